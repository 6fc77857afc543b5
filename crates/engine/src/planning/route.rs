//! The physical form of a shuffle whose rows say which partition they go to.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::catalog::Session;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result, internal_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::physical_planning_context::PhysicalPlanningContext;
use datafusion::logical_expr::{LogicalPlan, UserDefinedLogicalNode};
use datafusion::physical_expr::{EquivalenceProperties, Partitioning, PhysicalExpr};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties};
use datafusion::physical_planner::{ExtensionPlanner, PhysicalPlanner};
use lacrime_operator::route::{Route, keep_order};

/// Becomes the boundary between two stages, so it never runs.
#[derive(Debug)]
pub struct RouteExec {
    pub input: Arc<dyn ExecutionPlan>,
    pub target: Arc<dyn PhysicalExpr>,
    pub partitions: usize,
    properties: Arc<PlanProperties>,
}

impl RouteExec {
    fn new(
        input: Arc<dyn ExecutionPlan>,
        target: Arc<dyn PhysicalExpr>,
        partitions: usize,
    ) -> Self {
        let properties = Arc::new(PlanProperties::new(
            EquivalenceProperties::new(input.schema()),
            Partitioning::UnknownPartitioning(partitions),
            EmissionType::Incremental,
            Boundedness::Bounded,
        ));
        RouteExec { input, target, partitions, properties }
    }
}

impl DisplayAs for RouteExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "RouteExec: {} partitions by {}", self.partitions, self.target)
    }
}

impl ExecutionPlan for RouteExec {
    fn name(&self) -> &str {
        "RouteExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        vec![&self.input]
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false]
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        visit(&self.target)
    }

    fn with_new_children(
        self: Arc<Self>,
        mut children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let target = Arc::clone(&self.target);
        Ok(Arc::new(RouteExec::new(children.swap_remove(0), target, self.partitions)))
    }

    fn execute(&self, _: usize, _: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        internal_err!("a route was left in the plan")
    }
}

pub struct RoutePlanner;

#[async_trait]
impl ExtensionPlanner for RoutePlanner {
    async fn plan_extension(
        &self,
        planner: &dyn PhysicalPlanner,
        node: &dyn UserDefinedLogicalNode,
        logical_inputs: &[&LogicalPlan],
        inputs: &[Arc<dyn ExecutionPlan>],
        session: &dyn Session,
        context: &PhysicalPlanningContext,
    ) -> Result<Option<Arc<dyn ExecutionPlan>>> {
        let Some(route) = node.as_any().downcast_ref::<Route>() else { return Ok(None) };
        let schema = logical_inputs[0].schema();
        let target = planner.create_physical_expr(&route.target, schema, session, context)?;
        let input = keep_order(Arc::clone(&inputs[0]))?;
        Ok(Some(Arc::new(RouteExec::new(input, target, route.partitions))))
    }
}
