//! A spill file whose batches can be read in any order. DataFusion's can only be read from the start.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::buffer::Buffer;
use datafusion::arrow::ipc::reader::StreamDecoder;
use datafusion::arrow::ipc::writer::StreamWriter;
use datafusion::common::{DataFusionError, Result, internal_datafusion_err};
use datafusion::physical_plan::metrics::SpillMetrics;

use crate::stand_in::Execution;

pub struct SpillFolders {
    folders: Vec<PathBuf>,
    metrics: SpillMetrics,
}

/// It has no name, so it is gone once it is dropped.
pub struct BlockFile {
    file: File,
    length: u64,
    folder: PathBuf,
    metrics: SpillMetrics,
}

pub struct Block {
    pub rows: usize,
    start: u64,
    length: usize,
}

impl SpillFolders {
    pub fn new(execution: &Execution) -> SpillFolders {
        let folders = execution.context.runtime_env().disk_manager.temp_dir_paths();
        SpillFolders { folders, metrics: execution.spills.clone() }
    }

    pub fn create(&self) -> Result<BlockFile> {
        static CREATED: AtomicUsize = AtomicUsize::new(0);
        let turn = CREATED.fetch_add(1, Ordering::Relaxed).checked_rem(self.folders.len());
        let folder = turn.map_or_else(std::env::temp_dir, |turn| self.folders[turn].clone());
        let file = tempfile::tempfile_in(&folder).map_err(|error| failure(&folder, error))?;
        self.metrics.spill_file_count.add(1);
        Ok(BlockFile { file, length: 0, folder, metrics: self.metrics.clone() })
    }
}

impl BlockFile {
    pub fn write(&mut self, rows: &RecordBatch) -> Result<Block> {
        let mut writer = StreamWriter::try_new(Vec::new(), rows.schema_ref())?;
        writer.write(rows)?;
        let (bytes, start) = (writer.into_inner()?, self.length);
        self.file.write_all_at(&bytes, start).map_err(|error| failure(&self.folder, error))?;
        self.length += bytes.len() as u64;
        self.metrics.spilled_bytes.add(bytes.len());
        self.metrics.spilled_rows.add(rows.num_rows());
        Ok(Block { rows: rows.num_rows(), start, length: bytes.len() })
    }

    pub fn read(&self, block: &Block) -> Result<RecordBatch> {
        let mut bytes = vec![0; block.length];
        let read = self.file.read_exact_at(&mut bytes, block.start);
        read.map_err(|error| failure(&self.folder, error))?;
        let rows = StreamDecoder::new().decode(&mut Buffer::from_vec(bytes))?;
        rows.ok_or_else(|| internal_datafusion_err!("a spilled block holds no rows"))
    }
}

fn failure(folder: &Path, error: io::Error) -> DataFusionError {
    let message = format!(
        "cannot use a spill file under {}: {error}; free some space there, or raise --executor-memory",
        folder.display()
    );
    io::Error::new(error.kind(), message).into()
}
