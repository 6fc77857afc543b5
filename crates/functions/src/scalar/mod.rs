//! Functions of one row, a file to a family.

pub mod array;
mod array_search;
mod conditional;
pub mod constant_case;
mod date;
mod encoding;
mod format;
mod hash;
mod json;
mod json_typed;
pub mod lambda;
mod map;
mod matching;
mod math;
pub mod random;
mod rounding;
mod span;
mod string;
mod string_search;
pub mod structure;
mod timestamp;
mod url;

use super::registry::Registry;

pub fn register(registry: &mut Registry) {
    let families = [
        array::register,
        array_search::register,
        constant_case::register,
        conditional::register,
        date::register,
        encoding::register,
        format::register,
        hash::register,
        json::register,
        json_typed::register,
        lambda::register,
        map::register,
        matching::register,
        math::register,
        random::register,
        rounding::register,
        span::register,
        string::register,
        string_search::register,
        structure::register,
        timestamp::register,
        url::register,
    ];
    families.into_iter().for_each(|register: fn(&mut Registry)| register(registry));
}
