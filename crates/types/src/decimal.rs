//! Single decimals, as unscaled values. These run for each row, so each has a quick path for the
//! sizes that data usually has. All round half up, and give none for a value that does not fit.

use datafusion::arrow::datatypes::i256;

use super::{Arithmetic, text};

/// An unscaled value and its scale.
type Scaled = (i128, i8);

static POWERS_OF_TEN: [i128; 39] = {
    let (mut powers, mut at) = ([1; 39], 1);
    while at < powers.len() {
        powers[at] = powers[at - 1] * 10;
        at += 1;
    }
    powers
};

/// The powers of ten that a double holds exactly.
static EXACT_POWERS: [f64; 23] = {
    let (mut powers, mut at) = ([1.0; 23], 1);
    while at < powers.len() {
        powers[at] = powers[at - 1] * 10.0;
        at += 1;
    }
    powers
};

#[inline]
fn within(value: i128, precision: u8) -> Option<i128> {
    let limit = POWERS_OF_TEN.get(usize::from(precision))?;
    (value.unsigned_abs() < limit.unsigned_abs()).then_some(value)
}

#[inline]
fn multiply(a: i128, b: i128) -> Option<i128> {
    match (i64::try_from(a), i64::try_from(b)) {
        (Ok(a), Ok(b)) => Some(i128::from(a) * i128::from(b)),
        _ => a.checked_mul(b),
    }
}

#[inline]
fn divide(a: i128, b: i128) -> Option<i128> {
    // The processor divides 64 bits itself, where 128 bits take a call.
    let quotient = match (i64::try_from(a), i64::try_from(b)) {
        (Ok(a), Ok(b @ 1..)) => i128::from(a / b),
        _ => a.checked_div(b)?,
    };
    let remainder = (a - quotient * b).unsigned_abs();
    let rounds_away = remainder >= b.unsigned_abs() - remainder;
    Some(if rounds_away { quotient + a.signum() * b.signum() } else { quotient })
}

/// Multiplies by a power of ten.
#[inline]
fn shift(value: i128, digits: i8) -> Option<i128> {
    let factor = *POWERS_OF_TEN.get(usize::from(digits.unsigned_abs()))?;
    match digits {
        0 => Some(value),
        1.. => multiply(value, factor),
        _ => divide(value, factor),
    }
}

#[inline]
pub fn rescale((value, from_scale): Scaled, precision: u8, scale: i8) -> Option<i128> {
    within(shift(value, scale - from_scale)?, precision)
}

#[inline]
pub fn calculate(
    operator: Arithmetic,
    left: Scaled,
    right: Scaled,
    precision: u8,
    scale: i8,
) -> Option<i128> {
    let value = in_128_bits(operator, left, right, scale)
        .or_else(|| in_256_bits(operator, left, right, scale))?;
    within(value, precision)
}

/// None only declines.
#[inline]
fn in_128_bits(operator: Arithmetic, (a, s1): Scaled, (b, s2): Scaled, scale: i8) -> Option<i128> {
    let common = s1.max(s2);
    let aligned = || Some((shift(a, common - s1)?, shift(b, common - s2)?));
    match operator {
        Arithmetic::Add => shift(aligned().and_then(|(a, b)| a.checked_add(b))?, scale - common),
        Arithmetic::Subtract => {
            shift(aligned().and_then(|(a, b)| a.checked_sub(b))?, scale - common)
        }
        Arithmetic::Multiply => shift(multiply(a, b)?, scale - s1 - s2),
        Arithmetic::Divide if scale + s2 >= s1 => divide(shift(a, scale + s2 - s1)?, b),
        _ => None,
    }
}

fn in_256_bits(operator: Arithmetic, (a, s1): Scaled, (b, s2): Scaled, scale: i8) -> Option<i128> {
    let power = |digits: i8| i256::from_i128(10).checked_pow(digits.max(0) as u32);
    let (a, b, common) = (i256::from_i128(a), i256::from_i128(b), s1.max(s2));
    let aligned =
        || Some((a.checked_mul(power(common - s1)?)?, b.checked_mul(power(common - s2)?)?));
    // The exact result is `numerator / denominator` units of the last place.
    let (numerator, denominator) = match operator {
        Arithmetic::Add => (aligned().and_then(|(a, b)| a.checked_add(b))?, power(common - scale)?),
        Arithmetic::Subtract => {
            (aligned().and_then(|(a, b)| a.checked_sub(b))?, power(common - scale)?)
        }
        Arithmetic::Remainder => {
            (aligned().and_then(|(a, b)| a.checked_rem(b))?, power(common - scale)?)
        }
        Arithmetic::IntegralDivide => (aligned().and_then(|(a, b)| a.checked_div(b))?, i256::ONE),
        Arithmetic::Multiply => (a.checked_mul(b)?, power(s1 + s2 - scale)?),
        Arithmetic::Divide => {
            (a.checked_mul(power(scale + s2 - s1)?)?, b.checked_mul(power(s1 - s2 - scale)?)?)
        }
    };
    let remainder = numerator.checked_rem(denominator)?.wrapping_abs();
    let mut quotient = numerator.checked_div(denominator)?;
    if remainder >= denominator.wrapping_abs() - remainder {
        quotient = quotient.checked_add(numerator.signum() * denominator.signum())?;
    }
    quotient.to_i128()
}

#[inline]
pub fn to_double((value, scale): Scaled) -> Option<f64> {
    // One division is exact to the last bit only while both of its operands are.
    match EXACT_POWERS.get(scale as usize) {
        Some(unit) if value.unsigned_abs() < 1 << 53 => Some(value as i64 as f64 / unit),
        _ => format!("{value}e{}", -scale).parse().ok(),
    }
}

/// Spark rounds the shortest digits that identify the double, so 1.005 goes up.
pub fn from_double(value: f64, precision: u8, scale: i8) -> Option<i128> {
    // Below 1e12 the product is within 0.001 of those digits, which matters only near a half.
    if let Some(units) = EXACT_POWERS.get(scale as usize).map(|unit| value * unit)
        && units.abs() < 1e12
        && (units - units.round()).abs() < 0.499
    {
        return within(i128::from(units.round() as i64), precision);
    }
    text::parse_decimal(&format!("{value:e}"), precision, scale)
}
