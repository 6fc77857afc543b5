//! How a Hive table's text is written, in the form in which that travels to executors.

use datafusion::arrow::datatypes::DataType;
use lacrime_spec::dataset::Type;
use lacrime_types::map_parts;
use serde::{Deserialize, Serialize};

use crate::plan::Shape;
use crate::spark_settings::Charset;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct HiveSettings {
    /// One for each level of nesting, starting with that between the fields of a row.
    pub separators: Vec<u8>,
    pub escape: Option<u8>,
    pub null: Vec<u8>,
    pub last_column_takes_rest: bool,
    pub charset: Charset,
    /// One for each field of a row. There is at least one.
    pub columns: Vec<HiveType>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum HiveType {
    Plain(Type),
    /// A longer value is cut to this many characters.
    Varchar(usize),
    Binary,
    List(Box<HiveType>),
    /// Its keys are strings or whole numbers.
    Map(Type, Box<HiveType>),
    Struct(Vec<(String, HiveType)>),
}

impl HiveType {
    /// `None` for a type that is not read from Hive's text.
    pub fn of(data_type: &DataType) -> Option<HiveType> {
        let inner = |data_type| HiveType::of(data_type).map(Box::new);
        Some(match data_type {
            DataType::Binary => HiveType::Binary,
            DataType::List(element) => HiveType::List(inner(element.data_type())?),
            DataType::Struct(fields) if !fields.is_empty() => {
                let members = fields
                    .iter()
                    .map(|field| Some((field.name().clone(), HiveType::of(field.data_type())?)));
                HiveType::Struct(members.collect::<Option<_>>()?)
            }
            _ => match map_parts(data_type) {
                Some((key, value)) if key.is_integer() || *key == DataType::Utf8 => {
                    HiveType::Map(Shape::for_text(key)?.kind(), inner(value)?)
                }
                Some(_) => return None,
                None => HiveType::Plain(Shape::for_text(data_type)?.kind()),
            },
        })
    }

    /// What a scan gives for it. The keys of a map are text there, and the caller casts them.
    pub fn shape(&self) -> Shape {
        match self {
            HiveType::Plain(kind) => Shape::Plain(*kind),
            HiveType::Varchar(_) => Shape::Plain(Type::String),
            HiveType::Binary => Shape::Binary,
            HiveType::List(element) => Shape::List(Box::new(element.shape())),
            HiveType::Map(_, value) => Shape::Map(Box::new(value.shape())),
            HiveType::Struct(members) => Shape::Struct(
                members.iter().map(|(name, member)| (name.clone(), member.shape())).collect(),
            ),
        }
    }

    /// How many separators a value of it needs.
    pub fn levels(&self) -> usize {
        match self {
            HiveType::Plain(_) | HiveType::Varchar(_) | HiveType::Binary => 0,
            HiveType::List(element) => 1 + element.levels(),
            HiveType::Map(_, value) => 2 + value.levels(),
            HiveType::Struct(members) => {
                1 + members.iter().map(|(_, member)| member.levels()).max().unwrap_or(0)
            }
        }
    }
}
