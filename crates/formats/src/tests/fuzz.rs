//! Damaged files never cause a panic, and fare the same whole and in splits.

use fastrand::Rng;
use serde_json::{Value, json};

use super::Bench;

fn damaged(random: &mut Rng, sound: &[u8]) -> Vec<u8> {
    const TELLING: &[u8] = b"\"\"\",,;\n\r\\ {}[]:.-+e0919/\t\0\xff\xc3";
    let mut bytes = sound.to_vec();
    for _ in 0..random.usize(1..5) {
        let (at, byte) = (random.usize(..=bytes.len()), TELLING[random.usize(..TELLING.len())]);
        let end = (at + random.usize(1..12)).min(bytes.len());
        match random.u8(..12) {
            0 => bytes.truncate(at),
            1 | 2 => drop(bytes.drain(at..end)),
            3 | 4 => drop(bytes.splice(at..at, bytes[at..end].to_vec())),
            5..=7 if at < bytes.len() => bytes[at] = byte,
            _ => bytes.insert(at, byte),
        }
    }
    bytes
}

async fn fuzz(sound: &[u8], settings: &[Value], rounds: usize) {
    let (bench, mut random) = (Bench::new(), Rng::with_seed(5));
    let mut read = 0;
    for round in 0..rounds {
        let (bytes, settings) = (damaged(&mut random, sound), &settings[round % settings.len()]);
        bench.write(&bytes);
        let whole = bench.whole(settings).await.map_err(|error| error.to_string());
        let split = bench
            .with_retry(settings, random.usize(20..120))
            .await
            .map_err(|error| error.to_string());
        assert_eq!(whole, split, "{settings} on {}", bytes.escape_ascii());
        read += usize::from(whole.is_ok());
    }
    assert!((1..rounds).contains(&read), "{read} of {rounds} were read");
}

#[tokio::test]
async fn csv() {
    let sound = "Report\n\nid,day,price,code,note\r\n1,03/25/2020 12:00:00 AM,\"$1,200.50\",45,\"two\nlines\"\n\
        -22,2020-02-29T10:00:00.5+02:00,3e2,400.0,12\" pipe\n333,2020 Mar 01,(7),0344,\"a \"\"b\"\" é\"\n,,,,\n";
    let columns = |null_if_bad: bool, day: &str, price: &str| {
        json!({
            "id": { "type": "int", "null_if_bad": null_if_bad },
            "day": { "type": day, "null_if_bad": null_if_bad },
            "price": { "type": price, "amount": true, "null_if_bad": null_if_bad },
            "code": { "type": "code", "width": 4 },
            "note": "string",
        })
    };
    let settings = [
        json!({}),
        json!({ "columns": columns(false, "date", "double") }),
        json!({ "columns": columns(true, "timestamp", "decimal(9,2)"), "ragged_rows": true, "tidy": "all" }),
        json!({ "ragged_rows": true, "quotes": "backslash", "encoding": "windows-1252", "comment": "-" }),
        json!({ "ragged_rows": true, "quotes": "literal", "header": false }),
    ];
    fuzz(sound.as_bytes(), &settings, 1500).await;
}

#[tokio::test]
async fn geojson() {
    let sound = r#"{"type": "FeatureCollection", "crs": null, "features": [
{"type": "Feature", "id": 1, "properties": {"a": "x\u00e9", "b": [1, {"c": 2.5}]}, "geometry": {"type": "Point", "coordinates": [1, 2, 3]}},
{"type": "Feature", "properties": null, "geometry": {"coordinates": [[[[0, 0], [1, 0], [1e0, 1]]]], "type": "MultiPolygon"}},
{"type": "Feature", "properties": {"a": null}, "geometry": {"type": "GeometryCollection", "geometries": [{"type": "LineString", "coordinates": []}]}}
], "bbox": [0, 1]}"#;
    fuzz(sound.as_bytes(), &[json!({ "format": "geojson" }), json!({})], 1000).await;
}

#[tokio::test]
async fn json_lines() {
    let sound = "{\"a\": 1, \"b\": {\"c\": [true, null]}}\n{\"a\": 2.5e3, \"d\": \"\\\"x\\\"\"}\n\n{\"b\": {\"e\": [[1]]}}\n";
    let declared = json!({ "format": "json", "columns": { "a": "double", "b": "string" } });
    fuzz(sound.as_bytes(), &[json!({ "format": "json" }), declared], 600).await;
}
