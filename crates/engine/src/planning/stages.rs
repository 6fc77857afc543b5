//! Cuts a physical plan into stages wherever rows must pass between tasks.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{Result, not_impl_err};
use datafusion::physical_expr::{Distribution, Partitioning};
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::limit::GlobalLimitExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::union::UnionExec;
use datafusion::physical_plan::{
    ExecutionPlan, ExecutionPlanProperties, replace_children_if_necessary,
};

use super::key_filters::{self, Pending};
use super::marker::MarkerExec;
use super::{Ids, take};
use crate::shuffle::{KeyFilterExec, Reading, ShuffleInputExec};
use crate::{Extensions, codec};

type Plan = Arc<dyn ExecutionPlan>;

/// How a stage's rows reach the next.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Exchange {
    /// Split by key. The stage's plan ends in the `RepartitionExec` that says how.
    Hash,
    /// To one task.
    Gather,
    /// Whole to every task.
    Broadcast,
    /// They are the query's rows.
    None,
}

pub struct Stage {
    pub id: u32,
    pub plan: Plan,
    pub encoded: bytes::Bytes,
    pub exchange: Exchange,
    pub tasks: usize,
    inputs: Vec<Input>,
    /// The stages that its key filters are made from.
    pub key_sources: BTreeSet<u32>,
    /// The `PlanNode::id` of each operator, parents before children.
    pub nodes: Vec<Option<u32>>,
}

struct Input {
    leaf: ShuffleInputExec,
    /// The tasks that read it. They are all of them, but under a union.
    readers: Range<usize>,
    /// Whether a reader takes every partition, or only the one at its own position.
    is_read_whole: bool,
}

impl Stage {
    /// Stages of the same query that must end before this one starts.
    pub fn parents(&self) -> impl Iterator<Item = u32> {
        let read = self.inputs.iter().filter(|input| input.leaf.view.is_none());
        read.map(|input| input.leaf.stage)
            .chain(self.key_sources.clone())
            .collect::<BTreeSet<_>>()
            .into_iter()
    }

    pub fn read_by(&self, task: usize) -> impl Iterator<Item = (u32, Reading)> {
        self.inputs.iter().filter(move |input| input.readers.contains(&task)).flat_map(
            move |input| {
                let own = task - input.readers.start;
                let all = input.leaf.properties().partitioning.partition_count();
                let partitions = if input.is_read_whole { 0..all } else { own..own + 1 };
                partitions.map(|partition| (input.leaf.stage, input.leaf.reading(partition)))
            },
        )
    }

    pub fn output_partitions(&self) -> usize {
        partitions(&self.plan)
    }
}

/// For each input of an operator, whether each of its partitions reads all of that input.
pub fn is_read_whole(plan: &Plan) -> Vec<bool> {
    let merges = plan.is::<SortPreservingMergeExec>();
    let requirements = plan.input_distribution_requirements();
    requirements
        .per_child_distributions()
        .map(|need| merges || matches!(need, Distribution::SinglePartition))
        .collect()
}

fn partitions(plan: &Plan) -> usize {
    plan.output_partitioning().partition_count()
}

pub fn cut(
    plan: Plan,
    filters_by_keys: bool,
    extensions: &dyn Extensions,
    ids: &mut Ids,
) -> Result<Vec<Stage>> {
    let mut cutter = Cutter { stages: Vec::new(), filters_by_keys, extensions, ids };
    let plan = cutter.visit(&plan, Vec::new())?;
    cutter.finish(plan, Exchange::None)?;
    Ok(cutter.stages)
}

struct Cutter<'a> {
    stages: Vec<Stage>,
    filters_by_keys: bool,
    extensions: &'a dyn Extensions,
    ids: &'a mut Ids,
}

impl Cutter<'_> {
    /// Gives the part of `plan` that stays in the current stage.
    fn visit(&mut self, plan: &Plan, filters: Vec<Pending>) -> Result<Plan> {
        if let Some(marker) = plan.downcast_ref::<MarkerExec>() {
            return self.visit(&marker.input, filters);
        }
        let (here, mut below) = key_filters::route(plan, filters);
        let rows = if let Some(coalesce) = plan.downcast_ref::<CoalescePartitionsExec>() {
            self.gather(coalesce, plan, below.swap_remove(0))?
        } else if let Some(repartition) = plan.downcast_ref::<RepartitionExec>() {
            self.shuffle(repartition, plan, below.swap_remove(0))?
        } else {
            self.visit_inputs(plan, below)?
        };
        Ok(key_filters::apply(rows, here))
    }

    fn visit_inputs(&mut self, plan: &Plan, filters: Vec<Vec<Pending>>) -> Result<Plan> {
        let is_first_filtered = filters.first().is_some_and(|filters| !filters.is_empty());
        let inputs = plan.children().into_iter().zip(is_read_whole(plan));
        let mut children = Vec::new();
        for ((child, is_whole), mut filters) in inputs.zip(filters) {
            if let ([first], true) = (&children[..], self.filters_by_keys) {
                filters.extend(key_filters::of_join(plan, first, is_first_filtered));
            }
            children.push(if is_whole && partitions(plan) > 1 {
                self.broadcast(child, filters)?
            } else if is_whole && partitions(child) > 1 {
                let rows = self.visit(child, filters)?;
                self.behind_exchange(rows, Exchange::Gather, child)?
            } else {
                self.visit(child, filters)?
            });
        }
        replace_children_if_necessary(Arc::clone(plan), children)
    }

    fn gather(
        &mut self,
        coalesce: &CoalescePartitionsExec,
        plan: &Plan,
        filters: Vec<Pending>,
    ) -> Result<Plan> {
        let mut rows = self.visit(coalesce.input(), filters)?;
        if partitions(&rows) > 1 {
            rows = self.behind_exchange(rows, Exchange::Gather, plan)?;
        }
        Ok(match coalesce.fetch() {
            Some(fetch) => Arc::new(GlobalLimitExec::new(rows, 0, Some(fetch))),
            None => rows,
        })
    }

    fn shuffle(
        &mut self,
        repartition: &RepartitionExec,
        plan: &Plan,
        filters: Vec<Pending>,
    ) -> Result<Plan> {
        let partitioning = repartition.partitioning().clone();
        if !matches!(partitioning, Partitioning::Hash(..)) {
            return not_impl_err!("a plan that repartitions by {partitioning}");
        }
        let input = self.visit(repartition.input(), filters)?;
        let writer = Arc::new(RepartitionExec::try_new(input, partitioning.clone())?);
        let stage = self.finish(writer, Exchange::Hash)?;
        // A shuffle promises no order, so an order that the plan counts on is made again.
        let mut known = plan.equivalence_properties().clone();
        let ordering = known.output_ordering();
        known.clear_orderings();
        let rows = Arc::new(ShuffleInputExec::new(stage, false, known, partitioning));
        Ok(match ordering {
            Some(ordering) => {
                Arc::new(SortExec::new(ordering, rows).with_preserve_partitioning(true))
            }
            None => rows,
        })
    }

    /// Computes a side once, for all the tasks that read it.
    fn broadcast(&mut self, side: &Plan, filters: Vec<Pending>) -> Result<Plan> {
        let coalesce = side
            .downcast_ref::<CoalescePartitionsExec>()
            .filter(|coalesce| coalesce.fetch().is_none());
        let rows = self.visit(coalesce.map_or(side, CoalescePartitionsExec::input), filters)?;
        self.behind_exchange(rows, Exchange::Broadcast, side)
    }

    /// Ends a stage with `rows`, and gives the leaf that stands for `replaced` in the next.
    fn behind_exchange(&mut self, rows: Plan, exchange: Exchange, replaced: &Plan) -> Result<Plan> {
        let stage = self.finish(rows, exchange)?;
        let count = partitions(replaced);
        let known = replaced.equivalence_properties().clone();
        Ok(Arc::new(ShuffleInputExec::new(
            stage,
            count == 1,
            known,
            Partitioning::UnknownPartitioning(count),
        )))
    }

    fn finish(&mut self, plan: Plan, exchange: Exchange) -> Result<u32> {
        let computed = if exchange == Exchange::Hash { plan.children()[0] } else { &plan };
        let tasks = partitions(computed);
        let mut inputs = Vec::new();
        find_inputs(computed, 0..tasks, false, &mut inputs);
        let mut key_sources = BTreeSet::new();
        plan.apply(|node| {
            key_sources
                .extend(node.downcast_ref::<KeyFilterExec>().map(|filter| filter.keys.stage));
            Ok(TreeNodeRecursion::Continue)
        })?;
        let id = take(&mut self.ids.stage);
        let encoded = codec::encode(Arc::clone(&plan), self.extensions)?.into();
        self.stages.push(Stage {
            id,
            plan,
            encoded,
            exchange,
            tasks,
            inputs,
            key_sources,
            nodes: Vec::new(),
        });
        Ok(id)
    }
}

fn find_inputs(plan: &Plan, readers: Range<usize>, is_whole: bool, found: &mut Vec<Input>) {
    if let Some(leaf) = plan.downcast_ref::<ShuffleInputExec>() {
        found.push(Input { leaf: leaf.clone(), readers, is_read_whole: is_whole });
        return;
    }
    let mut next = readers.start;
    for (child, is_child_whole) in plan.children().into_iter().zip(is_read_whole(plan)) {
        let mut readers = readers.clone();
        if plan.is::<UnionExec>() && !is_whole {
            readers = next..next + partitions(child);
            next = readers.end;
        }
        find_inputs(child, readers, is_whole || is_child_whole, found);
    }
}
