//! Hashes, and the conversions between text and bytes.

use std::fmt::Write;

use base64::Engine;
use base64::engine::general_purpose::{GeneralPurpose, GeneralPurposeConfig, STANDARD};
use datafusion::arrow::array::{Array, ArrayRef, AsArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Decimal128Type, Float32Type, Float64Type, Int64Type};
use datafusion::common::exec_err;
use datafusion::error::Result;
use datafusion_spark::function::{hash, url};
use md5::{Digest, Md5};

use crate::sql::functions::builder::Builder;
use crate::sql::functions::builder::Want::{Bytes, Int, Long, Text};
use crate::sql::functions::kernel::Row;
use crate::sql::functions::keys::{plain, validity};
use crate::sql::functions::registry::{MANY, Registry, apply};
use crate::sql::types::Typed;

pub fn register(registry: &mut Registry) {
    registry.function("md5", (1, &[Bytes]), Text, |args| {
        args.texts(|row, out| {
            Md5::digest(row.bytes(0)?).iter().try_for_each(|byte| write!(out, "{byte:02x}")).ok()
        })
    });
    registry.function("sha1 sha", (1, &[Bytes]), Text, |args| args.delegate(&hash::sha1()));
    registry.function("sha2", (2, &[Bytes, Int]), Text, |args| args.delegate(&hash::sha2()));
    registry.function("crc32", (1, &[Bytes]), Long, |args| args.delegate(&hash::crc32()));
    registry
        .compose("xxhash64", 1..=MANY, |call| apply("xxhash64", hashable(call)?, DataType::Int64));
    registry.kernel("xxhash64", |args| args.delegate(&hash::xxhash64()));
    registry.compose("hash", 1..=MANY, |call| apply("hash", hashable(call)?, DataType::Int32));
    registry.kernel("hash", |args| {
        let hashers = (0..args.count())
            .map(|position| hasher(args.held(position)))
            .collect::<Result<Vec<_>>>()?;
        args.ints(|row| {
            Some(
                hashers
                    .iter()
                    .enumerate()
                    .fold(42, |seed, (position, hash)| hash(row.at(position), seed))
                    as i32,
            )
        })
    });

    registry.compose("hex", 1..=1, |call| {
        let want = if call.type_of(0).is_numeric() { Long } else { Bytes };
        apply("hex", vec![call.arg(0, want)?], DataType::Utf8)
    });
    registry.kernel("hex", |args| match args.held(0).data_type() {
        DataType::Int64 => args.texts(|row, out| write!(out, "{:X}", row.long(0)?).ok()),
        _ => args.texts(|row, out| {
            row.bytes(0)?.iter().try_for_each(|byte| write!(out, "{byte:02X}")).ok()
        }),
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

    registry.function("url_encode", (1, &[Text]), Text, |args| args.delegate(&url::url_encode()));
    registry.function("url_decode", (1, &[Text]), Text, |args| args.delegate(&url::url_decode()));
    registry.function("try_url_decode", (1, &[Text]), Text, |args| {
        args.delegate(&url::try_url_decode())
    });
    registry.function("parse_url try_parse_url", (2, &[Text, Text, Text]), Text, |args| {
        args.strings(url_part)
    });
}

/// Splits as RFC 3986 does and changes nothing, like Java's `URI`. The `url` crate would normalise.
fn url_part<'a>(row: Row<'a>) -> Option<&'a str> {
    let cut = |text: &'a str, mark: char| {
        text.split_once(mark).map_or((text, None), |(before, after)| (before, Some(after)))
    };
    let (address, part) = (row.text(0)?, row.text(1)?);
    let bad_escape = address.split('%').skip(1).any(|rest| {
        !rest.get(..2).is_some_and(|code| code.bytes().all(|digit| digit.is_ascii_hexdigit()))
    });
    if bad_escape
        || address.contains(|letter: char| {
            letter.is_whitespace() || letter.is_control() || "\"<>\\^`{|}".contains(letter)
        })
    {
        return None;
    }
    let (rest, fragment) = cut(address, '#');
    let (scheme, rest) =
        match rest.split_once(':').filter(|(scheme, _)| !scheme.contains(['/', '?'])) {
            Some((scheme, rest))
                if scheme.starts_with(|first: char| first.is_ascii_alphabetic())
                    && !rest.is_empty() =>
            {
                (Some(scheme), rest)
            }
            Some(_) => return None,
            None => (None, rest),
        };
    let (authority, file) = match rest.strip_prefix("//") {
        Some(rest) => {
            let (authority, file) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
            (Some(authority).filter(|authority| !authority.is_empty()), Some(file))
        }
        None => (None, Some(rest).filter(|rest| scheme.is_none() || rest.starts_with('/'))),
    };
    let query = file.and_then(|file| cut(file, '?').1);
    if row.has(2) {
        let key = row.text(2).filter(|_| part == "QUERY")?;
        return query?.split('&').find_map(|pair| pair.strip_prefix(key)?.strip_prefix('='));
    }
    let server = authority.and_then(|authority| {
        let (user, place) = authority
            .split_once('@')
            .map_or((None, authority), |(user, place)| (Some(user), place));
        let host = place
            .rsplit_once(':')
            .filter(|(_, port)| port.bytes().all(|digit| digit.is_ascii_digit()))
            .map_or(place, |(host, _)| host);
        let is_name =
            host.bytes().all(|letter| letter.is_ascii_alphanumeric() || b"-.".contains(&letter));
        (is_name || host.starts_with('[')).then_some((user, host))
    });
    match part {
        "PROTOCOL" => scheme,
        "AUTHORITY" => authority,
        "USERINFO" => server?.0,
        "HOST" => Some(server?.1),
        "FILE" => file,
        "PATH" => Some(cut(file?, '?').0),
        "QUERY" => query,
        "REF" => fragment,
        _ => None,
    }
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
        other => row.fail(format!("the charset `{other}` is not supported; use UTF-8, US-ASCII, ISO-8859-1, UTF-16BE or UTF-16LE")),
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

fn hashable(call: &Builder) -> Result<Vec<Typed>, String> {
    call.args.iter().try_for_each(|arg| call.ordered(&arg.data_type))?;
    Ok(call.args.clone())
}

/// Spark's variant of 32-bit MurmurHash3, which mixes each trailing byte as a word of its own.
pub fn murmur3(bytes: &[u8], seed: u32) -> u32 {
    let (words, tail) = bytes.as_chunks::<4>();
    let words = words
        .iter()
        .map(|word| u32::from_le_bytes(*word))
        .chain(tail.iter().map(|byte| *byte as i8 as u32));
    let mut hash = words.fold(seed, |hash, word| {
        let word = word.wrapping_mul(0xcc9e_2d51).rotate_left(15).wrapping_mul(0x1b87_3593);
        (hash ^ word).rotate_left(13).wrapping_mul(5).wrapping_add(0xe654_6b64)
    });
    hash ^= bytes.len() as u32;
    hash = (hash ^ hash >> 16).wrapping_mul(0x85eb_ca6b);
    hash = (hash ^ hash >> 13).wrapping_mul(0xc2b2_ae35);
    hash ^ hash >> 16
}

/// Given a position and a seed, gives the next seed.
type Hasher<'a> = Box<dyn Fn(usize, u32) -> u32 + 'a>;

fn hasher(array: &ArrayRef) -> Result<Hasher<'_>> {
    let hash: Hasher = match array.data_type() {
        DataType::Null => Box::new(|_, seed| seed),
        DataType::Utf8 => {
            Box::new(|at, seed| murmur3(array.as_string::<i32>().value(at).as_bytes(), seed))
        }
        DataType::Binary => Box::new(|at, seed| murmur3(array.as_binary::<i32>().value(at), seed)),
        DataType::Float32 => Box::new(|at, seed| {
            murmur3(
                &(plain(array.as_primitive::<Float32Type>().value(at).into()) as f32).to_le_bytes(),
                seed,
            )
        }),
        DataType::Float64 => Box::new(|at, seed| {
            murmur3(&plain(array.as_primitive::<Float64Type>().value(at)).to_le_bytes(), seed)
        }),
        DataType::Decimal128(..=18, _) => Box::new(|at, seed| {
            murmur3(&array.as_primitive::<Decimal128Type>().value(at).to_le_bytes()[..8], seed)
        }),
        DataType::Decimal128(..) => Box::new(|at, seed| {
            let value = array.as_primitive::<Decimal128Type>().value(at);
            let sign_bits = value.leading_zeros().max(value.leading_ones()) as usize;
            murmur3(&value.to_be_bytes()[(sign_bits - 1) / 8..], seed)
        }),
        DataType::List(_) => {
            let (offsets, element) =
                (array.as_list::<i32>().offsets(), hasher(array.as_list::<i32>().values())?);
            Box::new(move |at, seed| {
                (offsets[at]..offsets[at + 1]).fold(seed, |seed, at| element(at as usize, seed))
            })
        }
        DataType::Struct(_) => {
            let fields =
                array.as_struct().columns().iter().map(hasher).collect::<Result<Vec<_>>>()?;
            Box::new(move |at, seed| fields.iter().fold(seed, |seed, field| field(at, seed)))
        }
        whole
            if whole.is_integer()
                || matches!(
                    whole,
                    DataType::Boolean | DataType::Date32 | DataType::Timestamp(..)
                ) =>
        {
            let width = if whole.primitive_width() == Some(8) { 8 } else { 4 };
            let values =
                cast(array, &DataType::Int64)?.as_primitive::<Int64Type>().values().clone();
            Box::new(move |at, seed| murmur3(&values[at].to_le_bytes()[..width], seed))
        }
        other => {
            return exec_err!("`hash` does not support {}", crate::sql::types::type_name(other));
        }
    };
    let valid = validity(array);
    Ok(Box::new(move |at, seed| if valid(at) { hash(at, seed) } else { seed }))
}
