//! Adding, scaling and dividing intervals.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, Int64Array, IntervalMonthDayNanoArray};
use datafusion::arrow::buffer::NullBuffer;
use datafusion::arrow::datatypes::*;
use datafusion::common::{Result, exec_err};

use super::{CALENDAR, calendar, from_lengths, lengths};
use crate::time::MICROS_PER_DAY;
use crate::{Arithmetic, decimal};

/// `right` is an interval of the same type, a decimal or a double. Unlike numbers, intervals fail
/// on overflow and on division by zero, unless `or_null` is set.
pub fn calculate(
    operator: Arithmetic,
    left: &ArrayRef,
    right: &ArrayRef,
    or_null: bool,
) -> Result<ArrayRef> {
    let result = if *left.data_type() == CALENDAR {
        calendars(operator, left, right)
    } else {
        let (own, other) = (lengths(left), lengths(right));
        let results = own.iter().enumerate().map(|(row, length)| {
            let length = length.filter(|_| right.is_valid(row))?;
            match (operator, right.data_type()) {
                (Arithmetic::Add, _) => length.checked_add(other.value(row)),
                (Arithmetic::Subtract, _) => length.checked_sub(other.value(row)),
                (Arithmetic::IntegralDivide, _) => length.checked_div(other.value(row)),
                (_, DataType::Decimal128(_, scale)) => {
                    let factor = (right.as_primitive::<Decimal128Type>().value(row), *scale);
                    decimal::calculate(operator, (length.into(), 0), factor, 38, 0)?.try_into().ok()
                }
                _ => {
                    let exact = scaled(operator, length as f64, right, row);
                    (exact.abs() < i64::MAX as f64).then(|| exact.round() as i64)
                }
            }
        });
        let results: Int64Array = results.collect();
        if operator == Arithmetic::IntegralDivide {
            return Ok(Arc::new(results));
        }
        from_lengths(&results, left.data_type())
    };
    let null_operands =
        NullBuffer::union(left.nulls(), right.nulls()).map_or(0, |nulls| nulls.null_count());
    let or_null = or_null || (*left.data_type() == CALENDAR && operator == Arithmetic::Divide);
    if result.null_count() > null_operands && !or_null {
        return exec_err!(
            "an interval was divided by zero or grew too large; try_divide, try_add and the like give null instead"
        );
    }
    Ok(result)
}

fn scaled(operator: Arithmetic, amount: f64, factors: &ArrayRef, row: usize) -> f64 {
    let factor = factors.as_primitive::<Float64Type>().value(row);
    if operator == Arithmetic::Divide { amount / factor } else { amount * factor }
}

/// Scaling drops a part of a month, and turns a part of a day into time.
fn calendars(operator: Arithmetic, left: &ArrayRef, right: &ArrayRef) -> ArrayRef {
    let intervals = left.as_primitive::<IntervalMonthDayNanoType>().iter().enumerate();
    let others = right.as_primitive_opt::<IntervalMonthDayNanoType>();
    let results = intervals.map(|(row, interval)| {
        let interval = interval.filter(|_| right.is_valid(row))?;
        match others {
            Some(others) if operator == Arithmetic::Add => interval.checked_add(others.value(row)),
            Some(others) => interval.checked_sub(others.value(row)),
            None => {
                let amounts = [
                    interval.months.into(),
                    interval.days.into(),
                    (interval.nanoseconds / 1000) as f64,
                ];
                let [months, days, micros] =
                    amounts.map(|amount| scaled(operator, amount, right, row));
                let micros = micros + days.fract() * MICROS_PER_DAY as f64;
                (months + micros).is_finite().then_some(())?;
                calendar(months as i128, days as i128, (micros + 0.5).floor() as i128)
            }
        }
    });
    Arc::new(results.collect::<IntervalMonthDayNanoArray>())
}
