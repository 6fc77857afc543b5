//! Dataset declarations: where a table's files are, and how to read them.

use std::fmt;

use indexmap::IndexMap;
use lacrime_base::error::suggest;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

pub use self::column::{Column, ColumnRules, DateOrder, Type};
use super::text::Text;
use super::yaml::scalar;

/// Gives a type that is written as one scalar its serde and schema forms.
macro_rules! written_as_text {
    ($name:ident, $description:literal) => {
        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                scalar(deserializer, $name::parse)
            }
        }

        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl JsonSchema for $name {
            fn schema_name() -> std::borrow::Cow<'static, str> {
                stringify!($name).into()
            }

            fn json_schema(_: &mut SchemaGenerator) -> Schema {
                json_schema!({ "type": "string", "description": $description })
            }
        }
    };
}

mod column;

/// A datasets file.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Datasets {
    /// Where the paths start when neither `--data` nor the profile says; relative to this file.
    pub root: Option<String>,
    /// Printed when `root` is used, for instance to say that it is a generated sample.
    pub root_note: Option<String>,
    pub datasets: IndexMap<String, Dataset>,
}

/// One table. What is not set is found out from each file.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Dataset {
    /// A file, a folder or a glob.
    pub path: Text,
    pub format: Option<Format>,
    /// The table's columns, in order. Without them, names and types are inferred.
    #[serde(default)]
    pub columns: IndexMap<String, Column>,
    /// Keep the columns that are not declared too, with inferred types.
    #[serde(default)]
    pub other_columns: bool,
    /// The name of a workbook's sheet. By default, the first visible one that has cells.
    pub sheet: Option<String>,
    /// Whether a row names the columns. Without one, they are matched by position.
    pub header: Option<bool>,
    /// How many lines stand above the header.
    pub skip_lines: Option<usize>,
    /// One or more characters, or `tab`.
    pub separator: Option<Separator>,
    pub quotes: Option<Quotes>,
    /// Rows that start with this text are dropped.
    pub comment: Option<String>,
    /// Take missing fields at the end of a row as null, and ignore extra ones.
    #[serde(default)]
    pub ragged_rows: bool,
    /// Such as `windows-1252` or `shift_jis`. A byte-order mark overrides it.
    pub encoding: Option<Encoding>,
    pub decimal_mark: Option<DecimalMark>,
    #[serde(default)]
    pub tidy: Tidy,
    /// Values that mean null, besides the empty one.
    #[serde(default)]
    pub null_values: Vec<String>,
}

impl Dataset {
    /// An undeclared table (`--table NAME=PATH`): format and types are inferred.
    pub fn inferred(path: &str) -> Dataset {
        Dataset {
            path: Text::standalone("--table", path),
            format: None,
            columns: IndexMap::new(),
            other_columns: false,
            sheet: None,
            header: None,
            skip_lines: None,
            separator: None,
            quotes: None,
            comment: None,
            ragged_rows: false,
            encoding: None,
            decimal_mark: None,
            tidy: Tidy::default(),
            null_values: Vec::new(),
        }
    }

    /// Whether any of the table's columns are inferred from its files.
    pub fn infers_columns(&self) -> bool {
        self.columns.is_empty() || self.other_columns
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Format {
    Csv,
    /// One row a line, in a column named `value`.
    Text,
    /// JSON Lines, or one array of objects.
    Json,
    Geojson,
    Parquet,
    Orc,
    Avro,
    /// A workbook: xlsx, xlsm, xlsb, xls or ods.
    Excel,
}

/// How a quote is written inside a quoted value.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Quotes {
    /// `""`, as in RFC 4180.
    Doubled,
    /// `\"`, as Spark writes it.
    Backslash,
    /// Nothing is quoted: a quote is a character like any other.
    Literal,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum DecimalMark {
    Point,
    Comma,
}

/// What is done to the text values of a CSV file.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Tidy {
    /// Nothing, as in Spark.
    #[default]
    Nothing,
    /// Spaces around a value that is not quoted are dropped.
    Unquoted,
    /// Spaces around any value are dropped, no-break spaces become plain, accents are composed.
    All,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Separator(pub String);

written_as_text!(Separator, "Punctuation such as `;` or `::`, a space, or `tab`");

impl Separator {
    fn parse(text: &str) -> Result<Separator, String> {
        const LONGEST: usize = 16;
        if matches!(text, "tab" | "\\t") {
            return Ok(Separator("\t".to_owned()));
        }
        let is_word = text.chars().all(char::is_alphanumeric);
        if is_word
            || text.len() > LONGEST
            || text.contains(['\0', '"', '\r', '\n', '\\']) && text != "\\"
        {
            return Err(format!(
                "`{text}` is no separator; give punctuation such as \";\" or \"::\", or `tab`"
            ));
        }
        Ok(Separator(text.to_owned()))
    }
}

impl fmt::Display for Separator {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(if self.0 == "\t" { "tab" } else { &self.0 })
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Encoding(pub &'static encoding_rs::Encoding);

written_as_text!(Encoding, "An encoding's name, such as `windows-1252`");

impl Encoding {
    pub fn parse(text: &str) -> Result<Encoding, String> {
        const COMMON: [&str; 11] = [
            "utf-8",
            "utf-16",
            "windows-1250",
            "windows-1251",
            "windows-1252",
            "windows-1253",
            "latin1",
            "shift_jis",
            "gbk",
            "big5",
            "euc-kr",
        ];
        let lower = text.to_ascii_lowercase();
        // Windows' and Python's names, which the web's list lacks.
        let label = match lower.as_str() {
            "cp932" => "shift_jis",
            "cp936" => "gbk",
            "cp949" => "euc-kr",
            "cp950" => "big5",
            "latin-1" => "latin1",
            "utf-8-sig" => "utf-8",
            other => other,
        };
        encoding_rs::Encoding::for_label_no_replacement(label.as_bytes())
            .map(Encoding)
            .ok_or_else(|| format!("unknown encoding `{text}`{}", suggest(text, COMMON)))
    }
}

impl fmt::Display for Encoding {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.0.name())
    }
}
