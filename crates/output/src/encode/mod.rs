//! Rows as the bytes of a CSV, JSON Lines, text or Parquet file.

mod charset;
mod compress;
mod csv;
mod parquet;
mod spark_csv;

use std::collections::HashSet;
use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::{ArrayRef, RecordBatch, StructArray};
use datafusion::arrow::datatypes::{DataType, Field, Schema};
use lacrime_base::spreadsheet::guard_formula;
use lacrime_types::type_name;

pub use self::charset::Charset;
pub use self::compress::Codec;
use self::compress::Compressor;
pub use self::csv::Csv;
use self::csv::guard_formulas;
pub use self::parquet::{ParquetCodec, ParquetEncoder};
pub use self::spark_csv::SparkCsv;
use crate::options::{Layout, Options};
use crate::spec::{Dialect, FileFormat, WriteSpec};
use crate::text::{Cells, Style};

/// Refuses names that repeat, which no reader could tell apart.
pub fn check_names(names: &[String]) -> Result<(), String> {
    let mut seen = HashSet::new();
    match names.iter().find(|name| !seen.insert(name.to_lowercase())) {
        Some(name) => Err(format!("two columns are named `{name}`; rename one with AS")),
        None => Ok(()),
    }
}

/// Refuses columns that the format cannot hold.
pub fn check_types(spec: &WriteSpec, columns: &[(&str, &DataType)]) -> Result<(), String> {
    if spec.format == FileFormat::Text && columns.len() != 1 {
        return Err(format!(
            "a text file holds one column, not {}; join them with concat_ws, or write CSV",
            columns.len()
        ));
    }
    let is_result = spec.dialect == Dialect::Result;
    for (name, data_type) in columns {
        let advice = match spec.format {
            FileFormat::Csv if is_result && (data_type.is_nested() || is_binary(data_type)) => {
                "CSV cannot hold; use --output-format parquet or json, or cast it to string"
            }
            FileFormat::Csv if data_type.is_nested() => {
                "CSV cannot hold; write Parquet or JSON, or cast it to string"
            }
            FileFormat::Parquet if parquet::stored_type(data_type).is_none() => {
                "Parquet cannot hold; cast it to string"
            }
            FileFormat::Text if !is_text(data_type) => "text cannot hold; cast it to string",
            _ => continue,
        };
        return Err(format!("the column `{name}` is {}, which {advice}", type_name(data_type)));
    }
    Ok(())
}

fn is_binary(data_type: &DataType) -> bool {
    use DataType::{Binary, BinaryView, FixedSizeBinary, LargeBinary};
    matches!(data_type, Binary | LargeBinary | BinaryView | FixedSizeBinary(_))
}

fn is_text(data_type: &DataType) -> bool {
    match data_type {
        DataType::Dictionary(_, values) => is_text(values),
        other => other.is_string(),
    }
}

/// Gives one file's bytes, piece by piece.
pub enum Encoder<'a> {
    Lines(Box<Lines<'a>>),
    Parquet(Box<ParquetEncoder>),
}

impl<'a> Encoder<'a> {
    pub fn new(options: &'a Options, names: &'a [String], schema: &Schema) -> Result<Encoder<'a>> {
        if let Layout::Parquet(codec) = options.layout {
            let encoder = ParquetEncoder::with_codec(names, schema, None, codec)?;
            return Ok(Encoder::Parquet(Box::new(encoder)));
        }
        let titles: Vec<_> = (names.iter())
            .map(|name| if options.guards_formulas { guard_formula(name) } else { name.into() })
            .collect();
        let (titles, mut header) = (titles.iter().map(|title| Some(&**title)), String::new());
        match &options.layout {
            Layout::ResultCsv => Csv::File.write_row(titles, &mut header),
            Layout::SparkCsv(csv, _) if csv.has_header => csv.write_row(titles, &mut header),
            _ => {}
        }
        let (charset, compressor) = (options.charset, Compressor::new(options.codec)?);
        Ok(Encoder::Lines(Box::new(Lines { options, names, header, charset, compressor })))
    }

    /// The next bytes of the file, which may be none yet.
    pub fn encode(&mut self, batch: &RecordBatch) -> Result<Vec<u8>> {
        match self {
            Encoder::Lines(lines) if lines.options.guards_formulas => {
                lines.encode(&guard_formulas(batch)?)
            }
            Encoder::Lines(lines) => lines.encode(batch),
            Encoder::Parquet(encoder) => encoder.encode(batch),
        }
    }

    pub fn finish(self) -> Result<Vec<u8>> {
        match self {
            Encoder::Lines(lines) => {
                let Lines { header, mut charset, mut compressor, .. } = *lines;
                let mut bytes = compressor.compress(charset.encode(header))?;
                bytes.extend(compressor.finish()?);
                Ok(bytes)
            }
            Encoder::Parquet(encoder) => encoder.finish(),
        }
    }
}

/// The encoder of the formats that have a line of text for each row.
pub struct Lines<'a> {
    options: &'a Options,
    names: &'a [String],
    /// Empty once it has been written.
    header: String,
    charset: Charset,
    compressor: Compressor,
}

impl Lines<'_> {
    fn encode(&mut self, batch: &RecordBatch) -> Result<Vec<u8>> {
        let (mut out, rows) = (std::mem::take(&mut self.header), batch.num_rows());
        let mut write_lines = |cells: Cells, line_end: &str| {
            for row in 0..rows {
                if !cells.is_null(row) {
                    cells.write(row, &mut out);
                }
                out.push_str(line_end);
            }
        };
        match &self.options.layout {
            Layout::ResultJson => {
                write_lines(Cells::new(&self.as_struct(batch)?, Style::JsonFile, None)?, "\n");
            }
            Layout::SparkJson { line_end, formats } => {
                let objects = Cells::new(&self.as_struct(batch)?, Style::JsonFile, Some(formats))?;
                write_lines(objects, line_end);
            }
            Layout::Text { line_end } => {
                write_lines(Cells::new(batch.column(0), Style::Shown, None)?, line_end);
            }
            Layout::ResultCsv => out = Csv::File.lines(batch, out)?,
            Layout::SparkCsv(csv, formats) => {
                let columns = (batch.columns().iter())
                    .map(|column| Cells::new(column, Style::CsvFile, Some(formats)));
                csv.write_rows(&columns.collect::<Result<Vec<_>>>()?, rows, &mut out);
            }
            Layout::Parquet(_) => anyhow::bail!("Parquet has no lines; this is a bug in lacrime"),
        }
        self.compressor.compress(self.charset.encode(out))
    }

    /// The rows as one column of structs, whose fields have the names that the user sees.
    fn as_struct(&self, batch: &RecordBatch) -> Result<ArrayRef> {
        let fields = (self.names.iter().zip(batch.columns()))
            .map(|(name, column)| Field::new(name, column.data_type().clone(), true));
        Ok(Arc::new(StructArray::try_new(fields.collect(), batch.columns().to_vec(), None)?))
    }
}
