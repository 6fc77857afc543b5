//! The node that sends each row to the partition whose number it holds.

use std::fmt;
use std::sync::Arc;

use datafusion::common::{Column, DFSchemaRef, Result, internal_err};
use datafusion::logical_expr::{Expr, Extension, LogicalPlan, UserDefinedLogicalNodeCore};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::output_requirements::OutputRequirements;
use datafusion::physical_plan::ExecutionPlan;

/// DataFusion removes a sort whose order no operator above it requires. The planner of an operator
/// that depends on the order of its input, whatever that is, passes the input through here.
pub fn keep_order(input: Arc<dyn ExecutionPlan>) -> Result<Arc<dyn ExecutionPlan>> {
    OutputRequirements::new_add_mode().optimize(input, &Default::default())
}

/// Shuffles `plan` into exactly `partitions` partitions. `target` is an integer expression that
/// gives each row's partition, from 0; any other value fails the query.
///
/// A partition holds its rows in the order of the input's partitions, and within each of those in
/// their own order. Every partition gets a task, even an empty one.
pub fn by_number(plan: LogicalPlan, target: Expr, partitions: usize) -> LogicalPlan {
    let route = Route { target, partitions: partitions.max(1), input: plan };
    LogicalPlan::Extension(Extension { node: Arc::new(route) })
}

#[derive(Debug, PartialEq, Eq, Hash, PartialOrd)]
pub struct Route {
    pub target: Expr,
    pub partitions: usize,
    input: LogicalPlan,
}

impl UserDefinedLogicalNodeCore for Route {
    fn name(&self) -> &str {
        "Route"
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        vec![&self.input]
    }

    fn schema(&self) -> &DFSchemaRef {
        self.input.schema()
    }

    fn expressions(&self) -> Vec<Expr> {
        vec![self.target.clone()]
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "Repartition: {} partitions by {}", self.partitions, self.target)
    }

    fn with_exprs_and_inputs(&self, exprs: Vec<Expr>, inputs: Vec<LogicalPlan>) -> Result<Route> {
        match (exprs.into_iter().next(), inputs.into_iter().next()) {
            (Some(target), Some(input)) => Ok(Route { target, partitions: self.partitions, input }),
            _ => internal_err!("a route needs one expression and one input"),
        }
    }

    fn necessary_children_exprs(&self, output_columns: &[usize]) -> Option<Vec<Vec<usize>>> {
        let position = |column: &Column| self.schema().maybe_index_of_column(column);
        let mut needed = output_columns.to_vec();
        needed.extend(self.target.column_refs().into_iter().filter_map(position));
        needed.sort_unstable();
        needed.dedup();
        Some(vec![needed])
    }
}
