//! Values of a fixed width as unsigned numbers in Spark's order, and back.

use datafusion::arrow::array::{Array, ArrayData, ArrayRef, make_array};
use datafusion::arrow::buffer::{Buffer, NullBuffer};
use datafusion::arrow::datatypes::{ArrowNativeType, DataType, IntervalUnit};
use datafusion::error::Result;

const SIGN: u64 = 1 << 63;

pub fn has_codes(data_type: &DataType) -> bool {
    use DataType::{Date32, Decimal128, Duration, Float32, Float64, Interval, Time64, Timestamp};
    data_type.is_signed_integer()
        || matches!(data_type, Float32 | Float64 | Decimal128(..=18, _) | Date32 | Timestamp(..))
        || matches!(data_type, Time64(_) | Duration(_) | Interval(IntervalUnit::YearMonth))
}

/// [`has_codes`] must hold for the type. Every NaN gets one code, and -0.0 the one before 0.0.
pub fn encode(array: &ArrayRef, out: &mut Vec<u64>) {
    fn map<T: ArrowNativeType>(array: &ArrayRef, out: &mut Vec<u64>, code: impl Fn(T) -> u64) {
        out.extend(array.to_data().buffer::<T>(0)[..array.len()].iter().map(|value| code(*value)));
    }
    out.clear();
    match (array.data_type(), array.data_type().primitive_width()) {
        (DataType::Float32, _) => map(array, out, |value: f32| of_double(value.into())),
        (DataType::Float64, _) => map(array, out, of_double),
        (_, Some(1)) => map(array, out, |value: i8| value as u64 ^ SIGN),
        (_, Some(2)) => map(array, out, |value: i16| value as u64 ^ SIGN),
        (_, Some(4)) => map(array, out, |value: i32| value as u64 ^ SIGN),
        (_, Some(8)) => map(array, out, |value: i64| value as u64 ^ SIGN),
        _ => map(array, out, |value: i128| value as u64 ^ SIGN),
    }
}

pub fn decode(codes: &[u64], nulls: Option<NullBuffer>, data_type: &DataType) -> Result<ArrayRef> {
    fn map<T: ArrowNativeType>(codes: &[u64], value: impl Fn(u64) -> T) -> Buffer {
        Buffer::from_vec(codes.iter().map(|code| value(*code)).collect())
    }
    let values = match (data_type, data_type.primitive_width()) {
        (DataType::Float32, _) => map(codes, |code| as_double(code) as f32),
        (DataType::Float64, _) => map(codes, as_double),
        (_, Some(1)) => map(codes, |code| code as i8),
        (_, Some(2)) => map(codes, |code| code as i16),
        (_, Some(4)) => map(codes, |code| code as i32),
        (_, Some(8)) => map(codes, |code| (code ^ SIGN) as i64),
        _ => map(codes, |code| i128::from((code ^ SIGN) as i64)),
    };
    let data = ArrayData::builder(data_type.clone()).len(codes.len()).add_buffer(values);
    Ok(make_array(data.nulls(nulls).build()?))
}

pub fn decode_options(codes: &[Option<u64>], data_type: &DataType) -> Result<ArrayRef> {
    let nulls = codes.iter().map(Option::is_some).collect();
    decode(
        &codes.iter().map(|code| code.unwrap_or(SIGN)).collect::<Vec<_>>(),
        Some(nulls),
        data_type,
    )
}

pub const fn of_double(value: f64) -> u64 {
    let bits = if value.is_nan() { f64::NAN.to_bits() } else { value.to_bits() };
    bits ^ ((bits as i64 >> 63) as u64 | SIGN)
}

pub fn as_double(code: u64) -> f64 {
    f64::from_bits(if code & SIGN == 0 { !code } else { code ^ SIGN })
}
