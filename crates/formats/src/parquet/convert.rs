//! Repairs Parquet columns, reads those that are stored as another type than they are declared, and
//! restores codes. No filter on such a column reaches the scan, so none skips a row group.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::{RecordBatch, RecordBatchOptions};
use datafusion::arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{ColumnStatistics, Statistics};
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::execution_plan::CardinalityEffect;
use datafusion::physical_plan::metrics::{ExecutionPlanMetricsSet, MetricsSet};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    ChildStats, DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, Partitioning,
    PlanProperties, StatisticsArgs,
};
use futures::StreamExt;
use lacrime_operator::error::into_datafusion;
use serde::{Deserialize, Serialize};

use super::repair::Repair;
use crate::counters::Counters;
use crate::plan::{ColumnPlan, Common};
use crate::typed::converted;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Conversions {
    pub common: Arc<Common>,
    /// The file or files, for messages.
    pub place: String,
    /// Positions in the input. These come before the conversions.
    pub(super) repairs: Vec<(usize, Repair)>,
    /// Positions in the input. The other columns pass through.
    pub columns: Vec<(usize, ColumnPlan)>,
}

#[derive(Debug)]
pub struct ConvertExec {
    input: Arc<dyn ExecutionPlan>,
    pub conversions: Conversions,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
}

impl ConvertExec {
    pub fn new(input: Arc<dyn ExecutionPlan>, conversions: Conversions) -> ConvertExec {
        let mut fields = input.schema().fields().to_vec();
        for (position, repair) in &conversions.repairs {
            if let Some(interval) = repair.interval {
                fields[*position] =
                    Field::new(fields[*position].name(), interval.data_type(), true).into();
            }
        }
        for (position, plan) in &conversions.columns {
            fields[*position] =
                Field::new(&plan.name, plan.data_type(&conversions.common.time_zone), true).into();
        }
        let properties = PlanProperties::new(
            EquivalenceProperties::new(Arc::new(Schema::new(fields))),
            Partitioning::UnknownPartitioning(input.output_partitioning().partition_count()),
            input.pipeline_behavior(),
            input.boundedness(),
        );
        ConvertExec {
            input,
            conversions,
            properties: Arc::new(properties),
            metrics: ExecutionPlanMetricsSet::new(),
        }
    }
}

impl Conversions {
    fn apply(
        &self,
        batch: RecordBatch,
        schema: &SchemaRef,
        counters: &Counters,
    ) -> anyhow::Result<RecordBatch> {
        let mut arrays = batch.columns().to_vec();
        for (position, repair) in &self.repairs {
            arrays[*position] = repair.apply(&arrays[*position])?;
        }
        for (position, plan) in &self.columns {
            arrays[*position] =
                converted(&arrays[*position], plan, &self.common, &self.place, counters)?;
        }
        let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
        Ok(RecordBatch::try_new_with_options(Arc::clone(schema), arrays, &options)?)
    }
}

impl DisplayAs for ConvertExec {
    fn fmt_as(&self, style: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        let column =
            |(_, plan): &(usize, ColumnPlan)| format!("{} as {}", plan.name, plan.rules.kind);
        let schema = self.schema();
        let repaired = self
            .conversions
            .repairs
            .iter()
            .map(|(position, _)| schema.field(*position).name().clone());
        let columns = self
            .conversions
            .columns
            .iter()
            .map(column)
            .chain(repaired)
            .collect::<Vec<_>>()
            .join(", ");
        match style {
            DisplayFormatType::TreeRender => write!(f, "columns={columns}"),
            _ => write!(f, "{}: {columns}", self.name()),
        }
    }
}

impl ExecutionPlan for ConvertExec {
    fn name(&self) -> &str {
        "ConvertExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        vec![&self.input]
    }

    fn maintains_input_order(&self) -> Vec<bool> {
        // An order of the stored values is none of the converted ones, so no sort may sink below.
        vec![false]
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false]
    }

    fn apply_expressions(
        &self,
        _visit: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(
        self: Arc<Self>,
        mut children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(Arc::new(ConvertExec::new(children.swap_remove(0), self.conversions.clone())))
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let (conversions, schema) = (self.conversions.clone(), self.schema());
        let counters = Counters::new(&self.metrics, partition);
        let batches = self.input.execute(partition, context)?;
        let batches = batches.map(move |batch| {
            conversions.apply(batch?, &schema, &counters).map_err(into_datafusion)
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches)))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }

    fn child_stats_requests(&self, partition: Option<usize>) -> Vec<ChildStats> {
        vec![ChildStats::At(partition)]
    }

    fn statistics_from_inputs(
        &self,
        inputs: &[Arc<Statistics>],
        _: &StatisticsArgs,
    ) -> Result<Arc<Statistics>> {
        let mut statistics = Statistics::clone(&inputs[0]);
        let changed = self.conversions.repairs.iter();
        let converted = self.conversions.columns.iter().map(|(position, _)| position);
        for position in converted.chain(changed.map(|(position, _)| position)) {
            statistics.column_statistics[*position] = ColumnStatistics::new_unknown();
        }
        Ok(Arc::new(statistics))
    }

    fn supports_limit_pushdown(&self) -> bool {
        true
    }

    fn cardinality_effect(&self) -> CardinalityEffect {
        CardinalityEffect::Equal
    }
}
