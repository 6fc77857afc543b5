//! Spans of time: adding and counting units, and stepping by intervals.

use std::sync::Arc;

use chrono::{Datelike, NaiveDate, NaiveDateTime, TimeDelta, Timelike};
use datafusion::arrow::array::{ArrayRef, AsArray, TimestampMicrosecondArray};
use datafusion::arrow::datatypes::{DataType, IntervalMonthDayNanoType};
use datafusion::error::Result;
use lacrime_types::time::{MICROS_PER_DAY as DAY, MICROS_PER_SECOND as SECOND, Zone};
use lacrime_types::{Typed, interval};

use super::date::add_months;
use super::timestamp::zone_of;
use crate::builder::Builder;
use crate::builder::Want::{Bool, Double, Instant, Long, Time};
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

/// An interval as the calendar counts it.
#[derive(Clone, Copy)]
pub struct Step {
    months: i64,
    days: i64,
    micros: i64,
}

impl Step {
    pub fn of_each(intervals: &ArrayRef) -> Vec<Step> {
        if let Some(calendars) = intervals.as_primitive_opt::<IntervalMonthDayNanoType>() {
            let steps = calendars.values().iter();
            return steps
                .map(|step| Step {
                    months: step.months.into(),
                    days: step.days.into(),
                    micros: step.nanoseconds / 1000,
                })
                .collect();
        }
        let of_months = *intervals.data_type() == interval::MONTHS;
        let step = |length: &i64| {
            if of_months {
                Step { months: *length, days: 0, micros: 0 }
            } else {
                Step { months: 0, days: length / DAY, micros: length % DAY }
            }
        };
        interval::lengths(intervals).values().iter().map(step).collect()
    }

    /// The length with an average month.
    pub fn usual_micros(self) -> i128 {
        const MONTH: i128 = 2_629_746 * SECOND as i128;
        i128::from(self.months) * MONTH
            + i128::from(self.days) * i128::from(DAY)
            + i128::from(self.micros)
    }

    /// All of `count` steps as one, in which time that adds up to days is counted as days.
    pub fn times(self, count: i64) -> Option<Step> {
        let micros = self.days.checked_mul(DAY)?.checked_add(self.micros)?.checked_mul(count)?;
        Some(Step {
            months: self.months.checked_mul(count)?,
            days: micros / DAY,
            micros: micros % DAY,
        })
    }

    /// The time that is `count` steps from the start.
    pub fn taken(self, start: i64, count: i64, zone: Zone) -> Option<i64> {
        let moved = match count.checked_mul(self.months)? {
            0 => start,
            months => add(start, months, Unit::Months(1), zone)?,
        };
        add(moved, count.checked_mul(self.days)?, Unit::Micros(DAY), zone)?
            .checked_add(count.checked_mul(self.micros)?)
    }
}

/// Takes the step, the start, the stop, and whether those are dates.
fn time_sequence(args: &Args) -> Result<ArrayRef> {
    let moment = args.held(1).data_type();
    let (zone, steps) = (zone_of(moment)?, Step::of_each(args.held(0)));
    args.lists_of(
        |row, out| {
            let (step, start, stop) = (steps[row.valid(0)?], row.long(1)?, row.long(2)?);
            let length = step.usual_micros();
            if length == 0 || (start != stop && (length > 0) != (stop > start)) {
                return row.fail(
                    "`sequence`: the step does not lead from the start to the stop".to_owned(),
                );
            }
            if row.flag(3)? && step.micros != 0 {
                return row.fail(
                    "`sequence`: between dates, the step must be whole days or months".to_owned(),
                );
            }
            row.room_for_elements(
                (u128::from(stop.abs_diff(start)) / length.unsigned_abs()) as usize,
            )?;
            let moments = (0..).map_while(|count| step.taken(start, count, zone));
            out.extend(
                moments.take_while(
                    |moment| if length > 0 { *moment <= stop } else { *moment >= stop },
                ),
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
