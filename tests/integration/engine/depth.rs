//! Long and deep queries, whose plans must not grow faster than they do.

use serde_json::{Value, json};

use super::with_orders_and_shops;
use crate::support::Sandbox;

#[test]
fn deeply_nested_calls_reach_the_executors() {
    let sandbox = Sandbox::new();
    let query =
        format!("SELECT {}name{} FROM shops LIMIT 1", "reverse(".repeat(61), ")".repeat(61));
    assert_eq!(sandbox.rows(&query, &with_orders_and_shops(&sandbox)), json!([["3 pohs"]]));
}

#[test]
fn a_long_chain_of_joins_reaches_the_executors() {
    let sandbox = Sandbox::new();
    let joins: String =
        (0..50).map(|n| format!(" JOIN shops s{n} ON o.shop = s{n}.shop")).collect();
    let query = format!("SELECT count(*) FROM orders o{joins}");
    assert_eq!(sandbox.rows(&query, &with_orders_and_shops(&sandbox)[..2]), json!([[420]]));
}

#[test]
fn a_query_may_start_with_a_comment() {
    assert_eq!(Sandbox::new().rows("-- one = 1\nSELECT 1", &[]), json!([[1]]));
}

/// The one value of a query on `orders`. It goes in a job file, since an argument holds only so much.
fn value(query: &str) -> Value {
    let sandbox = Sandbox::new();
    with_orders_and_shops(&sandbox);
    let datasets = json!({"orders": {"path": "orders.csv"}});
    let job = json!({"datasets": datasets, "results": [{"name": "r", "sql": query}]});
    sandbox.write("job.yaml", job.to_string()).results(&["submit", "job.yaml"])[0]["rows"][0][0]
        .take()
}

/// 300 definitions that each apply `step` to the one before, and a filter on the last.
fn steps(step: &str, condition: &str) -> Value {
    let steps: String = (1..=300)
        .map(|n| format!(", s{n} AS ({})", step.replace('$', &format!("s{}", n - 1))))
        .collect();
    value(&format!("WITH s0 AS (TABLE orders){steps} SELECT count(*) FROM s300 WHERE {condition}"))
}

#[test]
fn a_filter_under_steps_that_name_a_column_three_times() {
    assert_eq!(steps("SELECT if(id > 0, id + 1, id - 1) AS id FROM $", "id > 889"), 10);
}

#[test]
fn steps_that_each_add_a_condition_around_a_column() {
    assert_eq!(steps("SELECT shop, if(shop > 4, abs(id + 1), 0) AS id FROM $", "id > 889"), 5);
}

#[test]
fn steps_that_each_filter() {
    assert_eq!(steps("SELECT id - 1 AS id FROM $ WHERE id > 0", "id < 100"), 100);
}

#[test]
fn three_hundred_nested_calls_of_coalesce_and_nullif() {
    let nested = (0..300)
        .fold("id".to_owned(), |inner, n| format!("coalesce(nullif({inner}, {n}), {n} + 1)"));
    assert_eq!(value(&format!("SELECT count(*) FROM orders WHERE {nested} = 300")), 301);
}

#[test]
fn the_longest_chains_of_operators() {
    let sum = ["id"; 1999].join(" + ");
    assert_eq!(value(&format!("SELECT max({sum}) FROM orders")), 599 * 1999);
    let tests: Vec<String> = (0..2000).map(|n| format!("id + {n} = 2500")).collect();
    assert_eq!(value(&format!("SELECT count(*) FROM orders WHERE {}", tests.join(" OR "))), 99);
}

#[test]
fn a_union_of_nine_hundred_rows() {
    let label = |n: u32| if n == 7 { "NULL".to_owned() } else { format!("'row {n}'") };
    let rows: Vec<String> =
        (0..900).map(|n| format!("SELECT {n} AS n, {} AS label", label(n))).collect();
    let query = format!("SELECT sum(n) + count(label) FROM ({})", rows.join(" UNION ALL "));
    assert_eq!(value(&query), 404_550 + 899);
}

#[test]
fn a_union_too_long_for_one_stage_keeps_its_order() {
    let queries: Vec<String> =
        (0..100).rev().map(|n| format!("SELECT id FROM orders WHERE id = {n}")).collect();
    let sandbox = Sandbox::new();
    let rows = sandbox.rows(&queries.join(" UNION ALL "), &with_orders_and_shops(&sandbox)[..1]);
    assert_eq!(rows, json!((0..100).rev().map(|n| [n]).collect::<Vec<_>>()));
}

#[test]
fn each_input_of_a_wide_union_gives_its_own_rows_and_figures() {
    fn filters(node: &Value) -> Vec<Value> {
        let own =
            (node["nodeName"] == "Filter").then(|| node["metrics"][0]["accumulatorId"].clone());
        own.into_iter()
            .chain(node["children"].as_array().unwrap().iter().flat_map(filters))
            .collect()
    }
    let input = |n| format!("SELECT {n} AS n, 'all' AS same, id FROM orders WHERE id < {n} * 100");
    let union = Vec::from_iter((1..=6).map(input)).join(" UNION ALL ");
    let query = format!("SELECT n, count(*), max(id) FROM ({union}) GROUP BY same, n ORDER BY n");
    let sandbox = Sandbox::new();
    let rows = sandbox.rows(&query, &with_orders_and_shops(&sandbox));
    assert_eq!(rows, json!(Vec::from_iter((1..=6).map(|n| [n, n * 100, n * 100 - 1]))));

    let events = super::take_events(&sandbox);
    let tasks = events("SparkListenerTaskEnd");
    let figures =
        tasks.iter().flat_map(|task| task["Task Info"]["Accumulables"].as_array().unwrap());
    let rows_of = |id: &Value| -> u64 {
        let own = figures.clone().filter(|figure| figure["ID"] == *id);
        own.map(|figure| figure["Update"].as_u64().unwrap()).sum()
    };
    let start = events("org.apache.spark.sql.execution.ui.SparkListenerSQLExecutionStart");
    let counted = Vec::from_iter(filters(&start[0]["sparkPlanInfo"]).iter().map(rows_of));
    assert_eq!(counted, [100, 200, 300, 400, 500, 600]);
}
