//! Spans of time: adding and counting units, and intervals.

use std::sync::Arc;

use chrono::{Datelike, NaiveDate, NaiveDateTime, TimeDelta, Timelike};
use datafusion::arrow::array::{ArrayRef, AsArray, TimestampMicrosecondArray};
use datafusion::arrow::datatypes::{
    DataType, DurationMicrosecondType, IntervalDayTimeType, IntervalUnit, IntervalYearMonthType,
};
use datafusion::error::Result;
use lacrime_types::time::{MICROS_PER_DAY as DAY, MICROS_PER_SECOND as SECOND, Zone};
use lacrime_types::{self as types, DURATION, Typed};

use super::date::add_months;
use super::timestamp::zone_of;
use crate::builder::Want::{Bool, Double, Instant, Int, Long, Number, Time};
use crate::builder::{Builder, Built};
use crate::kernel::{Args, Memo};
use crate::registry::{Registry, apply};

pub const MINUTE: i64 = 60 * SECOND;
pub const HOUR: i64 = 60 * MINUTE;

pub fn fixed_unit(name: &str) -> Option<i64> {
    let units = [
        ("microsecond", 1),
        ("millisecond", 1000),
        ("second", SECOND),
        ("minute", MINUTE),
        ("hour", HOUR),
        ("day", DAY),
        ("week", 7 * DAY),
    ];
    units.iter().find(|(unit, _)| unit.eq_ignore_ascii_case(name)).map(|(_, micros)| *micros)
}

#[derive(Clone, Copy)]
enum Unit {
    Micros(i64),
    Months(i64),
}

fn unit(name: &str) -> Result<Unit, String> {
    match name.to_ascii_lowercase().as_str() {
        "year" => Ok(Unit::Months(12)),
        "quarter" => Ok(Unit::Months(3)),
        "month" => Ok(Unit::Months(1)),
        "dayofyear" => Ok(Unit::Micros(DAY)),
        other => fixed_unit(other).map(Unit::Micros).ok_or_else(|| {
            format!(
                "`{name}` is not a unit; use YEAR, QUARTER, MONTH, WEEK, DAY, HOUR, \
                 MINUTE, SECOND, MILLISECOND or MICROSECOND"
            )
        }),
    }
}

pub fn register(registry: &mut Registry) {
    let checked_unit = |call: &Builder| {
        let name = call.constant_text(0)?;
        unit(&name).map(|_| Typed::constant(name)).map_err(|reason| call.refuse(&reason))
    };
    registry.compose("timestampadd", 3..=3, move |call| {
        let time = call.arg(2, Time)?;
        let returns = time.data_type.clone();
        apply("timestampadd", vec![checked_unit(call)?, call.arg(1, Long)?, time], returns)
    });
    registry.kernel("timestampadd", timestamp_add);
    registry.kernel("time_sequence", time_sequence);
    registry.compose("timestampdiff timediff", 3..=3, move |call| {
        apply(
            "timestampdiff",
            vec![checked_unit(call)?, call.arg(1, Instant)?, call.arg(2, Instant)?],
            DataType::Int64,
        )
    });
    registry.kernel("timestampdiff", |args| {
        let (zone, mut units) = (zone_of(args.held(1).data_type())?, Memo::new(unit));
        args.longs(|row| {
            let (from, to) = (zone.local(row.long(1)?)?, zone.local(row.long(2)?)?);
            match *units.get(row, 0)? {
                Unit::Micros(size) => Some((to - from).num_microseconds()? / size),
                Unit::Months(size) => Some(whole_months(from, to)? / size),
            }
        })
    });
    registry.function("months_between", (2, &[Instant, Instant, Bool]), Double, |args| {
        let zone = zone_of(args.held(0).data_type())?;
        args.doubles(|row| {
            let months = months_between(zone.local(row.long(0)?)?, zone.local(row.long(1)?)?);
            Some(if !row.has(2) || row.flag(2)? {
                (months * 1e8 + 0.5).floor() / 1e8
            } else {
                months
            })
        })
    });
    registry.compose("make_dt_interval", 0..=4, |call| {
        let seconds = call.cast(call.arg_or(3, Number, 0)?, &DataType::Decimal128(18, 6))?;
        apply(
            "make_dt_interval",
            vec![
                call.arg_or(0, Int, 0)?,
                call.arg_or(1, Int, 0)?,
                call.arg_or(2, Int, 0)?,
                seconds,
            ],
            DURATION,
        )
    });
    registry.kernel("make_dt_interval", |args| {
        args.longs(|row| {
            let part =
                |position, size: i64| Some(i128::from(row.int(position)?) * i128::from(size));
            let micros = part(0, DAY)? + part(1, HOUR)? + part(2, MINUTE)? + row.decimal(3)?;
            row.check(
                micros
                    .try_into()
                    .map_err(|_| "`make_dt_interval`: the interval is too long".to_owned()),
            )
        })
    });
    registry.compose("make_ym_interval", 0..=2, |call| {
        apply(
            "make_ym_interval",
            vec![call.arg_or(0, Int, 0)?, call.arg_or(1, Int, 0)?],
            DataType::Interval(IntervalUnit::YearMonth),
        )
    });
    registry.kernel("make_ym_interval", |args| {
        args.ints(|row| {
            let months = i64::from(row.int(0)?) * 12 + i64::from(row.int(1)?);
            row.check(
                months
                    .try_into()
                    .map_err(|_| "`make_ym_interval`: the interval is too long".to_owned()),
            )
        })
    });
    registry.kernel("interval_part", run_interval_part);
}

/// Days and longer units move the calendar, and so keep the clock time across a change to summer time.
fn add(micros: i64, count: i64, unit: Unit, zone: Zone) -> Option<i64> {
    let local = zone.local(micros)?;
    match unit {
        Unit::Months(size) => {
            Some(zone.instant(
                add_months(local.date(), count.checked_mul(size)?)?.and_time(local.time()),
            ))
        }
        Unit::Micros(size @ DAY..) if count != 0 => Some(zone.instant(
            local.checked_add_signed(TimeDelta::try_days(count.checked_mul(size / DAY)?)?)?,
        )),
        Unit::Micros(size) => micros.checked_add(count.checked_mul(size)?),
    }
}

fn timestamp_add(args: &Args) -> Result<ArrayRef> {
    let (zone, mut units) = (zone_of(&args.returns)?, Memo::new(unit));
    args.longs(|row| {
        let added = add(row.long(2)?, row.long(1)?, *units.get(row, 0)?, zone);
        added.or_else(|| row.fail("`timestampadd`: the result is out of range".to_owned()))
    })
}

/// Takes a unit, the number of them in a step, the start and the stop.
fn time_sequence(args: &Args) -> Result<ArrayRef> {
    let moment = args.held(2).data_type();
    let (zone, mut units) = (zone_of(moment)?, Memo::new(unit));
    args.lists_of(
        |row, out| {
            let (unit, step, start, stop) =
                (*units.get(row, 0)?, row.long(1)?, row.long(2)?, row.long(3)?);
            if step == 0 || (start != stop && (step > 0) != (stop > start)) {
                return row.fail(
                    "`sequence`: the step does not lead from the start to the stop".to_owned(),
                );
            }
            if let Unit::Micros(size) = unit {
                row.room_for_elements(
                    (stop.abs_diff(start) / step.saturating_mul(size).unsigned_abs()) as usize,
                )?;
            }
            let moments = (0..).map_while(|taken: i64| match unit {
                Unit::Micros(1) => {
                    add(start, taken.checked_mul(step / DAY)?, Unit::Micros(DAY), zone)?
                        .checked_add(taken.checked_mul(step % DAY)?)
                }
                _ => add(start, taken.checked_mul(step)?, unit, zone),
            });
            out.extend(
                moments
                    .take_while(|moment| if step > 0 { *moment <= stop } else { *moment >= stop }),
            );
            Some(())
        },
        |moments| {
            Ok(Arc::new(TimestampMicrosecondArray::from(moments).with_data_type(moment.clone())))
        },
    )
}

/// As Java counts: a last day that is not complete is dropped first, and only then are dates compared.
fn whole_months(from: NaiveDateTime, to: NaiveDateTime) -> Option<i64> {
    let end = if to.date() > from.date() && to.time() < from.time() {
        to.date().pred_opt()?
    } else if to.date() < from.date() && to.time() > from.time() {
        to.date().succ_opt()?
    } else {
        to.date()
    };
    let packed = |day: NaiveDate| month_number(day) * 32 + i64::from(day.day());
    Some((packed(end) - packed(from.date())) / 32)
}

fn month_number(time: impl Datelike) -> i64 {
    i64::from(time.year()) * 12 + i64::from(time.month())
}

/// A part of a month is counted in months of 31 days.
fn months_between(end: NaiveDateTime, start: NaiveDateTime) -> f64 {
    let months = (month_number(end) - month_number(start)) as f64;
    let is_last = |time: NaiveDateTime| time.day() == u32::from(time.num_days_in_month());
    if end.day() == start.day() || (is_last(end) && is_last(start)) {
        return months;
    }
    let seconds =
        |time: NaiveDateTime| f64::from(time.day() * 86_400 + time.num_seconds_from_midnight());
    months + (seconds(end) - seconds(start)) / (31.0 * 86_400.0)
}

/// `extract` of an interval: its length in some unit, within the next larger one.
pub fn interval_part(call: &Builder, field: &str) -> Built {
    let of_months = *call.type_of(1) == DataType::Interval(IntervalUnit::YearMonth);
    let of_days = *call.type_of(1) == DataType::Interval(IntervalUnit::DayTime);
    let of_time = *call.type_of(1) == DURATION;
    let (size, cycle, returns) = match field.strip_suffix('s').unwrap_or(field) {
        "year" if of_months => (12, i64::MAX, DataType::Int32),
        "month" if of_months => (1, 12, DataType::Int8),
        "day" if of_days || of_time => (DAY, i64::MAX, DataType::Int32),
        "hour" if of_time => (HOUR, 24, DataType::Int8),
        "minute" if of_time => (MINUTE, 60, DataType::Int8),
        "second" if of_time => (1, MINUTE, DataType::Decimal128(8, 6)),
        _ => {
            return Err(call
                .refuse(&format!("{} has no field `{field}`", types::type_name(call.type_of(1)))));
        }
    };
    apply(
        "interval_part",
        vec![call.given(1), Typed::constant(size), Typed::constant(cycle)],
        returns,
    )
}

fn run_interval_part(args: &Args) -> Result<ArrayRef> {
    let intervals = args.held(0);
    let part = |index: usize| {
        let row = args.row(index);
        let at = row.valid(0)?;
        let length = match intervals.data_type() {
            DataType::Interval(IntervalUnit::YearMonth) => {
                intervals.as_primitive::<IntervalYearMonthType>().value(at).into()
            }
            DataType::Interval(_) => {
                i64::from(intervals.as_primitive::<IntervalDayTimeType>().value(at).days)
                    .checked_mul(DAY)?
            }
            _ => intervals.as_primitive::<DurationMicrosecondType>().value(at),
        };
        Some(length / row.long(1)? % row.long(2)?)
    };
    match args.returns {
        DataType::Decimal128(..) => args.decimals(|row| part(row.index).map(i128::from)),
        _ => args.longs(|row| part(row.index)),
    }
}
