//! One line of a log, parsed. Nearly all lines are about tasks, so those have types of their own.

use std::borrow::Cow;

use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;

use crate::event::Locality;
use crate::measure::{Figures, Measure, Unit};
use crate::model::{State, Task};
use crate::plan::{Metric, Operator};

const EVENT_PREFIX: &[u8] = br#"{"Event":""#;
/// Operators below this depth are left out, which bounds the stack that any view needs.
const MAX_PLAN_DEPTH: usize = 300;

pub enum Line {
    Task { stage: (u64, u64), task: Box<Task>, accumulated: Vec<(u64, u64)> },
    Plan(Box<Plan>),
    Other(Value),
    Damaged,
}

/// The plan from a query's start event, or from Spark's adaptive update of it.
pub struct Plan {
    pub query: u64,
    pub started: Option<u64>,
    pub name: String,
    pub source: String,
    pub text: String,
    pub root: Option<Operator>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    All,
    /// Only the lines that open and close a log.
    Ends,
}

pub fn holds_event(text: &[u8]) -> bool {
    memchr::memmem::find(text, br#"{"Event":"#).is_some()
}

pub fn parse_all(text: &[u8], wanted: Wanted) -> Vec<Line> {
    let mut start = 0;
    let lines = memchr::memchr_iter(b'\n', text).chain([text.len()]).map(|end| {
        let line = &text[start..end];
        start = end + 1;
        line.trim_ascii()
    });
    lines.filter(|line| !line.is_empty()).filter_map(|line| parse(line, wanted)).collect()
}

fn parse(line: &[u8], wanted: Wanted) -> Option<Line> {
    let Some(event) = event_name(line) else { return Some(Line::Damaged) };
    let event = event.rsplit('.').next()?.trim_start_matches("SparkListener");
    if wanted == Wanted::Ends
        && !matches!(event, "LogStart" | "ApplicationStart" | "ApplicationEnd")
    {
        return None;
    }
    let Ok(line) = simdutf8::basic::from_utf8(line) else { return Some(Line::Damaged) };
    let parsed = match event {
        "TaskStart" | "TaskEnd" => serde_json::from_str(line).map(TaskLine::into_line),
        "SQLExecutionStart" | "SQLAdaptiveExecutionUpdate" => {
            serde_json::from_str(line).map(PlanLine::into_line)
        }
        "BlockUpdated" | "StageExecutorMetrics" | "ExecutorMetricsUpdate" => return None,
        _ => serde_json::from_str(line).map(Line::Other),
    };
    Some(parsed.unwrap_or(Line::Damaged))
}

fn event_name(line: &[u8]) -> Option<Cow<'_, str>> {
    #[derive(Deserialize)]
    struct Named {
        #[serde(rename = "Event")]
        event: String,
    }
    let Some(rest) = line.strip_prefix(EVENT_PREFIX) else {
        // A tool such as jq may have added spaces, so parse the line to find the event's name.
        return serde_json::from_slice(line).ok().map(|named: Named| named.event.into());
    };
    std::str::from_utf8(&rest[..memchr::memchr(b'"', rest)?]).ok().map(Cow::Borrowed)
}

/// Declares the parts of a task's line. Any field may be missing, and Spark writes -1 for a
/// figure that it lacks.
macro_rules! parts {
    ($($name:ident { $($key:literal => $field:ident: $type:ty,)* })*) => {$(
        #[derive(Default, Deserialize)]
        #[serde(default)]
        struct $name { $(#[serde(rename = $key)] $field: $type,)* }
    )*};
}

parts! {
    Reason {
        "Reason" => reason: String,
        "Description" => description: Option<String>,
        "Loss Reason" => loss: Option<String>,
        "Kill Reason" => kill: Option<String>,
        "Message" => message: Option<String>,
    }
    Metrics {
        "Executor Deserialize Time" => deserialize: i64,
        "Executor Run Time" => run: i64,
        "Executor CPU Time" => cpu: i64,
        "Peak Execution Memory" => peak_memory: i64,
        "JVM GC Time" => gc: i64,
        "Result Serialization Time" => serialize: i64,
        "Memory Bytes Spilled" => memory_spill: i64,
        "Disk Bytes Spilled" => disk_spill: i64,
        "Input Metrics" => input: Input,
        "Output Metrics" => output: Output,
        "Shuffle Read Metrics" => read: ShuffleRead,
        "Shuffle Write Metrics" => write: ShuffleWrite,
    }
    Input {
        "Bytes Read" => bytes: i64,
        "Records Read" => rows: i64,
    }
    Output {
        "Bytes Written" => bytes: i64,
        "Records Written" => rows: i64,
    }
    ShuffleRead {
        "Remote Bytes Read" => remote: i64,
        "Local Bytes Read" => local: i64,
        "Total Records Read" => rows: i64,
        "Fetch Wait Time" => wait: i64,
    }
    ShuffleWrite {
        "Shuffle Bytes Written" => bytes: i64,
        "Shuffle Records Written" => rows: i64,
        "Shuffle Write Time" => nanos: i64,
    }
}

#[derive(Deserialize)]
struct TaskLine<'a> {
    #[serde(rename = "Stage ID")]
    stage: u64,
    #[serde(rename = "Stage Attempt ID", default)]
    stage_attempt: u64,
    #[serde(rename = "Task End Reason")]
    reason: Option<Reason>,
    #[serde(rename = "Task Info", borrow)]
    info: TaskInfo<'a>,
    #[serde(rename = "Task Metrics")]
    metrics: Option<Metrics>,
}

#[derive(Deserialize)]
struct TaskInfo<'a> {
    #[serde(rename = "Task ID")]
    id: u64,
    #[serde(rename = "Index")]
    index: i64,
    #[serde(rename = "Attempt", default)]
    attempt: u64,
    #[serde(rename = "Executor ID")]
    executor: String,
    #[serde(rename = "Host")]
    host: String,
    #[serde(rename = "Locality")]
    locality: Option<Locality>,
    #[serde(rename = "Launch Time")]
    launched: u64,
    #[serde(rename = "Getting Result Time", default)]
    fetching_since: u64,
    #[serde(rename = "Finish Time", default)]
    finished: u64,
    #[serde(rename = "Accumulables", default, borrow)]
    accumulables: Vec<Accumulable<'a>>,
}

#[derive(Deserialize)]
struct Accumulable<'a> {
    #[serde(rename = "ID")]
    id: u64,
    /// A number, a number in quotes, or anything else that a program accumulates.
    #[serde(rename = "Update", borrow)]
    update: Option<&'a RawValue>,
    /// Set to `sql` on the figures of operators.
    #[serde(rename = "Metadata")]
    metadata: Option<serde::de::IgnoredAny>,
}

impl TaskLine<'_> {
    fn into_line(self) -> Line {
        let figures = self.figures();
        let TaskLine { info, reason, .. } = self;
        let state = match reason.as_ref().map(|end| end.reason.as_str()) {
            None => State::Running,
            Some("Success") => State::Succeeded,
            Some("TaskKilled" | "TaskCommitDenied") => State::Killed,
            Some(_) => State::Failed,
        };
        let error = reason.filter(|_| state != State::Succeeded).map(|end| {
            end.description.or(end.loss).or(end.kill).or(end.message).unwrap_or(end.reason)
        });
        let accumulated = (info.accumulables.iter())
            .filter(|each| state == State::Succeeded && each.metadata.is_some())
            .filter_map(|each| Some((each.id, each.update?.get().trim_matches('"').parse().ok()?)))
            .collect();
        let TaskInfo { id, index, attempt, executor, host, locality, launched, .. } = info;
        let measured = self.metrics.is_some();
        let task = Task {
            id,
            index,
            attempt,
            executor,
            host,
            locality,
            state,
            launched,
            error,
            measured,
            figures,
        };
        Line::Task { stage: (self.stage, self.stage_attempt), task: Box::new(task), accumulated }
    }

    fn figures(&self) -> Figures {
        use Measure::*;
        let mut figures = Figures::default();
        let TaskInfo { launched, fetching_since, finished, .. } = self.info;
        figures[Duration] = finished.saturating_sub(launched);
        let Some(metrics) = &self.metrics else { return figures };
        for (measure, figure) in [
            (Deserialize, metrics.deserialize),
            (Run, metrics.run),
            (Cpu, metrics.cpu),
            (Gc, metrics.gc),
            (Serialize, metrics.serialize),
            (PeakMemory, metrics.peak_memory),
            (InputBytes, metrics.input.bytes),
            (InputRows, metrics.input.rows),
            (OutputBytes, metrics.output.bytes),
            (OutputRows, metrics.output.rows),
            (ShuffleReadBytes, metrics.read.remote.saturating_add(metrics.read.local)),
            (ShuffleReadRows, metrics.read.rows),
            (RemoteBytes, metrics.read.remote),
            (FetchWait, metrics.read.wait),
            (ShuffleWriteBytes, metrics.write.bytes),
            (ShuffleWriteRows, metrics.write.rows),
            (ShuffleWriteTime, metrics.write.nanos),
            (MemorySpill, metrics.memory_spill),
            (DiskSpill, metrics.disk_spill),
        ] {
            figures[measure] = figure.max(0).unsigned_abs();
        }
        let fetching = if fetching_since > 0 { finished.saturating_sub(fetching_since) } else { 0 };
        let accounted = [figures[Deserialize], figures[Run], figures[Serialize], fetching];
        figures[Delay] = accounted.into_iter().fold(figures[Duration], u64::saturating_sub);
        figures
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct PlanLine<'a> {
    execution_id: u64,
    time: Option<u64>,
    description: Option<String>,
    details: Option<String>,
    physical_plan_description: Option<String>,
    #[serde(borrow)]
    spark_plan_info: &'a RawValue,
}

/// Each level of a plan is parsed separately, because a plan may be deeper than serde_json's
/// recursion limit.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct PlanInfo<'a> {
    node_name: String,
    simple_string: String,
    #[serde(default)]
    metadata: Value,
    #[serde(default)]
    metrics: Vec<Value>,
    #[serde(default, borrow)]
    children: Vec<&'a RawValue>,
}

impl PlanLine<'_> {
    fn into_line(self) -> Line {
        Line::Plan(Box::new(Plan {
            query: self.execution_id,
            started: self.time,
            name: self.description.unwrap_or_default(),
            source: self.details.unwrap_or_default(),
            text: self.physical_plan_description.unwrap_or_default(),
            root: operator(self.spark_plan_info, 0),
        }))
    }
}

fn operator(raw: &RawValue, depth: usize) -> Option<Operator> {
    let info: PlanInfo = serde_json::from_str(raw.get()).ok().filter(|_| depth < MAX_PLAN_DEPTH)?;
    let mut children: Vec<_> =
        info.children.iter().filter_map(|child| operator(child, depth + 1)).collect();
    let name = info.node_name.trim();
    let is_wrapper = name.starts_with("WholeStageCodegen")
        || name.ends_with("QueryStage")
        || matches!(name, "InputAdapter" | "AdaptiveSparkPlan");
    if is_wrapper && children.len() == 1 {
        return children.pop();
    }
    let detail = info.simple_string.strip_prefix(name).unwrap_or(&info.simple_string);
    Some(Operator {
        name: name.to_owned(),
        detail: detail.trim().to_owned(),
        stage: info.metadata["Stage"].as_str().and_then(|stage| stage.parse().ok()),
        metrics: info.metrics.iter().filter_map(metric).collect(),
        children,
    })
}

fn metric(info: &Value) -> Option<Metric> {
    let unit = match info["metricType"].as_str()? {
        "sum" => Unit::Count,
        "size" => Unit::Bytes,
        "timing" => Unit::Millis,
        "nsTiming" => Unit::Nanos,
        // Averages are left out, since we sum a metric over tasks.
        _ => return None,
    };
    let name = info["name"].as_str()?.to_owned();
    Some(Metric { name, accumulator: info["accumulatorId"].as_u64()?, unit })
}
