//! The driver's record of where a stage's output is, and how large.
//!
//! It grows with the number of tasks plus the number of partitions, not with their product: only
//! the executor knows how each task's output divides among all the partitions.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use lacrime_history::event::Volume;

use super::{Address, Holder, Key, Source};

/// How many of a task's largest partitions have their sizes recorded, for splitting skewed ones.
const MAX_LARGE_BLOCKS: usize = 8;

/// The part of a stage's output that one task reads.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Slice {
    All,
    /// One partition of the stage's plan. For a stage that is no shuffle, that is one task's rows.
    Planned(usize),
    /// Neighbouring partitions of a shuffle, as they were written.
    Partitions(Range<usize>),
    /// What these tasks wrote for a skewed partition.
    Blocks {
        partition: usize,
        tasks: Vec<usize>,
    },
    /// What all but these tasks wrote for a skewed partition. The tasks are in order.
    Rest {
        partition: usize,
        except: Vec<usize>,
    },
}

#[derive(Clone)]
struct FinishedTask {
    holder: u32,
    attempt: u64,
    volume: Volume,
    /// What it wrote for each partition that got far more than its share, or that is being split.
    large_blocks: Box<[(u32, Volume)]>,
}

impl FinishedTask {
    fn block(&self, partition: usize) -> Option<Volume> {
        let found = self.large_blocks.iter().find(|(own, _)| *own as usize == partition);
        found.map(|(_, volume)| *volume)
    }
}

/// What one executor has.
struct Share {
    holder: Holder,
    total: Volume,
    partitions: Vec<Volume>,
}

/// The output of those tasks of a stage that have succeeded.
pub struct StageOutput {
    stage: u32,
    /// For a shuffle, the number of partitions that are written for each one of the plan.
    fanout: Option<usize>,
    tasks: Vec<Option<FinishedTask>>,
    finished: usize,
    shares: Vec<Share>,
    /// By task.
    samples: BTreeMap<usize, Vec<Key>>,
    split_partitions: BTreeSet<usize>,
    /// The tasks that wrote any rows, shared by all readers.
    listing: OnceLock<Arc<Vec<(u32, u64)>>>,
}

impl StageOutput {
    pub fn new(stage: u32, tasks: usize, fanout: Option<usize>) -> StageOutput {
        StageOutput {
            stage,
            fanout,
            tasks: vec![None; tasks],
            finished: 0,
            shares: Vec::new(),
            samples: BTreeMap::new(),
            split_partitions: BTreeSet::new(),
            listing: OnceLock::new(),
        }
    }

    pub fn add(&mut self, task: usize, attempt: u64, holder: Holder, partitions: &[Volume]) {
        let known = self.shares.iter().position(|share| share.holder.executor == holder.executor);
        let position = known.unwrap_or_else(|| {
            let partitions = vec![Volume::default(); partitions.len()];
            self.shares.push(Share { holder, total: Volume::default(), partitions });
            self.shares.len() - 1
        });
        let (share, volume) = (&mut self.shares[position], sum(partitions.iter().copied()));
        share.total += volume;
        share.partitions.iter_mut().zip(partitions).for_each(|(all, written)| *all += *written);

        let large_bytes = volume.bytes * 3 / 2 / partitions.len() as u64;
        let mut large: Vec<usize> =
            (0..partitions.len()).filter(|at| partitions[*at].bytes > large_bytes).collect();
        large.sort_by_key(|at| std::cmp::Reverse(partitions[*at].bytes));
        large.truncate(MAX_LARGE_BLOCKS);
        large.extend(&self.split_partitions);
        let large_blocks = large.into_iter().map(|at| (at as u32, partitions[at])).collect();
        let finished = FinishedTask { holder: position as u32, attempt, volume, large_blocks };
        self.finished += usize::from(self.tasks[task].replace(finished).is_none());
        self.listing.take();
    }

    pub fn add_sample(&mut self, task: usize, keys: Vec<Key>) {
        self.samples.extend((!keys.is_empty()).then_some((task, keys)));
    }

    /// Each task's sample of sort keys, with the size of all its rows.
    pub fn samples(&self) -> impl Iterator<Item = (&[Key], u64)> {
        let sample_bytes = |task: usize| self.tasks[task].as_ref().map(|task| task.volume.bytes);
        self.samples.iter().filter_map(move |(task, keys)| Some((&keys[..], sample_bytes(*task)?)))
    }

    pub fn tasks(&self) -> usize {
        self.tasks.len()
    }

    pub fn is_shuffle(&self) -> bool {
        self.fanout.is_some()
    }

    pub fn is_complete(&self) -> bool {
        self.finished == self.tasks.len()
    }

    pub fn missing_tasks(&self) -> Vec<usize> {
        (0..self.tasks.len()).filter(|task| self.tasks[*task].is_none()).collect()
    }

    pub fn volume(&self) -> Volume {
        sum(self.shares.iter().map(|share| share.total))
    }

    /// The size of each partition of a shuffle.
    pub fn partitions(&self) -> Vec<Volume> {
        let count = self.shares.first().map_or(0, |share| share.partitions.len());
        let mut totals = vec![Volume::default(); count];
        for share in &self.shares {
            totals.iter_mut().zip(&share.partitions).for_each(|(total, own)| *total += *own);
        }
        totals
    }

    /// The tasks that wrote much for this partition, each with how much. Only these may be named in
    /// a [`Slice`], and their blocks' sizes stay known if they run again.
    pub fn large_blocks(&mut self, partition: usize) -> Vec<(usize, Volume)> {
        self.split_partitions.insert(partition);
        let block = |task: usize| Some((task, self.tasks[task].as_ref()?.block(partition)?));
        (0..self.tasks.len()).filter_map(block).collect()
    }

    /// The executors without which some of the rows cannot be read.
    pub fn executors(&self) -> BTreeSet<String> {
        let with_rows = self.shares.iter().filter(|share| share.total.rows > 0);
        with_rows.map(|share| share.holder.executor.clone()).collect()
    }

    pub fn is_in_process(&self) -> bool {
        self.shares.iter().all(|share| matches!(share.holder.address, Address::InProcess(_)))
    }

    /// Forgets the tasks that ran on the chosen executors, and says how many they were.
    pub fn forget(&mut self, is_chosen: impl Fn(&str) -> bool) -> usize {
        let chosen: Vec<bool> =
            self.shares.iter().map(|share| is_chosen(&share.holder.executor)).collect();
        for (share, _) in self.shares.iter_mut().zip(&chosen).filter(|(_, is)| **is) {
            share.total = Volume::default();
            share.partitions.fill(Volume::default());
        }
        self.listing.take();
        let tasks = self.tasks.iter_mut();
        let count = tasks.filter_map(|task| task.take_if(|it| chosen[it.holder as usize])).count();
        self.finished -= count;
        count
    }

    pub fn source(&self, slice: &Slice) -> Source {
        match (slice, self.fanout) {
            (Slice::All, _) => self.shared_source(0..u32::MAX as usize, |share| share.total),
            (Slice::Planned(task), None) => self.source_of_task(*task),
            (Slice::Planned(at), Some(fanout)) => {
                self.source(&Slice::Partitions(at * fanout..(at + 1) * fanout))
            }
            (Slice::Partitions(range), _) => self.shared_source(range.clone(), |share| {
                sum(share.partitions[range.clone()].iter().copied())
            }),
            (Slice::Blocks { partition, tasks }, _) => {
                let mut source = self.shared_source(*partition..partition + 1, |_| sum([]));
                for (holder, block) in self.blocks(*partition, tasks) {
                    source.holders[holder].1 += block;
                }
                Source { outputs: self.list(tasks.iter().copied()), ..source }
            }
            (Slice::Rest { partition, except }, _) => {
                let mut source = self.source(&Slice::Partitions(*partition..partition + 1));
                for (holder, block) in self.blocks(*partition, except) {
                    source.holders[holder].1.bytes -= block.bytes;
                    source.holders[holder].1.rows -= block.rows;
                }
                let others = (0..self.tasks.len()).filter(|it| except.binary_search(it).is_err());
                Source { outputs: self.list(others), ..source }
            }
        }
    }

    fn blocks(&self, partition: usize, tasks: &[usize]) -> impl Iterator<Item = (usize, Volume)> {
        let tasks = tasks.iter().filter_map(|task| self.tasks[*task].as_ref());
        tasks.filter_map(move |task| Some((task.holder as usize, task.block(partition)?)))
    }

    fn list(&self, tasks: impl Iterator<Item = usize>) -> Arc<Vec<(u32, u64)>> {
        let tasks = tasks.filter_map(|task| self.tasks[task].as_ref());
        let with_rows = tasks.filter(|task| task.volume.rows > 0);
        Arc::new(with_rows.map(|task| (task.holder, task.attempt)).collect())
    }

    fn shared_source(&self, partitions: Range<usize>, volume: impl Fn(&Share) -> Volume) -> Source {
        Source {
            stage: self.stage,
            partitions: partitions.start as u32..partitions.end as u32,
            holders: self
                .shares
                .iter()
                .map(|share| (share.holder.clone(), volume(share)))
                .collect(),
            outputs: Arc::clone(self.listing.get_or_init(|| self.list(0..self.tasks.len()))),
        }
    }

    /// The stage may have had fewer tasks than its reader's plan has partitions. The rest are empty.
    fn source_of_task(&self, task: usize) -> Source {
        let task = self.tasks.get(task).into_iter().flatten().filter(|task| task.volume.rows > 0);
        let (holders, outputs) = task
            .map(|task| {
                let holder = self.shares[task.holder as usize].holder.clone();
                ((holder, task.volume), (0, task.attempt))
            })
            .unzip();
        Source { stage: self.stage, partitions: 0..u32::MAX, holders, outputs: Arc::new(outputs) }
    }
}

pub fn sum(volumes: impl IntoIterator<Item = Volume>) -> Volume {
    let mut total = Volume::default();
    volumes.into_iter().for_each(|volume| total += volume);
    total
}
