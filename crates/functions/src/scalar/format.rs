//! `format_number` and `format_string`, as Java's `DecimalFormat` and `Formatter` write them.

use std::sync::LazyLock;

use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::datatypes::DataType;
use datafusion::error::Result;
use lacrime_types::Typed;

use super::string::byte_of;
use crate::builder::Want::{Int, Number, Text};
use crate::builder::{Builder, Built};
use crate::java::digits::{Digits, Mode};
use crate::kernel::{Args, Memo, Row};
use crate::registry::{MANY, Registry, apply};

/// The most decimals that `DecimalFormat` writes.
const MAX_DECIMALS: usize = 340;

pub fn register(registry: &mut Registry) {
    registry.compose("format_number", 2..=2, |call| {
        let layout =
            if *call.type_of(1) == DataType::Utf8 { call.given(1) } else { call.arg(1, Int)? };
        if let Some(Some(Some(pattern))) =
            layout.literal().as_ref().map(|layout| layout.try_as_str())
        {
            Layout::parse(pattern).map_err(|reason| call.refuse(&reason))?;
        }
        apply("format_number", vec![widened(call, call.arg(0, Number)?)?, layout], DataType::Utf8)
    });
    registry.kernel("format_number", |args| {
        let mut patterns = Memo::new(Layout::parse);
        args.strings(|row| match args.held(1).data_type() {
            DataType::Utf8 => patterns.get(row, 1)?.write(number(args, row, 0)?),
            _ => {
                let decimals = usize::try_from(row.int(1)?).ok()?.min(MAX_DECIMALS);
                Layout {
                    group: 3,
                    least_whole: 1,
                    least_decimals: decimals,
                    most_decimals: decimals,
                    ..Layout::default()
                }
                .write(number(args, row, 0)?)
            }
        })
    });
    // Each value is passed twice: as text for `%s`, and as itself.
    registry.compose("format_string printf", 1..=MANY, |call| {
        let mut args = vec![call.arg(0, Text)?];
        for (position, value) in call.args.iter().enumerate().skip(1) {
            if value.data_type.is_nested()
                || value.data_type.is_temporal()
                || value.data_type == DataType::Binary
            {
                return Err(call.wrong_type(position, "a string, a number or a boolean"));
            }
            let itself = if value.data_type.is_floating() {
                widened(call, value.clone())?
            } else {
                value.clone()
            };
            args.extend([call.cast(value.clone(), &DataType::Utf8)?, itself]);
        }
        apply("format_string", args, DataType::Utf8)
    });
    registry.kernel("format_string", format_string);
}

fn widened(call: &Builder, value: Typed) -> Built {
    match &value.data_type {
        given if given.is_integer() => call.cast(value, &DataType::Int64),
        given if given.is_floating() => call.cast(value, &DataType::Float64),
        _ => Ok(value),
    }
}

#[derive(Clone, Copy)]
enum Value {
    Exact(Digits),
    Double(f64),
}

fn number(args: &Args, row: Row, position: usize) -> Option<Value> {
    Some(match args.held(position).data_type() {
        DataType::Float64 => Value::Double(row.double(position)?),
        DataType::Decimal128(_, scale) => {
            Value::Exact(Digits { unscaled: row.decimal(position)?, scale: (*scale).into() })
        }
        _ => Value::Exact(Digits { unscaled: row.long(position)?.into(), scale: 0 }),
    })
}

impl Value {
    fn is_negative(self) -> bool {
        match self {
            Value::Exact(digits) => digits.unscaled < 0,
            Value::Double(value) => value.is_sign_negative() && !value.is_nan(),
        }
    }
}

fn grouped(number: &str, size: usize) -> String {
    let mut out = number.to_owned();
    let whole = number.find('.').unwrap_or(number.len());
    if size > 0 {
        (1..whole)
            .rev()
            .filter(|at| (whole - at).is_multiple_of(size))
            .for_each(|at| out.insert(at, ','));
    }
    out
}

#[derive(Default)]
struct Layout {
    prefix: String,
    suffix: String,
    group: usize,
    least_whole: usize,
    least_decimals: usize,
    most_decimals: usize,
}

impl Layout {
    fn parse(pattern: &str) -> Result<Layout, String> {
        static SHAPE: LazyLock<Option<regex::Regex>> = LazyLock::new(|| {
            regex::Regex::new(r"^([^#0,.;'¤‰]*)([#,]*[0,]*)(?:\.(0*)(#*))?([^#0,.;'¤‰E]*)$").ok()
        });
        let pattern = if pattern.is_empty() { "#,##0" } else { pattern };
        let parts = SHAPE
            .as_ref()
            .and_then(|shape| shape.captures(pattern))
            .filter(|_| pattern.contains(['#', '0']) && !pattern.ends_with('.'));
        let parts = parts.ok_or_else(|| {
            format!(
                "the pattern `{pattern}` is not supported; write one like `$#,##0.00` or `0.#%`"
            )
        })?;
        let [prefix, whole, required, optional, suffix] =
            [1, 2, 3, 4, 5].map(|part| parts.get(part).map_or("", |part| part.as_str()));
        let only_hashes = !pattern.contains('0') && pattern.contains('.');
        Ok(Layout {
            prefix: prefix.to_owned(),
            suffix: suffix.to_owned(),
            group: whole.rsplit_once(',').map_or(0, |(_, last)| last.len()),
            least_whole: whole
                .matches('0')
                .count()
                .max(usize::from(only_hashes && !whole.is_empty())),
            least_decimals: required.len().max(usize::from(only_hashes && whole.is_empty())),
            most_decimals: (required.len() + optional.len()).min(MAX_DECIMALS),
        })
    }

    fn write(&self, value: Value) -> Option<String> {
        let percent = self.prefix.contains('%') || self.suffix.contains('%');
        let decimals = self.most_decimals;
        let exact = |digits: Digits| digits.round(decimals as i32, Mode::HalfEven).plain(decimals);
        let sign = if value.is_negative() { "-" } else { "" };
        let text = match value {
            Value::Exact(digits) => {
                exact(Digits { scale: digits.scale - if percent { 2 } else { 0 }, ..digits })
            }
            Value::Double(value) if value.is_nan() => return Some("NaN".to_owned()),
            Value::Double(value) if value.is_infinite() => {
                return Some(format!("{sign}{}∞{}", self.prefix, self.suffix));
            }
            Value::Double(value) => {
                // Digits are dropped by the double's exact value, but never made up from it.
                let value = value.abs() * if percent { 100.0 } else { 1.0 };
                let digits = Digits::of(value)?;
                if digits.scale > decimals as i32 {
                    format!("{value:.decimals$}")
                } else {
                    exact(digits)
                }
            }
        };
        let (whole, fraction) = text.split_once('.').unwrap_or((&text, ""));
        let fraction = &fraction
            [..fraction.trim_end_matches('0').len().max(self.least_decimals).min(fraction.len())];
        let whole = whole.trim_start_matches('0');
        let whole = "0".repeat(
            self.least_whole.max(usize::from(fraction.is_empty())).saturating_sub(whole.len()),
        ) + whole;
        let point = if fraction.is_empty() { "" } else { "." };
        Some(format!(
            "{sign}{}{}{point}{fraction}{}",
            self.prefix,
            grouped(&whole, self.group),
            self.suffix
        ))
    }
}

/// The text before a `%`, and what follows it.
struct Directive {
    before: String,
    argument: usize,
    flags: String,
    width: usize,
    precision: Option<usize>,
    conversion: char,
}

fn directives(format: &str) -> Result<Vec<Directive>, String> {
    static SHAPE: LazyLock<Option<regex::Regex>> = LazyLock::new(|| {
        regex::Regex::new(r"^(?:([1-9][0-9]{0,3})\$)?([-+ 0,(<]*)([0-9]{0,4})(?:\.([0-9]{1,4}))?([sSdxXofeEbB%n])").ok()
    });
    let (mut found, mut rest, mut next, mut argument) = (Vec::new(), format, 0, 0);
    while let Some((before, after)) = rest.split_once('%') {
        let parts = SHAPE.as_ref().and_then(|shape| shape.captures(after));
        let parts = parts.ok_or_else(|| {
            format!(
                "`format_string`: `{format}` has a directive that is not supported; \
                 use %s, %d, %f, %e, %x, %o, %b or %%"
            )
        })?;
        let number =
            |part: usize| parts.get(part).and_then(|part| part.as_str().parse::<usize>().ok());
        let (flags, conversion) = (parts[2].to_owned(), parts[5].chars().next().unwrap_or('%'));
        if !matches!(conversion, '%' | 'n') && !flags.contains('<') {
            next += usize::from(number(1).is_none());
            argument = number(1).unwrap_or(next);
        }
        found.push(Directive {
            before: before.to_owned(),
            argument,
            flags,
            width: number(3).unwrap_or(0),
            precision: number(4),
            conversion,
        });
        rest = &after[parts[0].len()..];
    }
    found.push(Directive {
        before: rest.to_owned(),
        argument: 0,
        flags: String::new(),
        width: 0,
        precision: None,
        conversion: '\0',
    });
    Ok(found)
}

fn format_string(args: &Args) -> Result<ArrayRef> {
    let mut formats = Memo::new(directives);
    args.texts(|row, out| {
        for directive in formats.get(row, 0)? {
            let text = directive.convert(args, row)?;
            let text =
                if directive.conversion.is_ascii_uppercase() { text.to_uppercase() } else { text };
            let padding = " ".repeat(directive.width.saturating_sub(text.encode_utf16().count()));
            out.push_str(&directive.before);
            out.extend(if directive.flags.contains('-') {
                [text, padding]
            } else {
                [padding, text]
            });
        }
        Some(())
    })
}

impl Directive {
    fn convert(&self, args: &Args, row: Row) -> Option<String> {
        let conversion = self.conversion.to_ascii_lowercase();
        let position = self.argument * 2;
        match conversion {
            '\0' => return Some(String::new()),
            '%' => return Some("%".to_owned()),
            'n' => return Some("\n".to_owned()),
            _ if position == 0 || !row.has(position) => {
                return row.fail("`format_string`: the format needs more arguments".to_owned());
            }
            _ => {}
        }
        let cut = |text: &str| {
            Some(text[..byte_of(text, self.precision.unwrap_or(text.len()))].to_owned())
        };
        let Some(text) = row.text(position - 1) else {
            return cut(if conversion == 'b' { "false" } else { "null" });
        };
        let given = args.held(position).data_type();
        match (conversion, given) {
            ('s', _) | ('b', DataType::Boolean) => cut(text),
            ('b', _) => cut("true"),
            ('d', _) if given.is_integer() => {
                Some(self.signed(text.starts_with('-'), text.trim_start_matches('-')))
            }
            ('x' | 'o', _) if given.is_integer() => {
                let bits = text.parse::<i64>().ok()? as u64
                    & u64::MAX >> (64 - 8 * given.primitive_width()?);
                Some(self.signed(
                    false,
                    &if conversion == 'x' { format!("{bits:x}") } else { format!("{bits:o}") },
                ))
            }
            ('f' | 'e', DataType::Float64 | DataType::Decimal128(..)) => {
                self.real(number(args, row, position)?, text)
            }
            _ => row.fail(format!(
                "`format_string`: %{conversion} cannot write a value of type {}",
                lacrime_types::type_name(given)
            )),
        }
    }

    fn real(&self, value: Value, text: &str) -> Option<String> {
        let digits = match value {
            Value::Exact(digits) => digits,
            Value::Double(value) if value.is_finite() => Digits::of(value)?,
            Value::Double(_) => return Some(text.to_owned()),
        };
        let decimals = self.precision.unwrap_or(6);
        if self.conversion == 'f' {
            return Some(self.signed(
                value.is_negative(),
                &digits.round(decimals as i32, Mode::HalfUp).plain(decimals),
            ));
        }
        let exponent = |digits: Digits| {
            digits
                .unscaled
                .unsigned_abs()
                .checked_ilog10()
                .map_or(0, |log| log as i32 - digits.scale)
        };
        let rounded = digits.round(decimals as i32 - exponent(digits), Mode::HalfUp);
        let exponent = exponent(rounded);
        let mantissa = Digits { scale: rounded.scale + exponent, ..rounded }
            .round(decimals as i32, Mode::HalfUp);
        Some(
            self.signed(
                value.is_negative(),
                &format!("{}e{exponent:+03}", mantissa.plain(decimals)),
            ),
        )
    }

    fn signed(&self, negative: bool, magnitude: &str) -> String {
        let has = |flag: char| self.flags.contains(flag);
        let (before, after) = match negative {
            true if has('(') => ("(", ")"),
            true => ("-", ""),
            false if has('+') => ("+", ""),
            false if has(' ') => (" ", ""),
            false => ("", ""),
        };
        let magnitude = grouped(magnitude, if has(',') { 3 } else { 0 });
        let zeros = if has('0') {
            self.width.saturating_sub(before.len() + magnitude.len() + after.len())
        } else {
            0
        };
        format!("{before}{}{magnitude}{after}", "0".repeat(zeros))
    }
}
