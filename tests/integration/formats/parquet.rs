//! Parquet files, and the folders that Spark writes.

use std::sync::Arc;

use datafusion::arrow::array::{
    ArrayRef, Float64Array, Int32Array, Int64Array, RecordBatch, StringArray, StringViewArray,
};
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::file::properties::WriterProperties;
use serde_json::{Value, json};

use super::query;
use crate::engine::take_events;
use crate::support::{Sandbox, project, python};

fn parquet(columns: Vec<(&str, ArrayRef)>) -> Vec<u8> {
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    let properties = WriterProperties::builder().set_max_row_group_row_count(Some(1000)).build();
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties)).unwrap();
    writer.write(&batch).unwrap();
    writer.into_inner().unwrap()
}

fn texts(values: &[&str]) -> ArrayRef {
    Arc::new(StringArray::from(values.to_vec()))
}

#[track_caller]
fn rows(sandbox: &Sandbox, sql: &str, path: &str, settings: Option<&str>) -> Value {
    let ran = query(sandbox, sql, path, settings, &["--conf=spark.sql.files.maxPartitionBytes=4k"]);
    ran.succeeds().json_lines()[0]["rows"].take()
}

#[test]
fn row_groups_are_split_and_pruned() {
    let sandbox = Sandbox::new();
    // Reading any other row group than the one asked for would meet a bad value.
    let days = (0..10_000).map(|n| if n / 1000 == 4 { "2020-03-01" } else { "bad" });
    let numbers = Arc::new(Int32Array::from_iter_values(0..10_000));
    sandbox
        .write("t.parquet", parquet(vec![("n", numbers), ("d", texts(&days.collect::<Vec<_>>()))]));
    assert_eq!(
        rows(&sandbox, "SELECT count(*), sum(n) FROM t", "t.parquet", None),
        json!([[10_000, 49_995_000]])
    );
    assert_eq!(rows(&sandbox, "SELECT count(*) FROM t", "t.parquet", None), json!([[10_000]]));
    let declared = Some("columns: { n: int, d: date }");
    assert_eq!(
        rows(&sandbox, "SELECT d FROM t WHERE n = 4500", "t.parquet", declared),
        json!([["2020-03-01"]])
    );
    query(&sandbox, "SELECT max(d) FROM t", "t.parquet", declared, &[])
        .fails(1, &["t.parquet, column `d`", "`bad`"]);
}

#[test]
fn text_is_tested_by_its_dictionary_as_it_is_row_by_row() {
    let sandbox = Sandbox::new();
    // Row groups differ in their words, in the order of those, and in whether they hold nulls.
    let words = [Some("Street"), Some("STREET"), Some("é"), Some("12"), Some("alley"), None];
    let word = |n: usize| words[(n * 7 + n / 1000) % (3 + n / 1000 % 4)];
    let columns = |kinds: ArrayRef| {
        let days = (0..8000).map(|n| ["2020-03-01", "2021-12-31"][n % 2]).collect::<Vec<_>>();
        let numbers = Arc::new(Int32Array::from_iter_values(0..8000));
        parquet(vec![("n", numbers), ("kind", kinds), ("day", texts(&days))])
    };
    sandbox.write("t.parquet", columns(Arc::new(StringArray::from_iter((0..8000).map(word)))));
    sandbox.write("v.parquet", columns(Arc::new(StringViewArray::from_iter((0..8000).map(word)))));
    let line =
        |n| format!("{n},{},{}\n", word(n).unwrap_or(""), ["2020-03-01", "2021-12-31"][n % 2]);
    sandbox.write("t.csv", format!("n,kind,day\n{}", (0..8000).map(line).collect::<String>()));
    let declared = Some("columns: { n: int, kind: string, day: date }");
    for sql in [
        "SELECT count(*) FROM t WHERE kind = 'STREET'",
        "SELECT count(*), sum(n) FROM t WHERE kind = 'alley' AND n > 2500",
        "SELECT sum(n) FROM t WHERE kind IS NULL",
        "SELECT sum(n) FROM t WHERE NOT kind ILIKE 'str%'",
        "SELECT sum(n) FROM t WHERE kind = 12 OR kind IS NULL",
        "SELECT sum(n) FROM t WHERE kind > 'S' AND length(kind) < 6",
        "SELECT sum(n) FROM t WHERE kind = 'é' OR n < 10",
        "SELECT sum(n) FROM t WHERE kind = 'none'",
        "SELECT kind, day, count(*) FROM t WHERE nvl(kind, '') <> 'é' GROUP BY 1, 2 ORDER BY 1, 2",
        "SELECT count(*) FROM (SELECT n FROM t WHERE kind = 'alley' LIMIT 300)",
        "SELECT n, day FROM t WHERE kind <> '12' ORDER BY kind DESC, n LIMIT 3",
        "SELECT n FROM t ORDER BY kind, n DESC LIMIT 3",
        "SELECT upper(trim(kind)), length(kind), count(*) FROM t GROUP BY 1, 2 ORDER BY 1, 2",
        "SELECT count(*) FROM t WHERE n % 7 = 0 AND exists(array(n, 1), x -> x > length(kind))",
        // The function fails on an entry of the dictionary that no row is left with.
        "SELECT max(split_part('a b', ' ', length(kind) - 1)) FROM t WHERE kind IN ('12', 'alley')",
        // The filter makes a column constant, so the window's sort leaves it out.
        "SELECT max(r) FROM (SELECT rank() OVER (ORDER BY kind, n) AS r FROM t WHERE kind = '12')",
    ] {
        let by_row = rows(&sandbox, sql, "t.csv", declared);
        for file in ["t.parquet", "v.parquet"] {
            assert_eq!(rows(&sandbox, sql, file, declared), by_row, "{file}: {sql}");
        }
    }
}

#[test]
fn functions_of_whole_arrays_agree_with_their_plain_forms() {
    let sandbox = Sandbox::new();
    let words = ["ab", "", "b", "xaby", "a", "é ab b", "ba", "abb"];
    let text = (0..3000).map(|n| (n % 11 > 0).then(|| words[n % 8].repeat(n % 3)));
    let numbers = (0..3000).map(|n| (n % 7 > 0).then_some(n * 37 % 2001 - 1000));
    let columns: Vec<(&str, ArrayRef)> = vec![
        ("s", Arc::new(StringArray::from_iter(text))),
        ("n", Arc::new(Int32Array::from_iter(numbers))),
    ];
    sandbox.write("t.parquet", parquet(columns));
    let pairs = [
        ("s LIKE '%ab%b%'", "s RLIKE 'ab.*b'"),
        ("contains(concat(s, n % 1), 'ba')", "concat(s, n % 1) RLIKE 'ba'"),
        ("d * d - d + 0.5", "CAST(n * n - 100 * n + 5000 AS decimal(20, 0)) / 10000"),
        ("CAST(d AS decimal(38, 2)) * 2", "d + d"),
        ("CAST(d AS string)", "format_string('%.2f', n / 100 + 0e0) || substr(n, 0, 0)"),
        ("round(n / 1000, 2)", "CAST(round(d / 10, 2) AS double)"),
        ("bround(n / 1000, 2)", "CAST(bround(d / 10, 2) AS double)"),
        (
            "CASE WHEN s > 'ab' THEN d WHEN n < 0 THEN NULL ELSE 7 END",
            "if(s > 'ab', d, if(n < 0, NULL, 7))",
        ),
        ("CASE WHEN s = 'b' THEN n END", "if(s = 'b', n, NULL)"),
        (r#"get_json_object(concat('{"a":1,"b":{"c":"', s, '"}}'), '$.b.c')"#, "s"),
    ];
    let differences = pairs.map(|(one, other)| format!("count_if(NOT (({one}) <=> ({other})))"));
    let with_decimals = "(SELECT *, CAST(n * 0.01 AS decimal(6, 2)) AS d FROM t) t";
    let sql = format!("SELECT {} FROM {with_decimals}", differences.join(", "));
    assert_eq!(rows(&sandbox, &sql, "t.parquet", None), json!([vec![0; pairs.len()]]));
}

#[test]
fn text_conditions_prune_row_groups() {
    let sandbox = Sandbox::new();
    let kinds: Vec<_> = (0..10_000).map(|n| ["a", "b"][usize::from(n / 1000 == 4)]).collect();
    sandbox.write("t.parquet", parquet(vec![("kind", texts(&kinds))]));
    let sql = "SELECT count(*) FROM t WHERE kind = 'b'";
    assert_eq!(with_rows_read(&sandbox, sql), (json!([[1000]]), 1000));
}

/// The answer, and how many rows of the file were tested or read for it.
fn with_rows_read(sandbox: &Sandbox, sql: &str) -> (Value, u64) {
    let answer = sandbox.rows(sql, &["--table=t=t.parquet"]);
    let read = |end: &Value| end["Task Metrics"]["Input Metrics"]["Records Read"].as_u64();
    (answer, take_events(sandbox)("TaskEnd").iter().filter_map(read).sum())
}

#[test]
fn page_indexes_bloom_filters_and_the_best_keys_rule_rows_out() {
    let sandbox = Sandbox::new();
    let rising = Arc::new(Int32Array::from_iter_values(0..100_000)) as ArrayRef;
    let mixed = Arc::new(Int32Array::from_iter_values((0..100_000).map(|n| n * 7919 % 100_000)))
        as ArrayRef;
    let batch = RecordBatch::try_from_iter([("n", rising), ("mixed", mixed)]).unwrap();
    let properties = WriterProperties::builder()
        .set_max_row_group_row_count(Some(50_000))
        .set_write_batch_size(1000)
        .set_data_page_row_count_limit(1000)
        .set_dictionary_enabled(false)
        .set_bloom_filter_enabled(true);
    let mut file =
        ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties.build())).unwrap();
    file.write(&batch).unwrap();
    sandbox.write("t.parquet", file.into_inner().unwrap());
    let by_page =
        with_rows_read(&sandbox, "SELECT count(*) FROM t WHERE n BETWEEN 60500 AND 61499");
    assert_eq!(by_page, (json!([[1000]]), 2000));
    let (answer, read) = with_rows_read(&sandbox, "SELECT n FROM t WHERE mixed = 47514");
    assert_eq!((answer, read), (json!([[6]]), 50_000));
    let latest = with_rows_read(&sandbox, "SELECT n, mixed FROM t ORDER BY n DESC LIMIT 1");
    assert_eq!(latest, (json!([[99_999, 92_081]]), 1000));
}

#[test]
fn each_file_is_read_by_the_declaration() {
    let sandbox = Sandbox::new();
    let first = vec![
        ("ID", Arc::new(Int64Array::from(vec![1])) as _),
        ("zip_code", Arc::new(Float64Array::from(vec![501.0])) as _),
        ("pay", texts(&["$1,200"])),
    ];
    let second = vec![
        ("pay", texts(&["---"])),
        ("Zip Code", texts(&["601"])),
        ("id", Arc::new(Int32Array::from(vec![2])) as _),
    ];
    sandbox.write("in/a.csv.parquet", parquet(first)).write("in/b.csv.parquet", parquet(second));
    let declared = Some(
        "format: csv\ncolumns: { id: int, Zip Code: { type: code, width: 5 }, gone: date,\n  \
         pay: { type: int, amount: true, null_if_bad: true } }",
    );
    let sql = "SELECT id, `Zip Code`, pay FROM t WHERE `Zip Code` LIKE '00%' ORDER BY id";
    assert_eq!(
        rows(&sandbox, sql, "in", declared),
        json!([[1, "00501", 1200], [2, "00601", null]])
    );
    assert_eq!(rows(&sandbox, sql, "in/a.csv", declared), json!([[1, "00501", 1200]]));
    query(&sandbox, sql, "in", declared, &[]).succeeds().says(&["made 1 of the values"]);
    query(&sandbox, "SELECT gone FROM t", "in", declared, &[])
        .fails(2, &["lacks the column `gone`"]);
}

#[test]
fn undeclared_files_are_merged_by_name() {
    let sandbox = Sandbox::new();
    sandbox.write("in/a.parquet", parquet(vec![("n", Arc::new(Int32Array::from(vec![1])))]));
    sandbox.write(
        "in/b.parquet",
        parquet(vec![("s", texts(&["x"])), ("N", Arc::new(Int64Array::from(vec![1 << 40])))]),
    );
    assert_eq!(
        rows(&sandbox, "SELECT * FROM t ORDER BY n", "in", None),
        json!([[1, null], [1_i64 << 40, "x"]])
    );
    sandbox.write("in/c.csv", "n\n3\n");
    query(&sandbox, "SELECT * FROM t", "in", Some("format: csv"), &[])
        .fails(2, &["both Parquet and other files"]);
    query(&sandbox, "SELECT * FROM t", "in", None, &[]).fails(2, &["both Parquet and other files"]);
}

#[test]
fn we_read_what_spark_writes() {
    let sandbox = Sandbox::new();
    let script = project("tests/integration/formats/write_with_spark.py");
    let written = python().arg(script).current_dir(sandbox.root()).output().unwrap();
    assert!(written.status.success(), "{}", String::from_utf8_lossy(&written.stderr));
    let checks: Vec<(String, String, Value)> =
        serde_json::from_slice(&std::fs::read(sandbox.path("expected.json")).unwrap()).unwrap();
    assert!(checks.len() >= 3);
    for (folder, sql, expected) in checks {
        assert_eq!(rows(&sandbox, &sql, &folder, None), expected, "{folder}: {sql}");
    }
}
