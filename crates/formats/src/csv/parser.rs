//! Reads the CSV rows of a dataset, and finds where one starts.

use anyhow::Result;
use datafusion::arrow::array::ArrayRef;
use lacrime_spec::dataset::Quotes;

use super::rows::CsvRecords;
use super::simd::Kernel;
use super::tokens::Tokens;
use crate::fault::Fault;
use crate::input::Chunk;
use crate::parser::{Builder, Feeding, LONGEST_ASSUMED, Parser, Warn};
use crate::plan::{Dialect, Origin};
use crate::values::{Column, Fields};

/// The end of the last complete row in `behind`, or `None` if more must be seen to know it.
///
/// After a line break the parser is in one of only two states: between rows, or inside quotes.
/// If both lead to the same boundary, it is the true one. Where there are no quotes they never
/// meet, and then [`LONGEST_ASSUMED`] decides, which [`CsvParser::finish`] checks.
fn boundary(behind: &[u8], dialect: &Dialect, starts_a_row: bool) -> Option<usize> {
    let mut tokens = Tokens::default();
    let mut last_row_end = |text: &[u8], in_quotes: bool| {
        if memchr::memchr(b'"', text).is_none() || dialect.quotes == Quotes::Literal {
            return memchr::memrchr2(b'\n', b'\r', text).filter(|_| !in_quotes).map(|at| at + 1);
        }
        tokens.find(Kernel::best(), text, dialect.syntax(), in_quotes);
        tokens.last_row_end(text)
    };
    if starts_a_row {
        return last_row_end(behind, false);
    }
    let line = memchr::memchr2(b'\n', b'\r', behind)? + 1;
    let text = &behind[line..];
    let if_between_rows = last_row_end(text, false).unwrap_or(0);
    let is_sure = match last_row_end(text, true) {
        Some(if_in_quotes) => if_in_quotes == if_between_rows,
        None => text.len() >= LONGEST_ASSUMED || dialect.quotes == Quotes::Literal,
    };
    is_sure.then_some(line + if_between_rows)
}

/// Takes one field of every row.
pub trait Consumer: Send {
    fn field(&self) -> usize;
    fn consume(&mut self, fields: &Fields) -> Result<(), Fault>;
}

impl Consumer for Column {
    fn field(&self) -> usize {
        if let Origin::Field(index) = self.plan.origin {
            index
        } else {
            unreachable!("CSV has fields")
        }
    }

    fn consume(&mut self, fields: &Fields) -> Result<(), Fault> {
        self.extend(fields)
    }
}

pub struct CsvParser<C> {
    file: String,
    dialect: Dialect,
    finder: CsvRecords,
    pub consumers: Vec<C>,
    pub rows: usize,
    last_is_total: bool,
    ended: bool,
}

impl<C: Consumer> CsvParser<C> {
    pub fn new(file: String, dialect: &Dialect, consumers: Vec<C>) -> CsvParser<C> {
        let (finder, dialect) = (CsvRecords::new(dialect), dialect.clone());
        CsvParser { file, dialect, finder, consumers, rows: 0, last_is_total: false, ended: false }
    }
}

impl<C: Consumer> Parser for CsvParser<C> {
    fn feeding(&self) -> Feeding {
        Feeding::LINES
    }

    fn last_row_start(&self, behind: &[u8], starts_a_row: bool) -> Option<usize> {
        boundary(behind, &self.dialect, starts_a_row)
    }

    fn parse(&mut self, chunk: Chunk) -> Result<usize, Fault> {
        let mut outcome = self.finder.find(chunk.text);
        let CsvRecords { tokens, firsts, .. } = &self.finder;
        let Some(&last) = firsts.last() else {
            return outcome;
        };
        let (quotes, summary) = (self.dialect.quotes, tokens.summary);
        let has_escapes =
            quotes != Quotes::Doubled || summary.doubled_quotes || summary.text_after_quote;
        let fields = |index: usize| Fields {
            padded: chunk.padded,
            starts: &tokens.starts[index..],
            firsts,
            quotes,
            has_escapes,
        };
        for consumer in &mut self.consumers {
            if let Err(fault) = consumer.consume(&fields(consumer.field()))
                && outcome.as_ref().err().is_none_or(|earlier| fault.at < earlier.at)
            {
                outcome = Err(fault);
            }
        }
        self.rows += firsts.len();
        self.last_is_total = is_total(fields(0).value(last, &mut Vec::new()).0);
        outcome
    }

    fn finish(&mut self, rest: &[u8], ends_file: bool) -> Result<(), Fault> {
        self.ended = ends_file;
        if ends_file && !rest.is_empty() {
            return Err(Fault::new(
                0,
                "a quote in this row is never closed, so the file may be cut off\nMend it, or set \
                 `quotes: backslash` or `quotes: literal` for the dataset.",
            ));
        }
        // Only such a row can have misled the next split.
        if rest.len() >= LONGEST_ASSUMED && memchr::memchr2(b'\n', b'\r', rest).is_some() {
            return Err(Fault::unsafe_split());
        }
        Ok(())
    }
}

impl Builder for CsvParser<Column> {
    fn rows(&self) -> usize {
        self.rows
    }

    fn take(&mut self, warn: Warn) -> Result<Vec<ArrayRef>> {
        if self.ended && std::mem::take(&mut self.last_is_total) {
            warn(total_warning(&self.file), 1);
        }
        let repeats = std::mem::take(&mut self.finder.repeated_headers);
        if repeats > 0 {
            warn(
                format!(
                    "dropped {{count}} of the rows of {}, as they repeat its header",
                    self.file
                ),
                repeats,
            );
        }
        self.rows = 0;
        self.consumers.iter_mut().map(|column| column.take(warn)).collect()
    }
}

/// Whether a row with this first value looks like the sum of those above it.
pub fn is_total(first: &[u8]) -> bool {
    let label = first.trim_ascii().to_ascii_lowercase();
    let label = label.strip_suffix(b":").unwrap_or(&label);
    matches!(label, b"total" | b"totals" | b"grand total" | b"sum")
}

pub fn total_warning(file: &str) -> String {
    format!(
        "the last row of {file} looks like a total, but is read as data; to drop it, set the \
         dataset's `comment` to the row's first word"
    )
}
