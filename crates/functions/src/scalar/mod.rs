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
mod json_find;
mod json_read;
mod json_schema;
mod json_write;
pub mod lambda;
mod like;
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
    registry.add_group("Arrays", &[array::register, array_search::register]);
    registry.add_group("Encryption", &[cipher::register]);
    registry.add_group(
        "Conditions, nulls and casts",
        &[constant_case::register, conditional::register],
    );
    registry.add_group("CSV", &[csv::register]);
    registry.add_group("Dates", &[date::register]);
    registry.add_group("Encodings", &[encoding::register]);
    registry.add_group("The session", &[environment::register]);
    registry.add_group("Formatting", &[format::register, number_format::register]);
    registry.add_group("Hashes", &[hash::register]);
    registry.add_group("Intervals and date arithmetic", &[intervals::register, span::register]);
    let json = [json::register, json_read::register, json_schema::register, json_write::register];
    registry.add_group("JSON", &json);
    registry.add_group("With a lambda", &[lambda::register]);
    registry.add_group("Maps and structs", &[map::register, structure::register]);
    registry.add_group("Patterns and regular expressions", &[like::register, matching::register]);
    registry.add_group("Mathematics and bits", &[math::register, rounding::register]);
    registry.add_group("Random values", &[random::register]);
    registry.add_group("Text", &[sentences::register, string::register, string_search::register]);
    registry.add_group("Timestamps", &[timestamp::register]);
    registry.add_group("URLs", &[url::register]);
    registry.add_group("Vectors", &[vector::register]);
    // These come last, because they give functions above another meaning for binary arguments.
    registry.add_group("Text", &[binary::register]);
}
