//! `count_min_sketch`, in the layout that Spark's class `CountMinSketch` reads.

use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::{DataType, Int64Type};
use datafusion::common::ScalarValue;
use lacrime_types::Typed;

use super::aggregate;
use crate::Kind;
use crate::builder::Want::{Bytes, Double, Long};
use crate::java::random::Congruential;
use crate::registry::{Registry, apply};
use crate::scalar::hash::murmur3;

pub fn register(registry: &mut Registry) {
    registry.define(Kind::Aggregate, "count_min_sketch", 4..=4, |call| {
        let settings =
            (call.constant(1, Double)?, call.constant(2, Double)?, call.constant(3, Long)?);
        let (width, depth, seed) = match settings {
            (
                ScalarValue::Float64(Some(error)),
                ScalarValue::Float64(Some(confidence)),
                ScalarValue::Int64(Some(seed)),
            ) if error > 0.0 && confidence > 0.0 && confidence < 1.0 => (
                (2.0 / error).ceil().max(1.0),
                (-(-confidence).ln_1p() / 2_f64.ln()).ceil(),
                seed as i32,
            ),
            _ => return Err(call.refuse(
                "the error must be positive, the confidence between 0 and 1, and the seed not null",
            )),
        };
        let values = aggregate(
            call,
            "collect_list",
            vec![call.arg(0, if call.type_of(0).is_integer() { Long } else { Bytes })?],
        )?;
        let settings = [width as i32, depth as i32, seed].map(Typed::constant);
        apply("count_min_sketch", [values].into_iter().chain(settings).collect(), DataType::Binary)
    });
    registry.kernel("count_min_sketch", |args| {
        let values = args.elements(0);
        args.bytes(|row, out| {
            let (list, width, depth) = (row.list(0)?, row.int(1)?, row.int(2)?);
            row.room_for_bytes(width as usize * depth as usize * 8)?;
            let mut random = Congruential::new(row.int(3)?.into());
            let factors: Vec<i64> =
                (0..depth).map(|_| random.below(i32::MAX as u32).into()).collect();
            let mut counts = vec![0_i64; width as usize * depth as usize];
            for (level, counts) in counts.chunks_mut(width as usize).enumerate() {
                for at in list.clone() {
                    let hash = match values.as_primitive_opt::<Int64Type>() {
                        Some(numbers) => {
                            let product = factors[level].wrapping_mul(numbers.value(at));
                            product.wrapping_add(product >> 32) as i32 & i32::MAX
                        }
                        None => {
                            let bytes = values.as_binary::<i32>().value(at);
                            let first = murmur3(bytes, 0);
                            first.wrapping_add(murmur3(bytes, first).wrapping_mul(level as u32))
                                as i32
                        }
                    };
                    counts[(hash % width).unsigned_abs() as usize] += 1;
                }
            }
            out.extend(1_i32.to_be_bytes().into_iter().chain((list.len() as i64).to_be_bytes()));
            out.extend([depth, width].into_iter().flat_map(i32::to_be_bytes));
            out.extend(factors.into_iter().chain(counts).flat_map(i64::to_be_bytes));
            Some(())
        })
    });
}
