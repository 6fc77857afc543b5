//! Nodes that tell our own planning rules something, and are gone before the plan runs.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::catalog::Session;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result, internal_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::physical_planning_context::PhysicalPlanningContext;
use datafusion::logical_expr::{LogicalPlan, UserDefinedLogicalNode};
use datafusion::physical_expr::{Distribution, Partitioning, PhysicalExpr};
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, InputDistributionRequirements, PlanProperties,
};
use datafusion::physical_planner::{ExtensionPlanner, PhysicalPlanner};
use lacrime_operator::hint::{Hint, Hinted};

#[derive(Debug, Clone)]
pub enum Mark {
    Hint(Hint),
    /// One task must see all of these rows.
    OneTask,
}

#[derive(Debug)]
pub struct MarkerExec {
    pub mark: Mark,
    pub input: Arc<dyn ExecutionPlan>,
    properties: Arc<PlanProperties>,
}

pub fn mark(input: Arc<dyn ExecutionPlan>, mark: Mark) -> Arc<dyn ExecutionPlan> {
    let mut properties = input.properties().as_ref().clone();
    if matches!(mark, Mark::OneTask) {
        properties = properties.with_partitioning(Partitioning::UnknownPartitioning(1));
    }
    Arc::new(MarkerExec { mark, input, properties: Arc::new(properties) })
}

impl DisplayAs for MarkerExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "MarkerExec: {:?}", self.mark)
    }
}

impl ExecutionPlan for MarkerExec {
    fn name(&self) -> &str {
        "MarkerExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        vec![&self.input]
    }

    fn input_distribution_requirements(&self) -> InputDistributionRequirements {
        InputDistributionRequirements::new(vec![match self.mark {
            Mark::Hint(_) => Distribution::UnspecifiedDistribution,
            Mark::OneTask => Distribution::SinglePartition,
        }])
    }

    fn maintains_input_order(&self) -> Vec<bool> {
        vec![matches!(self.mark, Mark::Hint(_))]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(
        self: Arc<Self>,
        mut children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(mark(children.swap_remove(0), self.mark.clone()))
    }

    fn execute(&self, _: usize, _: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        internal_err!("a marker was left in the plan")
    }
}

pub struct HintPlanner;

#[async_trait]
impl ExtensionPlanner for HintPlanner {
    async fn plan_extension(
        &self,
        _: &dyn PhysicalPlanner,
        node: &dyn UserDefinedLogicalNode,
        _: &[&LogicalPlan],
        inputs: &[Arc<dyn ExecutionPlan>],
        _: &dyn Session,
        _: &PhysicalPlanningContext,
    ) -> Result<Option<Arc<dyn ExecutionPlan>>> {
        let hinted = node.as_any().downcast_ref::<Hinted>();
        Ok(hinted.map(|hinted| mark(Arc::clone(&inputs[0]), Mark::Hint(hinted.hint.clone()))))
    }
}
