//! How a script is given, what it prints, and where its errors point.

use std::io::Write;
use std::process::Stdio;

use serde_json::{Value, json};

use crate::support::{Ran, Sandbox};

const SCRIPT: &str = "-- Totals; by shop.
CREATE TEMP VIEW big AS SELECT * FROM t WHERE n >= :least;;
SELECT count(*) AS `a;b` FROM big; /* ; */
SELECT ';' AS text
";

/// The events of one kind in the sandbox's only event log.
pub fn events(sandbox: &Sandbox, kind: &str) -> Vec<Value> {
    let logs: Vec<_> = std::fs::read_dir(sandbox.path("history")).unwrap().collect();
    let [log] = &logs[..] else { panic!("there are {} event logs", logs.len()) };
    let log = std::fs::read_to_string(log.as_ref().unwrap().path()).unwrap();
    let events = log.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    events.filter(|event| event["Event"] == kind).collect()
}

#[test]
fn a_script_can_be_a_file_an_argument_or_standard_input() {
    let sandbox = Sandbox::new();
    sandbox
        .write("t.csv", "n\n1\n2\n3\n")
        .write("s.sql", format!("\u{feff}{SCRIPT}").replace('\n', "\r\n"));
    let flags = ["--table", "t=t.csv", "--set", "least=2", "--format", "csv"];
    let ways: [&[&str]; 5] =
        [&["submit", "s.sql"], &["sql", "-f", "s.sql"], &["sql", SCRIPT], &["sql", "-"], &["sql"]];
    for way in ways {
        let mut command = sandbox.command(&[way, &flags].concat());
        let piped = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = piped.spawn().unwrap();
        // A child that does not read its input may have ended already.
        let _ = child.stdin.take().unwrap().write_all(SCRIPT.as_bytes());
        let ran = Ran::from(child.wait_with_output().unwrap()).succeeds();
        assert_eq!(ran.stdout, "a;b\n2\n\ntext\n;\n", "{way:?}");
    }
}

#[test]
fn each_statement_is_a_job_of_one_application() {
    let sandbox = Sandbox::new();
    let script = "SET spark.executor.instances=2;\nSET spark.executor.cores=3;\nSHOW TABLES;\n\
                  SELECT 1;\nINSERT OVERWRITE DIRECTORY 'd' USING csv SELECT 2;\nSET spark.executor.cores=1";
    let ran = sandbox.write("load.sql", script).run(&["submit", "load.sql"]);
    ran.succeeds().says(&["spark.executor.cores is passed over, as the executors have started"]);
    let jobs = events(&sandbox, "SparkListenerJobStart");
    let names = ["load.sql:4 SELECT 1", "load.sql:5 INSERT OVERWRITE DIRECTORY"];
    assert_eq!(jobs.len(), names.len());
    jobs.iter().zip(names).for_each(|(job, name)| assert!(job.to_string().contains(name), "{job}"));
    let executors = events(&sandbox, "SparkListenerExecutorAdded");
    let cores = executors.iter().map(|added| added["Executor Info"]["Total Cores"].clone());
    assert_eq!(Value::from_iter(cores), json!([3, 3]));
    assert_eq!(events(&sandbox, "SparkListenerApplicationStart")[0]["App Name"], "load");
}

#[test]
fn a_script_stops_at_its_first_error_and_points_there() {
    // `»` marks the place.
    let mistakes = [
        ("SELECT\n  »nmae FROM v", 2, "did you mean `name`?"),
        ("CREATE TEMP VIEW w AS\nSELECT 'é', »x FROM v", 2, "unknown column `x`"),
        ("CREATE TABLE t (a »STRNG) USING csv", 2, "did you mean `string`?"),
        ("CREATE TABLE t (a »CHAR(2)) USING csv", 2, "use STRING"),
        ("CREATE TABLE t (a INT) »ROW FORMAT DELIMITED", 2, "write USING csv"),
        ("CREATE »VEIW w AS SELECT 1", 2, "expected VIEW, TABLE"),
        ("INSERT INTO »vv VALUES (1)", 2, "did you mean `v`?"),
        (
            "WITH a AS (SELECT 1) INSERT OVERWRITE DIRECTORY 'd' USING csv SELECT »b FROM a",
            2,
            "`b`",
        ),
        ("»INSERT INTO v VALUES ('a')", 2, "is not a table"),
        ("»UPDATE v SET name = 'a'", 2, "UPDATE is not supported"),
        ("»SET spark.sql.ansi.enabled=true", 2, "only `false`"),
        ("»CREATE TEMP VIEW w USING csv OPTIONS (path 'none.csv')", 2, "none.csv"),
        ("»SELECT raise_error('at run time') FROM v", 1, "at run time"),
        ("SELECT »'open", 2, "never closed"),
    ];
    for (marked, status, message) in mistakes {
        let marked = format!(
            "CREATE TEMP VIEW v AS SELECT 'a' AS name;\nSELECT 1 AS n; {marked};\nSELECT 2"
        );
        let before = marked.split('»').next().unwrap();
        let (line, column) =
            (before.split('\n').count(), before.rsplit('\n').next().unwrap().chars().count());
        let place = format!("--> s.sql:{line}:{}\n", column + 1);
        let ran = Sandbox::new()
            .write("s.sql", marked.replace('»', ""))
            .run(&["submit", "s.sql", "--format", "csv"]);
        assert_eq!(ran.fails(status, &[message, &place]).stdout, "n\n1\n");
    }
}

#[test]
fn a_script_that_cannot_be_read_is_refused_and_an_empty_one_does_nothing() {
    let sandbox = Sandbox::new();
    sandbox.write("latin.sql", b"SELECT 1;\nSELECT '\xe9'").write("empty.sql", "-- nothing\n;");
    sandbox.run(&["submit", "latin.sql"]).fails(2, &["line 2 is not valid UTF-8"]);
    sandbox.run(&["sql", "-f", "none.sql"]).fails(2, &["cannot read none.sql"]);
    assert_eq!(sandbox.run(&["submit", "empty.sql"]).succeeds().stdout, "");
}

#[test]
fn a_script_whose_reader_has_left_does_not_claim_to_have_finished() {
    let (sandbox, (reader, writer)) = (Sandbox::new(), std::io::pipe().unwrap());
    drop(reader);
    let mut command = sandbox.command(&["sql", "SELECT 1;\nSELECT 2"]);
    Ran::from(command.stdout(writer).output().unwrap()).fails(1, &["stopped before query:2:1"]);
}

#[test]
fn cached_rows_are_computed_once() {
    let script = "CACHE TABLE r AS SELECT uuid() AS x; SELECT * FROM r; SELECT * FROM r;
                  UNCACHE TABLE r; SELECT * FROM r";
    let results = Sandbox::new().results(&["sql", script]);
    assert_eq!(results[0], results[1]);
    assert_ne!(results[1], results[2]);
}

#[test]
fn each_statement_has_its_own_time() {
    let now = "SELECT unix_micros(now()), unix_micros(t) FROM v";
    let script = format!("CREATE TEMP VIEW v AS SELECT now() AS t; {now}; {now}");
    let results = Sandbox::new().results(&["sql", &script]);
    let [first, second] = [0, 1].map(|at| results[at]["rows"][0].clone());
    assert!(first[0] == first[1] && first[0].as_i64() < second[0].as_i64(), "{first} {second}");
}

#[test]
fn explain_shows_a_plan_and_runs_nothing() {
    let sandbox = Sandbox::new();
    let query = "SELECT /*+ MERGE(b) */ count(*) FROM range(9) a JOIN range(9) b USING (id)";
    for (mode, words) in [
        ("", "+- SortMergeJoin"),
        ("EXTENDED", "== Optimized Logical Plan =="),
        ("FORMATTED", "(1) Range"),
        ("INSERT OVERWRITE DIRECTORY 'd' USING csv", "== Physical Plan =="),
    ] {
        let plan = sandbox.rows(&format!("EXPLAIN {mode} {query}"), &[]);
        assert!(plan[0][0].as_str().unwrap().contains(words), "{plan}");
    }
    assert!(!sandbox.path("d").exists() && !sandbox.path("history").exists());
    let printed = sandbox.run(&["sql", &format!("EXPLAIN {query}")]).succeeds().stdout;
    assert!(printed.starts_with("== Physical Plan ==\n"), "{printed}");
}

#[test]
fn the_output_flag_takes_each_query_of_a_script() {
    let sandbox = Sandbox::new();
    let script = "SET a=1; SELECT 1 AS n; SELECT 2 AS n";
    sandbox.run(&["sql", script, "--output", "out", "--output-format", "parquet"]).succeeds();
    let both = "SELECT * FROM parquet.`out/result`, parquet.`out/result-2`";
    assert_eq!(sandbox.rows(both, &[]), json!([[1, 2]]));
}

#[test]
fn a_view_of_files_warns_of_the_values_that_became_null() {
    let sandbox = Sandbox::new();
    let script =
        "CREATE TEMP VIEW t (n INT) USING csv OPTIONS (path 't.csv'); SELECT sum(n) AS s FROM t";
    let ran = sandbox.write("t.csv", "1\nx\n2\ny\n").run(&["sql", script, "--format", "csv"]);
    assert_eq!(ran.succeeds().says(&["warning:", "null"]).stdout, "s\n3\n");
}
