//! `lacrime bench`.

use serde_json::Value;

use crate::history::{Background, eventually, records, view, write_job, write_waiting_job};
use crate::programs;
use crate::support::{Ran, Sandbox};

fn bench(sandbox: &Sandbox, args: &[&str]) -> Ran {
    sandbox.run(&[&["bench", "--repeat", "1", "--format", "json"], args].concat())
}

fn column(ran: &Ran, name: &str) -> Vec<Value> {
    records(&ran.json_lines()[0]).iter().map(|row| row[name].clone()).collect()
}

fn read(sandbox: &Sandbox, name: &str) -> String {
    std::fs::read_to_string(sandbox.path(name)).unwrap()
}

fn with_job() -> Sandbox {
    let sandbox = Sandbox::new();
    write_job(&sandbox);
    sandbox
}

#[test]
fn every_combination_runs_as_asked_and_is_reported() {
    let sandbox = with_job();
    // Tiny splits change the order in which the floats are summed.
    let splits = "spark.sql.files.maxPartitionBytes=1m,1k";
    let args = [
        "job.yaml",
        "--vary",
        "hint=none,merge",
        "--vary",
        splits,
        "--repeat",
        "2",
        "--report",
        "out",
    ];
    let ran = bench(&sandbox, &args).succeeds().says(&["gave the same rows"]);
    assert_eq!(column(&ran, "hint"), ["none", "none", "merge", "merge"]);
    assert_eq!(
        column(&ran, "joins"),
        ["BroadcastHashJoin", "BroadcastHashJoin", "SortMergeJoin", "SortMergeJoin"]
    );
    assert_eq!(column(&ran, "runs"), [2; 4]);
    for row in records(&ran.json_lines()[0]) {
        let times = ["running_ms", "median_ms", "max_ms"].map(|key| row[key].as_u64().unwrap());
        assert!(times.is_sorted() && row["min_ms"].as_u64() <= Some(times[1]), "{row}");
    }

    assert_eq!(read(&sandbox, "out/results.csv").lines().count(), 5);
    assert_eq!(read(&sandbox, "out/runs.csv").lines().count(), 9);
    let plan = "out/plans/job-hint-merge-maxPartitionBytes-1k";
    assert!(read(&sandbox, &format!("{plan}.txt")).contains("SortMergeJoin"));
    let (chart, graph) = (read(&sandbox, "out/chart.svg"), read(&sandbox, &format!("{plan}.svg")));
    assert!(chart.contains("merge, 1k") && graph.contains("SortMergeJoin"));
    let bars = chart.lines().filter(|line| line.starts_with("<rect x="));
    let fills: Vec<_> = bars.map(|bar| bar.split("fill=").nth(1).unwrap()).collect();
    assert!(fills[0] != fills[1] && fills[..2] == fills[2..], "{fills:?}");
    let page = read(&sandbox, "out/report.html");
    for drawing in [chart, graph] {
        roxmltree::Document::parse(&drawing).unwrap();
        assert!(page.contains(&drawing));
    }
    assert!(page.contains("<td>master</td><td>local</td>") && page.contains("/sales.csv</td>"));
    assert!(!page.contains("src=") && !page.contains("href="));
    bench(&sandbox, &args).fails(2, &["already holds report.html"]);
    assert_eq!(read(&sandbox, "out/report.html"), page);
}

#[test]
fn resources_and_the_profile_reach_each_run() {
    let sandbox = with_job();
    sandbox.write("profile.yaml", "conf: { spark.sql.autoBroadcastJoinThreshold: -1 }");
    let args = [
        "job.yaml",
        "--profile",
        "profile.yaml",
        "--num-executors",
        "5",
        "--vary",
        "resources=1x1,3x2x256m",
    ];
    let ran = bench(&sandbox, &args).succeeds();
    assert!(column(&ran, "joins").iter().all(|joins| joins != "BroadcastHashJoin"));
    let executors = view(&sandbox, &["last"], "executors");
    assert_eq!(executors.len(), 3);
    assert_eq!(
        (&executors[0]["cores"], &executors[0]["memory_bytes"]),
        (&2.into(), &(256 << 20).into())
    );
}

#[test]
fn other_rows_and_failures_are_shown_and_the_rest_go_on() {
    let sandbox = with_job();
    for folder in ["a", "b", "c"] {
        let towns = read(&sandbox, "shops.csv")
            .replace("town 2", if folder == "b" { "Volos" } else { "town 2" });
        sandbox
            .write(&format!("{folder}/shops.csv"), towns)
            .write(&format!("{folder}/sales.csv"), read(&sandbox, "sales.csv"));
    }
    let ran = bench(&sandbox, &["job.yaml", "--vary", "data=nowhere,a,b,c"])
        .fails(1, &["against data=a", "Volos", "nowhere"]);
    assert_eq!(column(&ran, "status"), ["failed", "ok", "rows differ", "ok"]);
    assert_eq!(column(&ran, "median_ms")[0], Value::Null);
    assert!(!ran.stderr.contains("same rows"));
    bench(&sandbox, &["job.yaml", "--vary", "data=a,b", "--no-check"]).succeeds();
}

#[test]
fn order_counts_where_it_is_asked_for() {
    let sandbox = with_job();
    let job = |sql_order: &str, sort: &str| {
        format!(
            "datasets: {{ shops: {{ path: shops.csv }} }}\nresults:\n  - name: r\n    \
             sql: SELECT town AS `The town`, shop FROM shops ORDER BY {sql_order}\n    \
             dataframe: [{{ from: shops }}, {{ sort: [{sort}] }}, {{ select: [town AS `The town`, shop] }}]\n"
        )
    };
    sandbox
        .write("tied.yaml", job("town, shop DESC", "town"))
        .write("reversed.yaml", job("town", "town desc"));
    let ran = bench(&sandbox, &["tied.yaml", "reversed.yaml", "--vary", "api=sql,dataframe,rdd"]);
    assert_eq!(
        column(&ran, "status"),
        ["ok", "ok", "no such form", "ok", "rows differ", "no such form"]
    );
    ran.fails(1, &["in another order", "1 variant went wrong"]);
}

#[test]
fn parameters_may_change_the_rows_and_stay_text() {
    let sandbox = Sandbox::new();
    sandbox
        .write("p.yaml", "params: { word: a }\nresults: [{ name: r, sql: 'SELECT :word AS w' }]");
    let ran =
        bench(&sandbox, &["p.yaml", "--vary", "word=\"a, b\",../<script>", "--report", "out"])
            .succeeds();
    assert_eq!(column(&ran, "word"), ["a, b", "../<script>"]);
    assert!(read(&sandbox, "out/plans/p-word-script.txt").contains("../<script>"));
    assert!(!read(&sandbox, "out/report.html").contains("<script"));
}

#[test]
fn the_warnings_of_runs_are_passed_on() {
    let sandbox = Sandbox::new();
    sandbox.write("t.csv", "n\n1\nmany\n").write(
        "w.yaml",
        "datasets: { t: { path: t.csv, columns: { n: { type: int, null_if_bad: true } } } }\n\
         results: [{ name: r, sql: SELECT n FROM t }]",
    );
    let ran = bench(&sandbox, &["w.yaml", "--vary", "cores=1,2", "--report", "out"]).succeeds();
    assert_eq!(ran.stderr.matches("warning: w: ").count(), 1, "{}", ran.stderr);
    assert!(read(&sandbox, "out/report.html").contains("unreadable"));
}

#[test]
fn mistakes_are_refused_before_anything_runs() {
    let sandbox = with_job();
    for (vary, words) in [
        ("executors", "KEY=A,B"),
        ("exectors=1,2", "did you mean `executors`"),
        ("executors=1,many", "not a number of executors"),
        ("executors=1,", "a value is missing"),
        ("cores=1,1", "listed twice"),
        ("hint=broadcast,mrege", "did you mean `merge`"),
        ("resources=2", "2x4x8g"),
        ("api=rdd", "no job has"),
        ("spark.sql.shuffle.partition=1,2", "spark.sql.shuffle.partitions"),
    ] {
        bench(&sandbox, &["job.yaml", "--vary", vary]).fails(2, &[words]);
    }
    bench(&sandbox, &["job.yaml", "--vary", "cores=1", "--vary", "resources=1x2"])
        .fails(2, &["already varies"]);
    bench(&sandbox, &["job.yaml", "missing.yaml"]).fails(2, &["missing.yaml"]);
    bench(&sandbox, &["job.yaml", "--timeout", "soon"]).fails(2, &["90s"]);
    assert!(!sandbox.path("history").exists());
}

#[test]
fn a_run_past_the_timeout_is_stopped_and_not_repeated() {
    let sandbox = Sandbox::new();
    write_waiting_job(&sandbox);
    let ran =
        bench(&sandbox, &["waits.yaml", "--vary", "cores=1,2", "--timeout", "1s", "--repeat", "3"]);
    assert_eq!(column(&ran, "status"), ["timed out"; 2]);
    assert!(!ran.fails(1, &["stopped after 1.0 s"]).stderr.contains("run 2 of 3"));
    assert!(view(&sandbox, &[], "runs").iter().all(|run| run["status"] == "killed"));
}

#[test]
fn an_interrupted_experiment_keeps_what_it_measured() {
    let sandbox = with_job();
    write_waiting_job(&sandbox);
    let mut experiment =
        Background::start(&sandbox, &["bench", "job.yaml", "waits.yaml", "--report", "out"]);
    eventually("the second job has begun", || sandbox.path("began").exists());
    assert_eq!(experiment.interrupt(), Some(130));
    let results = read(&sandbox, "out/results.csv");
    assert!(results.contains("job,ok,1,") && results.contains("waits,not run,0,"), "{results}");
    assert_eq!(view(&sandbox, &[], "runs")[0]["status"], "killed");
}

#[test]
fn a_variant_that_the_cluster_cannot_hold_does_not_fit() {
    let sandbox = Sandbox::on_cluster();
    write_job(&sandbox);
    let ran = bench(
        &sandbox,
        &["job.yaml", "--master", "yarn", "--vary", "resources=1x1x900g,900x1x1g,1x1x512m"],
    );
    assert_eq!(column(&ran, "status"), ["does not fit", "does not fit", "ok"]);
    assert_eq!(column(&ran, "joins")[2], "BroadcastHashJoin");
    ran.fails(1, &["YARN allows", "of 900 executors"]);
}

#[test]
fn text_in_the_reports_csv_cannot_be_a_formula() {
    let sandbox = Sandbox::new();
    sandbox.write("job.yaml", "params: { p: a }\nresults: [{ name: r, sql: 'SELECT :p' }]");
    let ran = sandbox.run(&[
        "bench", "job.yaml", "--vary", "p==1+1", "--repeat", "1", "--report", "out", "--format",
        "csv",
    ]);
    for csv in
        [ran.succeeds().stdout, read(&sandbox, "out/results.csv"), read(&sandbox, "out/runs.csv")]
    {
        assert!(csv.contains("\njob,'=1+1,"), "{csv}");
    }
}

#[test]
fn what_varies_overrides_a_scripts_own_settings() {
    let sandbox = Sandbox::new();
    let query = "SELECT * FROM VALUES (1), (2) AS a(n) JOIN VALUES (2), (3) AS b(n) USING (n)";
    let script = format!("SET spark.executor.instances=1; EXPLAIN {query}; {query}");
    sandbox.write("script.sql", script);
    let args = ["script.sql", "--vary", "executors=2,3", "--vary", "hint=broadcast,merge"];
    let ran = bench(&sandbox, &args).succeeds().says(&["gave the same rows"]);
    assert_eq!(column(&ran, "joins"), ["BroadcastHashJoin", "SortMergeJoin"].repeat(2));
    assert_eq!(view(&sandbox, &["last"], "executors").len(), 3);
}

const PROGRAM: &str = "
import sys, time
from pyspark.sql import SparkSession
builder = SparkSession.builder.master('local[1]').config('spark.executor.instances', 1)
spark = builder.getOrCreate()
joined = spark.range(int(sys.argv[1])).join(spark.range(5), 'id').orderBy('id')
joined.explain()
joined.show()
print('ended at', time.time())
";

#[test]
fn a_program_is_timed_unchanged_and_its_tables_are_compared() {
    let sandbox = Sandbox::new();
    sandbox.write("program.py", PROGRAM);
    let args = ["bench", "program.py", "--repeat=1", "--format=json", "--report=out"];
    let args = [&args[..], &["--vary=executors=2,3", "--hint=merge", "--", "3"]].concat();
    let ran = Ran::from(programs::command(&sandbox, &args).output().unwrap());
    let ran = ran.succeeds().says(&["gave the same rows"]);
    assert_eq!(column(&ran, "joins"), ["SortMergeJoin"; 2]);
    assert_eq!(view(&sandbox, &["last"], "executors").len(), 3);
    assert!(read(&sandbox, "out/printed/program-executors-2.txt").contains("|  2|\n+---+"));
    assert!(read(&sandbox, "out/plans/program-executors-3.txt").contains("program.py:8"));
}
