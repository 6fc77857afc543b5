//! Generated queries give the same rows split over executors, with the optimizer on and with it off,
//! as in plain DataFusion, in one piece and without the rules that only make a query faster.
//!
//! The queries keep to SQL that means the same in Spark's dialect and in DataFusion's.

use std::collections::BTreeSet;

use datafusion::arrow::array::{Array, AsArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Field, Int64Type, Schema};
use datafusion::execution::SessionStateBuilder;
use datafusion::optimizer::Optimizer;
use datafusion::physical_optimizer::optimizer::PhysicalOptimizer;
use datafusion::prelude::{CsvReadOptions, SessionConfig, SessionContext};
use fastrand::Rng;
use serde_json::json;

use super::{TINY_SPLITS, take_events};
use crate::support::{Ran, Sandbox};

const QUERIES_PER_RUN: usize = 40;
const TABLES: [(&str, usize); 4] = [("none", 0), ("tiny", 3), ("some", 60), ("many", 300)];
const JOINS: [&str; 6] =
    ["JOIN", "LEFT JOIN", "RIGHT JOIN", "FULL JOIN", "LEFT SEMI JOIN", "LEFT ANTI JOIN"];

pub type Rows = Vec<Vec<Option<i64>>>;

/// Every relation has the columns `id`, `k` and `v`. In a table `id` is unique, and the others hold nulls.
struct Generator(Rng);

impl Generator {
    fn pick<'a>(&mut self, choices: &[&'a str]) -> &'a str {
        self.0.choice(choices).unwrap()
    }

    fn table(&mut self) -> &'static str {
        self.pick(&["none", "tiny", "tiny", "some", "some", "many", "many", "many"])
    }

    fn rows(&mut self, count: usize) -> String {
        let mut cell = |most: i32| {
            if self.0.u8(..8) == 0 { String::new() } else { self.0.i32(0..most).to_string() }
        };
        (0..count).map(|id| format!("{id},{},{}\n", cell(25), cell(50))).collect()
    }

    fn relation(&mut self, depth: u32) -> String {
        let table = self.table();
        if depth == 0 {
            let columns = self.pick(&["id, k, v", "id, k, v", "id, k, v", "id, 3 AS k, v"]);
            return format!("(SELECT {columns} FROM {table} WHERE {})", self.condition());
        }
        let (a, b) = (self.relation(depth - 1), self.relation(0));
        let query = match self.0.u8(..17) {
            0..=3 => self.join(&a, &b),
            4 | 5 => self.window(table),
            6 => {
                let aggregate = self.pick(&[
                    "sum(v)",
                    "count(DISTINCT v)",
                    "count(DISTINCT v) * 100 + count(DISTINCT id % 7) + sum(v)",
                    "sum(DISTINCT v) FILTER (WHERE id > 5) + count(*)",
                    "min(v)",
                    "count(*) FILTER (WHERE v > 9)",
                ]);
                match self.0.bool() {
                    true => {
                        format!("SELECT count(*) AS id, k, {aggregate} AS v FROM {a} a GROUP BY k")
                    }
                    false => {
                        format!("SELECT count(*) AS id, max(k) AS k, {aggregate} AS v FROM {a} a")
                    }
                }
            }
            7 => {
                let (limit, offset) = (self.0.u32(..40), self.pick(&["", "", "OFFSET 2"]));
                format!(
                    "SELECT * FROM {a} a ORDER BY v DESC NULLS LAST, k NULLS FIRST, id NULLS FIRST LIMIT {limit} {offset}"
                )
            }
            8 => format!(
                "SELECT * FROM {a} a {} SELECT * FROM {b} b",
                self.pick(&["UNION ALL", "UNION ALL", "UNION", "INTERSECT", "EXCEPT"])
            ),
            9..=11 => format!("{} UNION ALL {}", self.total(&a), self.total(&b)),
            12 | 13 => self.grouping_sets(table),
            _ => self.subquery(&a, table),
        };
        format!("(SELECT * FROM ({query}) q WHERE {})", self.condition())
    }

    fn condition(&mut self) -> &'static str {
        match self.0.u8(..20) {
            0 => self.pick(&["false", "id < 0", "CAST(NULL AS boolean)"]),
            1..=8 => self.pick(&["v > 20", "k = 3", "k <> 3", "k IS NOT NULL", "id % 2 = 0"]),
            _ => "true",
        }
    }

    /// One row, even of no rows, with a constant for a label.
    fn total(&mut self, input: &str) -> String {
        let label = self.pick(&["3", "3", "4", "CAST(NULL AS int)"]);
        format!("SELECT count(*) AS id, {label} AS k, max(v) AS v FROM {input} a")
    }

    /// Over no rows, Spark and DataFusion differ on an empty set among others. So those get rows.
    fn grouping_sets(&mut self, table: &str) -> String {
        let sets = match table {
            "none" => "GROUPING SETS ((k), (k, v))",
            _ => self.pick(&["ROLLUP (k, v)", "CUBE (k, v)", "GROUPING SETS ((k), (v), ())"]),
        };
        let total = self.pick(&["count(*)", "sum(id) + max(v)", "count(DISTINCT id % 5)"]);
        format!("SELECT {total} AS id, k, v FROM {table} GROUP BY {sets}")
    }

    fn join(&mut self, a: &str, b: &str) -> String {
        let kind = self.pick(&JOINS);
        let on = self.pick(&[
            "a.k = b.k",
            "a.k = b.k AND a.v < b.v",
            "a.k = b.k AND a.v = b.v",
            "a.id = b.id + 1",
            "a.v > b.v + 42",
            "a.id < b.k - 20 OR a.id = b.id",
        ]);
        let columns = if kind.contains("SEMI") || kind.contains("ANTI") {
            "a.id, a.k, a.v"
        } else {
            "a.id, b.k, b.v"
        };
        format!("SELECT {columns} FROM {a} a {kind} {b} b ON {on}")
    }

    fn window(&mut self, table: &str) -> String {
        let mut call = || {
            let function = self.pick(&[
                "row_number()",
                "lag(v)",
                "lead(v, 2)",
                "sum(v)",
                "min(v)",
                "ntile(4)",
                "first_value(v)",
                "last_value(v) IGNORE NULLS",
                "nth_value(v, 2)",
                "count(*) FILTER (WHERE v > 20)",
            ]);
            let partition = self.pick(&["", "PARTITION BY k"]);
            format!("{function} OVER ({partition} ORDER BY id {})", self.pick(&["ASC", "DESC"]))
        };
        let (first, second) = (call(), call());
        format!(
            "SELECT id, CAST({first} AS int) AS k, CAST({second} AS int) AS v FROM {table} {}",
            self.pick(&["", "WHERE k = 3"])
        )
    }

    fn subquery(&mut self, a: &str, table: &str) -> String {
        let test = self.pick(&[
            "a.k IN (SELECT k FROM $ WHERE v > 40)",
            "a.k NOT IN (SELECT k FROM $ WHERE v > 45)",
            "EXISTS (SELECT 1 FROM $ b WHERE b.k = a.k AND b.v > a.v)",
            "NOT EXISTS (SELECT 1 FROM $ b WHERE b.v > a.v + 30)",
            "a.v < 5 OR EXISTS (SELECT 1 FROM $ b WHERE b.id = a.k)",
            "a.v > (SELECT min(v) + 20 FROM $)",
            "a.v >= (SELECT max(b.v) - 9 FROM $ b WHERE b.k = a.k)",
        ]);
        format!("SELECT * FROM {a} a WHERE {}", test.replace('$', table))
    }
}

/// Keeps only the rules that turn subqueries, DISTINCT and the like into what can be run.
pub fn plain_context() -> SessionContext {
    const NEEDED: [&str; 5] = [
        "simplify_expressions",
        "replace_distinct_aggregate",
        "decorrelate_predicate_subquery",
        "scalar_subquery_to_join",
        "extract_equijoin_predicate",
    ];
    let (mut logical, mut physical) = (Optimizer::new().rules, PhysicalOptimizer::new().rules);
    logical.retain(|rule| NEEDED.contains(&rule.name()));
    physical.retain(|rule| !rule.name().starts_with("FilterPushdown"));
    let state = SessionStateBuilder::new()
        .with_default_features()
        .with_config(SessionConfig::new().with_target_partitions(1))
        .with_optimizer_rules(logical)
        .with_physical_optimizer_rules(physical);
    state.build().into()
}

pub async fn plain_rows(context: &SessionContext, query: &str) -> Rows {
    let planned = context.sql(query).await.unwrap_or_else(|error| panic!("{query}: {error}"));
    let mut rows = Vec::new();
    for batch in planned.collect().await.unwrap_or_else(|error| panic!("{query}: {error}")) {
        let columns: Vec<_> =
            batch.columns().iter().map(|column| cast(column, &DataType::Int64).unwrap()).collect();
        let cell = |column: &dyn Array, row| {
            column.is_valid(row).then(|| column.as_primitive::<Int64Type>().value(row))
        };
        rows.extend(
            (0..batch.num_rows())
                .map(|row| columns.iter().map(|column| cell(column, row)).collect::<Vec<_>>()),
        );
    }
    rows
}

/// `LACRIME_TEST_SEED` tries other queries.
async fn compare(seed: u64, flags: &[&str]) {
    let seed = seed
        + std::env::var("LACRIME_TEST_SEED").map_or(0, |seed| seed.parse::<u64>().unwrap() * 100);
    let mut generator = Generator(Rng::with_seed(seed));
    let sandbox = Sandbox::new();
    let context = plain_context();
    let schema =
        Schema::new(["id", "k", "v"].map(|name| Field::new(name, DataType::Int32, true)).to_vec());
    let mut datasets = serde_json::Map::new();
    for (name, count) in TABLES {
        let file = format!("{name}.csv");
        sandbox.write(&file, format!("id,k,v\n{}", generator.rows(count)));
        context
            .register_csv(
                name,
                sandbox.path(&file).to_str().unwrap(),
                CsvReadOptions::new().schema(&schema),
            )
            .await
            .unwrap();
        datasets.insert(
            name.into(),
            json!({ "path": file, "columns": { "id": "int", "k": "int", "v": "int" } }),
        );
    }
    let order = "ORDER BY id NULLS FIRST, k NULLS FIRST, v NULLS FIRST";
    let queries: Vec<String> = (0..QUERIES_PER_RUN)
        .map(|n| format!("SELECT * FROM {} t {order}", generator.relation(1 + n as u32 % 2)))
        .collect();
    let steps: Vec<_> = queries
        .iter()
        .zip(0..)
        .map(|(query, n)| json!({ "name": format!("q{n}"), "sql": query }))
        .collect();
    sandbox.write("job.yaml", format!("{:#}", json!({ "datasets": datasets, "results": steps })));

    // Left to itself, the engine would give these few rows one task after each shuffle.
    let is_sized = flags.iter().any(|flag| flag.to_lowercase().contains("partition"));
    let partitions = (!is_sized).then_some("--conf=spark.sql.shuffle.partitions=6");
    let submit = |optimizer: &str| {
        let mut command = sandbox.command(&["submit", "job.yaml", "--format=json", TINY_SPLITS]);
        command.args(partitions);
        command.arg("--num-executors=3").args(flags).env("LACRIME_OPTIMIZER", optimizer);
        (Ran::from(command.output().unwrap()).succeeds().json_lines(), take_events(&sandbox))
    };
    let ((results, events), (unoptimized, _)) = (submit("on"), submit("off"));
    let (mut wrong, mut with_rows) = (Vec::new(), 0);
    for (number, query) in queries.iter().enumerate() {
        let expected = plain_rows(&context, query).await;
        with_rows += usize::from(!expected.is_empty());
        for (optimizer, results) in [("on", &results), ("off", &unoptimized)] {
            let rows: Rows = serde_json::from_value(results[number]["rows"].clone()).unwrap();
            if rows != expected {
                let counts = format!("{} rows, expected {}", rows.len(), expected.len());
                wrong.push(format!("optimizer {optimizer}, {counts}: {query}"));
            }
        }
    }
    assert!(wrong.is_empty(), "seed {seed}, {flags:?}:\n{}", wrong.join("\n"));
    assert!(
        results.len() == queries.len() && with_rows > queries.len() / 3,
        "only {with_rows} queries have rows"
    );

    let executors: BTreeSet<String> =
        events("TaskEnd").iter().map(|end| end["Task Info"]["Executor ID"].to_string()).collect();
    let split = events("StageCompleted")
        .iter()
        .filter(|stage| stage["Stage Info"]["Number of Tasks"].as_u64() > Some(4))
        .count();
    assert!(
        executors.len() == 3 && split > queries.len() / 3,
        "{split} stages were split, over {executors:?}"
    );
}

#[tokio::test]
async fn joins_chosen_by_size() {
    compare(1, &[]).await;
}

#[tokio::test]
async fn plans_that_adapt() {
    let small_tasks = "--conf=spark.sql.adaptive.advisoryPartitionSizeInBytes=512";
    compare(7, &[small_tasks, "--conf=spark.sql.autoBroadcastJoinThreshold=100"]).await;
}

#[tokio::test]
async fn no_automatic_broadcast() {
    compare(
        2,
        &[
            "--conf=spark.sql.autoBroadcastJoinThreshold=-1",
            "--conf=spark.sql.shuffle.partitions=5",
        ],
    )
    .await;
}

#[tokio::test]
async fn one_shuffle_partition() {
    compare(3, &["--hint=merge", "--conf=spark.sql.shuffle.partitions=1"]).await;
}

#[tokio::test]
async fn broadcast_joins() {
    compare(4, &["--hint=broadcast", "--executor-cores=2"]).await;
}

#[tokio::test]
async fn shuffled_hash_joins() {
    compare(5, &["--hint=shuffle_hash"]).await;
}

#[tokio::test]
async fn cartesian_products() {
    compare(6, &["--hint=shuffle_replicate_nl"]).await;
}
