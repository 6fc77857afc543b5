//! For a filter such as `row_number() OVER (...) <= 3`: drops the rows that cannot be among the
//! first of their group, before they are shuffled and sorted.
//!
//! It may keep any row, since the window and the filter still run above it.

mod leaders;
mod operator;

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::{BinaryExpr, CastExpr, Column, Literal};
use datafusion::physical_expr::{PhysicalExpr, split_conjunction};
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::replace_children_if_necessary;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;

pub use self::operator::GroupLimitCodec;
use self::operator::{GroupLimit, GroupLimitExec};
use crate::Plan;
use crate::window::{Function, Ranking, calls_over_sorted_rows};

/// Each group's best keys are kept in a sorted list, which is slow to insert into when long.
const MAX_LIMIT: i64 = 128;

/// Run it on the finished physical plan.
pub fn add_group_limits(plan: Plan) -> Result<Plan> {
    plan.transform_up(|node| {
        let Some(filter) = node.downcast_ref::<FilterExec>() else {
            return Ok(Transformed::no(node));
        };
        for (column, limit) in
            split_conjunction(filter.predicate()).into_iter().filter_map(upper_bound)
        {
            if let Some(input) = limit_ranks(filter.input(), column, limit)? {
                return Ok(Transformed::yes(with_input(&node, input)?));
            }
        }
        Ok(Transformed::no(node))
    })
    .data()
}

/// The column that a condition bounds, and its largest value that can pass.
fn upper_bound(condition: &Arc<dyn PhysicalExpr>) -> Option<(usize, usize)> {
    let condition = condition.downcast_ref::<BinaryExpr>()?;
    let (value, operator, bound) = match condition.left().downcast_ref::<Literal>() {
        Some(bound) => (condition.right(), condition.op().swap()?, bound),
        None => (condition.left(), *condition.op(), condition.right().downcast_ref::<Literal>()?),
    };
    let bound = Some(bound.value()).filter(|bound| bound.data_type().is_integer())?;
    let limit = match (operator, bound.cast_to(&DataType::Int64).ok()?) {
        (Operator::Eq | Operator::LtEq, ScalarValue::Int64(Some(bound))) => bound,
        (Operator::Lt, ScalarValue::Int64(Some(bound))) => bound.checked_sub(1)?,
        _ => return None,
    };
    (1..=MAX_LIMIT).contains(&limit).then_some((column_under_casts(value)?, limit as usize))
}

fn column_under_casts(expr: &Arc<dyn PhysicalExpr>) -> Option<usize> {
    match expr.downcast_ref::<CastExpr>() {
        Some(cast) if matches!(cast.cast_type(), DataType::Int32 | DataType::Int64) => {
            column_under_casts(cast.expr())
        }
        _ => expr.downcast_ref::<Column>().map(Column::index),
    }
}

/// `None` unless `column` is a rank, of a window that computes only ranks in that same order.
fn limit_ranks(plan: &Plan, column: usize, limit: usize) -> Result<Option<Plan>> {
    if let Some(projection) = plan.downcast_ref::<ProjectionExec>() {
        let exprs = projection.expr();
        // A random value would depend on how many rows came before it.
        let is_plain = exprs
            .iter()
            .all(|each| !datafusion::physical_expr_common::physical_expr::is_volatile(&each.expr));
        let Some(column) = column_under_casts(&exprs[column].expr).filter(|_| is_plain) else {
            return Ok(None);
        };
        let input = limit_ranks(projection.input(), column, limit)?;
        return input.map(|input| with_input(plan, input)).transpose();
    }
    let Some(calls) = calls_over_sorted_rows(plan) else { return Ok(None) };
    let input = plan.children()[0];
    let Some(bounded) = column.checked_sub(input.schema().fields().len()).map(|call| &calls[call])
    else {
        return Ok(None);
    };
    let are_alike = calls.iter().all(|call| {
        Function::of(call.as_ref()).is_rank()
            && call.order_by() == bounded.order_by()
            && call.partition_by() == bounded.partition_by()
    });
    if !are_alike || bounded.order_by().is_empty() {
        return Ok(None);
    }
    let limit = GroupLimit {
        groups: bounded.partition_by().to_vec(),
        order: bounded.order_by().to_vec(),
        limit,
        is_dense: matches!(Function::of(bounded.as_ref()), Function::Ranking(Ranking::DenseRank)),
    };
    with_input(plan, below_sorts_and_shuffles(input, limit)?).map(Some)
}

fn below_sorts_and_shuffles(plan: &Plan, limit: GroupLimit) -> Result<Plan> {
    let only_moves_rows = plan.is::<SortExec>()
        || plan.is::<RepartitionExec>()
        || plan.is::<CoalescePartitionsExec>()
        || plan.is::<SortPreservingMergeExec>();
    match only_moves_rows && plan.fetch().is_none() {
        true => with_input(plan, below_sorts_and_shuffles(plan.children()[0], limit)?),
        false => Ok(Arc::new(GroupLimitExec::new(Arc::clone(plan), limit))),
    }
}

fn with_input(plan: &Plan, input: Plan) -> Result<Plan> {
    replace_children_if_necessary(Arc::clone(plan), vec![input])
}
