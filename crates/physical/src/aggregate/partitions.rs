//! Rows of states, split by the hash of their keys, in memory or in a file.

use std::collections::VecDeque;

use datafusion::arrow::array::RecordBatch;
use datafusion::common::Result;
use datafusion::common::hash_utils::{RandomState, with_hashes};

use crate::batches::{join, scatter, used_bytes};
use crate::spill::{Block, BlockFile, SpillFolders};

const PARTITION_BITS: u32 = 8;
const PARTITIONS: usize = 1 << PARTITION_BITS;
/// Rows are split once there are enough to give each partition a slice that is worth a call.
const CHUNK_ROWS: usize = PARTITIONS << 10;
const MAX_CHUNK_BYTES: usize = 16 << 20;
const BLOCK_BYTES: usize = 256 << 10;
/// What a column of a slice costs beside its values.
const SLICE_BYTES: usize = 160;

pub struct Partitions {
    /// The number of leading columns that are keys.
    keys: usize,
    /// It differs from the shuffle's and from that of each other depth, whose rows agree in theirs.
    seed: RandomState,
    max_waiting_bytes: usize,
    waiting: Vec<RecordBatch>,
    waiting_bytes: usize,
    /// The partition of each waiting row.
    targets: Vec<u16>,
    /// For each partition, the rows that come after its blocks.
    held: Vec<Vec<RecordBatch>>,
    held_bytes: usize,
    blocks: Vec<VecDeque<Block>>,
    file: Option<BlockFile>,
    /// Partitions are read from the last to the first. This is the one that is being read.
    open: usize,
    /// What is left of the open partition's held rows.
    reading: VecDeque<RecordBatch>,
}

impl Partitions {
    pub fn new(keys: usize, depth: usize, memory_limit: usize) -> Partitions {
        Partitions {
            keys,
            seed: RandomState::with_seed(0x4528_21e6_38d0_1377_u64.rotate_left(depth as u32 * 7)),
            max_waiting_bytes: (memory_limit / 16).min(MAX_CHUNK_BYTES),
            waiting: Vec::new(),
            waiting_bytes: 0,
            targets: Vec::new(),
            held: vec![Vec::new(); PARTITIONS],
            held_bytes: 0,
            blocks: (0..PARTITIONS).map(|_| VecDeque::new()).collect(),
            file: None,
            open: PARTITIONS,
            reading: VecDeque::new(),
        }
    }

    pub fn bytes(&self) -> usize {
        self.held_bytes + self.waiting_bytes * 2
    }

    pub fn add(&mut self, states: RecordBatch) -> Result<()> {
        with_hashes(&states.columns()[..self.keys], &self.seed, |hashes| {
            let mixed = hashes.iter().map(|hash| hash.wrapping_mul(0x9e37_79b9_7f4a_7c15));
            self.targets.extend(mixed.map(|hash| (hash >> (u64::BITS - PARTITION_BITS)) as u16));
            Ok(())
        })?;
        self.waiting_bytes += used_bytes(&states);
        self.waiting.push(states);
        if self.targets.len() >= CHUNK_ROWS || self.waiting_bytes >= self.max_waiting_bytes {
            self.split_waiting_rows()?;
        }
        Ok(())
    }

    pub fn split_waiting_rows(&mut self) -> Result<()> {
        let Some(schema) = self.waiting.first().map(RecordBatch::schema) else { return Ok(()) };
        scatter(join(&schema, std::mem::take(&mut self.waiting))?, &self.targets, &mut self.held)?;
        let slices = PARTITIONS.min(self.targets.len()) * schema.fields().len();
        self.held_bytes += std::mem::take(&mut self.waiting_bytes) + slices * SLICE_BYTES;
        self.targets.clear();
        Ok(())
    }

    /// Moves all the rows that have not been read to the file.
    pub fn spill(&mut self, folders: &SpillFolders) -> Result<()> {
        self.split_waiting_rows()?;
        if let Some(held) = self.held.get_mut(self.open) {
            held.extend(self.reading.drain(..));
        }
        for (held, blocks) in self.held.iter_mut().zip(&mut self.blocks) {
            let mut slices = std::mem::take(held).into_iter().peekable();
            while let Some(schema) = slices.peek().map(RecordBatch::schema) {
                let (mut parts, mut bytes) = (Vec::new(), 0);
                while let Some(slice) = slices.next_if(|_| bytes < BLOCK_BYTES) {
                    bytes += used_bytes(&slice);
                    parts.push(slice);
                }
                let file = match &mut self.file {
                    Some(file) => file,
                    none => none.insert(folders.create()?),
                };
                blocks.push_back(file.write(&join(&schema, parts)?)?);
            }
        }
        self.held_bytes = 0;
        Ok(())
    }

    /// Goes on to the next partition that has rows, and gives their number.
    pub fn open_next(&mut self) -> Option<usize> {
        loop {
            self.open = self.open.checked_sub(1)?;
            self.reading = std::mem::take(&mut self.held[self.open]).into();
            let spilled = self.blocks[self.open].iter().map(|block| block.rows);
            let rows = spilled.chain(self.reading.iter().map(RecordBatch::num_rows)).sum();
            if rows > 0 {
                return Some(rows);
            }
        }
    }

    /// The next rows of the open partition.
    pub fn read(&mut self) -> Result<Option<RecordBatch>> {
        match (self.blocks[self.open].pop_front(), &self.file) {
            (Some(block), Some(file)) => file.read(&block).map(Some),
            _ => Ok(self.reading.pop_front()),
        }
    }
}
