//! Physical operators that stand in for DataFusion's, where those are slow or pass the memory limit.
//!
//! Each gives the same rows as the operator that it replaces. This crate knows nothing of stages,
//! files or SQL text. It recognises a few window functions by name, and has a general way for all
//! others.

mod aggregate;
mod batches;
mod group_limit;
mod groups;
mod join;
mod prefix;
mod project;
#[cfg(test)]
mod random_columns;
mod sort;
mod spill;
mod stand_in;
mod window;

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::physical_plan::ExecutionPlan;

pub use self::group_limit::{GroupLimitCodec, add_group_limits};

type Plan = Arc<dyn ExecutionPlan>;

/// Replaces operators in a task's plan one for one, so the plan keeps its shape.
pub fn replace_operators(plan: Plan) -> Result<Plan> {
    let mut number = 0;
    plan.transform_up(|node| {
        number += 1;
        if let Some(join) = join::stand_in(&node, number)? {
            return Ok(Transformed::yes(join));
        }
        let replacement = sort::stand_in(&node)?.or(aggregate::stand_in(&node)?);
        let replacement = replacement.or_else(|| window::stand_in(&node));
        Ok(match replacement.or_else(|| project::stand_in(&node)) {
            Some(replacement) => Transformed::yes(replacement),
            None => Transformed::no(node),
        })
    })
    .data()
}
