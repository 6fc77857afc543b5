//! Rows as CSV. Null is nothing and empty text is `""`, as in Spark; the `csv` crate cannot tell
//! them apart.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::{ArrayRef, AsArray, RecordBatch, StringArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::DataType;
use lacrime_base::spreadsheet::guard_formula;

use crate::text::{Cells, Style};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Csv {
    /// Values as they are shown, in quotes only where RFC 4180 needs them.
    Printed,
    /// The same, with `'` before text that a spreadsheet would take for a formula.
    Guarded,
    /// Reads back unchanged: a value is also quoted if a reader might trim it, skip it, or take one
    /// of its characters for the separator.
    File,
}

impl Csv {
    pub fn write_row(self, cells: impl Iterator<Item = Option<impl AsRef<str>>>, out: &mut String) {
        for (position, cell) in cells.enumerate() {
            if position > 0 {
                out.push(',');
            }
            if let Some(text) = cell {
                self.write_field(text.as_ref(), out);
            }
        }
        out.push('\n');
    }

    /// Appends the batch's lines to `out`, and gives it back.
    pub fn lines(self, batch: &RecordBatch, mut out: String) -> Result<String> {
        let style = if self == Csv::File { Style::CsvFile } else { Style::Shown };
        let columns = Cells::of_batch(batch, style)?;
        let mut nested = String::new();
        for row in 0..batch.num_rows() {
            // Readers skip a line that is blank, or holds only commas.
            if self == Csv::File && columns.iter().all(|column| column.is_null(row)) {
                out.push_str("\"\"");
            }
            for (position, column) in columns.iter().enumerate() {
                if position > 0 {
                    out.push(',');
                }
                if let Some(text) = column.plain(row) {
                    self.write_field(text, &mut out);
                } else if !column.is_null(row) {
                    nested.clear();
                    column.write(row, &mut nested);
                    self.write_field(&nested, &mut out);
                }
            }
            out.push('\n');
        }
        Ok(out)
    }

    fn write_field(self, text: &str, out: &mut String) {
        let text = &*if self == Csv::Guarded { guard_formula(text) } else { text.into() };
        if !self.needs_quotes(text) {
            return out.push_str(text);
        }
        out.push('"');
        for piece in text.split_inclusive('"') {
            out.push_str(piece);
            out.extend(piece.ends_with('"').then_some('"'));
        }
        out.push('"');
    }

    fn needs_quotes(self, text: &str) -> bool {
        let is_syntax = |byte: u8| matches!(byte, b',' | b'"' | b'\n' | b'\r');
        match self {
            _ if text.is_empty() => true,
            Csv::Printed | Csv::Guarded => holds(text, is_syntax),
            Csv::File => {
                text.starts_with([' ', '\u{feff}'])
                    || text.ends_with(' ')
                    || holds(text, |byte| is_syntax(byte) || matches!(byte, b';' | b'\t' | b'|'))
            }
        }
    }
}

/// Puts `'` before each string that a spreadsheet would take for a formula.
pub fn guard_formulas(batch: &RecordBatch) -> Result<RecordBatch> {
    let guard = |column: &ArrayRef| -> Result<ArrayRef> {
        if !super::is_text(column.data_type()) {
            return Ok(Arc::clone(column));
        }
        let texts = cast(column, &DataType::Utf8)?;
        let guarded = texts.as_string::<i32>().iter().map(|text| text.map(guard_formula));
        Ok(cast(&guarded.collect::<StringArray>(), column.data_type())?)
    };
    let columns = batch.columns().iter().map(guard).collect::<Result<_>>()?;
    Ok(RecordBatch::try_new(batch.schema(), columns)?)
}

/// Unlike `any`, a fold does not branch on each byte.
fn holds(text: &str, is_wanted: impl Fn(u8) -> bool) -> bool {
    text.bytes().fold(false, |found, byte| found | is_wanted(byte))
}
