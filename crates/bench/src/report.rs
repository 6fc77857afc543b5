//! `--report DIR`: the figures as CSV, the chart, the plans, and one page that holds them all.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use indexmap::{IndexMap, IndexSet};
use lacrime_base::invalid;
use lacrime_base::spreadsheet::guard_formula;
use lacrime_history::markup::escape;
use lacrime_history::model::Run;
use lacrime_history::sheet::{Column, Kind, Sheet};
use lacrime_spec::conf;
use serde_json::Value;

use super::{Experiment, chart};

const PAGE: &str = "report.html";
const CONTENTS: [&str; 6] = [PAGE, "results.csv", "runs.csv", "chart.svg", "plans", "printed"];

pub struct Report {
    folder: PathBuf,
}

impl Report {
    /// Checks before any run that the folder can be written, and holds no earlier report.
    pub fn at(folder: &Path) -> Result<Report> {
        let shown = folder.display();
        if folder.to_string_lossy().contains("://") {
            return Err(invalid!("--report {shown}: give a folder on this machine"));
        }
        if let Some(taken) =
            CONTENTS.iter().find(|name| folder.join(name).symlink_metadata().is_ok())
        {
            return Err(invalid!(
                "--report {shown}: it already holds {taken}; name another folder"
            ));
        }
        let writable = fs::create_dir_all(folder).and_then(|()| tempfile::tempfile_in(folder));
        writable.map_err(|error| invalid!("--report {shown}: cannot write there: {error}"))?;
        Ok(Report { folder: folder.to_owned() })
    }

    /// Gives the page's path.
    pub fn write(&self, experiment: &Experiment) -> Result<PathBuf> {
        let chart = chart::svg(experiment);
        self.file("results.csv", &csv(&experiment.summary())?)?;
        self.file("runs.csv", &csv(&experiment.runs())?)?;
        self.file("chart.svg", chart.as_bytes())?;

        let (mut plans, mut stems) = (String::new(), HashSet::new());
        for (number, case) in (1..).zip(&experiment.cases) {
            let title = experiment.title(case);
            let mut stem = file_stem(&title);
            while !stems.insert(stem.to_lowercase()) {
                stem = format!("{stem}-{number}");
            }
            if let Some(printed) = &case.printed {
                self.file(&format!("printed/{stem}.txt"), printed.as_bytes())?;
            }
            let Some(run) = &case.run else { continue };
            let (graph, text) = (run.plans_svg(), plan_text(run));
            self.file(&format!("plans/{stem}.svg"), graph.as_bytes())?;
            self.file(&format!("plans/{stem}.txt"), text.as_bytes())?;
            plans += &format!(
                "<details><summary>{} <small>{}</small></summary>\n\
                 <figure>{graph}</figure><pre>{}</pre></details>\n",
                escape(&title),
                escape(&run.joins()),
                escape(&text),
            );
        }
        self.file(PAGE, page(experiment, &chart, &plans).as_bytes())?;
        Ok(self.folder.join(PAGE))
    }

    fn file(&self, name: &str, contents: &[u8]) -> Result<()> {
        let path = self.folder.join(name);
        let made = path.parent().map_or(Ok(()), fs::create_dir_all);
        made.and_then(|()| fs::write(&path, contents))
            .with_context(|| format!("cannot write {}", path.display()))
    }
}

impl Experiment {
    pub(super) fn heading(&self) -> String {
        let keys: Vec<_> = self.axes.iter().map(|axis| axis.key.as_str()).collect();
        if keys.is_empty() {
            "Run time".to_owned()
        } else {
            format!("Run time by {}", keys.join(" and "))
        }
    }

    pub(super) fn method(&self) -> String {
        match self.options.repeat {
            1 => "From the command to the last row; one run each.".to_owned(),
            runs => format!(
                "From the command to the last row; the median of {runs} runs, with the fastest and slowest."
            ),
        }
    }
}

fn page(experiment: &Experiment, chart: &str, plans: &str) -> String {
    let paragraph =
        |class: &str, text: &str| format!("<p class=\"{class}\">{}</p>\n", escape(text));
    let mut findings: String =
        experiment.agreement().map(|text| paragraph("good", text)).unwrap_or_default();
    findings.extend(experiment.faults().iter().map(|fault| paragraph("bad", fault)));
    findings.extend(experiment.warnings().iter().map(|warning| paragraph("bad", warning)));
    let names: Vec<_> = experiment.subjects.iter().map(|subject| subject.name.as_str()).collect();
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         <title>{heading}</title>\n<style>\n{style}</style>\n\
         <h1>{heading}</h1>\n<p>{jobs} · {date} · lacrime {version}</p>\n\
         <section><figure>{chart}</figure></section>\n{findings}\
         <h2>Results</h2>\n<p>“Running” leaves out waiting for the cluster and starting up.</p>\n\
         <section>{results}</section>\n<h2>Run on</h2>\n<section>{setup}</section>\n\
         <h2>Plans</h2>\n{plans}\
         <h2>Runs</h2>\n<p>See one with <code>lacrime history ID</code>.</p>\n<section>{runs}</section>\n</html>\n",
        heading = escape(&experiment.heading()),
        style = include_str!("report.css"),
        jobs = escape(&names.join(", ")),
        date = chrono::Local::now().format("%Y-%m-%d %H:%M"),
        version = env!("CARGO_PKG_VERSION"),
        results = html_table(&experiment.summary()),
        setup = html_table(&setup(experiment)),
        runs = html_table(&experiment.runs()),
    )
}

/// Where the runs ran and what they read, as their logs tell it.
fn setup(experiment: &Experiment) -> Sheet<'static> {
    let mut settings = IndexMap::<String, IndexSet<&str>>::new();
    for run in experiment.cases.iter().filter_map(|case| case.run.as_ref()) {
        for (key, value) in run.environment.get("Spark Properties").into_iter().flatten() {
            let label = match (key.as_str(), key.strip_prefix("lacrime.input.")) {
                (_, Some(dataset)) => format!("dataset {dataset}"),
                ("spark.master", _) => "master".to_owned(),
                (conf::EXECUTORS, _) => "executors".to_owned(),
                (conf::CORES, _) => "cores of each".to_owned(),
                (conf::MEMORY, _) => "memory of each".to_owned(),
                _ => continue,
            };
            settings.entry(label).or_default().insert(value);
        }
    }
    let row = |(label, values): (String, IndexSet<&str>)| {
        vec![Value::from(label), Vec::from_iter(values).join(", ").into()]
    };
    let columns = vec![Column("", "setting", Kind::Text), Column("", "values", Kind::Text)];
    Sheet { name: "setup", columns, rows: settings.into_iter().map(row).collect() }
}

fn plain(cell: &Value) -> String {
    match cell {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    }
}

fn html_table(sheet: &Sheet) -> String {
    let (headings, rows) = sheet.for_people(usize::MAX);
    let headings: String =
        headings.iter().map(|heading| format!("<th>{}</th>", escape(heading))).collect();
    let line = |row: &Vec<Value>| {
        let cells: String =
            row.iter().map(|cell| format!("<td>{}</td>", escape(&plain(cell)))).collect();
        format!("<tr>{cells}</tr>\n")
    };
    format!("<table>\n<tr>{headings}</tr>\n{}</table>", rows.iter().map(line).collect::<String>())
}

fn csv(sheet: &Sheet) -> Result<Vec<u8>> {
    let (columns, rows) = sheet.for_programs();
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(columns.iter().map(|name| guard_formula(name).into_owned()))?;
    for row in rows {
        writer.write_record(row.iter().map(|cell| guard_formula(&plain(cell)).into_owned()))?;
    }
    Ok(writer.into_inner()?)
}

fn plan_text(run: &Run) -> String {
    let plans =
        run.queries.values().map(|query| format!("# {}\n\n{}\n", query.name, query.plan_text));
    plans.collect::<Vec<_>>().join("\n")
}

/// `2025/q3 hint=merge` is `2025-q3-hint-merge`.
fn file_stem(title: &str) -> String {
    let words = title
        .split(|c: char| !c.is_ascii_alphanumeric() && c != '_')
        .filter(|word| !word.is_empty());
    let mut stem = words.collect::<Vec<_>>().join("-");
    stem.truncate(120);
    if stem.is_empty() { "job".to_owned() } else { stem }
}
