//! The window functions that depend only on a row's place in its partition.

use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Float64Array, Int32Array, UInt64Array};

#[derive(Clone, Copy, PartialEq)]
pub enum Ranking {
    RowNumber,
    Rank,
    DenseRank,
    PercentRank,
    CumulativeShare,
    Tiles(usize),
}

/// Rows of one partition that get one result, or consecutive ones if the ranking ignores ties.
pub struct Peers {
    /// Their positions in the partition.
    pub rows: Range<usize>,
    /// How many runs of peers the partition has before these.
    pub earlier_runs: usize,
    pub partition_rows: usize,
}

impl Ranking {
    pub fn has_ties(self) -> bool {
        !matches!(self, Ranking::RowNumber | Ranking::Tiles(_))
    }

    /// The results of these rows, `count` in all.
    pub fn evaluate(self, runs: impl Iterator<Item = Peers>, count: usize) -> ArrayRef {
        let share = |part: usize, whole: usize| part as f64 / whole.max(1) as f64;
        match self {
            Ranking::RowNumber => {
                let mut numbers = Vec::with_capacity(count);
                runs.for_each(|run| numbers.extend(run.rows.map(|row| row as u64 + 1)));
                Arc::new(UInt64Array::from(numbers))
            }
            Ranking::Tiles(tiles) => {
                let mut numbers = Vec::with_capacity(count);
                runs.for_each(|run| add_tiles(run, tiles, &mut numbers));
                Arc::new(Int32Array::from(numbers))
            }
            Ranking::Rank => {
                Arc::new(UInt64Array::from(each(runs, count, |run| run.rows.start as u64 + 1)))
            }
            Ranking::DenseRank => {
                Arc::new(UInt64Array::from(each(runs, count, |run| run.earlier_runs as u64 + 1)))
            }
            Ranking::PercentRank => Arc::new(Float64Array::from(each(runs, count, |run| {
                share(run.rows.start, run.partition_rows - 1)
            }))),
            Ranking::CumulativeShare => Arc::new(Float64Array::from(each(runs, count, |run| {
                share(run.rows.end, run.partition_rows)
            }))),
        }
    }
}

fn each<T: Clone>(
    runs: impl Iterator<Item = Peers>,
    count: usize,
    result: impl Fn(&Peers) -> T,
) -> Vec<T> {
    let mut results = Vec::with_capacity(count);
    runs.for_each(|run| results.resize(results.len() + run.rows.len(), result(&run)));
    results
}

/// The first tiles each get one of the rows that are left over.
fn add_tiles(Peers { mut rows, partition_rows, .. }: Peers, tiles: usize, numbers: &mut Vec<i32>) {
    let (size, larger) = (partition_rows / tiles, partition_rows % tiles);
    let mut tile = match rows.start.checked_sub(larger * (size + 1)) {
        Some(past_larger) => larger + past_larger / size.max(1),
        None => rows.start / (size + 1),
    };
    while !rows.is_empty() {
        tile += 1;
        let end = (tile * size + tile.min(larger)).min(rows.end);
        numbers.resize(numbers.len() + end - rows.start, tile as i32);
        rows.start = end;
    }
}
