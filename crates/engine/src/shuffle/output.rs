//! One task's rows: in memory while the store has room, and otherwise in one file.
//!
//! A reader gets the same batches in the same order from either place, so no answer depends on
//! how full the memory was.

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::{Context, Result};
use datafusion::arrow::array::{ArrayData, RecordBatch, RecordBatchOptions, UInt32Array};
use datafusion::arrow::buffer::{Buffer, MutableBuffer};
use datafusion::arrow::compute::{concat_batches, take_arrays};
use datafusion::arrow::ipc::writer::StreamWriter;
use tempfile::TempPath;

use super::scatter::Groups;
use super::{Piece, ShuffleStore};

const FILE_BUFFER_BYTES: usize = 256 << 10;

/// The size of the rows themselves, whatever else their buffers hold.
pub fn used_bytes(batch: &RecordBatch) -> usize {
    batch.columns().iter().filter_map(|column| column.to_data().get_slice_memory_size().ok()).sum()
}

enum Chunk {
    Memory(RecordBatch),
    File { offset: u64, length: usize },
}

/// Dropping it frees the rows' memory and removes their file.
pub struct TaskOutput {
    /// Each with its partition. A finished output has them in order of partition.
    chunks: Vec<(u32, Chunk)>,
    /// Whether the rows are so few that all that a reader wants of them are one batch.
    is_small: bool,
    /// A small output in memory is held here, and not as chunks.
    unsplit: Option<(RecordBatch, Groups)>,
    path: Option<TempPath>,
    memory_bytes: usize,
    room: Arc<AtomicUsize>,
}

impl Drop for TaskOutput {
    fn drop(&mut self) {
        self.room.fetch_add(self.memory_bytes, Ordering::Relaxed);
    }
}

impl TaskOutput {
    /// The rows of these partitions, one partition after another, and then the mark of their end.
    pub fn pieces(self: Arc<Self>, partitions: Range<u32>) -> impl Iterator<Item = Result<Piece>> {
        let start_of = |partition| self.chunks.partition_point(|(own, _)| *own < partition);
        let chunks = start_of(partitions.start)..start_of(partitions.end);
        let (small, chunks) = match self.is_small {
            true => (self.read_small(partitions, chunks).transpose(), 0..0),
            false => (None, chunks),
        };
        let small = small.map(|batch| batch.map(Piece::Batch));
        let pieces = small.into_iter().chain(chunks.map(move |position| self.read(position)));
        pieces.chain([Ok(Piece::EndOfTask)])
    }

    fn read_small(
        &self,
        partitions: Range<u32>,
        chunks: Range<usize>,
    ) -> Result<Option<RecordBatch>> {
        let Some((batch, Groups { positions, ends })) = &self.unsplit else {
            let batches = chunks.map(|position| self.read(position)?.into_batch());
            let batches = batches.filter_map(Result::transpose).collect::<Result<Vec<_>>>()?;
            let joined = batches.first().map(|first| concat_batches(first.schema_ref(), &batches));
            return Ok(joined.transpose()?);
        };
        let start_of = |partition| {
            let earlier = &ends[..ends.partition_point(|(own, _)| *own < partition)];
            earlier.last().map_or(0, |(_, end)| *end as usize)
        };
        let (start, end) = (start_of(partitions.start), start_of(partitions.end));
        (start < end).then(|| take_rows(batch, &positions.slice(start, end - start))).transpose()
    }

    fn read(&self, position: usize) -> Result<Piece> {
        match self.chunks[position].1 {
            Chunk::Memory(ref batch) => Ok(Piece::Batch(batch.clone())),
            Chunk::File { offset, length } => {
                let path = self.path.as_ref().context("a chunk has no file")?;
                let mut bytes = MutableBuffer::from_len_zeroed(length);
                // The file is not kept open, because a merge reads more outputs side by side
                // than a process may have open files.
                File::open(path)
                    .and_then(|file| file.read_exact_at(&mut bytes, offset))
                    .with_context(|| format!("cannot read {}", path.display()))?;
                Ok(Piece::Encoded(bytes.into()))
            }
        }
    }
}

fn take_rows(batch: &RecordBatch, positions: &UInt32Array) -> Result<RecordBatch> {
    let columns = take_arrays(batch.columns(), positions, None)?;
    let options = RecordBatchOptions::new().with_row_count(Some(positions.len()));
    Ok(RecordBatch::try_new_with_options(batch.schema(), columns, &options)?)
}

/// The output of a running task. Nobody can read it until it is finished.
pub struct OpenOutput<'a> {
    store: &'a ShuffleStore,
    stage: u32,
    attempt: u64,
    output: TaskOutput,
    /// The addresses of the allocations that it keeps alive, which several batches may share.
    held: HashSet<usize>,
    file: Option<BufWriter<File>>,
    file_bytes: u64,
}

impl<'a> OpenOutput<'a> {
    pub fn new(store: &'a ShuffleStore, stage: u32, attempt: u64) -> OpenOutput<'a> {
        let output = TaskOutput {
            chunks: Vec::new(),
            is_small: false,
            unsplit: None,
            path: None,
            memory_bytes: 0,
            room: Arc::clone(&store.room),
        };
        OpenOutput {
            store,
            stage,
            attempt,
            output,
            held: HashSet::new(),
            file: None,
            file_bytes: 0,
        }
    }

    pub fn folder(&self) -> &Path {
        &self.store.folders[self.attempt as usize % self.store.folders.len()]
    }

    pub fn append(&mut self, partition: u32, batch: RecordBatch) -> Result<()> {
        if self.take_room(&batch, 0) {
            self.output.chunks.push((partition, Chunk::Memory(batch)));
            return Ok(());
        }
        self.append_to_file(partition, &batch)
    }

    /// Takes all of a small output at once.
    pub fn set_unsplit(&mut self, batch: RecordBatch, groups: Groups) -> Result<()> {
        self.output.is_small = true;
        let index_bytes = size_of_val(&groups.ends[..]) + groups.positions.values().inner().len();
        if self.take_room(&batch, index_bytes) {
            self.output.unsplit = Some((batch, groups));
            return Ok(());
        }
        groups.iter().try_for_each(|(partition, rows)| {
            self.append_to_file(partition as u32, &take_rows(&batch, &rows.to_vec().into())?)
        })
    }

    fn take_room(&mut self, batch: &RecordBatch, more_bytes: usize) -> bool {
        /// What an array takes beside its buffers.
        const ARRAY_BYTES: usize = 160;
        let mut new = HashMap::new();
        batch.columns().iter().for_each(|column| note_allocations(&column.to_data(), &mut new));
        new.retain(|address, _| !self.held.contains(address));
        let bytes = new.values().sum::<usize>() + batch.num_columns() * ARRAY_BYTES + more_bytes;
        let take = |room: usize| room.checked_sub(bytes);
        let fits = self.store.room.fetch_update(Ordering::Relaxed, Ordering::Relaxed, take).is_ok();
        if fits {
            self.output.memory_bytes += bytes;
            self.held.extend(new.into_keys());
        }
        fits
    }

    fn append_to_file(&mut self, partition: u32, batch: &RecordBatch) -> Result<()> {
        let file = match self.file.take() {
            Some(file) => file,
            None => self.create_file()?,
        };
        let mut counted = Counted { inner: self.file.insert(file), bytes: 0 };
        let mut writer = StreamWriter::try_new(&mut counted, &batch.schema())?;
        writer.write(batch)?;
        writer.finish()?;
        drop(writer);
        let length = counted.bytes;
        self.output.chunks.push((partition, Chunk::File { offset: self.file_bytes, length }));
        self.file_bytes += length as u64;
        Ok(())
    }

    fn create_file(&mut self) -> io::Result<BufWriter<File>> {
        let prefix = format!("shuffle-{}-", self.stage);
        let file = tempfile::Builder::new().prefix(&prefix).tempfile_in(self.folder())?;
        let (file, path) = file.into_parts();
        self.output.path = Some(path);
        Ok(BufWriter::with_capacity(FILE_BUFFER_BYTES, file))
    }

    pub fn finish(mut self) -> Result<()> {
        self.file.as_mut().map(BufWriter::flush).transpose()?;
        // The sort is stable, so each partition keeps its rows in the order of writing.
        self.output.chunks.sort_by_key(|(partition, _)| *partition);
        self.store.insert(self.stage, self.attempt, self.output);
        Ok(())
    }
}

/// Adds the size of each allocation that the array refers to, by its address.
fn note_allocations(array: &ArrayData, sizes: &mut HashMap<usize, usize>) {
    let buffers = array.buffers().iter().chain(array.nulls().map(|nulls| nulls.buffer()));
    sizes.extend(buffers.map(|it: &Buffer| (it.data_ptr().addr().get(), it.capacity())));
    array.child_data().iter().for_each(|child| note_allocations(child, sizes));
}

struct Counted<W> {
    inner: W,
    bytes: usize,
}

impl<W: Write> Write for Counted<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.inner.write(bytes)?;
        self.bytes += written;
        Ok(written)
    }

    /// Arrow flushes after every message, which would defeat the buffer.
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
