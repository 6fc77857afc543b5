//! Writes rows as text and as files, and commits the files.
//!
//! Tasks write part files in a hidden staging folder and return their names. The driver then
//! moves exactly those files into place, so that readers see all of a write or none of it.
//! [`Write`] is one write to one folder; [`Staging`] is the results of a job under `--output`.
//!
//! It knows nothing of SQL, of tables, or of how a plan is run.

mod commit;
mod encode;
mod node;
mod options;
mod partition;
mod results;
mod sink;
mod spec;
mod task;
pub mod text;
mod write;

use std::sync::Arc;

use datafusion::physical_planner::ExtensionPlanner;
use datafusion_proto::physical_plan::PhysicalExtensionCodec;

pub use self::commit::recover;
pub use self::encode::{Csv, ParquetEncoder};
pub use self::partition::push_folder;
pub use self::results::{Output, Staging};
pub use self::spec::{Dialect, FileFormat, OPTION_SETTINGS, SaveMode, WriteSpec};
pub use self::write::Write;

/// Carries this crate's operators to executors. `try_encode` fails at once for any other node.
pub fn codec() -> Arc<dyn PhysicalExtensionCodec> {
    Arc::new(node::Codec)
}

/// Turn this crate's logical nodes into operators.
pub fn planners() -> Vec<Arc<dyn ExtensionPlanner + Send + Sync>> {
    vec![Arc::new(node::Planner)]
}
