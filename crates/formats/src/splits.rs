//! Shares a scan's bytes out among tasks.

use std::ops::Range;

use anyhow::Result;
use lacrime_base::{invalid, units};

use crate::options::ScanOptions;

const LARGEST: u64 = 64 << 20;
const SMALLEST: u64 = 4 << 20;
const MAX_TASKS: u64 = 200_000;

/// A range of the file with this index.
#[derive(Debug, Clone, PartialEq)]
pub struct Split {
    pub file: usize,
    pub range: Range<u64>,
}

pub struct Piece {
    pub split: Split,
    /// For a piece that cannot be split: its estimated size as text, used to balance tasks.
    pub whole_weight: Option<u64>,
}

impl Piece {
    fn weight(&self) -> u64 {
        self.whole_weight.unwrap_or(self.split.range.end - self.split.range.start)
    }
}

/// One list of splits for each task, in the order of the pieces. There is always a task.
pub fn share(
    pieces: Vec<Piece>,
    options: &ScanOptions,
    has_limit: bool,
) -> Result<Vec<Vec<Split>>> {
    if let Some(least) = options.least_splits {
        return like_hadoop(pieces, least);
    }
    let total: u64 = pieces.iter().map(Piece::weight).sum();
    let share = match options.split_bytes {
        // One task that reads from the top gives the first rows, and stops soon.
        _ if has_limit => u64::MAX,
        Some(bytes) => bytes.max(1),
        None => {
            let cores = options.cores.max(1) as u64;
            let in_whole_waves = total.div_ceil(LARGEST * cores) * cores;
            total.div_ceil(in_whole_waves.min(total / SMALLEST).max(1)).max(1)
        }
    };
    if options.split_bytes.is_some() && total / share > MAX_TASKS {
        return Err(invalid!(
            "splits of {} would make more than {} tasks; raise spark.sql.files.maxPartitionBytes",
            units::bytes(share),
            units::count(MAX_TASKS)
        ));
    }

    let mut tasks: Vec<Vec<Split>> = vec![Vec::new()];
    let mut used = 0;
    for mut piece in pieces {
        loop {
            let needs = if piece.whole_weight.is_some() { piece.weight() / 2 } else { 0 };
            if used > 0 && used + needs >= share {
                tasks.push(Vec::new());
                used = 0;
            }
            let Split { file, range } = piece.split.clone();
            let is_cut = piece.whole_weight.is_none() && piece.weight() > share - used;
            let end = if is_cut { range.start + (share - used) } else { range.end };
            used += piece.whole_weight.unwrap_or(end - range.start);
            let last = tasks.len() - 1;
            match tasks[last].last_mut() {
                Some(split) if split.file == file => split.range.end = end,
                _ => tasks[last].push(Split { file, range: range.start..end }),
            }
            if !is_cut {
                break;
            }
            piece.split.range.start = end;
        }
    }
    Ok(tasks)
}

/// One split for each task, as Hadoop's `FileInputFormat` makes them with blocks of 32 MiB, which
/// is the size that it assumes for local files.
fn like_hadoop(pieces: Vec<Piece>, least: usize) -> Result<Vec<Vec<Split>>> {
    const BLOCK: u64 = 32 << 20;
    let total: u64 = pieces.iter().map(|piece| piece.split.range.end).sum();
    let size = (total / least.max(1) as u64).clamp(1, BLOCK.max(total.div_ceil(MAX_TASKS)));
    if total / size > MAX_TASKS {
        return Err(invalid!(
            "{least} partitions are more than the limit of {}; ask for fewer",
            units::count(MAX_TASKS)
        ));
    }
    let mut tasks = Vec::new();
    for Piece { split: Split { file, mut range }, whole_weight } in pieces {
        // The last split of a file may be a tenth longer than the others.
        while whole_weight.is_none() && (range.end - range.start) * 10 > size * 11 {
            tasks.push(vec![Split { file, range: range.start..range.start + size }]);
            range.start += size;
        }
        tasks.push(vec![Split { file, range }]);
    }
    Ok(tasks)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn task_sizes(file_sizes: &[u64], cores: usize) -> Vec<u64> {
        let piece =
            |(file, &size)| Piece { split: Split { file, range: 0..size }, whole_weight: None };
        let options = ScanOptions { cores, ..ScanOptions::default() };
        let tasks =
            share(file_sizes.iter().enumerate().map(piece).collect(), &options, false).unwrap();
        tasks
            .iter()
            .map(|task| task.iter().map(|split| split.range.end - split.range.start).sum())
            .collect()
    }

    #[test]
    fn tasks_are_equal_and_fill_whole_waves() {
        assert_eq!(task_sizes(&[500 << 20, 220 << 20], 2), [60 << 20; 12]);
        assert_eq!(task_sizes(&[720 << 20], 8), [45 << 20; 16]);
        assert_eq!(task_sizes(&[10 << 20], 8), [5 << 20; 2]);
        assert_eq!(task_sizes(&[1000; 300], 8), [300_000]);
        assert_eq!(task_sizes(&[], 8), [0]);
    }
}
