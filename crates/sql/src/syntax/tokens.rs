//! Splits a query into sqlparser's tokens by Spark's rules.
//!
//! sqlparser's tokenizer reads escapes, raw strings and suffixes such as `1.5D` differently, and
//! knows a thousand keywords that are plain names in Spark.

use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::{Location, Token, TokenWithSpan, Whitespace, Word};

use super::Mistake;

/// The words to which sqlparser may give a meaning. The dialect looks at others by their text.
#[rustfmt::skip]
const KEYWORDS: &[Keyword] = {
    use Keyword::*;
    &[
        ALL, AND, ANTI, AS, ASC, BETWEEN, BY, CASE, CLUSTER, CROSS, CUBE, CURRENT, DESC, DISTINCT, DISTRIBUTE, DIV,
        ELSE, END, ESCAPE, EXCEPT, EXCLUDE, FALSE, FIRST, FOLLOWING, FOR, FROM, FULL, GROUP, GROUPING, HAVING, ILIKE,
        IN, INCLUDE, INNER, INTERSECT, IS, JOIN, LAST, LATERAL, LEFT, LIKE, LIMIT, MINUS, NATURAL, NOT, NULL, NULLS,
        OFFSET, ON, OR, ORDER, OUTER, PARTITION, PERCENT, PIVOT, PRECEDING, QUALIFY, RANGE, RECURSIVE, REGEXP, RIGHT,
        RLIKE, ROLLUP, ROW, ROWS, SELECT, SEMI, SETS, SORT, TABLESAMPLE, THEN, TRUE, UNBOUNDED, UNION, UNKNOWN,
        UNPIVOT, USING, VALUES, VIEW, WHEN, WHERE, WINDOW, WITH,
    ]
};

/// Ends with an `EOF` token. Of blanks and comments, only hints are kept.
pub fn tokenize(text: &str) -> Result<Vec<TokenWithSpan>, Mistake> {
    let mut reader = Reader { rest: text, at: Location::new(1, 1), question_marks: 0 };
    let mut tokens: Vec<TokenWithSpan> = Vec::new();
    let mut end = reader.at;
    loop {
        reader.take(reader.rest.len() - reader.rest.trim_start().len());
        if reader.rest.is_empty() {
            tokens.push(TokenWithSpan::at(Token::EOF, end, end));
            super::pipe::mark_short_pipes(&mut tokens);
            return Ok(tokens);
        }
        let start = reader.at;
        let previous = tokens.last_mut().map(|previous| &mut previous.token);
        let token =
            reader.token(previous.as_deref()).map_err(|message| Mistake { at: start, message })?;
        match (previous, token) {
            (_, None) => continue,
            (Some(Token::SingleQuotedString(first)), Some(Token::SingleQuotedString(more))) => {
                first.push_str(&more)
            }
            (_, Some(token)) => tokens.push(TokenWithSpan::at(token, start, reader.at)),
        }
        end = reader.at;
    }
}

pub fn is_keyword(token: &Token, keywords: &[Keyword]) -> bool {
    matches!(token, Token::Word(word) if keywords.contains(&word.keyword))
}

struct Reader<'a> {
    rest: &'a str,
    at: Location,
    /// Each `?` is the parameter that is called by its number.
    question_marks: usize,
}

fn is_name_part(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

fn length_of(text: &str, part: impl Fn(char) -> bool) -> usize {
    text.find(|c| !part(c)).unwrap_or(text.len())
}

impl<'a> Reader<'a> {
    fn take(&mut self, bytes: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(bytes);
        for c in taken.chars() {
            self.at = if c == '\n' {
                Location::new(self.at.line + 1, 1)
            } else {
                Location::new(self.at.line, self.at.column + 1)
            };
        }
        self.rest = rest;
        taken
    }

    fn next(&mut self) -> Option<char> {
        let c = self.rest.chars().next()?;
        self.take(c.len_utf8());
        Some(c)
    }

    fn token(&mut self, previous: Option<&Token>) -> Result<Option<Token>, String> {
        let after_period = previous == Some(&Token::Period);
        Ok(Some(match self.rest.as_bytes() {
            [b'-', b'-', ..] => {
                self.take(length_of(self.rest, |c| c != '\n'));
                return Ok(None);
            }
            [b'/', b'*', ..] => {
                let comment = self.comment()?;
                let hints_go_here = previous.is_some_and(|token| {
                    is_keyword(token, &[Keyword::SELECT]) || matches!(token, Token::Whitespace(_))
                });
                if !comment.starts_with('+') {
                    return Ok(None);
                } else if !hints_go_here {
                    return Err("a hint must come right after SELECT".to_owned());
                }
                Token::Whitespace(Whitespace::MultiLineComment(comment.to_owned()))
            }
            [b'\'' | b'"', ..] => Token::SingleQuotedString(self.quoted(true)?),
            [b'`', ..] => Token::make_word(&self.quoted(false)?, Some('`')),
            [b'r' | b'R', quote @ (b'\'' | b'"'), ..] => {
                Token::SingleQuotedString(self.raw(*quote)?)
            }
            [b'x' | b'X', quote @ (b'\'' | b'"'), ..] => Token::HexStringLiteral(self.raw(*quote)?),
            [b'?', ..] => {
                self.take(1);
                self.question_marks += 1;
                Token::Placeholder(format!("?{}", self.question_marks))
            }
            [b':', next, ..] if is_name_part(*next as char) => Token::Placeholder(
                self.take(1 + length_of(&self.rest[1..], is_name_part)).to_owned(),
            ),
            _ => match (self.number_length(), length_of(self.rest, is_name_part)) {
                (Some(length), _) if !after_period => {
                    Token::Number(self.take(length).to_uppercase(), false)
                }
                (_, 0) => self.symbol()?,
                (_, length) => {
                    let name = self.take(length);
                    let qualified = after_period || self.rest.starts_with('.');
                    match Token::make_word(name, None) {
                        keyword if !qualified && is_keyword(&keyword, KEYWORDS) => keyword,
                        _ => Token::Word(Word {
                            value: name.to_owned(),
                            quote_style: None,
                            keyword: Keyword::NoKeyword,
                        }),
                    }
                }
            },
        }))
    }

    /// None for a name that starts with digits, such as `2020_total`.
    fn number_length(&self) -> Option<usize> {
        let text = self.rest;
        let digits = |from: usize| length_of(&text[from..], |c| c.is_ascii_digit());
        let mut length = digits(0);
        if text[length..].starts_with('.') {
            length += 1 + digits(length + 1);
        }
        text[..length].contains(|c: char| c.is_ascii_digit()).then_some(())?;
        if text[length..].starts_with(['e', 'E']) {
            let start = length + 1 + usize::from(text[length + 1..].starts_with(['+', '-']));
            if digits(start) > 0 {
                length = start + digits(start);
            }
        }
        let suffix = &text[length..length + length_of(&text[length..], is_name_part)];
        let known = ["", "L", "S", "Y", "D", "F", "BD"]
            .iter()
            .any(|known| suffix.eq_ignore_ascii_case(known));
        known.then_some(length + suffix.len())
    }

    fn comment(&mut self) -> Result<&'a str, String> {
        let (bytes, mut depth, mut at) = (self.rest.as_bytes(), 1, 2);
        while depth > 0 {
            match &bytes[at..] {
                [b'/', b'*', b'+', ..] => at += 3,
                [b'/', b'*', ..] => (depth, at) = (depth + 1, at + 2),
                [b'*', b'/', ..] => (depth, at) = (depth - 1, at + 2),
                [] => return Err("this comment is never closed; add */".to_owned()),
                _ => at += 1,
            }
        }
        Ok(&self.take(at)[2..at - 2])
    }

    fn raw(&mut self, quote: u8) -> Result<String, String> {
        let length = self.rest[2..].find(quote as char).ok_or("this string is never closed")?;
        Ok(self.take(length + 3)[2..length + 2].to_owned())
    }

    /// A doubled quote stands for one.
    fn quoted(&mut self, escapes: bool) -> Result<String, String> {
        let quote = self.next().unwrap_or_default();
        let mut text = String::new();
        loop {
            match self.next().ok_or_else(|| format!("this {quote} is never closed"))? {
                c if c == quote && !self.rest.starts_with(quote) => return Ok(text),
                c if c == quote => text.extend(self.next()),
                '\\' if escapes => self.escape(&mut text),
                c => text.push(c),
            }
        }
    }

    fn escape(&mut self, text: &mut String) {
        let code = |from: usize, digits: usize, radix: u32| {
            let digits = self
                .rest
                .get(from..from + digits)
                .filter(|text| text.chars().all(|c| c.is_digit(radix)))?;
            u32::from_str_radix(digits, radix).ok()
        };
        let coded = match self.rest.as_bytes() {
            [b'u', _, _, _, _, b'\\', b'u', ..]
                if matches!(code(1, 4, 16), Some(0xD800..0xDC00)) =>
            {
                let units =
                    [code(1, 4, 16), code(7, 4, 16)].map(|unit| unit.unwrap_or_default() as u16);
                char::decode_utf16(units).next().and_then(Result::ok).map(|c| (u32::from(c), 11))
            }
            [b'u', ..] => code(1, 4, 16).map(|code| (code, 5)),
            [b'U', ..] => code(1, 8, 16).map(|code| (code, 9)),
            [b'0' | b'1', ..] => code(0, 3, 8).map(|code| (code, 3)),
            _ => None,
        };
        if let Some((code, length)) = coded {
            self.take(length);
            return text.push(char::from_u32(code).unwrap_or('?'));
        }
        match self.next() {
            Some('0') => text.push('\0'),
            Some('b') => text.push('\x08'),
            Some('n') => text.push('\n'),
            Some('r') => text.push('\r'),
            Some('t') => text.push('\t'),
            Some('Z') => text.push('\x1a'),
            // These keep their backslash, for LIKE.
            Some(wildcard @ ('%' | '_')) => text.extend(['\\', wildcard]),
            other => text.extend(other),
        }
    }

    fn symbol(&mut self) -> Result<Token, String> {
        let (token, length) = match self.rest.as_bytes() {
            [b'<', b'=', b'>', ..] => (Token::Spaceship, 3),
            [b'>', b'>', b'>', ..] => (Token::CustomBinaryOperator(">>>".to_owned()), 3),
            [b'<', b'=', ..] | [b'!', b'>', ..] => (Token::LtEq, 2),
            [b'>', b'=', ..] | [b'!', b'<', ..] => (Token::GtEq, 2),
            [b'<', b'>', ..] | [b'!', b'=', ..] => (Token::Neq, 2),
            [b'=', b'=', ..] => (Token::Eq, 2),
            [b'<', b'<', ..] => (Token::ShiftLeft, 2),
            [b'>', b'>', ..] => (Token::ShiftRight, 2),
            [b'|', b'|', ..] => (Token::StringConcat, 2),
            [b'|', b'>', ..] => (super::pipe::PIPE, 2),
            [b'=', b'>', ..] => (Token::RArrow, 2),
            [b':', b':', ..] => (Token::DoubleColon, 2),
            [b'-', b'>', ..] => (Token::Arrow, 2),
            _ => (single_symbol(self.rest.chars().next().unwrap_or_default())?, 1),
        };
        self.take(length);
        Ok(token)
    }
}

fn single_symbol(symbol: char) -> Result<Token, String> {
    Ok(match symbol {
        '(' => Token::LParen,
        ')' => Token::RParen,
        '[' => Token::LBracket,
        ']' => Token::RBracket,
        ',' => Token::Comma,
        '.' => Token::Period,
        ':' => Token::Colon,
        ';' => Token::SemiColon,
        '=' => Token::Eq,
        '<' => Token::Lt,
        '>' => Token::Gt,
        '+' => Token::Plus,
        '-' => Token::Minus,
        '*' => Token::Mul,
        '/' => Token::Div,
        '%' => Token::Mod,
        '&' => Token::Ampersand,
        '|' => Token::Pipe,
        '^' => Token::Caret,
        '~' => Token::Tilde,
        '!' => Token::ExclamationMark,
        '$' => return Err(format!("unexpected `{symbol}`; a parameter is written :name")),
        _ => {
            return Err(format!(
                "unexpected `{}`; a name that holds it needs backticks",
                symbol.escape_debug()
            ));
        }
    })
}
