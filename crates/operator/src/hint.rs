//! The node that carries a join hint through the optimizer to the engine.

use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;

use datafusion::common::{DFSchemaRef, Result};
use datafusion::logical_expr::{Expr, Extension, LogicalPlan, UserDefinedLogicalNodeCore};
use lacrime_spec::job::JoinStrategy;

#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd)]
pub struct Hint {
    pub strategy: JoinStrategy,
    /// Names the hinted relation in warnings.
    pub relation: String,
}

/// Marks a relation: the nearest join above it uses `strategy`, and builds or broadcasts this side.
pub fn attach(plan: LogicalPlan, strategy: JoinStrategy, relation: &str) -> LogicalPlan {
    let hint = Hint { strategy, relation: relation.to_owned() };
    LogicalPlan::Extension(Extension { node: Arc::new(Hinted { hint, input: plan }) })
}

/// Passes its input on, and lets filters, limits and column pruning through.
#[derive(Debug, PartialEq, Eq, Hash, PartialOrd)]
pub struct Hinted {
    pub hint: Hint,
    input: LogicalPlan,
}

impl fmt::Display for Hint {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}({})", self.strategy, self.relation)
    }
}

impl UserDefinedLogicalNodeCore for Hinted {
    fn name(&self) -> &str {
        "Hint"
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        vec![&self.input]
    }

    fn schema(&self) -> &DFSchemaRef {
        self.input.schema()
    }

    fn expressions(&self) -> Vec<Expr> {
        Vec::new()
    }

    fn prevent_predicate_push_down_columns(&self) -> HashSet<String> {
        HashSet::new()
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "Hint: {}", self.hint)
    }

    fn with_exprs_and_inputs(&self, _: Vec<Expr>, mut inputs: Vec<LogicalPlan>) -> Result<Hinted> {
        Ok(Hinted { hint: self.hint.clone(), input: inputs.swap_remove(0) })
    }

    fn necessary_children_exprs(&self, output_columns: &[usize]) -> Option<Vec<Vec<usize>>> {
        Some(vec![output_columns.to_vec()])
    }

    fn supports_limit_pushdown(&self) -> bool {
        true
    }
}
