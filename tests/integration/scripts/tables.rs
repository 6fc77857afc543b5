//! A script that makes a partitioned table, appends to it and reads it back.

use serde_json::{Value, json};

use super::{by_value, cases, difference};
use crate::support::{Ran, Sandbox, project, python};

const LOAD: &str = "
    CREATE TABLE sales (id INT, note STRING, price DECIMAL(8,2), day DATE, shop STRING)
      USING FORMAT PARTITIONED BY (day, shop) LOCATION 'FORMAT';
    INSERT INTO sales VALUES (1, 'a, \"b\"', 2.5, DATE '2020-01-02', 'x/y'), (2, NULL, NULL, NULL, 'é');
    INSERT INTO sales PARTITION (day = '2020-01-02', shop = 'x/y') SELECT id, 'more', id FROM range(3, 5);
    SELECT * FROM sales ORDER BY id";

#[test]
fn spark_reads_the_tables_that_a_script_wrote() {
    let sandbox = Sandbox::new();
    let expected = by_value(&json!([
        [1, "a, \"b\"", 2.5, "2020-01-02", "x/y"],
        [2, null, null, null, "é"],
        [3, "more", 3, "2020-01-02", "x/y"],
        [4, "more", 4, "2020-01-02", "x/y"],
    ]));
    let formats = ["parquet", "csv", "json"];
    for format in formats {
        assert_eq!(by_value(&sandbox.rows(&LOAD.replace("FORMAT", format), &[])), expected);
    }
    let mut spark = python();
    spark.arg(project("tests/integration/scripts/read_with_spark.py")).args(formats);
    let read = Ran::from(spark.current_dir(sandbox.root()).output().unwrap()).succeeds();
    assert_eq!(by_value(&Value::Array(read.json_lines())), json!([expected, expected, expected]));
}

#[test]
fn on_yarn_a_script_is_one_application_and_its_paths_are_in_hdfs() {
    let sandbox = Sandbox::on_cluster();
    let folder = sandbox.hdfs("tables");
    let (_, script, answer) =
        cases().into_iter().find(|case| case.0 == "partitioned-table").unwrap();
    let path = folder.strip_prefix("hdfs://").unwrap();
    assert_eq!(difference(&sandbox, &script, &answer, path, &["--master", "yarn"]), None);
    let written = format!("SELECT id, year, shop FROM parquet.`{folder}/sales`");
    assert_eq!(sandbox.rows(&written, &[]), json!([[5, 2023, "d"]]));

    let local = format!("file://{}", sandbox.path("local").display());
    let script = format!(
        "CREATE TABLE m AS SELECT * FROM t; CACHE TABLE m; SELECT sum(n) FROM m;
         INSERT OVERWRITE DIRECTORY '{local}' USING parquet SELECT * FROM m;
         SELECT sum(n) FROM parquet.`{local}`;
         INSERT OVERWRITE DIRECTORY '{local}' USING parquet SELECT 7 AS n;
         SELECT sum(n) FROM parquet.`{local}`"
    );
    let flags = ["--table", "t=t.csv", "--master", "yarn"];
    let results =
        sandbox.write("t.csv", "n\n1\n2\n").results(&[&["sql", &script], &flags[..]].concat());
    assert_eq!(results.iter().map(|result| &result["rows"][0][0]).collect::<Vec<_>>(), [3, 3, 7]);
    assert_eq!(sandbox.rows("SELECT n FROM t", &["--table", "t=local"]), json!([[7]]));
}

#[test]
fn a_failed_insert_leaves_the_table_as_it_was() {
    let sandbox = Sandbox::new();
    let table = "CREATE TABLE t (n TINYINT, p INT) USING parquet PARTITIONED BY (p) LOCATION 't';";
    for insert in ["INSERT INTO", "INSERT OVERWRITE"] {
        let script = format!(
            "{table} INSERT OVERWRITE t VALUES (1, 1); {insert} t SELECT id, id % 3 FROM range(200)"
        );
        sandbox.run(&["sql", &script]).fails(1, &["128 does not fit the column `n`"]);
        assert_eq!(sandbox.rows("SELECT * FROM parquet.`t`", &[]), json!([[1, 1]]));
    }
}

#[test]
fn partitions_that_were_there_before_the_table_are_read_with_a_warning() {
    let sandbox = Sandbox::new();
    let table = "CREATE TABLE t (n INT, p INT) USING csv PARTITIONED BY (p) LOCATION 't';";
    sandbox.write("t/p=1/a.csv", "7\n");
    let ran = sandbox.run(&["sql", &format!("{table} SELECT * FROM t"), "--format", "csv"]);
    assert_eq!(ran.succeeds().says(&["MSCK REPAIR TABLE t"]).stdout, "n,p\n7,1\n");
    let ran = sandbox.run(&["sql", &format!("{table} MSCK REPAIR TABLE t; SELECT * FROM t")]);
    assert!(!ran.succeeds().stderr.contains("warning"));
}

#[test]
fn a_table_without_a_location_goes_with_the_session_unless_there_is_a_warehouse() {
    let sandbox = Sandbox::new();
    let script = "CREATE TABLE t AS SELECT 1 AS n; SELECT * FROM t";
    let temporary = sandbox.write("tmp/kept", "").path("tmp");
    let ran =
        Ran::from(sandbox.command(&["sql", script]).env("TMPDIR", &temporary).output().unwrap());
    ran.succeeds().says(&["removed when this session ends"]);
    assert_eq!(std::fs::read_dir(temporary).unwrap().count(), 1);

    let kept = ["--conf", "spark.sql.warehouse.dir=house"];
    assert_eq!(sandbox.rows(script, &kept), json!([[1]]));
    sandbox.run(&[&["sql", script], &kept[..]].concat()).fails(2, &["house/t is not empty"]);
    assert_eq!(sandbox.rows("SELECT * FROM parquet.`house/t`", &[]), json!([[1]]));
}

#[test]
fn a_table_knows_the_file_of_each_row() {
    let sandbox = Sandbox::new();
    let script = "CREATE TABLE t (n INT) USING csv LOCATION 't';
                  SELECT n, substring_index(input_file_name(), '/', -2) FROM t
                  WHERE input_file_name() LIKE '%b.csv'";
    sandbox.write("t/a.csv", "1\n").write("t/b.csv", "2\n");
    assert_eq!(sandbox.rows(script, &[]), json!([[2, "t/b.csv"]]));
}

#[test]
fn a_reader_puts_back_the_folder_that_a_killed_write_had_moved_aside() {
    let sandbox = Sandbox::new();
    sandbox.write(".t.replaced/a.csv", "7\n");
    assert_eq!(sandbox.rows("SELECT * FROM csv.`t`", &[]), json!([["7"]]));
    assert!(sandbox.path("t/a.csv").exists());
}

#[test]
fn a_warning_from_before_the_first_query_is_in_the_event_log() {
    let sandbox = Sandbox::new();
    sandbox.run(&["sql", "CREATE TABLE t (n INT); SELECT 1 + count(*) FROM t"]).succeeds();
    let log = std::fs::read_dir(sandbox.path("history")).unwrap().next().unwrap().unwrap();
    assert!(std::fs::read_to_string(log.path()).unwrap().contains("is given no location"));
}
