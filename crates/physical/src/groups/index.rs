//! Finds the group of a packed key: by the key itself if it has few bits, or else by its hash.

use std::ops::Range;

use super::layout::Layout;

/// Keys of up to this many bits always have a slot each.
const ALWAYS_DIRECT_BITS: u32 = 14;
const MAX_DIRECT_BITS: u32 = 25;
/// Longer keys have a slot each as long as there are at most this many slots for a group.
const MAX_DIRECT_SLOTS_PER_GROUP: usize = 16;

pub struct Index {
    /// `width` words for each group.
    keys: Vec<u64>,
    width: usize,
    key_bits: u32,
    /// A group's number plus one, or 0 if the slot is free. Hashed keys use open addressing.
    slots: Vec<u32>,
    is_direct: bool,
    expected: usize,
}

/// Mixes two words by folding their full product.
#[inline(always)]
pub fn fold(a: u64, b: u64) -> u64 {
    let product = u128::from(a) * u128::from(b);
    product as u64 ^ (product >> 64) as u64
}

/// The first slot to try. `slots` is a power of two, and at least 2.
#[inline(always)]
pub fn home(hash: u64, slots: usize) -> usize {
    (hash.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (u64::BITS - slots.trailing_zeros())) as usize
}

#[inline(always)]
fn hash(key: &[u64]) -> u64 {
    key.iter().fold(0, |hash, word| fold(hash ^ word, 0xa409_3822_299f_31d1))
}

impl Index {
    pub fn new(layout: &Layout, keys: Vec<u64>) -> Index {
        let (width, key_bits) = (layout.width(), layout.bits());
        Index { keys, width, key_bits, slots: Vec::new(), is_direct: false, expected: 0 }
    }

    pub fn expecting(self, expected: usize) -> Index {
        Index { expected, ..self }
    }

    pub fn expected(&self) -> usize {
        self.expected
    }

    pub fn len(&self) -> usize {
        self.keys.len() / self.width
    }

    pub fn is_direct(&self) -> bool {
        self.is_direct
    }

    pub fn bytes(&self) -> usize {
        self.keys.capacity() * size_of::<u64>() + self.slots.len() * size_of::<u32>()
    }

    pub fn keys(&self, groups: Range<usize>) -> &[u64] {
        &self.keys[groups.start * self.width..groups.end * self.width]
    }

    pub fn take_keys(&mut self) -> Vec<u64> {
        self.slots = Vec::new();
        std::mem::take(&mut self.keys)
    }

    /// Sets `groups` to the group of each key, adding those that are new.
    pub fn number(&mut self, keys: &[u64], groups: &mut Vec<usize>) {
        let rows = keys.len() / self.width;
        if !self.is_direct && (self.len() + rows) * 2 >= self.slots.len() {
            self.make_slots((self.len() + rows).max(self.expected));
        }
        groups.resize(rows, 0);
        // With a constant width, the hash and the comparison are unrolled.
        match self.width {
            _ if self.is_direct => self.number_directly(keys, groups),
            1 => self.number_by_hash(1, keys, groups),
            2 => self.number_by_hash(2, keys, groups),
            3 => self.number_by_hash(3, keys, groups),
            width => self.number_by_hash(width, keys, groups),
        }
    }

    fn number_directly(&mut self, keys: &[u64], groups: &mut [usize]) {
        let slots = &mut self.slots[..];
        for (key, group) in keys.iter().zip(groups) {
            let slot = &mut slots[*key as usize];
            if *slot == 0 {
                self.keys.push(*key);
                *slot = self.keys.len() as u32;
            }
            *group = *slot as usize - 1;
        }
    }

    #[inline(always)]
    fn number_by_hash(&mut self, width: usize, keys: &[u64], groups: &mut [usize]) {
        let (mut count, slots) = (self.len(), &mut self.slots[..]);
        // Most rows are in their first slot. Two short loops without branches find those, so that
        // many rows can wait for memory at once.
        for (key, group) in keys.chunks_exact(width).zip(&mut *groups) {
            *group = slots[home(hash(key), slots.len())] as usize;
        }
        let (mut others, mut other_count) = (vec![0_u32; groups.len()], 0);
        let known_keys = if count == 0 { keys } else { &self.keys[..] };
        for (row, (key, group)) in keys.chunks_exact(width).zip(&mut *groups).enumerate() {
            let is_free = *group == 0;
            *group = group.saturating_sub(1);
            let known = &known_keys[*group * width..][..width];
            let differing = known.iter().zip(key).fold(0, |bits, (a, b)| bits | (a ^ b));
            others[other_count] = row as u32;
            other_count += usize::from(is_free | (differing != 0));
        }
        for row in others[..other_count].iter().map(|row| *row as usize) {
            let key = &keys[row * width..][..width];
            let mut slot = home(hash(key), slots.len());
            groups[row] = loop {
                let Some(known) = (slots[slot] as usize).checked_sub(1) else {
                    self.keys.extend_from_slice(key);
                    count += 1;
                    slots[slot] = count as u32;
                    break count - 1;
                };
                if self.keys[known * width..][..width].iter().zip(key).all(|(a, b)| a == b) {
                    break known;
                }
                slot = (slot + 1) & (slots.len() - 1);
            };
        }
    }

    fn make_slots(&mut self, groups: usize) {
        self.is_direct = self.key_bits <= ALWAYS_DIRECT_BITS
            || (self.key_bits <= MAX_DIRECT_BITS
                && 1 << self.key_bits <= groups * MAX_DIRECT_SLOTS_PER_GROUP);
        self.slots = Vec::new();
        let count =
            if self.is_direct { 1 << self.key_bits } else { (groups * 3 + 2).next_power_of_two() };
        self.slots = vec![0; count];
        for (key, stored) in self.keys.chunks_exact(self.width).zip(1..) {
            let mut slot = if self.is_direct { key[0] as usize } else { home(hash(key), count) };
            while self.slots[slot] != 0 {
                slot = (slot + 1) & (count - 1);
            }
            self.slots[slot] = stored;
        }
    }
}
