//! The types that Python can give back, and the reading of what `columns.py` packs.

use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use chrono::{DateTime, Days, LocalResult, Offset, TimeZone};
use datafusion::arrow::array::timezone::Tz;
use datafusion::arrow::array::{
    Array, ArrayRef, BinaryArray, BooleanArray, Date32Array, Decimal128Array, Float64Array,
    Int64Array, ListArray, MapArray, StringArray, StructArray, TimestampMicrosecondArray,
    UInt32Array, new_null_array,
};
use datafusion::arrow::buffer::{Buffer, OffsetBuffer};
use datafusion::arrow::compute::{cast, take};
use datafusion::arrow::datatypes::{DataType, TimeUnit};
use lacrime_types::{parse_type, type_name};
use serde::Serialize;

/// A type that the job declares. It serializes as the `Type` of `columns.py`.
#[derive(Debug, Serialize)]
pub struct Declared {
    #[serde(skip)]
    pub data_type: DataType,
    kind: &'static str,
    name: String,
    size: u8,
    scale: i8,
    fields: Vec<String>,
    children: Vec<Declared>,
}

pub fn declared_type(name: &str, time_zone: &str) -> Result<Declared, String> {
    declared(&parse_type(name, time_zone)?)
}

fn declared(data_type: &DataType) -> Result<Declared, String> {
    let declared = shape_of(data_type);
    let mut pending = vec![&declared];
    while let Some(part) = pending.pop() {
        if part.kind == OTHER {
            return Err(format!("Python cannot give a value of type {}", part.name));
        }
        pending.extend(&part.children);
    }
    Ok(declared)
}

/// The kind of a type that Python cannot give.
const OTHER: &str = "other";

/// Describes any type, also one that only passes to Python.
pub fn shape_of(data_type: &DataType) -> Declared {
    let name = type_name(data_type);
    let (kind, size, scale) = match data_type {
        DataType::Boolean => ("boolean", 0, 0),
        DataType::Int8 => ("integer", 8, 0),
        DataType::Int16 => ("integer", 16, 0),
        DataType::Int32 => ("integer", 32, 0),
        DataType::Int64 => ("integer", 64, 0),
        DataType::Float32 => ("float", 4, 0),
        DataType::Float64 => ("float", 8, 0),
        DataType::Decimal128(precision, scale) => ("decimal", *precision, *scale),
        DataType::Utf8 => ("string", 0, 0),
        DataType::Binary => ("binary", 0, 0),
        DataType::Date32 => ("date", 0, 0),
        DataType::Timestamp(TimeUnit::Microsecond, Some(_)) => ("timestamp", 0, 0),
        DataType::Timestamp(TimeUnit::Microsecond, None) => ("local_timestamp", 0, 0),
        DataType::List(_) => ("array", 0, 0),
        DataType::Map(..) => ("map", 0, 0),
        DataType::Struct(fields) if !fields.is_empty() => ("struct", 0, 0),
        DataType::Null => ("null", 0, 0),
        _ => (OTHER, 0, 0),
    };
    let parts = match data_type {
        DataType::List(item) => std::slice::from_ref(item),
        DataType::Struct(fields) => fields,
        DataType::Map(entries, _) => match entries.data_type() {
            DataType::Struct(fields) => fields,
            _ => &[][..],
        },
        _ => &[],
    };
    let fields = parts.iter().map(|field| field.name().clone()).collect();
    let children = parts.iter().map(|field| shape_of(field.data_type())).collect();
    Declared { data_type: data_type.clone(), kind, name, size, scale, fields, children }
}

/// Reads a batch: its number of rows, then the buffers of each column, each after its length.
pub fn columns<'a>(
    batch: &[u8],
    types: impl IntoIterator<Item = &'a DataType>,
    time_zone: &str,
) -> Result<Vec<ArrayRef>> {
    let mut reader = Reader { rest: batch, time_zone };
    let columns = reader
        .length()
        .and_then(|rows| types.into_iter().map(|kind| reader.column(kind, rows)).collect());
    columns.context("cannot read what the Python worker sent")
}

struct Reader<'a> {
    rest: &'a [u8],
    time_zone: &'a str,
}

impl<'a> Reader<'a> {
    fn length(&mut self) -> Result<usize> {
        let (length, rest) = self.rest.split_first_chunk().context("it ends early")?;
        self.rest = rest;
        Ok(u64::from_le_bytes(*length).try_into()?)
    }

    fn buffer(&mut self) -> Result<&'a [u8]> {
        let length = self.length()?;
        self.rest.split_off(..length).context("it ends early")
    }

    fn words<const N: usize>(&mut self) -> Result<impl Iterator<Item = [u8; N]> + use<'a, N>> {
        Ok(self.buffer()?.as_chunks().0.iter().copied())
    }

    fn integers(&mut self) -> Result<impl Iterator<Item = i64> + use<'a>> {
        Ok(self.words()?.map(i64::from_ne_bytes))
    }

    /// Gives the offsets for a buffer of lengths, and the sum of those.
    fn offsets(&mut self) -> Result<(OffsetBuffer<i32>, usize)> {
        let (mut offsets, mut total) = (vec![0], 0_i32);
        for length in self.integers()? {
            let end =
                u32::try_from(length).ok().and_then(|length| total.checked_add_unsigned(length));
            total = end.context("a batch of values is over 2 GB")?;
            offsets.push(total);
        }
        Ok((OffsetBuffer::new(offsets.into()), total as usize))
    }

    fn column(&mut self, data_type: &DataType, rows: usize) -> Result<ArrayRef> {
        let present = self.buffer()?;
        let count = if present.is_empty() {
            rows
        } else {
            present.iter().filter(|&&byte| byte != 0).count()
        };
        let values = self.values(data_type, count)?;
        ensure!(values.len() == count, "a column has {} values for {count} rows", values.len());
        if present.is_empty() {
            return Ok(values);
        }
        if count == 0 {
            return Ok(new_null_array(data_type, rows));
        }
        let mut next = 0..;
        let places: UInt32Array =
            present.iter().map(|&byte| if byte == 0 { None } else { next.next() }).collect();
        Ok(take(&values, &places, None)?)
    }

    /// The worker has checked that every value fits, so no cast here loses one.
    fn values(&mut self, data_type: &DataType, count: usize) -> Result<ArrayRef> {
        Ok(match data_type {
            DataType::Null => new_null_array(data_type, count),
            DataType::Boolean => {
                Arc::new(BooleanArray::new(self.buffer()?.iter().map(|&b| b != 0).collect(), None))
            }
            DataType::Int8 | DataType::Int16 | DataType::Int32 | DataType::Int64 => {
                cast(&Int64Array::from_iter_values(self.integers()?), data_type)?
            }
            DataType::Float32 | DataType::Float64 => cast(
                &Float64Array::from_iter_values(self.words()?.map(f64::from_ne_bytes)),
                data_type,
            )?,
            DataType::Decimal128(..) => {
                let units =
                    Decimal128Array::from_iter_values(self.words()?.map(i128::from_le_bytes));
                Arc::new(units.with_data_type(data_type.clone()))
            }
            DataType::Utf8 => Arc::new(StringArray::try_new(
                self.offsets()?.0,
                Buffer::from(self.buffer()?),
                None,
            )?),
            DataType::Binary => Arc::new(BinaryArray::try_new(
                self.offsets()?.0,
                Buffer::from(self.buffer()?),
                None,
            )?),
            DataType::Date32 => {
                Arc::new(Date32Array::from_iter_values(self.integers()?.map(|days| days as i32)))
            }
            DataType::Timestamp(_, zone) => {
                let clock: Option<Tz> =
                    zone.as_ref().map(|_| self.time_zone.parse()).transpose()?;
                let instants = self
                    .integers()?
                    .map(|packed| instant(packed, clock).context("a time is out of range"));
                let instants =
                    TimestampMicrosecondArray::from(instants.collect::<Result<Vec<_>>>()?);
                Arc::new(instants.with_timezone_opt(zone.clone()))
            }
            DataType::List(item) => {
                let (offsets, total) = self.offsets()?;
                Arc::new(ListArray::try_new(
                    Arc::clone(item),
                    offsets,
                    self.column(item.data_type(), total)?,
                    None,
                )?)
            }
            DataType::Map(entry, sorted) => {
                let (offsets, total) = self.offsets()?;
                let entries = self.structs(entry.data_type(), total)?;
                Arc::new(MapArray::try_new(Arc::clone(entry), offsets, entries, None, *sorted)?)
            }
            _ => Arc::new(self.structs(data_type, count)?),
        })
    }

    fn structs(&mut self, data_type: &DataType, count: usize) -> Result<StructArray> {
        let DataType::Struct(fields) = data_type else { bail!("{data_type} was not expected") };
        let columns = fields
            .iter()
            .map(|field| self.column(field.data_type(), count))
            .collect::<Result<_>>()?;
        Ok(StructArray::try_new(fields.clone(), columns, None)?)
    }
}

/// The low bits of `packed` say whether its microseconds are on the local clock, and on which pass.
fn instant(packed: i64, clock: Option<Tz>) -> Option<i64> {
    const NAIVE_FOLDED: i64 = 1;
    const INSTANT: i64 = 2;
    let (micros, kind) = (packed >> 2, packed & 3);
    let Some(clock) = clock.filter(|_| kind != INSTANT) else { return Some(micros) };
    let local = DateTime::from_timestamp_micros(micros)?.naive_utc();
    let offset = match clock.offset_from_local_datetime(&local) {
        LocalResult::Ambiguous(_, second) if kind == NAIVE_FOLDED => second,
        LocalResult::Single(offset) | LocalResult::Ambiguous(offset, _) => offset,
        // A time that the clock skipped moves forward, as in Java.
        LocalResult::None => clock.offset_from_utc_datetime(&local.checked_sub_days(Days::new(1))?),
    };
    Some(micros - i64::from(offset.fix().local_minus_utc()) * 1_000_000)
}
