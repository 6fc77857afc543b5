//! Functions of one row, a file to a family.

pub mod array;
mod array_search;
mod binary;
mod cipher;
mod conditional;
pub mod constant_case;
mod csv;
mod date;
mod encoding;
mod environment;
mod format;
pub mod hash;
pub mod intervals;
mod json;
mod json_read;
mod json_schema;
mod json_write;
pub mod lambda;
pub mod map;
mod matching;
mod math;
mod number_format;
mod options;
pub mod random;
mod rounding;
mod sentences;
mod span;
mod string;
mod string_search;
pub mod structure;
mod timestamp;
mod url;
pub mod vector;

use super::registry::Registry;

pub fn register(registry: &mut Registry) {
    let families = [
        array::register,
        array_search::register,
        cipher::register,
        constant_case::register,
        conditional::register,
        csv::register,
        date::register,
        encoding::register,
        environment::register,
        format::register,
        hash::register,
        intervals::register,
        json::register,
        json_read::register,
        json_schema::register,
        json_write::register,
        lambda::register,
        map::register,
        matching::register,
        math::register,
        number_format::register,
        random::register,
        rounding::register,
        sentences::register,
        span::register,
        string::register,
        string_search::register,
        structure::register,
        timestamp::register,
        url::register,
        vector::register,
        binary::register,
    ];
    families.into_iter().for_each(|register: fn(&mut Registry)| register(registry));
}
