//! Hides the conditions of a tall stack of filters from DataFusion's estimates.
//!
//! Whenever it builds a filter, it works out the ranges of values through every filter below, which
//! takes seconds for some hundreds of them. It passes over a condition that calls a function.

use datafusion::common::Result;
use datafusion::common::tree_node::Transformed;
use datafusion::logical_expr::{Expr, LogicalPlan};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};
use lacrime_types::as_written;

use crate::resolve::nodes::holds;

/// How many filters of one stack keep their estimates.
const MAX_ESTIMATED: usize = 8;

#[derive(Debug)]
pub struct HideStackedFilters;

fn is_high_in_a_stack(plan: &LogicalPlan) -> bool {
    let stack = std::iter::successors(Some(plan), |node| match node.inputs()[..] {
        [only] => Some(only),
        _ => None,
    });
    stack.filter(|node| matches!(node, LogicalPlan::Filter(_))).nth(MAX_ESTIMATED).is_some()
}

impl OptimizerRule for HideStackedFilters {
    fn name(&self) -> &str {
        "hide_stacked_filters"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::TopDown)
    }

    fn rewrite(
        &self,
        mut plan: LogicalPlan,
        _: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        let is_high = matches!(plan, LogicalPlan::Filter(_)) && is_high_in_a_stack(&plan);
        if let LogicalPlan::Filter(filter) = &mut plan
            && is_high
            && !holds(&filter.predicate, |part| matches!(part, Expr::ScalarFunction(_)))
        {
            filter.predicate = as_written(std::mem::take(&mut filter.predicate));
            return Ok(Transformed::yes(plan));
        }
        Ok(Transformed::no(plan))
    }
}
