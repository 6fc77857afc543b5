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

use crate::fault::Fault;
use crate::input::{Input, Store, read_range};
use crate::parser::{Feeding, LONGEST_ASSUMED, Parser};
use crate::plan::{DataFile, Layout};
use crate::spark_settings::LineEnd;

pub struct Reader {
    pub input: Input,
    feeding: Feeding,
    ends_file: bool,
    added_line_break: bool,
}

impl Reader {
    pub async fn open(
        file: &DataFile,
        store: &Store,
        split: Range<u64>,
        parser: &mut dyn Parser,
    ) -> Result<Reader> {
        let (ends_file, feeding) = (split.end >= file.stored.size, parser.feeding());
        let start = boundary(file, store, split.start, parser).await?;
        let end = if ends_file {
            file.stored.size
        } else if feeding.ends_between_rows {
            boundary(file, store, split.end, parser).await?
        } else {
            split.end
        };
        let input = Input::open(&file.stored, store, start..end.max(start)).await?;
        Ok(Reader { input, feeding, ends_file, added_line_break: !feeding.needs_final_line_break })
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
        } else if held > self.feeding.longest_row {
            let limit = units::bytes(self.feeding.longest_row as u64);
            let message = format!(
                "the row that starts here is longer than the limit of {limit}\n\
                 Check that the file is text, and that no quote or bracket is left open."
            );
            return Err(placed(Fault::new(0, message)).into());
        } else if self.input.fill(self.feeding.longest_row + 1).await? {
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

/// Whether the split that starts at `cut` can find its first row without assuming anything.
pub async fn start_is_proved(
    file: &DataFile,
    store: &Store,
    cut: u64,
    parser: &mut dyn Parser,
) -> Result<bool> {
    const NEAR: u64 = LONGEST_ASSUMED as u64 / 4;
    if !parser.feeding().proves_row_starts {
        return Ok(false);
    }
    let from = cut.saturating_sub(NEAR).max(file.data_start);
    if from == file.data_start {
        return Ok(true);
    }
    let behind = read_range(&file.stored, store, from..cut).await?;
    Ok(parser.last_row_start(&behind, false).is_some())
}

/// The first place after `cut` where a line starts, which is where Hadoop starts a split.
pub async fn next_line_start(
    file: &DataFile,
    store: &Store,
    cut: u64,
    line_end: &LineEnd,
) -> Result<u64> {
    const STEP: u64 = 64 << 10;
    let mut from = cut;
    while cut > 0 && from < file.stored.size {
        // The pieces overlap, so that a line end is whole in the piece where it starts.
        let ahead = read_range(&file.stored, store, from..from + 2 * STEP).await?;
        match line_end.find(&ahead).filter(|place| (place.start as u64) < STEP) {
            Some(place) => return Ok(from + place.end as u64),
            None => from += STEP,
        }
    }
    Ok(from.min(file.stored.size))
}

/// The last place at or before `cut` where a row starts.
async fn boundary(
    file: &DataFile,
    store: &Store,
    cut: u64,
    parser: &mut dyn Parser,
) -> Result<u64> {
    let mut reach = 8 << 10;
    loop {
        let from = cut.saturating_sub(reach).max(file.data_start);
        if from >= cut {
            return Ok(file.data_start);
        }
        let is_start = from == file.data_start;
        let behind = read_range(&file.stored, store, from..cut).await?;
        match parser.last_row_start(&behind, is_start) {
            Some(at) => return Ok(from + at as u64),
            None if is_start => return Ok(from),
            None if reach > parser.feeding().longest_row as u64 => {
                return Err(Fault::unsafe_split().into());
            }
            None => reach = (reach * 4).max(LONGEST_ASSUMED as u64 * 9 / 8),
        }
    }
}

/// Words a fault with its file and line. Any other error stays as it is.
pub async fn locate(error: anyhow::Error, file: &DataFile, store: &Store) -> anyhow::Error {
    let name = &file.stored.location;
    let fault = match error.downcast::<Fault>() {
        Ok(fault) if fault.is_unsafe_split => {
            return UnsafeSplit(format!("{name} {fault}")).into();
        }
        Ok(fault) => fault,
        Err(other) => return other,
    };
    let column = fault.column.map(|column| format!(", column {column}")).unwrap_or_default();
    let placed = async {
        let line = line_number(file, store, fault.at).await?;
        let mut message = fault.message;
        if matches!(&file.layout, Layout::Csv(dialect) if dialect.header.is_none())
            && line == line_number(file, store, file.data_start).await?
        {
            message +=
                &format!("\nIf this line is a header, set `skip_lines: {line}` for the dataset.");
        }
        Ok(anyhow!("{name}, line {line}{column}: {message}"))
    };
    placed.await.unwrap_or_else(|error| error)
}

async fn line_number(file: &DataFile, store: &Store, at: u64) -> Result<u64> {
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
