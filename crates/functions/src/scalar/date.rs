//! Dates: their parts, and calendar arithmetic.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use chrono::{Datelike, Days, Months, NaiveDate};
use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::{DataType, Date32Type, Int32Type};
use lacrime_types::pattern::{DAYS, MONTHS};
use lacrime_types::time::{date, days};
use lacrime_types::{self as types, Arithmetic, Typed};

use crate::builder::Want::{Date, Int, Text, Time};
use crate::builder::{Builder, Built};
use crate::registry::{Registry, apply};

/// The last year whose days an int can count. After it, Spark too has no date.
const MAX_SPARK_YEAR: i32 = 5_881_580;

pub fn register(registry: &mut Registry) {
    parts(registry);
    registry.compose("extract date_part datepart", 2..=2, extract);
    registry.function("make_date", (3, &[Int, Int, Int]), Date, |args| {
        args.ints(|row| {
            if (NaiveDate::MAX.year() + 1..=MAX_SPARK_YEAR).contains(&row.int(0)?.saturating_abs())
            {
                return row.fail(format!(
                    "`make_date`: years beyond {} are not supported",
                    NaiveDate::MAX.year()
                ));
            }
            NaiveDate::from_ymd_opt(
                row.int(0)?,
                row.int(1)?.try_into().ok()?,
                row.int(2)?.try_into().ok()?,
            )
            .map(days)
        })
    });
    registry.function("unix_date", (1, &[Date]), Int, |args| args.ints(|row| row.int(0)));
    registry.function("date_from_unix_date", (1, &[Int]), Date, |args| args.ints(|row| row.int(0)));
    registry.compose("date_add dateadd", 2..=3, |call| {
        if call.count() == 3 {
            call.scalar("timestampadd", call.args.clone())
        } else {
            shift(call, "date_add")
        }
    });
    registry.compose("date_sub", 2..=2, |call| shift(call, "date_sub"));
    registry
        .kernel("date_add", |args| args.ints(|row| Some(row.int(0)?.wrapping_add(row.int(1)?))));
    registry
        .kernel("date_sub", |args| args.ints(|row| Some(row.int(0)?.wrapping_sub(row.int(1)?))));
    registry.compose("datediff date_diff", 2..=3, |call| match call.count() {
        3 => call.scalar("timestampdiff", call.args.clone()),
        _ => apply("date_sub", call.args_as(&[Date])?, DataType::Int32),
    });
    registry.function("add_months", (2, &[Date, Int]), Date, |args| {
        args.ints(|row| add_months(date(row.int(0)?)?, row.int(1)?.into()).map(days))
    });
    registry.function("last_day", (1, &[Date]), Date, |args| {
        args.ints(|row| {
            date(row.int(0)?).and_then(|day| day.with_day(day.num_days_in_month().into())).map(days)
        })
    });
    registry.function("next_day", (2, &[Date, Text]), Date, |args| {
        args.ints(|row| {
            let (from, name) = (row.int(0)?, row.text(1)?);
            let wanted = DAYS.iter().position(|day| {
                [&day[..2], &day[..3], day].iter().any(|form| form.eq_ignore_ascii_case(name))
            })?;
            from.checked_add(
                (wanted as i32 - date(from)?.weekday().num_days_from_monday() as i32 + 6) % 7 + 1,
            )
        })
    });
    registry.function("trunc", (2, &[Date, Text]), Date, |args| {
        args.ints(|row| start_of(row.text(1)?, date(row.int(0)?)?).map(days))
    });
}

fn parts(registry: &mut Registry) {
    part(registry, "year", |day| day.year());
    part(registry, "quarter", |day| day.month0() as i32 / 3 + 1);
    part(registry, "month", |day| day.month() as i32);
    part(registry, "day dayofmonth", |day| day.day() as i32);
    part(registry, "dayofyear", |day| day.ordinal() as i32);
    part(registry, "dayofweek", |day| day.weekday().number_from_sunday() as i32);
    part(registry, "weekday", |day| day.weekday().num_days_from_monday() as i32);
    part(registry, "weekofyear", |day| day.iso_week().week() as i32);
    registry
        .kernel("yearofweek", |args| args.ints(|row| Some(date(row.int(0)?)?.iso_week().year())));
    registry.function("dayname", (1, &[Date]), Text, |args| {
        args.strings(|row| {
            Some(&DAYS[date(row.int(0)?)?.weekday().num_days_from_monday() as usize][..3])
        })
    });
    registry.function("monthname", (1, &[Date]), Text, |args| {
        args.strings(|row| Some(&MONTHS[date(row.int(0)?)?.month0() as usize][..3]))
    });
}

/// Most dates are of the years 1950 to 2039, so their answers are worked out once and looked up.
fn part(registry: &mut Registry, names: &'static str, part: fn(NaiveDate) -> i32) {
    const USUAL_DAYS: Range<i32> = -7_305..25_567;
    let table = OnceLock::new();
    registry.function(names, (1, &[Date]), Int, move |args| {
        let days = args.held(0).as_primitive::<Date32Type>();
        let is_usual = days.values().iter().fold(true, |all, day| all & USUAL_DAYS.contains(day));
        if !is_usual || days.len() < 1000 {
            return Ok(Arc::new(days.unary_opt::<_, Int32Type>(|day| date(day).map(part))));
        }
        let table: &Vec<i16> =
            table.get_or_init(|| USUAL_DAYS.filter_map(date).map(|day| part(day) as i16).collect());
        let look_up = |day: i32| i32::from(table[(day - USUAL_DAYS.start) as usize]);
        Ok(Arc::new(days.unary::<_, Int32Type>(look_up)))
    });
}

fn shift(call: &Builder, kernel: &str) -> Built {
    if !matches!(
        call.type_of(1),
        DataType::Int8 | DataType::Int16 | DataType::Int32 | DataType::Utf8 | DataType::Null
    ) {
        return Err(call.wrong_type(1, "int"));
    }
    apply(kernel, call.args_as(&[Date, Int])?, DataType::Date32)
}

fn extract(call: &Builder) -> Built {
    if call.constant(0, Text)?.is_null() {
        return Ok(Typed::null(&DataType::Float64));
    }
    let field = call.constant_text(0)?.to_lowercase();
    let of_interval = types::interval::is_interval(call.type_of(1));
    let name = match field.as_str() {
        "year" | "y" | "years" | "yr" | "yrs" => "year",
        "quarter" | "qtr" => "quarter",
        "month" | "mon" | "mons" | "months" => "month",
        "week" | "w" | "weeks" => "weekofyear",
        "day" | "d" | "days" => "day",
        "dayofweek" | "dow" => "dayofweek",
        "doy" => "dayofyear",
        "hour" | "h" | "hours" | "hr" | "hrs" => "hour",
        "minute" | "m" | "min" | "mins" | "minutes" => "minute",
        "second" | "s" | "sec" | "seconds" | "secs" if of_interval => "second",
        _ if of_interval => &field,
        "yearofweek" => return apply("yearofweek", vec![call.arg(1, Date)?], DataType::Int32),
        "second" | "s" | "sec" | "seconds" | "secs" => {
            return apply("exact_second", vec![call.arg(1, Time)?], DataType::Decimal128(8, 6));
        }
        "dayofweek_iso" | "dow_iso" => {
            return types::arithmetic(
                Arithmetic::Add,
                call.scalar("weekday", vec![call.given(1)])?,
                Typed::constant(1),
                call.time_zone,
            );
        }
        _ => {
            let fields = [
                "year",
                "yearofweek",
                "quarter",
                "month",
                "week",
                "day",
                "dayofweek",
                "dayofweek_iso",
                "doy",
                "hour",
                "minute",
                "second",
            ];
            return Err(call.refuse(&format!(
                "there is no field `{field}`{}",
                lacrime_base::error::suggest(&field, fields)
            )));
        }
    };
    if of_interval {
        return super::intervals::interval_part(call, name);
    }
    call.scalar(name, vec![call.given(1)])
}

/// A day that the month lacks becomes its last.
pub fn add_months(day: NaiveDate, months: i64) -> Option<NaiveDate> {
    let size = Months::new(months.unsigned_abs().try_into().ok()?);
    if months < 0 { day.checked_sub_months(size) } else { day.checked_add_months(size) }
}

/// The first day of the year, quarter, month or week.
pub fn start_of(unit: &str, day: NaiveDate) -> Option<NaiveDate> {
    let is = |names: &[&str]| names.iter().any(|name| name.eq_ignore_ascii_case(unit));
    if is(&["month", "mon", "mm"]) {
        day.with_day(1)
    } else if is(&["year", "yyyy", "yy"]) {
        day.with_ordinal(1)
    } else if is(&["quarter"]) {
        NaiveDate::from_ymd_opt(day.year(), day.month0() / 3 * 3 + 1, 1)
    } else if is(&["week"]) {
        day.checked_sub_days(Days::new(day.weekday().num_days_from_monday().into()))
    } else {
        None
    }
}
