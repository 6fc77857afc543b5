//! The table of `range(start, end, step)`.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::Result;
use datafusion::datasource::provider_as_source;
use datafusion::functions_table::generate_series::{GenSeriesArgs, GenerateSeriesTable};
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, TableType};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::projection::{ProjectionExec, ProjectionExpr};

pub fn plan(start: i64, end: i64, step: i64) -> Result<LogicalPlan> {
    let schema = Arc::new(Schema::new(vec![Field::new("id", DataType::Int64, false)]));
    let args = GenSeriesArgs::Int64Args { start, end, step, include_end: false, name: "range" };
    let table = Range(GenerateSeriesTable::new(schema, args));
    LogicalPlanBuilder::scan("range", provider_as_source(Arc::new(table)), None)?.build()
}

/// Drops its column by an operator: the series' own projection is lost on the way to an executor.
#[derive(Debug)]
struct Range(GenerateSeriesTable);

#[async_trait]
impl TableProvider for Range {
    fn schema(&self) -> SchemaRef {
        self.0.schema()
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    async fn scan(
        &self,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let series = self.0.scan(session, None, &[], None).await?;
        if projection.is_none_or(|columns| !columns.is_empty()) {
            return Ok(series);
        }
        Ok(Arc::new(ProjectionExec::try_new(Vec::<ProjectionExpr>::new(), series)?))
    }
}
