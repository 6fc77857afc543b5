//! Runs users' work: a [`Session`] for scripts, the shell and programs, and a [`Prepared`] job,
//! which is given all its steps at once. Both plan with the same resolver and run on one runner.
//!
//! This crate alone names every extension and hands them to the engine. It prints nothing, and
//! knows neither YARN nor how a statement reached it.

mod background;
pub mod catalog;
pub mod cluster;
mod embedded;
mod execute;
mod extensions;
mod plan;
mod planning;
mod prepared;
mod request;
mod resolve;
mod runner;
mod session;
mod settings;
mod simulation;
mod spool;
#[cfg(test)]
mod tests;
mod tracker;

pub use lacrime_output::SaveMode;
pub use lacrime_sql::statement::{ExplainMode, is_finished, split};
use serde::{Deserialize, Serialize};

pub use self::catalog::{ColumnInfo, DatabaseInfo, TableInfo, TableKind};
pub use self::embedded::run_embedded;
pub use self::extensions::EXTENSIONS;
pub use self::prepared::Prepared;
pub use self::request::{Input, Request};
pub use self::resolve::{Choices, JobFile};
pub use self::session::{
    Action, ReadOptions, Reply, Rows, Session, SessionOptions, Stored, WriteOptions, has_metastore,
    is_like, is_plain_query, with_file_name,
};
pub use self::settings::Settings;
pub use self::simulation::{pretend_executors, simulate};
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
