//! From a dataset's declaration to a table.

use std::sync::Arc;

use anyhow::Result;
use futures::{StreamExt, TryStreamExt};
use indexmap::IndexSet;
use lacrime_base::invalid;
use lacrime_spec::dataset::{Dataset, Format, Type};
use lacrime_storage::{Location, Storage};

use super::evidence::Evidence;
use super::head::{Described, Found, Head, Opened, Request};
use super::listing::{self, format_by_name};
use super::parts::{FirstRows, first_rows, with_hive_settings};
use super::text_table::text_table;
use super::typed_table::match_columns;
use super::{csv, json, sheet};
use crate::folders::Listed;
use crate::input::FILES_AT_ONCE;
use crate::lacks::lacking;
use crate::options::ScanOptions;
use crate::plan::{ColumnPlan, Common, Origin, Shape};
use crate::provider::{Provider, Table};
use crate::typed::{TypedFiles, TypedFormat};
use crate::values::Column;

/// Types are inferred from all of a dataset up to this size, and from a sample of a larger one.
const SAMPLED_WHOLE: u64 = 32 << 20;

/// Lists the files at `at` (a file, folder or glob; the caller has resolved `dataset.path`) and reads their headers.
pub async fn open(
    name: &str,
    dataset: &Dataset,
    at: &Location,
    storage: &Storage,
    options: &ScanOptions,
) -> Result<Table> {
    if let Some((file, sheet)) = listing::with_sheet(at, storage).await? {
        let dataset = Dataset { sheet: Some(sheet), ..dataset.clone() };
        return Box::pin(open(name, &dataset, &file, storage, options)).await;
    }
    let mut warnings = Vec::new();
    let listed = listing::list(name, dataset.format, at, storage, &mut warnings).await?;
    let files = listed.iter().map(|file| file.entry.clone()).collect();
    let store = storage.object_store(at)?;
    let dataset = &*with_hive_settings(dataset, &listed, &store).await?;
    let common = Arc::new(Common {
        dataset: name.to_owned(),
        time_zone: options.time_zone.clone(),
        tidy: dataset.tidy,
        null_values: dataset.null_values.clone(),
    });

    for (name, column) in &dataset.columns {
        // This checks the column's date pattern.
        let plan = ColumnPlan::new(name, Origin::Constant(None), Shape::Unknown);
        Column::new(ColumnPlan { rules: column.0.clone(), ..plan }, &common, None)?;
    }
    let keys = listed.iter().flat_map(|file| &file.partition).map(|(key, _)| key.clone());
    let partition_columns = keys.collect::<IndexSet<_>>().into_iter().collect();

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

    let (mut described, mut typed, mut empty) = (Vec::new(), Vec::new(), Vec::new());
    for (file, look) in listed.iter().zip(looks) {
        match look {
            Look::Text(text) => described.push(*text),
            Look::Typed(format) => typed.push((format, file)),
            Look::Empty => empty.push(&file.entry.location),
        }
    }
    if described.is_empty() && typed.is_empty() {
        return Err(invalid!("{} is empty; export or copy it again", empty[0]));
    }
    if let Some((format, file)) = typed.first() {
        let others = typed.iter().filter(|(other, _)| other != format);
        let texts = described.iter().map(|text| &text.file.stored.location);
        if let Some(other) = texts.chain(others.map(|(_, file)| &file.entry.location)).next() {
            return Err(invalid!(
                "the dataset `{name}` has both {} and other files, such as {} and {other}; convert the rest, or move them away",
                format.name(),
                file.entry.location
            ));
        }
    }
    // Spark leaves an empty part for each partition without rows.
    let empty = empty.iter().filter(|file| !file.name().starts_with("part-"));
    warnings.extend(empty.map(|file| format!("{file} is empty")));

    if let Some(&(format, _)) = typed.first() {
        let listed: Vec<&Listed> = typed.into_iter().map(|(_, file)| file).collect();
        let typed = TypedFiles::read(format, listed.clone(), &store, &options.time_zone).await?;
        let matched =
            match_columns(format, &common, dataset, &listed, &typed.schemas(), &mut warnings)?;
        return Ok(Table {
            lacking: lacking(&matched.lacks),
            provider: Provider::of(typed.into_table(matched, common, options)),
            partition_columns,
            files,
            warnings,
            guessed_no_header: false,
        });
    }
    match first_rows(dataset, &described) {
        FirstRows::AsFound => {}
        FirstRows::Doubtful => warnings.push(format!(
            "the first row of {} is taken as its header; if Spark wrote none, set `header: false`",
            described[0].file.stored.location
        )),
        FirstRows::Data => {
            let headless = Dataset { header: Some(false), ..dataset.clone() };
            let mut table = Box::pin(open(name, &headless, at, storage, options)).await?;
            table.warnings.push(format!(
                "the parts in {at} start with different rows, so they seem to have no header, and their \
                 columns are _c0, _c1 and so on; set `header: true` if they have one"
            ));
            return Ok(Table { guessed_no_header: true, ..table });
        }
    }
    warnings.extend(described.iter_mut().flat_map(|file| file.warnings.drain(..)));
    let table = text_table(common, dataset, &described, options, &mut warnings)?;
    let guessed_no_header = described.iter().any(|file| file.guessed_no_header);
    Ok(Table {
        lacking: lacking(&table.lacks),
        provider: Provider::of(Arc::new(table)),
        partition_columns,
        files,
        warnings,
        guessed_no_header,
    })
}

enum Look {
    Text(Box<Described>),
    Typed(TypedFormat),
    /// It has no rows, and lacks the header that it should have.
    Empty,
}

fn typed_format(format: Format) -> Option<TypedFormat> {
    match format {
        Format::Parquet => Some(TypedFormat::Parquet),
        Format::Orc => Some(TypedFormat::Orc),
        Format::Avro => Some(TypedFormat::Avro),
        _ => None,
    }
}

async fn look(file: &Listed, request: &Request<'_>) -> Result<Look> {
    let dataset = request.dataset;
    let by_name = format_by_name(file.entry.location.name());
    // A file's name comes first, since `ingest` keeps Parquet beside or in place of any format.
    if let Some(format) = [by_name, dataset.format].into_iter().flatten().find_map(typed_format) {
        return Ok(if file.entry.size == 0 { Look::Empty } else { Look::Typed(format) });
    }
    let described = match Head::read(&file.entry, dataset, request.store).await? {
        Opened::Typed(format) => return Ok(Look::Typed(format)),
        Opened::Workbook(stored) => sheet::describe(stored, request).await?,
        Opened::Text(head) => describe_text(head, request).await?,
    };
    let Some(mut described) = described else { return Ok(Look::Empty) };
    for (key, value) in &file.partition {
        // As in Spark, the folder wins over a column of the same name.
        described.found.retain(|found| !found.name.eq_ignore_ascii_case(key));
        described.found.push(Found {
            name: key.clone(),
            origin: Origin::Constant(value.clone()),
            evidence: Evidence::default(),
        });
    }
    Ok(Look::Text(Box::new(described)))
}

/// Gives `None` if the file is blank.
async fn describe_text(head: Head, request: &Request<'_>) -> Result<Option<Described>> {
    let (dataset, by_name) = (request.dataset, format_by_name(head.stored.name()));
    if by_name == Some(Format::Excel) && head.text[head.start..].trim_ascii().starts_with(b"<") {
        return Err(invalid!(
            "{} is a web page or XML with a workbook's name; open it in Excel, and save it as xlsx",
            head.stored.location
        ));
    }
    // Many programs give a workbook's name to the text that they export for Excel.
    let is_text = |format: &Format| *format != Format::Excel;
    let by_name = by_name.filter(is_text);
    let format = dataset.format.filter(is_text).unwrap_or_else(|| match by_name {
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
    Ok(Some(match format {
        Format::Text if !is_one_text => {
            return Err(dataset
                .path
                .error("a dataset of `format: text` has one column, its lines"));
        }
        Format::Text => head.describe_lines(request).await?,
        _ if head.is_blank() && !needs_no_rows => return Ok(None),
        Format::Json | Format::Geojson => json::describe(head, format, request).await?,
        _ => csv::describe(head, request).await?,
    }))
}
