//! Opens files as `spark.read` does.

mod request;

use anyhow::Result;
use lacrime_base::invalid;
use lacrime_storage::Storage;

pub use self::request::{SparkOptions, SparkSource};
use crate::{ScanOptions, Table};

/// Lists the source's files and settles its schema.
pub async fn open_like_spark(source: &SparkSource, _: &Storage, _: &ScanOptions) -> Result<Table> {
    Err(invalid!("the format `{}` cannot be read this way yet; declare a dataset", source.format))
}
