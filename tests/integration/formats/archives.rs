//! Zip archives that hold one data file.

use std::io::{Cursor, Write};

use serde_json::json;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::{query, sample};
use crate::support::Sandbox;

fn zipped_with(options: SimpleFileOptions, files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, contents) in files {
        archive.start_file(name, options).unwrap();
        archive.write_all(contents).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

pub fn zipped(files: &[(&str, &[u8])]) -> Vec<u8> {
    zipped_with(SimpleFileOptions::default(), files)
}

/// Changes the size that the archive's directory gives for its first file.
pub fn claim_size(archive: &mut [u8], size: u32) {
    let entry = archive.windows(4).position(|bytes| bytes == b"PK\x01\x02").unwrap();
    archive[entry + 24..entry + 28].copy_from_slice(&size.to_le_bytes());
}

const CSV: &[u8] = b"id,name\n1,a\n2,b\n";

#[test]
fn the_one_data_file_is_read_and_what_lies_beside_it_is_not() {
    let files: [(&str, &[u8]); 5] = [
        ("__MACOSX/export/._t.csv", b"\0\x05\x16\x07"),
        ("export/.DS_Store", b"\0"),
        ("export/README.txt", b"About these data"),
        ("export/t.csv", CSV),
        ("export/terms.pdf", b"%PDF"),
    ];
    let usual = SimpleFileOptions::default();
    let stored = usual.compression_method(CompressionMethod::Stored);
    for options in [usual, stored, usual.large_file(true)] {
        let sandbox = Sandbox::new();
        sandbox.write("t.zip", zipped_with(options, &files));
        let flags = ["--table", "t=t.zip", "--conf", "spark.sql.files.maxPartitionBytes=5"];
        assert_eq!(sandbox.rows("SELECT * FROM t", &flags), json!([[1, "a"], [2, "b"]]));
        assert_eq!(sandbox.rows("SELECT max(_c1) FROM csv.`t.zip`", &[]), json!([["name"]]));
    }
}

#[test]
fn the_file_inside_has_its_own_format() {
    let (workbook, avro) = (sample("workbooks/sales.xlsx"), sample("avro/many.avro"));
    let files: [(&str, &[u8], &str, i32); 4] = [
        ("t.jsonl", b"{\"id\": 4}\n", "max(id)", 4),
        ("app.log", b"one\ntwo, three\n", "count(value)", 2),
        ("t.xlsx", &workbook, "sum(units)", 3),
        ("t.avro", &avro, "max(id)", 3999),
    ];
    for (name, contents, value, expected) in files {
        let sandbox = Sandbox::new();
        sandbox.write("t.zip", zipped(&[(name, contents)]));
        let rows = sandbox.rows(&format!("SELECT {value} FROM t"), &["--table", "t=t.zip"]);
        assert_eq!(rows, json!([[expected]]), "{name}");
    }
}

#[test]
fn other_archives_are_refused_with_the_reason() {
    let changed = |change: fn(&mut [u8])| {
        let stored = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
        let mut archive = zipped_with(stored, &[("t.csv", CSV)]);
        change(&mut archive);
        archive
    };
    let other_value = |archive: &mut [u8]| {
        let at = archive.windows(3).position(|bytes| bytes == b"2,b").unwrap();
        archive[at] = b'3';
    };
    let sound = zipped(&[("t.csv", CSV)]);
    for (archive, status, words) in [
        (zipped(&[("a.csv", CSV), ("b.txt", CSV)]), 2, "holds `a.csv` and `b.txt`"),
        (zipped(&[]), 2, "without a data file"),
        (zipped(&[("inner.zip", &sound)]), 2, "packed again"),
        (zipped(&[("t.orc", &sample("orc/many.orc"))]), 2, "unpack it"),
        (sound[..sound.len() - 30].to_vec(), 2, "cut off"),
        (changed(|archive| claim_size(archive, 2_000_000_000)), 2, "limit of 200 times"),
        (changed(|archive| claim_size(archive, 10)), 1, "checksum"),
        (changed(other_value), 1, "checksum"),
    ] {
        let sandbox = Sandbox::new();
        sandbox.write("t.zip", archive);
        query(&sandbox, "SELECT * FROM t", "t.zip", None, &[]).fails(status, &["t.zip", words]);
    }
}
