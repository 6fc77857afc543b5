//! Damaged ORC, Avro, workbook and zip files give rows, or an error that names them. None panics.

use std::io::{Cursor, Read, Write};

use fastrand::Rng;
use serde_json::json;
use zip::write::SimpleFileOptions;
use zip::{ZipArchive, ZipWriter};

use super::Bench;

fn sample(name: &str) -> Vec<u8> {
    std::fs::read(format!("../../tests/integration/formats/files/{name}")).unwrap()
}

/// Runs of high bytes make the huge lengths that single flips seldom make.
fn damaged(random: &mut Rng, sound: &[u8]) -> Vec<u8> {
    let mut bytes = sound.to_vec();
    for _ in 0..random.usize(1..3) {
        let at = random.usize(..sound.len());
        let end = (at + random.usize(1..9)).min(sound.len());
        match random.u8(..10) {
            0 => return bytes[..at.max(4).min(sound.len())].to_vec(),
            1 | 2 => bytes[at..end].fill([0, 0x7f, 0xfe, 0xff][random.usize(..4)]),
            3..=5 => bytes[at] = random.u8(..),
            _ => bytes[at] ^= 1 << random.u8(..8),
        }
    }
    bytes
}

fn zipped(parts: &[(String, Vec<u8>)]) -> Vec<u8> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in parts {
        archive.start_file(name, SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

async fn fuzz(format: &str, rounds: usize, mut make: impl FnMut(&mut Rng) -> Vec<u8>) {
    let (bench, mut random) = (Bench::new(), Rng::with_seed(21));
    let (settings, mut refused) = (json!({ "format": format }), 0);
    for round in 0..rounds {
        bench.write(make(&mut random));
        if let Err(error) = bench.in_splits(&settings, 2000).await {
            assert!(error.to_string().contains("/data"), "round {round}: {error:#}");
            refused += 1;
        }
    }
    assert!(refused > 0, "all {rounds} damaged files were read");
}

async fn fuzz_samples(format: &str, samples: &[(&str, usize)]) {
    for &(name, rounds) in samples {
        let sound = sample(name);
        fuzz(format, rounds, |random| damaged(random, &sound)).await;
    }
}

#[tokio::test]
async fn orc() {
    let codecs = ["lzo", "lz4", "snappy", "zstd"].map(|codec| format!("orc/codecs/{codec}.orc"));
    let mut samples = vec![("orc/types.orc", 1200), ("orc/union.orc", 200), ("orc/many.orc", 10)];
    samples.extend([("orc/version-11.orc", 100), ("orc/instants.orc", 300)]);
    samples.extend(codecs.iter().map(|name| (name.as_str(), 100)));
    fuzz_samples("orc", &samples).await;
}

#[tokio::test]
async fn avro() {
    let codecs =
        ["bzip2", "deflate", "snappy", "xz"].map(|codec| format!("avro/codecs/{codec}.avro"));
    let mut samples = vec![("avro/types.avro", 1000), ("avro/specials.avro", 600)];
    samples.extend(codecs.iter().map(|name| (name.as_str(), 50)));
    fuzz_samples("avro", &samples).await;
}

#[tokio::test]
async fn workbooks() {
    fuzz_samples("excel", &[("workbooks/sales.xls", 500), ("workbooks/sales.xlsx", 100)]).await;
}

/// Damage to the archive is found by its checksums, so here the parts are damaged before packing.
#[tokio::test]
async fn parts_of_workbooks() {
    for name in ["workbooks/sales.xlsx", "workbooks/sales.xlsb", "workbooks/sales.ods"] {
        let mut archive = ZipArchive::new(Cursor::new(sample(name))).unwrap();
        let part = |index: usize| {
            let (mut part, mut bytes) = (archive.by_index(index).unwrap(), Vec::new());
            part.read_to_end(&mut bytes).unwrap();
            (part.name().unwrap().into_owned(), bytes)
        };
        let count = ZipArchive::new(Cursor::new(sample(name))).unwrap().len();
        let sound: Vec<(String, Vec<u8>)> = (0..count).map(part).collect();
        let make = |random: &mut Rng| {
            let (mut parts, index) = (sound.clone(), random.usize(..count));
            parts[index].1 = damaged(random, &sound[index].1);
            zipped(&parts)
        };
        fuzz("excel", 150, make).await;
    }
}

#[tokio::test]
async fn a_zip_gives_its_true_rows_or_none() {
    let text: String = (0..200).map(|row| format!("{row},name {}\n", row * row)).collect();
    let sound = zipped(&[("t.csv".to_owned(), format!("id,name\n{text}").into())]);
    let (bench, mut random) = (Bench::new(), Rng::with_seed(21));
    let settings = json!({ "columns": { "id": "int", "name": "string" } });
    bench.write(&sound);
    let expected = bench.whole(&settings).await.unwrap();
    assert_eq!(expected.len(), 200);
    for round in 0..400 {
        bench.write(damaged(&mut random, &sound));
        match bench.whole(&settings).await {
            Ok(rows) => assert_eq!(rows, expected, "round {round}"),
            Err(error) => assert!(error.to_string().contains("/data"), "round {round}: {error:#}"),
        }
    }
}
