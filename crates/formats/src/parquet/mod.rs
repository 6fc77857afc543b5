//! Parquet files. DataFusion decodes them; this module fits them to a table and mends what it misreads.

mod convert;
mod dictionary;
mod footer;
mod pruning;
mod repair;
mod row_count;
mod table;

pub use self::convert::{Conversions, ConvertExec};
pub use self::footer::Footer;
pub use self::pruning::prune_row_groups;
pub use self::table::{ParquetFile, ParquetTable};
