//! Numbers distinct byte strings from 0.

use std::ops::Range;

use super::index::{fold, home};

/// A value's first bytes are kept in its entry, so a short one is compared without a call.
const HEAD_BYTES: usize = 16;
const HEAD_MASKS: [u128; HEAD_BYTES + 1] = {
    let (mut masks, mut length) = ([u128::MAX; HEAD_BYTES + 1], 0);
    while length < HEAD_BYTES {
        masks[length] = (1 << (8 * length)) - 1;
        length += 1;
    }
    masks
};

struct Entry {
    head: u128,
    start: usize,
    length: u32,
    hash: u32,
}

pub struct Interner {
    /// Open addressing. A slot holds an entry's number plus one, or 0 if it is free.
    slots: Vec<u32>,
    entries: Vec<Entry>,
    data: Vec<u8>,
}

impl Default for Interner {
    fn default() -> Interner {
        Interner { slots: vec![0; 256], entries: Vec::new(), data: Vec::new() }
    }
}

impl Interner {
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn bytes(&self) -> usize {
        self.slots.len() * 4 + self.entries.capacity() * size_of::<Entry>() + self.data.capacity()
    }

    pub fn value(&self, number: usize) -> &[u8] {
        let entry = &self.entries[number];
        &self.data[entry.start..][..entry.length as usize]
    }

    /// The value is `buffer[range]`. With the rest of the buffer, its head is read in one step.
    #[inline(always)]
    pub fn number(&mut self, buffer: &[u8], range: Range<usize>) -> u32 {
        let value = &buffer[range.clone()];
        let head = match buffer[range.start..].first_chunk() {
            Some(bytes) => u128::from_le_bytes(*bytes) & HEAD_MASKS[value.len().min(HEAD_BYTES)],
            None => padded(value),
        };
        let mut hash = absorb(value.len() as u64, head);
        if value.len() > HEAD_BYTES {
            let (chunks, _) = value[HEAD_BYTES..value.len() - 1].as_chunks::<HEAD_BYTES>();
            for chunk in chunks.iter().chain(value.last_chunk()) {
                hash = absorb(hash, u128::from_le_bytes(*chunk));
            }
        }
        let hash = (hash ^ (hash >> 32)) as u32;
        let mut slot = home(hash.into(), self.slots.len());
        while let Some(number) = self.slots[slot].checked_sub(1) {
            let entry = &self.entries[number as usize];
            if (entry.hash, entry.length as usize, entry.head) == (hash, value.len(), head)
                && (value.len() <= HEAD_BYTES || self.value(number as usize) == value)
            {
                return number;
            }
            slot = (slot + 1) & (self.slots.len() - 1);
        }
        self.insert(
            slot,
            Entry { head, start: self.data.len(), length: value.len() as u32, hash },
            value,
        )
    }

    #[inline(never)]
    fn insert(&mut self, slot: usize, entry: Entry, value: &[u8]) -> u32 {
        self.entries.push(entry);
        self.data.extend_from_slice(value);
        self.slots[slot] = self.entries.len() as u32;
        // A small table is kept sparse, since each collision is a mispredicted branch.
        let slots_per_entry = if self.entries.len() < 8192 { 8 } else { 3 };
        if self.entries.len() * slots_per_entry > self.slots.len() {
            self.slots = vec![0; self.slots.len() * 2];
            for (entry, stored) in self.entries.iter().zip(1..) {
                let mut slot = home(entry.hash.into(), self.slots.len());
                while self.slots[slot] != 0 {
                    slot = (slot + 1) & (self.slots.len() - 1);
                }
                self.slots[slot] = stored;
            }
        }
        self.entries.len() as u32 - 1
    }
}

#[inline(always)]
fn absorb(hash: u64, bytes: u128) -> u64 {
    fold(bytes as u64 ^ 0x243f_6a88_85a3_08d3, (bytes >> 64) as u64 ^ hash ^ 0x1319_8a2e_0370_7344)
}

#[cold]
fn padded(short: &[u8]) -> u128 {
    let mut bytes = [0; HEAD_BYTES];
    bytes[..short.len()].copy_from_slice(short);
    u128::from_le_bytes(bytes)
}
