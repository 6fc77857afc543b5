//! Hadoop's site files and YARN's protocols. Nothing here knows of SQL or of a job.
//!
//! A client speaks REST to the ResourceManager and the NodeManagers. A master speaks Hadoop IPC
//! to both, since REST cannot ask for a container.

mod addresses;
pub mod aggregated_log;
mod container_log;
mod credentials;
mod ids;
mod ipc;
mod launch;
mod proto;
mod reports;
mod rest;
mod sasl;
mod scheduler;
mod site;

pub use addresses::host_of;
pub use container_log::{LogPlace, LogTail};
pub use credentials::Credentials;
pub use launch::{Launch, LocalFile};
pub use proto::{ApplicationId, ContainerId, Resource};
pub use reports::{ApplicationReport, Node, Queue, State};
pub use rest::{ResourceManager, Submission, Unavailable};
pub use scheduler::{Allocation, Demand, FinalStatus, Grant, Scheduler, SchedulerError};
pub use site::Site;
