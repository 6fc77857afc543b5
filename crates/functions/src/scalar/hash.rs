//! Digests and checksums of bytes, and Spark's two hashes of any values.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, BinaryArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{
    DataType, Decimal128Type, DurationMicrosecondType, Float32Type, Float64Type, Int32Type,
    Int64Type, IntervalDayTimeType, IntervalUnit, IntervalYearMonthType, TimeUnit,
};
use datafusion::common::exec_err;
use datafusion::error::Result;
use datafusion_spark::function::hash;
use lacrime_types::time::MICROS_PER_DAY;
use lacrime_types::type_name;
use md5::{Digest, Md5};

use super::encoding::push_hex;
use crate::builder::Want::{Bytes, Int, Long, Text};
use crate::keys::{map_leaves, plain_floats, validity};
use crate::registry::{MANY, Registry, apply};

pub fn register(registry: &mut Registry) {
    registry.function("md5", (1, &[Bytes]), Text, |args| {
        args.texts(|row, out| {
            row.bytes(0).map(|bytes| push_hex(&Md5::digest(bytes), b"0123456789abcdef", out))
        })
    });
    registry.function("sha1 sha", (1, &[Bytes]), Text, |args| args.delegate(&hash::sha1()));
    registry.function("sha2", (2, &[Bytes, Int]), Text, |args| args.delegate(&hash::sha2()));
    registry.function("crc32", (1, &[Bytes]), Long, |args| args.delegate(&hash::crc32()));
    for (name, returns) in [("hash", DataType::Int32), ("xxhash64", DataType::Int64)] {
        registry.compose(name, 1..=MANY, move |call| {
            call.args.iter().try_for_each(|arg| call.ordered(&arg.data_type))?;
            apply(name, call.args.clone(), returns.clone())
        });
    }
    registry.kernel("xxhash64", |args| {
        let columns = args.arrays()?.iter().map(|array| map_leaves(array, as_hashed)).collect();
        args.delegate_on(columns, &hash::xxhash64())
    });
    registry.kernel("hash", |args| {
        let columns: Vec<ArrayRef> =
            args.all_held().into_iter().map(|array| map_leaves(array, as_hashed)).collect();
        let hashers = columns.iter().map(hasher).collect::<Result<Vec<_>>>()?;
        args.ints(|row| {
            let numbered = hashers.iter().enumerate();
            Some(numbered.fold(42, |seed, (position, hash)| hash(row.at(position), seed)) as i32)
        })
    });
}

/// Spark hashes an interval as its months or microseconds, and a wide decimal as the bytes of a
/// Java `BigInteger`.
fn as_hashed(array: &ArrayRef) -> ArrayRef {
    match array.data_type() {
        DataType::Decimal128(19.., _) => {
            let shortest = |value: i128| {
                let sign_bits = value.leading_zeros().max(value.leading_ones()) as usize;
                value.to_be_bytes()[(sign_bits - 1) / 8..].to_vec()
            };
            let values = array.as_primitive::<Decimal128Type>().iter();
            Arc::new(values.map(|value| value.map(shortest)).collect::<BinaryArray>())
        }
        DataType::Interval(IntervalUnit::YearMonth) => {
            Arc::new(array.as_primitive::<IntervalYearMonthType>().reinterpret_cast::<Int32Type>())
        }
        DataType::Interval(IntervalUnit::DayTime) => {
            let spans = array.as_primitive::<IntervalDayTimeType>();
            Arc::new(
                spans.unary::<_, Int64Type>(|span| MICROS_PER_DAY.wrapping_mul(span.days.into())),
            )
        }
        DataType::Duration(TimeUnit::Microsecond) => Arc::new(
            array.as_primitive::<DurationMicrosecondType>().reinterpret_cast::<Int64Type>(),
        ),
        _ => plain_floats(array),
    }
}

/// Spark's variant of 32-bit MurmurHash3, which mixes each trailing byte as a word of its own.
pub fn murmur3(bytes: &[u8], seed: u32) -> u32 {
    let (words, tail) = bytes.as_chunks::<4>();
    let words = words
        .iter()
        .map(|word| u32::from_le_bytes(*word))
        .chain(tail.iter().map(|byte| *byte as i8 as u32));
    let mut hash = words.fold(seed, |hash, word| {
        let word = word.wrapping_mul(0xcc9e_2d51).rotate_left(15).wrapping_mul(0x1b87_3593);
        (hash ^ word).rotate_left(13).wrapping_mul(5).wrapping_add(0xe654_6b64)
    });
    hash ^= bytes.len() as u32;
    hash = (hash ^ hash >> 16).wrapping_mul(0x85eb_ca6b);
    hash = (hash ^ hash >> 13).wrapping_mul(0xc2b2_ae35);
    hash ^ hash >> 16
}

/// Given a position and a seed, gives the next seed.
type Hasher<'a> = Box<dyn Fn(usize, u32) -> u32 + 'a>;

fn hasher(array: &ArrayRef) -> Result<Hasher<'_>> {
    let is_whole = |given: &DataType| {
        given.is_integer()
            || matches!(given, DataType::Boolean | DataType::Date32 | DataType::Timestamp(..))
    };
    let hash: Hasher = match array.data_type() {
        DataType::Null => Box::new(|_, seed| seed),
        DataType::Utf8 => {
            Box::new(|at, seed| murmur3(array.as_string::<i32>().value(at).as_bytes(), seed))
        }
        DataType::Binary => Box::new(|at, seed| murmur3(array.as_binary::<i32>().value(at), seed)),
        DataType::Float32 => Box::new(|at, seed| {
            murmur3(&array.as_primitive::<Float32Type>().value(at).to_le_bytes(), seed)
        }),
        DataType::Float64 => Box::new(|at, seed| {
            murmur3(&array.as_primitive::<Float64Type>().value(at).to_le_bytes(), seed)
        }),
        DataType::Decimal128(..) => Box::new(|at, seed| {
            murmur3(&array.as_primitive::<Decimal128Type>().value(at).to_le_bytes()[..8], seed)
        }),
        DataType::List(_) => {
            let (offsets, element) =
                (array.as_list::<i32>().offsets(), hasher(array.as_list::<i32>().values())?);
            Box::new(move |at, seed| {
                (offsets[at]..offsets[at + 1]).fold(seed, |seed, at| element(at as usize, seed))
            })
        }
        DataType::Struct(_) => {
            let fields =
                array.as_struct().columns().iter().map(hasher).collect::<Result<Vec<_>>>()?;
            Box::new(move |at, seed| fields.iter().fold(seed, |seed, field| field(at, seed)))
        }
        whole if is_whole(whole) => {
            let width = if whole.primitive_width() == Some(8) { 8 } else { 4 };
            let values =
                cast(array, &DataType::Int64)?.as_primitive::<Int64Type>().values().clone();
            Box::new(move |at, seed| murmur3(&values[at].to_le_bytes()[..width], seed))
        }
        other => return exec_err!("`hash` does not support {}", type_name(other)),
    };
    let valid = validity(array);
    Ok(Box::new(move |at, seed| if valid(at) { hash(at, seed) } else { seed }))
}
