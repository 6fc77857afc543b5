//! A table over Parquet files. DataFusion reads and prunes them; this matches their columns with
//! the table's, and shares their row groups out among tasks.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::common::config::TableParquetOptions;
use datafusion::common::stats::Precision;
use datafusion::common::{ColumnStatistics, ScalarValue, Statistics};
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::parquet::metadata::DFParquetMetadata;
use datafusion::datasource::physical_plan::{
    FileGroup, FileScanConfigBuilder, FileSource, ParquetSource,
};
use datafusion::datasource::source::DataSourceExec;
use datafusion::datasource::table_schema::TableSchema;
use datafusion::physical_expr::conjunction_opt;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::projection::{ProjectionExpr, ProjectionExprs};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::union::UnionExec;
use indexmap::IndexMap;
use lacrime_base::invalid;
use lacrime_operator::store::store_url;

use super::convert::{Conversions, ConvertExec};
use super::dictionary;
use super::footer::Footer;
use super::repair::Repair;
use crate::fault::quoted;
use crate::lacks::{self, Lack};
use crate::options::ScanOptions;
use crate::plan::{ColumnPlan, Common};
use crate::provider::{
    ScanRequest, Scannable, Test, file_name_column, url_of, with_file_name_field,
};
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

struct Wanted<'a> {
    /// Columns of the table. Those past `kept` are only tested.
    read: Vec<usize>,
    kept: usize,
    tests: &'a [Test],
    limit: Option<usize>,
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
        wanted: &Wanted,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let Wanted { read: used, kept, tests, limit } = wanted;
        let (mut prunings, mut repairs) = (Vec::new(), Vec::new());
        let (mut fields, mut constants, mut conversions) = (Vec::new(), Vec::new(), Vec::new());
        for (position, &index) in used.iter().enumerate() {
            let wanted = self.schema.field(index);
            if let Stored::Field(_, repair) = &files[0].stored[index]
                && repair.is_needed()
            {
                repairs.push((position, repair.clone()));
            }
            match &files[0].stored[index] {
                Stored::Constant => constants.push(index),
                Stored::Field(field, repair)
                    if repair.has_nested_intervals
                        || repair.interval.is_some() && field.data_type() != wanted.data_type() =>
                {
                    return Err(invalid!(
                        "{} has intervals in {}, which are read only as a column of their own type; leave the column out",
                        files[0].footer.location,
                        quoted(field.name())
                    ));
                }
                Stored::Field(field, Repair { interval: Some(interval), .. }) => {
                    fields.push(field.clone().with_data_type(interval.stored_type()));
                }
                Stored::Field(field, _) if self.needs_conversion(field, index, files[0])? => {
                    fields.push(field.clone());
                    conversions.push((position, self.plans[index].clone()));
                }
                Stored::Field(field, _) if tests.iter().any(|test| test.column == index) => {
                    let stored = Column::new(field.name(), fields.len());
                    for test in tests.iter().filter(|test| test.column == index) {
                        prunings.push(test.for_pruning(&stored)?);
                    }
                    fields.push(field.clone().with_data_type(dictionary::data_type()));
                }
                Stored::Field(field, _) => fields.push(wanted.clone().with_name(field.name())),
            }
        }
        let file_schema = Arc::new(Schema::new(fields));
        let constant_fields: Vec<Field> =
            constants.iter().map(|&index| self.schema.field(index).clone()).collect();
        let table_schema = TableSchema::builder(Arc::clone(&file_schema))
            .with_table_partition_cols(constant_fields)
            .build();

        // DataFusion puts the constants last; this restores the table's order and names.
        let mut next = [0, file_schema.fields().len()];
        let output = used.iter().map(|index| {
            let next = &mut next[usize::from(constants.contains(index))];
            let column = Column::new(table_schema.table_schema().field(*next).name(), *next);
            *next += 1;
            ProjectionExpr::new(Arc::new(column), self.schema.field(*index).name())
        });
        let output = ProjectionExprs::new(output);
        let mut options = TableParquetOptions::default();
        options.global.schema_force_view_types = false;
        options.global.coerce_int96 = Some("us".to_owned());
        options.global.coerce_int96_tz = Some("UTC".to_owned());
        let mut source = ParquetSource::new(table_schema).with_table_parquet_options(options);
        if let Some(predicate) = conjunction_opt(prunings) {
            source = source.with_predicate(predicate);
        }
        let source = source.try_pushdown_projection(&output)?.expect("Parquet takes projections");

        let mut statistics = statistics(files, &file_schema);
        statistics
            .column_statistics
            .extend(constants.iter().map(|_| ColumnStatistics::new_unknown()));
        let config = FileScanConfigBuilder::new(store_url(&files[0].footer.location), source)
            .with_file_groups(self.tasks(files, &file_schema, &constants, limit.is_some())?)
            .with_statistics(statistics)
            // Its message has 32 bits, and the limit is applied again above.
            .with_limit(limit.filter(|&limit| u32::try_from(limit).is_ok()))
            .with_preserve_order(true);
        let mut scan: Arc<dyn ExecutionPlan> = DataSourceExec::from_data_source(config.build());
        if !tests.is_empty() {
            scan = dictionary::filter(scan, used, *kept, tests)?;
        }
        let recounts_rows = files.iter().any(|file| file.footer.lacks_row_count());
        if conversions.is_empty() && repairs.is_empty() && !recounts_rows {
            return Ok(scan);
        }
        let place = match files {
            [file] => file.footer.location.to_string(),
            _ => format!("the Parquet files of `{}`", self.common.dataset),
        };
        Ok(Arc::new(ConvertExec::new(
            scan,
            Conversions {
                common: Arc::clone(&self.common),
                place,
                recounts_rows,
                repairs,
                columns: conversions,
            },
        )))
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
        constants: &[usize],
        has_limit: bool,
    ) -> Result<Vec<FileGroup>> {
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
            let values: Vec<ScalarValue> = constants.iter().map(value).collect::<Result<_>>()?;
            let mut whole = PartitionedFile::new_from_meta(footer.object.clone());
            whole.arrow_schema = footer.decoded_for(schema);
            whole_files.push(whole.with_partition_values(values));
        }
        let part = |Split { file, range }| {
            whole_files[file].clone().with_range(range.start as i64, range.end as i64)
        };
        let tasks = splits::share(pieces, &self.options, has_limit)?;
        Ok(tasks.into_iter().map(|splits| splits.into_iter().map(part).collect()).collect())
    }
}

/// The row count is exact. Bounds are not, as Parquet leaves NaN out of them and cuts text short.
fn statistics(files: &[&ParquetFile], schema: &SchemaRef) -> Statistics {
    let of_file = |file: &&ParquetFile| {
        DFParquetMetadata::statistics_from_parquet_metadata(&file.footer.metadata, schema).ok()
    };
    let each: Option<Vec<Statistics>> = files.iter().map(of_file).collect();
    let merged = each.and_then(|each| Statistics::try_merge_iter(&each, schema).ok());
    let groups = files.iter().flat_map(|file| file.footer.row_groups(schema));
    let (rows, bytes) =
        groups.fold((0, 0), |(rows, bytes), group| (rows + group.rows, bytes + group.bytes));
    merged
        .unwrap_or_else(|| Statistics::new_unknown(schema))
        .to_inexact()
        .with_num_rows(Precision::Exact(rows as usize))
        .with_total_byte_size(Precision::Inexact(bytes as usize))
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

    fn tests(&self, column: usize) -> bool {
        let has_dictionary = |file: &ParquetFile| match &file.stored[column] {
            Stored::Field(field, repair) => {
                !repair.is_needed()
                    && field.data_type() == self.schema.field(column).data_type()
                    && file.footer.has_small_dictionary(field)
                    && matches!(self.needs_conversion(field, column, file), Ok(false))
            }
            Stored::Constant => false,
        };
        !self.files.is_empty() && self.files.iter().all(has_dictionary)
    }

    fn scan(&self, request: &ScanRequest) -> Result<Arc<dyn ExecutionPlan>> {
        let ScanRequest { used, tests, limit, .. } = *request;
        lacks::require(&self.lacks, &self.common.dataset, used)?;
        let mut read = used.to_vec();
        for test in tests {
            if !read.contains(&test.column) {
                read.push(test.column);
            }
        }
        let wanted = Wanted { read, kept: used.len(), tests, limit };
        // One DataFusion scan takes files that store the used columns alike.
        let mut alike: IndexMap<Vec<&Stored>, Vec<&ParquetFile>> = IndexMap::new();
        for file in request.files.iter().map(|&file| &self.files[file]) {
            let stored = wanted.read.iter().map(|&index| &file.stored[index]);
            alike.entry(stored.collect()).or_default().push(file);
        }
        let scans = alike.values().map(|files| self.scan_alike(files, &wanted));
        Ok(UnionExec::try_new(scans.collect::<Result<_>>()?)?)
    }
}
