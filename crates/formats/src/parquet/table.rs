//! A table over Parquet files. It matches their columns with the table's, and shares their row
//! groups out among tasks.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::stats::Precision;
use datafusion::common::{ColumnStatistics, ScalarValue, Statistics};
use datafusion::datasource::physical_plan::parquet::metadata::DFParquetMetadata;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::union::UnionExec;
use indexmap::IndexMap;
use lacrime_base::invalid;

use super::convert::{Conversions, ConvertExec};
use super::footer::Footer;
use super::repair::Repair;
use super::scan::{ParquetScan, ScanColumn, ScanFile, Splits};
use crate::fault::quoted;
use crate::lacks::{self, Lack};
use crate::options::ScanOptions;
use crate::panics::contained;
use crate::plan::{ColumnPlan, Common};
use crate::provider::{ScanRequest, Scannable, file_name_column, url_of, with_file_name_field};
use crate::splits::{self, Piece, Split};
use crate::typed::needs_conversion;
use crate::values::constant;

/// Where a file has a column of the table.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
enum Stored {
    Field(Field, Repair),
    /// Its value is a `key=value` folder's, or null.
    Constant,
}

#[derive(Debug, Clone)]
pub struct ParquetFile {
    footer: Arc<Footer>,
    /// For each column of the table.
    stored: Vec<Stored>,
    folder_values: Vec<Option<String>>,
}

impl ParquetFile {
    /// For each column of the table, `positions` has an index into the footer's fields if the
    /// file stores it, and otherwise `folder_values` has its value.
    pub fn new(
        footer: Footer,
        positions: &[Option<usize>],
        folder_values: Vec<Option<String>>,
    ) -> ParquetFile {
        let stored = |position: &Option<usize>| match *position {
            Some(at) => Stored::Field(footer.fields[at].clone(), footer.repairs[at].clone()),
            None => Stored::Constant,
        };
        ParquetFile {
            stored: positions.iter().map(stored).collect(),
            footer: Arc::new(footer),
            folder_values,
        }
    }
}

#[derive(Debug, Clone)]
pub struct ParquetTable {
    pub common: Arc<Common>,
    pub options: ScanOptions,
    pub schema: SchemaRef,
    /// How each column is read from text: a folder's name, or a value of another type.
    pub plans: Vec<ColumnPlan>,
    pub files: Vec<ParquetFile>,
    pub lacks: Vec<Lack>,
}

impl ParquetTable {
    fn scan_alike(
        &self,
        files: &[&ParquetFile],
        used: &[usize],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let (mut fields, mut columns) = (Vec::new(), Vec::new());
        let (mut repairs, mut conversions) = (Vec::new(), Vec::new());
        for (position, &index) in used.iter().enumerate() {
            let wanted = self.schema.field(index);
            let Stored::Field(field, repair) = &files[0].stored[index] else {
                fields.push(wanted.clone());
                columns.push(ScanColumn::default());
                continue;
            };
            if repair.has_nested_intervals
                || repair.interval.is_some() && field.data_type() != wanted.data_type()
            {
                return Err(invalid!(
                    "{} has intervals in {}, which are read only as a column of their own type; leave the column out",
                    files[0].footer.location,
                    quoted(field.name())
                ));
            }
            let mut is_converted = repair.changes_values();
            repairs.extend(is_converted.then(|| (position, repair.clone())));
            let read_as = if let Some(interval) = repair.interval {
                interval.stored_type()
            } else if self.needs_conversion(field, index, files[0])? {
                conversions.push((position, self.plans[index].clone()));
                is_converted = true;
                field.data_type().clone()
            } else {
                wanted.data_type().clone()
            };
            let has_bounds = !repair.is_needed() && keeps_order(field.data_type(), &read_as);
            fields.push(wanted.clone().with_data_type(read_as));
            let stored_name = Some(field.name().clone());
            columns.push(ScanColumn { stored_name, has_bounds, is_converted });
        }
        let stored = fields.iter().zip(&columns).filter_map(|(field, column)| {
            Some(field.clone().with_name(column.stored_name.as_ref()?))
        });
        let stored = Arc::new(Schema::new(stored.collect::<Vec<_>>()));
        let statistics = statistics(files, &stored, &columns);
        let scan = ParquetScan {
            tasks: self.tasks(files, &stored, used, limit.is_some())?,
            schema: Arc::new(Schema::new(fields)),
            root: files[0].footer.location.root(),
            columns,
            limit,
        };
        let scan = scan.into_operator(statistics)?;
        if conversions.is_empty() && repairs.is_empty() {
            return Ok(scan);
        }
        let place = match files {
            [file] => file.footer.location.to_string(),
            _ => format!("the Parquet files of `{}`", self.common.dataset),
        };
        let common = Arc::clone(&self.common);
        let conversions = Conversions { common, place, repairs, columns: conversions };
        Ok(Arc::new(ConvertExec::new(scan, conversions)))
    }

    fn needs_conversion(&self, field: &Field, index: usize, file: &ParquetFile) -> Result<bool> {
        needs_conversion(field, &self.plans[index], &self.common, &file.footer.location)
    }

    fn folder_value(&self, file: &ParquetFile, column: usize) -> Result<ScalarValue> {
        let data_type = self.schema.field(column).data_type();
        let Some(text) = &file.folder_values[column] else {
            return Ok(ScalarValue::try_new_null(data_type)?);
        };
        let value = constant(Some(text), &self.plans[column], &self.common, &file.footer.location)?;
        Ok(value.cast_to(data_type)?)
    }

    fn tasks(
        &self,
        files: &[&ParquetFile],
        schema: &Schema,
        used: &[usize],
        has_limit: bool,
    ) -> Result<Vec<Splits>> {
        /// Stands for the work on a row that does not depend on its size.
        const ROW_COST: u64 = 8;
        let (mut pieces, mut whole_files) = (Vec::new(), Vec::new());
        for (file, stored @ ParquetFile { footer, .. }) in files.iter().enumerate() {
            for group in footer.row_groups(schema) {
                let split = Split { file, range: group.offset..group.offset + 1 };
                pieces
                    .push(Piece { split, whole_weight: Some(group.bytes + group.rows * ROW_COST) });
            }
            let value = |&index: &usize| self.folder_value(stored, index);
            let constants = used.iter().filter(|&&index| stored.stored[index] == Stored::Constant);
            whole_files.push(Arc::new(ScanFile {
                location: footer.location.clone(),
                size: footer.object.size,
                footer_id: footer.metadata.id,
                constants: constants.map(value).collect::<Result<_>>()?,
            }));
        }
        let part = |Split { file, range }| (Arc::clone(&whole_files[file]), range);
        let tasks = splits::share(pieces, &self.options, has_limit)?;
        Ok(tasks.into_iter().map(|splits| splits.into_iter().map(part).collect()).collect())
    }
}

/// Whether the bounds of stored values, once cast, are bounds of the cast values.
fn keeps_order(stored: &DataType, read_as: &DataType) -> bool {
    !stored.is_nested() && (stored == read_as || stored.is_numeric() && read_as.is_numeric())
}

/// The row count is exact. Bounds are not, as Parquet leaves NaN out of them and cuts text short.
fn statistics(files: &[&ParquetFile], schema: &SchemaRef, columns: &[ScanColumn]) -> Statistics {
    let of_file = |file: &&ParquetFile| {
        let footer = &file.footer.metadata.parquet;
        contained(|| Ok(DFParquetMetadata::statistics_from_parquet_metadata(footer, schema)?)).ok()
    };
    let each: Option<Vec<Statistics>> = files.iter().map(of_file).collect();
    let merged = each.and_then(|each| Statistics::try_merge_iter(&each, schema).ok());
    let groups = files.iter().flat_map(|file| file.footer.row_groups(schema));
    let (rows, bytes) =
        groups.fold((0, 0), |(rows, bytes), group| (rows + group.rows, bytes + group.bytes));
    let merged = merged.unwrap_or_else(|| Statistics::new_unknown(schema)).to_inexact();
    let mut of_stored = merged.column_statistics.into_iter();
    let of_column = |column: &ScanColumn| {
        let known = column.stored_name.as_ref().and_then(|_| of_stored.next());
        known.unwrap_or_else(ColumnStatistics::new_unknown)
    };
    Statistics {
        num_rows: Precision::Exact(rows as usize),
        total_byte_size: Precision::Inexact(bytes as usize),
        column_statistics: columns.iter().map(of_column).collect(),
    }
}

impl Scannable for ParquetTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn file_count(&self) -> usize {
        self.files.len()
    }

    fn is_constant(&self, column: usize) -> bool {
        !lacks::is_lacking(&self.lacks, column)
            && self.files.iter().all(|file| file.stored[column] == Stored::Constant)
    }

    fn constant(&self, file: usize, column: usize) -> Result<ScalarValue> {
        self.folder_value(&self.files[file], column)
    }

    fn with_file_name(&self) -> Arc<dyn Scannable> {
        let mut table = self.clone();
        table.schema = with_file_name_field(&self.schema);
        table.plans.push(file_name_column(None));
        for file in &mut table.files {
            file.stored.push(Stored::Constant);
            file.folder_values.push(Some(url_of(&file.footer.location)));
        }
        Arc::new(table)
    }

    fn scan(&self, request: &ScanRequest) -> Result<Arc<dyn ExecutionPlan>> {
        let ScanRequest { used, limit, .. } = *request;
        lacks::require(&self.lacks, &self.common.dataset, used)?;
        // One scan takes files that store the used columns alike.
        let mut alike: IndexMap<Vec<&Stored>, Vec<&ParquetFile>> = IndexMap::new();
        for file in request.files.iter().map(|&file| &self.files[file]) {
            let stored = used.iter().map(|&index| &file.stored[index]);
            alike.entry(stored.collect()).or_default().push(file);
        }
        let scans = alike.values().map(|files| self.scan_alike(files, used, limit));
        Ok(UnionExec::try_new(scans.collect::<Result<_>>()?)?)
    }
}
