//! Counts, sums, averages, extremes and chosen values over any frames, for all rows at once.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, ArrowNativeTypeOp, ArrowPrimitiveType, AsArray, Float64Array, Int64Array,
    PrimitiveArray, UInt32Array, make_comparator,
};
use datafusion::arrow::buffer::{BooleanBuffer, NullBuffer};
use datafusion::arrow::compute::{SortOptions, take};
use datafusion::arrow::datatypes::{DataType, Decimal128Type, Float64Type, Int64Type};
use datafusion::common::Result;

use super::frames::Frames;
use crate::prefix::fixed_codes;

#[derive(Clone, Copy, PartialEq)]
pub enum Kernel {
    Count,
    Sum,
    Average,
    Least,
    Greatest,
    /// The frame's `n`th value, from its end if `n` is negative.
    Nth {
        n: i32,
        skips_nulls: bool,
    },
}

impl Kernel {
    /// `returns` is the type of the call's result.
    pub fn of_aggregate(name: &str, returns: &DataType) -> Option<Kernel> {
        Some(match (name, returns) {
            ("spark_count_over", _) => Kernel::Count,
            ("spark_sum_over", DataType::Int64 | DataType::Float64 | DataType::Decimal128(..)) => {
                Kernel::Sum
            }
            ("spark_avg_over", DataType::Float64) => Kernel::Average,
            ("spark_min_over" | "spark_min_double_over", _) => Kernel::Least,
            ("spark_max_over" | "spark_max_double_over", _) => Kernel::Greatest,
            _ => return None,
        })
    }

    pub fn evaluate(
        self,
        values: &ArrayRef,
        frames: &Frames,
        returns: &DataType,
    ) -> Result<ArrayRef> {
        let nulls = values.logical_nulls().filter(|nulls| nulls.null_count() > 0);
        let nulls = nulls.as_ref();
        let picks = match self {
            Kernel::Count => return Ok(Arc::new(Int64Array::from(counts(nulls, frames)))),
            Kernel::Sum | Kernel::Average => {
                return Ok(totals(values, frames, counts(nulls, frames), self, returns));
            }
            Kernel::Least | Kernel::Greatest => {
                extremes(values, nulls, frames, self == Kernel::Least)?
            }
            Kernel::Nth { n, skips_nulls } => nth(nulls.filter(|_| skips_nulls), frames, n.into()),
        };
        Ok(take(values, &picks, None)?)
    }
}

/// For each row and for the end, how many valid rows come before it.
fn valid_before(nulls: &NullBuffer) -> Vec<u32> {
    let mut count = 0;
    let counts = nulls.iter().chain([false]).map(|is_valid| {
        count += u32::from(is_valid);
        count - u32::from(is_valid)
    });
    counts.collect()
}

fn counts(nulls: Option<&NullBuffer>, frames: &Frames) -> Vec<i64> {
    match nulls.map(valid_before) {
        Some(before) => {
            frames.iter().map(|at| i64::from(before[at.end] - before[at.start])).collect()
        }
        None => frames.iter().map(|frame| frame.len() as i64).collect(),
    }
}

fn totals(
    values: &ArrayRef,
    frames: &Frames,
    counts: Vec<i64>,
    kernel: Kernel,
    returns: &DataType,
) -> ArrayRef {
    let has_values = BooleanBuffer::collect_bool(counts.len(), |row| counts[row] > 0);
    let nulls = Some(NullBuffer::new(has_values)).filter(|nulls| nulls.null_count() > 0);
    match returns {
        DataType::Int64 => Arc::new(Int64Array::new(
            by_differences(&addends::<Int64Type>(values), frames).into(),
            nulls,
        )),
        DataType::Decimal128(..) => {
            let sums = by_differences(&addends::<Decimal128Type>(values), frames).into();
            Arc::new(
                PrimitiveArray::<Decimal128Type>::new(sums, nulls).with_data_type(returns.clone()),
            )
        }
        _ => {
            let values = addends::<Float64Type>(values);
            let mut sums = if add_exactly(&values) {
                by_differences(&values, frames)
            } else {
                in_order(&values, frames)
            };
            if kernel == Kernel::Average {
                sums.iter_mut().zip(counts).for_each(|(sum, count)| *sum /= count as f64);
            }
            Arc::new(Float64Array::new(sums.into(), nulls))
        }
    }
}

/// The values, with zero for a null.
fn addends<T: ArrowPrimitiveType>(values: &ArrayRef) -> Vec<T::Native> {
    let values = values.as_primitive::<T>();
    match values.null_count() {
        0 => values.values().to_vec(),
        _ => values.iter().map(Option::unwrap_or_default).collect(),
    }
}

/// Each frame's sum is the difference of two running sums.
fn by_differences<T: ArrowNativeTypeOp>(values: &[T], frames: &Frames) -> Vec<T> {
    let mut total = T::ZERO;
    let running = values.iter().map(|value| {
        total = total.add_wrapping(*value);
        total
    });
    let before: Vec<T> = std::iter::once(T::ZERO).chain(running).collect();
    frames.iter().map(|frame| before[frame.end].sub_wrapping(before[frame.start])).collect()
}

/// Whether no sum of these doubles is rounded, as with whole numbers and halves of a modest size.
fn add_exactly(values: &[f64]) -> bool {
    const STEPS_PER_UNIT: f64 = 16.0;
    let limit = (1_u64 << f64::MANTISSA_DIGITS) as f64 / values.len().max(4) as f64;
    // Adding this and taking it away again rounds to a whole number.
    let rounder = (3_u64 << (f64::MANTISSA_DIGITS - 2)) as f64;
    let is_exact = |steps: f64| (steps.abs() < limit) & ((steps + rounder) - rounder == steps);
    let all_exact = |values: &[f64]| {
        values.iter().fold(true, |all, value| all & is_exact(value * STEPS_PER_UNIT))
    };
    values.chunks(256).all(all_exact)
}

/// Adds each frame from its first row to its last, so that it is rounded as in Spark.
fn in_order(values: &[f64], frames: &Frames) -> Vec<f64> {
    let (mut summed, mut total) = (0..0, 0.0);
    let sums = frames.iter().map(|frame| {
        if frame.start != summed.start {
            (summed, total) = (frame.start..frame.start, 0.0);
        }
        total = values[summed.end..frame.end].iter().fold(total, |total, value| total + value);
        summed.end = frame.end;
        total
    });
    sums.collect()
}

fn extremes(
    values: &ArrayRef,
    nulls: Option<&NullBuffer>,
    frames: &Frames,
    least: bool,
) -> Result<UInt32Array> {
    if let Some(doubles) = values.as_primitive_opt::<Float64Type>().map(|doubles| doubles.values())
    {
        // Spark has NaN above every number.
        let is_above = |a: f64, b: f64| a > b || (a.is_nan() && !b.is_nan());
        return Ok(match least {
            true => best_rows(nulls, frames, |new, old| is_above(doubles[old], doubles[new])),
            false => best_rows(nulls, frames, |new, old| is_above(doubles[new], doubles[old])),
        });
    }
    if !matches!(values.data_type(), DataType::Decimal128(19.., _))
        && let Some((codes, _)) = fixed_codes(values)
    {
        let flip = if least { u64::MAX } else { 0 };
        return Ok(best_rows(nulls, frames, |new, old| codes[new] ^ flip > codes[old] ^ flip));
    }
    let compare = make_comparator(values, values, SortOptions::new(least, true))?;
    Ok(best_rows(nulls, frames, |new, old| compare(new, old).is_gt()))
}

/// The first row of each frame that no other of its rows beats.
fn best_rows(
    nulls: Option<&NullBuffer>,
    frames: &Frames,
    beats: impl Fn(usize, usize) -> bool,
) -> UInt32Array {
    // The rows that may yet be the best of a frame. None beats the one before it.
    let (mut candidates, mut next) = (VecDeque::new(), 0);
    picks(frames, |frame| {
        for row in next.max(frame.start)..frame.end {
            if nulls.is_none_or(|nulls| nulls.is_valid(row)) {
                while candidates.back().is_some_and(|old| beats(row, *old as usize)) {
                    candidates.pop_back();
                }
                candidates.push_back(row as u32);
            }
        }
        next = frame.end;
        while candidates.front().is_some_and(|old| (*old as usize) < frame.start) {
            candidates.pop_front();
        }
        candidates.front().copied()
    })
}

/// With `nulls`, only the valid rows count.
fn nth(nulls: Option<&NullBuffer>, frames: &Frames, n: i64) -> UInt32Array {
    let within = |rows: Range<usize>| {
        let row = if n > 0 { rows.start as i64 + n - 1 } else { rows.end as i64 + n };
        usize::try_from(row).ok().filter(|row| rows.contains(row))
    };
    let Some(nulls) = nulls else { return picks(frames, |frame| Some(within(frame)? as u32)) };
    let (before, valid): (_, Vec<usize>) = (valid_before(nulls), nulls.valid_indices().collect());
    picks(frames, |at| {
        Some(valid[within(before[at.start] as usize..before[at.end] as usize)?] as u32)
    })
}

fn picks(frames: &Frames, mut pick: impl FnMut(Range<usize>) -> Option<u32>) -> UInt32Array {
    const NONE: u32 = u32::MAX;
    let mut rows: Vec<u32> = frames.iter().map(|frame| pick(frame).unwrap_or(NONE)).collect();
    let nulls = rows.contains(&NONE).then(|| rows.iter().map(|row| *row != NONE).collect());
    rows.iter_mut().filter(|row| **row == NONE).for_each(|row| *row = 0);
    UInt32Array::new(rows.into(), nulls)
}
