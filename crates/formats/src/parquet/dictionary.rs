//! Tests a text column once for each entry of its Parquet dictionary, rather than for each row.

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::physical_expr::expressions::{CastExpr, Column};
use datafusion::physical_expr::projection::ProjectionExpr;
use datafusion::physical_expr::{PhysicalExpr, conjunction};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::projection::ProjectionExec;
use lacrime_operator::ByDictionary;

use crate::provider::Test;

type Expr = Arc<dyn PhysicalExpr>;

pub fn data_type() -> DataType {
    DataType::Dictionary(Box::new(DataType::Int32), Box::new(DataType::Utf8))
}

impl Test {
    /// The condition on a file's dictionary column, in the form that statistics can prune by.
    pub fn for_pruning(&self, stored: &Column) -> Result<Expr> {
        let text = as_text(stored.clone());
        let onto_file = |node: Expr| match node.is::<Column>() {
            true => Ok(Transformed::yes(Arc::clone(&text))),
            false => Ok(Transformed::no(node)),
        };
        Arc::clone(&self.condition).transform_up(onto_file).data()
    }
}

fn as_text(column: Column) -> Expr {
    Arc::new(CastExpr::new(Arc::new(column), DataType::Utf8, None))
}

/// The first `kept` columns of the rows that pass. `read` says which column of the table each
/// column of `scan` is.
pub fn filter(
    scan: Arc<dyn ExecutionPlan>,
    read: &[usize],
    kept: usize,
    tests: &[Test],
) -> Result<Arc<dyn ExecutionPlan>> {
    let schema = scan.schema();
    let column = |position: usize| Column::new(schema.field(position).name(), position);
    let conditions = read.iter().enumerate().flat_map(|(position, index)| {
        tests.iter().filter(move |test| test.column == *index).map(move |test| {
            let column = Arc::new(column(position));
            Arc::new(ByDictionary::new(column, Arc::clone(&test.condition))) as Expr
        })
    });
    let filtered = FilterExec::try_new(conjunction(conditions), scan)?;
    let output = (0..kept).map(|position| {
        let field = schema.field(position);
        let value = match *field.data_type() == data_type() {
            true => as_text(column(position)),
            false => Arc::new(column(position)),
        };
        ProjectionExpr::new(value, field.name())
    });
    Ok(Arc::new(ProjectionExec::try_new(output, Arc::new(filtered))?))
}
