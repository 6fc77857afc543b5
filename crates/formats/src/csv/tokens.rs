//! The fields of a chunk, as the positions at which they start.

use super::blocks::{Slots, Summary, Syntax};
use super::simd::Kernel;

#[derive(Default)]
pub struct Tokens {
    /// 0, then the position after each delimiter: field `n` is `starts[n]..starts[n + 1] - 1`.
    /// The vector is reused, so only the first `count` mean anything.
    pub starts: Vec<u32>,
    pub count: usize,
    pub summary: Summary,
}

impl Tokens {
    /// `data` starts at a field's start, or within a quoted value if `in_quotes`.
    pub fn find(&mut self, kernel: Kernel, data: &[u8], syntax: Syntax, in_quotes: bool) {
        let room = data.len() + 1 + size_of::<Slots>();
        if self.starts.len() < room {
            // Freshly zeroed pages cost nothing until they are written.
            self.starts = vec![0; room.next_power_of_two()];
        }
        (self.count, self.summary) = kernel.tokenize(data, syntax, in_quotes, &mut self.starts);
    }

    pub fn starts(&self) -> &[u32] {
        &self.starts[..self.count]
    }

    /// The position after the last line break that ends a row.
    pub fn last_row_end(&self, data: &[u8]) -> Option<usize> {
        let ends = self.starts()[1..].iter().rev().map(|&start| start as usize);
        ends.into_iter().find(|&end| is_break(data[end - 1]))
    }
}

#[inline(always)]
pub fn is_break(byte: u8) -> bool {
    byte == b'\n' || byte == b'\r'
}
