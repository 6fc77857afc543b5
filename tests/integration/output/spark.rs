use serde_json::Value;

use super::write;
use crate::support::{Ran, Sandbox, project, python};

const ZONE: &str = "America/Los_Angeles";

/// The two timestamps are the same wall-clock time, in the hour that autumn repeats.
const FLAT: &str = r#"
SELECT id, bigint(id) * 4000000000 AS big, smallint(id) AS small, double(d) AS d, float(d) AS f,
       CAST(d AS decimal(20,3)) AS money, id > 1 AS flag, date(day) AS day,
       timestamp(at) AS at, text AS `the text, "quoted"`
FROM VALUES
  (1, '1.5', '2020-03-01', '2020-11-01T08:30:00Z', 'plain'),
  (2, '12345678.25', '1999-12-31', '2020-11-01T09:30:00.123456Z', 'a "b", c\\d'),
  (3, '-0.0001', '1969-01-01', '1960-01-01T00:00:00Z', 'two\nlines'),
  (4, 'NaN', NULL, NULL, ' Αθήνα '),
  (5, '-Infinity', NULL, NULL, NULL),
  (NULL, NULL, NULL, NULL, NULL) AS v(id, d, day, at, text)"#;

const NESTED: &str = "
SELECT array(1, NULL) AS list, map('a', 1.5D) AS pairs, CAST('ab' AS binary) AS bytes,
       named_struct('x', array('y'), 'on', DATE '2020-03-01') AS record,
       CAST('2020-03-01 12:00:00' AS timestamp_ntz) AS wall";

/// Rows to partition by. A folder's name does not tell apart the two times of the repeated hour.
fn keyed() -> String {
    format!(
        "SELECT id, flag, day, if(id = 2, NULL, at) AS at, `the text, \"quoted\"` AS `the text`
         FROM ({FLAT}) WHERE id > 0"
    )
}

#[test]
fn spark_reads_our_files_and_we_read_its() {
    let sandbox = Sandbox::new();
    let zone = format!("spark.sql.session.timeZone={ZONE}");
    for (name, query, formats) in
        [("flat", FLAT, &["csv", "json", "parquet"][..]), ("nested", NESTED, &["json", "parquet"])]
    {
        sandbox.write(&format!("{name}.sql"), query);
        for format in formats {
            let flags = ["--output-format", format, "--conf", &zone];
            write(&sandbox, query, &format!("ours/{name}.{format}"), &flags).succeeds();
        }
    }
    // Large enough for several blocks of Hadoop's Snappy and LZ4.
    let long = "SELECT n, n % 3 AS k, repeat('ab', n) AS text FROM (SELECT explode(sequence(1, 600)) AS n)";
    sandbox.write("long.sql", long);
    for (format, codecs) in [
        ("csv", &["gzip", "bzip2", "deflate", "snappy", "lz4", "zstd"][..]),
        ("parquet", &["none", "gzip", "zstd", "lz4"]),
    ] {
        for codec in codecs {
            let flags = ["--output-format", format, "--compression", codec];
            write(&sandbox, long, &format!("ours/long.{codec}.{format}"), &flags).succeeds();
        }
    }
    for format in ["csv", "json", "parquet"] {
        let by_values = ["--partition-by", "flag,day,at,the text", "--append"];
        let flags = [&by_values[..], &["--output-format", format, "--conf", &zone]].concat();
        for half in ["id <= 2", "id > 2"] {
            let query = format!("SELECT * FROM ({}) WHERE {half}", keyed());
            write(&sandbox, &query, &format!("ours/keyed.{format}"), &flags).succeeds();
        }
    }
    sandbox.write("keyed.sql", keyed());
    let mut spark = python();
    spark.arg(project("tests/integration/output/spark.py")).arg(ZONE).current_dir(sandbox.root());
    let compared = Ran::from(spark.output().unwrap()).succeeds().stdout;
    assert_eq!(
        compared.lines().filter(|line| line.starts_with("same: ")).count(),
        18,
        "{compared}"
    );

    let rows = |columns: &str, from: &str, flags: &[&str]| -> Value {
        let query = format!("SELECT {columns} FROM {from} ORDER BY 1");
        sandbox.rows(&query, &[flags, &["--conf", &zone]].concat())
    };
    let (flat, nested) = (format!("({FLAT})"), format!("({NESTED})"));
    let typed =
        "id, big, small, d, f, money, string(flag), day, at, double(at), `the text, \"quoted\"`";
    assert_eq!(rows(typed, "t", &["--table", "t=theirs/flat.parquet"]), rows(typed, &flat, &[]));
    assert_eq!(
        rows("1, *", "t", &["--table", "t=theirs/nested.parquet"]),
        rows("1, *", &nested, &[])
    );
    // Inference cannot know the narrower types, and Spark writes a row of nulls as a blank one.
    let inferable = "id, big, double(d), flag, day, at, double(at), `the text, \"quoted\"`";
    let expected = rows(inferable, &format!("{flat} WHERE id > 0"), &[]);
    for table in ["t=theirs/flat.csv", "t=ours/flat.csv/result"] {
        assert_eq!(rows(inferable, "t WHERE id > 0", &["--table", table]), expected, "{table}");
    }
}
