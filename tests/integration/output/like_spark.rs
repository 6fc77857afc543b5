//! `INSERT` and `CREATE TABLE` write the files that Spark writes.

use std::collections::BTreeMap;
use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};

use regex::Regex;

use crate::support::{Sandbox, project};

fn files_under(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] }).collect()
}

/// Decompressed, with each byte as one character, as `scripts/record-writes` keeps it.
fn contents(file: &Path) -> String {
    let (bytes, mut plain) = (fs::read(file).unwrap(), Vec::new());
    let mut reader: Box<dyn Read> = match file.extension().and_then(|end| end.to_str()) {
        Some("parquet") => return String::new(),
        Some("gz") => Box::new(flate2::read::GzDecoder::new(&bytes[..])),
        Some("deflate") => Box::new(flate2::read::ZlibDecoder::new(&bytes[..])),
        Some("bz2") => Box::new(bzip2::read::BzDecoder::new(&bytes[..])),
        _ => Box::new(&bytes[..]),
    };
    reader.read_to_end(&mut plain).unwrap();
    plain.into_iter().map(char::from).collect()
}

#[test]
fn files_have_sparks_names_and_bytes() {
    let read = |name| fs::read_to_string(project(&format!("tests/integration/output/{name}")));
    let (sandbox, script) = (Sandbox::new(), read("writes.sql").unwrap());
    let out = sandbox.path("out");
    sandbox.write("writes.sql", script.replace("'OUT/", &format!("'{}/", out.display())));
    sandbox.run(&["submit", "writes.sql"]).succeeds();

    let task_and_write = Regex::new(r"part-\d{5}-[-0-9a-f]{36}").unwrap();
    let mut parts = BTreeMap::<String, Vec<String>>::new();
    for file in files_under(&out) {
        let name = file.strip_prefix(&out).unwrap().to_str().unwrap();
        let name = task_and_write.replace(name, "part-N-ID").into_owned();
        parts.entry(name).or_default().push(contents(&file));
    }
    let spark: BTreeMap<String, String> =
        serde_json::from_str(&read("writes.json").unwrap()).unwrap();
    let mut faults = Vec::from_iter(
        spark.keys().filter(|name| !parts.contains_key(*name)).map(|name| format!("no {name}")),
    );
    for (name, parts) in &parts {
        let mut lines: Vec<_> = parts.iter().flat_map(|part| part.split_inclusive('\n')).collect();
        if parts.len() > 1 {
            lines.sort_unstable();
        }
        if spark.get(name) != Some(&lines.concat()) {
            faults.push(format!(
                "{name}\n ours  {:?}\n Spark {:?}",
                lines.concat(),
                spark.get(name)
            ));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn options_that_cannot_be_honoured_are_named() {
    let sandbox = Sandbox::new();
    let write = |using: &str| {
        let statement = format!("INSERT OVERWRITE DIRECTORY 'out' USING {using} SELECT 'a' AS a");
        sandbox.run(&["sql", &statement])
    };
    for (using, name) in [
        ("csv OPTIONS (header 'yes')", "`header`"),
        ("csv OPTIONS (quote 'ab')", "`quote`"),
        ("csv OPTIONS (sep '')", "`sep`"),
        ("csv OPTIONS (encoding 'koi8-r')", "`encoding`"),
        ("csv OPTIONS (locale 'el-GR')", "`locale`"),
        ("csv OPTIONS (dateFormat 'YYYY')", "`dateFormat`"),
        ("json OPTIONS (pretty 'true')", "`pretty`"),
        ("parquet OPTIONS (compression 'lzo')", "`compression`"),
        ("parquet OPTIONS (parquet.encryption.footer.key 'k')", "parquet.encryption.footer.key"),
    ] {
        write(using).fails(2, &[name]);
    }
    assert!(!sandbox.path("out").exists());
    write("csv OPTIONS (headers 'true')").succeeds().says(&["did you mean `header`"]);
}

#[test]
fn what_is_being_read_can_be_appended_to_but_not_overwritten() {
    let sandbox = Sandbox::new();
    let out = sandbox.path("out").display().to_string();
    let create = format!("CREATE TABLE t (n int) USING parquet LOCATION '{out}'");
    sandbox.run(&["sql", &format!("{create}; INSERT INTO t VALUES (1)")]).succeeds();
    let insert = |verb: &str| {
        let script = format!("{create}; INSERT {verb} t SELECT n + 1 FROM source");
        sandbox.run(&["sql", &script, "--table", "source=out"])
    };
    insert("INTO").succeeds();
    insert("OVERWRITE").fails(2, &["cannot overwrite"]);
    let rows = sandbox.rows("SELECT n FROM t ORDER BY n", &["--table", "t=out"]);
    assert_eq!(rows.to_string(), "[[1],[2]]");
    let working_folder = "INSERT OVERWRITE DIRECTORY '.' USING csv SELECT 1";
    sandbox.run(&["sql", working_folder]).fails(2, &["working folder"]);
}
