//! Splits a task's rows among the partitions of the next stage, keeping their order.

use std::sync::Arc;
use std::time::{Duration, Instant};

use datafusion::arrow::array::{Array, AsArray, RecordBatch, RecordBatchOptions, UInt32Array};
use datafusion::arrow::compute::{cast, concat_batches, take_arrays};
use datafusion::arrow::datatypes::{DataType, Int64Type};
use datafusion::common::hash_utils::with_hashes;
use datafusion::common::{DataFusionError, Result, exec_err};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::repartition::REPARTITION_RANDOM_STATE;
use lacrime_history::event::Volume;
use lacrime_operator::error::into_datafusion;

use super::ShuffleStore;
use super::store::OpenOutput;

const BATCH_ROWS: usize = 8192;

/// Says which partition each row goes to.
pub enum Partitioner {
    /// All rows stay together.
    Single,
    Hash {
        keys: Vec<Arc<dyn PhysicalExpr>>,
        partitions: usize,
    },
    /// The expression gives the partition's number.
    Numbered {
        target: Arc<dyn PhysicalExpr>,
        partitions: usize,
    },
}

impl Partitioner {
    fn partitions(&self) -> usize {
        match self {
            Partitioner::Single => 1,
            Partitioner::Hash { partitions, .. } | Partitioner::Numbered { partitions, .. } => {
                *partitions
            }
        }
    }

    /// Adds each row's partition to `targets`.
    fn assign(&self, batch: &RecordBatch, targets: &mut Vec<u32>) -> Result<()> {
        let values =
            |expr: &Arc<dyn PhysicalExpr>| expr.evaluate(batch)?.into_array(batch.num_rows());
        match self {
            Partitioner::Single => targets.resize(targets.len() + batch.num_rows(), 0),
            Partitioner::Hash { keys, partitions } => {
                let keys = keys.iter().map(values).collect::<Result<Vec<_>>>()?;
                let partitions = *partitions as u64;
                with_hashes(&keys, REPARTITION_RANDOM_STATE.random_state(), |hashes| {
                    match partitions.is_power_of_two() {
                        true => {
                            targets.extend(hashes.iter().map(|h| (h & (partitions - 1)) as u32))
                        }
                        false => targets.extend(hashes.iter().map(|h| (h % partitions) as u32)),
                    }
                    Ok(())
                })?;
            }
            Partitioner::Numbered { target, partitions } => {
                let numbers = cast(&values(target)?, &DataType::Int64)?;
                let numbers = numbers.as_primitive::<Int64Type>();
                let is_valid = |number: &i64| (0..*partitions as i64).contains(number);
                if numbers.null_count() > 0 || !numbers.values().iter().all(is_valid) {
                    return exec_err!("a row was sent to none of the {partitions} partitions");
                }
                targets.extend(numbers.values().iter().map(|number| *number as u32));
            }
        }
        Ok(())
    }
}

/// What a task wrote.
pub struct Written {
    pub partitions: Vec<Volume>,
    pub time: Duration,
}

pub struct ShuffleWriter<'a> {
    partitioner: Partitioner,
    output: OpenOutput<'a>,
    /// Rows wait here until there are enough to give each partition a full batch.
    waiting: Vec<RecordBatch>,
    waiting_bytes: usize,
    max_waiting_bytes: usize,
    /// The partition of each waiting row.
    targets: Vec<u32>,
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
            output: store.begin(stage, attempt),
            waiting: Vec::new(),
            waiting_bytes: 0,
            // The waiting rows are copied once before they are split.
            max_waiting_bytes: buffer_bytes / 2,
            targets: Vec::new(),
            written: Written { partitions, time: Duration::ZERO },
        }
    }

    pub fn write(&mut self, batch: RecordBatch) -> Result<()> {
        if batch.num_rows() == 0 {
            return Ok(());
        }
        let began = Instant::now();
        let partitions = self.partitioner.partitions();
        if partitions == 1 {
            self.append(0, batch)?;
        } else {
            self.partitioner.assign(&batch, &mut self.targets)?;
            self.waiting_bytes += batch.get_array_memory_size();
            self.waiting.push(batch);
            if self.targets.len() >= partitions * BATCH_ROWS * 3 / 4
                || self.waiting_bytes >= self.max_waiting_bytes
            {
                self.split_waiting_rows()?;
            }
        }
        self.written.time += began.elapsed();
        Ok(())
    }

    pub fn finish(mut self) -> Result<Written> {
        let began = Instant::now();
        self.split_waiting_rows()?;
        let folder = self.output.folder().to_owned();
        self.output.finish().map_err(|error| cannot_write(&folder, error))?;
        self.written.time += began.elapsed();
        Ok(self.written)
    }

    fn split_waiting_rows(&mut self) -> Result<()> {
        let rows = match &std::mem::take(&mut self.waiting)[..] {
            [] => return Ok(()),
            [only] => only.clone(),
            several => concat_batches(&several[0].schema(), several)?,
        };
        let (positions, ends) = group_by_target(&self.targets, self.partitioner.partitions());
        self.targets.clear();
        self.waiting_bytes = 0;
        let mut start = 0;
        for (partition, end) in ends.into_iter().enumerate() {
            while start < end {
                // A little over one batch is better kept whole than cut into a large and a tiny one.
                let count = if end - start < 2 * BATCH_ROWS { end - start } else { BATCH_ROWS };
                let columns = take_arrays(rows.columns(), &positions.slice(start, count), None)?;
                let options = RecordBatchOptions::new().with_row_count(Some(count));
                let batch = RecordBatch::try_new_with_options(rows.schema(), columns, &options)?;
                self.append(partition, batch)?;
                start += count;
            }
        }
        Ok(())
    }

    fn append(&mut self, partition: usize, batch: RecordBatch) -> Result<()> {
        let rows = batch.num_rows() as u64;
        let bytes = self.output.append(partition as u32, batch);
        let bytes = bytes.map_err(|error| cannot_write(self.output.folder(), error))? as u64;
        self.written.partitions[partition] += Volume { bytes, rows };
        Ok(())
    }
}

/// A counting sort: the rows' positions in order of partition, and where each partition ends.
fn group_by_target(targets: &[u32], partitions: usize) -> (UInt32Array, Vec<usize>) {
    let mut next = vec![0; partitions];
    targets.iter().for_each(|target| next[*target as usize] += 1);
    let mut start = 0;
    for slot in &mut next {
        start += std::mem::replace(slot, start);
    }
    let mut positions = vec![0; targets.len()];
    for (position, target) in targets.iter().enumerate() {
        let slot = &mut next[*target as usize];
        positions[*slot] = position as u32;
        *slot += 1;
    }
    (UInt32Array::from(positions), next)
}

fn cannot_write(folder: &std::path::Path, error: anyhow::Error) -> DataFusionError {
    into_datafusion(error.context(format!("cannot write shuffle data under {}", folder.display())))
}
