//! Gives each value of a sort key a number of as few bits as possible, in the same order.

use std::ops::Range;

use datafusion::arrow::array::{Array, AsArray, GenericByteArray};
use datafusion::arrow::compute::SortColumn;
use datafusion::arrow::datatypes::{ByteArrayType, DataType};

use crate::groups::Interner;
use crate::prefix::{fixed_codes, start};

/// Text with at most this many distinct values is numbered by rank, and other text by its start.
const MAX_RANKED_VALUES: usize = 1 << 16;
/// Ranking is given up after this many rows if nearly all of them differ.
const TRIAL_ROWS: usize = 4096;

pub struct Codes {
    pub values: Vec<u64>,
    pub bits: u32,
    /// Whether equal codes mean equal values. A smaller code always means an earlier value.
    pub is_exact: bool,
}

/// `None` for a type that has no codes.
pub fn of(key: &SortColumn) -> Option<Codes> {
    let (array, options) = (key.values.as_ref(), key.options.unwrap_or_default());
    let (mut values, mut is_exact) = unsigned(array)?;
    let nulls = array.nulls().filter(|nulls| nulls.null_count() > 0);
    let null_rows =
        || nulls.into_iter().flat_map(|nulls| (0..nulls.len()).filter(|row| nulls.is_null(*row)));
    // A null's slot holds any value, which must not widen the range.
    let filler = nulls.and_then(|nulls| nulls.valid_indices().next()).map_or(0, |row| values[row]);
    null_rows().for_each(|row| values[row] = filler);

    let first = values.first().copied().unwrap_or_default();
    let (low, high, differing) =
        values.iter().fold((first, first, 0), |(low, high, differing), value| {
            (low.min(*value), high.max(*value), differing | (value ^ first))
        });
    // Low bits that all values share tell nothing, as in floats with short fractions.
    let mut shift = differing.trailing_zeros().min(63);
    if nulls.is_some() && (high - low) >> shift == u64::MAX {
        (shift, is_exact) = (1, false);
    }
    let range = (high - low) >> shift;
    let offset = u64::from(nulls.is_some() && options.nulls_first);
    match options.descending {
        true => values.iter_mut().for_each(|value| *value = ((high - *value) >> shift) + offset),
        false => values.iter_mut().for_each(|value| *value = ((*value - low) >> shift) + offset),
    }
    null_rows().for_each(|row| values[row] = if options.nulls_first { 0 } else { range + 1 });
    let largest = range + u64::from(nulls.is_some());
    Some(Codes { values, bits: u64::BITS - largest.leading_zeros(), is_exact })
}

/// The values as unsigned numbers in ascending order, and whether those are exact.
fn unsigned(array: &dyn Array) -> Option<(Vec<u64>, bool)> {
    match array.data_type() {
        DataType::Utf8 => Some(of_bytes(array.as_string::<i32>())),
        DataType::Binary => Some(of_bytes(array.as_binary::<i32>())),
        DataType::Decimal128(..) => {
            let (codes, _) = fixed_codes(array)?;
            let is_exact = !codes.iter().any(|code| [0, u64::MAX].contains(code));
            Some((codes, is_exact))
        }
        _ => fixed_codes(array).map(|(codes, _)| (codes, true)),
    }
}

/// Text of one length that differs only within 8 bytes, as codes and dates do, is its own number.
fn of_bytes<T: ByteArrayType<Offset = i32>>(array: &GenericByteArray<T>) -> (Vec<u64>, bool) {
    let (data, offsets) = (array.value_data(), array.value_offsets());
    let values = || offsets.windows(2).map(|ends| ends[0] as usize..ends[1] as usize);
    let valid = || values().enumerate().filter(|(row, _)| array.is_valid(*row)).map(|(_, at)| at);
    let first = &data[valid().next().unwrap_or_default()];
    let (mut shared, mut has_one_length) = (first.len(), true);
    for value in valid().map(|value| &data[value]) {
        shared = first[..shared].iter().zip(value).take_while(|(a, b)| a == b).count();
        has_one_length &= value.len() == first.len();
        if shared == 0 && !has_one_length {
            break;
        }
    }
    let is_exact = has_one_length && first.len() - shared <= 8;
    if !is_exact && let Some(ranks) = ranks(data, values()) {
        return (ranks, true);
    }
    let code =
        |at: Range<usize>| (start(data, (at.start + shared).min(at.end), at.end) >> 64) as u64;
    (values().map(code).collect(), is_exact)
}

/// `None` if there are too many distinct values.
fn ranks(data: &[u8], values: impl ExactSizeIterator<Item = Range<usize>>) -> Option<Vec<u64>> {
    let (mut interner, mut codes) = (Interner::default(), Vec::with_capacity(values.len()));
    for value in values {
        codes.push(u64::from(interner.number(data, value)));
        let is_nearly_unique = codes.len() == TRIAL_ROWS && interner.len() > TRIAL_ROWS * 9 / 10;
        if is_nearly_unique || interner.len() > MAX_RANKED_VALUES {
            return None;
        }
    }
    let mut distinct: Vec<usize> = (0..interner.len()).collect();
    distinct.sort_unstable_by_key(|number| interner.value(*number));
    let mut rank_of = vec![0; distinct.len()];
    for (rank, number) in distinct.into_iter().enumerate() {
        rank_of[number] = rank as u64;
    }
    codes.iter_mut().for_each(|code| *code = rank_of[*code as usize]);
    Some(codes)
}
