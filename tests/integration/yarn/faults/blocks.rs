//! Work that goes where its blocks are, and a DataNode that dies under a long write.

use std::time::Duration;

use serde_json::{Value, json};

use super::cluster;
use crate::support::Sandbox;
use crate::yarn::harness::{Hadoop, Held, ON_YARN, application_id, events, signal};

/// Lines of a KiB, enough of them to be worth a request for particular hosts.
const LINES: usize = 17 << 10;
const COUNT: &str = "SELECT count(*) FROM t";

/// Puts a text file in HDFS with one copy of each block. Gives its place and the host of each block.
fn put(hadoop: &Hadoop, sandbox: &Sandbox, name: &str, block: &str) -> (String, Vec<Value>) {
    let profile =
        format!("hadoop: {{ properties: {{ dfs.replication: '1', dfs.blocksize: {block} }} }}");
    sandbox.write("one-copy.yaml", profile);
    sandbox.write("lines.txt", format!("{}\n", "x".repeat(1023)).repeat(LINES));
    let file = sandbox.hdfs(name);
    sandbox.run(&["fs", "put", "lines.txt", &file, "--profile", "one-copy.yaml"]).succeeds();
    let answer = hadoop.hdfs(&file, "GETFILEBLOCKLOCATIONS");
    let blocks = answer["BlockLocations"]["BlockLocation"].as_array().unwrap();
    (file, blocks.iter().map(|block| block["hosts"][0].clone()).collect())
}

/// Gives the application's id.
fn count(sandbox: &Sandbox, statements: &str, file: &str, flags: &[&str]) -> String {
    let table = format!("--table=t={file}");
    let command = [&["sql", statements, &table, "--format=json"], &ON_YARN[..], flags].concat();
    let ran = sandbox.run(&command).succeeds();
    assert_eq!(ran.json_lines()[0]["rows"], json!([[LINES]]));
    application_id(&ran.stderr)
}

#[test]
fn containers_start_where_the_input_is() {
    let cluster = cluster();
    let (sandbox, script) = (cluster.hadoop.sandbox(), format!("{COUNT}; {COUNT}"));
    let mut numbers = Vec::new();
    for (turn, statements) in [COUNT, &script, COUNT].into_iter().enumerate() {
        let (file, hosts) = put(&cluster.hadoop, &sandbox, &format!("{turn}.txt"), "32m");
        let id = count(&sandbox, statements, &file, &["--num-executors=1"]);
        let added = events(&sandbox, &id, "SparkListenerExecutorAdded");
        assert_eq!(added[0]["Executor Info"]["Host"], hosts[0], "{statements}");
        numbers.push(id.rsplit('_').next().unwrap().parse::<u32>().unwrap());
    }
    assert_eq!(numbers[2] - numbers[0], 2, "a run took more than one application id");
}

#[test]
fn tasks_run_where_their_blocks_are_and_the_history_says_so() {
    let cluster = cluster();
    let sandbox = cluster.hadoop.sandbox();
    let (file, hosts) = put(&cluster.hadoop, &sandbox, "spread.txt", "1m");
    let id = count(&sandbox, COUNT, &file, &["--conf=spark.sql.files.maxPartitionBytes=1m"]);

    let started = events(&sandbox, &id, "SparkListenerTaskStart");
    let scans = started.iter().filter(|task| task["Stage ID"] == 0);
    let (mut left, mut local) = (Vec::from_iter(hosts.iter().map(Some)), 0);
    for task in scans.map(|task| &task["Task Info"]) {
        let holder = left[task["Index"].as_u64().unwrap() as usize].take().unwrap();
        if *holder == task["Host"] {
            assert_eq!(task["Locality"], "NODE_LOCAL");
            local += 1;
        } else {
            assert_eq!(task["Locality"], "ANY");
            assert!(!left.contains(&Some(&task["Host"])), "a local task was left: {task}");
        }
    }
    let tables = sandbox.run(&["history", &id, "--format=json"]).succeeds().json_lines();
    let stages = tables.iter().find(|table| table["name"] == "stages").unwrap();
    let last = |row: &Value| row.as_array().unwrap().last().unwrap().clone();
    assert_eq!(last(&stages["columns"]), "local_tasks");
    assert_eq!([last(&stages["rows"][0]), last(&stages["rows"][1])], [json!(local), Value::Null]);
}

#[test]
fn a_task_whose_datanode_dies_late_in_a_write_is_tried_again() {
    const JOB: &str = "
datasets:
  numbers: { path: numbers.csv, columns: { k: int, v: bigint } }
python: { modules: [gate.py], functions: { hold: { call: gate.hold, returns: bigint } } }
results:
  - name: wide
    udf: |
      SELECT v, repeat('x', 250) AS text
      FROM (SELECT hold(v) AS v FROM numbers) CROSS JOIN range(0, 100, 1, 1)
";
    let cluster = cluster();
    let held = Held::new(&cluster.hadoop);
    held.sandbox.write("held.yaml", JOB);
    held.sandbox.write("blocks.yaml", "hadoop: { properties: { dfs.blocksize: 4m } }");
    let flags =
        ["--num-executors=1", "--profile=blocks.yaml", "--output-format=csv", "--format=table"];
    let mut held = held.start_writing(&flags);

    // The executor runs only for moments, so that it cannot finish the file between two looks.
    let (executor, output) = (held.busy_executor().unwrap().pid, held.output());
    let summary = || cluster.hadoop.hdfs(&output, "GETCONTENTSUMMARY")["ContentSummary"].take();
    signal(executor, libc::SIGSTOP);
    held.release();
    while summary()["length"].as_u64().unwrap_or(0) < 20 << 20 {
        signal(executor, libc::SIGCONT);
        std::thread::sleep(Duration::from_millis(10));
        signal(executor, libc::SIGSTOP);
    }
    cluster.script(&["stop", "datanode1"]);
    signal(executor, libc::SIGCONT);

    held.wait().succeeds().says(&["a task failed and was run again", "DataNode"]);
    let (query, table) =
        ("SELECT count(*), sum(v), sum(length(text)) FROM t", format!("t={output}/wide"));
    assert_eq!(
        held.sandbox.rows(query, &["--table", &table]),
        json!([[300_000, 449_850_000, 75_000_000]])
    );
    assert_eq!(cluster.hadoop.names(&output), ["wide"]);
}
