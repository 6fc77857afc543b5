//! Guesses the size of a join's sides. A wrong guess costs time, never the answer.
//!
//! DataFusion's own estimate needs column statistics, which text files lack: without them it
//! expects a large table joined to a small one to be as small as the small one.

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::JoinType;
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::{BinaryExpr, IsNotNullExpr};
use datafusion::physical_expr::{PhysicalExpr, split_conjunction};
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateMode};
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::{
    CrossJoinExec, HashJoinExec, NestedLoopJoinExec, SortMergeJoinExec,
};
use datafusion::physical_plan::statistics::StatisticsContext;
use datafusion::physical_plan::union::UnionExec;
use datafusion::physical_plan::{ExecutionPlan, StatisticsArgs};
use lacrime_operator::ByDictionary;

const UNKNOWN_ROWS: f64 = 1e9;
const GROUPS_PER_ROW: f64 = 0.2;
const KEPT_BY_EQUALITY: f64 = 0.1;
const KEPT_BY_OTHER_TEST: f64 = 0.5;

#[derive(Clone, Copy)]
struct Estimate {
    rows: f64,
    /// The rows before any filter, which stand for the number of distinct keys.
    unfiltered: f64,
}

pub fn rows(plan: &Arc<dyn ExecutionPlan>) -> f64 {
    estimate(plan).rows
}

/// Whether filters have likely removed a good part of the keys.
pub fn is_filtered(plan: &Arc<dyn ExecutionPlan>) -> bool {
    let Estimate { rows, unfiltered } = estimate(plan);
    rows <= unfiltered * KEPT_BY_OTHER_TEST
}

pub fn bytes(plan: &Arc<dyn ExecutionPlan>) -> f64 {
    let width = |data_type: &DataType| match data_type {
        DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View => 20,
        DataType::Boolean | DataType::Null => 1,
        other => other.primitive_width().unwrap_or(100),
    };
    let row: usize = plan.schema().fields().iter().map(|field| width(field.data_type())).sum();
    rows(plan) * row.max(8) as f64
}

fn estimate(plan: &Arc<dyn ExecutionPlan>) -> Estimate {
    let all = |rows| Estimate { rows, unfiltered: rows };
    let inputs: Vec<Estimate> = plan.children().into_iter().map(estimate).collect();
    let mut own = match inputs[..] {
        [] => {
            let statistics =
                StatisticsContext::new().compute(plan.as_ref(), &StatisticsArgs::new());
            let rows =
                statistics.ok().and_then(|statistics| statistics.num_rows.get_value().copied());
            all(rows.map_or(UNKNOWN_ROWS, |rows| rows as f64))
        }
        [input] => unary(plan, input),
        [left, right] if !plan.is::<UnionExec>() => joined(plan, left, right),
        _ => all(inputs.iter().map(|input| input.rows).sum()),
    };
    if let Some(fetch) = plan.fetch() {
        own.rows = own.rows.min(fetch as f64);
    }
    Estimate { rows: own.rows.max(1.0), unfiltered: own.unfiltered.max(1.0) }
}

fn unary(plan: &Arc<dyn ExecutionPlan>, input: Estimate) -> Estimate {
    if let Some(filter) = plan.downcast_ref::<FilterExec>() {
        let kept: f64 = split_conjunction(filter.predicate()).into_iter().map(kept_by).product();
        return Estimate { rows: input.rows * kept.max(0.01), ..input };
    }
    match plan.downcast_ref::<AggregateExec>() {
        Some(aggregate) if aggregate.group_expr().is_empty() => {
            Estimate { rows: 1.0, unfiltered: 1.0 }
        }
        Some(aggregate) if *aggregate.mode() != AggregateMode::Partial => Estimate {
            rows: input.rows * GROUPS_PER_ROW,
            unfiltered: input.unfiltered * GROUPS_PER_ROW,
        },
        _ => input,
    }
}

fn kept_by(test: &Arc<dyn PhysicalExpr>) -> f64 {
    let test = test.downcast_ref::<ByDictionary>().map_or(test, |test| &test.condition);
    match test.downcast_ref::<BinaryExpr>().map(BinaryExpr::op) {
        Some(Operator::Eq) => KEPT_BY_EQUALITY,
        Some(Operator::NotEq) => 1.0,
        _ if test.is::<IsNotNullExpr>() => 1.0,
        _ => KEPT_BY_OTHER_TEST,
    }
}

fn joined(plan: &Arc<dyn ExecutionPlan>, left: Estimate, right: Estimate) -> Estimate {
    // A join on keys is taken to look up each row of the larger side in the smaller.
    let (large, small) =
        if left.unfiltered >= right.unfiltered { (left, right) } else { (right, left) };
    let by_key = Estimate { rows: large.rows * (small.rows / small.unfiltered).min(1.0), ..large };
    let product =
        Estimate { rows: left.rows * right.rows, unfiltered: left.unfiltered * right.unfiltered };
    let (join_type, matched) = if let Some(join) = plan.downcast_ref::<HashJoinExec>() {
        (*join.join_type(), by_key)
    } else if let Some(join) = plan.downcast_ref::<SortMergeJoinExec>() {
        (join.join_type(), by_key)
    } else if let Some(join) = plan.downcast_ref::<NestedLoopJoinExec>() {
        (*join.join_type(), product)
    } else if plan.is::<CrossJoinExec>() {
        return product;
    } else {
        return large;
    };
    let at_least = |rows: f64| Estimate { rows: matched.rows.max(rows), ..matched };
    let at_most = |side: Estimate| Estimate { rows: matched.rows.min(side.rows), ..side };
    match join_type {
        JoinType::Inner => matched,
        JoinType::Left => at_least(left.rows),
        JoinType::Right => at_least(right.rows),
        JoinType::Full => at_least(left.rows + right.rows),
        JoinType::LeftSemi => at_most(left),
        JoinType::RightSemi => at_most(right),
        JoinType::LeftAnti | JoinType::LeftMark => left,
        JoinType::RightAnti | JoinType::RightMark => right,
    }
}
