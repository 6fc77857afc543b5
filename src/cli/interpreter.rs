//! Which Python runs a program when the user has named none.

use std::process::{Command, Stdio};

const ON_THE_PATH: &str = "python3";
const FIND_PYSPARK: &str = "import importlib.util as u, sys; sys.exit(not u.find_spec('pyspark'))";

/// It is `python3` on the path, unless that one has no PySpark and pip has installed lacrime beside
/// one that has. That is so after `pipx install`, or in an environment that is not activated.
pub fn default() -> String {
    let beside = std::env::current_exe().map(|lacrime| lacrime.with_file_name(ON_THE_PATH));
    match beside.as_ref().ok().filter(|python| python.exists()).and_then(|python| python.to_str()) {
        Some(python) if !has_pyspark(ON_THE_PATH) && has_pyspark(python) => python.to_owned(),
        _ => ON_THE_PATH.to_owned(),
    }
}

fn has_pyspark(python: &str) -> bool {
    let mut probe = Command::new(python);
    probe
        .args(["-c", FIND_PYSPARK])
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(Stdio::null());
    probe.status().is_ok_and(|status| status.success())
}
