//! Tests of the real binary, as users run it. `scripts/test` starts the servers that they need.

mod support;

mod bench;
mod dataframe;
mod engine;
mod formats;
mod generate;
mod geo;
mod history;
mod hive;
mod install;
mod jobs;
mod manual;
mod output;
mod programs;
mod python;
mod scripts;
mod spark_sql;
mod spec;
mod sql_errors;
mod storage;
mod yarn;
