//! Each hint takes effect in the plan that ran, as the event log records it.

use serde_json::{Value, json};

use super::{take_events, with_orders_and_shops};
use crate::support::Sandbox;

/// Runs a count over a join, and gives the count, the joins that produced rows, and the warnings.
fn run(hint: &str, join: &str, flags: &[&str]) -> (Value, Vec<String>, String) {
    let sandbox = Sandbox::new();
    let query = format!("SELECT {hint} count(*) FROM orders o {join}");
    let tables = with_orders_and_shops(&sandbox);
    let ran = sandbox
        .run(&[&["sql", &query, "--format=json", "--num-executors=2"], &tables[..], flags].concat())
        .succeeds();
    let events = take_events(&sandbox);
    let measured: Vec<Value> = events("TaskEnd")
        .iter()
        .flat_map(|end| end["Task Info"]["Accumulables"].as_array().unwrap().clone())
        .map(|update| update["ID"].clone())
        .collect();
    let mut joins = Vec::new();
    let mut nodes = vec![events("SQLExecutionStart")[0]["sparkPlanInfo"].clone()];
    while let Some(node) = nodes.pop() {
        let name = node["nodeName"].as_str().unwrap();
        let has_run = node["metrics"]
            .as_array()
            .unwrap()
            .iter()
            .any(|metric| measured.contains(&metric["accumulatorId"]));
        if has_run && (name.ends_with("Join") || name == "CartesianProduct") {
            joins.push(name.to_owned());
        }
        nodes.extend(node["children"].as_array().unwrap().iter().cloned());
    }
    let warnings = ran.stderr.lines().filter(|line| line.starts_with("warning:")).collect();
    (ran.json_lines()[0]["rows"][0][0].clone(), joins, warnings)
}

const INNER: &str = "JOIN shops s ON o.shop = s.shop";
const NO_BROADCAST: &str = "--conf=spark.sql.autoBroadcastJoinThreshold=-1";

fn unwarned(count: u32, join: &str) -> (Value, Vec<String>, String) {
    (json!(count), vec![join.to_owned()], String::new())
}

#[test]
fn each_spelling_of_a_hint_runs_its_strategy() {
    for (spelling, join) in [
        ("BROADCAST", "BroadcastHashJoin"),
        ("BROADCASTJOIN", "BroadcastHashJoin"),
        ("mapjoin", "BroadcastHashJoin"),
        ("MERGE", "SortMergeJoin"),
        ("SHUFFLE_MERGE", "SortMergeJoin"),
        ("MERGEJOIN", "SortMergeJoin"),
        ("SHUFFLE_HASH", "ShuffledHashJoin"),
        ("SHUFFLE_REPLICATE_NL", "CartesianProduct"),
    ] {
        // With the other default in force, so that only the hint can explain the strategy.
        let flags: &[&str] = if join == "BroadcastHashJoin" { &[NO_BROADCAST] } else { &[] };
        for side in ["o", "s"] {
            assert_eq!(
                run(&format!("/*+ {spelling}({side}) */"), INNER, flags),
                unwarned(420, join),
                "{spelling}({side})"
            );
        }
    }
}

#[test]
fn the_flag_overrides_hints_in_the_query() {
    for (strategy, join) in [
        ("broadcast", "BroadcastHashJoin"),
        ("merge", "SortMergeJoin"),
        ("shuffle_hash", "ShuffledHashJoin"),
        ("shuffle_replicate_nl", "CartesianProduct"),
    ] {
        assert_eq!(run("/*+ MERGE(s) */", INNER, &["--hint", strategy]), unwarned(420, join));
    }
}

#[test]
fn without_hints_size_decides() {
    assert_eq!(run("", INNER, &[]), unwarned(420, "BroadcastHashJoin"));
    assert_eq!(run("", INNER, &[NO_BROADCAST]), unwarned(420, "SortMergeJoin"));
    assert_eq!(
        run("", INNER, &["--conf=spark.sql.autoBroadcastJoinThreshold=8"]),
        unwarned(420, "ShuffledHashJoin")
    );
    assert_eq!(
        run("", "JOIN shops s ON o.id < s.shop", &[]),
        unwarned(52, "BroadcastNestedLoopJoin")
    );
}

#[test]
fn a_hint_that_cannot_apply_says_why() {
    for (hint, join, count, reason) in [
        (
            "BROADCAST(o)",
            "LEFT JOIN shops s ON o.shop = s.shop",
            600,
            "cannot broadcast a side whose rows it keeps",
        ),
        (
            "BROADCAST(s)",
            "FULL JOIN shops s ON o.shop = s.shop",
            601,
            "full outer join cannot broadcast",
        ),
        ("MERGE(s)", "JOIN shops s ON o.id < s.shop", 52, "no equality"),
        (
            "SHUFFLE_REPLICATE_NL(s)",
            "LEFT JOIN shops s ON o.shop = s.shop",
            600,
            "it serves inner joins",
        ),
        ("BROADCAST(s), MERGE(o)", INNER, 420, "BROADCAST(s) takes precedence"),
        ("BROADCAST(o)", "", 600, "no join reads"),
        ("BROADCAST(nobody)", INNER, 420, "nobody"),
    ] {
        let (rows, _, warnings) = run(&format!("/*+ {hint} */"), join, &[]);
        assert_eq!(rows, count, "{hint} {join}");
        assert!(warnings.contains(reason), "{hint} {join}: {warnings}");
    }
}

#[test]
fn shuffle_partitions_sets_the_tasks_after_a_shuffle() {
    let sandbox = Sandbox::new();
    let flags = [&with_orders_and_shops(&sandbox)[..], &["--conf=spark.sql.shuffle.partitions=17"]]
        .concat();
    let rows = sandbox.rows("SELECT shop, count(*) FROM orders GROUP BY shop", &flags);
    assert_eq!(rows.as_array().unwrap().len(), 10);
    assert_eq!(
        take_events(&sandbox)("StageCompleted").last().unwrap()["Stage Info"]["Number of Tasks"],
        17
    );
}
