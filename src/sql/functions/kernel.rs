//! The frame that turns a few lines about one row into a DataFusion scalar function.
//!
//! A kernel reads its arguments through [`Row`], whose getters give `None` for a null, so that `?`
//! makes the result null. The loops take `dyn` closures, which keeps hundreds of kernels quick to
//! compile; the few hot ones work on whole arrays instead.

use std::cell::RefCell;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, BinaryArray, BooleanArray, ListArray, NullBufferBuilder,
    PrimitiveArray, StringArray, UInt32Array, make_array, new_null_array,
};
use datafusion::arrow::buffer::{NullBuffer, OffsetBuffer, ScalarBuffer};
use datafusion::arrow::compute::{cast, interleave, take};
use datafusion::arrow::datatypes::{
    ArrowPrimitiveType, DataType, Date32Type, Decimal128Type, Field, Float64Type, Int32Type,
    Int64Type, TimestampMicrosecondType,
};
use datafusion::common::{ScalarValue, exec_err};
use datafusion::config::ConfigOptions;
use datafusion::error::{DataFusionError, Result};
use datafusion::logical_expr::{
    ColumnarValue, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
    Volatility,
};

/// The most bytes of text, and the most array elements, that a function makes for one batch.
const MOST_BYTES: usize = 1 << 30;
const MOST_ELEMENTS: usize = 50_000_000;

pub type Run = Arc<dyn Fn(&Args) -> Result<ArrayRef> + Send + Sync>;

pub struct Kernel {
    name: String,
    run: Run,
    /// Known only while planning. An executor reads it from the plan.
    returns: DataType,
    signature: Signature,
}

impl Kernel {
    pub fn udf(name: &str, run: &Run, returns: DataType) -> Arc<ScalarUDF> {
        Kernel::with_volatility(name, run, returns, Volatility::Immutable)
    }

    pub fn with_volatility(
        name: &str,
        run: &Run,
        returns: DataType,
        volatility: Volatility,
    ) -> Arc<ScalarUDF> {
        let signature = Signature::user_defined(volatility);
        Arc::new(ScalarUDF::new_from_impl(Kernel {
            name: format!("spark_{name}"),
            run: Arc::clone(run),
            returns,
            signature,
        }))
    }
}

impl fmt::Debug for Kernel {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.name)
    }
}

impl PartialEq for Kernel {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name && self.returns == other.returns
    }
}

impl Eq for Kernel {}

impl Hash for Kernel {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}

impl ScalarUDFImpl for Kernel {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, given: &[DataType]) -> Result<Vec<DataType>> {
        Ok(given.to_vec())
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(self.returns.clone())
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let returns = call.return_type().clone();
        if call.number_rows == 0 {
            return Ok(ColumnarValue::Array(new_null_array(&returns, 0)));
        }
        let constant = self.signature.volatility == Volatility::Immutable
            && call.args.iter().all(|arg| matches!(arg, ColumnarValue::Scalar(_)));
        let args = Args {
            columns: call.args.into_iter().map(Column::new).collect::<Result<_>>()?,
            rows: if constant { 1 } else { call.number_rows },
            returns,
            options: call.config_options,
            failure: RefCell::default(),
        };
        let result = (self.run)(&args)?;
        if let Some(failure) = args.failure.take() {
            return Err(DataFusionError::Execution(failure));
        }
        // Nested types may differ in whether their fields are marked nullable.
        let result = if *result.data_type() == args.returns {
            result
        } else {
            cast(&result, &args.returns)?
        };
        Ok(if constant {
            ColumnarValue::Scalar(ScalarValue::try_from_array(&result, 0)?)
        } else {
            ColumnarValue::Array(result)
        })
    }
}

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

struct Column {
    array: ArrayRef,
    values: Values,
    nulls: Option<NullBuffer>,
    /// Masks a row number: zero for a constant, which is held as an array of one value.
    mask: usize,
}

impl Column {
    fn new(value: ColumnarValue) -> Result<Column> {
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

/// One batch of arguments.
pub struct Args {
    columns: Vec<Column>,
    pub rows: usize,
    pub returns: DataType,
    options: Arc<ConfigOptions>,
    failure: RefCell<Option<String>>,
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
        let arrays = self.arrays()?;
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
        let array: PrimitiveArray<T> = (0..self.rows).map(|index| value(self.row(index))).collect();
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
        Ok(Arc::new((0..self.rows).map(|index| value(self.row(index))).collect::<BooleanArray>()))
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
        let mut text = String::new();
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
        self.lists_of(write, |texts| Ok(Arc::new(StringArray::from(texts))))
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

fn too_large(limit: usize) -> String {
    let unit = if limit == MOST_BYTES { "bytes" } else { "array elements" };
    format!("a function's results for one batch of rows would hold more than {limit} {unit}")
}

trait Buffer {
    const MOST: usize;
    fn length(&self) -> usize;
    fn cut(&mut self, length: usize);
}

impl Buffer for String {
    const MOST: usize = MOST_BYTES;

    fn length(&self) -> usize {
        self.len()
    }

    fn cut(&mut self, length: usize) {
        self.truncate(length);
    }
}

impl<T> Buffer for Vec<T> {
    const MOST: usize = if size_of::<T>() == 1 { MOST_BYTES } else { MOST_ELEMENTS };

    fn length(&self) -> usize {
        self.len()
    }

    fn cut(&mut self, length: usize) {
        self.truncate(length);
    }
}

#[derive(Clone, Copy)]
pub struct Row<'a> {
    args: &'a Args,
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
        if bytes > MOST_BYTES { self.fail(too_large(MOST_BYTES)) } else { Some(()) }
    }

    pub fn room_for_elements(self, elements: usize) -> Option<()> {
        if elements > MOST_ELEMENTS { self.fail(too_large(MOST_ELEMENTS)) } else { Some(()) }
    }

    #[cold]
    fn misread<T>(self, position: usize) -> Option<T> {
        self.fail(format!(
            "a function was planned with an argument of type {}",
            self.args.held(position).data_type()
        ))
    }
}

/// Keeps what was made from the last row's text, as a pattern or a zone seldom changes.
pub struct Memo<'a, T> {
    make: fn(&str) -> Result<T, String>,
    last: Option<(&'a str, Result<T, String>)>,
}

impl<'a, T> Memo<'a, T> {
    pub fn new(make: fn(&str) -> Result<T, String>) -> Self {
        Memo { make, last: None }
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
