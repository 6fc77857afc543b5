use std::io::Read;

use serde_json::Value;

use super::{NUMBERS, with_numbers, write};
use crate::history::Background;
use crate::storage::text;
use crate::support::Sandbox;

/// 50,000 rows, which are several batches.
const MANY: &str = "SELECT a.n * 10 + b.n AS n, repeat('x', 200) AS padding \
                    FROM t a JOIN t b ON b.n < 10 ORDER BY 1";

#[test]
fn many_batches_are_printed_whole_and_in_order() {
    let sandbox = with_numbers(Sandbox::new());
    let print = |format| {
        sandbox.run(&[&["sql", MANY, "--format", format], &NUMBERS[..]].concat()).succeeds()
    };
    let padding = "x".repeat(200);
    let lines: String = (0..50_000).map(|n| format!("{n},{padding}\n")).collect();
    assert!(print("csv").stdout == format!("n,padding\n{lines}"));

    let rows: Value = (0..50_000).map(|n| serde_json::json!([n, padding])).collect();
    assert!(print("json").json_lines()[0]["rows"] == rows);

    let table = print("table").says(&["the first 1,000 of 50,000 rows"]).stdout;
    assert_eq!(table.lines().last().unwrap(), format!("999  {padding}"));
}

#[test]
fn ctrl_c_stops_the_printing() {
    let sandbox = with_numbers(Sandbox::new());
    let args = [&["sql", MANY, "--format", "csv"], &NUMBERS[..]].concat();
    let mut process = Background::start(&sandbox, &args);
    let mut output = process.0.stdout.take().unwrap();
    output.read_exact(&mut [0]).unwrap();
    // A slow reader, which would take ten seconds over all the rows.
    let reader = std::thread::spawn(move || {
        let mut bytes = 0;
        while let read @ 1.. = output.read(&mut [0; 10_000]).unwrap() {
            bytes += read;
            std::thread::sleep(std::time::Duration::from_millis(10));
        }
        bytes
    });
    assert_eq!(process.interrupt(), Some(130));
    assert!(reader.join().unwrap() < 50_000 * 200);
}

#[test]
fn a_csv_file_has_more_quotes_than_printed_csv() {
    let sandbox = Sandbox::new();
    let query = r#"SELECT '' a, string(NULL) b, 'x,"y' c, ' x' d, 'x;y' e"#;
    let printed = write(&sandbox, query, "out", &["--format", "csv"]).succeeds().stdout;
    assert_eq!(printed, "a,b,c,d,e\n\"\",,\"x,\"\"y\", x,x;y\n");
    let written = text(&sandbox, "out/result/part-*");
    assert_eq!(written, "a,b,c,d,e\n\"\",,\"x,\"\"y\",\" x\",\"x;y\"\n");
}

#[test]
fn nested_keys_of_a_map_stay_apart_in_json() {
    let rows = Sandbox::new().rows("SELECT map(array('a, b'), 1, array('a', 'b'), 2)", &[]);
    assert_eq!(rows, serde_json::json!([[{ r#"["a, b"]"#: 1, r#"["a","b"]"#: 2 }]]));
}
