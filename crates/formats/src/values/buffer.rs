//! The values of a column that is being built, in the layout of an Arrow array.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::{
    ArrayRef, BinaryArray, BooleanArray, BooleanBufferBuilder, PrimitiveArray, StringArray,
};
use datafusion::arrow::buffer::{NullBuffer, OffsetBuffer};
use datafusion::arrow::datatypes::{
    ArrowPrimitiveType, Date32Type, Decimal128Type, Float32Type, Float64Type, Int8Type, Int16Type,
    Int32Type, Int64Type, TimestampMicrosecondType,
};
use lacrime_spec::dataset::Type;

use crate::plan::arrow_type;

pub enum Values {
    Bytes { bytes: Vec<u8>, ends: Vec<i32> },
    Booleans(Vec<bool>),
    Narrow(Vec<i32>),
    Wide(Vec<i64>),
    Doubles(Vec<f64>),
    Decimals(Vec<i128>),
}

pub enum Value {
    Boolean(bool),
    Integer(i128),
    Double(f64),
}

pub struct Buffer {
    pub values: Values,
    /// The rows that are null, ascending.
    pub nulls: Vec<u32>,
}

impl Buffer {
    pub fn new(kind: Type) -> Buffer {
        let values = match kind {
            Type::String | Type::Code | Type::Geometry => {
                Values::Bytes { bytes: vec![], ends: vec![0] }
            }
            Type::Boolean => Values::Booleans(vec![]),
            Type::Tinyint | Type::Smallint | Type::Int | Type::Date => Values::Narrow(vec![]),
            Type::Bigint | Type::Timestamp | Type::TimestampNtz => Values::Wide(vec![]),
            Type::Float | Type::Double => Values::Doubles(vec![]),
            Type::Decimal(..) => Values::Decimals(vec![]),
        };

        Buffer { values, nulls: Vec::new() }
    }

    #[inline]
    pub fn rows(&self) -> usize {
        match &self.values {
            Values::Bytes { ends, .. } => ends.len() - 1,
            Values::Booleans(values) => values.len(),
            Values::Narrow(values) => values.len(),
            Values::Wide(values) => values.len(),
            Values::Doubles(values) => values.len(),
            Values::Decimals(values) => values.len(),
        }
    }

    pub fn push_null(&mut self) {
        self.nulls.push(self.rows() as u32);
        match &mut self.values {
            Values::Bytes { bytes, ends } => ends.push(bytes.len() as i32),
            Values::Booleans(values) => values.push(false),
            Values::Narrow(values) => values.push(0),
            Values::Wide(values) => values.push(0),
            Values::Doubles(values) => values.push(0.0),
            Values::Decimals(values) => values.push(0),
        }
    }

    pub fn pad_with_nulls(&mut self, rows: usize) {
        (self.rows()..rows).for_each(|_| self.push_null());
    }

    #[inline]
    pub fn push(&mut self, value: Value) {
        match (value, &mut self.values) {
            (Value::Boolean(value), Values::Booleans(values)) => values.push(value),
            (Value::Integer(value), Values::Narrow(values)) => values.push(value as i32),
            (Value::Integer(value), Values::Wide(values)) => values.push(value as i64),
            (Value::Integer(value), Values::Decimals(values)) => values.push(value),
            (Value::Double(value), Values::Doubles(values)) => values.push(value),
            _ => unreachable!("the type chose both the value and the vector"),
        }
    }

    #[inline]
    pub fn push_bytes(&mut self, value: &[u8]) {
        let Values::Bytes { bytes, ends } = &mut self.values else { unreachable!("text is bytes") };
        bytes.extend_from_slice(value);
        ends.push(bytes.len() as i32);
    }

    /// Adds the value that `write` appends, unless it fails.
    pub fn push_written<T, E>(
        &mut self,
        write: impl FnOnce(&mut Vec<u8>) -> Result<T, E>,
    ) -> Result<T, E> {
        let Values::Bytes { bytes, ends } = &mut self.values else {
            unreachable!("geometry is bytes")
        };
        let before = bytes.len();
        let outcome = write(bytes);
        match outcome {
            Ok(_) => ends.push(bytes.len() as i32),
            Err(_) => bytes.truncate(before),
        }
        outcome
    }

    /// Whether Arrow's offsets can address this many more bytes of text.
    pub fn has_room_for(&self, length: usize) -> bool {
        !matches!(&self.values, Values::Bytes { bytes, .. } if bytes.len() + length > i32::MAX as usize)
    }

    pub fn truncate(&mut self, rows: usize) {
        self.nulls.truncate(self.nulls.partition_point(|&row| (row as usize) < rows));
        match &mut self.values {
            Values::Bytes { bytes, ends } => {
                ends.truncate(rows + 1);
                bytes.truncate(ends[ends.len() - 1] as usize);
            }
            Values::Booleans(values) => values.truncate(rows),
            Values::Narrow(values) => values.truncate(rows),
            Values::Wide(values) => values.truncate(rows),
            Values::Doubles(values) => values.truncate(rows),
            Values::Decimals(values) => values.truncate(rows),
        }
    }

    /// Hands over the values so far. `kind` is the type that the buffer was made for.
    pub fn finish(&mut self, kind: Type, time_zone: &str) -> Result<ArrayRef> {
        let nulls = null_buffer(self.rows(), &mut self.nulls);
        let data_type = arrow_type(kind, time_zone);
        Ok(match &mut self.values {
            Values::Bytes { bytes, ends } => {
                let offsets = OffsetBuffer::new(renew(ends).into());
                ends.push(0);
                if kind == Type::Geometry {
                    Arc::new(BinaryArray::try_new(offsets, renew(bytes).into(), nulls)?)
                } else {
                    Arc::new(StringArray::try_new(offsets, renew(bytes).into(), nulls)?)
                }
            }
            Values::Booleans(values) => Arc::new(BooleanArray::new(renew(values).into(), nulls)),
            Values::Narrow(values) => {
                let ints = array::<Int32Type>(values, nulls);
                match kind {
                    Type::Tinyint => Arc::new(ints.unary::<_, Int8Type>(|value| value as i8)),
                    Type::Smallint => Arc::new(ints.unary::<_, Int16Type>(|value| value as i16)),
                    Type::Date => Arc::new(ints.reinterpret_cast::<Date32Type>()),
                    _ => Arc::new(ints),
                }
            }
            Values::Wide(values) if kind == Type::Bigint => {
                Arc::new(array::<Int64Type>(values, nulls))
            }
            Values::Wide(values) => {
                Arc::new(array::<TimestampMicrosecondType>(values, nulls).with_data_type(data_type))
            }
            Values::Doubles(values) if kind == Type::Double => {
                Arc::new(array::<Float64Type>(values, nulls))
            }
            Values::Doubles(values) => Arc::new(
                array::<Float64Type>(values, nulls).unary::<_, Float32Type>(|value| value as f32),
            ),
            Values::Decimals(values) => {
                Arc::new(array::<Decimal128Type>(values, nulls).with_data_type(data_type))
            }
        })
    }
}

/// Takes the vector, and leaves one with room for a batch of about the same size.
fn renew<T>(values: &mut Vec<T>) -> Vec<T> {
    let room = values.len() + values.len() / 8;
    std::mem::replace(values, Vec::with_capacity(room))
}

fn array<T: ArrowPrimitiveType>(
    values: &mut Vec<T::Native>,
    nulls: Option<NullBuffer>,
) -> PrimitiveArray<T> {
    PrimitiveArray::new(renew(values).into(), nulls)
}

fn null_buffer(rows: usize, nulls: &mut Vec<u32>) -> Option<NullBuffer> {
    if nulls.is_empty() {
        return None;
    }
    let mut valid = BooleanBufferBuilder::new(rows);
    valid.append_n(rows, true);
    for row in nulls.drain(..) {
        valid.set_bit(row as usize, false);
    }
    Some(NullBuffer::new(valid.finish()))
}
