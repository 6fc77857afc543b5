//! `lacrime history serve`, asked directly, driven in Chromium, and held against Spark's server.

use super::*;
use crate::support::{Ran, python};

fn run_script(name: &str, sandbox: &Sandbox, server: &Server) {
    let mut script = python();
    script.arg(project(&format!("tests/integration/history/{name}"))).arg(&server.url);
    Ran::from(script.current_dir(sandbox.root()).output().unwrap()).succeeds();
}

#[test]
fn the_server_only_reads_and_only_what_is_in_its_folder() {
    let sandbox = Sandbox::new();
    sandbox.write(&format!("history/{KEPT}"), kept_log()).write("outside", kept_log());
    let mut server = Server::start(&sandbox, &[]);
    assert!(server.url.starts_with("http://127.0.0.1:"));
    let app = format!("/api/v1/applications/{KEPT}");
    for (method, path, status) in [
        ("GET", format!("/history/{KEPT}"), 200),
        ("GET", format!("/history/{KEPT}/1/jobs/"), 200),
        ("GET", format!("/history/{KEPT}/assets/app.js"), 200),
        ("GET", format!("{app}/1/stages/0/0/taskSummary?quantiles=0,1"), 200),
        ("POST", app.clone(), 405),
        ("DELETE", app.clone(), 405),
        ("GET", "/api/v1/applications/..%2Foutside".into(), 404),
        ("GET", format!("{app}/stages/999"), 404),
        ("GET", format!("{app}/stages/0/0/taskSummary?quantiles=2"), 400),
        ("GET", format!("{app}/stages/0/0/taskList?sortBy=colour"), 400),
        ("GET", "/api/v1/applications?status=sleeping".into(), 400),
    ] {
        let (found, headers, _) = server.ask(method, &path, None);
        assert_eq!(found, status, "{method} {path}");
        assert!(
            headers["content-security-policy"].to_str().unwrap().starts_with("default-src 'none'")
        );
    }
    assert_eq!(server.ask("GET", &app, Some("example.org")).0, 403);
    assert_eq!(server.ask("GET", &app, Some("localhost:8080")).0, 200);
    for (filter, count) in [
        ("status=running", 0),
        ("minDate=2020-01-01", 1),
        ("maxDate=2020-01-01T00:00:00.000GMT", 0),
    ] {
        assert_eq!(
            server.json(&format!("/api/v1/applications?{filter}")).as_array().unwrap().len(),
            count
        );
    }
    let stage = server.json(&format!("{app}/stages/0/0"));
    assert!(stage.get("executorRunTime").is_some() && stage.get("jvmGcTime").is_none(), "{stage}");

    let port = server.url.rsplit(':').next().unwrap();
    sandbox.run(&["history", "serve", "--port", port]).fails(1, &["is taken", "--port"]);
    assert_eq!(server.process.interrupt(), Some(0));
}

#[test]
fn the_pages_work_in_chromium() {
    let sandbox = Sandbox::new();
    write_job(&sandbox);
    let markup = "<img src=x onerror=document.title=1></text><b>&amp;";
    let job =
        JOB.replace("sales report", markup).replace("amount > 10", &format!("town <> '{markup}'"));
    sandbox.write("markup.yaml", job).write(&format!("history/{KEPT}"), kept_log());
    let splits = "spark.sql.files.maxPartitionBytes=150";
    sandbox.run(&["submit", "markup.yaml", "--num-executors", "2", "--conf", splits]).succeeds();
    write_waiting_job(&sandbox);
    let _waiting = Background::start(&sandbox, &["submit", "waits.yaml"]);
    eventually("the waiting job has begun", || sandbox.path("began").exists());
    sandbox.write(&format!("history/{}", sessions::SESSION), sessions::session_log());
    run_script("pages.py", &sandbox, &Server::start(&sandbox, &[]));
}

#[test]
fn sparks_server_and_ours_agree_on_sparks_logs_and_ours() {
    let sandbox = Sandbox::new();
    write_job(&sandbox);
    sandbox.write(&format!("history/{KEPT}"), kept_log());
    sandbox
        .run(&[&["submit", "job.yaml", "--hint", "merge", "--output", "out"], &SPLIT[..]].concat())
        .succeeds();
    sandbox
        .run(&["sql", "SELECT raise_error(town) FROM t", "--table", "t=shops.csv"])
        .fails(1, &[]);
    run_script("spark_server.py", &sandbox, &Server::start(&sandbox, &[]));

    let shown = sandbox.run(&["history", "compare", "sales report", "rolling"]).succeeds().stdout;
    for word in ["lacrime 0.", "Spark 4.", "SortMergeJoin", "BroadcastHashJoin"] {
        assert!(shown.contains(word), "no {word} in:\n{shown}");
    }
}
