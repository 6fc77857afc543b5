//! Parquet files. DataFusion decodes them; this module fits them to a table and mends what it misreads.

mod convert;
mod dictionary;
mod footer;
mod repair;
mod row_count;
mod table;

pub use self::convert::{Conversions, ConvertExec};
pub use self::footer::{Footer, merged_type};
pub use self::table::{ParquetFile, ParquetTable};
