//! Keeps DataFusion's search for needless outer joins from expanding a condition without bound.
//!
//! Its rule writes every projection below a filter into the condition before it looks whether a
//! join follows. A filter that is further above its join is looked at again once it is pushed down.

use datafusion::common::Result;
use datafusion::common::tree_node::Transformed;
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

use super::Rule;
use crate::depth;

/// How many times its own size a condition may become.
const MAX_GROWTH: usize = 1000;

/// Wraps DataFusion's `eliminate_outer_join`.
#[derive(Debug)]
pub struct EliminateNearOuterJoins(pub Rule);

fn is_near_a_join(mut plan: &LogicalPlan) -> bool {
    let mut growth = 1_usize;
    while let LogicalPlan::Projection(projection) = plan
        && growth <= MAX_GROWTH
    {
        growth *= projection.expr.iter().map(depth::size).max().unwrap_or(1);
        plan = &projection.input;
    }
    growth <= MAX_GROWTH && matches!(plan, LogicalPlan::Join(join) if join.join_type.is_outer())
}

impl OptimizerRule for EliminateNearOuterJoins {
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
        match &plan {
            LogicalPlan::Filter(filter) if is_near_a_join(&filter.input) => {
                self.0.rewrite(plan, config)
            }
            _ => Ok(Transformed::no(plan)),
        }
    }
}
