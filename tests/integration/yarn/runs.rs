//! Runs that nothing disturbs.

use std::collections::BTreeSet;
use std::os::unix::fs::PermissionsExt;
use std::process::Stdio;

use serde_json::{Value, json};

use super::harness::{Hadoop, Held, ON_YARN, application_id, dead_address, events, processes};
use crate::support::{Ran, Sandbox, project};

fn sql(sandbox: &Sandbox, query: &str, flags: &[&str]) -> Ran {
    sandbox.run(&[&["sql", query, "--format", "json"], &ON_YARN[..], flags].concat())
}

#[test]
fn a_job_gives_the_results_and_stages_of_an_embedded_run() {
    let hadoop = Hadoop::shared();
    let (sandbox, embedded) = (hadoop.sandbox(), Sandbox::new());
    let (job, sample, data) = (project("jobs/q4.yaml"), project("jobs/sample"), sandbox.hdfs("la"));
    sandbox.run(&["ingest", &sample, &data]).succeeds();
    let submit = [
        "submit",
        &job,
        "--num-executors",
        "2",
        "--executor-cores",
        "1",
        "--executor-memory",
        "1g",
    ];
    let submit = [&submit[..], &["--conf", "spark.sql.files.maxPartitionBytes=64k"]].concat();
    let ran = sandbox
        .run(&[&submit[..], &ON_YARN, &["--data", &data, "--format", "json"]].concat())
        .succeeds();
    assert_eq!(ran.json_lines(), embedded.results(&[&submit[..], &["--data", &sample]].concat()));

    let id = application_id(&ran.stderr);
    let stages = |sandbox: &Sandbox, id: &str| -> BTreeSet<String> {
        let describe = |event: Value| {
            ["Stage ID", "Stage Name", "Number of Tasks"]
                .map(|key| event["Stage Info"][key].to_string())
                .join(" ")
        };
        events(sandbox, id, "SparkListenerStageCompleted").into_iter().map(describe).collect()
    };
    let embedded_log =
        std::fs::read_dir(embedded.path("history")).unwrap().next().unwrap().unwrap();
    assert_eq!(
        stages(&sandbox, &id),
        stages(&embedded, embedded_log.file_name().to_str().unwrap())
    );
    let tasks = events(&sandbox, &id, "SparkListenerTaskEnd");
    let executors: BTreeSet<_> =
        tasks.iter().map(|task| task["Task Info"]["Executor ID"].as_str().unwrap()).collect();
    assert_eq!(executors, ["1", "2"].into());

    let report = hadoop.final_report(&id);
    assert_eq!(
        [&report["state"], &report["finalStatus"], &report["name"]],
        ["FINISHED", "SUCCEEDED", "q4"]
    );
    assert_eq!(report["priority"], 0);
    hadoop.assert_nothing_left(&id);
}

#[test]
fn a_run_has_a_master_and_its_executors_and_keeps_to_itself() {
    let hadoop = Hadoop::shared();
    let (held, server) = (Held::new(&hadoop), format!("http://{}", dead_address()));
    held.sandbox.write(
        "profile.yaml",
        format!("history_server: {server}/\nyarn: {{ ports: 29410-29429 }}"),
    );
    let mut held = held.start_writing(&["--profile", "profile.yaml", "--executor-memory", "700m"]);
    let id = held.id();

    let attempt = format!("{}_000001", id.replace("application", "appattempt"));
    let containers = hadoop.rest(&format!("apps/{id}/appattempts/{attempt}/containers"));
    let containers = containers["containers"]["container"]
        .as_array()
        .or(containers["container"].as_array())
        .unwrap();
    let mut sizes: Vec<String> = containers
        .iter()
        .map(|container| container["allocatedMB"].to_string().replace('"', ""))
        .collect();
    sizes.sort();
    assert_eq!(sizes, ["512", "768", "768"]);

    let folder = format!("{}/{id}", hadoop.runs_folder(&id));
    assert_eq!(hadoop.hdfs(&folder, "GETFILESTATUS")["FileStatus"]["permission"], "700");
    for process in processes(&id) {
        assert!(!process.arguments[0].ends_with("java"), "{process:?}");
        assert!(
            !process.environment.contains("PRIVATE KEY") && !process.environment.contains("held"),
            "{process:?}"
        );
    }
    for process in held.executors().iter().chain([&held.master()]) {
        let ports = listening_ports(process.pid);
        assert!(matches!(ports[..], [29410..=29429]), "{ports:?}");
    }

    held.assert_ends_well();
    let memory: Vec<_> =
        held.events("SparkListenerExecutorAdded").iter().map(Value::to_string).collect();
    assert!(
        memory.len() == 2 && memory.iter().all(|event| event.contains(&(768 << 20).to_string())),
        "{memory:?}"
    );
    // YARN's proxy sends a browser on to the run's page.
    let page = hadoop.final_report(&id)["trackingUrl"].take();
    let flags =
        ["--silent", "--noproxy", "*", "--output", "/dev/null", "--write-out", "%{redirect_url}"];
    let redirect = std::process::Command::new("curl")
        .args(flags)
        .arg(page.as_str().unwrap())
        .output()
        .unwrap();
    let redirect = String::from_utf8(redirect.stdout).unwrap();
    assert_eq!(redirect.trim_end_matches('/'), format!("{server}/history/{id}"));
}

fn listening_ports(pid: u32) -> Vec<u16> {
    let files = std::fs::read_dir(format!("/proc/{pid}/fd")).unwrap();
    let sockets: Vec<_> =
        files.filter_map(|file| std::fs::read_link(file.ok()?.path()).ok()).collect();
    let tables = ["tcp", "tcp6"].map(|table| {
        std::fs::read_to_string(format!("/proc/{pid}/net/{table}")).unwrap_or_default()
    });
    let port = |line: &str| {
        let fields: Vec<&str> = line.split_whitespace().collect();
        let is_own =
            fields[3] == "0A" && sockets.contains(&format!("socket:[{}]", fields[9]).into());
        u16::from_str_radix(fields[1].rsplit(':').next()?, 16).ok().filter(|_| is_own)
    };
    tables.iter().flat_map(|table| table.lines()).filter_map(port).collect()
}

#[test]
fn a_job_that_fails_while_running_is_failed_in_yarn() {
    let hadoop = Hadoop::shared();
    let sandbox = hadoop.sandbox();
    sandbox.write("t.csv", "n\n1\n2\nthree\n").write(
        "job.yaml",
        "datasets: { t: { path: t.csv, columns: { n: int } } }\nresults: [{ name: r, sql: SELECT sum(n) FROM t }]",
    );
    let ran = sandbox.run(&[&["submit", "job.yaml"], &ON_YARN[..]].concat());
    // The file is named as the user knows it, not by its staged copy.
    let place = format!("error: {}, line 4", sandbox.path("t.csv").display());
    let ran = ran.fails(1, &[&place, "three", "The log of executor"]);
    let id = application_id(&ran.stderr);
    let report = hadoop.final_report(&id);
    assert_eq!(report["finalStatus"], "FAILED");
    assert!(report["diagnostics"].as_str().unwrap().contains("three"));
    assert_eq!(ran.stdout, "");
    hadoop.assert_nothing_left(&id);
}

#[test]
fn names_and_parameters_reach_no_shell() {
    let hadoop = Hadoop::shared();
    let sandbox = hadoop.sandbox();
    let marker = sandbox.path("marker");
    let text = format!(
        "This is standby RM \"'; $(touch {0}) `touch {0}` <LOG_DIR> {{{{HOME}}}}",
        marker.display()
    );
    let job = json!({
        "name": text,
        "params": { "p": "" },
        "datasets": { "t": { "path": "a $(b) 'c' 100%.csv" } },
        "results": [{ "name": "r", "sql": "SELECT :p, n FROM t" }],
    });
    sandbox.write("job.yaml", job.to_string()).write("a $(b) 'c' 100%.csv", "n\n7\n");
    let ran = sandbox.run(
        &[&["submit", "job.yaml", "--set", &format!("p={text}"), "--format", "json"], &ON_YARN[..]]
            .concat(),
    );
    let ran = ran.succeeds();
    assert_eq!(ran.json_lines()[0]["rows"], json!([[text, 7]]));
    assert_eq!(hadoop.final_report(&application_id(&ran.stderr))["name"], text);
    assert!(!marker.exists());
}

#[test]
fn a_result_of_many_chunks_arrives_whole() {
    let ran = sql(
        &Sandbox::on_cluster(),
        "SELECT id, md5(string(id)) FROM range(60000) ORDER BY id",
        &[],
    )
    .succeeds();
    let rows = ran.json_lines().remove(0)["rows"].take();
    let ids: Vec<i64> =
        rows.as_array().unwrap().iter().map(|row| row[0].as_i64().unwrap()).collect();
    assert!(ids.into_iter().eq(0..60000));
}

#[test]
fn eight_jobs_submitted_at_once_all_finish() {
    let hadoop = Hadoop::shared();
    let sandbox = hadoop.sandbox();
    let start = |number: i32| {
        let query = format!("SELECT {number}, sum(id) FROM range(100)");
        let mut command = sandbox.command(
            &[&["sql", &query, "--format", "json", "--executor-memory", "1g"], &ON_YARN[..]]
                .concat(),
        );
        command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
    };
    let clients: Vec<_> = (0..8).map(start).collect();
    for (number, client) in clients.into_iter().enumerate() {
        let ran = Ran::from(client.wait_with_output().unwrap()).succeeds();
        assert_eq!(ran.json_lines()[0]["rows"], json!([[number, 4950]]));
        hadoop.assert_nothing_left(&application_id(&ran.stderr));
    }
}

#[test]
fn what_cannot_run_is_refused_before_it_is_submitted() {
    let sandbox = Sandbox::on_cluster();
    sandbox
        .write("my data/t.csv", "n\n1\n".repeat(1000))
        .write("small.yaml", "yarn: { max_staged_input: 1k }");
    let cases: [(&[&str], &[&str]); 6] = [
        (
            &["--executor-memory", "9g"],
            &["executor of 9g does not fit", "8g at most", "maximum-allocation-mb"],
        ),
        (&["--driver-memory", "1t"], &["does not fit", "--driver-memory"]),
        (
            &["--executor-cores", "64"],
            &["executor of 64 cores does not fit", "maximum-allocation-vcores"],
        ),
        (&["--output", "out"], &["local folder", "--output hdfs:///"]),
        (&["--executor-binary", "missing"], &["missing", "--executor-binary"]),
        (
            &["--profile", "small.yaml"],
            &["max_staged_input", "lacrime ingest '/", "/my data' 'hdfs:///data/my data'"],
        ),
    ];
    for (flags, words) in cases {
        let ran =
            sql(&sandbox, "SELECT * FROM t", &[&["--table", "t=my data/t.csv"], flags].concat())
                .fails(2, words);
        assert!(!ran.stderr.contains("application_"), "{}", ran.stderr);
    }
    assert!(!sandbox.path("out").exists());
}

#[test]
fn an_unknown_queue_is_named_with_the_nearest_unless_the_scheduler_makes_it() {
    let hadoop = Hadoop::shared();
    for detach in [&[][..], &["--detach"]] {
        let ran = sql(&hadoop.sandbox(), "SELECT 1", &[&["--queue", "defualt"], detach].concat());
        if hadoop.has_fair_scheduler() {
            let report = hadoop.final_report(&application_id(&ran.succeeds().stderr));
            assert_eq!(report["queue"], "root.defualt");
            continue;
        }
        let ran = ran.fails(2, &["no queue `defualt`", "did you mean `default`?"]);
        hadoop.assert_nothing_left(&application_id(&ran.stderr));
    }
}

#[test]
fn a_binary_that_the_nodes_cannot_run_is_explained() {
    let hadoop = Hadoop::shared();
    let sandbox = hadoop.sandbox();
    // A real program, marked as one for a processor that does not exist.
    let mut program = std::fs::read("/bin/true").unwrap();
    program[18..20].copy_from_slice(&0xfefe_u16.to_le_bytes());
    sandbox.write("foreign", program);
    let ran = sql(&sandbox, "SELECT 1", &["--executor-binary", "foreign"]);
    let ran = ran.fails(1, &["cannot run the binary", "--executor-binary", "Exec format error"]);
    hadoop.assert_nothing_left(&application_id(&ran.stderr));
}

#[test]
fn a_master_that_never_registers_is_shown_and_killed_at_the_deadline() {
    let hadoop = Hadoop::shared();
    let sandbox = hadoop.sandbox();
    sandbox.write("mute", "#!/bin/sh\necho 'not a word to YARN' >&2\nsleep 300\n");
    std::fs::set_permissions(sandbox.path("mute"), std::fs::Permissions::from_mode(0o755)).unwrap();
    let ran = sql(&sandbox, "SELECT 1", &["--executor-binary", "mute", "--start-timeout", "10s"]);
    let ran = ran
        .fails(1, &["has not registered", "giving up in", "gave up after", "not a word to YARN"]);
    let id = application_id(&ran.stderr);
    assert_eq!(hadoop.final_report(&id)["state"], "KILLED");
    hadoop.assert_nothing_left(&id);
}
