//! Runs the queries in `cases/*.sql` on the generated tables in `tables/`, and compares with the
//! answers that `scripts/record-spark` recorded from Apache Spark.
//!
//! A case is a line `-- its-name` and then one query. A line `-- time zone: ZONE` before the first
//! case sets the zone for the file, and `-- parser policy: LEGACY` its rules for date patterns.
//!
//! - Where Spark refuses a query, so must we. A name that ends in `-refused` marks a query that
//!   Spark answers and we refuse.
//! - The order of rows counts if the query's outermost level has ORDER BY, or the name ends in `-ordered`.
//! - A column's name counts unless Spark made it from an expression; in `column_names.sql` all do.
//!
//! `CASES=joins,casts` runs only the files whose names start so.

mod compare;

use std::fs;
use std::path::Path;

use datafusion::error::DataFusionError;
use indexmap::IndexMap;
use lacrime_operator::error::from_datafusion;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::support::{Ran, Sandbox, project};

pub const TINY_SPLITS: [&str; 8] = [
    "--conf",
    "spark.sql.files.maxPartitionBytes=512",
    "--conf",
    "spark.sql.shuffle.partitions=3",
    "--conf",
    "spark.sql.autoBroadcastJoinThreshold=-1",
    "--num-executors",
    "3",
];

#[derive(Deserialize, Default)]
#[serde(default)]
struct Answer {
    refused: Option<String>,
    columns: Vec<String>,
    types: Vec<String>,
    rows: Vec<Vec<Value>>,
}

struct Case {
    file: String,
    name: String,
    query: String,
    spark: Answer,
}

struct File {
    /// Each is `KEY=VALUE`.
    settings: Vec<String>,
    cases: Vec<Case>,
}

/// The `datasets` of a job that reads the generated tables.
pub fn datasets() -> Value {
    let folder = project("tests/integration/spark_sql/tables");
    let text = fs::read_to_string(format!("{folder}/datasets.json")).unwrap();
    let mut datasets: Value = serde_json::from_str(&text).unwrap();
    for dataset in datasets.as_object_mut().unwrap().values_mut() {
        dataset["path"] = json!(format!("{folder}/{}", dataset["path"].as_str().unwrap()));
    }
    datasets
}

fn read(path: &Path) -> File {
    let file = path.file_stem().unwrap().to_str().unwrap();
    let recording = fs::read_to_string(path.with_extension("json")).unwrap_or("{}".to_owned());
    let mut answers: IndexMap<String, Answer> = serde_json::from_str(&recording).unwrap();
    let (mut settings, mut cases) = (Vec::new(), Vec::<Case>::new());
    let is_name = |name: &&str| name.chars().all(|c| c.is_alphanumeric() || "-_".contains(c));
    for line in fs::read_to_string(path).unwrap().lines() {
        if let Some(name) = line.strip_prefix("-- ").filter(is_name) {
            let spark = answers.swap_remove(name);
            let spark = spark.unwrap_or_else(|| panic!("{file}/{name}: run scripts/record-spark"));
            cases.push(Case { file: file.into(), name: name.into(), query: String::new(), spark });
        } else if let Some(case) = cases.last_mut() {
            case.query += &format!("{line}\n");
        } else if let Some(name) = line.strip_prefix("-- time zone: ") {
            settings.push(format!("spark.sql.session.timeZone={name}"));
        } else if let Some(name) = line.strip_prefix("-- parser policy: ") {
            settings.push(format!("spark.sql.legacy.timeParserPolicy={name}"));
        }
    }
    File { settings, cases }
}

fn files() -> Vec<File> {
    let wanted = std::env::var("CASES").unwrap_or_default();
    let folder = fs::read_dir(project("tests/integration/spark_sql/cases")).unwrap();
    let mut paths: Vec<_> = folder.map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| {
        let name = path.file_name().unwrap().to_str().unwrap();
        name.ends_with(".sql") && wanted.split(',').any(|start| name.starts_with(start))
    });
    paths.sort();
    assert!(!paths.is_empty(), "no case file matches CASES={wanted}");
    paths.iter().map(|path| read(path)).collect()
}

impl Case {
    fn is_refused(&self) -> bool {
        self.spark.refused.is_some() || self.name.ends_with("-refused")
    }

    /// A query whose one value names the types of this one's columns.
    fn types_query(&self) -> String {
        let names: Vec<String> = (0..self.spark.types.len()).map(|at| format!("c{at}")).collect();
        let query = self.query.trim().trim_end_matches(';');
        format!("SELECT typeof((SELECT struct(*) FROM ({query}\n) AS t({})))", names.join(", "))
    }

    fn fault(&self, message: &str) -> String {
        format!("{}/{}: {}", self.file, self.name, message.trim_end())
    }
}

impl File {
    fn submit(&self, queries: &[String], flags: &[&str]) -> Ran {
        let results = queries
            .iter()
            .zip(0..)
            .map(|(query, at): (_, u32)| json!({"name": format!("r{at}"), "sql": query}));
        let job = json!({"datasets": datasets(), "results": results.collect::<Vec<_>>()});
        let settings: Vec<&str> =
            self.settings.iter().flat_map(|setting| ["--conf", setting]).collect();
        let sandbox = Sandbox::new();
        sandbox.write("job.yaml", format!("{job:#}"));
        sandbox.run(&[&["submit", "job.yaml", "--format", "json"], &settings[..], flags].concat())
    }

    /// Each query's result or error. One process runs them all, unless one of them fails.
    fn outcomes(&self, queries: &[String], flags: &[&str]) -> Vec<Result<Value, String>> {
        if queries.is_empty() {
            return Vec::new();
        }
        let ran = self.submit(queries, flags);
        let mut outcomes: Vec<_> = ran.json_lines().into_iter().map(Ok).collect();
        match &queries[outcomes.len()..] {
            [_] => outcomes.push(Err(ran.stderr.chars().take(900).collect())),
            rest => {
                let (first, second) = rest.split_at(rest.len() / 2);
                outcomes.extend(
                    [first, second].into_iter().flat_map(|half| self.outcomes(half, flags)),
                );
            }
        }
        outcomes
    }

    fn faults(
        &self,
        cases: Vec<&Case>,
        query: fn(&Case) -> String,
        flags: &[&str],
        check: fn(&Case, &Value) -> Result<(), String>,
    ) -> Vec<String> {
        let queries: Vec<String> = cases.iter().map(|case| query(case)).collect();
        let outcomes = cases.into_iter().zip(self.outcomes(&queries, flags));
        let faults = outcomes.map(|(case, outcome)| {
            outcome
                .and_then(|result| check(case, &result))
                .err()
                .map(|message| case.fault(&message))
        });
        faults.flatten().collect()
    }

    fn answered(&self) -> Vec<&Case> {
        self.cases.iter().filter(|case| !case.is_refused()).collect()
    }
}

#[track_caller]
fn expect_none(faults: impl Fn(&File) -> Vec<String>) {
    let faults: Vec<String> = files().iter().flat_map(faults).collect();
    assert!(faults.is_empty(), "{} cases differ from Spark:\n{}", faults.len(), faults.join("\n"));
}

#[test]
fn rows_are_sparks() {
    expect_none(|file| {
        file.faults(file.answered(), |case| case.query.clone(), &[], compare::result)
    });
}

#[test]
fn rows_are_sparks_with_tiny_splits() {
    let tables = datasets();
    let reads_a_table =
        |case: &&Case| tables.as_object().unwrap().keys().any(|table| case.query.contains(table));
    expect_none(|file| {
        let cases = file.answered().into_iter().filter(reads_a_table).collect();
        file.faults(cases, |case| case.query.clone(), &TINY_SPLITS, compare::result)
    });
}

#[test]
fn types_are_sparks() {
    expect_none(|file| file.faults(file.answered(), Case::types_query, &[], compare::types));
}

/// Whether a message reports a fault of the program's own, which is no refusal.
fn blames_lacrime(message: &str) -> bool {
    ["panicked", "please report it"].iter().any(|sign| message.contains(sign))
}

#[test]
fn an_internal_error_is_not_taken_for_a_refusal() {
    let shown = |error| format!("{:#}", from_datafusion(error));
    assert!(blames_lacrime(&shown(DataFusionError::Internal("a broken plan".to_owned()))));
    assert!(!blames_lacrime(&shown(DataFusionError::Plan("a wrong query".to_owned()))));
}

#[test]
fn refusals_are_sparks() {
    expect_none(|file| {
        let faults = file.cases.iter().filter(|case| case.is_refused()).filter_map(|case| {
            let ran = file.submit(std::slice::from_ref(&case.query), &[]);
            let is_clear = matches!(ran.status, Some(1 | 2)) && !blames_lacrime(&ran.stderr);
            let reason = case.spark.refused.as_deref().unwrap_or("by its name");
            let output = if ran.stdout.is_empty() { &ran.stderr } else { &ran.stdout };
            (!is_clear).then(|| case.fault(&format!("should be refused ({reason}): {output:.300}")))
        });
        faults.collect()
    });
}

/// Spark has `product` only for DataFrames, so no query can record its answer.
#[test]
fn product_multiplies_the_values_that_are_not_null() {
    let query = "SELECT k, product(n) FROM VALUES (1, 2), (1, NULL), (1, -3), (2, NULL) t(k, n) \
                 GROUP BY k ORDER BY k";
    assert_eq!(Sandbox::new().rows(query, &TINY_SPLITS), json!([[1, -6.0], [2, null]]));
}
