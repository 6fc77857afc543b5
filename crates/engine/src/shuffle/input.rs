//! The leaf through which a stage reads an earlier one.

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

use datafusion::common::stats::Precision;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result, Statistics, internal_datafusion_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, Partitioning, PhysicalExpr};
use datafusion::physical_plan::coop::make_cooperative;
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType, SchedulingType};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties, StatisticsArgs,
};
use serde::{Deserialize, Serialize};

use super::{Fetcher, Source};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Reading {
    /// One partition of the earlier stage's output.
    Partition(usize),
    /// All of them, one after another.
    Whole,
}

/// The outputs of earlier stages that the driver has told one task about.
pub struct TaskInputs {
    pub fetcher: Arc<Fetcher>,
    /// By stage, and by what the task reads of it.
    pub sources: HashMap<(u32, Reading), Source>,
    /// The stages that key filters are made from, if they are small enough.
    pub keys: Vec<Source>,
}

impl TaskInputs {
    pub fn of(context: &TaskContext) -> Result<Arc<TaskInputs>> {
        let inputs = context.session_config().get_extension::<TaskInputs>();
        inputs.ok_or_else(|| internal_datafusion_err!("an operator ran outside a task"))
    }
}

#[derive(Debug, Clone)]
pub struct ShuffleInputExec {
    pub stage: u32,
    /// Whether the one partition of this node is all that the stage wrote.
    pub gathers: bool,
    /// The view whose stored rows these are, and how many there are.
    pub view: Option<(String, usize)>,
    properties: Arc<PlanProperties>,
}

impl ShuffleInputExec {
    /// `known` must hold what was known of the rows before the cut, since operators above rely on it.
    pub fn new(
        stage: u32,
        gathers: bool,
        known: EquivalenceProperties,
        partitioning: Partitioning,
    ) -> ShuffleInputExec {
        let properties = PlanProperties::new(
            known,
            partitioning,
            EmissionType::Incremental,
            Boundedness::Bounded,
        )
        .with_scheduling_type(SchedulingType::Cooperative);
        ShuffleInputExec { stage, gathers, view: None, properties: Arc::new(properties) }
    }

    /// All that the stage wrote, in no known order. `rows` is what the stage computes.
    pub fn gathering(stage: u32, rows: &Arc<dyn ExecutionPlan>) -> Arc<dyn ExecutionPlan> {
        let mut known = rows.properties().eq_properties.clone();
        known.clear_orderings();
        known.clear_per_partition_constants();
        Arc::new(ShuffleInputExec::new(stage, true, known, Partitioning::UnknownPartitioning(1)))
    }

    /// The same rows, with a partition for each of the `tasks` that wrote them.
    pub fn by_task(&self, tasks: usize) -> Arc<dyn ExecutionPlan> {
        Arc::new(self.repartitioned(false, tasks))
    }

    pub fn repartitioned(&self, gathers: bool, partitions: usize) -> ShuffleInputExec {
        let properties = self.properties.as_ref().clone();
        let properties =
            properties.with_partitioning(Partitioning::UnknownPartitioning(partitions));
        ShuffleInputExec { gathers, properties: Arc::new(properties), ..self.clone() }
    }

    pub fn partitions(&self) -> usize {
        self.properties.partitioning.partition_count()
    }

    pub fn reading(&self, partition: usize) -> Reading {
        if self.gathers { Reading::Whole } else { Reading::Partition(partition) }
    }
}

impl DisplayAs for ShuffleInputExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "ShuffleInputExec: stage={}", self.stage)
    }
}

impl ExecutionPlan for ShuffleInputExec {
    fn name(&self) -> &str {
        "ShuffleInputExec"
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

    fn statistics_from_inputs(
        &self,
        _: &[Arc<Statistics>],
        _: &StatisticsArgs,
    ) -> Result<Arc<Statistics>> {
        let rows =
            self.view.as_ref().map_or(Precision::Absent, |(_, rows)| Precision::Inexact(*rows));
        Ok(Arc::new(Statistics::new_unknown(&self.schema()).with_num_rows(rows)))
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let reading = self.reading(partition);
        let missing =
            || internal_datafusion_err!("the task lacks {reading:?} of stage {}", self.stage);
        let inputs = TaskInputs::of(&context)?;
        let source = inputs.sources.get(&(self.stage, reading)).ok_or_else(missing)?;
        let batches = inputs.fetcher.read(source.clone(), self.schema());
        Ok(make_cooperative(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches))))
    }
}
