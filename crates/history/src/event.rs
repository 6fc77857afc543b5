//! What happens in a run, as the engine tells it. Times are milliseconds since the epoch.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// Called for each event, in order. It must not block.
pub type Listener = Arc<dyn Fn(&Event) + Send + Sync>;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Event {
    ExecutorAdded {
        time: u64,
        executor: ExecutorInfo,
    },
    ExecutorRemoved {
        time: u64,
        id: String,
        reason: String,
    },
    /// One attempt at a view or a result. A restart is a new query with new stage ids.
    QueryStarted {
        time: u64,
        query: QueryInfo,
    },
    /// The stages of a running query have changed. Those that have ended are still as they were.
    PlanChanged {
        query: QueryInfo,
    },
    /// A stage that is about to start has another number of tasks than was planned.
    StageResized {
        stage: u32,
        tasks: u32,
    },
    StageStarted {
        time: u64,
        stage: u32,
    },
    TaskStarted {
        task: TaskInfo,
    },
    TaskEnded {
        time: u64,
        task: TaskInfo,
        end: TaskEnd,
    },
    StageEnded {
        time: u64,
        stage: u32,
        error: Option<String>,
    },
    QueryEnded {
        time: u64,
        query: u32,
        error: Option<String>,
    },
    Warning {
        message: String,
    },
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ExecutorInfo {
    pub id: String,
    pub host: String,
    pub cores: u32,
    pub memory_bytes: u64,
    /// `stdout` and `stderr` on the NodeManager; empty when embedded.
    pub log_urls: BTreeMap<String, String>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct QueryInfo {
    /// From 0, unique in the run.
    pub id: u32,
    /// The view's or result's name.
    pub name: String,
    /// The step as the user wrote it.
    pub source: String,
    pub plan_text: String,
    /// The whole physical plan; an `Exchange` node is the root of each stage but the last.
    pub plan: PlanNode,
    pub stages: Vec<StageInfo>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct PlanNode {
    /// Unique in the run.
    pub id: u32,
    pub stage: u32,
    /// As Spark names it: `Scan csv`, `HashAggregate`, `BroadcastHashJoin`, `Exchange`.
    pub name: String,
    pub detail: String,
    pub children: Vec<PlanNode>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct StageInfo {
    /// From 0, unique in the run.
    pub id: u32,
    pub name: String,
    pub tasks: u32,
    pub parents: Vec<u32>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct TaskInfo {
    /// From 0, unique in the run.
    pub id: u64,
    pub stage: u32,
    pub partition: u32,
    pub executor: String,
    pub host: String,
    pub locality: Locality,
    pub launch_time: u64,
}

/// Whether a task runs on a machine that holds the HDFS blocks that it reads.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum Locality {
    /// Only in Spark's logs, where it also stands for a task with no preference.
    ProcessLocal,
    NodeLocal,
    /// Only in Spark's logs.
    RackLocal,
    /// Its blocks are on other machines.
    Any,
    /// It reads no blocks, or the run is embedded.
    #[serde(other)]
    NoPref,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum TaskEnd {
    Succeeded(Box<TaskMetrics>),
    Failed {
        error: String,
    },
    ExecutorLost {
        reason: String,
    },
    /// Its query failed, was restarted or was interrupted.
    Killed,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct TaskMetrics {
    pub deserialize_millis: u64,
    pub run_millis: u64,
    pub input: Volume,
    pub output: Volume,
    pub shuffle_read: Volume,
    /// The part of `shuffle_read.bytes` that came from other executors.
    pub shuffle_remote_bytes: u64,
    pub shuffle_write: Volume,
    pub shuffle_write_nanos: u64,
    pub spilled_bytes: u64,
    /// The most that the task held of the engine's memory pool.
    pub peak_memory_bytes: u64,
    pub operators: Vec<OperatorMetrics>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Volume {
    pub bytes: u64,
    pub rows: u64,
}

impl std::ops::AddAssign for Volume {
    fn add_assign(&mut self, other: Volume) {
        self.bytes += other.bytes;
        self.rows += other.rows;
    }
}

/// `None` is a figure that the operator does not measure.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct OperatorMetrics {
    /// A [`PlanNode::id`].
    pub node: u32,
    pub rows: Option<u64>,
    pub nanos: Option<u64>,
}
