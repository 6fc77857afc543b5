//! The groups of an aggregation and their accumulators.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::Result;
use datafusion::logical_expr::{EmitTo, GroupsAccumulator};

use super::Aggregation;
use super::accumulator::{Accumulator, Selection, evaluate_filters, new_states};
use crate::batches::{array_bytes, batch_of};
use crate::groups::{GroupTable, evaluate_keys};

const BATCH_ROWS: usize = 8192;
/// Groups with large states are given out in batches of fewer rows.
const BATCH_BYTES: usize = 2 << 20;
/// A hashed table with more groups than this no longer fits the cache.
const CACHED_GROUPS: usize = 1 << 18;
/// Past this, a hashed table waits for memory on nearly every row.
const MAX_HASHED_GROUPS: usize = 1 << 22;
/// The states of all groups become one array, whose offsets have 31 bits.
const MAX_BYTES: usize = 1 << 30;

pub struct Table {
    aggregation: Arc<Aggregation>,
    groups: GroupTable,
    accumulators: Vec<Accumulator>,
    /// The group of each row of the batch in hand.
    numbers: Vec<usize>,
    /// The number of groups when the table's use was last judged, and the rows since then.
    judged_groups: usize,
    unjudged_rows: usize,
    cached_groups: usize,
    output: Option<Output>,
}

/// The accumulators' columns while they are given out. Keys are unpacked a batch at a time.
struct Output {
    schema: SchemaRef,
    columns: Vec<ArrayRef>,
    batch_rows: usize,
    next: usize,
}

#[derive(PartialEq)]
pub enum Verdict {
    KeepAdding,
    Full,
    /// Nearly every row is a new group.
    Useless,
}

impl Table {
    pub fn new(aggregation: &Arc<Aggregation>) -> Result<Table> {
        Ok(Table {
            aggregation: Arc::clone(aggregation),
            groups: GroupTable::new(&aggregation.key_types)?,
            accumulators: aggregation.calls.iter().map(Accumulator::new).collect::<Result<_>>()?,
            numbers: Vec::new(),
            judged_groups: 0,
            unjudged_rows: 0,
            cached_groups: CACHED_GROUPS,
            output: None,
        })
    }

    pub fn len(&self) -> usize {
        self.groups.len()
    }

    /// Includes room for growing, and for the copy of the states that is given out.
    pub fn bytes(&self) -> usize {
        let states: usize = self.accumulators.iter().map(|each| each.states.size()).sum();
        self.groups.bytes() * 3 / 2 + states * 2
    }

    /// Prepares the empty table for one partition, which is worth splitting only if it is huge.
    pub fn expect_partition(&mut self, rows: usize) {
        self.cached_groups = CACHED_GROUPS * 8;
        self.groups.clear(rows.min(CACHED_GROUPS));
    }

    pub fn add_input(&mut self, rows: &RecordBatch) -> Result<()> {
        self.number(&evaluate_keys(&self.aggregation.keys, rows)?, rows.num_rows())?;
        let (numbers, count) = (&self.numbers, self.groups.len());
        let filters = evaluate_filters(&self.aggregation.filters, rows)?;
        let selections: Vec<_> =
            filters.into_iter().map(|kept| Selection::new(kept, numbers)).collect();
        for (call, accumulator) in self.aggregation.calls.iter().zip(&mut self.accumulators) {
            let values = accumulator.arguments(call, rows)?;
            let states = accumulator.states.as_mut();
            match call.filter {
                Some(filter) => selections[filter].update(states, &values, numbers, count)?,
                None if self.aggregation.reads_states => {
                    states.merge_batch(&values, numbers, count)?
                }
                None => states.update_batch(&values, numbers, None, count)?,
            }
        }
        Ok(())
    }

    pub fn add_states(&mut self, rows: &RecordBatch) -> Result<()> {
        let (keys, mut rest) = rows.columns().split_at(self.aggregation.keys.len());
        self.number(keys, rows.num_rows())?;
        for (call, accumulator) in self.aggregation.calls.iter().zip(&mut self.accumulators) {
            let states;
            (states, rest) = rest.split_at(call.state_columns);
            accumulator.states.merge_batch(states, &self.numbers, self.groups.len())?;
        }
        Ok(())
    }

    fn number(&mut self, keys: &[ArrayRef], rows: usize) -> Result<()> {
        self.unjudged_rows += rows;
        self.groups.number(keys, rows, &mut self.numbers)
    }

    /// Makes each input row a group of its own.
    pub fn input_as_states(&mut self, rows: &RecordBatch) -> Result<RecordBatch> {
        let Aggregation { keys, calls, filters, reads_states, state_schema, .. } =
            &*self.aggregation;
        let (mut columns, filters) = (evaluate_keys(keys, rows)?, evaluate_filters(filters, rows)?);
        for (call, accumulator) in calls.iter().zip(&mut self.accumulators) {
            let (values, filter) =
                (accumulator.arguments(call, rows)?, call.filter.map(|at| &filters[at]));
            columns.extend(match reads_states {
                true => values,
                false => accumulator.states.convert_to_state(&values, filter)?,
            });
        }
        batch_of(state_schema, columns, rows.num_rows())
    }

    /// Call it after each batch.
    pub fn judge(&mut self) -> Verdict {
        let (count, is_hashed) = (self.len(), !self.groups.is_dense());
        if count >= self.judged_groups + CACHED_GROUPS / 4 {
            if is_hashed && count >= self.cached_groups && self.hardly_shrinks() {
                return Verdict::Useless;
            }
            (self.judged_groups, self.unjudged_rows) = (count, 0);
        }
        match (is_hashed && count > MAX_HASHED_GROUPS) || (count > 1 && self.bytes() > MAX_BYTES) {
            true => Verdict::Full,
            false => Verdict::KeepAdding,
        }
    }

    /// Whether nine of ten recent rows were new groups.
    pub fn hardly_shrinks(&self) -> bool {
        (self.len() - self.judged_groups) * 10 > self.unjudged_rows * 9
    }

    /// Nothing may be added until [`Table::next_output`] has given all the groups.
    pub fn emit_states(&mut self) -> Result<()> {
        self.emit(Arc::clone(&self.aggregation.state_schema), |states| states.state(EmitTo::All))
    }

    pub fn emit_results(&mut self) -> Result<()> {
        let schema = Arc::clone(&self.aggregation.schema);
        self.emit(schema, |states| Ok(vec![states.evaluate(EmitTo::All)?]))
    }

    fn emit(
        &mut self,
        schema: SchemaRef,
        read: impl Fn(&mut dyn GroupsAccumulator) -> Result<Vec<ArrayRef>>,
    ) -> Result<()> {
        if self.len() == 0 {
            return Ok(());
        }
        let mut columns = Vec::new();
        for (call, accumulator) in self.aggregation.calls.iter().zip(&mut self.accumulators) {
            columns.extend(read(accumulator.states.as_mut())?);
            accumulator.states = new_states(call)?;
        }
        let bytes: usize = columns.iter().map(|column| array_bytes(column)).sum();
        let batch_rows = (BATCH_BYTES / (bytes / self.len() + 1)).clamp(1, BATCH_ROWS);
        self.output = Some(Output { schema, columns, batch_rows, next: 0 });
        Ok(())
    }

    /// After the last batch, the table is empty.
    pub fn next_output(&mut self) -> Result<Option<RecordBatch>> {
        let Some(output) = &mut self.output else { return Ok(None) };
        let (start, count) = (output.next, output.batch_rows.min(self.groups.len() - output.next));
        output.next += count;
        let mut columns = self.groups.keys(start..output.next)?;
        columns.extend(output.columns.iter().map(|column| column.slice(start, count)));
        let batch = batch_of(&output.schema, columns, count)?;
        if output.next == self.groups.len() {
            self.groups.clear(0);
            (self.output, self.judged_groups, self.unjudged_rows) = (None, 0, 0);
        }
        Ok(Some(batch))
    }
}
