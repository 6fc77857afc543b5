//! `to_number` and `to_char`, with formats such as `$9,999.00MI`.

use std::sync::LazyLock;

use datafusion::arrow::datatypes::DataType;
use datafusion::error::DataFusionError;
use lacrime_types::{self as types, Typed, text};

use crate::builder::Want::{Number, Text};
use crate::builder::{Builder, Built};
use crate::java::digits::Digits;
use crate::kernel::Args;
use crate::registry::{Registry, apply};

pub fn register(registry: &mut Registry) {
    for (name, or_null) in [("to_number", false), ("try_to_number", true)] {
        registry.compose(name, 2..=2, move |call| {
            let (written, format) = format_of(call)?;
            let precision = format.whole_digits() + format.scale;
            if precision > 38 {
                return Err(call.refuse("a decimal has at most 38 digits; shorten the format"));
            }
            let returns = DataType::Decimal128(precision as u8, format.scale as i8);
            apply(name, vec![call.arg(0, Text)?, written], returns)
        });
        registry.kernel(name, move |args| {
            let format = format_in(args)?;
            args.decimals(|row| {
                let (text, written) = (row.text(0)?, row.text(1)?);
                let number = format.read(text);
                if number.is_none() && !or_null {
                    return row.fail(format!(
                        "`to_number`: `{text}` does not fit the format `{written}`; try_to_number gives null instead"
                    ));
                }
                number
            })
        });
    }
    registry.compose("to_char to_varchar", 2..=2, plan_to_char);
    registry.kernel("to_char", |args| {
        let format = format_in(args)?;
        let (_, scale) = types::as_decimal(args.held(0).data_type()).unwrap_or_default();
        args.strings(|row| {
            Some(format.write(Digits { unscaled: row.decimal(0)?, scale: scale.into() }))
        })
    });
}

fn plan_to_char(call: &Builder) -> Built {
    match call.type_of(0) {
        DataType::Date32 | DataType::Timestamp(..) => call.scalar("date_format", call.args.clone()),
        DataType::Binary => match call.constant_text(1)?.trim().to_lowercase().as_str() {
            "utf-8" => call.scalar("decode", call.args.clone()),
            encoding @ ("base64" | "hex") => call.scalar(encoding, vec![call.given(0)]),
            _ => Err(call.refuse("the format of binary is 'base64', 'hex' or 'utf-8'")),
        },
        given => {
            let inexact = match given {
                DataType::Float32 => (14, 7),
                DataType::Float64 => (30, 15),
                _ => (38, 18),
            };
            let (precision, scale) = types::as_decimal(given).unwrap_or(inexact);
            call.arg(0, Number)?;
            let number = call.cast(call.given(0), &DataType::Decimal128(precision, scale))?;
            apply("to_char", vec![number, format_of(call)?.0], DataType::Utf8)
        }
    }
}

fn format_of(call: &Builder) -> Result<(Typed, Format), String> {
    let written = call.constant_text(1)?;
    let format = Format::parse(&written).map_err(|reason| call.refuse(&reason))?;
    Ok((Typed::constant(written), format))
}

fn format_in(args: &Args) -> datafusion::error::Result<Format> {
    Format::parse(args.row(0).text(1).unwrap_or_default()).map_err(DataFusionError::Execution)
}

#[derive(Clone, Copy, PartialEq)]
enum Sign {
    None,
    /// `S`
    PlusOrMinus,
    /// `MI`
    Minus,
    /// `PR`
    Brackets,
}

struct Format {
    leading: Sign,
    dollar: bool,
    /// The runs of digits before the point. One that starts with 0 has exactly its length.
    groups: Vec<String>,
    point: bool,
    scale: usize,
    trailing: Sign,
}

impl Format {
    fn parse(written: &str) -> Result<Format, String> {
        static SHAPE: LazyLock<Option<regex::Regex>> = LazyLock::new(|| {
            regex::Regex::new(r"^(S|MI)?(\$)?([09]+(?:[,G][09]+)*)?(?:([.D])([09]*))?(S|MI|PR)?$")
                .ok()
        });
        let capitals = written.to_uppercase();
        let parts = SHAPE.as_ref().and_then(|shape| shape.captures(&capitals));
        let parts = parts.filter(|_| written.contains(['0', '9'])).ok_or_else(|| {
            format!("`{written}` is not a number format; write one like `S999`, `$9,999.00` or `000.9MI`")
        })?;
        let part = |number: usize| parts.get(number).map_or("", |part| part.as_str());
        let sign = |number: usize| match part(number) {
            "S" => Sign::PlusOrMinus,
            "MI" => Sign::Minus,
            "PR" => Sign::Brackets,
            _ => Sign::None,
        };
        if sign(1) != Sign::None && sign(1) == sign(6) {
            return Err(format!("the number format `{written}` has its sign twice"));
        }
        Ok(Format {
            leading: sign(1),
            dollar: !part(2).is_empty(),
            groups: part(3).split_terminator([',', 'G']).map(str::to_owned).collect(),
            point: !part(4).is_empty(),
            scale: part(5).len(),
            trailing: sign(6),
        })
    }

    fn whole_digits(&self) -> usize {
        self.groups.iter().map(String::len).sum()
    }

    /// The unscaled value. Spaces may stand among the digits, and nowhere else.
    fn read(&self, mut rest: &str) -> Option<i128> {
        fn skip(rest: &mut &str, mark: char) -> bool {
            rest.strip_prefix(mark).map(|after| *rest = after).is_some()
        }
        fn digits(rest: &mut &str, expected: bool) -> String {
            let belongs = |next: char| {
                expected && (next.is_ascii_digit() || next == ',' || next.is_whitespace())
            };
            let run;
            (run, *rest) = rest.split_at(rest.find(|next| !belongs(next)).unwrap_or(rest.len()));
            run.split_whitespace().collect()
        }
        let is_minus = |rest: &mut &str, sign: Sign| match sign {
            Sign::PlusOrMinus => !skip(rest, '+') && skip(rest, '-'),
            Sign::Minus => skip(rest, '-'),
            _ => false,
        };
        let in_brackets = self.trailing == Sign::Brackets && skip(&mut rest, '<');
        let minus_before = is_minus(&mut rest, self.leading);
        (!self.dollar || skip(&mut rest, '$')).then_some(())?;
        let whole = digits(&mut rest, !self.groups.is_empty());
        let fraction = if self.point && skip(&mut rest, '.') {
            digits(&mut rest, self.scale > 0)
        } else {
            String::new()
        };
        let minus_after = is_minus(&mut rest, self.trailing);
        (!in_brackets || skip(&mut rest, '>')).then_some(())?;
        let mut given = whole.rsplit(',').map(str::len);
        let groups_fit = self.groups.iter().rev().all(|group| {
            let length = given.next().unwrap_or(0);
            length == group.len() || (length < group.len() && group.starts_with('9'))
        });
        let fits = groups_fit
            && (whole.is_empty() || given.next().is_none())
            && fraction.len() <= self.scale;
        (fits && rest.is_empty()).then_some(())?;
        let value = text::parse_decimal(
            &format!("{}.{fraction}", whole.replace(',', "")),
            38,
            self.scale as i8,
        )?;
        Some(if in_brackets ^ minus_before ^ minus_after { -value } else { value })
    }

    /// A number that needs more digits, on either side of the point, is written as `#`s.
    fn write(&self, number: Digits) -> String {
        let (plain, negative) = (number.plain(number.scale.max(0) as usize), number.unscaled < 0);
        let (whole, fraction) = plain.split_once('.').unwrap_or((&plain, ""));
        let (whole, fraction) = (whole.trim_start_matches('0'), fraction.trim_end_matches('0'));
        let (width, scale) = (self.whole_digits(), self.scale);
        let (whole, fraction) = if whole.len() > width || fraction.len() > scale {
            ("#".repeat(width), "#".repeat(scale))
        } else {
            (
                " ".repeat(width - whole.len()) + whole,
                fraction.to_owned() + &"0".repeat(scale - fraction.len()),
            )
        };
        let mut out =
            String::from(if negative && self.trailing == Sign::Brackets { "<" } else { "" });
        write_sign(self.leading, negative, &mut out);
        out.extend(self.dollar.then_some('$'));
        // Padding goes before a leading sign, so that the sign stays beside the digits.
        let pad = |out: &mut String| out.insert(out.trim_end_matches(['+', '-', '<']).len(), ' ');
        let mut digits = whole.chars();
        for (position, group) in self.groups.iter().enumerate() {
            match position {
                0 => {}
                _ if out.ends_with(|last: char| last.is_ascii_digit()) => out.push(','),
                _ => pad(&mut out),
            }
            for digit in digits.by_ref().take(group.len()) {
                match digit {
                    ' ' if group.starts_with('0') => out.push('0'),
                    ' ' => pad(&mut out),
                    _ => out.push(digit),
                }
            }
        }
        if self.point {
            if out.ends_with(' ') {
                out.replace_range(out.len() - 1.., "0");
            }
            out.push(if scale > 0 { '.' } else { ' ' });
            out += &fraction;
        }
        write_sign(self.trailing, negative, &mut out);
        if matches!(out.as_str(), "" | "+" | "-") { "0".to_owned() } else { out }
    }
}

fn write_sign(sign: Sign, negative: bool, out: &mut String) {
    let mark = match (sign, negative) {
        (Sign::None, _) => return,
        (Sign::Minus, false) => return out.push(' '),
        (Sign::Brackets, false) => return out.push_str("  "),
        (Sign::Brackets, true) => '>',
        (_, true) => '-',
        (_, false) => '+',
    };
    out.insert(out.trim_end_matches(' ').len(), mark);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_written_is_read_back_and_damaged_text_never_panics() {
        let mut random = fastrand::Rng::with_seed(5);
        for _ in 0..2000 {
            let written =
                random.choice(["S$000,000.00", "999999D99S", "S000G000.99", "000000.00S"]);
            let format = Format::parse(written.unwrap()).unwrap();
            let unscaled = random.i128(-99_999_999..=99_999_999) >> random.u32(..28);
            let mut text = format.write(Digits { unscaled, scale: 2 });
            assert_eq!(format.read(&text), Some(unscaled), "{text}");
            text.insert(
                random.usize(..text.len()),
                random.choice(['é', '9', ',', '.', '<']).unwrap(),
            );
            format.read(&text);
        }
    }
}
