//! The columns of an ORC file, with the types that Spark gives them.

use std::ops::Range;

use anyhow::{Context, Result, bail, ensure};
use datafusion::arrow::datatypes::{DataType, Field};
use lacrime_base::invalid;
use lacrime_types::{array_of, map_of, timestamp};

use super::messages::Type;
use crate::typed::{MAX_DEPTH, marked_type};

/// How a column's values are laid out in its streams.
#[derive(Debug, Clone, PartialEq)]
pub enum Kind {
    Boolean,
    Byte,
    Integer,
    Float,
    Double,
    Bytes,
    Decimal(u8, i8),
    Date,
    /// A time on the clock of the writer's machine.
    Timestamp,
    Instant,
    /// An array or a map.
    List,
    Struct,
    Union,
    /// Holds the name of its type. Only a query that uses the column is refused.
    Unsupported(String),
}

#[derive(Debug)]
pub struct Column {
    /// Its own number, and after it those of the columns that are nested in it.
    pub ids: Range<usize>,
    pub kind: Kind,
    pub data_type: DataType,
    pub children: Vec<Column>,
}

impl Column {
    /// Columns are numbered in the order in which a walk from the root first meets them.
    pub fn read(types: &[Type], id: usize, depth: usize, time_zone: &str) -> Result<Column> {
        const BAD_SCHEMA: &str = "its list of types is not a tree";
        if depth > MAX_DEPTH {
            return Err(invalid!(
                "has types nested more than {MAX_DEPTH} deep, which is the limit"
            ));
        }
        let stored = types.get(id).context(BAD_SCHEMA)?;
        let (mut children, mut next) = (Vec::new(), id + 1);
        for &child in &stored.subtypes {
            ensure!(child as usize == next, BAD_SCHEMA);
            let child = Column::read(types, next, depth + 1, time_zone)?;
            next = child.ids.end;
            children.push(child);
        }
        let inner: Vec<DataType> = children.iter().map(|child| child.data_type.clone()).collect();
        let struct_of = |names: Vec<String>| {
            let field = |(name, kind): (String, &DataType)| Field::new(name, kind.clone(), true);
            DataType::Struct(names.into_iter().zip(&inner).map(field).collect())
        };
        let (kind, data_type) = match (stored.kind, inner.as_slice()) {
            (0, []) => (Kind::Boolean, DataType::Boolean),
            (1, []) => (Kind::Byte, DataType::Int8),
            (2, []) => (Kind::Integer, DataType::Int16),
            (3, []) => integer(stored, DataType::Int32),
            (4, []) => integer(stored, DataType::Int64),
            (5, []) => (Kind::Float, DataType::Float32),
            (6, []) => (Kind::Double, DataType::Float64),
            (7 | 16 | 17, []) => (Kind::Bytes, DataType::Utf8),
            (8, []) => (Kind::Bytes, DataType::Binary),
            (9, []) => (Kind::Timestamp, timestamp(time_zone)),
            (10, [element]) => (Kind::List, array_of(element.clone())),
            (11, [key, value]) => (Kind::List, map_of(key.clone(), value.clone())),
            (12, _) if stored.field_names.len() == inner.len() => {
                (Kind::Struct, struct_of(stored.field_names.clone()))
            }
            (13, _) => {
                let names = (0..inner.len()).map(|index| format!("member{index}"));
                (Kind::Union, struct_of(names.collect()))
            }
            (14, []) => decimal(stored)?,
            (15, []) => (Kind::Date, DataType::Date32),
            (18, []) => (Kind::Instant, timestamp(time_zone)),
            (19 | 20, []) => (Kind::Bytes, DataType::Binary),
            (kind, _) => bail!("it has a column of the unknown kind {kind}"),
        };
        Ok(Column { ids: id..next, kind, data_type, children })
    }
}

/// Spark stores intervals and `timestamp_ntz` as integers, and names their type in an attribute.
fn integer(stored: &Type, plain: DataType) -> (Kind, DataType) {
    let mark = stored.attributes.iter().find(|pair| pair.key == "spark.sql.catalyst.type");
    let Some(mark) = mark else { return (Kind::Integer, plain) };
    match marked_type(&plain, &mark.value) {
        Some(marked) => (Kind::Integer, marked),
        None => (Kind::Unsupported(mark.value.clone()), DataType::Utf8),
    }
}

fn decimal(stored: &Type) -> Result<(Kind, DataType)> {
    let (precision, scale) = match (stored.precision, stored.scale) {
        // Before Hive 0.13, a decimal had no precision.
        (0, _) => (38, 10),
        (precision @ ..=38, scale) if scale <= precision => (precision as u8, scale as i8),
        (precision, scale) => bail!("it has the impossible type decimal({precision},{scale})"),
    };
    Ok((Kind::Decimal(precision, scale), DataType::Decimal128(precision, scale)))
}
