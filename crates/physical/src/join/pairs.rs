//! Pairs of a built and a probed row: finding them, testing them, and fetching their columns.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, RecordBatch, RecordBatchOptions, UInt32Array};
use datafusion::arrow::buffer::BooleanBuffer;
use datafusion::arrow::compute::kernels::cmp::eq;
use datafusion::arrow::compute::take;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::cast::as_boolean_array;
use datafusion::common::{JoinSide, Result};
use datafusion::physical_plan::joins::utils::{ColumnIndex, JoinFilter};

use super::table::{NO_ROW, Table};

/// Built rows go by their numbers in the table, and probed rows by their positions in the batch.
#[derive(Default)]
pub struct Pairs {
    pub built: Vec<u32>,
    pub probed: Vec<u32>,
}

/// A batch of the probed side, as far as it has been paired.
pub struct Probed {
    pub rows: RecordBatch,
    pub keys: Vec<ArrayRef>,
    /// For each row, the next built row to pair it with.
    pub candidates: Vec<u32>,
    /// The rows before this one have no candidates left.
    pub done: usize,
}

impl Probed {
    /// The next pairs with equal codes, at most `most`, in the order of the probed rows.
    pub fn next_pairs(&mut self, table: &Table, most: usize) -> Pairs {
        let count = self.candidates.len();
        if !table.has_repeats() {
            let rest = &self.candidates[self.done..];
            let (mut built, mut probed, mut found) = (vec![0; rest.len()], vec![0; rest.len()], 0);
            for (candidate, position) in rest.iter().zip(self.done as u32..) {
                (built[found], probed[found]) = (*candidate, position);
                found += usize::from(*candidate != NO_ROW);
            }
            built.truncate(found);
            probed.truncate(found);
            self.done = count;
            return Pairs { built, probed };
        }
        let mut pairs = Pairs { built: Vec::with_capacity(most), probed: Vec::with_capacity(most) };
        while self.done < count {
            let mut candidate = self.candidates[self.done];
            while candidate != NO_ROW {
                if pairs.built.len() == most {
                    self.candidates[self.done] = candidate;
                    return pairs;
                }
                pairs.push(candidate, self.done as u32);
                candidate = table.after(candidate);
            }
            self.done += 1;
        }
        pairs
    }
}

impl Pairs {
    pub fn push(&mut self, built: u32, probed: u32) {
        self.built.push(built);
        self.probed.push(probed);
    }

    /// Keeps the pairs whose keys are truly equal, and which pass the rest of the join's condition.
    pub fn test(
        &mut self,
        table: &Table,
        probed: &Probed,
        filter: Option<&JoinFilter>,
    ) -> Result<()> {
        for (built_key, probed_key) in table.keys.iter().flatten().zip(&probed.keys) {
            let fetcher = self.fetcher(&probed.rows);
            let equal = eq(&fetcher.built(built_key)?, &fetcher.probed(probed_key)?)?;
            self.retain(equal.values());
        }
        if let Some(filter) = filter.filter(|_| !self.built.is_empty()) {
            let operands =
                self.fetch(table, &probed.rows, filter.column_indices(), filter.schema())?;
            let passes = filter.expression().evaluate(&operands)?.into_array(self.built.len())?;
            let passes = as_boolean_array(&passes)?;
            match passes.nulls() {
                Some(known) => self.retain(&(passes.values() & known.inner())),
                None => self.retain(passes.values()),
            }
        }
        Ok(())
    }

    fn retain(&mut self, kept: &BooleanBuffer) {
        let count = kept.count_set_bits();
        if count < kept.len() {
            for (to, from) in kept.set_indices().enumerate() {
                (self.built[to], self.probed[to]) = (self.built[from], self.probed[from]);
            }
            self.built.truncate(count);
            self.probed.truncate(count);
        }
    }

    /// A pair without a built row gets nulls for its columns.
    pub fn fetch(
        &self,
        table: &Table,
        probed: &RecordBatch,
        columns: &[ColumnIndex],
        schema: &SchemaRef,
    ) -> Result<RecordBatch> {
        let fetcher = self.fetcher(probed);
        let columns = columns.iter().map(|column| match column.side {
            JoinSide::Left => fetcher.built(table.rows.column(column.index)),
            _ => fetcher.probed(probed.column(column.index)),
        });
        batch(schema, columns.collect::<Result<_>>()?, self.built.len())
    }

    fn fetcher(&self, probed: &RecordBatch) -> Fetcher {
        let positions = self.built.iter().map(|row| row.saturating_sub(1)).collect();
        let is_there = |at: usize| self.built[at] != NO_ROW;
        let nulls = (self.built.contains(&NO_ROW))
            .then(|| BooleanBuffer::collect_bool(self.built.len(), is_there).into());
        let is_each_once = self.probed.len() == probed.num_rows()
            && self.probed.iter().zip(0..).fold(true, |all, (row, at)| all & (*row == at));
        Fetcher {
            built: UInt32Array::new(positions, nulls),
            probed: (!is_each_once).then(|| self.probed.clone().into()),
        }
    }
}

struct Fetcher {
    built: UInt32Array,
    /// `None` if the probed columns can be used as they are.
    probed: Option<UInt32Array>,
}

impl Fetcher {
    fn built(&self, column: &ArrayRef) -> Result<ArrayRef> {
        if self.built.null_count() == self.built.len() {
            return Ok(datafusion::arrow::array::new_null_array(
                column.data_type(),
                self.built.len(),
            ));
        }
        Ok(take(column, &self.built, None)?)
    }

    fn probed(&self, column: &ArrayRef) -> Result<ArrayRef> {
        Ok(match &self.probed {
            Some(positions) => take(column, positions, None)?,
            None => Arc::clone(column),
        })
    }
}

pub fn batch(schema: &SchemaRef, columns: Vec<ArrayRef>, rows: usize) -> Result<RecordBatch> {
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    Ok(RecordBatch::try_new_with_options(Arc::clone(schema), columns, &options)?)
}
