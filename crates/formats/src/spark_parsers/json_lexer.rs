//! Reads JSON and checks all of it, with the departures from the standard that Spark allows.

use std::borrow::Cow;

use lacrime_parsing::json::unescape;

use crate::spark_settings::JsonSyntax;

/// Spark's parser takes a record that is nested deeper as malformed.
const MAX_DEPTH: usize = 1000;

/// The text is not JSON.
pub struct NotJson;

pub enum Token<'a> {
    Null,
    Boolean(bool),
    Whole(&'a str),
    /// A number with a point or an exponent, `NaN` or an infinity.
    Fraction(&'a str),
    Text(Cow<'a, [u8]>),
    /// Only the opening bracket has been read.
    Object,
    /// Only the opening bracket has been read.
    Array,
}

#[derive(Clone, Copy)]
pub struct Lexer<'a> {
    pub text: &'a str,
    pub at: usize,
    pub syntax: JsonSyntax,
    depth: usize,
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str, syntax: JsonSyntax) -> Lexer<'a> {
        Lexer { text, at: 0, syntax, depth: 0 }
    }

    fn rest(&self) -> &'a [u8] {
        &self.text.as_bytes()[self.at..]
    }

    /// The next byte that is no space and no comment.
    #[inline]
    pub fn peek(&mut self) -> Option<u8> {
        loop {
            match *self.text.as_bytes().get(self.at)? {
                b' ' | b'\t' | b'\n' | b'\r' => self.at += 1,
                b'/' if self.syntax.comments && self.skip_comment() => {}
                byte => return Some(byte),
            }
        }
    }

    #[cold]
    fn skip_comment(&mut self) -> bool {
        let length = match self.rest() {
            [_, b'/', rest @ ..] => Some(memchr::memchr2(b'\n', b'\r', rest).unwrap_or(rest.len())),
            [_, b'*', rest @ ..] => memchr::memmem::find(rest, b"*/").map(|at| at + 2),
            _ => None,
        };
        self.at += length.map_or(0, |length| length + 2);
        length.is_some()
    }

    #[inline]
    fn eat(&mut self, byte: u8) -> bool {
        let found = self.peek() == Some(byte);
        self.at += usize::from(found);
        found
    }

    #[inline]
    pub fn token(&mut self) -> Result<Token<'a>, NotJson> {
        Ok(match self.peek().ok_or(NotJson)? {
            b'"' => Token::Text(self.string(b'"')?),
            b'\'' if self.syntax.single_quotes => Token::Text(self.string(b'\'')?),
            bracket @ (b'{' | b'[') => {
                self.at += 1;
                if bracket == b'{' { Token::Object } else { Token::Array }
            }
            _ => self.word()?,
        })
    }

    fn word(&mut self) -> Result<Token<'a>, NotJson> {
        let belongs = |byte: &&u8| byte.is_ascii_alphanumeric() || b"+-.".contains(byte);
        let word = &self.text[self.at..][..self.rest().iter().take_while(belongs).count()];
        self.at += word.len();
        let digits = |text: &[u8]| text.iter().take_while(|byte| byte.is_ascii_digit()).count();
        let unsigned = word.strip_prefix('-').unwrap_or(word).as_bytes();
        let (whole, mut rest) = unsigned.split_at(digits(unsigned));
        match (whole, rest) {
            ([], _) => {
                return match word {
                    "null" => Ok(Token::Null),
                    "true" | "false" => Ok(Token::Boolean(word == "true")),
                    _ if self.syntax.non_numbers => {
                        non_number(word).map(Token::Fraction).ok_or(NotJson)
                    }
                    _ => Err(NotJson),
                };
            }
            ([b'0', _, ..], _) if !self.syntax.leading_zeros => return Err(NotJson),
            (_, []) => return Ok(Token::Whole(word)),
            _ => {}
        }
        if let [b'.', fraction @ ..] = rest
            && digits(fraction) > 0
        {
            rest = &fraction[digits(fraction)..];
        }
        if let [b'e' | b'E', b'+' | b'-', exponent @ ..] | [b'e' | b'E', exponent @ ..] = rest
            && digits(exponent) > 0
        {
            rest = &exponent[digits(exponent)..];
        }
        if rest.is_empty() { Ok(Token::Fraction(word)) } else { Err(NotJson) }
    }

    #[inline]
    fn string(&mut self, quote: u8) -> Result<Cow<'a, [u8]>, NotJson> {
        let inner = &self.rest()[1..];
        let (mut end, mut has_escapes) = (0, false);
        loop {
            let is_special = |&byte: &u8| byte == quote || byte == b'\\' || byte < b' ';
            end += inner
                .get(end..)
                .and_then(|rest| rest.iter().position(is_special))
                .ok_or(NotJson)?;
            match inner[end] {
                b'\\' => (end, has_escapes) = (end + 2, true),
                byte if byte == quote => break,
                _ if self.syntax.control_characters => end += 1,
                _ => return Err(NotJson),
            }
        }
        self.at += end + 2;
        if !has_escapes {
            return Ok(Cow::Borrowed(&inner[..end]));
        }
        let allows =
            |byte: u8| self.syntax.any_escape || self.syntax.single_quotes && byte == b'\'';
        unescape(&inner[..end], allows).map(Cow::Owned).ok_or(NotJson)
    }

    #[inline]
    fn name(&mut self) -> Result<Cow<'a, [u8]>, NotJson> {
        match self.peek() {
            Some(b'"') => self.string(b'"'),
            Some(b'\'') if self.syntax.single_quotes => self.string(b'\''),
            _ if self.syntax.bare_names => {
                let belongs = |byte: &&u8| {
                    byte.is_ascii_alphanumeric() || !byte.is_ascii() || b"_$@#*+-".contains(byte)
                };
                let name = &self.rest()[..self.rest().iter().take_while(belongs).count()];
                self.at += name.len();
                if name.is_empty() { Err(NotJson) } else { Ok(Cow::Borrowed(name)) }
            }
            _ => Err(NotJson),
        }
    }

    /// After [`Token::Object`], calls `member` with each name. It must move past the value.
    #[inline]
    pub fn members(
        &mut self,
        mut member: impl FnMut(&[u8], &mut Lexer<'a>) -> Result<(), NotJson>,
    ) -> Result<(), NotJson> {
        self.items(b'}', |lexer| {
            let name = lexer.name()?;
            if lexer.eat(b':') { member(&name, lexer) } else { Err(NotJson) }
        })
    }

    /// After [`Token::Array`], calls `element` at each value. It must move past the value.
    #[inline]
    pub fn elements(
        &mut self,
        element: impl FnMut(&mut Lexer<'a>) -> Result<(), NotJson>,
    ) -> Result<(), NotJson> {
        self.items(b']', element)
    }

    #[inline]
    fn items(
        &mut self,
        close: u8,
        mut item: impl FnMut(&mut Lexer<'a>) -> Result<(), NotJson>,
    ) -> Result<(), NotJson> {
        if self.depth == MAX_DEPTH {
            return Err(NotJson);
        }
        self.depth += 1;
        let mut is_first = true;
        while !self.eat(close) {
            if !std::mem::take(&mut is_first) && !self.eat(b',') {
                return Err(NotJson);
            }
            item(self)?;
        }
        self.depth -= 1;
        Ok(())
    }

    pub fn skip_value(&mut self) -> Result<(), NotJson> {
        let token = self.token()?;
        self.skip_contents(&token)
    }

    /// Moves past the rest of the value that `token` began.
    pub fn skip_contents(&mut self, token: &Token) -> Result<(), NotJson> {
        match token {
            Token::Object => self.members(|_, lexer| lexer.skip_value()),
            Token::Array => self.elements(Lexer::skip_value),
            _ => Ok(()),
        }
    }
}

/// Java's spelling of a word that stands for NaN or an infinity.
pub fn non_number(word: &str) -> Option<&'static str> {
    match word {
        "NaN" => Some("NaN"),
        "Infinity" | "+Infinity" | "+INF" => Some("Infinity"),
        "-Infinity" | "-INF" => Some("-Infinity"),
        _ => None,
    }
}
