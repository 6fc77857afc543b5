//! Reads CSV byte by byte, with every option and with Spark's handling of misplaced quotes.

use std::ops::Range;

use crate::spark_settings::{CsvSettings, LineEnd};

/// What ended a field.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum FieldEnd {
    Separator,
    /// Only with `multiLine`. Otherwise the text is a single line.
    LineEnd,
    EndOfText,
}

pub struct FieldReader<'a> {
    settings: &'a CsvSettings,
    /// Empty if the text is a single line.
    line_end: &'a [u8],
    text: &'a [u8],
    pub at: usize,
    /// Where the last field ended, before its separator or line end.
    pub field_end: usize,
}

impl<'a> FieldReader<'a> {
    pub fn new(settings: &'a CsvSettings, text: &'a [u8], at: usize) -> FieldReader<'a> {
        let line_end = match &settings.line_end {
            LineEnd::Exact(end) if settings.multi_line => end.as_slice(),
            _ => &[],
        };
        FieldReader { settings, line_end, text, at, field_end: at }
    }

    /// The length of the line end that comes next. A lone `\n` is one in any file.
    #[inline]
    fn line_end_length(&self) -> Option<usize> {
        let rest = &self.text[self.at..];
        match self.line_end {
            [] => None,
            end if rest.first() == end.first() && rest.starts_with(end) => Some(end.len()),
            _ => (rest.first() == Some(&b'\n')).then_some(1),
        }
    }

    /// The end of a field that comes next, and its length.
    #[inline]
    fn end_here(&self) -> Option<(FieldEnd, usize)> {
        let (rest, separator) = (&self.text[self.at..], &self.settings.separator);
        match rest.first() {
            None => Some((FieldEnd::EndOfText, 0)),
            Some(&first) if first == separator[0] && rest.starts_with(separator) => {
                Some((FieldEnd::Separator, separator.len()))
            }
            _ => self.line_end_length().map(|length| (FieldEnd::LineEnd, length)),
        }
    }

    fn skip_spaces(&mut self) {
        while self.end_here().is_none() && self.text[self.at] <= b' ' {
            self.at += 1;
        }
    }

    /// Moves past empty lines and comments. Gives `false` at the end of the text.
    pub fn skip_to_record(&mut self) -> bool {
        let mut in_comment = false;
        while let Some(&byte) = self.text.get(self.at) {
            match self.line_end_length() {
                Some(length) => (self.at, in_comment) = (self.at + length, false),
                None if in_comment || Some(byte) == self.settings.comment => {
                    (self.at, in_comment) = (self.at + 1, true);
                }
                None => {
                    // A line of spaces is empty once they are dropped.
                    let start = self.at;
                    if self.settings.trims_start {
                        self.skip_spaces();
                    }
                    if self.line_end_length().is_none() {
                        self.at = start;
                        return true;
                    }
                }
            }
        }
        false
    }

    /// Appends the next value to `out`. Gives whether it was in quotes, and what ended it.
    pub fn field(&mut self, out: &mut Vec<u8>) -> (bool, FieldEnd) {
        if self.settings.trims_start {
            self.skip_spaces();
        }
        let start = out.len();
        let is_quoted = self.text.get(self.at).is_some_and(|&b| Some(b) == self.settings.quote);
        if !is_quoted || !self.quoted_part(out) {
            self.copy_to_end(out);
            while self.settings.trims_end && out.len() > start && out[out.len() - 1] <= b' ' {
                out.pop();
            }
        }
        let (end, length) = self.end_here().unwrap_or((FieldEnd::EndOfText, 0));
        self.field_end = self.at;
        self.at += length;
        (is_quoted, end)
    }

    fn copy_to_end(&mut self, out: &mut Vec<u8>) {
        let (start, separator) = (self.at, self.settings.separator[0]);
        let line_end = self.line_end.first().copied().unwrap_or(separator);
        loop {
            let may_end = |&byte: &u8| byte == separator || byte == line_end || byte == b'\n';
            let rest = &self.text[self.at..];
            self.at += rest.iter().position(may_end).unwrap_or(rest.len());
            if self.end_here().is_some() {
                return out.extend_from_slice(&self.text[start..self.at]);
            }
            self.at += 1;
        }
    }

    /// Reads from an opening quote. Gives `false` if text follows the closing quote: Spark then
    /// keeps both quotes, and takes the rest up to the next separator as it stands.
    fn quoted_part(&mut self, out: &mut Vec<u8>) -> bool {
        let CsvSettings { escape, escape_of_escape, .. } = *self.settings;
        let (start, quote) = (out.len(), self.text[self.at]);
        self.at += 1;
        let opened = self.at;
        // With no escape character, Spark takes the quotes right after the opening one as text.
        while escape.is_none() && self.text.get(self.at) == Some(&quote) {
            self.at += 1;
            if self.at == opened + 1 && self.at < self.text.len() && self.end_here().is_some() {
                return true;
            }
            out.push(quote);
        }
        // A quote or an escape whose meaning depends on the byte after it.
        let mut pending: Option<u8> = None;
        // An escape right after a quote makes Spark drop the next separator and read on.
        let mut drops_separator = false;
        while let Some(&byte) = self.text.get(self.at) {
            if drops_separator && let Some((_, length)) = self.end_here() {
                (self.at, pending, drops_separator) = (self.at + length, None, false);
                continue;
            }
            let is_special = byte == quote || Some(byte) == escape;
            if pending == Some(quote) && !drops_separator {
                let after_quote = self.at;
                self.skip_spaces();
                if self.end_here().is_some() {
                    return true;
                }
                if self.at > after_quote || !is_special {
                    self.at += 1;
                    out.insert(start, quote);
                    out.extend_from_slice(&self.text[after_quote - 1..self.at]);
                    return false;
                }
            }
            let before = pending.take();
            if !is_special {
                let is_kept = before == Some(quote) || before == escape && !drops_separator;
                out.extend(before.filter(|_| is_kept));
                if let Some(length) = self.line_end_length() {
                    out.push(b'\n');
                    self.at += length;
                    continue;
                }
                if Some(byte) == escape_of_escape {
                    pending = Some(byte);
                } else {
                    out.push(byte);
                }
            } else if before.is_some()
                && (Some(byte) == escape && before == escape_of_escape
                    || byte == quote && before == escape)
            {
                out.push(byte);
            } else {
                out.extend(before.filter(|_| before == escape || before == Some(quote)));
                if before == Some(quote) && byte != quote {
                    drops_separator = true;
                    out.extend(Some(byte).filter(|_| escape == escape_of_escape));
                } else {
                    pending = Some(byte);
                }
            }
            self.at += 1;
        }
        // A quote that is the last byte opens nothing.
        if self.at == opened {
            out.push(quote);
        }
        true
    }
}

impl CsvSettings {
    /// Whether a line is passed over, when each line is a record.
    pub fn skips(&self, line: &[u8]) -> bool {
        line.iter().all(|&byte| byte <= b' ') || line.first().copied() == self.comment
    }
}

pub struct FirstRecord {
    pub place: Range<usize>,
    /// The position after its line end.
    pub next: usize,
    /// Empty for an empty field.
    pub values: Vec<String>,
}

/// The first record of a text, which is complete only if `next` is less than the text's length or
/// the text is a whole file.
pub fn first_record(settings: &CsvSettings, text: &[u8]) -> Option<FirstRecord> {
    let (mut reader, mut next) = (FieldReader::new(settings, text, 0), 0);
    if settings.multi_line {
        reader.skip_to_record().then_some(())?;
    } else {
        let line = loop {
            (next < text.len()).then_some(())?;
            let line;
            (line, next) = settings.line_end.line_at(text, next);
            if !settings.skips(&text[line.clone()]) {
                break line;
            }
        };
        reader = FieldReader::new(settings, &text[..line.end], line.start);
    }
    let (start, mut values) = (reader.at, Vec::new());
    loop {
        let mut value = Vec::new();
        let (_, end) = reader.field(&mut value);
        values.push(settings.charset.decode(&value).into_owned());
        if end != FieldEnd::Separator {
            let next = next.max(reader.at);
            return Some(FirstRecord { place: start..reader.field_end, next, values });
        }
    }
}
