//! Numbers that are in the order of sort keys, and mean the same in every batch.

use datafusion::arrow::array::{Array, AsArray, RecordBatch};
use datafusion::arrow::datatypes::{ArrowNativeType, DataType, IntervalUnit};
use datafusion::common::Result;
use datafusion::physical_expr::PhysicalSortExpr;

/// Sets `out` to the first 128 bits of each row's keys. A row with a smaller prefix sorts earlier,
/// and rows with equal keys have equal prefixes. Rows with equal prefixes may still differ.
pub fn prefixes(keys: &[PhysicalSortExpr], rows: &RecordBatch, out: &mut Vec<u128>) -> Result<()> {
    out.clear();
    out.resize(rows.num_rows(), 0);
    let mut used = 0;
    for key in keys {
        let array = key.expr.evaluate(rows)?.into_array(rows.num_rows())?;
        let bits = if let Some((codes, bits)) = fixed_codes(&array) {
            append_fixed(out, codes, bits, used, &array, key);
            // The code of a long decimal is not exact, so later keys must not break its ties.
            if matches!(array.data_type(), DataType::Decimal128(19.., _)) {
                u128::BITS
            } else {
                bits
            }
        } else if let Some(texts) = array.as_string_opt::<i32>() {
            let (data, offsets) = (texts.value_data(), texts.value_offsets());
            let starts =
                offsets.windows(2).map(|ends| start(data, ends[0] as usize, ends[1] as usize));
            append(out, starts, u128::BITS, used, &array, key);
            u128::BITS
        } else {
            break;
        };
        used += bits + 1;
        if used >= u128::BITS {
            break;
        }
    }
    Ok(())
}

fn append_fixed(
    out: &mut [u128],
    codes: Vec<u64>,
    bits: u32,
    used: u32,
    array: &dyn Array,
    key: &PhysicalSortExpr,
) {
    let Some(place) = (127 - used).checked_sub(bits).filter(|_| array.null_count() == 0) else {
        let codes = codes.into_iter().map(|code| u128::from(code) << (u128::BITS - bits));
        return append(out, codes, bits, used, array, key);
    };
    let reversal = if key.options.descending { u64::MAX >> (u64::BITS - bits) } else { 0 };
    let valid = u128::from(key.options.nulls_first) << (127 - used);
    // A product is faster than a 128-bit shift, into which the compiler would otherwise turn it.
    let factor = std::hint::black_box(1_u128 << place);
    for (out, code) in out.iter_mut().zip(codes) {
        *out |= valid | u128::from(code ^ reversal).wrapping_mul(factor);
    }
}

/// Appends a bit that places the nulls, and then the highest `bits` bits of each code.
fn append(
    out: &mut [u128],
    codes: impl Iterator<Item = u128>,
    bits: u32,
    used: u32,
    array: &dyn Array,
    key: &PhysicalSortExpr,
) {
    let reversal = if key.options.descending { u128::MAX << (u128::BITS - bits) } else { 0 };
    let (valid, null) = if key.options.nulls_first { (1 << 127, 0) } else { (0, 1 << 127) };
    let codes = codes.map(|code| valid | ((code ^ reversal) >> 1));
    match array.nulls().filter(|nulls| nulls.null_count() > 0) {
        None => out.iter_mut().zip(codes).for_each(|(out, code)| *out |= code >> used),
        Some(nulls) => {
            for ((out, code), is_valid) in out.iter_mut().zip(codes).zip(nulls) {
                *out |= if is_valid { code } else { null } >> used;
            }
        }
    }
}

/// The first 16 bytes of `data[from..to]`, padded with zeros.
pub fn start(data: &[u8], from: usize, to: usize) -> u128 {
    let length = (to - from).min(16);
    let bytes = data[from..].first_chunk().copied().unwrap_or_else(|| {
        let mut bytes = [0; 16];
        bytes[..length].copy_from_slice(&data[from..to]);
        bytes
    });
    u128::from_be_bytes(bytes) & !u128::MAX.checked_shr(8 * length as u32).unwrap_or(0)
}

/// Values of a fixed width as unsigned numbers in ascending order, and the bits that their type
/// needs. A decimal beyond 64 bits gets the lowest or the highest number.
pub fn fixed_codes(array: &dyn Array) -> Option<(Vec<u64>, u32)> {
    let signed = |value: i64| value as u64 ^ (1 << 63);
    Some(match array.data_type() {
        DataType::Boolean => (array.as_boolean().values().iter().map(u64::from).collect(), 1),
        DataType::Int8 => (map(array, |bits: u8| (bits ^ (1 << 7)).into()), 8),
        DataType::Int16 => (map(array, |bits: u16| (bits ^ (1 << 15)).into()), 16),
        DataType::Int32 | DataType::Date32 | DataType::Interval(IntervalUnit::YearMonth) => {
            (map(array, |bits: u32| (bits ^ (1 << 31)).into()), 32)
        }
        DataType::Int64 | DataType::Timestamp(..) | DataType::Duration(_) => {
            (map(array, signed), 64)
        }
        DataType::UInt32 => (map(array, |value: u32| value.into()), 32),
        DataType::UInt64 => (map(array, |value: u64| value), 64),
        DataType::Float32 => (map(array, |bits: u32| float(u64::from(bits) << 32) >> 32), 32),
        DataType::Float64 => (map(array, float), 64),
        DataType::Decimal128(..) => {
            let narrow = |value: i128| value.clamp(i64::MIN.into(), i64::MAX.into()) as i64;
            (map(array, |value| signed(narrow(value))), 64)
        }
        _ => return None,
    })
}

/// Reads the array's values as numbers of type `T`, which has their width.
fn map<T: ArrowNativeType>(array: &dyn Array, code: impl Fn(T) -> u64) -> Vec<u64> {
    array.to_data().buffer::<T>(0)[..array.len()].iter().map(|value| code(*value)).collect()
}

/// IEEE 754's total order, which Arrow sorts by.
fn float(bits: u64) -> u64 {
    bits ^ ((bits as i64 >> 63) as u64 | (1 << 63))
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use datafusion::arrow::compute::{LexicographicalComparator, SortOptions};
    use datafusion::physical_expr::expressions::Column;

    use super::*;
    use crate::random_columns;

    #[test]
    fn prefixes_never_contradict_the_order_of_the_keys() {
        let (mut random, mut told_apart) = (fastrand::Rng::with_seed(5), 0);
        for _ in 0..600 {
            let width = random.usize(1..5);
            let columns = (0..width).map(|_| ("", random_columns::of_any_kind(&mut random, 30)));
            let rows = RecordBatch::try_from_iter(columns).unwrap();
            let key = |at| {
                let options = SortOptions::new(random.bool(), random.bool());
                PhysicalSortExpr::new(Arc::new(Column::new("", at)), options)
            };
            let (keys, mut out): (Vec<_>, _) = ((0..width).map(key).collect(), Vec::new());
            prefixes(&keys, &rows, &mut out).unwrap();
            let columns: Vec<_> =
                keys.iter().map(|key| key.evaluate_to_sort_column(&rows).unwrap()).collect();
            let comparator = LexicographicalComparator::try_new(&columns).unwrap();
            for (a, b) in (0..30).flat_map(|a| (0..a).map(move |b| (a, b))) {
                if out[a] != out[b] {
                    told_apart += 1;
                    assert_eq!(out[a].cmp(&out[b]), comparator.compare(a, b), "{columns:?}");
                }
            }
        }
        assert!(told_apart > 100_000, "{told_apart}");
    }
}
