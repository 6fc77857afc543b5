//! Aggregates that are a scalar function of the list of a group's values.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, Float32Array, Float64Array};
use datafusion::arrow::compute::SortOptions;
use datafusion::arrow::datatypes::{DataType, Float32Type, Float64Type, Int64Type};
use datafusion::error::Result;
use lacrime_types::{Typed, array_of};

use super::aggregate;
use crate::Kind;
use crate::builder::{Builder, Built, Want, is_not_null};
use crate::kernel::Args;
use crate::keys::{plain, row_keys};
use crate::registry::{Registry, apply};
use crate::scalar::structure::{field_at, struct_of};
use crate::scalar::vector::vector;

pub fn register(registry: &mut Registry) {
    registry.define(Kind::Aggregate, "collect_union", 1..=1, |call| {
        let lists = aggregate(call, "collect_set", vec![call.arg(0, Want::Array)?])?;
        ["flatten", "array_compact", "array_distinct", "sort_array"]
            .into_iter()
            .try_fold(lists, |list, name| call.scalar(name, vec![list]))
    });
    registry.define(Kind::Aggregate, "vector_sum vector_avg", 1..=1, |call| {
        let args = vec![
            aggregate(call, "collect_list", vec![vector(call, 0)?])?,
            Typed::constant(call.name == "vector_avg"),
        ];
        apply("vector_total", args, array_of(DataType::Float32))
    });
    registry.kernel("vector_total", vector_total);
    registry.kernel("first_by", |args| {
        let order =
            SortOptions { descending: args.row(0).flag(3) == Some(true), nulls_first: false };
        let keys = row_keys(&[Arc::clone(args.elements(1))], &[order])?;
        args.lists(&[args.elements(0)], |row, out| {
            let mut pairs: Vec<(usize, usize)> = row.list(0)?.zip(row.list(1)?).collect();
            pairs.sort_by_key(|(_, key)| keys.row(*key));
            out.extend(pairs.iter().take(row.int(2)? as usize).map(|(at, _)| (0, *at)));
            (!pairs.is_empty()).then_some(())
        })
    });
    registry.kernel("weighted_percentiles", weighted_percentiles);
}

/// Two lists in step, of the rows where `key` is not null.
fn paired_lists(call: &Builder, value: Typed, key: Typed) -> Result<Vec<Typed>, String> {
    let pair = struct_of(vec![("value".to_owned(), value), ("key".to_owned(), key.clone())])?;
    let pairs = aggregate(call, "collect_list", vec![call.choose(is_not_null(key), pair, None)?])?;
    Ok(vec![field_at(pairs.clone(), 0)?, field_at(pairs, 1)?])
}

/// `max_by` and `min_by` with a number of values.
pub fn several_by(call: &Builder) -> Built {
    const MAX_VALUES: i32 = 100_000;
    let count = call.constant_int(2)?;
    if !(1..=MAX_VALUES).contains(&count) {
        return Err(call.refuse(&format!("the number of values must be from 1 to {MAX_VALUES}")));
    }
    call.repeatable(1)?;
    let mut args = paired_lists(call, call.given(0), call.given(1))?;
    args.extend([Typed::constant(count), Typed::constant(call.name == "max_by")]);
    apply("first_by", args, array_of(call.type_of(0).clone()))
}

/// `percentile` where each value counts `frequency` times.
pub fn weighted_percentile(
    call: &Builder,
    value: Typed,
    fractions: Typed,
    frequency: Typed,
) -> Built {
    call.repeatable(0)?;
    let is_one = !fractions.data_type.is_nested();
    let mut args = paired_lists(call, frequency, value)?;
    args.push(if is_one { call.scalar("array", vec![fractions])? } else { fractions });
    let results = apply("weighted_percentiles", args, array_of(DataType::Float64))?;
    if is_one { call.scalar("get", vec![results, Typed::constant(0)]) } else { Ok(results) }
}

fn weighted_percentiles(args: &Args) -> Result<ArrayRef> {
    let counts = args.elements(0).as_primitive::<Int64Type>();
    let [values, fractions] =
        [1, 2].map(|position| args.elements(position).as_primitive::<Float64Type>());
    args.lists_of(
        |row, out| {
            let pairs = row.list(0)?.zip(row.list(1)?).filter(|(count, _)| counts.is_valid(*count));
            let mut pairs: Vec<(f64, i64)> = pairs
                .map(|(count, value)| (plain(values.value(value)), counts.value(count)))
                .collect();
            if pairs.iter().any(|(_, count)| *count < 0) {
                return row.fail("`percentile`: a frequency is negative".to_owned());
            }
            pairs.sort_by(|left, right| left.0.total_cmp(&right.0));
            let mut total = 0_i64;
            for (_, count) in &mut pairs {
                total = total.saturating_add(*count);
                *count = total;
            }
            (total > 0).then_some(())?;
            let nth = |n: f64| {
                pairs[pairs.partition_point(|(_, so_far)| *so_far <= (n as i64).min(total - 1))].0
            };
            out.extend(row.list(2)?.map(|at| {
                let position = (total - 1) as f64 * fractions.value(at);
                let (below, above) = (position.floor(), position.ceil());
                let (low, high) = (nth(below), nth(above));
                if below == above || low == high {
                    low
                } else {
                    (above - position) * low + (position - below) * high
                }
            }));
            Some(())
        },
        |results| Ok(Arc::new(Float64Array::from(results))),
    )
}

/// Vectors that hold a null take no part.
fn vector_total(args: &Args) -> Result<ArrayRef> {
    let vectors = args.elements(0).as_list::<i32>();
    args.lists_of(
        |row, out| {
            let (mut total, mut count) = (None::<Vec<f64>>, 0.0);
            for vector in
                row.list(0)?.map(|at| vectors.value(at)).filter(|vector| vector.null_count() == 0)
            {
                let total = total.get_or_insert_with(|| vec![0.0; vector.len()]);
                if total.len() != vector.len() {
                    return row.fail(format!(
                        "one vector of a group has {} elements and another {}",
                        total.len(),
                        vector.len()
                    ));
                }
                let floats = vector.as_primitive::<Float32Type>().values();
                total.iter_mut().zip(floats).for_each(|(total, float)| *total += f64::from(*float));
                count += 1.0;
            }
            let divisor = if row.flag(1)? { count } else { 1.0 };
            total.map(|total| out.extend(total.iter().map(|total| (total / divisor) as f32)))
        },
        |floats| Ok(Arc::new(Float32Array::from(floats))),
    )
}
