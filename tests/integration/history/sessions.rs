//! The log of a session: many jobs, pauses between them, and executors that come and go.

use serde_json::json;

use super::*;

pub const SESSION: &str = "local-1700000000000";

/// 40 jobs, 10 s apart, of which job `n` takes `n + 1` tenths of a second and job 2 fails. Every
/// ten jobs, two new executors of two cores replace the two before.
pub fn session_log() -> String {
    let at = |millis: u64| 1_700_000_000_000 + millis;
    let mut events = vec![
        json!({"Event": "SparkListenerLogStart", "Spark Version": "lacrime-0.1.0", "Lacrime Format": 1}),
        json!({"Event": "SparkListenerApplicationStart", "App ID": SESSION, "App Name": "shell", "Timestamp": at(0)}),
    ];
    for job in 0..40 {
        let (start, end) = (at(job * 10_000), at(job * 10_000 + (job + 1) * 100));
        let executors = [job / 10 * 2 + 1, job / 10 * 2 + 2].map(|id| id.to_string());
        let task = json!({"Task ID": job, "Index": 0, "Host": "node", "Executor ID": executors[0], "Launch Time": start, "Finish Time": end});
        let stage = json!({"Stage ID": job, "Stage Name": "Scan", "Number of Tasks": 1, "Submission Time": start, "Completion Time": end});
        let name = format!("script.sql:{job}");
        let result = if job == 2 { "JobFailed" } else { "JobSucceeded" };
        events.extend(executors.iter().filter(|_| job % 10 == 0).map(|id| {
            json!({"Event": "SparkListenerExecutorAdded", "Timestamp": start, "Executor ID": id, "Executor Info": {"Host": "node", "Total Cores": 2}})
        }));
        events.extend([
            json!({"Event": "org.apache.spark.sql.execution.ui.SparkListenerSQLExecutionStart", "executionId": job, "description": name, "details": format!("SELECT {job}"), "time": start, "sparkPlanInfo": {"nodeName": "Scan", "simpleString": "Scan"}}),
            json!({"Event": "SparkListenerJobStart", "Job ID": job, "Submission Time": start, "Stage Infos": [stage], "Stage IDs": [job], "Properties": {"spark.job.description": name, "spark.sql.execution.id": job.to_string()}}),
            json!({"Event": "SparkListenerTaskEnd", "Stage ID": job, "Task End Reason": {"Reason": "Success"}, "Task Info": task}),
            json!({"Event": "SparkListenerStageCompleted", "Stage Info": stage}),
            json!({"Event": "SparkListenerJobEnd", "Job ID": job, "Completion Time": end, "Job Result": {"Result": result}}),
        ]);
        events.extend(executors.iter().filter(|_| job % 10 == 9).map(|id| {
            json!({"Event": "SparkListenerExecutorRemoved", "Timestamp": end, "Executor ID": id, "Removed Reason": "it was idle"})
        }));
    }
    events.push(json!({"Event": "SparkListenerApplicationEnd", "Timestamp": at(400_000)}));
    events.iter().map(|event| format!("{event}\n")).collect()
}

fn with_session() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write(&format!("history/{SESSION}"), session_log());
    sandbox
}

#[test]
fn a_table_shows_the_failed_and_slowest_jobs_and_any_one_on_request() {
    let sandbox = with_session();
    let shown = sandbox.run(&["history", "last"]).succeeds().says(&["of 40 jobs", "--job"]).stdout;
    let jobs: Vec<u64> = (shown.split_whitespace())
        .filter_map(|word| word.strip_prefix("script.sql:")?.parse().ok())
        .collect();
    assert_eq!(jobs, Vec::from_iter([2].into_iter().chain(11..40)));
    assert!(shown.contains("executors 1, 2, 3, 4, 5, 6, 7, 8: it was idle"), "{shown}");
    assert_eq!(view(&sandbox, &["last"], "jobs").len(), 40);

    let one = sandbox.run(&["history", "last", "--job", "5"]).succeeds().stdout;
    assert!(one.contains("SELECT 5") && !one.contains("script.sql:6"), "{one}");
    assert_eq!(view(&sandbox, &["last", "--job", "5"], "stages").len(), 1);
    sandbox.run(&["history", "last", "--job", "40"]).fails(2, &["40 jobs"]);
}

#[test]
fn pauses_are_counted_and_executors_only_while_they_are_there() {
    let sandbox = with_session();
    let busy: u64 = (1..=40).map(|job| job * 100).sum();
    assert_eq!(view(&sandbox, &["last"], "run")[0]["idle_ms"], 400_000 - busy);
    let compared = sandbox.results(&["history", "compare", "last", "last"]).remove(0);
    let rows = compared["rows"].as_array().unwrap();
    assert!(rows.contains(&json!(["run", "executors", "count", 2, 2])), "{compared}");
    assert!(rows.contains(&json!(["run", "cores", "count", 4, 4])), "{compared}");

    let server = Server::start(&sandbox, &[]);
    let timeline = server.json(&format!("/ui/runs/{SESSION}/timeline?job=15"));
    let lanes = timeline["lanes"].as_array().unwrap();
    assert_eq!(Vec::from_iter(lanes.iter().map(|lane| &lane["executor"])), ["3", "4"]);
}
