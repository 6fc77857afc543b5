//! Which files a dataset's path means.

use std::collections::HashSet;

use anyhow::Result;
use lacrime_base::error::nearest;
use lacrime_base::invalid;
use lacrime_spec::dataset::Format;
use lacrime_storage::{Entry, Location, Storage};

use super::fault::listed;

const PARQUET: &str = ".parquet";

pub struct Listed {
    pub entry: Entry,
    /// From the `key=value` folders above it.
    pub partition: Vec<(String, Option<String>)>,
    /// It was found in a folder, and not named by the path.
    in_folder: bool,
}

/// The format that a file's name suggests. `.txt` may hold a table too.
pub fn format_by_name(name: &str) -> Option<Format> {
    let name = name.to_ascii_lowercase();
    Some(match name.strip_suffix(".gz").unwrap_or(&name).rsplit_once('.')?.1 {
        "csv" | "tsv" | "tab" | "psv" => Format::Csv,
        "txt" | "text" | "log" => Format::Text,
        "json" | "jsonl" | "ndjson" => Format::Json,
        "geojson" | "geojsonl" | "geojsons" => Format::Geojson,
        "parquet" | "parq" | "pq" => Format::Parquet,
        _ => return None,
    })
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

    let (mut files, mut skipped) = (Vec::new(), Vec::new());
    let mut pending: Vec<Listed> = roots
        .into_iter()
        .rev()
        .map(|entry| Listed { entry, partition: Vec::new(), in_folder: false })
        .collect();
    while let Some(next) = pending.pop() {
        if !next.entry.is_folder {
            files.push(next);
            continue;
        }
        for entry in storage.list(&next.entry.location).await?.into_iter().rev() {
            let mut partition = next.partition.clone();
            match entry.location.name().split_once('=') {
                _ if is_hidden(&entry) => continue,
                Some((key, value)) if entry.is_folder => {
                    let value = (value != "__HIVE_DEFAULT_PARTITION__").then(|| unescape(value));
                    partition.push((unescape(key), value));
                }
                _ if entry.is_folder => {
                    skipped.push(format!("{}/", entry.location.name()));
                    continue;
                }
                _ => {}
            }
            pending.push(Listed { entry, partition, in_folder: true });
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
    Ok(files)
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

/// Spark's and Hadoop's markers and unfinished copies, and Excel's lock files.
fn is_hidden(entry: &Entry) -> bool {
    let name = entry.location.name();
    name.starts_with('.')
        || name.starts_with('_') && !(entry.is_folder && name.contains('='))
        || name.starts_with("~$")
        || name.ends_with("._COPYING_")
}

/// Drops what lies beside the data in a folder, such as a README or a file's own conversion.
fn keep_one_format(files: &mut Vec<Listed>, declared: Option<Format>, skipped: &mut Vec<String>) {
    let all: HashSet<String> = files.iter().map(|file| file.entry.location.to_string()).collect();
    files.retain(|file| {
        let path = file.entry.location.to_string();
        !path.strip_suffix(PARQUET).is_some_and(|original| all.contains(original))
    });
    let family = |format: Format| {
        if format == Format::Geojson { Format::Json } else { format }
    };
    let format_of = |file: &Listed| format_by_name(file.entry.location.name()).map(family);
    let usual = [Format::Csv, Format::Json, Format::Parquet, Format::Text];
    let mut choices = declared.map(family).into_iter().chain(usual);
    let Some(chosen) =
        choices.find(|&format| files.iter().any(|file| format_of(file) == Some(format)))
    else {
        return;
    };
    files.retain(|file| {
        let name = file.entry.location.name();
        let is_part = !name.contains('.') && name.contains(|letter: char| letter.is_ascii_digit());
        let keep = !file.in_folder || is_part || matches!(format_of(file), Some(format) if format == chosen || format == Format::Parquet);
        if !keep {
            skipped.push(name.to_owned());
        }
        keep
    });
}

/// Hive writes `%3A` for `:`.
fn unescape(text: &str) -> String {
    let mut pieces = text.split('%');
    let mut bytes = pieces.next().unwrap_or_default().as_bytes().to_vec();
    for piece in pieces {
        let digits =
            piece.get(..2).filter(|digits| digits.bytes().all(|digit| digit.is_ascii_hexdigit()));
        let escaped = digits.and_then(|digits| u8::from_str_radix(digits, 16).ok());
        bytes.push(escaped.unwrap_or(b'%'));
        bytes.extend(&piece.as_bytes()[if escaped.is_some() { 2 } else { 0 }..]);
    }
    String::from_utf8_lossy(&bytes).into_owned()
}
