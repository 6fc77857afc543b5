//! Spark's readers, against answers that `record.py` took from real Spark.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::datatypes::{DataType, Schema};
use indexmap::IndexMap;
use lacrime_storage::{Location, Storage};
use lacrime_types::{parse_type, type_name};
use serde::Deserialize;
use serde_json::json;

use super::{Bench, Cells, jumble, pick};
use crate::{FILE_NAME_COLUMN, ScanOptions, SparkSource, Table, open_like_spark, with_file_name};

const ZONE: &str = "Europe/Athens";

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Case {
    name: String,
    format: String,
    files: IndexMap<String, String>,
    options: IndexMap<String, String>,
    schema: Option<String>,
    select: Option<Vec<String>>,
    paths: Option<Vec<String>>,
    legacy: bool,
    columns: Vec<(String, String)>,
    rows: Cells,
    is_refused: bool,
}

impl Case {
    fn of(description: serde_json::Value) -> Case {
        serde_json::from_value(description).unwrap()
    }

    fn write(&self, bench: &Bench) {
        let bytes = |letter: char| match letter {
            '\u{e080}'..='\u{e0ff}' => vec![letter as u8],
            _ => letter.to_string().into_bytes(),
        };
        for (name, text) in &self.files {
            bench.write_as(name, text.chars().flat_map(bytes).collect::<Vec<_>>());
        }
    }

    async fn open(&self, bench: &Bench, options: ScanOptions) -> Result<Table> {
        let folder = Location::local(bench.folder.path())?;
        let schema = self.schema.as_ref().map(|text| match parse_type(text, ZONE) {
            Ok(DataType::Struct(fields)) => Arc::new(Schema::new(fields)),
            other => panic!("{text} is {other:?}"),
        });
        let option = |(name, value): (&String, &String)| {
            (name.clone(), if name == "basePath" { folder.to_string() } else { value.clone() })
        };
        let paths = self.paths.clone().unwrap_or(vec![".".to_owned()]);
        let source = SparkSource {
            format: self.format.clone(),
            paths: paths.iter().map(|path| folder.join(path)).collect(),
            schema,
            options: self.options.iter().map(option).collect(),
        };
        let options =
            ScanOptions { time_zone: ZONE.to_owned(), legacy_time_parser: self.legacy, ..options };
        open_like_spark(&source, &Storage::new(Default::default()), &options).await
    }

    async fn read(
        &self,
        bench: &Bench,
        split_bytes: Option<u64>,
    ) -> Result<(Vec<(String, String)>, Cells)> {
        let table = self.open(bench, ScanOptions { split_bytes, ..ScanOptions::default() }).await?;
        let schema = table.provider.schema();
        let used: Vec<usize> = match &self.select {
            Some(names) => names.iter().map(|name| schema.index_of(name).unwrap()).collect(),
            None => (0..schema.fields().len()).collect(),
        };
        let fields = used.iter().map(|&index| schema.field(index));
        let columns = fields
            .map(|field| (field.name().clone(), type_name(field.data_type()).replace(' ', "")));
        let scan = table.provider.scan(&bench.session.state(), Some(&used), &[], None).await?;
        Ok((columns.collect(), bench.run_like_spark(scan, ZONE).await?.concat()))
    }

    async fn problem(&self) -> Option<String> {
        let bench = Bench::new();
        self.write(&bench);
        let size: usize = self.files.values().map(String::len).sum();
        for split_bytes in [None, Some(size as u64 / 12 + 1)] {
            let (columns, rows) = match self.read(&bench, split_bytes).await {
                Err(_) if self.is_refused => continue,
                Err(error) => return Some(format!("{error:#}")),
                Ok(_) if self.is_refused => return Some("Spark refuses this".to_owned()),
                Ok(read) => read,
            };
            let differences =
                [differences(&columns, &self.columns), differences(&rows, &self.rows)];
            if differences.iter().any(|lines| !lines.is_empty()) {
                return Some(format!("in splits of {split_bytes:?}\n{}", differences.concat()));
            }
        }
        None
    }
}

fn differences<T: PartialEq + serde::Serialize>(ours: &[T], sparks: &[T]) -> String {
    let differing = (0..ours.len().max(sparks.len())).filter(|&at| ours.get(at) != sparks.get(at));
    let line = |at: usize| {
        format!("  {at}: {}, but Spark has {}\n", json!(ours.get(at)), json!(sparks.get(at)))
    };
    differing.take(8).map(line).collect()
}

#[tokio::test]
async fn every_case_gives_sparks_answer() {
    let mut problems = Vec::new();
    for line in include_str!("answers.jsonl").lines() {
        let case: Case = serde_json::from_str(line).unwrap();
        problems.extend(case.problem().await.map(|problem| format!("== {}: {problem}", case.name)));
    }
    assert!(problems.is_empty(), "{}", problems.join("\n"));
}

/// A final line with a doubled quote sends a whole chunk down the byte-by-byte path.
#[tokio::test]
async fn the_vectorised_path_equals_the_general_one() {
    let (bench, mut random) = (Bench::new(), fastrand::Rng::with_seed(11));
    let values = [
        "",
        "7",
        "-1.5",
        "\"a,b\"",
        "\"\"",
        "12\" pipe",
        "\"8\"",
        " ",
        "é",
        "\\N",
        "#",
        "2020-03-01",
    ];
    for round in 0..150 {
        let (width, end) = (random.usize(1..6), pick(&mut random, &["\n", "\r\n", "\n\n"]));
        let mut row =
            |_| (0..width).map(|_| pick(&mut random, &values)).collect::<Vec<_>>().join(",") + end;
        let text: String = (0..20).map(&mut row).collect();
        let options = [
            json!({}),
            json!({ "nullValue": "\\N" }),
            json!({ "multiLine": "true" }),
            json!({ "comment": "#" }),
        ];
        let case = Case::of(json!({
            "format": "csv", "schema": "struct<a:string,b:int,c:double,d:date>", "options": options[round % 4],
        }));
        bench.write(&text);
        let (_, fast) = case.read(&bench, None).await.unwrap();
        bench.write(format!("{text}\"x\"\"y\"\n"));
        let (_, general) = case.read(&bench, None).await.unwrap();
        assert_eq!(fast, general[..general.len() - 1], "{text:?}");
    }
}

#[tokio::test]
async fn no_text_is_an_error_or_depends_on_splitting() {
    let (bench, mut random) = (Bench::new(), fastrand::Rng::with_seed(12));
    let pieces = [
        "{\"a\":", "{", "}", "[", "]", ",", "\"", "\\", "\n", "\r", "1", ".", "e", "é", " ",
        "null", "\\u", "'",
    ];
    for round in 0..400 {
        let text = format!("x{}", jumble(&mut random, &pieces, 30));
        let (format, schema) =
            [("csv", None), ("json", None), ("json", Some("struct<a:array<struct<a:int>>>"))]
                [round % 3];
        let options = json!({ "multiLine": random.bool().to_string(), "inferSchema": "true" });
        let case = Case::of(json!({ "format": format, "schema": schema, "options": options }));
        bench.write(&text);
        let whole = case.read(&bench, None).await.unwrap();
        assert_eq!(whole, case.read(&bench, Some(random.u64(1..20))).await.unwrap(), "{text:?}");
    }
}

#[tokio::test]
async fn lines_for_an_rdd_are_split_as_hadoop_splits_them() {
    let bench = Bench::new();
    let case = Case::of(
        json!({ "format": "text", "files": { "a b": "1\n22\n333\n4444\n55", "c": "", "d": "6" } }),
    );
    case.write(&bench);
    let table = case
        .open(&bench, ScanOptions { least_splits: Some(3), ..Default::default() })
        .await
        .unwrap();
    let named = with_file_name(table.provider.as_ref()).unwrap();
    assert_eq!(named.schema().field(1).name(), FILE_NAME_COLUMN);
    let scan = named.scan(&bench.session.state(), None, &[], None).await.unwrap();
    let tasks = bench.run_like_spark(scan, ZONE).await.unwrap();
    let lines =
        |task: &Cells| task.iter().map(|row| row[0].clone().unwrap()).collect::<Vec<_>>().join(" ");
    assert_eq!(
        tasks.iter().map(lines).collect::<Vec<_>>(),
        ["1 22 333", "4444", "55", "", "", "6"]
    );
    assert_eq!(tasks[0][0][1], Some(format!("file://{}/a%20b", bench.folder.path().display())));
}

#[tokio::test]
async fn geojson_is_one_row_whose_features_have_geometries() {
    let bench = Bench::new();
    bench.write(
        r#"{"type": "FeatureCollection", "features": [
            {"type": "Feature", "properties": {"n": 1}, "geometry": {"type": "Point", "coordinates": [1, 2]}},
            {"type": "Feature", "properties": {"n": 2}, "geometry": null}]}"#,
    );
    let case = Case::of(json!({ "format": "geojson", "options": { "multiLine": "true" } }));
    let (columns, rows) = case.read(&bench, None).await.unwrap();
    let features = "array<struct<geometry:binary,properties:struct<n:bigint>,type:string>>";
    assert_eq!(columns, [("features".into(), features.into()), ("type".into(), "string".into())]);
    let features = rows[0][0].clone().unwrap();
    assert!(
        features.starts_with("[{\u{1}\u{1}\0\0\0") && features.ends_with("{null, {2}, Feature}]"),
        "{features:?}"
    );
}

#[tokio::test]
async fn options_are_never_passed_over_in_silence() {
    let bench = Bench::new();
    bench.write("a\n");
    let open = async |options| {
        Case::of(json!({ "format": "csv", "options": options }))
            .open(&bench, Default::default())
            .await
    };
    let table = open(json!({ "HEADER": "true", "inferShema": "true" })).await.unwrap();
    assert_eq!(
        table.warnings,
        ["the option `inferShema` has no effect on reading csv; did you mean `inferSchema`?"]
    );
    for (name, value) in [
        ("locale", "de-DE"),
        ("unescapedQuoteHandling", "SKIP_VALUE"),
        ("header", "yes"),
        ("sep", ""),
    ] {
        let error = open(json!({ name: value })).await.err().unwrap();
        assert!(error.to_string().contains(&format!("`{name}`")), "{error}");
    }
}
