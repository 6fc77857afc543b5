//! Turns a long `SELECT 1, 'a' UNION ALL SELECT 2, 'b' ...` into one table of values, which one task
//! gives. As a union it would take a task for each row.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::Transformed;
use datafusion::logical_expr::{Expr, LogicalPlan, Values};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

/// A shorter union keeps its partitions, on which Spark's seeded random values depend.
const MIN_ROWS: usize = 32;

#[derive(Debug)]
pub struct GatherConstantRows;

fn constant_row(plan: &Arc<LogicalPlan>) -> Option<Vec<Expr>> {
    let LogicalPlan::Projection(projection) = plan.as_ref() else { return None };
    let LogicalPlan::EmptyRelation(input) = projection.input.as_ref() else { return None };
    let cells: Vec<Expr> = projection.expr.iter().map(|expr| expr.clone().unalias()).collect();
    let is_constant = cells.iter().all(|cell| cell.as_literal().is_some());
    (input.produce_one_row && is_constant && !cells.is_empty()).then_some(cells)
}

impl OptimizerRule for GatherConstantRows {
    fn name(&self) -> &str {
        "gather_constant_rows"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::BottomUp)
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        _: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        if let LogicalPlan::Union(union) = &plan
            && union.inputs.len() >= MIN_ROWS
            && let Some(values) = union.inputs.iter().map(constant_row).collect::<Option<Vec<_>>>()
        {
            let schema = Arc::clone(&union.schema);
            return Ok(Transformed::yes(LogicalPlan::Values(Values { schema, values })));
        }
        Ok(Transformed::no(plan))
    }
}
