//! Numbers and booleans as Spark's casts read and write them.

/// Without the spaces and control characters at both ends.
pub fn trim_blanks(text: &str) -> &[u8] {
    let mut bytes = text.as_bytes();
    while let [0..=b' ' | 0x7f, rest @ ..] | [rest @ .., 0..=b' ' | 0x7f] = bytes {
        bytes = rest;
    }
    bytes
}

fn split_sign(bytes: &[u8]) -> (bool, &[u8]) {
    match bytes {
        [b'-', rest @ ..] => (true, rest),
        [b'+', rest @ ..] => (false, rest),
        _ => (false, bytes),
    }
}

/// Reads a whole number and drops any fraction.
pub fn parse_integer(text: &str) -> Option<i64> {
    let (negative, digits) = split_sign(trim_blanks(text));
    if digits.is_empty() {
        return None;
    }
    // Summed below zero, where there is room for one more.
    let mut sum: i64 = 0;
    for (at, byte) in digits.iter().enumerate() {
        match byte {
            b'0'..=b'9' => sum = sum.checked_mul(10)?.checked_sub(i64::from(byte - b'0'))?,
            b'.' if digits[at + 1..].iter().all(u8::is_ascii_digit) => break,
            _ => return None,
        }
    }
    if negative { Some(sum) } else { sum.checked_neg() }
}

pub fn parse_double(text: &str) -> Option<f64> {
    parse_floating(text)
}

pub fn parse_floating<T: fast_float2::FastFloat>(text: &str) -> Option<T> {
    let bytes = match trim_blanks(text) {
        [number @ .., b'd' | b'D' | b'f' | b'F']
            if matches!(number.last(), Some(b'0'..=b'9' | b'.')) =>
        {
            number
        }
        b"-NaN" | b"+NaN" => b"NaN",
        [b'+' | b'-', b'n' | b'N', ..] => return None,
        bytes => bytes,
    };
    fast_float2::parse(bytes).ok()
}

pub fn parse_boolean(text: &str) -> Option<bool> {
    let word = trim_blanks(text);
    let among =
        |words: [&str; 5]| words.iter().any(|known| word.eq_ignore_ascii_case(known.as_bytes()));
    if among(["t", "true", "y", "yes", "1"]) {
        Some(true)
    } else {
        among(["f", "false", "n", "no", "0"]).then_some(false)
    }
}

/// The unscaled value, rounded half up; none if it needs more digits than `precision`.
pub fn parse_decimal(text: &str, precision: u8, scale: i8) -> Option<i128> {
    let (negative, number) = split_sign(trim_blanks(text));
    let (mantissa, exponent) = match number.iter().position(|byte| matches!(byte, b'e' | b'E')) {
        Some(at) => {
            (&number[..at], std::str::from_utf8(&number[at + 1..]).ok()?.parse::<i32>().ok()?)
        }
        None => (number, 0),
    };
    let (whole, fraction) = match mantissa.iter().position(|byte| *byte == b'.') {
        Some(at) => (&mantissa[..at], &mantissa[at + 1..]),
        None => (mantissa, &[][..]),
    };
    let length = (whole.len() + fraction.len()) as i64;
    let kept = whole.len() as i64 + i64::from(exponent) + i64::from(scale);
    let mut value: i128 = 0;
    for (at, byte) in (0..).zip(whole.iter().chain(fraction)) {
        let digit = i128::from(byte.is_ascii_digit().then(|| byte - b'0')?);
        if at < kept {
            value = value.checked_mul(10)?.checked_add(digit)?;
        } else if at == kept && digit >= 5 {
            value = value.checked_add(1)?;
        }
    }
    if kept > length && value != 0 {
        value = value.checked_mul(10i128.checked_pow(u32::try_from(kept - length).ok()?)?)?;
    }
    (length > 0 && value < 10i128.pow(precision.into())).then_some(if negative {
        -value
    } else {
        value
    })
}

/// Appends a number, after as many zeros as make it `width` digits. `write!` takes thrice as long.
#[inline]
pub fn push_padded(mut number: u64, width: usize, out: &mut String) {
    let (mut digits, mut start) = ([0; 20], 20);
    while number > 0 || start == digits.len() {
        start -= 1;
        (digits[start], number) = ((number % 10) as u8, number / 10);
    }
    out.extend((digits.len() - start..width).map(|_| '0'));
    out.extend(digits[start..].iter().map(|digit| char::from(b'0' + (digit & 15))));
}

/// Appends what [`decimal_to_text`] gives.
pub fn push_decimal(unscaled: i128, scale: i8, out: &mut String) {
    // With more places, a small number is written with an exponent.
    let (Ok(size), 0..=6) = (u64::try_from(unscaled.unsigned_abs()), scale) else {
        return out.push_str(&decimal_to_text(unscaled, scale));
    };
    let unit = 10_u64.pow(scale as u32);
    out.extend((unscaled < 0).then_some('-'));
    push_padded(size / unit, 1, out);
    if scale > 0 {
        out.push('.');
        push_padded(size % unit, scale as usize, out);
    }
}

/// Java's `BigDecimal.toString`.
pub fn decimal_to_text(unscaled: i128, scale: i8) -> String {
    let sign = if unscaled < 0 { "-" } else { "" };
    let digits = unscaled.unsigned_abs().to_string();
    let exponent = digits.len() as i32 - 1 - i32::from(scale);
    if scale == 0 {
        format!("{sign}{digits}")
    } else if scale < 0 || exponent < -6 {
        let point = if digits.len() > 1 { "." } else { "" };
        format!("{sign}{}{point}{}E{exponent:+}", &digits[..1], &digits[1..])
    } else {
        let digits = format!("{digits:0>width$}", width = scale as usize + 1);
        let (whole, fraction) = digits.split_at(digits.len() - scale as usize);
        format!("{sign}{whole}.{fraction}")
    }
}

/// Java's `Double.toString`.
pub fn double_to_text(value: f64) -> String {
    floating_to_text(value, value)
}

/// Java's `Float.toString`.
pub fn float_to_text(value: f32) -> String {
    floating_to_text(value, value.into())
}

fn floating_to_text(value: impl std::fmt::Debug + std::fmt::UpperExp, wide: f64) -> String {
    if wide.is_infinite() {
        return if wide < 0.0 { "-Infinity" } else { "Infinity" }.to_owned();
    }
    if wide.is_nan() || wide == 0.0 || (1e-3..1e7).contains(&wide.abs()) {
        return format!("{value:?}");
    }
    let shortest = format!("{value:E}");
    if shortest.contains('.') { shortest } else { format!("{value:.1E}") }
}
