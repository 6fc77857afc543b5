//! Copies files, folders and downloads into a folder, as they are or converted to Parquet.
//!
//! It reads a file exactly as a job would, but knows nothing of SQL, jobs or the cluster.

mod convert;
mod declared;
mod files;
mod plan;
mod transfer;
mod web;

pub use self::convert::Conversion;
pub use self::plan::{Plan, matches};
pub use self::transfer::{Existing, Keep, Report, Transfer};
