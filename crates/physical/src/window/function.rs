//! Recognises the window calls that have a faster way than DataFusion's general one.

use std::sync::Arc;

use datafusion::common::ScalarValue;
use datafusion::logical_expr::{WindowFrameBound, WindowFrameUnits};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::aggregate::AggregateFunctionExpr;
use datafusion::physical_expr::expressions::Literal;
use datafusion::physical_expr::window::{
    PlainAggregateWindowExpr, SlidingAggregateWindowExpr, StandardWindowExpr,
};
use datafusion::physical_plan::windows::{WindowExpr, WindowUDFExpr};

use super::framed::Kernel;
use super::ranks::Ranking;

#[derive(Clone, Copy)]
pub enum Function<'a> {
    Ranking(Ranking),
    /// A value of the frame, chosen by its place.
    Value(Kernel),
    /// `lag` or `lead` that does not skip nulls. A negative offset looks back.
    Shift(i64),
    OfPartition(&'a AggregateFunctionExpr),
    /// From the partition's start to the current row, or to the last of its peers.
    Running {
        aggregate: &'a AggregateFunctionExpr,
        has_peers: bool,
    },
    /// Over the current row and a fixed number of rows on each side.
    Sliding {
        aggregate: &'a AggregateFunctionExpr,
        before: usize,
        after: usize,
    },
    Other,
}

impl<'a> Function<'a> {
    pub fn of(call: &'a dyn WindowExpr) -> Function<'a> {
        if let Some(standard) = call.as_any().downcast_ref::<StandardWindowExpr>() {
            let function =
                standard.get_standard_func_expr().as_any().downcast_ref::<WindowUDFExpr>();
            return match function.map(|function| function.fun().name()) {
                Some(name) => by_name(name, &call.expressions()).unwrap_or(Function::Other),
                None => Function::Other,
            };
        }
        let Some(aggregate) = aggregate_of(call) else { return Function::Other };
        let frame = call.get_window_frame();
        let is_running = frame.start_bound.is_unbounded();
        match (frame.units, &frame.end_bound) {
            (_, end) if is_running && end.is_unbounded() => Function::OfPartition(aggregate),
            (units, WindowFrameBound::CurrentRow) if is_running => {
                Function::Running { aggregate, has_peers: units != WindowFrameUnits::Rows }
            }
            _ => match row_offsets(call) {
                Some((first @ ..=0, last @ 0..)) => {
                    Function::Sliding { aggregate, before: -first as usize, after: last as usize }
                }
                _ => Function::Other,
            },
        }
    }

    pub fn is_rank(self) -> bool {
        matches!(self, Function::Ranking(Ranking::RowNumber | Ranking::Rank | Ranking::DenseRank))
    }
}

/// `None` for a call that is not of an aggregate, or has `DISTINCT`.
pub fn aggregate_of(call: &dyn WindowExpr) -> Option<&AggregateFunctionExpr> {
    let plain = call.as_any().downcast_ref().map(PlainAggregateWindowExpr::get_aggregate_expr);
    let sliding = call.as_any().downcast_ref().map(SlidingAggregateWindowExpr::get_aggregate_expr);
    plain.or(sliding).filter(|aggregate| !aggregate.is_distinct())
}

/// The arguments of a shift or a chosen value are the value, a number and whether to skip nulls.
fn by_name(name: &str, arguments: &[Arc<dyn PhysicalExpr>]) -> Option<Function<'static>> {
    let literal = |position: usize| arguments.get(position)?.downcast_ref().map(Literal::value);
    let number = |position| match literal(position)? {
        ScalarValue::Int32(number) => *number,
        _ => None,
    };
    let skips_nulls = literal(2).map(|flag| *flag == ScalarValue::Boolean(Some(true)));
    Some(match name {
        "row_number" => Function::Ranking(Ranking::RowNumber),
        "rank" => Function::Ranking(Ranking::Rank),
        "dense_rank" => Function::Ranking(Ranking::DenseRank),
        "percent_rank" => Function::Ranking(Ranking::PercentRank),
        "cume_dist" => Function::Ranking(Ranking::CumulativeShare),
        "spark_ntile" => Function::Ranking(Ranking::Tiles(number(0)?.try_into().ok()?)),
        "spark_shift" if !skips_nulls? => Function::Shift(number(1)?.into()),
        "spark_nth_value" => {
            Function::Value(Kernel::Nth { n: number(1)?, skips_nulls: skips_nulls? })
        }
        _ => return None,
    })
}

/// The ends of a bounded ROWS frame, as distances from the current row.
fn row_offsets(call: &dyn WindowExpr) -> Option<(i64, i64)> {
    let offset = |bound: &WindowFrameBound| match bound {
        WindowFrameBound::CurrentRow => Some(0),
        WindowFrameBound::Preceding(ScalarValue::UInt64(Some(rows))) => Some(-(*rows as i64)),
        WindowFrameBound::Following(ScalarValue::UInt64(Some(rows))) => Some(*rows as i64),
        _ => None,
    };
    let frame =
        Some(call.get_window_frame()).filter(|frame| frame.units == WindowFrameUnits::Rows)?;
    offset(&frame.start_bound).zip(offset(&frame.end_bound))
}

/// How many rows before and after its own a row's result can depend on, if that is bounded.
pub fn reach(call: &dyn WindowExpr) -> Option<(usize, usize)> {
    let (first, last) = match Function::of(call) {
        Function::Shift(offset) => (offset, offset),
        Function::Sliding { .. } | Function::Value(_) | Function::Other => row_offsets(call)?,
        _ => return None,
    };
    Some(((-first).max(0) as usize, last.max(0) as usize))
}
