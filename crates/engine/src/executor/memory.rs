//! One task's share of its executor's memory, and what to tell a user when it is not enough.

use std::fmt;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};

use datafusion::error::{DataFusionError, Result};
use datafusion::execution::memory_pool::{
    FairSpillPool, MemoryConsumer, MemoryLimit, MemoryPool, MemoryReservation,
};
use lacrime_base::units;
use lacrime_operator::error::causes;
use lacrime_spec::resources::Size;

use super::TaskError;

/// The program itself, and scan and network buffers, are outside the pool.
const OUTSIDE_POOL: u64 = 128 << 20;
/// Operators count their memory late and roughly, so the rest is not all given out.
const POOL_SHARE: f64 = 0.6;
const MIN_POOL: u64 = 16 << 20;

#[derive(Debug)]
pub struct TaskMemory {
    pool: FairSpillPool,
    /// What sorts hold while they merge their runs, which is counted apart.
    merging: AtomicUsize,
    limit: usize,
    executor_bytes: u64,
    peak: AtomicUsize,
    /// The name of the consumer that was last refused memory. If the task fails for lack of
    /// memory, this is the operator that could not do without it.
    last_refused: Mutex<Option<String>>,
}

/// What one task's operators may hold.
pub fn task_bytes(executor_bytes: u64, cores: u32) -> u64 {
    let pool = (executor_bytes.saturating_sub(OUTSIDE_POOL) as f64 * POOL_SHARE) as u64;
    pool.max(MIN_POOL) / u64::from(cores)
}

/// How much shuffle data an executor keeps in memory before it writes files. YARN kills a
/// container that passes its grant, so there it is less.
pub fn shuffle_store_bytes(executor_bytes: u64, is_in_container: bool) -> usize {
    let divisor = if is_in_container { 16 } else { 3 };
    (executor_bytes.saturating_sub(OUTSIDE_POOL) / divisor) as usize
}

/// A refusal that DataFusion must not answer by spilling.
#[derive(Debug, thiserror::Error)]
#[error("not enough memory")]
struct RefusedWithoutSpill;

impl TaskMemory {
    pub fn new(executor_bytes: u64, cores: u32) -> TaskMemory {
        let limit = task_bytes(executor_bytes, cores) as usize;
        TaskMemory {
            pool: FairSpillPool::new(limit),
            merging: AtomicUsize::new(0),
            limit,
            executor_bytes,
            peak: AtomicUsize::new(0),
            last_refused: Mutex::default(),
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

    /// If `error` is one of this pool's refusals, says which operator ran out and what to do.
    pub fn explain(&self, error: &DataFusionError) -> Option<TaskError> {
        let is_refusal = matches!(error.find_root(), DataFusionError::ResourcesExhausted(_))
            || causes(error).any(|cause| cause.is::<RefusedWithoutSpill>());
        if !is_refusal {
            return None;
        }
        let last_refused = self.last_refused.lock().unwrap_or_else(PoisonError::into_inner);
        let consumer = last_refused.as_deref()?;
        let is_hash_join = consumer.starts_with("HashJoinInput");
        let use_merge_join = ", or join with the MERGE hint, which spills to disk";
        let (operator, other_way) = match consumer.split('[').next().unwrap_or(consumer) {
            "HashJoinInput" if consumer.contains('[') => ("ShuffledHashJoin", use_merge_join),
            "HashJoinInput" => ("BroadcastHashJoin", use_merge_join),
            "CrossJoinExec" => ("CartesianProduct", ", or join on an equality with no hint"),
            name if name.starts_with("NestedLoopJoin") => {
                ("BroadcastNestedLoopJoin", ", or join on an equality")
            }
            name if name.contains("Aggregate") => {
                ("HashAggregate", ", or keep fewer values of one group, as percentile_approx does")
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
        Some(match is_hash_join {
            true => TaskError::JoinMemory(message),
            false => TaskError::other(message),
        })
    }

    fn note_peak(&self) {
        self.peak.fetch_max(self.reserved(), Ordering::Relaxed);
    }

    /// To spill, a sort first merges what it holds, and that merge needs memory too. If two sorts
    /// filled the pool, neither could spill. So a sort must spill at a quarter of the limit, and
    /// its merge may always take a third.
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
        *self.last_refused.lock().unwrap_or_else(PoisonError::into_inner) =
            Some(consumer.to_owned());
        // On `ResourcesExhausted` a nested-loop join would spill, and then it can lose unmatched rows.
        Err(match consumer.starts_with("NestedLoopJoin") {
            true => DataFusionError::External(Box::new(RefusedWithoutSpill)),
            false => DataFusionError::ResourcesExhausted(format!("no memory for {consumer}")),
        })
    }

    fn reserved(&self) -> usize {
        self.pool.reserved() + self.merging.load(Ordering::Relaxed)
    }

    fn memory_limit(&self) -> MemoryLimit {
        MemoryLimit::Finite(self.limit)
    }
}
