//! Types, between the protocol's form and Arrow's.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::datatypes::{DataType, Field, IntervalUnit, TimeUnit};
use lacrime_base::invalid;
use lacrime_protocol::data_type::{self as kinds, Kind};
use lacrime_protocol::{self as proto, variant_name};
use lacrime_types::{self as types};

use crate::context::Context;
use crate::errors::{required, unsupported};
use crate::schemas;

impl Context {
    /// The type as plans have it, in which everything can be null.
    pub fn data_type(&self, data_type: &proto::DataType) -> Result<DataType> {
        let zone = self.zone();
        Ok(types::canonical(&from_proto(data_type, &zone)?, &zone))
    }
}

pub fn list_of(element: DataType, nullable: bool) -> DataType {
    DataType::new_list(element, nullable)
}

pub fn map_of(key: DataType, value: DataType, nullable: bool) -> DataType {
    let pair = vec![Field::new("key", key, false), Field::new("value", value, nullable)];
    DataType::Map(Arc::new(Field::new("entries", DataType::Struct(pair.into()), false)), false)
}

/// Refuses what would otherwise be lost.
pub fn check_no_metadata(metadata: Option<&str>) -> Result<()> {
    match metadata {
        None | Some("" | "{}") => Ok(()),
        Some(_) => Err(unsupported("the metadata of a column")),
    }
}

/// The type with the flags that say where a null can be.
pub fn from_proto(data_type: &proto::DataType, zone: &str) -> Result<DataType> {
    let inner =
        |data_type: Option<&proto::DataType>| from_proto(required(data_type, "type")?, zone);
    Ok(match required(data_type.kind.as_ref(), "type")? {
        Kind::Null(_) => DataType::Null,
        Kind::Binary(_) => DataType::Binary,
        Kind::Boolean(_) => DataType::Boolean,
        Kind::Byte(_) => DataType::Int8,
        Kind::Short(_) => DataType::Int16,
        Kind::Integer(_) => DataType::Int32,
        Kind::Long(_) => DataType::Int64,
        Kind::Float(_) => DataType::Float32,
        Kind::Double(_) => DataType::Float64,
        Kind::Decimal(decimal) => {
            self::decimal(decimal.precision.unwrap_or(10), decimal.scale.unwrap_or(0))?
        }
        Kind::String(text) if !matches!(text.collation.as_str(), "" | "UTF8_BINARY") => {
            return Err(unsupported(format!("the collation {}", text.collation)));
        }
        Kind::String(_) | Kind::Char(_) | Kind::VarChar(_) => DataType::Utf8,
        Kind::Date(_) => DataType::Date32,
        Kind::Timestamp(_) => types::timestamp(zone),
        Kind::TimestampNtz(_) => types::TIMESTAMP_NTZ,
        Kind::CalendarInterval(_) => DataType::Interval(IntervalUnit::MonthDayNano),
        Kind::YearMonthInterval(_) => DataType::Interval(IntervalUnit::YearMonth),
        Kind::DayTimeInterval(_) => DataType::Duration(TimeUnit::Microsecond),
        Kind::Array(array) => list_of(inner(array.element_type.as_deref())?, array.contains_null),
        Kind::Map(map) => {
            let (key, value) = (inner(map.key_type.as_deref())?, inner(map.value_type.as_deref())?);
            map_of(key, value, map.value_contains_null)
        }
        Kind::Struct(fields) => {
            let fields = fields.fields.iter().map(|field| {
                check_no_metadata(field.metadata.as_deref())?;
                Ok(Field::new(&field.name, inner(field.data_type.as_ref())?, field.nullable))
            });
            DataType::Struct(fields.collect::<Result<_>>()?)
        }
        Kind::Unparsed(text) => schemas::parse(&text.data_type_string, zone)?,
        _ => {
            return Err(unsupported(format!("the type `{}`", variant_name("DataType", data_type))));
        }
    })
}

/// The name of an interval type with its fields, which Arrow's types do not have.
pub fn interval_name(data_type: &proto::DataType) -> Option<String> {
    let (fields, first, last): (&[&str], _, _) = match data_type.kind.as_ref()? {
        Kind::YearMonthInterval(each) => (&["year", "month"], each.start_field, each.end_field),
        Kind::DayTimeInterval(each) => {
            (&["day", "hour", "minute", "second"], each.start_field, each.end_field)
        }
        _ => return None,
    };
    let field = |position: Option<i32>| fields.get(usize::try_from(position?).ok()?);
    let (first, last) = (field(first)?, field(last)?);
    Some(if first == last {
        format!("interval {first}")
    } else {
        format!("interval {first} to {last}")
    })
}

fn decimal(precision: i32, scale: i32) -> Result<DataType> {
    if !(1..=38).contains(&precision) || !(0..=precision).contains(&scale) {
        return Err(invalid!(
            "a decimal has 1 to 38 digits, and no more than that after the point"
        ));
    }
    Ok(DataType::Decimal128(precision as u8, scale as i8))
}

pub fn struct_to_proto(fields: &[Field]) -> Result<proto::DataType> {
    to_proto(&DataType::Struct(fields.to_vec().into()))
}

pub fn to_proto(data_type: &DataType) -> Result<proto::DataType> {
    let boxed = |data_type: &DataType| anyhow::Ok(Some(Box::new(to_proto(data_type)?)));
    let days_to = |last: i32| {
        let (start_field, end_field) = (Some(0), Some(last));
        Kind::DayTimeInterval(kinds::DayTimeInterval {
            start_field,
            end_field,
            ..Default::default()
        })
    };
    let kind = match data_type {
        DataType::Null => Kind::Null(Default::default()),
        DataType::Binary => Kind::Binary(Default::default()),
        DataType::Boolean => Kind::Boolean(Default::default()),
        DataType::Int8 => Kind::Byte(Default::default()),
        DataType::Int16 => Kind::Short(Default::default()),
        DataType::Int32 => Kind::Integer(Default::default()),
        DataType::Int64 => Kind::Long(Default::default()),
        DataType::Float32 => Kind::Float(Default::default()),
        DataType::Float64 => Kind::Double(Default::default()),
        DataType::Decimal128(precision, scale) => Kind::Decimal(kinds::Decimal {
            precision: Some((*precision).into()),
            scale: Some((*scale).into()),
            ..Default::default()
        }),
        DataType::Utf8 => Kind::String(Default::default()),
        DataType::Date32 => Kind::Date(Default::default()),
        DataType::Timestamp(_, Some(_)) => Kind::Timestamp(Default::default()),
        DataType::Timestamp(_, None) => Kind::TimestampNtz(Default::default()),
        DataType::Interval(IntervalUnit::MonthDayNano) => {
            Kind::CalendarInterval(Default::default())
        }
        DataType::Interval(IntervalUnit::YearMonth) => Kind::YearMonthInterval(Default::default()),
        DataType::Interval(IntervalUnit::DayTime) => days_to(0),
        DataType::Duration(_) => days_to(3),
        DataType::List(item) => Kind::Array(Box::new(kinds::Array {
            element_type: boxed(item.data_type())?,
            contains_null: item.is_nullable(),
            ..Default::default()
        })),
        DataType::Map(entries, _) if let DataType::Struct(pair) = entries.data_type() => {
            Kind::Map(Box::new(kinds::Map {
                key_type: boxed(pair[0].data_type())?,
                value_type: boxed(pair[1].data_type())?,
                value_contains_null: pair[1].is_nullable(),
                ..Default::default()
            }))
        }
        DataType::Struct(fields) => {
            let fields = fields.iter().map(|field| {
                Ok(kinds::StructField {
                    name: field.name().clone(),
                    data_type: Some(to_proto(field.data_type())?),
                    nullable: field.is_nullable(),
                    metadata: None,
                })
            });
            Kind::Struct(kinds::Struct {
                fields: fields.collect::<Result<_>>()?,
                ..Default::default()
            })
        }
        other => return Err(unsupported(format!("a result of type {}", types::type_name(other)))),
    };
    Ok(proto::DataType { kind: Some(kind) })
}
