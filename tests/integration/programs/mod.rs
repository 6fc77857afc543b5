//! PySpark programs. `cases` compares what they print with what they print on Spark.

mod cases;
mod dataframes;
mod launching;
mod shipping;

use std::process::Command;

use crate::support::{Ran, Sandbox, required};

/// A Python that has `pyspark-client`.
pub fn client_python() -> String {
    required("LACRIME_TEST_CLIENT_PYTHON")
}

/// `lacrime ARGS`, with the client's Python and a folder for temporary files in the sandbox.
pub fn command(sandbox: &Sandbox, args: &[&str]) -> Command {
    std::fs::create_dir_all(sandbox.path(".tmp")).unwrap();
    let mut command = sandbox.command(args);
    command.env("PYSPARK_DRIVER_PYTHON", client_python()).env_remove("PYSPARK_PYTHON");
    command.env("TZ", "UTC").env("TMPDIR", sandbox.path(".tmp"));
    command
}

/// Runs `text` as `program.py`.
pub fn submit(sandbox: &Sandbox, flags: &[&str], text: &str) -> Ran {
    sandbox.write("program.py", text);
    command(sandbox, &[&["submit"], flags, &["program.py"]].concat()).output().unwrap().into()
}
