//! Runs Spark SQL jobs on Hadoop YARN, or on one machine, with no JVM.
//!
//! The product is the command line; [`main`] is the only public item.
//! `docs/architecture.md` maps the crates.

mod cli;

pub use cli::main;
