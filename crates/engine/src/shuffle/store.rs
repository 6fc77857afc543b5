//! What an executor's tasks have written: in memory while it fits, and otherwise in one file for
//! each task.

use std::collections::HashMap;
use std::fmt;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::{Context, Result};
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::buffer::{Buffer, MutableBuffer};
use datafusion::arrow::ipc::reader::StreamDecoder;
use datafusion::arrow::ipc::writer::StreamWriter;
use tempfile::TempPath;

use super::Selection;

const FILE_BUFFER_BYTES: usize = 256 << 10;

pub struct ShuffleStore {
    folders: Vec<PathBuf>,
    /// How many more bytes of rows may stay in memory.
    room: Arc<AtomicUsize>,
    /// By stage, and then by task attempt.
    outputs: Mutex<HashMap<u32, HashMap<u64, Arc<TaskOutput>>>>,
}

impl fmt::Debug for ShuffleStore {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "ShuffleStore in {:?}", self.folders)
    }
}

/// One step in reading a [`Selection`].
pub enum Piece {
    Batch(RecordBatch),
    /// A batch as a whole Arrow IPC stream.
    Encoded(Buffer),
    /// What follows is from the next task.
    EndOfTask,
}

impl Piece {
    pub fn encode(batch: &RecordBatch) -> Result<Vec<u8>> {
        let mut writer = StreamWriter::try_new(Vec::new(), &batch.schema())?;
        writer.write(batch)?;
        Ok(writer.into_inner()?)
    }

    /// `None` at the end of a task.
    pub fn into_batch(self) -> Result<Option<RecordBatch>> {
        match self {
            Piece::Batch(batch) => Ok(Some(batch)),
            Piece::Encoded(mut bytes) => {
                let batch = StreamDecoder::new().decode(&mut bytes)?;
                batch.context("a batch is cut off").map(Some)
            }
            Piece::EndOfTask => Ok(None),
        }
    }
}

enum Chunk {
    Memory(RecordBatch),
    File { offset: u64, length: usize },
}

/// One task's rows. Dropping it frees their memory and removes their file.
struct TaskOutput {
    /// Each with its partition. A finished output has them in order of partition.
    chunks: Vec<(u32, Chunk)>,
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

    fn pieces(self: Arc<Self>, partition: Option<u32>) -> impl Iterator<Item = Result<Piece>> {
        let start_of = |partition| self.chunks.partition_point(|(own, _)| *own < partition);
        let chunks = partition
            .map_or(0..self.chunks.len(), |partition| start_of(partition)..start_of(partition + 1));
        chunks.map(move |position| self.read(position)).chain([Ok(Piece::EndOfTask)])
    }
}

impl ShuffleStore {
    /// Files are spread over `folders`, of which there must be at least one.
    pub fn new(folders: Vec<PathBuf>, memory_bytes: usize) -> ShuffleStore {
        let room = Arc::new(AtomicUsize::new(memory_bytes));
        ShuffleStore { folders, room, outputs: Mutex::default() }
    }

    fn outputs(&self) -> MutexGuard<'_, HashMap<u32, HashMap<u64, Arc<TaskOutput>>>> {
        self.outputs.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn begin(&self, stage: u32, attempt: u64) -> OpenOutput<'_> {
        let room = Arc::clone(&self.room);
        let output = TaskOutput { chunks: Vec::new(), path: None, memory_bytes: 0, room };
        OpenOutput { store: self, stage, attempt, output, file: None, file_bytes: 0 }
    }

    pub fn read(
        &self,
        selection: &Selection,
    ) -> Result<impl Iterator<Item = Result<Piece>> + Send + use<>> {
        let Selection { stage, partition, ref attempts } = *selection;
        let all = self.outputs();
        let find = |attempt: &u64| all.get(&stage)?.get(attempt).cloned();
        let outputs: Option<Vec<_>> = attempts.iter().map(find).collect();
        let outputs = outputs.with_context(|| format!("the output of stage {stage} is gone"))?;
        Ok(outputs.into_iter().flat_map(move |output| output.pieces(partition)))
    }

    pub fn discard(&self, stage: u32) {
        // The files are removed after the lock is given up.
        let removed = self.outputs().remove(&stage);
        drop(removed);
    }

    pub fn clear(&self) {
        self.outputs().clear();
    }
}

/// The output of a running task. Nobody can read it until it is finished.
pub(super) struct OpenOutput<'a> {
    store: &'a ShuffleStore,
    stage: u32,
    attempt: u64,
    output: TaskOutput,
    file: Option<BufWriter<File>>,
    file_bytes: u64,
}

impl OpenOutput<'_> {
    pub fn folder(&self) -> &Path {
        &self.store.folders[self.attempt as usize % self.store.folders.len()]
    }

    /// Gives the size of the rows.
    pub fn append(&mut self, partition: u32, batch: RecordBatch) -> Result<usize> {
        let held = batch.get_array_memory_size();
        let take_room = |room: usize| room.checked_sub(held);
        if self.store.room.fetch_update(Ordering::Relaxed, Ordering::Relaxed, take_room).is_ok() {
            self.output.memory_bytes += held;
            let columns = batch.columns().iter();
            let used = columns.filter_map(|column| column.to_data().get_slice_memory_size().ok());
            let used = used.sum();
            self.output.chunks.push((partition, Chunk::Memory(batch)));
            return Ok(used);
        }
        let file = match self.file.take() {
            Some(file) => file,
            None => self.create_file()?,
        };
        let mut counted = Counted { inner: self.file.insert(file), bytes: 0 };
        let mut writer = StreamWriter::try_new(&mut counted, &batch.schema())?;
        writer.write(&batch)?;
        writer.finish()?;
        drop(writer);
        let length = counted.bytes;
        self.output.chunks.push((partition, Chunk::File { offset: self.file_bytes, length }));
        self.file_bytes += length as u64;
        Ok(length)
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
        let mut outputs = self.store.outputs();
        outputs.entry(self.stage).or_default().insert(self.attempt, Arc::new(self.output));
        Ok(())
    }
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
