//! Bitmaps of 32,768 bits, for counting distinct integers.

use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::{DataType, Int64Type};

use super::aggregate;
use crate::Kind;
use crate::builder::Want::{Bytes, Long};
use crate::registry::{Registry, apply};

const BYTES: usize = 4096;
const BITS: i64 = BYTES as i64 * 8;

pub fn register(registry: &mut Registry) {
    registry.function("bitmap_bit_position", (1, &[Long]), Long, |args| {
        args.longs(|row| {
            row.long(0).map(|value| if value > 0 { (value - 1) % BITS } else { -(value % BITS) })
        })
    });
    registry.function("bitmap_bucket_number", (1, &[Long]), Long, |args| {
        args.longs(|row| {
            row.long(0).map(|value| if value > 0 { (value - 1) / BITS + 1 } else { value / BITS })
        })
    });
    registry.function("bitmap_count", (1, &[Bytes]), Long, |args| {
        args.longs(|row| Some(row.bytes(0)?.iter().map(|byte| i64::from(byte.count_ones())).sum()))
    });
    for (name, want) in
        [("bitmap_construct_agg", Long), ("bitmap_or_agg", Bytes), ("bitmap_and_agg", Bytes)]
    {
        registry.define(Kind::Aggregate, name, 1..=1, move |call| {
            apply(
                name,
                vec![aggregate(call, "collect_set", vec![call.arg(0, want)?])?],
                DataType::Binary,
            )
        });
    }
    registry.kernel("bitmap_construct_agg", |args| {
        let positions = args.elements(0).as_primitive::<Int64Type>().values();
        args.bytes(|row, out| {
            let mut bitmap = [0_u8; BYTES];
            for position in &positions[row.list(0)?] {
                if !(0..BITS).contains(position) {
                    return row.fail(format!("`bitmap_construct_agg`: there is no bit {position}; use bitmap_bit_position"));
                }
                bitmap[*position as usize / 8] |= 1 << (position % 8);
            }
            out.extend(bitmap);
            Some(())
        })
    });
    for (name, is_and) in [("bitmap_or_agg", false), ("bitmap_and_agg", true)] {
        registry.kernel(name, move |args| {
            let bitmaps = args.elements(0).as_binary::<i32>();
            args.bytes(|row, out| {
                let mut merged = [if is_and { u8::MAX } else { 0 }; BYTES];
                for at in row.list(0)? {
                    for (merged, byte) in
                        merged.iter_mut().zip(bitmaps.value(at).iter().chain(std::iter::repeat(&0)))
                    {
                        *merged = if is_and { *merged & byte } else { *merged | byte };
                    }
                }
                out.extend(merged);
                Some(())
            })
        });
    }
}
