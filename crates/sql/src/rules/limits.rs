//! Keeps a LIMIT above the values that depend on their partition.
//!
//! A limit gathers its rows in one partition. Below it, `monotonically_increasing_id` or a seeded
//! `rand` would give the first rows other values than the same query gives them without the limit.

use datafusion::common::Result;
use datafusion::common::tree_node::Transformed;
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

use super::Rule;
use super::filters::draws;

/// Wraps DataFusion's `push_down_limit`.
#[derive(Debug)]
pub struct PushDownSafeLimits(pub Rule);

impl OptimizerRule for PushDownSafeLimits {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        self.0.apply_order()
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        config: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        // DataFusion merges a run of limits and pushes the result down in one call.
        let mut below = &plan;
        while let LogicalPlan::Limit(limit) = below {
            below = &limit.input;
        }
        if draws(below) { Ok(Transformed::no(plan)) } else { self.0.rewrite(plan, config) }
    }
}
