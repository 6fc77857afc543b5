//! Splits a task's rows among the partitions of the next stage, keeping their order.

use std::time::{Duration, Instant};

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::concat_batches;
use datafusion::common::{DataFusionError, Result};
use lacrime_history::event::Volume;
use lacrime_operator::error::into_datafusion;

use super::output::{OpenOutput, used_bytes};
use super::partitioner::Partitioner;
use super::scatter::{Groups, Scatter};
use super::{BATCH_ROWS, Key, ShuffleStore};

/// An output within these limits is stored as one batch, so that its cost does not grow with the
/// number of partitions.
const MAX_UNSPLIT_ROWS: usize = 2 * BATCH_ROWS;
const MAX_UNSPLIT_BYTES: usize = 2 << 20;

/// What a task wrote.
pub struct Written {
    pub partitions: Vec<Volume>,
    /// Empty unless the rows are to be sorted.
    pub sample: Vec<Key>,
    pub time: Duration,
}

pub struct ShuffleWriter<'a> {
    partitioner: Partitioner,
    output: OpenOutput<'a>,
    /// The first batches wait here until it is known whether the output is small.
    first: Vec<RecordBatch>,
    first_rows: usize,
    /// After that, rows wait here until their partition has a full batch.
    scatter: Option<Scatter>,
    waiting_bytes: usize,
    max_waiting_bytes: usize,
    written: Written,
}

impl<'a> ShuffleWriter<'a> {
    /// It holds at most about `buffer_bytes` outside the store.
    pub fn new(
        store: &'a ShuffleStore,
        stage: u32,
        attempt: u64,
        partitioner: Partitioner,
        buffer_bytes: usize,
    ) -> ShuffleWriter<'a> {
        let partitions = vec![Volume::default(); partitioner.partitions()];
        ShuffleWriter {
            partitioner,
            output: OpenOutput::new(store, stage, attempt),
            first: Vec::new(),
            first_rows: 0,
            scatter: None,
            waiting_bytes: 0,
            // The arrays of waiting rows may have as much spare capacity again.
            max_waiting_bytes: buffer_bytes / 2,
            written: Written { partitions, sample: Vec::new(), time: Duration::ZERO },
        }
    }

    pub fn write(&mut self, batch: RecordBatch) -> Result<()> {
        if batch.num_rows() == 0 {
            return Ok(());
        }
        let (began, bytes) = (Instant::now(), used_bytes(&batch));
        if let Partitioner::Sampled(sampler) = &mut self.partitioner {
            sampler.observe(&batch, bytes)?;
        }
        if self.partitioner.partitions() == 1 {
            self.append(0, batch, bytes)?;
        } else if self.scatter.is_none()
            && self.first_rows + batch.num_rows() <= MAX_UNSPLIT_ROWS
            && self.waiting_bytes + bytes <= MAX_UNSPLIT_BYTES
        {
            self.first_rows += batch.num_rows();
            self.waiting_bytes += bytes;
            self.first.push(batch);
        } else {
            for earlier in std::mem::take(&mut self.first) {
                self.split(&earlier, 0)?;
            }
            self.split(&batch, bytes)?;
        }
        self.written.time += began.elapsed();
        Ok(())
    }

    pub fn finish(mut self) -> Result<Written> {
        let began = Instant::now();
        self.store_partitions(1)?;
        if let Some(first) = self.first.first() {
            self.store_unsplit(concat_batches(first.schema_ref(), &self.first)?)?;
        }
        if let Partitioner::Sampled(sampler) = self.partitioner {
            self.written.sample = sampler.sample;
        }
        let folder = self.output.folder().to_owned();
        self.output.finish().map_err(|error| cannot_write(&folder, error))?;
        self.written.time += began.elapsed();
        Ok(self.written)
    }

    fn groups(&self, batch: &RecordBatch) -> Result<Groups> {
        Ok(Groups::new(&self.partitioner.assign(batch)?, self.partitioner.partitions()))
    }

    /// `new_bytes` is what the batch adds to the waiting rows.
    fn split(&mut self, batch: &RecordBatch, new_bytes: usize) -> Result<()> {
        if self.waiting_bytes + new_bytes > self.max_waiting_bytes {
            self.store_partitions(1)?;
            self.waiting_bytes = 0;
        }
        self.waiting_bytes += new_bytes;
        let (groups, partitions) = (self.groups(batch)?, self.partitioner.partitions());
        let scatter = self.scatter.get_or_insert_with(|| {
            let row_bytes = used_bytes(batch) / batch.num_rows() + 1;
            let capacity = (self.max_waiting_bytes / partitions / row_bytes).min(BATCH_ROWS);
            Scatter::new(batch.schema(), partitions, capacity)
        });
        scatter.push(batch, &groups)?;
        // A partition is stored when the next batch would likely take it past a full one.
        self.store_partitions(BATCH_ROWS - (BATCH_ROWS * 3 / 2 / partitions).min(BATCH_ROWS / 2))
    }

    /// Stores the partitions that have at least `min_rows` waiting.
    fn store_partitions(&mut self, min_rows: usize) -> Result<()> {
        for partition in 0..self.partitioner.partitions() {
            if let Some(scatter) = self.scatter.as_mut().filter(|it| it.rows[partition] >= min_rows)
            {
                let batch = scatter.take(partition)?;
                let bytes = used_bytes(&batch);
                self.waiting_bytes = self.waiting_bytes.saturating_sub(bytes);
                self.append(partition, batch, bytes)?;
            }
        }
        Ok(())
    }

    fn store_unsplit(&mut self, batch: RecordBatch) -> Result<()> {
        let (groups, mut start) = (self.groups(&batch)?, 0);
        let bytes_of = |rows: u32| (self.waiting_bytes * rows as usize / batch.num_rows()) as u64;
        for &(partition, end) in &groups.ends {
            self.written.partitions[partition as usize] =
                Volume { bytes: bytes_of(end) - bytes_of(start), rows: u64::from(end - start) };
            start = end;
        }
        let stored = self.output.set_unsplit(batch, groups);
        stored.map_err(|error| cannot_write(self.output.folder(), error))
    }

    fn append(&mut self, partition: usize, batch: RecordBatch, bytes: usize) -> Result<()> {
        let rows = batch.num_rows() as u64;
        self.written.partitions[partition] += Volume { bytes: bytes as u64, rows };
        let stored = self.output.append(partition as u32, batch);
        stored.map_err(|error| cannot_write(self.output.folder(), error))
    }
}

fn cannot_write(folder: &std::path::Path, error: anyhow::Error) -> DataFusionError {
    into_datafusion(error.context(format!("cannot write shuffle data under {}", folder.display())))
}
