//! Numbers the distinct keys of rows from 0, in the order that they first appear.
//!
//! Each key column becomes 64-bit words (`column`), a row's words are packed into as few bits as the
//! values so far need (`layout`), and the packed key is looked up (`index`). Floats are equal if
//! their bits are.

mod column;
mod index;
mod interner;
mod layout;

use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::Result;
use datafusion::physical_expr::PhysicalExpr;

use self::column::{Coder, Words};
use self::index::Index;
pub use self::interner::Interner;
use self::layout::Layout;

pub struct GroupTable {
    coders: Vec<Coder>,
    layout: Layout,
    index: Index,
    /// These two are kept only so that each batch can use the same memory.
    words: Vec<Words>,
    packed: Vec<u64>,
}

pub fn evaluate_keys(keys: &[Arc<dyn PhysicalExpr>], rows: &RecordBatch) -> Result<Vec<ArrayRef>> {
    keys.iter().map(|key| key.evaluate(rows)?.into_array(rows.num_rows())).collect()
}

impl GroupTable {
    pub fn supports(types: &[DataType]) -> bool {
        types.iter().all(Coder::supports)
    }

    pub fn new(types: &[DataType]) -> Result<GroupTable> {
        let layout = Layout::new(types.len());
        Ok(GroupTable {
            coders: types.iter().map(Coder::new).collect::<Result<_>>()?,
            index: Index::new(&layout, Vec::new()),
            layout,
            words: types.iter().map(|_| Words::default()).collect(),
            packed: Vec::new(),
        })
    }

    pub fn len(&self) -> usize {
        self.index.len()
    }

    /// Whether the keys are so dense that they are looked up without hashing.
    pub fn is_dense(&self) -> bool {
        self.index.is_direct()
    }

    pub fn bytes(&self) -> usize {
        self.index.bytes() + self.coders.iter().map(Coder::bytes).sum::<usize>()
    }

    /// Sets `groups` to the number of each row's key.
    pub fn number(
        &mut self,
        keys: &[ArrayRef],
        rows: usize,
        groups: &mut Vec<usize>,
    ) -> Result<()> {
        for ((coder, key), words) in self.coders.iter_mut().zip(keys).zip(&mut self.words) {
            coder.encode(key, words)?;
        }
        if !self.layout.pack(&self.words, rows, &mut self.packed) {
            let known = self.layout.widen(self.index.take_keys(), &self.words);
            self.index = Index::new(&self.layout, known).expecting(self.index.expected());
            let fits = self.layout.pack(&self.words, rows, &mut self.packed);
            assert!(fits, "a layout holds the words that it was widened for");
        }
        self.index.number(&self.packed, groups);
        Ok(())
    }

    pub fn keys(&self, groups: Range<usize>) -> Result<Vec<ArrayRef>> {
        let packed = self.index.keys(groups);
        let columns = self.coders.iter().enumerate();
        columns.map(|(column, coder)| coder.decode(self.layout.unpack(column, packed))).collect()
    }

    /// Forgets every group and frees its memory. The layout stays, since later keys are likely to
    /// have the same ranges. About `expected` groups will come next, or 0 if that is not known.
    pub fn clear(&mut self, expected: usize) {
        self.coders.iter_mut().for_each(Coder::clear);
        self.index = Index::new(&self.layout, Vec::new()).expecting(expected);
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use datafusion::arrow::array::UInt32Array;
    use datafusion::arrow::compute::take;
    use datafusion::arrow::row::{RowConverter, SortField};

    use super::*;
    use crate::random_columns;

    #[test]
    fn groups_are_numbered_as_they_appear_and_give_their_keys_back() {
        let mut random = fastrand::Rng::with_seed(11);
        for _ in 0..400 {
            let kinds: Vec<u8> =
                (0..random.usize(1..6)).map(|_| random.u8(..random_columns::KINDS)).collect();
            let mut batch = |rows| -> Vec<ArrayRef> {
                kinds.iter().map(|kind| random_columns::of_kind(&mut random, *kind, rows)).collect()
            };
            let batches = [batch(1), batch(0), batch(7), batch(300), batch(40), batch(300)];
            let types: Vec<_> = batches[0].iter().map(|key| key.data_type().clone()).collect();
            let converter =
                RowConverter::new(types.iter().cloned().map(SortField::new).collect()).unwrap();
            let (mut table, mut known) = (GroupTable::new(&types).unwrap(), HashMap::new());
            for keys in batches {
                let mut groups = Vec::new();
                table.number(&keys, keys[0].len(), &mut groups).unwrap();
                for (row, group) in converter.convert_columns(&keys).unwrap().iter().zip(&groups) {
                    let next = known.len();
                    assert_eq!(known.entry(row.owned()).or_insert(next), group, "{keys:?}");
                }
                let groups = UInt32Array::from_iter_values(groups.iter().map(|at| *at as u32));
                for (stored, key) in table.keys(0..table.len()).unwrap().iter().zip(&keys) {
                    assert_eq!(&take(stored, &groups, None).unwrap(), key);
                }
                if random.u8(..8) == 0 {
                    table.clear(random.usize(..100));
                    known.clear();
                }
            }
        }
    }
}
