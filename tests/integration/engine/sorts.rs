//! Full sorts, which run in ranges when there are enough rows.

use super::{TINY_SPLITS, take_final_plan, with_orders_and_shops};
use crate::support::Sandbox;

const TWO_CORES: &str = "--executor-cores=2";
const SMALL_TASKS: &str = "--conf=spark.sql.adaptive.advisoryPartitionSizeInBytes=2k";

#[test]
fn ranges_give_the_order_of_one_task_for_every_kind_of_key() {
    let sandbox = Sandbox::new();
    let tables = with_orders_and_shops(&sandbox);
    let rows = "SELECT id, shop, nullif(id * 37 % 101, 7) AS n, id % 3 = 0 AS flag, \
                if(id % 11 = 0, NULL, concat(repeat('é', id % 40), id % 13)) AS text, \
                element_at(array(0e0, -0e0, double('NaN'), double('-inf'), id / 7), id % 5 + 1) AS x, \
                array(id % 4, nullif(id % 9, 0)) AS list, cast(id / -3 AS decimal(20, 2)) AS amount \
                FROM orders";
    for keys in [
        "shop",
        "n DESC",
        "text NULLS LAST",
        "x DESC, flag",
        "list DESC, amount",
        "n % 7, text DESC",
    ] {
        let query = format!("SELECT * FROM ({rows}) ORDER BY {keys}");
        let whole = sandbox.rows(&query, &[&tables[..], &[TWO_CORES]].concat());
        assert!(!take_final_plan(&sandbox).contains("Range("), "{keys}");
        let ranged = sandbox.rows(&query, &[&tables[..], &[TWO_CORES, SMALL_TASKS]].concat());
        assert!(take_final_plan(&sandbox).contains("Range("), "{keys}");
        assert_eq!(ranged, whole, "{keys}");
    }
}

#[test]
fn what_needs_all_the_sorted_rows_gets_the_ranges_in_order() {
    let sandbox = Sandbox::new();
    let flags = [&with_orders_and_shops(&sandbox)[..], &[TWO_CORES, SMALL_TASKS]].concat();
    let query = "SELECT count(*) FROM (SELECT id, row_number() OVER (ORDER BY id DESC) AS place \
                 FROM orders) WHERE id + place = 600";
    assert_eq!(sandbox.rows(query, &flags), serde_json::json!([[600]]));
    assert!(take_final_plan(&sandbox).contains("Range("));
    let query = "SELECT id FROM orders UNION ALL SELECT -id FROM orders ORDER BY id OFFSET 1198";
    assert_eq!(sandbox.rows(query, &flags), serde_json::json!([[598], [599]]));
    assert!(take_final_plan(&sandbox).contains("Range("));
}

/// The lines of each part in the folder, in the order of their names.
fn parts(sandbox: &Sandbox, folder: &str) -> Vec<Vec<String>> {
    let entries = std::fs::read_dir(sandbox.path(folder)).unwrap().map(|it| it.unwrap().path());
    let mut paths: Vec<_> =
        entries.filter(|it| it.extension().is_some_and(|it| it == "csv")).collect();
    paths.sort();
    let texts = paths.iter().map(|path| std::fs::read_to_string(path).unwrap());
    texts.map(|text| text.lines().filter(|it| *it != "id").map(str::to_owned).collect()).collect()
}

#[test]
fn a_sorted_result_is_one_part_unless_parts_are_asked_for_or_it_fills_a_table() {
    let sandbox = Sandbox::new();
    let [orders, ..] = with_orders_and_shops(&sandbox);
    let (query, flags) =
        ("SELECT id FROM orders ORDER BY id DESC", [orders, TINY_SPLITS, SMALL_TASKS]);
    let sorted = Vec::from_iter((0..600).rev().map(|id| id.to_string()));
    sandbox.run(&[&["sql", query, "--output=one"], &flags[..]].concat()).succeeds();
    assert_eq!(parts(&sandbox, "one/result"), std::slice::from_ref(&sorted));

    sandbox
        .run(&[&["sql", query, "--output=many", "--sorted-parts"], &flags[..]].concat())
        .succeeds();
    let create = format!("CREATE TABLE t USING csv LOCATION 'table' AS {query}");
    sandbox.run(&[&["sql", &create], &flags[..]].concat()).succeeds();
    for folder in ["many/result", "table"] {
        let parts = parts(&sandbox, folder);
        assert!(parts.len() > 2, "{folder}");
        assert_eq!(parts.concat(), sorted, "{folder}");
    }
}
