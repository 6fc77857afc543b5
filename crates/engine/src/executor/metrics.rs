//! Gathers a finished task's figures from its operators.

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::datasource::physical_plan::FileScanConfig;
use datafusion::datasource::source::DataSourceExec;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::metrics::{MetricValue, MetricsSet};
use datafusion::physical_plan::repartition::RepartitionExec;
use lacrime_history::event::{OperatorMetrics, TaskMetrics, Volume};
use lacrime_operator::task::counter;
use serde::{Deserialize, Serialize};

use crate::scan::TaskScanExec;
use crate::shuffle::{Fetcher, Source, Written};

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Measured {
    /// Its operators are numbered by position, parents first; the driver knows their ids.
    pub task: TaskMetrics,
    /// Each warning's text, with its count.
    pub warnings: BTreeMap<String, u64>,
}

impl Measured {
    pub fn of(plan: &Arc<dyn ExecutionPlan>, written: &Written) -> Measured {
        let mut measured = Measured::default();
        measured.add_operators(plan);
        let task = &mut measured.task;
        written.partitions.iter().for_each(|volume| task.shuffle_write += *volume);
        task.shuffle_write_nanos = written.time.as_nanos() as u64;
        if plan.is::<RepartitionExec>() {
            // The shuffle writer did this operator's work.
            task.operators[0].rows = Some(task.shuffle_write.rows);
            task.operators[0].nanos = Some(task.shuffle_write_nanos);
        }
        measured
    }

    pub fn add_inputs<'a>(&mut self, sources: impl Iterator<Item = &'a Source>, fetcher: &Fetcher) {
        for (holder, volume) in sources.flat_map(|source| &source.holders) {
            self.task.shuffle_read += *volume;
            self.task.shuffle_remote_bytes +=
                if fetcher.is_remote(holder) { volume.bytes } else { 0 };
        }
    }

    fn add_operators(&mut self, plan: &Arc<dyn ExecutionPlan>) {
        // The driver knows the plan without its placeholders.
        let plan =
            plan.downcast_ref::<TaskScanExec>().map_or(plan, |placeholder| &placeholder.scan);
        let metrics = plan.metrics().unwrap_or_default();
        let rows = metrics.output_rows().map(|rows| rows as u64);
        let mut nanos = metrics.elapsed_compute().map_or(0, |nanos| nanos as u64);
        // A sort-merge join keeps its time under this name alone.
        nanos = nanos.max(sum(&metrics, "join_time"));
        let task = &mut self.task;
        let source = plan.downcast_ref::<DataSourceExec>();
        if source.is_some_and(|source| source.data_source().is::<FileScanConfig>()) {
            nanos = nanos.max(sum(&metrics, "time_elapsed_processing"));
            // DataFusion's Parquet reader has counters of its own.
            let counts_itself = metrics.sum_by_name(counter::INPUT_ROWS).is_some();
            task.input += match counts_itself {
                true => Volume {
                    bytes: sum(&metrics, counter::INPUT_BYTES),
                    rows: sum(&metrics, counter::INPUT_ROWS),
                },
                false => Volume {
                    bytes: sum(&metrics, "bytes_scanned"),
                    rows: rows.unwrap_or(0) + sum(&metrics, "pushdown_rows_pruned"),
                },
            };
        }
        task.output += Volume {
            bytes: sum(&metrics, counter::WRITTEN_BYTES),
            rows: sum(&metrics, counter::WRITTEN_ROWS),
        };
        task.spilled_bytes += metrics.spilled_bytes().unwrap_or(0) as u64;
        let node = task.operators.len() as u32;
        task.operators.push(OperatorMetrics { node, rows, nanos: (nanos > 0).then_some(nanos) });
        for metric in metrics.iter() {
            if let MetricValue::Count { name, count } = metric.value()
                && let Some(warning) = name.strip_prefix(counter::WARNING_PREFIX)
            {
                *self.warnings.entry(warning.to_owned()).or_default() += count.value() as u64;
            }
        }
        for child in plan.children() {
            self.add_operators(child);
        }
    }
}

fn sum(metrics: &MetricsSet, name: &str) -> u64 {
    metrics.sum_by_name(name).map_or(0, |value| value.as_usize() as u64)
}
