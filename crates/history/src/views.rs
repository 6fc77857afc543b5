//! The tables that the terminal shows.

use serde_json::{Value, json};

use super::measure::Measure::*;
use super::measure::QUARTILES;
use super::model::{Run, State, Summary, Totals};
use super::sheet::Kind::{Moment, Text, Word};
use super::sheet::{BYTES, COUNT, Column, MILLIS, Sheet};

/// The cells of a `json!([..])`.
pub fn row(cells: Value) -> Vec<Value> {
    if let Value::Array(cells) = cells { cells } else { vec![cells] }
}

pub fn runs<'a>(runs: impl Iterator<Item = &'a Summary>) -> Sheet<'static> {
    const COLUMNS: &[Column] = &[
        Column("id", "id", Word),
        Column("name", "name", Text),
        Column("status", "status", Word),
        Column("started", "started", Moment),
        Column("duration_ms", "duration", MILLIS),
        Column("user", "", Text),
        Column("engine", "", Text),
        Column("log", "", Text),
    ];
    let rows = runs.map(|run| {
        let Summary { id, name, state, span, user, log, .. } = run;
        row(json!([id, name, state, span.started, run.duration(), user, run.engine(), log]))
    });
    Sheet { name: "runs", columns: COLUMNS.to_vec(), rows: rows.collect() }
}

/// One row, for CSV and JSON. On a terminal the same facts are printed as labelled lines.
pub fn overview(run: &Run) -> Sheet<'static> {
    const COLUMNS: &[Column] = &[
        Column("id", "", Word),
        Column("name", "", Text),
        Column("status", "", Word),
        Column("started", "", Moment),
        Column("duration_ms", "", MILLIS),
        Column("waiting_ms", "", MILLIS),
        Column("starting_ms", "", MILLIS),
        Column("running_ms", "", MILLIS),
        Column("user", "", Text),
        Column("engine", "", Text),
        Column("error", "", Text),
        Column("log", "", Text),
        Column("idle_ms", "", MILLIS),
    ];
    let (Summary { id, name, state, span, user, log, .. }, phases) = (&run.summary, run.phases());
    let cells = json!([
        id,
        name,
        state,
        span.started,
        run.duration(span),
        phases.waiting,
        phases.starting,
        phases.running,
        user,
        run.summary.engine(),
        span.error,
        log,
        run.idle(),
    ]);
    Sheet { name: "run", columns: COLUMNS.to_vec(), rows: vec![row(cells)] }
}

pub fn jobs(run: &Run) -> Sheet<'static> {
    const COLUMNS: &[Column] = &[
        Column("job", "job", Word),
        Column("name", "name", Text),
        Column("status", "status", Word),
        Column("stages", "stages", COUNT),
        Column("tasks", "tasks", COUNT),
        Column("duration_ms", "duration", MILLIS),
        Column("joins", "joins", Text),
        Column("error", "", Text),
    ];
    let rows = run.jobs.iter().map(|(id, job)| {
        let tasks: usize = run.stages_run_for(job).map(|stage| stage.tasks.len()).sum();
        let query = job.query.and_then(|query| run.queries.get(&query));
        row(json!([
            id,
            job.name,
            run.state(&job.span),
            run.stages_run_for(job).count(),
            tasks,
            run.duration(&job.span),
            query.map(|query| query.joins().join(", ")),
            job.span.error,
        ]))
    });
    Sheet { name: "jobs", columns: COLUMNS.to_vec(), rows: rows.collect() }
}

pub fn stages(run: &Run) -> Sheet<'static> {
    const COLUMNS: &[Column] = &[
        Column("stage", "stage", Word),
        Column("attempt", "", Word),
        Column("job", "job", Word),
        Column("name", "", Text),
        Column("status", "", Word),
        Column("tasks", "tasks", COUNT),
        Column("failed_tasks", "", COUNT),
        Column("duration_ms", "duration", MILLIS),
        Column("input_bytes", "input", BYTES),
        Column("input_rows", "", COUNT),
        Column("output_bytes", "output", BYTES),
        Column("output_rows", "", COUNT),
        Column("shuffle_read_bytes", "shuffle in", BYTES),
        Column("shuffle_read_rows", "", COUNT),
        Column("shuffle_write_bytes", "shuffle out", BYTES),
        Column("shuffle_write_rows", "", COUNT),
        Column("spill_bytes", "", BYTES),
        Column("local_tasks", "local", COUNT),
    ];
    let started = run.stages.values().filter(|stage| stage.span.started.is_some());
    let rows = started.map(|stage| {
        let totals = Totals::of(stage.tasks.values());
        let mut cells = row(json!([
            stage.id,
            stage.attempt,
            stage.job,
            stage.name,
            run.stage_state(stage),
            stage.planned_tasks,
            totals.failed,
            run.duration(&stage.span),
        ]));
        let sums = [
            InputBytes,
            InputRows,
            OutputBytes,
            OutputRows,
            ShuffleReadBytes,
            ShuffleReadRows,
            ShuffleWriteBytes,
            ShuffleWriteRows,
            DiskSpill,
        ];
        cells.extend(sums.map(|measure| totals.figures[measure].into()));
        cells.push(stage.local_tasks().into());
        cells
    });
    Sheet { name: "stages", columns: COLUMNS.to_vec(), rows: rows.collect() }
}

/// The spread of the durations of each stage's successful tasks.
pub fn task_durations(run: &Run) -> Sheet<'static> {
    const COLUMNS: &[Column] = &[
        Column("stage", "stage", Word),
        Column("attempt", "", Word),
        Column("name", "name", Text),
        Column("status", "status", Word),
        Column("min_ms", "min", MILLIS),
        Column("p25_ms", "25%", MILLIS),
        Column("median_ms", "median", MILLIS),
        Column("p75_ms", "75%", MILLIS),
        Column("max_ms", "max", MILLIS),
    ];
    let started = run.stages.values().filter(|stage| stage.span.started.is_some());
    let rows = started.map(|stage| {
        let mut cells = row(json!([stage.id, stage.attempt, stage.name, run.stage_state(stage)]));
        cells.extend(stage.quantiles(Duration, &QUARTILES).into_iter().map(Value::from));
        cells.resize(COLUMNS.len(), Value::Null);
        cells
    });
    Sheet { name: "task_durations", columns: COLUMNS.to_vec(), rows: rows.collect() }
}

pub fn executors(run: &Run) -> Sheet<'static> {
    const COLUMNS: &[Column] = &[
        Column("executor", "executor", Word),
        Column("host", "host", Text),
        Column("cores", "cores", COUNT),
        Column("memory_bytes", "", BYTES),
        Column("tasks", "tasks", COUNT),
        Column("failed_tasks", "failed", COUNT),
        Column("task_time_ms", "task time", MILLIS),
        Column("input_bytes", "input", BYTES),
        Column("shuffle_read_bytes", "", BYTES),
        Column("shuffle_write_bytes", "", BYTES),
        Column("spill_bytes", "spill", BYTES),
        Column("removed_because", "", Text),
    ];
    let totals = Totals::by_executor(run.tasks());
    let mut executors = Vec::from_iter(&run.executors);
    // Ids are numbers, except for Spark's `driver`.
    executors.sort_by_key(|(id, _)| id.parse::<u64>().ok());
    let rows = executors.into_iter().map(|(id, executor)| {
        let totals = totals.get(id.as_str()).cloned().unwrap_or_default();
        let sum = &totals.figures;
        row(json!([
            id,
            executor.host,
            executor.cores,
            executor.memory,
            totals.tasks(),
            totals.failed,
            sum[Duration],
            sum[InputBytes],
            sum[ShuffleReadBytes],
            sum[ShuffleWriteBytes],
            sum[DiskSpill],
            executor.span.error,
        ]))
    });
    Sheet { name: "executors", columns: COLUMNS.to_vec(), rows: rows.collect() }
}

/// Why a run failed. Spark's logs record errors only for jobs, so the last failed job's is used.
pub fn failure(run: &Run) -> Option<&str> {
    let jobs = run.jobs.values().rev().filter(|_| run.summary.state == State::Failed);
    let mut errors = [&run.summary.span].into_iter().chain(jobs.map(|job| &job.span));
    errors.find_map(|span| span.error.as_deref())
}
