//! The logical nodes of a recursive query.

use std::cmp::Ordering;
use std::fmt;

use datafusion::common::{DFSchemaRef, Result};
use datafusion::logical_expr::{Expr, LogicalPlan, UserDefinedLogicalNodeCore};

/// The rows of the anchor, then those that the step makes of them, and so on until it makes none.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Recursion {
    pub name: String,
    /// Tells this recursion's [`PreviousLevel`] from that of one around it.
    pub id: usize,
    pub max_levels: usize,
    pub anchor: LogicalPlan,
    pub step: LogicalPlan,
    pub schema: DFSchemaRef,
}

/// Within a step, the rows of the level before.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct PreviousLevel {
    pub id: usize,
    pub schema: DFSchemaRef,
}

impl PartialOrd for Recursion {
    fn partial_cmp(&self, other: &Recursion) -> Option<Ordering> {
        (self == other).then_some(Ordering::Equal)
    }
}

impl PartialOrd for PreviousLevel {
    fn partial_cmp(&self, other: &PreviousLevel) -> Option<Ordering> {
        (self == other).then_some(Ordering::Equal)
    }
}

impl UserDefinedLogicalNodeCore for Recursion {
    fn name(&self) -> &str {
        "Recursion"
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        vec![&self.anchor, &self.step]
    }

    fn schema(&self) -> &DFSchemaRef {
        &self.schema
    }

    fn expressions(&self) -> Vec<Expr> {
        Vec::new()
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "Recursion: {}", self.name)
    }

    fn with_exprs_and_inputs(&self, _: Vec<Expr>, mut inputs: Vec<LogicalPlan>) -> Result<Self> {
        let (step, anchor) = (inputs.swap_remove(1), inputs.swap_remove(0));
        Ok(Recursion {
            anchor,
            step,
            name: self.name.clone(),
            schema: self.schema.clone(),
            ..*self
        })
    }

    /// The next level may need any column, whichever of them the query reads.
    fn necessary_children_exprs(&self, _: &[usize]) -> Option<Vec<Vec<usize>>> {
        Some(vec![(0..self.schema.fields().len()).collect(); 2])
    }
}

impl UserDefinedLogicalNodeCore for PreviousLevel {
    fn name(&self) -> &str {
        "PreviousLevel"
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        Vec::new()
    }

    fn schema(&self) -> &DFSchemaRef {
        &self.schema
    }

    fn expressions(&self) -> Vec<Expr> {
        Vec::new()
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "PreviousLevel")
    }

    fn with_exprs_and_inputs(&self, _: Vec<Expr>, _: Vec<LogicalPlan>) -> Result<Self> {
        Ok(PreviousLevel { id: self.id, schema: self.schema.clone() })
    }
}
