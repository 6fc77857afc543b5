//! Rows as CSV in the way of Spark's writer, which trims values and escapes with a backslash.

use anyhow::Result;
use lacrime_base::invalid;

use crate::options::Given;
use crate::text::Cells;

#[derive(Clone)]
pub struct SparkCsv {
    pub has_header: bool,
    separator: String,
    line_end: String,
    quote: char,
    escape: char,
    /// What goes before `escape` itself inside quotes; NUL for nothing.
    escape_escape: char,
    /// A first field that starts with this is quoted, even if no comment character was chosen.
    comment: char,
    quotes_all: bool,
    trims_start: bool,
    trims_end: bool,
    null_value: String,
    empty_value: String,
    /// The characters that make a field need quotes, apart from a separator of several.
    needs_quotes: Vec<char>,
    /// The same by their first byte, and with the separator's, to clear most fields quickly.
    is_suspect: [bool; 256],
}

impl SparkCsv {
    pub fn new(given: &mut Given) -> Result<SparkCsv> {
        let mut character = |name: &'static str| {
            given.parsed(&[name], |text| match text.chars().count() {
                0 | 1 => Ok(text.chars().next()),
                _ => Err(format!("`{text}` is more than one character")),
            })
        };
        // For an empty quote or escape, Spark really does write the character NUL.
        let quote = character("quote")?.map_or('"', |quote| quote.unwrap_or('\0'));
        let escape = character("escape")?.map_or('\\', |escape| escape.unwrap_or('\0'));
        let escape_escape = character("charToEscapeQuoteEscaping")?.flatten().unwrap_or(escape);
        let comment = character("comment")?.flatten().unwrap_or('#');
        let separator = given.parsed(&["sep", "delimiter"], parse_separator)?;
        let separator = separator.unwrap_or_else(|| ",".to_owned());
        let line_end = given.line_end()?;
        if line_end.chars().count() > 2 {
            return Err(invalid!("the option `lineSep` of a CSV file has at most two characters"));
        }
        let mut needs_quotes: Vec<char> = line_end.chars().chain(['\n', '\r']).collect();
        needs_quotes.extend(given.flag("escapeQuotes", true)?.then_some(quote));
        let mut is_suspect = [false; 256];
        for suspect in needs_quotes.iter().copied().chain(separator.chars().next()) {
            is_suspect[usize::from(suspect.to_string().as_bytes()[0])] = true;
        }
        Ok(SparkCsv {
            has_header: given.flag("header", false)?,
            quotes_all: given.flag("quoteAll", false)?,
            trims_start: given.flag("ignoreLeadingWhiteSpace", true)?,
            trims_end: given.flag("ignoreTrailingWhiteSpace", true)?,
            null_value: given.text(&["nullValue"]).unwrap_or("").to_owned(),
            empty_value: given.text(&["emptyValue"]).unwrap_or("\"\"").to_owned(),
            separator,
            line_end,
            quote,
            escape,
            escape_escape,
            comment,
            needs_quotes,
            is_suspect,
        })
    }

    pub fn write_rows(&self, columns: &[Cells], rows: usize, out: &mut String) {
        for row in 0..rows {
            self.write_row(columns.iter().map(|column| column.plain(row)), out);
        }
    }

    pub fn write_row<'a>(&self, fields: impl Iterator<Item = Option<&'a str>>, out: &mut String) {
        let start = out.len();
        for (position, field) in fields.enumerate() {
            if position > 0 {
                out.push_str(&self.separator);
            }
            match field {
                None => self.write_marker(&self.null_value, position, out),
                Some(text) if self.trim_end(self.trim_start(text)).is_empty() => {
                    self.write_marker(&self.empty_value, position, out);
                }
                Some(text) => self.write_field(text, position, out),
            }
        }
        // Spark leaves out a row that would be an empty line, such as a lone null.
        if out.len() > start {
            out.push_str(&self.line_end);
        }
    }

    /// Writes `nullValue` or `emptyValue`, which may bring its own quotes.
    fn write_marker(&self, marker: &str, position: usize, out: &mut String) {
        if marker.len() >= 2 && marker.starts_with(self.quote) && marker.ends_with(self.quote) {
            out.push_str(marker);
        } else {
            self.write_field(marker, position, out);
        }
    }

    fn write_field(&self, whole: &str, position: usize, out: &mut String) {
        // Blanks at the end count when Spark decides on quotes, though it then drops them.
        let text = self.trim_start(whole);
        let is_quoted = self.quotes_all
            || text.starts_with(self.quote)
            || (position == 0 && whole.starts_with(self.comment))
            || (text.bytes().any(|byte| self.is_suspect[usize::from(byte)])
                && (text.contains(&*self.needs_quotes) || text.contains(&self.separator)));
        let text = self.trim_end(text);
        if !is_quoted {
            return out.push_str(text);
        }
        out.push(self.quote);
        for letter in text.chars() {
            if letter == self.quote {
                out.push(self.escape);
            } else if letter == self.escape && self.escape_escape != '\0' {
                out.push(self.escape_escape);
            } else if letter == '\n' && self.line_end.chars().count() == 2 {
                out.push_str(&self.line_end);
                continue;
            }
            out.push(letter);
        }
        out.push(self.quote);
    }

    fn trim_start<'a>(&self, text: &'a str) -> &'a str {
        if self.trims_start { text.trim_start_matches(|letter| letter <= ' ') } else { text }
    }

    fn trim_end<'a>(&self, text: &'a str) -> &'a str {
        if self.trims_end { text.trim_end_matches(|letter| letter <= ' ') } else { text }
    }
}

/// A separator may spell a character with a backslash, as in `\t`.
fn parse_separator(text: &str) -> Result<String, String> {
    if text.is_empty() {
        return Err("it is empty".to_owned());
    }
    if text == "\\u0000" {
        return Ok("\0".to_owned());
    }
    let (mut letters, mut separator) = (text.chars(), String::new());
    while let Some(letter) = letters.next() {
        separator.push(match (letter, (letter == '\\').then(|| letters.next()).flatten()) {
            ('\\', Some('t')) => '\t',
            ('\\', Some('r')) => '\r',
            ('\\', Some('b')) => '\u{8}',
            ('\\', Some('f')) => '\u{c}',
            ('\\', Some(plain @ ('"' | '\'' | '\\'))) => plain,
            ('\\', _) => return Err(format!("in `{text}`, write a backslash as two")),
            _ => letter,
        });
    }
    Ok(separator)
}
