//! Spark's `text` format: a row for each line, or for each file.

use anyhow::Result;
use datafusion::arrow::array::ArrayRef;
use lacrime_spec::dataset::Type;

use crate::fault::Fault;
use crate::input::Chunk;
use crate::parser::{Builder, Feeding, Parser, Warn};
use crate::spark_settings::{Charset, LineEnd};
use crate::values::Buffer;

pub struct TextColumn {
    line_end: Option<LineEnd>,
    /// `None` if the rows are only counted.
    values: Option<Buffer>,
    rows: usize,
}

impl TextColumn {
    pub fn new(line_end: Option<LineEnd>, is_read: bool) -> TextColumn {
        TextColumn { line_end, values: is_read.then(|| Buffer::new(Type::String)), rows: 0 }
    }

    fn add(&mut self, text: &[u8]) {
        let is_utf8 = self.values.is_none() || Charset::Utf8.is_utf8_already(text);
        let mut add_row = |row: &[u8]| {
            self.rows += 1;
            match &mut self.values {
                Some(values) if is_utf8 => values.push_bytes(row),
                Some(values) => values.push_bytes(Charset::Utf8.decode(row).as_bytes()),
                None => {}
            }
        };
        let Some(line_end) = &self.line_end else { return add_row(text) };
        let mut start = 0;
        while start < text.len() {
            let line;
            (line, start) = line_end.line_at(text, start);
            add_row(&text[line]);
        }
    }
}

impl Parser for TextColumn {
    fn feeding(&self) -> Feeding {
        Feeding::like_spark(self.line_end.is_none())
    }

    fn last_row_start(&self, behind: &[u8], _starts_a_row: bool) -> Option<usize> {
        self.line_end.as_ref()?.after_last(behind)
    }

    fn parse(&mut self, chunk: Chunk) -> Result<usize, Fault> {
        let Some(end) = self.last_row_start(chunk.text, true) else { return Ok(0) };
        self.add(&chunk.text[..end]);
        Ok(end)
    }

    fn finish(&mut self, rest: &[u8], ends_file: bool) -> Result<(), Fault> {
        if ends_file {
            self.add(rest);
        }
        Ok(())
    }
}

impl Builder for TextColumn {
    fn rows(&self) -> usize {
        self.rows
    }

    fn take(&mut self, _warn: Warn) -> Result<Vec<ArrayRef>> {
        self.rows = 0;
        self.values.iter_mut().map(|values| values.finish(Type::String, "")).collect()
    }
}
