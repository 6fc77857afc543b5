//! Finds the order of rows by packing each row's keys and position into one integer.

use std::ops::{BitOr, Shl, Shr};

use datafusion::arrow::array::make_comparator;
use datafusion::arrow::compute::SortColumn;
use datafusion::common::Result;

use super::codes::{self, Codes};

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
        true => sort(narrow, position_bits, &keys[exact_keys..]),
        false => sort(wide, position_bits, &keys[exact_keys..]),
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
    position_bits: u32,
    remaining: &[SortColumn],
) -> Result<Vec<u32>> {
    for (position, key) in packed.iter_mut().enumerate() {
        *key = (*key << position_bits) | P::from(position as u64);
    }
    packed.sort_unstable();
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

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use datafusion::arrow::array::{
        ArrayRef, BooleanArray, Decimal128Array, Float32Array, Float64Array, Int32Array,
        Int64Array, LargeStringArray, StringArray,
    };
    use datafusion::arrow::compute::{LexicographicalComparator, SortOptions};

    use super::*;

    fn column(random: &mut fastrand::Rng, rows: usize) -> ArrayRef {
        let null_share = [0, 0, 3, 10][random.usize(..4)];
        let kind = random.u8(..9);
        let draws: Vec<Option<u64>> =
            (0..rows).map(|_| (random.u8(..10) >= null_share).then(|| random.u64(..))).collect();
        let pick = |draw: u64, count: usize| draw as usize % count;
        let longs = [i64::MIN, i64::MAX, 0, -1, 1, i64::MIN + 1, i64::MAX - 1];
        let floats =
            [f64::NAN, -f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 0.0, -0.0, 0.5, -2.5, 1e-300];
        let texts = ["", "a", "a\0", "ab", "é", "shared prefix 1", "shared prefix 2"];
        let each = || draws.iter().copied();
        match kind {
            0 => {
                Arc::new(Int32Array::from_iter(each().map(|d| d.map(|d| (d % 5) as i32 * 8 - 16))))
            }
            1 => Arc::new(Int64Array::from_iter(each().map(|d| d.map(|d| longs[pick(d, 7)])))),
            2 => Arc::new(Float64Array::from_iter(each().map(|d| d.map(|d| floats[pick(d, 9)])))),
            3 => Arc::new(Float32Array::from_iter(
                each().map(|d| d.map(|d| floats[pick(d, 9)] as f32)),
            )),
            4 => Arc::new(StringArray::from_iter(each().map(|d| d.map(|d| texts[pick(d, 7)])))),
            5 => {
                Arc::new(LargeStringArray::from_iter(each().map(|d| d.map(|d| texts[pick(d, 7)]))))
            }
            6 => Arc::new(BooleanArray::from_iter(each().map(|d| d.map(|d| d % 2 == 0)))),
            7 => Arc::new(Decimal128Array::from_iter(
                each().map(|d| d.map(|d| i128::from(d % 3) << (d % 70))),
            )),
            _ => Arc::new(Int64Array::from_iter(each().map(|d| d.map(|d| d as i64)))),
        }
    }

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
            let rows = random.usize(1..60);
            let keys: Vec<SortColumn> = (0..random.usize(1..5))
                .map(|_| SortColumn {
                    values: column(&mut random, rows),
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
