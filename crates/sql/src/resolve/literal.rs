//! The values and types of literals.

use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use lacrime_types::time::MICROS_PER_DAY;
use lacrime_types::{self as types, Typed, text};

use crate::syntax::INTERVAL_UNITS;

/// `digits` is in upper case, with its sign and its suffix.
pub fn number(digits: &str) -> Result<ScalarValue, String> {
    let plain = digits.trim_end_matches(['L', 'S', 'Y', 'B', 'D', 'F']);
    let double =
        || plain.parse::<f64>().ok().filter(|value| value.is_finite()).map(ScalarValue::from);
    let value = match &digits[plain.len()..] {
        "L" => plain.parse::<i64>().ok().map(ScalarValue::from),
        "S" => plain.parse::<i16>().ok().map(ScalarValue::from),
        "Y" => plain.parse::<i8>().ok().map(ScalarValue::from),
        "F" => plain.parse::<f32>().ok().filter(|value| value.is_finite()).map(ScalarValue::from),
        "D" => double(),
        "BD" => decimal(plain),
        _ if plain.contains('E') => double(),
        _ => plain
            .parse::<i32>()
            .map(ScalarValue::from)
            .or_else(|_| plain.parse::<i64>().map(ScalarValue::from))
            .ok()
            .or_else(|| decimal(plain)),
    };
    value.ok_or_else(|| format!("{digits} is out of its type's range"))
}

fn decimal(digits: &str) -> Option<ScalarValue> {
    let (mantissa, exponent) = digits.split_once('E').unwrap_or((digits, "0"));
    let places = mantissa.split_once('.').map_or(0, |(_, fraction)| fraction.len());
    let scale = i8::try_from((places as i64 - i64::from(exponent.parse::<i32>().ok()?)).max(0))
        .ok()
        .filter(|scale| *scale <= 38)?;
    let unscaled = text::parse_decimal(digits, 38, scale)?;
    let precision = unscaled.unsigned_abs().checked_ilog10().unwrap_or(0) as u8 + 1;
    Some(ScalarValue::Decimal128(Some(unscaled), precision.max(scale as u8), scale))
}

pub fn binary(hex: &str) -> Result<ScalarValue, String> {
    let digits: Option<Vec<u8>> =
        hex.chars().map(|digit| digit.to_digit(16).map(|digit| digit as u8)).collect();
    let digits = digits.ok_or_else(|| format!("'{hex}' is not hexadecimal"))?;
    let bytes =
        digits.rchunks(2).rev().map(|pair| pair.iter().fold(0, |byte, digit| byte * 16 + digit));
    Ok(ScalarValue::Binary(Some(bytes.collect())))
}

/// `DATE '2020-03-01'` and its like.
pub fn typed(type_name: &str, text: &str, time_zone: &str) -> Result<Typed, String> {
    if type_name == "INTERVAL" {
        return interval(text).map(Typed::constant);
    }
    let data_type = types::parse_type(type_name, time_zone)?;
    let value = types::cast(Typed::constant(text), &data_type, time_zone)?;
    if value.literal().is_none_or(|value| value.is_null()) {
        let example =
            if data_type == DataType::Date32 { "2020-03-01" } else { "2020-03-01 14:30:00" };
        return Err(format!(
            "'{text}' is not a {}; write one like '{example}'",
            type_name.to_lowercase()
        ));
    }
    Ok(value)
}

/// Reads `1 day -2 hours`.
fn interval(text: &str) -> Result<ScalarValue, String> {
    const SIZES: [i64; 9] =
        [12, 1, 7 * MICROS_PER_DAY, MICROS_PER_DAY, 3_600_000_000, 60_000_000, 1_000_000, 1000, 1];
    let malformed = || format!("'{text}' is not an interval; write one like INTERVAL 3 DAYS");
    let lower = text.to_lowercase();
    let words: Vec<&str> =
        lower.split_whitespace().skip_while(|word| *word == "interval").collect();
    let (mut total, mut units) = (0_i128, Vec::new());
    for pair in words.chunks(2) {
        let [amount, unit] = pair else { return Err(malformed()) };
        let name = unit.strip_suffix('s').unwrap_or(unit);
        let unit = INTERVAL_UNITS.iter().position(|known| *known == name).ok_or_else(malformed)?;
        total += match name {
            "second" => text::parse_decimal(amount, 19, 6),
            _ => amount
                .parse::<i64>()
                .ok()
                .map(|amount| i128::from(amount) * i128::from(SIZES[unit])),
        }
        .ok_or_else(malformed)?;
        units.push(name);
    }
    let all_in = |names: [&str; 2]| units.iter().all(|unit| names.contains(unit));
    let value = if units.is_empty() {
        None
    } else if all_in(["year", "month"]) {
        total.try_into().ok().map(|months| ScalarValue::IntervalYearMonth(Some(months)))
    } else if units.iter().any(|unit| ["year", "month"].contains(unit)) {
        return Err("an interval cannot mix years or months with smaller units; add two intervals"
            .to_owned());
    } else if all_in(["week", "day"]) {
        i64::try_from(total)
            .ok()
            .map(|micros| ScalarValue::new_interval_dt((micros / MICROS_PER_DAY) as i32, 0))
    } else {
        total.try_into().ok().map(|micros| ScalarValue::DurationMicrosecond(Some(micros)))
    };
    value.ok_or_else(malformed)
}
