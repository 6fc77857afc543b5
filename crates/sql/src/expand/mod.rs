//! Gives each row several times, with other columns set to null in each copy, so that one
//! aggregation can serve several sets of keys. The copies of a batch share its memory.

mod exec;

use std::cmp::Ordering;
use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field};
use datafusion::common::{Column, DFSchema, DFSchemaRef, Result};
use datafusion::logical_expr::{Expr, Extension, LogicalPlan, UserDefinedLogicalNodeCore};

pub use self::exec::{ExpandCodec, ExpandPlanner};

/// Its columns are those of `sources`, and then the copy's number.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Expand {
    input: LogicalPlan,
    sources: Vec<Expr>,
    /// For each copy, whether each source keeps its value there.
    copies: Vec<Vec<bool>>,
    schema: DFSchemaRef,
}

/// The columns keep their names. `number` names the copy's number, which is an int from 0.
pub fn expand(
    input: LogicalPlan,
    sources: Vec<Column>,
    copies: Vec<Vec<bool>>,
    number: &str,
) -> Result<LogicalPlan> {
    let mut fields = Vec::new();
    for source in &sources {
        let (qualifier, field) = input.schema().qualified_field_from_column(source)?;
        fields.push((qualifier.cloned(), Arc::new(field.as_ref().clone().with_nullable(true))));
    }
    fields.push((None, Arc::new(Field::new(number, DataType::Int32, false))));
    let schema = Arc::new(DFSchema::new_with_metadata(fields, input.schema().metadata().clone())?);
    let sources = sources.into_iter().map(Expr::Column).collect();
    Ok(LogicalPlan::Extension(Extension {
        node: Arc::new(Expand { input, sources, copies, schema }),
    }))
}

impl PartialOrd for Expand {
    fn partial_cmp(&self, other: &Expand) -> Option<Ordering> {
        (self == other).then_some(Ordering::Equal)
    }
}

impl UserDefinedLogicalNodeCore for Expand {
    fn name(&self) -> &str {
        "Expand"
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        vec![&self.input]
    }

    fn schema(&self) -> &DFSchemaRef {
        &self.schema
    }

    fn expressions(&self) -> Vec<Expr> {
        self.sources.clone()
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "Expand: {} copies", self.copies.len())
    }

    fn with_exprs_and_inputs(
        &self,
        sources: Vec<Expr>,
        mut inputs: Vec<LogicalPlan>,
    ) -> Result<Self> {
        let (copies, schema) = (self.copies.clone(), Arc::clone(&self.schema));
        Ok(Expand { input: inputs.swap_remove(0), sources, copies, schema })
    }

    /// A filter may go below only if it reads columns that every copy keeps.
    fn prevent_predicate_push_down_columns(&self) -> HashSet<String> {
        let is_kept = |at: usize| self.copies.iter().all(|copy| copy.get(at) == Some(&true));
        let changed = self.schema.fields().iter().enumerate().filter(|(at, _)| !is_kept(*at));
        changed.map(|(_, field)| field.name().clone()).collect()
    }

    /// It reads no columns but those of its expressions.
    fn necessary_children_exprs(&self, _: &[usize]) -> Option<Vec<Vec<usize>>> {
        Some(vec![Vec::new()])
    }
}
