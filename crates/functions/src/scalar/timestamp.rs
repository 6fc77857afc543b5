//! Timestamps: the clock, text by pattern, epochs and zones.
//!
//! A kernel finds the session's zone in the type of its argument or of its result.

use std::sync::LazyLock;

use chrono::{NaiveDate, NaiveTime, TimeDelta, Utc};
use datafusion::arrow::datatypes::{DataType, TimeUnit};
use datafusion::common::ScalarValue;
use datafusion::error::{DataFusionError, Result};
use lacrime_types::pattern::{ParserPolicy, Pattern};
use lacrime_types::time::{MICROS_PER_DAY as DAY, MICROS_PER_SECOND as SECOND, Zone};
use lacrime_types::{self as types, TIMESTAMP_NTZ, Typed};

use super::date::start_of;
use super::span::{HOUR, MINUTE, fixed_unit};
use crate::builder::Want::{
    Date, Double, FormatPattern, Instant, Int, Long, Number, ParsePattern, Text, Time,
};
use crate::builder::{Builder, Built};
use crate::java::digits::{Digits, Mode};
use crate::kernel::{Args, Memo};
use crate::registry::{Registry, apply};

const USUAL_PATTERN: &str = "yyyy-MM-dd HH:mm:ss";

pub fn register(registry: &mut Registry) {
    present(registry);
    clock(registry);
    patterns(registry);
    epochs(registry);
    zones(registry);
}

fn zone_name(data_type: &DataType) -> &str {
    match data_type {
        DataType::Timestamp(_, Some(name)) => name,
        _ => "UTC",
    }
}

pub fn zone_of(data_type: &DataType) -> Result<Zone> {
    Zone::parse(zone_name(data_type)).map_err(DataFusionError::Execution)
}

/// The instant is fixed while planning, so that all tasks agree on it.
fn now(call: &Builder) -> Typed {
    static NOW: LazyLock<i64> = LazyLock::new(|| Utc::now().timestamp_micros());
    Typed::constant(ScalarValue::TimestampMicrosecond(
        Some(call.now.unwrap_or(*NOW)),
        Some(call.time_zone.into()),
    ))
}

fn present(registry: &mut Registry) {
    registry.compose("now current_timestamp", 0..=0, |call| Ok(now(call)));
    registry.compose("current_date curdate", 0..=0, |call| call.cast(now(call), &DataType::Date32));
    registry.compose("localtimestamp", 0..=0, |call| call.cast(now(call), &TIMESTAMP_NTZ));
    registry.compose("current_timezone", 0..=0, |call| Ok(Typed::constant(call.time_zone)));
}

/// Microseconds since the local midnight.
fn time_of_day(micros: i64, zone: Zone) -> i64 {
    micros.wrapping_add(i64::from(zone.offset_seconds(micros)) * SECOND).rem_euclid(DAY)
}

fn clock(registry: &mut Registry) {
    for (name, unit, cycle) in [("hour", HOUR, 24), ("minute", MINUTE, 60), ("second", SECOND, 60)]
    {
        registry.function(name, (1, &[Time]), Int, move |args| {
            let zone = zone_of(args.held(0).data_type())?;
            args.ints(|row| Some((time_of_day(row.long(0)?, zone) / unit % cycle) as i32))
        });
    }
    registry.kernel("exact_second", |args| {
        let zone = zone_of(args.held(0).data_type())?;
        args.decimals(|row| Some((time_of_day(row.long(0)?, zone) % MINUTE).into()))
    });
    registry.function("date_trunc", (2, &[Text, Instant]), Instant, |args| {
        let zone = zone_of(&args.returns)?;
        let mut units = Memo::new(|unit| {
            Ok(if unit.eq_ignore_ascii_case("dd") {
                Some(DAY)
            } else {
                fixed_unit(unit).filter(|size| *size <= DAY)
            })
        });
        args.longs(|row| {
            let micros = row.long(1)?;
            let day = match *units.get(row, 0)? {
                Some(DAY) => zone.local(micros)?.date(),
                Some(size) => return micros.checked_sub(time_of_day(micros, zone) % size),
                None => start_of(row.text(0)?, zone.local(micros)?.date())?,
            };
            Some(zone.instant(day.and_time(NaiveTime::MIN)))
        })
    });
    registry.compose(
        "make_timestamp make_timestamp_ltz try_make_timestamp try_make_timestamp_ltz",
        1..=7,
        |call| make_timestamp(call, types::timestamp(call.time_zone)),
    );
    registry.compose("make_timestamp_ntz try_make_timestamp_ntz", 2..=6, |call| {
        make_timestamp(call, TIMESTAMP_NTZ)
    });
    registry.kernel("date_and_time", |args| {
        let mut zones = Memo::new(Zone::parse);
        args.longs(|row| {
            let local = i64::from(row.int(0)?).checked_mul(DAY)?.checked_add(row.long(1)?)?;
            Some(zones.get(row, 2)?.instant(Zone::UTC.local(local)?))
        })
    });
    registry.kernel("make_timestamp", |args| {
        let mut zones = Memo::new(Zone::parse);
        args.longs(|row| {
            let part = |position| u32::try_from(row.int(position)?).ok();
            let minute = NaiveDate::from_ymd_opt(row.int(0)?, part(1)?, part(2)?)?.and_hms_opt(
                part(3)?,
                part(4)?,
                0,
            )?;
            let micros = i64::try_from(row.decimal(5)?)
                .ok()
                .filter(|micros| (0..=MINUTE).contains(micros))?;
            Some(
                zones
                    .get(row, 6)?
                    .instant(minute.checked_add_signed(TimeDelta::microseconds(micros))?),
            )
        })
    });
}

fn make_timestamp(call: &Builder, returns: DataType) -> Built {
    if call.count() <= if returns == TIMESTAMP_NTZ { 2 } else { 3 } {
        let time = match call.args.get(1).map(|time| &time.data_type) {
            None => Typed::constant(0_i64),
            Some(DataType::Null) => Typed::null(&DataType::Int64),
            Some(DataType::Time64(TimeUnit::Microsecond)) => {
                apply("same_bits", vec![call.given(1)], DataType::Int64)?
            }
            Some(_) => return Err(call.wrong_type(1, "a time such as TIME '14:30:00'")),
        };
        return apply(
            "date_and_time",
            vec![call.arg(0, Date)?, time, call.arg_or(2, Text, zone_name(&returns))?],
            returns,
        );
    }
    if call.count() < 6 {
        return Err(
            call.refuse("give a date and a time, or all six parts from the year to the second")
        );
    }
    let mut args = (0..5).map(|position| call.arg(position, Int)).collect::<Result<Vec<_>, _>>()?;
    args.extend([
        call.cast(call.arg(5, Number)?, &DataType::Decimal128(16, 6))?,
        call.arg_or(6, Text, zone_name(&returns))?,
    ]);
    apply("make_timestamp", args, returns)
}

/// The parser policy travels to the executors as the third argument of a kernel.
fn policy(call: &Builder) -> Typed {
    Typed::constant(call.parser_policy.name())
}

fn policy_of(args: &Args) -> Result<ParserPolicy> {
    ParserPolicy::parse(args.row(0).text(2).unwrap_or_default()).map_err(DataFusionError::Execution)
}

/// A value that is already a date or a timestamp ignores the pattern.
fn read(call: &Builder, pattern: Option<Typed>, returns: DataType) -> Built {
    match pattern {
        Some(pattern) if !call.type_of(0).is_temporal() => {
            apply("parse_time", vec![call.arg(0, Text)?, pattern, policy(call)], returns)
        }
        _ => call.cast(call.given(0), &returns),
    }
}

fn patterns(registry: &mut Registry) {
    let pattern = |call: &Builder| call.args.get(1).map(|_| call.arg(1, ParsePattern)).transpose();
    registry.compose("to_timestamp to_timestamp_ltz try_to_timestamp", 1..=2, move |call| {
        read(call, pattern(call)?, types::timestamp(call.time_zone))
    });
    registry
        .compose("to_timestamp_ntz", 1..=2, move |call| read(call, pattern(call)?, TIMESTAMP_NTZ));
    registry.compose("to_date try_to_date", 1..=2, move |call| {
        let value = match pattern(call)? {
            None if call.type_of(0).is_temporal() => call.given(0),
            None => call.arg(0, Text)?,
            pattern => read(call, pattern, types::timestamp(call.time_zone))?,
        };
        call.cast(value, &DataType::Date32)
    });
    let seconds = |call: &Builder| {
        let pattern = call.arg_or(1, ParsePattern, USUAL_PATTERN)?;
        let instant = if call.count() == 0 {
            now(call)
        } else {
            read(call, Some(pattern), types::timestamp(call.time_zone))?
        };
        apply("whole_seconds", vec![instant], DataType::Int64)
    };
    registry.compose("unix_timestamp", 0..=2, seconds);
    registry.compose("to_unix_timestamp", 1..=2, seconds);
    registry.kernel("whole_seconds", |args| args.longs(|row| Some(row.long(0)? / SECOND)));
    registry.kernel("parse_time", |args| {
        let keeps_zone = args.returns != TIMESTAMP_NTZ;
        // Spark 2 had no timestamps without a zone, so the legacy rules do not apply to them.
        let policy = if keeps_zone { policy_of(args)? } else { ParserPolicy::Corrected };
        let session = zone_of(&args.returns)?;
        let mut patterns = Memo::new(move |text| Pattern::for_parsing(text, policy));
        args.longs(|row| {
            let (text, pattern) = (row.text(0)?, patterns.get(row, 1)?);
            if keeps_zone {
                row.check(pattern.parse_instant(text, session))?
            } else {
                Some(Zone::UTC.instant(pattern.parse(text)?.0))
            }
        })
    });
    registry.compose("date_format", 2..=2, |call| {
        let args = vec![call.arg(0, Instant)?, call.arg(1, FormatPattern)?, policy(call)];
        apply("date_format", args, DataType::Utf8)
    });
    registry.kernel("date_format", |args| {
        let (given, policy) = (args.held(0).data_type(), policy_of(args)?);
        let mut patterns = Memo::new(move |text| Pattern::for_formatting(text, policy));
        let zone = zone_of(given)?;
        args.texts(|row, out| {
            let micros = row.long(0)?;
            row.check(patterns.get(row, 1)?.format(micros, zone, zone_name(given), out))
        })
    });
    registry.compose("from_unixtime", 1..=2, |call| {
        let instant = call.scalar("timestamp_seconds", vec![call.arg(0, Long)?])?;
        call.scalar("date_format", vec![instant, call.arg_or(1, Text, USUAL_PATTERN)?])
    });
}

fn epochs(registry: &mut Registry) {
    for (name, unit) in [("unix_seconds", SECOND), ("unix_millis", 1000), ("unix_micros", 1)] {
        registry.function(name, (1, &[Instant]), Long, move |args| {
            args.longs(|row| Some(row.long(0)?.div_euclid(unit)))
        });
    }
    for (name, digits) in
        [("timestamp_seconds", 6), ("timestamp_millis", 3), ("timestamp_micros", 0)]
    {
        registry.compose(name, 1..=1, move |call| {
            let want = match call.type_of(0) {
                DataType::Decimal128(..) if digits == 6 => Number,
                given if !given.is_integer() && digits == 6 => Double,
                _ => Long,
            };
            apply(name, vec![call.arg(0, want)?], types::timestamp(call.time_zone))
        });
        registry.kernel(name, move |args| {
            let too_large = || format!("`{name}`: the number is too large for a timestamp");
            if *args.held(0).data_type() == DataType::Int64 {
                let unit = 10_i64.pow(digits as u32);
                return args
                    .longs(|row| row.long(0)?.checked_mul(unit).or_else(|| row.fail(too_large())));
            }
            args.longs(|row| {
                let count = match args.held(0).data_type() {
                    DataType::Decimal128(_, scale) => {
                        Digits { unscaled: row.decimal(0)?, scale: (*scale).into() }
                    }
                    _ => {
                        let seconds = row.double(0).filter(|seconds| seconds.is_finite());
                        return seconds.map(|seconds| (seconds * 1e6) as i64);
                    }
                };
                let micros = count
                    .round(digits, Mode::Floor)
                    .at_scale(digits)
                    .and_then(|micros| micros.try_into().ok());
                micros.or_else(|| row.fail(too_large()))
            })
        });
    }
}

fn zones(registry: &mut Registry) {
    let utc = || Typed::constant("UTC");
    registry.compose("from_utc_timestamp", 2..=2, move |call| {
        change_zone(call, call.arg(0, Instant)?, utc(), call.arg(1, Text)?)
    });
    registry.compose("to_utc_timestamp", 2..=2, move |call| {
        change_zone(call, call.arg(0, Instant)?, call.arg(1, Text)?, utc())
    });
    registry.compose("convert_timezone", 2..=3, |call| {
        let last = call.count() - 1;
        let from = if last == 2 { call.arg(0, Text)? } else { Typed::constant(call.time_zone) };
        let time = if *call.type_of(last) == DataType::Utf8 {
            call.given(last)
        } else {
            call.arg(last, Time)?
        };
        change_zone(call, call.cast(time, &TIMESTAMP_NTZ)?, from, call.arg(last - 1, Text)?)
    });
    registry.kernel("change_zone", |args| {
        let (mut from, mut to) = (Memo::new(Zone::parse), Memo::new(Zone::parse));
        args.longs(|row| {
            let local = Zone::UTC.local(row.long(0)?)?;
            let instant = from.get(row, 1)?.instant(local);
            to.get(row, 2)?.local(instant).map(|local| Zone::UTC.instant(local))
        })
    });
}

fn change_zone(call: &Builder, time: Typed, from: Typed, to: Typed) -> Built {
    for zone in [&from, &to] {
        if let Some(ScalarValue::Utf8(Some(name))) = zone.literal() {
            Zone::parse(&name).map_err(|reason| call.refuse(&reason))?;
        }
    }
    let returns = time.data_type.clone();
    apply("change_zone", vec![time, from, to], returns)
}
