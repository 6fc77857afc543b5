//! Builds DataFusion's operators as they are asked for, and searches and rewrites expressions.
//!
//! `LogicalPlanBuilder` resolves names and adds columns by SQL's rules; here that is already done.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{NullHandling, Result, UnnestOptions};
use datafusion::functions_aggregate::count::count;
use datafusion::logical_expr::{
    Aggregate, Expr, Filter, JoinType, LogicalPlan, LogicalPlanBuilder, Projection, Sort, SortExpr,
    Union, Window, lit,
};
use lacrime_types::as_written;

use crate::depth;

pub fn one_row() -> Result<LogicalPlan> {
    LogicalPlanBuilder::empty(true).build()
}

pub fn columns(plan: &LogicalPlan) -> Vec<Expr> {
    plan.schema().columns().into_iter().map(Expr::Column).collect()
}

pub fn project(plan: LogicalPlan, exprs: Vec<Expr>) -> Result<LogicalPlan> {
    if exprs == columns(&plan) {
        return Ok(plan);
    }
    let (plan, exprs) = depth::shallow(plan, exprs)?;
    Projection::try_new(exprs, Arc::new(plan)).map(LogicalPlan::Projection)
}

/// Keeps every column and adds these.
pub fn extend(plan: LogicalPlan, exprs: Vec<Expr>) -> Result<LogicalPlan> {
    let exprs = columns(&plan).into_iter().chain(exprs).collect();
    project(plan, exprs)
}

pub fn filter(plan: LogicalPlan, conditions: Vec<Expr>) -> Result<LogicalPlan> {
    let Some(condition) = balanced(conditions, Expr::and) else { return Ok(plan) };
    let kept = columns(&plan);
    let (plan, mut condition) = depth::shallow(plan, vec![condition])?;
    project(LogicalPlan::Filter(Filter::try_new(condition.remove(0), Arc::new(plan))?), kept)
}

pub fn aggregate(plan: LogicalPlan, keys: Vec<Expr>, aggregates: Vec<Expr>) -> Result<LogicalPlan> {
    let (plan, aggregates) = depth::shallow(plan, aggregates)?;
    Aggregate::try_new(Arc::new(plan), keys, aggregates).map(LogicalPlan::Aggregate)
}

pub fn window(plan: LogicalPlan, exprs: Vec<Expr>) -> Result<LogicalPlan> {
    let (plan, exprs) = depth::shallow(plan, exprs)?;
    Window::try_new(exprs, Arc::new(plan)).map(LogicalPlan::Window)
}

pub fn sort(plan: LogicalPlan, mut keys: Vec<SortExpr>) -> LogicalPlan {
    keys.retain(|key| !matches!(key.expr, Expr::Literal(..)));
    if keys.is_empty() {
        plan
    } else {
        LogicalPlan::Sort(Sort { expr: keys, input: Arc::new(plan), fetch: None })
    }
}

pub fn limit(plan: LogicalPlan, skip: usize, fetch: Option<usize>) -> Result<LogicalPlan> {
    LogicalPlanBuilder::from(plan).limit(skip, fetch)?.build()
}

pub fn join(
    left: LogicalPlan,
    right: LogicalPlan,
    kind: JoinType,
    conditions: Vec<Expr>,
) -> Result<LogicalPlan> {
    let condition =
        balanced(conditions, Expr::and).or((kind != JoinType::Inner).then(|| lit(true)));
    condition.iter().try_for_each(depth::check)?;
    LogicalPlanBuilder::from(left).join_on(right, kind, condition)?.build()
}

/// The inputs' columns must agree in name and type.
pub fn union(inputs: Vec<LogicalPlan>) -> Result<LogicalPlan> {
    Union::try_new_with_loose_types(inputs.into_iter().map(Arc::new).collect())
        .map(LogicalPlan::Union)
}

/// Repeats each row for each element of `list`, in a new column.
pub fn explode(plan: LogicalPlan, list: Expr, name: &str, outer: bool) -> Result<LogicalPlan> {
    let empty_lists = if outer { NullHandling::PreserveAndExpandEmpty } else { NullHandling::Drop };
    let column = datafusion::common::Column::new_unqualified(name);
    // DataFusion would take a grouping's keys to be still unique among the repeated rows, and drop
    // later grouping and sort keys. It knows nothing of computed columns.
    let dependencies = plan.schema().functional_dependencies().iter();
    let unique: Vec<usize> = dependencies.flat_map(|each| each.source_indices.clone()).collect();
    let kept = plan.schema().columns().into_iter().enumerate().map(|(at, column)| {
        let name = column.name.clone();
        let expr = Expr::Column(column);
        if unique.contains(&at) { as_written(expr).alias(name) } else { expr }
    });
    let exprs = kept.chain([list.alias(name)]).collect();
    LogicalPlanBuilder::from(project(plan, exprs)?)
        .unnest_column_with_options(column, UnnestOptions::new().with_null_handling(empty_lists))?
        .build()
}

pub fn count_rows() -> Expr {
    count(lit(1_i64))
}

/// Joins the operands in a shallow tree, however many they are.
pub fn balanced(mut operands: Vec<Expr>, combine: fn(Expr, Expr) -> Expr) -> Option<Expr> {
    if operands.len() <= 1 {
        return operands.pop();
    }
    let right = operands.split_off(operands.len().div_ceil(2));
    Some(combine(balanced(operands, combine)?, balanced(right, combine)?))
}

/// The outermost parts of an expression that pass the test.
pub fn find(expr: &Expr, test: fn(&Expr) -> bool) -> Vec<&Expr> {
    let mut found = Vec::new();
    let _ = expr.apply(|part| {
        Ok(if test(part) {
            found.push(part);
            TreeNodeRecursion::Jump
        } else {
            TreeNodeRecursion::Continue
        })
    });
    found
}

/// Whether computing the plan twice could give other rows.
pub fn has_random_values(plan: &LogicalPlan) -> bool {
    let is_random_node =
        |node: &LogicalPlan| Ok(node.expressions().iter().any(|expr| holds(expr, is_random)));
    plan.exists(is_random_node).unwrap_or(true)
}

pub fn holds(expr: &Expr, test: fn(&Expr) -> bool) -> bool {
    !find(expr, test).is_empty()
}

/// Replaces the outermost parts for which `replacement` has something.
pub fn replace(expr: Expr, replacement: &mut dyn FnMut(&Expr) -> Option<Expr>) -> Result<Expr> {
    let replaced = expr.transform_down(|part| {
        Ok(match replacement(&part) {
            Some(new) => Transformed::new(new, true, TreeNodeRecursion::Jump),
            None => Transformed::no(part),
        })
    });
    Ok(replaced?.data)
}

/// Replaces each `old` with its `new`. A literal is replaced only where it is the whole expression,
/// since functions take their settings as literals.
pub fn substitute(expr: &mut Expr, pairs: &[(Expr, Expr)]) -> Result<()> {
    let new = |part: &Expr| {
        pairs
            .iter()
            .find(|(old, _)| super::equivalence::equivalent(old, part))
            .map(|(_, new)| new.clone())
    };
    *expr = match new(expr) {
        Some(whole) => whole,
        None => replace(std::mem::take(expr), &mut |part| {
            if matches!(part, Expr::Literal(..)) { None } else { new(part) }
        })?,
    };
    Ok(())
}

pub fn is_aggregate(expr: &Expr) -> bool {
    matches!(expr, Expr::AggregateFunction(_))
}

pub fn is_window(expr: &Expr) -> bool {
    matches!(expr, Expr::WindowFunction(_))
}

pub fn is_subquery(expr: &Expr) -> bool {
    matches!(expr, Expr::ScalarSubquery(_) | Expr::Exists(_) | Expr::InSubquery(_))
}

pub fn is_outer(expr: &Expr) -> bool {
    matches!(expr, Expr::OuterReferenceColumn(..))
}

/// Python functions are marked volatile too, but like Spark we take them to be deterministic.
pub fn is_random(expr: &Expr) -> bool {
    matches!(expr, Expr::ScalarFunction(call) if expr.is_volatile_node() && call.name().starts_with("spark_"))
}
