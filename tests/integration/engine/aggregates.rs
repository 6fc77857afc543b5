//! Aggregations whose state does not fit in a task's memory.

use serde_json::{Value, json};

use super::take_events;
use crate::support::Sandbox;

const GROUPS: i64 = 30_000;

/// Gives the query's only row, and whether any task spilled.
fn run(query: &str, memory: &str, partitions: u32) -> (Value, bool) {
    let sandbox = Sandbox::new();
    let memory = format!("--executor-memory={memory}");
    let partitions = format!("--conf=spark.sql.shuffle.partitions={partitions}");
    let rows = sandbox.rows(query, &[&memory, &partitions, "--executor-cores=4"]);
    let ends = take_events(&sandbox)("TaskEnd");
    let spills =
        ends.iter().any(|end| end["Task Metrics"]["Disk Bytes Spilled"].as_u64() > Some(0));
    (rows[0].clone(), spills)
}

#[test]
fn a_groups_rows_keep_their_order_through_a_spill() {
    // Group `k` has the rows k, k + GROUPS and k + 2 GROUPS.
    let query = format!(
        "SELECT count(*), count_if(head = k AND tail = k + 2 * {GROUPS} AND mid = k + {GROUPS} \
           AND ids = array(head, k + {GROUPS}, tail) AND late = tail AND name = string(k * 7919)) \
         FROM (SELECT id % {GROUPS} AS k, string(id % {GROUPS} * 7919) AS name, first(id) AS head, \
           last(id) AS tail, median(id) AS mid, collect_list(id) AS ids, \
           sum(id) FILTER (WHERE id >= 2 * {GROUPS}) AS late FROM range(0, 3 * {GROUPS}, 1, 3) GROUP BY 1, 2)"
    );
    for (memory, partitions, spills) in [("4g", 2, false), ("64m", 1, true), ("64m", 2, true)] {
        assert_eq!(run(&query, memory, partitions), (json!([GROUPS, GROUPS]), spills), "{memory}");
    }
}

#[test]
fn keys_that_never_repeat_are_each_counted_once() {
    let query = "SELECT count(*), max(n), sum(k % 1000) FROM (SELECT id * 1000003000 + id % 1000 AS k, \
                 count(*) AS n FROM range(0, 400000, 1, 1) GROUP BY 1)";
    assert_eq!(run(query, "4g", 1), (json!([400_000, 1, 400 * 499_500]), false));
}

#[test]
fn several_distinct_counts_in_few_groups_spill() {
    const ROWS: i64 = 300_000;
    let query = format!(
        "SELECT sum(a), sum(b), sum(n) FROM (SELECT count(DISTINCT id * 1000003) AS a, \
         count(DISTINCT string(id % {GROUPS})) AS b, count(*) AS n FROM range({ROWS}) GROUP BY id % 2)"
    );
    assert_eq!(run(&query, "64m", 1), (json!([ROWS, GROUPS, ROWS]), true));
}

#[test]
fn percentiles_of_more_values_than_fit_are_found_if_approximate_or_repeated() {
    const COUNT: i64 = 1_000_000;
    // The values are a permutation, so each is its own rank.
    let rows = format!("(SELECT id * 7919 % {COUNT} AS v FROM range(0, {COUNT}, 1, 3))");
    let query =
        format!("SELECT median(v % 11), percentile_approx(v, array(0.1, 0.5, 0.9)) FROM {rows}");
    let (found, _) = run(&query, "64m", 2);
    assert_eq!(found[0], json!(5.0));
    for (at, tenths) in [1, 5, 9].into_iter().enumerate() {
        let error = found[1][at].as_i64().unwrap() + 1 - COUNT * tenths / 10;
        assert!(error.abs() <= COUNT / 10_000, "{found}");
    }
}

#[test]
fn one_group_that_cannot_fit_names_the_operator_and_the_setting() {
    for grouping in ["", "GROUP BY id % 1"] {
        let query = format!("SELECT median(id) FROM range(1000000) {grouping}");
        let ran =
            Sandbox::new().run(&["sql", &query, "--executor-memory=64m", "--executor-cores=4"]);
        ran.fails(1, &["HashAggregate needs more than", "--executor-memory"]);
    }
}
