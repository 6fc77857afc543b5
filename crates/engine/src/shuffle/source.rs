//! The driver's record of where a stage's output is, and what it tells a task that reads it.
//!
//! The record grows with the number of tasks plus the number of partitions, not with their
//! product: only the executor knows how each task's output divides among the partitions.

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use lacrime_history::event::Volume;
use serde::{Deserialize, Serialize};

use super::{Reading, ShuffleStore};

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
    /// `None` stands for all partitions.
    pub partition: Option<u32>,
    /// Each holder, with how much of these rows it has.
    pub holders: Vec<(Holder, Volume)>,
    /// In the order of reading: a position in `holders`, and the task attempt that wrote there.
    pub outputs: Arc<Vec<(u32, u64)>>,
}

impl Source {
    pub fn volume(&self) -> Volume {
        let mut total = Volume::default();
        self.holders.iter().for_each(|(_, volume)| total += *volume);
        total
    }

    /// The part that the holder at this position is asked for.
    pub fn selection(&self, holder: u32) -> Selection {
        let own = self.outputs.iter().filter(|(position, _)| *position == holder);
        Selection {
            stage: self.stage,
            partition: self.partition,
            attempts: own.map(|(_, attempt)| *attempt).collect(),
        }
    }
}

/// A request to one executor for some of its shuffle data.
#[derive(Debug, Serialize, Deserialize)]
pub struct Selection {
    pub stage: u32,
    pub partition: Option<u32>,
    pub attempts: Vec<u64>,
}

#[derive(Clone, Copy)]
struct FinishedTask {
    holder: u32,
    attempt: u64,
    volume: Volume,
}

/// The output of those tasks of a stage that have succeeded.
pub struct StageOutput {
    stage: u32,
    /// Whether each task splits its rows among all partitions. Otherwise a task's rows are the
    /// partition with the task's number.
    is_shuffled: bool,
    tasks: Vec<Option<FinishedTask>>,
    /// Each holder, with its share of each partition of a shuffle.
    holders: Vec<(Holder, Vec<Volume>)>,
    /// The tasks that wrote any rows, shared by all readers.
    listing: OnceLock<Arc<Vec<(u32, u64)>>>,
}

impl StageOutput {
    pub fn new(stage: u32, tasks: usize, is_shuffled: bool) -> StageOutput {
        let (tasks, holders) = (vec![None; tasks], Vec::new());
        StageOutput { stage, is_shuffled, tasks, holders, listing: OnceLock::new() }
    }

    pub fn add(&mut self, task: usize, attempt: u64, holder: Holder, partitions: &[Volume]) {
        let known = self.holders.iter().position(|(known, _)| known.executor == holder.executor);
        let position = known.unwrap_or_else(|| {
            self.holders.push((holder, vec![Volume::default(); partitions.len()]));
            self.holders.len() - 1
        });
        let mut volume = Volume::default();
        for (share, written) in self.holders[position].1.iter_mut().zip(partitions) {
            *share += *written;
            volume += *written;
        }
        self.tasks[task] = Some(FinishedTask { holder: position as u32, attempt, volume });
        self.listing.take();
    }

    pub fn has_task(&self, task: usize) -> bool {
        self.tasks[task].is_some()
    }

    /// The executors without which some of the rows cannot be read.
    pub fn executors(&self) -> BTreeSet<String> {
        let with_rows = |(_, shares): &&(Holder, Vec<Volume>)| shares.iter().any(|v| v.rows > 0);
        self.holders.iter().filter(with_rows).map(|(holder, _)| holder.executor.clone()).collect()
    }

    /// Forgets the tasks that ran on the chosen executors, and says how many they were.
    pub fn forget(&mut self, is_chosen: impl Fn(&str) -> bool) -> usize {
        let chosen: Vec<bool> =
            self.holders.iter().map(|(holder, _)| is_chosen(&holder.executor)).collect();
        for ((_, shares), _) in self.holders.iter_mut().zip(&chosen).filter(|(_, is)| **is) {
            shares.fill(Volume::default());
        }
        self.listing.take();
        let tasks = self.tasks.iter_mut();
        tasks.filter_map(|task| task.take_if(|task| chosen[task.holder as usize])).count()
    }

    pub fn source(&self, reading: Reading) -> Source {
        let stage = self.stage;
        let partition = match reading {
            Reading::Partition(task) if !self.is_shuffled => return self.source_of_task(task),
            Reading::Partition(partition) => Some(partition),
            Reading::Whole => None,
        };
        let holders = self.holders.iter().map(|(holder, shares)| {
            let mut volume = Volume::default();
            let wanted = partition.map_or(&shares[..], |only| &shares[only..=only]);
            wanted.iter().for_each(|share| volume += *share);
            (holder.clone(), volume)
        });
        let listing = self.listing.get_or_init(|| {
            let with_rows = self.tasks.iter().flatten().filter(|task| task.volume.rows > 0);
            Arc::new(with_rows.map(|task| (task.holder, task.attempt)).collect())
        });
        Source {
            stage,
            partition: partition.map(|partition| partition as u32),
            holders: holders.collect(),
            outputs: Arc::clone(listing),
        }
    }

    fn source_of_task(&self, task: usize) -> Source {
        let task = self.tasks[task].iter().filter(|task| task.volume.rows > 0);
        let (holders, outputs) = task
            .map(|task| {
                let holder = self.holders[task.holder as usize].0.clone();
                ((holder, task.volume), (0, task.attempt))
            })
            .unzip();
        Source { stage: self.stage, partition: None, holders, outputs: Arc::new(outputs) }
    }
}
