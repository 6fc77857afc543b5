//! Rows that the program itself supplies, as with `createDataFrame`.

use std::sync::Arc;

use anyhow::Result;
use async_trait::async_trait;
use datafusion::arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions};
use datafusion::arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::catalog::{Session, TableProvider};
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::datasource::{provider_as_source, source_as_provider};
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, TableType};
use datafusion::physical_plan::ExecutionPlan;

use super::Frame;
use crate::Relation;
use crate::resolve::Column;

const BATCH_ROWS: usize = 8192;

/// `declared` has the names and says where a null can be. The arrays have the canonical types.
pub fn local_rows(
    declared: Vec<Field>,
    columns: Vec<ArrayRef>,
    count: usize,
    partitions: usize,
) -> Result<Relation> {
    let fields = columns.iter().enumerate().map(|(position, column)| {
        Field::new(format!("column{position}"), column.data_type().clone(), true)
    });
    let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
    let options = RecordBatchOptions::new().with_row_count(Some(count));
    let rows = RecordBatch::try_new_with_options(schema, columns, &options)?;
    let names = declared.iter().map(|field| field.name().clone()).collect();
    let source = provider_as_source(Arc::new(LocalRows { declared, rows, partitions }));
    Ok(Relation { plan: LogicalPlanBuilder::scan("local", source, None)?.build()?, names })
}

impl Frame {
    /// The rows, if the frame only picks and renames columns of local ones. They need no job.
    pub fn rows_at_hand(&self) -> Option<RecordBatch> {
        let rows = &self.0.rows;
        let all = at_hand(&rows.plan)?;
        let position = |column: &Column| {
            rows.plan.schema().maybe_index_of_column(column.value.expr.try_as_col()?)
        };
        all.project(&rows.visible().map(position).collect::<Option<Vec<_>>>()?).ok()
    }

    /// Whether the frame is a table of constants.
    pub fn is_local(&self) -> bool {
        let mut plan = &self.0.rows.plan;
        while let LogicalPlan::Projection(projection) = plan {
            plan = &projection.input;
        }
        matches!(plan, LogicalPlan::Values(_) | LogicalPlan::EmptyRelation(_))
    }
}

/// In the order of the plan's columns.
fn at_hand(plan: &LogicalPlan) -> Option<RecordBatch> {
    match plan {
        LogicalPlan::TableScan(scan) => {
            Some(source_as_provider(&scan.source).ok()?.downcast_ref::<LocalRows>()?.rows.clone())
        }
        LogicalPlan::Projection(projection) => {
            let positions = projection.expr.iter().map(|expr| {
                let source = if let Expr::Alias(alias) = expr { &alias.expr } else { expr };
                projection.input.schema().maybe_index_of_column(source.try_as_col()?)
            });
            let positions = positions.collect::<Option<Vec<_>>>()?;
            at_hand(&projection.input)?.project(&positions).ok()
        }
        _ => None,
    }
}

#[derive(Debug)]
pub(super) struct LocalRows {
    pub declared: Vec<Field>,
    rows: RecordBatch,
    partitions: usize,
}

#[async_trait]
impl TableProvider for LocalRows {
    fn schema(&self) -> SchemaRef {
        self.rows.schema()
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    /// Only the columns that are read travel to the executor.
    async fn scan(
        &self,
        _: &dyn Session,
        projection: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> datafusion::common::Result<Arc<dyn ExecutionPlan>> {
        let rows =
            projection.map_or(Ok(self.rows.clone()), |columns| self.rows.project(columns))?;
        // PySpark pickles the rows in runs, and gives each partition a share of the runs.
        let run = (rows.num_rows() / self.partitions).clamp(1, 1024);
        let edge = |partition: usize| {
            (partition * rows.num_rows().div_ceil(run) / self.partitions * run).min(rows.num_rows())
        };
        let partitions: Vec<Vec<RecordBatch>> = (0..self.partitions)
            .map(|partition| {
                let end = edge(partition + 1);
                let starts = (edge(partition)..end).step_by(BATCH_ROWS);
                starts.map(|start| rows.slice(start, BATCH_ROWS.min(end - start))).collect()
            })
            .collect();
        Ok(MemorySourceConfig::try_new_exec(&partitions, rows.schema(), None)?)
    }
}
