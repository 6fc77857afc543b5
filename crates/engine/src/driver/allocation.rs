//! Dynamic allocation: how many executors a run should have, and which of them it can give back.
//!
//! The rules are those of Spark's `ExecutorAllocationManager` with shuffle tracking.

use std::time::{Duration, Instant};

use lacrime_base::units;
use lacrime_spec::conf::DynamicAllocation;
use lacrime_spec::resources::Resources;
use lacrime_storage::BlockSpread;
use serde::{Deserialize, Serialize};

use super::Pool;

/// What whoever supplies the containers is to do.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Scale {
    /// New executors are wanted while there are fewer than this. None is taken away because of it.
    pub executors: u32,
    /// The pool has dropped these, and their containers can go.
    pub returned: Vec<String>,
    /// New executors are wanted beside these blocks.
    pub input: BlockSpread,
}

pub struct Allocator {
    settings: DynamicAllocation,
    cores: u32,
    target: u32,
    /// How many more executors the next request is for. It doubles while tasks go on waiting.
    step: u32,
    /// When that request is due; none while no task waits.
    next_request: Option<Instant>,
    /// The first executors are wanted before there are tasks, so the target is not lowered until
    /// this time or the first task.
    start_ends: Option<Instant>,
}

#[derive(Clone, Copy)]
struct Load {
    waiting: usize,
    running: usize,
    executors: u32,
}

impl Allocator {
    /// How often to call [`Allocator::adjust`].
    pub const INTERVAL: Duration = Duration::from_millis(100);

    /// `initial` has just been asked for.
    pub fn new(settings: DynamicAllocation, initial: Resources) -> Allocator {
        Allocator {
            settings,
            cores: initial.cores,
            target: initial.executors,
            step: 1,
            next_request: None,
            start_ends: Some(Instant::now() + settings.idle_timeout()),
        }
    }

    /// Drops idle executors from the pool, and says what else should change, if anything.
    /// `is_busy` tells that a job or an action is under way, even if it has no task at the moment.
    pub fn adjust(&mut self, pool: &Pool, is_busy: bool) -> Option<Scale> {
        let members = pool.watch().borrow().alive.clone();
        let (waiting, running) = (pool.waiting_tasks(), pool.running_tasks());
        let before = self.target;
        self.aim(
            Instant::now(),
            Load { waiting, running, executors: members.len() as u32 },
            is_busy,
        );

        let spare =
            if waiting > 0 { 0 } else { members.len().saturating_sub(self.target as usize) };
        let expired = members.iter().filter_map(|member| {
            let (idle, holds_rows) = member.idleness()?;
            // Between actions, the only rows that are held are cached ones, which can be computed again.
            let timeout = match holds_rows {
                true => self.settings.cached_idle_timeout.filter(|_| !is_busy)?,
                false => self.settings.idle_timeout(),
            };
            (idle >= timeout).then(|| (member.info.id.clone(), timeout))
        });
        let mut returned = Vec::new();
        for (id, timeout) in expired.take(spare) {
            let idle = units::millis(timeout.as_millis() as u64);
            pool.give_back(&id, &format!("it was given back after {idle} without a task"));
            returned.push(id);
        }
        (self.target != before || !returned.is_empty()).then(|| Scale {
            executors: self.target,
            returned,
            input: pool.input(),
        })
    }

    fn aim(&mut self, now: Instant, load: Load, is_busy: bool) {
        let DynamicAllocation { min_executors, max_executors, ratio, .. } = self.settings;
        let (tasks, least) = (load.waiting + load.running, min_executors.max(is_busy.into()));
        let needed = (tasks as f64 * ratio / f64::from(self.cores)).ceil() as u32;
        let needed = needed.max(least).min(max_executors);
        self.start_ends.take_if(|end| tasks > 0 || now >= *end);
        if self.start_ends.is_some() {
            return;
        }
        self.target = self.target.max(least).min(needed);
        if load.waiting == 0 || self.target == needed {
            (self.step, self.next_request) = (1, None);
        } else if now >= *self.next_request.get_or_insert(now + self.settings.backlog_timeout) {
            self.target = (self.target.max(load.executors) + self.step).min(needed);
            self.step *= 2;
            self.next_request = Some(now + self.settings.sustained_backlog_timeout());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The target after each second, for these numbers of waiting and running tasks.
    fn targets(max_executors: u32, loads: &[(usize, usize)]) -> Vec<u32> {
        let mut settings = DynamicAllocation::default();
        (settings.is_enabled, settings.max_executors) = (true, max_executors);
        let mut allocator = Allocator::new(settings, Resources { cores: 2, ..Resources::ON_YARN });
        let start = Instant::now();
        let second = |(second, &(waiting, running)): (u64, &(usize, usize))| {
            let load = Load { waiting, running, executors: 2 };
            allocator.aim(start + Duration::from_secs(second), load, true);
            allocator.target
        };
        (0..).zip(loads).map(second).collect()
    }

    #[test]
    fn requests_double_up_to_what_the_tasks_can_use() {
        assert_eq!(targets(100, &[(20, 4); 6]), [2, 3, 5, 9, 12, 12]);
        assert_eq!(targets(4, &[(20, 4); 4]), [2, 3, 4, 4]);
    }

    #[test]
    fn the_first_executors_are_awaited_and_a_busy_run_keeps_one() {
        let loads = [(0, 0), (0, 0), (20, 4), (20, 4), (0, 3), (0, 0), (20, 4), (20, 4)];
        assert_eq!(targets(100, &loads), [2, 2, 2, 3, 2, 1, 1, 3]);
    }
}
