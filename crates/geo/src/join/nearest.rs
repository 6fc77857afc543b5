//! Turns `ST_KNN` into a nearest-neighbour join.
//!
//! `ST_KNN` is not a predicate on one pair of rows: its answer depends on which objects there are.
//! The optimizer moves filters and reorders joins, so this runs before it, on the query as it was
//! written.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchema, JoinType, ScalarValue, plan_err};
use datafusion::error::Result;
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::utils::{conjunction, split_conjunction_owned};
use datafusion::logical_expr::{Expr, Join, LogicalPlan};
use datafusion::optimizer::simplify_expressions::ExprSimplifier;
use lacrime_base::error::suggest;

use super::node::{Condition, SpatialJoin, filter_can_enter, filtered, side_of, sides_of};
use super::{Nearest, Search};
use crate::distance::Metric;
use crate::functions::{KNN_OUTSIDE_A_JOIN, Kind, call};

/// Turns each join on `ST_KNN` into a spatial join, and refuses any other use of it.
pub fn bind_nearest_joins(plan: LogicalPlan) -> Result<LogicalPlan> {
    let bound = plan.transform_down(|plan| {
        let plan = match plan {
            LogicalPlan::Filter(_) | LogicalPlan::Join(_) if from_clause_has_knn(&plan)? => {
                Transformed::yes(bind(plan, Vec::new())?)
            }
            other => Transformed::no(other),
        };
        if has_knn(&plan.data)? {
            return plan_err!("{KNN_OUTSIDE_A_JOIN}");
        }
        Ok(plan)
    })?;
    Ok(bound.data)
}

fn knn_arguments(expr: &Expr) -> Option<&[Expr]> {
    call(expr).filter(|(kind, _)| *kind == Kind::Knn).map(|(_, args)| args)
}

fn has_knn(plan: &LogicalPlan) -> Result<bool> {
    let end = plan.apply_expressions(|expr| {
        let found = expr.exists(|expr| Ok(knn_arguments(expr).is_some()))?;
        Ok(if found { TreeNodeRecursion::Stop } else { TreeNodeRecursion::Continue })
    })?;
    Ok(end == TreeNodeRecursion::Stop)
}

/// Looks through one query's WHERE and joins, and not into the subqueries and views that it reads.
fn from_clause_has_knn(plan: &LogicalPlan) -> Result<bool> {
    Ok(match plan {
        LogicalPlan::Filter(filter) => has_knn(plan)? || from_clause_has_knn(&filter.input)?,
        LogicalPlan::Join(join) => {
            has_knn(plan)? || from_clause_has_knn(&join.left)? || from_clause_has_knn(&join.right)?
        }
        _ => false,
    })
}

/// The rows of `plan` that meet `conditions`, each applied as early as it can be.
fn bind(plan: LogicalPlan, mut conditions: Vec<Expr>) -> Result<LogicalPlan> {
    let asks_for_knn = conditions.iter().any(|one| knn_arguments(one).is_some());
    if !asks_for_knn && !from_clause_has_knn(&plan)? {
        return filtered(plan, conditions);
    }
    match plan {
        LogicalPlan::Filter(filter) => {
            conditions.extend(split_conjunction_owned(filter.predicate));
            bind(Arc::unwrap_or_clone(filter.input), conditions)
        }
        LogicalPlan::Join(join) => bind_join(join, conditions),
        _ => plan_err!("{KNN_OUTSIDE_A_JOIN}"),
    }
}

fn bind_join(mut join: Join, mut after: Vec<Expr>) -> Result<LogicalPlan> {
    let mut on = join.filter.take().map_or_else(Vec::new, split_conjunction_owned);
    let (mut to_left, mut to_right) = (Vec::new(), Vec::new());
    let is_inner = join.join_type == JoinType::Inner;
    if is_inner {
        after.append(&mut on);
    }
    after.retain(|condition| match side_of(condition, &join.left, &join.right) {
        Some(side) if filter_can_enter(join.join_type, side) => {
            side.of(&mut to_left, &mut to_right).push(condition.clone());
            false
        }
        _ => true,
    });

    let candidates = if is_inner { &mut after } else { &mut on };
    let knn = take_knn(candidates, &join)?;
    if let Some(knn) = &knn {
        let objects = knn.first_side.other();
        if !filter_can_enter(join.join_type, knn.first_side) {
            return plan_err!(
                "an outer join on ST_KNN can keep only the rows of its first argument, \
                 as in `queries q LEFT JOIN objects o ON ST_KNN(q.location, o.location, 1)`"
            );
        }
        let on_objects = |one: &mut Expr| side_of(one, &join.left, &join.right) == Some(objects);
        objects.of(&mut to_left, &mut to_right).extend(on.extract_if(.., on_objects));
    }

    join.left = Arc::new(bind(Arc::unwrap_or_clone(join.left), to_left)?);
    join.right = Arc::new(bind(Arc::unwrap_or_clone(join.right), to_right)?);
    let Some(mut knn) = knn else {
        join.filter = conjunction(on);
        return filtered(LogicalPlan::Join(join), after);
    };
    on.extend(join.on.into_iter().map(|(left, right)| left.eq(right)));
    knn.filter = conjunction(on);
    let joined = SpatialJoin::new(join.left, join.right, join.join_type, knn)?.into_plan();
    filtered(joined, after)
}

/// Removes the `ST_KNN` that joins the two inputs, if there is one.
fn take_knn(conditions: &mut Vec<Expr>, join: &Join) -> Result<Option<Condition>> {
    for (position, condition) in conditions.iter().enumerate() {
        if let Some(args) = knn_arguments(condition)
            && let Some(first_side) = sides_of(args, &join.left, &join.right)
        {
            let (first, second) = (args[0].clone(), args[1].clone());
            let search = Search::Nearest(options(&args[2..])?);
            conditions.remove(position);
            return Ok(Some(Condition { search, first, first_side, second, filter: None }));
        }
    }
    Ok(None)
}

fn options(args: &[Expr]) -> Result<Nearest> {
    let simplifier = ExprSimplifier::new(SimplifyContext::default());
    let constant = |arg: &Expr| {
        let coerced = simplifier.coerce(arg.clone(), &DFSchema::empty());
        match coerced.and_then(|arg| simplifier.simplify(arg)).map(Expr::unalias) {
            Ok(Expr::Literal(value, _)) if !value.is_null() => Ok(value),
            _ => plan_err!("the arguments of ST_KNN after its geometries must be constants"),
        }
    };
    let values = args.iter().map(constant).collect::<Result<Vec<_>>>()?;
    let k = values.first().map(ToString::to_string).unwrap_or_default();
    let Ok(k @ 1..) = k.parse() else {
        return plan_err!("ST_KNN must ask for at least 1 neighbour, not {k}");
    };
    let metric = match values.get(1) {
        None | Some(ScalarValue::Boolean(Some(false))) => Metric::Planar,
        Some(ScalarValue::Boolean(_)) => Metric::Spheroid,
        Some(name) => metric_named(&name.to_string())?,
    };
    let with_ties = values.get(2) == Some(&ScalarValue::Boolean(Some(true)));
    Ok(Nearest { k, metric, with_ties })
}

fn metric_named(name: &str) -> Result<Metric> {
    match Metric::ALL.into_iter().find(|metric| metric.name().eq_ignore_ascii_case(name)) {
        Some(metric) => Ok(metric),
        None => {
            let advice = suggest(name, Metric::ALL.map(Metric::name));
            plan_err!("ST_KNN knows no distance `{name}`{advice}")
        }
    }
}
