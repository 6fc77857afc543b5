//! Single values as Hive's `LazySimpleSerDe` reads them. One that does not fit its type is null.

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use chrono::{Days, NaiveDate, NaiveTime, TimeDelta};
use lacrime_spec::dataset::Type;
use lacrime_types::text::parse_decimal;
use lacrime_types::time::{self, Zone};

use super::numbers::{java_boolean, number};
use crate::values::Value;

/// Reads a value of any type but string and binary.
pub fn value(text: &[u8], kind: Type, zone: Zone) -> Option<Value> {
    let text = std::str::from_utf8(text).ok()?;
    Some(match kind {
        Type::Boolean => Value::Boolean(java_boolean(text)?),
        Type::Tinyint | Type::Smallint | Type::Int | Type::Bigint => integer(text, kind)?,
        Type::Decimal(precision, scale) => {
            text.bytes().all(|byte| byte.is_ascii_graphic()).then_some(())?;
            Value::Integer(parse_decimal(text, precision, scale as i8)?)
        }
        Type::Date => Value::Integer(time::days(date(text)?).into()),
        Type::Timestamp => Value::Integer(timestamp(text, zone)?.into()),
        _ => number(text, kind)?,
    })
}

/// Any fraction is cut off.
fn integer(text: &str, kind: Type) -> Option<Value> {
    let Some((whole, fraction)) = text.split_once('.') else { return number(text, kind) };
    if text == "." || !fraction.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    number(if ["", "-", "+"].contains(&whole) { "0" } else { whole }, kind)
}

/// Three numbers, with a separator between them.
fn three(text: &str, separator: char) -> Option<[(u32, usize); 3]> {
    let mut parts = text.splitn(3, separator).map(|part| Some((part.parse().ok()?, part.len())));
    Some([parts.next()??, parts.next()??, parts.next()??])
}

/// As Java's `Date.valueOf`, for which February 30 is a day in March.
fn date(text: &str) -> Option<NaiveDate> {
    let [(year, 4), (month, 1..=2), (day @ 1..=31, 1..=2)] = three(text, '-')? else { return None };
    NaiveDate::from_ymd_opt(year as i32, month, 1)?.checked_add_days(Days::new(u64::from(day) - 1))
}

/// As Java's `Timestamp.valueOf`, for which hour 25 is in the next day.
fn timestamp(text: &str, zone: Zone) -> Option<i64> {
    let (day, clock) = text.trim_matches(|letter| letter <= ' ').split_once(' ')?;
    let (clock, fraction) = clock.split_once('.').unwrap_or((clock, "0"));
    if !(1..=9).contains(&fraction.len()) || !fraction.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let digits = fraction.bytes().map(|digit| i64::from(digit - b'0')).chain([0; 6]);
    let micros = digits.take(6).fold(0, |micros, digit| micros * 10 + digit);
    let seconds = three(clock, ':')?.iter().fold(0, |sum, (part, _)| sum * 60 + i64::from(*part));
    let midnight = date(day)?.and_time(NaiveTime::MIN);
    let local = midnight.checked_add_signed(TimeDelta::try_seconds(seconds)?)?;
    // Of an hour that comes twice, Java's old calendar takes the second.
    let first = zone.instant(local);
    let shift = zone.offset_seconds(first) - zone.offset_seconds(first + time::MICROS_PER_DAY);
    let second = first + i64::from(shift) * time::MICROS_PER_SECOND;
    Some(if zone.local(second) == Some(local) { second } else { first } + micros)
}

/// The bytes that a text in Base64 stands for. Any other text is its own bytes.
pub fn binary(text: &[u8]) -> Vec<u8> {
    const LENIENT: GeneralPurpose = GeneralPurpose::new(
        &base64::alphabet::STANDARD,
        GeneralPurposeConfig::new()
            .with_decode_allow_trailing_bits(true)
            .with_decode_padding_mode(DecodePaddingMode::Indifferent),
    );
    if !text.iter().all(|byte| byte.is_ascii_alphanumeric() || b"+/-_= \t\r\n".contains(byte)) {
        return text.to_vec();
    }
    let letters = text.iter().take_while(|byte| **byte != b'=');
    let standard = |byte: &u8| match byte {
        b'-' => b'+',
        b'_' => b'/',
        other => *other,
    };
    let mut letters = Vec::from_iter(letters.filter(|byte| byte.is_ascii_graphic()).map(standard));
    // One letter that is left over holds less than a byte.
    letters.truncate(letters.len() - usize::from(letters.len() % 4 == 1));
    LENIENT.decode(letters).ok().filter(|bytes| !bytes.is_empty()).unwrap_or_else(|| text.to_vec())
}

pub fn unescaped(text: &[u8], escape: u8) -> Vec<u8> {
    let (mut plain, mut rest) = (Vec::with_capacity(text.len()), text.iter().copied());
    while let Some(byte) = rest.next() {
        plain.push(match (byte == escape).then(|| rest.next()).flatten() {
            Some(b'n') => b'\n',
            Some(b'r') => b'\r',
            escaped => escaped.unwrap_or(byte),
        });
    }
    plain
}
