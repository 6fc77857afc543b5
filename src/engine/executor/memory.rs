//! One task's share of its executor's memory, and what to tell a user when it is not enough.

use std::fmt;
use std::sync::atomic::{AtomicUsize, Ordering};

use datafusion::error::{DataFusionError, Result};
use datafusion::execution::memory_pool::{
    FairSpillPool, MemoryConsumer, MemoryLimit, MemoryPool, MemoryReservation,
};

use super::TaskError;
use crate::spec::resources::Size;
use crate::units;

/// The program itself, and scan and network buffers, are outside the pool.
const OUTSIDE_POOL: u64 = 128 << 20;
/// Operators count their memory late and roughly, so the rest is not all given out.
const POOL_SHARE: f64 = 0.6;
const LEAST_POOL: u64 = 16 << 20;

#[derive(Debug)]
pub struct TaskMemory {
    pool: FairSpillPool,
    /// What sorts hold while they merge their runs, which is counted apart.
    merging: AtomicUsize,
    limit: usize,
    executor_bytes: u64,
    peak: AtomicUsize,
}

/// What one task's operators may hold.
pub fn task_bytes(executor_bytes: u64, cores: u32) -> u64 {
    let pool = (executor_bytes.saturating_sub(OUTSIDE_POOL) as f64 * POOL_SHARE) as u64;
    pool.max(LEAST_POOL) / u64::from(cores)
}

/// The text of a refusal starts with this and the operator's name.
const REFUSED: &str = "refused: ";

impl TaskMemory {
    pub fn new(executor_bytes: u64, cores: u32) -> TaskMemory {
        let limit = task_bytes(executor_bytes, cores) as usize;
        TaskMemory {
            pool: FairSpillPool::new(limit),
            merging: AtomicUsize::new(0),
            limit,
            executor_bytes,
            peak: AtomicUsize::new(0),
        }
    }

    pub fn peak(&self) -> u64 {
        self.peak.load(Ordering::Relaxed) as u64
    }

    pub fn shuffle_buffer_bytes(&self) -> usize {
        (self.limit / 4).min(64 << 20)
    }

    pub fn merge_reserve_bytes(&self) -> usize {
        (self.limit / 16).min(10 << 20)
    }

    /// Words an error that came from this pool.
    pub fn explain(&self, error: &DataFusionError) -> Option<TaskError> {
        let (DataFusionError::ResourcesExhausted(text) | DataFusionError::Execution(text)) =
            error.find_root()
        else {
            return None;
        };
        let consumer = text.strip_prefix(REFUSED)?;
        let unhint = ", or join with the MERGE hint, which spills to disk";
        let (operator, other_way) = match consumer.split('[').next().unwrap_or(consumer) {
            "HashJoinInput" if consumer.contains('[') => ("ShuffledHashJoin", unhint),
            "HashJoinInput" => ("BroadcastHashJoin", unhint),
            "CrossJoinExec" => ("CartesianProduct", ", or join on an equality with no hint"),
            name if name.starts_with("NestedLoopJoin") => {
                ("BroadcastNestedLoopJoin", ", or join on an equality")
            }
            name if name.contains("Aggregate") => {
                ("HashAggregate", ", or raise spark.sql.shuffle.partitions")
            }
            name if name.contains("Sort") => ("Sort", ", or raise spark.sql.shuffle.partitions"),
            "SMJStream" => ("SortMergeJoin", ""),
            name => (name, ""),
        };
        let message = format!(
            "{operator} needs more than the {} that a task may hold in an executor of {}; \
             raise --executor-memory{other_way}",
            units::bytes(self.limit as u64),
            Size(self.executor_bytes),
        );
        Some(match other_way == unhint {
            true => TaskError::JoinMemory(message),
            false => TaskError::Other { status: 1, message },
        })
    }

    fn note_peak(&self) {
        self.peak.fetch_max(self.reserved(), Ordering::Relaxed);
    }

    /// A sort must merge in order to spill, and a merge cannot spill. In one fair pool, two sorts
    /// fill it and neither can then free it. So each sort stops early, and each merge is sure of
    /// more than its sort can hold.
    fn grant(&self, reservation: &MemoryReservation, additional: usize) -> bool {
        let wanted = reservation.size() + additional;
        if is_merge(reservation) {
            let all_merges = self.merging.load(Ordering::Relaxed) + additional;
            let fits = wanted <= self.limit / 3 || all_merges <= self.limit / 2;
            self.merging.fetch_add(if fits { additional } else { 0 }, Ordering::Relaxed);
            return fits;
        }
        let is_sort = reservation.consumer().name().starts_with("ExternalSorter[");
        let must_spill = is_sort && reservation.size() > 0 && wanted > self.limit / 4;
        !must_spill && self.pool.try_grow(reservation, additional).is_ok()
    }
}

fn is_merge(reservation: &MemoryReservation) -> bool {
    reservation.consumer().name().starts_with("ExternalSorterMerge[")
}

impl fmt::Display for TaskMemory {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "a task's {}", units::bytes(self.limit as u64))
    }
}

impl MemoryPool for TaskMemory {
    fn name(&self) -> &str {
        "task"
    }

    fn register(&self, consumer: &MemoryConsumer) {
        self.pool.register(consumer);
    }

    fn unregister(&self, consumer: &MemoryConsumer) {
        self.pool.unregister(consumer);
    }

    fn grow(&self, reservation: &MemoryReservation, additional: usize) {
        if is_merge(reservation) {
            self.merging.fetch_add(additional, Ordering::Relaxed);
        } else {
            self.pool.grow(reservation, additional);
        }
        self.note_peak();
    }

    fn shrink(&self, reservation: &MemoryReservation, shrink: usize) {
        if is_merge(reservation) {
            self.merging.fetch_sub(shrink, Ordering::Relaxed);
        } else {
            self.pool.shrink(reservation, shrink);
        }
    }

    fn try_grow(&self, reservation: &MemoryReservation, additional: usize) -> Result<()> {
        if self.grant(reservation, additional) {
            self.note_peak();
            return Ok(());
        }
        let consumer = reservation.consumer().name();
        let refusal = format!("{REFUSED}{consumer}");
        // On `ResourcesExhausted` a nested-loop join would spill, and then it can lose unmatched rows.
        Err(match consumer.starts_with("NestedLoopJoin") {
            true => DataFusionError::Execution(refusal),
            false => DataFusionError::ResourcesExhausted(refusal),
        })
    }

    fn reserved(&self) -> usize {
        self.pool.reserved() + self.merging.load(Ordering::Relaxed)
    }

    fn memory_limit(&self) -> MemoryLimit {
        MemoryLimit::Finite(self.limit)
    }
}
