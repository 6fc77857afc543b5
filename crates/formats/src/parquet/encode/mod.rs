//! Writes a Parquet file. Flat columns have an encoder of our own, and the `parquet` crate encodes
//! the others and lays the file out.

mod chunk;
mod flat;
mod hybrid;
mod values;

use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Result, anyhow};
use datafusion::arrow::array::{Array, ArrayRef, RecordBatch};
use datafusion::arrow::datatypes::{FieldRef, SchemaRef};
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::arrow::arrow_writer::{
    ArrowColumnWriter, ArrowRowGroupWriterFactory, compute_leaves,
};
use datafusion::parquet::basic::Compression;
use datafusion::parquet::file::metadata::KeyValue;
use datafusion::parquet::file::properties::WriterProperties;
use datafusion::parquet::file::writer::SerializedFileWriter;
use lacrime_operator::dictionary::{Coded, codes_of};

use self::flat::FlatWriter;

/// A row group is the unit of a split, and is held in memory until it is full.
const ROW_GROUP_ROWS: usize = 256 << 10;
const ROW_GROUP_BYTES: usize = 32 << 20;
/// Rows are held until they make one page of each column.
const PAGE_ROWS: usize = 32 << 10;
const HELD_BYTES: usize = 16 << 20;

/// Some rows of a column, with their codes if a scan took them from a dictionary.
struct Part {
    array: ArrayRef,
    coded: Option<Coded>,
}

enum Encoder {
    Flat(Box<dyn FlatWriter>),
    /// One for each of the file's columns that the field is made of.
    Library(Vec<ArrowColumnWriter>),
}

struct Column {
    field: FieldRef,
    encoder: Encoder,
    held: Vec<Part>,
}

impl Column {
    fn encode_held(&mut self) -> Result<()> {
        let held = std::mem::take(&mut self.held);
        match &mut self.encoder {
            Encoder::Flat(writer) => writer.write_page(&held)?,
            Encoder::Library(writers) => {
                for part in held {
                    for (writer, leaf) in
                        writers.iter_mut().zip(compute_leaves(&self.field, &part.array)?)
                    {
                        writer.write(&leaf)?;
                    }
                }
            }
        }
        Ok(())
    }

    fn encoded_bytes(&self) -> usize {
        match &self.encoder {
            Encoder::Flat(writer) => writer.encoded_bytes(),
            Encoder::Library(all) => all.iter().map(|one| one.get_estimated_total_bytes()).sum(),
        }
    }
}

/// Gives a file's bytes piece by piece, so that it can be written anywhere.
pub struct ParquetWriter {
    schema: SchemaRef,
    compression: Compression,
    file: SerializedFileWriter<Vec<u8>>,
    library: ArrowRowGroupWriterFactory,
    /// Those of the open row group.
    columns: Vec<Column>,
    group_rows: usize,
    held_rows: usize,
    held_bytes: usize,
    /// How many columns are encoded at once.
    pub threads: usize,
}

impl ParquetWriter {
    /// `label` goes in the footer's key-value metadata.
    pub fn new(
        schema: SchemaRef,
        compression: Compression,
        label: Option<KeyValue>,
    ) -> Result<Self> {
        let properties = WriterProperties::builder()
            .set_compression(compression)
            .set_key_value_metadata(label.map(|label| vec![label]));
        let writer =
            ArrowWriter::try_new(Vec::new(), Arc::clone(&schema), Some(properties.build()))?;
        let (file, library) = writer.into_serialized_writer()?;
        Ok(ParquetWriter {
            schema,
            compression,
            file,
            library,
            columns: Vec::new(),
            group_rows: 0,
            held_rows: 0,
            held_bytes: 0,
            threads: 1,
        })
    }

    /// The next bytes of the file, which may be none yet. `batch` has the writer's schema.
    pub fn write(&mut self, batch: &RecordBatch) -> Result<Vec<u8>> {
        let coded: Vec<_> = batch.columns().iter().map(codes_of).collect();
        let mut done = 0;
        while done < batch.num_rows() {
            if self.group_rows == 0 {
                self.open_group()?;
            }
            let room = (PAGE_ROWS - self.held_rows).min(ROW_GROUP_ROWS - self.group_rows);
            let rows = room.min(batch.num_rows() - done);
            for ((column, array), coded) in self.columns.iter_mut().zip(batch.columns()).zip(&coded)
            {
                let array = array.slice(done, rows);
                self.held_bytes += array.to_data().get_slice_memory_size()?;
                let coded = coded.as_ref().map(|Coded { codes, entries }| Coded {
                    codes: codes.slice(done, rows),
                    entries: Arc::clone(entries),
                });
                column.held.push(Part { array, coded });
            }
            done += rows;
            self.held_rows += rows;
            self.group_rows += rows;
            if rows == room || self.held_bytes >= HELD_BYTES {
                self.encode_held()?;
                let bytes: usize = self.columns.iter().map(Column::encoded_bytes).sum();
                if self.group_rows == ROW_GROUP_ROWS || bytes >= ROW_GROUP_BYTES {
                    self.close_group()?;
                }
            }
        }
        Ok(std::mem::take(self.file.inner_mut()))
    }

    pub fn finish(mut self) -> Result<Vec<u8>> {
        if self.held_rows > 0 {
            self.encode_held()?;
        }
        if self.group_rows > 0 {
            self.close_group()?;
        }
        Ok(self.file.into_inner()?)
    }

    fn open_group(&mut self) -> Result<()> {
        let writers = self.library.create_column_writers(self.file.flushed_row_groups().len())?;
        let (stored, mut writers) = (self.file.schema_descr(), (0..).zip(writers).peekable());
        for (root, field) in self.schema.fields().iter().enumerate() {
            let is_ours = |(leaf, _): &(usize, _)| stored.get_column_root_idx(*leaf) == root;
            let (leaves, own): (Vec<_>, _) =
                std::iter::from_fn(|| writers.next_if(is_ours)).unzip();
            let flat = leaves.first().and_then(|&leaf| {
                flat::writer(field.data_type(), stored.column(leaf), self.compression)
            });
            let encoder = flat.map_or(Encoder::Library(own), Encoder::Flat);
            self.columns.push(Column { field: Arc::clone(field), encoder, held: Vec::new() });
        }
        Ok(())
    }

    fn encode_held(&mut self) -> Result<()> {
        let is_large = self.held_bytes >= 1 << 20;
        let helpers =
            if is_large { self.threads.min(self.columns.len()).saturating_sub(1) } else { 0 };
        (self.held_rows, self.held_bytes) = (0, 0);
        let columns = Mutex::new(self.columns.iter_mut());
        let next = || columns.lock().unwrap_or_else(PoisonError::into_inner).next();
        let work = || std::iter::from_fn(next).try_for_each(Column::encode_held);
        std::thread::scope(|scope| {
            // If a thread cannot be started, the others do its share.
            let start = |_| std::thread::Builder::new().spawn_scoped(scope, work).ok();
            let helpers: Vec<_> = (0..helpers).filter_map(start).collect();
            helpers.into_iter().fold(work(), |outcome, helper| {
                outcome.and(helper.join().unwrap_or_else(|_| Err(anyhow!("an encoder stopped"))))
            })
        })
    }

    fn close_group(&mut self) -> Result<()> {
        let mut group = self.file.next_row_group()?;
        for column in self.columns.drain(..) {
            match column.encoder {
                Encoder::Flat(writer) => {
                    let (bytes, about) = writer.finish()?;
                    group.append_column(&bytes, about)?;
                }
                Encoder::Library(writers) => {
                    for writer in writers {
                        writer.close()?.append_to_row_group(&mut group)?;
                    }
                }
            }
        }
        group.close()?;
        self.group_rows = 0;
        Ok(())
    }
}
