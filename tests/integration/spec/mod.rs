//! Job files, settings and flags: what is refused, and how the error points at it.

use serde_json::json;

use crate::support::{Sandbox, project};

const JOB: &str = "results:\n  - name: r\n    sql: SELECT 'é'\n";

/// Each case in `mistakes.txt` is a job file, then `---`, then lines that the error must hold.
#[test]
fn mistakes_in_a_job_file_are_pointed_at() {
    let cases = std::fs::read_to_string(project("tests/integration/spec/mistakes.txt")).unwrap();
    let mut wrong = Vec::new();
    for case in cases.split("\n===\n") {
        let (job, expected) = case.split_once("\n---\n").unwrap();
        let ran = Sandbox::new().write("job.yaml", job).run(&["submit", "job.yaml"]);
        if ran.status != Some(2) || !expected.lines().all(|part| ran.stderr.contains(part)) {
            wrong.push(format!(
                "{job}\nexpected {expected:?}, got {:?}:\n{}",
                ran.status, ran.stderr
            ));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn a_job_saved_on_windows_runs() {
    let windows = JOB.replace('\n', "\r\n");
    let utf16: Vec<u8> =
        format!("\u{feff}{windows}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [format!("\u{feff}{windows}").into_bytes(), utf16] {
        assert_eq!(
            Sandbox::new().write("job.yaml", bytes).results(&["submit", "job.yaml"])[0]["rows"],
            json!([["é"]])
        );
    }
    let latin1: Vec<u8> = JOB.chars().map(|c| c as u8).collect();
    Sandbox::new()
        .write("job.yaml", latin1)
        .run(&["submit", "job.yaml"])
        .fails(2, &["job.yaml:3:18", "save the file as UTF-8"]);
}

#[test]
fn yaml_past_its_limits_is_refused() {
    let aliases: String = (1..12)
        .map(|n| format!("  a{n}: &a{n} [{}]\n", vec![format!("*a{}", n - 1); 9].join(", ")))
        .collect();
    for (job, words) in [
        (format!("{JOB}# {}", "x".repeat(1 << 20)), "larger than 1.0 MiB"),
        (format!("{JOB}params: {{ p: {}{} }}", "[".repeat(5000), "]".repeat(5000)), "limit"),
        (format!("{JOB}params:\n  a0: &a0 x\n{aliases}"), "job.yaml"),
    ] {
        Sandbox::new().write("job.yaml", job).run(&["submit", "job.yaml"]).fails(2, &[words]);
    }
}

#[test]
fn a_job_named_without_its_extension_is_suggested() {
    let ran = Sandbox::new().write("q4.yaml", JOB).run(&["submit", "q4"]);
    ran.fails(2, &["did you mean q4.yaml?"]);
}

#[test]
fn wrong_flags_are_refused_with_the_next_step() {
    let sandbox = Sandbox::new();
    sandbox.write("job.yaml", JOB);
    for (flag, words) in [
        ("--num-executors=0", "from 1 to 1000"),
        ("--executor-memory=2", "with its unit"),
        ("--api=rdd", "give --api sql"),
        ("--conf=spark.sql.shuffle.partition=3", "did you mean `spark.sql.shuffle.partitions`?"),
        ("--conf=spark.sql.ansi.enabled=true", "only `false`"),
        ("--conf=spark.sql.session.timeZone=Europe/Athen", "Europe/Athens"),
        ("--input=crimes=x.csv", "no dataset `crimes`"),
        ("--detach", "--master yarn"),
    ] {
        sandbox.run(&["submit", "job.yaml", flag]).fails(2, &[words]);
    }
    sandbox.run(&["submit", "jbo.yaml"]).fails(2, &["did you mean job.yaml?"]);
}

#[test]
fn flags_override_the_job_which_overrides_the_profile() {
    let sandbox = Sandbox::new();
    let zone = |hours: u32| format!("conf: {{ spark.sql.session.timeZone: '+0{hours}:00' }}\n");
    let job = "results: [{ name: r, sql: SELECT hour(timestamp_seconds(0)) }]\n";
    sandbox
        .write("config/lacrime/profile.yaml", zone(1))
        .write("plain.yaml", job)
        .write("job.yaml", zone(2) + job);
    let hour =
        |args: &[&str]| sandbox.results(&[&["submit"], args].concat())[0]["rows"][0][0].clone();
    assert_eq!(hour(&["plain.yaml"]), 1);
    assert_eq!(hour(&["job.yaml"]), 2);
    assert_eq!(hour(&["job.yaml", "--conf=spark.sql.session.timeZone=GMT+3"]), 3);
}

#[test]
fn the_main_job_runs_from_anywhere_and_says_that_its_data_is_generated() {
    let ran = Sandbox::new()
        .run(&["submit", &project("jobs/q4.yaml")])
        .succeeds()
        .says(&["generated sample"]);
    assert!(ran.stdout.contains("nearest_by_division"), "{}", ran.stdout);
}

#[test]
fn every_command_has_an_example_and_fits_80_columns() {
    let sandbox = Sandbox::new();
    let overview = sandbox.run(&["--help"]).succeeds().stdout;
    let listed =
        overview.split("Commands:\n").nth(1).unwrap().lines().take_while(|line| !line.is_empty());
    let commands: Vec<&str> = listed
        .filter_map(|line| line.strip_prefix("  ")?.split(' ').next())
        .filter(|name| !["", "help"].contains(name))
        .collect();
    assert!(commands.len() > 10, "{commands:?}");
    for command in commands {
        let help = sandbox.run(&[command, "--help"]).succeeds().stdout;
        assert!(
            help.contains("Example") && help.lines().all(|line| line.chars().count() <= 80),
            "{help}"
        );
    }
}
