//! Columns with awkward values, for tests.

use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, BooleanArray, Decimal128Array, Float32Array, Float64Array, Int8Array,
    Int32Array, Int64Array, LargeStringArray, StringArray,
};

pub const KINDS: u8 = 13;

pub fn of_any_kind(random: &mut fastrand::Rng, rows: usize) -> ArrayRef {
    let kind = random.u8(..KINDS);
    of_kind(random, kind, rows)
}

/// Columns of one kind have one type. Each is a slice that does not start at its buffers' start.
pub fn of_kind(random: &mut fastrand::Rng, kind: u8, rows: usize) -> ArrayRef {
    let null_share = [0, 0, 3, 10][random.usize(..4)];
    let draws: Vec<Option<u64>> =
        (0..=rows).map(|_| (random.u8(..10) >= null_share).then(|| random.u64(..))).collect();
    let (base, step) = (random.i32(-500..500), 1 << random.u8(..4));
    let pick = |draw: u64, count: usize| draw as usize % count;
    let longs = [i64::MIN, i64::MAX, 0, -1, 1, i64::MIN + 1, i64::MAX - 1];
    let floats =
        [f64::NAN, -f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 0.0, -0.0, 0.5, -2.5, 1e-300];
    let texts = [
        "",
        "a",
        "a\0",
        "ab",
        "é",
        "sixteen bytes ..",
        "a long shared prefix 1",
        "a long shared prefix 2",
    ];
    let each = || draws.iter().copied();
    let column: ArrayRef = match kind {
        0 => Arc::new(Int32Array::from_iter(each().map(|d| Some((d? % 5) as i32 * step + base)))),
        1 => Arc::new(Int64Array::from_iter(each().map(|d| Some(longs[pick(d?, 7)])))),
        2 => Arc::new(Float64Array::from_iter(each().map(|d| Some(floats[pick(d?, 9)])))),
        3 => Arc::new(Float32Array::from_iter(each().map(|d| Some(floats[pick(d?, 9)] as f32)))),
        4 => Arc::new(StringArray::from_iter(each().map(|d| Some(texts[pick(d?, 8)])))),
        5 => Arc::new(LargeStringArray::from_iter(each().map(|d| Some(texts[pick(d?, 8)])))),
        6 => Arc::new(BooleanArray::from_iter(each().map(|d| Some(d? % 2 == 0)))),
        7 => Arc::new(Decimal128Array::from_iter(
            each().map(|d| Some((i128::from(d? % 3) - 1) << (d? % 70))),
        )),
        8 => Arc::new(
            Decimal128Array::from_iter(each().map(|d| Some(i128::from(d? % 9) - 4)))
                .with_precision_and_scale(9, 2)
                .unwrap(),
        ),
        9 => Arc::new(Int8Array::from_iter(each().map(|d| Some(d? as i8)))),
        10 => Arc::new(Float64Array::from_iter(each().map(|d| Some((d? % 10) as f64 / 2.0)))),
        11 => Arc::new(StringArray::from_iter(
            each().map(|d| Some(format!("{:0width$}", d? % 50, width = pick(d? >> 8, 40)))),
        )),
        _ => Arc::new(Int64Array::from_iter(each().map(|d| Some(d? as i64)))),
    };
    column.slice(1, rows)
}
