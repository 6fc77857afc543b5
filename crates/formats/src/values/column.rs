//! A column being built, and the general reader of one value.

use std::borrow::Cow;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use datafusion::arrow::array::timezone::Tz;
use datafusion::arrow::array::{
    ArrayRef, BinaryArray, BooleanArray, BooleanBufferBuilder, PrimitiveArray, StringArray,
};
use datafusion::arrow::buffer::{NullBuffer, OffsetBuffer};
use datafusion::arrow::datatypes::{
    ArrowPrimitiveType, Date32Type, Decimal128Type, Float32Type, Float64Type, Int8Type, Int16Type,
    Int32Type, Int64Type, TimestampMicrosecondType,
};
use datafusion::common::ScalarValue;
use lacrime_spec::dataset::{DecimalMark, Encoding, Tidy, Type};
use lacrime_storage::Location;

use super::Bad;
use super::fast::KnownTime;
use super::number::{self, Mark, Number, Written};
use super::time::{self, Moment};
use crate::fault::{Fault, quoted};
use crate::plan::{ColumnPlan, Common, Origin, arrow_type};

/// How a value stood in its file.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Form {
    /// A CSV field without quotes.
    Bare,
    Quoted,
    /// Text whose spaces count and which may be empty: a JSON string, or a line.
    Verbatim,
    /// Written by a program, with a decimal point and no groups.
    Literal,
}

pub(super) enum Values {
    Bytes { bytes: Vec<u8>, ends: Vec<i32> },
    Booleans(Vec<bool>),
    Narrow(Vec<i32>),
    Wide(Vec<i64>),
    Doubles(Vec<f64>),
    Decimals(Vec<i128>),
}

enum Value {
    Boolean(bool),
    Integer(i128),
    Double(f64),
}

pub struct Column {
    pub plan: ColumnPlan,
    pub(super) common: Arc<Common>,
    pub(super) code_page: Option<Encoding>,
    pub(super) values: Values,
    /// The rows that are null, ascending.
    pub(super) nulls: Vec<u32>,
    pub(super) known_time: KnownTime,
    zone: Option<Tz>,
    made_null: usize,
    scratch: Vec<u8>,
}

impl Column {
    pub(super) fn tidy(&self) -> Tidy {
        self.plan.rules.tidy.unwrap_or(self.common.tidy)
    }

    pub fn new(
        plan: ColumnPlan,
        common: &Arc<Common>,
        code_page: Option<Encoding>,
    ) -> Result<Column> {
        let values = match plan.rules.kind {
            Type::String | Type::Code | Type::Geometry => {
                Values::Bytes { bytes: vec![], ends: vec![0] }
            }
            Type::Boolean => Values::Booleans(vec![]),
            Type::Tinyint | Type::Smallint | Type::Int | Type::Date => Values::Narrow(vec![]),
            Type::Bigint | Type::Timestamp | Type::TimestampNtz => Values::Wide(vec![]),
            Type::Float | Type::Double => Values::Doubles(vec![]),
            Type::Decimal(..) => Values::Decimals(vec![]),
        };
        Ok(Column {
            zone: (plan.rules.kind == Type::Timestamp)
                .then(|| common.time_zone.parse())
                .transpose()?,
            plan,
            common: Arc::clone(common),
            code_page,
            values,
            nulls: Vec::new(),
            known_time: KnownTime::default(),
            made_null: 0,
            scratch: Vec::new(),
        })
    }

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

    /// Adds the geometry that `write` appends. One that fails is a bad value.
    pub fn push_binary(
        &mut self,
        write: impl FnOnce(&mut Vec<u8>) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let Values::Bytes { bytes, ends } = &mut self.values else {
            unreachable!("geometry is bytes")
        };
        let before = bytes.len();
        match write(bytes) {
            Ok(()) => ends.push(bytes.len() as i32),
            Err(_) if self.plan.rules.null_if_bad => {
                bytes.truncate(before);
                self.make_null();
            }
            Err(fault) => {
                return Err(Fault { column: Some(quoted(&self.plan.name)), ..fault });
            }
        }
        Ok(())
    }

    fn make_null(&mut self) {
        self.made_null += 1;
        self.push_null();
    }

    /// Adds the value that stands at position `at` of a chunk.
    pub fn push(&mut self, raw: &[u8], form: Form, at: usize) -> Result<(), Fault> {
        let text = match self.code_page {
            Some(page) => Some(page.0.decode_without_bom_handling(raw).0),
            None => std::str::from_utf8(raw).ok().map(Cow::Borrowed),
        };
        let outcome =
            text.as_deref().ok_or(Bad::NotUtf8).and_then(|text| self.push_text(text, form));
        match outcome {
            Ok(()) => {}
            Err(bad) if bad.can_be_null() && self.plan.rules.null_if_bad => self.make_null(),
            Err(bad) => {
                let text = text.unwrap_or_else(|| String::from_utf8_lossy(raw));
                let mut column = quoted(&self.plan.name);
                if let (Origin::Field(index), Form::Bare | Form::Quoted) = (&self.plan.origin, form)
                {
                    column = format!("{} ({column})", index + 1);
                }
                return Err(Fault::in_column(at, column, bad.message(text.trim(), &self.plan)));
            }
        }
        Ok(())
    }

    fn push_text(&mut self, text: &str, form: Form) -> Result<(), Bad> {
        let is_text = matches!(self.values, Values::Bytes { .. });
        let text =
            if is_text { tidied(text, form, self.tidy()) } else { Cow::Borrowed(text.trim()) };
        let is_empty = text.is_empty() && !(is_text && form == Form::Verbatim);
        if is_empty || self.common.null_values.iter().any(|null| *null == text) {
            self.push_null();
            return Ok(());
        }
        if let Values::Bytes { bytes, ends } = &mut self.values {
            match self.plan.rules.width {
                Some(width) => number::restore_code(&text, width.into(), bytes),
                None => bytes.extend_from_slice(text.as_bytes()),
            }
            ends.push(bytes.len() as i32);
            return Ok(());
        }
        match (self.read(&text, form)?, &mut self.values) {
            (Value::Boolean(value), Values::Booleans(values)) => values.push(value),
            (Value::Integer(value), Values::Narrow(values)) => values.push(value as i32),
            (Value::Integer(value), Values::Wide(values)) => values.push(value as i64),
            (Value::Integer(value), Values::Decimals(values)) => values.push(value),
            (Value::Double(value), Values::Doubles(values)) => values.push(value),
            _ => unreachable!("the type chose both the value and the vector"),
        }
        Ok(())
    }

    fn read(&mut self, text: &str, form: Form) -> Result<Value, Bad> {
        let whole = |bits: u32| match self.number(text, form)?.scaled(0) {
            Some((_, false)) => Err(Bad::Unreadable),
            Some((value, _)) if matches!(value >> (bits - 1), 0 | -1) => Ok(value),
            _ => Err(Bad::OutOfRange),
        };
        Ok(Value::Integer(match self.plan.rules.kind {
            Type::Tinyint => whole(8)?,
            Type::Smallint => whole(16)?,
            Type::Int => whole(32)?,
            Type::Bigint => whole(64)?,
            Type::Decimal(precision, scale) => match self.number(text, form)?.scaled(scale) {
                Some((_, false)) if self.plan.inferred.is_some() => return Err(Bad::Unreadable),
                Some((value, _)) if value.abs() < 10_i128.pow(precision.into()) => value,
                _ => return Err(Bad::OutOfRange),
            },
            Type::Float | Type::Double => {
                let value = match number::special_double(text) {
                    Some(value) => value,
                    None => {
                        self.number(text, form)?.double(&mut self.scratch).ok_or(Bad::OutOfRange)?
                    }
                };
                return Ok(Value::Double(value));
            }
            Type::Date => {
                let moment = self.moment(text)?;
                if self.plan.inferred.is_some() && moment.date_length < text.len() {
                    return Err(Bad::Unreadable);
                }
                self.known_time = KnownTime::new(&text.as_bytes()[moment.date_length..]);
                moment.days.into()
            }
            Type::Timestamp | Type::TimestampNtz => {
                let moment = self.moment(text)?;
                let micros = self
                    .zone
                    .as_ref()
                    .map_or(Some(moment.wall_micros()), |zone| moment.instant(zone));
                micros.ok_or(Bad::OutOfRange)?.into()
            }
            Type::Boolean => {
                let is_any =
                    |words: [&str; 5]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
                let value = is_any(["true", "t", "yes", "y", "1"]);
                let readable = value || is_any(["false", "f", "no", "n", "0"]);
                return readable.then_some(Value::Boolean(value)).ok_or(Bad::Unreadable);
            }
            Type::String | Type::Code | Type::Geometry => return Err(Bad::Unreadable),
        }))
    }

    fn number<'a>(&self, text: &'a str, form: Form) -> Result<Number<'a>, Bad> {
        if self.plan.inferred.is_some() && number::is_zero_padded(text.as_bytes()) {
            return Err(Bad::Unreadable);
        }
        let mark =
            if form == Form::Literal { Mark::Known(DecimalMark::Point) } else { self.plan.mark };
        let written = Written::parse(text, self.plan.rules.amount).ok_or(Bad::Unreadable)?;
        written.settle(mark, self.plan.rules.kind.is_whole())
    }

    fn moment(&self, text: &str) -> Result<Moment, Bad> {
        match &self.plan.rules.format {
            Some(format) => time::moment_by_pattern(text, &format.strftime).ok_or(Bad::Unreadable),
            None => time::moment(text.as_bytes(), self.plan.rules.order),
        }
    }

    /// Hands over the values so far, and reports those that were made null.
    pub fn take(&mut self, warn: &mut dyn FnMut(String, usize)) -> Result<ArrayRef> {
        if self.made_null > 0 {
            let (dataset, column) = (&self.common.dataset, quoted(&self.plan.name));
            let warning =
                format!("{dataset}: made {{count}} of the values of {column} null, as unreadable");
            warn(warning, std::mem::take(&mut self.made_null));
        }
        let nulls = null_buffer(self.rows(), &mut self.nulls);
        let kind = self.plan.rules.kind;
        let data_type = arrow_type(kind, &self.common.time_zone);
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

fn tidied(text: &str, form: Form, tidy: Tidy) -> Cow<'_, str> {
    const SPACES: [char; 2] = [' ', '\t'];
    match (form, tidy) {
        (Form::Bare | Form::Quoted, Tidy::All) if !text.is_ascii() => Cow::Owned(
            crate::names::composed(text.replace('\u{a0}', " ").trim_matches(SPACES)).into_owned(),
        ),
        (Form::Bare | Form::Quoted, Tidy::All) | (Form::Bare, Tidy::Unquoted) => {
            text.trim_matches(SPACES).into()
        }
        _ => text.into(),
    }
}

/// The value that a `key=value` folder above `file` gives a column.
pub fn constant(
    text: Option<&str>,
    plan: &ColumnPlan,
    common: &Arc<Common>,
    file: &Location,
) -> Result<ScalarValue> {
    let Some(text) = text else {
        return Ok(ScalarValue::try_new_null(&plan.data_type(&common.time_zone))?);
    };
    let mut column = Column::new(plan.clone(), common, None)?;
    let pushed = column.push(text.as_bytes(), Form::Literal, 0);
    pushed.map_err(|fault| anyhow!("{file}, the folder for {}: {fault}", quoted(&plan.name)))?;
    Ok(ScalarValue::try_from_array(&column.take(&mut |_, _| ())?, 0)?)
}
