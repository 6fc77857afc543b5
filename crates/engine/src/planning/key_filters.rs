//! Finds where a join's keys can drop rows of its other side before they are shuffled or grouped.
//!
//! A hash join's built side is computed first. If it has been filtered, its keys follow their
//! column down the other side, as far as the column passes unchanged.

use std::sync::Arc;

use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{JoinType, NullEquality};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::coop::CooperativeExec;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::repartition::RepartitionExec;

use super::estimate;
use crate::shuffle::{KeyFilterExec, Keys, ShuffleInputExec};

type Plan = Arc<dyn ExecutionPlan>;

/// Rows whose `column` is not among `keys` will be dropped further up.
#[derive(Debug)]
pub struct Pending {
    column: usize,
    keys: Keys,
    /// Whether it has passed work that it would save. Until then, the join filters as cheaply.
    saves_work: bool,
}

/// The filters for `join`'s probed side. `built` is its other side, already cut into stages.
pub fn of_join(join: &Plan, built: &Plan, is_built_filtered: bool) -> Vec<Pending> {
    use JoinType::{Inner, Left, LeftAnti, LeftMark, LeftSemi, RightSemi};
    let Some(join) = join.downcast_ref::<HashJoinExec>() else { return Vec::new() };
    let drops_unmatched =
        matches!(join.join_type(), Inner | Left | LeftSemi | LeftAnti | LeftMark | RightSemi);
    if !drops_unmatched
        || join.null_equality() != NullEquality::NullEqualsNothing
        || !(is_built_filtered || estimate::is_filtered(join.left()))
    {
        return Vec::new();
    }
    let pending = |(built_key, probed_key): &(_, _)| {
        let (keys, column) = (origin(built, index(built_key)?)?, index(probed_key)?);
        let kind = keys.schema.field(keys.column).data_type();
        // Floats that are equal may hash differently.
        let is_plain = !kind.is_floating() && !kind.is_nested();
        let is_usable = is_plain && kind == join.right().schema().field(column).data_type();
        is_usable.then_some(Pending { column, keys, saves_work: false })
    };
    join.on().iter().filter_map(pending).collect()
}

/// The filters that stay above `plan`, and those that go on to each of its inputs.
pub fn route(plan: &Plan, filters: Vec<Pending>) -> (Vec<Pending>, Vec<Vec<Pending>>) {
    let mut here = Vec::new();
    let mut below: Vec<Vec<Pending>> = plan.children().iter().map(|_| Vec::new()).collect();
    for filter in filters {
        // The last stop is above a scan's own filter, and below any exchange.
        let goes_on = has_costly_work(plan) || plan.is::<CoalescePartitionsExec>();
        match passed_from(plan, filter.column).filter(|_| goes_on) {
            Some((input, column)) => {
                let saves_work = filter.saves_work || is_costly(plan);
                below[input].push(Pending { column, saves_work, ..filter });
            }
            None => here.push(filter),
        }
    }
    (here, below)
}

pub fn apply(plan: Plan, filters: Vec<Pending>) -> Plan {
    let worthwhile = filters.into_iter().filter(|filter| filter.saves_work);
    worthwhile
        .fold(plan, |rows, filter| Arc::new(KeyFilterExec::new(rows, filter.column, filter.keys)))
}

fn is_costly(plan: &Plan) -> bool {
    plan.is::<RepartitionExec>() || plan.is::<AggregateExec>() || plan.is::<HashJoinExec>()
}

fn has_costly_work(plan: &Plan) -> bool {
    is_costly(plan) || plan.children().into_iter().any(has_costly_work)
}

/// The stage whose rows hold every value of a column.
fn origin(plan: &Plan, column: usize) -> Option<Keys> {
    match plan.downcast_ref::<ShuffleInputExec>() {
        Some(leaf) => {
            leaf.view.is_none().then(|| Keys { stage: leaf.stage, schema: plan.schema(), column })
        }
        None => {
            let (input, column) = passed_from(plan, column)?;
            origin(plan.children()[input], column)
        }
    }
}

/// The input and its column that an output column copies, if dropping the input's rows that have
/// some value there only drops the output's rows that have it.
fn passed_from(plan: &Plan, column: usize) -> Option<(usize, usize)> {
    let projected = |projection: Option<&[usize]>| projection.map_or(column, |kept| kept[column]);
    // A seeded `rand` gives each row a value by its position, which dropping rows would change.
    if plan.fetch().is_some() || has_volatile_expression(plan) {
        None
    } else if let Some(project) = plan.downcast_ref::<ProjectionExec>() {
        Some((0, index(&project.expr()[column].expr)?))
    } else if let Some(filter) = plan.downcast_ref::<FilterExec>() {
        Some((0, projected(filter.projection().as_deref())))
    } else if let Some(aggregate) = plan.downcast_ref::<AggregateExec>() {
        let groups = aggregate.group_expr();
        let is_plain = groups.is_single() && aggregate.limit_options().is_none();
        Some((0, index(&groups.expr().get(column).filter(|_| is_plain)?.0)?))
    } else if let Some(join) = plan.downcast_ref::<HashJoinExec>() {
        joined_from(join, projected(join.projection.as_deref()))
    } else {
        let keeps_rows = plan.is::<RepartitionExec>()
            || plan.is::<CoalescePartitionsExec>()
            || plan.is::<CooperativeExec>();
        keeps_rows.then_some((0, column))
    }
}

fn joined_from(join: &HashJoinExec, column: usize) -> Option<(usize, usize)> {
    use JoinType::*;
    let [left, right] = [join.left(), join.right()].map(|side| side.schema().fields().len());
    match join.join_type() {
        Inner | Left | LeftSemi | LeftAnti | LeftMark if column < left => Some((0, column)),
        Inner | Right if column >= left => Some((1, column - left)),
        RightSemi | RightAnti | RightMark if column < right => Some((1, column)),
        _ => None,
    }
}

pub fn has_volatile_expression(plan: &Plan) -> bool {
    let mut draws = false;
    let visited = plan.apply_expressions(&mut |expr| {
        draws |= is_volatile(expr);
        Ok(TreeNodeRecursion::Continue)
    });
    draws || visited.is_err()
}

fn index(expr: &Arc<dyn PhysicalExpr>) -> Option<usize> {
    expr.downcast_ref::<Column>().map(Column::index)
}
