//! `--output`, and values as text.

mod commit;
mod files;
mod like_spark;
mod partitions;
mod printing;
mod released;
mod spark;

use crate::support::{Ran, Sandbox};

/// `lacrime sql QUERY --output FOLDER FLAGS`; the files land in `FOLDER/result`.
fn write(sandbox: &Sandbox, query: &str, folder: &str, flags: &[&str]) -> Ran {
    sandbox.run(&[&["sql", query, "--output", folder], flags].concat())
}

/// Flags that make `numbers.csv` the table `t`, read by many tasks.
const NUMBERS: [&str; 6] = [
    "--table",
    "t=numbers.csv",
    "--conf",
    "spark.sql.files.maxPartitionBytes=4k",
    "--num-executors",
    "2",
];

/// Writes `numbers.csv`: `n` from 0 to 4999, and a `key` that puts them in another order.
fn with_numbers(sandbox: Sandbox) -> Sandbox {
    let rows: String = (0..5000).map(|n| format!("{n},{}\n", key(n))).collect();
    sandbox.write("numbers.csv", format!("n,key\n{rows}"));
    sandbox
}

fn key(n: u32) -> u32 {
    n * 7919 % 5003
}
