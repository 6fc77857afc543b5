//! Lets Parquet statistics see the comparisons of floats.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};
use lacrime_types::before_normalizing;

/// Compares a file's floats as they are, so that Parquet statistics can skip row groups.
/// DataFusion's comparisons take -0.0 for 0.0, and only arithmetic makes a NaN with its sign set.
#[derive(Debug)]
pub struct CompareStoredFloats;

impl OptimizerRule for CompareStoredFloats {
    fn name(&self) -> &str {
        "compare_stored_floats"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::TopDown)
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        _: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        let LogicalPlan::Filter(filter) = &plan else { return Ok(Transformed::no(plan)) };
        if !matches!(filter.input.as_ref(), LogicalPlan::TableScan(_)) {
            return Ok(Transformed::no(plan));
        }
        let schema = Arc::clone(plan.schema());
        plan.map_expressions(|predicate| {
            predicate.transform_up(|expr| match expr {
                Expr::BinaryExpr(_) => expr.map_children(|side| match before_normalizing(&side) {
                    Some(column @ Expr::Column(_)) if column.get_type(&schema)?.is_floating() => {
                        Ok(Transformed::yes(column.clone()))
                    }
                    _ => Ok(Transformed::no(side)),
                }),
                _ => Ok(Transformed::no(expr)),
            })
        })
    }
}
