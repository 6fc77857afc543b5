//! From the footers of typed files, and the matching of their columns, to a table.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::datatypes::{Field, SchemaRef};
use futures::{StreamExt, TryStreamExt};
use lacrime_storage::Location;

use super::format::TypedFormat;
use crate::folders::Listed;
use crate::input::{FILES_AT_ONCE, Store};
use crate::lacks::Lack;
use crate::options::ScanOptions;
use crate::parquet::{Footer, ParquetFile, ParquetTable};
use crate::plan::{ColumnPlan, Common, DataFile, FilePlan, Origin, Shape};
use crate::provider::Scannable;
use crate::table::FileTable;
use crate::{avro, orc};

/// What the driver learns of an ORC or Avro file.
pub struct Summary {
    pub file: DataFile,
    pub fields: Vec<Field>,
    pub estimated_rows: u64,
    pub stripes: Option<Arc<orc::Stripes>>,
}

#[derive(Clone, Copy)]
pub struct FileSchema<'a> {
    pub location: &'a Location,
    pub fields: &'a [Field],
}

/// A table's columns, and where each file has them.
pub struct Matched {
    pub schema: SchemaRef,
    /// How each column is read from text: a folder's name, or a value of another type.
    pub plans: Vec<ColumnPlan>,
    pub files: Vec<MatchedFile>,
    pub lacks: Vec<Lack>,
}

pub struct MatchedFile {
    /// For each column of the table, its position among the file's fields, if the file stores it.
    pub positions: Vec<Option<usize>>,
    /// For each of the other columns, its value in all rows of the file.
    pub constants: Vec<Option<String>>,
}

pub enum TypedFiles {
    Parquet(Vec<Footer>),
    /// These are read by the same scan as text files.
    Others(Vec<Summary>),
}

impl TypedFiles {
    pub async fn read(
        format: TypedFormat,
        files: Vec<&Listed>,
        store: &Store,
        time_zone: &str,
    ) -> Result<TypedFiles> {
        if format == TypedFormat::Parquet {
            return Ok(TypedFiles::Parquet(Footer::read_all(files, store, time_zone).await?));
        }
        let summaries: Vec<_> =
            files.into_iter().map(|file| summarize(format, file, store, time_zone)).collect();
        let summaries = futures::stream::iter(summaries).buffered(FILES_AT_ONCE).try_collect();
        Ok(TypedFiles::Others(summaries.await?))
    }

    pub fn schemas(&self) -> Vec<FileSchema<'_>> {
        match self {
            TypedFiles::Parquet(footers) => footers
                .iter()
                .map(|it| FileSchema { location: &it.location, fields: &it.fields })
                .collect(),
            TypedFiles::Others(summaries) => summaries
                .iter()
                .map(|it| FileSchema { location: &it.file.stored.location, fields: &it.fields })
                .collect(),
        }
    }

    pub fn into_table(
        self,
        matched: Matched,
        common: Arc<Common>,
        options: &ScanOptions,
    ) -> Arc<dyn Scannable> {
        match self {
            TypedFiles::Parquet(footers) => {
                let Matched { schema, plans, files, lacks } = matched;
                let file = |(footer, file): (Footer, MatchedFile)| {
                    ParquetFile::new(footer, &file.positions, file.constants)
                };
                let files = footers.into_iter().zip(files).map(file).collect();
                let options = options.clone();
                Arc::new(ParquetTable { common, options, schema, plans, files, lacks })
            }
            TypedFiles::Others(summaries) => Arc::new(table(summaries, matched, common, options)),
        }
    }
}

async fn summarize(
    format: TypedFormat,
    file: &Listed,
    store: &Store,
    time_zone: &str,
) -> Result<Summary> {
    match format {
        TypedFormat::Orc => orc::summarize(&file.entry, store, time_zone).await,
        _ => avro::summarize(&file.entry, store, time_zone).await,
    }
}

fn table(
    summaries: Vec<Summary>,
    matched: Matched,
    common: Arc<Common>,
    options: &ScanOptions,
) -> FileTable {
    /// The guess at the length of a value whose type has no fixed size.
    const USUAL_LENGTH: f64 = 16.0;
    let Matched { schema, mut plans, files, lacks } = matched;
    for (plan, field) in plans.iter_mut().zip(schema.fields()) {
        if plan.inferred.is_some() {
            let typed = ColumnPlan::new(&plan.name, Origin::Constant(None), Shape::of(field));
            *plan = ColumnPlan { mark: plan.mark, ..typed };
        }
    }
    let rows = summaries.iter().fold(0, |rows, file| file.estimated_rows.saturating_add(rows));
    let stripes = summaries.iter().filter_map(|file| file.stripes.clone()).collect();
    let file_plan = |(summary, file): (Summary, MatchedFile)| {
        let origins = file.positions.into_iter().zip(file.constants);
        let column = |((position, constant), plan): ((Option<usize>, _), &ColumnPlan)| ColumnPlan {
            origin: position.map_or(Origin::Constant(constant), Origin::Field),
            ..plan.clone()
        };
        FilePlan { file: summary.file, columns: origins.zip(&plans).map(column).collect() }
    };
    let files = summaries.into_iter().zip(files).map(file_plan).collect();
    let mut table = FileTable::new(common, options, &plans, files, rows, |_| USUAL_LENGTH);
    (table.lacks, table.stripes) = (lacks, stripes);
    table
}
