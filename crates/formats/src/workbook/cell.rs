//! Spells a cell's value in one standard way, whatever format the sheet shows it in.

use std::fmt::Write;

use calamine::{DataRef, ExcelDateTime};
use chrono::{NaiveDate, NaiveDateTime, NaiveTime, TimeDelta};
use lacrime_types::time::{date_to_text, timestamp_to_text};

const ERRORS: [&str; 7] = ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!"];
const MILLIS_PER_DAY: f64 = 86_400_000.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum CellKind {
    /// As somebody typed it, so that it may be a number or a date in any spelling.
    Text,
    /// A number, a date, a time or a boolean, in the standard spelling.
    Value,
    /// Such as `#N/A`.
    Error,
    /// A formula whose result was not saved, as programs write them.
    Uncomputed,
}

/// Writes the value into `text`. Gives `None` for an empty cell.
pub fn spell(value: &DataRef, text: &mut String) -> Option<CellKind> {
    let spelled = match value {
        DataRef::Empty => return None,
        DataRef::String(typed) => return spell(&DataRef::SharedString(typed), text),
        DataRef::SharedString(typed) => {
            text.push_str(typed);
            // OpenDocument stores an error as text, and so does a program that copies values.
            let kind = if ERRORS.contains(typed) { CellKind::Error } else { CellKind::Text };
            return (!typed.is_empty()).then_some(kind);
        }
        DataRef::Error(error) => return write!(text, "{error}").ok().map(|()| CellKind::Error),
        DataRef::Int(whole) => write!(text, "{whole}"),
        DataRef::Float(value) => number(*value, text),
        DataRef::Bool(flag) => write!(text, "{flag}"),
        DataRef::DateTime(serial) => match serial_text(serial) {
            Some(moment) => text.write_str(&moment),
            None => number(serial.as_f64(), text),
        },
        DataRef::DateTimeIso(iso) => text.write_str(&iso.parse().map_or(iso.clone(), moment_text)),
        DataRef::DurationIso(iso) => {
            text.write_str(&iso_millis(iso).map_or(iso.clone(), clock_text))
        }
    };
    spelled.ok().map(|()| CellKind::Value)
}

/// A whole number has no point, as long as a double holds all its digits.
fn number(value: f64, text: &mut String) -> std::fmt::Result {
    const LARGEST_EXACT: f64 = (1_u64 << 53) as f64;
    match value.abs() {
        0.0 => text.write_char('0'),
        1e-9..=LARGEST_EXACT => write!(text, "{value}"),
        _ => write!(text, "{value:e}"),
    }
}

/// A date is a count of days, and a time their fraction. `None` if it is no date that Excel shows.
fn serial_text(serial: &ExcelDateTime) -> Option<String> {
    const YEAR_10000: f64 = 2_958_466.0;
    let days = Some(serial.as_f64()).filter(|days| days.abs() < YEAR_10000)?;
    if serial.is_duration() || (0.0..1.0).contains(&days) {
        return Some(clock_text((days * MILLIS_PER_DAY).round() as i64));
    }
    // The library knows whether the workbook counts from 1900 or from 1904.
    let (year, month, day, hour, ..) = (days > 0.0).then(|| serial.to_ymd_hms_milli())?;
    let date = NaiveDate::from_ymd_opt(year.into(), month.into(), day.into())?;
    let millis = (days.fract() * MILLIS_PER_DAY).round();
    // A time just before midnight may already have been rounded up to the next day.
    let millis = if millis == MILLIS_PER_DAY && hour == 0 { 0 } else { millis as i64 };
    Some(moment_text(NaiveDateTime::from(date) + TimeDelta::milliseconds(millis)))
}

fn moment_text(moment: NaiveDateTime) -> String {
    match moment.time() {
        NaiveTime::MIN => date_to_text(moment.date()),
        _ => timestamp_to_text(moment),
    }
}

/// A time of day, or a duration with any number of hours: `07:30:00` or `36:00:00.5`.
fn clock_text(millis: i64) -> String {
    let (sign, millis) = (if millis < 0 { "-" } else { "" }, millis.unsigned_abs());
    let (hours, minutes, seconds) = (millis / 3_600_000, millis / 60_000 % 60, millis / 1000 % 60);
    let fraction = format!(".{:03}", millis % 1000);
    let fraction = fraction.trim_end_matches('0').trim_end_matches('.');
    format!("{sign}{hours:02}:{minutes:02}:{seconds:02}{fraction}")
}

/// Reads OpenDocument's `PT07H30M00S`.
fn iso_millis(text: &str) -> Option<i64> {
    let (sign, text) = text.strip_prefix('-').map_or((1.0, text), |rest| (-1.0, rest));
    let mut seconds = 0.0;
    for part in text.strip_prefix("PT")?.split_inclusive(['H', 'M', 'S']) {
        let units = [('H', 3600.0), ('M', 60.0), ('S', 1.0)];
        let (count, unit) = units.iter().find_map(|it| Some((part.strip_suffix(it.0)?, it.1)))?;
        seconds += count.parse::<f64>().ok()? * unit;
    }
    Some((sign * seconds * 1000.0).round() as i64)
}
