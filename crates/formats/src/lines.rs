//! Text files: one row a line, as in Spark.

use anyhow::Result;
use datafusion::arrow::array::ArrayRef;

use crate::fault::Fault;
use crate::input::Chunk;
use crate::parser::{Builder, Feeding, Parser, Warn};
use crate::spark_settings::LineEnd;
use crate::values::{Column, Form};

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
    fn feeding(&self) -> Feeding {
        Feeding::LINES
    }

    fn last_row_start(&self, behind: &[u8], _starts_a_row: bool) -> Option<usize> {
        LineEnd::Any.after_last(behind)
    }

    fn parse(&mut self, chunk: Chunk) -> Result<usize, Fault> {
        let text = &chunk.text[..LineEnd::Any.after_last(chunk.text).unwrap_or(0)];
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

    fn take(&mut self, warn: Warn) -> Result<Vec<ArrayRef>> {
        self.rows = 0;
        self.column.iter_mut().map(|column| column.take(warn)).collect()
    }
}
