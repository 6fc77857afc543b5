//! The built side of a join: its rows, and the index that finds them by their keys.

use std::hint::black_box;
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, RecordBatch, RecordBatchOptions, new_empty_array};
use datafusion::arrow::compute::concat;
use datafusion::common::{Result, resources_err};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::physical_plan::metrics::Time;
use futures::TryStreamExt;

use super::codes::{Coding, NO_CODE};
use super::{Expr, evaluate};

/// Rows are numbered from 1 in the index, so that memory which is all zeros is an empty one.
pub const NO_ROW: u32 = 0;
/// Codes are positions in an array if that takes no more entries than these.
const DIRECT_ENTRIES_PER_ROW: u64 = 8;
const FREE_DIRECT_ENTRIES: u64 = 1 << 16;
/// So many lookups are started together, so that they wait for memory at the same time.
const LOOKUPS_AT_ONCE: usize = 256;
const BUILT_AT_ONCE: usize = 8192;

pub struct Table {
    pub rows: RecordBatch,
    /// Kept only if rows with equal codes must be compared.
    pub keys: Option<Vec<ArrayRef>>,
    /// For each row's number, the next row with the same code. Empty if no code is repeated.
    next: Vec<u32>,
    coding: Coding,
    index: Index,
    pub bytes: usize,
}

/// Gives the first row that has a code.
enum Index {
    /// The last entry stays empty, and stands for all codes out of range.
    Direct(Vec<u32>),
    /// Open addressing. A slot is the two halves of a code, and then the row.
    Slots(Vec<[u32; 3]>),
}

impl Table {
    pub async fn build(
        mut input: SendableRecordBatchStream,
        keys: &[Expr],
        memory: &MemoryReservation,
        time: &Time,
    ) -> Result<Table> {
        let schema = input.schema();
        let (mut parts, mut count) = (vec![Vec::new(); schema.fields().len()], 0);
        while let Some(batch) = input.try_next().await? {
            count += batch.num_rows();
            for (parts, part) in parts.iter_mut().zip(batch.columns()) {
                memory.try_grow(part.to_data().get_slice_memory_size()?)?;
                parts.push(Arc::clone(part));
            }
        }
        drop(input);
        let _timer = time.timer();
        if count >= u32::MAX as usize {
            return resources_err!("a hash join cannot hold {count} rows");
        }
        // Each column's parts are freed before the next is copied.
        let columns = parts.into_iter().zip(schema.fields()).map(|(parts, field)| {
            let parts: Vec<&dyn Array> = parts.iter().map(AsRef::as_ref).collect();
            if parts.is_empty() { Ok(new_empty_array(field.data_type())) } else { concat(&parts) }
        });
        let columns = columns.collect::<Result<_, _>>()?;
        let options = RecordBatchOptions::new().with_row_count(Some(count));
        let rows = RecordBatch::try_new_with_options(schema, columns, &options)?;
        let keys = evaluate(keys, &rows)?;
        let coding = Coding::of(&keys)?;
        let index = Index::new(coding.range(), count, memory)?;
        let mut table = Table { rows, keys: None, next: Vec::new(), coding, index, bytes: 0 };
        table.insert_all(&keys, memory)?;
        table.keys = table.coding.range().is_none().then_some(keys);
        table.bytes = memory.size();
        Ok(table)
    }

    /// Goes backwards, so that rows with equal keys are found in the order in which they came.
    fn insert_all(&mut self, keys: &[ArrayRef], memory: &MemoryReservation) -> Result<()> {
        let count = self.rows.num_rows();
        for start in (0..count).step_by(BUILT_AT_ONCE).rev() {
            let length = BUILT_AT_ONCE.min(count - start);
            let part: Vec<_> = keys.iter().map(|key| key.slice(start, length)).collect();
            let mut row = start + length;
            for codes in self.coding.encode(&part)?.rchunks(LOOKUPS_AT_ONCE) {
                self.index.load(codes);
                for &code in codes.iter().rev() {
                    let later = self.index.insert(code, row as u32);
                    if later != NO_ROW {
                        if self.next.is_empty() {
                            memory.try_grow((count + 1) * size_of::<u32>())?;
                            self.next = vec![NO_ROW; count + 1];
                        }
                        self.next[row] = later;
                    }
                    row -= 1;
                }
            }
        }
        Ok(())
    }

    /// For each of these keys, the number of the first row that has its code.
    pub fn find(&self, keys: &[ArrayRef]) -> Result<Vec<u32>> {
        let codes = self.coding.encode(keys)?;
        Ok(match &self.index {
            Index::Direct(rows) => {
                codes.iter().map(|code| rows[(*code).min(rows.len() as u64 - 1) as usize]).collect()
            }
            Index::Slots(slots) => {
                let mut found = Vec::with_capacity(codes.len());
                for codes in codes.chunks(LOOKUPS_AT_ONCE) {
                    self.index.load(codes);
                    found.extend(codes.iter().map(|code| slots[slot_of(slots, *code)][2]));
                }
                found
            }
        })
    }

    pub fn has_repeats(&self) -> bool {
        !self.next.is_empty()
    }

    pub fn after(&self, row: u32) -> u32 {
        self.next.get(row as usize).copied().unwrap_or(NO_ROW)
    }
}

impl Index {
    fn new(range: Option<u64>, rows: usize, memory: &MemoryReservation) -> Result<Index> {
        let most_entries = rows as u64 * DIRECT_ENTRIES_PER_ROW + FREE_DIRECT_ENTRIES;
        if let Some(range) = range.filter(|range| *range <= most_entries)
            && memory.try_grow((range as usize + 1) * size_of::<u32>()).is_ok()
        {
            return Ok(Index::Direct(vec![NO_ROW; range as usize + 1]));
        }
        // A small table is kept emptier, so that most lookups end at their first slot.
        let slots = (rows * 2).max((rows * 8).min(1 << 15)) + 1;
        memory.try_grow(slots * size_of::<[u32; 3]>())?;
        Ok(Index::Slots(vec![[0; 3]; slots]))
    }

    /// Reads the slots of these codes into the cache, in a loop that has no branch to wait for.
    fn load(&self, codes: &[u64]) {
        if let Index::Slots(slots) = self
            && slots.len() > 1 << 16
        {
            black_box(codes.iter().fold(0, |all, code| all ^ slots[home(slots, *code)][2]));
        }
    }

    /// Gives the row that had the code until now.
    fn insert(&mut self, code: u64, row: u32) -> u32 {
        match self {
            _ if code == NO_CODE => NO_ROW,
            Index::Direct(rows) => std::mem::replace(&mut rows[code as usize], row),
            Index::Slots(slots) => {
                let at = slot_of(slots, code);
                std::mem::replace(&mut slots[at], [code as u32, (code >> 32) as u32, row])[2]
            }
        }
    }
}

fn home(slots: &[[u32; 3]], code: u64) -> usize {
    let mixed = u128::from(code) * 0x9e37_79b9_7f4a_7c15;
    let hash = (mixed as u64 ^ (mixed >> 64) as u64).wrapping_mul(0xd6e8_feb8_6659_fd93);
    ((u128::from(hash) * slots.len() as u128) >> 64) as usize
}

/// The slot that has the code, or else the empty one where it belongs.
fn slot_of(slots: &[[u32; 3]], code: u64) -> usize {
    let mut at = home(slots, code);
    loop {
        let [low, high, row] = slots[at];
        if (u64::from(high) << 32 | u64::from(low) == code) | (row == NO_ROW) {
            return at;
        }
        at = if at + 1 == slots.len() { 0 } else { at + 1 };
    }
}
