//! The conversions between text and bytes.

use std::fmt::Write;

use base64::Engine;
use base64::engine::general_purpose::{GeneralPurpose, GeneralPurposeConfig, STANDARD};
use datafusion::arrow::datatypes::DataType;
use lacrime_types::{self as types, Typed};

use crate::builder::Want::{Bytes, Long, Text};
use crate::builder::{Builder, Built};
use crate::kernel::Row;
use crate::registry::{Registry, apply};

pub fn register(registry: &mut Registry) {
    registry.compose("hex", 1..=1, |call| {
        let want = if call.type_of(0).is_numeric() { Long } else { Bytes };
        apply("hex", vec![call.arg(0, want)?], DataType::Utf8)
    });
    registry.kernel("hex", |args| match args.held(0).data_type() {
        DataType::Int64 => args.texts(|row, out| write!(out, "{:X}", row.long(0)?).ok()),
        _ => args
            .texts(|row, out| row.bytes(0).map(|bytes| push_hex(bytes, b"0123456789ABCDEF", out))),
    });
    registry.function("unhex", (1, &[Text]), Bytes, |args| {
        args.bytes(|row, out| {
            for pair in row.text(0)?.as_bytes().rchunks(2).rev() {
                out.push(pair.iter().try_fold(0, |byte, digit| {
                    Some(byte * 16 + char::from(*digit).to_digit(16)? as u8)
                })?);
            }
            Some(())
        })
    });
    // As in MIME: a line holds 76 characters, and a reader skips what is not of the alphabet.
    registry.function("base64", (1, &[Bytes]), Text, |args| {
        args.strings(|row| {
            Some(
                row.bytes(0)?
                    .chunks(57)
                    .map(|line| STANDARD.encode(line))
                    .collect::<Vec<_>>()
                    .join("\r\n"),
            )
        })
    });
    registry.function("unbase64", (1, &[Text]), Bytes, |args| {
        let lenient = GeneralPurposeConfig::new().with_decode_allow_trailing_bits(true);
        let decoder = GeneralPurpose::new(
            &base64::alphabet::STANDARD,
            lenient.with_decode_padding_mode(base64::engine::DecodePaddingMode::Indifferent),
        );
        args.bytes(|row, out| {
            let digits: Vec<u8> = row
                .text(0)?
                .bytes()
                .filter(|byte| byte.is_ascii_alphanumeric() || b"+/=".contains(byte))
                .collect();
            row.check(
                decoder
                    .decode_vec(digits, out)
                    .map_err(|error| format!("`unbase64`: the text is not base64: {error}")),
            )
        })
    });
    registry.function("encode", (2, &[Text, Text]), Bytes, |args| args.bytes(encode));
    registry.kernel("decode", |args| args.strings(decode));
    registry.compose("to_binary try_to_binary", 1..=2, to_binary);
    registry.kernel("well_formed", |args| {
        args.strings(|row| {
            let (text, format) = (row.text(0)?, row.text(1)?);
            if if format == "hex" {
                text.bytes().all(|digit| digit.is_ascii_hexdigit())
            } else {
                is_base64(text)
            } {
                return Some(text);
            }
            (!row.flag(2)?).then_some(())?;
            row.fail(format!(
                "`to_binary`: `{text:.100}` is not {format}; try_to_binary gives null instead"
            ))
        })
    });
    base32(registry);
    utf8(registry);
}

fn to_binary(call: &Builder) -> Built {
    let (text, or_null) = (call.arg(0, Text)?, call.name.starts_with("try_"));
    let format = if call.count() > 1 { call.constant(1, Text)? } else { "hex".into() };
    match format.try_as_str().flatten().map(str::to_lowercase).as_deref() {
        Some("utf-8" | "utf8") => call.cast(text, &DataType::Binary),
        Some(format @ ("hex" | "base64")) => {
            let args = vec![text, Typed::constant(format), Typed::constant(or_null)];
            call.scalar(&format!("un{format}"), vec![apply("well_formed", args, DataType::Utf8)?])
        }
        Some(_) if !or_null => Err(call.refuse("the format must be 'hex', 'utf-8' or 'base64'")),
        _ => Ok(Typed::null(&DataType::Binary)),
    }
}

/// White space may stand anywhere but between two marks of padding, and the padding may be left out.
fn is_base64(text: &str) -> bool {
    let (digits, padding) = text.split_at(text.find('=').unwrap_or(text.len()));
    let mut digits = digits.chars().filter(|digit| !digit.is_whitespace());
    let count = digits.try_fold(0, |count, digit| {
        (digit.is_ascii_alphanumeric() || "+/".contains(digit)).then_some(count + 1)
    });
    matches!(
        (count.map(|count: usize| count % 4), padding.trim_end()),
        (Some(0 | 2 | 3), "") | (Some(2), "==") | (Some(3), "=")
    )
}

fn base32(registry: &mut Registry) {
    const DIGITS: &[u8; 32] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZ234567";
    registry.function("to_base32", (1, &[Bytes]), Text, |args| {
        args.texts(|row, out| {
            for group in row.bytes(0)?.chunks(5) {
                let bits =
                    (0..5).fold(0, |bits, at| bits << 8 | u64::from(*group.get(at).unwrap_or(&0)));
                let digit = |at: usize| char::from(DIGITS[(bits >> (35 - 5 * at)) as usize % 32]);
                out.extend((0..8).map(|at| if at * 5 < group.len() * 8 { digit(at) } else { '=' }));
            }
            Some(())
        })
    });
    // What is not of the alphabet is skipped, and the first mark of padding ends the text.
    registry.function("from_base32", (1, &[Text]), Bytes, |args| {
        args.bytes(|row, out| {
            let (mut bits, mut count) = (0_u16, 0);
            for letter in row.text(0)?.bytes().take_while(|letter| *letter != b'=') {
                let Some(digit) =
                    DIGITS.iter().position(|digit| digit.eq_ignore_ascii_case(&letter))
                else {
                    continue;
                };
                (bits, count) = (bits << 5 | digit as u16, count + 5);
                if count >= 8 {
                    count -= 8;
                    out.push((bits >> count) as u8);
                }
            }
            Some(())
        })
    });
}

/// Our strings are always valid, so a cast of binary to string is looked through for the bytes.
fn utf8(registry: &mut Registry) {
    let bytes = |call: &Builder| match types::before_decoding(&call.args[0]) {
        Some(bytes) => Ok(bytes),
        None if *call.type_of(0) == DataType::Binary => Ok(call.given(0)),
        None => call.cast(call.arg(0, Text)?, &DataType::Binary),
    };
    registry.compose("make_valid_utf8", 1..=1, |call| call.arg(0, Text));
    registry.compose("validate_utf8", 1..=1, move |call| {
        call.scalar("decode", vec![bytes(call)?, Typed::constant("UTF-8")])
    });
    registry.compose("try_validate_utf8", 1..=1, move |call| {
        apply(call.name, vec![bytes(call)?], DataType::Utf8)
    });
    registry
        .kernel("try_validate_utf8", |args| args.strings(|row| str::from_utf8(row.bytes(0)?).ok()));
    registry.compose("is_valid_utf8", 1..=1, move |call| {
        apply(call.name, vec![bytes(call)?], DataType::Boolean)
    });
    registry.kernel("is_valid_utf8", |args| {
        args.flags(|row| Some(str::from_utf8(row.bytes(0)?).is_ok()))
    });
}

/// `write!` would take longer than a digest does.
pub fn push_hex(bytes: &[u8], digits: &[u8; 16], out: &mut String) {
    let halves = bytes.iter().flat_map(|byte| [byte >> 4, byte & 15]);
    out.extend(halves.map(|half| char::from(digits[usize::from(half)])));
}

enum Charset {
    Utf8,
    /// One byte for each character, up to this one.
    Narrow(u8),
    Utf16 {
        big_endian: bool,
    },
    /// Big-endian after a byte-order mark, unless the mark that is read says otherwise.
    MarkedUtf16,
    Utf32,
}

fn charset(row: Row) -> Option<Charset> {
    match row.text(1)?.to_ascii_uppercase().as_str() {
        "UTF-8" => Some(Charset::Utf8),
        "US-ASCII" => Some(Charset::Narrow(0x7f)),
        "ISO-8859-1" => Some(Charset::Narrow(0xff)),
        "UTF-16BE" => Some(Charset::Utf16 { big_endian: true }),
        "UTF-16LE" => Some(Charset::Utf16 { big_endian: false }),
        "UTF-16" => Some(Charset::MarkedUtf16),
        "UTF-32" => Some(Charset::Utf32),
        other => row.fail(format!(
            "the charset `{other}` is not supported; \
             use UTF-8, US-ASCII, ISO-8859-1, UTF-16, UTF-16BE, UTF-16LE or UTF-32"
        )),
    }
}

fn encode(row: Row, out: &mut Vec<u8>) -> Option<()> {
    let text = row.text(0)?;
    match charset(row)? {
        Charset::Utf8 => out.extend_from_slice(text.as_bytes()),
        Charset::Utf16 { big_endian } => out.extend(text.encode_utf16().flat_map(if big_endian {
            u16::to_be_bytes
        } else {
            u16::to_le_bytes
        })),
        Charset::MarkedUtf16 => {
            let mark = (!text.is_empty()).then_some(0xfeff);
            out.extend(mark.into_iter().chain(text.encode_utf16()).flat_map(u16::to_be_bytes))
        }
        Charset::Utf32 => {
            out.extend(text.chars().flat_map(|letter| u32::from(letter).to_be_bytes()))
        }
        Charset::Narrow(last) => {
            for letter in text.chars() {
                let byte = u8::try_from(letter).ok().filter(|byte| *byte <= last);
                out.push(
                    byte.or_else(|| row.fail(format!("`encode`: the charset has no `{letter}`")))?,
                );
            }
        }
    }
    Some(())
}

fn decode(row: Row) -> Option<String> {
    let (bytes, charset) = match (row.bytes(0)?, charset(row)?) {
        ([0xff, 0xfe, rest @ ..], Charset::MarkedUtf16) => {
            (rest, Charset::Utf16 { big_endian: false })
        }
        ([0xfe, 0xff, rest @ ..], charset @ Charset::MarkedUtf16)
        | ([0, 0, 0xfe, 0xff, rest @ ..], charset @ Charset::Utf32) => (rest, charset),
        other => other,
    };
    let text = match charset {
        Charset::Utf32 => {
            let (units, odd) = bytes.as_chunks::<4>();
            units
                .iter()
                .map(|unit| char::from_u32(u32::from_be_bytes(*unit)))
                .collect::<Option<String>>()
                .filter(|_| odd.is_empty())
        }
        Charset::Utf8 => String::from_utf8(bytes.to_vec()).ok(),
        Charset::Narrow(last) => {
            bytes.iter().map(|byte| (*byte <= last).then_some(char::from(*byte))).collect()
        }
        Charset::Utf16 { .. } | Charset::MarkedUtf16 => {
            let big_endian = !matches!(charset, Charset::Utf16 { big_endian: false });
            let (pairs, odd) = bytes.as_chunks::<2>();
            let units = pairs.iter().copied().map(if big_endian {
                u16::from_be_bytes
            } else {
                u16::from_le_bytes
            });
            char::decode_utf16(units).collect::<Result<String, _>>().ok().filter(|_| odd.is_empty())
        }
    };
    text.or_else(|| row.fail("`decode`: the bytes are not valid in that charset".to_owned()))
}
