//! The counters of one partition of an operator, among them those that become warnings.

use std::sync::{Mutex, PoisonError};

use datafusion::physical_plan::metrics::{Count, ExecutionPlanMetricsSet, MetricBuilder};
use lacrime_operator::task::counter;

pub struct Counters {
    metrics: ExecutionPlanMetricsSet,
    partition: usize,
    warnings: Mutex<Vec<(String, Count)>>,
}

impl Counters {
    pub fn new(metrics: &ExecutionPlanMetricsSet, partition: usize) -> Counters {
        Counters { metrics: metrics.clone(), partition, warnings: Default::default() }
    }

    pub fn counter(&self, name: impl Into<String>) -> Count {
        MetricBuilder::new(&self.metrics).counter(name.into(), self.partition)
    }

    pub fn warn(&self, warning: String, count: usize) {
        let mut known = self.warnings.lock().unwrap_or_else(PoisonError::into_inner);
        let index = known.iter().position(|(words, _)| *words == warning).unwrap_or_else(|| {
            let counter = self.counter(format!("{}{warning}", counter::WARNING_PREFIX));
            known.push((warning, counter));
            known.len() - 1
        });
        known[index].1.add(count);
    }
}
