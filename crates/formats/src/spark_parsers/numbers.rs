//! Numbers and booleans as Java reads them, which is stricter than a cast.

use lacrime_spec::dataset::Type;
use lacrime_types::text::parse_decimal;

use crate::values::Value;

/// `Double.parseDouble`, or `Float.parseFloat`.
pub fn java_double<T: fast_float2::FastFloat>(text: &str) -> Option<T> {
    let text = text.trim_matches(|letter| letter <= ' ');
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let number = match unsigned.as_bytes() {
        b"NaN" => unsigned,
        b"Infinity" => text,
        [b'0'..=b'9' | b'.', ..] => text.strip_suffix(['d', 'D', 'f', 'F']).unwrap_or(text),
        _ => return None,
    };
    fast_float2::parse(number).ok()
}

/// The precision of a number that Java's `BigDecimal` reads with a scale of zero.
pub fn whole_decimal_digits(text: &str) -> Option<u8> {
    decimal_size(text).filter(|(_, scale)| *scale == 0).map(|(precision, _)| precision)
}

/// The precision and scale that Java's `BigDecimal` gives a number, if a decimal type has them.
pub fn decimal_size(text: &str) -> Option<(u8, u8)> {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = || whole.bytes().chain(fraction.bytes());
    if digits().next().is_none() || !digits().all(|digit| digit.is_ascii_digit()) {
        return None;
    }
    let scale = fraction.len() as i64 - i64::from(exponent.parse::<i32>().ok()?);
    let precision = (digits().skip_while(|&digit| digit == b'0').count() as i64).max(scale).max(1);
    (scale >= 0 && precision <= 38).then_some((precision as u8, scale as u8))
}

pub fn java_boolean(text: &str) -> Option<bool> {
    let value = text.eq_ignore_ascii_case("true");
    (value || text.eq_ignore_ascii_case("false")).then_some(value)
}

/// Reads a value of a numeric type.
pub fn number(text: &str, kind: Type) -> Option<Value> {
    Some(match kind {
        Type::Tinyint => Value::Integer(text.parse::<i8>().ok()?.into()),
        Type::Smallint => Value::Integer(text.parse::<i16>().ok()?.into()),
        Type::Int => Value::Integer(text.parse::<i32>().ok()?.into()),
        Type::Bigint => Value::Integer(text.parse::<i64>().ok()?.into()),
        Type::Float => Value::Double(java_double::<f32>(text)?.into()),
        Type::Double => Value::Double(java_double(text)?),
        Type::Decimal(precision, scale) if text.bytes().all(|byte| byte.is_ascii_graphic()) => {
            let read = |text: &str| parse_decimal(text, precision, scale as i8);
            Value::Integer(read(text).or_else(|| read(&text.replace(',', "")))?)
        }
        _ => return None,
    })
}

/// The type that holds two inferred types, if both are numeric.
pub fn wider_number(one: Type, other: Type) -> Option<Type> {
    let digits = |kind: Type| match kind {
        Type::Int => Some((10, 0)),
        Type::Bigint => Some((20, 0)),
        Type::Decimal(precision, scale) => Some((precision - scale, scale)),
        _ => None,
    };
    Some(match (one, other) {
        _ if !one.is_number() || !other.is_number() => return None,
        _ if one == other => one,
        _ if one.is_whole() && other.is_whole() => Type::Bigint,
        _ => match digits(one).zip(digits(other)).map(|(a, b)| (a.0.max(b.0), a.1.max(b.1))) {
            Some((whole, scale)) if whole + scale <= 38 => Type::Decimal(whole + scale, scale),
            _ => Type::Double,
        },
    })
}
