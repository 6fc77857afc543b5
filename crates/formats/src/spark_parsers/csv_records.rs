//! Finds the records of a chunk and their fields.
//!
//! A chunk that Spark and the vectorised tokenizer would read alike goes to the tokenizer. Any
//! other is read byte by byte and written out again in that plain form, so that the same loops
//! build the columns either way.

use std::ops::Range;
use std::sync::Arc;

use lacrime_spec::dataset::Quotes;

use super::csv_fields::{FieldEnd, FieldReader};
use crate::csv::{Kernel, Syntax, Tokens, is_break, stride};
use crate::input::Chunk;
use crate::spark_settings::{CsvSettings, LineEnd};
use crate::values::Fields;
use crate::values::fast::WINDOW;

/// Bounds the memory that short rows take when they are padded to a very wide schema.
const MAX_FIELDS_AT_ONCE: usize = 1 << 20;

/// The records of one chunk. A field in quotes has no escapes.
pub struct Records<'a> {
    padded: &'a [u8],
    starts: &'a [u32],
    firsts: &'a [u32],
    /// The number of fields that can be asked of each record.
    width: usize,
    /// For rewritten records, their places in the chunk and their true numbers of fields.
    originals: Option<&'a [(Range<usize>, usize)]>,
    /// The bytes of the chunk that they fill.
    pub taken: usize,
}

impl<'a> Records<'a> {
    pub fn count(&self) -> usize {
        self.firsts.len()
    }

    /// `None` if no record has this field.
    pub fn fields(&self, index: usize) -> Option<Fields<'a>> {
        (index < self.width && !self.firsts.is_empty()).then(|| Fields {
            padded: self.padded,
            starts: &self.starts[index..],
            firsts: self.firsts,
            quotes: Quotes::Doubled,
            has_escapes: false,
        })
    }

    pub fn width_of(&self, row: usize) -> usize {
        self.originals.map_or(self.width, |originals| originals[row].1)
    }

    pub fn count_narrower_than(&self, width: usize) -> usize {
        match self.originals {
            Some(originals) => originals.iter().filter(|(_, fields)| *fields < width).count(),
            None => self.count() * usize::from(self.width < width),
        }
    }

    pub fn place_of(&self, row: usize) -> Range<usize> {
        let first = self.firsts[row] as usize;
        match self.originals {
            Some(originals) => originals[row].0.clone(),
            None => self.starts[first] as usize..self.starts[first + self.width] as usize - 1,
        }
    }
}

impl CsvSettings {
    /// The text of a field of [`Records`], or `None` for null.
    #[inline]
    pub fn value<'a>(&'a self, field: &'a [u8]) -> Option<&'a [u8]> {
        let value = match field {
            [] => return None,
            b"\"\"" => self.empty_value.as_bytes(),
            [b'"', inner @ .., b'"'] => inner,
            bare => bare,
        };
        (value != self.null_value.as_bytes()).then_some(value)
    }
}

pub struct RecordFinder {
    settings: Arc<CsvSettings>,
    kernel: Kernel,
    /// Inference passes over every line that equals the header.
    header: Option<Vec<u8>>,
    /// The bytes that a line which is passed over can start with.
    suspect: [bool; 256],
    tokens: Tokens,
    firsts: Vec<u32>,
    rewritten: Rewritten,
}

#[derive(Default)]
struct Rewritten {
    text: Vec<u8>,
    starts: Vec<u32>,
    originals: Vec<(Range<usize>, usize)>,
}

impl RecordFinder {
    pub fn new(settings: &Arc<CsvSettings>, header: Option<Vec<u8>>) -> RecordFinder {
        let mut suspect = std::array::from_fn(|byte| byte <= usize::from(b' '));
        let firsts = [settings.comment, header.as_ref().and_then(|line| line.first().copied())];
        firsts.into_iter().flatten().for_each(|byte| suspect[usize::from(byte)] = true);
        let (tokens, firsts, rewritten) = Default::default();
        let (settings, kernel) = (Arc::clone(settings), Kernel::best());
        RecordFinder { settings, kernel, header, suspect, tokens, firsts, rewritten }
    }

    /// Finds complete records from the chunk's start. If `ends_file`, the last needs no line end.
    pub fn find<'a>(&'a mut self, chunk: Chunk<'a>, ends_file: bool) -> Records<'a> {
        let end = match &self.settings.line_end {
            _ if ends_file => Some(chunk.text.len()),
            end if self.settings.multi_line => {
                end.after_last(chunk.text).max(LineEnd::Any.after_last(chunk.text))
            }
            end => end.after_last(chunk.text),
        };
        let text = &chunk.text[..end.unwrap_or(0)];
        let is_utf8 = self.settings.charset.is_utf8_already(text);
        if is_utf8
            && !ends_file
            && let Some((width, taken)) = self.tokenize(text)
        {
            let (padded, starts) = (chunk.padded, self.tokens.starts());
            return Records { padded, starts, firsts: &self.firsts, width, originals: None, taken };
        }
        let taken = self.rewrite(text, is_utf8, ends_file);
        let Rewritten { text, starts, originals } = &self.rewritten;
        let (firsts, width) = (&self.firsts, self.settings.width);
        Records { padded: text, starts, firsts, width, originals: Some(originals), taken }
    }

    /// Gives the fields of each record and the bytes that the records take, if the text is plain.
    fn tokenize(&mut self, text: &[u8]) -> Option<(usize, usize)> {
        let settings = self.settings.as_ref();
        let has = |byte: Option<u8>| byte.is_some_and(|byte| memchr::memchr(byte, text).is_some());
        let &[separator] = settings.separator.as_slice() else { return None };
        let quoted = has(Some(b'"'));
        let returns_end_lines =
            || memchr::memchr_iter(b'\r', text).all(|at| text.get(at + 1) == Some(&b'\n'));
        let has_usual_lines = match &settings.line_end {
            LineEnd::Any => true,
            LineEnd::Exact(end) if end == b"\n" => !has(Some(b'\r')),
            LineEnd::Exact(end) => settings.multi_line && end == b"\r\n" && returns_end_lines(),
        };
        let has_escapes = || {
            let escape = settings.escape.filter(|&escape| escape != b'"');
            let escapes_something = |escape: u8| {
                let mut following = memchr::memchr_iter(escape, text).map(|at| text.get(at + 1));
                following.any(|next| next.is_some_and(|&next| next == b'"' || next == escape))
            };
            escape.is_some_and(escapes_something)
                || settings.escape.is_none() && memchr::memmem::find(text, b"\"\"").is_some()
                || settings.escape_of_escape != escape && has(settings.escape_of_escape)
        };
        if settings.trims_start
            || settings.trims_end
            || !has_usual_lines
            || matches!(separator, 0 | b'"' | b'\n' | b'\r')
            || settings.quote != Some(b'"') && (quoted || has(settings.quote))
            || settings.multi_line && has(settings.comment)
            || quoted && has_escapes()
        {
            return None;
        }

        self.tokens.find(self.kernel, text, Syntax { separator, quoted, backslash: false }, false);
        let summary = self.tokens.summary;
        if quoted {
            let count = |byte: u8| memchr::memchr_iter(byte, text).count();
            let returns = count(b'\r');
            let keeps_quoted_breaks = settings.multi_line && returns == 0;
            if summary.doubled_quotes
                || summary.text_after_quote
                || !keeps_quoted_breaks && summary.breaks != returns + count(b'\n')
            {
                return None;
            }
        }
        let starts = self.tokens.starts();
        let first =
            starts.iter().position(|&at| text.get(at as usize).is_some_and(|&b| !is_break(b)))?;
        let width =
            1 + starts[first + 1..].iter().position(|&at| is_break(text[at as usize - 1]))?;
        let header = self.header.as_deref();
        let skips =
            |line: &[u8]| !settings.multi_line && settings.skips(line) || Some(line) == header;
        let taken = stride(&self.tokens, text, width, &self.suspect, skips, &mut self.firsts)?;
        Some((width, taken))
    }

    /// Gives the bytes that the rewritten records take.
    fn rewrite(&mut self, text: &[u8], is_utf8: bool, ends_file: bool) -> usize {
        let (settings, out) = (self.settings.as_ref(), &mut self.rewritten);
        self.firsts.clear();
        out.text.clear();
        out.originals.clear();
        out.starts.clear();
        out.starts.push(0);
        let mut taken = 0;
        while taken < text.len() && out.starts.len() < MAX_FIELDS_AT_ONCE {
            let (mut reader, mut next) = (FieldReader::new(settings, text, taken), None);
            if !settings.multi_line {
                let (line, after) = settings.line_end.line_at(text, taken);
                let bytes = &text[line.clone()];
                if settings.skips(bytes) || Some(bytes) == self.header.as_deref() {
                    taken = after;
                    continue;
                }
                (reader, next) =
                    (FieldReader::new(settings, &text[..line.end], taken), Some(after));
            } else if !reader.skip_to_record() {
                taken = text.len();
                break;
            }
            let (start, first) = (reader.at, out.starts.len() as u32 - 1);
            let (fields, end) = out.add_record(&mut reader, settings, is_utf8);
            if end == FieldEnd::EndOfText && settings.multi_line && !ends_file {
                break;
            }
            self.firsts.push(first);
            out.originals.push((start..reader.field_end, fields));
            taken = next.unwrap_or(reader.at);
        }
        out.text.extend([0; WINDOW + 1]);
        taken
    }
}

impl Rewritten {
    /// Writes exactly the schema's number of fields, and gives the record's own number.
    fn add_record(
        &mut self,
        reader: &mut FieldReader,
        settings: &CsvSettings,
        is_utf8: bool,
    ) -> (usize, FieldEnd) {
        let (mut fields, mut end) = (0, FieldEnd::Separator);
        while end == FieldEnd::Separator {
            let start = self.text.len();
            let is_quoted;
            (is_quoted, end) = reader.field(&mut self.text);
            fields += 1;
            if fields > settings.width {
                self.text.truncate(start);
                continue;
            }
            if !is_utf8 && !self.text[start..].is_ascii() {
                let decoded = settings.charset.decode(&self.text[start..]).into_owned();
                self.text.truncate(start);
                self.text.extend(decoded.as_bytes());
            }
            if self.text.get(start).map_or(is_quoted, |&first| first == b'"') {
                self.text.insert(start, b'"');
                self.text.push(b'"');
            }
            self.end_field();
        }
        (fields..settings.width).for_each(|_| self.end_field());
        (fields, end)
    }

    fn end_field(&mut self) {
        self.text.push(b',');
        self.starts.push(self.text.len() as u32);
    }
}
