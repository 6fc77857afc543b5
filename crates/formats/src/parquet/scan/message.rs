//! Carries a Parquet scan to executors.

use std::sync::Arc;

use anyhow::{Context, Result};
use datafusion::arrow::datatypes::Schema;
use datafusion::common::Statistics;
use datafusion::physical_plan::ExecutionPlan;
use datafusion_proto::protobuf;
use prost::Message;

use super::source::{ParquetScan, ScanColumn, ScanFile};

#[derive(Message)]
struct ScanMessage {
    #[prost(message, optional, tag = "1")]
    schema: Option<protobuf::Schema>,
    #[prost(message, repeated, tag = "2")]
    columns: Vec<ScanColumn>,
    /// As JSON, like each split's location.
    #[prost(string, tag = "3")]
    root: String,
    #[prost(message, repeated, tag = "4")]
    tasks: Vec<TaskMessage>,
    #[prost(uint64, optional, tag = "5")]
    limit: Option<u64>,
}

#[derive(Message)]
struct TaskMessage {
    #[prost(message, repeated, tag = "1")]
    splits: Vec<SplitMessage>,
}

#[derive(Message)]
struct SplitMessage {
    #[prost(string, tag = "1")]
    location: String,
    #[prost(uint64, tag = "2")]
    size: u64,
    #[prost(uint64, tag = "3")]
    footer_id: u64,
    #[prost(message, repeated, tag = "4")]
    constants: Vec<protobuf::ScalarValue>,
    #[prost(uint64, tag = "5")]
    start: u64,
    #[prost(uint64, tag = "6")]
    end: u64,
}

pub fn encode(scan: ParquetScan) -> Result<Vec<u8>> {
    let mut tasks = Vec::new();
    for task in &scan.tasks {
        let mut splits = Vec::new();
        for (file, range) in task {
            splits.push(SplitMessage {
                location: serde_json::to_string(&file.location)?,
                size: file.size,
                footer_id: file.footer_id,
                constants: file
                    .constants
                    .iter()
                    .map(TryInto::try_into)
                    .collect::<Result<_, _>>()?,
                start: range.start,
                end: range.end,
            });
        }
        tasks.push(TaskMessage { splits });
    }
    let message = ScanMessage {
        schema: Some(scan.schema.as_ref().try_into()?),
        columns: scan.columns,
        root: serde_json::to_string(&scan.root)?,
        tasks,
        limit: scan.limit.map(|limit| limit as u64),
    };
    Ok(message.encode_to_vec())
}

pub fn decode(bytes: &[u8]) -> Result<Arc<dyn ExecutionPlan>> {
    let message = ScanMessage::decode(bytes)?;
    let split = |split: &SplitMessage| {
        let file = ScanFile {
            location: serde_json::from_str(&split.location)?,
            size: split.size,
            footer_id: split.footer_id,
            constants: split.constants.iter().map(TryInto::try_into).collect::<Result<_, _>>()?,
        };
        Ok((Arc::new(file), split.start..split.end))
    };
    let tasks = message.tasks.iter().map(|task| task.splits.iter().map(split).collect());
    let schema = Schema::try_from(message.schema.as_ref().context("a scan has no columns")?)?;
    let statistics = Statistics::new_unknown(&schema);
    let scan = ParquetScan {
        schema: Arc::new(schema),
        root: serde_json::from_str(&message.root)?,
        tasks: tasks.collect::<Result<_>>()?,
        columns: message.columns,
        limit: message.limit.map(|limit| limit as usize),
    };
    scan.into_operator(statistics)
}
