//! From a request to a table.

use std::sync::Arc;

use anyhow::Result;
use lacrime_base::invalid;
use lacrime_spec::dataset::Tidy;
use lacrime_storage::Storage;

use super::columns::Columns;
use super::csv::CsvReader;
use super::files::Lister;
use super::hive_text::{HIVE_TEXT, HiveTextReader};
use super::json::JsonReader;
use super::options::Options;
use super::request::SparkSource;
use super::text::TextReader;
use super::texts::Opening;
use super::typed::TypedReader;
use crate::fault::quoted;
use crate::folders::Listed;
use crate::options::ScanOptions;
use crate::plan::Common;
use crate::provider::{Provider, Scannable, Table};
use crate::typed::TypedFormat;

enum FormatReader {
    Csv(Box<CsvReader>),
    Json(Box<JsonReader>),
    Text(TextReader),
    Typed(TypedReader),
    HiveText(HiveTextReader),
}

/// Lists the source's files and settles its schema. Inference reads all rows, so keep the table.
pub async fn open_like_spark(
    source: &SparkSource,
    storage: &Storage,
    session: &ScanOptions,
) -> Result<Table> {
    open(source, None, storage, session).await
}

/// Opens files that a metastore's table is known to have. They are on the file system of the
/// source's first path, which only names the table.
pub async fn open_listed(
    source: &SparkSource,
    files: Vec<Listed>,
    storage: &Storage,
    session: &ScanOptions,
) -> Result<Table> {
    open(source, Some(files), storage, session).await
}

async fn open(
    source: &SparkSource,
    listed: Option<Vec<Listed>>,
    storage: &Storage,
    session: &ScanOptions,
) -> Result<Table> {
    let (mut options, mut warnings) = (Options::new(&source.options), Vec::new());
    let format = source.format.to_lowercase();
    let reader = match format.as_str() {
        "csv" | "com.databricks.spark.csv" => {
            FormatReader::Csv(Box::new(CsvReader::new(&mut options, session, &mut warnings)?))
        }
        "json" | "geojson" | "org.apache.spark.sql.json" => FormatReader::Json(Box::new(
            JsonReader::new(&mut options, format == "geojson", session, &mut warnings)?,
        )),
        HIVE_TEXT if listed.is_some() => FormatReader::HiveText(HiveTextReader::new(&mut options)?),
        "text" => FormatReader::Text(TextReader::new(&mut options, session)?),
        "parquet" | "org.apache.spark.sql.parquet" => {
            FormatReader::Typed(TypedReader::new(TypedFormat::Parquet, &mut options, session)?)
        }
        "orc" | "org.apache.spark.sql.execution.datasources.orc" => {
            FormatReader::Typed(TypedReader::new(TypedFormat::Orc, &mut options, session)?)
        }
        "avro" | "com.databricks.spark.avro" | "org.apache.spark.sql.avro" => {
            FormatReader::Typed(TypedReader::new(TypedFormat::Avro, &mut options, session)?)
        }
        _ => {
            return Err(invalid!(
                "the format {} cannot be read; use avro, csv, geojson, json, orc, parquet or text",
                quoted(&source.format)
            ));
        }
    };
    let zone = source.options.get("timeZone").unwrap_or(&session.time_zone);
    let lister = Lister::new(&mut options, zone, storage, session)?;
    options.pass_over(&[
        "path",
        "paths",
        "timeZone",
        "compression",
        "maxRecordsPerFile",
        "partitionOverwriteMode",
    ]);
    options.warn_of_the_rest(&format, &mut warnings);

    let Some(path) = source.paths.first() else {
        return Err(invalid!(
            "no path is given for the format `{format}`; name a file or a folder"
        ));
    };
    let mut files = match listed {
        Some(files) => files.into_iter().filter(|file| lister.admits(&file.entry)).collect(),
        None => lister.list(&source.paths, storage, &mut warnings).await?,
    };
    if files.is_empty() && source.schema.is_none() && !matches!(reader, FormatReader::Text(_)) {
        return Err(invalid!(
            "[UNABLE_TO_INFER_SCHEMA] there is no data at {path} to infer a schema from; check the path, or give a schema"
        ));
    }
    let columns = Columns::new(source.schema.as_ref(), &mut files, &session.time_zone)?;
    let common = Arc::new(Common {
        dataset: path.name().to_owned(),
        time_zone: session.time_zone.clone(),
        tidy: Tidy::Nothing,
        null_values: Vec::new(),
    });
    let store = storage.object_store(path)?;
    let opening = Opening { files: &files, columns: &columns, store: &store, common, session };
    let table: Arc<dyn Scannable> = match &reader {
        FormatReader::Csv(reader) => Arc::new(reader.open(&opening).await?),
        FormatReader::Json(reader) => Arc::new(reader.open(&opening).await?),
        FormatReader::HiveText(reader) => Arc::new(reader.open(&opening).await?),
        FormatReader::Text(reader) => Arc::new(reader.open(&opening).await?),
        FormatReader::Typed(reader) => reader.open(&opening, &mut warnings).await?,
    };
    Ok(Table {
        provider: Provider::of(table),
        partition_columns: columns.partitions.into_iter().map(|column| column.name).collect(),
        files: files.into_iter().map(|file| file.entry).collect(),
        warnings,
        lacking: Vec::new(),
        guessed_no_header: false,
    })
}
