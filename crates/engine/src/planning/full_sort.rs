//! Recognises a sort of all rows, which DataFusion plans as a sort of each partition and a merge.

use std::sync::Arc;

use datafusion::physical_expr::{LexOrdering, PhysicalExpr};
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::union::UnionExec;
use datafusion::physical_plan::{ExecutionPlan, replace_children_if_necessary};

use super::key_filters::has_volatile_expression;
use super::stages::partitions;
use crate::shuffle::{Direction, SortKeys};

type Plan = Arc<dyn ExecutionPlan>;

/// If `plan` is the merge of such a sort, and its keys can be sampled: the order, and the unsorted rows.
pub fn full_sort(plan: &Plan) -> Option<(&LexOrdering, Plan)> {
    let merge = plan.downcast_ref::<SortPreservingMergeExec>()?;
    let (keys, directions) = sort_keys(merge.expr());
    let can_sample = plan.fetch().is_none()
        && partitions(merge.input()) > 1
        && !has_volatile_expression(plan)
        && SortKeys::new(keys, &directions, &plan.schema()).is_ok();
    let unsorted = can_sample.then(|| without_sorts(merge.input(), directions.len()))??;
    Some((merge.expr(), unsorted))
}

pub fn sort_keys(ordering: &LexOrdering) -> (Vec<Arc<dyn PhysicalExpr>>, Vec<Direction>) {
    let keys = ordering.iter().map(|key| {
        let (descending, nulls_first) = (key.options.descending, key.options.nulls_first);
        (Arc::clone(&key.expr), Direction { descending, nulls_first })
    });
    keys.unzip()
}

/// The optimizer moves the sort below projections, filters and unions, and into the probed side of a
/// hash join. A sort by more than the merge's `keys` is kept, since it also settles the order of ties.
fn without_sorts(plan: &Plan, keys: usize) -> Option<Plan> {
    if plan.fetch().is_some() || has_volatile_expression(plan) {
        return None;
    }
    if let Some(sort) = plan.downcast_ref::<SortExec>() {
        let is_plain = sort.expr().len() <= keys && partitions(plan) == partitions(sort.input());
        return is_plain.then(|| Arc::clone(sort.input()));
    }
    if let Some(join) = plan.downcast_ref::<HashJoinExec>() {
        let sides = vec![Arc::clone(join.left()), without_sorts(join.right(), keys)?];
        return replace_children_if_necessary(Arc::clone(plan), sides).ok();
    }
    if !plan.is::<ProjectionExec>() && !plan.is::<FilterExec>() && !plan.is::<UnionExec>() {
        return None;
    }
    let inputs = plan.children().into_iter().map(|input| without_sorts(input, keys));
    replace_children_if_necessary(Arc::clone(plan), inputs.collect::<Option<_>>()?).ok()
}
