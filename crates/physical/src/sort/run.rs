//! Sorts rows that are in memory. Many rows are first split into ranges that fit the processor's
//! cache, and each range is sorted only when its rows are asked for.

use datafusion::arrow::array::{RecordBatch, UInt32Array};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::Result;
use datafusion::physical_expr::LexOrdering;
use datafusion::physical_expr_common::physical_expr::is_volatile;

use super::order::stable_order;
use crate::batches::{join, scatter, take_rows, used_bytes};
use crate::prefix::prefixes;

const RANGE_ROWS: usize = 32 << 10;
/// Splitting copies every row, which does not pay for fewer ranges than this.
const MIN_RANGES: usize = 8;
const MAX_RANGES: usize = 512;
const SAMPLES_PER_RANGE: usize = 16;
/// Rows are split once there are enough to give each range a slice that is worth a call.
const SLICE_ROWS: usize = 1024;
const MAX_CHUNK_BYTES: usize = 8 << 20;

pub struct Run {
    schema: SchemaRef,
    keys: LexOrdering,
    ranges: std::vec::IntoIter<Vec<RecordBatch>>,
    /// The range that is being given out, as its rows came.
    rows: RecordBatch,
    /// `None` if they came in order.
    order: Option<UInt32Array>,
    next: usize,
}

impl Run {
    pub fn new(batches: Vec<RecordBatch>, schema: SchemaRef, keys: LexOrdering) -> Result<Run> {
        let bounds = choose_bounds(&batches, &keys)?;
        let ranges =
            if bounds.is_empty() { vec![batches] } else { split(batches, &keys, &bounds)? };
        let rows = RecordBatch::new_empty(schema.clone());
        Ok(Run { schema, keys, ranges: ranges.into_iter(), rows, order: None, next: 0 })
    }

    pub fn next_batch(&mut self, max_rows: usize) -> Result<Option<RecordBatch>> {
        while self.next == self.rows.num_rows() {
            let Some(range) = self.ranges.next() else { return Ok(None) };
            self.sort(range)?;
        }
        // What is left is given in batches of one size, so that the last is not tiny.
        let (start, left) = (self.next, self.rows.num_rows() - self.next);
        let count = left.div_ceil(left.div_ceil(max_rows));
        self.next += count;
        Ok(Some(match &self.order {
            Some(order) => take_rows(&self.rows, &order.slice(start, count))?,
            None => self.rows.slice(start, count),
        }))
    }

    fn sort(&mut self, range: Vec<RecordBatch>) -> Result<()> {
        (self.rows, self.order, self.next) = (RecordBatch::new_empty(self.schema.clone()), None, 0);
        self.rows = join(&self.schema, range)?;
        let keys = self.keys.iter().map(|key| key.evaluate_to_sort_column(&self.rows));
        let order = stable_order(&keys.collect::<Result<Vec<_>>>()?, self.rows.num_rows())?;
        self.order = (!order.is_sorted()).then(|| order.into());
        Ok(())
    }
}

/// The prefix with which each range but the first begins, from a sample of the rows.
fn choose_bounds(batches: &[RecordBatch], keys: &LexOrdering) -> Result<Vec<u128>> {
    let rows: usize = batches.iter().map(RecordBatch::num_rows).sum();
    let ranges = (rows / RANGE_ROWS).min(MAX_RANGES);
    if ranges < MIN_RANGES || keys.iter().any(|key| is_volatile(&key.expr)) {
        return Ok(Vec::new());
    }
    // An odd step seldom falls in with a period of the data.
    let step = (rows / (ranges * SAMPLES_PER_RANGE)) | 1;
    let (mut sample, mut of_batch, mut first) = (Vec::new(), Vec::new(), 0);
    for batch in batches {
        let positions = (first..batch.num_rows()).step_by(step).map(|row| row as u32);
        let positions = UInt32Array::from_iter_values(positions);
        first = first + positions.len() * step - batch.num_rows();
        if !positions.is_empty() {
            prefixes(keys, &take_rows(batch, &positions)?, &mut of_batch)?;
            sample.extend_from_slice(&of_batch);
        }
    }
    sample.sort_unstable();
    let mut bounds: Vec<u128> = (1..ranges).map(|at| sample[at * sample.len() / ranges]).collect();
    bounds.retain(|bound| *bound > sample[0]);
    bounds.dedup();
    Ok(bounds)
}

fn split(
    batches: Vec<RecordBatch>,
    keys: &LexOrdering,
    bounds: &[u128],
) -> Result<Vec<Vec<RecordBatch>>> {
    let mut ranges = vec![Vec::new(); bounds.len() + 1];
    let (mut waiting, mut waiting_bytes, mut targets, mut codes) = (vec![], 0, vec![], vec![]);
    let mut batches = batches.into_iter().peekable();
    while let Some(batch) = batches.next() {
        prefixes(keys, &batch, &mut codes)?;
        find_ranges(&codes, bounds, &mut targets);
        let schema = batch.schema();
        waiting_bytes += used_bytes(&batch);
        waiting.push(batch);
        // A batch that is in order already needs no copy.
        if (waiting.len() == 1 && targets.is_sorted())
            || targets.len() >= ranges.len() * SLICE_ROWS
            || waiting_bytes >= MAX_CHUNK_BYTES
            || batches.peek().is_none()
        {
            scatter(join(&schema, std::mem::take(&mut waiting))?, &targets, &mut ranges)?;
            targets.clear();
            waiting_bytes = 0;
        }
    }
    Ok(ranges)
}

/// Appends the range of each code. All codes take each step of the binary search together, so that
/// none waits for its own last step.
fn find_ranges(codes: &[u128], bounds: &[u128], targets: &mut Vec<u16>) {
    let (low, high) =
        codes.iter().fold((u128::MAX, 0), |(low, high), code| (low.min(*code), high.max(*code)));
    let range_of = |code: u128| bounds.partition_point(|bound| *bound <= code);
    let (first, start) = (range_of(low), targets.len());
    targets.resize(start + codes.len(), first as u16);
    let mut candidates = range_of(high).saturating_sub(first) + 1;
    while candidates > 1 {
        let half = candidates / 2;
        for (target, code) in targets[start..].iter_mut().zip(codes) {
            let is_later = bounds[usize::from(*target) + half - 1] <= *code;
            *target += std::hint::select_unpredictable(is_later, half as u16, 0);
        }
        candidates -= half;
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use datafusion::arrow::array::ArrayRef;
    use datafusion::arrow::compute::SortOptions;
    use datafusion::physical_expr::PhysicalSortExpr;
    use datafusion::physical_expr::expressions::Column;

    use super::*;
    use crate::random_columns;

    #[test]
    fn rows_that_are_split_into_ranges_come_out_in_the_same_order() {
        let mut random = fastrand::Rng::with_seed(3);
        for kinds in [[0, 12], [2, 4], [11, 9]] {
            let batch = |first: u32| {
                let mut columns =
                    kinds.map(|kind| random_columns::of_kind(&mut random, kind, 7000)).to_vec();
                columns
                    .push(Arc::new(UInt32Array::from_iter_values(first..first + 7000)) as ArrayRef);
                RecordBatch::try_from_iter_with_nullable(columns.into_iter().map(|c| ("", c, true)))
            };
            let batches: Vec<_> =
                (0..280_000).step_by(7000).map(batch).map(Result::unwrap).collect();
            let keys = LexOrdering::new([0, 1].map(|at| {
                let options = SortOptions::new(random.bool(), random.bool());
                PhysicalSortExpr::new(Arc::new(Column::new("", at)), options)
            }));
            let (schema, keys) = (batches[0].schema(), keys.unwrap());
            let whole = join(&schema, batches.clone()).unwrap();
            let columns: Vec<_> =
                keys.iter().map(|key| key.evaluate_to_sort_column(&whole).unwrap()).collect();
            let expected = UInt32Array::from(stable_order(&columns, whole.num_rows()).unwrap());

            let mut run = Run::new(batches, Arc::clone(&schema), keys).unwrap();
            assert!(run.ranges.len() > 2);
            let sorted = std::iter::from_fn(|| run.next_batch(5000).unwrap()).collect();
            assert!(
                join(&schema, sorted).unwrap().column(2).to_data() == expected.into(),
                "{kinds:?}"
            );
        }
    }
}
