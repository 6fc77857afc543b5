//! One stage of a query, and what each of its tasks reads.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::physical_plan::union::UnionExec;
use datafusion::physical_plan::{ExecutionPlan, replace_children_if_necessary};
use serde::{Deserialize, Serialize};

use super::key_filters::has_volatile_expression;
use super::stages::{is_read_whole, partitions};
use crate::scan::{EncodedSplit, SplitScan};
use crate::shuffle::{KeyFilterExec, Reading, ShuffleInputExec};
use crate::{Extensions, codec};

type Plan = Arc<dyn ExecutionPlan>;

/// Operators with inputs that give the same rows in the same order whenever their inputs do.
const REPEATABLE_OPERATORS: &[&str] = &[
    "AggregateExec",
    "BoundedWindowAggExec",
    "CooperativeExec",
    "CrossJoinExec",
    "ExpandExec",
    "FilterExec",
    "GlobalLimitExec",
    "HashJoinExec",
    "KeyFilterExec",
    "LocalLimitExec",
    "NestedLoopJoinExec",
    "ProjectionExec",
    "RepartitionExec",
    "SortExec",
    "SortExec(TopK)",
    "SortMergeJoinExec",
    "UnionExec",
    "UnnestExec",
    "WindowAggExec",
    "WindowGroupLimitExec",
];

/// How a stage's rows reach the next.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Exchange {
    /// Split by the hash of a key. The stage's plan ends in a `RepartitionExec` with the key.
    Hash,
    /// Like `Hash`, but the key is the partition's number itself.
    Numbered,
    /// To one task.
    Gather,
    /// Whole to every task.
    Broadcast,
    /// They are the query's rows.
    None,
}

impl Exchange {
    /// Whether each task splits its rows among the next stage's partitions.
    pub fn is_shuffle(self) -> bool {
        matches!(self, Exchange::Hash | Exchange::Numbered)
    }
}

pub struct Stage {
    pub id: u32,
    pub plan: Plan,
    /// The plan as every task gets it, with placeholders for the scans of files.
    pub encoded: bytes::Bytes,
    pub exchange: Exchange,
    pub tasks: usize,
    /// Set if only some of the tasks are to run.
    pub only_tasks: Option<BTreeSet<usize>>,
    /// Whether a task that runs again is sure to give the same rows.
    pub is_repeatable: bool,
    /// The stages that its key filters are made from.
    pub key_sources: BTreeSet<u32>,
    /// The `PlanNode::id` of each operator, parents before children.
    pub nodes: Vec<Option<u32>>,
    leaves: Leaves,
    extensions: &'static dyn Extensions,
}

/// Each leaf comes with the tasks that read it. Those are all of them, except under a union.
#[derive(Default)]
struct Leaves {
    inputs: Vec<Input>,
    scans: Vec<(SplitScan, Range<usize>)>,
}

struct Input {
    leaf: ShuffleInputExec,
    readers: Range<usize>,
    /// Whether a reader takes every partition, or only the one at its own position.
    is_read_whole: bool,
}

impl Stage {
    pub fn new(
        id: u32,
        plan: Plan,
        exchange: Exchange,
        extensions: &'static dyn Extensions,
    ) -> Result<Stage> {
        let tasks = partitions(if exchange.is_shuffle() { plan.children()[0] } else { &plan });
        let mut leaves = Leaves::default();
        let for_tasks = leaves.collect(&plan, 0..tasks, false)?;
        let (mut key_sources, mut is_repeatable) = (BTreeSet::new(), true);
        plan.apply(|node| {
            key_sources
                .extend(node.downcast_ref::<KeyFilterExec>().map(|filter| filter.keys.stage));
            let is_known =
                node.children().is_empty() || REPEATABLE_OPERATORS.contains(&node.name());
            is_repeatable &= is_known && !has_volatile_expression(node);
            Ok(TreeNodeRecursion::Continue)
        })?;
        Ok(Stage {
            id,
            plan,
            encoded: codec::encode(for_tasks, extensions)?.into(),
            exchange,
            tasks,
            only_tasks: None,
            is_repeatable,
            key_sources,
            nodes: Vec::new(),
            leaves,
            extensions,
        })
    }

    pub fn wanted_tasks(&self) -> impl Iterator<Item = usize> {
        let is_wanted =
            |task: &usize| self.only_tasks.as_ref().is_none_or(|only| only.contains(task));
        (0..self.tasks).filter(is_wanted)
    }

    /// Stages of the same query that must end before this one starts.
    pub fn parents(&self) -> impl Iterator<Item = u32> {
        let read = self.leaves.inputs.iter().filter(|input| input.leaf.view.is_none());
        read.map(|input| input.leaf.stage)
            .chain(self.key_sources.clone())
            .collect::<BTreeSet<_>>()
            .into_iter()
    }

    /// Stages of earlier queries whose stored rows this one reads.
    pub fn stored_inputs(&self) -> impl Iterator<Item = u32> {
        let stored = self.leaves.inputs.iter().filter(|input| input.leaf.view.is_some());
        stored.map(|input| input.leaf.stage)
    }

    pub fn read_by(&self, task: usize) -> impl Iterator<Item = (u32, Reading)> {
        let inputs = self.leaves.inputs.iter().filter(move |input| input.readers.contains(&task));
        inputs.flat_map(move |input| {
            let own = task - input.readers.start;
            let all = input.leaf.properties().partitioning.partition_count();
            let partitions = if input.is_read_whole { 0..all } else { own..own + 1 };
            partitions.map(|partition| (input.leaf.stage, input.leaf.reading(partition)))
        })
    }

    /// Each scan that the task reads: its index in the stage, and the task's partition of it.
    pub fn scans_of(&self, task: usize) -> impl Iterator<Item = (usize, &SplitScan, usize)> {
        let scans = self.leaves.scans.iter().enumerate();
        let own = scans.filter(move |(_, (_, readers))| readers.contains(&task));
        own.map(move |(index, (scan, readers))| (index, scan, task - readers.start))
    }

    pub fn splits_of(&self, task: usize) -> Result<Vec<EncodedSplit>> {
        let encode = |(index, scan, partition): (usize, &SplitScan, usize)| {
            let plan = codec::encode(scan.partition(partition), self.extensions)?;
            Ok(EncodedSplit { index: index as u32, partition, plan })
        };
        self.scans_of(task).map(encode).collect()
    }

    pub fn output_partitions(&self) -> usize {
        partitions(&self.plan)
    }
}

impl Leaves {
    /// Notes the leaves of `plan`, and gives it back with placeholders for the scans.
    fn collect(&mut self, plan: &Plan, readers: Range<usize>, is_whole: bool) -> Result<Plan> {
        if let Some(leaf) = plan.downcast_ref::<ShuffleInputExec>() {
            self.inputs.push(Input { leaf: leaf.clone(), readers, is_read_whole: is_whole });
            return Ok(Arc::clone(plan));
        }
        let is_divided = partitions(plan) == readers.len() && (!is_whole || readers.len() == 1);
        if is_divided && let Some(scan) = SplitScan::of(plan) {
            let placeholder = scan.placeholder(self.scans.len());
            self.scans.push((scan, readers));
            return Ok(placeholder);
        }
        let (mut next, mut children) = (readers.start, Vec::new());
        for (child, is_child_whole) in plan.children().into_iter().zip(is_read_whole(plan)) {
            let mut readers = readers.clone();
            if plan.is::<UnionExec>() && !is_whole {
                readers = next..next + partitions(child);
                next = readers.end;
            }
            children.push(self.collect(child, readers, is_whole || is_child_whole)?);
        }
        replace_children_if_necessary(Arc::clone(plan), children)
    }
}
