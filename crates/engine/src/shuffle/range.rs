//! Cuts the rows of a sort into ranges of about equal size, from a sample of their keys.
//!
//! Keys are in Arrow's row format, whose bytes compare as the keys do. The driver chooses the
//! bounds once, so a task that runs again sends each row to the same range.

use std::sync::Arc;

use datafusion::arrow::array::{RecordBatch, UInt32Array};
use datafusion::arrow::compute::{SortOptions, take_arrays};
use datafusion::arrow::datatypes::Schema;
use datafusion::arrow::row::{RowConverter, SortField};
use datafusion::common::Result;
use datafusion::physical_expr::PhysicalExpr;
use serde::{Deserialize, Serialize};

/// The start of a key is as valid a bound as the whole, and keeps a sample small.
const MAX_KEY_BYTES: usize = 256;

pub type Key = Vec<u8>;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Direction {
    pub descending: bool,
    pub nulls_first: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Sampling {
    /// A task starts with one key for so many bytes of rows, and takes fewer as its rows grow.
    pub stride_bytes: usize,
    pub max_keys: usize,
}

pub struct SortKeys {
    exprs: Vec<Arc<dyn PhysicalExpr>>,
    converter: RowConverter,
}

impl SortKeys {
    /// Fails for a type that the row format lacks.
    pub fn new(
        exprs: Vec<Arc<dyn PhysicalExpr>>,
        directions: &[Direction],
        schema: &Schema,
    ) -> Result<SortKeys> {
        let fields = exprs.iter().zip(directions).map(|(expr, direction)| {
            let options = SortOptions::new(direction.descending, direction.nulls_first);
            Ok(SortField::new_with_options(expr.data_type(schema)?, options))
        });
        let converter = RowConverter::new(fields.collect::<Result<_>>()?)?;
        Ok(SortKeys { exprs, converter })
    }

    /// Calls `read` with the key of each row, or of the rows at `positions`.
    fn map<T>(
        &self,
        batch: &RecordBatch,
        positions: Option<UInt32Array>,
        read: impl Fn(&[u8]) -> T,
    ) -> Result<Vec<T>> {
        let values =
            self.exprs.iter().map(|expr| expr.evaluate(batch)?.into_array(batch.num_rows()));
        let mut values = values.collect::<Result<Vec<_>>>()?;
        if let Some(positions) = positions {
            values = take_arrays(&values, &positions, None)?;
        }
        Ok(self.converter.convert_columns(&values)?.iter().map(|row| read(row.data())).collect())
    }
}

/// Takes keys at about even steps through the bytes of one task's rows.
pub struct Sampler {
    keys: SortKeys,
    sampling: Sampling,
    /// The bytes of rows that have passed since the last key was taken.
    passed: usize,
    pub sample: Vec<Key>,
}

impl Sampler {
    pub fn new(keys: SortKeys, sampling: Sampling) -> Sampler {
        Sampler { keys, sampling, passed: 0, sample: Vec::new() }
    }

    pub fn observe(&mut self, batch: &RecordBatch, bytes: usize) -> Result<()> {
        self.passed += bytes;
        let Sampling { stride_bytes, max_keys } = &mut self.sampling;
        while self.sample.len() + self.passed / *stride_bytes > *max_keys {
            *stride_bytes *= 2;
            self.sample = std::mem::take(&mut self.sample).into_iter().step_by(2).collect();
        }
        let (rows, count) = (batch.num_rows(), self.passed / *stride_bytes);
        self.passed %= *stride_bytes;
        if count > 0 {
            // Exactly even steps could meet the same value each time in rows that repeat a pattern.
            let jitter =
                |step: usize| (self.sample.len() + step).wrapping_mul(2_654_435_761) % rows;
            let positions = (0..count).map(|step| ((step * rows + jitter(step)) / count) as u32);
            let start = |key: &[u8]| key[..key.len().min(MAX_KEY_BYTES)].to_vec();
            self.sample.extend(self.keys.map(batch, Some(positions.collect()), start)?);
        }
        Ok(())
    }
}

/// The first key of each range but the first. Each sample comes with the bytes that it stands for.
/// Equal keys stay in one range, so there may be fewer ranges than were asked for.
pub fn choose_bounds<'a>(
    samples: impl Iterator<Item = (&'a [Key], u64)>,
    ranges: usize,
) -> Vec<Key> {
    let weighted = samples.flat_map(|(keys, bytes)| {
        keys.iter().map(move |key| (key, bytes as f64 / keys.len() as f64))
    });
    let mut weighted: Vec<(&Key, f64)> = weighted.collect();
    weighted.sort_by_key(|(key, _)| *key);
    let share = weighted.iter().map(|(_, weight)| weight).sum::<f64>() / ranges as f64;
    let (mut bounds, mut before, mut next_cut) = (Vec::new(), 0.0, share);
    for equals in weighted.chunk_by(|one, next| one.0 == next.0) {
        if before >= next_cut && bounds.len() + 1 < ranges {
            bounds.push(equals[0].0.clone());
            next_cut = ((before / share).floor() + 1.0) * share;
        }
        before += equals.iter().map(|(_, weight)| weight).sum::<f64>();
    }
    bounds
}

pub struct Ranges {
    keys: SortKeys,
    bounds: Arc<Vec<Key>>,
    /// The start of each bound as a number, which decides most comparisons.
    prefixes: Vec<u128>,
}

impl Ranges {
    pub fn new(keys: SortKeys, bounds: Arc<Vec<Key>>) -> Ranges {
        Ranges { keys, prefixes: bounds.iter().map(|bound| prefix(bound)).collect(), bounds }
    }

    pub fn count(&self) -> usize {
        self.bounds.len() + 1
    }

    pub fn assign(&self, batch: &RecordBatch) -> Result<Vec<u32>> {
        self.keys.map(batch, None, |key| {
            let start = prefix(key);
            let mut range = self.prefixes.partition_point(|bound| *bound < start);
            if self.prefixes.get(range) == Some(&start) {
                range += self.bounds[range..].partition_point(|bound| bound[..] <= *key);
            }
            range as u32
        })
    }
}

fn prefix(key: &[u8]) -> u128 {
    let (mut start, length) = ([0; 16], key.len().min(16));
    start[..length].copy_from_slice(&key[..length]);
    u128::from_be_bytes(start)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bounds_follow_the_weights_and_never_part_equal_keys() {
        let keys = |values: &[u8]| values.iter().map(|value| vec![*value]).collect::<Vec<_>>();
        let (light, heavy) = (keys(&[1, 2, 3, 4]), keys(&[5, 6, 7, 8]));
        let samples = [(&light[..], 4), (&heavy[..], 16)];
        assert_eq!(choose_bounds(samples.into_iter(), 5), keys(&[5, 6, 7, 8]));
        let tied = keys(&[1, 1, 1, 1, 1, 1, 2, 3]);
        assert_eq!(choose_bounds([(&tied[..], 8)].into_iter(), 4), keys(&[2]));
        assert_eq!(choose_bounds(std::iter::empty(), 4), keys(&[]));
    }
}
