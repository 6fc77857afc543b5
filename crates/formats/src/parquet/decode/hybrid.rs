//! Parquet's mix of repeated and bit-packed runs, in which it stores dictionary codes and nulls.

use std::ops::Range;

use anyhow::{Result, ensure};
use bytes::Bytes;
use datafusion::arrow::buffer::{BooleanBuffer, ScalarBuffer};

use super::cut_short;
use super::simd::{self, SLACK, bits_at};

#[derive(Clone, Copy)]
enum Run {
    Repeated(u32),
    /// Starts at this byte.
    Packed(u32),
}

/// Calls `visit` with each run and the positions of its numbers, up to `count` numbers in all.
#[inline(always)]
fn each_run(
    bytes: &[u8],
    width: usize,
    count: usize,
    mut visit: impl FnMut(Range<usize>, Run),
) -> Result<()> {
    let (mut at, mut done) = (0, 0);
    while done < count {
        let mut header = 0;
        for shift in [0, 7, 14, 21, 28] {
            let byte = *bytes.get(at).ok_or_else(cut_short)?;
            (header, at) = (header | usize::from(byte & 0x7f) << shift, at + 1);
            if byte < 0x80 {
                break;
            }
        }
        let (length, run, size) = if header & 1 == 1 {
            // The last run may be stored without its padding.
            let length = (header / 2 * 8).min(count - done);
            (length, Run::Packed(at as u32), (length * width).div_ceil(8))
        } else {
            let value = bits_at(bytes, at * 8, width) as u32;
            ((header / 2).min(count - done), Run::Repeated(value), width.div_ceil(8))
        };
        at += size;
        if at > bytes.len() {
            return Err(cut_short());
        }
        visit(done..done + length, run);
        done += length;
    }
    Ok(())
}

/// The dictionary codes of a page's values that are not null.
pub struct Codes {
    bytes: Bytes,
    width: usize,
    /// Each with the positions of its codes.
    runs: Vec<(Range<u32>, Run)>,
}

impl Codes {
    pub fn new(bytes: Bytes, count: usize) -> Result<Codes> {
        let width = usize::from(bytes.first().copied().unwrap_or(0));
        ensure!(width <= 32, "its dictionary codes have {width} bits");
        let (bytes, mut runs) = (bytes.slice(bytes.len().min(1)..), Vec::new());
        each_run(&bytes, width, count, |at, run| runs.push((at.start as u32..at.end as u32, run)))?;
        Ok(Codes { bytes, width, runs })
    }

    fn runs_from(&self, position: usize) -> &[(Range<u32>, Run)] {
        &self.runs[self.runs.partition_point(|(at, _)| at.end as usize <= position)..]
    }

    /// Fills the start of `out`, which has [`SLACK`] more slots than `wanted` needs.
    pub fn unpack(&self, wanted: Range<usize>, out: &mut [u32]) {
        debug_assert!(out.len() >= wanted.len() + SLACK);
        let mut next = wanted.start;
        for (at, run) in self.runs_from(next) {
            if next == wanted.end {
                break;
            }
            let end = wanted.end.min(at.end as usize);
            let (out, count) = (&mut out[next - wanted.start..], end - next);
            match *run {
                Run::Repeated(code) => {
                    out.as_chunks_mut::<16>().0[..count.div_ceil(16)].fill([code; 16]);
                }
                Run::Packed(start) => {
                    let (bytes, skipped) =
                        (&self.bytes[start as usize..], next - at.start as usize);
                    // Only each eighth code starts at a byte.
                    let odd = (skipped.next_multiple_of(8) - skipped).min(count);
                    for (slot, index) in out[..odd].iter_mut().zip(skipped..) {
                        *slot = bits_at(bytes, index * self.width, self.width) as u32;
                    }
                    let bytes = &bytes[(skipped + odd) * self.width / 8..];
                    simd::unpack(bytes, self.width, count - odd, &mut out[odd..]);
                }
            }
            next = end;
        }
    }

    /// Gives the codes at rising positions, the first of which is at least `from`.
    pub fn picker(&self, from: usize) -> impl FnMut(u32) -> u32 {
        let mut runs = self.runs_from(from);
        move |position| {
            while runs[0].0.end <= position {
                runs = &runs[1..];
            }
            match runs[0] {
                (_, Run::Repeated(code)) => code,
                (ref at, Run::Packed(start)) => {
                    let bit = start as usize * 8 + (position - at.start) as usize * self.width;
                    bits_at(&self.bytes, bit, self.width) as u32
                }
            }
        }
    }
}

/// Which rows of a page have a value.
pub struct Validity {
    /// One word more than the rows need.
    words: ScalarBuffer<u64>,
    /// The number of values before each word.
    ranks: Vec<u32>,
}

impl Validity {
    /// Reads the definition levels of an optional column. `None` if no row is null.
    pub fn new(levels: &[u8], rows: usize) -> Result<Option<Validity>> {
        /// As many whole bytes as `bits_at` can give.
        const STEP: usize = 56;
        let mut words = vec![u64::MAX; rows / 64 + 2];
        let mut has_nulls = false;
        let mut clear = |row: usize, nulls: u64| {
            let nulls = u128::from(nulls) << (row % 64);
            words[row / 64] &= !(nulls as u64);
            words[row / 64 + 1] &= !((nulls >> 64) as u64);
            has_nulls |= nulls != 0;
        };
        each_run(levels, 1, rows, |at, run| {
            let mut row = at.start;
            while row < at.end {
                let valid = match run {
                    Run::Repeated(0) => 0,
                    Run::Repeated(_) => return,
                    Run::Packed(start) => {
                        bits_at(levels, start as usize * 8 + row - at.start, STEP)
                    }
                };
                clear(row, !valid & ((1 << (at.end - row).min(STEP)) - 1));
                row += STEP;
            }
        })?;
        Ok(has_nulls.then(|| Validity::of_words(words)))
    }

    /// Reads levels in the deprecated encoding that has no runs, and the first row in the top bit.
    pub fn of_bit_packed(levels: &[u8]) -> Validity {
        let mut words = vec![0; levels.len() / 8 + 2];
        for (at, byte) in levels.iter().enumerate() {
            words[at / 8] |= u64::from(byte.reverse_bits()) << (at % 8 * 8);
        }
        Validity::of_words(words)
    }

    fn of_words(words: Vec<u64>) -> Validity {
        let before = |sum: &mut u32, word: &u64| {
            Some(std::mem::replace(sum, sum.wrapping_add(word.count_ones())))
        };
        Validity { ranks: words.iter().scan(0, before).collect(), words: words.into() }
    }

    #[inline]
    pub fn is_valid(&self, row: usize) -> bool {
        self.words[row / 64] >> (row % 64) & 1 == 1
    }

    /// The number of values before a row, which may be the one after the last.
    #[inline]
    pub fn rank(&self, row: usize) -> u32 {
        self.ranks[row / 64] + (self.words[row / 64] & ((1 << (row % 64)) - 1)).count_ones()
    }

    pub fn bits(&self, rows: Range<usize>) -> BooleanBuffer {
        BooleanBuffer::new(self.words.inner().clone(), rows.start, rows.len())
    }
}
