//! Finds the frame of each row.

use std::ops::Range;

use datafusion::arrow::array::{Array, AsArray, RecordBatch};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Int64Type, TimeUnit};
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::{WindowFrameBound, WindowFrameUnits};
use datafusion::physical_plan::windows::WindowExpr;

use super::chunk::Chunk;

/// No distance from another key reaches this.
const NULL_KEY: i128 = 1 << 100;

/// Neither the starts nor the ends ever fall from one row to the next.
pub struct Frames {
    starts: Vec<u32>,
    ends: Vec<u32>,
}

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Start,
    End,
}

impl Frames {
    /// Each frame reaches from the first row to its own.
    pub fn running(rows: usize) -> Frames {
        Frames { starts: vec![0; rows], ends: (1..=rows as u32).collect() }
    }

    /// `None` for a `RANGE` frame whose offsets are not whole numbers of the key's unit.
    pub fn of(chunk: &Chunk, call: &dyn WindowExpr) -> Result<Option<Frames>> {
        let frame = call.get_window_frame();
        let starts = bounds(chunk, call, &frame.start_bound, Side::Start)?;
        let Some((starts, mut ends)) =
            starts.zip(bounds(chunk, call, &frame.end_bound, Side::End)?)
        else {
            return Ok(None);
        };
        ends.iter_mut().zip(&starts).for_each(|(end, start)| *end = (*end).max(*start));
        Ok(Some(Frames { starts, ends }))
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = Range<usize>> {
        self.starts.iter().zip(&self.ends).map(|(start, end)| *start as usize..*end as usize)
    }
}

/// For each row, its frame's first row or the row after its last.
fn bounds(
    chunk: &Chunk,
    call: &dyn WindowExpr,
    bound: &WindowFrameBound,
    side: Side,
) -> Result<Option<Vec<u32>>> {
    let edges = |runs: &[Range<usize>]| {
        let mut edges = Vec::with_capacity(chunk.rows.num_rows());
        for run in runs {
            edges.resize(run.end, if side == Side::Start { run.start } else { run.end } as u32);
        }
        Some(edges)
    };
    let (distance, sign) = match bound {
        _ if bound.is_unbounded() => return Ok(edges(&chunk.partitions)),
        WindowFrameBound::CurrentRow => (None, 0),
        WindowFrameBound::Preceding(distance) => (Some(distance), -1),
        WindowFrameBound::Following(distance) => (Some(distance), 1),
    };
    Ok(match (call.get_window_frame().units, distance) {
        (WindowFrameUnits::Rows, None) => Some(by_rows(chunk, 0, side)),
        (WindowFrameUnits::Rows, Some(ScalarValue::UInt64(Some(rows)))) => {
            Some(by_rows(chunk, sign * *rows as i64, side))
        }
        (WindowFrameUnits::Range, None) => edges(chunk.peers(call)?.as_ref()),
        (WindowFrameUnits::Range, Some(distance)) => whole_keys(chunk.rows, call, distance)?
            .map(|(keys, distance)| by_keys(chunk, &keys, i128::from(sign) * distance, side)),
        _ => None,
    })
}

fn by_rows(chunk: &Chunk, offset: i64, side: Side) -> Vec<u32> {
    let offset = offset + i64::from(side == Side::End);
    let mut bounds = Vec::with_capacity(chunk.rows.num_rows());
    for rows in &chunk.partitions {
        let (first, end) = (rows.start as i64, rows.end as i64);
        bounds.extend((first..end).map(|row| (row + offset).max(first).min(end) as u32));
    }
    bounds
}

fn by_keys(chunk: &Chunk, keys: &[i128], offset: i128, side: Side) -> Vec<u32> {
    let mut bounds = Vec::with_capacity(keys.len());
    for rows in &chunk.partitions {
        let mut bound = rows.start;
        bounds.extend(keys[rows.clone()].iter().map(|key| {
            // At any distance from a null lie just the other nulls.
            let reached = if key.abs() == NULL_KEY { *key } else { key + offset };
            while bound < rows.end && keys[bound] < reached + i128::from(side == Side::End) {
                bound += 1;
            }
            bound as u32
        }));
    }
    bounds
}

/// The order's one key as ascending numbers, and the distance in their unit.
fn whole_keys(
    rows: &RecordBatch,
    call: &dyn WindowExpr,
    distance: &ScalarValue,
) -> Result<Option<(Vec<i128>, i128)>> {
    let [key] = call.order_by() else { return Ok(None) };
    let values = key.expr.evaluate(rows)?.into_array(rows.num_rows())?;
    let distance = match (values.data_type(), distance) {
        (DataType::Int32, ScalarValue::Int32(Some(distance))) => i128::from(*distance),
        (DataType::Int64, ScalarValue::Int64(Some(distance))) => i128::from(*distance),
        (DataType::Date32, ScalarValue::IntervalMonthDayNano(Some(span)))
            if span.months == 0 && span.nanoseconds == 0 =>
        {
            i128::from(span.days)
        }
        // In any other zone, days differ in length.
        (
            DataType::Timestamp(TimeUnit::Microsecond, zone),
            ScalarValue::IntervalMonthDayNano(Some(span)),
        ) if span.months == 0
            && (span.days == 0 || zone.as_deref().is_none_or(|zone| zone == "UTC")) =>
        {
            i128::from(span.days) * 86_400_000_000 + i128::from(span.nanoseconds / 1000)
        }
        _ => return Ok(None),
    };
    let null = if key.options.nulls_first { -NULL_KEY } else { NULL_KEY };
    let sign = if key.options.descending { -1 } else { 1 };
    let values = cast(&values, &DataType::Int64)?;
    let keys = values.as_primitive::<Int64Type>().iter();
    Ok(Some((keys.map(|key| key.map_or(null, |key| sign * i128::from(key))).collect(), distance)))
}
