//! The settings under `spark.dynamicAllocation`, by which a run on YARN grows and shrinks.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Effect, one_of};
use crate::resources::{MAX_EXECUTORS, Resources};

pub const PREFIX: &str = "spark.dynamicAllocation.";

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct DynamicAllocation {
    pub is_enabled: bool,
    pub min_executors: u32,
    pub max_executors: u32,
    initial_executors: Option<u32>,
    /// The share of the running and waiting tasks that cores are wanted for.
    pub ratio: f64,
    /// How long tasks must have waited before more executors are asked for.
    pub backlog_timeout: Duration,
    sustained_backlog_timeout: Option<Duration>,
    idle_timeout: Option<Duration>,
    /// `None` keeps an executor that holds cached rows for as long as they are cached.
    pub cached_idle_timeout: Option<Duration>,
}

impl Default for DynamicAllocation {
    fn default() -> DynamicAllocation {
        DynamicAllocation {
            is_enabled: false,
            min_executors: 0,
            max_executors: MAX_EXECUTORS,
            initial_executors: None,
            ratio: 1.0,
            backlog_timeout: Duration::from_secs(1),
            sustained_backlog_timeout: None,
            idle_timeout: None,
            cached_idle_timeout: None,
        }
    }
}

impl DynamicAllocation {
    /// `name` is what follows [`PREFIX`].
    pub(super) fn set(&mut self, name: &str, value: &str) -> Result<Effect, String> {
        match name {
            "enabled" => self.is_enabled = one_of(value, &["TRUE", "FALSE"])? == "TRUE",
            "minExecutors" => self.min_executors = parse_executors(value, 0)?,
            "maxExecutors" => self.max_executors = parse_executors(value, 1)?,
            "initialExecutors" => self.initial_executors = Some(parse_executors(value, 0)?),
            "executorAllocationRatio" => self.ratio = parse_ratio(value)?,
            "schedulerBacklogTimeout" => self.backlog_timeout = parse_time(value)?,
            "sustainedSchedulerBacklogTimeout" => {
                self.sustained_backlog_timeout = Some(parse_time(value)?)
            }
            "executorIdleTimeout" => self.idle_timeout = Some(parse_time(value)?),
            "cachedExecutorIdleTimeout" if value.trim().eq_ignore_ascii_case("infinity") => {
                self.cached_idle_timeout = None
            }
            "cachedExecutorIdleTimeout" => self.cached_idle_timeout = Some(parse_time(value)?),
            // An executor is always kept while it holds shuffle output that is needed.
            "shuffleTracking.enabled" if value.trim().eq_ignore_ascii_case("true") => {}
            _ => return Ok(Effect::PassedOver),
        }
        Ok(Effect::Applied)
    }

    /// For a rule between settings, which may be given in any order.
    pub fn check(&self) -> Result<(), String> {
        let DynamicAllocation { min_executors: min, max_executors: max, .. } = self;
        match self.is_enabled && min > max {
            true => {
                Err(format!("{PREFIX}minExecutors is {min}, above maxExecutors, which is {max}"))
            }
            false => Ok(()),
        }
    }

    /// How many executors a run on YARN starts with, if `instances` were asked for.
    pub fn executors_at_start(&self, instances: Option<u32>) -> u32 {
        let usual = Resources::ON_YARN.executors;
        if !self.is_enabled {
            return instances.unwrap_or(usual);
        }
        let asked = instances.max(self.initial_executors).unwrap_or(usual);
        asked.max(self.min_executors).clamp(1, self.max_executors)
    }

    /// The time between two requests for more executors while tasks go on waiting.
    pub fn sustained_backlog_timeout(&self) -> Duration {
        self.sustained_backlog_timeout.unwrap_or(self.backlog_timeout)
    }

    /// Without dynamic allocation an idle session gives back all its executors, and loses its
    /// cached rows with them. So the default is then longer than Spark's.
    pub fn idle_timeout(&self) -> Duration {
        self.idle_timeout.unwrap_or(Duration::from_secs(if self.is_enabled { 60 } else { 300 }))
    }
}

/// Very large numbers are a common way to say that there is no limit.
fn parse_executors(text: &str, least: u64) -> Result<u32, String> {
    let count = text.trim().parse::<u64>().ok().filter(|count| *count >= least);
    let count = count.map(|count| count.min(MAX_EXECUTORS.into()) as u32);
    count.ok_or_else(|| format!("`{text}` is not a number of executors; give {least} or more"))
}

fn parse_ratio(text: &str) -> Result<f64, String> {
    let ratio = text.trim().parse().ok().filter(|ratio| *ratio > 0.0 && *ratio <= 1.0);
    ratio.ok_or_else(|| format!("`{text}` is not a ratio; give one above 0 and at most 1"))
}

/// Spark's units. A bare number is seconds.
fn parse_time(text: &str) -> Result<Duration, String> {
    const YEAR_MILLIS: u64 = 365 * 86_400_000;
    let lower = text.trim().to_lowercase();
    let (number, unit) = lower.split_at(lower.find(char::is_alphabetic).unwrap_or(lower.len()));
    let unit_millis = match unit {
        "ms" => 1,
        "" | "s" => 1000,
        "m" | "min" => 60_000,
        "h" => 3_600_000,
        "d" => 86_400_000,
        _ => 0,
    };
    match number.trim().parse::<u64>().map(|number| number.saturating_mul(unit_millis)) {
        Ok(millis @ 1..) => Ok(Duration::from_millis(millis.min(YEAR_MILLIS))),
        _ => Err(format!("`{text}` is not a time above zero; write it as 500ms, 90s, 5m or 1h")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with(settings: &[(&str, &str)]) -> Result<DynamicAllocation, String> {
        let mut allocation = DynamicAllocation { is_enabled: true, ..Default::default() };
        settings.iter().try_for_each(|(name, value)| allocation.set(name, value).map(drop))?;
        allocation.check().map(|()| allocation)
    }

    #[test]
    fn a_run_starts_with_the_most_that_is_asked_for_within_the_limits() {
        let start = |settings, instances| with(settings).unwrap().executors_at_start(instances);
        assert_eq!(start(&[], None), 2);
        assert_eq!(start(&[("initialExecutors", "0")], None), 1);
        assert_eq!(start(&[("initialExecutors", "3"), ("minExecutors", "4")], None), 4);
        assert_eq!(start(&[("initialExecutors", "3")], Some(5)), 5);
        assert_eq!(start(&[("maxExecutors", "3")], Some(5)), 3);
        assert_eq!(start(&[("maxExecutors", "3"), ("enabled", "false")], Some(5)), 5);
    }

    #[test]
    fn any_text_is_a_time_or_is_refused() {
        assert_eq!(parse_time("2min"), Ok(Duration::from_secs(120)));
        assert_eq!(parse_time(" 250MS"), Ok(Duration::from_millis(250)));
        let parts = ["", "0", "7", "-", ".", " ", "s", "d", "é", "99999999999999999"];
        for text in
            parts.map(|a| parts.map(|b| parts.map(|c| [a, b, c].concat()))).concat().concat()
        {
            assert_ne!(parse_time(&text), Ok(Duration::ZERO), "{text}");
        }
        assert!(with(&[("minExecutors", "4"), ("maxExecutors", "3")]).is_err());
    }
}
