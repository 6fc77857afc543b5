//! Finds where a join's keys can drop rows of its other side before they are decoded, shuffled or
//! grouped.
//!
//! A hash join's built side is computed first. If it lacks many of the other side's keys, its own
//! follow their column down that side, as far as the column passes unchanged.

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{JoinType, NullEquality};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::{CastExpr, Column};
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::coop::CooperativeExec;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::union::{InterleaveExec, UnionExec};

use super::estimate::{self, Estimator, matching_share};
use super::join::JoinShape;
use crate::shuffle::{KeyFilterExec, Keys, ShuffleInputExec};

type Plan = Arc<dyn ExecutionPlan>;
type Expr = Arc<dyn PhysicalExpr>;

/// A filter that is expected to keep more of the rows than this is not made.
const MOST_KEPT: f64 = 0.6;
/// Fewer rows than this are read sooner than a filter for them is made.
const LEAST_SCANNED_ROWS: f64 = 10_000.0;

/// Rows whose `column` is not among `keys` will be dropped further up.
#[derive(Debug, Clone)]
pub struct Pending {
    column: usize,
    keys: Keys,
    /// Whether it has passed work that it would save. Until then, it can only save decoding.
    saves_work: bool,
}

/// The filters for `join`'s probed side. `built` is its other side, already cut into stages.
pub fn of_join(join: &Plan, built: &Plan, is_built_filtered: bool) -> Vec<Pending> {
    use JoinType::{Inner, Left, LeftAnti, LeftMark, LeftSemi, RightSemi};
    let Some(join) = join.downcast_ref::<HashJoinExec>() else { return Vec::new() };
    let drops_unmatched =
        matches!(join.join_type(), Inner | Left | LeftSemi | LeftAnti | LeftMark | RightSemi);
    if !drops_unmatched || join.null_equality() != NullEquality::NullEqualsNothing {
        return Vec::new();
    }
    let mut estimator = Estimator::default();
    let (held, probed) = (estimator.of(join.left()), estimator.of(join.right()));
    let is_filtered = is_built_filtered || held.rows <= held.unfiltered * MOST_KEPT;
    let pending = |(built_key, probed_key): &(Expr, Expr)| {
        let matches = held.rows * matching_share(&[(held.key(built_key), probed.key(probed_key))]);
        (is_filtered || matches <= MOST_KEPT).then_some(())?;
        let (keys, column) = (origin(built, index(built_key)?)?, index(probed_key)?);
        let kind = keys.schema.field(keys.column).data_type();
        // Floats that are equal may hash differently.
        let is_plain = !kind.is_floating() && !kind.is_nested();
        let other = join.right().schema().field(column).data_type().clone();
        let is_usable = is_plain && *kind == other || are_integers(kind, &other);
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
        let goes_on = !is_scan(plan) || plan.is::<CoalescePartitionsExec>();
        let sources = if goes_on { passed_from(plan, filter.column) } else { Vec::new() };
        let equal = sources.first().and_then(|source| equal_built_column(plan, *source));
        for &(input, column) in sources.iter().chain(&equal) {
            let saves_work = filter.saves_work || is_costly(plan);
            below[input].push(Pending { column, saves_work, ..filter.clone() });
        }
        if sources.is_empty() && (filter.saves_work || is_scan(plan) && can_skip_rows(plan)) {
            here.push(filter);
        }
    }
    (here, below)
}

pub fn apply(plan: Plan, filters: Vec<Pending>) -> Plan {
    let add =
        |rows, filter: Pending| Arc::new(KeyFilterExec::new(rows, filter.column, filter.keys)) as _;
    filters.into_iter().fold(plan, add)
}

fn is_costly(plan: &Plan) -> bool {
    plan.is::<RepartitionExec>()
        || plan.is::<AggregateExec>()
        || plan.is::<SortExec>()
        || JoinShape::of(plan).is_some()
}

/// Whether the plan only reads one table, filters its rows and picks its columns.
fn is_scan(plan: &Plan) -> bool {
    let computes =
        |project: &ProjectionExec| project.expr().iter().any(|one| !one.expr.is::<Column>());
    match plan.children()[..] {
        [] => true,
        [input] => !is_costly(plan) && !plan.downcast_ref().is_some_and(computes) && is_scan(input),
        _ => false,
    }
}

/// Files with statistics store their columns apart, so they can test a key before they decode the rest.
fn can_skip_rows(scan: &Plan) -> bool {
    let rows = Estimator::default().of(scan);
    rows.unfiltered >= LEAST_SCANNED_ROWS && rows.columns.iter().any(|one| one.nulls.is_some())
}

/// The stage whose rows hold every value of a column.
fn origin(plan: &Plan, column: usize) -> Option<Keys> {
    if let Some(leaf) = plan.downcast_ref::<ShuffleInputExec>() {
        return leaf.view.is_none().then(|| Keys {
            stage: leaf.stage,
            schema: plan.schema(),
            column,
        });
    }
    match passed_from(plan, column)[..] {
        [(input, column)] => origin(plan.children()[input], column),
        _ => None,
    }
}

/// The inputs and their columns that an output column copies, if dropping the inputs' rows that
/// have some value there only drops the output's rows that have it.
fn passed_from(plan: &Plan, column: usize) -> Vec<(usize, usize)> {
    // A seeded `rand` gives each row a value by its position, which dropping rows would change.
    if plan.fetch().is_some() || has_volatile_expression(plan) {
        Vec::new()
    } else if plan.is::<UnionExec>() || plan.is::<InterleaveExec>() {
        (0..plan.children().len()).map(|input| (input, column)).collect()
    } else if let Some(join) = JoinShape::of(plan) {
        joined_from(plan, &join, column).into_iter().collect()
    } else {
        copied_column(plan, column).map(|column| (0, column)).into_iter().collect()
    }
}

fn copied_column(plan: &Plan, column: usize) -> Option<usize> {
    if let Some(project) = plan.downcast_ref::<ProjectionExec>() {
        let expr = &project.expr()[column].expr;
        let Some(cast) = expr.downcast_ref::<CastExpr>() else { return index(expr) };
        let (source, input) = (index(cast.expr())?, project.input().schema());
        let (from, to) = (input.field(source).data_type(), cast.cast_type());
        (are_integers(from, to) && from.primitive_width() <= to.primitive_width()).then_some(source)
    } else if let Some(filter) = plan.downcast_ref::<FilterExec>() {
        Some(filter.projection().as_ref().map_or(column, |kept| kept[column]))
    } else if let Some(aggregate) = plan.downcast_ref::<AggregateExec>() {
        let groups = aggregate.group_expr();
        let is_plain = groups.is_single() && aggregate.limit_options().is_none();
        index(&groups.expr().get(column).filter(|_| is_plain)?.0)
    } else {
        let keeps_rows = plan.is::<RepartitionExec>()
            || plan.is::<CoalescePartitionsExec>()
            || plan.is::<SortExec>()
            || plan.is::<CooperativeExec>();
        keeps_rows.then_some(column)
    }
}

fn joined_from(plan: &Plan, join: &JoinShape, column: usize) -> Option<(usize, usize)> {
    use JoinType::*;
    let column = join.projection.map_or(column, |kept| kept[column]);
    let [left, right] = [0, 1].map(|side| plan.children()[side].schema().fields().len());
    match join.kind {
        Inner | Left | LeftSemi | LeftAnti | LeftMark if column < left => Some((0, column)),
        Inner | Right if column >= left => Some((1, column - left)),
        RightSemi | RightAnti | RightMark if column < right => Some((1, column)),
        _ => None,
    }
}

/// The key of a large built side that a probed column is joined to. Rows with other values there
/// could only match rows that will be dropped.
fn equal_built_column(plan: &Plan, (input, column): (usize, usize)) -> Option<(usize, usize)> {
    let join = plan.downcast_ref::<HashJoinExec>().filter(|_| input == 1)?;
    let (built, _) = join.on().iter().find(|(_, probed)| index(probed) == Some(column))?;
    (estimate::rows(join.left()) >= LEAST_SCANNED_ROWS).then_some((0, index(built)?))
}

pub fn has_volatile_expression(plan: &Plan) -> bool {
    let mut draws = false;
    let visited = plan.apply_expressions(&mut |expr| {
        draws |= is_volatile(expr);
        Ok(TreeNodeRecursion::Continue)
    });
    draws || visited.is_err()
}

/// A filter compares integers by their value, whatever their widths.
fn are_integers(one: &DataType, other: &DataType) -> bool {
    one.is_signed_integer() && other.is_signed_integer()
}

fn index(expr: &Expr) -> Option<usize> {
    expr.downcast_ref::<Column>().map(Column::index)
}
