//! Finds the rows of a dataset's JSON file.

use lacrime_parsing::json::{Cursor, enclosed_length};

use crate::fault::Fault;
use crate::input::Chunk;
use crate::parser::{Feeding, LONGEST_OBJECT, Parser};
use crate::plan::{Container, Framing, RowKind};

impl Framing {
    /// The last place in `behind` that looks like the start of a row. A nested object can look
    /// the same, so the split that ends there checks that it does end between rows.
    pub fn boundary(&self, behind: &[u8]) -> Option<usize> {
        if self.container == Container::Nothing {
            // Within a value, `}` and `{` always have a comma between them, and a string has no
            // line break. So in valid JSON this is certain to be the start of a row.
            let starts_line = |&at: &usize| {
                let last =
                    behind[..at].iter().rfind(|byte| !byte.is_ascii_whitespace() && **byte != 0x1e);
                matches!(behind[..at], [.., b'\n' | b'\r' | 0x1e])
                    && matches!(last, Some(b'}' | b']'))
            };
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
                && (self.rows != RowKind::Features
                    || self.first_name != "\"type\""
                    || has(b"\"Feature\""))
        };
        memchr::memrchr_iter(b'{', behind).find(starts_row)
    }
}

/// Takes one object for each row.
pub trait Rows: Send {
    fn row(&mut self, cursor: &mut Cursor) -> Result<(), Fault>;
}

pub struct JsonParser<R> {
    framing: Framing,
    pub rows: R,
    /// The rows since the start of the split.
    seen: usize,
    in_array: bool,
    needs_comma: bool,
}

impl<R> JsonParser<R> {
    pub fn new(framing: &Framing, rows: R) -> JsonParser<R> {
        let in_array = framing.container != Container::Nothing;
        JsonParser { framing: framing.clone(), rows, seen: 0, in_array, needs_comma: false }
    }

    /// Prepares for text from another part of the file.
    pub fn restart(&mut self) {
        (self.in_array, self.needs_comma) = (self.framing.container != Container::Nothing, false);
    }
}

impl<R: Rows> Parser for JsonParser<R> {
    fn feeding(&self) -> Feeding {
        Feeding {
            longest_row: LONGEST_OBJECT,
            ends_between_rows: true,
            needs_final_line_break: true,
            proves_row_starts: self.framing.container == Container::Nothing,
        }
    }

    fn last_row_start(&self, behind: &[u8], _starts_a_row: bool) -> Option<usize> {
        self.framing.boundary(behind)
    }

    fn parse(&mut self, chunk: Chunk) -> Result<usize, Fault> {
        let mut cursor = Cursor { text: chunk.text, at: 0 };
        loop {
            match cursor.peek() {
                None => break,
                // What follows a collection's features is left for `finish`.
                Some(b']') if self.framing.container == Container::Collection => break,
                Some(b']') if self.in_array => (cursor.at, self.in_array) = (cursor.at + 1, false),
                Some(b'[') if !self.in_array => (cursor.at, self.in_array) = (cursor.at + 1, true),
                Some(_) if self.needs_comma => cursor.expect(b',')?,
                Some(b'{') => {
                    let Some(length) = enclosed_length(&chunk.text[cursor.at..]) else {
                        break;
                    };
                    let end = cursor.at + length;
                    self.rows.row(&mut Cursor { text: &chunk.text[..end], at: cursor.at })?;
                    (cursor.at, self.seen, self.needs_comma) = (end, self.seen + 1, self.in_array);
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
            let is_as_at_the_start =
                self.in_array == (self.framing.container != Container::Nothing);
            return if next.is_none() && !self.needs_comma && is_as_at_the_start {
                Ok(())
            } else {
                Err(Fault::unsafe_split())
            };
        }
        let noun = if self.framing.rows == RowKind::Features { "feature" } else { "object" };
        let cut_off = |place: String| {
            Fault::new(
                0,
                format!(
                    "the file is cut off {place}, or a bracket is missing\nDownload or copy it again."
                ),
            )
        };
        match (next, self.in_array) {
            (None, false) => return Ok(()),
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
pub fn each_member<'a>(
    cursor: &mut Cursor<'a>,
    rows: RowKind,
    mut member: impl FnMut(bool, &[u8], &mut Cursor<'a>) -> Result<(), Fault>,
) -> Result<(), Fault> {
    if rows == RowKind::Geometries {
        return member(true, b"geometry", cursor);
    }
    cursor.members(|name, cursor| match name {
        _ if rows == RowKind::Objects => member(false, name, cursor),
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
