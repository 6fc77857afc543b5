//! The order that Spark does not promise, but gives.
//!
//! Programs print grouped rows without sorting them, and sort or number rows by keys that have
//! ties. For a small result Spark settles these in the same way each time, so we do too.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::datatypes::DataType;
use datafusion::common;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::{Expr, LogicalPlan, Sort, SortExpr, Window, ident, lit};
use lacrime_operator::route;
use lacrime_types::Typed;

use super::lineage::exposed;
use super::{Frame, Steps};
use crate::resolve::{Resolver, nodes};

impl Steps<'_> {
    /// `partitions` is the setting `spark.sql.shuffle.partitions`.
    pub fn in_usual_order(&mut self, frame: &Frame, partitions: i32) -> Result<Frame> {
        let plan = self.rows_of(frame).plan;
        let order = UsualOrder { sql: &self.sql, partitions };
        let plan = plan.transform_up(|node| order.break_ties(node))?.data;
        let mut plan = keep_sorted_operands(plan, false)?.data;
        if let Some((wider, keys)) = order.of(&plan, false)? {
            plan = nodes::sort(wider, keys);
        }
        self.same_columns(frame, plan)
    }
}

struct UsualOrder<'s, 'a> {
    sql: &'s Resolver<'a>,
    partitions: i32,
}

impl UsualOrder<'_, '_> {
    /// The keys by which Spark's rows would be ordered, and the plan with the columns for them.
    fn of(
        &self,
        plan: &LogicalPlan,
        with_sorts: bool,
    ) -> common::Result<Option<(LogicalPlan, Vec<SortExpr>)>> {
        let keys = match last_to_move_rows(plan) {
            LogicalPlan::Window(window) => window_order(window)
                .map(|keys| with_ties(&keys, &self.group_order(&window.input).unwrap_or_default())),
            LogicalPlan::Sort(sort)
                if with_sorts && !sort.expr.iter().any(|key| key.expr.is_volatile()) =>
            {
                Some(sort.expr.clone())
            }
            other => self.group_order(other),
        };
        let (Some(keys), mut plan) = (keys, plan.clone()) else { return Ok(None) };
        for column in keys.iter().flat_map(|key| key.expr.column_refs()) {
            let Some(wider) = exposed(&plan, &Expr::Column(column.clone()))? else {
                return Ok(None);
            };
            plan = wider;
        }
        Ok(Some((plan, keys)))
    }

    /// Spark's sorts are stable, so rows with equal keys stay in the order in which they came.
    fn break_ties(&self, node: LogicalPlan) -> common::Result<Transformed<LogicalPlan>> {
        let input = match &node {
            LogicalPlan::Sort(sort) => &sort.input,
            LogicalPlan::Window(window) if window.window_expr.iter().all(is_row_number) => {
                &window.input
            }
            _ => return Ok(Transformed::no(node)),
        };
        // Spark drops a sort that another follows, but numbers rows in the order of an earlier one.
        let with_sorts = matches!(node, LogicalPlan::Window(_));
        let Some((input, ties)) = self.of(input, with_sorts)? else {
            return Ok(Transformed::no(node));
        };

        let settled = match &node {
            LogicalPlan::Sort(sort) => LogicalPlan::Sort(Sort {
                expr: with_ties(&sort.expr, &ties),
                input: Arc::new(input),
                fetch: sort.fetch,
            }),
            _ => {
                let calls = node.expressions().into_iter().map(|call| {
                    nodes::replace(call, &mut |part| {
                        let Expr::WindowFunction(call) = part else { return None };
                        let mut call = call.clone();
                        call.params.order_by = with_ties(&call.params.order_by, &ties);
                        Some(Expr::WindowFunction(call))
                    })
                });
                let window =
                    Window::try_new(calls.collect::<common::Result<_>>()?, Arc::new(input))?;
                LogicalPlan::Window(window)
            }
        };
        nodes::project(settled, nodes::columns(&node)).map(Transformed::yes)
    }

    /// Groups come in the order of their shuffle partitions. If an aggregate keeps values that have
    /// no fixed size, and collects none, Spark sorts the groups by their keys instead.
    fn group_order(&self, plan: &LogicalPlan) -> Option<Vec<SortExpr>> {
        let LogicalPlan::Aggregate(aggregate) = last_to_move_rows(plan) else { return None };
        if aggregate.group_expr.is_empty() {
            return None;
        }
        let (keys, results) = aggregate.schema.fields().split_at(aggregate.group_expr.len());
        let keys = keys.iter().map(|key| Typed::new(ident(key.name()), key.data_type().clone()));
        let keys: Vec<Typed> = keys.collect();
        let has =
            |test: fn(&DataType) -> bool| results.iter().any(|result| test(result.data_type()));
        let is_sorted =
            has(|each| matches!(each, DataType::Utf8 | DataType::Binary | DataType::Struct(_)))
                && !has(|each| matches!(each, DataType::List(_)));
        let hash = self.sql.builtin("hash", keys.clone()).ok()?;
        let partition =
            self.sql.builtin("pmod", vec![hash, Typed::constant(self.partitions)]).ok()?;
        let keys = (!is_sorted).then_some(partition).into_iter().chain(keys);
        Some(keys.map(|key| key.expr.sort(true, true)).collect())
    }
}

/// Spark appends the sorted operands of a union in their order, where the optimizer would drop
/// their sorts. It keeps a sort that is below a shuffle by number.
fn keep_sorted_operands(
    plan: LogicalPlan,
    is_operand: bool,
) -> common::Result<Transformed<LogicalPlan>> {
    match plan {
        LogicalPlan::Sort(_) if is_operand => {
            Ok(Transformed::yes(route::by_number(plan, lit(0_i32), 1)))
        }
        LogicalPlan::Union(_) => plan.map_children(|operand| keep_sorted_operands(operand, true)),
        LogicalPlan::Projection(_) | LogicalPlan::Filter(_) => {
            plan.map_children(|input| keep_sorted_operands(input, is_operand))
        }
        _ => Ok(Transformed::no(plan)),
    }
}

fn last_to_move_rows(mut plan: &LogicalPlan) -> &LogicalPlan {
    while let LogicalPlan::Projection(_) | LogicalPlan::Filter(_) = plan {
        plan = plan.inputs()[0];
    }
    plan
}

fn with_ties(keys: &[SortExpr], ties: &[SortExpr]) -> Vec<SortExpr> {
    let new = ties.iter().filter(|tie| !keys.iter().any(|key| key.expr == tie.expr));
    keys.iter().chain(new).cloned().collect()
}

/// More keys would change what `rank` and the other functions take as peers.
fn is_row_number(expr: &Expr) -> bool {
    matches!(nodes::find(expr, nodes::is_window)[..], [Expr::WindowFunction(call)]
        if call.fun.name() == "row_number" )
}

/// Spark sorts the rows by the window's keys to compute it.
fn window_order(window: &Window) -> Option<Vec<SortExpr>> {
    let call = nodes::find(window.window_expr.first()?, nodes::is_window).pop()?;
    let Expr::WindowFunction(call) = call else { return None };
    let partition = call.params.partition_by.iter().map(|key| key.clone().sort(true, true));
    let keys: Vec<SortExpr> = partition.chain(call.params.order_by.iter().cloned()).collect();
    (!keys.is_empty() && !keys.iter().any(|key| key.expr.is_volatile())).then_some(keys)
}
