//! Runs of joins over Parquet, whose statistics let them be reordered and filtered by keys, give the
//! rows of plain DataFusion. So do queries that read an aggregate twice.

use std::fs::File;
use std::sync::Arc;

use datafusion::arrow::array::{
    ArrayRef, Date32Array, Int32Array, Int64Array, RecordBatch, StringArray,
};
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::file::properties::WriterProperties;
use fastrand::Rng;
use serde_json::json;

use super::differential::{Rows, plain_context, plain_rows};
use crate::support::Sandbox;

const TABLES: [(&str, i32); 4] = [("big", 12_000), ("mid", 500), ("few", 40), ("one", 1)];
const DECLARED: [&str; 4] = [
    "--table=big=big.parquet",
    "--table=mid=mid.parquet",
    "--table=few=few.parquet",
    "--table=one=one.parquet",
];
const QUERIES_PER_RUN: usize = 20;

/// `id` is unique. `k`, `day`, `name` and `far` take 400 values, which in `far` span all of a `bigint`.
fn write_tables(sandbox: &Sandbox, rng: &mut Rng) {
    for (name, rows) in TABLES {
        let mut draw = |most: i32| -> Vec<Option<i32>> {
            (0..rows).map(|_| (rng.u8(..10) > 0).then(|| rng.i32(0..most))).collect()
        };
        let far = |key: i32| i64::from(key - 200) * (i64::MAX / 200);
        let text = |key: i32| format!("name {key}");
        let columns: [(&str, ArrayRef); 6] = [
            ("id", Arc::new(Int64Array::from_iter_values(0..rows.into()))),
            ("k", Arc::new(Int32Array::from(draw(400)))),
            ("day", Arc::new(Date32Array::from(draw(400)))),
            ("name", Arc::new(StringArray::from_iter(draw(400).iter().map(|key| key.map(text))))),
            ("far", Arc::new(Int64Array::from_iter(draw(400).iter().map(|key| key.map(far))))),
            ("v", Arc::new(Int32Array::from(draw(8)))),
        ];
        let batch = RecordBatch::try_from_iter(columns).unwrap();
        let file = File::create(sandbox.path(&format!("{name}.parquet"))).unwrap();
        let groups = WriterProperties::builder().set_max_row_group_row_count(Some(3000)).build();
        let mut writer = ArrowWriter::try_new(file, batch.schema(), Some(groups)).unwrap();
        writer.write(&batch).unwrap();
        writer.close().unwrap();
    }
}

fn pick<'a>(rng: &mut Rng, choices: &[&'a str]) -> &'a str {
    rng.choice(choices).unwrap()
}

/// `grouped` is an aggregate that several of the tables may read.
fn run_of_joins(rng: &mut Rng) -> String {
    let (count, mut visible) = (rng.usize(3..7), vec![0]);
    let big = rng.usize(..count);
    let table = |rng: &mut Rng, position: usize| {
        let small = pick(rng, &["mid", "mid", "mid", "mid", "few", "grouped", "grouped", "united"]);
        let name = if position == big { "big" } else { small };
        let kept = pick(rng, &["true", "true", "true", "v < 5", "k >= 100", "id % 3 > 0"]);
        format!("(SELECT * FROM {name} WHERE {kept}) t{position}")
    };
    let mut from = table(rng, 0);
    for position in 1..count {
        let kinds = ["", "", "", "", "LEFT", "LEFT", "RIGHT", "FULL", "LEFT SEMI", "LEFT ANTI"];
        let keys = [
            "$a.k = $n.k",
            "$a.k = $n.k",
            "$a.k = $n.id",
            "$a.id = $n.id",
            "$a.day = $n.day",
            "$a.name = $n.name",
            "$a.far = $n.far",
            "$a.k = $n.k AND $b.v = $n.v",
            "$a.name = $n.name AND $b.v = $n.v",
            "$a.k + $b.v = $n.k",
        ];
        let rest = pick(rng, &["", "", "", " AND $b.v <= $n.v", " AND $b.v > 1"]);
        let (kind, on) = (pick(rng, &kinds), pick(rng, &keys).to_owned() + rest);
        let [a, b] = [(); 2].map(|()| format!("t{}", rng.choice(&visible).unwrap()));
        let on = on.replace("$a", &a).replace("$b", &b).replace("$n", &format!("t{position}"));
        from += &format!(" {kind} JOIN {} ON {on}", table(rng, position));
        visible.extend((!kind.contains(' ')).then_some(position));
    }
    let tests = [
        "true",
        "true",
        "$a.v IS NULL OR $b.v > 2",
        "coalesce($a.v, 0) < 6",
        "$a.v > (SELECT min(v) FROM grouped)",
    ];
    let [a, b] = [(); 2].map(|()| format!("t{}", rng.choice(&visible).unwrap()));
    let test = pick(rng, &tests).replace("$a", &a).replace("$b", &b);
    let sums = visible.iter().map(|at| format!(", sum(t{at}.id * {a}.v), count(t{at}.name)"));
    // The values of one table can be aggregated before it is joined.
    let (results, groups) = match rng.bool() {
        true => (sums.collect(), String::new()),
        false => {
            let one = format!("t{}", if visible.contains(&big) { big } else { 0 });
            let results = format!(", sum({one}.id), max({one}.v) FILTER (WHERE {one}.id > 9)");
            (results, format!("GROUP BY {b}.v % 3 ORDER BY {b}.v % 3 NULLS FIRST"))
        }
    };
    format!(
        "WITH grouped AS (SELECT min(id) AS id, k, min(day) AS day, max(name) AS name, \
         max(far) AS far, min(v) AS v FROM mid GROUP BY k), \
         united AS (SELECT * FROM few UNION ALL SELECT * FROM one) \
         SELECT count(*){results} FROM {from} WHERE {test} {groups}"
    )
}

/// `LACRIME_TEST_SEED` tries other queries.
async fn compare(seed: u64, flags: &[&str]) {
    let other = std::env::var("LACRIME_TEST_SEED").map_or(0, |seed| seed.parse::<u64>().unwrap());
    let (sandbox, rng) = (Sandbox::new(), &mut Rng::with_seed(seed + other * 100));
    write_tables(&sandbox, rng);
    let context = plain_context();
    for (name, _) in TABLES {
        let path = sandbox.path(&format!("{name}.parquet"));
        context.register_parquet(name, path.to_str().unwrap(), Default::default()).await.unwrap();
    }
    let queries: Vec<String> = (0..QUERIES_PER_RUN).map(|_| run_of_joins(rng)).collect();
    let script = queries.join(";\n");
    let command = [&["sql", &script, "--format=json"], &DECLARED[..], flags].concat();
    let results = sandbox.run(&command).succeeds().json_lines();
    assert_eq!(results.len(), queries.len());
    let mut with_rows = 0;
    for (query, result) in queries.iter().zip(results) {
        let expected = plain_rows(&context, query).await;
        with_rows += usize::from(expected.first().is_some_and(|row| row[0] > Some(0)));
        let rows: Rows = serde_json::from_value(result["rows"].clone()).unwrap();
        assert_eq!(rows, expected, "{flags:?}: {query}");
    }
    assert!(with_rows > queries.len() / 2, "only {with_rows} joins have rows");
}

#[tokio::test]
async fn runs_of_joins_in_one_task() {
    compare(1, &["--executor-cores=1", "--conf=spark.sql.shuffle.partitions=1"]).await;
}

#[tokio::test]
async fn runs_of_joins_in_many_tasks() {
    compare(2, &["--num-executors=2", "--conf=spark.sql.files.maxPartitionBytes=4096"]).await;
}

#[tokio::test]
async fn runs_of_shuffled_joins() {
    let little = "--conf=spark.sql.autoBroadcastJoinThreshold=1000";
    compare(3, &[little, "--conf=spark.sql.shuffle.partitions=3"]).await;
}

fn with_tables() -> Sandbox {
    let sandbox = Sandbox::new();
    write_tables(&sandbox, &mut Rng::with_seed(0));
    sandbox
}

fn plan(sandbox: &Sandbox, query: &str) -> String {
    sandbox.run(&[&["explain", query], &DECLARED[..]].concat()).succeeds().stdout
}

#[test]
fn the_join_that_removes_rows_goes_first_unless_there_is_a_hint() {
    let sandbox = with_tables();
    let joins_ids_first = |hint: &str| {
        let plan = plan(
            &sandbox,
            &format!(
                "SELECT {hint} count(*) FROM big JOIN mid ON big.v = mid.v JOIN few ON big.id = few.id"
            ),
        );
        // An operator is printed before those that it reads.
        plan.rfind("on=[(id").unwrap() > plan.rfind("on=[(v").unwrap()
    };
    assert!(joins_ids_first(""));
    assert!(!joins_ids_first("/*+ BROADCAST(mid) */"));
}

#[test]
fn a_table_is_aggregated_before_it_is_joined_unless_that_could_fail() {
    let sandbox = with_tables();
    let is_early = |value: &str| {
        let joined = "FROM big JOIN mid ON big.k = mid.id GROUP BY mid.name";
        let plan = plan(&sandbox, &format!("SELECT mid.name, avg({value}) {joined}"));
        plan.find("mode=Partial").unwrap() > plan.find("HashJoin").unwrap()
    };
    assert!(is_early("big.v * 2"));
    assert!(!is_early("big.v * mid.v"));
    assert!(!is_early("if(big.k IS NULL, raise_error('no key'), big.v)"));
}

#[test]
fn an_aggregate_that_is_read_twice_is_computed_once() {
    let sandbox = with_tables();
    let scans = |query: &str| plan(&sandbox, query).matches("Scan parquet").count();
    let counts = "SELECT id % 10 AS digit, count(*) AS n FROM big GROUP BY 1";
    let named = format!(
        "WITH c AS ({counts}) SELECT a.n, b.digit FROM c a JOIN c b ON a.n = b.n \
         WHERE a.digit = 1 AND b.digit = 2"
    );
    assert_eq!(scans(&named), 1);
    assert_eq!(sandbox.rows(&named, &DECLARED), json!([[1200, 2]]));

    let beside = |other: &str| format!("SELECT * FROM ({counts}) a JOIN ({other}) b USING (n)");
    assert_eq!(scans(&beside(&counts.replace("digit", "last"))), 1);
    assert_eq!(scans(&beside(&counts.replace("10", "5"))), 2);
    assert_eq!(scans(&beside(&counts.replace("big", "mid"))), 2);
    let random = counts.replace("big", "big WHERE rand() < 0.5");
    assert_eq!(scans(&format!("{random} UNION ALL {random}")), 2);
}
