//! The scan of Parquet files as a DataFusion operator.
//!
//! The planner makes it with columns and splits alone. In the task, `pushdown` hands it what the
//! operators above it would drop. It then skips row groups and pages by their bounds, tests the
//! remaining rows one condition at a time, and decodes the other columns for the rows that pass.

mod bloom;
mod bounds;
mod conditions;
mod file;
mod message;
mod pushdown;
mod row_group;
mod source;
mod split;
mod top;

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::utils::collect_columns;

pub use self::message::{decode, encode};
pub use self::pushdown::push_into_scans;
pub use self::source::{ParquetScan, ScanColumn, ScanFile, Splits};

type Expr = Arc<dyn PhysicalExpr>;

/// The positions of the columns that an expression reads, in rising order.
fn columns_of(expr: &Expr) -> Vec<usize> {
    let mut columns: Vec<usize> = collect_columns(expr).iter().map(Column::index).collect();
    columns.sort_unstable();
    columns.dedup();
    columns
}

/// Within a scan a column is named by its position, as statistics are looked up by name.
fn column(position: usize) -> Column {
    Column::new(&position.to_string(), position)
}

/// The expression with each column moved to the position that `moved` gives.
fn with_columns(expr: &Expr, moved: impl Fn(usize) -> usize) -> Result<Expr> {
    let onto = |node: Expr| {
        Ok(match node.downcast_ref::<Column>() {
            Some(old) => Transformed::yes(Arc::new(column(moved(old.index()))) as Expr),
            None => Transformed::no(node),
        })
    };
    Arc::clone(expr).transform_up(onto).data()
}
