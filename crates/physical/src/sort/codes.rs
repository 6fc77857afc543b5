//! Gives each value of a sort key a number of as few bits as possible, in the same order.

use ahash::AHashMap;
use datafusion::arrow::array::{Array, ArrowPrimitiveType, AsArray, GenericByteArray};
use datafusion::arrow::compute::SortColumn;
use datafusion::arrow::datatypes::{
    ByteArrayType, DataType, Date32Type, Decimal128Type, Float32Type, Float64Type, Int8Type,
    Int16Type, Int32Type, Int64Type, TimeUnit, TimestampMicrosecondType, UInt32Type, UInt64Type,
};

/// Text with at most this many distinct values is numbered by rank, and other text by its start.
const MAX_RANKED_VALUES: usize = 1 << 16;

pub struct Codes {
    pub values: Vec<u64>,
    pub bits: u32,
    /// Whether equal codes mean equal values. A smaller code always means an earlier value.
    pub is_exact: bool,
}

/// `None` for a type that has no codes.
pub fn of(key: &SortColumn) -> Option<Codes> {
    let (array, options) = (key.values.as_ref(), key.options.unwrap_or_default());
    let (mut values, mut is_exact) = unsigned(array)?;
    let nulls = array.nulls().filter(|nulls| nulls.null_count() > 0);
    let null_rows =
        || nulls.into_iter().flat_map(|nulls| (0..nulls.len()).filter(|row| nulls.is_null(*row)));
    // A null's slot holds any value, which must not widen the range.
    let filler = nulls.and_then(|nulls| nulls.valid_indices().next()).map_or(0, |row| values[row]);
    null_rows().for_each(|row| values[row] = filler);

    let first = values.first().copied().unwrap_or_default();
    let (low, high, differing) =
        values.iter().fold((first, first, 0), |(low, high, differing), value| {
            (low.min(*value), high.max(*value), differing | (value ^ first))
        });
    // Low bits that all values share tell nothing, as in floats with short fractions.
    let mut shift = differing.trailing_zeros().min(63);
    if nulls.is_some() && (high - low) >> shift == u64::MAX {
        (shift, is_exact) = (1, false);
    }
    let range = (high - low) >> shift;
    let offset = u64::from(nulls.is_some() && options.nulls_first);
    match options.descending {
        true => values.iter_mut().for_each(|value| *value = ((high - *value) >> shift) + offset),
        false => values.iter_mut().for_each(|value| *value = ((*value - low) >> shift) + offset),
    }
    null_rows().for_each(|row| values[row] = if options.nulls_first { 0 } else { range + 1 });
    let largest = range + u64::from(nulls.is_some());
    Some(Codes { values, bits: u64::BITS - largest.leading_zeros(), is_exact })
}

/// The values as unsigned numbers in ascending order, and whether those are exact.
fn unsigned(array: &dyn Array) -> Option<(Vec<u64>, bool)> {
    let exact = match array.data_type() {
        DataType::Boolean => array.as_boolean().values().iter().map(u64::from).collect(),
        DataType::Int8 => map::<Int8Type>(array, signed),
        DataType::Int16 => map::<Int16Type>(array, signed),
        DataType::Int32 => map::<Int32Type>(array, signed),
        DataType::Int64 => map::<Int64Type>(array, signed),
        DataType::UInt32 => map::<UInt32Type>(array, u64::from),
        DataType::UInt64 => map::<UInt64Type>(array, |value| value),
        DataType::Date32 => map::<Date32Type>(array, signed),
        DataType::Timestamp(TimeUnit::Microsecond, _) => {
            map::<TimestampMicrosecondType>(array, signed)
        }
        DataType::Float32 => {
            map::<Float32Type>(array, |value| float(u64::from(value.to_bits()) << 32) >> 32)
        }
        DataType::Float64 => map::<Float64Type>(array, |value| float(value.to_bits())),
        DataType::Decimal128(..) => {
            let values = array.as_primitive::<Decimal128Type>().values().iter();
            values.map(|value| i64::try_from(*value).ok().map(signed)).collect::<Option<_>>()?
        }
        DataType::Utf8 => return Some(of_bytes(array.as_string::<i32>())),
        DataType::Binary => return Some(of_bytes(array.as_binary::<i32>())),
        _ => return None,
    };
    Some((exact, true))
}

fn map<T: ArrowPrimitiveType>(array: &dyn Array, code: impl Fn(T::Native) -> u64) -> Vec<u64> {
    array.as_primitive::<T>().values().iter().map(|value| code(*value)).collect()
}

fn signed(value: impl Into<i64>) -> u64 {
    value.into() as u64 ^ (1 << 63)
}

/// IEEE 754's total order, which Arrow sorts by.
fn float(bits: u64) -> u64 {
    if bits >> 63 == 1 { !bits } else { bits | (1 << 63) }
}

fn of_bytes<T: ByteArrayType>(array: &GenericByteArray<T>) -> (Vec<u64>, bool) {
    let values = || (0..array.len()).map(|row| -> &[u8] { array.value(row).as_ref() });
    if let Some(ranks) = ranks(values()) {
        return (ranks, true);
    }
    let mut valid =
        values().enumerate().filter(|(row, _)| array.is_valid(*row)).map(|(_, value)| value);
    let first = valid.next().unwrap_or_default();
    let shared = valid.fold(first.len(), |shared, value| {
        first[..shared].iter().zip(value).take_while(|(a, b)| a == b).count()
    });
    let start = |value: &[u8]| {
        let rest = value.get(shared..).unwrap_or_default();
        let mut bytes = [0; 8];
        let length = rest.len().min(8);
        bytes[..length].copy_from_slice(&rest[..length]);
        u64::from_be_bytes(bytes)
    };
    (values().map(start).collect(), false)
}

/// `None` if there are too many distinct values.
fn ranks<'a>(values: impl Iterator<Item = &'a [u8]>) -> Option<Vec<u64>> {
    let (mut numbers, mut codes) = (AHashMap::new(), Vec::with_capacity(values.size_hint().0));
    for value in values {
        let next = numbers.len() as u64;
        codes.push(*numbers.entry(value).or_insert(next));
        if numbers.len() > MAX_RANKED_VALUES {
            return None;
        }
    }
    let mut distinct: Vec<(&[u8], u64)> = numbers.into_iter().collect();
    distinct.sort_unstable();
    let mut rank_of = vec![0; distinct.len()];
    for (rank, (_, number)) in distinct.iter().enumerate() {
        rank_of[*number as usize] = rank as u64;
    }
    codes.iter_mut().for_each(|code| *code = rank_of[*code as usize]);
    Some(codes)
}
