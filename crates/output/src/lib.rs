//! Results as text and as files.
//!
//! Tasks write part files in a hidden folder and return their names; the driver then commits
//! exactly those by renaming.

mod commit;
mod csv;
mod encode;
mod node;
mod parquet;
mod sink;
pub mod text;

use std::sync::Arc;

use datafusion::physical_planner::ExtensionPlanner;
use datafusion_proto::physical_plan::PhysicalExtensionCodec;
use lacrime_storage::Location;
use serde::{Deserialize, Serialize};

pub use self::commit::Staging;
pub use self::csv::Csv;
pub use self::parquet::ParquetEncoder;

#[derive(
    Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Serialize, Deserialize, clap::ValueEnum,
)]
pub enum FileFormat {
    Csv,
    Parquet,
    Json,
}

impl FileFormat {
    fn extension(self) -> &'static str {
        match self {
            FileFormat::Csv => "csv",
            FileFormat::Parquet => "parquet",
            FileFormat::Json => "json",
        }
    }
}

/// `--output DIR`, `--output-format`, `--overwrite`.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Output {
    pub folder: Location,
    pub format: FileFormat,
    pub overwrite: bool,
}

/// Carries this module's operators to executors. `try_encode` fails at once for any other node.
pub fn codec() -> Arc<dyn PhysicalExtensionCodec> {
    Arc::new(node::Codec)
}

/// Turn this module's logical nodes into operators.
pub fn planners() -> Vec<Arc<dyn ExtensionPlanner + Send + Sync>> {
    vec![Arc::new(node::Planner)]
}
