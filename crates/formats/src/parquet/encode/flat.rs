//! Encodes a flat column: as codes into a dictionary for as long as that pays, and then plainly.

use std::marker::PhantomData;
use std::sync::Arc;

use anyhow::Result;
use bytes::Bytes;
use datafusion::arrow::array::{Array, ArrayRef, NullBufferBuilder};
use datafusion::arrow::datatypes::DataType;
use datafusion::parquet::basic::{Compression, Type as Physical};
use datafusion::parquet::column::writer::ColumnCloseResult;
use datafusion::parquet::schema::types::ColumnDescPtr;

use super::chunk::{Chunk, PageFacts};
use super::values::{Numbers, Texts, Values};
use super::{Part, hybrid};

/// The dictionary takes no more pages once it has grown to this.
const MAX_DICTIONARY_BYTES: usize = 2 << 20;
const NO_CODE: u32 = u32::MAX;

pub trait FlatWriter: Send {
    fn write_page(&mut self, parts: &[Part]) -> Result<()>;

    fn encoded_bytes(&self) -> usize;

    fn finish(self: Box<Self>) -> Result<(Bytes, ColumnCloseResult)>;
}

/// `None` for a column that this encoder does not write.
pub fn writer(
    held: &DataType,
    stored: ColumnDescPtr,
    codec: Compression,
) -> Option<Box<dyn FlatWriter>> {
    use DataType::*;
    let new = match (held, stored.physical_type()) {
        _ if stored.max_def_level() != 1 || !Chunk::knows(codec) => return None,
        (Int8, Physical::INT32) => Writer::<Numbers<i8, i32>>::boxed,
        (Int16, Physical::INT32) => Writer::<Numbers<i16, i32>>::boxed,
        (Int32 | Date32, Physical::INT32) => Writer::<Numbers<i32, i32>>::boxed,
        (Int64 | Timestamp(..), Physical::INT64) => Writer::<Numbers<i64, i64>>::boxed,
        (Decimal128(..), Physical::INT32) => Writer::<Numbers<i128, i32>>::boxed,
        (Decimal128(..), Physical::INT64) => Writer::<Numbers<i128, i64>>::boxed,
        (Float32, Physical::FLOAT) => Writer::<Numbers<f32, f32>>::boxed,
        (Float64, Physical::DOUBLE) => Writer::<Numbers<f64, f64>>::boxed,
        (Utf8 | Binary, Physical::BYTE_ARRAY) => Writer::<Texts>::boxed,
        _ => return None,
    };
    Some(new(Chunk::new(stored, codec)))
}

struct Entry {
    hash: u64,
    /// In the dictionary's page.
    start: usize,
}

#[derive(Default)]
struct Dictionary {
    page: Vec<u8>,
    entries: Vec<Entry>,
    /// Codes by the top bits of their hashes. At most a quarter are taken.
    slots: Vec<u32>,
}

impl Dictionary {
    #[inline(always)]
    fn code<V: Values>(&mut self, value: V::Value<'_>) -> u32 {
        if self.entries.len() * 4 >= self.slots.len() {
            self.grow();
        }
        let hash = V::hash(value);
        let slot = self
            .find(hash, |entry| entry.hash == hash && V::is_at(value, &self.page[entry.start..]));
        if self.slots[slot] == NO_CODE {
            self.slots[slot] = self.entries.len() as u32;
            self.entries.push(Entry { hash, start: self.page.len() });
            V::push(value, &mut self.page);
        }
        self.slots[slot]
    }

    /// The slot of the entry, or else the free one where it belongs.
    #[inline(always)]
    fn find(&self, hash: u64, is_it: impl Fn(&Entry) -> bool) -> usize {
        let mut slot = (hash >> (64 - self.slots.len().trailing_zeros())) as usize;
        while self.entries.get(self.slots[slot] as usize).is_some_and(|entry| !is_it(entry)) {
            slot = (slot + 1) & (self.slots.len() - 1);
        }
        slot
    }

    #[cold]
    fn grow(&mut self) {
        self.slots = vec![NO_CODE; (self.slots.len() * 4).max(1024)];
        for code in 0..self.entries.len() {
            let slot = self.find(self.entries[code].hash, |_| false);
            self.slots[slot] = code as u32;
        }
    }
}

struct Writer<V> {
    chunk: Chunk,
    dictionary: Dictionary,
    is_plain: bool,
    /// The dictionary of the scan that gave the last rows, and our code for each of its entries.
    scanned: Option<ArrayRef>,
    translation: Vec<u32>,
    kind: PhantomData<fn() -> V>,
}

#[inline]
fn each_valid(array: &ArrayRef, visit: impl FnMut(usize)) {
    match array.nulls().filter(|nulls| nulls.null_count() > 0) {
        Some(nulls) => nulls.valid_indices().for_each(visit),
        None => (0..array.len()).for_each(visit),
    }
}

impl<V: Values> Writer<V> {
    fn boxed(chunk: Chunk) -> Box<dyn FlatWriter> {
        let (dictionary, translation) = (Dictionary::default(), Vec::new());
        let kind = PhantomData;
        Box::new(Writer::<V> {
            chunk,
            dictionary,
            is_plain: false,
            scanned: None,
            translation,
            kind,
        })
    }

    fn push_codes(&mut self, Part { array, coded }: &Part, codes: &mut Vec<u32>) {
        let (values, dictionary) = (V::of(array), &mut self.dictionary);
        let Some(coded) = coded else {
            return each_valid(array, |row| codes.push(dictionary.code::<V>(values.get(row))));
        };
        if !self.scanned.as_ref().is_some_and(|known| Arc::ptr_eq(known, &coded.entries)) {
            self.scanned = Some(Arc::clone(&coded.entries));
            self.translation = vec![NO_CODE; coded.entries.len()];
        }
        each_valid(array, |row| {
            let code = &mut self.translation[coded.codes[row] as usize];
            if *code == NO_CODE {
                *code = dictionary.code::<V>(values.get(row));
            }
            codes.push(*code);
        });
    }

    /// Appends the values as codes, unless nearly all of a first page's values differ.
    fn as_codes(&mut self, parts: &[Part], facts: &mut PageFacts, page: &mut Vec<u8>) -> bool {
        let mut codes = Vec::with_capacity(facts.rows - facts.nulls);
        parts.iter().for_each(|part| self.push_codes(part, &mut codes));
        let Dictionary { page: plain, entries, .. } = &self.dictionary;
        if self.chunk.is_empty() && entries.len() * 10 > codes.len() * 9 {
            (self.dictionary, self.is_plain) = (Dictionary::default(), true);
            return false;
        }
        self.is_plain = plain.len() >= MAX_DICTIONARY_BYTES;
        hybrid::push_codes(&codes, entries.len(), page);
        let mut counts = vec![0_u32; entries.len()];
        codes.iter().for_each(|&code| counts[code as usize] += 1);
        let used = entries.iter().zip(counts).filter(|(_, count)| *count > 0);
        describe::<V>(facts, used.map(|(entry, count)| (V::read(&plain[entry.start..]), count)));
        true
    }
}

/// Takes each value with its length in the plain encoding, and how often it occurs.
fn describe<'a, V: Values>(
    facts: &mut PageFacts,
    values: impl Iterator<Item = ((V::Value<'a>, usize), u32)>,
) {
    let mut bounds = None;
    for ((value, length), count) in values {
        let (least, greatest) = bounds.get_or_insert((value, value));
        if value < *least {
            *least = value;
        } else if value > *greatest {
            *greatest = value;
        }
        facts.has_nan |= V::is_nan(value);
        facts.plain_bytes += length * count as usize;
    }
    facts.bounds = bounds.map(|(least, greatest)| V::bounds(least, greatest));
}

impl<V: Values> FlatWriter for Writer<V> {
    fn write_page(&mut self, parts: &[Part]) -> Result<()> {
        let rows = parts.iter().map(|part| part.array.len()).sum();
        let mut nulls = NullBufferBuilder::new(rows);
        for Part { array, .. } in parts {
            match array.nulls() {
                Some(some) => nulls.append_buffer(some),
                None => nulls.append_n_non_nulls(array.len()),
            }
        }
        let (nulls, mut page) = (nulls.finish(), Vec::with_capacity(rows * 8));
        hybrid::push_levels(nulls.as_ref(), rows, &mut page);
        let nulls = nulls.map_or(0, |nulls| nulls.null_count());
        let mut facts = PageFacts { rows, nulls, ..PageFacts::default() };
        facts.is_coded = !self.is_plain && self.as_codes(parts, &mut facts, &mut page);
        if !facts.is_coded {
            let start = page.len();
            for Part { array, .. } in parts {
                let values = V::of(array);
                each_valid(array, |row| V::push(values.get(row), &mut page));
            }
            let mut rest = &page[start..];
            let values = (nulls..rows).map(|_| {
                let value = V::read(rest);
                rest = &rest[value.1..];
                (value, 1)
            });
            describe::<V>(&mut facts, values);
        }
        self.chunk.push(page, facts)
    }

    fn encoded_bytes(&self) -> usize {
        self.chunk.bytes() + self.dictionary.page.len()
    }

    fn finish(self: Box<Self>) -> Result<(Bytes, ColumnCloseResult)> {
        self.chunk.finish(self.dictionary.page, self.dictionary.entries.len())
    }
}
