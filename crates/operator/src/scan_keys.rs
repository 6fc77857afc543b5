//! Lets a join tell the scans below it which keys it can match, so that they decode no other rows.

use std::fmt::Debug;
use std::sync::{Arc, Mutex, PoisonError};

use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::buffer::BooleanBuffer;
use datafusion::common::{Result, ScalarValue};
use datafusion::datasource::physical_plan::FileScanConfig;
use datafusion::datasource::source::DataSourceExec;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::projection::ProjectionExec;

use crate::SunkFilterExec;

/// The values of a column that an operator above a scan has a use for.
pub trait KeySet: Debug + Send + Sync {
    /// False only for values whose rows would be dropped anyway. `values` may hold nulls.
    fn may_contain(&self, values: &ArrayRef) -> Result<BooleanBuffer>;

    /// The least and the greatest key, in the column's type. `None` if nulls are wanted.
    fn bounds(&self) -> Option<(ScalarValue, ScalarValue)> {
        None
    }
}

/// Holds key sets with the scan's column that each is for. A scan that can use them puts one of
/// these, in an `Arc`, among the extensions of its files.
#[derive(Debug, Default)]
pub struct OfferedKeys(Mutex<Vec<(usize, Arc<dyn KeySet>)>>);

impl OfferedKeys {
    pub fn so_far(&self) -> Vec<(usize, Arc<dyn KeySet>)> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn of(scan: &DataSourceExec) -> Option<&Arc<OfferedKeys>> {
        let config = scan.data_source().downcast_ref::<FileScanConfig>()?;
        config.file_groups.iter().flat_map(|group| group.iter()).next()?.extension()
    }
}

/// Offers `keys` to the scans that `column` of a task's `plan` comes from, and says whether any
/// took them. A scan looks at them when it starts a file, and may still keep any row.
pub fn offer(plan: &Arc<dyn ExecutionPlan>, column: usize, keys: Arc<dyn KeySet>) -> bool {
    if plan.fetch().is_some() {
        return false;
    }
    if let Some(offered) = plan.downcast_ref().and_then(OfferedKeys::of) {
        offered.0.lock().unwrap_or_else(PoisonError::into_inner).push((column, keys));
        return true;
    }
    let Some(column) = input_column(plan, column) else { return false };
    let takers = plan.children().into_iter().filter(|input| offer(input, column, keys.clone()));
    takers.count() > 0
}

/// The column of its inputs that an operator copies to `column`, if the operator may as well be
/// given fewer rows. A seeded `rand` may not, as it gives each row a value by its position.
pub fn input_column(plan: &Arc<dyn ExecutionPlan>, column: usize) -> Option<usize> {
    let plan = plan.downcast_ref::<SunkFilterExec>().map_or(plan, |filter| &filter.rest);
    if let Some(project) = plan.downcast_ref::<ProjectionExec>() {
        let copied = project.expr().get(column)?.expr.downcast_ref::<Column>()?;
        return project.expr().iter().all(|one| !is_volatile(&one.expr)).then(|| copied.index());
    }
    if let Some(filter) = plan.downcast_ref::<FilterExec>() {
        let column = filter.projection().as_ref().map_or(column, |kept| kept[column]);
        return (!is_volatile(filter.predicate())).then_some(column);
    }
    // These belong to crates above this one. A scan under `ConvertExec` knows which of its columns
    // are converted, and ignores keys for those.
    let keeps_columns =
        ["CooperativeExec", "UnionExec", "TaskScanExec", "KeyFilterExec", "ConvertExec"];
    keeps_columns.contains(&plan.name()).then_some(column)
}
