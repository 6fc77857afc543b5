//! Walks JSON in place. Values that no one asked for are only skipped, by their brackets.

use std::borrow::Cow;

use crate::fault::{Fault, quoted};

/// The deepest nesting of the values that are read.
pub const DEEPEST: usize = 32;

/// The length of the string, object or array that `text` starts with, if it ends there.
#[inline]
pub fn enclosed_length(text: &[u8]) -> Option<usize> {
    let (open, close) = match text.first()? {
        b'{' => (b'{', b'}'),
        b'[' => (b'[', b']'),
        _ => return string_end(text, 1),
    };
    let (mut at, mut depth) = (0, 0_usize);
    loop {
        at += find_near(&text[at..], open, close)? + 1;
        match text[at - 1] {
            b'"' => at = string_end(text, at)?,
            byte if byte == open => depth += 1,
            _ if depth == 1 => return Some(at),
            _ => depth -= 1,
        }
    }
}

/// The position after the quote that closes a string.
#[inline]
fn string_end(text: &[u8], mut at: usize) -> Option<usize> {
    loop {
        at += find_near(text.get(at..)?, b'\\', b'\\')? + 1;
        if text[at - 1] == b'"' {
            return Some(at);
        }
        at += 1;
    }
}

/// The contents of a string, with their escapes undone. `allows` says which other bytes may follow a
/// backslash. Half of a surrogate pair, as in text that was cut inside an emoji, is `?` as in Spark.
pub fn unescape(mut rest: &[u8], allows: impl Fn(u8) -> bool) -> Option<Vec<u8>> {
    let mut text = Vec::with_capacity(rest.len());
    while let Some(at) = memchr::memchr(b'\\', rest) {
        text.extend_from_slice(&rest[..at]);
        rest = &rest[at..];
        if rest.starts_with(b"\\u") {
            let mut units = Vec::new();
            while let Some(after) = rest.strip_prefix(b"\\u") {
                let (digits, after) = after.split_at_checked(4)?;
                let add = |unit: u16, digit: &u8| {
                    Some(unit << 4 | char::from(*digit).to_digit(16)? as u16)
                };
                units.push(digits.iter().try_fold(0, add)?);
                rest = after;
            }
            for letter in char::decode_utf16(units) {
                text.extend_from_slice(letter.unwrap_or('?').encode_utf8(&mut [0; 4]).as_bytes());
            }
            continue;
        }
        text.push(match *rest.get(1)? {
            b'b' => 8,
            b'f' => 12,
            b'n' => b'\n',
            b'r' => b'\r',
            b't' => b'\t',
            byte if b"\"\\/".contains(&byte) || allows(byte) => byte,
            _ => return None,
        });
        rest = &rest[2..];
    }
    text.extend_from_slice(rest);
    Some(text)
}

/// Finds a quote or one of two bytes. It is mostly too near for a vector search to pay.
#[inline(always)]
fn find_near(text: &[u8], one: u8, other: u8) -> Option<usize> {
    const NEAR: usize = 16;
    let near =
        text.iter().take(NEAR).position(|&byte| byte == b'"' || byte == one || byte == other);
    near.or_else(|| Some(NEAR + memchr::memchr3(b'"', one, other, text.get(NEAR..)?)?))
}

#[derive(Clone, Copy)]
pub struct Cursor<'a> {
    pub text: &'a [u8],
    pub at: usize,
}

impl<'a> Cursor<'a> {
    /// The next byte that is no space.
    #[inline]
    pub fn peek(&mut self) -> Option<u8> {
        loop {
            match *self.text.get(self.at)? {
                // The last starts each record of a JSON text sequence.
                b' ' | b'\t' | b'\n' | b'\r' | 0x1e => self.at += 1,
                byte => return Some(byte),
            }
        }
    }

    #[inline]
    pub fn eat(&mut self, byte: u8) -> bool {
        let found = self.peek() == Some(byte);
        self.at += usize::from(found);
        found
    }

    #[inline]
    pub fn expect(&mut self, byte: u8) -> Result<(), Fault> {
        if self.eat(byte) { Ok(()) } else { Err(self.expected(&format!("`{}`", char::from(byte)))) }
    }

    #[cold]
    pub fn expected(&self, what: &str) -> Fault {
        let rest = self.text.get(self.at..).unwrap_or_default();
        let line = rest.iter().take(30).take_while(|byte| !b"\r\n".contains(byte)).count();
        let found = if line == 0 {
            "the end".to_owned()
        } else {
            quoted(&String::from_utf8_lossy(&rest[..line]))
        };
        Fault::new(self.at, format!("this is not valid JSON: expected {what}, but found {found}"))
    }

    /// Skips a value, and gives its text.
    #[inline]
    pub fn value(&mut self) -> Result<&'a [u8], Fault> {
        let first = self.peek();
        let rest = &self.text[self.at..];
        let length = if matches!(first, Some(b'"' | b'{' | b'[')) {
            enclosed_length(rest)
        } else {
            let length = rest
                .iter()
                .take_while(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(byte))
                .count();
            let is_word =
                matches!(&rest[..length], b"true" | b"false" | b"null" | b"NaN" | b"Infinity");
            (is_word || matches!(first, Some(b'-' | b'0'..=b'9'))).then_some(length)
        };
        let length = length.ok_or_else(|| self.expected("a value"))?;
        self.at += length;
        Ok(&rest[..length])
    }

    #[inline]
    pub fn eat_null(&mut self) -> bool {
        let found = self.peek() == Some(b'n') && self.text[self.at..].starts_with(b"null");
        self.at += if found { 4 } else { 0 };
        found
    }

    /// A string's contents, with its escapes undone.
    #[inline]
    pub fn string(&mut self) -> Result<Cow<'a, [u8]>, Fault> {
        if self.peek() != Some(b'"') {
            return Err(self.expected("a string"));
        }
        let inner = &self.text[self.at + 1..];
        if let Some(end) = find_near(inner, b'\\', b'\\').filter(|&end| inner[end] == b'"') {
            self.at += end + 2;
            return Ok(Cow::Borrowed(&inner[..end]));
        }
        let start = *self;
        let quoted = self.value()?;
        let text = unescape(&quoted[1..quoted.len() - 1], |_| false);
        text.map(Cow::Owned).ok_or_else(|| start.expected("a string with valid escapes"))
    }

    /// Calls `member` with each name of an object. It must move past the value.
    pub fn members(
        &mut self,
        mut member: impl FnMut(&[u8], &mut Cursor<'a>) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        self.items(b'{', b'}', |cursor| {
            let name = cursor.string()?;
            cursor.expect(b':')?;
            member(&name, cursor)
        })
    }

    /// Calls `element` at each value of an array. It must move past the value.
    pub fn elements(
        &mut self,
        element: impl FnMut(&mut Cursor<'a>) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        self.items(b'[', b']', element)
    }

    #[inline]
    fn items(
        &mut self,
        open: u8,
        close: u8,
        mut item: impl FnMut(&mut Cursor<'a>) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        self.expect(open)?;
        if self.eat(close) {
            return Ok(());
        }
        loop {
            item(self)?;
            if !self.eat(b',') {
                return self.expect(close);
            }
        }
    }

    pub fn check_depth(&self, depth: usize) -> Result<(), Fault> {
        if depth <= DEEPEST {
            return Ok(());
        }
        Err(Fault::new(
            self.at,
            format!("values are nested deeper than the limit of {DEEPEST} levels"),
        ))
    }
}
