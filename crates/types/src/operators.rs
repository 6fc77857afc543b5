//! The arithmetic that Arrow's kernels do differently: division, wide decimals and times.

use std::sync::Arc;

use chrono::{Duration, Months, NaiveDateTime};
use datafusion::arrow::array::{Array, ArrayRef, AsArray, PrimitiveArray};
use datafusion::arrow::buffer::{BooleanBuffer, NullBuffer};
use datafusion::arrow::compute::cast as arrow_cast;
use datafusion::arrow::datatypes::*;
use datafusion::common::{Result, exec_datafusion_err};

use super::time::{self, MICROS_PER_DAY, Zone};
use super::{Arithmetic, decimal, interval};

type Micros = TimestampMicrosecondType;

/// Applies `f` to each pair of values, also under nulls; `None` becomes null.
fn zip<L: ArrowPrimitiveType, R: ArrowPrimitiveType, O: ArrowPrimitiveType>(
    (left, right, to): (&ArrayRef, &ArrayRef, &DataType),
    f: impl Fn(L::Native, R::Native) -> Option<O::Native>,
) -> ArrayRef {
    let (left, right) = (left.as_primitive::<L>(), right.as_primitive::<R>());
    let mut values = vec![O::Native::default(); left.len()];
    let valid = BooleanBuffer::collect_bool(left.len(), |row| {
        f(left.value(row), right.value(row)).map(|value| values[row] = value).is_some()
    });
    let nulls = NullBuffer::union(
        NullBuffer::union(left.nulls(), right.nulls()).as_ref(),
        Some(&valid.into()),
    );
    Arc::new(PrimitiveArray::<O>::new(values.into(), nulls).with_data_type(to.clone()))
}

/// With `or_null`, an interval that overflows becomes null instead of failing the query.
pub fn apply(
    operator: Arithmetic,
    left: &ArrayRef,
    right: &ArrayRef,
    to: &DataType,
    or_null: bool,
) -> Result<ArrayRef> {
    use Arithmetic::*;
    use DataType::*;
    let operands = (left, right, to);
    Ok(match (left.data_type(), right.data_type()) {
        (Float64, _) if operator == Divide => {
            zip::<Float64Type, Float64Type, Float64Type>(operands, |a, b| (b != 0.0).then(|| a / b))
        }
        (Float64, _) => {
            zip::<Float64Type, Float64Type, Float64Type>(operands, |a, b| (b != 0.0).then(|| a % b))
        }
        (Int64, _) if operator == IntegralDivide => {
            zip::<Int64Type, Int64Type, Int64Type>(operands, |a, b| {
                (b != 0).then(|| a.wrapping_div(b))
            })
        }
        (Int64, _) => zip::<Int64Type, Int64Type, Int64Type>(operands, |a, b| {
            (b != 0).then(|| a.wrapping_rem(b))
        }),
        (Int8 | Int16 | Int32 | Float32, _) => {
            let wide = if to.is_floating() { Float64 } else { Int64 };
            arrow_cast(
                &apply(
                    operator,
                    &arrow_cast(left, &wide)?,
                    &arrow_cast(right, &wide)?,
                    &wide,
                    or_null,
                )?,
                to,
            )?
        }
        (Decimal128(_, s1), Decimal128(_, s2)) => match to {
            Decimal128(precision, scale) => {
                zip::<Decimal128Type, Decimal128Type, Decimal128Type>(operands, |a, b| {
                    decimal::calculate(operator, (a, *s1), (b, *s2), *precision, *scale)
                })
            }
            _ => zip::<Decimal128Type, Decimal128Type, Int64Type>(operands, |a, b| {
                Some(decimal::calculate(operator, (a, *s1), (b, *s2), 38, 0)? as i64)
            }),
        },
        (Date32, Date32) => zip::<Date32Type, Date32Type, IntervalDayTimeType>(operands, |a, b| {
            Some(IntervalDayTime::new(a.checked_sub(b)?, 0))
        }),
        (Timestamp(..), Timestamp(..)) => {
            let zone = zone_of(left)?;
            zip::<Micros, Micros, DurationMicrosecondType>(operands, |a, b| {
                (zone.local(a)? - zone.local(b)?).num_microseconds()
            })
        }
        (Date32 | Timestamp(..), _) => shift(left, right, if operator == Add { 1 } else { -1 })?,
        _ => interval::calculate(operator, left, right, or_null)?,
    })
}

fn zone_of(timestamps: &ArrayRef) -> Result<Zone> {
    match timestamps.data_type() {
        DataType::Timestamp(_, Some(zone)) => {
            Zone::parse(zone).map_err(|message| exec_datafusion_err!("{message}"))
        }
        _ => Ok(Zone::UTC),
    }
}

/// Months and days move the wall clock; the rest is elapsed time.
fn shift(times: &ArrayRef, intervals: &ArrayRef, sign: i64) -> Result<ArrayRef> {
    let parts = |row: usize| -> (i64, i64, i64) {
        match intervals.data_type() {
            DataType::Interval(IntervalUnit::YearMonth) => {
                (intervals.as_primitive::<IntervalYearMonthType>().value(row).into(), 0, 0)
            }
            DataType::Interval(IntervalUnit::DayTime) => {
                (0, intervals.as_primitive::<IntervalDayTimeType>().value(row).days.into(), 0)
            }
            DataType::Interval(IntervalUnit::MonthDayNano) => {
                let interval = intervals.as_primitive::<IntervalMonthDayNanoType>().value(row);
                (interval.months.into(), interval.days.into(), interval.nanoseconds / 1000)
            }
            _ => {
                let micros = intervals.as_primitive::<DurationMicrosecondType>().value(row);
                (0, micros / MICROS_PER_DAY, micros % MICROS_PER_DAY)
            }
        }
    };
    let zone = zone_of(times)?;
    let moved = |row: usize, micros: i64| {
        let (months, days, rest) = parts(row);
        let mut start = micros;
        if (months, days) != (0, 0) {
            let local = add_months(zone.local(micros)?, sign * months)?;
            start = zone.instant(local.checked_add_signed(Duration::try_days(sign * days)?)?);
        }
        start.checked_add(sign * rest).filter(|_| intervals.is_valid(row))
    };
    Ok(if let Some(dates) = times.as_primitive_opt::<Date32Type>() {
        let dates = dates.iter().enumerate().map(|(row, days)| {
            let micros = moved(row, i64::from(days?).checked_mul(MICROS_PER_DAY)?)?;
            Some(time::days(zone.local(micros)?.date()))
        });
        Arc::new(dates.collect::<PrimitiveArray<Date32Type>>())
    } else {
        let instants = times
            .as_primitive::<Micros>()
            .iter()
            .enumerate()
            .map(|(row, micros)| moved(row, micros?));
        Arc::new(
            instants.collect::<PrimitiveArray<Micros>>().with_data_type(times.data_type().clone()),
        )
    })
}

fn add_months(local: NaiveDateTime, months: i64) -> Option<NaiveDateTime> {
    let count = Months::new(months.unsigned_abs().try_into().ok()?);
    if months < 0 { local.checked_sub_months(count) } else { local.checked_add_months(count) }
}
