//! Parquet files in the types that Spark reads.

use std::sync::Arc;

use anyhow::{Context, Result};
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::{CastOptions, cast_with_options};
use datafusion::arrow::datatypes::{DataType, Field, FieldRef, Schema, SchemaRef, TimeUnit};
use datafusion::parquet::basic::Compression;
use datafusion::parquet::file::metadata::KeyValue;
use lacrime_formats::ParquetWriter;

#[derive(Debug, Clone, Copy)]
pub struct ParquetCodec(Compression);

impl Default for ParquetCodec {
    fn default() -> ParquetCodec {
        ParquetCodec(Compression::SNAPPY)
    }
}

impl ParquetCodec {
    pub fn parse(name: &str) -> Result<ParquetCodec, String> {
        Ok(ParquetCodec(match &*name.to_lowercase() {
            "none" | "uncompressed" => Compression::UNCOMPRESSED,
            "snappy" => Compression::SNAPPY,
            "gzip" => Compression::GZIP(Default::default()),
            "zstd" => Compression::ZSTD(Default::default()),
            // With Parquet's older LZ4 codec, Spark cannot read our pages of more than 256 KiB.
            "lz4" | "lz4_raw" => Compression::LZ4_RAW,
            _ => {
                return Err(format!(
                    "`{name}` is not supported for Parquet; use snappy, zstd, gzip, lz4, lz4_raw \
                     or none"
                ));
            }
        }))
    }

    /// What Spark puts before `.parquet` in a file's name.
    pub fn extension(self) -> &'static str {
        match self.0 {
            Compression::SNAPPY => ".snappy",
            Compression::GZIP(_) => ".gz",
            Compression::ZSTD(_) => ".zstd",
            Compression::LZ4_RAW => ".lz4raw",
            _ => "",
        }
    }
}

/// The type that a column is stored in; none if Parquet has no match for it.
pub fn stored_type(data_type: &DataType) -> Option<DataType> {
    use DataType::*;
    let field = |field: &FieldRef| {
        Some(Arc::new(Field::clone(field).with_data_type(stored_type(field.data_type())?)))
    };
    Some(match data_type {
        Null | LargeUtf8 | Utf8View => Utf8,
        LargeBinary | BinaryView | FixedSizeBinary(_) => Binary,
        UInt8 | UInt16 => Int32,
        UInt32 | UInt64 => Int64,
        Float16 => Float32,
        Date64 => Date32,
        Timestamp(_, zone) => Timestamp(TimeUnit::Microsecond, zone.clone()),
        Dictionary(_, values) => stored_type(values)?,
        List(item) | LargeList(item) | FixedSizeList(item, _) => List(field(item)?),
        Struct(fields) if !fields.is_empty() => {
            Struct(fields.iter().map(field).collect::<Option<_>>()?)
        }
        Map(entries, is_sorted) => Map(field(entries)?, *is_sorted),
        Interval(_) | Duration(_) | Time32(_) | Time64(_) | Struct(_) | Union(..) => return None,
        other => other.clone(),
    })
}

/// Gives a file's bytes piece by piece, so that it can be written anywhere.
pub struct ParquetEncoder {
    schema: SchemaRef,
    writer: ParquetWriter,
}

impl ParquetEncoder {
    /// `label` goes in the footer's key-value metadata.
    pub fn new(
        names: &[String],
        input: &Schema,
        label: Option<KeyValue>,
    ) -> Result<ParquetEncoder> {
        ParquetEncoder::with_codec(names, input, label, ParquetCodec::default())
    }

    pub(crate) fn with_codec(
        names: &[String],
        input: &Schema,
        label: Option<KeyValue>,
        codec: ParquetCodec,
    ) -> Result<ParquetEncoder> {
        let field = |(name, field): (&String, &FieldRef)| {
            let stored = stored_type(field.data_type());
            let stored =
                stored.with_context(|| format!("Parquet cannot hold the column `{name}`"))?;
            Ok(Field::new(name, stored, true).with_metadata(field.metadata().clone()))
        };
        let fields: Vec<Field> =
            names.iter().zip(input.fields()).map(field).collect::<Result<_>>()?;
        let schema = Arc::new(Schema::new(fields));
        let writer = ParquetWriter::new(Arc::clone(&schema), codec.0, label)?;
        Ok(ParquetEncoder { schema, writer })
    }

    /// Lets it encode this many columns at once.
    pub(crate) fn set_threads(&mut self, threads: usize) {
        self.writer.threads = threads;
    }

    /// The next bytes of the file, which may be none yet.
    pub fn encode(&mut self, batch: &RecordBatch) -> Result<Vec<u8>> {
        let strictly = CastOptions { safe: false, ..Default::default() };
        let columns = batch.columns().iter().zip(self.schema.fields()).map(|(column, field)| {
            // A cast gives a new array, whose dictionary codes would not be known.
            if column.data_type() == field.data_type() {
                return Ok(Arc::clone(column));
            }
            cast_with_options(column, field.data_type(), &strictly)
                .with_context(|| format!("cannot store the column `{}` in Parquet", field.name()))
        });
        let batch =
            RecordBatch::try_new(Arc::clone(&self.schema), columns.collect::<Result<_>>()?)?;
        self.writer.write(&batch)
    }

    pub fn finish(self) -> Result<Vec<u8>> {
        self.writer.finish()
    }
}
