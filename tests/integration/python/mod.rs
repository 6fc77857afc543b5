//! The `rdd` and `udf` forms, with real Python workers.

mod cases;
mod processes;
mod shipping;

use std::fmt::Write;

use crate::support::{Sandbox, project, python};

/// Cuts `numbers` into several tasks.
const TINY_SPLITS: [&str; 2] = ["--conf", "spark.sql.files.maxPartitionBytes=1k"];

const DATASETS: &str = "\
datasets:
  numbers: { path: numbers.csv, columns: { n: int, word: string, maybe: int } }
  words: { path: words.csv, columns: { word: string, language: string } }
";

/// Writes `job.yaml` and its datasets. `text` is the rest of the job, or just the steps of an rdd.
///
/// `numbers` has `n` from 1 to 300, `word` for `n % 3`, and `maybe`, which is `n` where that is even.
fn write_job(sandbox: &Sandbox, text: &str) {
    let mut numbers = String::from("n,word,maybe\n");
    for n in 1..=300 {
        let maybe = if n % 2 == 0 { n.to_string() } else { String::new() };
        writeln!(numbers, "{n},{},{maybe}", ["zero", "one", "two"][n % 3]).unwrap();
    }
    let mut job = DATASETS.to_owned();
    match text
        .match_indices("- from")
        .map(|(at, _)| at)
        .find(|&at| at == 0 || text[..at].ends_with('\n'))
    {
        Some(at) => {
            job += &text[..at];
            job += "results:\n  - name: result\n    rdd:\n";
            job.extend(text[at..].lines().map(|line| format!("      {line}\n")));
        }
        None => job += text,
    }
    sandbox.write("numbers.csv", numbers).write("job.yaml", job);
    sandbox
        .write("words.csv", "word,language\none,English\none,Scots\ntwo,English\ntrois,French\n");
}

#[test]
fn keys_compare_as_python_compares_them() {
    let script = project("tests/integration/python/check_keys.py");
    let output =
        python().args(["-B", &script]).env("PYTHONPATH", project("python")).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}
