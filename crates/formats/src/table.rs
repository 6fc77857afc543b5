//! A table over files of any format but Parquet.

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
use crate::orc::{Conditions, Stripes};
use crate::plan::{ColumnPlan, Common, DataFile, FilePlan, Origin, schema};
use crate::provider::{ScanRequest, Scannable, file_name_column, with_file_name_field};
use crate::source::{FileScan, Outline};
use crate::splits::{self, Piece, Split};
use crate::values::constant;

#[derive(Debug, Clone)]
pub struct FileTable {
    common: Arc<Common>,
    options: ScanOptions,
    schema: SchemaRef,
    /// Each has a plan for every column.
    files: Vec<FilePlan>,
    pub lacks: Vec<Lack>,
    /// One for each file, if they are ORC.
    pub stripes: Vec<Arc<Stripes>>,
    estimated_rows: u64,
    /// For each column, the bytes that a value takes in memory.
    value_sizes: Vec<f64>,
}

/// What a scan has to read.
struct Work {
    pieces: Vec<Piece>,
    /// For each `Split::file` of the pieces, an index into the request's files.
    files: Vec<usize>,
    rows: f64,
}

impl FileTable {
    /// `text_size` gives the usual length in the files of a value of the column with that index.
    pub fn new(
        common: Arc<Common>,
        options: &ScanOptions,
        columns: &[ColumnPlan],
        files: Vec<FilePlan>,
        estimated_rows: u64,
        text_size: impl Fn(usize) -> f64,
    ) -> FileTable {
        let schema = schema(columns, &common.time_zone);
        let value_size = |(index, field): (usize, &FieldRef)| {
            field
                .data_type()
                .primitive_width()
                .map_or_else(|| text_size(index) + 4.0, |width| width as f64)
        };
        let value_sizes = schema.fields().iter().enumerate().map(value_size).collect();
        let (options, lacks, stripes) = (options.clone(), Vec::new(), Vec::new());
        FileTable { common, options, schema, files, lacks, stripes, estimated_rows, value_sizes }
    }

    /// Any file may be cut anywhere, or else not at all. `Split::file` counts the request's files.
    fn byte_ranges(&self, request: &ScanRequest) -> Work {
        let files = || request.files.iter().map(|&file| &self.files[file].file);
        let piece = |(index, file): (usize, &DataFile)| {
            let can_cut = file.can_be_split() && !request.whole_files;
            Piece {
                split: Split { file: index, range: 0..file.stored.size },
                whole_weight: (!can_cut).then(|| file.stored.text_size()),
            }
        };
        let all_bytes: u64 = self.files.iter().map(|plan| plan.file.stored.text_size()).sum();
        let read_bytes: u64 = files().map(|file| file.stored.text_size()).sum();
        let share = read_bytes.max(1) as f64 / all_bytes.max(1) as f64;
        Work {
            pieces: files().enumerate().map(piece).collect(),
            files: (0..request.files.len()).collect(),
            rows: self.estimated_rows as f64 * share,
        }
    }

    /// Each stripe that the filters leave is a piece. A task joins the pieces of one file into one
    /// range, so the stripes after a skipped one count as another file.
    fn kept_stripes(&self, request: &ScanRequest) -> Work {
        /// Stands for the work on a row that does not depend on its size.
        const ROW_COST: u64 = 8;
        let conditions = Conditions::new(request.conditions, &self.schema);
        let mut work = Work { pieces: Vec::new(), files: Vec::new(), rows: 0.0 };
        for (index, &file) in request.files.iter().enumerate() {
            let (stripes, plans) = (&self.stripes[file], &self.files[file].columns);
            let sizes = request.used.iter().map(|&column| stripes.row_size(&plans[column]));
            let row_size = sizes.fold(ROW_COST, u64::saturating_add);
            for stripe in stripes.kept(&conditions, plans) {
                if stripe.follows_gap || work.files.last() != Some(&index) {
                    work.files.push(index);
                }
                let split = Split { file: work.files.len() - 1, range: stripe.range };
                // The cap keeps the sum of false statistics from overflowing.
                let weight = stripe.rows.saturating_mul(row_size).min(u32::MAX.into());
                work.pieces.push(Piece { split, whole_weight: Some(weight) });
                work.rows += stripe.rows as f64;
            }
        }
        work
    }

    /// A record is malformed only for the columns that are read, so alone this column would be null.
    fn refuse_only_corrupt_records(&self, plan: &FilePlan) -> Result<()> {
        match plan.read_columns().collect::<Vec<_>>()[..] {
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

impl Scannable for FileTable {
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

    fn has_bounds(&self) -> bool {
        !self.stripes.is_empty()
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
        let work =
            if self.has_bounds() { self.kept_stripes(request) } else { self.byte_ranges(request) };
        let tasks = splits::share(work.pieces, &self.options, limit.is_some())?;
        let planned = |split: Split| (Arc::clone(&files[work.files[split.file]]), split.range);
        let task = |splits: Vec<Split>| splits.into_iter().map(planned).collect();

        let rows = (work.rows.ceil() as usize).min(limit.unwrap_or(usize::MAX));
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
        FileScan { outline, tasks: tasks.into_iter().map(task).collect(), limit }.into_operator()
    }
}
