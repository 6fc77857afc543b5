use std::os::unix::fs::symlink;
use std::process::{Child, Stdio};

use super::write;
use crate::storage::{name_node, names, text, url, wait_until};
use crate::support::Sandbox;

fn both_places(sandbox: &Sandbox) -> [String; 2] {
    ["out".to_owned(), sandbox.hdfs("out")]
}

#[test]
fn existing_output_is_replaced_only_on_request_and_only_by_a_run_that_succeeds() {
    let sandbox = Sandbox::on_cluster();
    let job = "
datasets: { bad: { path: bad.csv, columns: { n: int } } }
results:
  - { name: result, sql: SELECT 2 AS n }
  - { name: second, sql: SELECT n FROM bad }
";
    sandbox.write("job.yaml", job).write("bad.csv", "n\n1\nmany\n");
    for out in both_places(&sandbox) {
        let parts = format!("{out}/result/*");
        write(&sandbox, "SELECT 1 AS n", &out, &[]).succeeds();
        write(&sandbox, "SELECT 2 AS n", &out, &[]).fails(2, &["already exists", "--overwrite"]);
        sandbox.run(&["submit", "job.yaml", "--output", &out, "--overwrite"]).fails(1, &["many"]);
        assert_eq!(text(&sandbox, &parts), "n\n1\n");
        assert_eq!(names(&sandbox, &out), ["result"]);
        write(&sandbox, "SELECT 3 AS n", &out, &["--overwrite"]).succeeds();
        assert_eq!(text(&sandbox, &parts), "n\n3\n");
        assert_eq!(names(&sandbox, &out), ["result"]);
    }
}

/// Starts a job that stages the row 2 as `result`, then waits while the file `hold` exists.
fn held_run(sandbox: &Sandbox, out: &str) -> Child {
    let job = r#"
datasets: { one: { path: one.csv } }
results:
  - { name: result, sql: SELECT 2 AS n }
  - name: held
    rdd:
      - from: one
      - map: >-
          lambda row: (any(__import__('time').sleep(0.05) for _ in
          iter(lambda: __import__('os').path.exists('HOLD'), False)),)
      - columns: { n: boolean }
"#;
    let job = job.replace("HOLD", sandbox.path("hold").to_str().unwrap());
    sandbox.write("job.yaml", job).write("one.csv", "n\n1\n").write("hold", "");
    let mut run = sandbox.command(&["submit", "job.yaml", "--output", out, "--overwrite"]);
    let mut run = run.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    wait_until("a task writes", || {
        assert_eq!(run.try_wait().unwrap(), None);
        !names(sandbox, &format!("{out}/.result.*/attempts")).is_empty()
    });
    run
}

#[test]
fn a_killed_overwrite_leaves_the_old_output_and_can_be_run_again() {
    let sandbox = Sandbox::on_cluster();
    for out in both_places(&sandbox) {
        write(&sandbox, "SELECT 1 AS n", &out, &[]).succeeds();
        let mut run = held_run(&sandbox, &out);
        run.kill().unwrap();
        run.wait().unwrap();
        assert_eq!(text(&sandbox, &format!("{out}/result/*")), "n\n1\n");

        std::fs::remove_file(sandbox.path("hold")).unwrap();
        sandbox.run(&["submit", "job.yaml", "--output", &out, "--overwrite"]).succeeds();
        assert_eq!(text(&sandbox, &format!("{out}/result/*")), "n\n2\n");
        assert_eq!(names(&sandbox, &out), ["held", "result"]);
    }
}

/// The moment is too short to hit, so the test lays out what a kill in it leaves.
#[test]
fn output_that_a_kill_left_aside_is_put_back() {
    let sandbox = Sandbox::on_cluster();
    for out in both_places(&sandbox) {
        write(&sandbox, "SELECT 1 AS n", &out, &[]).succeeds();
        let [result, aside] =
            ["result", ".result.replaced"].map(|name| url(&sandbox, &format!("{out}/{name}")));
        sandbox.run(&["fs", "mv", &result, &aside]).succeeds();
        write(&sandbox, "SELECT 2 AS n", &out, &[]).fails(2, &["already exists"]);
        assert_eq!(text(&sandbox, &format!("{out}/result/*")), "n\n1\n");
    }
}

#[test]
fn only_files_that_a_task_returned_are_committed() {
    let sandbox = Sandbox::new();
    let mut run = held_run(&sandbox, "out");
    let staging = names(&sandbox, "out").into_iter().find(|name| name.starts_with(".result."));
    sandbox.write(&format!("out/{}/attempts/part-00001.csv", staging.unwrap()), "n\n666\n");
    std::fs::remove_file(sandbox.path("hold")).unwrap();
    assert!(run.wait().unwrap().success());
    assert_eq!(text(&sandbox, "out/result/*"), "n\n2\n");
}

#[test]
fn output_that_overlaps_an_input_is_refused_by_any_name() {
    let sandbox = Sandbox::on_cluster();
    sandbox.write("data/result/a.csv", "n\n1\n").write("links/b.csv", "n\n2\n");
    symlink(sandbox.path("data"), sandbox.path("alias")).unwrap();
    symlink(sandbox.path("data/result/a.csv"), sandbox.path("links/a.csv")).unwrap();
    let remote = sandbox.hdfs("data");
    sandbox.run(&["ingest", "data", &remote]).succeeds();
    let by_host_name = format!("hdfs://{}/", name_node().replace("127.0.0.1", "localhost"));
    for (input, output) in [
        ("data/result", "data"),
        ("data/result/a.csv", "links/../data"),
        ("data/*/*.csv", "data"),
        ("data/result", "data/result/inside"),
        ("data/result", "alias"),
        ("alias/result", "data"),
        ("links", "data"),
        (&format!("{remote}/result"), &remote),
        (&format!("{remote}/result"), &remote.replace("hdfs:///", &by_host_name)),
    ] {
        let flags = ["--table", &format!("t={input}"), "--overwrite"];
        write(&sandbox, "SELECT * FROM t", output, &flags).fails(2, &["overlaps the input"]);
    }
    assert_eq!(text(&sandbox, "data/result/*"), "n\n1\n");
    write(&sandbox, "SELECT 1", "data/result/a.csv", &[]).fails(2, &["is a file"]);
}
