//! `lacrime history` on whole, cut-off and damaged logs.

use serde_json::json;

use super::*;

fn with_kept_log() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write(&format!("history/{KEPT}"), kept_log());
    sandbox
}

/// The kept run under another id and name, `later` milliseconds on.
fn another(number: u64, name: &str, later: u64) -> (String, String) {
    let id = KEPT.replace("_0001", &format!("_{number:04}"));
    let line = |line: &str| {
        let mut event: Value = serde_json::from_str(line).unwrap();
        if event["Event"] == "SparkListenerApplicationStart" {
            (event["App ID"], event["App Name"]) = (json!(id), json!(name));
            event["Timestamp"] = json!(event["Timestamp"].as_u64().unwrap() + later);
        }
        format!("{event}\n")
    };
    (format!("history/{id}"), kept_log().lines().map(line).collect())
}

#[test]
fn the_first_format_is_still_read() {
    let sandbox = with_kept_log();
    let mut command = sandbox.command(&["history", KEPT]);
    let shown = crate::support::Ran::from(command.env("TZ", "UTC").output().unwrap()).succeeds();
    let expected =
        std::fs::read_to_string(project("tests/integration/history/format-1.txt")).unwrap();
    assert_eq!((shown.stdout, shown.stderr), (expected, String::new()));
}

#[test]
fn runs_are_listed_newest_first_and_named_in_several_ways() {
    let sandbox = with_kept_log();
    for number in 2..=25 {
        let (path, log) = another(number, &format!("job {}", number % 3), number);
        sandbox.write(&path, log);
    }
    let listed = sandbox.run(&["history"]).succeeds().says(&["5 older runs"]);
    assert_eq!(listed.stdout.lines().count(), 22);
    assert_eq!(view(&sandbox, &[], "runs").len(), 25);
    assert_eq!(
        sandbox.run(&["history", "--limit", "2", "--format", "csv"]).stdout.lines().count(),
        3
    );
    let path = format!("history/{KEPT}");
    for (app, end) in
        [("last", "0025"), ("last~2", "0023"), ("job 0", "0024"), ("0007", "0007"), (&path, "0001")]
    {
        assert_eq!(
            view(&sandbox, &[app], "run")[0]["id"],
            KEPT.replace("_0001", &format!("_{end}"))
        );
    }
    sandbox.run(&["history", "5"]).fails(2, &["could be"]);
    sandbox.run(&["history", "last~25"]).fails(2, &["25 runs"]);
    sandbox.run(&["history", "jbo 1"]).fails(2, &["did you mean `job 1`"]);
    sandbox.run(&["history", "--dir", "elsewhere"]).fails(2, &["no such folder"]);
}

#[test]
fn no_runs_is_no_error() {
    let sandbox = Sandbox::new();
    sandbox.run(&["history"]).succeeds().says(&["No runs yet"]);
    sandbox.run(&["history", "last"]).fails(2, &["0 runs"]);
}

#[test]
fn tables_fit_80_columns_and_names_cannot_act_on_the_terminal() {
    let sandbox = with_kept_log();
    let (path, log) = another(2, &"\u{1b}[31m長い name ".repeat(20), 1);
    sandbox.write(&path, log);
    for args in [&["history"][..], &["history", KEPT], &["history", "compare", "last", KEPT]] {
        let shown = sandbox.run(args).succeeds().stdout;
        assert!(!shown.contains('\u{1b}'));
        assert!(shown.lines().all(|line| console::measure_text_width(line) <= 80), "{shown}");
    }
}

#[test]
fn runs_are_compared_side_by_side() {
    let sandbox = Sandbox::new();
    write_job(&sandbox);
    for hint in ["broadcast", "merge"] {
        sandbox.run(&["submit", "job.yaml", "--hint", hint]).succeeds();
    }
    let table = sandbox.results(&["history", "compare", "last~1", "last"]).remove(0);
    let rows = table["rows"].as_array().unwrap();
    for row in [
        json!(["run", "joins", null, "BroadcastHashJoin", "SortMergeJoin"]),
        json!(["work", "input rows", "count", 1010, 1010]),
        json!(["setting", "lacrime.hint", null, "broadcast", "merge"]),
    ] {
        assert!(rows.contains(&row), "no {row} in {table}");
    }
    assert!(rows.iter().all(|row| row[1] != "GC time" && row[1] != "spark.executor.cores"));
}

#[test]
fn a_bad_log_shows_what_it_has_and_hides_no_other() {
    let sandbox = with_kept_log();
    let tasks = |app: &str| sum(&view(&sandbox, &[app], "executors"), "tasks");
    let (path, log) = another(2, "cut off", 1);
    sandbox.write(&path, &log[..log.find("SparkListenerTaskEnd").unwrap() + 90]);
    let (path, log) = another(3, "holed", 2);
    sandbox.write(&path, log.replacen("\"Task Metrics\"", "\0\0\u{fffd}", 1));
    let (path, log) = another(4, "headless", 3);
    sandbox.write(&path, log.lines().skip(3).collect::<Vec<_>>().join("\n"));
    sandbox.write("history/notes.txt", "not a log\n").write("history/empty", "");
    sandbox.write("history/local-1.lz4", "LZ4Block").write("history/local-2.zstd", "not zstd");

    sandbox.run(&["history"]).succeeds().says(&[
        "notes.txt",
        "empty",
        "lz4 logs cannot be read",
        "local-2.zstd",
    ]);
    assert_eq!(view(&sandbox, &[], "runs").len(), 4);
    assert_eq!(view(&sandbox, &["cut off"], "run")[0]["status"], "incomplete");
    assert!((1..tasks(KEPT)).contains(&tasks("cut off")));
    sandbox.run(&["history", "holed"]).succeeds().says(&["1 damaged line"]);
    assert_eq!((tasks("holed"), tasks("0004")), (tasks(KEPT), tasks(KEPT)));
    sandbox.run(&["history", "history/notes.txt"]).fails(1, &["not an event log"]);
}

#[test]
fn compressed_and_rolling_logs_read_as_plain_ones_do() {
    let sandbox = with_kept_log();
    // More than one block of text, from little compressed data.
    let padding = "{\"Event\":\"SparkListenerBlockUpdated\"}\n".repeat(80_000);
    let log = kept_log().replacen('\n', &format!("\n{padding}"), 1);
    let pack = |text: &str| zstd::encode_all(text.as_bytes(), 1).unwrap();
    sandbox
        .write(&format!("packed/{KEPT}.zstd"), pack(&log))
        .write(&format!("padded/{KEPT}"), &log);
    let kept = kept_log();
    let lines: Vec<_> = kept.split_inclusive('\n').collect();
    for (index, part) in (1..).zip(lines.chunks(lines.len() / 11)) {
        sandbox.write(
            &format!("rolling/eventlog_v2_{KEPT}/events_{index}_{KEPT}.zstd"),
            pack(&part.concat()),
        );
    }
    for folder in ["packed", "padded", "rolling"] {
        assert_eq!(view(&sandbox, &["--dir", folder], "runs")[0]["status"], "succeeded");
        assert_eq!(
            view(&sandbox, &["last", "--dir", folder], "stages"),
            view(&sandbox, &[KEPT], "stages")
        );
    }
}

#[test]
fn no_damage_to_a_log_breaks_a_view() {
    let sandbox = Sandbox::new();
    let mut random = fastrand::Rng::with_seed(7);
    let (log, numbers) = (kept_log(), regex::Regex::new(r":\d+").unwrap());
    for number in 0..40 {
        let odd = [
            ":0",
            ":-1",
            ":null",
            ":\"\"",
            ":[]",
            ":1e400",
            ":9223372036854775807",
            ":18446744073709551615",
        ];
        let damaged = numbers.replace_all(&log, |found: &regex::Captures| {
            odd.get(random.usize(..odd.len() * 12))
                .map_or(found[0].to_owned(), |odd| (*odd).to_owned())
        });
        let mut lines: Vec<_> = damaged.lines().filter(|_| random.u8(..10) > 0).collect();
        if number % 4 == 0 {
            random.shuffle(&mut lines);
        }
        sandbox.write(
            &format!("history/run-{number}"),
            lines.join("\n").replace(KEPT, &format!("run-{number}")),
        );
    }
    let server = Server::start(&sandbox, &[]);
    assert_eq!(server.json("/api/v1/applications").as_array().unwrap().len(), 40);
    for number in 0..40 {
        for route in
            ["jobs", "stages?details=true&withSummaries=true", "allexecutors", "environment", "sql"]
        {
            server.json(&format!("/api/v1/applications/run-{number}/{route}"));
        }
        server.json(&format!("/ui/runs/run-{number}/timeline"));
        server.json(&format!("/ui/compare?run=run-{number}&run=run-0"));
        let (status, _, plan) =
            server.ask("GET", &format!("/ui/runs/run-{number}/sql/0/plan.svg"), None);
        assert!(status == 404 || roxmltree::Document::parse(&plan).is_ok());
    }
}
