//! The messages of Spark Connect, and a decoder that refuses what they do not describe.
//!
//! They are generated from Spark's descriptors; see `NOTICE` beside this crate. The crate knows
//! nothing of what a message means, so it is compiled once and not with each change to the server.

mod strict;

#[allow(clippy::all, clippy::pedantic)]
mod generated {
    include!(concat!(env!("OUT_DIR"), "/spark.connect.rs"));
}

pub use generated::*;
pub use strict::{decode, variant_name};

/// The release of Spark that the descriptors come from.
pub const SPARK_VERSION: &str = "4.3.0";
