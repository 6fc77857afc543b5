//! Plans that change while they run, from the sizes of finished stages.

use serde_json::{Value, json};

use super::{take_events, take_final_plan, with_orders_and_shops};
use crate::support::Sandbox;

const TWO_CORES: &str = "--executor-cores=2";
const SMALL_TASKS: &str = "--conf=spark.sql.adaptive.advisoryPartitionSizeInBytes=2k";
const NO_BROADCAST: &str = "--conf=spark.sql.autoBroadcastJoinThreshold=-1";
const JOIN_TYPES: [&str; 6] = ["INNER", "LEFT", "RIGHT", "FULL", "LEFT SEMI", "LEFT ANTI"];

/// Runs the query with `flags`, checks its rows against those of sort-merge joins in a fixed number
/// of partitions, and gives its final plan.
fn plan_with_right_rows(sandbox: &Sandbox, query: &str, tables: &[&str], flags: &[&str]) -> String {
    let plain = [tables, &[NO_BROADCAST, "--conf=spark.sql.shuffle.partitions=2"]].concat();
    let expected = sandbox.rows(query, &plain);
    take_final_plan(sandbox);
    assert_eq!(sandbox.rows(query, &[tables, flags].concat()), expected, "{query}");
    take_final_plan(sandbox)
}

fn tasks_of_last_stage(sandbox: &Sandbox) -> u64 {
    let stages = take_events(sandbox)("StageCompleted");
    stages[stages.len() - 1]["Stage Info"]["Number of Tasks"].as_u64().unwrap()
}

#[test]
fn the_number_of_tasks_follows_the_size_of_the_shuffle_unless_it_is_given() {
    let sandbox = Sandbox::new();
    let tables = with_orders_and_shops(&sandbox);
    let tasks = |flags: &[&str]| {
        let query = "SELECT id, count(*) FROM orders GROUP BY id";
        let rows = sandbox.rows(query, &[&tables[..], &[TWO_CORES], flags].concat());
        let mut rows: Vec<Value> = rows.as_array().unwrap().clone();
        rows.sort_by_key(|row| row[0].as_u64());
        assert_eq!(rows, Vec::from_iter((0..600).map(|id| json!([id, 1]))));
        tasks_of_last_stage(&sandbox)
    };
    assert_eq!(tasks(&[]), 1);
    assert!(tasks(&[SMALL_TASKS]) > 6);
    assert_eq!(tasks(&["--conf=spark.sql.shuffle.partitions=5"]), 5);
}

#[test]
fn a_side_that_turns_out_small_is_broadcast_unless_a_hint_says_otherwise() {
    let sandbox = Sandbox::new();
    let tables = with_orders_and_shops(&sandbox);
    let flags = [TWO_CORES, "--conf=spark.sql.autoBroadcastJoinThreshold=40"];
    let query = |hint: &str, kind: &str| {
        let few = "SELECT id FROM orders WHERE id * id < 9";
        format!(
            "SELECT {hint} o.id FROM orders o {kind} JOIN ({few}) f ON o.shop = f.id ORDER BY 1"
        )
    };
    for kind in JOIN_TYPES {
        let plan = plan_with_right_rows(&sandbox, &query("", kind), &tables, &flags);
        let may_broadcast = !["RIGHT", "FULL"].contains(&kind);
        assert_eq!(plan.contains("BroadcastHashJoin"), may_broadcast, "{kind}: {plan}");
    }
    let hinted = query("/*+ SHUFFLE_HASH(f) */", "INNER");
    assert!(plan_with_right_rows(&sandbox, &hinted, &tables, &flags).contains("ShuffledHashJoin"));
}

#[test]
fn a_skewed_partition_is_split_where_the_join_allows() {
    let sandbox = Sandbox::new();
    let tables = with_orders_and_shops(&sandbox);
    let skewed = "SELECT id, if(id % 10 = 0, id, 4) AS k FROM orders";
    let flags = [TWO_CORES, SMALL_TASKS, NO_BROADCAST];
    for kind in JOIN_TYPES {
        let query =
            format!("SELECT o.id FROM ({skewed}) o {kind} JOIN shops ON k = shop ORDER BY 1");
        let plan = plan_with_right_rows(&sandbox, &query, &tables, &flags);
        let may_split = !["RIGHT", "FULL"].contains(&kind);
        assert_eq!(plan.contains("1 skewed partition split"), may_split, "{kind}: {plan}");
    }
    // A window above the join needs all the rows of a key in one task.
    let query = format!(
        "SELECT id, count(*) OVER (PARTITION BY k) FROM ({skewed}) JOIN shops ON k = shop ORDER BY 1"
    );
    assert!(!plan_with_right_rows(&sandbox, &query, &tables, &flags).contains("skewed"));
}

const SMALL_MEMORY: &str = "--executor-memory=64m";

/// The query with a table `many`, in which each row of `orders` has become 500. No estimate foresees that.
fn exploded(query: &str) -> String {
    let rows = "SELECT id, explode(sequence(0, 499 + id - id)) AS i FROM orders";
    format!("WITH many AS (SELECT id * 500 + i AS n FROM ({rows})) {query}")
}

#[test]
fn a_broadcast_side_that_turns_out_large_is_shuffled() {
    let sandbox = Sandbox::new();
    let tables = with_orders_and_shops(&sandbox);
    let flags = [&tables[..], &[TWO_CORES, SMALL_MEMORY]].concat();
    let groups = "SELECT id * 2 AS m, count(*) AS c FROM range(200000) GROUP BY 1";
    for (query, rows) in [
        (
            "SELECT count(*), count(n) FROM range(400000) LEFT JOIN many ON id = n",
            json!([[400_000, 300_000]]),
        ),
        (
            "SELECT count(*) FROM range(0, 400000, 1, 3) LEFT ANTI JOIN many ON id = n",
            json!([[100_000]]),
        ),
        // The window counts on the partitions of the grouping below the join.
        (
            &format!(
                "SELECT count(n), max(w) FROM (SELECT n, count(*) OVER (PARTITION BY m) AS w \
                 FROM ({groups}) LEFT JOIN many ON m div 4 * c = n)"
            ),
            json!([[200_000, 1]]),
        ),
    ] {
        assert_eq!(sandbox.rows(&exploded(query), &flags), rows, "{query}");
        let plan = take_final_plan(&sandbox);
        assert!(plan.contains("ShuffledHashJoin"), "{plan}");
        let planned =
            sandbox.run(&[&["explain", &exploded(query)], &flags[..]].concat()).succeeds();
        assert!(planned.stdout.contains("BroadcastHashJoin"), "{}", planned.stdout);
    }
}

#[test]
fn a_shuffled_join_builds_the_side_that_fits_or_merges() {
    let sandbox = Sandbox::new();
    let tables = with_orders_and_shops(&sandbox);
    let fixed =
        ["--conf=spark.sql.shuffle.partitions=2", "--conf=spark.sql.autoBroadcastJoinThreshold=1"];
    let flags = [&tables[..], &[TWO_CORES, SMALL_MEMORY], &fixed].concat();
    let keys = "(SELECT n, repeat('x', 20 + n % 2) AS text FROM many)";
    for (size, join, rows) in [
        (20_000, "ShuffledHashJoin", json!([[300_000, 20_000, 300_000]])),
        (600_000, "SortMergeJoin", json!([[600_000, 600_000, 300_000]])),
    ] {
        let query = format!(
            "SELECT count(*), count(id), count(text) FROM range({size}) FULL JOIN {keys} ON id = n"
        );
        let query = exploded(&query);
        let ran = sandbox.run(&[&["sql", &query, "--format=json"][..], &flags].concat()).succeeds();
        assert_eq!(ran.json_lines()[0]["rows"], rows);
        assert!(!ran.stderr.contains("run again"), "{}", ran.stderr);
        let plan = take_final_plan(&sandbox);
        assert!(plan.contains(join), "{plan}");
    }
}

#[test]
fn a_hash_table_that_overflows_repeats_only_its_stage() {
    let sandbox = Sandbox::new();
    sandbox.write("one.csv", "id\n0\n");
    // Both sides are read by the join's own task, so no finished stage tells their sizes.
    let many = "SELECT explode(sequence(id, 1999999)) AS n FROM one";
    let few = "SELECT explode(array(a, a + 1)) AS m FROM VALUES 1, 3, 5, 7, 9, -5 AS t(a)";
    let query = format!("SELECT count(*), count(n) FROM ({few}) LEFT JOIN ({many}) ON m = n");
    let flags = ["sql", &query, "--table=one=one.csv", "--format=json", TWO_CORES, SMALL_MEMORY];
    let ran = sandbox.run(&flags).succeeds().says(&["run again with sort-merge joins"]);
    assert_eq!(ran.json_lines()[0]["rows"], json!([[12, 10]]));
    assert!(take_final_plan(&sandbox).contains("SortMergeJoin"));
}
