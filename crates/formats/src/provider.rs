//! Gives DataFusion a table of ours.

use std::fmt::Debug;
use std::sync::Arc;

use anyhow::Result;
use async_trait::async_trait;
use datafusion::arrow::datatypes::{Schema, SchemaRef};
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::{DFSchema, internal_datafusion_err};
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown, TableType};
use datafusion::physical_plan::ExecutionPlan;
use lacrime_operator::ReadWholeFiles;
use lacrime_operator::error::into_datafusion;

use super::parquet::Test;

pub trait Scannable: Debug + Send + Sync {
    fn schema(&self) -> SchemaRef;

    /// Whether the scan itself applies conditions on this column.
    fn tests(&self, _column: usize) -> bool {
        false
    }

    fn scan(
        &self,
        used: &[usize],
        tests: &[Test],
        limit: Option<usize>,
        whole_files: bool,
    ) -> Result<Arc<dyn ExecutionPlan>>;
}

#[derive(Debug)]
pub struct Provider<T>(pub T);

impl<T: Scannable> Provider<T> {
    fn tested_column(&self, filter: &Expr) -> Option<usize> {
        let [column] = Vec::from_iter(filter.column_refs())[..] else { return None };
        let index = self.0.schema().index_of(&column.name).ok()?;
        (self.0.tests(index) && !filter.is_volatile()).then_some(index)
    }
}

#[async_trait]
impl<T: Scannable + 'static> TableProvider for Provider<T> {
    fn schema(&self) -> SchemaRef {
        self.0.schema()
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    fn supports_filters_pushdown(
        &self,
        filters: &[&Expr],
    ) -> datafusion::error::Result<Vec<TableProviderFilterPushDown>> {
        let support = |filter: &&Expr| match self.tested_column(filter) {
            Some(_) => TableProviderFilterPushDown::Exact,
            None => TableProviderFilterPushDown::Unsupported,
        };
        Ok(filters.iter().map(support).collect())
    }

    async fn scan(
        &self,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> datafusion::error::Result<Arc<dyn ExecutionPlan>> {
        let schema = self.0.schema();
        let used = projection.cloned().unwrap_or_else(|| (0..schema.fields().len()).collect());
        let mut tests = Vec::new();
        for filter in filters {
            // The optimizer may since have simplified the column away.
            let any = || (0..schema.fields().len()).find(|index| self.0.tests(*index));
            let column = match filter.any_column_refs() {
                true => self.tested_column(filter),
                false => any(),
            };
            let column = column
                .ok_or_else(|| internal_datafusion_err!("a scan was left to apply {filter}"))?;
            let alone = DFSchema::try_from(Schema::new(vec![schema.field(column).clone()]))?;
            tests.push(Test {
                column,
                condition: session.create_physical_expr(filter.clone(), &alone)?,
            });
        }
        let limit = limit.filter(|_| tests.is_empty());
        let whole_files = session.config().get_extension::<ReadWholeFiles>().is_some();
        self.0.scan(&used, &tests, limit, whole_files).map_err(into_datafusion)
    }
}
