//! A table over Parquet files. DataFusion reads and prunes them; this matches their columns with
//! the table's, and shares their row groups out among tasks.

mod convert;
mod dictionary;
mod footer;

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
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
use lacrime_spec::dataset::{ColumnRules, Dataset, Type};
use lacrime_types::{common_type, type_name};

pub use self::convert::{Conversions, ConvertExec};
pub use self::dictionary::Test;
pub use self::footer::Footer;
use super::ScanOptions;
use super::binding::{self, Lack, bind};
use super::fault::listed;
use super::plan::{ColumnPlan, Common, Origin, Shape, arrow_type};
use super::provider::Scannable;
use super::splits::{self, Piece, Split};
use super::values::{Mark, constant};

/// Where a file has a column of the table.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
enum Stored {
    Field(Field),
    /// Its value is a `key=value` folder's, or null.
    Constant,
}

#[derive(Debug)]
struct File {
    footer: Footer,
    /// For each column of the table.
    stored: Vec<Stored>,
    folder_values: Vec<Option<String>>,
}

struct Wanted<'a> {
    /// Columns of the table. Those past `kept` are only tested.
    read: Vec<usize>,
    kept: usize,
    tests: &'a [Test],
    limit: Option<usize>,
}

#[derive(Debug)]
pub struct ParquetTable {
    common: Arc<Common>,
    options: ScanOptions,
    schema: SchemaRef,
    /// How each column is read from text: a folder's name, or a value of another type.
    plans: Vec<ColumnPlan>,
    files: Vec<File>,
    pub lacks: Vec<Lack>,
}

impl ParquetTable {
    pub fn new(
        common: Arc<Common>,
        dataset: &Dataset,
        footers: Vec<Footer>,
        options: &ScanOptions,
        warnings: &mut Vec<String>,
    ) -> Result<ParquetTable> {
        let present: Vec<Vec<&str>> = footers.iter().map(Footer::names).collect();
        let binding = bind(dataset, &present);
        let mut lacks = Vec::new();
        for ((footer, present), source) in footers.iter().zip(&present).zip(&binding.sources) {
            lacks.extend(Lack::of(&footer.location, dataset, present, source));
            let absent =
                (dataset.columns.len()..source.len()).filter(|&column| source[column].is_none());
            let absent = listed(absent.map(|column| binding.names[column].as_str()));
            if !absent.is_empty() {
                warnings.push(format!(
                    "{} lacks {absent}, so its rows have null there",
                    footer.location
                ));
            }
        }
        let file = |(footer, source): (Footer, &Vec<Option<usize>>)| {
            let field = |at: &Option<usize>| at.and_then(|at| footer.fields.get(at)).cloned();
            let folder = |at: &Option<usize>| {
                footer.partition[at.as_ref()?.checked_sub(footer.fields.len())?].1.clone()
            };
            let stored =
                source.iter().map(|at| field(at).map_or(Stored::Constant, Stored::Field)).collect();
            File { stored, folder_values: source.iter().map(folder).collect(), footer }
        };
        let files: Vec<File> = footers.into_iter().zip(&binding.sources).map(file).collect();

        let (mut fields, mut plans) = (Vec::new(), Vec::new());
        for (index, name) in binding.names.iter().enumerate() {
            let declared = dataset.columns.get_index(index).map(|(_, column)| column.0.clone());
            let mut shape = Shape::Unknown;
            for file in &files {
                shape.widen(binding::folder_shape(file.folder_values[index].as_deref()));
            }
            let data_type = match &declared {
                Some(rules) => arrow_type(rules.kind, &common.time_zone),
                None => shared_type(name, index, &files, &shape, &common)?,
            };
            fields.push(Field::new(name, data_type, true));
            plans.push(ColumnPlan {
                name: name.clone(),
                origin: Origin::Key(name.clone()),
                inferred: declared.is_none().then(|| shape.clone()),
                rules: declared.unwrap_or_else(|| ColumnRules::of(shape.kind())),
                mark: dataset.decimal_mark.map_or(Mark::LikelyPoint, Mark::Known),
            });
        }
        Ok(ParquetTable {
            common,
            options: options.clone(),
            schema: Arc::new(Schema::new(fields)),
            plans,
            files,
            lacks,
        })
    }

    fn scan_alike(&self, files: &[&File], wanted: &Wanted) -> Result<Arc<dyn ExecutionPlan>> {
        let Wanted { read: used, kept, tests, limit } = wanted;
        let mut prunings = Vec::new();
        let (mut fields, mut constants, mut conversions) = (Vec::new(), Vec::new(), Vec::new());
        for (position, &index) in used.iter().enumerate() {
            let wanted = self.schema.field(index);
            match &files[0].stored[index] {
                Stored::Constant => constants.push(index),
                Stored::Field(field) if self.needs_conversion(field, index, files[0])? => {
                    fields.push(field.clone());
                    conversions.push((position, self.plans[index].clone()));
                }
                Stored::Field(field) if tests.iter().any(|test| test.column == index) => {
                    let stored = Column::new(field.name(), fields.len());
                    for test in tests.iter().filter(|test| test.column == index) {
                        prunings.push(test.for_pruning(&stored)?);
                    }
                    fields.push(field.clone().with_data_type(dictionary::data_type()));
                }
                Stored::Field(field) => fields.push(wanted.clone().with_name(field.name())),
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
        if conversions.is_empty() {
            return Ok(scan);
        }
        let place = match files {
            [file] => file.footer.location.to_string(),
            _ => format!("the Parquet files of `{}`", self.common.dataset),
        };
        Ok(Arc::new(ConvertExec::new(
            scan,
            Conversions { common: Arc::clone(&self.common), place, columns: conversions },
        )))
    }

    /// DataFusion casts where nothing can be lost. Other values are read by their declaration.
    fn needs_conversion(&self, field: &Field, index: usize, file: &File) -> Result<bool> {
        use DataType::{Binary, Float32, Float64, Int8, Int16, Int32, Int64, Null};
        let (plan, from, to) =
            (&self.plans[index], field.data_type(), self.schema.field(index).data_type());
        if plan.inferred.is_some() {
            return Ok(false);
        }
        match (from, to) {
            (Null, _) | (Int8, Int16) | (Int8 | Int16, Int32) | (Int8 | Int16 | Int32, Int64) => {
                Ok(false)
            }
            (Int8 | Int16 | Int32 | Float32, Float64) => Ok(false),
            _ if from == to => Ok(plan.rules.kind == Type::Code),
            _ if from.is_nested() || *to == Binary => Err(invalid!(
                "{} stores `{}` as {}, which cannot be read as the declared {}",
                file.footer.location,
                field.name(),
                type_name(from),
                plan.rules.kind
            )),
            _ => Ok(true),
        }
    }

    fn tasks(
        &self,
        files: &[&File],
        schema: &Schema,
        constants: &[usize],
        has_limit: bool,
    ) -> Result<Vec<FileGroup>> {
        /// Stands for the work on a row that does not depend on its size.
        const ROW_COST: u64 = 8;
        let (mut pieces, mut whole_files) = (Vec::new(), Vec::new());
        for (file, File { footer, folder_values, .. }) in files.iter().enumerate() {
            for group in footer.row_groups(schema) {
                let split = Split { file, range: group.offset..group.offset + 1 };
                pieces
                    .push(Piece { split, whole_weight: Some(group.bytes + group.rows * ROW_COST) });
            }
            let value = |&index: &usize| {
                let text = folder_values[index].as_deref();
                let value = constant(text, &self.plans[index], &self.common, &footer.location)?;
                anyhow::Ok(value.cast_to(self.schema.field(index).data_type())?)
            };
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

/// The type that holds an undeclared column of all files.
fn shared_type(
    name: &str,
    index: usize,
    files: &[File],
    in_folders: &Shape,
    common: &Common,
) -> Result<DataType> {
    let mut shared = if *in_folders == Shape::Unknown {
        DataType::Null
    } else {
        in_folders.data_type(&common.time_zone)
    };
    for file in files {
        let Stored::Field(field) = &file.stored[index] else { continue };
        if shared != *field.data_type() {
            shared = common_type(&[shared.clone(), field.data_type().clone()]).ok_or_else(|| {
                let (file, here, before) = (&file.footer.location, type_name(field.data_type()), type_name(&shared));
                invalid!("{file} stores `{name}` as {here}, but other files as {before}; read them as separate tables")
            })?;
        }
    }
    Ok(if shared == DataType::Null { DataType::Utf8 } else { shared })
}

/// The row count is exact. Bounds are not, as Parquet leaves NaN out of them and cuts text short.
fn statistics(files: &[&File], schema: &SchemaRef) -> Statistics {
    let of_file = |file: &&File| {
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

    fn tests(&self, column: usize) -> bool {
        let has_dictionary = |file: &File| match &file.stored[column] {
            Stored::Field(field) => {
                field.data_type() == self.schema.field(column).data_type()
                    && file.footer.has_small_dictionary(field)
                    && matches!(self.needs_conversion(field, column, file), Ok(false))
            }
            Stored::Constant => false,
        };
        self.files.iter().all(has_dictionary)
    }

    fn scan(
        &self,
        used: &[usize],
        tests: &[Test],
        limit: Option<usize>,
        _whole_files: bool,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        binding::require(&self.lacks, &self.common.dataset, used)?;
        let mut read = used.to_vec();
        for test in tests {
            if !read.contains(&test.column) {
                read.push(test.column);
            }
        }
        let wanted = Wanted { read, kept: used.len(), tests, limit };
        // One DataFusion scan takes files that store the used columns alike.
        let mut alike: IndexMap<Vec<&Stored>, Vec<&File>> = IndexMap::new();
        for file in &self.files {
            let stored = wanted.read.iter().map(|&index| &file.stored[index]);
            alike.entry(stored.collect()).or_default().push(file);
        }
        let scans = alike.values().map(|files| self.scan_alike(files, &wanted));
        Ok(UnionExec::try_new(scans.collect::<Result<_>>()?)?)
    }
}
