//! Thrift's strict binary protocol. A struct keeps the fields that we do not know, so one that is
//! read, changed and sent back loses nothing.

use std::collections::BTreeMap;
use std::io::Read;

use anyhow::{Result, bail, ensure};

const VERSION: u32 = 0x8001_0000;
const CALL: u32 = 1;
const REPLY: u32 = 2;
const EXCEPTION: u32 = 3;

const STOP: u8 = 0;
const BOOL: u8 = 2;
const I16: u8 = 6;
const I32: u8 = 8;
const BYTES: u8 = 11;
const STRUCT: u8 = 12;
const MAP: u8 = 13;
const SET: u8 = 14;
const LIST: u8 = 15;
/// The types of a fixed size, with that size: bool, byte, double, i16, i32, i64 and uuid.
const FIXED_SIZES: [(u8, usize); 7] =
    [(BOOL, 1), (3, 1), (4, 8), (I16, 2), (I32, 4), (10, 8), (16, 16)];

const MAX_DEPTH: usize = 32;
const NOT_THRIFT: &str = "what answers there does not speak Thrift's binary protocol";

#[derive(Debug, Clone, PartialEq)]
pub enum Value {
    /// A type of a fixed size, whose big-endian bytes are the low ones of `bits`.
    Fixed {
        kind: u8,
        bits: u128,
    },
    Bytes(Vec<u8>),
    Struct(Struct),
    /// A list or a set.
    Items {
        kind: u8,
        item_kind: u8,
        items: Vec<Value>,
    },
    Map {
        kinds: [u8; 2],
        pairs: Vec<[Value; 2]>,
    },
}

/// Fields by their numbers. Reading one that is absent, or of another type, gives an empty value.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Struct(BTreeMap<i16, Value>);

pub type Properties = BTreeMap<String, String>;

impl Struct {
    pub fn with(mut self, field: i16, value: impl Into<Value>) -> Struct {
        self.0.insert(field, value.into());
        self
    }

    pub fn with_optional(self, field: i16, value: Option<impl Into<Value>>) -> Struct {
        value.into_iter().fold(self, |fields, value| fields.with(field, value))
    }

    pub fn text(&self, field: i16) -> Option<String> {
        self.0.get(&field)?.text()
    }

    pub fn integer(&self, field: i16) -> i32 {
        match self.0.get(&field) {
            Some(Value::Fixed { kind: BOOL | I32, bits }) => *bits as i32,
            _ => 0,
        }
    }

    pub fn child(&self, field: i16) -> &Struct {
        static EMPTY: Struct = Struct(BTreeMap::new());
        self.0.get(&field).and_then(Value::as_struct).unwrap_or(&EMPTY)
    }

    fn items(&self, field: i16) -> &[Value] {
        match self.0.get(&field) {
            Some(Value::Items { items, .. }) => items,
            _ => &[],
        }
    }

    pub fn texts(&self, field: i16) -> Vec<String> {
        self.items(field).iter().filter_map(Value::text).collect()
    }

    pub fn children(&self, field: i16) -> impl Iterator<Item = &Struct> {
        self.items(field).iter().filter_map(Value::as_struct)
    }

    pub fn properties(&self, field: i16) -> Properties {
        let Some(Value::Map { pairs, .. }) = self.0.get(&field) else { return Properties::new() };
        pairs.iter().filter_map(|[key, value]| key.text().zip(value.text())).collect()
    }

    /// In the result of a call, field 0 is the answer, and any other is an exception.
    pub fn exception(&self) -> Option<(i16, &Struct)> {
        self.0.range(1..).find_map(|(field, value)| Some((*field, value.as_struct()?)))
    }

    fn write(&self, out: &mut Vec<u8>) {
        for (field, value) in &self.0 {
            out.push(value.kind());
            out.extend(field.to_be_bytes());
            value.write(out);
        }
        out.push(STOP);
    }

    fn read(input: &mut impl Read, depth: usize) -> Result<Struct> {
        let mut fields = Struct::default();
        loop {
            let [kind] = read_array(input)?;
            if kind == STOP {
                return Ok(fields);
            }
            let field = i16::from_be_bytes(read_array(input)?);
            fields.0.insert(field, Value::read(kind, input, depth + 1)?);
        }
    }
}

impl Value {
    pub fn texts(texts: &[impl AsRef<str>]) -> Value {
        Value::list(BYTES, texts.iter().map(|text| text.as_ref()))
    }

    pub fn structs(structs: impl IntoIterator<Item = Struct>) -> Value {
        Value::list(STRUCT, structs)
    }

    pub fn integers(integers: &[i32]) -> Value {
        Value::list(I32, integers.iter().copied())
    }

    fn list(item_kind: u8, items: impl IntoIterator<Item = impl Into<Value>>) -> Value {
        Value::Items { kind: LIST, item_kind, items: items.into_iter().map(Into::into).collect() }
    }

    fn text(&self) -> Option<String> {
        let Value::Bytes(bytes) = self else { return None };
        Some(String::from_utf8_lossy(bytes).into_owned())
    }

    fn as_struct(&self) -> Option<&Struct> {
        if let Value::Struct(fields) = self { Some(fields) } else { None }
    }

    fn kind(&self) -> u8 {
        match self {
            Value::Fixed { kind, .. } | Value::Items { kind, .. } => *kind,
            Value::Bytes(_) => BYTES,
            Value::Struct(_) => STRUCT,
            Value::Map { .. } => MAP,
        }
    }

    fn write(&self, out: &mut Vec<u8>) {
        let length = |length: usize| (length as u32).to_be_bytes();
        match self {
            Value::Fixed { kind, bits } => {
                out.extend(&bits.to_be_bytes()[16 - fixed_size(*kind).unwrap_or(0)..]);
            }
            Value::Bytes(bytes) => out.extend(length(bytes.len()).iter().chain(bytes)),
            Value::Struct(fields) => fields.write(out),
            Value::Items { item_kind, items, .. } => {
                out.push(*item_kind);
                out.extend(length(items.len()));
                items.iter().for_each(|item| item.write(out));
            }
            Value::Map { kinds, pairs } => {
                out.extend(kinds.iter().chain(&length(pairs.len())));
                pairs.iter().flatten().for_each(|item| item.write(out));
            }
        }
    }

    /// Memory grows with the bytes that arrive, and never with a length that they only claim.
    fn read(kind: u8, input: &mut impl Read, depth: usize) -> Result<Value> {
        ensure!(depth <= MAX_DEPTH, NOT_THRIFT);
        Ok(match kind {
            BYTES => Value::Bytes(read_counted(input)?),
            STRUCT => Value::Struct(Struct::read(input, depth)?),
            LIST | SET => {
                let ([item_kind], count) = (read_array(input)?, read_u32(input)?);
                let items = (0..count).map(|_| Value::read(item_kind, input, depth + 1));
                Value::Items { kind, item_kind, items: items.collect::<Result<_>>()? }
            }
            MAP => {
                let (kinds, count): ([u8; 2], _) = (read_array(input)?, read_u32(input)?);
                let mut read = |kind| Value::read(kind, input, depth + 1);
                let pairs = (0..count).map(|_| Ok([read(kinds[0])?, read(kinds[1])?]));
                Value::Map { kinds, pairs: pairs.collect::<Result<_>>()? }
            }
            _ => {
                let Some(size) = fixed_size(kind) else { bail!(NOT_THRIFT) };
                let mut bytes = [0; 16];
                input.read_exact(&mut bytes[16 - size..])?;
                Value::Fixed { kind, bits: u128::from_be_bytes(bytes) }
            }
        })
    }
}

impl From<bool> for Value {
    fn from(flag: bool) -> Value {
        Value::Fixed { kind: BOOL, bits: flag.into() }
    }
}

impl From<i16> for Value {
    fn from(number: i16) -> Value {
        Value::Fixed { kind: I16, bits: (number as u16).into() }
    }
}

impl From<i32> for Value {
    fn from(number: i32) -> Value {
        Value::Fixed { kind: I32, bits: (number as u32).into() }
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Value {
        Value::Bytes(text.into())
    }
}

impl From<Struct> for Value {
    fn from(fields: Struct) -> Value {
        Value::Struct(fields)
    }
}

impl From<&Properties> for Value {
    fn from(properties: &Properties) -> Value {
        let pairs = properties.iter().map(|(key, value)| [key, value].map(|text| (&**text).into()));
        Value::Map { kinds: [BYTES; 2], pairs: pairs.collect() }
    }
}

fn fixed_size(kind: u8) -> Option<usize> {
    FIXED_SIZES.iter().find(|(known, _)| *known == kind).map(|(_, size)| *size)
}

pub fn read_array<const N: usize>(input: &mut impl Read) -> std::io::Result<[u8; N]> {
    let mut bytes = [0; N];
    input.read_exact(&mut bytes).map(|()| bytes)
}

fn read_u32(input: &mut impl Read) -> std::io::Result<u32> {
    read_array(input).map(u32::from_be_bytes)
}

/// A length, and that many bytes.
pub fn read_counted(input: &mut impl Read) -> std::io::Result<Vec<u8>> {
    let (length, mut bytes) = (read_u32(input)?, Vec::new());
    match input.take(length.into()).read_to_end(&mut bytes)? == length as usize {
        true => Ok(bytes),
        false => Err(std::io::ErrorKind::UnexpectedEof.into()),
    }
}

pub fn call(method: &str, sequence: u32, arguments: &Struct) -> Vec<u8> {
    let mut out = (VERSION | CALL).to_be_bytes().to_vec();
    Value::from(method).write(&mut out);
    out.extend(sequence.to_be_bytes());
    arguments.write(&mut out);
    out
}

#[derive(Debug, PartialEq)]
pub enum Reply {
    /// The method's answer, or one of the exceptions that it declares.
    Result(Struct),
    UnknownMethod,
    /// The server failed in a way that the method does not declare.
    Failure(String),
}

pub fn read_reply(input: &mut impl Read, sequence: u32) -> Result<Reply> {
    const UNKNOWN_METHOD: i32 = 1;
    let kind = read_u32(input)? ^ VERSION;
    ensure!(kind == REPLY || kind == EXCEPTION, NOT_THRIFT);
    read_counted(input)?;
    ensure!(read_u32(input)? == sequence, "the server answered another call");
    let body = Struct::read(input, 0)?;
    Ok(match kind {
        REPLY => Reply::Result(body),
        _ if body.integer(2) == UNKNOWN_METHOD => Reply::UnknownMethod,
        _ => Reply::Failure(body.text(1).unwrap_or_default()),
    })
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;

    fn any_kind(random: &mut Rng, depth: usize) -> u8 {
        let kinds = [BOOL, 3, 4, I16, I32, 10, BYTES, STRUCT, MAP, SET, LIST];
        kinds[random.usize(..if depth < 4 { kinds.len() } else { 7 })]
    }

    fn any_value(kind: u8, random: &mut Rng, depth: usize) -> Value {
        let (count, kinds) = (0..random.i16(0..4), [(); 2].map(|()| any_kind(random, depth)));
        let mut inner = |kind| any_value(kind, random, depth + 1);
        match kind {
            STRUCT => Value::Struct(Struct(count.map(|at| (at, inner(kinds[0]))).collect())),
            MAP => Value::Map { kinds, pairs: count.map(|_| kinds.map(&mut inner)).collect() },
            LIST | SET => {
                let items = count.map(|_| inner(kinds[0])).collect();
                Value::Items { kind, item_kind: kinds[0], items }
            }
            BYTES => Value::Bytes(count.map(|_| random.u8(..)).collect()),
            _ => {
                let bits = random.u128(..1 << (8 * fixed_size(kind).unwrap()));
                Value::Fixed { kind, bits }
            }
        }
    }

    #[test]
    fn a_reply_reads_back_whole_and_a_damaged_one_never_panics() {
        let mut random = Rng::with_seed(21);
        for _ in 0..2000 {
            let body = Struct::default().with(0, any_value(STRUCT, &mut random, 0));
            let mut bytes = call("get", 7, &body);
            bytes[3] = REPLY as u8;
            assert_eq!(read_reply(&mut &bytes[..], 7).unwrap(), Reply::Result(body));
            assert!(read_reply(&mut &bytes[..], 8).is_err());
            assert!(read_reply(&mut &bytes[..random.usize(..bytes.len())], 7).is_err());
            let at = random.usize(..bytes.len());
            bytes[at] = random.u8(..);
            drop(read_reply(&mut &bytes[..], 7));
        }
    }

    #[test]
    fn endless_nesting_is_refused() {
        let bytes = [STRUCT, 0, 1].repeat(100_000);
        assert_eq!(Struct::read(&mut &bytes[..], 0).unwrap_err().to_string(), NOT_THRIFT);
    }
}
