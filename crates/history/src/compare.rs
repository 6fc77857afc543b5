//! Runs side by side: one row for each thing that can be compared.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use serde::Serialize;
use serde_json::{Value, json};

use super::measure::{Measure, Unit};
use super::model::{Run, Totals};

/// Settings that differ between any two runs, such as ids and ports, and so are not compared.
const NOT_COMPARED: [&str; 7] = [
    "spark.app.",
    "spark.driver.host",
    "spark.driver.port",
    "spark.driver.appUIAddress",
    "spark.executor.id",
    "spark.eventLog.",
    "spark.org.apache.hadoop.",
];

#[derive(Serialize)]
pub struct Row {
    /// `run`, `time`, `work`, `query` or `setting`.
    pub group: &'static str,
    pub label: String,
    /// None for text.
    pub unit: Option<Unit>,
    /// Null where a run lacks the figure.
    pub values: Vec<Value>,
}

struct ComparisonRows<'a> {
    runs: Vec<(&'a Run, Totals)>,
    rows: Vec<Row>,
    group: &'static str,
}

impl ComparisonRows<'_> {
    /// Leaves the row out when no run has anything to show in it.
    fn add(&mut self, label: &str, unit: Option<Unit>, value: &dyn Fn(&Run, &Totals) -> Value) {
        let values: Vec<Value> = self.runs.iter().map(|(run, totals)| value(run, totals)).collect();
        let blank = |value: &Value| {
            value.is_null() || *value == "" || (self.group == "work" && *value == 0)
        };
        if !values.iter().all(blank) {
            self.rows.push(Row { group: self.group, label: label.to_owned(), unit, values });
        }
    }

    fn sum(&mut self, label: &str, unit: Unit, measure: Measure) {
        let sum =
            |run: &Run, all: &Totals| json!(run.measures(measure).then_some(all.figures[measure]));
        self.add(label, Some(unit), &sum);
    }
}

pub fn compare(runs: &[Arc<Run>]) -> Vec<Row> {
    let totalled = runs.iter().map(|run| (&**run, Totals::of(run.tasks())));
    let mut table = ComparisonRows { runs: totalled.collect(), rows: Vec::new(), group: "run" };
    let (count, millis) = (Some(Unit::Count), Some(Unit::Millis));
    table.add("name", None, &|run, _| json!(run.summary.name));
    table.add("engine", None, &|run, _| json!(run.summary.engine()));
    table.add("status", None, &|run, _| json!(run.summary.state));
    table.add("executors", count, &|run, _| json!(run.peak().executors));
    table.add("cores", count, &|run, _| json!(run.peak().cores));
    table.add("joins", None, &|run, _| json!(run.joins()));

    table.group = "time";
    table.add("duration", millis, &|run, _| json!(run.duration(&run.summary.span)));
    table.add("waiting", millis, &|run, _| json!(run.phases().waiting));
    table.add("starting", millis, &|run, _| json!(run.phases().starting));
    table.add("running", millis, &|run, _| json!(run.phases().running));

    table.group = "work";
    table.add("jobs", count, &|run, _| json!(run.jobs.len()));
    table.add("stages", count, &|run, _| {
        json!(run.stages.values().filter(|stage| stage.span.started.is_some()).count())
    });
    table.add("tasks", count, &|_, all| json!(all.tasks()));
    table.add("failed tasks", count, &|_, all| json!(all.failed));
    table.sum("task time", Unit::Millis, Measure::Duration);
    table.sum("GC time", Unit::Millis, Measure::Gc);
    table.sum("input", Unit::Bytes, Measure::InputBytes);
    table.sum("input rows", Unit::Count, Measure::InputRows);
    table.sum("output", Unit::Bytes, Measure::OutputBytes);
    table.sum("shuffle read", Unit::Bytes, Measure::ShuffleReadBytes);
    table.sum("shuffle write", Unit::Bytes, Measure::ShuffleWriteBytes);
    table.sum("spill", Unit::Bytes, Measure::DiskSpill);
    table.add("peak task memory", Some(Unit::Bytes), &|_, all| json!(all.peak_memory));

    table.group = "query";
    // A line of a program that runs in a loop gives many queries of one name, which are summed.
    let mut times = IndexMap::<&str, Vec<Option<u64>>>::new();
    for (position, run) in runs.iter().enumerate() {
        for query in run.queries.values() {
            let Some(time) = run.duration(&query.span) else { continue };
            let sums = times.entry(&query.name).or_insert_with(|| vec![None; runs.len()]);
            sums[position] = Some(sums[position].unwrap_or(0).saturating_add(time));
        }
    }
    table.rows.extend(times.into_iter().map(|(name, sums)| Row {
        group: "query",
        label: name.to_owned(),
        unit: millis,
        values: sums.into_iter().map(Value::from).collect(),
    }));

    table.group = "setting";
    for key in differing_settings(runs) {
        table.add(key, None, &|run, _| json!(run.setting(key)));
    }
    table.rows
}

/// Between engines, only what both set is compared: Spark has dozens of settings that we lack.
fn differing_settings(runs: &[Arc<Run>]) -> IndexSet<&str> {
    let one_engine = runs.windows(2).all(|pair| pair[0].summary.format == pair[1].summary.format);
    let settings = runs.iter().filter_map(|run| run.environment.get("Spark Properties")).flatten();
    let differs = |key: &&str| {
        let values: IndexSet<_> = runs.iter().map(|run| run.setting(key)).collect();
        values.len() > 1 && (one_engine || !values.contains(&None))
    };
    let is_compared = |key: &&str| !NOT_COMPARED.iter().any(|prefix| key.starts_with(prefix));
    settings.map(|(key, _)| key.as_str()).filter(is_compared).filter(differs).collect()
}
