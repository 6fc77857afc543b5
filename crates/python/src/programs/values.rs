//! The two forms in which columns pass between a task and a program's function.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use datafusion::arrow::array::{ArrayRef, NullArray, RecordBatch, RecordBatchOptions};
use datafusion::arrow::compute::{CastOptions, cast_with_options, concat_batches};
use datafusion::arrow::datatypes::{DataType, Field, Schema};
use datafusion::arrow::ipc::reader::StreamReader;
use datafusion::arrow::ipc::writer::StreamWriter;
use lacrime_types::type_name;

use crate::{pickle, unpack};

#[derive(Debug, Clone, Copy)]
pub enum Form {
    /// Python's own values.
    Objects,
    /// An Arrow stream, for pandas and PyArrow.
    Arrow,
}

impl Form {
    pub fn encode(self, columns: &[ArrayRef], rows: usize, clock: &str) -> Result<Vec<u8>> {
        match self {
            Form::Objects if columns.is_empty() => {
                pickle::columns(&[Arc::new(NullArray::new(rows))], clock)
            }
            Form::Objects => pickle::columns(columns, clock),
            Form::Arrow => {
                let columns = columns.iter().map(plain).collect::<Result<Vec<_>>>()?;
                let field = |(at, column): (usize, &ArrayRef)| {
                    Field::new(format!("_{at}"), column.data_type().clone(), true)
                };
                let fields: Vec<_> = columns.iter().enumerate().map(field).collect();
                let schema = Arc::new(Schema::new(fields));
                let mut writer = StreamWriter::try_new(Vec::new(), &schema)?;
                let options = RecordBatchOptions::new().with_row_count(Some(rows));
                writer.write(&RecordBatch::try_new_with_options(schema, columns, &options)?)?;
                Ok(writer.into_inner()?)
            }
        }
    }

    pub fn decode(self, reply: &[u8], types: &[DataType], clock: &str) -> Result<Vec<ArrayRef>> {
        if let Form::Objects = self {
            return unpack::columns(reply, types, clock);
        }
        let reader = StreamReader::try_new(reply, None)?;
        let schema = reader.schema();
        let batch = concat_batches(&schema, &reader.collect::<Result<Vec<_>, _>>()?)?;
        ensure!(batch.num_columns() == types.len(), "a function returned the wrong columns");
        let strict = CastOptions { safe: false, ..CastOptions::default() };
        let fitted = |(column, wanted): (&ArrayRef, &DataType)| {
            cast_with_options(column, wanted, &strict).with_context(|| {
                format!("a function's result does not fit its type, {}", type_name(wanted))
            })
        };
        batch.columns().iter().zip(types).map(fitted).collect()
    }
}

/// PySpark's conversions know only the layouts that Spark itself sends.
fn plain(column: &ArrayRef) -> Result<ArrayRef> {
    let wanted = match column.data_type() {
        DataType::Utf8View => DataType::Utf8,
        DataType::BinaryView => DataType::Binary,
        DataType::Dictionary(_, values) => values.as_ref().clone(),
        _ => return Ok(Arc::clone(column)),
    };
    plain(&datafusion::arrow::compute::cast(column, &wanted)?)
}
