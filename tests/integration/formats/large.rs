//! Files that are too long to be cases: limits, samples, retries, and HDFS.

use serde_json::json;

use super::{gzipped, query};
use crate::support::Sandbox;

const SPLITS: &str = "--conf=spark.sql.files.maxPartitionBytes=300k";

fn numbered(rows: usize, row: impl Fn(usize) -> String) -> String {
    (0..rows).map(row).collect()
}

#[test]
fn a_split_that_cannot_be_proved_is_read_again_whole() {
    let sandbox = Sandbox::new();
    sandbox.write("t.csv", format!("n,s\n1,\"{}\"\n2,b\n", "7,looks like a row\n".repeat(60_000)));
    let ran = query(&sandbox, "SELECT count(*), sum(n) FROM t", "t.csv", None, &[SPLITS]);
    assert_eq!(ran.succeeds().json_lines()[0]["rows"], json!([[2, 3]]));
}

#[test]
fn a_query_that_stops_early_gives_no_rows_from_inside_a_value() {
    let sandbox = Sandbox::new();
    // The first task finds its ten rows long before the value, and so would stop there.
    let (rows, inside) =
        (numbered(20_000, |row| format!("{},a\n", row % 10)), "77,inner\n".repeat(120_000));
    sandbox.write("t.csv", format!("n,s\n{rows}1,\"{inside}\"\n2,b\n"));
    let declared = Some("columns: { n: int, s: string }");
    let sql = "SELECT count(*), max(n) FROM (SELECT DISTINCT n FROM t LIMIT 10)";
    let ran = query(&sandbox, sql, "t.csv", declared, &[SPLITS]);
    assert_eq!(ran.succeeds().json_lines()[0]["rows"], json!([[10, 9]]));
}

#[test]
fn types_are_the_same_after_a_split_proved_unsafe() {
    let sandbox = Sandbox::new();
    let rows = numbered(34_000, |row| format!("{},{}\n", row % 1000, "x".repeat(1000)));
    sandbox.write(
        "t.csv",
        format!("n,s\n{rows}2000000000,\"{}\"\n", "7,inner line\n".repeat(400_000)),
    );
    let splits = "--conf=spark.sql.files.maxPartitionBytes=4m";
    let ran = query(&sandbox, "SELECT max(n + n) FROM t", "t.csv", None, &[splits]);
    assert_eq!(ran.succeeds().json_lines()[0]["rows"], json!([[4_000_000_000_i64]]));
}

#[test]
fn a_json_row_past_the_limit_is_refused_as_such() {
    let sandbox = Sandbox::new();
    sandbox.write("t.json", format!("{{\"n\": 1}}\n{{\"long\": \"{}\"}}\n", "x".repeat(65 << 20)));
    query(&sandbox, "SELECT long FROM t", "t.json", None, &[])
        .fails(1, &["line 2", "limit of 64.0 MiB"]);
}

#[test]
fn a_limit_gives_the_first_rows_and_reads_no_further() {
    let sandbox = Sandbox::new();
    sandbox.write("t.csv", format!("n\n{}bad\n", numbered(200_000, |row| format!("{row}\n"))));
    let ran =
        query(&sandbox, "SELECT n FROM t LIMIT 3", "t.csv", Some("columns: { n: int }"), &[SPLITS]);
    assert_eq!(ran.succeeds().json_lines()[0]["rows"], json!([[0], [1], [2]]));
}

#[test]
fn a_date_far_down_settles_the_order() {
    let sandbox = Sandbox::new();
    sandbox.write("t.csv", format!("d\n{}13/02/2020\n", "01/02/2020\n".repeat(10_000)));
    let ran = query(&sandbox, "SELECT min(d) FROM t", "t.csv", Some("columns: { d: date }"), &[]);
    assert_eq!(ran.succeeds().json_lines()[0]["rows"], json!([["2020-02-01"]]));
}

#[test]
fn a_code_outside_the_sample_does_not_lose_its_zeros() {
    let sandbox = Sandbox::new();
    let padding = "x".repeat(1000);
    let row = |row: usize| format!("{},{padding}\n", if row == 1000 { "007" } else { "7" });
    sandbox.write("t.csv", format!("n,s\n{}", numbered(34_000, row)));
    query(&sandbox, "SELECT max(n) FROM t", "t.csv", None, &[])
        .fails(1, &["line 1002", "`007`", "inferred"]);
}

#[test]
fn a_line_past_the_limit_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.write("t.csv", format!("s\n{}{}\nz\n", "a\n".repeat(9), "b".repeat(17 << 20)));
    let ran =
        query(&sandbox, "SELECT count(*) FROM t", "t.csv", Some("columns: { s: string }"), &[]);
    ran.fails(1, &["line 11", "limit of 16.0 MiB"]);
}

#[test]
fn gzip_may_have_several_members_but_not_be_cut_off() {
    let sandbox = Sandbox::new();
    let rows = numbered(30_000, |row| format!("{row}\n"));
    let bytes = [gzipped(b"n\n"), gzipped(rows.as_bytes())].concat();
    sandbox.write("t.csv.gz", &bytes).write("cut.csv.gz", &bytes[..bytes.len() - 100]);
    let count =
        |path| query(&sandbox, "SELECT count(*) FROM t", path, Some("columns: { n: int }"), &[]);
    assert_eq!(count("t.csv.gz").succeeds().json_lines()[0]["rows"], json!([[30_000]]));
    count("cut.csv.gz").fails(1, &["cut.csv.gz is cut off"]);
}

#[test]
fn hdfs_splits_give_counts_and_line_numbers_from_yarn() {
    let sandbox = Sandbox::on_cluster();
    let row = |row: usize| {
        format!(
            "{},\"two\nlines\"\n",
            if row % 20_000 == 19_999 { "x".into() } else { row.to_string() }
        )
    };
    sandbox.write("t.csv", format!("n,s\n{}", numbered(60_000, row)));
    let file = sandbox.hdfs("t.csv");
    sandbox.run(&["ingest", "t.csv", &file]).succeeds();

    let sql = "SELECT count(*), count(n), max(n) FROM t WHERE s = 'two\\nlines'";
    let lenient = Some("columns: { n: { type: int, null_if_bad: true }, s: string }");
    let ran = query(&sandbox, sql, &file, lenient, &[SPLITS, "--master=yarn", "--num-executors=1"]);
    let ran = ran.succeeds().says(&["made 3 of the values"]);
    assert_eq!(ran.json_lines()[0]["rows"], json!([[60_000, 59_997, 59_998]]));

    let strict = Some("columns: { n: int, s: string }");
    query(&sandbox, sql, &file, strict, &[SPLITS]).fails(1, &["t.csv, line 40000,"]);
}
