//! Finds the scans that a `LIMIT` may stop before they reach the ends of their splits.
//!
//! Where a split's start is only assumed, the split before it checks that as it ends. A task that
//! is stopped early would never get there, so under a limit the check is made first.

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::datasource::{provider_as_source, source_as_provider};
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

use crate::provider::Provider;

#[derive(Debug)]
pub struct CheckSplitsUnderLimits;

impl OptimizerRule for CheckSplitsUnderLimits {
    fn name(&self) -> &str {
        "check_splits_under_limits"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::TopDown)
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        _: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        if !matches!(&plan, LogicalPlan::Limit(limit) if limit.fetch.is_some()) {
            return Ok(Transformed::no(plan));
        }
        plan.map_children(|input| input.transform_down(mark_scan))
    }
}

fn mark_scan(mut node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let reads_all_its_input = match &mut node {
        LogicalPlan::TableScan(scan) => {
            let provider = source_as_provider(&scan.source).ok();
            let ours = provider.as_ref().and_then(|provider| provider.downcast_ref::<Provider>());
            if let Some(marked) = ours.and_then(Provider::checking_splits_first) {
                scan.source = provider_as_source(marked);
                return Ok(Transformed::yes(node));
            }
            false
        }
        LogicalPlan::Sort(_) => true,
        // A limit over `DISTINCT` ends the aggregation once it has enough groups.
        LogicalPlan::Aggregate(aggregate) => !aggregate.aggr_expr.is_empty(),
        _ => false,
    };
    let next =
        if reads_all_its_input { TreeNodeRecursion::Jump } else { TreeNodeRecursion::Continue };
    Ok(Transformed::new(node, false, next))
}
