//! Divides a stage's shuffled input among its tasks: small partitions are read together, and a
//! skewed one by several tasks.

use std::collections::BTreeMap;
use std::ops::Range;

use super::Outputs;
use super::sizing::{TaskSizing, weight};
use crate::planning::{Exchange, Query, Stage};
use crate::shuffle::Slice;

/// A partition is skewed if it is so many times the median, and more than two tasks should read.
const SKEW_FACTOR: u64 = 3;

#[derive(Default)]
pub struct Layout {
    pub tasks: Vec<TaskInput>,
    /// How many partitions were split for being skewed.
    pub skewed: usize,
    /// Whether the tasks are the ranges of a sort, in order.
    pub is_ranged: bool,
}

pub struct TaskInput {
    /// The partition of the stage's plan that the task runs. Several tasks may run the same one.
    pub partition: usize,
    /// What it reads of these stages, in place of that partition.
    pub slices: Vec<(u32, Slice)>,
}

/// Hash shuffles that are read side by side, by the same partitions of the plan and with no other
/// partitioned input. A union has one such group for each of its inputs.
struct Group {
    readers: Range<usize>,
    stages: Vec<u32>,
    fanout: usize,
}

impl Layout {
    /// `None` leaves each task with its own partition of the plan.
    pub fn choose(query: &Query, stage: &Stage, outputs: &mut Outputs) -> Option<Layout> {
        for parent in stage.parents.iter().map(|id| query.stage(*id)) {
            if let Exchange::Range { bounds, .. } = &parent.exchange {
                let task = |range| TaskInput {
                    partition: 0,
                    slices: vec![(parent.id, Slice::Partitions(range..range + 1))],
                };
                let tasks = (0..=bounds.len()).map(task).collect();
                return Some(Layout { tasks, skewed: 0, is_ranged: true });
            }
        }
        let groups = groups(query, stage);
        let as_planned = |partition| TaskInput { partition, slices: Vec::new() };
        let (mut layout, mut next) = (Layout::default(), 0);
        for group in &groups {
            layout.tasks.extend((next..group.readers.start).map(as_planned));
            layout.add(group, stage, &query.sizing, outputs);
            next = group.readers.end;
        }
        (!groups.is_empty()).then(|| {
            layout.tasks.extend((next..stage.tasks).map(as_planned));
            layout
        })
    }

    fn add(&mut self, group: &Group, stage: &Stage, sizing: &TaskSizing, outputs: &mut Outputs) {
        let weights_of = |id| outputs[id].partitions().into_iter().map(weight).collect();
        let inputs: Vec<Vec<u64>> = group.stages.iter().map(weights_of).collect();
        let count = group.readers.len() * group.fanout;
        let mut weights: Vec<u64> =
            (0..count).map(|at| inputs.iter().map(|input| input[at]).sum()).collect();

        let mut sorted = weights.clone();
        let median = *sorted.select_nth_unstable((count - 1) / 2).1;
        let limit = (median * SKEW_FACTOR).max(sizing.task_bytes * 2);
        let mut splits = BTreeMap::new();
        for (partition, total) in weights.iter_mut().enumerate().filter(|(_, it)| **it > limit) {
            let largest = group.stages.iter().zip(&inputs).max_by_key(|(_, it)| it[partition]);
            let Some((id, own)) = largest.filter(|(id, _)| stage.may_split(**id)) else { continue };
            // Each piece reads all of the other inputs again, so it should not be smaller than they.
            let piece = sizing.task_bytes.max(*total - own[partition]);
            if let Some(slices) = split(*id, partition, piece, outputs) {
                splits.insert(partition, (*id, slices));
                *total = 0;
            }
        }

        let total: u64 = weights.iter().sum();
        let least = if stage.survey.is_costly { sizing.cores } else { 1 };
        let (wanted, mut before) = (sizing.tasks(total).max(least) as u128, 0_u64);
        let task_of = |(partition, own): (usize, &u64)| {
            let middle = before + own / 2;
            before += own;
            let by_size = u128::from(middle) * wanted / u128::from(total + 1);
            (partition, if sizing.is_fixed { partition } else { by_size as usize })
        };
        let tasks: Vec<(usize, usize)> = weights.iter().enumerate().map(task_of).collect();
        let is_whole = |partition: &usize| !splits.contains_key(partition);
        for run in tasks.chunk_by(|a, b| a.1 == b.1 && is_whole(&a.0) && is_whole(&b.0)) {
            let partitions = run[0].0..run[0].0 + run.len();
            let task = |piece: Option<(u32, &Slice)>| {
                let slice = |id: &u32| match piece {
                    Some((split, slice)) if split == *id => (*id, slice.clone()),
                    _ => (*id, Slice::Partitions(partitions.clone())),
                };
                let partition = group.readers.start + partitions.start / group.fanout;
                TaskInput { partition, slices: group.stages.iter().map(slice).collect() }
            };
            match splits.get(&partitions.start) {
                Some((id, pieces)) => {
                    self.tasks.extend(pieces.iter().map(|it| task(Some((*id, it)))))
                }
                None => self.tasks.push(task(None)),
            }
        }
        self.skewed += splits.len();
    }
}

fn groups(query: &Query, stage: &Stage) -> Vec<Group> {
    let (mut groups, mut others) = (Vec::<Group>::new(), stage.other_leaves().to_vec());
    for input in stage.inputs().iter().filter(|input| !input.is_read_whole) {
        let (id, readers) = (input.leaf.stage, input.readers.clone());
        let exchange = input.leaf.view.is_none().then(|| &query.stage(id).exchange);
        match (exchange, groups.iter_mut().find(|group| group.readers == readers)) {
            (Some(Exchange::Hash { .. }), Some(group)) => group.stages.push(id),
            (Some(&Exchange::Hash { fanout }), None) if readers.len() > 1 => {
                groups.push(Group { readers, stages: vec![id], fanout })
            }
            _ => others.push(readers),
        }
    }
    let all: Vec<Range<usize>> = groups.iter().map(|group| group.readers.clone()).collect();
    groups.retain(|Group { readers, .. }| {
        let mut rest = others.iter().chain(all.iter().filter(|other| *other != readers));
        !rest.any(|other| other.start < readers.end && readers.start < other.end)
    });
    groups.sort_by_key(|group| group.readers.start);
    groups
}

/// Deals the blocks that tasks wrote for one partition into pieces of about `piece_weight`.
fn split(
    id: u32,
    partition: usize,
    piece_weight: u64,
    outputs: &mut Outputs,
) -> Option<Vec<Slice>> {
    let output = outputs.get_mut(&id)?;
    let (blocks, mut pieces) = (output.large_blocks(partition), Vec::<(Vec<usize>, u64)>::new());
    for &(task, volume) in &blocks {
        match pieces.last_mut().filter(|(_, held)| held + weight(volume) / 2 <= piece_weight) {
            Some((tasks, held)) => {
                tasks.push(task);
                *held += weight(volume);
            }
            None => pieces.push((vec![task], weight(volume))),
        }
    }
    // The last piece also takes what all other tasks wrote.
    pieces.pop();
    let except: Vec<usize> = pieces.iter().flat_map(|(tasks, _)| tasks.clone()).collect();
    let slices = pieces.into_iter().map(|(tasks, _)| Slice::Blocks { partition, tasks });
    (!except.is_empty()).then(|| slices.chain([Slice::Rest { partition, except }]).collect())
}
