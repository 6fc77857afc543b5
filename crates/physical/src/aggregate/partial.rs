//! The aggregation before a shuffle. It may give a group more than once, so it never spills.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::common::Result;
use datafusion::execution::memory_pool::MemoryReservation;

use super::Aggregation;
use super::table::{Table, Verdict};
use crate::stand_in::Operator;

/// After a table has been of no use, this many rows for each of its groups pass before the next try.
const PASSED_ROWS_PER_GROUP: usize = 32;

pub struct PartialAggregation {
    table: Table,
    memory: MemoryReservation,
    rows_to_pass: usize,
    passed: Option<RecordBatch>,
}

impl PartialAggregation {
    pub fn new(aggregation: &Arc<Aggregation>, memory: MemoryReservation) -> Result<Self> {
        let table = Table::new(aggregation)?;
        Ok(PartialAggregation { table, memory, rows_to_pass: 0, passed: None })
    }
}

impl Operator for PartialAggregation {
    fn push(&mut self, rows: RecordBatch) -> Result<()> {
        if self.rows_to_pass > 0 {
            self.rows_to_pass = self.rows_to_pass.saturating_sub(rows.num_rows());
            self.passed = Some(self.table.input_as_states(&rows)?);
            return Ok(());
        }
        self.table.add_input(&rows)?;
        let verdict = match self.memory.try_resize(self.table.bytes()) {
            Ok(()) => self.table.judge(),
            Err(_) if self.table.hardly_shrinks() => Verdict::Useless,
            Err(_) => Verdict::Full,
        };
        if verdict == Verdict::Useless {
            self.rows_to_pass = self.table.len() * PASSED_ROWS_PER_GROUP;
        }
        if verdict != Verdict::KeepAdding {
            self.table.emit_states()?;
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        self.table.emit_states()
    }

    fn next(&mut self) -> Result<Option<RecordBatch>> {
        if self.table.len() == 0 {
            self.memory.free();
        }
        Ok(self.table.next_output()?.or_else(|| self.passed.take()))
    }
}
