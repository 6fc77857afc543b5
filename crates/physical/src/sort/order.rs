//! Finds the order of rows by packing each row's keys and position into one integer.

use std::ops::{BitOr, Range, Shl, Shr};

use datafusion::arrow::array::make_comparator;
use datafusion::arrow::compute::SortColumn;
use datafusion::common::Result;

use super::codes::{self, Codes};
use crate::batches::counts_to_starts;

/// The counts of one digit stay in the first-level cache.
const MAX_DIGIT_BITS: u32 = 11;
/// Rows that agree in this many leading bits are few, and are sorted by comparing them.
const MAX_RADIX_BITS: u32 = 3 * MAX_DIGIT_BITS;
const MIN_RADIX_ROWS: usize = 1024;

trait Packed:
    Copy + Ord + From<u64> + Shl<u32, Output = Self> + Shr<u32, Output = Self> + BitOr<Output = Self>
{
    fn low_bits(self) -> u32;
}

impl Packed for u64 {
    fn low_bits(self) -> u32 {
        self as u32
    }
}

impl Packed for u128 {
    fn low_bits(self) -> u32 {
        self as u32
    }
}

/// The rows' positions in sorted order. Rows with equal keys keep their order.
pub fn stable_order(keys: &[SortColumn], rows: usize) -> Result<Vec<u32>> {
    let position_bits = (usize::BITS - rows.leading_zeros()).max(1);
    // The keys start out in 64 bits, which sort faster, and move to 128 when they need to.
    let (mut narrow, mut wide): (Vec<u64>, Vec<u128>) = (vec![0; rows], Vec::new());
    let (mut used, mut exact_keys) = (position_bits, 0);
    for key in keys {
        let Some(codes) = codes::of(key) else { break };
        let bits = codes.bits.min(u128::BITS - used);
        used += bits;
        if used <= u64::BITS {
            append(&mut narrow, &codes, bits);
        } else {
            wide.extend(std::mem::take(&mut narrow).into_iter().map(u128::from));
            append(&mut wide, &codes, bits);
        }
        if !codes.is_exact || bits < codes.bits {
            break;
        }
        exact_keys += 1;
    }
    match used <= u64::BITS {
        true => sort(narrow, used, position_bits, &keys[exact_keys..]),
        false => sort(wide, used, position_bits, &keys[exact_keys..]),
    }
}

/// Appends the highest `bits` bits of each code.
fn append<P: Packed>(packed: &mut [P], codes: &Codes, bits: u32) {
    if bits > 0 {
        for (packed, code) in packed.iter_mut().zip(&codes.values) {
            *packed = (*packed << bits) | P::from(code >> (codes.bits - bits));
        }
    }
}

/// Rows whose packed keys are equal are compared by `remaining`.
fn sort<P: Packed>(
    mut packed: Vec<P>,
    bits: u32,
    position_bits: u32,
    remaining: &[SortColumn],
) -> Result<Vec<u32>> {
    for (position, key) in packed.iter_mut().enumerate() {
        *key = (*key << position_bits) | P::from(position as u64);
    }
    if packed.len() < MIN_RADIX_ROWS {
        packed.sort_unstable();
    } else if !packed.is_sorted() {
        let low_bits = bits.saturating_sub(MAX_RADIX_BITS).max(position_bits);
        radix_sort(&mut packed, low_bits..bits);
        if low_bits > position_bits {
            let ties = packed.chunk_by_mut(|a, b| *a >> low_bits == *b >> low_bits);
            ties.filter(|ties| ties.len() > 1).for_each(<[P]>::sort_unstable);
        }
    }
    let mask = u32::MAX >> (u32::BITS - position_bits.min(u32::BITS));
    let mut order: Vec<u32> = packed.iter().map(|key| key.low_bits() & mask).collect();
    if remaining.is_empty() {
        return Ok(order);
    }
    let comparators = remaining.iter().map(|key| {
        make_comparator(key.values.as_ref(), key.values.as_ref(), key.options.unwrap_or_default())
    });
    let comparators = comparators.collect::<Result<Vec<_>, _>>()?;
    let compare = |a: &u32, b: &u32| {
        let mut orderings = comparators.iter().map(|compare| compare(*a as usize, *b as usize));
        orderings.find(|ordering| ordering.is_ne()).unwrap_or(a.cmp(b))
    };
    let mut start = 0;
    for ties in packed.chunk_by(|a, b| *a >> position_bits == *b >> position_bits) {
        order[start..start + ties.len()].sort_unstable_by(compare);
        start += ties.len();
    }
    Ok(order)
}

/// A stable sort by these bits, from the lowest digit to the highest.
fn radix_sort<P: Packed>(packed: &mut Vec<P>, bits: Range<u32>) {
    const DIGITS: usize = 1 << MAX_DIGIT_BITS;
    let count = bits.end - bits.start;
    let digit_bits = count.div_ceil(count.div_ceil(MAX_DIGIT_BITS).max(1)).max(1);
    let mut moved = vec![P::from(0); packed.len()];
    for shift in bits.step_by(digit_bits as usize) {
        let digit =
            |key: P| ((key >> shift).low_bits() & ((1 << digit_bits) - 1)) as usize % DIGITS;
        let mut next = [0; DIGITS];
        packed.iter().for_each(|key| next[digit(*key)] += 1);
        counts_to_starts(&mut next);
        for key in packed.iter() {
            let place = &mut next[digit(*key)];
            moved[*place as usize] = *key;
            *place += 1;
        }
        std::mem::swap(packed, &mut moved);
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use datafusion::arrow::array::StringArray;
    use datafusion::arrow::compute::{LexicographicalComparator, SortOptions};

    use super::*;
    use crate::random_columns;

    fn assert_as_arrow_sorts(keys: &[SortColumn], rows: usize) {
        let comparator = LexicographicalComparator::try_new(keys).unwrap();
        let mut expected: Vec<u32> = (0..rows as u32).collect();
        expected.sort_by(|a, b| comparator.compare(*a as usize, *b as usize));
        assert!(stable_order(keys, rows).unwrap() == expected, "{keys:?}");
    }

    #[test]
    fn the_order_is_that_of_a_stable_sort_by_arrows_comparison() {
        let mut random = fastrand::Rng::with_seed(7);
        for _ in 0..1500 {
            let rows = if random.u8(..20) == 0 { 1500 } else { random.usize(1..60) };
            let keys: Vec<SortColumn> = (0..random.usize(1..5))
                .map(|_| SortColumn {
                    values: random_columns::of_any_kind(&mut random, rows),
                    options: Some(SortOptions::new(random.bool(), random.bool())),
                })
                .collect();
            assert_as_arrow_sorts(&keys, rows);
        }
    }

    #[test]
    fn text_with_too_many_values_to_rank_is_ordered_past_its_first_bytes() {
        let mut random = fastrand::Rng::with_seed(7);
        let rows = 80_000;
        let text =
            |_| (random.u8(..) > 0).then(|| format!("id-{:08}{}", random.u8(..9), random.u32(..)));
        let values = Arc::new(StringArray::from_iter((0..rows).map(text)));
        assert_as_arrow_sorts(
            &[SortColumn { values, options: Some(SortOptions::new(true, false)) }],
            rows,
        );
    }
}
