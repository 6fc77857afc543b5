//! JSON Lines, arrays of objects, and GeoJSON, read as a stream of one object a row.

mod columns;
mod cursor;
mod describe;
mod geometry;

use serde::{Deserialize, Serialize};

pub use self::columns::builder;
use self::cursor::{Cursor, enclosed_length};
pub use self::describe::{describe, looks_like_json};
use super::fault::Fault;
use super::input::Chunk;
use super::reader::Parser;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Container {
    /// Objects follow one another.
    Nothing,
    Array,
    /// The array is a member of a FeatureCollection.
    Collection,
}

/// How the rows stand in a file.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Framing {
    /// Whether they are GeoJSON features.
    pub features: bool,
    container: Container,
    /// The first name in the first row, with its quotes.
    first_name: String,
}

impl Framing {
    /// The last place in `behind` that looks like the start of a row. A nested object can look
    /// the same, so the split that ends there checks that it does end between rows.
    pub fn boundary(&self, behind: &[u8]) -> Option<usize> {
        if self.container == Container::Nothing {
            let starts_line = |&at: &usize| matches!(behind[..at], [.., b'\n' | b'\r' | 0x1e]);
            return memchr::memrchr_iter(b'{', behind).find(starts_line);
        }
        let starts_row = |&at: &usize| {
            let mut ahead = Cursor { text: behind, at: at + 1 };
            let mut has = |text: &[u8]| {
                ahead.value().is_ok_and(|value| value == text)
                    && (ahead.eat(b':') || ahead.eat(b','))
            };
            let before = behind[..at].trim_ascii_end().strip_suffix(b",");
            before.is_some_and(|before| before.trim_ascii_end().ends_with(b"}"))
                && behind[at + 1..].trim_ascii_start().starts_with(b"\"")
                && has(self.first_name.as_bytes())
                && (!self.features || self.first_name != "\"type\"" || has(b"\"Feature\""))
        };
        memchr::memrchr_iter(b'{', behind).find(starts_row)
    }
}

/// Takes one object for each row.
trait Rows: Send {
    fn row(&mut self, cursor: &mut Cursor) -> Result<(), Fault>;
}

struct JsonParser<R> {
    framing: Framing,
    rows: R,
    /// The rows since the start of the split.
    seen: usize,
    needs_comma: bool,
}

impl<R> JsonParser<R> {
    fn new(framing: &Framing, rows: R) -> JsonParser<R> {
        JsonParser { framing: framing.clone(), rows, seen: 0, needs_comma: false }
    }
}

impl<R: Rows> Parser for JsonParser<R> {
    fn parse(&mut self, chunk: Chunk) -> Result<usize, Fault> {
        let in_array = self.framing.container != Container::Nothing;
        let mut cursor = Cursor { text: chunk.text, at: 0 };
        loop {
            match cursor.peek() {
                None => break,
                // What follows the array is left for `finish`.
                Some(b']') if in_array => break,
                Some(_) if self.needs_comma => cursor.expect(b',')?,
                Some(b'{') => {
                    let Some(length) = enclosed_length(&chunk.text[cursor.at..]) else {
                        break;
                    };
                    let end = cursor.at + length;
                    self.rows.row(&mut Cursor { text: &chunk.text[..end], at: cursor.at })?;
                    (cursor.at, self.seen, self.needs_comma) = (end, self.seen + 1, in_array);
                    continue;
                }
                Some(_) => return Err(cursor.expected("an object")),
            }
            self.needs_comma = false;
        }
        Ok(cursor.at)
    }

    fn finish(&mut self, rest: &[u8], ends_file: bool) -> Result<(), Fault> {
        let mut cursor = Cursor { text: rest, at: 0 };
        let next = cursor.peek();
        if !ends_file {
            return if next.is_none() && !self.needs_comma {
                Ok(())
            } else {
                Err(Fault::unsafe_split())
            };
        }
        let noun = if self.framing.features { "feature" } else { "object" };
        let cut_off = |place: String| {
            Fault::new(
                0,
                format!(
                    "the file is cut off {place}, or a bracket is missing\nDownload or copy it again."
                ),
            )
        };
        match (next, self.framing.container) {
            (None, Container::Nothing) => return Ok(()),
            (None, _) => return Err(cut_off(format!("after {noun} {}", self.seen))),
            (Some(b'{'), _) => return Err(cut_off(format!("inside {noun} {}", self.seen + 1))),
            _ => cursor.expect(b']')?,
        }
        if self.framing.container == Container::Collection {
            let mut other_members = || {
                while cursor.eat(b',') {
                    cursor.string()?;
                    cursor.expect(b':')?;
                    cursor.value()?;
                }
                cursor.expect(b'}')
            };
            other_members().map_err(|_| cut_off(format!("after {noun} {}", self.seen)))?;
        }
        if cursor.peek().is_some() { Err(cursor.expected("the end of the file")) } else { Ok(()) }
    }
}

/// Goes through a row's members: a feature's properties, or those of a plain object.
/// `member` is told whether it has one of the feature's own members instead.
fn each_member<'a>(
    cursor: &mut Cursor<'a>,
    is_feature: bool,
    mut member: impl FnMut(bool, &[u8], &mut Cursor<'a>) -> Result<(), Fault>,
) -> Result<(), Fault> {
    cursor.members(|name, cursor| match name {
        _ if !is_feature => member(false, name, cursor),
        b"properties" if cursor.peek() == Some(b'{') => {
            cursor.members(|name, cursor| member(false, name, cursor))
        }
        b"geometry" | b"id" => member(true, name, cursor),
        b"type" => {
            let start = *cursor;
            if cursor.string()?.eq_ignore_ascii_case(b"Feature") {
                Ok(())
            } else {
                Err(start.expected("\"Feature\""))
            }
        }
        _ => cursor.value().map(drop),
    })
}
