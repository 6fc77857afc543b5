//! Cuts a physical plan into stages wherever rows must pass between tasks.

use std::sync::Arc;

use datafusion::common::{Result, not_impl_err};
use datafusion::physical_expr::{Distribution, EquivalenceProperties, LexOrdering, Partitioning};
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::limit::GlobalLimitExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::union::UnionExec;
use datafusion::physical_plan::{
    ExecutionPlan, ExecutionPlanProperties, replace_children_if_necessary,
};

use super::full_sort::{full_sort, sort_keys};
use super::key_filters::{self, Pending};
use super::marker::MarkerExec;
use super::route::RouteExec;
use super::{Exchange, Ids, Stage, TaskSizing, take};
use crate::Extensions;
use crate::shuffle::ShuffleInputExec;

type Plan = Arc<dyn ExecutionPlan>;

const MAX_UNION_INPUTS: usize = 64;

/// For each input of an operator, whether each of its partitions reads all of that input.
pub fn is_read_whole(plan: &Plan) -> Vec<bool> {
    let merges = plan.is::<SortPreservingMergeExec>();
    let requirements = plan.input_distribution_requirements();
    requirements
        .per_child_distributions()
        .map(|need| merges || matches!(need, Distribution::SinglePartition))
        .collect()
}

pub fn partitions(plan: &Plan) -> usize {
    plan.output_partitioning().partition_count()
}

pub fn cut(
    plan: Plan,
    filters_by_keys: bool,
    sizing: TaskSizing,
    extensions: &'static dyn Extensions,
    ids: &mut Ids,
) -> Result<Vec<Stage>> {
    let mut cutter = Cutter { filters_by_keys, ..Cutter::new(sizing, extensions, ids) };
    let plan = cutter.visit(&plan, Vec::new())?;
    cutter.finish(plan, Exchange::None)?;
    Ok(cutter.stages)
}

pub struct Cutter<'a> {
    pub stages: Vec<Stage>,
    filters_by_keys: bool,
    sizing: TaskSizing,
    extensions: &'static dyn Extensions,
    ids: &'a mut Ids,
}

impl<'a> Cutter<'a> {
    pub fn new(sizing: TaskSizing, extensions: &'static dyn Extensions, ids: &'a mut Ids) -> Self {
        Cutter { stages: Vec::new(), filters_by_keys: false, sizing, extensions, ids }
    }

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
        } else if let Some(route) = plan.downcast_ref::<RouteExec>() {
            self.route(route)?
        } else if let Some((ordering, unsorted)) = full_sort(plan) {
            self.sort(ordering, &unsorted)?
        } else if plan.is::<UnionExec>() && below.len() > MAX_UNION_INPUTS {
            self.long_union(plan, below)?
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

    /// Each task decodes its stage's whole plan, so the inputs are computed in stages of a few each.
    fn long_union(&mut self, plan: &Plan, filters: Vec<Vec<Pending>>) -> Result<Plan> {
        let (mut inputs, mut parts) = (plan.children().into_iter().zip(filters), Vec::new());
        while inputs.len() > 0 {
            let part = inputs.by_ref().take(MAX_UNION_INPUTS / 4);
            let part = part.map(|(input, filters)| self.visit(input, filters));
            let part = UnionExec::try_new(part.collect::<Result<_>>()?)?;
            parts.push(self.behind_exchange(Arc::clone(&part), Exchange::Gather, &part)?);
        }
        UnionExec::try_new(parts)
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
        let input = self.visit(repartition.input(), filters)?;
        let known = plan.equivalence_properties().clone();
        // A shuffle promises no order, so an order that the plan counts on is made again.
        let ordering = known.output_ordering();
        let rows = self.hashed_knowing(input, repartition.partitioning().clone(), Some(known))?;
        Ok(match ordering {
            Some(ordering) => {
                Arc::new(SortExec::new(ordering, rows).with_preserve_partitioning(true))
            }
            None => rows,
        })
    }

    /// Ends a stage by shuffling `rows`, and gives the leaf that reads them in the next.
    pub fn hashed(&mut self, rows: Plan, partitioning: Partitioning) -> Result<Plan> {
        self.hashed_knowing(rows, partitioning, None)
    }

    fn hashed_knowing(
        &mut self,
        rows: Plan,
        partitioning: Partitioning,
        known: Option<EquivalenceProperties>,
    ) -> Result<Plan> {
        let Partitioning::Hash(_, planned) = partitioning else {
            return not_impl_err!("a plan that repartitions by {partitioning}");
        };
        let writer: Plan = Arc::new(RepartitionExec::try_new(rows, partitioning.clone())?);
        let mut known = known.unwrap_or_else(|| writer.equivalence_properties().clone());
        known.clear_orderings();
        let stage = self.finish(writer, Exchange::Hash { fanout: self.sizing.fanout(planned) })?;
        Ok(Arc::new(ShuffleInputExec::new(stage, false, known, partitioning)))
    }

    /// Leaves all of the sorting to the next stage, which may do it in ranges.
    fn sort(&mut self, ordering: &LexOrdering, unsorted: &Plan) -> Result<Plan> {
        let rows = self.visit(unsorted, Vec::new())?;
        let (keys, directions) = sort_keys(ordering);
        let sampling = self.sizing.sampling(partitions(&rows));
        let writer = Arc::new(RepartitionExec::try_new(rows, Partitioning::Hash(keys, 1))?);
        let stage = self.finish(writer, Exchange::Sampled { directions, sampling })?;
        let rows = ShuffleInputExec::gathering(stage, unsorted);
        Ok(Arc::new(SortExec::new(ordering.clone(), rows)))
    }

    /// Gives a leaf with all of `rows`. They end a stage, unless they are a stage's output already.
    pub fn in_one_partition(&mut self, rows: &Plan, exchange: Exchange) -> Result<Plan> {
        let stage = match rows.downcast_ref::<ShuffleInputExec>() {
            Some(leaf) if leaf.view.is_none() => leaf.stage,
            _ => self.finish(Arc::clone(rows), exchange)?,
        };
        Ok(ShuffleInputExec::gathering(stage, rows))
    }

    fn route(&mut self, route: &RouteExec) -> Result<Plan> {
        let input = self.visit(&route.input, Vec::new())?;
        let partitioning = Partitioning::Hash(vec![Arc::clone(&route.target)], route.partitions);
        let writer = Arc::new(RepartitionExec::try_new(input, partitioning)?);
        let stage = self.finish(writer, Exchange::Numbered)?;
        let known = route.properties().eq_properties.clone();
        let partitioning = Partitioning::UnknownPartitioning(route.partitions);
        Ok(Arc::new(ShuffleInputExec::new(stage, false, known, partitioning)))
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
    pub fn behind_exchange(
        &mut self,
        rows: Plan,
        exchange: Exchange,
        replaced: &Plan,
    ) -> Result<Plan> {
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

    pub fn finish(&mut self, plan: Plan, exchange: Exchange) -> Result<u32> {
        let id = take(&mut self.ids.stage);
        self.stages.push(Stage::new(id, plan, exchange, self.extensions)?);
        Ok(id)
    }
}
