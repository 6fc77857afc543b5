//! Reading the arguments of one row.

use std::ops::Range;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, BinaryArray, BooleanArray, StringArray};
use datafusion::arrow::buffer::{NullBuffer, OffsetBuffer, ScalarBuffer};
use datafusion::arrow::datatypes::{
    DataType, Date32Type, Decimal128Type, Float64Type, Int32Type, Int64Type,
    TimestampMicrosecondType,
};
use datafusion::error::Result;
use datafusion::logical_expr::ColumnarValue;

use super::args::{Args, MAX_ELEMENTS, MAX_VALUE_BYTES, too_large};

enum Values {
    Text(StringArray),
    Bytes(BinaryArray),
    Flag(BooleanArray),
    Int(ScalarBuffer<i32>),
    Long(ScalarBuffer<i64>),
    Double(ScalarBuffer<f64>),
    Decimal(ScalarBuffer<i128>),
    Offsets(OffsetBuffer<i32>),
    Other,
}

pub struct Column {
    pub array: ArrayRef,
    values: Values,
    nulls: Option<NullBuffer>,
    /// Masks a row number: zero for a constant, which is held as an array of one value.
    pub mask: usize,
}

impl Column {
    pub fn new(value: ColumnarValue) -> Result<Column> {
        let (array, mask) = match value {
            ColumnarValue::Array(array) => (array, usize::MAX),
            ColumnarValue::Scalar(value) => (value.to_array()?, 0),
        };
        let values = match array.data_type() {
            DataType::Utf8 => Values::Text(array.as_string().clone()),
            DataType::Binary => Values::Bytes(array.as_binary().clone()),
            DataType::Boolean => Values::Flag(array.as_boolean().clone()),
            DataType::Int32 => Values::Int(array.as_primitive::<Int32Type>().values().clone()),
            DataType::Date32 => Values::Int(array.as_primitive::<Date32Type>().values().clone()),
            DataType::Int64 => Values::Long(array.as_primitive::<Int64Type>().values().clone()),
            DataType::Timestamp(..) => {
                let micros = array.as_primitive_opt::<TimestampMicrosecondType>();
                micros.map_or(Values::Other, |micros| Values::Long(micros.values().clone()))
            }
            DataType::Float64 => {
                Values::Double(array.as_primitive::<Float64Type>().values().clone())
            }
            DataType::Decimal128(..) => {
                Values::Decimal(array.as_primitive::<Decimal128Type>().values().clone())
            }
            DataType::List(_) => Values::Offsets(array.as_list().offsets().clone()),
            DataType::Map(..) => Values::Offsets(array.as_map().offsets().clone()),
            _ => Values::Other,
        };
        Ok(Column { nulls: array.logical_nulls(), array, values, mask })
    }
}

#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub(super) args: &'a Args,
    pub index: usize,
}

macro_rules! getter {
    ($name:ident, $type:ty, $variant:ident, |$values:ident, $at:ident| $read:expr) => {
        #[inline]
        pub fn $name(self, position: usize) -> Option<$type> {
            let $at = self.valid(position)?;
            match &self.args.columns[position].values {
                Values::$variant($values) => Some($read),
                _ => self.misread(position),
            }
        }
    };
}

impl<'a> Row<'a> {
    getter!(text, &'a str, Text, |values, at| values.value(at));
    getter!(bytes, &'a [u8], Bytes, |values, at| values.value(at));
    getter!(flag, bool, Flag, |values, at| values.value(at));
    getter!(int, i32, Int, |values, at| values[at]);
    getter!(long, i64, Long, |values, at| values[at]);
    getter!(double, f64, Double, |values, at| values[at]);
    getter!(decimal, i128, Decimal, |values, at| values[at]);
    getter!(list, Range<usize>, Offsets, |offsets, at| offsets[at] as usize
        ..offsets[at + 1] as usize);

    /// Where this row's value is in [`Args::held`].
    #[inline]
    pub fn at(self, position: usize) -> usize {
        self.index & self.args.columns[position].mask
    }

    /// The same, unless the value is null.
    #[inline]
    pub fn valid(self, position: usize) -> Option<usize> {
        let at = self.at(position);
        self.args.columns[position]
            .nulls
            .as_ref()
            .is_none_or(|nulls| nulls.is_valid(at))
            .then_some(at)
    }

    pub fn has(self, position: usize) -> bool {
        position < self.args.count()
    }

    pub fn int_or(self, position: usize, default: i32) -> Option<i32> {
        if self.has(position) { self.int(position) } else { Some(default) }
    }

    pub fn text_or(self, position: usize, default: &'a str) -> Option<&'a str> {
        if self.has(position) { self.text(position) } else { Some(default) }
    }

    /// Fails the query, once the batch is done.
    #[cold]
    pub fn fail<T>(self, message: String) -> Option<T> {
        self.args.failure.borrow_mut().get_or_insert(message);
        None
    }

    pub fn check<T>(self, result: Result<T, String>) -> Option<T> {
        result.map_or_else(|message| self.fail(message), Some)
    }

    /// To be asked before making text whose size an argument decides.
    pub fn room_for_bytes(self, bytes: usize) -> Option<()> {
        if bytes > MAX_VALUE_BYTES { self.fail(too_large(MAX_VALUE_BYTES)) } else { Some(()) }
    }

    pub fn room_for_elements(self, elements: usize) -> Option<()> {
        if elements > MAX_ELEMENTS { self.fail(too_large(MAX_ELEMENTS)) } else { Some(()) }
    }

    #[cold]
    fn misread<T>(self, position: usize) -> Option<T> {
        self.fail(format!(
            "a function was planned with an argument of type {}",
            self.args.held(position).data_type()
        ))
    }
}

type Make<'a, T> = Box<dyn Fn(&str) -> Result<T, String> + 'a>;

/// Keeps what was made from the last row's text, as a pattern or a zone seldom changes.
pub struct Memo<'a, T> {
    make: Make<'a, T>,
    last: Option<(&'a str, Result<T, String>)>,
}

impl<'a, T> Memo<'a, T> {
    pub fn new(make: impl Fn(&str) -> Result<T, String> + 'a) -> Self {
        Memo { make: Box::new(make), last: None }
    }

    /// Fails the query if the text is not valid.
    pub fn get(&mut self, row: Row<'a>, position: usize) -> Option<&T> {
        let text = row.text(position)?;
        if self.last.as_ref().is_none_or(|(last, _)| !std::ptr::eq(*last, text) && *last != text) {
            self.last = Some((text, (self.make)(text)));
        }
        self.last.as_ref()?.1.as_ref().map_or_else(|message| row.fail(message.clone()), Some)
    }
}
