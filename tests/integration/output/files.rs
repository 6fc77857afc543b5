use serde_json::json;

use super::{NUMBERS, key, with_numbers, write};
use crate::storage::{names, text};
use crate::support::Sandbox;

#[test]
fn tasks_write_parts_that_read_back_whole_in_every_format() {
    let sandbox = with_numbers(Sandbox::on_cluster());
    for folder in ["out #1 [50%] é".to_owned(), sandbox.hdfs("out #1 [50%] é")] {
        for format in ["csv", "json", "parquet"] {
            let flags = [&NUMBERS[..], &["--output-format", format, "--overwrite"]].concat();
            write(&sandbox, "SELECT n, key AS `the key` FROM t", &folder, &flags).succeeds();
            assert_eq!(names(&sandbox, &folder), ["result"]);
            let files = names(&sandbox, &format!("{folder}/result"));
            assert_eq!(
                files[..3],
                ["_SUCCESS", &format!("part-00000.{format}"), &format!("part-00001.{format}")]
            );
            assert!(files[1..].iter().all(|file| file.ends_with(format)));
            let query = "SELECT count(*), count(DISTINCT n), sum(`the key`) FROM back";
            let rows = sandbox.rows(query, &["--table", &format!("back={folder}/result")]);
            assert_eq!(rows, json!([[5000, 5000, (0..5000).map(key).sum::<u32>()]]));
        }
    }
}

#[test]
fn an_ordered_result_stays_ordered() {
    let sandbox = with_numbers(Sandbox::new());
    let mut expected: Vec<u32> = (0..5000).collect();
    expected.sort_by_key(|&n| std::cmp::Reverse(key(n)));
    for query in [
        "SELECT n FROM t ORDER BY key DESC",
        "SELECT n FROM t GROUP BY n ORDER BY max(key) DESC",
        "SELECT n FROM t ORDER BY key DESC LIMIT 6000",
    ] {
        write(&sandbox, query, "out", &[&NUMBERS[..], &["--overwrite"]].concat()).succeeds();
        let parts = text(&sandbox, "out/result/part-*");
        let written: Vec<u32> = parts.lines().filter_map(|line| line.parse().ok()).collect();
        assert!(written == expected, "{query}");
    }
}

#[test]
fn an_empty_result_keeps_its_columns_and_empty_parts_are_dropped() {
    let sandbox = with_numbers(Sandbox::new());
    for (filter, expected) in [("n < 0", "n\n"), ("false", "n\n"), ("n = 4999", "n\n4999\n")] {
        let query = format!("SELECT n FROM t WHERE {filter}");
        write(&sandbox, &query, "out", &[&NUMBERS[..], &["--overwrite"]].concat()).succeeds();
        assert_eq!(names(&sandbox, "out/result"), ["_SUCCESS", "part-00000.csv"]);
        assert_eq!(text(&sandbox, "out/result/part-00000.csv"), expected);
    }
}

#[test]
fn any_text_reads_back_as_it_was_written() {
    let sandbox = Sandbox::new();
    let pieces = ["a", "é", ",", ";", "\t", "|", "\"", "\\", "\n", "\r\n", " ", "#", "'", "\u{1}"];
    let mut random = fastrand::Rng::with_seed(6);
    let mut value = || {
        let text: String =
            (0..random.usize(1..5)).map(|_| pieces[random.usize(..pieces.len())]).collect();
        (random.u8(..4) > 0).then_some(text)
    };
    let rows: Vec<_> = (0..300).map(|_| [value(), value()]).collect();
    let lines: String =
        rows.iter().map(|[a, b]| format!("{}\n", json!({"a": a, "b, \"c\"": b}))).collect();
    sandbox.write("texts.jsonl", lines);
    let first: Vec<_> = rows.iter().map(|[a, _]| [a]).collect();
    for format in ["csv", "json", "parquet"] {
        for (columns, expected) in [("*", json!(rows)), ("a", json!(first))] {
            let flags = ["--table", "t=texts.jsonl", "--output-format", format, "--overwrite"];
            write(&sandbox, &format!("SELECT {columns} FROM t"), "out", &flags).succeeds();
            let back = sandbox.rows("SELECT * FROM t", &["--table", "t=out/result"]);
            assert_eq!(back, expected, "{columns} as {format}");
        }
    }
}

#[test]
fn columns_that_would_not_read_back_are_refused() {
    let sandbox = Sandbox::new();
    write(&sandbox, "SELECT 1 AS a, 2 AS A", "out", &[]).fails(2, &["two columns", "AS"]);
    write(&sandbox, "SELECT array(1) AS a", "out", &[]).fails(2, &["`a` is array<int>", "parquet"]);
    let interval = "SELECT INTERVAL 1 DAY AS a";
    write(&sandbox, interval, "out", &["--output-format", "parquet"])
        .fails(2, &["Parquet cannot hold"]);
    assert!(!sandbox.path("out").exists());
}

#[test]
fn values_are_written_as_spark_shows_them_and_as_json() {
    let cases = [
        ("double(3)", "3.0", "3.0"),
        ("double(10000000)", "1.0E7", "1.0E7"),
        ("float(0.1)", "0.1", "0.1"),
        ("double('NaN')", "NaN", r#""NaN""#),
        ("double('-Infinity')", "-Infinity", r#""-Infinity""#),
        ("CAST(-0.0000001 AS decimal(12,9))", "-0.000000100", "-0.000000100"),
        ("9223372036854775807", "9223372036854775807", "9223372036854775807"),
        ("true", "true", "true"),
        ("DATE '2020-03-01'", "2020-03-01", r#""2020-03-01""#),
        (
            "TIMESTAMP '2020-03-01 12:00:00.5'",
            "2020-03-01 12:00:00.5",
            r#""2020-03-01 12:00:00.5""#,
        ),
        ("CAST('ab' AS binary)", "[61 62]", r#""YWI=""#),
        ("array('a', NULL)", "[a, NULL]", r#"["a",null]"#),
        ("named_struct('x', 1, 'y', array(2.5D))", "{1, [2.5]}", r#"{"x":1,"y":[2.5]}"#),
        ("map(1, 'a', 2, NULL)", "{1 -> a, 2 -> NULL}", r#"{"1":"a","2":null}"#),
        ("INTERVAL 2 DAY", "INTERVAL '2' DAY", r#""INTERVAL '2' DAY""#),
    ];
    let query = format!("SELECT {}", cases.map(|(expression, ..)| expression).join(", "));
    let print = |format| {
        let flags = ["--format", format, "--conf", "spark.sql.session.timeZone=Europe/Athens"];
        Sandbox::new().run(&[&["sql", &query], &flags[..]].concat()).succeeds().stdout
    };
    let printed = print("csv");
    let shown = csv::Reader::from_reader(printed.as_bytes()).records().next().unwrap().unwrap();
    assert_eq!(Vec::from_iter(&shown), cases.map(|(_, shown, _)| shown));

    #[derive(serde::Deserialize)]
    struct Printed {
        rows: Vec<Vec<Box<serde_json::value::RawValue>>>,
    }
    let printed: Printed = serde_json::from_str(&print("json")).unwrap();
    assert_eq!(
        Vec::from_iter(printed.rows[0].iter().map(|cell| cell.get())),
        cases.map(|(.., json)| json)
    );
}
