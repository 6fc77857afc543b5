//! A column of any type, being built from Hive's text, where each level of nesting has a separator
//! of its own.

use std::borrow::Cow;
use std::collections::HashSet;
use std::sync::Arc;

use anyhow::{Result, bail};
use datafusion::arrow::array::{ArrayRef, ListArray, MapArray, StructArray};
use datafusion::arrow::buffer::{NullBuffer, OffsetBuffer};
use datafusion::arrow::datatypes::DataType;
use lacrime_spec::dataset::Type;
use lacrime_types::time::Zone;

use super::hive_values::{binary, unescaped, value};
use crate::hive_settings::{HiveSettings, HiveType};
use crate::spark_settings::Charset;
use crate::values::{Buffer, Value};

pub struct Rules {
    pub settings: Arc<HiveSettings>,
    pub zone: Zone,
}

impl Rules {
    /// The parts of a text between the separators of this level. There is at least one.
    pub fn split<'a>(
        &self,
        text: &'a [u8],
        level: usize,
    ) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        let (separator, escape) = (self.settings.separators[level], self.settings.escape);
        let mut rest = Some(text);
        std::iter::from_fn(move || {
            let part;
            (part, rest) = split_once(rest?, separator, escape);
            Some(part)
        })
    }

    fn string<'a>(&self, text: &'a [u8]) -> Cow<'a, [u8]> {
        let text = match self.settings.escape.filter(|escape| text.contains(escape)) {
            Some(escape) => Cow::Owned(unescaped(text, escape)),
            None => Cow::Borrowed(text),
        };
        match text.is_ascii() || Charset::Utf8.is_utf8_already(&text) {
            true => text,
            false => Charset::Utf8.decode(&text).into_owned().into_bytes().into(),
        }
    }

    /// A key is kept as text, whatever its type. None if it is null.
    fn key<'a>(&self, text: &'a [u8], kind: Type) -> Option<Cow<'a, [u8]>> {
        if text == self.settings.null {
            return None;
        } else if kind == Type::String {
            return Some(self.string(text));
        }
        let Value::Integer(number) = value(text, kind, self.zone)? else { return None };
        Some(number.to_string().into_bytes().into())
    }
}

fn split_once(text: &[u8], separator: u8, escape: Option<u8>) -> (&[u8], Option<&[u8]>) {
    let mut at = 0;
    while let Some(byte) = text.get(at) {
        if *byte == separator {
            return (&text[..at], Some(&text[at + 1..]));
        }
        at += if Some(*byte) == escape { 2 } else { 1 };
    }
    (text, None)
}

pub enum Node {
    /// With the most characters that are kept of a value.
    Text(Option<usize>, Buffer),
    Binary(Buffer),
    Plain(Type, Buffer),
    /// With `keys`, a map.
    List {
        keys: Option<(Type, Buffer)>,
        values: Box<Node>,
        ends: Vec<i32>,
        valid: Vec<bool>,
    },
    Struct {
        members: Vec<Node>,
        valid: Vec<bool>,
    },
}

impl Node {
    pub fn new(hive_type: &HiveType) -> Node {
        let list = |keys, values: &HiveType| {
            let values = Box::new(Node::new(values));
            Node::List { keys, values, ends: vec![0], valid: Vec::new() }
        };
        match hive_type {
            HiveType::Varchar(length) => Node::Text(Some(*length), Buffer::new(Type::String)),
            HiveType::Plain(Type::String) => Node::Text(None, Buffer::new(Type::String)),
            HiveType::Plain(kind) => Node::Plain(*kind, Buffer::new(*kind)),
            HiveType::Binary => Node::Binary(Buffer::new(Type::Geometry)),
            HiveType::List(element) => list(None, element),
            HiveType::Map(key, value) => list(Some((*key, Buffer::new(Type::String))), value),
            HiveType::Struct(members) => {
                let members = members.iter().map(|(_, member)| Node::new(member)).collect();
                Node::Struct { members, valid: Vec::new() }
            }
        }
    }

    /// `text` is None for a field that the row lacks. Gives the number of values in it that did not
    /// fit their types.
    pub fn push(&mut self, text: Option<&[u8]>, level: usize, rules: &Rules) -> usize {
        let text = text.filter(|text| *text != rules.settings.null);
        let mut unfit = 0;
        match (self, text) {
            (Node::Text(_, buffer) | Node::Binary(buffer) | Node::Plain(_, buffer), None) => {
                buffer.push_null();
            }
            (Node::Text(length, buffer), Some(text)) => {
                let text = rules.string(text);
                let mut starts = (0..text.len()).filter(|at| text[*at] & 0xc0 != 0x80);
                let end = length.and_then(|length| starts.nth(length));
                buffer.push_bytes(&text[..end.unwrap_or(text.len())]);
            }
            (Node::Binary(buffer), Some(text)) => buffer.push_bytes(&binary(text)),
            (Node::Plain(kind, buffer), Some(text)) => match value(text, *kind, rules.zone) {
                Some(value) => buffer.push(value),
                None => {
                    buffer.push_null();
                    unfit = usize::from(!text.is_empty());
                }
            },
            (Node::List { keys, values, ends, valid }, text) => {
                let items = text.filter(|text| !text.is_empty());
                let (mut count, mut seen) = (0, HashSet::new());
                for item in items.into_iter().flat_map(|text| rules.split(text, level)) {
                    if let Some((kind, keys)) = keys {
                        let HiveSettings { separators, escape, .. } = &*rules.settings;
                        let (key, value) = split_once(item, separators[level + 1], *escape);
                        // Hive leaves out a null key, and keeps the first of two equal ones.
                        let key = rules.key(key, *kind).filter(|key| seen.insert(key.clone()));
                        let Some(key) = key else { continue };
                        keys.push_bytes(&key);
                        unfit += values.push(value, level + 2, rules);
                    } else {
                        unfit += values.push(Some(item), level + 1, rules);
                    }
                    count += 1;
                }
                ends.push(ends[ends.len() - 1] + count);
                valid.push(text.is_some());
            }
            (Node::Struct { members, valid }, text) => {
                let mut parts = text.into_iter().flat_map(|text| rules.split(text, level));
                for member in members {
                    unfit += member.push(parts.next(), level + 1, rules);
                }
                valid.push(text.is_some());
            }
        }
        unfit
    }

    /// Hands over the values so far. `data_type` is that of [`HiveType::shape`].
    pub fn finish(&mut self, data_type: &DataType, zone: &str) -> Result<ArrayRef> {
        let nulls = |valid: &mut Vec<bool>| Some(NullBuffer::from(std::mem::take(valid)));
        let offsets =
            |ends: &mut Vec<i32>| OffsetBuffer::new(std::mem::replace(ends, vec![0]).into());
        Ok(match (self, data_type) {
            (Node::Text(_, buffer), _) => buffer.finish(Type::String, zone)?,
            (Node::Binary(buffer), _) => buffer.finish(Type::Geometry, zone)?,
            (Node::Plain(kind, buffer), _) => buffer.finish(*kind, zone)?,
            (Node::List { keys: None, values, ends, valid }, DataType::List(field)) => {
                let values = values.finish(field.data_type(), zone)?;
                Arc::new(ListArray::try_new(
                    Arc::clone(field),
                    offsets(ends),
                    values,
                    nulls(valid),
                )?)
            }
            (
                Node::List { keys: Some((_, keys)), values, ends, valid },
                DataType::Map(field, _),
            ) if let DataType::Struct(pair) = field.data_type() => {
                let (keys, values) =
                    (keys.finish(Type::String, zone)?, values.finish(pair[1].data_type(), zone)?);
                let entries = StructArray::try_new(pair.clone(), vec![keys, values], None)?;
                let field = Arc::clone(field);
                Arc::new(MapArray::try_new(field, offsets(ends), entries, nulls(valid), false)?)
            }
            (Node::Struct { members, valid }, DataType::Struct(fields)) => {
                let members = members.iter_mut().zip(fields);
                let arrays = members.map(|(member, field)| member.finish(field.data_type(), zone));
                let arrays = arrays.collect::<Result<_>>()?;
                Arc::new(StructArray::try_new(fields.clone(), arrays, nulls(valid))?)
            }
            _ => bail!("a column of Hive's text is not {data_type}; this is a bug in lacrime"),
        })
    }
}
