//! Scripts, the shell, and the flags and settings that come from `spark-submit`.
//!
//! `cases.sql` holds scripts, each under a line `-- name`, in which `@` stands for an empty folder.
//! `record.py` keeps what Spark gives for them in `cases.json`.

mod flags;
mod running;
mod shell;
mod tables;

use serde_json::{Value, json};

use crate::support::{Sandbox, project};

fn cases() -> Vec<(String, String, Value)> {
    let read =
        |name| std::fs::read_to_string(project(&format!("tests/integration/scripts/{name}")));
    let answers: Value = serde_json::from_str(&read("cases.json").unwrap()).unwrap();
    let case = |text: &str| {
        let (name, script) = text.split_once('\n').unwrap();
        assert!(answers[name].is_object(), "`{name}` has no answer; run record.py");
        (name.to_owned(), script.to_owned(), answers[name].clone())
    };
    format!("\n{}", read("cases.sql").unwrap()).split("\n-- ").skip(1).map(case).collect()
}

/// `4.00` and `4.0` are one value.
fn by_value(value: &Value) -> Value {
    match value {
        Value::Number(number) => json!(number.as_f64()),
        Value::Array(items) => items.iter().map(by_value).collect(),
        Value::Object(fields) => {
            let fields = fields.iter().filter(|(name, _)| *name != "name");
            fields.map(|(name, field)| (name.clone(), by_value(field))).collect()
        }
        other => other.clone(),
    }
}

/// Runs a case in `folder`, and says how it differs from Spark's answer.
fn difference(
    sandbox: &Sandbox,
    script: &str,
    answer: &Value,
    folder: &str,
    flags: &[&str],
) -> Option<String> {
    sandbox.write("case.sql", script.replace('@', folder));
    let ran = sandbox.run(&[&["submit", "case.sql", "--format", "json"], flags].concat());
    let (ours, theirs) = (ran.json_lines(), answer["results"].as_array().unwrap());
    if let Some((ours, theirs)) = ours.iter().zip(theirs).find(|(a, b)| by_value(a) != by_value(b))
    {
        return Some(format!("{ours}\nSpark gives {theirs}"));
    }
    let ends_alike = match answer["refused_at"].as_u64() {
        Some(_) => matches!(ran.status, Some(1 | 2)) && ran.stderr.contains("--> case.sql:"),
        None => ran.status == Some(0),
    };
    let is_at_its_line = answer["refused_at"]
        .as_u64()
        .is_none_or(|line| ran.stderr.contains(&format!("--> case.sql:{line}:")));
    (!ends_alike || !is_at_its_line || ours.len() != theirs.len()).then(|| {
        let (count, refused) = (ours.len(), &answer["refused_at"]);
        format!("{count} of {} results; Spark refuses line {refused}\n{}", theirs.len(), ran.stderr)
    })
}

#[test]
fn statements_do_what_they_do_in_spark() {
    let differences = cases().into_iter().filter_map(|(name, script, answer)| {
        let sandbox = Sandbox::new();
        let found = difference(&sandbox, &script, &answer, sandbox.root().to_str().unwrap(), &[]);
        Some(format!("{name}: {}", found?))
    });
    let differences: Vec<String> = differences.collect();
    assert!(differences.is_empty(), "{}", differences.join("\n\n"));
}
