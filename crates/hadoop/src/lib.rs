//! Hadoop's site files, Kerberos, YARN's protocols, the Hive metastore, and the few NameNode calls
//! that `hdfs-native` lacks. Nothing here knows of SQL or of a job.
//!
//! A client speaks REST to the ResourceManager and the NodeManagers. A master speaks Hadoop IPC
//! to both, since REST cannot ask for a container.

mod addresses;
pub mod aggregated_log;
mod blocks;
mod container_log;
mod credentials;
mod gssapi;
mod ids;
mod ipc;
mod kerberos;
mod launch;
mod login;
pub mod metastore;
mod name_node;
mod proto;
mod queues;
mod reports;
mod rest;
mod sasl;
mod sasl_layer;
mod scheduler;
mod site;
mod site_files;
mod trust_store;

pub use addresses::host_of;
pub use blocks::{Block, DataNode};
pub use container_log::{LogPlace, LogTail};
pub use credentials::Credentials;
pub use ipc::RemoteError;
pub use kerberos::{KERBEROS_IS_OFF, Keytab, explain_kerberos};
pub use launch::{Launch, LocalFile};
pub use name_node::{FileLayout, FileLength, NameNode};
pub use proto::{ApplicationId, ContainerId, Resource, Token};
pub use queues::{Queue, Scheduling};
pub use reports::{ApplicationReport, Node, State};
pub use rest::{IDENTITY_REMEDY, ResourceManager, Submission, Unavailable};
pub use scheduler::{Allocation, Demand, FinalStatus, Grant, Scheduler, SchedulerError};
pub use site::Site;
