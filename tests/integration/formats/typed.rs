//! ORC and Avro. `scripts/record-files` writes the files in `files/`, and records Spark's answers.

use serde::Deserialize;
use serde_json::{Value, json};

use super::{query, sample};
use crate::support::{Ran, Sandbox, project};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Answer {
    view: String,
    query: String,
    machine_zone: String,
    session_zone: String,
    rows: Option<Vec<Value>>,
    #[serde(default)]
    spark_refuses: bool,
    /// Words of our error.
    refused: Option<String>,
}

impl Answer {
    fn problem(&self, sandbox: &Sandbox) -> Option<String> {
        let script = format!("{}; {}", self.view, self.query);
        let zone = format!("--conf=spark.sql.session.timeZone={}", self.session_zone);
        let splits = "--conf=spark.sql.files.maxPartitionBytes=3000";
        let mut command = sandbox.command(&["sql", &script, "--format=json", &zone, splits]);
        command.current_dir(project("tests/integration/formats/files"));
        let ran = Ran::from(command.env("TZ", &self.machine_zone).output().unwrap());
        let sorted = |rows: &Vec<Value>| {
            let mut rows: Vec<String> = rows.iter().map(Value::to_string).collect();
            rows.sort();
            rows.join("\n")
        };
        let result = ran.json_lines().pop().unwrap_or_default();
        let (ours, sparks) =
            (result["rows"].as_array().map(sorted), self.rows.as_ref().map(sorted));
        let is_right = match &self.refused {
            Some(words) => ran.status == Some(2) && ran.stderr.contains(words),
            None => !self.spark_refuses && ours == sparks,
        };
        let (ours, sparks) = (ours.unwrap_or(ran.stderr), sparks.unwrap_or_default());
        (!is_right)
            .then(|| format!("== {script} in {}\n{ours}\n-- Spark:\n{sparks}", self.machine_zone))
    }
}

#[test]
fn files_are_read_as_spark_reads_them() {
    let (sandbox, answers) = (Sandbox::new(), String::from_utf8(sample("answers.jsonl")).unwrap());
    let answers: Vec<Answer> =
        answers.lines().map(|it| serde_json::from_str(it).unwrap()).collect();
    assert!(answers.len() > 50);
    let problems: Vec<String> = answers.iter().filter_map(|it| it.problem(&sandbox)).collect();
    assert!(problems.is_empty(), "{}", problems.join("\n"));
}

fn rows(ran: Ran) -> Value {
    ran.succeeds().json_lines().remove(0)["rows"].take()
}

#[test]
fn a_dataset_has_the_columns_of_all_its_parts() {
    for format in ["orc", "avro"] {
        let path = project(&format!("tests/integration/formats/files/{format}/drift"));
        let sql = "SELECT id, name, s.x, s.y, m, year FROM t ORDER BY id";
        let ran = query(&Sandbox::new(), sql, &path, None, &[]).says(&["lacks `extra`"]);
        let expected = json!([
            [1, "one", 1, null, 1.25, 2020],
            [2, null, 2, "why", 123.45, 2021],
            [3_000_000_000_i64, "three", null, null, null, 2021]
        ]);
        assert_eq!(rows(ran), expected, "{format}");
    }
}

#[test]
fn declared_columns_are_converted_whatever_the_file_is_called() {
    for name in ["orc/many.orc", "avro/many.avro"] {
        let sandbox = Sandbox::new();
        sandbox.write("000000_0", sample(name));
        let declared = "columns: { ID: { type: code, width: 5 }, price: string, key: int }";
        let ask = |sql| query(&sandbox, sql, "000000_0", Some(declared), &[]);
        assert_eq!(
            rows(ask("SELECT id, price FROM t WHERE id = '03999'")),
            json!([["03999", "9.75"]])
        );
        ask("SELECT max(key) FROM t").fails(1, &["000000_0, column `key`: `k0` is not an int"]);
    }
}

#[test]
fn hives_unnamed_columns_and_empty_buckets_are_read() {
    let sandbox = Sandbox::new();
    sandbox.write("t/000000_0", sample("orc/unnamed.orc")).write("t/000001_0", "ORC");
    let declared = "format: orc\nheader: false\ncolumns: { id: int, name: string }";
    let ran = query(&sandbox, "SELECT name, id FROM t", "t", Some(declared), &[]);
    assert_eq!(rows(ran), json!([["a", 1]]));
    assert_eq!(sandbox.rows("SELECT * FROM orc.`t`", &[]), json!([[1, "a"]]));
}

/// Spark cannot read these.
#[test]
fn an_orc_union_is_a_struct_of_its_members() {
    let sandbox = Sandbox::new();
    sandbox.write("u.orc", sample("orc/union.orc"));
    let rows = sandbox.rows("SELECT u.member0, u.member1 FROM orc.`u.orc`", &[]);
    assert_eq!(rows, json!([[1, null], [null, "two"], [3, null]]));
}

/// Spark fails on these, because Arrow's writer gives a time before 1970 negative nanoseconds.
#[test]
fn arrows_timestamps_are_read() {
    let sandbox = Sandbox::new();
    sandbox.write("a.orc", sample("orc/instants.orc")).write("b.orc", sample("orc/version-11.orc"));
    let sql = "SELECT at FROM orc.`a.orc` UNION ALL SELECT at FROM orc.`b.orc` WHERE id = 0";
    let mut command = sandbox.command(&["sql", sql, "--format=json"]);
    let ran = Ran::from(command.env("TZ", "UTC").output().unwrap());
    let times = ["1950-01-01 01:02:03.4", "2021-07-01 00:00:00", "1922-06-20 21:20:00.123456"];
    assert_eq!(rows(ran), json!(times.map(|time| [time])));
}

/// The first stripe is destroyed, so only a scan that never fetches it can succeed.
#[test]
fn stripes_that_a_filter_rules_out_are_not_read() {
    let (sandbox, mut bytes) = (Sandbox::new(), sample("orc/many.orc"));
    let first_stripe = 3..bytes.len() / 8;
    bytes[first_stripe].fill(0xff);
    sandbox.write("t.orc", bytes);
    let ask = |condition: &str| {
        let sql = format!("SELECT count(spikes + curve) FROM t WHERE {condition}");
        sandbox.run(&["sql", &sql, "--table", "t=t.orc", "--format", "json"])
    };
    for (condition, count) in [
        ("id >= 3990", 10),
        ("runs IN (300, 301)", 14),
        ("key = 'k7'", 500),
        ("day = '2021-02-01'", 10),
        ("at >= '1970-06-16 00:00:00'", 16),
        ("price > 9.5", 100),
        ("late IS NOT NULL", 1500),
    ] {
        assert_eq!(rows(ask(condition)), json!([[count]]), "{condition}");
    }
    ask("id < 10").fails(2, &["t.orc as ORC", "damaged"]);
    assert_eq!(sandbox.rows("SELECT count(*) FROM orc.`t.orc`", &[]), json!([[4000]]));
}

#[test]
fn a_file_that_is_cut_off_is_named() {
    for (name, format) in [("orc/many.orc", "ORC"), ("avro/many.avro", "Avro")] {
        let (sandbox, bytes) = (Sandbox::new(), sample(name));
        sandbox.write(name, &bytes[..bytes.len() - 40]);
        let ran = query(&sandbox, "SELECT sum(id) FROM t", name, None, &[]);
        ran.fails(2, &[&format!("{name} as {format}"), "cut off"]);
    }
}

#[test]
fn transactional_tables_and_writes_are_refused() {
    let sandbox = Sandbox::new();
    let plain = sample("orc/unnamed.orc");
    sandbox.write("t/000000_0", &plain).write("t/delta_0000002_0000002_0000/bucket_00000", &plain);
    sandbox.run(&["sql", "SELECT * FROM orc.`t`"]).fails(2, &["transactional"]);
    query(&sandbox, "SELECT * FROM t", "t", None, &[]).fails(2, &["transactional"]);
    for format in ["orc", "avro"] {
        let name = format!("in/{format}/a.{format}");
        sandbox.write(&name, sample(&format!("{format}/empty.{format}")));
        for script in [
            format!("INSERT OVERWRITE DIRECTORY 'out' USING {format} SELECT 1 id"),
            format!("CREATE TABLE t USING {format} AS SELECT 1 id"),
            format!(
                "CREATE TABLE t USING {format} LOCATION 'in/{format}'; INSERT OVERWRITE t VALUES (1, 'a')"
            ),
        ] {
            sandbox.run(&["sql", &script]).fails(2, &["writing", format, "parquet"]);
        }
        assert!(sandbox.path(&name).exists() && !sandbox.path("out").exists());
    }
}

#[test]
fn files_are_ingested_and_read_on_the_cluster() {
    let sandbox = Sandbox::on_cluster();
    let names = ["orc/many.orc", "avro/many.avro", "workbooks/sales.xlsx"];
    names.iter().for_each(|name| _ = sandbox.write(&format!("in/{name}"), sample(name)));
    sandbox.write("in/t.zip", super::archives::zipped(&[("t.csv", b"n\n7\n")]));
    let (copy, converted) = (sandbox.hdfs("copy"), sandbox.hdfs("converted"));
    sandbox.run(&["ingest", "in", &copy]).succeeds();
    let ran = sandbox.run(&["ingest", "in", &converted, "--to", "parquet"]).succeeds();
    ran.says(&["2 files converted", "sales.xlsx is not converted"]);
    let sql = "SELECT count(*), sum(o.id), sum(size(a.late)), (SELECT sum(units) FROM x), \
               (SELECT max(n) FROM z) FROM o JOIN a USING (id, name) WHERE o.id > 2000";
    let ask = |root: &str, master: &str| {
        let paths = ["o", "a", "x", "z"].into_iter().zip(names.into_iter().chain(["t.zip"]));
        let mut flags: Vec<String> =
            paths.map(|(t, it)| format!("--table={t}={root}/{it}")).collect();
        flags.push("--conf=spark.sql.files.maxPartitionBytes=8000".to_owned());
        flags.push(format!("--master={master}"));
        sandbox.rows(sql, &flags.iter().map(String::as_str).collect::<Vec<_>>())
    };
    let expected = json!([[49, 147_000, 24, 3, 7]]);
    assert_eq!(ask(&copy, "yarn"), expected);
    assert_eq!(ask(&converted, "local"), expected);
}
