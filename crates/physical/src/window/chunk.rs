//! Computes a window call for rows in memory that make up whole partitions.

use std::iter::repeat_n;
use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, BooleanArray, RecordBatch, UInt32Array};
use datafusion::arrow::compute::kernels::zip::zip;
use datafusion::arrow::compute::{concat, partition, take};
use datafusion::common::Result;
use datafusion::logical_expr::EmitTo;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::aggregate::AggregateFunctionExpr;
use datafusion::physical_plan::windows::WindowExpr;

use super::Function;
use super::framed::Kernel;
use super::frames::Frames;
use super::function::aggregate_of;
use super::ranks::{Peers, Ranking};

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
    pub rows: &'a RecordBatch,
    pub partitions: Vec<Range<usize>>,
}

impl<'a> Chunk<'a> {
    pub fn new(rows: &'a RecordBatch, partitions: Vec<Range<usize>>) -> Chunk<'a> {
        Chunk { rows, partitions }
    }

    pub fn evaluate(&self, call: &dyn WindowExpr) -> Result<ArrayRef> {
        let (function, field) = (Function::of(call), call.field()?);
        let arguments = || call.evaluate_args(self.rows);
        let kernel = match function {
            Function::Ranking(ranking) => return self.ranks(call, ranking),
            Function::Shift(offset) => return self.shift(&arguments()?, offset),
            Function::OfPartition(aggregate) if aggregate.groups_accumulator_supported() => {
                return self.of_partition(aggregate, &arguments()?);
            }
            Function::Value(kernel) => Some(kernel),
            _ => aggregate_of(call).and_then(|aggregate| {
                Kernel::of_aggregate(aggregate.fun().name(), field.data_type())
            }),
        };
        if let Some(kernel) = kernel
            && let Some(frames) = Frames::of(self, call)?
        {
            return kernel.evaluate(&arguments()?[0], &frames, field.data_type());
        }
        match function {
            Function::Sliding { aggregate, before, after }
                if aggregate.groups_accumulator_supported()
                    && before + after < MAX_SLIDING_WIDTH =>
            {
                self.sliding(aggregate, &arguments()?, before, after)
            }
            _ => self.one_partition_at_a_time(call),
        }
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
    pub fn peers(&self, call: &dyn WindowExpr) -> Result<Vec<Range<usize>>> {
        let keys: Vec<_> = call.order_by().iter().map(|key| Arc::clone(&key.expr)).collect();
        let equal = ranges_of_equal_keys(&keys, self.rows)?;
        let (mut peers, mut ends) =
            (Vec::with_capacity(equal.len()), self.partitions.iter().map(|rows| rows.end));
        let mut partition_end = 0;
        for mut run in equal {
            while !run.is_empty() {
                if run.start == partition_end {
                    partition_end = ends.next().unwrap_or(usize::MAX);
                }
                let end = run.end.min(partition_end);
                peers.push(std::mem::replace(&mut run.start, end)..end);
            }
        }
        Ok(peers)
    }

    fn ranks(&self, call: &dyn WindowExpr, ranking: Ranking) -> Result<ArrayRef> {
        let runs = if ranking.has_ties() { &self.peers(call)? } else { &self.partitions };
        let (mut partitions, mut partition, mut first_run) = (self.partitions.iter(), 0..0, 0);
        let runs = runs.iter().enumerate().map(|(number, run)| {
            if run.start == partition.end {
                (partition, first_run) = (partitions.next().cloned().unwrap_or_default(), number);
            }
            Peers {
                rows: run.start - partition.start..run.end - partition.start,
                earlier_runs: number - first_run,
                partition_rows: partition.len(),
            }
        });
        Ok(ranking.evaluate(runs, self.rows.num_rows()))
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
