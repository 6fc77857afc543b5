//! How many tasks a given amount of shuffled rows is worth.

use lacrime_history::event::Volume;

use crate::shuffle::Sampling;

/// Less work than this does not repay the cost of another task.
const MIN_TASK_BYTES: u64 = 256 << 10;
/// The same for a sort when the user has asked for a number of partitions.
const MIN_RANGE_BYTES: u64 = 16 << 10;
const MAX_RANGES: usize = 2000;
/// A shuffle is written in up to so many times more partitions than were planned, so that a stage
/// whose input turns out large can have more tasks.
const MAX_FANOUT: usize = 16;
const MAX_WRITTEN_PARTITIONS: usize = 1024;
/// The sort keys that the driver gets from all the tasks of a stage.
const SAMPLED_KEYS: usize = 40_000;

/// What the rows take in an operator: a hash table or a sort adds about 16 bytes to each.
pub fn weight(volume: Volume) -> u64 {
    volume.bytes + 16 * volume.rows
}

#[derive(Debug, Clone, Copy)]
pub struct TaskSizing {
    /// The partitions of a shuffle, as planned.
    pub partitions: usize,
    /// Whether the user wants exactly that many. A skewed one is still split.
    pub is_fixed: bool,
    pub cores: usize,
    /// How much one task should read of a shuffle, by [`weight`]. It is at least 1.
    pub task_bytes: u64,
}

impl TaskSizing {
    /// The partitions to write for each of the `planned` ones.
    pub(crate) fn fanout(&self, planned: usize) -> usize {
        match self.is_fixed || planned == 1 {
            true => 1,
            false => (MAX_WRITTEN_PARTITIONS / planned).clamp(1, MAX_FANOUT),
        }
    }

    /// Enough that none is too large, in whole rounds of the cores. Small rows get fewer.
    pub(super) fn tasks(&self, weight: u64) -> usize {
        match weight.div_ceil(self.task_bytes).max(1) as usize {
            needed if needed >= self.cores => needed.next_multiple_of(self.cores),
            needed => ((weight / MIN_TASK_BYTES) as usize).clamp(needed, self.cores),
        }
    }

    pub(super) fn ranges(&self, weight: u64) -> usize {
        match self.is_fixed {
            true => ((weight / MIN_RANGE_BYTES) as usize).clamp(1, self.partitions),
            false => self.tasks(weight).min(MAX_RANGES),
        }
    }

    /// For each of the `tasks` that compute a sort's input.
    pub(crate) fn sampling(&self, tasks: usize) -> Sampling {
        let smallest_range = MIN_RANGE_BYTES.min(self.task_bytes) as usize;
        Sampling {
            stride_bytes: (smallest_range / 16 / tasks).max(1),
            max_keys: (SAMPLED_KEYS / tasks).clamp(4, 1024),
        }
    }
}
