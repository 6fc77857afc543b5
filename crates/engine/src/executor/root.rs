//! What Ballista's shuffle writer is given to read: one partition of the stage's plan.
//!
//! The writer runs its input on tasks that cannot be aborted, and passes errors on as text.
//! So this node is what stops on cancellation, and it keeps the real error.

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::{Arc, Mutex, PoisonError};

use datafusion::common::exec_datafusion_err;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, Partitioning, PhysicalExpr};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties};
use futures::{StreamExt, TryStreamExt, stream};
use tokio_util::sync::CancellationToken;

pub fn bug(panic: &str) -> String {
    format!("a task stopped on a fault in lacrime ({panic}); please report it with the query")
}

#[derive(Debug)]
pub struct TaskRootExec {
    plan: Arc<dyn ExecutionPlan>,
    partition: usize,
    cancelled: CancellationToken,
    error: Arc<Mutex<Option<DataFusionError>>>,
    properties: Arc<PlanProperties>,
}

impl TaskRootExec {
    pub fn new(
        plan: &Arc<dyn ExecutionPlan>,
        partition: usize,
        cancelled: CancellationToken,
    ) -> TaskRootExec {
        let properties = Arc::new(PlanProperties::new(
            EquivalenceProperties::new(plan.schema()),
            Partitioning::UnknownPartitioning(1),
            EmissionType::Incremental,
            Boundedness::Bounded,
        ));
        TaskRootExec {
            plan: Arc::clone(plan),
            partition,
            cancelled,
            error: Arc::default(),
            properties,
        }
    }

    pub fn take_error(&self) -> Option<DataFusionError> {
        self.error.lock().unwrap_or_else(PoisonError::into_inner).take()
    }
}

impl DisplayAs for TaskRootExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "TaskRootExec: partition={}", self.partition)
    }
}

impl ExecutionPlan for TaskRootExec {
    fn name(&self) -> &str {
        "TaskRootExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        Vec::new()
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(
        self: Arc<Self>,
        _: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(self)
    }

    fn execute(&self, _: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let (plan, partition) = (Arc::clone(&self.plan), self.partition);
        let batches = stream::once(async move { plan.execute(partition, context) }).try_flatten();
        let batches = AssertUnwindSafe(batches).catch_unwind().map(|outcome| {
            outcome.unwrap_or_else(|panic| {
                let text = panic
                    .downcast_ref::<String>()
                    .map(String::as_str)
                    .or(panic.downcast_ref().copied());
                Err(exec_datafusion_err!("{}", bug(text.unwrap_or("a panic"))))
            })
        });
        let (cancelled, slot) = (self.cancelled.clone(), Arc::clone(&self.error));
        let refuse_if_cancelled = stream::once(async move {
            cancelled.is_cancelled().then(|| Err(exec_datafusion_err!("the task was cancelled")))
        });
        let batches = batches
            .take_until(self.cancelled.clone().cancelled_owned())
            .chain(refuse_if_cancelled.filter_map(std::future::ready))
            .map_err(move |error| {
                slot.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(error);
                exec_datafusion_err!("the task failed")
            });
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches)))
    }
}
