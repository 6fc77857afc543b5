//! Values in Parquet's plain encoding, which is also that of dictionaries, and arrays made of them.

use std::ops::Range;
use std::sync::Arc;

use anyhow::{Result, anyhow, ensure};
use bytes::Bytes;
use datafusion::arrow::array::{ArrayData, ArrayRef, BinaryArray, StringArray, make_array};
use datafusion::arrow::buffer::{Buffer, NullBuffer, OffsetBuffer};
use datafusion::arrow::datatypes::{DataType, TimeUnit};
use datafusion::parquet::basic::Type as Physical;
use datafusion::parquet::schema::types::ColumnDescriptor;
use lacrime_types::time::MICROS_PER_DAY;

use super::cut_short;

/// Text up to this length is copied by one move of a fixed size, which is faster than a call.
const SHORT: usize = 32;

#[derive(Debug, Clone, Copy)]
enum Layout {
    Four,
    Eight,
    FourAsDecimal,
    EightAsDecimal,
    /// A decimal of this many bytes.
    BigEndian(usize),
    Int96,
    /// Each value follows its length.
    Prefixed,
}

/// How a column's values are stored, and the type of the arrays that they become.
#[derive(Debug, Clone)]
pub struct FlatType {
    layout: Layout,
    data_type: DataType,
}

impl FlatType {
    /// `None` for a column that this decoder does not read. `declared` is its type in the file.
    pub fn of(column: &ColumnDescriptor, declared: &DataType) -> Option<FlatType> {
        use DataType::*;
        if column.max_rep_level() > 0 || column.max_def_level() > 1 {
            return None;
        }
        let data_type = match declared {
            Dictionary(_, values) => return FlatType::of(column, values),
            Int8 | Int16 => Int32,
            LargeUtf8 | Utf8View => Utf8,
            Decimal32(precision, scale) | Decimal64(precision, scale) => {
                Decimal128(*precision, *scale)
            }
            other => other.clone(),
        };
        let layout = match (column.physical_type(), &data_type) {
            (Physical::INT32, Int32 | Date32) | (Physical::FLOAT, Float32) => Layout::Four,
            (Physical::INT64, Int64 | Timestamp(..)) | (Physical::DOUBLE, Float64) => Layout::Eight,
            (Physical::INT32, Decimal128(..)) => Layout::FourAsDecimal,
            (Physical::INT64, Decimal128(..)) => Layout::EightAsDecimal,
            (Physical::FIXED_LEN_BYTE_ARRAY, Decimal128(..))
                if (1..=16).contains(&column.type_length()) =>
            {
                Layout::BigEndian(column.type_length() as usize)
            }
            (Physical::INT96, Timestamp(TimeUnit::Microsecond, _)) => Layout::Int96,
            (Physical::BYTE_ARRAY, Utf8 | Binary) => Layout::Prefixed,
            _ => return None,
        };
        Some(FlatType { layout, data_type })
    }
}

pub struct Plain {
    bytes: Bytes,
    /// Also the position that stands for a null.
    pub count: u32,
    /// For text: where each value's bytes start, then two more that make an empty value.
    starts: Vec<u32>,
}

impl Plain {
    pub fn new(kind: &FlatType, bytes: Bytes, count: usize) -> Result<Plain> {
        let width = match kind.layout {
            Layout::Four | Layout::FourAsDecimal | Layout::Prefixed => 4,
            Layout::Eight | Layout::EightAsDecimal => 8,
            Layout::BigEndian(width) => width,
            Layout::Int96 => 12,
        };
        let (mut end, mut starts) = (count * width, Vec::new());
        if end <= bytes.len() && matches!(kind.layout, Layout::Prefixed) {
            (end, starts) = (0, vec![0; count + 2]);
            for start in &mut starts[..count] {
                let length =
                    bytes.get(end..).and_then(<[u8]>::first_chunk).ok_or_else(cut_short)?;
                *start = end as u32 + 4;
                end += 4 + u32::from_le_bytes(*length) as usize;
            }
            starts[count..].copy_from_slice(&[end + 4, end + 8].map(|start| start as u32));
        }
        if end > bytes.len() {
            return Err(cut_short());
        }
        Ok(Plain { bytes: bytes.slice(..end), count: count as u32, starts })
    }
}

/// Positions among plain values. None is past the one that stands for a null.
pub enum Picks<'a> {
    /// Holds no null.
    Range(Range<u32>),
    Each(&'a [u32]),
}

/// Gathers values into an array. Only the list that suits the layout is used.
pub struct ArrayBuilder<'a> {
    kind: &'a FlatType,
    fours: Vec<i32>,
    eights: Vec<i64>,
    decimals: Vec<i128>,
    bytes: Vec<u8>,
}

impl<'a> ArrayBuilder<'a> {
    pub fn new(kind: &'a FlatType, rows: usize) -> ArrayBuilder<'a> {
        let (mut fours, mut eights, mut decimals) = (Vec::new(), Vec::new(), Vec::new());
        match kind.layout {
            Layout::Four => fours.reserve(rows),
            Layout::Eight | Layout::Int96 => eights.reserve(rows),
            Layout::Prefixed => {
                fours.reserve(rows + 1);
                fours.push(0);
            }
            _ => decimals.reserve(rows),
        }
        ArrayBuilder { kind, fours, eights, decimals, bytes: Vec::new() }
    }

    pub fn push(&mut self, plain: &Plain, picks: Picks) -> Result<()> {
        let bytes = &plain.bytes[..];
        match (self.kind.layout, picks) {
            (Layout::Four, picks) => gather(bytes, picks, &mut self.fours, i32::from_le_bytes),
            (Layout::Eight, picks) => gather(bytes, picks, &mut self.eights, i64::from_le_bytes),
            (Layout::Int96, picks) => gather(bytes, picks, &mut self.eights, int96_micros),
            (Layout::FourAsDecimal, picks) => {
                gather(bytes, picks, &mut self.decimals, |value| i32::from_le_bytes(value).into());
            }
            (Layout::EightAsDecimal, picks) => {
                gather(bytes, picks, &mut self.decimals, |value| i64::from_le_bytes(value).into());
            }
            (Layout::BigEndian(width), Picks::Range(range)) => {
                self.decimals.extend(range.map(|at| big_endian(bytes, at, width)));
            }
            (Layout::BigEndian(width), Picks::Each(each)) => {
                self.decimals.extend(each.iter().map(|&at| big_endian(bytes, at, width)));
            }
            (Layout::Prefixed, Picks::Range(range)) => self.push_texts(plain, range)?,
            (Layout::Prefixed, Picks::Each(each)) => {
                self.push_texts(plain, each.iter().copied())?
            }
        }
        Ok(())
    }

    fn push_texts(
        &mut self,
        plain: &Plain,
        picks: impl ExactSizeIterator<Item = u32> + Clone,
    ) -> Result<()> {
        let (source, starts) = (&plain.bytes[..], &plain.starts[..]);
        let place = |at: u32| {
            let pair = &starts[at as usize..at as usize + 2];
            (pair[0] as usize, (pair[1] - pair[0] - 4) as usize)
        };
        let (mut at, mut end) = (self.bytes.len(), self.bytes.len());
        let rows = self.fours.len();
        self.fours.resize(rows + picks.len(), 0);
        for (slot, pick) in self.fours[rows..].iter_mut().zip(picks.clone()) {
            end += place(pick).1;
            *slot = end as i32;
        }
        ensure!(end <= i32::MAX as usize, "a few thousand of its values take more than 2 GiB");
        // A page seldom ends within a batch, and room for twice the bytes would count as memory in use.
        self.bytes.reserve_exact(end + SHORT - at);
        self.bytes.resize(end + SHORT, 0);
        let bytes = &mut self.bytes[..];
        for (start, length) in picks.map(place) {
            match source.get(start..start + SHORT) {
                Some(short) if length <= SHORT => bytes[at..at + SHORT].copy_from_slice(short),
                _ if length == 0 => {}
                _ => bytes[at..at + length].copy_from_slice(&source[start..start + length]),
            }
            at += length;
        }
        self.bytes.truncate(end);
        Ok(())
    }

    pub fn finish(self, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
        let data_type = self.kind.data_type.clone();
        let (rows, values) = match self.kind.layout {
            Layout::Four => (self.fours.len(), Buffer::from_vec(self.fours)),
            Layout::Eight | Layout::Int96 => (self.eights.len(), Buffer::from_vec(self.eights)),
            Layout::Prefixed => {
                let (ends, bytes) = (OffsetBuffer::new(self.fours.into()), self.bytes.into());
                if data_type == DataType::Binary {
                    return Ok(Arc::new(BinaryArray::try_new(ends, bytes, nulls)?));
                }
                let texts = StringArray::try_new(ends, bytes, nulls);
                return Ok(Arc::new(texts.map_err(|_| anyhow!("its text is not UTF-8"))?));
            }
            _ => (self.decimals.len(), Buffer::from_vec(self.decimals)),
        };
        let data = ArrayData::builder(data_type).len(rows).add_buffer(values).nulls(nulls);
        Ok(make_array(data.build()?))
    }
}

/// A null gets the last value, which spares a branch that the processor could not predict.
#[inline]
fn gather<const WIDTH: usize, T: Default + Clone>(
    bytes: &[u8],
    picks: Picks,
    out: &mut Vec<T>,
    read: impl Fn([u8; WIDTH]) -> T,
) {
    let values = bytes.as_chunks::<WIDTH>().0;
    match picks {
        Picks::Range(range) => {
            out.extend(values[range.start as usize..range.end as usize].iter().map(|at| read(*at)));
        }
        Picks::Each(each) if values.is_empty() => out.resize(out.len() + each.len(), T::default()),
        Picks::Each(each) => {
            let (start, last) = (out.len(), values.len() - 1);
            out.resize(start + each.len(), T::default());
            for (slot, &at) in out[start..].iter_mut().zip(each) {
                *slot = read(values[(at as usize).min(last)]);
            }
        }
    }
}

#[inline]
fn big_endian(bytes: &[u8], position: u32, width: usize) -> i128 {
    let rest = &bytes[position as usize * width..];
    let word = rest.first_chunk().copied().unwrap_or_else(|| {
        let mut padded = [0; 16];
        padded[..rest.len()].copy_from_slice(rest);
        padded
    });
    i128::from_be_bytes(word) >> (128 - 8 * width)
}

/// An INT96 is the nanoseconds of the day, and then the Julian day.
fn int96_micros([nanos @ .., a, b, c, d]: [u8; 12]) -> i64 {
    const JULIAN_DAY_OF_1970: i64 = 2_440_588;
    let days = i64::from(i32::from_le_bytes([a, b, c, d])) - JULIAN_DAY_OF_1970;
    days.wrapping_mul(MICROS_PER_DAY).wrapping_add(i64::from_le_bytes(nanos) / 1000)
}
