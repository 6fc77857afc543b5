//! Folders as Spark and Hive lay them out: `key=value` names, and the logs of table formats.

use anyhow::Result;
use lacrime_base::invalid;
use lacrime_spec::dataset::Type;
use lacrime_storage::{Entry, Location, Storage};

use crate::spark_parsers::{java_double, whole_decimal_digits, wider_number};

/// The keys and values of the `key=value` folders above a file, outermost first.
pub type Partition = Vec<(String, Option<String>)>;

pub struct Listed {
    pub entry: Entry,
    pub partition: Partition,
}

pub fn key_and_value(folder_name: &str) -> Option<(String, Option<String>)> {
    let (key, value) = folder_name.split_once('=')?;
    Some((unescape(key), (value != "__HIVE_DEFAULT_PARTITION__").then(|| unescape(value))))
}

/// Spark's and Hadoop's markers, and unfinished copies.
pub fn is_hidden(entry: &Entry) -> bool {
    let name = entry.location.name();
    name.starts_with('.')
        || name.starts_with('_') && !(entry.is_folder && name.contains('='))
        || name.ends_with("._COPYING_")
}

/// The files that hold the rows of a table's or a partition's folder, from its listing.
pub fn data_files(folder: &Location, mut entries: Vec<Entry>) -> Result<Vec<Entry>> {
    refuse_log_among(folder, &entries)?;
    entries.retain(|entry| !is_hidden(entry) && (entry.is_folder || entry.size > 0));
    match entries.iter().find(|entry| entry.is_folder) {
        Some(inner) => Err(invalid!(
            "{folder} has the subfolder {}, whose rows Hive may count and Spark does not; move \
             its files up, or read the folder by its path",
            inner.location.name()
        )),
        None => Ok(entries),
    }
}

/// The type that Spark gives a partition column with these values. `None` if all are null.
pub fn partition_type<'a>(values: impl Iterator<Item = Option<&'a str>>) -> Option<Type> {
    values.flatten().map(value_type).reduce(|one, other| match (one, other) {
        _ if one == other => one,
        (Type::Date, Type::Timestamp) | (Type::Timestamp, Type::Date) => Type::Timestamp,
        // A double cannot hold all their digits.
        (Type::Double, Type::Bigint | Type::Decimal(..))
        | (Type::Bigint | Type::Decimal(..), Type::Double) => Type::String,
        _ => wider_number(one, other).unwrap_or(Type::String),
    })
}

fn value_type(text: &str) -> Type {
    let follows = |text: &str, pattern: &str| {
        let fits = |(byte, wanted): (u8, u8)| {
            if wanted == b'9' { byte.is_ascii_digit() } else { byte == wanted }
        };
        text.len() == pattern.len() && text.bytes().zip(pattern.bytes()).all(fits)
    };
    let is_time = |pattern: &str| {
        follows(text, pattern) && lacrime_types::time::parse_local_timestamp(text).is_some()
    };
    if text.parse::<i32>().is_ok() {
        Type::Int
    } else if text.parse::<i64>().is_ok() {
        Type::Bigint
    } else if let Some(precision) = whole_decimal_digits(text) {
        Type::Decimal(precision, 0)
    } else if java_double::<f64>(text).is_some() && !text.ends_with(['d', 'D', 'f', 'F']) {
        Type::Double
    } else if is_time("9999-99-99") {
        Type::Date
    } else if is_time("9999-99-99 99:99:99") || is_time("9999-99-99 99:99:99.9") {
        Type::Timestamp
    } else {
        Type::String
    }
}

/// Refuses a file or folder that a glob found in, or that is part of, a table whose log says which
/// of its files count. Reading the bare files would bring back replaced and deleted rows.
pub async fn refuse_logged_table(folder: &Location, storage: &Storage) -> Result<()> {
    let mut folder = folder.clone();
    loop {
        let markers = [("_delta_log", "Delta"), (".hoodie", "Hudi")];
        for (marker, format) in markers {
            if storage.status(&folder.join(marker)).await?.is_some() {
                return Err(logged_table(&folder, format));
            }
        }
        if let (Some(table), "data") = (folder.parent(), folder.name()) {
            let metadata = storage.list(&table.join("metadata")).await.unwrap_or_default();
            if metadata.iter().any(|entry| entry.location.name().ends_with(".metadata.json")) {
                return Err(logged_table(&table, "Iceberg"));
            }
        }
        match folder.parent() {
            Some(parent) if folder.name().contains('=') => folder = parent,
            _ => return Ok(()),
        }
    }
}

/// The same refusal, from a folder's listing.
pub fn refuse_log_among(folder: &Location, entries: &[Entry]) -> Result<()> {
    for entry in entries {
        match entry.location.name() {
            "_delta_log" => return Err(logged_table(folder, "Delta")),
            ".hoodie" => return Err(logged_table(folder, "Hudi")),
            name if entry.is_folder && is_transaction(name) => {
                return Err(logged_table(folder, "transactional (ACID) Hive"));
            }
            _ => {}
        }
    }
    Ok(())
}

/// Whether a folder is named as Hive names its writes to a transactional table: `delta_0000001_...`.
fn is_transaction(name: &str) -> bool {
    let rest = ["base_", "delta_", "delete_delta_"].iter().find_map(|it| name.strip_prefix(it));
    let number = rest.and_then(|rest| rest.split('_').next());
    number.is_some_and(|number| number.len() == 7 && number.bytes().all(|it| it.is_ascii_digit()))
}

fn logged_table(folder: &Location, format: &str) -> anyhow::Error {
    invalid!(
        "{folder} is a table in the {format} format, which cannot be read: its folder also holds \
         rows that were replaced or deleted\nExport it as plain Parquet, and read that."
    )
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
