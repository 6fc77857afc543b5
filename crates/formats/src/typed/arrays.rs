//! Makes Arrow arrays of the values that the ORC and Avro decoders have collected.

use std::sync::Arc;

use anyhow::{Result, bail};
use datafusion::arrow::array::{
    ArrayRef, BinaryArray, Int64Array, ListArray, MapArray, StringArray, StructArray,
};
use datafusion::arrow::buffer::{NullBuffer, OffsetBuffer};
use datafusion::arrow::datatypes::*;
use lacrime_types::time::MICROS_PER_DAY;

/// For any type that is stored as a whole number of days, months, microseconds or nothing.
pub fn integers_as(
    values: Vec<i64>,
    nulls: Option<NullBuffer>,
    data_type: &DataType,
) -> Result<ArrayRef> {
    let longs = Int64Array::try_new(values.into(), nulls)?;
    let days = |micros: i64| IntervalDayTime::new((micros / MICROS_PER_DAY) as i32, 0);
    Ok(match data_type {
        DataType::Int8 => Arc::new(longs.unary::<_, Int8Type>(|value| value as i8)),
        DataType::Int16 => Arc::new(longs.unary::<_, Int16Type>(|value| value as i16)),
        DataType::Int32 => Arc::new(longs.unary::<_, Int32Type>(|value| value as i32)),
        DataType::Int64 => Arc::new(longs),
        DataType::Date32 => Arc::new(longs.unary::<_, Date32Type>(|value| value as i32)),
        DataType::Timestamp(_, zone) => Arc::new(
            longs.reinterpret_cast::<TimestampMicrosecondType>().with_timezone_opt(zone.clone()),
        ),
        DataType::Duration(_) => Arc::new(longs.reinterpret_cast::<DurationMicrosecondType>()),
        DataType::Interval(IntervalUnit::YearMonth) => {
            Arc::new(longs.unary::<_, IntervalYearMonthType>(|value| value as i32))
        }
        DataType::Interval(IntervalUnit::DayTime) => {
            Arc::new(longs.unary::<_, IntervalDayTimeType>(days))
        }
        other => bail!("whole numbers cannot be {other}"),
    })
}

/// Strings or binary values. Bytes of a string that are not UTF-8 become U+FFFD.
pub fn strings_of(
    offsets: OffsetBuffer<i32>,
    bytes: Vec<u8>,
    nulls: Option<NullBuffer>,
    data_type: &DataType,
) -> Result<ArrayRef> {
    let binary = BinaryArray::try_new(offsets, bytes.into(), nulls)?;
    if *data_type == DataType::Binary {
        return Ok(Arc::new(binary));
    }
    let lossy = |_| binary.iter().map(|bytes| bytes.map(String::from_utf8_lossy)).collect();
    Ok(Arc::new(StringArray::try_from_binary(binary.clone()).unwrap_or_else(lossy)))
}

/// An array of the one part's values, or a map of the two parts' keys and values.
pub fn list_of(
    offsets: OffsetBuffer<i32>,
    mut parts: Vec<ArrayRef>,
    nulls: Option<NullBuffer>,
    data_type: &DataType,
) -> Result<ArrayRef> {
    Ok(match data_type {
        DataType::List(element) => {
            Arc::new(ListArray::try_new(Arc::clone(element), offsets, parts.remove(0), nulls)?)
        }
        DataType::Map(entry, _) if let DataType::Struct(pair) = entry.data_type() => {
            if parts[0].logical_null_count() > 0 {
                return Err(lacrime_base::invalid!(
                    "has a map with a null key, which Spark's maps cannot hold; leave the column out"
                ));
            }
            let entries = StructArray::try_new(pair.clone(), parts, None)?;
            Arc::new(MapArray::try_new(Arc::clone(entry), offsets, entries, nulls, false)?)
        }
        other => bail!("lists cannot be {other}"),
    })
}
