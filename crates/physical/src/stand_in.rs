//! An operator that has the properties of another, and its own way to compute the rows.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::common::Result;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::execution::memory_pool::MemoryLimit;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::metrics::{
    BaselineMetrics, ExecutionPlanMetricsSet, MetricsSet, SpillMetrics, Time,
};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties};
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};

use crate::Plan;

pub type Batches = BoxStream<'static, Result<RecordBatch>>;

/// What one partition of a stand-in is computed from.
pub struct Execution {
    pub input: SendableRecordBatchStream,
    pub context: Arc<TaskContext>,
    pub time: Time,
    pub spills: SpillMetrics,
}

/// An operator that never waits for anything but its input.
pub trait Operator: Send + 'static {
    /// Called only when `next` has nothing to give. The batch has rows.
    fn push(&mut self, rows: RecordBatch) -> Result<()>;
    /// Called once, at the end of the input.
    fn finish(&mut self) -> Result<()>;
    fn next(&mut self) -> Result<Option<RecordBatch>>;
}

impl Execution {
    /// What all operators of the task may hold together.
    pub fn memory_limit(&self) -> usize {
        match self.context.memory_pool().memory_limit() {
            MemoryLimit::Finite(bytes) => bytes,
            MemoryLimit::Infinite | MemoryLimit::Unknown => usize::MAX,
        }
    }

    pub fn run(self, operator: impl Operator) -> Batches {
        let state = (Some(self.input), operator, self.time);
        let batches = stream::try_unfold(state, |(mut input, mut operator, time)| async move {
            loop {
                if let Some(rows) = timed(&time, || operator.next())? {
                    return Ok(Some((rows, (input, operator, time))));
                }
                let Some(batches) = &mut input else { return Ok(None) };
                match batches.try_next().await? {
                    Some(rows) if rows.num_rows() == 0 => {}
                    Some(rows) => timed(&time, || operator.push(rows))?,
                    None => {
                        // The operators below give their memory back first.
                        input = None;
                        timed(&time, || operator.finish())?;
                    }
                }
            }
        });
        batches.boxed()
    }
}

pub fn timed<T>(time: &Time, work: impl FnOnce() -> T) -> T {
    let _timer = time.timer();
    work()
}

type Compute = dyn Fn(Execution) -> Result<Batches> + Send + Sync;

pub struct StandInExec {
    name: &'static str,
    input: Plan,
    properties: Arc<PlanProperties>,
    compute: Arc<Compute>,
    metrics: ExecutionPlanMetricsSet,
}

/// `original` must have one input. It computes each partition from the same one of that input, or
/// else it has only one, and is given all of the input's partitions one after another.
pub fn replace(
    original: &Plan,
    name: &'static str,
    compute: impl Fn(Execution) -> Result<Batches> + Send + Sync + 'static,
) -> Plan {
    Arc::new(StandInExec {
        name,
        input: Arc::clone(original.children()[0]),
        properties: Arc::clone(original.properties()),
        compute: Arc::new(compute),
        metrics: ExecutionPlanMetricsSet::new(),
    })
}

impl fmt::Debug for StandInExec {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name)
    }
}

impl DisplayAs for StandInExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name)
    }
}

impl ExecutionPlan for StandInExec {
    fn name(&self) -> &str {
        self.name
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        vec![&self.input]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, mut children: Vec<Plan>) -> Result<Plan> {
        Ok(Arc::new(StandInExec {
            name: self.name,
            input: children.swap_remove(0),
            properties: Arc::clone(&self.properties),
            compute: Arc::clone(&self.compute),
            metrics: ExecutionPlanMetricsSet::new(),
        }))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let baseline = BaselineMetrics::new(&self.metrics, partition);
        let read = match self.properties.partitioning.partition_count() {
            1 => 0..self.input.properties().partitioning.partition_count(),
            _ => partition..partition + 1,
        };
        let (input, for_input) = (Arc::clone(&self.input), Arc::clone(&context));
        let inputs =
            stream::iter(read).map(move |each| input.execute(each, Arc::clone(&for_input)));
        let batches = (self.compute)(Execution {
            input: Box::pin(RecordBatchStreamAdapter::new(
                self.input.schema(),
                inputs.try_flatten(),
            )),
            context,
            time: baseline.elapsed_compute().clone(),
            spills: SpillMetrics::new(&self.metrics, partition),
        })?;
        let counted = batches.inspect_ok(move |batch| baseline.record_output(batch.num_rows()));
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), counted)))
    }
}
