//! What the reader of a split expects of a format.

use anyhow::Result;
use datafusion::arrow::array::ArrayRef;

use crate::fault::Fault;
use crate::input::Chunk;

/// The longest row of a dataset's CSV or text file.
pub const LONGEST_LINE: usize = 16 << 20;
/// The longest JSON object or GeoJSON feature of a dataset.
pub const LONGEST_OBJECT: usize = 64 << 20;

/// When a CSV file is split, a quoted value is assumed not to go on this far past a line break in it.
pub const LONGEST_ASSUMED: usize = 256 << 10;

/// Takes a warning's words, in which `{count}` stands for the sum over the query, and a count.
pub type Warn<'a> = &'a mut dyn FnMut(String, usize);

/// How a parser must be fed.
#[derive(Debug, Clone, Copy)]
pub struct Feeding {
    pub longest_row: usize,
    /// Whether a split must end where a row starts. Otherwise it ends at the cut, and the row that
    /// the cut runs through is left over.
    pub ends_between_rows: bool,
    /// Whether a line break is added to a file that does not end in one.
    pub needs_final_line_break: bool,
    /// Whether a row start that is found within a short way of a cut is certain to be one.
    pub proves_row_starts: bool,
}

impl Feeding {
    pub const LINES: Feeding = Feeding {
        longest_row: LONGEST_LINE,
        ends_between_rows: false,
        needs_final_line_break: true,
        proves_row_starts: true,
    };

    /// Spark has no limit but memory, and programs do keep a whole JSON document in one record.
    pub fn like_spark(file_is_one_record: bool) -> Feeding {
        let longest_row = if file_is_one_record { 512 << 20 } else { 256 << 20 };
        Feeding { longest_row, needs_final_line_break: false, ..Feeding::LINES }
    }
}

pub trait Parser: Send {
    fn feeding(&self) -> Feeding;

    /// The last place in `behind` where a row starts, or `None` if more must be seen to know it.
    fn last_row_start(&self, behind: &[u8], starts_a_row: bool) -> Option<usize>;

    /// Takes complete rows from the chunk's start, and gives the number of bytes they fill.
    fn parse(&mut self, chunk: Chunk) -> Result<usize, Fault>;

    /// Judges the bytes that are left at the end of the split, which may be the file's end.
    fn finish(&mut self, rest: &[u8], ends_file: bool) -> Result<(), Fault>;
}

/// A parser that keeps the rows it takes.
pub trait Builder: Parser {
    fn rows(&self) -> usize;

    /// Hands over the rows so far, as one array for each column that is not constant.
    fn take(&mut self, warn: Warn) -> Result<Vec<ArrayRef>>;
}
