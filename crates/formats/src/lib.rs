//! Reads datasets: CSV, text, JSON Lines, GeoJSON and Parquet.
//!
//! [`open`] looks at each file once, on the driver, and writes what it learns into plans
//! (`plan.rs`). Tasks only follow those plans, so the rows never depend on where a file is cut.

mod batches;
mod binding;
mod codec;
mod csv;
mod evidence;
mod fault;
mod head;
mod input;
mod json;
mod lines;
mod listing;
mod names;
mod options;
mod parquet;
mod plan;
mod provider;
mod reader;
mod source;
mod spark_source;
mod splits;
mod table;
#[cfg(test)]
mod tests;
mod values;

use std::sync::Arc;

use anyhow::Result;
use datafusion::catalog::TableProvider;
use datafusion_proto::physical_plan::PhysicalExtensionCodec;
use futures::{StreamExt, TryStreamExt};
use lacrime_base::invalid;
use lacrime_spec::dataset::{Dataset, Format, Type};
use lacrime_storage::{Entry, Location, Storage};

use self::evidence::Evidence;
use self::head::{Described, Found, Head, Opened, Request};
use self::listing::Listed;
pub use self::listing::format_by_name;
pub use self::options::ScanOptions;
use self::parquet::{Footer, ParquetTable};
use self::plan::{Common, Origin};
use self::provider::Provider;
pub use self::spark_source::{SparkOptions, SparkSource, open_like_spark};
use self::table::TextTable;

/// Types are inferred from all of a dataset up to this size, and from a sample of a larger one.
const SAMPLED_WHOLE: u64 = 32 << 20;

/// How many files are looked at together.
const FILES_AT_ONCE: usize = 16;

pub struct Table {
    /// Scans give estimated `num_rows` and `total_byte_size`, and are split into one file group a task.
    pub provider: Arc<dyn TableProvider>,
    pub files: Vec<Entry>,
    pub warnings: Vec<String>,
    /// Declared columns that some file lacks. A scan that uses one is refused.
    pub lacking: Vec<String>,
    /// The first row of an undeclared CSV file looked like data.
    pub guessed_no_header: bool,
}

/// Lists the files at `at` (a file, folder or glob; the caller has resolved `dataset.path`) and reads their headers.
pub async fn open(
    name: &str,
    dataset: &Dataset,
    at: &Location,
    storage: &Storage,
    options: &ScanOptions,
) -> Result<Table> {
    let mut warnings = Vec::new();
    let listed = listing::list(name, dataset.format, at, storage, &mut warnings).await?;
    let files = listed.iter().map(|file| file.entry.clone()).collect();
    let store = storage.object_store(at)?;
    let common = Arc::new(Common {
        dataset: name.to_owned(),
        time_zone: options.time_zone.clone(),
        tidy: dataset.tidy,
        null_values: dataset.null_values.clone(),
    });

    let total: u64 = listed.iter().map(|file| file.entry.size).sum();
    let sample_bytes = match total {
        _ if options.infer_from_all_rows => u64::MAX,
        ..=SAMPLED_WHOLE => SAMPLED_WHOLE,
        _ => (SAMPLED_WHOLE / listed.len() as u64).max(512 << 10),
    };
    let request = Request { dataset, store: &store, sample_bytes };
    let looks: Vec<_> = listed.iter().map(|file| look(file, &request)).collect();
    let looks: Vec<Look> =
        futures::stream::iter(looks).buffered(FILES_AT_ONCE).try_collect().await?;

    let (mut described, mut parquet, mut empty) = (Vec::new(), Vec::new(), Vec::new());
    for (file, look) in listed.iter().zip(looks) {
        match look {
            Look::Text(text) => described.push(*text),
            Look::Parquet => parquet.push(file),
            Look::Empty => empty.push(&file.entry.location),
        }
    }
    match (described.first(), parquet.first()) {
        (None, None) => return Err(invalid!("{} is empty; export or copy it again", empty[0])),
        (Some(text), Some(parquet)) => {
            return Err(invalid!(
                "the dataset `{name}` has both Parquet and other files, such as {} and {}; convert the rest, or move them away",
                parquet.entry.location,
                text.file.stored.location
            ));
        }
        _ => {}
    }
    // Spark leaves an empty part for each partition without rows.
    let empty = empty.iter().filter(|file| !file.name().starts_with("part-"));
    warnings.extend(empty.map(|file| format!("{file} is empty")));

    if !parquet.is_empty() {
        let footers: Vec<_> =
            parquet.iter().map(|file| Footer::read(file, &store, &options.time_zone)).collect();
        let footers = futures::stream::iter(footers).buffered(FILES_AT_ONCE).try_collect().await?;
        let table = ParquetTable::new(common, dataset, footers, options, &mut warnings)?;
        return Ok(Table {
            lacking: binding::lacking(&table.lacks),
            provider: Arc::new(Provider(table)),
            files,
            warnings,
            guessed_no_header: false,
        });
    }
    warnings.extend(described.iter_mut().flat_map(|file| file.warnings.drain(..)));
    let table = TextTable::new(common, dataset, &described, options, &mut warnings)?;
    let guessed_no_header = described.iter().any(|file| file.guessed_no_header);
    Ok(Table {
        lacking: binding::lacking(&table.lacks),
        provider: Arc::new(Provider(table)),
        files,
        warnings,
        guessed_no_header,
    })
}

enum Look {
    Text(Box<Described>),
    Parquet,
    /// It has no rows, and lacks the header that it should have.
    Empty,
}

async fn look(file: &Listed, request: &Request<'_>) -> Result<Look> {
    let dataset = request.dataset;
    let by_name = format_by_name(file.entry.location.name());
    if by_name == Some(Format::Parquet) || dataset.format == Some(Format::Parquet) {
        return Ok(if file.entry.size == 0 { Look::Empty } else { Look::Parquet });
    }
    let Opened::Text(head) = Head::read(&file.entry, dataset, request.store).await? else {
        return Ok(Look::Parquet);
    };
    let format = dataset.format.unwrap_or_else(|| match by_name {
        Some(Format::Text) | None if json::looks_like_json(&head) => Format::Json,
        Some(Format::Text)
            if dataset.columns.is_empty()
                && dataset.separator.is_none()
                && !csv::looks_delimited(&head, dataset) =>
        {
            Format::Text
        }
        Some(Format::Text) | None => Format::Csv,
        Some(format) => format,
    });
    let needs_no_rows =
        !dataset.columns.is_empty() && (dataset.header == Some(false) || format == Format::Json);
    let is_one_text = dataset.columns.len() <= 1
        && dataset.columns.values().all(|column| column.0.kind != Type::Geometry);
    let mut described = match format {
        Format::Text if !is_one_text => {
            return Err(dataset
                .path
                .error("a dataset of `format: text` has one column, its lines"));
        }
        Format::Text => head.describe_lines(request).await?,
        _ if head.is_blank() && !needs_no_rows => return Ok(Look::Empty),
        Format::Json | Format::Geojson => json::describe(head, format, request).await?,
        _ => csv::describe(head, request).await?,
    };
    for (key, value) in &file.partition {
        let mut evidence = Evidence::default();
        evidence.shape = binding::folder_shape(value.as_deref());
        // As in Spark, the folder wins over a column of the same name.
        described.found.retain(|found| !found.name.eq_ignore_ascii_case(key));
        described.found.push(Found {
            name: key.clone(),
            origin: Origin::Constant(value.clone()),
            evidence,
        });
    }
    Ok(Look::Text(Box::new(described)))
}

/// Carries this module's operators to executors. `try_encode` fails at once for any other node.
pub fn codec() -> Arc<dyn PhysicalExtensionCodec> {
    Arc::new(codec::Codec)
}
