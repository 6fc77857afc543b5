//! One stage of a query, and what each of its tasks reads.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::physical_plan::union::UnionExec;
use datafusion::physical_plan::{ExecutionPlan, replace_children_if_necessary};

use super::Exchange;
use super::adaptive::{Layout, Survey};
use super::describe::Description;
use super::key_filters::has_volatile_expression;
use super::stages::{is_read_whole, partitions};
use super::task_plan::{TaskPlan, TaskPlans};
use crate::scan::{EncodedSplit, SplitScan};
use crate::shuffle::{KeyFilterExec, Reading, ShuffleInputExec, Slice};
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

pub struct Stage {
    pub id: u32,
    pub plan: Plan,
    /// The plan as tasks get it, with placeholders for the scans of files.
    task_plans: TaskPlans,
    pub exchange: Exchange,
    /// One for each partition of the plan, unless the stage has a layout.
    pub tasks: usize,
    /// The stages of the same query that must end before this one starts.
    pub parents: Vec<u32>,
    /// Whether a task that runs again is sure to give the same rows.
    pub is_repeatable: bool,
    /// The stages that its key filters are made from.
    pub key_sources: BTreeSet<u32>,
    pub description: Description,
    /// Whether it draws random values, or numbers its rows.
    pub(super) is_volatile: bool,
    pub(super) survey: Survey,
    /// Set once its joins have been chosen for good.
    pub(super) keeps_joins: bool,
    pub(super) layout: Option<Layout>,
    leaves: Leaves,
    extensions: &'static dyn Extensions,
}

/// Each leaf comes with the partitions that read it. Those are all of them, except under a union.
#[derive(Default)]
struct Leaves {
    inputs: Vec<Input>,
    scans: Vec<(SplitScan, Range<usize>)>,
    /// The readers of each partitioned leaf that is no input.
    others: Vec<Range<usize>>,
}

pub(super) struct Input {
    pub leaf: ShuffleInputExec,
    pub readers: Range<usize>,
    /// Whether a reader takes every partition, or only the one at its own position.
    pub is_read_whole: bool,
}

impl Stage {
    pub fn new(
        id: u32,
        plan: Plan,
        exchange: Exchange,
        extensions: &'static dyn Extensions,
    ) -> Result<Stage> {
        let tasks = partitions(if exchange.has_keys() { plan.children()[0] } else { &plan });
        let mut leaves = Leaves::default();
        let for_tasks = leaves.collect(&plan, 0..tasks, false)?;
        let (mut key_sources, mut is_known, mut is_volatile) = (BTreeSet::new(), true, false);
        plan.apply(|node| {
            key_sources
                .extend(node.downcast_ref::<KeyFilterExec>().map(|filter| filter.keys.stage));
            is_known &= node.children().is_empty() || REPEATABLE_OPERATORS.contains(&node.name());
            is_volatile |= has_volatile_expression(node);
            Ok(TreeNodeRecursion::Continue)
        })?;
        let read = leaves.inputs.iter().filter(|input| input.leaf.view.is_none());
        let parents: BTreeSet<u32> =
            read.map(|input| input.leaf.stage).chain(key_sources.iter().copied()).collect();
        Ok(Stage {
            id,
            survey: Survey::of(&plan, &exchange),
            plan,
            task_plans: TaskPlans::new(for_tasks, tasks, extensions)?,
            exchange,
            tasks,
            parents: parents.into_iter().collect(),
            is_repeatable: is_known && !is_volatile,
            key_sources,
            description: Description::default(),
            is_volatile,
            keeps_joins: false,
            layout: None,
            leaves,
            extensions,
        })
    }

    pub(super) fn set_layout(&mut self, layout: Option<Layout>) {
        self.tasks = layout.as_ref().map_or(self.tasks, |layout| layout.tasks.len());
        self.layout = layout;
    }

    /// The partition of the plan that the task runs.
    pub fn partition_of(&self, task: usize) -> usize {
        self.layout.as_ref().map_or(task, |layout| layout.tasks[task].partition)
    }

    pub fn plan_of(&self, task: usize) -> &TaskPlan {
        self.task_plans.of(self.partition_of(task))
    }

    pub(super) fn inputs(&self) -> &[Input] {
        &self.leaves.inputs
    }

    pub(super) fn other_leaves(&self) -> &[Range<usize>] {
        &self.leaves.others
    }

    pub(super) fn reads_once(&self, stage: u32) -> bool {
        self.leaves.inputs.iter().filter(|input| input.leaf.stage == stage).count() == 1
    }

    /// Whether a partition of this input may be dealt among tasks that each read all of the others.
    pub(super) fn may_split(&self, input: u32) -> bool {
        !self.is_volatile && self.reads_once(input) && self.survey.splittable.contains(&input)
    }

    /// Stages of earlier queries whose stored rows this one reads.
    pub fn stored_inputs(&self) -> impl Iterator<Item = u32> {
        let stored = self.leaves.inputs.iter().filter(|input| input.leaf.view.is_some());
        stored.map(|input| input.leaf.stage)
    }

    /// For each stage that the task reads: what its plan asks for, and the rows that it is given.
    pub fn read_by(&self, task: usize) -> impl Iterator<Item = (u32, Reading, Slice)> {
        let partition = self.partition_of(task);
        let chosen = self.layout.as_ref().map_or(&[][..], |layout| &layout.tasks[task].slices);
        let inputs = self.leaves.inputs.iter().filter(move |it| it.readers.contains(&partition));
        inputs.flat_map(move |Input { leaf, readers, is_read_whole }| {
            let own = partition - readers.start;
            let partitions = if *is_read_whole { 0..leaf.partitions() } else { own..own + 1 };
            let chosen = chosen.iter().find(|(stage, _)| *stage == leaf.stage && !is_read_whole);
            partitions.map(move |partition| {
                let planned = if leaf.gathers { Slice::All } else { Slice::Planned(partition) };
                let slice = chosen.map_or(planned, |(_, slice)| slice.clone());
                (leaf.stage, leaf.reading(partition), slice)
            })
        })
    }

    /// Each scan that the task reads: its index in the stage, and the task's partition of it.
    pub fn scans_of(&self, task: usize) -> impl Iterator<Item = (usize, &SplitScan, usize)> {
        let (scans, own) = (self.leaves.scans.iter().enumerate(), self.partition_of(task));
        let read = scans.filter(move |(_, (_, readers))| readers.contains(&own));
        read.map(move |(index, (scan, readers))| (index, scan, own - readers.start))
    }

    pub fn splits_of(&self, task: usize) -> Result<Vec<EncodedSplit>> {
        let encode = |(index, scan, partition): (usize, &SplitScan, usize)| {
            let plan = codec::encode(scan.partition(partition), self.extensions)?;
            Ok(EncodedSplit { index: index as u32, partition, plan })
        };
        self.scans_of(task).map(encode).collect()
    }
}

impl Leaves {
    /// Notes the leaves of `plan`, and gives it back with placeholders for the scans.
    fn collect(&mut self, plan: &Plan, readers: Range<usize>, is_whole: bool) -> Result<Plan> {
        if let Some(leaf) = plan.downcast_ref::<ShuffleInputExec>() {
            self.inputs.push(Input { leaf: leaf.clone(), readers, is_read_whole: is_whole });
            return Ok(Arc::clone(plan));
        }
        if plan.children().is_empty() && !is_whole {
            self.others.push(readers.clone());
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
