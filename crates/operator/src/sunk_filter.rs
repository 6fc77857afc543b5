//! Takes the place of a filter whose conditions, or some of them, the scans below it apply.

use std::fmt;
use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::metrics::MetricsSet;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties, replace_children_if_necessary,
};

type Plan = Arc<dyn ExecutionPlan>;

#[derive(Debug)]
pub struct SunkFilterExec {
    /// A filter with the conditions that are left, or else a projection.
    pub rest: Plan,
    /// Those of the whole filter. Operators above it rely on the columns that it makes constant.
    pub properties: Arc<PlanProperties>,
}

impl DisplayAs for SunkFilterExec {
    fn fmt_as(&self, style: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        self.rest.fmt_as(style, f)
    }
}

impl ExecutionPlan for SunkFilterExec {
    fn name(&self) -> &str {
        "SunkFilterExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        self.rest.children()
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        self.rest.apply_expressions(visit)
    }

    fn with_new_children(self: Arc<Self>, children: Vec<Plan>) -> Result<Plan> {
        let rest = replace_children_if_necessary(Arc::clone(&self.rest), children)?;
        Ok(Arc::new(SunkFilterExec { rest, properties: Arc::clone(&self.properties) }))
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        self.rest.execute(partition, context)
    }

    fn metrics(&self) -> Option<MetricsSet> {
        self.rest.metrics()
    }

    fn fetch(&self) -> Option<usize> {
        self.rest.fetch()
    }
}
