//! What to write and where: everything that `df.write`, `INSERT` or `--output` can say.

use std::str::FromStr;

use anyhow::Result;
use lacrime_base::invalid;
use lacrime_storage::Location;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Serialize, Deserialize)]
pub struct WriteSpec {
    /// The folder that will hold the part files.
    pub location: Location,
    pub format: FileFormat,
    /// Spark's options, with names in any case; the last of a name wins. Options that only
    /// readers use may be among them. Session settings go in as the options that they stand
    /// for, before the user's own: see [`OPTION_SETTINGS`].
    pub options: Vec<(String, String)>,
    pub mode: SaveMode,
    /// Columns that become `name=value` folders, outermost first, and are left out of the files.
    pub partition_by: Vec<String>,
    /// For `INSERT OVERWRITE ... PARTITION (a = 1, b)`: the values of the first partition columns,
    /// cast to their types and then to text. Only that folder is replaced. The rows must still
    /// have these columns.
    pub static_partition: Vec<Option<String>>,
    pub dialect: Dialect,
}

/// Session settings that give an option its default, and the formats to which each applies.
pub const OPTION_SETTINGS: [(&str, &str, Option<FileFormat>); 5] = [
    ("spark.sql.legacy.timeParserPolicy", "timeParserPolicy", None),
    ("spark.sql.sources.partitionOverwriteMode", "partitionOverwriteMode", None),
    ("spark.sql.files.maxRecordsPerFile", "maxRecordsPerFile", None),
    ("spark.sql.parquet.compression.codec", "parquet.compression", Some(FileFormat::Parquet)),
    ("spark.sql.jsonGenerator.ignoreNullFields", "ignoreNullFields", Some(FileFormat::Json)),
];

impl WriteSpec {
    /// Spark's defaults: no options, no partitions, and an error if `location` exists.
    pub fn new(location: Location, format: FileFormat) -> WriteSpec {
        WriteSpec {
            location,
            format,
            options: Vec::new(),
            mode: SaveMode::ErrorIfExists,
            partition_by: Vec::new(),
            static_partition: Vec::new(),
            dialect: Dialect::Spark,
        }
    }

    /// Takes the defaults of options from the session's settings, which `setting` looks up.
    pub fn with_settings(mut self, setting: impl Fn(&str) -> Option<String>) -> WriteSpec {
        let defaults = (OPTION_SETTINGS.iter())
            .filter(|(_, _, format)| format.is_none_or(|format| format == self.format))
            .filter_map(|(key, option, _)| Some(((*option).to_owned(), setting(key)?)));
        self.options = defaults.chain(std::mem::take(&mut self.options)).collect();
        self
    }
}

#[derive(
    Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Serialize, Deserialize, clap::ValueEnum,
)]
pub enum FileFormat {
    Csv,
    Parquet,
    Json,
    Text,
}

impl FileFormat {
    pub fn name(self) -> &'static str {
        match self {
            FileFormat::Csv => "csv",
            FileFormat::Parquet => "parquet",
            FileFormat::Json => "json",
            FileFormat::Text => "text",
        }
    }
}

impl FromStr for FileFormat {
    type Err = anyhow::Error;

    fn from_str(name: &str) -> Result<FileFormat> {
        let name = name.to_lowercase();
        Ok(match name.strip_prefix("org.apache.spark.sql.").unwrap_or(&name) {
            "csv" | "com.databricks.spark.csv" => FileFormat::Csv,
            "parquet" => FileFormat::Parquet,
            "json" => FileFormat::Json,
            "text" => FileFormat::Text,
            _ => {
                return Err(invalid!(
                    "writing the format `{name}` is not supported; use csv, json, parquet or text"
                ));
            }
        })
    }
}

/// What to do when the location exists.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Serialize, Deserialize)]
pub enum SaveMode {
    ErrorIfExists,
    Ignore,
    Append,
    /// With the option `partitionOverwriteMode=dynamic`, only the partitions that get rows are
    /// replaced.
    Overwrite,
}

impl FromStr for SaveMode {
    type Err = anyhow::Error;

    fn from_str(name: &str) -> Result<SaveMode> {
        Ok(match name.to_lowercase().as_str() {
            "error" | "errorifexists" | "default" => SaveMode::ErrorIfExists,
            "ignore" => SaveMode::Ignore,
            "append" => SaveMode::Append,
            "overwrite" => SaveMode::Overwrite,
            _ => {
                return Err(invalid!(
                    "`{name}` is not a save mode; use overwrite, append, ignore or error"
                ));
            }
        })
    }
}

/// Whose conventions the files follow, in their names and in their text.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Serialize, Deserialize)]
pub enum Dialect {
    /// `df.write` and `INSERT`: `part-00000-UUID-c000.csv`, written as Spark writes it.
    Spark,
    /// `saveAsTextFile`: `part-00000`, one for each of the plan's partitions, empty ones too.
    /// The option `compression` also takes the name of a Hadoop codec class.
    Rdd,
    /// `--output`: `part-00000.csv`, with a header, and made to read back as it was.
    Result,
}
