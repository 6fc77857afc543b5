//! All that a task needs to know to read its part of a file. These types travel to executors.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef, TimeUnit};
use indexmap::IndexMap;
use lacrime_spec::dataset::{ColumnRules, Encoding, Tidy, Type};
use lacrime_storage::Location;
use serde::{Deserialize, Serialize};

use super::csv::Dialect;
use super::json::Framing;
use super::values::Mark;

/// Where a file's bytes are, and what must be undone to get its text.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Stored {
    pub location: Location,
    pub size: u64,
    pub gzip: bool,
    /// `None` is UTF-8.
    pub encoding: Option<Encoding>,
}

impl Stored {
    /// An encoding in which a byte that looks like a delimiter may be part of a letter, so that
    /// the whole file is turned into UTF-8 before it is parsed.
    pub fn transcoded(&self) -> Option<Encoding> {
        self.encoding.filter(|encoding| !encoding.0.is_single_byte())
    }

    /// An encoding from which only the values that are kept are decoded.
    pub fn code_page(&self) -> Option<Encoding> {
        self.encoding.filter(|encoding| encoding.0.is_single_byte())
    }

    pub fn is_seekable(&self) -> bool {
        !self.gzip && self.transcoded().is_none()
    }

    /// A guess at the size of the text.
    pub fn text_size(&self) -> u64 {
        const USUAL_GZIP_RATIO: u64 = 5;
        self.size * if self.gzip { USUAL_GZIP_RATIO } else { 1 }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Layout {
    Csv(Dialect),
    Text,
    Json(Framing),
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct TextFile {
    pub stored: Stored,
    pub layout: Layout,
    /// Where the first row starts in the text: after any byte-order mark, title and header.
    pub data_start: u64,
}

/// A file, and how to get each column of a scan from it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct FilePlan {
    pub file: TextFile,
    pub columns: Vec<ColumnPlan>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum Origin {
    /// By position.
    Field(usize),
    /// A JSON object's member, or a feature's property.
    Key(String),
    /// A member of the feature itself: `geometry` or `id`.
    Feature(String),
    /// The same in every row: from a `key=value` folder, or null.
    Constant(Option<String>),
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ColumnPlan {
    pub name: String,
    pub origin: Origin,
    pub rules: ColumnRules,
    /// The type, if nobody declared it.
    pub inferred: Option<Shape>,
    pub mark: Mark,
}

impl ColumnPlan {
    pub fn data_type(&self, time_zone: &str) -> DataType {
        self.inferred.as_ref().unwrap_or(&Shape::Plain(self.rules.kind)).data_type(time_zone)
    }
}

pub fn schema(columns: &[ColumnPlan], time_zone: &str) -> SchemaRef {
    let field = |column: &ColumnPlan| Field::new(&column.name, column.data_type(time_zone), true);
    Arc::new(Schema::new(columns.iter().map(field).collect::<Vec<_>>()))
}

/// An inferred type.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub enum Shape {
    /// Only nulls were seen.
    #[default]
    Unknown,
    Plain(Type),
    List(Box<Shape>),
    Struct(IndexMap<String, Shape>),
}

impl Shape {
    /// The type of a value that is not nested. Anything can be held as text.
    pub fn kind(&self) -> Type {
        if let Shape::Plain(kind) = self { *kind } else { Type::String }
    }

    pub fn data_type(&self, time_zone: &str) -> DataType {
        match self {
            Shape::List(element) => DataType::new_list(element.data_type(time_zone), true),
            Shape::Struct(members) if !members.is_empty() => {
                let field = |(name, shape): (&String, &Shape)| {
                    Field::new(name, shape.data_type(time_zone), true)
                };
                DataType::Struct(members.iter().map(field).collect())
            }
            _ => arrow_type(self.kind(), time_zone),
        }
    }
}

pub fn arrow_type(kind: Type, time_zone: &str) -> DataType {
    match kind {
        Type::String | Type::Code => DataType::Utf8,
        Type::Boolean => DataType::Boolean,
        Type::Tinyint => DataType::Int8,
        Type::Smallint => DataType::Int16,
        Type::Int => DataType::Int32,
        Type::Bigint => DataType::Int64,
        Type::Float => DataType::Float32,
        Type::Double => DataType::Float64,
        Type::Decimal(precision, scale) => DataType::Decimal128(precision, scale as i8),
        Type::Date => DataType::Date32,
        Type::Timestamp => DataType::Timestamp(TimeUnit::Microsecond, Some(time_zone.into())),
        Type::TimestampNtz => DataType::Timestamp(TimeUnit::Microsecond, None),
        Type::Geometry => DataType::Binary,
    }
}

/// What holds for all files of a dataset.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Common {
    pub dataset: String,
    pub time_zone: String,
    pub tidy: Tidy,
    pub null_values: Vec<String>,
}
