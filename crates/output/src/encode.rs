//! Rows as the bytes of a CSV, JSON Lines or Parquet file.

use std::collections::HashSet;

use anyhow::Result;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{DataType, Schema};
use lacrime_types::type_name;

use super::text::{Cells, Style, write_json_string};
use super::{Csv, FileFormat, ParquetEncoder, parquet};

/// Refuses columns that would not read back as they are.
pub fn check_columns(format: FileFormat, names: &[String], schema: &Schema) -> Result<(), String> {
    let mut seen = HashSet::new();
    for (name, field) in names.iter().zip(schema.fields()) {
        if !seen.insert(name.to_lowercase()) {
            return Err(format!("two columns are named `{name}`; rename one with AS"));
        }
        let data_type = field.data_type();
        let advice = match format {
            FileFormat::Csv if data_type.is_nested() || is_binary(data_type) => {
                "CSV cannot hold; use --output-format parquet or json, or cast it to string"
            }
            FileFormat::Parquet if parquet::stored_type(data_type).is_none() => {
                "Parquet cannot hold; cast it to string"
            }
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

pub enum Encoder {
    Csv {
        header: String,
    },
    /// Each key comes with the punctuation around it.
    Json {
        keys: Vec<String>,
    },
    Parquet(Box<ParquetEncoder>),
}

impl Encoder {
    pub fn new(format: FileFormat, names: &[String], schema: &Schema) -> Result<Encoder> {
        Ok(match format {
            FileFormat::Csv => {
                let mut header = String::new();
                Csv::File.write_row(names.iter().map(Some), &mut header);
                Encoder::Csv { header }
            }
            FileFormat::Json => {
                let key = |(column, name): (usize, &String)| {
                    let mut key = String::from(if column > 0 { "," } else { "" });
                    write_json_string(name, &mut key);
                    key + ":"
                };
                Encoder::Json { keys: names.iter().enumerate().map(key).collect() }
            }
            FileFormat::Parquet => {
                Encoder::Parquet(Box::new(ParquetEncoder::new(names, schema, None)?))
            }
        })
    }

    /// The next bytes of the file, which may be none yet.
    pub fn encode(&mut self, batch: &RecordBatch) -> Result<Vec<u8>> {
        match self {
            Encoder::Csv { header } => {
                Csv::File.lines(batch, std::mem::take(header)).map(String::into_bytes)
            }
            Encoder::Json { keys } => json_lines(batch, keys).map(String::into_bytes),
            Encoder::Parquet(encoder) => encoder.encode(batch),
        }
    }

    pub fn finish(self) -> Result<Vec<u8>> {
        match self {
            Encoder::Csv { header } => Ok(header.into_bytes()),
            Encoder::Json { .. } => Ok(Vec::new()),
            Encoder::Parquet(encoder) => encoder.finish(),
        }
    }
}

fn json_lines(batch: &RecordBatch, keys: &[String]) -> Result<String> {
    let columns = Cells::of_batch(batch, Style::JsonFile)?;
    let mut out = String::new();
    for row in 0..batch.num_rows() {
        out.push('{');
        for (key, column) in keys.iter().zip(&columns) {
            out.push_str(key);
            column.write(row, &mut out);
        }
        out.push_str("}\n");
    }
    Ok(out)
}
