//! Decodes the columns of one stripe.
//!
//! A stream has nothing for a null, and a nested column has nothing where its parent is null.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use bytes::Bytes;
use datafusion::arrow::array::{
    ArrayRef, BooleanArray, Decimal128Array, Float32Array, Float64Array, Int64Array, StructArray,
};
use datafusion::arrow::buffer::{BooleanBuffer, NullBuffer, OffsetBuffer};
use datafusion::arrow::compute::{TakeOptions, take};
use datafusion::arrow::datatypes::{DataType, Fields};
use lacrime_base::invalid;
use lacrime_types::time::Zone;

use super::messages::StripeFooter;
use super::runs::{self, Runs};
use super::schema::{Column, Kind};
use super::stream::{Packing, Stream};
use super::times::Clock;
use crate::calendar::gregorian_days;
use crate::typed::{integers_as, list_of, strings_of};

const PRESENT: u32 = 0;
const DATA: u32 = 1;
const LENGTH: u32 = 2;
const DICTIONARY: u32 = 3;
const SECONDARY: u32 = 5;

/// The kinds of stream that hold values, and not indexes.
pub const VALUE_STREAMS: [u32; 5] = [PRESENT, DATA, LENGTH, DICTIONARY, SECONDARY];

/// The most values that one column's arrays or maps may have in one batch, or its dictionary.
const MAX_ELEMENTS: usize = 1 << 26;

/// The fetched parts of a stripe.
pub struct Stripe {
    pub footer: StripeFooter,
    /// By column and kind.
    pub streams: HashMap<(usize, u32), Bytes>,
    pub packing: Packing,
    pub machine_zone: Zone,
    pub is_julian: bool,
}

pub struct Decoder {
    present: Option<Runs<bool>>,
    values: Values,
    data_type: DataType,
}

enum Values {
    Booleans(Runs<bool>),
    Bytes(Runs<u8>),
    Integers(Runs<i64>),
    JulianDates(Runs<i64>),
    Floats(Stream),
    Doubles(Stream),
    Strings(Strings),
    Dictionary {
        keys: Runs<i64>,
        entries: ArrayRef,
    },
    Decimals {
        digits: Stream,
        scales: Runs<i64>,
        precision: u8,
        scale: i8,
    },
    Timestamps {
        seconds: Runs<i64>,
        nanos: Runs<i64>,
        clock: Clock,
    },
    Lists {
        lengths: Runs<i64>,
        parts: Vec<Decoder>,
    },
    /// A union has tags, which say which member has each value.
    Structs {
        tags: Option<Runs<u8>>,
        members: Vec<Decoder>,
    },
}

impl Decoder {
    pub fn new(column: &Column, stripe: &Stripe) -> Result<Decoder> {
        let id = column.ids.start;
        let encoding = stripe.footer.encodings.get(id).filter(|encoding| encoding.kind <= 3);
        let encoding = encoding.context("a column has no known encoding")?;
        let (is_version_2, has_dictionary) = (encoding.kind >= 2, encoding.kind % 2 == 1);
        let packed = |kind: u32| stripe.streams.get(&(id, kind)).filter(|bytes| !bytes.is_empty());
        let stream = |kind| Stream::new(packed(kind).cloned().unwrap_or_default(), stripe.packing);
        let signed = |kind| runs::integers(stream(kind), is_version_2, true);
        let unsigned = |kind| runs::integers(stream(kind), is_version_2, false);
        let children = || -> Result<Vec<Decoder>> {
            column.children.iter().map(|child| Decoder::new(child, stripe)).collect()
        };
        let strings = |kind| Strings { bytes: stream(kind), lengths: unsigned(LENGTH) };
        let timestamps =
            |clock| Values::Timestamps { seconds: signed(DATA), nanos: unsigned(SECONDARY), clock };
        let Stripe { machine_zone, is_julian, .. } = *stripe;
        let values = match &column.kind {
            Kind::Bytes if has_dictionary => {
                let size = encoding.dictionary_size as usize;
                ensure!(size <= MAX_ELEMENTS, "a dictionary is impossibly large");
                let entries = strings(DICTIONARY).read(size, None, &column.data_type)?;
                Values::Dictionary { keys: unsigned(DATA), entries }
            }
            _ if has_dictionary => anyhow::bail!("a column that is not text has a dictionary"),
            Kind::Bytes => Values::Strings(strings(DATA)),
            Kind::Boolean => Values::Booleans(runs::booleans(stream(DATA))),
            Kind::Byte => Values::Bytes(runs::bytes(stream(DATA))),
            Kind::Date if is_julian => Values::JulianDates(signed(DATA)),
            Kind::Integer | Kind::Date => Values::Integers(signed(DATA)),
            Kind::Float => Values::Floats(stream(DATA)),
            Kind::Double => Values::Doubles(stream(DATA)),
            &Kind::Decimal(precision, scale) => Values::Decimals {
                digits: stream(DATA),
                scales: signed(SECONDARY),
                precision,
                scale,
            },
            Kind::Timestamp => timestamps(Clock::of_wall_times(
                &stripe.footer.writer_zone,
                machine_zone,
                is_julian,
            )?),
            Kind::Instant => timestamps(Clock::of_instants(machine_zone, is_julian)),
            Kind::List => Values::Lists { lengths: unsigned(LENGTH), parts: children()? },
            Kind::Struct => Values::Structs { tags: None, members: children()? },
            Kind::Union => {
                Values::Structs { tags: Some(runs::bytes(stream(DATA))), members: children()? }
            }
            Kind::Unsupported(name) => {
                return Err(invalid!(
                    "has a column of the type {name}, which cannot be read; leave that column out"
                ));
            }
        };
        let present = packed(PRESENT).map(|_| runs::booleans(stream(PRESENT)));
        Ok(Decoder { present, values, data_type: column.data_type.clone() })
    }

    /// `parent` says which of the rows exist for this column.
    pub fn read(&mut self, rows: usize, parent: Option<&NullBuffer>) -> Result<ArrayRef> {
        let nulls = match &mut self.present {
            Some(present) => {
                let bits = spread(present.take(stored_count(rows, parent))?, parent);
                Some(NullBuffer::new(packed_bits(&bits))).filter(|nulls| nulls.null_count() > 0)
            }
            None => parent.cloned(),
        };
        let (gaps, to) = (nulls.as_ref(), &self.data_type);
        let count = stored_count(rows, gaps);
        let integers = |values: Vec<i64>| integers_as(spread(values, gaps), gaps.cloned(), to);
        Ok(match &mut self.values {
            Values::Booleans(runs) => {
                Arc::new(BooleanArray::new(packed_bits(&spread(runs.take(count)?, gaps)), nulls))
            }
            Values::Bytes(runs) => {
                integers(runs.take(count)?.into_iter().map(i64::from).collect())?
            }
            Values::Integers(runs) => integers(runs.take(count)?)?,
            Values::JulianDates(runs) => {
                let days = runs.take(count)?.into_iter();
                integers(days.map(|days| gregorian_days(days as i32).into()).collect())?
            }
            Values::Floats(stream) => {
                let values = fixed(stream, count, f32::from_le_bytes)?;
                Arc::new(Float32Array::new(spread(values, gaps).into(), nulls))
            }
            Values::Doubles(stream) => {
                let values = fixed(stream, count, f64::from_le_bytes)?;
                Arc::new(Float64Array::new(spread(values, gaps).into(), nulls))
            }
            Values::Strings(strings) => strings.read(rows, nulls, to)?,
            Values::Dictionary { keys, entries } => {
                let keys = keys.take(count)?;
                let is_known = |key: &i64| (*key as u64) < entries.len() as u64;
                ensure!(keys.iter().all(is_known), "a value is not in its column's dictionary");
                let keys = Int64Array::new(spread(keys, gaps).into(), nulls);
                take(entries, &keys, Some(TakeOptions { check_bounds: false }))?
            }
            Values::Decimals { digits, scales, precision, scale } => {
                let mut values = Vec::new();
                for stored_scale in scales.take(count)? {
                    let bits = digits.varint()?;
                    let value = (bits >> 1) as i128 ^ -((bits & 1) as i128);
                    values.push(rescaled(value, stored_scale, *scale));
                }
                let values = Decimal128Array::new(spread(values, gaps).into(), nulls);
                Arc::new(values.null_if_overflow_precision(*precision).with_data_type(to.clone()))
            }
            Values::Timestamps { seconds, nanos, clock } => {
                let pairs = seconds.take(count)?.into_iter().zip(nanos.take(count)?);
                integers(pairs.map(|(seconds, nanos)| clock.micros(seconds, nanos)).collect())?
            }
            Values::Lists { lengths, parts } => {
                let (offsets, total) = offsets(spread(lengths.take(count)?, gaps), MAX_ELEMENTS)?;
                let parts = parts.iter_mut().map(|part| part.read(total, None));
                list_of(offsets, parts.collect::<Result<_>>()?, nulls, to)?
            }
            Values::Structs { tags, members } => {
                let tags = tags.as_mut().map(|tags| tags.take(count)).transpose()?;
                let is_known = |tag: &u8| usize::from(*tag) < members.len();
                ensure!(tags.iter().flatten().all(is_known), "a union has an unknown member");
                let read = |(index, member): (usize, &mut Decoder)| {
                    let Some(tags) = &tags else { return member.read(rows, gaps) };
                    let chosen = tags.iter().map(|&tag| usize::from(tag) == index).collect();
                    member.read(rows, Some(&packed_bits(&spread(chosen, gaps)).into()))
                };
                let members = members.iter_mut().enumerate().map(read).collect::<Result<_>>()?;
                let fields = if let DataType::Struct(fields) = to {
                    fields.clone()
                } else {
                    Fields::empty()
                };
                Arc::new(StructArray::try_new_with_length(fields, members, nulls, rows)?)
            }
        })
    }
}

struct Strings {
    bytes: Stream,
    lengths: Runs<i64>,
}

impl Strings {
    fn read(&mut self, rows: usize, nulls: Option<NullBuffer>, to: &DataType) -> Result<ArrayRef> {
        let lengths = self.lengths.take(stored_count(rows, nulls.as_ref()))?;
        let (offsets, total) = offsets(spread(lengths, nulls.as_ref()), i32::MAX as usize)?;
        strings_of(offsets, self.bytes.take(total)?.to_vec(), nulls, to)
    }
}

fn stored_count(rows: usize, nulls: Option<&NullBuffer>) -> usize {
    rows - nulls.map_or(0, NullBuffer::null_count)
}

fn packed_bits(bits: &[bool]) -> BooleanBuffer {
    BooleanBuffer::collect_bool(bits.len(), |index| bits[index])
}

/// Moves the stored values to their rows, and leaves zeros where the nulls are.
fn spread<T: Copy + Default>(stored: Vec<T>, nulls: Option<&NullBuffer>) -> Vec<T> {
    let Some(nulls) = nulls else { return stored };
    let mut values = vec![T::default(); nulls.len()];
    nulls.valid_indices().zip(stored).for_each(|(row, value)| values[row] = value);
    values
}

fn fixed<T, const N: usize>(
    stream: &mut Stream,
    count: usize,
    read: impl Fn([u8; N]) -> T,
) -> Result<Vec<T>> {
    Ok(stream.take(count * N)?.as_chunks().0.iter().copied().map(read).collect())
}

/// The offsets of values with these lengths, and their sum, which may be `most` at the most.
fn offsets(lengths: Vec<i64>, most: usize) -> Result<(OffsetBuffer<i32>, usize)> {
    let total =
        lengths.iter().fold(0_usize, |total, &length| total.saturating_add(length as usize));
    ensure!(total <= most, "a column's values are impossibly long");
    Ok((OffsetBuffer::from_lengths(lengths.into_iter().map(|length| length as usize)), total))
}

/// Each value is stored with a scale of its own. Halves round away from zero. A value that
/// overflows becomes one that no precision holds.
fn rescaled(value: i128, from: i64, to: i8) -> i128 {
    let difference = i64::from(to).saturating_sub(from);
    if difference == 0 || value == 0 {
        return value;
    }
    let power = u32::try_from(difference.unsigned_abs()).ok();
    match (power.and_then(|power| 10_i128.checked_pow(power)), difference > 0) {
        (Some(factor), true) => value.saturating_mul(factor),
        (Some(factor), false) => {
            value / factor + value.signum() * i128::from((value % factor).abs() >= factor / 2)
        }
        (None, true) => i128::MAX,
        (None, false) => 0,
    }
}
