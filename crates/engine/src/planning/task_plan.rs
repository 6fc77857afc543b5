//! A stage's plan as its tasks are sent it.
//!
//! A task under a union runs only one of its inputs, and decoding all the others would cost more
//! than the task. So a wide union has an encoded plan for each input, in which the inputs before
//! and after that one are a single leaf each.

use std::sync::Arc;

use bytes::Bytes;
use datafusion::common::Result;
use datafusion::physical_expr::Partitioning;
use datafusion::physical_plan::union::UnionExec;
use datafusion::physical_plan::{
    ExecutionPlan, ExecutionPlanProperties, replace_children_if_necessary,
};

use super::stages::{is_read_whole, partitions};
use crate::scan::TaskScanExec;
use crate::shuffle::ShuffleInputExec;
use crate::{Extensions, codec};

type Plan = Arc<dyn ExecutionPlan>;

/// A narrower union is sent whole.
const MIN_UNION_INPUTS: usize = 4;
/// Is named by the leaves that stand for other inputs, which never run.
const NO_STAGE: u32 = u32::MAX;

pub struct TaskPlan {
    /// The first of the stage's partitions that run it.
    first_partition: usize,
    pub encoded: Bytes,
    /// For each of its operators, parents first, the position of that operator in the stage's
    /// whole plan. It is empty if this is the whole plan.
    positions: Vec<Option<usize>>,
}

impl TaskPlan {
    /// Where an operator that a task reports on stands in the stage's whole plan.
    pub fn position_in_stage(&self, operator: usize) -> Option<usize> {
        if self.positions.is_empty() { Some(operator) } else { *self.positions.get(operator)? }
    }
}

/// In the order of their partitions.
pub struct TaskPlans(Vec<TaskPlan>);

impl TaskPlans {
    /// `plan` has placeholders for its scans, and is run as `tasks` partitions.
    pub fn new(plan: Plan, tasks: usize, extensions: &dyn Extensions) -> Result<TaskPlans> {
        let Some(wide) = WideUnion::within(&plan, tasks, 0).filter(|_| !has_broadcast(&plan))
        else {
            let encoded = codec::encode(plan, extensions)?.into();
            return Ok(TaskPlans(vec![TaskPlan {
                first_partition: 0,
                encoded,
                positions: Vec::new(),
            }]));
        };
        let above = 0..wide.position + 1;
        let following = wide.position + operators(&wide.union)..operators(&plan);
        // Operators above choose their algorithm by what is known of all the inputs.
        let others = |count: usize| {
            let known = wide.union.equivalence_properties().clone();
            let leaf = ShuffleInputExec::new(
                NO_STAGE,
                false,
                known,
                Partitioning::UnknownPartitioning(count),
            );
            (count > 0).then(|| Arc::new(leaf) as Plan)
        };
        let (mut plans, mut first_partition, mut first_operator) = (Vec::new(), 0, above.end);
        for input in wide.union.children() {
            let own = first_operator..first_operator + operators(input);
            let end = first_partition + partitions(input);
            let (before, after) = (others(first_partition), others(tasks - end));
            let mut positions = Vec::from_iter(above.clone().map(Some));
            positions.extend(before.iter().map(|_| None).chain(own.clone().map(Some)));
            positions.extend(after.iter().map(|_| None).chain(following.clone().map(Some)));
            let inputs = [before, Some(Arc::clone(input)), after].into_iter().flatten().collect();
            let narrow = replace_at(&plan, &wide.path, UnionExec::try_new(inputs)?)?;
            plans.push(TaskPlan {
                first_partition,
                encoded: codec::encode(narrow, extensions)?.into(),
                positions,
            });
            (first_partition, first_operator) = (end, own.end);
        }
        Ok(TaskPlans(plans))
    }

    pub fn of(&self, partition: usize) -> &TaskPlan {
        &self.0[self.0.partition_point(|plan| plan.first_partition <= partition) - 1]
    }
}

/// A union of which each task reads the partition with its own number.
struct WideUnion {
    union: Plan,
    /// Among the operators, parents first.
    position: usize,
    /// Which input to follow at each operator, from the union's parent up to the root.
    path: Vec<usize>,
}

impl WideUnion {
    fn within(plan: &Plan, tasks: usize, position: usize) -> Option<WideUnion> {
        let inputs = plan.children();
        if plan.is::<UnionExec>() {
            let is_wide = inputs.len() >= MIN_UNION_INPUTS
                && partitions(plan) == tasks
                && inputs.iter().all(|input| partitions(input) > 0);
            return is_wide.then(|| WideUnion {
                union: Arc::clone(plan),
                position,
                path: Vec::new(),
            });
        }
        let mut next = position + 1;
        for (index, input) in inputs.iter().enumerate() {
            if let Some(mut found) = WideUnion::within(input, tasks, next) {
                found.path.push(index);
                return Some(found);
            }
            if index + 1 < inputs.len() {
                next += operators(input);
            }
        }
        None
    }
}

/// The tasks on an executor share what they build from a broadcast, and may find it by the position
/// of its operator. So they must then all have the same plan.
fn has_broadcast(plan: &Plan) -> bool {
    is_read_whole(plan).contains(&true) || plan.children().into_iter().any(has_broadcast)
}

/// As a task counts them, which is without the placeholders around its scans.
fn operators(plan: &Plan) -> usize {
    usize::from(!plan.is::<TaskScanExec>())
        + plan.children().into_iter().map(operators).sum::<usize>()
}

fn replace_at(plan: &Plan, path: &[usize], new: Plan) -> Result<Plan> {
    let Some((index, below)) = path.split_last() else { return Ok(new) };
    let mut inputs: Vec<Plan> = plan.children().into_iter().cloned().collect();
    inputs[*index] = replace_at(&inputs[*index], below, new)?;
    replace_children_if_necessary(Arc::clone(plan), inputs)
}
