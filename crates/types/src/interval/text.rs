//! Intervals as Spark reads and writes them.

use datafusion::arrow::datatypes::IntervalMonthDayNano;

use super::{DAY, FIELDS, Fields, MONTH, SECOND, YEAR, calendar};
use crate::time::MICROS_PER_SECOND;

pub struct Units {
    pub months: i128,
    pub days: i128,
    pub micros: i128,
    pub fields: Fields,
}

fn split_sign(text: &str) -> (i128, &str) {
    let text = text.trim_start();
    let rest = text.strip_prefix(['-', '+']).unwrap_or(text).trim_start();
    (if text.starts_with('-') { -1 } else { 1 }, rest)
}

fn whole(digits: &str) -> Option<i128> {
    digits
        .bytes()
        .all(|byte| byte.is_ascii_digit())
        .then(|| digits.parse::<u64>().ok())?
        .map(i128::from)
}

/// Seconds with up to nine decimals, as microseconds. The last three decimals are cut off.
fn seconds(text: &str) -> Option<i128> {
    let (before, after) = text.split_once('.').unwrap_or((text, ""));
    (after.len() <= 9 && before.len() + after.len() > 0).then_some(())?;
    let before = if before.is_empty() { 0 } else { whole(before)? };
    Some(before * i128::from(MICROS_PER_SECOND) + whole(&format!("{after:0<9}"))? / 1000)
}

/// Reads `1 day -2 hours`.
pub fn units(text: &str) -> Option<Units> {
    let text = text.trim().to_lowercase();
    let mut rest = text.strip_prefix("interval").unwrap_or(&text);
    let (mut totals, mut fields) = ([0; 3], None::<Fields>);
    while !rest.is_empty() {
        let (sign, unsigned) = split_sign(rest);
        let (amount, after) = unsigned.split_once(char::is_whitespace)?;
        let after = after.trim_start();
        let (unit, after) = after.split_once(char::is_whitespace).unwrap_or((after, ""));
        let (field, total, amount) = match unit.strip_suffix('s').unwrap_or(unit) {
            "year" => (YEAR, 0, whole(amount)? * 12),
            "month" => (MONTH, 0, whole(amount)?),
            "week" => (DAY, 1, whole(amount)? * 7),
            "day" => (DAY, 1, whole(amount)?),
            "second" => (SECOND, 2, seconds(amount)?),
            "millisecond" => (SECOND, 2, whole(amount)? * 1000),
            "microsecond" => (SECOND, 2, whole(amount)?),
            other => {
                let field = FIELDS.iter().position(|(name, _)| *name == other)?;
                (field, 2, whole(amount)? * i128::from(FIELDS[field].1))
            }
        };
        totals[total] += sign * amount;
        let only = Fields { first: field, last: field };
        fields = Some(fields.map_or(only, |fields| fields.merged(only)));
        rest = after.trim_start();
    }
    Some(Units { months: totals[0], days: totals[1], micros: totals[2], fields: fields? })
}

pub fn parse_calendar(text: &str) -> Option<IntervalMonthDayNano> {
    units(text).and_then(|units| calendar(units.months, units.days, units.micros))
}

/// What is written before a field that is not the first.
fn separator(field: usize) -> char {
    match field {
        MONTH => '-',
        _ if field == DAY + 1 => ' ',
        _ => ':',
    }
}

/// The length of `-1 02:03`, or of `INTERVAL '-1 02:03' DAY TO MINUTE`, which must have just these fields.
pub fn parse(text: &str, fields: Fields) -> Option<i64> {
    let text = text.trim().to_lowercase();
    let (outer_sign, inside) = match text.strip_prefix("interval") {
        Some(rest) => {
            let (sign, rest) = split_sign(rest);
            let (inside, named) = rest.strip_prefix('\'')?.split_once('\'')?;
            (Fields::parse(&format!("interval {named}"))? == fields).then_some((sign, inside))?
        }
        None => (1, text.as_str()),
    };
    let (sign, mut rest) = split_sign(inside);
    let mut length = 0;
    for field in fields.first..=fields.last {
        let amount;
        (amount, rest) =
            if field < fields.last { rest.split_once(separator(field + 1))? } else { (rest, "") };
        let amount = if field == SECOND {
            seconds(amount)?
        } else {
            whole(amount)? * i128::from(FIELDS[field].1)
        };
        (field == fields.first || amount < FIELDS[field - 1].1.into()).then_some(())?;
        length += amount;
    }
    (outer_sign * sign * length).try_into().ok()
}

/// `.5` for half a second, and nothing for none.
fn fraction(micros: u64) -> String {
    format!(".{micros:06}").trim_end_matches('0').trim_end_matches('.').to_owned()
}

pub fn to_text(length: i64, fields: Fields) -> String {
    let (mut text, mut rest) =
        (String::from(if length < 0 { "-" } else { "" }), length.unsigned_abs());
    for (field, (_, size)) in FIELDS.iter().enumerate().take(fields.last + 1).skip(fields.first) {
        let width = if field > DAY { 2 } else { 1 };
        text.extend((field > fields.first).then(|| separator(field)));
        text += &format!("{:0width$}", rest / size.unsigned_abs());
        rest %= size.unsigned_abs();
    }
    if fields.has_fraction() {
        text += &fraction(rest);
    }
    fields.name().to_uppercase().replacen(' ', &format!(" '{text}' "), 1)
}

/// `1 years 2 days 3.5 seconds`.
pub fn calendar_to_text(interval: IntervalMonthDayNano) -> String {
    const MINUTE: i64 = 60 * MICROS_PER_SECOND;
    let (months, micros) = (i64::from(interval.months), interval.nanoseconds / 1000);
    let amounts = [
        months / 12,
        months % 12,
        interval.days.into(),
        micros / MINUTE / 60,
        micros / MINUTE % 60,
    ];
    let present = amounts.iter().zip(FIELDS).filter(|(amount, _)| **amount != 0);
    let mut parts: Vec<String> =
        present.map(|(amount, (name, _))| format!("{amount} {name}s")).collect();
    if micros % MINUTE != 0 || parts.is_empty() {
        let (sign, rest) = (if micros < 0 { "-" } else { "" }, (micros % MINUTE).unsigned_abs());
        parts.push(format!("{sign}{}{} seconds", rest / 1_000_000, fraction(rest % 1_000_000)));
    }
    parts.join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_written_is_read_back_and_damaged_text_never_panics() {
        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..3000 {
            let first = random.usize(..=SECOND);
            let fields = Fields {
                first,
                last: random.usize(first..=if first < DAY { MONTH } else { SECOND }),
            };
            let length = random.i64(..) >> random.u32(..64);
            let length =
                if fields.has_fraction() { length } else { length - length % fields.unit() };
            let mut text = to_text(length, fields);
            assert_eq!(parse(&text, fields), Some(length), "{text}");
            let interval =
                calendar(random.i32(..).into(), random.i8(..).into(), (length >> 11).into());
            assert_eq!(parse_calendar(&calendar_to_text(interval.unwrap())), interval);
            text.insert(
                random.usize(..text.len()),
                random.choice(['é', '9', '.', '-', '\'']).unwrap(),
            );
            parse(&text, fields);
            units(&text);
        }
    }
}
