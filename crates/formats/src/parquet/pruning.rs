//! Shows each filter to the Parquet scans right below it, which skip the row groups that it rules
//! out. The filter itself stays where it is.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::datasource::source::DataSourceExec;
use datafusion::physical_expr::expressions::{CastExpr, Column};
use datafusion::physical_expr::{PhysicalExpr, split_conjunction};
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_plan::coop::CooperativeExec;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::filter_pushdown::{FilterPushdownPhase, PushedDown};
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::union::UnionExec;
use datafusion::physical_plan::{ExecutionPlan, replace_children_if_necessary};

use super::convert::ConvertExec;

type Plan = Arc<dyn ExecutionPlan>;

/// For a finished physical plan.
pub fn prune_row_groups(plan: Plan) -> Result<Plan> {
    let at_filter = |node: Plan| {
        let Some(filter) = node.downcast_ref::<FilterExec>() else {
            return Ok(Transformed::no(node));
        };
        let conditions = split_conjunction(filter.predicate()).into_iter().cloned();
        let conditions = conditions.filter(|condition| !is_volatile(condition)).collect();
        let input = hand_down(Arc::clone(filter.input()), conditions)?;
        replace_children_if_necessary(node, vec![input]).map(Transformed::yes)
    };
    plan.transform_up(at_filter).data()
}

fn hand_down(plan: Plan, conditions: Vec<Arc<dyn PhysicalExpr>>) -> Result<Plan> {
    if conditions.is_empty() || plan.fetch().is_some() {
        return Ok(plan);
    }
    let config = ConfigOptions::default();
    if let Some(scan) = plan.downcast_ref::<DataSourceExec>() {
        return match scan.data_source().try_pushdown_filters(conditions, &config)?.updated_node {
            Some(source) => Ok(Arc::new(scan.clone().with_data_source(source))),
            None => Ok(plan),
        };
    }
    if !can_be_part_of_a_scan(&plan) {
        return Ok(plan);
    }
    let routes = plan.gather_filters_for_pushdown(FilterPushdownPhase::Pre, conditions, &config)?;
    let mut children = Vec::new();
    for (child, routed) in plan.children().into_iter().zip(routes.parent_filters()) {
        let passing = routed.into_iter().filter(|one| matches!(one.discriminant, PushedDown::Yes));
        children.push(hand_down(Arc::clone(child), passing.map(|one| one.predicate).collect())?);
    }
    replace_children_if_necessary(plan, children)
}

/// Whether an operator is of a kind that a table's scan is built from. Through these, a condition
/// keeps its meaning and does not grow.
fn can_be_part_of_a_scan(plan: &Plan) -> bool {
    let is_column = |value: &Arc<dyn PhysicalExpr>| {
        value.downcast_ref::<CastExpr>().map_or(value, CastExpr::expr).is::<Column>()
    };
    let projection = plan.downcast_ref::<ProjectionExec>();
    projection.is_some_and(|projection| projection.expr().iter().all(|one| is_column(&one.expr)))
        || plan.is::<ConvertExec>()
        || plan.is::<UnionExec>()
        || plan.is::<FilterExec>()
        || plan.is::<RepartitionExec>()
        || plan.is::<CooperativeExec>()
}
