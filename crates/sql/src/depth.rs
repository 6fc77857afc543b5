//! Keeps the expressions in a plan shallow, by computing their deep parts in operators of their own.
//!
//! DataFusion's work on an expression grows with the square of its depth, and doubles with each
//! nested CASE or `coalesce`. So each level of those counts as several in an expression's *height*.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, Result, plan_err};
use datafusion::logical_expr::{Expr, LogicalPlan, Operator, Projection, ident};
use indexmap::IndexMap;

/// The height above which an expression is cut in two.
pub const MAX_HEIGHT: usize = 64;
/// What a level counts that DataFusion copies or visits twice.
const DOUBLING: usize = 10;
/// The plain depth of what cannot be cut. Executors walk expressions by recursion.
const MAX_UNCUT_DEPTH: usize = 200;

pub fn size(expr: &Expr) -> usize {
    let mut parts = 0;
    let _ = expr.apply(|_| {
        parts += 1;
        Ok(TreeNodeRecursion::Continue)
    });
    parts
}

/// What each child adds to its parent's height, and whether it is evaluated only for some rows.
fn edges(parent: &Expr) -> Vec<(usize, bool)> {
    let mut edges = Vec::new();
    let _ = parent.apply_children(|child| {
        let is_later = !edges.is_empty();
        edges.push(match parent {
            Expr::Case(case) => {
                let is_test = case.when_then_expr.len() <= 2
                    && case.when_then_expr.iter().any(|(test, _)| std::ptr::eq(&**test, child));
                (if matches!(child, Expr::Case(_)) && !is_test { 1 } else { DOUBLING }, is_later)
            }
            Expr::ScalarFunction(call) if call.name() == "coalesce" => (DOUBLING, is_later),
            Expr::BinaryExpr(binary) => {
                (1, is_later && matches!(binary.op, Operator::And | Operator::Or))
            }
            _ => (1, false),
        });
        Ok(TreeNodeRecursion::Continue)
    });
    edges
}

/// The height that the expression would have with each column replaced by something that high.
pub fn height(expr: &Expr, of_column: &dyn Fn(&Column) -> usize) -> usize {
    match expr {
        Expr::Column(column) => return of_column(column),
        Expr::Alias(alias) => return height(&alias.expr, of_column),
        _ => {}
    }
    let (mut edges, mut highest) = (edges(expr).into_iter(), 0);
    let _ = expr.apply_children(|child| {
        let step = edges.next().map_or(1, |(step, _)| step);
        highest = highest.max(step + height(child, of_column));
        Ok(TreeNodeRecursion::Continue)
    });
    highest
}

pub fn is_deep(expr: &Expr) -> bool {
    height(expr, &|_| 0) > MAX_HEIGHT
}

/// Refuses an expression that stays too deep for the executors.
pub fn check(expr: &Expr) -> Result<()> {
    fn fits(expr: &Expr, levels: usize) -> Result<TreeNodeRecursion> {
        match levels.checked_sub(1) {
            Some(levels) => expr.apply_children(|child| fits(child, levels)),
            None => plan_err!(
                "an expression is too large for its place (at most {MAX_UNCUT_DEPTH} levels in a \
                 lambda or a join's condition); compute some of it in a view"
            ),
        }
    }
    fits(expr, MAX_UNCUT_DEPTH).map(drop)
}

/// What is known about a part of an expression once its own deep parts are cut out.
#[derive(Default, Clone, Copy)]
struct Measure {
    height: usize,
    /// How many projections must come before the one that can compute it.
    stage: usize,
    /// It has no meaning in a projection, as an aggregate or an outer column has none.
    is_bound: bool,
    /// It can fail, so it must not be computed for rows that a CASE keeps from it.
    can_fail: bool,
}

/// The parts that were cut out, each with its name and its stage. Equal parts are computed once.
#[derive(Default)]
struct Parts(IndexMap<Expr, (String, usize)>);

impl Parts {
    fn cut(&mut self, expr: Expr, is_conditional: bool) -> Result<(Expr, Measure)> {
        let mut measure = Measure {
            is_bound: matches!(
                expr,
                Expr::AggregateFunction(_)
                    | Expr::WindowFunction(_)
                    | Expr::OuterReferenceColumn(..)
                    | Expr::LambdaVariable(_)
            ),
            can_fail: expr.is_volatile_node()
                || matches!(&expr, Expr::ScalarFunction(call) if call.name() == "spark_assert"),
            ..Measure::default()
        };
        if let Expr::Lambda(lambda) = &expr {
            let is_outer = |part: &Expr| Ok(matches!(part, Expr::OuterReferenceColumn(..)));
            (measure.is_bound, measure.can_fail) = (lambda.body.exists(is_outer)?, true);
            return Ok((expr, measure));
        }
        let mut edges = edges(&expr).into_iter();
        let expr = expr.map_children(|child| {
            let (step, is_skipped) = edges.next().unwrap_or((1, false));
            let is_conditional = is_conditional || is_skipped;
            let (mut child, mut below) = self.cut(child, is_conditional)?;
            let can_move = !(below.is_bound || below.can_fail && is_conditional);
            if below.height + step > MAX_HEIGHT && can_move {
                static PARTS: AtomicUsize = AtomicUsize::new(0);
                let name =
                    || (format!("part_{}", PARTS.fetch_add(1, Ordering::Relaxed)), below.stage);
                child = ident(&self.0.entry(child).or_insert_with(name).0);
                below = Measure { stage: below.stage + 1, ..Measure::default() };
            }
            measure.height = measure.height.max(below.height + step);
            measure.stage = measure.stage.max(below.stage);
            measure.is_bound |= below.is_bound;
            measure.can_fail |= below.can_fail;
            Ok(Transformed::yes(child))
        })?;
        Ok((expr.data, measure))
    }
}

/// Adds a column to the plan for each deep part of the expressions, and makes them name those.
pub fn shallow(mut plan: LogicalPlan, exprs: Vec<Expr>) -> Result<(LogicalPlan, Vec<Expr>)> {
    let mut parts = Parts::default();
    let cut = |expr| if is_deep(&expr) { Ok(parts.cut(expr, false)?.0) } else { Ok(expr) };
    let exprs = exprs.into_iter().map(cut).collect::<Result<Vec<_>>>()?;
    exprs.iter().chain(parts.0.keys()).try_for_each(check)?;
    let mut stages: Vec<Vec<Expr>> = Vec::new();
    for (part, (name, stage)) in parts.0 {
        stages.resize(stages.len().max(stage + 1), Vec::new());
        stages[stage].push(part.alias(name));
    }
    for added in stages {
        let all = plan.schema().columns().into_iter().map(Expr::Column).chain(added).collect();
        plan = LogicalPlan::Projection(Projection::try_new(all, Arc::new(plan))?);
    }
    Ok((plan, exprs))
}
