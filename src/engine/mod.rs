//! Turns logical plans into stages and runs their tasks on executors.
//!
//! This is the only module that names Ballista.

mod codec;
mod driver;
mod executor;
mod planning;
mod remote;
mod session;
mod shuffle;

pub use driver::{Driver, Failure, Pool, Rows};
pub use executor::{ExecutorOptions, task_bytes};
pub use planning::{Ids, JoinPolicy, Planner, Query, StoredTable};
pub use remote::{Credential, Listen, serve_executor};
