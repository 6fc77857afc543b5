//! Finds the words, strings and symbols of a script, and cuts it at its semicolons.

use std::ops::Range;

use lacrime_spec::text::Text;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// A keyword, a name or the digits of a number.
    Word,
    /// A name in backticks.
    QuotedName,
    String,
    Symbol(char),
    /// A quote or a comment that runs to the end of the text.
    Unclosed,
}

#[derive(Debug, Clone)]
pub struct Token {
    pub kind: Kind,
    pub range: Range<usize>,
}

/// Leaves out blanks and comments.
pub fn tokens(text: &str) -> impl Iterator<Item = Token> {
    let mut at = 0;
    std::iter::from_fn(move || {
        loop {
            let rest = text[at..].trim_start();
            let start = text.len() - rest.len();
            let (kind, length) = match rest.as_bytes() {
                [] => return None,
                [b'-', b'-', ..] => (None, Some(rest.find('\n').unwrap_or(rest.len()))),
                [b'/', b'*', ..] => (None, comment_length(rest.as_bytes())),
                [b'\'' | b'"', ..] => (Some(Kind::String), quoted_length(rest.as_bytes())),
                [b'`', ..] => (Some(Kind::QuotedName), quoted_length(rest.as_bytes())),
                [b'r' | b'R', quote @ (b'\'' | b'"'), ..] => {
                    (Some(Kind::String), rest[2..].find(*quote as char).map(|length| length + 3))
                }
                _ => match rest.find(|c: char| !c.is_alphanumeric() && c != '_') {
                    Some(0) => {
                        let symbol = rest.chars().next()?;
                        (Some(Kind::Symbol(symbol)), Some(symbol.len_utf8()))
                    }
                    end => (Some(Kind::Word), Some(end.unwrap_or(rest.len()))),
                },
            };
            at = length.map_or(text.len(), |length| start + length);
            if let Some(kind) = if length.is_some() { kind } else { Some(Kind::Unclosed) } {
                return Some(Token { kind, range: start..at });
            }
        }
    })
}

/// Comments nest, but a hint inside one does not open another.
fn comment_length(text: &[u8]) -> Option<usize> {
    let (mut depth, mut at) = (1, 2);
    while depth > 0 {
        match &text[at..] {
            [b'/', b'*', b'+', ..] => at += 3,
            [b'/', b'*', ..] => (depth, at) = (depth + 1, at + 2),
            [b'*', b'/', ..] => (depth, at) = (depth - 1, at + 2),
            [] => return None,
            _ => at += 1,
        }
    }
    Some(at)
}

fn quoted_length(text: &[u8]) -> Option<usize> {
    let (quote, mut at) = (text[0], 1);
    loop {
        match *text.get(at)? {
            b'\\' if quote != b'`' => at += 2,
            byte if byte == quote && text.get(at + 1) == Some(&quote) => at += 2,
            byte if byte == quote => return Some(at + 1),
            _ => at += 1,
        }
    }
}

/// The statements of a script, each from its first word to its last. Empty ones are left out.
pub fn split(script: &Text) -> Vec<Text> {
    let (mut ranges, mut open): (_, Option<Range<usize>>) = (Vec::new(), None);
    for Token { kind, range } in tokens(script) {
        if kind == Kind::Symbol(';') {
            ranges.extend(open.take());
        } else {
            open.get_or_insert(range.clone()).end = range.end;
        }
    }
    ranges.extend(open);
    script.slices(ranges)
}

/// Whether the text holds no unfinished statement: it ends with a semicolon, or has only comments.
pub fn is_finished(text: &str) -> bool {
    tokens(text).last().is_none_or(|token| token.kind == Kind::Symbol(';'))
}
