//! A column of any type, being built from JSON values by Spark's rules.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::Result;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use datafusion::arrow::array::{Array, ArrayRef, ListArray, MapArray, StructArray};
use datafusion::arrow::buffer::{NullBuffer, OffsetBuffer};
use datafusion::arrow::datatypes::{Field, Fields};
use lacrime_parsing::geojson::geojson_to_wkb;
use lacrime_spec::dataset::Type;
use lacrime_types::time::MICROS_PER_SECOND;

use super::json_lexer::{Lexer, NotJson, Token, non_number};
use super::numbers::number;
use super::times::Times;
use crate::plan::Shape;
use crate::values::{Buffer, Value};

/// How well a value fitted its type, from best to worst.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fit {
    Fully,
    /// Some member of a struct within it became null.
    Partly,
    /// The node holds null in its place.
    Not,
}

pub enum Node {
    Plain(Type, Buffer),
    Binary(Buffer),
    /// With `keys`, a map.
    List {
        keys: Option<Buffer>,
        values: Box<Node>,
        ends: Vec<i32>,
        valid: Vec<bool>,
    },
    Struct {
        members: Members,
        valid: Vec<bool>,
    },
}

pub struct Member {
    pub name: String,
    pub node: Node,
    /// How many of its values did not fit.
    pub unfit: usize,
}

pub struct Members {
    pub all: Vec<Member>,
    /// Empty if there are so few members that a search is quicker.
    positions: HashMap<Vec<u8>, usize>,
}

impl Members {
    pub fn new<'a>(shapes: impl Iterator<Item = (&'a String, &'a Shape)>) -> Members {
        const SEARCHED: usize = 16;
        let member = |(name, shape): (&String, _)| Member {
            name: name.clone(),
            node: Node::new(shape),
            unfit: 0,
        };
        let all: Vec<Member> = shapes.map(member).collect();
        let names = all.iter().map(|member| member.name.clone().into_bytes());
        let positions = names.zip(0..).filter(|_| all.len() > SEARCHED).collect();
        Members { all, positions }
    }

    /// After [`Token::Object`], reads the members into the row with the index `row`.
    pub fn read(&mut self, row: usize, lexer: &mut Lexer, times: &Times) -> Result<Fit, NotJson> {
        let (mut fit, mut next) = (Fit::Fully, 0);
        lexer.members(|name, lexer| {
            let is_named = |member: &Member| member.name.as_bytes() == name;
            let position = match self.all.get(next) {
                Some(member) if is_named(member) => Some(next),
                _ if self.positions.is_empty() => self.all.iter().position(is_named),
                _ => self.positions.get(name).copied(),
            };
            let Some(position) = position else { return lexer.skip_value() };
            let member = &mut self.all[position];
            next = position + 1;
            // Of a repeated name, the last counts.
            member.node.truncate(row);
            if member.node.read(lexer, times)? != Fit::Fully {
                member.unfit += 1;
                fit = Fit::Partly;
            }
            Ok(())
        })?;
        self.end_row(row);
        Ok(fit)
    }

    /// Gives null to the members that have no value in this row.
    pub fn end_row(&mut self, row: usize) {
        for member in self.all.iter_mut().filter(|member| member.node.rows() == row) {
            member.node.push_null();
        }
    }

    pub fn truncate(&mut self, rows: usize) {
        self.all.iter_mut().for_each(|member| member.node.undo_from(rows));
    }

    pub fn finish(&mut self, time_zone: &str) -> Result<Vec<ArrayRef>> {
        self.all.iter_mut().map(|member| member.node.finish(time_zone)).collect()
    }
}

impl Node {
    fn new(shape: &Shape) -> Node {
        let list = |keys: Option<Buffer>, values: &Shape| Node::List {
            keys,
            values: Box::new(Node::new(values)),
            ends: vec![0],
            valid: Vec::new(),
        };
        match shape {
            Shape::List(element) => list(None, element),
            Shape::Map(value) => list(Some(Buffer::new(Type::String)), value),
            Shape::Struct(members) => {
                Node::Struct { members: Members::new(members.iter()), valid: Vec::new() }
            }
            Shape::Binary => Node::Binary(Buffer::new(shape.kind())),
            Shape::Unknown | Shape::Plain(_) | Shape::Stored(_) => {
                Node::Plain(shape.kind(), Buffer::new(shape.kind()))
            }
        }
    }

    fn rows(&self) -> usize {
        match self {
            Node::Plain(_, buffer) | Node::Binary(buffer) => buffer.rows(),
            Node::List { valid, .. } | Node::Struct { valid, .. } => valid.len(),
        }
    }

    fn push_null(&mut self) {
        match self {
            Node::Plain(_, buffer) | Node::Binary(buffer) => buffer.push_null(),
            Node::List { values, ends, valid, .. } => {
                ends.push(values.rows() as i32);
                valid.push(false);
            }
            Node::Struct { members, valid } => {
                members.end_row(valid.len());
                valid.push(false);
            }
        }
    }

    #[inline]
    fn truncate(&mut self, rows: usize) {
        if self.rows() > rows {
            self.undo_from(rows);
        }
    }

    /// Removes the rows from this one on, and whatever an unfinished row left in inner nodes.
    fn undo_from(&mut self, row: usize) {
        match self {
            Node::Plain(_, buffer) | Node::Binary(buffer) => buffer.truncate(row),
            Node::List { keys, values, ends, valid } => {
                valid.truncate(row);
                ends.truncate(row + 1);
                let kept = ends[valid.len()] as usize;
                values.undo_from(kept);
                keys.iter_mut().for_each(|keys| keys.truncate(kept));
            }
            Node::Struct { members, valid } => {
                valid.truncate(row);
                members.truncate(row);
            }
        }
    }

    /// Adds one row from the next value.
    fn read(&mut self, lexer: &mut Lexer, times: &Times) -> Result<Fit, NotJson> {
        lexer.peek();
        let (start, row) = (lexer.at, self.rows());
        let token = lexer.token()?;
        let mut fit = Fit::Fully;
        match (&mut *self, &token) {
            (node, Token::Null) => node.push_null(),
            (Node::Plain(Type::String, buffer), Token::Text(text)) => buffer.push_bytes(text),
            (Node::Plain(Type::String, buffer), _) => {
                lexer.skip_contents(&token)?;
                buffer.push_bytes(&lexer.text.as_bytes()[start..lexer.at]);
            }
            (Node::Plain(Type::Geometry, buffer), Token::Object) => {
                let rest = &lexer.text.as_bytes()[start..];
                match buffer.push_written(|out| geojson_to_wkb(rest, out)) {
                    Ok(length) => lexer.at = start + length,
                    Err(_) => fit = lexer.skip_contents(&token).map(|()| Fit::Not)?,
                }
            }
            (Node::Plain(kind, buffer), _) if let Some(value) = scalar(&token, *kind, times) => {
                buffer.push(value);
            }
            (Node::Binary(buffer), Token::Text(text))
                if let Ok(bytes) = BASE64_STANDARD.decode(text) =>
            {
                buffer.push_bytes(&bytes);
            }
            (Node::List { keys: None, values, ends, valid }, Token::Array) => {
                lexer.elements(|lexer| values.read(lexer, times).map(|one| fit = fit.max(one)))?;
                ends.push(values.rows() as i32);
                valid.push(true);
            }
            (Node::List { keys: Some(keys), values, ends, valid }, Token::Object) => {
                lexer.members(|name, lexer| {
                    keys.push_bytes(name);
                    values.read(lexer, times).map(|one| fit = fit.max(one))
                })?;
                ends.push(values.rows() as i32);
                valid.push(true);
            }
            (Node::Struct { members, valid }, Token::Object) => {
                fit = members.read(row, lexer, times)?;
                valid.push(true);
            }
            _ => fit = lexer.skip_contents(&token).map(|()| Fit::Not)?,
        }
        if fit == Fit::Not {
            self.undo_from(row);
            self.push_null();
        }
        Ok(fit)
    }

    fn finish(&mut self, time_zone: &str) -> Result<ArrayRef> {
        let nulls = |valid: &mut Vec<bool>| Some(NullBuffer::from(std::mem::take(valid)));
        let field = |name: &str, array: &ArrayRef, nullable: bool| {
            Field::new(name, array.data_type().clone(), nullable)
        };
        Ok(match self {
            Node::Plain(kind, buffer) => buffer.finish(*kind, time_zone)?,
            Node::Binary(buffer) => buffer.finish(Shape::Binary.kind(), time_zone)?,
            Node::List { keys, values, ends, valid } => {
                let values = values.finish(time_zone)?;
                let offsets = OffsetBuffer::new(std::mem::replace(ends, vec![0]).into());
                let Some(keys) = keys else {
                    let element = Arc::new(Field::new_list_field(values.data_type().clone(), true));
                    return Ok(Arc::new(ListArray::try_new(
                        element,
                        offsets,
                        values,
                        nulls(valid),
                    )?));
                };
                let keys = keys.finish(Type::String, time_zone)?;
                let pair =
                    Fields::from(vec![field("key", &keys, false), field("value", &values, true)]);
                let entries = StructArray::try_new(pair, vec![keys, values], None)?;
                let entry = Arc::new(Field::new("entries", entries.data_type().clone(), false));
                Arc::new(MapArray::try_new(entry, offsets, entries, nulls(valid), false)?)
            }
            Node::Struct { members, valid } => {
                let arrays = members.finish(time_zone)?;
                let named = members.all.iter().zip(&arrays);
                let fields =
                    named.map(|(member, array)| field(&member.name, array, true)).collect();
                Arc::new(StructArray::try_new(fields, arrays, nulls(valid))?)
            }
        })
    }
}

fn scalar(token: &Token, kind: Type, times: &Times) -> Option<Value> {
    match (token, kind) {
        (Token::Boolean(value), Type::Boolean) => Some(Value::Boolean(*value)),
        (Token::Whole(seconds), Type::Timestamp) => Some(Value::Integer(
            seconds.parse::<i64>().ok()?.wrapping_mul(MICROS_PER_SECOND).into(),
        )),
        (Token::Whole(text) | Token::Fraction(text), _) => number(text, kind),
        (Token::Text(text), _) => {
            let text = str::from_utf8(text).ok()?;
            match kind {
                Type::Float | Type::Double => number(non_number(text)?, kind),
                Type::Decimal(..) => number(text, kind),
                // Spark 1.5 wrote dates as their numbers of days.
                Type::Date => times.value(text, kind).or_else(|| number(text, Type::Int)),
                Type::Timestamp | Type::TimestampNtz => times.value(text, kind),
                _ => None,
            }
        }
        _ => None,
    }
}
