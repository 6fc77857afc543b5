//! JSON Lines, arrays of objects, and GeoJSON, read as a stream of one object a row.

mod columns;
mod cursor;
mod geometry;
mod parser;

pub use self::columns::builder;
pub use self::cursor::{Cursor, DEEPEST, unescape};
pub use self::geometry::{geojson_to_wkb, is_geometry_type};
pub use self::parser::{JsonParser, Rows, each_member};
