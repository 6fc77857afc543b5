//! Parquet files. `table` fits them to a table, `scan` chooses the rows to read, `decode` reads
//! those, and `convert` mends what their writer stored in a form of its own. `encode` writes them.

mod convert;
mod decode;
mod encode;
mod footer;
mod metadata;
mod repair;
pub mod scan;
mod table;

pub use self::convert::{Conversions, ConvertExec};
pub use self::encode::ParquetWriter;
pub use self::footer::Footer;
pub use self::table::{ParquetFile, ParquetTable};
