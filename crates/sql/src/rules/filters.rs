//! Holds back the conditions that DataFusion would push down wrongly, or at too great a cost.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNodeRecursion};
use datafusion::common::{Column, Result};
use datafusion::logical_expr::utils::{conjunction, split_conjunction, split_conjunction_owned};
use datafusion::logical_expr::{Expr, Filter, LogicalPlan, Projection};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

use super::Rule;
use crate::depth;
use crate::resolve::nodes::{holds, is_random};

/// How many parts a condition may gain when it moves below one projection.
const MAX_GROWTH: usize = 128;
/// The conditions of a long run of filters and projections pile up, and planning each takes a time
/// that grows faster than its height.
const MAX_GROWN_HEIGHT: usize = 12;

/// Wraps DataFusion's `push_down_filter`, which moves one filter by one operator at each call.
#[derive(Debug)]
pub struct PushDownSafeFilters(pub Rule);

/// Below a projection, each column in the condition is replaced by the expression that makes it.
/// A condition that grows so takes its new height out of `budget`, which all of a filter's share.
fn grows_too_much(condition: &Expr, projection: &Projection, budget: &mut usize) -> bool {
    let source = |column: &Column| {
        let expr = &projection.expr[projection.schema.maybe_index_of_column(column)?];
        Some(if let Expr::Alias(alias) = expr { &*alias.expr } else { expr })
    };
    let counts = condition.column_refs_counts();
    let added = |(column, count)| Some((depth::size(source(column)?) - 1) * count);
    let growth: usize = counts.into_iter().filter_map(added).sum();
    if growth == 0 {
        return false;
    }
    let of_column = |column: &Column| source(column).map_or(0, |expr| depth::height(expr, &|_| 0));
    let height = depth::height(condition, &of_column);
    if growth > MAX_GROWTH || height > MAX_GROWN_HEIGHT.min(*budget) {
        return true;
    }
    *budget -= height;
    false
}

/// Whether the operator's random values depend on which rows reach it.
pub(super) fn draws(node: &LogicalPlan) -> bool {
    let visit = node.apply_expressions(|expr| {
        Ok(if holds(expr, is_random) {
            TreeNodeRecursion::Stop
        } else {
            TreeNodeRecursion::Continue
        })
    });
    matches!(visit, Ok(TreeNodeRecursion::Stop))
}

fn must_stay(condition: &Expr, input: &LogicalPlan, budget: &mut usize) -> bool {
    match input {
        LogicalPlan::Projection(projection) => grows_too_much(condition, projection, budget),
        LogicalPlan::TableScan(_) => false,
        // This gives one row even when its input is empty.
        LogicalPlan::Aggregate(aggregate) if aggregate.group_expr.is_empty() => true,
        // Below any other operator, a number would be drawn for other rows, or in another order.
        _ => holds(condition, is_random),
    }
}

fn filter(conditions: Vec<Expr>, input: Arc<LogicalPlan>) -> Result<LogicalPlan> {
    match conjunction(conditions) {
        Some(condition) => Filter::try_new(condition, input).map(LogicalPlan::Filter),
        None => Ok(Arc::unwrap_or_clone(input)),
    }
}

impl OptimizerRule for PushDownSafeFilters {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        self.0.apply_order()
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        config: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        let LogicalPlan::Filter(mut outer) = plan else { return self.0.rewrite(plan, config) };
        // DataFusion would merge two filters and push the result down without asking us again.
        let mut merged = false;
        while let LogicalPlan::Filter(inner) = &*outer.input
            && !draws(&outer.input)
            && !holds(&outer.predicate, is_random)
        {
            let both = [&inner.predicate, &outer.predicate].map(split_conjunction).concat();
            let distinct: indexmap::IndexSet<&Expr> = both.into_iter().collect();
            outer.predicate = conjunction(distinct.into_iter().cloned()).unwrap_or_default();
            outer.input = Arc::clone(&inner.input);
            merged = true;
        }
        let judge = |mut budget: usize| -> Vec<bool> {
            let conditions = split_conjunction(&outer.predicate).into_iter();
            conditions.map(|condition| must_stay(condition, &outer.input, &mut budget)).collect()
        };
        let mut verdicts = judge(depth::MAX_HEIGHT);
        if verdicts.contains(&true) {
            // A filter is left here anyway, so nothing is gained by letting other conditions grow.
            verdicts = judge(0);
        }
        if !verdicts.contains(&false)
            || draws(&outer.input)
            || matches!(*outer.input, LogicalPlan::Filter(_))
        {
            return Ok(Transformed::new_transformed(LogicalPlan::Filter(outer), merged));
        }
        if !verdicts.contains(&true) {
            let mut pushed = self.0.rewrite(LogicalPlan::Filter(outer), config)?;
            pushed.transformed |= merged;
            return Ok(pushed);
        }
        let (mut held, mut free) = (Vec::new(), Vec::new());
        for (condition, stays) in split_conjunction_owned(outer.predicate).into_iter().zip(verdicts)
        {
            if stays { &mut held } else { &mut free }.push(condition);
        }
        let pushed = self.0.rewrite(filter(free, outer.input)?, config)?;
        filter(held, Arc::new(pushed.data)).map(Transformed::yes)
    }
}
