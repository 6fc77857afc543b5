//! Numbers as people write them: with either decimal mark, in groups, or as amounts.

use lacrime_spec::dataset::DecimalMark;

use super::bad::Bad;
use crate::plan::Mark;

/// A number taken apart. Nothing is known yet of what its points and commas mean.
pub struct Written<'a> {
    negative: bool,
    /// Digits, points, commas and other marks between groups.
    body: &'a str,
    /// `e-5`, or nothing.
    exponent: &'a str,
    /// It has the sign of a currency whose amounts are written with a decimal point.
    dollars: bool,
}

const GROUP_MARKS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];
const CURRENCIES: [char; 10] = ['$', '£', '€', '¥', '₹', '₩', '₽', '₺', '₪', '₴'];

impl<'a> Written<'a> {
    pub fn parse(text: &'a str, amount: bool) -> Option<Written<'a>> {
        let signed = |text: &'a str| match text.strip_prefix(['-', '−']) {
            Some(rest) => (true, rest),
            None => (false, text.strip_prefix('+').unwrap_or(text)),
        };
        let (mut negative, mut rest) = signed(text);
        if amount {
            let bracketed = rest.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
            if let Some(inner) = bracketed.or(rest.strip_suffix('-')).filter(|_| !negative) {
                (negative, rest) = (true, inner);
            }
            rest = rest
                .strip_prefix(CURRENCIES)
                .or(rest.strip_suffix(CURRENCIES))
                .unwrap_or(rest)
                .trim();
            if !negative {
                (negative, rest) = signed(rest);
            }
        }
        let (body, exponent) = rest.split_at(rest.find(['e', 'E']).unwrap_or(rest.len()));
        let exponent_is_whole = exponent.is_empty() || exponent[1..].parse::<i16>().is_ok();
        let allowed =
            |c: char| c.is_ascii_digit() || c == '.' || c == ',' || GROUP_MARKS.contains(&c);
        let has_digit = body.bytes().any(|byte| byte.is_ascii_digit());
        (exponent_is_whole && has_digit && body.chars().all(allowed)).then(|| Written {
            negative,
            body,
            exponent,
            dollars: text.contains(['$', '£']),
        })
    }

    /// Whether the number makes sense with this decimal mark.
    pub fn fits(&self, mark: DecimalMark) -> bool {
        let (whole, fraction) = self.split(mark);
        let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
        let Some(between) = whole.chars().find(|c| !c.is_ascii_digit()) else {
            return is_digits(fraction);
        };
        let mut groups = whole.split(between);
        let first = groups.next().unwrap_or("");
        is_digits(fraction)
            && self.exponent.is_empty()
            && (1..=3).contains(&first.len())
            && !first.starts_with('0')
            && groups.all(|group| group.len() == 3 && is_digits(group))
    }

    fn split(&self, mark: DecimalMark) -> (&'a str, &'a str) {
        let mark = if mark == DecimalMark::Point { '.' } else { ',' };
        self.body.split_once(mark).unwrap_or((self.body, ""))
    }

    pub fn has_mark(&self) -> bool {
        self.body.contains(['.', ','])
    }

    /// Decides what the marks mean. `whole` says that the column has no fractions.
    pub fn settle(&self, mark: Mark, whole: bool) -> Result<Number<'a>, Bad> {
        use DecimalMark::{Comma, Point};
        let mark = match (mark, self.fits(Point), self.fits(Comma)) {
            (_, false, false) => return Err(Bad::Unreadable),
            (_, true, true) if !self.has_mark() => Point,
            (_, true, _) if self.dollars && mark != Mark::Known(Comma) => Point,
            (Mark::Known(Point), false, _) => return Err(Bad::OtherMark(Comma)),
            (Mark::Known(Comma), _, false) => return Err(Bad::OtherMark(Point)),
            (Mark::Known(mark), ..) => mark,
            (_, true, false) => Point,
            (_, false, true) => Comma,
            (Mark::LikelyPoint, ..) if whole || self.body.contains('.') => Point,
            _ => return Err(Bad::AmbiguousMark),
        };
        let (whole, fraction) = self.split(mark);
        let exponent = self.exponent.get(1..).and_then(|text| text.parse().ok()).unwrap_or(0);
        Ok(Number { negative: self.negative, whole, fraction, exponent })
    }
}

pub struct Number<'a> {
    negative: bool,
    /// May have marks between groups.
    whole: &'a str,
    fraction: &'a str,
    exponent: i32,
}

impl Number<'_> {
    fn digits(&self) -> impl Iterator<Item = u8> {
        self.whole.bytes().filter(u8::is_ascii_digit).chain(self.fraction.bytes())
    }

    /// The number times 10^`scale`, rounded half up, and whether nothing was rounded away.
    pub fn scaled(&self, scale: u8) -> Option<(i128, bool)> {
        let count = self.digits().count() as i64;
        let kept = count - self.fraction.len() as i64 + i64::from(self.exponent) + i64::from(scale);
        let (mut value, mut exact) = (0_i128, true);
        for (index, digit) in (0..).zip(self.digits().map(|digit| i128::from(digit - b'0'))) {
            if index < kept {
                value = value.checked_mul(10)?.checked_add(digit)?;
            } else {
                value = value.checked_add(i128::from(index == kept && digit >= 5))?;
                exact &= digit == 0;
            }
        }
        if value != 0 && kept > count {
            value = value.checked_mul(10_i128.checked_pow((kept - count) as u32)?)?;
        }
        Some((if self.negative { -value } else { value }, exact))
    }

    pub fn double(&self, scratch: &mut Vec<u8>) -> Option<f64> {
        use std::io::Write;
        scratch.clear();
        scratch.extend(self.digits());
        write!(scratch, "e{}", i64::from(self.exponent) - self.fraction.len() as i64).ok()?;
        let value: f64 = fast_float2::parse(&scratch).ok()?;
        value.is_finite().then_some(if self.negative { -value } else { value })
    }
}

/// The words that Spark, Python and R write for doubles that are no numbers.
pub fn special_double(text: &str) -> Option<f64> {
    let is = |text: &str, word: &str| text.eq_ignore_ascii_case(word);
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    if is(unsigned, "inf") || is(unsigned, "infinity") {
        return Some(if text.starts_with('-') { f64::NEG_INFINITY } else { f64::INFINITY });
    }
    is(text, "nan").then_some(f64::NAN)
}

/// `007`, which is a code and not the number 7.
pub fn is_zero_padded(text: &[u8]) -> bool {
    matches!(text, [b'0', b'0'..=b'9', ..])
}

/// Undoes what spreadsheets do to a code: `45` for `0045`, `400.0` for `400`, `2,130` for `2130`.
pub fn restore_code(text: &str, width: usize, out: &mut Vec<u8>) {
    let bare = text.strip_suffix(".0").or(text.strip_suffix(",0")).unwrap_or(text);
    let digits = bare.bytes().filter(u8::is_ascii_digit);
    let count = digits.clone().count();
    // A list of codes has spaces too, but more digits than one code.
    let grouped = || {
        let mut groups = bare.split([',', '.', ' ', '\u{a0}', '\u{202f}']);
        let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
        let first = groups.next().filter(|first| is_digits(first) && !first.starts_with('0'));
        first.is_some_and(|first| (1..=3).contains(&first.len()))
            && groups.all(|group| group.len() == 3 && is_digits(group))
    };
    if count > 0 && (count == bare.len() || count <= width && grouped()) {
        out.resize(out.len() + width.saturating_sub(count), b'0');
        out.extend(digits);
    } else {
        out.extend_from_slice(text.as_bytes());
    }
}
