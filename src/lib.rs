//! Runs Spark SQL jobs on Hadoop YARN, or on one machine, with no JVM.
//!
//! The product is the command line; [`main`] is the only public item.
//! `docs/architecture.md` maps the modules.

#[macro_use]
mod error;

mod bench;
mod cli;
mod engine;
mod formats;
mod generate;
mod geo;
mod hadoop;
mod history;
mod ingest;
mod output;
mod plan;
mod python;
mod run;
mod spec;
mod sql;
mod storage;
mod task;
mod units;
mod yarn;

pub use cli::main;
