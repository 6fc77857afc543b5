//! Making intervals, taking them apart, and buckets of time.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, IntervalMonthDayNanoArray};
use datafusion::arrow::datatypes::{DataType, Int64Type, IntervalMonthDayNanoType};
use datafusion::error::Result;
use lacrime_types::interval::{self, CALENDAR, DAYS, Fields, MONTHS};
use lacrime_types::time::MICROS_PER_DAY as DAY;
use lacrime_types::{self as types, DURATION, Typed};

use super::span::{HOUR, MINUTE, Step};
use super::timestamp::zone_of;
use crate::builder::Want::{Int, Number, Time};
use crate::builder::{Builder, Built};
use crate::kernel::{Args, Row};
use crate::registry::{Registry, apply};

pub fn register(registry: &mut Registry) {
    registry.compose("make_dt_interval", 0..=4, |call| {
        apply("make_dt_interval", parts_and_seconds(call, 3)?, DURATION)
    });
    registry.kernel("make_dt_interval", |args| {
        args.longs(|row| {
            let micros = part(row, 0, DAY)?
                + part(row, 1, HOUR)?
                + part(row, 2, MINUTE)?
                + row.decimal(3)?;
            micros.try_into().ok().or_else(|| too_long(row, "make_dt_interval"))
        })
    });
    registry.compose("make_ym_interval", 0..=2, |call| {
        let args = vec![call.arg_or(0, Int, 0)?, call.arg_or(1, Int, 0)?];
        apply("make_ym_interval", args, MONTHS).map(with_all_fields)
    });
    registry.kernel("make_ym_interval", |args| {
        args.ints(|row| {
            let months = part(row, 0, 12)? + part(row, 1, 1)?;
            months.try_into().ok().or_else(|| too_long(row, "make_ym_interval"))
        })
    });
    registry.compose("make_interval try_make_interval", 0..=7, |call| {
        apply("make_interval", parts_and_seconds(call, 6)?, CALENDAR)
    });
    registry.kernel("make_interval", |args| {
        let intervals = (0..args.rows).map(|index| {
            let row = args.row(index);
            let (months, days) = (part(row, 0, 12)? + part(row, 1, 1)?, part(row, 2, 7)? + part(row, 3, 1)?);
            let micros = part(row, 4, HOUR)? + part(row, 5, MINUTE)? + row.decimal(6)?;
            // What overflows in Spark is null there. Only the time that it alone can hold is an error.
            interval::calendar(months, days, 0).and(i64::try_from(micros).ok())?;
            interval::calendar(months, days, micros).or_else(|| {
                row.fail("`make_interval`: the hours, minutes and seconds make more than 292 years; give days instead".to_owned())
            })
        });
        Ok(Arc::new(intervals.collect::<IntervalMonthDayNanoArray>()))
    });
    registry.kernel("interval_length", |args| Ok(Arc::new(interval::lengths(args.held(0)))));
    registry.kernel("interval_of_length", |args| {
        Ok(interval::from_lengths(args.held(0).as_primitive::<Int64Type>(), &args.returns))
    });
    // The frame casts a kernel's result to its type, which for a timestamp gives its microseconds.
    registry.kernel("same_bits", |args| args.array(0));
    registry.kernel("interval_part", run_interval_part);
    registry.compose("time_bucket", 2..=3, plan_bucket);
    registry.kernel("time_bucket", bucket);
}

fn parts_and_seconds(call: &Builder, parts: usize) -> Result<Vec<Typed>, String> {
    let seconds = call.cast(call.arg_or(parts, Number, 0)?, &DataType::Decimal128(18, 6));
    (0..parts).map(|position| call.arg_or(position, Int, 0)).chain([seconds]).collect()
}

fn part(row: Row, position: usize, size: i64) -> Option<i128> {
    Some(i128::from(row.int(position)?) * i128::from(size))
}

fn too_long<T>(row: Row, function: &str) -> Option<T> {
    row.fail(format!("`{function}`: the interval is too long"))
}

/// Whether the type is an interval of months or of time, which unlike a calendar interval has a length.
pub fn has_length(data_type: &DataType) -> bool {
    Fields::widest(data_type).is_some()
}

/// The months or the microseconds of an interval, as a bigint.
pub fn length(interval: Typed) -> Built {
    apply("interval_length", vec![interval], DataType::Int64)
}

pub fn of_length(length: Typed, data_type: &DataType) -> Built {
    apply("interval_of_length", vec![length], data_type.clone())
}

pub fn with_all_fields(value: Typed) -> Typed {
    match Fields::widest(&value.data_type) {
        Some(fields) => interval::with_fields(value, fields),
        None => value,
    }
}

/// `extract` of an interval: its length in some unit, within the next larger one.
pub fn interval_part(call: &Builder, field: &str) -> Built {
    let given = call.type_of(1);
    let (of_months, of_time) =
        ([MONTHS, CALENDAR].contains(given), [DURATION, CALENDAR].contains(given));
    let (size, cycle, returns) = match field {
        "year" if of_months => (12, i64::MAX, DataType::Int32),
        "month" if of_months => (1, 12, DataType::Int8),
        "day" if of_time || *given == DAYS => (DAY, i64::MAX, DataType::Int32),
        "hour" if of_time => (HOUR, 24, DataType::Int8),
        "minute" if of_time => (MINUTE, 60, DataType::Int8),
        "second" if of_time => (1, MINUTE, DataType::Decimal128(8, 6)),
        _ => {
            return Err(call.refuse(&format!("{} has no field `{field}`", types::type_name(given))));
        }
    };
    let args = [Typed::constant(size), Typed::constant(cycle), Typed::constant(field)];
    apply("interval_part", [call.given(1)].into_iter().chain(args).collect(), returns)
}

fn run_interval_part(args: &Args) -> Result<ArrayRef> {
    let lengths = interval::lengths(args.held(0));
    let calendars = args.held(0).as_primitive_opt::<IntervalMonthDayNanoType>();
    let part = |row: Row| {
        let (at, size, cycle) = (row.valid(0)?, row.long(1)?, row.long(2)?);
        let Some(calendar) = calendars.map(|calendars| calendars.value(at)) else {
            return Some(lengths.value(at) / size % cycle);
        };
        Some(match row.text(3)? {
            "year" | "month" => i64::from(calendar.months) / size % cycle,
            "day" => i64::from(calendar.days) + calendar.nanoseconds / 1000 / DAY,
            _ => calendar.nanoseconds / 1000 / size % cycle,
        })
    };
    match args.returns {
        DataType::Decimal128(..) => args.decimals(|row| part(row).map(i128::from)),
        _ => args.longs(part),
    }
}

fn plan_bucket(call: &Builder) -> Built {
    let time = call.arg(1, Time)?;
    let size = if call.type_of(0).is_null() { Typed::null(&DURATION) } else { call.given(0) };
    let is_positive = |size: &Typed| {
        let length = length(size.clone()).ok().and_then(|length| length.literal());
        length.is_some_and(|length| length.is_null() || length > 0_i64.into())
    };
    if !has_length(&size.data_type) || !is_positive(&size) {
        return Err(call.refuse("the size must be a constant interval that is longer than zero"));
    }
    let origin = if call.count() > 2 { call.arg(2, Time)? } else { Typed::constant("1970-01-01") };
    let returns = time.data_type.clone();
    apply("time_bucket", vec![size, time, call.cast(origin, &returns)?], returns)
}

/// The last of the times that are whole steps from the origin, and not after the given time.
fn bucket(args: &Args) -> Result<ArrayRef> {
    let (zone, steps) = (zone_of(&args.returns)?, Step::of_each(args.held(0)));
    args.longs(|row| {
        let (step, time, origin) = (steps[row.valid(0)?], row.long(1)?, row.long(2)?);
        let start = |count: i64| {
            // A step of less than a day is elapsed time, however many of them there are.
            let start = match step.usual_micros() >= DAY.into() {
                true => step.times(count).and_then(|steps| steps.taken(origin, 1, zone)),
                false => step.taken(origin, count, zone),
            };
            start.or_else(|| row.fail("`time_bucket`: the result is out of range".to_owned()))
        };
        // Months and days differ in length, so this first guess may be a step or two off.
        let mut count =
            (i128::from(time) - i128::from(origin)).checked_div_euclid(step.usual_micros())? as i64;
        while start(count)? > time {
            count -= 1;
        }
        while start(count.checked_add(1)?)? <= time {
            count += 1;
        }
        start(count)
    })
}
