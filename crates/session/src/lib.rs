//! One run of a job, from the request to its rows. The same code serves the client when
//! embedded and the master on YARN.

pub mod cluster;
mod embedded;
mod execute;
mod extensions;
mod plan;
mod prepared;
mod request;
mod resolve;
mod spool;
#[cfg(test)]
mod tests;
mod tracker;

use serde::{Deserialize, Serialize};

pub use self::embedded::run_embedded;
pub use self::extensions::EXTENSIONS;
pub use self::prepared::Prepared;
pub use self::request::{Input, Request};
pub use self::resolve::{Choices, JobFile};
pub use self::tracker::{StageSummary, Tracker};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Outcome {
    pub results: Vec<ResultRows>,
    pub stages: Vec<StageSummary>,
    pub warnings: Vec<String>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ResultRows {
    pub name: String,
    pub columns: Vec<String>,
    pub rows: u64,
    /// An Arrow IPC stream in the spool folder, with the rows up to the request's limit.
    /// An empty result has none.
    pub file: Option<String>,
    /// The folder under `--output`.
    pub written_to: Option<String>,
}

/// A run that succeeded, embedded or on YARN, as the client holds it.
pub struct Finished {
    pub id: String,
    pub outcome: Outcome,
    pub spool: tempfile::TempDir,
}
