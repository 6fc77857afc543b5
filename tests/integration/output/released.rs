//! Files that the first release wrote, in `release-0.1/`, must keep their meaning. They are never
//! written again.
//!
//! | Folder | Was written by |
//! | --- | --- |
//! | `QUERY.FORMAT` | `lacrime sql "$(cat QUERY.sql)" --output QUERY.FORMAT --output-format FORMAT`, in [`ZONE`] |
//! | `ingested` | `lacrime ingest --to parquet --datasets jobs/datasets.yaml`, of the sample's crimes and stations |
//!
//! `QUERY.FORMAT.rows` is what that release printed when it read the folder back.

use std::fs;

use super::write;
use crate::jobs::gives_sparks_rows;
use crate::support::{Sandbox, project};

const ZONE: [&str; 2] = ["--conf", "spark.sql.session.timeZone=America/Los_Angeles"];

fn released(name: &str) -> String {
    project(&format!("tests/integration/output/release-0.1/{name}"))
}

#[test]
fn old_outputs_read_as_they_did_and_new_ones_are_the_same() {
    let sandbox = Sandbox::new();
    for name in ["flat.csv", "flat.json", "flat.parquet", "nested.json", "nested.parquet"] {
        let (query, format) = name.split_once('.').unwrap();
        let then = fs::read_to_string(released(&format!("{name}.rows"))).unwrap();
        let mut then = serde_json::from_str::<serde_json::Value>(&then).unwrap();
        // Columns go by name, because that release did not sort those of JSON as Spark does.
        let columns: Vec<String> = serde_json::from_value(then["columns"].take()).unwrap();
        let (select, then) =
            (format!("SELECT `{}` FROM t", columns.join("`, `")), then["rows"].take());
        let rows_of = |folder: &str| {
            let table = format!("t={folder}/result");
            sandbox.rows(&select, &[&["--table", &table], &ZONE[..]].concat())
        };
        assert_eq!(rows_of(&released(name)), then, "{name}");

        let query = fs::read_to_string(released(&format!("{query}.sql"))).unwrap();
        let flags = [&["--output-format", format], &ZONE[..]].concat();
        write(&sandbox, &query, name, &flags).succeeds();
        if format == "parquet" {
            assert_eq!(rows_of(name), then, "{name}");
        } else {
            let part = format!("{name}/result/part-00000.{format}");
            let old = fs::read_to_string(released(&part)).unwrap();
            assert_eq!(fs::read_to_string(sandbox.path(&part)).unwrap(), old);
        }
    }
}

#[test]
fn jobs_still_run_on_parquet_that_was_ingested_then() {
    for job in ["schema", "q1", "q4"] {
        gives_sparks_rows(&Sandbox::new(), job, &["--data", &released("ingested")]);
    }
}
