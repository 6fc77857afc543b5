//! A batch of arguments, and the loops that build a result from its rows.

use std::cell::RefCell;
use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, BinaryArray, BooleanArray, ListArray, NullBufferBuilder,
    PrimitiveArray, StringArray, UInt32Array, make_array, new_null_array,
};
use datafusion::arrow::buffer::{BooleanBuffer, NullBuffer, OffsetBuffer};
use datafusion::arrow::compute::{interleave, take};
use datafusion::arrow::datatypes::{
    ArrowPrimitiveType, DataType, Decimal128Type, Field, Float64Type, Int32Type, Int64Type,
};
use datafusion::common::exec_err;
use datafusion::config::ConfigOptions;
use datafusion::error::{DataFusionError, Result};
use datafusion::logical_expr::{ColumnarValue, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF};

use super::row::{Column, Row};

/// The most bytes of text, and the most array elements, that a function makes for one batch.
pub const MAX_VALUE_BYTES: usize = 1 << 30;
pub const MAX_ELEMENTS: usize = 50_000_000;

/// One batch of arguments.
pub struct Args {
    pub(super) columns: Vec<Column>,
    pub rows: usize,
    pub returns: DataType,
    pub(super) options: Arc<ConfigOptions>,
    pub(super) failure: RefCell<Option<String>>,
}

/// A value to copy into a result: the number of a source array, and a position in it.
pub type Pick = (usize, usize);

impl Args {
    pub fn count(&self) -> usize {
        self.columns.len()
    }

    /// The argument as it is held: one value if it is a constant. [`Row::at`] indexes it.
    pub fn held(&self, position: usize) -> &ArrayRef {
        &self.columns[position].array
    }

    pub fn all_held(&self) -> Vec<&ArrayRef> {
        self.columns.iter().map(|column| &column.array).collect()
    }

    pub fn is_constant(&self, position: usize) -> bool {
        self.columns[position].mask == 0
    }

    /// The argument with one value for each row.
    pub fn array(&self, position: usize) -> Result<ArrayRef> {
        let held = self.held(position);
        if held.len() == self.rows {
            return Ok(Arc::clone(held));
        }
        Ok(take(held, &UInt32Array::from(vec![0; self.rows]), None)?)
    }

    pub fn arrays(&self) -> Result<Vec<ArrayRef>> {
        (0..self.count()).map(|position| self.array(position)).collect()
    }

    /// The elements of all the arrays in an argument. [`Row::list`] indexes them.
    pub fn elements(&self, position: usize) -> &ArrayRef {
        self.held(position).as_list::<i32>().values()
    }

    pub fn row(&self, index: usize) -> Row<'_> {
        Row { args: self, index }
    }

    /// Runs a function of another crate whose meaning is Spark's.
    pub fn delegate(&self, function: &ScalarUDF) -> Result<ArrayRef> {
        self.delegate_on(self.arrays()?, function)
    }

    /// The same, on other arrays than the arguments.
    pub fn delegate_on(&self, arrays: Vec<ArrayRef>, function: &ScalarUDF) -> Result<ArrayRef> {
        let arg_fields: Vec<_> = arrays
            .iter()
            .map(|array| Arc::new(Field::new("", array.data_type().clone(), true)))
            .collect();
        let scalar_arguments = vec![None; arrays.len()];
        let return_field = function.return_field_from_args(ReturnFieldArgs {
            arg_fields: &arg_fields,
            scalar_arguments: &scalar_arguments,
        })?;
        let args = arrays.into_iter().map(ColumnarValue::Array).collect();
        let config_options = Arc::clone(&self.options);
        let call = ScalarFunctionArgs {
            args,
            arg_fields,
            number_rows: self.rows,
            return_field,
            config_options,
        };
        function.invoke_with_args(call)?.into_array(self.rows)
    }

    fn primitives<'a, T: ArrowPrimitiveType>(
        &'a self,
        value: &mut dyn FnMut(Row<'a>) -> Option<T::Native>,
    ) -> Result<ArrayRef> {
        let mut values = vec![T::Native::default(); self.rows];
        let valid = BooleanBuffer::collect_bool(self.rows, |index| {
            value(self.row(index)).map(|value| values[index] = value).is_some()
        });
        let array = PrimitiveArray::<T>::new(values.into(), nulls_of(valid));
        if self.returns == T::DATA_TYPE
            || self.returns.primitive_width() != T::DATA_TYPE.primitive_width()
        {
            return Ok(Arc::new(array));
        }
        Ok(make_array(array.into_data().into_builder().data_type(self.returns.clone()).build()?))
    }

    /// Also makes dates, and narrower integers.
    pub fn ints<'a>(&'a self, mut value: impl FnMut(Row<'a>) -> Option<i32>) -> Result<ArrayRef> {
        self.primitives::<Int32Type>(&mut value)
    }

    /// Also makes timestamps, and narrower integers.
    pub fn longs<'a>(&'a self, mut value: impl FnMut(Row<'a>) -> Option<i64>) -> Result<ArrayRef> {
        self.primitives::<Int64Type>(&mut value)
    }

    pub fn doubles<'a>(
        &'a self,
        mut value: impl FnMut(Row<'a>) -> Option<f64>,
    ) -> Result<ArrayRef> {
        self.primitives::<Float64Type>(&mut value)
    }

    /// From unscaled values. One with too many digits becomes null.
    pub fn decimals<'a>(
        &'a self,
        mut value: impl FnMut(Row<'a>) -> Option<i128>,
    ) -> Result<ArrayRef> {
        let DataType::Decimal128(precision, _) = self.returns else {
            return exec_err!("expected a decimal result");
        };
        let limit = 10_u128.pow(precision.into());
        self.primitives::<Decimal128Type>(&mut |row| {
            value(row).filter(|value| value.unsigned_abs() < limit)
        })
    }

    pub fn flags<'a>(&'a self, mut value: impl FnMut(Row<'a>) -> Option<bool>) -> Result<ArrayRef> {
        let value: &mut dyn FnMut(Row<'a>) -> Option<bool> = &mut value;
        let mut values = vec![false; self.rows];
        let valid = BooleanBuffer::collect_bool(self.rows, |index| {
            value(self.row(index)).map(|value| values[index] = value).is_some()
        });
        let values = BooleanBuffer::collect_bool(self.rows, |index| values[index]);
        Ok(Arc::new(BooleanArray::new(values, nulls_of(valid))))
    }

    /// Lets each row append to one buffer, and drops what a row appended before it turned out null.
    fn spans<'a, B: Buffer>(
        &'a self,
        buffer: &mut B,
        write: &mut dyn FnMut(Row<'a>, &mut B) -> Option<()>,
    ) -> Result<(OffsetBuffer<i32>, Option<NullBuffer>)> {
        let mut offsets = Vec::with_capacity(self.rows + 1);
        let mut nulls = NullBufferBuilder::new(self.rows);
        offsets.push(0);
        for index in 0..self.rows {
            let start = buffer.length();
            let valid = write(self.row(index), buffer).is_some();
            if !valid {
                buffer.cut(start);
            }
            nulls.append(valid);
            // The query has failed, and each further row could be as costly as the one that did it.
            if !valid && let Some(failure) = self.failure.take() {
                return Err(DataFusionError::Execution(failure));
            }
            if buffer.length() > B::MOST {
                return exec_err!("{}", too_large(B::MOST));
            }
            offsets.push(buffer.length() as i32);
        }
        Ok((OffsetBuffer::new(offsets.into()), nulls.finish()))
    }

    /// `write` appends the row's text to a buffer that holds the earlier rows.
    pub fn texts<'a>(
        &'a self,
        mut write: impl FnMut(Row<'a>, &mut String) -> Option<()>,
    ) -> Result<ArrayRef> {
        let mut text = String::with_capacity(self.rows * 16);
        let (offsets, nulls) = self.spans(&mut text, &mut write)?;
        Ok(Arc::new(StringArray::try_new(offsets, text.into_bytes().into(), nulls)?))
    }

    /// For text that a row has ready.
    pub fn strings<'a, S: AsRef<str>>(
        &'a self,
        mut value: impl FnMut(Row<'a>) -> Option<S>,
    ) -> Result<ArrayRef> {
        self.texts(|row, out| value(row).map(|text| out.push_str(text.as_ref())))
    }

    pub fn bytes<'a>(
        &'a self,
        mut write: impl FnMut(Row<'a>, &mut Vec<u8>) -> Option<()>,
    ) -> Result<ArrayRef> {
        let mut bytes = Vec::new();
        let (offsets, nulls) = self.spans(&mut bytes, &mut write)?;
        Ok(Arc::new(BinaryArray::try_new(offsets, bytes.into(), nulls)?))
    }

    /// Arrays of new values. `finish` turns the values of all rows into the elements.
    pub fn lists_of<'a, T>(
        &'a self,
        mut write: impl FnMut(Row<'a>, &mut Vec<T>) -> Option<()>,
        finish: impl FnOnce(Vec<T>) -> Result<ArrayRef>,
    ) -> Result<ArrayRef> {
        let mut values = Vec::new();
        let (offsets, nulls) = self.spans(&mut values, &mut write)?;
        list_array(offsets, finish(values)?, nulls)
    }

    pub fn text_lists<'a>(
        &'a self,
        write: impl FnMut(Row<'a>, &mut Vec<&'a str>) -> Option<()>,
    ) -> Result<ArrayRef> {
        self.lists_of(write, |texts| {
            check_bytes(texts.iter().map(|text| text.len()).sum())?;
            Ok(Arc::new(StringArray::from(texts)))
        })
    }

    /// Arrays of values copied from `sources`.
    pub fn lists<'a>(
        &'a self,
        sources: &[&ArrayRef],
        write: impl FnMut(Row<'a>, &mut Vec<Pick>) -> Option<()>,
    ) -> Result<ArrayRef> {
        self.lists_of(write, |picks| gather(sources, &picks))
    }

    /// For each row, the value at some position of `source`.
    pub fn picks<'a>(
        &'a self,
        source: &dyn Array,
        mut position: impl FnMut(Row<'a>) -> Option<usize>,
    ) -> Result<ArrayRef> {
        if source.is_empty() {
            // Still run the rows, for the errors that they raise.
            (0..self.rows).for_each(|index| _ = position(self.row(index)));
            return Ok(new_null_array(source.data_type(), self.rows));
        }
        let positions: UInt32Array =
            (0..self.rows).map(|index| position(self.row(index)).map(|at| at as u32)).collect();
        Ok(take(source, &positions, None)?)
    }
}

fn nulls_of(valid: BooleanBuffer) -> Option<NullBuffer> {
    Some(NullBuffer::new(valid)).filter(|nulls| nulls.null_count() > 0)
}

pub fn gather(sources: &[&ArrayRef], picks: &[Pick]) -> Result<ArrayRef> {
    let sources: Vec<&dyn Array> = sources.iter().map(|source| source.as_ref()).collect();
    Ok(interleave(&sources, picks)?)
}

pub fn list_array(
    offsets: OffsetBuffer<i32>,
    elements: ArrayRef,
    nulls: Option<NullBuffer>,
) -> Result<ArrayRef> {
    let field = Arc::new(Field::new_list_field(elements.data_type().clone(), true));
    Ok(Arc::new(ListArray::try_new(field, offsets, elements, nulls)?))
}

/// To be asked before making a batch of text whose size the data decides.
pub fn check_bytes(bytes: usize) -> Result<()> {
    if bytes > MAX_VALUE_BYTES { exec_err!("{}", too_large(MAX_VALUE_BYTES)) } else { Ok(()) }
}

pub fn too_large(limit: usize) -> String {
    let unit = if limit == MAX_VALUE_BYTES { "bytes" } else { "array elements" };
    format!("a function's results for one batch of rows would hold more than {limit} {unit}")
}

trait Buffer {
    const MOST: usize;
    fn length(&self) -> usize;
    fn cut(&mut self, length: usize);
}

impl Buffer for String {
    const MOST: usize = MAX_VALUE_BYTES;

    fn length(&self) -> usize {
        self.len()
    }

    fn cut(&mut self, length: usize) {
        self.truncate(length);
    }
}

impl<T> Buffer for Vec<T> {
    const MOST: usize = if size_of::<T>() == 1 { MAX_VALUE_BYTES } else { MAX_ELEMENTS };

    fn length(&self) -> usize {
        self.len()
    }

    fn cut(&mut self, length: usize) {
        self.truncate(length);
    }
}
