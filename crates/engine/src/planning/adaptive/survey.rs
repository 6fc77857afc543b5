//! Finds the places in a stage's plan that may change at run time, and what the operators above
//! each of them count on. It is done once, so that the driver decides without walking the plan.

use std::sync::Arc;

use datafusion::common::JoinType;
use datafusion::physical_expr::Distribution;
use datafusion::physical_plan::joins::{HashJoinExec, PartitionMode, SortMergeJoinExec};
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::union::{InterleaveExec, UnionExec};
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};
use lacrime_spec::job::JoinStrategy;

use super::equi_join::without_sort;
use crate::planning::Exchange;
use crate::planning::stages::{is_read_whole, partitions};
use crate::shuffle::ShuffleInputExec;

type Plan = Arc<dyn ExecutionPlan>;

/// Operators with one input that give no more rows than they get, but for an aggregate's one row.
const NARROWING: &[&str] = &[
    "AggregateExec",
    "BoundedWindowAggExec",
    "CooperativeExec",
    "FilterExec",
    "GlobalLimitExec",
    "KeyFilterExec",
    "LocalLimitExec",
    "ProjectionExec",
    "RepartitionExec",
    "SortExec",
    "SortExec(TopK)",
    "WindowAggExec",
    "WindowGroupLimitExec",
    "WriteFilesExec",
];

#[derive(Default)]
pub struct Survey {
    /// Each comes before those below it.
    pub joins: Vec<JoinSite>,
    pub sorts: Vec<SortSite>,
    /// The inputs of which one partition may be dealt among several tasks.
    pub splittable: Vec<u32>,
    /// Whether few rows may mean much work, as in a nested-loop join or a user's function.
    pub is_costly: bool,
}

/// What the operators above a place count on.
#[derive(Clone, Copy)]
pub struct Needs {
    /// That certain rows are in the same partition.
    pub partitioning: bool,
    pub order: bool,
    /// The same as `partitioning`, but for joins that can match any part of this side to all of
    /// their other side.
    whole_partitions: bool,
    /// That they get all rows at once, in a stage that has a single task.
    all_rows: bool,
}

#[derive(Clone)]
pub struct JoinSite {
    pub path: Vec<usize>,
    pub needs: Needs,
    pub strategy: JoinStrategy,
    pub join_type: JoinType,
    /// The stage whose size bounds each side's. A hash join builds its first side.
    pub sides: [Option<Side>; 2],
}

#[derive(Clone, Copy)]
pub struct Side {
    pub stage: u32,
    /// Whether the side is that stage's rows as they are.
    pub is_direct: bool,
}

/// A sort of all that a stage wrote.
#[derive(Clone)]
pub struct SortSite {
    pub path: Vec<usize>,
    pub input: u32,
    /// Whether the operators above it can work on each range by itself.
    pub is_row_wise: bool,
}

/// Whether many tasks can each have a copy of this side, and any part of the other.
pub fn can_copy(join_type: JoinType, side: usize) -> bool {
    use JoinType::{Inner, Right, RightAnti, RightMark, RightSemi};
    let seen_from_side = if side == 0 { join_type } else { join_type.swap() };
    matches!(seen_from_side, Inner | Right | RightSemi | RightAnti | RightMark)
}

impl Survey {
    pub fn of(plan: &Plan, exchange: &Exchange) -> Survey {
        // Only a merge in the next stage counts on the order within each of several tasks.
        let order = *exchange == Exchange::Gather;
        let needs = Needs { partitioning: false, order, whole_partitions: false, all_rows: false };
        let mut survey = Survey::default();
        survey.visit(plan, &mut Vec::new(), needs);
        survey
    }

    fn visit(&mut self, plan: &Plan, path: &mut Vec<usize>, mut needs: Needs) {
        if let Some(leaf) = plan.downcast_ref::<ShuffleInputExec>() {
            self.splittable.extend((!needs.whole_partitions).then_some(leaf.stage));
            return;
        }
        let children = plan.children();
        let is_single = partitions(plan) == 1;
        needs.order = (needs.order || is_single) && plan.output_ordering().is_some();
        let join = equi_join(plan);
        if let Some((strategy, join_type)) = join {
            let sides = [children[0], children[1]].map(|side| bounding_stage(without_sort(side)));
            self.joins.push(JoinSite { path: path.clone(), needs, strategy, join_type, sides });
        } else if let Some(sort) = plan.downcast_ref::<SortExec>()
            && let Some(leaf) = sort.input().downcast_ref::<ShuffleInputExec>()
        {
            let site =
                SortSite { path: path.clone(), input: leaf.stage, is_row_wise: !needs.all_rows };
            self.sorts.extend((leaf.gathers && leaf.view.is_none()).then_some(site));
        }
        let is_union = plan.is::<UnionExec>();
        let is_plain = join.is_some() || is_union || NARROWING.contains(&plan.name());
        self.is_costly |= !children.is_empty() && !is_plain;

        let requirements = plan.input_distribution_requirements();
        let distributions: Vec<_> = requirements.per_child_distributions().collect();
        let (orderings, keeps_order) =
            (plan.required_input_ordering(), plan.maintains_input_order());
        let partitioned_inputs = is_read_whole(plan).iter().filter(|is_whole| !**is_whole).count();
        for (position, child) in children.iter().enumerate() {
            let is_free = matches!(distributions[position], Distribution::UnspecifiedDistribution)
                && !plan.is::<InterleaveExec>()
                && (is_union || partitioned_inputs == 1);
            let may_split = join.map_or(is_free, |(_, kind)| can_copy(kind, 1 - position));
            let is_ordered = orderings.get(position).is_some_and(Option::is_some);
            let is_row_wise =
                is_free && children.len() == 1 && plan.fetch().is_none() && !is_ordered;
            let needs = Needs {
                partitioning: needs.partitioning || !is_free,
                order: is_ordered || (needs.order && keeps_order.get(position) != Some(&false)),
                whole_partitions: needs.whole_partitions || !may_split,
                all_rows: needs.all_rows || !is_row_wise,
            };
            path.push(position);
            self.visit(child, path, needs);
            path.pop();
        }
    }
}

fn equi_join(plan: &Plan) -> Option<(JoinStrategy, JoinType)> {
    if let Some(join) = plan.downcast_ref::<HashJoinExec>() {
        let is_broadcast = *join.partition_mode() == PartitionMode::CollectLeft;
        let strategy =
            if is_broadcast { JoinStrategy::Broadcast } else { JoinStrategy::ShuffleHash };
        return Some((strategy, *join.join_type()));
    }
    plan.downcast_ref::<SortMergeJoinExec>().map(|join| (JoinStrategy::Merge, join.join_type()))
}

fn bounding_stage(side: &Plan) -> Option<Side> {
    if let Some(leaf) = side.downcast_ref::<ShuffleInputExec>() {
        return Some(Side { stage: leaf.stage, is_direct: true });
    }
    let [input] = side.children()[..] else { return None };
    let below = bounding_stage(input).filter(|_| NARROWING.contains(&side.name()))?;
    Some(Side { is_direct: false, ..below })
}
