//! Why YARN holds an application, and how often to say so.

use std::time::{Duration, Instant};

use lacrime_base::units;
use lacrime_hadoop::ApplicationReport;
use lacrime_spec::resources::Size;

use super::exit::without_time;

/// Shorter waits are part of every run.
const FIRST_TOLD: Duration = Duration::from_secs(4);
const TOLD_EVERY: Duration = Duration::from_secs(30);

/// A wait with a deadline, which is never sat through in silence.
pub struct Wait {
    since: Instant,
    limit: Duration,
    told: Option<(Instant, String)>,
}

impl Wait {
    pub fn new(limit: Duration) -> Wait {
        Wait { since: Instant::now(), limit, told: None }
    }

    pub fn elapsed(&self) -> Duration {
        self.since.elapsed()
    }

    pub fn is_over(&self) -> bool {
        self.elapsed() >= self.limit
    }

    /// What to tell the user now, if the reason is new or has not been given for a while.
    pub fn message(&mut self, reason: &str) -> Option<String> {
        let is_fresh =
            |(when, told): &(Instant, String)| told == reason && when.elapsed() < TOLD_EVERY;
        if self.elapsed() < FIRST_TOLD.min(self.limit / 2)
            || self.told.as_ref().is_some_and(is_fresh)
        {
            return None;
        }
        self.told = Some((Instant::now(), reason.to_owned()));
        let left = self.limit.saturating_sub(self.elapsed());
        Some(format!("waiting: {reason}; giving up in {} (--start-timeout)", duration(left)))
    }

    pub fn failure(&self, reason: &str) -> String {
        format!("gave up after {} (--start-timeout): {reason}", duration(self.elapsed()))
    }
}

pub fn duration(time: Duration) -> String {
    match time.as_secs_f32().round() as u64 {
        seconds @ 0..100 => format!("{seconds} s"),
        seconds => units::millis(seconds * 1000),
    }
}

/// Why an application's master has not registered.
pub fn reason(application: &ApplicationReport) -> String {
    let (diagnostics, queue) = (without_time(&application.diagnostics), &application.queue);
    let memory = |label: &str| {
        let number =
            diagnostics.split_once(&format!("{label} = <memory:"))?.1.split([',', '>']).next()?;
        Some(Size(number.parse::<u64>().ok()? << 20))
    };
    if diagnostics.contains("AM resource limit exceeded") {
        let limit =
            [memory("Queue Resource Limit for AM"), memory("User AM Resource Limit of the queue")];
        let figures = limit.into_iter().flatten().min().zip(memory("Queue AM Resource Usage"));
        format!(
            "the share of queue {queue} for masters is used up{}. Wait for other applications, or \
             raise yarn.scheduler.capacity.maximum-am-resource-percent",
            figures.map_or(String::new(), |(limit, used)| format!(" ({used} used of {limit})"))
        )
    } else if let Some(master) = &application.master {
        format!(
            "the master has a container on {} but has not registered. The node may still be \
             fetching the binary; `lacrime logs {}` shows if it runs",
            master.node, application.id
        )
    } else if diagnostics.contains("waiting for resources to be assigned") {
        format!("queue {queue} has no room for the master while other applications run")
    } else if diagnostics.is_empty() {
        format!("queue {queue} has not started the master, and gives no reason")
    } else {
        format!("YARN says: {}", diagnostics.split(" Details :").next().unwrap_or(diagnostics))
    }
}
