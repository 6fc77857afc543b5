//! When workers start and end, and what they are sent.

use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use serde_json::json;

use super::{TINY_SPLITS, write_job};
use crate::support::Sandbox;

/// Notes its process id, then holds the interpreter's lock for hours.
const SPIN: &str = "\
import os

def spin(_):
    with open(os.environ['PIDS'], 'a') as file:
        print(os.getpid(), file=file)
    return sum(range(10 ** 15))
";

const SPINNING_JOB: &str = "\
python:
  modules: [spinner.py]
  functions:
    spin: { call: spinner.spin, returns: bigint }
results:
  - name: result
    udf: SELECT spin(word) FROM words
    rdd: [from: words, map: spinner.spin, columns: { n: bigint }]
";

#[track_caller]
fn eventually<T>(what: &str, mut found: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(value) = found() {
            return value;
        }
        assert!(start.elapsed() < Duration::from_secs(120), "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

fn has_ended(pid: i64) -> Option<()> {
    let status = std::fs::read_to_string(format!("/proc/{pid}/stat"));
    (!status.is_ok_and(|status| !status.contains(") Z "))).then_some(())
}

/// Gives the client and its worker, once that is busy.
fn start_spinning(sandbox: &Sandbox, api: &str) -> (Child, i64) {
    write_job(sandbox, SPINNING_JOB);
    let mut command =
        sandbox.write("spinner.py", SPIN).command(&["submit", "job.yaml", "--api", api]);
    command.env("PIDS", sandbox.path("pids")).env("TMPDIR", sandbox.root());
    let client = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    let read =
        || std::fs::read_to_string(sandbox.path("pids")).ok()?.strip_suffix('\n')?.parse().ok();
    (client, eventually("the worker is busy", read))
}

#[test]
fn an_interrupt_ends_a_busy_worker() {
    for api in ["rdd", "udf"] {
        let sandbox = Sandbox::new();
        let (mut client, worker) = start_spinning(&sandbox, api);
        let kill = format!("kill -INT {}", client.id());
        assert!(std::process::Command::new("sh").args(["-c", &kill]).status().unwrap().success());
        assert_eq!(eventually("the client ends", || client.try_wait().unwrap()).code(), Some(130));
        eventually("the worker ends", || has_ended(worker));
    }
}

#[test]
fn a_busy_worker_ends_with_a_killed_executor() {
    let sandbox = Sandbox::new();
    let (mut client, worker) = start_spinning(&sandbox, "rdd");
    client.kill().unwrap();
    client.wait().unwrap();
    eventually("the worker ends", || has_ended(worker));
}

#[test]
fn a_worker_is_killed_when_its_task_needs_no_more() {
    let sandbox = Sandbox::new();
    let steps = "\
python: { modules: [itertools, os] }
- from: words
- flat_map: 'lambda row: itertools.repeat(os.getpid())'
- limit: 1
- map: 'lambda pid: os.path.exists(f\"/proc/{pid}\")'
- columns: { alive: boolean }";
    write_job(&sandbox, steps);
    assert_eq!(sandbox.results(&["submit", "job.yaml"])[0]["rows"], json!([[false]]));
}

#[test]
fn one_worker_serves_task_after_task() {
    let sandbox = Sandbox::new();
    let steps = "\
python: { modules: [os] }
- from: numbers
- map_partitions: 'lambda rows: [os.getpid()]'
- columns: { pid: bigint }";
    write_job(&sandbox, steps);
    let one_core = ["submit", "job.yaml", "--num-executors", "1", "--executor-cores", "1"];
    let results = sandbox.results(&[&one_core[..], &TINY_SPLITS].concat());
    let pids = results[0]["rows"].as_array().unwrap();
    assert!(pids.len() > 2 && pids.iter().all(|pid| *pid == pids[0]), "{pids:?}");
    eventually("the worker ends", || has_ended(pids[0][0].as_i64().unwrap()));
}

#[test]
fn the_plan_fuses_steps_and_reads_only_the_columns_named() {
    let sandbox = Sandbox::new();
    let steps = "\
- from: numbers
- filter: \"lambda row: row['n'] > 1\"
- map: \"lambda row: (row['word'], 1)\"
- reduce_by_key: 'lambda a, b: a + b'
- columns: { word: string, n: int }";
    write_job(&sandbox, steps);
    let plan =
        sandbox.run(&[&["explain", "job.yaml"][..], &TINY_SPLITS].concat()).succeeds().stdout;
    let plan = plan.split_whitespace().collect::<Vec<_>>().join(" ");
    assert!(plan.contains("rows(n, word) -> filter -> map -> combine -> pairs"), "{plan}");
    assert!(!plan.contains("maybe"), "{plan}");
}
