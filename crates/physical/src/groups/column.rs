//! Turns the values of a key column into 64-bit words that are equal where the values are, and back.

use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayData, ArrayRef, AsArray, BinaryArray, BooleanArray, StringArray, make_array,
};
use datafusion::arrow::buffer::{Buffer, NullBuffer, OffsetBuffer};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{ArrowNativeType, DataType};
use datafusion::arrow::row::{RowConverter, SortField};
use datafusion::common::{Result, exec_err};
use lacrime_operator::dictionary::{Coded, codes_of};

use super::interner::Interner;

#[derive(Default)]
pub struct Words {
    /// The word of a null is arbitrary.
    pub values: Vec<i64>,
    pub nulls: Option<NullBuffer>,
}

pub struct Coder {
    data_type: DataType,
    method: Method,
    interner: Interner,
    /// The entries of the last dictionary, and the word of each that a row has used.
    dictionary: Option<(ArrayRef, Vec<u32>)>,
}

enum Method {
    Boolean,
    /// The value's own bits. It takes this many bytes in an array.
    Bits(usize),
    /// The number of the text or bytes in the interner.
    Bytes,
    /// The number of the value's bytes in Arrow's row format.
    Rows(RowConverter),
}

impl Coder {
    pub fn supports(data_type: &DataType) -> bool {
        RowConverter::supports_fields(&[SortField::new(data_type.clone())])
    }

    pub fn new(data_type: &DataType) -> Result<Coder> {
        let method = match (data_type, data_type.primitive_width()) {
            (DataType::Boolean, _) => Method::Boolean,
            (DataType::Utf8 | DataType::Binary, _) => Method::Bytes,
            (DataType::Decimal128(..=18, _), Some(width)) | (_, Some(width @ ..=8)) => {
                Method::Bits(width)
            }
            _ => Method::Rows(RowConverter::new(vec![SortField::new(data_type.clone())])?),
        };
        let interner = Interner::default();
        Ok(Coder { data_type: data_type.clone(), method, interner, dictionary: None })
    }

    pub fn bytes(&self) -> usize {
        self.interner.bytes()
    }

    pub fn clear(&mut self) {
        (self.interner, self.dictionary) = (Interner::default(), None);
    }

    pub fn encode(&mut self, array: &ArrayRef, words: &mut Words) -> Result<()> {
        let out = &mut words.values;
        out.clear();
        words.nulls = array.logical_nulls().filter(|nulls| nulls.null_count() > 0);
        if let Method::Rows(converter) = &self.method {
            let rows = converter.convert_columns(&[Arc::clone(array)])?;
            let number = |row: &[u8]| i64::from(self.interner.number(row, 0..row.len()));
            out.extend(rows.iter().map(|row| row.data()).map(number));
            // The row format holds the nulls itself.
            words.nulls = None;
            return Ok(());
        }
        if words.nulls.as_ref().is_some_and(|nulls| nulls.null_count() == array.len()) {
            out.resize(array.len(), 0);
            return Ok(());
        }
        match (&self.method, array.data_type()) {
            (Method::Boolean, _) => out.extend(array.as_boolean().values().iter().map(i64::from)),
            (Method::Bits(1), _) => widen::<i8>(array, out, i64::from),
            (Method::Bits(2), _) => widen::<i16>(array, out, i64::from),
            (Method::Bits(4), _) => widen::<i32>(array, out, i64::from),
            (Method::Bits(8), _) => widen::<i64>(array, out, |value| value),
            (Method::Bits(_), _) => widen::<i128>(array, out, |value| value as i64),
            (_, DataType::Utf8) if let Some(coded) = codes_of(array) => {
                self.encode_coded(coded, out)
            }
            (_, DataType::Utf8) => {
                let texts = array.as_string::<i32>();
                self.encode_bytes(texts.value_data(), texts.offsets(), out);
            }
            _ => {
                let bytes = array.as_binary::<i32>();
                self.encode_bytes(bytes.value_data(), bytes.offsets(), out);
            }
        }
        Ok(())
    }

    fn encode_bytes(&mut self, data: &[u8], offsets: &[i32], out: &mut Vec<i64>) {
        let values = offsets.windows(2).map(|ends| ends[0] as usize..ends[1] as usize);
        out.extend(values.map(|value| i64::from(self.interner.number(data, value))));
    }

    fn encode_coded(&mut self, Coded { codes, entries }: Coded, out: &mut Vec<i64>) {
        const UNKNOWN: u32 = u32::MAX;
        let known = self.dictionary.take().filter(|(seen, _)| Arc::ptr_eq(seen, &entries));
        let fresh = || (Arc::clone(&entries), vec![UNKNOWN; entries.len()]);
        let (_, numbers) = self.dictionary.insert(known.unwrap_or_else(fresh));
        let texts = entries.as_string::<i32>();
        let (data, offsets) = (texts.value_data(), texts.value_offsets());
        out.extend(codes.iter().map(|code| *code as usize).map(|code| {
            if numbers[code] == UNKNOWN {
                numbers[code] =
                    self.interner.number(data, offsets[code] as usize..offsets[code + 1] as usize);
            }
            i64::from(numbers[code])
        }));
    }

    pub fn decode(&self, Words { values, nulls }: Words) -> Result<ArrayRef> {
        let (count, words) = (values.len(), values.iter().copied());
        let buffer = match &self.method {
            Method::Boolean => {
                return Ok(Arc::new(BooleanArray::new(
                    words.map(|word| word != 0).collect(),
                    nulls,
                )));
            }
            Method::Bytes => return self.decode_bytes(&values, nulls),
            Method::Rows(converter) => {
                let parser = converter.parser();
                let rows = words.map(|word| parser.parse(self.interner.value(word as usize)));
                return Ok(cast(&converter.convert_rows(rows)?[0], &self.data_type)?);
            }
            Method::Bits(1) => Buffer::from_vec(words.map(|word| word as i8).collect()),
            Method::Bits(2) => Buffer::from_vec(words.map(|word| word as i16).collect()),
            Method::Bits(4) => Buffer::from_vec(words.map(|word| word as i32).collect()),
            Method::Bits(8) => Buffer::from_vec(values),
            Method::Bits(_) => Buffer::from_vec(words.map(i128::from).collect()),
        };
        let data = ArrayData::builder(self.data_type.clone()).len(count).add_buffer(buffer);
        Ok(make_array(data.nulls(nulls).build()?))
    }

    fn decode_bytes(&self, words: &[i64], nulls: Option<NullBuffer>) -> Result<ArrayRef> {
        let (mut data, mut offsets) = (Vec::new(), Vec::with_capacity(words.len() + 1));
        offsets.push(0);
        for (row, word) in words.iter().enumerate() {
            if nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row)) {
                data.extend_from_slice(self.interner.value(*word as usize));
            }
            let Ok(end) = i32::try_from(data.len()) else {
                return exec_err!(
                    "a batch of grouping keys holds over 2 GiB; group by a hash of them"
                );
            };
            offsets.push(end);
        }
        let offsets = OffsetBuffer::new(offsets.into());
        Ok(match self.data_type {
            DataType::Utf8 => Arc::new(StringArray::try_new(offsets, data.into(), nulls)?),
            _ => Arc::new(BinaryArray::try_new(offsets, data.into(), nulls)?),
        })
    }
}

fn widen<T: ArrowNativeType>(array: &ArrayRef, out: &mut Vec<i64>, word: impl Fn(T) -> i64) {
    out.extend(array.to_data().buffer::<T>(0)[..array.len()].iter().map(|value| word(*value)));
}
