//! The conversions between text and bytes.

use std::fmt::Write;

use base64::Engine;
use base64::engine::general_purpose::{GeneralPurpose, GeneralPurposeConfig, STANDARD};
use datafusion::arrow::datatypes::DataType;

use crate::builder::Want::{Bytes, Long, Text};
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
}

fn charset(row: Row) -> Option<Charset> {
    match row.text(1)?.to_ascii_uppercase().as_str() {
        "UTF-8" => Some(Charset::Utf8),
        "US-ASCII" => Some(Charset::Narrow(0x7f)),
        "ISO-8859-1" => Some(Charset::Narrow(0xff)),
        "UTF-16BE" => Some(Charset::Utf16 { big_endian: true }),
        "UTF-16LE" => Some(Charset::Utf16 { big_endian: false }),
        other => row.fail(format!(
            "the charset `{other}` is not supported; \
             use UTF-8, US-ASCII, ISO-8859-1, UTF-16BE or UTF-16LE"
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
    let bytes = row.bytes(0)?;
    let text = match charset(row)? {
        Charset::Utf8 => String::from_utf8(bytes.to_vec()).ok(),
        Charset::Narrow(last) => {
            bytes.iter().map(|byte| (*byte <= last).then_some(char::from(*byte))).collect()
        }
        Charset::Utf16 { big_endian } => {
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
