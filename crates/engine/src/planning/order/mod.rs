//! Puts a run of joins in the order that is estimated to cost least.
//!
//! Inner joins may come in any order. A left, semi or anti join may come anywhere after the tables
//! that its condition names, so one that removes many rows moves down, and one that does not moves up.

mod graph;
mod rebuild;
mod search;

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::physical_plan::{ExecutionPlan, replace_children_if_necessary};

use self::graph::Graph;
use super::estimate::Estimator;

type Plan = Arc<dyn ExecutionPlan>;

/// Takes joins as DataFusion's planner makes them, and gives them in the same form.
pub fn by_cost(plan: &Plan, estimator: &mut Estimator) -> Result<Plan> {
    let Some(mut graph) = Graph::of(plan, estimator)? else {
        return map_inputs(plan, |input| by_cost(input, estimator));
    };
    let Some(order) = search::better_order(&graph) else {
        return as_written(plan, &graph, estimator);
    };
    for table in &mut graph.tables {
        table.plan = by_cost(&table.plan, estimator)?;
    }
    rebuild::plan(&graph, &order, &plan.schema())
}

/// Leaves the graph's own joins as they are, and goes on with those inside its tables.
fn as_written(plan: &Plan, graph: &Graph, estimator: &mut Estimator) -> Result<Plan> {
    match graph.tables.iter().any(|table| Arc::ptr_eq(&table.plan, plan)) {
        true => by_cost(plan, estimator),
        false => map_inputs(plan, |input| as_written(input, graph, estimator)),
    }
}

fn map_inputs(plan: &Plan, change: impl FnMut(&Plan) -> Result<Plan>) -> Result<Plan> {
    let inputs = plan.children().into_iter().map(change).collect::<Result<_>>()?;
    replace_children_if_necessary(Arc::clone(plan), inputs)
}
