//! Turns a run into the JSON objects of Spark's REST API.
//!
//! A figure that a run does not measure is absent, never zero. `state` is ours: unlike Spark's
//! `status`, it tells a killed run from a failed one, and a dead one from a running one.

use chrono::DateTime;
use serde_json::{Map, Value, json};

use crate::measure::Measure::*;
use crate::measure::{MEASURES, Names};
use crate::model::{Executor, Job, Query, Run, Stage, State, Summary, Task, Totals};
use crate::plan::Operator;

fn date(millis: Option<u64>) -> Option<String> {
    let time = DateTime::from_timestamp_millis(millis?.try_into().ok()?)?;
    Some(time.format("%Y-%m-%dT%H:%M:%S%.3fGMT").to_string())
}

fn without_nulls(mut object: Value) -> Value {
    if let Value::Object(fields) = &mut object {
        fields.retain(|_, value| !value.is_null());
    }
    object
}

fn measured(run: &Run) -> impl Iterator<Item = &'static Names> {
    MEASURES.iter().filter(|names| run.measures(names.measure))
}

/// Sets `key`, or `group/key`.
fn put(object: &mut Value, path: &str, value: Value) {
    *path.split('/').fold(object, |object, key| &mut object[key]) = value;
}

pub fn application(run: &Summary) -> Value {
    let Summary { span, updated, .. } = run;
    let attempt = json!({
        "startTime": date(span.started),
        "endTime": date(span.ended).unwrap_or_else(|| "1969-12-31T23:59:59.999GMT".to_owned()),
        "lastUpdated": date(Some(*updated)),
        "duration": span.ended.and(run.duration()).unwrap_or(0),
        "sparkUser": run.user,
        "completed": span.ended.is_some(),
        "appSparkVersion": run.version,
        "startTimeEpoch": span.started,
        "endTimeEpoch": span.ended.map_or(json!(-1), Value::from),
        "lastUpdatedEpoch": updated,
    });
    json!({ "id": run.id, "name": run.name, "state": run.state, "attempts": [attempt] })
}

pub fn job(run: &Run, id: u64, job: &Job) -> Value {
    let totals = Totals::of(run.stages_run_for(job).flat_map(|stage| stage.tasks.values()));
    let stages_that =
        |state| run.stages_run_for(job).filter(|it| run.stage_state(it) == state).count();
    let first_attempts = || run.stages_of(job).filter(|stage| stage.attempt == 0);
    let planned = |stages: &mut dyn Iterator<Item = &Stage>| {
        stages.map(|stage| stage.planned_tasks).fold(0, u64::saturating_add)
    };
    let skipped: Vec<&Stage> = first_attempts()
        .filter(|stage| {
            job.span.ended.is_some() && !run.stages_run_for(job).any(|it| it.id == stage.id)
        })
        .collect();
    let state = run.state(&job.span);
    without_nulls(json!({
        "jobId": id,
        "name": run.stages_of(job).last().map_or(&job.name, |stage| &stage.name),
        "description": job.name,
        "submissionTime": date(job.span.started),
        "completionTime": date(job.span.ended),
        "stageIds": job.stages,
        "status": match state {
            State::Succeeded => "SUCCEEDED",
            State::Failed => "FAILED",
            _ => "RUNNING",
        },
        "numTasks": planned(&mut first_attempts()),
        "numActiveTasks": totals.running,
        "numCompletedTasks": totals.succeeded,
        "numSkippedTasks": planned(&mut skipped.iter().copied()),
        "numFailedTasks": totals.failed,
        "numKilledTasks": totals.killed,
        "numActiveStages": stages_that(State::Running) + stages_that(State::Incomplete),
        "numCompletedStages": stages_that(State::Succeeded),
        "numSkippedStages": skipped.len(),
        "numFailedStages": stages_that(State::Failed),
        "state": state,
        "duration": run.duration(&job.span),
        "sqlExecutionId": job.query,
        "failureReason": job.span.error,
    }))
}

pub fn stage(run: &Run, stage: &Stage) -> Value {
    let totals = Totals::of(stage.tasks.values());
    let state = run.stage_state(stage);
    let mut shape = without_nulls(json!({
        "status": match state {
            State::Succeeded => "COMPLETE",
            State::Failed | State::Killed => "FAILED",
            State::Running | State::Incomplete => "ACTIVE",
            State::Pending => "PENDING",
            State::Skipped => "SKIPPED",
        },
        "stageId": stage.id,
        "attemptId": stage.attempt,
        "name": stage.name,
        "numTasks": stage.planned_tasks,
        "numActiveTasks": totals.running,
        "numCompleteTasks": totals.succeeded,
        "numFailedTasks": totals.failed,
        "numKilledTasks": totals.killed,
        "submissionTime": date(stage.span.started),
        "firstTaskLaunchedTime": date(stage.tasks.values().map(|task| task.launched).min()),
        "completionTime": date(stage.span.ended),
        "failureReason": stage.span.error,
        "state": state,
        "duration": run.duration(&stage.span),
        "jobId": stage.job,
        "parentIds": stage.parents,
        "numLocalTasks": stage.local_tasks(),
    }));
    for names in measured(run).filter(|names| names.measure != Duration) {
        shape[names.of_stage] = totals.figures[names.measure].into();
    }
    shape
}

pub fn stage_executors(stage: &Stage) -> Value {
    let shape = |Totals { figures: sum, succeeded, failed, killed, .. }: Totals| {
        json!({
            "taskTime": sum[Duration],
            "failedTasks": failed,
            "succeededTasks": succeeded,
            "killedTasks": killed,
            "inputBytes": sum[InputBytes],
            "inputRecords": sum[InputRows],
            "outputBytes": sum[OutputBytes],
            "outputRecords": sum[OutputRows],
            "shuffleRead": sum[ShuffleReadBytes],
            "shuffleReadRecords": sum[ShuffleReadRows],
            "shuffleWrite": sum[ShuffleWriteBytes],
            "shuffleWriteRecords": sum[ShuffleWriteRows],
            "diskBytesSpilled": sum[DiskSpill],
        })
    };
    let executors = Totals::by_executor(stage.tasks.values());
    executors.into_iter().map(|(id, totals)| (id, shape(totals))).collect()
}

/// None until a task has succeeded.
pub fn task_summary(run: &Run, stage: &Stage, points: &[f64]) -> Option<Value> {
    stage.tasks.values().find(|task| task.state == State::Succeeded)?;
    let mut summary = json!({ "quantiles": points });
    for names in measured(run) {
        let figures = stage.quantiles(names.measure, points);
        put(&mut summary, names.of_task, figures.into_iter().map(|figure| figure as f64).collect());
    }
    Some(summary)
}

pub fn task_status(task: &Task) -> &'static str {
    match task.state {
        State::Succeeded => "SUCCESS",
        State::Failed => "FAILED",
        State::Killed => "KILLED",
        _ => "RUNNING",
    }
}

pub fn task(run: &Run, task: &Task) -> Value {
    let figures = &task.figures;
    let mut shape = without_nulls(json!({
        "taskId": task.id,
        "index": task.index,
        "attempt": task.attempt,
        "launchTime": date(Some(task.launched)),
        "duration": (task.state != State::Running).then_some(figures[Duration]),
        "executorId": task.executor,
        "host": task.host,
        "taskLocality": task.locality,
        "status": task_status(task),
        "errorMessage": task.error,
        "executorLogs": run.executors.get(&task.executor).map(logs),
        "schedulerDelay": task.measured.then_some(figures[Delay]),
        "state": run.task_state(task),
    }));
    if task.measured {
        let metrics = &mut shape["taskMetrics"];
        for names in measured(run).filter(|names| !matches!(names.measure, Duration | Delay)) {
            // Spark's keys for a task's shuffle figures differ from its keys for their quantiles.
            let (path, figure) = match (names.measure, figures[names.measure]) {
                (ShuffleReadBytes, all) => {
                    ("shuffleReadMetrics/localBytesRead", all.saturating_sub(figures[RemoteBytes]))
                }
                (ShuffleReadRows, rows) => ("shuffleReadMetrics/recordsRead", rows),
                (ShuffleWriteBytes, bytes) => ("shuffleWriteMetrics/bytesWritten", bytes),
                (ShuffleWriteRows, rows) => ("shuffleWriteMetrics/recordsWritten", rows),
                (_, figure) => (names.of_task, figure),
            };
            put(metrics, path, figure.into());
        }
    }
    shape
}

fn logs(executor: &Executor) -> Value {
    executor.logs.iter().cloned().collect()
}

pub fn executor(run: &Run, id: &str, executor: &Executor, totals: Option<&Totals>) -> Value {
    let totals = totals.cloned().unwrap_or_default();
    let sum = &totals.figures;
    without_nulls(json!({
        "id": id,
        "hostPort": executor.host,
        "isActive": executor.span.ended.is_none(),
        "totalCores": executor.cores,
        "activeTasks": totals.running,
        "failedTasks": totals.failed,
        "completedTasks": totals.succeeded,
        "totalTasks": totals.tasks(),
        "totalDuration": sum[Duration],
        "totalGCTime": run.measures(Gc).then_some(sum[Gc]),
        "totalInputBytes": sum[InputBytes],
        "totalShuffleRead": sum[ShuffleReadBytes],
        "totalShuffleWrite": sum[ShuffleWriteBytes],
        "addTime": date(executor.span.started),
        "removeTime": date(executor.span.ended),
        "removeReason": executor.span.error,
        "executorLogs": logs(executor),
        "memory": executor.memory,
        "peakTaskMemory": totals.peak_memory,
        "diskBytesSpilled": sum[DiskSpill],
    }))
}

pub fn environment(run: &Run) -> Value {
    let mut sections = Map::new();
    for (key, section) in [
        ("sparkProperties", "Spark Properties"),
        ("hadoopProperties", "Hadoop Properties"),
        ("systemProperties", "System Properties"),
        ("metricsProperties", "Metrics Properties"),
        ("classpathEntries", "Classpath Entries"),
    ] {
        sections.insert(key.into(), json!(run.environment.get(section).map_or(&[][..], |all| all)));
    }
    let runtime = run.environment.get("JVM Information").into_iter().flatten();
    // `Java Version` is `javaVersion`.
    let key = |name: &str| name.replace("Java ", "java").replace("Scala ", "scala");
    sections.insert("runtime".into(), runtime.map(|(name, value)| (key(name), &**value)).collect());
    sections.into()
}

pub fn query(run: &Run, id: u64, query: &Query, details: bool, plan_text: bool) -> Value {
    let jobs_that = |states: &[State]| -> Vec<u64> {
        let jobs = run.jobs.iter().filter(|(_, job)| job.query == Some(id));
        jobs.filter(|(_, job)| states.contains(&run.state(&job.span))).map(|(id, _)| *id).collect()
    };
    let (mut nodes, mut edges) = (Vec::new(), Vec::new());
    if let Some(plan) = query.plan.as_ref().filter(|_| details) {
        add_operator(run, plan, &mut nodes, &mut edges);
    }
    let state = run.state(&query.span);
    without_nulls(json!({
        "id": id,
        "status": match state {
            State::Succeeded => "COMPLETED",
            State::Failed => "FAILED",
            _ => "RUNNING",
        },
        "description": query.name,
        "planDescription": if plan_text { &query.plan_text } else { "" },
        "submissionTime": date(query.span.started),
        "duration": run.duration(&query.span),
        "runningJobIds": jobs_that(&[State::Running, State::Incomplete]),
        "successJobIds": jobs_that(&[State::Succeeded]),
        "failedJobIds": jobs_that(&[State::Failed]),
        "nodes": nodes,
        "edges": edges,
        "errorMessage": query.span.error,
        "state": state,
        "source": details.then_some(&query.source),
        "joins": query.joins(),
    }))
}

fn add_operator(run: &Run, operator: &Operator, nodes: &mut Vec<Value>, edges: &mut Vec<Value>) {
    let id = nodes.len();
    let metrics = (operator.figures(run))
        .map(|(metric, sum)| json!({ "name": metric.name, "value": metric.unit.show(sum) }));
    nodes.push(json!({
        "nodeId": id,
        "nodeName": operator.name,
        "metrics": metrics.collect::<Value>(),
        "detail": operator.detail,
    }));
    for child in &operator.children {
        edges.push(json!({ "fromId": nodes.len(), "toId": id }));
        add_operator(run, child, nodes, edges);
    }
}
