//! JSON Lines, arrays of objects, and GeoJSON, read as a stream of one object a row.

mod columns;
mod parser;

pub use self::columns::builder;
pub use self::parser::{JsonParser, Rows, each_member};
