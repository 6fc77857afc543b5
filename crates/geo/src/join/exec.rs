//! The operator of both spatial joins.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::datatypes::{Field, Schema};
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Statistics, internal_err};
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{Distribution, EquivalenceProperties, Partitioning, PhysicalExpr};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::metrics::{ExecutionPlanMetricsSet, MetricsSet};
use datafusion::physical_plan::projection::{
    EmbeddedProjection, ProjectionExec, try_embed_projection,
};
use datafusion::physical_plan::{
    ChildStats, DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties,
    InputDistributionRequirements, PlanProperties, StatisticsArgs, apply_expression_roots,
};
use serde::{Deserialize, Serialize};

use super::{Search, stream};

/// The rows that a join gives.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) enum Keep {
    Pairs,
    /// The matching pairs, and each streamed row that has no match.
    PairsAndStreamed,
    /// The matching pairs, and each row of either side that has no match. This needs a single task.
    Everything,
    /// Each streamed row that has a match, once.
    Matched,
    Unmatched,
}

/// Column numbers count the indexed input's columns first, and then the streamed input's.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Layout {
    /// Tells this join's index from the others in its stage's cache.
    pub id: u64,
    /// The streamed geometry is the search's first argument.
    pub search: Search,
    pub keep: Keep,
    pub output: Vec<usize>,
    /// The columns that make up the filter's input.
    pub filter_columns: Vec<usize>,
}

#[derive(Debug, Clone)]
pub(super) struct Expressions {
    pub indexed: Arc<dyn PhysicalExpr>,
    pub streamed: Arc<dyn PhysicalExpr>,
    pub filter: Option<Arc<dyn PhysicalExpr>>,
}

impl Expressions {
    pub fn iter(&self) -> impl Iterator<Item = &Arc<dyn PhysicalExpr>> {
        [&self.indexed, &self.streamed].into_iter().chain(&self.filter)
    }
}

#[derive(Debug, Clone)]
pub(super) struct SpatialJoinExec {
    pub indexed: Arc<dyn ExecutionPlan>,
    pub streamed: Arc<dyn ExecutionPlan>,
    pub expressions: Expressions,
    pub layout: Layout,
    pub metrics: ExecutionPlanMetricsSet,
    properties: Arc<PlanProperties>,
}

impl Layout {
    pub fn schema(&self, indexed: &Schema, streamed: &Schema, columns: &[usize]) -> Schema {
        let field = |&column: &usize| -> Field {
            let (field, is_padded) = match column.checked_sub(indexed.fields().len()) {
                None => (indexed.field(column), self.keep != Keep::Pairs),
                Some(column) => (streamed.field(column), self.keep == Keep::Everything),
            };
            field.clone().with_nullable(field.is_nullable() || is_padded)
        };
        let metadata = indexed.metadata().clone().into_iter().chain(streamed.metadata().clone());
        Schema::new_with_metadata(columns.iter().map(field).collect::<Vec<_>>(), metadata.collect())
    }
}

impl SpatialJoinExec {
    pub fn new(
        [indexed, streamed]: [Arc<dyn ExecutionPlan>; 2],
        expressions: Expressions,
        layout: Layout,
    ) -> SpatialJoinExec {
        let schema = layout.schema(&indexed.schema(), &streamed.schema(), &layout.output);
        let properties = Arc::new(PlanProperties::new(
            EquivalenceProperties::new(Arc::new(schema)),
            Partitioning::UnknownPartitioning(streamed.output_partitioning().partition_count()),
            EmissionType::Incremental,
            Boundedness::Bounded,
        ));
        let metrics = ExecutionPlanMetricsSet::new();
        SpatialJoinExec { indexed, streamed, expressions, layout, metrics, properties }
    }
}

impl DisplayAs for SpatialJoinExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        let join_type = match self.layout.keep {
            Keep::Pairs => "Inner",
            Keep::PairsAndStreamed => "Right",
            Keep::Everything => "Full",
            Keep::Matched => "RightSemi",
            Keep::Unmatched => "RightAnti",
        };
        write!(f, "{}: join_type={join_type}, on=", self.name())?;
        let Expressions { indexed, streamed, filter } = &self.expressions;
        self.layout.search.write(f, streamed, indexed)?;
        filter.iter().try_for_each(|filter| write!(f, ", filter={filter}"))
    }
}

impl ExecutionPlan for SpatialJoinExec {
    fn name(&self) -> &str {
        match self.layout.search {
            Search::Related(_) => "BroadcastIndexJoin",
            Search::Nearest(_) => "KNNJoin",
        }
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        vec![&self.indexed, &self.streamed]
    }

    fn input_distribution_requirements(&self) -> InputDistributionRequirements {
        let streamed = match self.layout.keep {
            Keep::Everything => Distribution::SinglePartition,
            _ => Distribution::UnspecifiedDistribution,
        };
        InputDistributionRequirements::new(vec![Distribution::SinglePartition, streamed])
    }

    fn apply_expressions(
        &self,
        f: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        apply_expression_roots(self.expressions.iter(), f)
    }

    fn with_new_children(
        self: Arc<Self>,
        children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let Ok(inputs) = children.try_into() else {
            return internal_err!("a spatial join needs two inputs");
        };
        Ok(Arc::new(Self::new(inputs, self.expressions.clone(), self.layout.clone())))
    }

    /// Takes over the projection above the join. Otherwise a polygon would be copied for each point
    /// in it, only to be dropped.
    fn try_swapping_with_projection(
        &self,
        projection: &ProjectionExec,
    ) -> Result<Option<Arc<dyn ExecutionPlan>>> {
        try_embed_projection(projection, self)
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        stream::join(self.clone(), partition, context)
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }

    fn child_stats_requests(&self, partition: Option<usize>) -> Vec<ChildStats> {
        vec![ChildStats::At(None), ChildStats::At(partition)]
    }

    /// A guess: each row of the larger input finds one match, or its `k` neighbours.
    fn statistics_from_inputs(
        &self,
        inputs: &[Arc<Statistics>],
        _: &StatisticsArgs,
    ) -> Result<Arc<Statistics>> {
        let mut statistics = Statistics::new_unknown(&self.schema());
        let (indexed, streamed) = (inputs[0].num_rows, inputs[1].num_rows);
        statistics.num_rows = match self.layout.search {
            Search::Related(_) => streamed.max(&indexed),
            Search::Nearest(nearest) => streamed.map(|rows| rows.saturating_mul(nearest.k)),
        };
        Ok(Arc::new(statistics.to_inexact()))
    }
}

impl EmbeddedProjection for SpatialJoinExec {
    fn with_projection(&self, projection: Option<Vec<usize>>) -> Result<Self> {
        let mut layout = self.layout.clone();
        if let Some(projection) = projection {
            layout.output = projection.iter().map(|&column| self.layout.output[column]).collect();
        }
        let inputs = [&self.indexed, &self.streamed].map(Arc::clone);
        Ok(Self::new(inputs, self.expressions.clone(), layout))
    }
}
