//! Opens files as `spark.read` does: the same options, files, columns and types.

mod columns;
mod csv;
mod files;
mod hive_text;
mod json;
mod open;
mod options;
mod request;
mod text;
mod texts;
mod typed;

pub use self::hive_text::{HIVE_TEXT, HIVE_TEXT_LENGTHS, HIVE_TEXT_PROPERTIES};
pub use self::open::{open_like_spark, open_listed};
pub use self::request::{SparkOptions, SparkSource};
