//! What the pages need beyond Spark's API. These routes change with the pages.

use serde::Serialize;
use serde_json::{Value, json};

use super::request::{self, Answer, Parameters, Refusal, number};
use crate::measure::Measure::*;
use crate::model::{Run, State, Summary, Totals};
use crate::{Catalog, compare, graph, views};

const MAX_COMPARED: usize = 12;

pub async fn answer(catalog: &Catalog, path: &[&str], parameters: &Parameters) -> Answer {
    match path {
        ["runs"] => {
            let listing = catalog.list(usize::MAX).await;
            let runs: Value = listing.runs.iter().map(|(run, _)| summary(run)).collect();
            let mut shape = json!({ "places": catalog.places(), "problems": listing.problems });
            shape["runs"] = runs;
            super::json(&shape)
        }
        ["compare"] => {
            let ids: Vec<_> = parameters.all("run").collect();
            if !(1..=MAX_COMPARED).contains(&ids.len()) {
                return Err(Refusal::missing(format!(
                    "more than {MAX_COMPARED} runs can be compared"
                )));
            }
            let mut runs = Vec::new();
            for id in ids {
                runs.push(request::open(catalog, id).await?);
            }
            let overviews: Value = runs.iter().map(|run| overview(run)).collect();
            super::json(&json!({ "runs": overviews, "rows": compare::compare(&runs) }))
        }
        ["runs", id, rest @ ..] => {
            let run = request::open(catalog, id).await?;
            match rest {
                [] => super::json(&overview(&run)),
                ["timeline"] => super::json(&timeline(&run, parameters)?),
                ["sql", query, "plan.svg"] => {
                    let plan =
                        run.queries.get(&number("query", query)?).and_then(|it| it.graph(&run));
                    let plan = plan.ok_or_else(|| Refusal::missing("such plan"))?;
                    Ok(super::typed(super::SVG, graph::svg(&[("", plan)])))
                }
                _ => Err(Refusal::missing("such route")),
            }
        }
        _ => Err(Refusal::missing("such route")),
    }
}

fn summary(run: &Summary) -> Value {
    json!({
        "id": run.id,
        "name": run.name,
        "state": run.state,
        "started": run.span.started,
        "duration": run.duration(),
        "user": run.user,
        "engine": run.engine(),
    })
}

fn overview(run: &Run) -> Value {
    let (totals, peak) = (Totals::of(run.tasks()), run.peak());
    let mut shape = summary(&run.summary);
    for (key, value) in [
        ("duration", json!(run.duration(&run.summary.span))),
        ("phases", json!(run.phases())),
        ("master", json!(run.setting("spark.master"))),
        ("error", json!(views::failure(run))),
        ("notes", json!(run.notes())),
        ("warnings", json!(run.warnings)),
        ("log", json!(run.summary.log)),
        ("executors", json!(run.executors.len())),
        ("peakExecutors", json!(peak.executors)),
        ("peakCores", json!(peak.cores)),
        ("peakMemory", json!(peak.memory)),
        ("removals", json!(run.removals())),
        ("idle", json!(run.idle())),
        ("tasks", json!(totals.tasks())),
        ("failedTasks", json!(totals.failed)),
        ("taskTime", json!(totals.figures[Duration])),
        ("inputBytes", json!(totals.figures[InputBytes])),
        ("inputRecords", json!(totals.figures[InputRows])),
        ("shuffleWriteBytes", json!(totals.figures[ShuffleWriteBytes])),
        ("shuffleWriteRecords", json!(totals.figures[ShuffleWriteRows])),
    ] {
        shape[key] = value;
    }
    shape
}

/// Times count from the run's start. Tasks are tuples, as there may be very many.
#[derive(Serialize)]
struct Timeline<'a> {
    end: u64,
    /// Id, attempt, name, start, end and state.
    stages: Vec<(u64, u64, &'a str, u64, u64, State)>,
    lanes: Vec<Lane<'a>>,
}

#[derive(Serialize)]
struct Lane<'a> {
    executor: &'a str,
    host: &'a str,
    added: Option<u64>,
    removed: Option<u64>,
    /// Id, stage, start, duration, the delay and deserialising within it, and state.
    tasks: Vec<(u64, u64, u64, u64, u64, u64, State)>,
}

/// The timeline of the whole run, of one `job`, or of one `stage` and `attempt`.
fn timeline<'a>(run: &'a Run, parameters: &Parameters) -> Answer<Timeline<'a>> {
    let job = parameters.get::<u64>("job")?;
    let key = parameters.get("stage")?.zip(Some(parameters.get("attempt")?.unwrap_or(0)));
    let stages = (run.stages.values())
        .filter(|stage| job.is_none_or(|job| stage.job == Some(job)))
        .filter(|stage| key.is_none_or(|key| key == (stage.id, stage.attempt)));
    let first_stage = || run.stages.values().filter_map(|stage| stage.span.started).min();
    let origin = run.summary.span.started.or_else(first_stage).unwrap_or(0);
    let since = |time: u64| time.saturating_sub(origin);
    let end = since(run.latest_time());

    let lanes = run.executors.iter().map(|(id, executor)| Lane {
        executor: id,
        host: &executor.host,
        added: executor.span.started.map(since),
        removed: executor.span.ended.map(since),
        tasks: Vec::new(),
    });
    let mut timeline = Timeline { end, stages: Vec::new(), lanes: lanes.collect() };
    for stage in stages {
        let Some(started) = stage.span.started.map(since) else { continue };
        let (ended, state) = (stage.span.ended.map_or(end, since), run.stage_state(stage));
        timeline.stages.push((stage.id, stage.attempt, &stage.name, started, ended, state));
        for task in stage.tasks.values() {
            let Some(lane) = run.executors.get_index_of(&task.executor) else { continue };
            let (start, figures) = (since(task.launched), &task.figures);
            let open = task.state == State::Running;
            let duration = if open { ended.saturating_sub(start) } else { figures[Duration] };
            let (delay, deserialize, state) =
                (figures[Delay], figures[Deserialize], run.task_state(task));
            timeline.lanes[lane].tasks.push((
                task.id,
                stage.id,
                start,
                duration,
                delay,
                deserialize,
                state,
            ));
        }
    }
    if job.is_some() || key.is_some() {
        // A long session has had many executors that were not there for this job.
        let first = timeline.stages.iter().map(|stage| stage.3).min().unwrap_or(0);
        let last = timeline.stages.iter().map(|stage| stage.4).max().unwrap_or(end);
        timeline.lanes.retain(|lane| {
            let was_there = lane.added.is_none_or(|added| added <= last)
                && lane.removed.is_none_or(|removed| removed >= first);
            was_there || !lane.tasks.is_empty()
        });
    }
    Ok(timeline)
}
