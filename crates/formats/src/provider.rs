//! Gives DataFusion a table of ours.

use std::fmt::{Debug, Write};
use std::sync::Arc;

use anyhow::Result;
use async_trait::async_trait;
use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown, TableType};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::empty::EmptyExec;
use lacrime_operator::ReadWholeFiles;
use lacrime_operator::error::into_datafusion;
use lacrime_spec::dataset::Type;
use lacrime_storage::{Entry, Location};

use crate::plan::{ColumnPlan, Origin, Shape};

/// The name of the column that [`with_file_name`] adds.
pub const FILE_NAME_COLUMN: &str = "input_file_name()";

pub struct Table {
    /// Scans give estimated `num_rows` and `total_byte_size`, and are split into one file group a task.
    pub provider: Arc<dyn TableProvider>,
    pub files: Vec<Entry>,
    /// The names of the columns that come from `key=value` folders, outermost first.
    pub partition_columns: Vec<String>,
    pub warnings: Vec<String>,
    /// Declared columns that some file lacks. A scan that uses one is refused.
    pub lacking: Vec<String>,
    /// The first row of an undeclared CSV file looked like data.
    pub guessed_no_header: bool,
}

pub struct ScanRequest<'a> {
    /// Indices of the table's columns.
    pub used: &'a [usize],
    /// Indices of the table's files. There is at least one.
    pub files: &'a [usize],
    /// Filters that are applied after the scan. They read a batch of all of the table's columns.
    pub conditions: &'a [Arc<dyn PhysicalExpr>],
    pub limit: Option<usize>,
    pub whole_files: bool,
    pub checks_splits_first: bool,
}

pub trait Scannable: Debug + Send + Sync {
    fn schema(&self) -> SchemaRef;

    fn file_count(&self) -> usize;

    /// Whether the column has one value in each file, as one that comes from folders has.
    fn is_constant(&self, column: usize) -> bool;

    /// The value of such a column in one file.
    fn constant(&self, file: usize, column: usize) -> Result<ScalarValue>;

    /// Whether the scan can use [`ScanRequest::conditions`] to skip parts of its files.
    fn has_bounds(&self) -> bool {
        false
    }

    fn with_file_name(&self) -> Arc<dyn Scannable>;

    fn scan(&self, request: &ScanRequest) -> Result<Arc<dyn ExecutionPlan>>;
}

/// The same table with one more, last column, [`FILE_NAME_COLUMN`], which holds what Spark's
/// `input_file_name()` gives. `None` if the table is not one of files.
pub fn with_file_name(table: &dyn TableProvider) -> Option<Arc<dyn TableProvider>> {
    let provider = table.downcast_ref::<Provider>()?;
    Some(Arc::new(Provider { table: provider.table.with_file_name(), ..*provider }))
}

pub fn with_file_name_field(schema: &Schema) -> SchemaRef {
    let name = Arc::new(Field::new(FILE_NAME_COLUMN, DataType::Utf8, true));
    Arc::new(Schema::new([schema.fields().to_vec(), vec![name]].concat()))
}

pub fn file_name_column(file: Option<&Location>) -> ColumnPlan {
    ColumnPlan::new(
        FILE_NAME_COLUMN,
        Origin::Constant(file.map(url_of)),
        Shape::Plain(Type::String),
    )
}

/// The file's URL, escaped as Java's `URI` escapes a path.
pub fn url_of(file: &Location) -> String {
    let mut url = if file.as_local().is_some() { "file://" } else { "" }.to_owned();
    for letter in file.as_str().chars() {
        match letter.is_ascii_control() || " \"#%<>?[\\]^`{|}".contains(letter) {
            true => drop(write!(url, "%{:02X}", letter as u32)),
            false => url.push(letter),
        }
    }
    url
}

#[derive(Debug)]
pub struct Provider {
    table: Arc<dyn Scannable>,
    checks_splits_first: bool,
}

impl Provider {
    pub fn of(table: Arc<dyn Scannable>) -> Arc<dyn TableProvider> {
        Arc::new(Provider { table, checks_splits_first: false })
    }

    /// The same table for a query that may stop early. `None` if this one is that already.
    pub fn checking_splits_first(&self) -> Option<Arc<dyn TableProvider>> {
        let marked = Provider { table: Arc::clone(&self.table), checks_splits_first: true };
        (!self.checks_splits_first).then(|| Arc::new(marked) as _)
    }

    /// The columns of a filter that has one outcome for all rows of a file.
    fn constant_columns(&self, filter: &Expr) -> Option<Vec<usize>> {
        let schema = self.table.schema();
        let constant =
            |name: &str| schema.index_of(name).ok().filter(|&index| self.table.is_constant(index));
        let columns: Vec<usize> = filter
            .column_refs()
            .iter()
            .map(|column| constant(&column.name))
            .collect::<Option<_>>()?;
        (!columns.is_empty() && !filter.is_volatile()).then_some(columns)
    }

    /// Those of `files` that pass a filter on these constant columns.
    fn passing(
        &self,
        files: &[usize],
        filter: &Expr,
        columns: &[usize],
        session: &dyn Session,
    ) -> Result<Vec<usize>> {
        let schema = Arc::new(self.table.schema().project(columns)?);
        let array = |&column: &usize| {
            let values: Vec<_> = files
                .iter()
                .map(|&file| self.table.constant(file, column))
                .collect::<Result<_>>()?;
            anyhow::Ok(ScalarValue::iter_to_array(values)?)
        };
        let batch = RecordBatch::try_new(
            Arc::clone(&schema),
            columns.iter().map(array).collect::<Result<_>>()?,
        )?;
        let condition =
            session.create_physical_expr(filter.clone(), &DFSchema::try_from(schema)?)?;
        let outcomes = condition.evaluate(&batch)?.into_array(files.len())?;
        let Some(outcomes) = outcomes.as_boolean_opt() else { return Ok(files.to_vec()) };
        Ok(files
            .iter()
            .zip(outcomes)
            .filter(|(_, passes)| *passes == Some(true))
            .map(|(&file, _)| file)
            .collect())
    }
}

#[async_trait]
impl TableProvider for Provider {
    fn schema(&self) -> SchemaRef {
        self.table.schema()
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    fn supports_filters_pushdown(
        &self,
        filters: &[&Expr],
    ) -> datafusion::error::Result<Vec<TableProviderFilterPushDown>> {
        let support = |filter: &&Expr| {
            let skips_parts = self.table.has_bounds() && !filter.is_volatile();
            match skips_parts || self.constant_columns(filter).is_some() {
                true => TableProviderFilterPushDown::Inexact,
                false => TableProviderFilterPushDown::Unsupported,
            }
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
        let schema = self.table.schema();
        let used = projection.cloned().unwrap_or_else(|| (0..schema.fields().len()).collect());
        let mut files = Vec::from_iter(0..self.table.file_count());
        let mut conditions = Vec::new();
        for filter in filters {
            if let Some(columns) = self.constant_columns(filter) {
                // The filter is applied again to the rows, and reports any error then.
                files = self.passing(&files, filter, &columns, session).unwrap_or(files);
            } else if self.table.has_bounds() {
                let columns = DFSchema::try_from(Arc::clone(&schema))?;
                conditions.extend(session.create_physical_expr(filter.clone(), &columns).ok());
            }
        }
        if files.is_empty() {
            return Ok(Arc::new(EmptyExec::new(Arc::new(schema.project(&used)?))));
        }
        let request = ScanRequest {
            used: &used,
            files: &files,
            conditions: &conditions,
            limit: limit.filter(|_| filters.is_empty()),
            whole_files: session.config().get_extension::<ReadWholeFiles>().is_some(),
            checks_splits_first: self.checks_splits_first,
        };
        self.table.scan(&request).map_err(into_datafusion)
    }
}
