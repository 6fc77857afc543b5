//! Feeds one split of a file to a parser.
//!
//! A split `a..b` holds the rows between the boundary found for `a` and the one found for `b`.
//! Boundaries are found by looking back from the cut, and where one rests on an assumption, the
//! split before it checks that. The first split starts on a true boundary, so by induction
//! either all do or one fails with [`UnsafeSplit`].

use std::ops::Range;

use anyhow::{Result, anyhow};
use lacrime_base::error::UnsafeSplit;
use lacrime_base::units;

use super::fault::Fault;
use super::input::{Chunk, Input, Store, read_range};
use super::plan::{Layout, TextFile};
use super::{csv, lines};

/// The longest row of a CSV or text file.
pub const LONGEST_LINE: usize = 16 << 20;
/// The longest JSON object or GeoJSON feature.
pub const LONGEST_OBJECT: usize = 64 << 20;

pub trait Parser: Send {
    /// Takes complete rows from the chunk's start, and gives the number of bytes they fill.
    fn parse(&mut self, chunk: Chunk) -> Result<usize, Fault>;

    /// Judges the bytes that are left at the end of the split, which may be the file's end.
    fn finish(&mut self, rest: &[u8], ends_file: bool) -> Result<(), Fault>;
}

pub struct Reader {
    pub input: Input,
    longest: usize,
    ends_file: bool,
    added_line_break: bool,
}

impl Reader {
    pub async fn open(file: &TextFile, store: &Store, split: Range<u64>) -> Result<Reader> {
        let ends_file = split.end >= file.stored.size;
        let start = boundary(file, store, split.start).await?;
        let end = match file.layout {
            _ if ends_file => file.stored.size,
            Layout::Json(_) => boundary(file, store, split.end).await?,
            // The row that the cut runs through is left over, and belongs to the next split.
            Layout::Csv(_) | Layout::Text => split.end,
        };
        let input = Input::open(&file.stored, store, start..end.max(start)).await?;
        Ok(Reader { input, longest: longest(file), ends_file, added_line_break: false })
    }

    /// Parses about one chunk. Gives `false` when the split is done.
    pub async fn step(&mut self, parser: &mut dyn Parser) -> Result<bool> {
        let position = self.input.position;
        let placed = |fault: Fault| Fault { at: fault.at + position, ..fault };
        let chunk = self.input.chunk();
        let held = chunk.text.len();
        let taken = if held == 0 { 0 } else { parser.parse(chunk).map_err(placed)? };
        if taken > 0 {
            self.input.consume(taken);
        } else if held > self.longest {
            let limit = units::bytes(self.longest as u64);
            let message = format!(
                "the row that starts here is longer than the limit of {limit}\n\
                 Check that the file is text, and that no quote or bracket is left open."
            );
            return Err(placed(Fault::new(0, message)).into());
        } else if self.input.fill(self.longest + 1).await? {
            // There is more to parse.
        } else if self.ends_file && held > 0 && !self.added_line_break {
            self.input.add_line_break();
            self.added_line_break = true;
        } else {
            parser.finish(self.input.chunk().text, self.ends_file).map_err(placed)?;
            return Ok(false);
        }
        Ok(true)
    }
}

fn longest(file: &TextFile) -> usize {
    if matches!(file.layout, Layout::Json(_)) { LONGEST_OBJECT } else { LONGEST_LINE }
}

/// The last place at or before `cut` where a row starts.
async fn boundary(file: &TextFile, store: &Store, cut: u64) -> Result<u64> {
    let mut reach = 8 << 10;
    loop {
        let from = cut.saturating_sub(reach).max(file.data_start);
        if from >= cut {
            return Ok(file.data_start);
        }
        let is_start = from == file.data_start;
        let behind = read_range(&file.stored, store, from..cut).await?;
        let found = match &file.layout {
            Layout::Csv(dialect) => csv::boundary(&behind, dialect, is_start),
            Layout::Text => lines::last_line_end(&behind),
            Layout::Json(framing) => framing.boundary(&behind),
        };
        match found {
            Some(at) => return Ok(from + at as u64),
            None if is_start => return Ok(from),
            None if reach > longest(file) as u64 => return Err(Fault::unsafe_split().into()),
            None => reach = (reach * 4).max(csv::LONGEST_ASSUMED as u64 * 9 / 8),
        }
    }
}

/// Words a fault with its file and line. Any other error stays as it is.
pub async fn locate(error: anyhow::Error, file: &TextFile, store: &Store) -> anyhow::Error {
    let name = &file.stored.location;
    let fault = match error.downcast::<Fault>() {
        Ok(fault) if fault.is_unsafe_split => {
            return UnsafeSplit(format!("{name} {fault}")).into();
        }
        Ok(fault) => fault,
        Err(other) => return other,
    };
    let column = fault.column.map(|column| format!(", column {column}")).unwrap_or_default();
    match line_number(file, store, fault.at).await {
        Ok(line) => anyhow!("{name}, line {line}{column}: {}", fault.message),
        Err(error) => error,
    }
}

async fn line_number(file: &TextFile, store: &Store, at: u64) -> Result<u64> {
    let mut input = Input::open(&file.stored, store, 0..file.stored.size).await?;
    let (mut line, mut previous) = (1, 0);
    while input.position < at && input.fill((at - input.position) as usize).await? {
        let text = input.chunk().text;
        for found in memchr::memchr2_iter(b'\n', b'\r', text) {
            let before = found.checked_sub(1).map_or(previous, |before| text[before]);
            line += u64::from(text[found] == b'\r' || before != b'\r');
        }
        previous = text[text.len() - 1];
        input.consume(text.len());
    }
    Ok(line)
}
