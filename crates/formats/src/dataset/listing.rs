//! Which files a dataset's path means.

use std::collections::HashSet;

use anyhow::Result;
use lacrime_base::error::nearest;
use lacrime_base::invalid;
use lacrime_spec::dataset::Format;
use lacrime_storage::{Entry, Location, Storage};

use crate::compression::unpacked_name;
use crate::fault::listed;
use crate::folders::{
    self, Listed, Partition, key_and_value, refuse_log_among, refuse_logged_table,
};

const PARQUET: &str = ".parquet";

struct Candidate {
    entry: Entry,
    partition: Partition,
    /// It was found in a folder, and not named by the path.
    in_folder: bool,
}

/// The format that a file's name suggests. `.txt` may hold a table too.
pub fn format_by_name(name: &str) -> Option<Format> {
    let name = name.to_ascii_lowercase();
    Some(match unpacked_name(&name).rsplit_once('.')?.1 {
        "csv" | "tsv" | "tab" | "psv" => Format::Csv,
        "txt" | "text" | "log" => Format::Text,
        "json" | "jsonl" | "ndjson" => Format::Json,
        "geojson" | "geojsonl" | "geojsons" => Format::Geojson,
        "parquet" | "parq" | "pq" => Format::Parquet,
        "orc" => Format::Orc,
        "avro" => Format::Avro,
        "xlsx" | "xlsm" | "xlsb" | "xls" | "ods" => Format::Excel,
        _ => return None,
    })
}

/// The workbook and the sheet, if the path is like `sales.xlsx#2020` and no file has that name.
pub async fn with_sheet(at: &Location, storage: &Storage) -> Result<Option<(Location, String)>> {
    let name = at.name();
    let mut parts = name.match_indices('#').map(|(mark, _)| (&name[..mark], &name[mark + 1..]));
    match parts.find(|(file, _)| format_by_name(file) == Some(Format::Excel)) {
        Some((file, sheet)) if storage.status(at).await?.is_none() => {
            Ok(Some((at.sibling(file), sheet.to_owned())))
        }
        _ => Ok(None),
    }
}

pub async fn list(
    dataset: &str,
    format: Option<Format>,
    at: &Location,
    storage: &Storage,
    warnings: &mut Vec<String>,
) -> Result<Vec<Listed>> {
    let mut roots = matching(at, storage).await?;
    if let (true, Some(folder)) = (roots.is_empty(), at.parent()) {
        // What `ingest --to parquet` makes of the path.
        roots = matching(&folder.join(&format!("{}{PARQUET}", at.name())), storage).await?;
        if roots.is_empty() {
            let advice = advice(dataset, at, &folder, storage).await;
            return Err(invalid!("cannot find {at} for the dataset `{dataset}`; {advice}"));
        }
    }

    let mut folders: Vec<Location> = roots
        .iter()
        .filter(|root| root.is_folder || !root.location.name().starts_with(at.name()))
        .filter_map(|root| {
            if root.is_folder { Some(root.location.clone()) } else { root.location.parent() }
        })
        .collect();
    folders.dedup();
    for folder in &folders {
        refuse_logged_table(folder, storage).await?;
    }

    let (mut files, mut skipped) = (Vec::new(), Vec::new());
    let mut pending: Vec<Candidate> = roots
        .into_iter()
        .rev()
        .map(|entry| Candidate { entry, partition: Vec::new(), in_folder: false })
        .collect();
    while let Some(next) = pending.pop() {
        if !next.entry.is_folder {
            files.push(next);
            continue;
        }
        let entries = storage.list(&next.entry.location).await?;
        refuse_log_among(&next.entry.location, &entries)?;
        for entry in entries.into_iter().rev() {
            let mut partition = next.partition.clone();
            match key_and_value(entry.location.name()) {
                _ if is_hidden(&entry) => continue,
                Some(pair) if entry.is_folder => partition.push(pair),
                _ if entry.is_folder => {
                    skipped.push(format!("{}/", entry.location.name()));
                    continue;
                }
                _ => {}
            }
            pending.push(Candidate { entry, partition, in_folder: true });
        }
    }
    keep_one_format(&mut files, format, &mut skipped);
    skipped.sort();
    let skipped_names = listed(skipped.iter().map(String::as_str));
    match (files.is_empty(), skipped.is_empty()) {
        (true, true) => {
            return Err(invalid!("there are no files in {at}, for the dataset `{dataset}`"));
        }
        (true, false) => {
            return Err(invalid!(
                "there are no data files in {at}, only {skipped_names}; to read what folders hold, end the path with /*"
            ));
        }
        (false, false) => warnings.push(format!("{dataset}: skipped {skipped_names} in {at}")),
        (false, true) => {}
    }
    Ok(files
        .into_iter()
        .map(|Candidate { entry, partition, .. }| Listed { entry, partition })
        .collect())
}

/// The likeliest cure for a path that is not in `folder`.
async fn advice(dataset: &str, at: &Location, folder: &Location, storage: &Storage) -> String {
    let beside = storage.list(folder).await.unwrap_or_default();
    let names = || beside.iter().map(|entry| entry.location.name());
    // All names of a kind share their extension, which would make them look alike.
    let stem = |name: &str| name.split('.').next().unwrap_or_default().to_lowercase();
    let is_alike =
        |name: &&str| strsim::normalized_damerau_levenshtein(&stem(name), &stem(at.name())) >= 0.6;
    if let Some(name) = nearest(at.name(), names().filter(is_alike)) {
        format!("did you mean `{name}`?")
    } else if folder.name() == at.name() {
        "--data should name the folder above that one".to_owned()
    } else if beside.is_empty() && at.as_local().is_some() && storage.site().is_configured() {
        "a path without a scheme is on this machine; for HDFS, start it with hdfs://".to_owned()
    } else {
        format!("check the path, or give --data FOLDER or --input {dataset}=PATH")
    }
}

async fn matching(path: &Location, storage: &Storage) -> Result<Vec<Entry>> {
    if let Some(entry) = storage.status(path).await? {
        return Ok(vec![entry]);
    }
    let mut entries = storage.glob(path).await?;
    entries.retain(|entry| !is_hidden(entry));
    Ok(entries)
}

/// A dataset also passes over Excel's lock files.
fn is_hidden(entry: &Entry) -> bool {
    folders::is_hidden(entry) || entry.location.name().starts_with("~$")
}

/// Whether a name that shows no format is like those that Spark, Hive and MapReduce give their output.
fn is_part(name: &str) -> bool {
    let stem = unpacked_name(name);
    let is_counter =
        |text: &str| text.strip_prefix('c').is_some_and(|digits| digits.parse::<u32>().is_ok());
    match stem.rsplit_once('.') {
        Some((_, extension)) => stem.starts_with("part-") && is_counter(extension),
        None => stem.contains(|letter: char| letter.is_ascii_digit()),
    }
}

/// Drops what lies beside the data in a folder, such as a README or a file's own conversion.
fn keep_one_format(
    files: &mut Vec<Candidate>,
    declared: Option<Format>,
    skipped: &mut Vec<String>,
) {
    let all: HashSet<String> = files.iter().map(|file| file.entry.location.to_string()).collect();
    files.retain(|file| {
        let path = file.entry.location.to_string();
        !path.strip_suffix(PARQUET).is_some_and(|original| all.contains(original))
    });
    let family = |format: Format| {
        if format == Format::Geojson { Format::Json } else { format }
    };
    let format_of = |file: &Candidate| format_by_name(file.entry.location.name()).map(family);
    let usual = [
        Format::Csv,
        Format::Json,
        Format::Parquet,
        Format::Orc,
        Format::Avro,
        Format::Text,
        Format::Excel,
    ];
    let mut choices = declared.map(family).into_iter().chain(usual);
    let Some(chosen) =
        choices.find(|&format| files.iter().any(|file| format_of(file) == Some(format)))
    else {
        return;
    };
    files.retain(|file| {
        let name = file.entry.location.name();
        let keep = !file.in_folder || is_part(name) || matches!(format_of(file), Some(format) if format == chosen || format == Format::Parquet);
        if !keep {
            skipped.push(name.to_owned());
        }
        keep
    });
}
