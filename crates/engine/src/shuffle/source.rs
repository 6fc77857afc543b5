//! What the driver tells a task about the rows that it reads.

use std::ops::Range;
use std::sync::Arc;

use lacrime_history::event::Volume;
use serde::{Deserialize, Serialize};

use super::ShuffleStore;

/// How an executor's shuffle data is reached.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Address {
    /// An embedded executor's. Its tasks are never serialized.
    #[serde(skip)]
    InProcess(Arc<ShuffleStore>),
    /// `host:port`.
    Remote(String),
}

/// An executor that holds shuffle data.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Holder {
    pub executor: String,
    pub address: Address,
}

/// The rows that one reader wants of an earlier stage.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Source {
    pub stage: u32,
    /// It may reach past the last one.
    pub partitions: Range<u32>,
    /// Each holder, with how much of these rows it has.
    pub holders: Vec<(Holder, Volume)>,
    /// In the order of reading: a position in `holders`, and the task attempt that wrote there.
    pub outputs: Arc<Vec<(u32, u64)>>,
}

impl Source {
    pub fn volume(&self) -> Volume {
        super::sum(self.holders.iter().map(|(_, volume)| *volume))
    }

    /// The part that each of the holders is asked for.
    pub fn selections(&self) -> Vec<Selection> {
        let (stage, partitions) = (self.stage, &self.partitions);
        let empty = |_| Selection { stage, partitions: partitions.clone(), attempts: Vec::new() };
        let mut selections: Vec<Selection> = self.holders.iter().map(empty).collect();
        for (holder, attempt) in self.outputs.iter() {
            selections[*holder as usize].attempts.push(*attempt);
        }
        selections
    }
}

/// A request to one executor for some of its shuffle data.
#[derive(Debug, Serialize, Deserialize)]
pub struct Selection {
    pub stage: u32,
    pub partitions: Range<u32>,
    pub attempts: Vec<u64>,
}
