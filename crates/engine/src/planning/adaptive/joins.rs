//! Chooses a join's strategy again when the real size of a side is known.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::physical_expr::Partitioning;
use datafusion::physical_plan::ExecutionPlanProperties;
use datafusion::physical_plan::joins::PartitionMode;
use lacrime_spec::job::JoinStrategy;

use super::equi_join::{EquiJoin, sorted};
use super::sizing::weight;
use super::survey::{JoinSite, can_copy};
use super::{Layout, Outputs, Plan, node_at, replace_at};
use crate::planning::stages::{Cutter, partitions};
use crate::planning::{Exchange, Ids, Query, Stage};
use crate::shuffle::{ShuffleInputExec, Slice};

/// A hash join's sides change places if the built one is so many times the other, and not small.
const SWAP_FACTOR: u64 = 3;
const MIN_SWAPPED_BYTES: u64 = 1 << 20;

/// A shuffled join that could do without shuffling one side, if its other side is small.
struct Candidate<'a> {
    reader: u32,
    site: &'a JoinSite,
    /// The side that would be broadcast, and the stage that bounds its size.
    built: usize,
    built_stage: u32,
}

impl Query {
    /// The stage that this one should wait for, since its size may make this one's shuffle needless.
    pub(crate) fn awaited_by(&self, stage: &Stage) -> Option<u32> {
        self.candidate(stage).map(|candidate| candidate.built_stage)
    }

    /// If the stage would shuffle the large side of a join whose other side has turned out small,
    /// moves its work into the join's stage, and broadcasts the small side there.
    pub(super) fn broadcast_if_small(&mut self, id: u32, outputs: &Outputs, ids: &mut Ids) -> bool {
        let Some(Candidate { reader, site, built, built_stage }) = self.candidate(self.stage(id))
        else {
            return false;
        };
        let size = outputs.get(&built_stage).filter(|it| it.is_complete()).map(|it| it.volume());
        let is_small = size
            .zip(self.joins.broadcast_bytes)
            .is_some_and(|(size, limit)| size.bytes <= limit && self.can_hash(weight(size)));
        let path = site.path.clone();
        let rewrite = |query: &Query, plan: &Plan, cutter: &mut Cutter| {
            let mut join = EquiJoin::of(node_at(plan, &path))?;
            join.sides[1 - built] = Arc::clone(query.stage(id).plan.children()[0]);
            join.sides[built] = cutter.in_one_partition(&join.sides[built], Exchange::Broadcast)?;
            replace_at(plan, &path, join.hash(built, PartitionMode::CollectLeft)?)
        };
        let has_changed = is_small && self.recut(reader, ids, rewrite);
        self.stages.retain(|stage| stage.id != id || !has_changed);
        has_changed
    }

    fn candidate<'a>(&'a self, probed: &Stage) -> Option<Candidate<'a>> {
        // A random value depends on its task's number, which the move could change.
        let can_move = matches!(probed.exchange, Exchange::Hash { .. }) && probed.is_repeatable;
        self.joins.broadcast_bytes.filter(|_| can_move && probed.tasks > 1)?;
        let mut readers = self.stages.iter().filter(|stage| stage.parents.contains(&probed.id));
        let reader = readers.next().filter(|_| readers.next().is_none())?;
        if !reader.reads_once(probed.id) || reader.key_sources.contains(&probed.id) {
            return None;
        }
        self.free_joins(reader).find_map(|site| {
            let mut sides = site.sides.iter();
            let built = 1 - sides.position(|it| it.is_some_and(|it| it.stage == probed.id))?;
            let built_stage = site.sides[built]?.stage;
            let is_likely_smaller = match site.strategy {
                JoinStrategy::ShuffleHash => built == 0,
                JoinStrategy::Merge => {
                    let other = self.stages.iter().find(|stage| stage.id == built_stage)?;
                    (other.tasks, other.id) < (probed.tasks, probed.id)
                }
                _ => false,
            };
            let is_free = !site.needs.partitioning && !site.needs.order;
            let is_direct = site.sides[1 - built]?.is_direct;
            (is_likely_smaller && is_free && is_direct && can_copy(site.join_type, built))
                .then_some(Candidate { reader: reader.id, site, built, built_stage })
        })
    }

    /// Shuffles both sides of a join whose broadcast side has turned out too large for a task.
    pub(super) fn shuffle_if_large(&mut self, id: u32, outputs: &Outputs, ids: &mut Ids) -> bool {
        let is_too_large = |site: &&JoinSite| {
            let built = site.sides[0].filter(|side| side.is_direct);
            let built = built.filter(|_| site.strategy == JoinStrategy::Broadcast);
            let built = built.and_then(|side| outputs.get(&side.stage));
            built.is_some_and(|output| !self.can_hash(weight(output.volume())))
        };
        let Some(site) = self.free_joins(self.stage(id)).find(is_too_large).cloned() else {
            return false;
        };
        self.recut(id, ids, |query, plan, cutter| {
            query.shuffled(plan, &site, Some(0), outputs, cutter)
        })
    }

    /// For the shuffled joins: builds the side that is smaller in its largest task, or merges if
    /// neither side fits in memory.
    pub(super) fn choose_join_methods(
        &mut self,
        id: u32,
        outputs: &mut Outputs,
        ids: &mut Ids,
    ) -> bool {
        let stage = self.stage(id);
        let sites = self.free_joins(stage).filter(|site| site.strategy != JoinStrategy::Broadcast);
        let sites: Vec<&JoinSite> = sites.collect();
        let Some(layout) = sites.first().and_then(|_| Layout::choose(self, stage, outputs)) else {
            return false;
        };
        let largest = |input: u32| {
            let slices = layout.tasks.iter().flat_map(|task| &task.slices);
            let size = |(_, slice): &(u32, Slice)| weight(outputs[&input].source(slice).volume());
            slices.filter(|(stage, _)| *stage == input).map(size).max()
        };
        let change = |site: &JoinSite| {
            let sizes = site.sides.map(|side| largest(side?.stage));
            let smaller = (0..2).filter_map(|side| Some((sizes[side]?, side))).min()?;
            let fitting = self.can_hash(smaller.0).then_some(smaller.1);
            let is_better = match (site.strategy, sizes[0]) {
                (JoinStrategy::Merge, _) => fitting.is_some() && !site.needs.order,
                (_, Some(built)) => {
                    !self.can_hash(built) || built > MIN_SWAPPED_BYTES.max(smaller.0 * SWAP_FACTOR)
                }
                (_, None) => false,
            };
            is_better.then(|| (site.clone(), fitting))
        };
        let Some((site, built)) = sites.into_iter().find_map(change) else { return false };
        self.recut(id, ids, |query, plan, cutter| {
            query.shuffled(plan, &site, built, outputs, cutter)
        })
    }

    /// For a stage in which a hash table did not fit after all: turns its hash joins into merge
    /// joins, which can spill. Says whether it had any that the user did not ask for.
    pub(crate) fn merge_instead(&mut self, id: u32, outputs: &Outputs, ids: &mut Ids) -> bool {
        let sites = self.free_joins(self.stage(id)).filter(|it| it.strategy != JoinStrategy::Merge);
        let sites: Vec<JoinSite> = sites.cloned().collect();
        let first_new = ids.stage;
        // Going up from the lowest join leaves the paths to the others as they are.
        let rewrite = |query: &Query, plan: &Plan, cutter: &mut Cutter| {
            let merge = |plan, site| query.shuffled(&plan, site, None, outputs, cutter);
            sites.iter().rev().try_fold(Arc::clone(plan), merge)
        };
        let has_changed = !sites.is_empty() && self.recut(id, ids, rewrite);
        for stage in self.stages.iter_mut().filter(|stage| stage.id == id || stage.id >= first_new)
        {
            stage.keeps_joins |= has_changed;
        }
        has_changed
    }

    /// Makes the join a shuffled one that builds this side, or that merges if none is given.
    fn shuffled(
        &self,
        plan: &Plan,
        site: &JoinSite,
        built: Option<usize>,
        outputs: &Outputs,
        cutter: &mut Cutter,
    ) -> Result<Plan> {
        let old = node_at(plan, &site.path);
        let (mut join, was_broadcast) =
            (EquiJoin::of(old)?, site.strategy == JoinStrategy::Broadcast);
        for side in (0..2).filter(|_| was_broadcast) {
            let mut rows = Arc::clone(&join.sides[side]);
            if let Some(leaf) = rows.downcast_ref::<ShuffleInputExec>().filter(|leaf| leaf.gathers)
                && let Some(output) = outputs.get(&leaf.stage).filter(|it| !it.is_shuffle())
            {
                rows = leaf.by_task(output.tasks());
            }
            let partitioning = Partitioning::Hash(join.keys(side), self.sizing.partitions.max(2));
            join.sides[side] = cutter.hashed(rows, partitioning)?;
        }
        let mut new = match built {
            Some(side) => join.hash(side, PartitionMode::Partitioned)?,
            None => join.merge()?,
        };
        if was_broadcast && partitions(old) == 1 {
            new = cutter.in_one_partition(&new, Exchange::Gather)?;
        } else if was_broadcast && site.needs.partitioning {
            new = cutter.hashed(new, old.output_partitioning().clone())?;
        }
        let ordering = old.output_ordering().filter(|_| site.needs.order).cloned();
        replace_at(plan, &site.path, sorted(new, ordering))
    }

    /// The stage's joins whose strategy may change. A finished plan does not show which join a hint
    /// was for, so all joins that have a hinted strategy keep it.
    fn free_joins<'a>(&'a self, stage: &'a Stage) -> impl Iterator<Item = &'a JoinSite> {
        let may_change = self.joins.hash_bytes.is_some() && !stage.keeps_joins;
        let sites = stage.survey.joins.iter();
        sites.filter(move |site| may_change && !self.hinted.contains(&site.strategy))
    }

    /// The policy's limit is for the rows alone, and reckons with a table of twice their size.
    fn can_hash(&self, weight: u64) -> bool {
        self.joins.hash_bytes.is_some_and(|limit| weight <= limit * 2)
    }
}
