//! Which stored types can be read as which others, and the type that several files share.

use datafusion::arrow::datatypes::{DataType, Field, IntervalUnit, TimeUnit};
use datafusion_proto::protobuf::ArrowType;
use lacrime_types::{TIMESTAMP_NTZ, array_of, map_of, map_parts};
use prost::Message;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};

use super::format::TypedFormat;

pub fn same_name(one: &str, other: &str) -> bool {
    one == other || one.to_lowercase() == other.to_lowercase()
}

/// Any Arrow type, in a form that can travel to executors.
#[derive(Debug, Clone, PartialEq)]
pub struct StoredType(pub DataType);

impl Serialize for StoredType {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let message = ArrowType::try_from(&self.0).map_err(ser::Error::custom)?;
        message.encode_to_vec().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for StoredType {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<StoredType, D::Error> {
        let bytes = Vec::<u8>::deserialize(deserializer)?;
        let message = ArrowType::decode(bytes.as_slice()).map_err(de::Error::custom)?;
        DataType::try_from(&message).map(StoredType).map_err(de::Error::custom)
    }
}

/// The type of a whole number that Spark has marked with the name of another type. `None` if that
/// type is not one of ours.
pub fn marked_type(stored: &DataType, mark: &str) -> Option<DataType> {
    Some(match (stored, mark) {
        (DataType::Int32, "int") | (DataType::Int64, "bigint") => stored.clone(),
        (DataType::Int64, "timestamp_ntz") => TIMESTAMP_NTZ,
        (DataType::Int64, "interval day") => DataType::Interval(IntervalUnit::DayTime),
        (_, mark) if !mark.starts_with("interval ") => return None,
        (DataType::Int32, _) => DataType::Interval(IntervalUnit::YearMonth),
        _ => DataType::Duration(TimeUnit::Microsecond),
    })
}

/// The type that holds a column of two files. The fields of structs are matched by name, and
/// `plain` settles types that are not nested.
pub fn merged_type(
    format: TypedFormat,
    one: &DataType,
    other: &DataType,
    plain: &dyn Fn(&DataType, &DataType) -> Option<DataType>,
) -> Option<DataType> {
    Some(match (one, other) {
        _ if one == other => one.clone(),
        (DataType::Null, known) | (known, DataType::Null) => known.clone(),
        (DataType::List(one), DataType::List(other)) => {
            array_of(merged_type(format, one.data_type(), other.data_type(), plain)?)
        }
        (DataType::Struct(one), DataType::Struct(other)) => {
            let mut fields: Vec<Field> = one.iter().map(|field| Field::clone(field)).collect();
            for field in other {
                match fields
                    .iter_mut()
                    .find(|known| known.name().eq_ignore_ascii_case(field.name()))
                {
                    Some(known) if !format.takes_for_one(known.name(), field.name()) => {
                        return None;
                    }
                    Some(known) => known.set_data_type(merged_type(
                        format,
                        known.data_type(),
                        field.data_type(),
                        plain,
                    )?),
                    None => fields.push(Field::clone(field)),
                }
            }
            DataType::Struct(fields.into())
        }
        _ => match map_parts(one).zip(map_parts(other)) {
            Some((one, other)) => map_of(
                merged_type(format, one.0, other.0, plain)?,
                merged_type(format, one.1, other.1, plain)?,
            ),
            None => plain(one, other)?,
        },
    })
}

/// The one of two types that holds every value of the other.
pub fn wider_of(one: &DataType, other: &DataType) -> Option<DataType> {
    let mut pairs = [(one, other), (other, one)].into_iter();
    pairs.find(|(from, to)| can_widen(from, to)).map(|(_, to)| to.clone())
}

/// Whether `spark.read` reads what a file stores as `from` into a column of the type `to`.
pub fn can_read_as(format: TypedFormat, from: &DataType, to: &DataType) -> bool {
    use DataType::*;
    let can_read = |from, to| can_read_as(format, from, to);
    match (from, to) {
        _ if from == to => true,
        (List(from), List(to)) => can_read(from.data_type(), to.data_type()),
        (Struct(stored), Struct(wanted)) => wanted.iter().all(|wanted| {
            let found = stored.iter().find(|stored| same_name(stored.name(), wanted.name()));
            found.is_none_or(|stored| {
                format.takes_for_one(stored.name(), wanted.name())
                    && can_read(stored.data_type(), wanted.data_type())
            })
        }),
        _ if let Some((from, to)) = map_parts(from).zip(map_parts(to)) => {
            can_read(from.0, to.0) && can_read(from.1, to.1)
        }
        _ if format == TypedFormat::Orc => orc_converts(from, to),
        _ => can_widen(from, to),
    }
}

/// For types that are not nested.
fn can_widen(from: &DataType, to: &DataType) -> bool {
    use DataType::*;
    let holds_digits = |whole: i16, scale: i8| match *to {
        Decimal128(precision, wider) => {
            wider >= scale && i16::from(precision) - i16::from(wider) >= whole
        }
        _ => false,
    };
    match (from, to) {
        (Null, _) | (Int8, Int16) | (Int8 | Int16, Int32) | (Int8 | Int16 | Int32, Int64) => true,
        (Int8 | Int16 | Int32 | Float32, Float64) | (Utf8, Binary) | (Binary, Utf8) => true,
        (Date32, Timestamp(_, None)) => true,
        (Int8 | Int16 | Int32, _) => holds_digits(10, 0),
        (Int64, _) => holds_digits(20, 0),
        (Decimal128(precision, scale), _) => {
            holds_digits(i16::from(*precision) - i16::from(*scale), *scale)
        }
        _ => false,
    }
}

/// ORC's own reader converts between nearly all types. These are the conversions that we repeat.
fn orc_converts(from: &DataType, to: &DataType) -> bool {
    use DataType::*;
    match (from, to) {
        (Int8 | Int16 | Int32 | Int64, _) => to.is_numeric() || *to == Utf8,
        (Decimal128(..), Decimal128(..) | Float64) | (Float32, Float64) => true,
        _ => matches!((from, to), (Utf8, Binary) | (Date32, Utf8)),
    }
}
