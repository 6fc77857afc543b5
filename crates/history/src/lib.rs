//! The event log of each run, the views computed from it, and the pages that show them.
//!
//! Logs are in Spark's format, so one reader serves our runs and Spark's. Every view is computed
//! from a log alone; this crate must know nothing of the engine, of SQL or of YARN.

mod catalog;
pub mod compare;
mod encode;
pub mod event;
mod graph;
pub mod markup;
pub mod measure;
pub mod model;
mod place;
mod plan;
mod read;
mod recorder;
mod redact;
pub mod server;
mod session;
pub mod sheet;
pub mod views;

pub use catalog::Catalog;
pub use graph::plans_svg;
pub use place::{cluster_folder, cluster_folders, folder, folders};
pub use recorder::{Application, Ending, Recorder};
pub use redact::{Secrets, mentions_secret, setting as redacted};
pub use session::Peak;

/// Raised when a reader of the previous version would misread a log.
const FORMAT_VERSION: u32 = 1;

/// The suffix of a log's name while its run is still going.
pub const IN_PROGRESS: &str = ".inprogress";
