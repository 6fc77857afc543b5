//! Runs a job as one YARN application: the client, the master and the executors' containers.
//!
//! For a job file, the master owns the run. The client only stages, watches and fetches, so it may
//! leave at any moment; the two meet in the run's folder in HDFS and never connect to each other.
//! For a script, a shell or a program, see the `session` module.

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
mod session;
mod submission;
mod submit;
mod waiting;

pub use cluster::Cluster;
pub use follow::Follower;
pub use options::SubmitOptions;
pub use session::YarnCluster;
pub use session::program::{Handover, Program, submit_program};
pub use submission::with_remedy;
pub use submit::{Submitted, submit};

/// The application type that YARN shows, and by which `list` finds our runs.
const KIND: &str = "LACRIME";
