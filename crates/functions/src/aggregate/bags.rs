//! State that holds each group's values as codes, in the order that they came. A [`Digest`] takes the place of
//! values that have become many.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, UInt64Array};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::datatypes::UInt64Type;
use datafusion::common::exec_err;
use datafusion::error::Result;

use super::codes;
use super::frame::Groups;
use crate::kernel::list_array;

pub trait Digest: Clone + Send + Sync + 'static {
    /// How many values a group has before it offers them.
    fn threshold(&self) -> usize;
    /// Whether the values would take less room in the digest.
    fn accepts(&self, values: &[u64]) -> bool;
    /// Leaves `values` empty.
    fn absorb(&mut self, values: &mut Vec<u64>);
    /// Appends the state that [`Digest::merge`] reads. It may first absorb the group's other values.
    fn write(&mut self, values: &mut Vec<u64>, words: &mut Vec<u64>);
    fn merge(&mut self, words: &[u64]);
    fn bytes(&self) -> usize;
}

pub struct Bag<D> {
    pub values: Vec<u64>,
    pub digest: Option<Box<D>>,
}

type Finish<D> = Box<dyn Fn(&mut [Bag<D>]) -> Result<ArrayRef> + Send + Sync>;

/// Skips nulls.
pub struct Bags<D> {
    bags: Vec<Bag<D>>,
    empty: D,
    bytes: usize,
    finish: Finish<D>,
    /// The codes of the batch in hand.
    codes: Vec<u64>,
}

impl<D: Digest> Bag<D> {
    fn bytes(&self) -> usize {
        self.values.capacity() * size_of::<u64>() + self.digest.as_ref().map_or(0, |d| d.bytes())
    }

    fn digest(&mut self, empty: &D) -> &mut D {
        self.digest.get_or_insert_with(|| Box::new(empty.clone()))
    }

    /// Makes room for `more` values. `total` is kept as the bytes of all bags.
    #[inline(never)]
    fn make_room(&mut self, more: usize, empty: &D, total: &mut usize) {
        *total -= self.bytes();
        let digest = self.digest.as_deref().unwrap_or(empty);
        let threshold = digest.threshold();
        if self.values.len() >= threshold && digest.accepts(&self.values) {
            let digest = self.digest.get_or_insert_with(|| Box::new(empty.clone()));
            digest.absorb(&mut self.values);
        }
        let length = self.values.len();
        if length + more > self.values.capacity() {
            let step = if length < 1024 { length * 3 } else { length };
            let step = if length < threshold { step.min(threshold - length) } else { step };
            self.values.reserve_exact(step.max(more).max(2));
        }
        *total += self.bytes();
    }
}

impl<D: Digest> Bags<D> {
    pub fn start(
        empty: D,
        finish: impl Fn(&mut [Bag<D>]) -> Result<ArrayRef> + Send + Sync + 'static,
    ) -> Box<dyn Groups> {
        let finish = Box::new(finish);
        Box::new(Bags { bags: Vec::new(), empty, bytes: 0, finish, codes: Vec::new() })
    }
}

impl<D: Digest> Groups for Bags<D> {
    fn grow(&mut self, count: usize) {
        self.bags.resize_with(count, || Bag { values: Vec::new(), digest: None });
    }

    fn update(&mut self, values: &[ArrayRef], groups: &[usize]) -> Result<()> {
        codes::encode(&values[0], &mut self.codes);
        let Bags { bags, empty, bytes, codes, .. } = self;
        let mut add = |code: u64, group: usize| {
            let bag = &mut bags[group];
            if bag.values.len() == bag.values.capacity() {
                bag.make_room(1, empty, bytes);
            }
            bag.values.push(code);
        };
        match values[0].nulls().filter(|nulls| nulls.null_count() > 0) {
            Some(nulls) => nulls.valid_indices().for_each(|row| add(codes[row], groups[row])),
            None => codes.iter().zip(groups).for_each(|(code, group)| add(*code, *group)),
        }
        Ok(())
    }

    fn merge(&mut self, states: &[ArrayRef], groups: &[usize]) -> Result<()> {
        for ((values, words), group) in slices(&states[0]).zip(slices(&states[1])).zip(groups) {
            let bag = &mut self.bags[*group];
            if !words.is_empty() {
                self.bytes -= bag.bytes();
                bag.digest(&self.empty).merge(words);
                self.bytes += bag.bytes();
            }
            if bag.values.len() + values.len() > bag.values.capacity() {
                bag.make_room(values.len(), &self.empty, &mut self.bytes);
            }
            bag.values.extend_from_slice(values);
        }
        Ok(())
    }

    fn states(&mut self, count: usize) -> Result<Vec<ArrayRef>> {
        let bags = &mut self.bags[..count];
        let mut values = Vec::with_capacity(bags.iter().map(|bag| bag.values.len()).sum());
        let (mut words, mut ends) = (Vec::new(), Vec::with_capacity(count));
        for bag in bags {
            self.bytes -= bag.bytes();
            if let Some(digest) = &mut bag.digest {
                digest.write(&mut bag.values, &mut words);
            }
            self.bytes += bag.bytes();
            values.extend_from_slice(&bag.values);
            ends.push((values.len(), words.len()));
        }
        let (value_ends, word_ends) = (ends.iter().map(|end| end.0), ends.iter().map(|end| end.1));
        let column = |words: Vec<u64>| Arc::new(UInt64Array::from(words));
        Ok(vec![lists(column(values), value_ends)?, lists(column(words), word_ends)?])
    }

    fn results(&mut self, count: usize) -> Result<ArrayRef> {
        (self.finish)(&mut self.bags[..count])
    }

    fn forget(&mut self, count: usize) -> Result<()> {
        self.bytes -= self.bags.drain(..count).map(|bag| bag.bytes()).sum::<usize>();
        Ok(())
    }

    fn size(&self) -> usize {
        self.bytes + self.bags.capacity() * size_of::<Bag<D>>()
    }
}

fn slices(lists: &ArrayRef) -> impl Iterator<Item = &[u64]> {
    let lists = lists.as_list::<i32>();
    let words = lists.values().as_primitive::<UInt64Type>().values();
    lists.offsets().windows(2).map(|ends| &words[ends[0] as usize..ends[1] as usize])
}

pub fn lists(values: ArrayRef, ends: impl Iterator<Item = usize>) -> Result<ArrayRef> {
    if values.len() > i32::MAX as usize {
        return exec_err!("an aggregate would hold more than {} values in one task", i32::MAX);
    }
    let offsets = std::iter::once(0).chain(ends.map(|end| end as i32));
    list_array(OffsetBuffer::new(offsets.collect()), values, None)
}
