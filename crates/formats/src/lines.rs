//! Text files: one row a line, as in Spark.

use anyhow::Result;
use datafusion::arrow::array::ArrayRef;

use super::batches::Builder;
use super::fault::Fault;
use super::input::Chunk;
use super::reader::Parser;
use super::values::{Column, Form};

/// The position after the last line break. A final `\r` is undecided, as `\n` may follow it.
pub fn last_line_end(text: &[u8]) -> Option<usize> {
    let decided = text.strip_suffix(b"\r").unwrap_or(text);
    memchr::memrchr2(b'\n', b'\r', decided).map(|at| at + 1)
}

pub struct Lines {
    /// `None` if the lines are only counted.
    column: Option<Column>,
    rows: usize,
}

impl Lines {
    pub fn new(column: Option<Column>) -> Lines {
        Lines { column, rows: 0 }
    }
}

impl Parser for Lines {
    fn parse(&mut self, chunk: Chunk) -> Result<usize, Fault> {
        let text = &chunk.text[..last_line_end(chunk.text).unwrap_or(0)];
        let mut start = 0;
        for end in memchr::memchr2_iter(b'\n', b'\r', text) {
            if end < start {
                continue;
            }
            if let Some(column) = &mut self.column {
                column.push(&text[start..end], Form::Verbatim, start)?;
            }
            self.rows += 1;
            start = end + if text[end..].starts_with(b"\r\n") { 2 } else { 1 };
        }
        Ok(text.len())
    }

    fn finish(&mut self, _rest: &[u8], _ends_file: bool) -> Result<(), Fault> {
        Ok(())
    }
}

impl Builder for Lines {
    fn rows(&self) -> usize {
        self.rows
    }

    fn take(&mut self, warn: &mut dyn FnMut(String, usize)) -> Result<Vec<ArrayRef>> {
        self.rows = 0;
        self.column.iter_mut().map(|column| column.take(warn)).collect()
    }
}
