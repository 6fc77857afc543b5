//! Each `cases/NAME.py` must print `cases/NAME.txt`, which `scripts/record-programs` records from
//! Spark. It runs in an empty folder, with `jobs/sample` as its argument. To run only some, put a
//! part of their names in `PROGRAMS`.

use std::path::{Path, PathBuf};

use super::{client_python, command};
use crate::support::{Ran, Sandbox, project, required};

/// What is wrong with the program's output, if anything.
fn fault(program: &Path, python: &str) -> Option<String> {
    let (sandbox, name) = (Sandbox::new(), program.to_str().unwrap());
    let args = ["submit", "--master", "local[2]", name, &project("jobs/sample")];
    let ran = command(&sandbox, &args).env("PYSPARK_DRIVER_PYTHON", python).output();
    let ran = Ran::from(ran.unwrap());
    let expected = std::fs::read_to_string(program.with_extension("txt")).unwrap();
    if ran.status == Some(0) && ran.stdout == expected {
        return None;
    }
    let mut lines = expected.lines().zip(ran.stdout.lines()).enumerate();
    let difference = match lines.find(|(_, (theirs, ours))| theirs != ours) {
        Some((at, (theirs, ours))) => {
            format!("line {}\n  Spark: {theirs}\n  ours:  {ours}", at + 1)
        }
        None => format!("its end, after {} lines", ran.stdout.lines().count()),
    };
    Some(format!("{name} differs at {difference}\n{}", ran.stderr))
}

fn check(programs: &[PathBuf], python: &str) {
    assert!(!programs.is_empty(), "no program matches $PROGRAMS");
    let faults: Vec<_> = programs.iter().filter_map(|program| fault(program, python)).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

fn case(name: &str) -> PathBuf {
    project(&format!("tests/integration/programs/cases/{name}")).into()
}

#[test]
fn programs_print_what_they_print_on_spark() {
    let wanted = std::env::var("PROGRAMS").unwrap_or_default();
    let names = std::fs::read_dir(case("")).unwrap().map(|entry| entry.unwrap().file_name());
    let names = names.map(|name| name.into_string().unwrap());
    let chosen = names.filter(|name| name.ends_with(".py") && name.contains(&wanted));
    check(&chosen.map(|name| case(&name)).collect::<Vec<_>>(), &client_python());
}

/// These cases do not show the hashes of strings, which Python changed in 3.11.
#[test]
fn the_oldest_supported_client_prints_the_same() {
    let programs = ["context.py", "udfs.py", "pandas_udfs.py"].map(case);
    check(&programs, &required("LACRIME_TEST_OLDEST_CLIENT_PYTHON"));
}
