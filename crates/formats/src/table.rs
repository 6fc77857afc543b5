//! A table over CSV, text and JSON files.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::datatypes::{FieldRef, SchemaRef};
use datafusion::common::ScalarValue;
use datafusion::physical_plan::ExecutionPlan;
use lacrime_base::invalid;
use lacrime_operator::store::store_url;

use crate::fault::quoted;
use crate::lacks::{self, Lack};
use crate::options::ScanOptions;
use crate::plan::{ColumnPlan, Common, FilePlan, Origin, schema};
use crate::provider::{ScanRequest, Scannable, file_name_column, with_file_name_field};
use crate::source::{Outline, TextScan};
use crate::splits::{self, Piece, Split};
use crate::values::constant;

#[derive(Debug, Clone)]
pub struct TextTable {
    common: Arc<Common>,
    options: ScanOptions,
    schema: SchemaRef,
    /// Each has a plan for every column.
    files: Vec<FilePlan>,
    pub lacks: Vec<Lack>,
    estimated_rows: u64,
    /// For each column, the bytes that a value takes in memory.
    value_sizes: Vec<f64>,
}

impl TextTable {
    /// `text_size` gives the usual length in the files of a value of the column with that index.
    pub fn new(
        common: Arc<Common>,
        options: &ScanOptions,
        columns: &[ColumnPlan],
        files: Vec<FilePlan>,
        estimated_rows: u64,
        text_size: impl Fn(usize) -> f64,
    ) -> TextTable {
        let schema = schema(columns, &common.time_zone);
        let value_size = |(index, field): (usize, &FieldRef)| {
            field
                .data_type()
                .primitive_width()
                .map_or_else(|| text_size(index) + 4.0, |width| width as f64)
        };
        let value_sizes = schema.fields().iter().enumerate().map(value_size).collect();
        let (options, lacks) = (options.clone(), Vec::new());
        TextTable { common, options, schema, files, lacks, estimated_rows, value_sizes }
    }

    /// A record is malformed only for the columns that are read, so alone this column would be null.
    fn refuse_only_corrupt_records(&self, plan: &FilePlan) -> Result<()> {
        let is_read = |column: &&ColumnPlan| !matches!(column.origin, Origin::Constant(_));
        match plan.columns.iter().filter(is_read).collect::<Vec<_>>()[..] {
            [only]
                if only.origin == Origin::CorruptRecord
                    && self.schema.fields().len() > plan.columns.len() =>
            {
                Err(invalid!(
                    "a query cannot use only the column {} of a file; also select the columns whose values are to be checked, or cache the table first",
                    quoted(&only.name)
                ))
            }
            _ => Ok(()),
        }
    }
}

impl Scannable for TextTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn file_count(&self) -> usize {
        self.files.len()
    }

    fn is_constant(&self, column: usize) -> bool {
        !lacks::is_lacking(&self.lacks, column)
            && self
                .files
                .iter()
                .all(|file| matches!(file.columns[column].origin, Origin::Constant(_)))
    }

    fn constant(&self, file: usize, column: usize) -> Result<ScalarValue> {
        let FilePlan { file, columns } = &self.files[file];
        let text = if let Origin::Constant(text) = &columns[column].origin {
            text.as_deref()
        } else {
            None
        };
        constant(text, &columns[column], &self.common, &file.stored.location)
    }

    fn with_file_name(&self) -> Arc<dyn Scannable> {
        let mut table = self.clone();
        table.schema = with_file_name_field(&self.schema);
        table.value_sizes.push(100.0);
        for plan in &mut table.files {
            plan.columns.push(file_name_column(Some(&plan.file.stored.location)));
        }
        Arc::new(table)
    }

    fn scan(&self, request: &ScanRequest) -> Result<Arc<dyn ExecutionPlan>> {
        let ScanRequest { used, limit, .. } = *request;
        lacks::require(&self.lacks, &self.common.dataset, used)?;
        let project = |&file: &usize| {
            let plan = &self.files[file];
            let columns = used.iter().map(|&index| plan.columns[index].clone()).collect();
            Arc::new(FilePlan { file: plan.file.clone(), columns })
        };
        let files: Vec<Arc<FilePlan>> = request.files.iter().map(project).collect();
        let first = &files[0];
        self.refuse_only_corrupt_records(first)?;
        let piece = |(file, plan): (usize, &Arc<FilePlan>)| {
            let stored = &plan.file.stored;
            let can_cut = plan.file.can_be_split() && !request.whole_files;
            Piece {
                split: Split { file, range: 0..stored.size },
                whole_weight: (!can_cut).then(|| stored.text_size()),
            }
        };
        let tasks = splits::share(
            files.iter().enumerate().map(piece).collect(),
            &self.options,
            limit.is_some(),
        )?;
        let task = |splits: Vec<Split>| {
            splits.into_iter().map(|split| (Arc::clone(&files[split.file]), split.range)).collect()
        };

        let all_bytes: u64 = self.files.iter().map(|plan| plan.file.stored.text_size()).sum();
        let read_bytes: u64 = files.iter().map(|plan| plan.file.stored.text_size()).sum();
        let rows =
            self.estimated_rows as f64 * (read_bytes.max(1) as f64 / all_bytes.max(1) as f64);
        let rows = (rows.ceil() as usize).min(limit.unwrap_or(usize::MAX));
        let row_size: f64 = used.iter().map(|&index| self.value_sizes[index]).sum();
        let outline = Outline {
            common: Arc::clone(&self.common),
            format: first.file.layout.format_name().to_owned(),
            store_url: store_url(&first.file.stored.location).to_string(),
            columns: first.columns.clone(),
            estimated_rows: rows,
            estimated_bytes: (rows as f64 * row_size) as usize,
            checks_splits_first: request.checks_splits_first,
        };
        TextScan { outline, tasks: tasks.into_iter().map(task).collect(), limit }.into_operator()
    }
}
