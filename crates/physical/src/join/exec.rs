//! The join as an operator: it gets the table, and streams the probed side past it.

use std::fmt;
use std::sync::{Arc, Weak};

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::concat_batches;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{JoinType, Result};
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::metrics::{BaselineMetrics, ExecutionPlanMetricsSet, MetricsSet};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties};
use futures::lock::Mutex;
use futures::{TryStreamExt, stream};
use lacrime_operator::task::Task;

use super::probe::{Prober, tracks_built_rows};
use super::table::Table;
use super::{Expr, Spec};
use crate::Plan;

/// A table up to this size stays for the stage's later tasks even while no task counts its memory.
const MAX_IDLE_TABLE_BYTES: usize = 1 << 20;
/// Output is gathered until it has this many rows, so that later operators work on few batches.
const LEAST_BATCH_ROWS: usize = 1024;

#[derive(Debug, Clone)]
pub struct JoinExec {
    inputs: Vec<Plan>,
    spec: Arc<Spec>,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
}

/// A broadcast table, for as long as some task holds it.
#[derive(Default)]
struct SharedTable {
    table: Weak<Table>,
    _kept: Option<Arc<Table>>,
}

impl JoinExec {
    pub(super) fn new(original: &Plan, spec: Spec) -> JoinExec {
        JoinExec {
            inputs: original.children().into_iter().cloned().collect(),
            spec: Arc::new(spec),
            properties: Arc::clone(original.properties()),
            metrics: ExecutionPlanMetricsSet::new(),
        }
    }

    async fn start(self, partition: usize, context: Arc<TaskContext>) -> Result<Running> {
        let metrics = BaselineMetrics::new(&self.metrics, partition);
        // The engine tells by these names which kind of join ran out of memory.
        let (name, built_partition) = match self.spec.shared_as {
            Some(_) => ("HashJoinInput".to_owned(), 0),
            None => (format!("HashJoinInput[{partition}]"), partition),
        };
        let memory = MemoryConsumer::new(name).register(context.memory_pool());
        let build = async {
            let input = self.inputs[0].execute(built_partition, Arc::clone(&context))?;
            let time = metrics.elapsed_compute();
            Table::build(input, &self.spec.built_keys, &memory, time).await.map(Arc::new)
        };
        let table = match (&self.spec.shared_as, Task::of(&context)) {
            (Some(name), Ok(task)) => shared(&task, name, build).await?,
            _ => build.await?,
        };
        let (kind, rows) = (self.spec.kind, table.rows.num_rows());
        memory.try_resize(table.bytes + if tracks_built_rows(kind) { rows } else { 0 })?;
        let needs_probed =
            rows > 0 || matches!(kind, JoinType::Right | JoinType::Full | JoinType::RightAnti);
        let batch_rows = context.session_config().batch_size();
        Ok(Running {
            input: needs_probed.then(|| self.inputs[1].execute(partition, context)).transpose()?,
            prober: Prober::new(self.spec, table, batch_rows),
            waiting: None,
            metrics,
            _memory: memory,
        })
    }
}

async fn shared(
    task: &Task,
    name: &str,
    build: impl Future<Output = Result<Arc<Table>>>,
) -> Result<Arc<Table>> {
    let empty = async { Ok(Mutex::new(SharedTable::default())) };
    let slot = task.stage_cache.get_or_build(name, empty).await?;
    let mut slot = slot.lock().await;
    if let Some(table) = slot.table.upgrade() {
        return Ok(table);
    }
    let table = build.await?;
    let kept = (table.bytes <= MAX_IDLE_TABLE_BYTES).then(|| Arc::clone(&table));
    *slot = SharedTable { table: Arc::downgrade(&table), _kept: kept };
    Ok(table)
}

struct Running {
    /// `None` once the probed side has ended.
    input: Option<SendableRecordBatchStream>,
    prober: Prober,
    /// A batch that is large enough by itself, and follows the small ones that were just given.
    waiting: Option<RecordBatch>,
    metrics: BaselineMetrics,
    _memory: MemoryReservation,
}

impl Running {
    async fn next_of_any_size(&mut self) -> Result<Option<RecordBatch>> {
        let time = self.metrics.elapsed_compute();
        while let Some(input) = &mut self.input {
            let timer = time.timer();
            if let Some(rows) = self.prober.next()? {
                return Ok(Some(rows));
            }
            timer.done();
            let batch = input.try_next().await?;
            let _timer = time.timer();
            match batch {
                Some(batch) => self.prober.start(batch)?,
                None => self.input = None,
            }
        }
        let _timer = time.timer();
        self.prober.next_built_rows()
    }

    async fn next(&mut self) -> Result<Option<RecordBatch>> {
        let mut parts = Vec::from_iter(self.waiting.take());
        let mut count: usize = parts.iter().map(RecordBatch::num_rows).sum();
        while count < LEAST_BATCH_ROWS
            && let Some(batch) = self.next_of_any_size().await?
        {
            if batch.num_rows() >= LEAST_BATCH_ROWS && count > 0 {
                self.waiting = Some(batch);
                break;
            }
            count += batch.num_rows();
            if batch.num_rows() > 0 {
                parts.push(batch);
            } else {
                // A long search without a result must still let the task be cancelled.
                tokio::task::coop::consume_budget().await;
            }
        }
        self.metrics.record_output(count);
        Ok(match &parts[..] {
            [first, _, ..] => Some(concat_batches(&first.schema(), &parts)?),
            _ => parts.pop(),
        })
    }
}

impl DisplayAs for JoinExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl ExecutionPlan for JoinExec {
    fn name(&self) -> &str {
        "HashJoinExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        self.inputs.iter().collect()
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Expr) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, inputs: Vec<Plan>) -> Result<Plan> {
        Ok(Arc::new(JoinExec { inputs, ..JoinExec::clone(&self) }))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let batches = stream::once(self.clone().start(partition, context)).map_ok(|running| {
            stream::try_unfold(running, |mut running| async move {
                Result::<_>::Ok(running.next().await?.map(|batch| (batch, running)))
            })
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches.try_flatten())))
    }
}
