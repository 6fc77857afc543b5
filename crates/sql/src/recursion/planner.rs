//! Splits a recursion's step into what is computed once, by the cluster, and what is repeated.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::catalog::Session;
use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::physical_planning_context::PhysicalPlanningContext;
use datafusion::logical_expr::{LogicalPlan, UserDefinedLogicalNode};
use datafusion::physical_optimizer::optimizer::PhysicalOptimizer;
use datafusion::physical_planner::{ExtensionPlanner, PhysicalPlanner};

use super::exec::{Plan, RecursionExec, Settings, SlotExec};
use super::node::{PreviousLevel, Recursion};

pub struct Planner;

#[async_trait]
impl ExtensionPlanner for Planner {
    async fn plan_extension(
        &self,
        _: &dyn PhysicalPlanner,
        node: &dyn UserDefinedLogicalNode,
        _: &[&LogicalPlan],
        inputs: &[Plan],
        session: &dyn Session,
        _: &PhysicalPlanningContext,
    ) -> Result<Option<Plan>> {
        let schema = Arc::clone(node.schema().inner());
        if let Some(level) = node.as_any().downcast_ref::<PreviousLevel>() {
            return Ok(Some(Arc::new(SlotExec::new(level.id, 0, schema))));
        }
        let (Some(recursion), [anchor, step]) = (node.as_any().downcast_ref::<Recursion>(), inputs)
        else {
            return Ok(None);
        };
        let id = recursion.id;
        let is_own_slot = |plan: &Plan| {
            Ok(plan.downcast_ref::<SlotExec>().is_some_and(|slot| slot.recursion == id))
        };
        let mut inputs = vec![Arc::clone(anchor)];
        let repeated = Arc::clone(step).transform_down(|part| {
            if part.exists(is_own_slot)? {
                return Ok(Transformed::no(part));
            }
            let slot = Arc::new(SlotExec::new(id, inputs.len(), part.schema()));
            inputs.push(part);
            Ok(Transformed::new(slot as Plan, true, TreeNodeRecursion::Jump))
        })?;
        let mut options = session.config_options().clone();
        options.execution.target_partitions = 1;
        let mut rules = PhysicalOptimizer::new().rules;
        rules.retain(|rule| !rule.name().starts_with("FilterPushdown"));
        let step =
            rules.iter().try_fold(repeated.data, |plan, rule| rule.optimize(plan, &options))?;
        let settings =
            Settings { name: recursion.name.clone(), id, max_levels: recursion.max_levels };
        Ok(Some(Arc::new(RecursionExec::new(settings, inputs, step, schema))))
    }
}
