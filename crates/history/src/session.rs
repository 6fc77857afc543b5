//! What sets the log of a long session apart from that of one job: pauses between its jobs, and
//! executors that come and go.

use std::collections::HashSet;

use indexmap::IndexMap;

use super::model::{Executor, Run, Span, State};

/// The most that a run held at any one time.
#[derive(Debug, Default, PartialEq)]
pub struct Peak {
    pub executors: u64,
    /// None if the log does not say.
    pub cores: Option<u64>,
    pub memory: Option<u64>,
}

impl Run {
    /// The part of the `running` phase in which no job ran: the user was typing, or the program
    /// was doing work of its own.
    pub fn idle(&self) -> Option<u64> {
        let end = self.latest_time();
        let mut busy_until = end.saturating_sub(self.phases().running?);
        let mut jobs: Vec<_> = (self.jobs.values())
            .filter_map(|job| Some((job.span.started?, job.span.ended.unwrap_or(end))))
            .collect();
        jobs.sort_unstable();
        let mut idle = 0;
        for (started, ended) in jobs.into_iter().chain([(end, end)]) {
            idle += started.min(end).saturating_sub(busy_until);
            busy_until = busy_until.max(started).max(ended);
        }
        Some(idle)
    }

    pub fn peak(&self) -> Peak {
        Peak {
            executors: self.peak_of(|_| Some(1)).unwrap_or(0),
            cores: self.peak_of(|executor| executor.cores),
            memory: self.peak_of(|executor| executor.memory),
        }
    }

    fn peak_of(&self, amount: impl Fn(&Executor) -> Option<u64>) -> Option<u64> {
        let mut changes = Vec::new();
        for executor in self.executors.values() {
            let Some(amount) = amount(executor).map(i128::from) else { continue };
            let added = executor.span.started.unwrap_or(0);
            changes.push((added, amount));
            changes.extend(executor.span.ended.map(|removed| (removed, -amount)));
        }
        // At one moment, an executor that leaves sorts before the one that replaces it.
        changes.sort_unstable();
        let held = changes.into_iter().scan(0, |held, (_, change)| {
            *held += change;
            Some(*held)
        });
        held.max().map(|most| most.clamp(0, u64::MAX.into()) as u64)
    }

    /// A line for each reason that executors were removed for, such as `executors 1, 2: idle`.
    pub fn removals(&self) -> Vec<String> {
        const MAX_NAMED: usize = 8;
        let mut by_reason = IndexMap::<&str, Vec<&str>>::new();
        for (id, executor) in &self.executors {
            if let Some(reason) = &executor.span.error {
                by_reason.entry(reason).or_default().push(id);
            }
        }
        let line = |(reason, ids): (&str, Vec<&str>)| match ids.len() {
            1 => format!("executor {}: {reason}", ids[0]),
            ..=MAX_NAMED => format!("executors {}: {reason}", ids.join(", ")),
            count => format!("{count} executors: {reason}"),
        };
        by_reason.into_iter().map(line).collect()
    }

    /// The run with at most `count` of its jobs, and only their stages: first the jobs that have
    /// not succeeded, then the slowest.
    pub fn with_notable_jobs(&self, count: usize) -> Run {
        let rank = |span: &Span| (self.state(span) != State::Succeeded, self.duration(span));
        let mut jobs: Vec<_> = self.jobs.iter().collect();
        jobs.sort_by_key(|(_, job)| std::cmp::Reverse(rank(&job.span)));
        self.with_jobs(&jobs.into_iter().take(count).map(|(id, _)| *id).collect())
    }

    /// The run with only these jobs, their stages, and the executors that worked on them.
    pub fn with_jobs(&self, ids: &HashSet<u64>) -> Run {
        let mut run = self.clone();
        run.jobs.retain(|id, _| ids.contains(id));
        run.stages.retain(|_, stage| stage.job.is_some_and(|job| ids.contains(&job)));
        let used: HashSet<String> = run.tasks().map(|task| task.executor.clone()).collect();
        run.executors.retain(|id, _| used.contains(id));
        run
    }
}
