//! Runs the jobs in `cases/`.
//!
//! A case starts with `=== its name`, and the job follows (see `write_job`). Then come sections:
//! `--- file NAME` and its text, `--- flags ...`, `--- rows` and JSON, or `--- status N` and lines
//! that standard error must hold.

use serde_json::Value;

use super::{TINY_SPLITS, write_job};
use crate::support::{Sandbox, project};

fn run_case(case: &str) -> Result<(), String> {
    let mut sections =
        case.split("\n--- ").map(|section| section.split_once('\n').unwrap_or((section, "")));
    let (name, job) = sections.next().unwrap();
    let sandbox = Sandbox::new();
    write_job(&sandbox, job);
    let mut arguments = [&["submit", "job.yaml", "--format", "json"][..], &TINY_SPLITS].concat();
    let (mut status, mut words, mut rows) = (0, Vec::new(), None);
    for (heading, body) in sections {
        match heading.split_once(' ').unwrap_or((heading, "")) {
            ("file", file) => drop(sandbox.write(file, format!("{body}\n"))),
            ("flags", flags) => arguments.extend(flags.split(' ')),
            ("rows", "") => rows = Some(serde_json::from_str::<Value>(body).expect(name)),
            ("status", number) => {
                (status, words) = (number.parse().unwrap(), body.lines().collect())
            }
            _ => panic!("{name}: unknown section {heading}"),
        }
    }
    assert!(rows.is_some() || !words.is_empty(), "{name} expects nothing");
    let ran = sandbox.run(&arguments);
    let is_right = ran.status == Some(status)
        && words.iter().all(|word| ran.stderr.contains(word))
        && ran.json_lines().first().map(|result| &result["rows"]) == rows.as_ref();
    if is_right {
        Ok(())
    } else {
        Err(format!("=== {name}: {:?}\n{}{}", ran.status, ran.stdout, ran.stderr))
    }
}

fn run_file(name: &str) {
    let text =
        std::fs::read_to_string(project(&format!("tests/integration/python/cases/{name}.txt")))
            .unwrap();
    let text = format!("\n{text}");
    let faults: Vec<String> =
        text.split("\n=== ").skip(1).filter_map(|case| run_case(case.trim_end()).err()).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn steps() {
    run_file("steps");
}

#[test]
fn functions() {
    run_file("functions");
}

#[test]
fn faults_while_running() {
    run_file("faults");
}

#[test]
fn mistakes_found_before_the_run() {
    run_file("mistakes");
}
