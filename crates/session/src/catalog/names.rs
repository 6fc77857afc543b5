//! The forms that the names of tables, and of their places, can take.

use lacrime_storage::Location;

use super::TableKey;

/// The formats that a table of files can have.
pub const FILE_FORMATS: [&str; 7] = ["parquet", "csv", "json", "text", "orc", "avro", "geojson"];

/// The format and the path, if the name is like ``parquet.`path` ``.
pub fn as_path(name: &str) -> Option<TableKey> {
    let (format, path) = name.split_once('.')?;
    let format = Some(format.to_lowercase()).filter(|format| FILE_FORMATS.contains(&&**format))?;
    Some(TableKey::Path { format, path: path.to_owned() })
}

/// The database and the table that a name stands for, in lower case.
pub fn split_name(name: &str, current_database: &str) -> (String, String) {
    let name = name.to_lowercase();
    let name =
        name.strip_prefix("spark_catalog.").filter(|rest| rest.contains('.')).unwrap_or(&name);
    let (database, name) = name.split_once('.').unwrap_or((current_database, name));
    (database.to_lowercase(), name.to_owned())
}

/// Whether a table or a database can have this name, which becomes that of a folder.
pub fn is_plain_name(name: &str) -> bool {
    !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}

pub fn is_pattern(location: &Location) -> bool {
    location.path().contains(['*', '?', '[', '{'])
}

/// As Hadoop prints a path.
pub fn url(location: &Location) -> String {
    match location.as_local() {
        Some(_) => format!("file:{location}"),
        None => location.to_string(),
    }
}
