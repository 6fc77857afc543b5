//! Every job in `jobs/`, in every form, gives the rows in `expected/` on the sample.
//!
//! `scripts/record-jobs` records those rows from Apache Spark, with shapely and geographiclib for
//! the spatial functions. Run it after adding or changing a job.

use std::fs;

use serde_json::Value;

use crate::support::{Sandbox, project};

/// `q1`, `2025/q1` and so on.
pub fn jobs() -> Vec<String> {
    let mut jobs = Vec::new();
    let mut folders = vec![String::new()];
    while let Some(folder) = folders.pop() {
        for entry in fs::read_dir(project(&format!("jobs/{folder}"))).unwrap() {
            let entry = entry.unwrap();
            let name = format!("{folder}{}", entry.file_name().to_str().unwrap());
            match name.strip_suffix(".yaml") {
                Some("datasets") => {}
                Some(job) => jobs.push(job.to_owned()),
                None if entry.path().is_dir() => folders.push(format!("{name}/")),
                None => {}
            }
        }
    }
    assert!(jobs.iter().any(|job| job == "2025/q5"), "{jobs:?}");
    jobs.sort();
    jobs
}

pub fn job_file(job: &str) -> String {
    project(&format!("jobs/{job}.yaml"))
}

fn has_form(job: &str, form: &str) -> bool {
    let job: Value = serde_saphyr::from_str(&fs::read_to_string(job_file(job)).unwrap()).unwrap();
    let steps = [&job["views"], &job["results"]].into_iter().filter_map(Value::as_array);
    steps.flatten().any(|step| step.get(form).is_some())
}

#[track_caller]
pub fn gives_sparks_rows(sandbox: &Sandbox, job: &str, flags: &[&str]) {
    let kept = project(&format!("tests/integration/jobs/expected/{job}.jsonl"));
    let kept = fs::read_to_string(&kept).unwrap_or_else(|error| panic!("{kept}: {error}"));
    let kept: Vec<Value> = kept.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let results = sandbox.results(&[&["submit", &job_file(job)], flags].concat());
    assert_eq!(results.len(), kept.len(), "{job} {flags:?}");
    for (result, kept) in results.iter().zip(&kept) {
        assert!(result == kept, "{job} {flags:?}\n gave {result}\n not  {kept}");
    }
}

fn every_job_in(form: &str) {
    let sandbox = Sandbox::new();
    let jobs: Vec<String> = jobs().into_iter().filter(|job| has_form(job, form)).collect();
    assert!(!jobs.is_empty());
    for job in jobs {
        gives_sparks_rows(&sandbox, &job, &["--api", form]);
    }
}

#[test]
fn sql_forms() {
    every_job_in("sql");
}

#[test]
fn dataframe_forms() {
    every_job_in("dataframe");
}

#[test]
fn udf_forms() {
    every_job_in("udf");
}

#[test]
fn rdd_forms() {
    every_job_in("rdd");
}

#[test]
fn hints_and_small_splits_change_no_row() {
    let sandbox = Sandbox::new();
    for job in ["q3", "q4", "2025/q3", "2025/q5"] {
        for hint in ["broadcast", "merge", "shuffle_hash", "shuffle_replicate_nl"] {
            let splits = "spark.sql.files.maxPartitionBytes=40k";
            gives_sparks_rows(&sandbox, job, &["--hint", hint, "--conf", splits]);
        }
    }
}

#[test]
fn spatial_joins_run_on_yarn() {
    let sandbox = Sandbox::on_cluster();
    let data = sandbox.hdfs("sample");
    sandbox.run(&["ingest", &project("jobs/sample"), &data]).succeeds();
    for job in ["q4", "2025/q5"] {
        let flags = ["--data", &data, "--master", "yarn", "--num-executors", "2"];
        gives_sparks_rows(&sandbox, job, &flags);
    }
}
