//! Turns the engine's events into the lines of a Spark event log.
//!
//! A query is one SQL execution and one job, under the same number. Keys that start with
//! `Lacrime` are ours, and Spark ignores them. Spark requires a few figures that we do not
//! measure; they are written as 0 and left out of our own views.

use std::collections::{BTreeMap, HashMap};

use serde_json::{Map, Value, json};

use super::event::{Event, PlanNode, QueryInfo, StageInfo, TaskEnd, TaskInfo, TaskMetrics};
use super::redact::{self, Secrets};
use super::{Application, Ending, FORMAT_VERSION};

const SQL_START: &str = "org.apache.spark.sql.execution.ui.SparkListenerSQLExecutionStart";
const SQL_UPDATE: &str =
    "org.apache.spark.sql.execution.ui.SparkListenerSQLAdaptiveExecutionUpdate";
const SQL_END: &str = "org.apache.spark.sql.execution.ui.SparkListenerSQLExecutionEnd";

struct OpenStage {
    info: StageInfo,
    query: u32,
    /// Whether it was added while the query ran, so that the start of its job does not name it.
    is_added: bool,
    /// A stage starts again when output that it wrote is lost with an executor.
    attempt: u32,
    submitted: Option<u64>,
    /// How many tasks each partition has had in this attempt of the stage.
    tries: HashMap<u32, u32>,
}

impl OpenStage {
    fn new(info: &StageInfo, query: u32, is_added: bool) -> OpenStage {
        let (info, tries) = (info.clone(), HashMap::new());
        OpenStage { info, query, is_added, attempt: 0, submitted: None, tries }
    }
}

pub struct Encoder {
    /// Whole lines that are not stored yet.
    pub pending: Vec<u8>,
    secrets: Secrets,
    // What has begun and not ended, so that the end of a query or of the run can close it.
    queries: Vec<u32>,
    stages: BTreeMap<u32, OpenStage>,
    /// Each with its attempt number.
    tasks: BTreeMap<u64, (TaskInfo, u32)>,
}

impl Encoder {
    pub fn new(application: &Application) -> Encoder {
        let mut encoder = Encoder {
            pending: Vec::new(),
            secrets: Secrets::among(&application.properties),
            queries: Vec::new(),
            stages: BTreeMap::new(),
            tasks: BTreeMap::new(),
        };
        let master = if application.master_started.is_some() { "yarn" } else { "local" };
        let mut settings = Map::new();
        settings.insert("spark.app.id".into(), application.id.as_str().into());
        settings.insert("spark.app.name".into(), application.name.as_str().into());
        settings.insert("spark.master".into(), master.into());
        for (key, value) in &application.properties {
            settings.insert(key.clone(), encoder.secrets.hide(&redact::setting(key, value)).into());
        }
        encoder.line(json!({
            "Event": "SparkListenerLogStart",
            "Spark Version": concat!("lacrime-", env!("CARGO_PKG_VERSION")),
            "Lacrime Format": FORMAT_VERSION,
            "Lacrime Locality": true,
        }));
        encoder.line(json!({
            "Event": "SparkListenerEnvironmentUpdate",
            "JVM Information": {},
            "Spark Properties": settings,
            "System Properties": {
                "os.name": std::env::consts::OS,
                "os.arch": std::env::consts::ARCH,
            },
            "Classpath Entries": {},
        }));
        encoder.line(json!({
            "Event": "SparkListenerApplicationStart",
            "App Name": application.name,
            "App ID": application.id,
            "Timestamp": application.submitted,
            "User": application.user,
            "Lacrime Master Started": application.master_started,
        }));
        encoder
    }

    /// Spark recognises an event by the first bytes of its line, so `Event` must be the first key
    /// and the JSON must have no spaces.
    fn line(&mut self, event: Value) {
        serde_json::to_writer(&mut self.pending, &event).expect("JSON values fit in a vector");
        self.pending.push(b'\n');
    }

    pub fn heartbeat(&mut self, time: u64) {
        self.line(json!({ "Event": "lacrime.Heartbeat", "Timestamp": time }));
    }

    pub fn event(&mut self, event: &Event) {
        match event {
            Event::ExecutorAdded { time, executor } => self.line(json!({
                "Event": "SparkListenerExecutorAdded",
                "Timestamp": time,
                "Executor ID": executor.id,
                "Executor Info": {
                    "Host": executor.host,
                    "Total Cores": executor.cores,
                    "Log Urls": executor.log_urls,
                    "Lacrime Memory": executor.memory_bytes,
                },
            })),
            Event::ExecutorRemoved { time, id, reason } => self.line(json!({
                "Event": "SparkListenerExecutorRemoved",
                "Timestamp": time,
                "Executor ID": id,
                "Removed Reason": self.secrets.hide(reason),
            })),
            Event::QueryStarted { time, query } => self.start_query(*time, query),
            Event::PlanChanged { query } => self.change_plan(query),
            Event::StageResized { stage, tasks } => {
                self.stages.entry(*stage).and_modify(|stage| stage.info.tasks = *tasks);
            }
            Event::StageStarted { time, stage } => self.start_stage(*time, *stage),
            Event::TaskStarted { task } => self.start_task(task),
            Event::TaskEnded { time, task, end } => self.end_task(*time, task.id, end),
            Event::StageEnded { time, stage, error } => {
                self.end_stage(*time, *stage, error.as_deref());
            }
            Event::QueryEnded { time, query, error } => {
                self.end_query(*time, *query, error.as_deref());
            }
            Event::Warning { message } => self
                .line(json!({ "Event": "lacrime.Warning", "Message": self.secrets.hide(message) })),
        }
    }

    pub fn end(&mut self, time: u64, ending: &Ending) {
        let (word, status, error) = match ending {
            Ending::Succeeded => ("succeeded", 0, None),
            Ending::Failed(error) => ("failed", 1, Some(error.as_str())),
            Ending::Killed => ("killed", 130, None),
        };
        for query in self.queries.clone() {
            self.end_query(time, query, Some(error.unwrap_or("the run was stopped")));
        }
        self.line(json!({
            "Event": "SparkListenerApplicationEnd",
            "Timestamp": time,
            "ExitCode": status,
            "Lacrime Ending": word,
            "Lacrime Error": error.map(|error| self.secrets.hide(error)),
        }));
    }

    fn start_query(&mut self, time: u64, query: &QueryInfo) {
        self.queries.push(query.id);
        self.line(json!({
            "Event": SQL_START,
            "executionId": query.id,
            "description": query.name,
            "details": self.secrets.hide(&query.source),
            "physicalPlanDescription": self.secrets.hide(&query.plan_text),
            "sparkPlanInfo": self.plan(&query.plan),
            "time": time,
        }));
        let mut operators = BTreeMap::new();
        operators_by_stage(&query.plan, &mut operators);
        let mut stages = Vec::new();
        for info in &query.stages {
            let stage = OpenStage::new(info, query.id, false);
            let mut described = stage_info(&stage);
            described["RDD Info"] = operators.remove(&info.id).unwrap_or_default().into();
            stages.push(described);
            self.stages.insert(info.id, stage);
        }
        self.line(json!({
            "Event": "SparkListenerJobStart",
            "Job ID": query.id,
            "Submission Time": time,
            "Stage Infos": stages,
            "Stage IDs": query.stages.iter().map(|stage| stage.id).collect::<Vec<_>>(),
            "Properties": {
                "spark.sql.execution.id": query.id.to_string(),
                "spark.job.description": query.name,
            },
        }));
    }

    fn change_plan(&mut self, query: &QueryInfo) {
        for info in &query.stages {
            let added = || OpenStage::new(info, query.id, true);
            self.stages.entry(info.id).or_insert_with(added).info = info.clone();
        }
        self.line(json!({
            "Event": SQL_UPDATE,
            "executionId": query.id,
            "physicalPlanDescription": self.secrets.hide(&query.plan_text),
            "sparkPlanInfo": self.plan(&query.plan),
        }));
    }

    fn plan(&self, node: &PlanNode) -> Value {
        let detail = self.secrets.hide(&node.detail);
        let (rows, time) = accumulators(node.id);
        let mut plan = json!({
            "nodeName": node.name,
            "simpleString": format!("{} {detail}", node.name).trim_end(),
            "metadata": { "Stage": node.stage.to_string() },
            "metrics": [
                { "name": "number of output rows", "accumulatorId": rows, "metricType": "sum" },
                { "name": "time", "accumulatorId": time, "metricType": "nsTiming" },
            ],
        });
        plan["children"] = node.children.iter().map(|child| self.plan(child)).collect();
        plan
    }

    fn end_query(&mut self, time: u64, query: u32, error: Option<&str>) {
        if !self.queries.contains(&query) {
            return;
        }
        self.queries.retain(|open| *open != query);
        let stages = self.stages.iter().filter(|(_, stage)| stage.query == query);
        for stage in stages.map(|(id, _)| *id).collect::<Vec<_>>() {
            self.end_stage(time, stage, error);
            self.stages.remove(&stage);
        }
        let error = error.map(|error| self.secrets.hide(error));
        let result = match &error {
            None => json!({ "Result": "JobSucceeded" }),
            Some(error) => json!({
                "Result": "JobFailed",
                "Exception": { "Message": error, "Stack Trace": [] },
            }),
        };
        self.line(json!({
            "Event": "SparkListenerJobEnd",
            "Job ID": query,
            "Completion Time": time,
            "Job Result": result,
        }));
        self.line(json!({
            "Event": SQL_END,
            "executionId": query,
            "time": time,
            "errorMessage": error.unwrap_or_default(),
        }));
    }

    fn start_stage(&mut self, time: u64, id: u32) {
        let Some(stage) = self.stages.get_mut(&id).filter(|stage| stage.submitted.is_none()) else {
            return;
        };
        stage.submitted = Some(time);
        let info = stage_info(stage);
        self.line(json!({ "Event": "SparkListenerStageSubmitted", "Stage Info": info }));
    }

    /// Spark counts a stage's tasks only until the stage ends, so they are ended first.
    fn end_stage(&mut self, time: u64, id: u32, error: Option<&str>) {
        let running = self.tasks.values().map(|(task, _)| task).filter(|task| task.stage == id);
        for task in running.map(|task| task.id).collect::<Vec<_>>() {
            self.end_task(time, task, &TaskEnd::Killed);
        }
        let Some(stage) = self.stages.get_mut(&id).filter(|stage| stage.submitted.is_some()) else {
            return;
        };
        let mut info = stage_info(stage);
        (stage.attempt, stage.submitted) = (stage.attempt + 1, None);
        stage.tries.clear();
        info["Completion Time"] = time.into();
        if let Some(error) = error {
            info["Failure Reason"] = self.secrets.hide(error).into();
        }
        self.line(json!({ "Event": "SparkListenerStageCompleted", "Stage Info": info }));
    }

    fn stage_attempt(&self, stage: u32) -> u32 {
        self.stages.get(&stage).map_or(0, |stage| stage.attempt)
    }

    fn start_task(&mut self, task: &TaskInfo) {
        self.start_stage(task.launch_time, task.stage);
        let attempt = self.stages.get_mut(&task.stage).map_or(0, |stage| {
            let tries = stage.tries.entry(task.partition).or_default();
            std::mem::replace(tries, *tries + 1)
        });
        self.tasks.insert(task.id, (task.clone(), attempt));
        self.line(json!({
            "Event": "SparkListenerTaskStart",
            "Stage ID": task.stage,
            "Stage Attempt ID": self.stage_attempt(task.stage),
            "Task Info": task_info(task, attempt),
        }));
    }

    fn end_task(&mut self, time: u64, id: u64, end: &TaskEnd) {
        let Some((task, attempt)) = self.tasks.remove(&id) else { return };
        let mut info = task_info(&task, attempt);
        info["Finish Time"] = time.into();
        let mut metrics = None;
        let reason = match end {
            TaskEnd::Succeeded(measured) => {
                info["Accumulables"] = accumulables(measured);
                metrics = Some(task_metrics(measured));
                json!({ "Reason": "Success" })
            }
            TaskEnd::Failed { error } => {
                info["Failed"] = true.into();
                json!({
                    "Reason": "ExceptionFailure",
                    "Class Name": "Error",
                    "Description": self.secrets.hide(error),
                    "Stack Trace": [],
                    "Accumulator Updates": [],
                })
            }
            TaskEnd::ExecutorLost { reason } => {
                info["Failed"] = true.into();
                json!({
                    "Reason": "ExecutorLostFailure",
                    "Executor ID": task.executor,
                    "Loss Reason": self.secrets.hide(reason),
                })
            }
            TaskEnd::Killed => {
                info["Killed"] = true.into();
                json!({ "Reason": "TaskKilled", "Kill Reason": "its query ended" })
            }
        };
        let mut event = json!({
            "Event": "SparkListenerTaskEnd",
            "Stage ID": task.stage,
            "Stage Attempt ID": self.stage_attempt(task.stage),
            "Task Type": "Task",
            "Task End Reason": reason,
        });
        event["Task Info"] = info;
        if let Some(metrics) = metrics {
            event["Task Metrics"] = metrics;
        }
        self.line(event);
    }
}

/// The ids under which an operator's rows and time are summed.
fn accumulators(node: u32) -> (u64, u64) {
    (u64::from(node) * 2, u64::from(node) * 2 + 1)
}

/// Spark draws a job's stages from their RDDs, so each operator stands in as one.
fn operators_by_stage(node: &PlanNode, stages: &mut BTreeMap<u32, Vec<Value>>) {
    stages.entry(node.stage).or_default().push(json!({
        "RDD ID": node.id,
        "Name": node.name,
        "Scope": json!({ "id": node.id.to_string(), "name": node.name }).to_string(),
        "Parent IDs": node.children.iter().map(|child| child.id).collect::<Vec<_>>(),
        "Storage Level": {
            "Use Disk": false, "Use Memory": false, "Deserialized": false, "Replication": 1,
        },
        "Number of Partitions": 0,
        "Number of Cached Partitions": 0,
        "Memory Size": 0,
        "Disk Size": 0,
    }));
    node.children.iter().for_each(|child| operators_by_stage(child, stages));
}

fn stage_info(stage: &OpenStage) -> Value {
    let mut info = json!({
        "Stage ID": stage.info.id,
        "Stage Attempt ID": stage.attempt,
        "Stage Name": stage.info.name,
        "Number of Tasks": stage.info.tasks,
        "RDD Info": [],
        "Parent IDs": stage.info.parents,
    });
    if stage.is_added {
        info["Lacrime Job"] = stage.query.into();
    }
    if let Some(time) = stage.submitted {
        info["Submission Time"] = time.into();
    }
    info
}

fn task_info(task: &TaskInfo, attempt: u32) -> Value {
    json!({
        "Task ID": task.id,
        "Index": task.partition,
        "Attempt": attempt,
        "Partition ID": task.partition,
        "Launch Time": task.launch_time,
        "Executor ID": task.executor,
        "Host": task.host,
        "Locality": task.locality,
        "Getting Result Time": 0,
        "Finish Time": 0,
        "Failed": false,
    })
}

fn accumulables(metrics: &TaskMetrics) -> Value {
    let figures = metrics.operators.iter().flat_map(|operator| {
        let (rows, time) = accumulators(operator.node);
        // A time of exactly zero means that the operator does not measure its time.
        [(rows, operator.rows), (time, operator.nanos.filter(|nanos| *nanos > 0))]
    });
    figures
        .filter_map(|(id, figure)| Some(json!({ "ID": id, "Update": figure?, "Metadata": "sql" })))
        .collect()
}

/// A group with nothing in it is left out, which Spark reads as zeros; it keeps logs small.
fn task_metrics(task: &TaskMetrics) -> Value {
    let mut metrics = json!({
        "Executor Deserialize Time": task.deserialize_millis,
        "Executor Run Time": task.run_millis,
        "Peak Execution Memory": task.peak_memory_bytes,
        "Disk Bytes Spilled": task.spilled_bytes,
        "Memory Bytes Spilled": 0,
        "Result Size": 0,
        "JVM GC Time": 0,
        "Result Serialization Time": 0,
    });
    let nothing = Default::default();
    if task.input != nothing {
        metrics["Input Metrics"] =
            json!({ "Bytes Read": task.input.bytes, "Records Read": task.input.rows });
    }
    if task.output != nothing {
        metrics["Output Metrics"] =
            json!({ "Bytes Written": task.output.bytes, "Records Written": task.output.rows });
    }
    if task.shuffle_read != nothing {
        metrics["Shuffle Read Metrics"] = json!({
            "Remote Bytes Read": task.shuffle_remote_bytes,
            "Local Bytes Read": task.shuffle_read.bytes.saturating_sub(task.shuffle_remote_bytes),
            "Total Records Read": task.shuffle_read.rows,
            "Remote Blocks Fetched": 0,
            "Local Blocks Fetched": 0,
            "Fetch Wait Time": 0,
        });
    }
    if task.shuffle_write != nothing || task.shuffle_write_nanos > 0 {
        metrics["Shuffle Write Metrics"] = json!({
            "Shuffle Bytes Written": task.shuffle_write.bytes,
            "Shuffle Write Time": task.shuffle_write_nanos,
            "Shuffle Records Written": task.shuffle_write.rows,
        });
    }
    metrics
}
