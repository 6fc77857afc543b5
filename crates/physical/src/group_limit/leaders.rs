//! The best keys that a group limit has seen in each group.
//!
//! It keeps only their prefixes. A row is dropped if enough prefixes are smaller than its own, which
//! means that enough keys are.

use datafusion::arrow::array::{BooleanArray, RecordBatch};
use datafusion::arrow::buffer::BooleanBuffer;
use datafusion::arrow::compute::filter_record_batch;
use datafusion::arrow::datatypes::Schema;
use datafusion::common::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};

use super::operator::GroupLimit;
use crate::groups::{GroupTable, evaluate_keys};
use crate::prefix::prefixes;

/// Past this, the groups seen so far are forgotten, which only lets more rows through.
const MAX_STATE_BYTES: usize = 64 << 20;
/// If most of this many rows have passed, the operator stops looking.
const TRIAL_ROWS: usize = 1 << 20;

pub struct Leaders {
    limit: GroupLimit,
    /// `None` if the keys are of a type that cannot be grouped. Then every row passes.
    table: Option<GroupTable>,
    /// For each group, `limit` prefixes in ascending order. A free place holds the highest number.
    best: Vec<u128>,
    memory: MemoryReservation,
    seen: usize,
    kept: usize,
    /// The group and the prefix of each row of the batch in hand.
    groups: Vec<usize>,
    prefixes: Vec<u128>,
}

impl Leaders {
    pub fn new(limit: &GroupLimit, input: &Schema, context: &TaskContext) -> Result<Leaders> {
        let types = limit.groups.iter().map(|key| key.data_type(input));
        let types = types.collect::<Result<Vec<_>>>()?;
        Ok(Leaders {
            limit: limit.clone(),
            table: GroupTable::supports(&types).then(|| GroupTable::new(&types)).transpose()?,
            best: Vec::new(),
            memory: MemoryConsumer::new("WindowGroupLimit").register(context.memory_pool()),
            seen: 0,
            kept: 0,
            groups: Vec::new(),
            prefixes: Vec::new(),
        })
    }

    pub fn filter(&mut self, batch: RecordBatch) -> Result<RecordBatch> {
        let is_useless = self.seen >= TRIAL_ROWS && self.kept > self.seen / 4 * 3;
        let Some(table) = self.table.as_mut().filter(|_| !is_useless) else { return Ok(batch) };
        let (count, limit) = (batch.num_rows(), self.limit.limit);
        table.number(&evaluate_keys(&self.limit.groups, &batch)?, count, &mut self.groups)?;
        prefixes(&self.limit.order, &batch, &mut self.prefixes)?;
        self.best.resize(table.len() * limit, u128::MAX);
        let (best, groups, prefixes) = (&mut self.best[..], &self.groups[..], &self.prefixes[..]);
        for (group, prefix) in groups.iter().zip(prefixes) {
            if *prefix < best[group * limit + limit - 1] {
                insert(&mut best[group * limit..][..limit], *prefix, self.limit.is_dense);
            }
        }
        let may_lead = |row: usize| prefixes[row] <= best[groups[row] * limit + limit - 1];
        let may_lead = BooleanBuffer::collect_bool(count, may_lead);
        (self.seen, self.kept) = (self.seen + count, self.kept + may_lead.count_set_bits());

        let bytes = table.bytes() + self.best.capacity() * size_of::<u128>();
        if bytes > MAX_STATE_BYTES || self.memory.try_resize(bytes).is_err() {
            table.clear(0);
            self.best = Vec::new();
            self.memory.free();
        }
        Ok(filter_record_batch(&batch, &BooleanArray::new(may_lead, None))?)
    }
}

/// `prefix` is smaller than the last of `best`, which it pushes out.
fn insert(best: &mut [u128], prefix: u128, is_dense: bool) {
    if is_dense && best.binary_search(&prefix).is_ok() {
        return;
    }
    let mut place = best.len() - 1;
    while place > 0 && best[place - 1] > prefix {
        best[place] = best[place - 1];
        place -= 1;
    }
    best[place] = prefix;
}
