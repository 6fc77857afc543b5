//! The operator whose tasks write files.

use std::fmt;
use std::sync::Arc;

use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::metrics::{ExecutionPlanMetricsSet, MetricBuilder, MetricsSet};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, Partitioning,
    PlanProperties,
};
use futures::stream;
use lacrime_operator::task::{Task, counter};
use lacrime_storage::Location;
use serde::{Deserialize, Serialize};

use crate::spec::WriteSpec;
use crate::task::{PartFile, WriteTask};

#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Serialize, Deserialize)]
pub struct Destination {
    /// Where task attempts put their files.
    pub folder: Location,
    pub spec: WriteSpec,
    /// The names that the user sees; those of the plan are internal.
    pub columns: Vec<String>,
    /// The positions among `columns` of those that name folders, outermost first.
    pub partition_columns: Vec<usize>,
}

impl fmt::Display for Destination {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "format={}", self.spec.format.name())?;
        if !self.spec.partition_by.is_empty() {
            write!(f, ", partition_by=[{}]", self.spec.partition_by.join(", "))?;
        }
        Ok(())
    }
}

#[derive(Debug)]
pub struct WriteFilesExec {
    input: Arc<dyn ExecutionPlan>,
    pub destination: Destination,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
}

impl WriteFilesExec {
    pub fn plan(
        input: &Arc<dyn ExecutionPlan>,
        destination: Destination,
    ) -> Arc<dyn ExecutionPlan> {
        let properties = Arc::new(PlanProperties::new(
            EquivalenceProperties::new(PartFile::schema()),
            Partitioning::UnknownPartitioning(input.output_partitioning().partition_count()),
            EmissionType::Final,
            Boundedness::Bounded,
        ));
        let (input, metrics) = (Arc::clone(input), ExecutionPlanMetricsSet::new());
        Arc::new(WriteFilesExec { input, destination, properties, metrics })
    }
}

impl DisplayAs for WriteFilesExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "WriteFilesExec: {}", self.destination)
    }
}

impl ExecutionPlan for WriteFilesExec {
    fn name(&self) -> &str {
        "WriteFilesExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        vec![&self.input]
    }

    /// Makes the optimiser treat a sort below as the query's ORDER BY, which it must keep and
    /// merge into one partition.
    fn maintains_input_order(&self) -> Vec<bool> {
        vec![true]
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(
        self: Arc<Self>,
        children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(WriteFilesExec::plan(&children[0], self.destination.clone()))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let metric = || MetricBuilder::new(&self.metrics);
        let write = WriteTask {
            is_alone: self.input.output_partitioning().partition_count() == 1,
            destination: self.destination.clone(),
            task: Task::of(&context)?,
            context: Arc::clone(&context),
            metrics: self.metrics.clone(),
            rows: metric().counter(counter::WRITTEN_ROWS, partition),
            bytes: metric().counter(counter::WRITTEN_BYTES, partition),
            encoding: metric().elapsed_compute(partition),
        };
        let files = write.run(self.input.execute(partition, context)?);
        Ok(Box::pin(RecordBatchStreamAdapter::new(PartFile::schema(), stream::once(files))))
    }
}
