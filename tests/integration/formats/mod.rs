//! Reading files. Most forms are cases in `cases/*.yaml`.

mod archives;
mod large;
mod parquet;
mod typed;
mod workbooks;

use std::io::Write;

use indexmap::IndexMap;
use serde::Deserialize;
use serde_json::Value;

use crate::support::{Ran, Sandbox, project};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Case {
    /// The contents of `t.csv`.
    csv: Option<String>,
    /// Other files. A name that ends in `.gz` is compressed.
    #[serde(default)]
    files: IndexMap<String, String>,
    /// The encoding that the files are written in.
    saved_as: Option<String>,
    /// The path of the table `t`; by default, the first file.
    path: Option<String>,
    /// Its settings, as YAML. Without them it is undeclared.
    declared: Option<String>,
    query: Option<String>,
    columns: Option<Vec<String>>,
    rows: Option<Value>,
    /// The exit status, if it is refused.
    status: Option<i32>,
    /// Words of the error, or of warnings.
    #[serde(default)]
    says: Vec<String>,
}

fn encoded(text: &str, encoding: Option<&str>) -> Vec<u8> {
    match encoding {
        None => text.into(),
        Some("utf-16le") => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        Some("utf-16be") => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        Some(label) => {
            encoding_rs::Encoding::for_label(label.as_bytes()).unwrap().encode(text).0.into()
        }
    }
}

/// A file that one of the recording scripts wrote.
fn sample(name: &str) -> Vec<u8> {
    std::fs::read(project(&format!("tests/integration/formats/files/{name}"))).unwrap()
}

fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// Runs a query on the table `t`, which is declared if it has settings.
fn query(sandbox: &Sandbox, sql: &str, path: &str, settings: Option<&str>, flags: &[&str]) -> Ran {
    let table = format!("t={path}");
    let source = match settings {
        Some(settings) => {
            let indented = settings.replace('\n', "\n    ");
            sandbox.write(
                "datasets.yaml",
                format!("root: .\ndatasets:\n  t:\n    path: {path:?}\n    {indented}\n"),
            );
            ["--datasets", "datasets.yaml"]
        }
        None => ["--table", &table],
    };
    sandbox.run(&[&["sql", sql, "--format", "json"], &source[..], flags].concat())
}

impl Case {
    fn problem(mut self) -> Option<String> {
        let sandbox = Sandbox::new();
        self.files.extend(self.csv.map(|text| ("t.csv".to_owned(), text)));
        let mut size = 0;
        for (name, text) in &self.files {
            let bytes = encoded(text, self.saved_as.as_deref());
            size += bytes.len();
            sandbox.write(name, if name.ends_with(".gz") { gzipped(&bytes) } else { bytes });
        }
        let path = self
            .path
            .as_deref()
            .or(self.files.keys().next().map(String::as_str))
            .unwrap_or("t.csv");
        let sql = self.query.as_deref().unwrap_or("SELECT * FROM t");
        // Splitting is tested at length elsewhere, but a little of it here costs nothing.
        let splits = format!("--conf=spark.sql.files.maxPartitionBytes={}", size / 3 + 1);
        let ran = query(&sandbox, sql, path, self.declared.as_deref(), &[&splits]);

        let words = ran.stderr.split_whitespace().collect::<Vec<_>>().join(" ");
        let result = ran.json_lines().pop().unwrap_or_default();
        let sorted = |rows: &Value| {
            let mut rows: Vec<String> = rows.as_array()?.iter().map(Value::to_string).collect();
            rows.sort();
            Some(rows)
        };
        let is_right = ran.status == Some(self.status.unwrap_or(0))
            && self.says.iter().all(|said| words.contains(said))
            && (!self.says.is_empty() || !words.contains("warning"))
            && self.columns.is_none_or(|columns| result["columns"] == Value::from(columns))
            && sorted(&self.rows.unwrap_or_default()) == sorted(&result["rows"]);
        (!is_right).then(|| format!("exit {:?}\n{}{}", ran.status, ran.stdout, ran.stderr))
    }
}

fn check(topic: &str) {
    let text =
        std::fs::read_to_string(project(&format!("tests/integration/formats/cases/{topic}.yaml")));
    let cases: IndexMap<String, Case> = serde_saphyr::from_str(&text.unwrap()).unwrap();
    assert!(!cases.is_empty());
    let problems: Vec<String> = cases
        .into_iter()
        .filter_map(|(name, case)| Some(format!("== {name}: {}", case.problem()?)))
        .collect();
    assert!(problems.is_empty(), "{}", problems.join("\n"));
}

#[test]
fn csv_layouts() {
    check("layouts");
}

#[test]
fn values() {
    check("values");
}

#[test]
fn inference() {
    check("inference");
}

#[test]
fn files_and_encodings() {
    check("files");
}

#[test]
fn json_and_geojson() {
    check("json");
}

#[test]
fn declarations() {
    check("declarations");
}
