//! Groups the tokenizer's fields into rows, checks their shape, and drops the blank ones.

use lacrime_base::units::plural;
use lacrime_spec::dataset::Quotes;

use super::blocks::Syntax;
use super::simd::Kernel;
use super::tokens::{Tokens, is_break};
use crate::fault::Fault;
use crate::plan::Dialect;
use crate::values::unquote;

/// The complete rows of one chunk of a file.
pub struct CsvRecords {
    kernel: Kernel,
    dialect: Dialect,
    /// The bytes that a blank row or a comment can start with.
    suspect: [bool; 256],
    pub tokens: Tokens,
    /// For each row, the index of its first field in `tokens.starts`.
    pub firsts: Vec<u32>,
    /// The rows that were dropped because they repeat the header.
    pub repeated_headers: usize,
}

impl CsvRecords {
    pub fn new(dialect: &Dialect) -> CsvRecords {
        let mut suspect = [false; 256];
        for byte in [b'"', b' ', b'\t', b'\r', b'\n', END_OF_FILE, dialect.separator] {
            suspect[usize::from(byte)] = true;
        }
        if let Some(byte) = dialect.comment.bytes().next() {
            suspect[usize::from(byte)] = true;
        }
        if let Some(&first) = dialect.header.as_ref().and_then(|header| header.first()) {
            (suspect[usize::from(first)], suspect[usize::from(BYTE_ORDER_MARK[0])]) = (true, true);
        }
        let (tokens, firsts, repeated_headers) = Default::default();
        CsvRecords {
            kernel: Kernel::best(),
            dialect: dialect.clone(),
            suspect,
            tokens,
            firsts,
            repeated_headers,
        }
    }

    /// Gives the bytes that complete rows take. After a fault, `firsts` has the rows above it.
    pub fn find(&mut self, data: &[u8]) -> Result<usize, Fault> {
        self.tokens.find(self.kernel, data, self.dialect.syntax(), false);
        let mut repeats = 0;
        let drops = |row: &[u8]| {
            let is_repeat = self.dialect.is_header(row);
            repeats += usize::from(is_repeat);
            is_repeat || self.dialect.drops(row)
        };
        if !self.tokens.summary.text_after_quote
            && let Some(taken) = stride(
                &self.tokens,
                data,
                self.dialect.width,
                &self.suspect,
                drops,
                &mut self.firsts,
            )
        {
            self.repeated_headers += repeats;
            return Ok(taken);
        }
        self.walk(data)
    }

    fn walk(&mut self, data: &[u8]) -> Result<usize, Fault> {
        self.firsts.clear();
        let count = self.tokens.count;
        let (mut first, mut spare) = (0, count);
        for last in 1..count {
            if !is_break(data[self.tokens.starts[last] as usize - 1]) {
                continue;
            }
            let row = std::mem::replace(&mut first, last)..=last;
            let starts = &self.tokens.starts[row.clone()];
            let end = starts[starts.len() - 1];
            let text = &data[starts[0] as usize..end as usize - 1];
            if self.tokens.summary.text_after_quote {
                check_quotes(data, starts, &self.dialect)?;
            }
            let is_repeat = self.dialect.is_header(text);
            self.repeated_headers += usize::from(is_repeat);
            if is_repeat || self.dialect.drops(text) {
                continue;
            }
            self.check_width(data, starts)?;
            let missing = (self.dialect.width + 1).saturating_sub(starts.len());
            if missing == 0 {
                self.firsts.push(*row.start() as u32);
                continue;
            }
            // A short row is listed again after the real fields, with empty ones added.
            let all = &mut self.tokens.starts;
            let (listed, needed) = (row.clone().count(), spare + self.dialect.width + 1);
            all.resize(all.len().max(needed), 0);
            all.copy_within(row, spare);
            for (slot, start) in all[spare + listed..needed].iter_mut().zip(end + 1..) {
                *slot = start;
            }
            self.firsts.push(spare as u32);
            spare = needed;
            if spare - count > MAX_PADDING {
                break;
            }
        }
        Ok(self.tokens.starts[first] as usize)
    }

    fn check_width(&self, data: &[u8], starts: &[u32]) -> Result<(), Fault> {
        let Dialect { width, least_width, ragged, .. } = self.dialect;
        let fields = starts.len() - 1;
        let extra_are_empty = || {
            let extra = &data[starts[width] as usize..starts[fields] as usize - 1];
            self.dialect.is_blank(extra)
        };
        if ragged || (least_width..=width).contains(&fields) || fields > width && extra_are_empty()
        {
            return Ok(());
        }
        let cause = if fields > width {
            "a value that holds the separator must be in quotes"
        } else {
            "the file may be cut off, or the line may be no data"
        };
        Err(Fault::new(
            starts[0] as usize,
            format!(
                "this row has {}, not {width}: {cause}\nMend it, or set `ragged_rows: true` or \
                 `comment` for the dataset.",
                plural(fields as u64, "field")
            ),
        ))
    }
}

/// Steps a whole row at a time without looking at the fields between. That is right if the
/// line breaks that it lands on are all that the tokenizer counted.
///
/// Lists the rows' first fields in `found`, and gives the bytes that the rows take. `drops` is
/// asked only about rows whose first byte is marked in `suspects`, which has the line breaks.
#[inline]
pub fn stride(
    tokens: &Tokens,
    data: &[u8],
    width: usize,
    suspects: &[bool; 256],
    mut drops: impl FnMut(&[u8]) -> bool,
    found: &mut Vec<u32>,
) -> Option<usize> {
    let starts = tokens.starts();
    let mut firsts = std::mem::take(found);
    firsts.resize(starts.len() / width + 1, 0);
    let (mut at, mut rows, mut dropped) = (0, 0, 0);
    while let Some(&first) = data.get(starts[at] as usize) {
        let suspect = suspects[usize::from(first)];
        if suspect && is_break(first) {
            (at, dropped) = (at + 1, dropped + 1);
            continue;
        }
        let Some(&end) = starts.get(at + width) else {
            break;
        };
        if !is_break(data[end as usize - 1]) {
            break;
        }
        if suspect && drops(&data[starts[at] as usize..end as usize - 1]) {
            dropped += 1;
        } else {
            firsts[rows] = at as u32;
            rows += 1;
        }
        at += width;
    }
    firsts.truncate(rows);
    *found = firsts;
    (rows + dropped == tokens.summary.breaks).then_some(starts[at] as usize)
}

/// Bounds the memory that short rows of a very wide file take; the rest waits for the next call.
const MAX_PADDING: usize = 1 << 20;

const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

/// Ctrl-Z, which old Windows programs write after the last line.
const END_OF_FILE: u8 = 0x1a;

impl Dialect {
    pub fn syntax(&self) -> Syntax {
        Syntax {
            separator: self.separator,
            quoted: self.quotes != Quotes::Literal,
            backslash: self.quotes == Quotes::Backslash,
        }
    }

    /// In a file of one column, a value may well equal the column's name.
    #[inline]
    fn is_header(&self, row: &[u8]) -> bool {
        let row = row.strip_prefix(BYTE_ORDER_MARK).unwrap_or(row);
        self.width > 1 && self.header.as_deref() == Some(row)
    }

    pub fn drops(&self, row: &[u8]) -> bool {
        // This is how a writer keeps a row of nulls apart from a blank line.
        let only_nulls = || {
            self.keeps_bare_separators && !row.is_empty()
                || row
                    .strip_prefix(b"\"\"")
                    .is_some_and(|rest| rest.iter().all(|&byte| byte == self.separator))
        };
        self.is_blank(row) && !only_nulls()
            || !self.comment.is_empty() && row.starts_with(self.comment.as_bytes())
    }

    fn is_blank(&self, mut text: &[u8]) -> bool {
        loop {
            text = match text {
                [] => return true,
                [b'"', b'"', rest @ ..] if rest.first() != Some(&b'"') => rest,
                [b' ' | b'\t' | END_OF_FILE, rest @ ..] => rest,
                [byte, rest @ ..] if *byte == self.separator => rest,
                _ => return false,
            }
        }
    }
}

/// Text after a closing quote is harmless in `"Weird Al" Yankovic`, but elsewhere it shows that
/// rows were swallowed or that quotes are escaped in another way.
pub fn check_quotes(data: &[u8], starts: &[u32], dialect: &Dialect) -> Result<(), Fault> {
    let mut inner = Vec::new();
    for bounds in starts.windows(2) {
        let field = &data[bounds[0] as usize..bounds[1] as usize - 1];
        inner.clear();
        if field.first() != Some(&b'"')
            || unquote(field, dialect.quotes, &mut inner).trim_ascii().is_empty()
        {
            continue;
        }
        let after_backslash = memchr::memmem::find(field, b"\\\"").is_some();
        let problem = if after_backslash && dialect.quotes == Quotes::Doubled {
            "a value has \\\" in it, but quotes in this file are taken to be doubled\n\
             Set `quotes: backslash` for the dataset."
        } else if inner.iter().copied().any(is_break) {
            "a quote opens here and is not closed at the end of a value\n\
             Close it, or set `quotes: literal` if the dataset quotes nothing."
        } else {
            continue;
        };
        return Err(Fault::new(bounds[0] as usize, problem));
    }
    Ok(())
}
