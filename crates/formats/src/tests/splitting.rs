//! The rows never depend on where a file is cut.

use fastrand::Rng;
use serde_json::{Value, json};

use super::{Bench, Cells, is_unsafe_split, jumble, pick};

fn three_strings() -> Value {
    json!({
        "format": "csv", "header": false, "separator": ",", "quotes": "doubled", "tidy": "nothing",
        "columns": { "one": "string", "two": "string", "three": "string" },
    })
}

/// Quoted values are made to look like rows, and bare ones have stray quotes.
fn awkward_csv(random: &mut Rng, rows: usize) -> String {
    let quoted_percent = [0, 2, 30, 100][random.usize(..4)];
    let stray = pick(random, &["\"", "x"]);
    let mut text = String::new();
    for _ in 0..rows {
        for field in 0..3 {
            if random.u8(..100) < quoted_percent {
                let inside =
                    jumble(random, &["a,b,c\n", "\n", "\r\n", ",", "\"\"", "é", " ", "word"], 5);
                text += &format!("\"{}{inside}\"", if field == 1 { "k" } else { "" });
            } else if field == 1 || random.u8(..5) > 0 {
                text += &format!("{}{}", random.u16(..), jumble(random, &[stray, " pipe", "é"], 3));
            }
            text += if field < 2 { "," } else { pick(random, &["\n", "\n", "\r\n", "\r", "\n\n"]) };
        }
    }
    if random.bool() { text } else { text.trim_end_matches(['\r', '\n']).to_owned() }
}

fn by_the_csv_crate(text: &str) -> Cells {
    let mut reader = csv::ReaderBuilder::new().has_headers(false).from_reader(text.as_bytes());
    let cell = |cell: &str| (!cell.is_empty()).then(|| cell.to_owned());
    reader.records().map(|record| record.unwrap().iter().map(cell).collect()).collect()
}

#[tokio::test]
async fn csv_equals_the_csv_crate_at_any_split_size() {
    let (bench, mut random) = (Bench::new(), Rng::with_seed(2));
    for round in 0..120 {
        // The longer files make splits find their start without seeing the file's.
        let rows = [1, 4, 30, 900, 900, 6000][round % 6];
        let text = awkward_csv(&mut random, rows);
        bench.write(&text);
        let expected = by_the_csv_crate(&text);
        let least = if rows < 10 { 1 } else { text.len() / 30 };
        for bytes in [least, random.usize(least..=text.len())] {
            let rows = bench.in_splits(&three_strings(), bytes).await.unwrap();
            assert!(rows == expected, "round {round}, splits of {bytes}");
        }
    }
}

#[tokio::test]
async fn a_long_separator_gives_the_rows_that_a_comma_gives() {
    let (bench, mut random) = (Bench::new(), Rng::with_seed(6));
    for rows in [1, 4, 30, 30, 30, 9000] {
        let text = awkward_csv(&mut random, rows);
        let mut settings = three_strings();
        settings["separator"] = json!("<§>");
        bench.write(text.replace(',', "<§>"));
        let mut expected = by_the_csv_crate(&text);
        expected.iter_mut().flatten().flatten().for_each(|cell| *cell = cell.replace(',', "<§>"));
        assert!(bench.in_splits(&settings, 1000).await.unwrap() == expected, "{rows} rows");
    }
}

#[tokio::test]
async fn a_long_file_without_quotes_is_cut_without_a_retry() {
    let bench = Bench::new();
    let text: String =
        (0..30_000).map(|row| format!("{row},some padding here,and more of it\n")).collect();
    bench.write(&text);
    assert!(bench.in_splits(&three_strings(), 200_001).await.unwrap() == by_the_csv_crate(&text));
}

#[tokio::test]
async fn a_huge_value_that_looks_like_rows_is_noticed() {
    let bench = Bench::new();
    for inside in ["a,b,c\n", "a bad row\n"] {
        let text = format!("1,2,3\n4,5,\"{}\"\n6,7,8\n", inside.repeat(150_000));
        bench.write(&text);
        let error = bench.in_splits(&three_strings(), 400_000).await.unwrap_err();
        assert!(is_unsafe_split(&error), "{error}");
        assert!(bench.whole(&three_strings()).await.unwrap() == by_the_csv_crate(&text));
    }
}

#[tokio::test]
async fn lines_are_the_same_at_any_split_size() {
    let (bench, mut random) = (Bench::new(), Rng::with_seed(3));
    for _ in 0..100 {
        let text =
            format!("x{}", jumble(&mut random, &["\n", "\r\n", "\r", "\"", " é", "a,b"], 20));
        bench.write(&text);
        let plain = text.replace("\r\n", "\n").replace('\r', "\n");
        let expected: Cells = plain.lines().map(|line| vec![Some(line.to_owned())]).collect();
        let rows = bench.in_splits(&json!({ "format": "text" }), random.usize(1..8)).await;
        assert_eq!(rows.unwrap(), expected, "{text:?}");
    }
}

#[tokio::test]
async fn json_equals_serde_json_at_any_split_size() {
    let (bench, mut random) = (Bench::new(), Rng::with_seed(4));
    let settings = json!({ "format": "json", "columns": { "n": "bigint", "s": "string" } });
    for round in 0..120 {
        let has_decoys = round % 3 == 0;
        let (mut objects, mut expected) = (Vec::new(), Cells::new());
        for _ in 0..random.usize(1..12) {
            let n = random.i64(..);
            let s = jumble(
                &mut random,
                &["},{\"type\":\"Feature\",", "\n{", "\\", "\"", "é😀", "]"],
                4,
            );
            let decoy = json!({ "type": "Feature", "properties": { "n": 0 }, "geometry": null });
            let properties = json!({ "n": n, "more": if has_decoys { json!([decoy, decoy]) } else { json!([{}]) }, "s": s });
            let feature = json!({ "type": "Feature", "properties": properties, "geometry": null });
            objects.push(if round % 8 < 4 { feature } else { properties });
            expected.push(vec![Some(n.to_string()), Some(s)]);
        }
        let whole = if round % 8 < 4 {
            json!({ "type": "FeatureCollection", "features": objects, "bbox": [] })
        } else {
            json!(objects)
        };
        let text = match round % 4 {
            0 => whole.to_string(),
            1 => format!("{whole:#}"),
            2 if round % 16 == 14 => {
                objects.chunks(2).map(|page| format!("{}\n", json!(page))).collect()
            }
            2 => objects.iter().map(|object| format!("{object}\r\n")).collect(),
            _ => objects.iter().map(|object| format!("{object:#}\n")).collect(),
        };
        bench.write(&text);
        let bytes = random.usize(text.len() / 40 + 1..text.len());
        let rows = if has_decoys {
            bench.with_retry(&settings, bytes).await
        } else {
            bench.in_splits(&settings, bytes).await
        };
        assert_eq!(rows.unwrap(), expected, "splits of {bytes} of {text}");
    }
}
