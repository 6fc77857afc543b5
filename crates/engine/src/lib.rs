//! Turns logical plans into stages and runs their tasks on executors.
//!
//! This is the only crate that names Ballista. It knows no file format, function or language:
//! those are handed to it as [`Extensions`].

mod codec;
mod driver;
mod executor;
mod extensions;
mod planning;
mod remote;
mod scan;
mod session;
mod shuffle;

pub use driver::{Allocator, Driver, Failure, Pool, QueryOutput, Scale};
pub use executor::{ExecutorOptions, task_bytes};
pub use extensions::{ExtensionCodecs, Extensions, LogicalRule};
pub use planning::{Ids, JoinPolicy, Planner, Query, StoredTable, StoredViews, TaskSizing};
pub use remote::{
    ControlClient, Credential, Listen, pretend_executor, serve_control, serve_executor, url_host,
};
