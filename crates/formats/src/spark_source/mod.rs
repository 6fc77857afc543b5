//! Opens files as `spark.read` does: the same options, files, columns and types.

mod columns;
mod csv;
mod files;
mod json;
mod open;
mod options;
mod request;
mod text;
mod texts;
mod typed;

pub use self::open::open_like_spark;
pub use self::request::{SparkOptions, SparkSource};
