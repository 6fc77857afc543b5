//! The operator that streams a partition of an RDD through a worker.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::internal_err;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::metrics::{
    BaselineMetrics, ExecutionPlanMetricsSet, MetricsSet, RecordOutput,
};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, Partitioning,
    PlanProperties,
};
use futures::{StreamExt, TryStreamExt, stream};
use lacrime_operator::error::into_datafusion;

use super::stage::{Input, Stage};
use super::task::StageTask;

#[derive(Debug)]
pub struct RddExec {
    pub stage: Arc<Stage>,
    /// A stage that reads files has none.
    input: Option<Arc<dyn ExecutionPlan>>,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
}

impl RddExec {
    pub fn new(stage: Arc<Stage>, mut inputs: Vec<Arc<dyn ExecutionPlan>>) -> Result<RddExec> {
        let partitions = match (&stage.input, &inputs[..]) {
            (Input::Files(splits), []) => splits.len(),
            (_, [input]) => input.output_partitioning().partition_count(),
            _ => return internal_err!("an RDD's operator was given {} inputs", inputs.len()),
        };
        let schema: SchemaRef = stage.schema().map_err(into_datafusion)?;
        let properties = Arc::new(PlanProperties::new(
            EquivalenceProperties::new(schema),
            Partitioning::UnknownPartitioning(partitions),
            EmissionType::Incremental,
            Boundedness::Bounded,
        ));
        Ok(RddExec { stage, input: inputs.pop(), properties, metrics: Default::default() })
    }

    /// The driver numbers partitions by a count that it took earlier. Were there more of them now,
    /// rows would be lost in silence.
    fn check_partitions(&self) -> Result<()> {
        let found = self.properties.partitioning.partition_count();
        match self.stage.partitions {
            Some(expected) if expected != found => {
                internal_err!("an RDD of {expected} partitions was planned with {found}")
            }
            _ => Ok(()),
        }
    }
}

impl DisplayAs for RddExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        match format {
            DisplayFormatType::TreeRender => write!(f, "steps={}", self.stage.name),
            _ => write!(f, "PythonExec: {}", self.stage.name),
        }
    }
}

impl ExecutionPlan for RddExec {
    fn name(&self) -> &str {
        "PythonExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        self.input.iter().collect()
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false; self.children().len()]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(
        self: Arc<Self>,
        inputs: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(Arc::new(RddExec::new(Arc::clone(&self.stage), inputs)?))
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        self.check_partitions()?;
        let wanted = self.stage.wanted.as_ref();
        if wanted.is_some_and(|wanted| wanted.binary_search(&partition).is_err()) {
            return Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), stream::empty())));
        }
        let task = StageTask {
            stage: Arc::clone(&self.stage),
            input: self.input.clone(),
            schema: self.schema(),
            partition,
            context,
            metrics: self.metrics.clone(),
        };
        let metrics = BaselineMetrics::new(&self.metrics, partition);
        let batches = stream::once(task.run())
            .try_flatten()
            .map(move |batch| Ok(batch.map_err(into_datafusion)?.record_output(&metrics)));
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches)))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }
}
