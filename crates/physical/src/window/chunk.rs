//! Computes a window call for rows in memory that make up whole partitions.

use std::iter::repeat_n;
use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, BooleanArray, RecordBatch, UInt32Array, UInt64Array,
};
use datafusion::arrow::compute::kernels::zip::zip;
use datafusion::arrow::compute::{concat, partition, take};
use datafusion::common::Result;
use datafusion::logical_expr::EmitTo;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::aggregate::AggregateFunctionExpr;
use datafusion::physical_plan::windows::WindowExpr;

use super::{Function, running};

/// A sliding frame takes one pass over the rows for each row of its width.
const MAX_SLIDING_WIDTH: usize = 64;

pub fn ranges_of_equal_keys(
    keys: &[Arc<dyn PhysicalExpr>],
    rows: &RecordBatch,
) -> Result<Vec<Range<usize>>> {
    if keys.is_empty() {
        return Ok(Vec::from_iter(Some(0..rows.num_rows())));
    }
    let keys = keys.iter().map(|key| key.evaluate(rows)?.into_array(rows.num_rows()));
    Ok(partition(&keys.collect::<Result<Vec<_>>>()?)?.ranges())
}

pub struct Chunk<'a> {
    rows: &'a RecordBatch,
    partitions: Vec<Range<usize>>,
}

impl<'a> Chunk<'a> {
    pub fn new(rows: &'a RecordBatch, partitions: Vec<Range<usize>>) -> Chunk<'a> {
        Chunk { rows, partitions }
    }

    pub fn evaluate(&self, call: &dyn WindowExpr) -> Result<ArrayRef> {
        let numbers = |numbers: Vec<u64>| Arc::new(UInt64Array::from(numbers)) as ArrayRef;
        let fast = match Function::of(call) {
            Function::RowNumber => Some(numbers(
                self.partitions.iter().flat_map(|rows| 1..=rows.len() as u64).collect(),
            )),
            Function::Rank => Some(numbers(self.ranks(call, false)?)),
            Function::DenseRank => Some(numbers(self.ranks(call, true)?)),
            Function::Shift(offset) => Some(self.shift(&call.evaluate_args(self.rows)?, offset)?),
            Function::OfPartition(aggregate) if aggregate.groups_accumulator_supported() => {
                Some(self.of_partition(aggregate, &call.evaluate_args(self.rows)?)?)
            }
            Function::Sliding { aggregate, before, after }
                if aggregate.groups_accumulator_supported()
                    && before + after < MAX_SLIDING_WIDTH =>
            {
                Some(self.sliding(aggregate, &call.evaluate_args(self.rows)?, before, after)?)
            }
            Function::Running { aggregate, has_peers } => {
                match running::evaluate(
                    aggregate,
                    &call.evaluate_args(self.rows)?,
                    &self.partitions,
                ) {
                    Some(by_row) if has_peers => Some(self.at_last_peer(call, &by_row)?),
                    by_row => by_row,
                }
            }
            _ => None,
        };
        fast.map_or_else(|| self.one_partition_at_a_time(call), Ok)
    }

    fn one_partition_at_a_time(&self, call: &dyn WindowExpr) -> Result<ArrayRef> {
        let results = self
            .partitions
            .iter()
            .map(|rows| call.evaluate(&self.rows.slice(rows.start, rows.len())));
        let results = results.collect::<Result<Vec<_>>>()?;
        Ok(concat(&results.iter().map(AsRef::as_ref).collect::<Vec<_>>())?)
    }

    /// The runs of rows that are equal in the window's order, cut at the partitions' ends too.
    fn peers(&self, call: &dyn WindowExpr) -> Result<Vec<Range<usize>>> {
        let keys: Vec<_> = call.order_by().iter().map(|key| Arc::clone(&key.expr)).collect();
        let equal = ranges_of_equal_keys(&keys, self.rows)?;
        let (mut equal, mut peers) = (equal.into_iter().peekable(), Vec::new());
        for rows in &self.partitions {
            while let Some(run) = equal.peek().filter(|run| run.start < rows.end) {
                peers.push(run.start.max(rows.start)..run.end.min(rows.end));
                if equal.next_if(|run| run.end <= rows.end).is_none() {
                    break;
                }
            }
        }
        Ok(peers)
    }

    fn ranks(&self, call: &dyn WindowExpr, is_dense: bool) -> Result<Vec<u64>> {
        let mut starts = self.partitions.iter().map(|rows| rows.start).peekable();
        let (mut ranks, mut start, mut dense) = (Vec::with_capacity(self.rows.num_rows()), 0, 0);
        for peers in self.peers(call)? {
            if starts.next_if_eq(&peers.start).is_some() {
                (start, dense) = (peers.start, 0);
            }
            dense += 1;
            let rank = if is_dense { dense } else { peers.start - start + 1 };
            ranks.extend(repeat_n(rank as u64, peers.len()));
        }
        Ok(ranks)
    }

    fn at_last_peer(&self, call: &dyn WindowExpr, by_row: &ArrayRef) -> Result<ArrayRef> {
        let last = self
            .peers(call)?
            .into_iter()
            .flat_map(|peers| repeat_n(peers.end as u32 - 1, peers.len()));
        Ok(take(by_row, &UInt32Array::from(last.collect::<Vec<_>>()), None)?)
    }

    /// For each row, whether the row at this distance is in the same partition.
    fn has_neighbour(&self, offset: i64) -> BooleanArray {
        let mut found = datafusion::arrow::array::BooleanBufferBuilder::new(self.rows.num_rows());
        for rows in &self.partitions {
            let outside = rows.len().min(offset.unsigned_abs() as usize);
            let (inside, is_ahead) = (rows.len() - outside, offset > 0);
            found.append_n(if is_ahead { inside } else { outside }, is_ahead);
            found.append_n(if is_ahead { outside } else { inside }, !is_ahead);
        }
        BooleanArray::new(found.finish(), None)
    }

    fn shift(&self, arguments: &[ArrayRef], offset: i64) -> Result<ArrayRef> {
        let (values, defaults) = (&arguments[0], &arguments[3]);
        let found = self.has_neighbour(offset);
        let last = values.len() as i64 - 1;
        let sources: Vec<u32> =
            (0..=last).map(|row| (row + offset).clamp(0, last) as u32).collect();
        let sources = UInt32Array::new(sources.into(), Some(found.values().clone().into()));
        let shifted = take(values, &sources, None)?;
        match defaults.logical_null_count() == defaults.len() {
            true => Ok(shifted),
            false => Ok(zip(&found, &shifted, defaults)?),
        }
    }

    fn of_partition(
        &self,
        aggregate: &AggregateFunctionExpr,
        arguments: &[ArrayRef],
    ) -> Result<ArrayRef> {
        let numbered = self.partitions.iter().enumerate();
        let groups: Vec<usize> =
            numbered.flat_map(|(group, rows)| repeat_n(group, rows.len())).collect();
        let mut accumulator = aggregate.create_groups_accumulator()?;
        accumulator.update_batch(arguments, &groups, None, self.partitions.len())?;
        let groups = UInt32Array::from_iter_values(groups.into_iter().map(|group| group as u32));
        Ok(take(&accumulator.evaluate(EmitTo::All)?, &groups, None)?)
    }

    /// Each row is a group, which is given the rows of its frame from first to last, as in Spark.
    fn sliding(
        &self,
        aggregate: &AggregateFunctionExpr,
        arguments: &[ArrayRef],
        before: usize,
        after: usize,
    ) -> Result<ArrayRef> {
        let count = self.rows.num_rows();
        let groups: Vec<usize> = (0..count).collect();
        let mut accumulator = aggregate.create_groups_accumulator()?;
        for offset in -(before.min(count - 1) as i64)..=after.min(count - 1) as i64 {
            let length = count - offset.unsigned_abs() as usize;
            let (first_group, first_value) = ((-offset).max(0) as usize, offset.max(0) as usize);
            let values: Vec<_> =
                arguments.iter().map(|values| values.slice(first_value, length)).collect();
            let in_frame = self.has_neighbour(offset).slice(first_group, length);
            let groups = &groups[first_group..first_group + length];
            accumulator.update_batch(&values, groups, Some(&in_frame), count)?;
        }
        accumulator.evaluate(EmitTo::All)
    }
}
