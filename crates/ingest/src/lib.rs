//! Bringing files, folders and downloads into a folder, as they are or as Parquet.

mod convert;
mod declared;
mod files;
mod plan;
mod transfer;
mod web;

pub use self::convert::Conversion;
pub use self::plan::{Plan, matches};
pub use self::transfer::{Existing, Keep, Report, Transfer};
