//! All that a task needs to know to read its part of a file. These types travel to executors.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef, TimeUnit};
use indexmap::IndexMap;
use lacrime_base::invalid;
use lacrime_spec::dataset::{ColumnRules, DecimalMark, Tidy, Type};
use lacrime_types::map_parts;
use serde::{Deserialize, Serialize};

use crate::fault::quoted;
pub use crate::file_layout::{Container, DataFile, Dialect, Framing, Layout, RowKind, Stored};
use crate::typed::StoredType;

/// The most columns that a text file may have; also a spreadsheet's limit.
pub const MAX_COLUMNS: usize = 16_384;

/// A file, and how to get each column of a scan from it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct FilePlan {
    pub file: DataFile,
    pub columns: Vec<ColumnPlan>,
}

impl FilePlan {
    /// The columns that are not constant.
    pub fn read_columns(&self) -> impl Iterator<Item = &ColumnPlan> + Clone {
        self.columns.iter().filter(|column| !matches!(column.origin, Origin::Constant(_)))
    }

    /// Their positions among the file's columns, for a format that finds columns so.
    pub fn positions(&self) -> impl Iterator<Item = usize> {
        self.columns.iter().filter_map(|column| match column.origin {
            Origin::Field(position) => Some(position),
            _ => None,
        })
    }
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
    /// The text of a malformed record, as Spark keeps it in `_corrupt_record`.
    CorruptRecord,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ColumnPlan {
    pub name: String,
    pub origin: Origin,
    pub rules: ColumnRules,
    /// The type, unless a dataset declares it.
    pub inferred: Option<Shape>,
    pub mark: Mark,
    /// A warning for the queries that read this column.
    pub caution: Option<String>,
}

/// What is known of a file's decimal mark.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Mark {
    Known(DecimalMark),
    /// `1.234` is a fraction, but `1,234` could be either.
    LikelyPoint,
    /// `1.234` and `1,234` could both be either.
    Unknown,
}

impl ColumnPlan {
    /// A column that no dataset declares.
    pub fn new(name: &str, origin: Origin, shape: Shape) -> ColumnPlan {
        let (name, rules) = (name.to_owned(), ColumnRules::of(shape.kind()));
        ColumnPlan {
            name,
            origin,
            rules,
            inferred: Some(shape),
            mark: Mark::LikelyPoint,
            caution: None,
        }
    }

    pub fn for_corrupt_records(name: &str, shape: &Shape) -> anyhow::Result<ColumnPlan> {
        if *shape != Shape::Plain(Type::String) {
            return Err(invalid!(
                "the column {} holds corrupt records; make it a string",
                quoted(name)
            ));
        }
        Ok(ColumnPlan::new(name, Origin::CorruptRecord, shape.clone()))
    }

    pub fn shape(&self) -> Shape {
        self.inferred.clone().unwrap_or(Shape::Plain(self.rules.kind))
    }

    pub fn data_type(&self, time_zone: &str) -> DataType {
        self.inferred.as_ref().unwrap_or(&Shape::Plain(self.rules.kind)).data_type(time_zone)
    }
}

pub fn schema(columns: &[ColumnPlan], time_zone: &str) -> SchemaRef {
    let field = |column: &ColumnPlan| Field::new(&column.name, column.data_type(time_zone), true);
    Arc::new(Schema::new(columns.iter().map(field).collect::<Vec<_>>()))
}

/// A type that may be nested.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub enum Shape {
    /// Only nulls were seen.
    #[default]
    Unknown,
    Plain(Type),
    Binary,
    List(Box<Shape>),
    /// Its keys are strings.
    Map(Box<Shape>),
    Struct(IndexMap<String, Shape>),
    /// A type of ORC or Avro that text cannot be read as.
    Stored(StoredType),
}

impl Shape {
    pub fn of(field: &Field) -> Shape {
        let stored = || Shape::Stored(StoredType(field.data_type().clone()));
        Shape::for_text(field.data_type()).unwrap_or_else(stored)
    }

    /// `None` for a type that text cannot be read as.
    pub fn for_text(data_type: &DataType) -> Option<Shape> {
        Some(Shape::Plain(match data_type {
            DataType::Utf8 => Type::String,
            DataType::Boolean => Type::Boolean,
            DataType::Int8 => Type::Tinyint,
            DataType::Int16 => Type::Smallint,
            DataType::Int32 => Type::Int,
            DataType::Int64 => Type::Bigint,
            DataType::Float32 => Type::Float,
            DataType::Float64 => Type::Double,
            DataType::Decimal128(precision, scale) => {
                Type::Decimal(*precision, u8::try_from(*scale).ok()?)
            }
            DataType::Date32 => Type::Date,
            DataType::Timestamp(_, Some(_)) => Type::Timestamp,
            DataType::Timestamp(_, None) => Type::TimestampNtz,
            DataType::Binary => return Some(Shape::Binary),
            DataType::List(element) => {
                return Some(Shape::List(Box::new(Shape::for_text(element.data_type())?)));
            }
            DataType::Struct(fields) if !fields.is_empty() => {
                let members = fields
                    .iter()
                    .map(|field| Some((field.name().clone(), Shape::for_text(field.data_type())?)));
                let members: IndexMap<_, _> = members.collect::<Option<_>>()?;
                return (members.len() == fields.len()).then_some(Shape::Struct(members));
            }
            other => {
                let (_, value) = map_parts(other).filter(|(key, _)| **key == DataType::Utf8)?;
                return Some(Shape::Map(Box::new(Shape::for_text(value)?)));
            }
        }))
    }

    /// The type of a value that is not nested. Anything can be held as text.
    pub fn kind(&self) -> Type {
        match self {
            Shape::Plain(kind) => *kind,
            // A geometry is the one type of a dataset that is held as bytes.
            Shape::Binary => Type::Geometry,
            _ => Type::String,
        }
    }

    pub fn data_type(&self, time_zone: &str) -> DataType {
        match self {
            Shape::Stored(stored) => stored.0.clone(),
            Shape::List(element) => DataType::new_list(element.data_type(time_zone), true),
            Shape::Map(value) => lacrime_types::map_of(DataType::Utf8, value.data_type(time_zone)),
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
