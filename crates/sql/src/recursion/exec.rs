//! The operator that repeats a step until it gives no rows.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::{RecordBatch, RecordBatchOptions};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{Result, exec_err, internal_err};
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{Distribution, EquivalenceProperties, Partitioning, PhysicalExpr};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType, reset_plan_states};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, InputDistributionRequirements, PlanProperties,
    execute_stream,
};
use futures::{TryStreamExt, stream};

pub type Plan = Arc<dyn ExecutionPlan>;
type Visit<'f> = dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion> + 'f;

fn one_partition(schema: SchemaRef) -> Arc<PlanProperties> {
    Arc::new(PlanProperties::new(
        EquivalenceProperties::new(schema),
        Partitioning::UnknownPartitioning(1),
        EmissionType::Incremental,
        Boundedness::Bounded,
    ))
}

/// A leaf of a step. Slot 0 stands for the previous level, and each other for that input's rows.
#[derive(Debug)]
pub struct SlotExec {
    pub recursion: usize,
    pub slot: usize,
    properties: Arc<PlanProperties>,
}

impl SlotExec {
    pub fn new(recursion: usize, slot: usize, schema: SchemaRef) -> SlotExec {
        SlotExec { recursion, slot, properties: one_partition(schema) }
    }
}

impl DisplayAs for SlotExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}: {}", self.name(), self.slot)
    }
}

impl ExecutionPlan for SlotExec {
    fn name(&self) -> &str {
        "UnionLoopRef"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        Vec::new()
    }

    fn apply_expressions(&self, _: &mut Visit) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, _: Vec<Plan>) -> Result<Plan> {
        Ok(self)
    }

    fn execute(&self, _: usize, _: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        internal_err!("a recursion's step was run without its rows")
    }
}

#[derive(Debug, Clone)]
pub struct Settings {
    pub name: String,
    pub id: usize,
    pub max_levels: usize,
}

#[derive(Debug, Clone)]
pub struct RecursionExec {
    pub settings: Settings,
    /// The anchor, and then what the step reads besides the previous level.
    inputs: Vec<Plan>,
    /// It is no child, so that it is not cut into stages.
    pub step: Plan,
    properties: Arc<PlanProperties>,
}

impl RecursionExec {
    pub fn new(settings: Settings, inputs: Vec<Plan>, step: Plan, schema: SchemaRef) -> Self {
        RecursionExec { settings, inputs, step, properties: one_partition(schema) }
    }
}

impl DisplayAs for RecursionExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        write!(
            f,
            "{}: {}, max_levels={}",
            self.name(),
            self.settings.name,
            self.settings.max_levels
        )
    }
}

impl ExecutionPlan for RecursionExec {
    fn name(&self) -> &str {
        "UnionLoop"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        self.inputs.iter().collect()
    }

    fn input_distribution_requirements(&self) -> InputDistributionRequirements {
        InputDistributionRequirements::new(vec![Distribution::SinglePartition; self.inputs.len()])
    }

    fn apply_expressions(&self, _: &mut Visit) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, inputs: Vec<Plan>) -> Result<Plan> {
        Ok(Arc::new(RecursionExec { inputs, ..Arc::unwrap_or_clone(self) }))
    }

    fn execute(&self, _: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let memory = MemoryConsumer::new("WITH RECURSIVE").register(context.memory_pool());
        let run = Run { operator: self.clone(), context, memory, slots: Vec::new(), levels: 0 };
        let levels = stream::try_unfold(run, |mut run| async move {
            let rows = run.next_level().await?;
            Result::<_>::Ok(
                (!rows.is_empty()).then(|| (stream::iter(rows.into_iter().map(Ok)), run)),
            )
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), levels.try_flatten())))
    }
}

struct Run {
    operator: RecursionExec,
    context: Arc<TaskContext>,
    memory: MemoryReservation,
    slots: Vec<Vec<RecordBatch>>,
    /// How many levels have been given.
    levels: usize,
}

fn relabelled(batch: &RecordBatch, schema: &SchemaRef) -> Result<RecordBatch> {
    let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
    Ok(RecordBatch::try_new_with_options(Arc::clone(schema), batch.columns().to_vec(), &options)?)
}

impl Run {
    async fn collect(&self, plan: Plan) -> Result<Vec<RecordBatch>> {
        let (mut input, mut rows) = (execute_stream(plan, Arc::clone(&self.context))?, Vec::new());
        while let Some(batch) = input.try_next().await? {
            if batch.num_rows() > 0 {
                self.memory.try_grow(batch.get_array_memory_size())?;
                rows.push(batch);
            }
        }
        Ok(rows)
    }

    /// The step, with the rows of the slots in its leaves.
    fn filled_step(&self) -> Result<Plan> {
        let filled = Arc::clone(&self.operator.step).transform_up(|part| {
            let slot = part.downcast_ref::<SlotExec>();
            let Some(slot) = slot.filter(|slot| slot.recursion == self.operator.settings.id) else {
                return Ok(Transformed::no(part));
            };
            let schema = slot.schema();
            let rows = self.slots[slot.slot].iter().map(|batch| relabelled(batch, &schema));
            let rows = [rows.collect::<Result<Vec<_>>>()?];
            Ok(Transformed::yes(MemorySourceConfig::try_new_exec(&rows, schema, None)? as Plan))
        })?;
        reset_plan_states(filled.data)
    }

    async fn next_level(&mut self) -> Result<Vec<RecordBatch>> {
        let Settings { name, max_levels, .. } = &self.operator.settings;
        if self.levels == 0 {
            for input in &self.operator.inputs {
                let rows = self.collect(Arc::clone(input)).await?;
                self.slots.push(rows);
            }
        } else if self.levels > *max_levels {
            return exec_err!(
                "`{name}` still had rows after {max_levels} levels of recursion; end it with a \
                 condition, or allow more by writing MAX RECURSION LEVEL n before its AS"
            );
        } else {
            // A step that never waits would otherwise keep its task from being cancelled.
            tokio::task::yield_now().await;
            let rows = self.collect(self.filled_step()?).await?;
            let previous = std::mem::replace(&mut self.slots[0], rows);
            self.memory.shrink(previous.iter().map(RecordBatch::get_array_memory_size).sum());
        }
        self.levels += 1;
        let schema = self.operator.schema();
        self.slots[0].iter().map(|batch| relabelled(batch, &schema)).collect()
    }
}
