//! What an executor's tasks have written, by stage and by task attempt.

use std::collections::HashMap;
use std::fmt;
use std::path::PathBuf;
use std::sync::atomic::AtomicUsize;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::{Context, Result};
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::buffer::Buffer;
use datafusion::arrow::ipc::reader::StreamDecoder;
use datafusion::arrow::ipc::writer::StreamWriter;

use super::Selection;
use super::output::TaskOutput;

pub struct ShuffleStore {
    pub(super) folders: Vec<PathBuf>,
    /// How many more bytes of rows may stay in memory.
    pub(super) room: Arc<AtomicUsize>,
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

impl ShuffleStore {
    /// Files are spread over `folders`, of which there must be at least one.
    pub fn new(folders: Vec<PathBuf>, memory_bytes: usize) -> ShuffleStore {
        let room = Arc::new(AtomicUsize::new(memory_bytes));
        ShuffleStore { folders, room, outputs: Mutex::default() }
    }

    fn outputs(&self) -> MutexGuard<'_, HashMap<u32, HashMap<u64, Arc<TaskOutput>>>> {
        self.outputs.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn insert(&self, stage: u32, attempt: u64, output: TaskOutput) {
        self.outputs().entry(stage).or_default().insert(attempt, Arc::new(output));
    }

    pub fn read(
        &self,
        selection: &Selection,
    ) -> Result<impl Iterator<Item = Result<Piece>> + Send + use<>> {
        let Selection { stage, ref partitions, ref attempts } = *selection;
        let partitions = partitions.clone();
        let all = self.outputs();
        let find = |attempt: &u64| all.get(&stage)?.get(attempt).cloned();
        let outputs: Option<Vec<_>> = attempts.iter().map(find).collect();
        let outputs = outputs.with_context(|| format!("the output of stage {stage} is gone"))?;
        Ok(outputs.into_iter().flat_map(move |output| output.pieces(partitions.clone())))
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
