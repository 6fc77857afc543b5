//! The options of Spark's readers, checked, in the form in which they travel to executors.

use std::borrow::Cow;
use std::ops::Range;

use lacrime_spec::dataset::Encoding;
use serde::{Deserialize, Serialize};

/// What becomes of a record that does not fit the schema.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Mode {
    Permissive,
    DropMalformed,
    FailFast,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum LineEnd {
    /// `\n`, `\r\n` or `\r`.
    Any,
    /// Never empty.
    Exact(Vec<u8>),
}

impl LineEnd {
    /// Whether a line's end can be recognised from the middle of a file. In `a|||b`, which two
    /// bars make the `||` depends on where the search began.
    pub fn allows_splitting(&self) -> bool {
        match self {
            LineEnd::Any => true,
            LineEnd::Exact(end) => !(1..end.len()).any(|length| end.ends_with(&end[..length])),
        }
    }

    /// The position after the last line end. A final `\r` is undecided, as `\n` may follow it.
    pub fn after_last(&self, text: &[u8]) -> Option<usize> {
        match self {
            LineEnd::Any => {
                let decided = text.strip_suffix(b"\r").unwrap_or(text);
                memchr::memrchr2(b'\n', b'\r', decided).map(|at| at + 1)
            }
            LineEnd::Exact(end) => {
                memchr::memmem::find_iter(text, end).last().map(|at| at + end.len())
            }
        }
    }

    /// The place of the first line end.
    #[inline]
    pub fn find(&self, text: &[u8]) -> Option<Range<usize>> {
        match self {
            LineEnd::Any => memchr::memchr2(b'\n', b'\r', text)
                .map(|at| at..at + if text[at..].starts_with(b"\r\n") { 2 } else { 1 }),
            LineEnd::Exact(end) => memchr::memmem::find(text, end).map(|at| at..at + end.len()),
        }
    }

    /// The line that starts at `start`, and the start of the next. The last needs no line end.
    #[inline]
    pub fn line_at(&self, text: &[u8], start: usize) -> (Range<usize>, usize) {
        match self.find(&text[start..]) {
            Some(end) => (start..start + end.start, start + end.end),
            None => (start..text.len(), text.len()),
        }
    }
}

/// An encoding that agrees with ASCII. Files in any other are turned into UTF-8 before parsing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Charset {
    Utf8,
    Ascii,
    /// Java's ISO-8859-1, which, unlike a browser's, is not windows-1252.
    Latin1,
    CodePage(Encoding),
}

impl Charset {
    /// As in Java, bytes that are no letter become U+FFFD.
    pub fn decode(self, bytes: &[u8]) -> Cow<'_, str> {
        let ascii = |&byte: &u8| match byte.is_ascii() {
            true => char::from(byte),
            false => char::REPLACEMENT_CHARACTER,
        };
        match self {
            Charset::Utf8 => String::from_utf8_lossy(bytes),
            Charset::Ascii => bytes.iter().map(ascii).collect(),
            Charset::Latin1 => encoding_rs::mem::decode_latin1(bytes),
            Charset::CodePage(page) => page.0.decode_without_bom_handling(bytes).0,
        }
    }

    /// Whether decoding would change nothing.
    pub fn is_utf8_already(self, bytes: &[u8]) -> bool {
        match self {
            Charset::Utf8 => simdutf8::basic::from_utf8(bytes).is_ok(),
            _ => bytes.is_ascii(),
        }
    }
}

/// The options `dateFormat`, `timestampFormat` and `timestampNTZFormat`.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct TimeFormats {
    pub date: Option<String>,
    pub timestamp: Option<String>,
    pub timestamp_ntz: Option<String>,
    /// The zone of timestamps that name none.
    pub zone: String,
    /// The option `enableDateTimeParsingFallback`: try a cast where the pattern fails.
    pub falls_back: Option<bool>,
    pub legacy_parser: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct CsvSettings {
    /// Never empty.
    pub separator: Vec<u8>,
    pub quote: Option<u8>,
    pub escape: Option<u8>,
    /// The option `charToEscapeQuoteEscaping`.
    pub escape_of_escape: Option<u8>,
    pub comment: Option<u8>,
    pub trims_start: bool,
    pub trims_end: bool,
    /// Whether a quoted value may hold line ends. If so, `line_end` is exact.
    pub multi_line: bool,
    pub line_end: LineEnd,
    pub charset: Charset,
    pub null_value: String,
    /// What `""` stands for.
    pub empty_value: String,
    pub nan: String,
    pub positive_infinity: String,
    pub negative_infinity: String,
    pub times: TimeFormats,
    pub mode: Mode,
    /// Whether a query that uses only some columns takes no notice of a row's number of fields.
    pub prunes_columns: bool,
    /// The number of fields that the schema expects in a row.
    pub width: usize,
}

/// What is allowed beyond standard JSON.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct JsonSyntax {
    pub comments: bool,
    pub bare_names: bool,
    pub single_quotes: bool,
    pub leading_zeros: bool,
    pub any_escape: bool,
    pub control_characters: bool,
    /// `NaN`, `Infinity` and the like.
    pub non_numbers: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct JsonSettings {
    /// `None` if each file is one record.
    pub line_end: Option<LineEnd>,
    pub charset: Charset,
    pub syntax: JsonSyntax,
    pub times: TimeFormats,
    pub mode: Mode,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct TextSettings {
    /// `None` if each file is one row.
    pub line_end: Option<LineEnd>,
    /// Whether a line belongs to the split in which it starts, as in an RDD, and not to the one in
    /// which it ends.
    pub splits_like_hadoop: bool,
}
