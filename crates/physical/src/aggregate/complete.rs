//! The aggregation that gives each group once, with its results.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::common::Result;
use datafusion::execution::memory_pool::MemoryReservation;

use super::Aggregation;
use super::partitions::Partitions;
use super::table::{Table, Verdict};
use crate::spill::SpillFolders;
use crate::stand_in::{Execution, Operator};

/// Groups that this many rounds of splitting have not parted are as good as one.
const MAX_DEPTH: usize = 6;

pub struct CompleteAggregation {
    aggregation: Arc<Aggregation>,
    table: Table,
    memory: MemoryReservation,
    memory_limit: usize,
    folders: SpillFolders,
    /// Takes the states of the input, or of the partition in hand, that the table cannot hold.
    overflow: Option<Partitions>,
    /// Whether rows go straight to `overflow`, since the table did not shrink them.
    skips_table: bool,
    /// Partitions that are yet to be aggregated. Each entry splits a partition of the one before.
    pending: Vec<Partitions>,
}

impl CompleteAggregation {
    pub fn new(
        aggregation: &Arc<Aggregation>,
        memory: MemoryReservation,
        execution: &Execution,
    ) -> Result<Self> {
        Ok(CompleteAggregation {
            aggregation: Arc::clone(aggregation),
            table: Table::new(aggregation)?,
            memory,
            memory_limit: execution.memory_limit(),
            folders: SpillFolders::new(execution),
            overflow: None,
            skips_table: false,
            pending: Vec::new(),
        })
    }

    fn overflow(&mut self, states: RecordBatch) -> Result<()> {
        let (keys, depth) = (self.aggregation.keys.len(), self.pending.len());
        let limit = self.memory_limit;
        self.overflow.get_or_insert_with(|| Partitions::new(keys, depth, limit)).add(states)
    }

    fn reserve(&self) -> Result<()> {
        let held: usize = self.pending.iter().chain(&self.overflow).map(Partitions::bytes).sum();
        self.memory.try_resize(self.table.bytes() + held)
    }

    /// Gives false if the table alone is too large.
    fn reserve_or_spill(&mut self) -> Result<bool> {
        if self.reserve().is_ok() {
            return Ok(true);
        }
        for partitions in self.pending.iter_mut().chain(&mut self.overflow) {
            partitions.spill(&self.folders)?;
        }
        Ok(self.reserve().is_ok())
    }

    fn after_batch(&mut self) -> Result<()> {
        let fits = self.reserve_or_spill()?;
        if self.table.len() == 0 {
            return Ok(());
        }
        if self.table.len() == 1 && self.overflow.is_none() && !self.pending.is_empty()
            || self.pending.len() == MAX_DEPTH
        {
            return self.reserve();
        }
        let verdict = match fits {
            true => self.table.judge(),
            false if self.table.hardly_shrinks() => Verdict::Useless,
            false => Verdict::Full,
        };
        self.skips_table = verdict == Verdict::Useless;
        if verdict == Verdict::KeepAdding { Ok(()) } else { self.empty_table() }
    }

    fn empty_table(&mut self) -> Result<()> {
        self.table.emit_states()?;
        while let Some(states) = self.table.next_output()? {
            self.overflow(states)?;
        }
        self.reserve_or_spill().map(drop)
    }

    /// Call it when the input, or a partition, has been read to its end.
    fn end_rows(&mut self) -> Result<()> {
        if self.overflow.is_none() {
            return self.table.emit_results();
        }
        self.empty_table()?;
        self.skips_table = false;
        if let Some(mut partitions) = self.overflow.take() {
            partitions.split_waiting_rows()?;
            self.pending.push(partitions);
        }
        Ok(())
    }

    fn aggregate_next_partition(&mut self) -> Result<()> {
        let Some(partitions) = self.pending.last_mut() else { return Ok(()) };
        let Some(rows) = partitions.open_next() else {
            self.pending.pop();
            return Ok(());
        };
        self.table.expect_partition(rows.min(self.memory_limit / 256));
        let depth = self.pending.len() - 1;
        while let Some(states) = self.pending[depth].read()? {
            match self.skips_table {
                true => self.overflow(states)?,
                false => self.table.add_states(&states)?,
            }
            self.after_batch()?;
        }
        self.end_rows()
    }
}

impl Operator for CompleteAggregation {
    fn push(&mut self, rows: RecordBatch) -> Result<()> {
        if self.skips_table {
            let states = self.table.input_as_states(&rows)?;
            self.overflow(states)?;
        } else {
            self.table.add_input(&rows)?;
        }
        self.after_batch()
    }

    fn finish(&mut self) -> Result<()> {
        self.end_rows()
    }

    fn next(&mut self) -> Result<Option<RecordBatch>> {
        loop {
            let output = self.table.next_output()?;
            if output.is_some() || self.pending.is_empty() {
                return Ok(output);
            }
            self.aggregate_next_partition()?;
        }
    }
}
