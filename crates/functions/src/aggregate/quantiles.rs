//! Greenwald and Khanna's summary, from which `percentile_approx` finds a value whose rank is off by
//! at most the count divided by the accuracy.
//!
//! It inserts, compresses and answers at the moments and with the roundings of Spark's, so that the
//! two agree on rows that each reads in one task.

use super::bags::{Bag, Digest};

/// Values are inserted in sorted blocks of this many.
const BLOCK_VALUES: usize = 50_000;
/// A summary with fewer samples is compressed only at its end.
const COMPRESSED_SAMPLES: usize = 10_000;

#[derive(Clone, Copy)]
struct Sample {
    value: u64,
    /// Its lowest possible rank, less that of the sample before it.
    gap: u64,
    /// Its highest possible rank, less its lowest.
    doubt: u64,
}

#[derive(Clone)]
pub struct Summary {
    relative_error: f64,
    samples: Vec<Sample>,
    count: u64,
}

impl Summary {
    pub fn new(accuracy: i32) -> Summary {
        Summary { relative_error: 1.0 / f64::from(accuracy), samples: Vec::new(), count: 0 }
    }

    /// The summary of all of a group's values, or `None` if it has none.
    pub fn of(bag: &mut Bag<Summary>, empty: &Summary) -> Option<Summary> {
        let mut summary = bag.digest.as_deref().unwrap_or(empty).clone();
        summary.insert(&mut bag.values);
        summary.compress();
        (summary.count > 0).then_some(summary)
    }

    /// How far apart the ranks that one sample may have can be, among this many values.
    fn tolerance(&self, count: u64) -> f64 {
        2.0 * self.relative_error * count as f64
    }

    fn insert(&mut self, values: &mut [u64]) {
        values.sort_unstable();
        let mut merged = Vec::with_capacity(self.samples.len() + values.len());
        let mut known = std::mem::take(&mut self.samples).into_iter().peekable();
        for (position, value) in values.iter().enumerate() {
            merged.extend(std::iter::from_fn(|| known.next_if(|sample| sample.value <= *value)));
            self.count += 1;
            let is_extreme =
                merged.is_empty() || (known.len() == 0 && position == values.len() - 1);
            let doubt = if is_extreme { 0 } else { self.tolerance(self.count) as u64 };
            merged.push(Sample { value: *value, gap: 1, doubt });
        }
        merged.extend(known);
        self.samples = merged;
    }

    /// From the highest down, a sample takes in those before it while its doubt allows. The lowest
    /// always stays.
    fn compress(&mut self) {
        let tolerance = self.tolerance(self.count);
        let [_, rest @ ..] = &mut self.samples[..] else { return };
        let Some(mut kept) = rest.len().checked_sub(1) else { return };
        for position in (0..kept).rev() {
            let (sample, next) = (rest[position], &mut rest[kept]);
            if ((sample.gap + next.gap + next.doubt) as f64) < tolerance {
                next.gap += sample.gap;
            } else {
                kept -= 1;
                rest[kept] = sample;
            }
        }
        self.samples.drain(1..=kept);
        self.samples.shrink_to_fit();
    }

    pub fn quantile(&self, fraction: f64) -> u64 {
        let (lowest, highest) = (self.samples[0], self.samples[self.samples.len() - 1]);
        if fraction <= self.relative_error {
            return lowest.value;
        }
        if fraction >= 1.0 - self.relative_error {
            return highest.value;
        }
        let error =
            self.samples.iter().map(|sample| sample.gap + sample.doubt).max().unwrap_or(0) / 2;
        let (wanted, mut rank) = ((fraction * self.count as f64).ceil() as u64, 0);
        let found = self.samples.iter().find(|sample| {
            rank += sample.gap;
            rank + sample.doubt <= wanted + error && wanted <= rank + error
        });
        found.unwrap_or(&highest).value
    }
}

impl Digest for Summary {
    /// With a very high accuracy the summary keeps growing, and so must the blocks for linear time.
    fn threshold(&self) -> usize {
        if self.samples.len() > 4 * BLOCK_VALUES { self.samples.len() } else { BLOCK_VALUES }
    }

    fn accepts(&self, _: &[u64]) -> bool {
        true
    }

    fn absorb(&mut self, values: &mut Vec<u64>) {
        self.insert(values);
        values.clear();
        if self.samples.len() >= COMPRESSED_SAMPLES {
            self.compress();
        }
    }

    fn write(&mut self, values: &mut Vec<u64>, words: &mut Vec<u64>) {
        self.insert(values);
        values.clear();
        self.compress();
        words.extend(
            self.samples.iter().flat_map(|sample| [sample.value, sample.gap, sample.doubt]),
        );
    }

    /// A sample that falls among those of the other summary takes on that summary's doubt.
    fn merge(&mut self, words: &[u64]) {
        let sample =
            |[value, gap, doubt]: &[u64; 3]| Sample { value: *value, gap: *gap, doubt: *doubt };
        let other: Vec<Sample> = words.as_chunks().0.iter().map(sample).collect();
        let other_count = other.iter().map(|sample| sample.gap).sum();
        let doubts = [self.tolerance(other_count) as u64, self.tolerance(self.count) as u64];
        let (sides, mut next) = ([std::mem::take(&mut self.samples), other], [0, 0]);
        while let (Some(own), Some(other)) = (sides[0].get(next[0]), sides[1].get(next[1])) {
            let (side, sample) = if own.value < other.value { (0, own) } else { (1, other) };
            let added = if next[1 - side] > 0 { doubts[side] } else { 0 };
            self.samples.push(Sample { doubt: sample.doubt + added, ..*sample });
            next[side] += 1;
        }
        self.samples.extend(sides[0][next[0]..].iter().chain(&sides[1][next[1]..]));
        self.count += other_count;
        self.compress();
    }

    fn bytes(&self) -> usize {
        size_of::<Summary>() + self.samples.capacity() * size_of::<Sample>()
    }
}
