//! Collects Avro's values, which come a row at a time, into columns.

use std::mem::{replace, take};
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use datafusion::arrow::array::{
    ArrayRef, BooleanArray, Decimal128Array, Float32Array, Float64Array, NullArray,
    NullBufferBuilder, StructArray,
};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::datatypes::DataType;
use lacrime_base::invalid;
use lacrime_types::map_parts;
use lacrime_types::time::Zone;

use super::cursor::Cursor;
use super::schema::{Encoding, Schema};
use crate::calendar::{gregorian_days, gregorian_micros};
use crate::typed::{integers_as, list_of, strings_of};

pub struct Column {
    data_type: DataType,
    nulls: NullBufferBuilder,
    values: Values,
}

enum Values {
    Nulls,
    Booleans(Vec<bool>),
    Integers(Vec<i64>),
    Floats(Vec<f32>),
    Doubles(Vec<f64>),
    Decimals(Vec<i128>),
    Strings {
        offsets: Vec<i32>,
        bytes: Vec<u8>,
    },
    /// An array has one part, and a map two.
    Lists {
        offsets: Vec<i32>,
        parts: Vec<Column>,
    },
    Structs(Vec<Column>),
}

impl Column {
    pub fn new(schema: &Schema) -> Result<Column> {
        refuse_unsupported(schema)?;
        Ok(Column::of_type(&schema.data_type))
    }

    fn of_type(data_type: &DataType) -> Column {
        let lists = |parts: &[&DataType]| Values::Lists {
            offsets: vec![0],
            parts: parts.iter().copied().map(Column::of_type).collect(),
        };
        let values = match data_type {
            DataType::Null => Values::Nulls,
            DataType::Boolean => Values::Booleans(Vec::new()),
            DataType::Float32 => Values::Floats(Vec::new()),
            DataType::Float64 => Values::Doubles(Vec::new()),
            DataType::Decimal128(..) => Values::Decimals(Vec::new()),
            DataType::Utf8 | DataType::Binary => {
                Values::Strings { offsets: vec![0], bytes: Vec::new() }
            }
            DataType::List(element) => lists(&[element.data_type()]),
            _ if let Some((key, value)) = map_parts(data_type) => lists(&[key, value]),
            DataType::Struct(fields) => {
                Values::Structs(fields.iter().map(|it| Column::of_type(it.data_type())).collect())
            }
            _ => Values::Integers(Vec::new()),
        };
        Column { data_type: data_type.clone(), nulls: NullBufferBuilder::new(0), values }
    }

    /// Adds the value at the cursor.
    pub fn read(&mut self, schema: &Schema, cursor: &mut Cursor) -> Result<()> {
        match (&schema.encoding, &mut self.values) {
            (Encoding::Null, _) => {
                self.push_null();
                return Ok(());
            }
            (Encoding::Union(branches), values) => {
                let branch = cursor.choice(branches)?;
                let is_member = |branch: &&Arc<Schema>| !matches!(branch.encoding, Encoding::Null);
                let Values::Structs(members) = values else { return self.read(branch, cursor) };
                if !is_member(&branch) || branches.iter().filter(is_member).count() == 1 {
                    return self.read(branch, cursor);
                }
                for (member, other) in members.iter_mut().zip(branches.iter().filter(is_member)) {
                    match std::ptr::eq(other, branch) {
                        true => member.read(branch, cursor)?,
                        false => member.push_null(),
                    }
                }
            }
            (Encoding::Boolean, Values::Booleans(values)) => values.push(cursor.array()? == [1]),
            (Encoding::Integer { factor }, Values::Integers(values)) => {
                let value = cursor.long()?.checked_mul(*factor);
                values.push(value.context("a timestamp is out of range")?);
            }
            (Encoding::Float, Values::Floats(values)) => {
                values.push(f32::from_le_bytes(cursor.array()?))
            }
            (Encoding::Float, Values::Doubles(values)) => {
                values.push(f32::from_le_bytes(cursor.array()?).into());
            }
            (Encoding::Double, Values::Doubles(values)) => {
                values.push(f64::from_le_bytes(cursor.array()?));
            }
            (Encoding::Bytes { fixed }, Values::Decimals(values)) => {
                values.push(decimal(bytes(*fixed, cursor)?)?);
            }
            (Encoding::Bytes { fixed }, _) => return self.push_bytes(bytes(*fixed, cursor)?),
            (Encoding::Enum(symbols), _) => {
                return self.push_bytes(cursor.choice(symbols)?.as_bytes());
            }
            (Encoding::Array(item) | Encoding::Map(item), Values::Lists { offsets, parts }) => {
                cursor.items(|cursor| match &mut parts[..] {
                    [key, value] => {
                        key.push_bytes(cursor.bytes()?)?;
                        value.read(item, cursor)
                    }
                    parts => parts[0].read(item, cursor),
                })?;
                offsets.push(offset(parts[0].nulls.len())?);
            }
            (Encoding::Record(fields), Values::Structs(members)) => {
                for (member, field) in members.iter_mut().zip(fields) {
                    member.read(field, cursor)?;
                }
            }
            _ => bail!("a value does not fit its column"),
        }
        self.nulls.append_non_null();
        Ok(())
    }

    fn push_bytes(&mut self, value: &[u8]) -> Result<()> {
        let Values::Strings { offsets, bytes } = &mut self.values else {
            bail!("a value does not fit its column");
        };
        offsets.push(offset(bytes.len() + value.len())?);
        bytes.extend_from_slice(value);
        self.nulls.append_non_null();
        Ok(())
    }

    fn push_null(&mut self) {
        self.nulls.append_null();
        match &mut self.values {
            Values::Nulls => {}
            Values::Booleans(values) => values.push(false),
            Values::Integers(values) => values.push(0),
            Values::Floats(values) => values.push(0.0),
            Values::Doubles(values) => values.push(0.0),
            Values::Decimals(values) => values.push(0),
            Values::Strings { offsets, .. } | Values::Lists { offsets, .. } => {
                offsets.push(offsets[offsets.len() - 1]);
            }
            Values::Structs(members) => members.iter_mut().for_each(Column::push_null),
        }
    }

    /// Hands over the values so far. `julian_zone` is set if they are in the old calendar.
    pub fn take(&mut self, julian_zone: Option<Zone>) -> Result<ArrayRef> {
        let (rows, nulls, to) = (self.nulls.len(), self.nulls.finish(), &self.data_type);
        let restart = |offsets: &mut Vec<i32>| OffsetBuffer::new(replace(offsets, vec![0]).into());
        let take_all = |columns: &mut [Column]| -> Result<Vec<ArrayRef>> {
            columns.iter_mut().map(|column| column.take(julian_zone)).collect()
        };
        Ok(match &mut self.values {
            Values::Nulls => Arc::new(NullArray::new(rows)),
            Values::Booleans(values) => Arc::new(BooleanArray::new(take(values).into(), nulls)),
            Values::Integers(values) => {
                if let Some(zone) = julian_zone {
                    values.iter_mut().for_each(|value| *value = gregorian(*value, to, zone));
                }
                integers_as(take(values), nulls, to)?
            }
            Values::Floats(values) => Arc::new(Float32Array::new(take(values).into(), nulls)),
            Values::Doubles(values) => Arc::new(Float64Array::new(take(values).into(), nulls)),
            Values::Decimals(values) => {
                let values = Decimal128Array::new(take(values).into(), nulls);
                let values = values.with_data_type(to.clone());
                values.validate_decimal_precision(values.precision()).ok().context(LONG_DECIMAL)?;
                Arc::new(values)
            }
            Values::Strings { offsets, bytes } => {
                strings_of(restart(offsets), take(bytes), nulls, to)?
            }
            Values::Lists { offsets, parts } => {
                list_of(restart(offsets), take_all(parts)?, nulls, to)?
            }
            Values::Structs(members) => {
                let DataType::Struct(fields) = to else { bail!("a struct has no fields") };
                let (fields, members) = (fields.clone(), take_all(members)?);
                Arc::new(StructArray::try_new_with_length(fields, members, nulls, rows)?)
            }
        })
    }
}

/// Moves the cursor past a value that is not needed.
pub fn skip(schema: &Schema, cursor: &mut Cursor) -> Result<()> {
    match &schema.encoding {
        Encoding::Null => Ok(()),
        Encoding::Boolean => cursor.take(1).map(drop),
        Encoding::Integer { .. } | Encoding::Enum(_) => cursor.long().map(drop),
        Encoding::Float => cursor.take(4).map(drop),
        Encoding::Double => cursor.take(8).map(drop),
        Encoding::Bytes { fixed } => bytes(*fixed, cursor).map(drop),
        Encoding::Array(item) => cursor.items(|cursor| skip(item, cursor)).map(drop),
        Encoding::Map(item) => {
            cursor.items(|cursor| cursor.bytes().and_then(|_| skip(item, cursor))).map(drop)
        }
        Encoding::Record(fields) => fields.iter().try_for_each(|field| skip(field, cursor)),
        Encoding::Union(branches) => skip(cursor.choice(branches)?, cursor),
    }
}

fn refuse_unsupported(schema: &Schema) -> Result<()> {
    if let Some(name) = &schema.unsupported {
        return Err(invalid!(
            "has a column of the type {name}, which cannot be read; leave that column out"
        ));
    }
    schema.children().iter().try_for_each(|child| refuse_unsupported(child))
}

fn bytes<'a>(fixed: Option<usize>, cursor: &mut Cursor<'a>) -> Result<&'a [u8]> {
    match fixed {
        Some(size) => cursor.take(size),
        None => cursor.bytes(),
    }
}

fn offset(length: usize) -> Result<i32> {
    i32::try_from(length).ok().context("a column's values are impossibly long")
}

const LONG_DECIMAL: &str = "a decimal has more digits than its type";

/// The digits are stored in two's complement, the highest byte first.
fn decimal(bytes: &[u8]) -> Result<i128> {
    let sign = if bytes.first().is_some_and(|&byte| byte >= 0x80) { -1 } else { 0 };
    let (padding, bytes) = bytes.split_at(bytes.len().saturating_sub(size_of::<i128>()));
    ensure!(padding.iter().all(|&byte| byte == sign as u8), LONG_DECIMAL);
    Ok(bytes.iter().fold(sign, |value, &byte| value << 8 | i128::from(byte)))
}

fn gregorian(value: i64, data_type: &DataType, zone: Zone) -> i64 {
    match data_type {
        DataType::Date32 => gregorian_days(value as i32).into(),
        DataType::Timestamp(_, Some(_)) => gregorian_micros(value, zone),
        _ => value,
    }
}
