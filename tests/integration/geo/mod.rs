//! Spatial functions and joins, against shapely and geographiclib.

use serde_json::{Value, json};

use crate::support::{Sandbox, project, python};

const TINY_SPLITS: [&str; 4] =
    ["--conf", "spark.sql.files.maxPartitionBytes=2k", "--num-executors", "2"];

/// A sandbox with the job and the answers of one suite of `oracle.py`.
fn oracle(suite: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let mut script = python();
    script.arg(project("tests/integration/geo/oracle.py")).arg(suite).arg(sandbox.root());
    assert!(script.status().unwrap().success());
    sandbox
}

/// Orders rows by the whole numbers that they start with.
fn sorted(rows: &Value) -> Vec<Vec<Value>> {
    let mut rows: Vec<Vec<Value>> = serde_json::from_value(rows.clone()).unwrap();
    rows.sort_by_cached_key(|row| row.iter().map(Value::as_i64).collect::<Vec<_>>());
    rows
}

#[track_caller]
fn agrees(sandbox: &Sandbox, tolerance: f64) {
    let expected = std::fs::read(sandbox.path("expected.json")).unwrap();
    let expected: Value = serde_json::from_slice(&expected).unwrap();
    let results = sandbox.results(&[&["submit", "job.yaml"], &TINY_SPLITS[..]].concat());
    assert_eq!(results.len(), expected.as_object().unwrap().len());
    let same = |(got, want): (&Value, &Value)| match (got.as_f64(), want.as_f64()) {
        (Some(got), Some(want)) => (got - want).abs() <= tolerance * want.abs().max(1.0),
        _ => got == want,
    };
    for result in results {
        let case = &expected[result["name"].as_str().unwrap()];
        let (query, got, want) = (&case["query"], sorted(&result["rows"]), sorted(&case["rows"]));
        for (got, want) in got.iter().zip(&want) {
            let is_same = got.len() == want.len() && got.iter().zip(want).all(same);
            assert!(is_same, "{query}\n gave {}\n not  {}", json!(got), json!(want));
        }
        assert_eq!(got.len(), want.len(), "{query}");
    }
}

fn explain(sandbox: &Sandbox) -> String {
    sandbox.run(&["explain", "job.yaml"]).succeeds().stdout
}

#[test]
fn functions_agree_with_shapely() {
    agrees(&oracle("functions"), 1e-12);
}

#[test]
fn distances_agree_with_geographiclib() {
    agrees(&oracle("distances"), 1e-9);
}

#[test]
fn unions_agree_with_shapely() {
    agrees(&oracle("unions"), 1e-7);
}

#[test]
fn indexed_joins_agree_with_shapely() {
    let sandbox = oracle("joins");
    agrees(&sandbox, 0.0);
    let plan = explain(&sandbox);
    assert!(plan.contains("BroadcastIndexJoin"), "{plan}");
    assert!(!plan.contains("NestedLoop") && !plan.contains("Cross"), "{plan}");
}

#[test]
fn nested_loops_give_the_same_rows() {
    let sandbox = oracle("nested_loops");
    agrees(&sandbox, 0.0);
    assert!(!explain(&sandbox).contains("BroadcastIndexJoin"));
}

#[test]
fn nearest_neighbours_are_exact() {
    let sandbox = oracle("nearest");
    agrees(&sandbox, 0.0);
    let plan = explain(&sandbox);
    assert!(plan.contains("KNNJoin"), "{plan}");
    assert!(!plan.contains("NestedLoop") && !plan.contains("Cross"), "{plan}");
}

#[test]
fn a_broadcast_hint_chooses_the_indexed_side() {
    let sandbox = Sandbox::new();
    sandbox.write("t.csv", "x,y\n0,0\n");
    // The plan names the streamed geometry first.
    for (hinted, shown) in [("a", "ST_Contains("), ("b", "ST_Within(")] {
        let query = format!(
            "SELECT /*+ BROADCAST({hinted}) */ count(*) \
             FROM t a JOIN t b ON ST_Within(ST_Point(a.x, a.y), ST_Point(b.x, b.y))"
        );
        let job = json!({
            "datasets": {"t": {"path": "t.csv"}},
            "results": [{"name": "pairs", "sql": query}],
        });
        sandbox.write("job.yaml", job.to_string());
        let plan = explain(&sandbox);
        assert!(plan.contains(&format!("on={shown}")), "{plan}");
    }
}

/// Each line of the file is `query => answer`.
fn cases(file: &str) -> Vec<(String, String)> {
    let text = std::fs::read_to_string(project(&format!("tests/integration/geo/{file}"))).unwrap();
    let lines = text.lines().filter(|line| !line.is_empty() && !line.starts_with('#'));
    let case = |line: &str| line.split_once(" => ").map(|(a, b)| (a.to_owned(), b.to_owned()));
    lines.map(|line| case(line).unwrap()).collect()
}

#[test]
fn queries_give_sedonas_answers() {
    let sandbox = Sandbox::new();
    for (query, rows) in cases("answers.txt") {
        let rows: Value = serde_json::from_str(&rows).unwrap();
        assert_eq!(sandbox.rows(&query, &[]), rows, "{query}");
    }
}

#[test]
fn mistakes_are_named() {
    let sandbox = Sandbox::new();
    sandbox.write("t.csv", "id,x,y\n1,0,0\n2,34,-118\n");
    for (query, answer) in cases("mistakes.txt") {
        let (status, words) = answer.split_once(' ').unwrap();
        let query = format!("WITH a AS (SELECT id, ST_Point(x, y) AS g FROM t) {query}");
        let ran = sandbox.run(&["sql", &query, "--table", "t=t.csv"]);
        let said = ran.stderr.split_whitespace().collect::<Vec<_>>().join(" ");
        assert!(ran.status == status.parse().ok() && said.contains(words), "{query}\n{ran:?}");
    }
}

#[test]
fn deeply_nested_text_is_refused() {
    let depth = 50_000;
    let text = format!("{}POINT (1 1){}", "GEOMETRYCOLLECTION (".repeat(depth), ")".repeat(depth));
    let sandbox = Sandbox::new();
    sandbox.write("t.csv", format!("id,wkt\n1,{text}\n"));
    let query = "SELECT ST_GeomFromText(wkt) FROM t";
    sandbox.run(&["sql", query, "--table", "t=t.csv"]).fails(1, &["nests"]);
}

/// Ten thousand copies of the polygon would take over 3 GB, more than one batch can hold.
#[test]
fn a_large_polygon_is_joined_with_many_points() {
    let corners = (0..20_000).map(|n| format!("{n} {}", n % 2)).collect::<Vec<_>>().join(", ");
    let points: String = (0..10_000).map(|n| format!("{n},5\n")).collect();
    let sandbox = Sandbox::new();
    sandbox.write("s.csv", format!("id,wkt\n1,\"POLYGON (({corners}, 19999 9, 0 9, 0 0))\"\n"));
    sandbox.write("p.csv", format!("x,y\n{points}"));
    let query = "SELECT count(g) FROM p JOIN (SELECT ST_GeomFromText(wkt) AS g FROM s) \
                 ON ST_Within(ST_Point(x, y), g)";
    let rows = sandbox.rows(query, &["--table", "s=s.csv", "--table", "p=p.csv"]);
    assert_eq!(rows, json!([[9_999]]));
}
