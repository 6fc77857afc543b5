//! The routes under `/api/v1`, with the parameters and defaults that Spark's have.

use serde_json::{Value, json};

use super::request::{self, Answer, Parameters, Refusal, number};
use super::shapes;
use crate::Catalog;
use crate::measure::{MEASURES, Measure, QUARTILES};
use crate::model::{Run, Stage, Summary, Task, Totals};

const SUMMARY_QUANTILES: [f64; 5] = [0.05, 0.25, 0.5, 0.75, 0.95];
const JOB_STATUSES: [&str; 4] = ["RUNNING", "SUCCEEDED", "FAILED", "UNKNOWN"];
const STAGE_STATUSES: [&str; 5] = ["ACTIVE", "COMPLETE", "FAILED", "PENDING", "SKIPPED"];
const TASK_STATUSES: [&str; 5] = ["RUNNING", "KILLED", "FAILED", "SUCCESS", "UNKNOWN"];

pub async fn answer(catalog: &Catalog, path: &[&str], parameters: &Parameters) -> Answer {
    let value = match path {
        ["version"] => json!({ "spark": concat!("lacrime-", env!("CARGO_PKG_VERSION")) }),
        ["applications"] => applications(catalog, parameters).await?,
        ["applications", app, attempt, rest @ ..] if attempt.parse::<u32>().is_ok() => {
            // Spark's logs have the attempt in their name. Ours have one attempt, and no number.
            let run = match request::open(catalog, &format!("{app}_{attempt}")).await {
                Err(_) if *attempt == "1" => request::open(catalog, app).await?,
                numbered => numbered?,
            };
            match rest {
                [] => shapes::application(&run.summary)["attempts"][0].take(),
                _ => of_run(&run, rest, parameters)?,
            }
        }
        ["applications", app, rest @ ..] => {
            of_run(&*request::open(catalog, app).await?, rest, parameters)?
        }
        _ => return Err(Refusal::missing("such route")),
    };
    super::json(&value)
}

async fn applications(catalog: &Catalog, parameters: &Parameters) -> Answer<Value> {
    let wanted = parameters.statuses("status", &["COMPLETED", "RUNNING"])?;
    let between = |least, most| -> Answer<_> {
        Ok(parameters.date(least)?.unwrap_or(0)..=parameters.date(most)?.unwrap_or(u64::MAX))
    };
    let (starts, ends) = (between("minDate", "maxDate")?, between("minEndDate", "maxEndDate")?);
    let limit = parameters.get("limit")?.unwrap_or(usize::MAX);
    let passes = |run: &&Summary| {
        wanted(if run.span.ended.is_some() { "COMPLETED" } else { "RUNNING" })
            && starts.contains(&run.span.started.unwrap_or(0))
            && ends.contains(&run.span.ended.unwrap_or(u64::MAX))
    };
    let listing = catalog.list(usize::MAX).await;
    let runs = listing.runs.iter().map(|(run, _)| run);
    Ok(runs.filter(passes).take(limit).map(shapes::application).collect())
}

fn of_run(run: &Run, path: &[&str], parameters: &Parameters) -> Answer<Value> {
    let with_status = |known: &[&str], all: Vec<Value>| -> Answer<Value> {
        let wanted = parameters.statuses("status", known)?;
        Ok(all.into_iter().filter(|each| each["status"].as_str().is_some_and(&wanted)).collect())
    };
    let missing = |what: &str, id: &str| Refusal::missing(format!("such {what}: {id}"));
    let stages = |stages: &mut dyn Iterator<Item = &Stage>| -> Answer<Vec<Value>> {
        let details = parameters.get("details")?.unwrap_or(path.len() > 1);
        stages.map(|stage| stage_with(run, stage, details, parameters)).collect()
    };
    Ok(match path {
        [] => shapes::application(&run.summary),
        ["jobs"] => {
            let jobs = run.jobs.iter().rev().map(|(id, job)| shapes::job(run, *id, job));
            with_status(&JOB_STATUSES, jobs.collect())?
        }
        ["jobs", id] => {
            let job = run.jobs.get_key_value(&number("job", id)?);
            job.map(|(id, job)| shapes::job(run, *id, job)).ok_or_else(|| missing("job", id))?
        }
        ["stages"] => with_status(&STAGE_STATUSES, stages(&mut run.stages.values().rev())?)?,
        ["stages", id] => {
            let attempts = stages(&mut run.attempts(number("stage", id)?))?;
            Some(attempts).filter(|all| !all.is_empty()).ok_or_else(|| missing("stage", id))?.into()
        }
        ["stages", id, attempt, rest @ ..] => {
            let key = (number("stage", id)?, number("attempt", attempt)?);
            let stage = run.stages.get(&key).ok_or_else(|| missing("stage", id))?;
            match rest {
                [] => stages(&mut [stage].into_iter())?.remove(0),
                ["taskSummary"] => {
                    let points = parameters.quantiles(&SUMMARY_QUANTILES)?;
                    let summary = shapes::task_summary(run, stage, &points);
                    summary.ok_or_else(|| Refusal::missing("task has succeeded yet"))?
                }
                ["taskList"] => task_list(run, stage, parameters)?,
                _ => return Err(Refusal::missing("such route")),
            }
        }
        [which @ ("executors" | "allexecutors")] => {
            let totals = Totals::by_executor(run.tasks());
            let listed = (run.executors.iter())
                .filter(|(_, executor)| *which == "allexecutors" || executor.span.ended.is_none());
            listed
                .map(|(id, each)| shapes::executor(run, id, each, totals.get(id.as_str())))
                .collect()
        }
        ["environment"] => shapes::environment(run),
        ["storage", "rdd"] => json!([]),
        ["sql", id @ ..] if id.len() <= 1 => {
            let details = parameters.get("details")?.unwrap_or(true);
            let plan_text = parameters.get("planDescription")?.unwrap_or(true);
            let shape = |(id, query): (&u64, _)| shapes::query(run, *id, query, details, plan_text);
            if let [id] = id {
                let query = run.queries.get_key_value(&number("query", id)?);
                query.map(shape).ok_or_else(|| missing("query", id))?
            } else {
                let from = run.queries.iter().skip(parameters.get("offset")?.unwrap_or(0));
                from.take(parameters.get("length")?.unwrap_or(20)).map(shape).collect()
            }
        }
        _ => return Err(Refusal::missing("such route")),
    })
}

fn stage_with(run: &Run, stage: &Stage, details: bool, parameters: &Parameters) -> Answer<Value> {
    let mut shape = shapes::stage(run, stage);
    let summaries = parameters.get("withSummaries")?.unwrap_or(false);
    if details {
        let wanted = parameters.statuses("taskStatus", &TASK_STATUSES)?;
        let tasks = stage.tasks.values().filter(|task| wanted(shapes::task_status(task)));
        shape["tasks"] = tasks.map(|task| (task.id.to_string(), shapes::task(run, task))).collect();
    }
    if details || summaries {
        shape["executorSummary"] = shapes::stage_executors(stage);
    }
    if summaries {
        let summary = shapes::task_summary(run, stage, &parameters.quantiles(&QUARTILES)?);
        shape["taskMetricsDistributions"] = summary.into();
    }
    Ok(shape)
}

/// Beside Spark's orders, `sortBy` takes the name of any figure; a leading `-` reverses it.
fn task_list(run: &Run, stage: &Stage, parameters: &Parameters) -> Answer<Value> {
    let wanted = parameters.statuses("status", &TASK_STATUSES)?;
    let mut tasks: Vec<&Task> =
        stage.tasks.values().filter(|task| wanted(shapes::task_status(task))).collect();
    let order: String = parameters.get("sortBy")?.unwrap_or_else(|| "id".to_owned());
    let order = match order.to_uppercase().as_str() {
        "ID" => "id",
        "INCREASING_RUNTIME" => "runtime",
        "DECREASING_RUNTIME" => "-runtime",
        _ => &order,
    };
    let key = order.trim_start_matches('-');
    let figure = MEASURES.iter().find(|names| names.of_stage == key).map(|names| names.measure);
    let figure = figure.or((key == "runtime").then_some(Measure::Run));
    let place = |task: &Task| -> Answer<u64> {
        Ok(match (key, figure) {
            (_, Some(measure)) => task.figures[measure],
            ("id", _) => task.id,
            ("index", _) => task.index.unsigned_abs(),
            ("launchTime", _) => task.launched,
            ("status", _) => task.state as u64,
            ("executorId", _) => task.executor.parse().unwrap_or(0),
            _ => return Err(Refusal::wrong("sortBy", order)),
        })
    };
    tasks.first().map(|task| place(task)).transpose()?;
    tasks.sort_by_cached_key(|task| (place(task).unwrap_or(0), task.id));
    if order.starts_with('-') {
        tasks.reverse();
    }
    let page = tasks.into_iter().skip(parameters.get("offset")?.unwrap_or(0));
    Ok(page
        .take(parameters.get("length")?.unwrap_or(20))
        .map(|task| shapes::task(run, task))
        .collect())
}
