//! Runs a job as one YARN application: the client, the master and the executors' containers.
//!
//! The master owns the run. A client only stages, watches and fetches, so it may leave at any
//! moment; the two meet in the run's folder in HDFS and never connect to each other.

mod aggregated;
mod binary;
mod capacity;
mod cluster;
pub mod doctor;
pub mod executor;
mod exit;
mod folder;
mod follow;
mod inputs;
pub mod logs;
pub mod master;
mod options;
mod order;
mod report;
mod submit;
mod waiting;

pub use cluster::Cluster;
pub use follow::Follower;
pub use options::SubmitOptions;
pub use submit::{Submitted, submit, with_remedy};

/// The application type that YARN shows, and by which `list` finds our runs.
const KIND: &str = "LACRIME";
