//! The keys of one side of a join, in a form that tests the other side's quickly.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray};
use datafusion::arrow::buffer::BooleanBuffer;
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Date32Type, Int32Type, Int64Type};
use datafusion::common::hash_utils::{RandomState, with_hashes};
use datafusion::common::{Result, ScalarValue};
use lacrime_operator::scan_keys::KeySet;

/// Integers that lie no further apart than this get a bit each, which takes 2 MiB.
const MAX_BITS: u64 = 1 << 24;

/// Takes in the keys, a batch at a time.
pub enum Collector {
    Integers(Vec<i64>),
    Others(Bloom),
}

/// It may hold values that are not keys.
#[derive(Debug)]
pub enum Members {
    Nothing,
    Bits { least: i64, most: i64, words: Vec<u64> },
    SparseIntegers { least: i64, most: i64, bloom: Bloom },
    Others(Bloom),
}

impl Collector {
    pub fn new(kind: &DataType, rows: usize) -> Collector {
        match kind.is_signed_integer() || *kind == DataType::Date32 {
            true => Collector::Integers(Vec::with_capacity(rows)),
            false => Collector::Others(Bloom::new(rows)),
        }
    }

    pub fn add(&mut self, keys: &ArrayRef) -> Result<()> {
        match self {
            Collector::Integers(all) => all
                .extend(cast(keys, &DataType::Int64)?.as_primitive::<Int64Type>().iter().flatten()),
            Collector::Others(bloom) => {
                hashed(keys, |hashes| hashes.iter().for_each(|hash| bloom.add(*hash)))?
            }
        }
        Ok(())
    }

    pub fn finish(self) -> Members {
        let keys = match self {
            Collector::Integers(keys) => keys,
            Collector::Others(bloom) => return Members::Others(bloom),
        };
        let (Some(&least), Some(&most)) = (keys.iter().min(), keys.iter().max()) else {
            return Members::Nothing;
        };
        if most.abs_diff(least) >= MAX_BITS {
            let mut bloom = Bloom::new(keys.len());
            keys.into_iter().for_each(|key| bloom.add(scramble(key)));
            return Members::SparseIntegers { least, most, bloom };
        }
        // The last word stays empty, and stands for all values out of range.
        let mut words = vec![0; most.abs_diff(least) as usize / 64 + 2];
        for offset in keys.into_iter().map(|key| key.abs_diff(least)) {
            words[offset as usize / 64] |= 1 << (offset % 64);
        }
        Members::Bits { least, most, words }
    }
}

/// Keys as a test of a column, which may hold integers of another width.
#[derive(Debug)]
pub struct ColumnKeys {
    pub members: Arc<Members>,
    pub kind: DataType,
}

impl KeySet for ColumnKeys {
    fn may_contain(&self, values: &ArrayRef) -> Result<BooleanBuffer> {
        let found = match &*self.members {
            Members::Nothing => BooleanBuffer::new_unset(values.len()),
            Members::Bits { least, words, .. } => test_integers(values, |value| {
                let offset = value.wrapping_sub(*least) as u64;
                words[((offset / 64) as usize).min(words.len() - 1)] >> (offset % 64) & 1 == 1
            })?,
            Members::SparseIntegers { bloom, .. } => {
                test_integers(values, |value| bloom.may_hold(scramble(value)))?
            }
            Members::Others(bloom) => hashed(values, |hashes| {
                BooleanBuffer::collect_bool(hashes.len(), |row| bloom.may_hold(hashes[row]))
            })?,
        };
        Ok(values.nulls().map_or_else(|| found.clone(), |valid| &found & valid.inner()))
    }

    fn bounds(&self) -> Option<(ScalarValue, ScalarValue)> {
        let (Members::Bits { least, most, .. } | Members::SparseIntegers { least, most, .. }) =
            *self.members
        else {
            return None;
        };
        let typed = |bound: i64| ScalarValue::from(bound).cast_to(&self.kind).ok();
        typed(least).zip(typed(most))
    }
}

fn test_integers(values: &ArrayRef, test: impl Fn(i64) -> bool) -> Result<BooleanBuffer> {
    let narrow =
        |values: &[i32]| BooleanBuffer::collect_bool(values.len(), |at| test(values[at].into()));
    Ok(match values.data_type() {
        DataType::Int32 => narrow(values.as_primitive::<Int32Type>().values()),
        DataType::Date32 => narrow(values.as_primitive::<Date32Type>().values()),
        _ => {
            let wide = cast(values, &DataType::Int64)?;
            let wide = &wide.as_primitive::<Int64Type>().values()[..];
            BooleanBuffer::collect_bool(wide.len(), |at| test(wide[at]))
        }
    })
}

/// A key sets three bits of one word, so a test touches one cache line.
#[derive(Debug)]
pub struct Bloom(Vec<u64>);

impl Bloom {
    fn new(keys: usize) -> Bloom {
        Bloom(vec![0; (keys / 4).max(1024).next_power_of_two()])
    }

    fn place(&self, hash: u64) -> (usize, u64) {
        let bit = |shift: u32| 1 << (hash >> shift & 63);
        ((hash >> 32) as usize & (self.0.len() - 1), bit(0) | bit(6) | bit(12))
    }

    fn add(&mut self, hash: u64) {
        let (word, bits) = self.place(hash);
        self.0[word] |= bits;
    }

    fn may_hold(&self, hash: u64) -> bool {
        let (word, bits) = self.place(hash);
        self.0[word] & bits == bits
    }
}

fn scramble(key: i64) -> u64 {
    let product = u128::from(key as u64) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}

fn hashed<T>(values: &ArrayRef, read: impl FnOnce(&[u64]) -> T) -> Result<T> {
    with_hashes([values], &RandomState::with_seed(1), |hashes| Ok(read(hashes)))
}
