//! Exact percentiles, modes and sets of values that have codes. Values that repeat are counted
//! rather than kept.

use ahash::AHashMap;
use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::datatypes::DataType;
use datafusion::error::Result;

use super::bags::{Bag, Digest, lists};
use super::codes::{self, as_double, of_double};
use crate::keys::plain;

/// How often each value has come.
#[derive(Clone, Default)]
pub struct Tally(AHashMap<u64, u64>);

impl Digest for Tally {
    fn threshold(&self) -> usize {
        256
    }

    /// Whether a value comes twice or more on average. By the birthday problem, that shows as 16
    /// repeats in a sample of four times the square root.
    fn accepts(&self, values: &[u64]) -> bool {
        if (1..=values.len() / 2).contains(&self.0.len()) {
            return true;
        }
        let step = (values.len().isqrt() / 4).max(1);
        let mut sample: Vec<u64> = values.iter().step_by(step).copied().collect();
        sample.sort_unstable();
        sample.windows(2).filter(|pair| pair[0] == pair[1]).count() >= 16
    }

    fn absorb(&mut self, values: &mut Vec<u64>) {
        values.drain(..).for_each(|value| *self.0.entry(value).or_default() += 1);
    }

    fn write(&mut self, values: &mut Vec<u64>, words: &mut Vec<u64>) {
        if values.len() >= self.0.len() && self.accepts(values) {
            self.absorb(values);
        }
        let mut counts: Vec<[u64; 2]> = self.0.iter().map(|(value, n)| [*value, *n]).collect();
        counts.sort_unstable();
        words.extend_from_slice(counts.as_flattened());
    }

    fn merge(&mut self, words: &[u64]) {
        for [value, count] in words.as_chunks().0 {
            *self.0.entry(*value).or_default() += count;
        }
    }

    fn bytes(&self) -> usize {
        size_of::<Tally>() + self.0.capacity() * 20
    }
}

/// Sets `counts` to the distinct values in ascending order, each with how often it came.
fn count_values(bag: &mut Bag<Tally>, data_type: &DataType, counts: &mut Vec<(u64, u64)>) {
    bag.values.sort_unstable();
    counts.clear();
    counts.extend(bag.values.chunk_by(u64::eq).map(|run| (run[0], run.len() as u64)));
    if let Some(tally) = &bag.digest {
        counts.extend(tally.0.iter().map(|(value, count)| (*value, *count)));
        counts.sort_unstable();
    }
    let (is_float, zeros) = (data_type.is_floating(), (of_double(-0.0), of_double(0.0)));
    counts.dedup_by(|later, earlier| {
        let is_same = earlier.0 == later.0 || (is_float && (earlier.0, later.0) == zeros);
        if is_same {
            *earlier = (later.0, earlier.1 + later.1);
        }
        is_same
    });
}

/// Sorted, so that a set does not depend on how its rows were split.
pub fn sets(bags: &mut [Bag<Tally>], data_type: &DataType) -> Result<ArrayRef> {
    let (mut values, mut ends, mut counts) = (Vec::new(), Vec::new(), Vec::new());
    for bag in bags {
        count_values(bag, data_type, &mut counts);
        values.extend(counts.iter().map(|(value, _)| *value));
        ends.push(values.len());
    }
    lists(codes::decode(&values, None, data_type)?, ends.into_iter())
}

/// Of values that come equally often, the lowest or the highest wins.
pub fn modes(bags: &mut [Bag<Tally>], data_type: &DataType, highest: bool) -> Result<ArrayRef> {
    let mut counts = Vec::new();
    let mode = |bag| {
        count_values(bag, data_type, &mut counts);
        let rank = |(value, count): &&(u64, u64)| (*count, if highest { *value } else { !value });
        counts.iter().max_by_key(rank).map(|(value, _)| *value)
    };
    codes::decode_options(&bags.iter_mut().map(mode).collect::<Vec<_>>(), data_type)
}

/// Finds a group's doubles by their rank.
pub struct Ranked<'a> {
    values: &'a mut [u64],
    /// If the group has a tally: each value, with the number of those up to and including it.
    totals: Vec<(u64, u64)>,
    is_descending: bool,
    /// No value before this position of `values` is greater than it, and none after it is less.
    pivot: Option<usize>,
}

impl Ranked<'_> {
    /// `None` if the group is empty.
    pub fn new(bag: &mut Bag<Tally>, is_descending: bool) -> Option<Ranked<'_>> {
        let (mut totals, mut total) = (Vec::new(), 0);
        if bag.digest.is_some() {
            count_values(bag, &DataType::Float64, &mut totals);
        }
        for (_, count) in &mut totals {
            total += *count;
            *count = total;
        }
        Some(Ranked { values: &mut bag.values, totals, is_descending, pivot: None })
            .filter(|ranked| ranked.len() > 0)
    }

    fn len(&self) -> usize {
        self.totals.last().map_or(self.values.len(), |(_, total)| *total as usize)
    }

    fn nth(&mut self, n: usize) -> f64 {
        let n = if self.is_descending { self.len() - 1 - n } else { n };
        if !self.totals.is_empty() {
            let at = self.totals.partition_point(|(_, total)| *total <= n as u64);
            return as_double(self.totals[at].0);
        }
        let (start, end) = match self.pivot.replace(n) {
            Some(pivot) if pivot < n => (pivot + 1, self.values.len()),
            Some(pivot) if pivot > n => (0, pivot),
            Some(_) => (n, n + 1),
            None => (0, self.values.len()),
        };
        as_double(*self.values[start..end].select_nth_unstable(n - start).1)
    }

    pub fn interpolated(&mut self, fraction: f64) -> f64 {
        let position = (self.len() - 1) as f64 * fraction;
        let (below, above) = (position.floor(), position.ceil());
        let (low, high) = (plain(self.nth(below as usize)), plain(self.nth(above as usize)));
        if below == above || low == high {
            low
        } else {
            (above - position) * low + (position - below) * high
        }
    }

    pub fn discrete(&mut self, fraction: f64) -> f64 {
        self.nth(((self.len() as f64 * fraction).ceil() as usize).saturating_sub(1))
    }
}
