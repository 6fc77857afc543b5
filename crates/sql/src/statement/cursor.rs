//! Reads the pieces that many statements share: keywords, names, strings, types and lists.

use anyhow::Result;
use datafusion::sql::sqlparser::tokenizer::Token as SqlToken;
use lacrime_spec::text::Text;

use super::Name;
use super::scan::{Kind, Token, tokens};
use crate::syntax;

pub struct Cursor<'a> {
    pub text: &'a Text,
    tokens: Vec<Token>,
    next: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(text: &'a Text) -> Cursor<'a> {
        Cursor { text, tokens: tokens(text).collect(), next: 0 }
    }

    pub fn kind(&self, ahead: usize) -> Option<Kind> {
        self.tokens.get(self.next + ahead).map(|token| token.kind)
    }

    /// The text of the token that is `ahead` places on, or nothing past the end.
    pub fn peek(&self, ahead: usize) -> &'a str {
        let text = self.text.as_str();
        self.tokens.get(self.next + ahead).map_or("", |token| &text[token.range.clone()])
    }

    /// The byte at which the next token starts.
    pub fn offset(&self) -> usize {
        self.tokens.get(self.next).map_or(self.text.len(), |token| token.range.start)
    }

    /// What was read since `offset`.
    pub fn since(&self, offset: usize) -> Text {
        let end = self.next.checked_sub(1).map_or(0, |last| self.tokens[last].range.end);
        self.text.slice(offset..end.max(offset))
    }

    pub fn is_at_end(&self) -> bool {
        self.next == self.tokens.len()
    }

    pub fn advance(&mut self) -> &'a str {
        let token = self.peek(0);
        self.next = self.tokens.len().min(self.next + 1);
        token
    }

    /// `phrase` is keywords and symbols with a space between each, such as `IF NOT EXISTS`.
    pub fn sees(&self, phrase: &str) -> bool {
        phrase.split(' ').enumerate().all(|(at, word)| self.peek(at).eq_ignore_ascii_case(word))
    }

    pub fn sees_any(&self, phrases: &[&str]) -> bool {
        phrases.iter().any(|phrase| self.sees(phrase))
    }

    pub fn eat(&mut self, phrase: &str) -> bool {
        let is_there = self.sees(phrase);
        if is_there {
            self.next += phrase.split(' ').count();
        }
        is_there
    }

    pub fn eat_any(&mut self, phrases: &[&str]) -> bool {
        phrases.iter().any(|phrase| self.eat(phrase))
    }

    pub fn expect(&mut self, phrase: &str) -> Result<()> {
        if self.eat(phrase) { Ok(()) } else { Err(self.expected(&format!("`{phrase}`"))) }
    }

    pub fn expect_end(&self) -> Result<()> {
        if self.is_at_end() { Ok(()) } else { Err(self.expected("the end of the statement")) }
    }

    /// An error that points at the next token.
    pub fn error(&self, message: impl std::fmt::Display) -> anyhow::Error {
        self.text.slice(self.offset()..self.text.len()).error(message)
    }

    pub fn expected(&self, what: &str) -> anyhow::Error {
        let found: String = self.peek(0).chars().take(40).collect();
        self.error(match self.kind(0) {
            None => format!("expected {what}, but the statement ends"),
            Some(Kind::Unclosed) => "this quote or comment is never closed".to_owned(),
            Some(_) => format!("expected {what}, found `{}`", found.trim_matches('`')),
        })
    }

    pub fn sees_query(&self) -> bool {
        self.sees_any(&["SELECT", "WITH", "VALUES", "FROM", "TABLE"])
            || self.sees_any(&["( SELECT", "( WITH", "( VALUES", "( FROM", "( TABLE", "( ("])
    }

    pub fn identifier(&mut self) -> Result<String> {
        match self.kind(0) {
            Some(Kind::Word) => Ok(self.advance().to_owned()),
            Some(Kind::QuotedName) if self.peek(0).len() > 2 => {
                let quoted = self.advance();
                Ok(quoted[1..quoted.len() - 1].replace("``", "`"))
            }
            _ => Err(self.expected("a name")),
        }
    }

    /// A name of one part.
    pub fn simple_name(&mut self) -> Result<Name> {
        let start = self.offset();
        Ok(Name { value: self.identifier()?, place: self.since(start) })
    }

    pub fn name(&mut self) -> Result<Name> {
        let start = self.offset();
        if self.sees("IDENTIFIER (") {
            return Err(self.error("IDENTIFIER works only inside a query; write the name itself"));
        }
        let mut parts = vec![self.identifier()?];
        while self.eat(".") {
            parts.push(self.identifier()?);
        }
        Ok(Name { value: parts.join("."), place: self.since(start) })
    }

    /// A string literal, with its escapes decoded as they are in a query.
    pub fn string(&mut self) -> Result<String> {
        if self.kind(0) != Some(Kind::String) {
            return Err(self.expected("a string in quotes"));
        }
        let start = self.offset();
        while self.kind(0) == Some(Kind::String) {
            self.advance();
        }
        let literal = self.since(start);
        match syntax::parse(&literal, &|parser| Ok(parser.next_token().token)) {
            Ok(SqlToken::SingleQuotedString(value)) => Ok(value),
            Ok(_) => Err(literal.error("expected a string in quotes")),
            Err(mistake) => Err(literal.error(mistake.message)),
        }
    }

    /// A string, a number or a boolean, as text.
    pub fn constant(&mut self) -> Result<String> {
        if self.kind(0) == Some(Kind::String) {
            return self.string();
        }
        if self.sees_any(&["true", "false"]) {
            return Ok(self.advance().to_lowercase());
        }
        let mut number = String::new();
        while self.sees_any(&["-", "."]) || self.peek(0).starts_with(|c: char| c.is_ascii_digit()) {
            number += self.advance();
        }
        match number.parse::<f64>() {
            Ok(_) => Ok(number),
            Err(_) => Err(self.expected("a string in quotes, a number, true or false")),
        }
    }

    /// The text of a type, which the session reads in its time zone.
    pub fn data_type(&mut self) -> Result<Text> {
        const UNITS: [&str; 7] = ["YEAR", "MONTH", "DAY", "HOUR", "MINUTE", "SECOND", "TO"];
        let start = self.offset();
        if self.kind(0) != Some(Kind::Word) {
            return Err(self.expected("a type"));
        }
        if self.advance().eq_ignore_ascii_case("INTERVAL") {
            while self.eat_any(&UNITS) {}
        }
        let mut depth = usize::from(self.eat_any(&["(", "<"]));
        while depth > 0 {
            match self.advance() {
                "(" | "<" => depth += 1,
                ")" | ">" => depth -= 1,
                "" => return Err(self.expected("the end of the type")),
                _ => {}
            }
        }
        Ok(self.since(start))
    }

    /// Moves to the first of `stops` that is outside any brackets, or else to the end.
    pub fn skip_to(&mut self, stops: &[&str]) {
        let mut depth = 0_usize;
        while !self.is_at_end() && (depth > 0 || !self.sees_any(stops)) {
            match self.advance() {
                "(" | "[" => depth += 1,
                ")" | "]" => depth = depth.saturating_sub(1),
                _ => {}
            }
        }
    }

    /// The text up to the first of `stops`, which must not be empty. `what` names it in an error.
    pub fn text_until(&mut self, stops: &[&str], what: &str) -> Result<Text> {
        let start = self.offset();
        self.skip_to(stops);
        if self.offset() == start { Err(self.expected(what)) } else { Ok(self.since(start)) }
    }

    /// The rest of the statement.
    pub fn query(&mut self) -> Result<Text> {
        self.text_until(&[], "a query")
    }

    /// Items with commas between them, in parentheses.
    pub fn list<T>(&mut self, item: impl Fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        self.expect("(")?;
        let mut items = vec![item(self)?];
        while self.eat(",") {
            items.push(item(self)?);
        }
        if self.eat(")") { Ok(items) } else { Err(self.expected("`,` or `)`")) }
    }

    /// The list after `OPTIONS` or `TBLPROPERTIES`.
    pub fn options(&mut self) -> Result<Vec<(String, String)>> {
        self.list(|cursor| {
            let is_quoted = cursor.kind(0) == Some(Kind::String);
            // In `'sep' ','` the two strings are a key and its value, and must not be joined.
            let key = match is_quoted {
                true => cursor.advance().trim_matches(['\'', '"']).to_owned(),
                false => cursor.name()?.value,
            };
            cursor.eat("=");
            Ok((key, cursor.constant()?))
        })
    }

    pub fn comment(&mut self) -> Result<Option<String>> {
        self.eat("COMMENT").then(|| self.string()).transpose()
    }
}
