//! Reads CSV, text, JSON, GeoJSON, Parquet, ORC, Avro and workbooks as tables. It knows nothing of
//! SQL, of sessions or of where its tasks run.
//!
//! There are two ways to read, on one scanner. [`open`] reads a *dataset*, which is strict and
//! helpful: columns are matched by name, and a bad value stops the run. [`open_like_spark`] follows
//! `spark.read` to the letter, and warns of the values that became null.
//!
//! From the top down: `dataset` and `spark_source` open tables, with `typed` for the formats that
//! store their own types. `table` and `source` plan and run the scan of every format but Parquet,
//! which has its own in `parquet`. `batches` reads one split, through `orc`, `avro`, `workbook` or
//! `text_split`. For text, `csv`, `json`, `lines` and `spark_parsers` parse, and `values` builds the
//! columns. `plan` says what to read, and `input` fetches and unpacks it.

mod archive;
mod avro;
mod batches;
mod calendar;
mod codec;
mod compression;
mod counters;
mod csv;
mod dataset;
mod early_stop;
mod file_layout;
mod folders;
mod hive_settings;
mod input;
mod json;
mod lacks;
mod lines;
mod names;
mod options;
mod orc;
mod panics;
mod parquet;
mod parser;
mod plan;
mod provider;
mod reader;
mod respelling;
mod source;
mod spark_parsers;
mod spark_settings;
mod spark_source;
mod splits;
mod table;
#[cfg(test)]
mod tests;
mod text_split;
mod typed;
mod values;
mod workbook;

use std::sync::Arc;

use datafusion::optimizer::OptimizerRule;
use datafusion_proto::physical_plan::PhysicalExtensionCodec;
use lacrime_parsing::fault;

pub use self::dataset::{format_by_name, open};
pub use self::folders::{Listed, data_files, key_and_value};
pub use self::options::ScanOptions;
pub use self::parquet::ParquetWriter;
pub use self::parquet::scan::push_into_scans;
pub use self::provider::{FILE_NAME_COLUMN, Table, with_file_name};
pub use self::spark_source::{
    HIVE_TEXT, HIVE_TEXT_LENGTHS, HIVE_TEXT_PROPERTIES, SparkOptions, SparkSource, open_like_spark,
    open_listed,
};

/// Carries this crate's operators to executors. `try_encode` fails at once for any other node.
pub fn codec() -> Arc<dyn PhysicalExtensionCodec> {
    Arc::new(codec::Codec)
}

/// Rules that scans need in order to be right.
pub fn optimizer_rules() -> Vec<Arc<dyn OptimizerRule + Send + Sync>> {
    vec![Arc::new(early_stop::CheckSplitsUnderLimits)]
}
