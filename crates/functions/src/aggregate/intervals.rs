//! Sums and averages of intervals, which are computed on their months or microseconds.

use datafusion::arrow::array::{ArrayRef, AsArray};
use datafusion::arrow::datatypes::{
    DataType, DurationMicrosecondType, IntervalUnit, IntervalYearMonthType,
};
use datafusion::error::Result;
use lacrime_types::{DURATION, Typed};

use super::aggregate;
use crate::builder::{Builder, Built};
use crate::kernel::{Args, Row};
use crate::registry::{Registry, apply};

const MONTHS: DataType = DataType::Interval(IntervalUnit::YearMonth);
const DAYS: DataType = DataType::Interval(IntervalUnit::DayTime);

pub fn register(registry: &mut Registry) {
    registry.kernel("interval_units", |args| {
        let intervals = args.held(0);
        args.decimals(|row| {
            Some(match intervals.as_primitive_opt::<IntervalYearMonthType>() {
                Some(months) => months.value(row.valid(0)?).into(),
                None => {
                    intervals.as_primitive::<DurationMicrosecondType>().value(row.valid(0)?).into()
                }
            })
        })
    });
    registry.kernel("interval_mean", mean_of_units);
}

/// The `try_` forms are left to be refused, as an overflow here is an error.
pub fn are_summed(call: &Builder) -> bool {
    [MONTHS, DAYS, DURATION].contains(&call.given(0).data_type) && !call.name.starts_with("try_")
}

pub fn sum(call: &Builder) -> Built {
    let (units, interval) = units(call)?;
    let args = vec![aggregate(call, "sum", vec![units])?, Typed::constant(1_i64)];
    call.cast(apply("interval_mean", args, interval)?, &call.given(0).data_type)
}

pub fn average(call: &Builder) -> Built {
    let (units, interval) = units(call)?;
    let total = aggregate(call, "sum", vec![units.clone()])?;
    apply("interval_mean", vec![total, aggregate(call, "count", vec![units])?], interval)
}

/// Also gives the type of interval that is counted in those units.
fn units(call: &Builder) -> Result<(Typed, DataType), String> {
    let interval = if call.given(0).data_type == MONTHS { MONTHS } else { DURATION };
    let value = call.cast(call.given(0), &interval)?;
    Ok((apply("interval_units", vec![value], DataType::Decimal128(20, 0))?, interval))
}

fn mean_of_units(args: &Args) -> Result<ArrayRef> {
    fn mean<T: TryFrom<i128>>(row: Row) -> Option<T> {
        let (total, count) = (row.decimal(0)?, i128::from(row.long(1)?));
        let rounded = (total + total.signum() * (count / 2)).checked_div(count)?;
        row.check(rounded.try_into().map_err(|_| "a sum of intervals is too long".to_owned()))
    }
    if args.returns == MONTHS { args.ints(mean) } else { args.longs(mean) }
}
