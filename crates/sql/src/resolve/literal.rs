//! The values and types of literals.

use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use lacrime_types::{self as types, Typed, text};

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
        return types::interval::literal(text);
    }
    // Spark has no columns of type TIME unless it is asked to, but `make_timestamp` takes a literal.
    if type_name == "TIME" {
        let micros = types::time::parse_time_of_day(text)
            .ok_or_else(|| format!("'{text}' is not a time; write one like '14:30:00'"))?;
        return Ok(Typed::constant(ScalarValue::Time64Microsecond(Some(micros))));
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
