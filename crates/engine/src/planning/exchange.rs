//! How a stage's rows reach the next.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::shuffle::{Direction, Key, Sampling};

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Exchange {
    /// Split by the hash of a key, into `fanout` times as many partitions as the plan has.
    Hash { fanout: usize },
    /// Like `Hash`, but the key is the partition's number itself.
    Numbered,
    /// Not split. The rows are to be sorted by the keys, and the driver gets a sample of those.
    Sampled { directions: Vec<Direction>, sampling: Sampling },
    /// Split by the place of the sort keys among the bounds.
    Range { directions: Vec<Direction>, bounds: Arc<Vec<Key>> },
    /// To one task.
    Gather,
    /// Whole to every task.
    Broadcast,
    /// They are the query's rows.
    None,
}

impl Exchange {
    /// Whether each task splits its rows among the next stage's partitions.
    pub fn is_shuffle(&self) -> bool {
        self.fanout().is_some()
    }

    /// For a shuffle, the partitions that are written for each one of the plan.
    pub fn fanout(&self) -> Option<usize> {
        match self {
            Exchange::Hash { fanout } => Some(*fanout),
            Exchange::Numbered => Some(1),
            Exchange::Range { bounds, .. } => Some(bounds.len() + 1),
            _ => None,
        }
    }

    /// Whether the stage's plan ends in a `RepartitionExec`. That operator never runs: it only
    /// carries the keys to the executor.
    pub fn has_keys(&self) -> bool {
        self.is_shuffle() || matches!(self, Exchange::Sampled { .. })
    }
}
