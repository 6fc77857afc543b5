//! Drops rows early that a later join would drop, by a set of the other side's keys.
//!
//! It may keep any row, so it changes the time and never the answer.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::{BooleanArray, RecordBatch};
use datafusion::arrow::compute::filter_record_batch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::Result;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::metrics::{BaselineMetrics, ExecutionPlanMetricsSet, MetricsSet};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties};
use futures::{StreamExt, TryStreamExt, stream};
use lacrime_operator::scan_keys::{self, KeySet};
use lacrime_operator::task::Task;

use super::key_set::{Collector, ColumnKeys, Members};
use super::{Source, TaskInputs};

/// Each executor reads the whole of the other side, and each task is told where all of it lies.
const MAX_KEYS: u64 = 1 << 21;
const MAX_KEY_BYTES: u64 = 64 << 20;
const MAX_TASKS: usize = 1024;
/// When most rows of a batch pass, the filter is not paying off and skips this many batches.
const IDLE_BATCHES: usize = 15;

pub fn is_worth_reading(keys: &Source) -> bool {
    let volume = keys.volume();
    keys.outputs.len() <= MAX_TASKS && volume.rows <= MAX_KEYS && volume.bytes <= MAX_KEY_BYTES
}

/// A column of an earlier stage's rows.
#[derive(Debug, Clone)]
pub struct Keys {
    pub stage: u32,
    pub schema: SchemaRef,
    pub column: usize,
}

#[derive(Debug)]
pub struct KeyFilterExec {
    input: Arc<dyn ExecutionPlan>,
    /// It has the type of the keys, unless both are integers.
    pub column: usize,
    pub keys: Keys,
    metrics: ExecutionPlanMetricsSet,
}

impl KeyFilterExec {
    pub fn new(input: Arc<dyn ExecutionPlan>, column: usize, keys: Keys) -> KeyFilterExec {
        KeyFilterExec { input, column, keys, metrics: ExecutionPlanMetricsSet::new() }
    }
}

async fn read(keys: Keys, inputs: Arc<TaskInputs>, source: Source) -> Result<Members> {
    let rows = source.volume().rows as usize;
    if rows == 0 {
        return Ok(Members::Nothing);
    }
    let mut collector = Collector::new(keys.schema.field(keys.column).data_type(), rows);
    let mut batches = inputs.fetcher.read(source, keys.schema);
    while let Some(batch) = batches.try_next().await? {
        collector.add(batch.column(keys.column))?;
    }
    Ok(collector.finish())
}

impl DisplayAs for KeyFilterExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        let (own, Keys { stage, schema, column }) = (self.schema(), &self.keys);
        let (own, other) = (own.field(self.column).name(), schema.field(*column).name());
        write!(f, "KeyFilterExec: {own} may be in {other} of stage {stage}")
    }
}

impl ExecutionPlan for KeyFilterExec {
    fn name(&self) -> &str {
        "KeyFilterExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.input.properties()
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        vec![&self.input]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(
        self: Arc<Self>,
        mut children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(Arc::new(KeyFilterExec::new(children.swap_remove(0), self.column, self.keys.clone())))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let (task, inputs) = (Task::of(&context)?, TaskInputs::of(&context)?);
        let (input, keys, column) = (Arc::clone(&self.input), self.keys.clone(), self.column);
        let metrics = BaselineMetrics::new(&self.metrics, partition);
        let rows = self.input.execute(partition, context)?;
        let filtered = async move {
            let name = format!("keys {} of stage {}", keys.column, keys.stage);
            let source = inputs.keys.iter().find(|source| source.stage == keys.stage).cloned();
            let members = match source {
                Some(source) => {
                    Some(task.stage_cache.get_or_build(&name, read(keys, inputs, source)).await?)
                }
                None => None,
            };
            let wanted_batches = match members.as_deref() {
                Some(Members::Nothing) => 0,
                _ => usize::MAX,
            };
            let kind = input.schema().field(column).data_type().clone();
            let keys = members.map(|members| Arc::new(ColumnKeys { members, kind }));
            // A scan that takes the keys drops the rows itself.
            let keys = keys.filter(|keys| !scan_keys::offer(&input, column, Arc::clone(keys) as _));
            let mut idle = 0;
            Result::<_>::Ok(rows.take(wanted_batches).map(move |batch| {
                let (mut batch, _timer) = (batch?, metrics.elapsed_compute().timer());
                if let Some(keys) = keys.as_ref().filter(|_| idle == 0) {
                    let offered = batch.num_rows();
                    let may_match = keys.may_contain(batch.column(column))?;
                    batch = filter_record_batch(&batch, &BooleanArray::new(may_match, None))?;
                    idle = if batch.num_rows() * 4 > offered * 3 { IDLE_BATCHES } else { 0 };
                } else {
                    idle = idle.saturating_sub(1);
                }
                metrics.record_output(batch.num_rows());
                Ok(batch)
            }))
        };
        let batches = stream::once(filtered).try_flatten();
        let batches =
            batches.try_filter(|batch: &RecordBatch| std::future::ready(batch.num_rows() > 0));
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches)))
    }
}
