//! What runs leave behind.

use serde_json::Value;

use super::*;

#[test]
fn a_run_records_what_it_measured() {
    let sandbox = Sandbox::new();
    write_job(&sandbox);
    sandbox
        .run(&[&["submit", "job.yaml", "--hint", "merge", "--output", "out"], &SPLIT[..]].concat())
        .succeeds();

    let run = view(&sandbox, &["last"], "run").remove(0);
    assert_eq!((&run["name"], &run["status"]), (&"sales report".into(), &"succeeded".into()));
    assert_eq!(run["waiting_ms"], Value::Null);
    assert_eq!(
        run["starting_ms"].as_u64().unwrap() + run["running_ms"].as_u64().unwrap(),
        run["duration_ms"]
    );

    let stages = view(&sandbox, &["last"], "stages");
    assert_eq!(sum(&stages, "input_rows"), 1010, "rows as read, before the filter");
    assert!(sum(&stages, "input_bytes") >= sandbox.path("sales.csv").metadata().unwrap().len());
    assert_eq!(sum(&stages, "output_rows"), 3);
    assert!(sum(&stages, "shuffle_write_rows") > 800 && sum(&stages, "shuffle_read_rows") > 800);
    assert!(stages.iter().any(|stage| stage["tasks"].as_u64() > Some(3)));

    let executors = view(&sandbox, &["last"], "executors");
    assert_eq!(executors.len(), 2);
    assert_eq!(sum(&executors, "tasks"), sum(&stages, "tasks"));
    assert_eq!(view(&sandbox, &["last"], "jobs")[0]["joins"], "SortMergeJoin");
}

#[test]
fn a_failed_run_keeps_its_error() {
    let sandbox = Sandbox::new();
    sandbox.write("t.csv", "n\n1\n");
    sandbox
        .run(&["sql", "SELECT raise_error(concat('no ', n)) FROM t", "--table", "t=t.csv"])
        .fails(1, &["no 1"]);
    assert_eq!(view(&sandbox, &[], "runs")[0]["status"], "failed");
    assert_eq!(sum(&view(&sandbox, &["last"], "executors"), "failed_tasks"), 1);
    assert!(sandbox.run(&["history", "last"]).succeeds().stdout.contains("no 1"));
}

fn start_waiting(sandbox: &Sandbox) -> Background {
    write_waiting_job(sandbox);
    let run = Background::start(sandbox, &["submit", "waits.yaml"]);
    eventually("the log shows a running task", || {
        !view(sandbox, &[], "runs").is_empty()
            && sum(&view(sandbox, &["last"], "executors"), "tasks") > 0
    });
    assert_eq!(view(sandbox, &[], "runs")[0]["status"], "running");
    run
}

#[test]
fn an_interrupted_run_is_killed() {
    let sandbox = Sandbox::new();
    assert_eq!(start_waiting(&sandbox).interrupt(), Some(130));
    assert_eq!(view(&sandbox, &[], "runs")[0]["status"], "killed");
    assert_eq!(view(&sandbox, &["last"], "jobs")[0]["status"], "failed");
}

#[test]
fn a_run_that_dies_leaves_what_it_had_written() {
    let sandbox = Sandbox::new();
    drop(start_waiting(&sandbox));
    assert_eq!(view(&sandbox, &[], "runs")[0]["status"], "incomplete");
    assert_eq!(view(&sandbox, &["last"], "stages")[0]["status"], "incomplete");
    sandbox.run(&["history", "last"]).says(&["stops before the run's end"]);
}

#[test]
fn a_log_in_hdfs_grows_while_the_server_follows_it() {
    let sandbox = Sandbox::on_cluster();
    write_waiting_job(&sandbox);
    let folder = sandbox.hdfs("logs");
    let mut command = sandbox.command(&["submit", "waits.yaml"]);
    let mut run = Background(
        command
            .env("LACRIME_HISTORY_DIR", &folder)
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap(),
    );
    let server = Server::start(&sandbox, &["--dir", &folder]);
    eventually("the run is listed", || {
        server.json("/api/v1/applications")[0]["state"] == "running"
    });
    let id = server.json("/api/v1/applications")[0]["id"].take();
    let job =
        || server.json(&format!("/api/v1/applications/{}/jobs", id.as_str().unwrap()))[0].clone();
    eventually("a task runs", || job()["numActiveTasks"] == 1);
    sandbox.write("go", "");
    assert!(run.0.wait().unwrap().success());
    assert_eq!((&job()["status"], &job()["numActiveTasks"]), (&"SUCCEEDED".into(), &0.into()));
}

#[test]
fn secrets_are_never_written() {
    let sandbox = Sandbox::new();
    sandbox.write("t.csv", "word\nx\n");
    let query = "SELECT raise_error(concat(:api_token, :link, :town, word)) FROM t";
    let secrets =
        ["--set", "api_token=hunter-two", "--set", "link=https://ann:opensesame@example.org/"];
    sandbox
        .run(
            &[&["sql", query, "--table", "t=t.csv", "--set", "town=Athens"], &secrets[..]].concat(),
        )
        .fails(1, &[]);
    let log = view(&sandbox, &[], "runs")[0]["log"].take();
    let log = std::fs::read_to_string(log.as_str().unwrap()).unwrap();
    assert!(log.contains("Athens") && log.contains("(redacted)"), "{log}");
    assert!(!log.contains("hunter-two") && !log.contains("opensesame"), "{log}");
}

#[test]
fn a_log_that_cannot_be_written_costs_only_a_warning() {
    let sandbox = Sandbox::new();
    sandbox.write("history", "a file, where the folder should be");
    sandbox.run(&["sql", "SELECT 1"]).succeeds().says(&["cannot write the event log"]);
}

#[test]
fn embedded_and_yarn_runs_are_found_without_a_flag() {
    let sandbox = Sandbox::on_cluster();
    let run = |args: &[&str]| {
        let mut command = sandbox.command(&[args, &["--format", "json"]].concat());
        command.env_remove("LACRIME_HISTORY_DIR").env("XDG_STATE_HOME", sandbox.path("state"));
        crate::support::Ran::from(command.output().unwrap()).succeeds()
    };
    let id_of = |master| {
        let notes = run(&["sql", "SELECT 1", "--master", master, "--num-executors", "1"]).stderr;
        notes.split_whitespace().last().unwrap().to_owned()
    };
    let ids = [id_of("local"), id_of("yarn")];
    let listed = records(&run(&["history"]).json_lines()[0]);
    assert!(
        ids.iter().all(|id| listed.iter().any(|run| run["id"] == **id)),
        "{ids:?} in {listed:?}"
    );
    assert!(sandbox.path("state/lacrime/history").join(&ids[0]).exists());

    let on_yarn = records(&run(&["history", &ids[1]]).json_lines()[0]).remove(0);
    let phases =
        ["waiting_ms", "starting_ms", "running_ms"].map(|phase| on_yarn[phase].as_u64().unwrap());
    assert!(phases[0] > 0);
    assert_eq!(on_yarn["duration_ms"], phases.iter().sum::<u64>());
    // With a local history folder, a run that is only on the cluster is still found by its id.
    assert_eq!(view(&sandbox, &[&ids[1]], "run")[0]["status"], "succeeded");
}
