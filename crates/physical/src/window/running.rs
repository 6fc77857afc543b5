//! Running counts, sums, averages and extremes of plain numbers, in one pass.

use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, ArrowPrimitiveType, AsArray, Float64Array, Int64Array, PrimitiveArray,
};
use datafusion::arrow::datatypes::{DataType, Float64Type, Int32Type, Int64Type};
use datafusion::physical_expr::aggregate::AggregateFunctionExpr;

/// Each row's result over its partition up to itself, or `None` for any other aggregate or type.
pub fn evaluate(
    aggregate: &AggregateFunctionExpr,
    arguments: &[ArrayRef],
    partitions: &[Range<usize>],
) -> Option<ArrayRef> {
    let [values] = arguments else { return None };
    let add = |a, b| a + b;
    Some(match (aggregate.fun().name(), values.data_type()) {
        ("spark_count_over", _) => Arc::new(Int64Array::from(counts(values, partitions))),
        ("spark_sum_over", DataType::Int64) => {
            Arc::new(fold::<Int64Type>(values, partitions, i64::wrapping_add))
        }
        ("spark_sum_over", DataType::Float64) => {
            Arc::new(fold::<Float64Type>(values, partitions, add))
        }
        ("spark_avg_over", DataType::Float64) => {
            let sums = fold::<Float64Type>(values, partitions, add);
            let means = sums
                .values()
                .iter()
                .zip(counts(values, partitions))
                .map(|(sum, count)| sum / count as f64);
            Arc::new(Float64Array::new(means.collect(), sums.nulls().cloned()))
        }
        ("spark_min_over", DataType::Int32) => {
            Arc::new(fold::<Int32Type>(values, partitions, i32::min))
        }
        ("spark_min_over", DataType::Int64) => {
            Arc::new(fold::<Int64Type>(values, partitions, i64::min))
        }
        ("spark_max_over", DataType::Int32) => {
            Arc::new(fold::<Int32Type>(values, partitions, i32::max))
        }
        ("spark_max_over", DataType::Int64) => {
            Arc::new(fold::<Int64Type>(values, partitions, i64::max))
        }
        _ => return None,
    })
}

fn counts(values: &ArrayRef, partitions: &[Range<usize>]) -> Vec<i64> {
    let (nulls, mut counts) = (values.logical_nulls(), Vec::with_capacity(values.len()));
    for rows in partitions {
        let mut count = 0;
        counts.extend(rows.clone().map(|row| {
            count += i64::from(nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row)));
            count
        }));
    }
    counts
}

/// The result is null until the partition's first value that is not.
fn fold<T: ArrowPrimitiveType>(
    values: &ArrayRef,
    partitions: &[Range<usize>],
    combine: impl Fn(T::Native, T::Native) -> T::Native,
) -> PrimitiveArray<T> {
    let values = values.as_primitive::<T>();
    let mut results = PrimitiveArray::<T>::builder(values.len());
    for rows in partitions {
        let mut total = None;
        for row in rows.clone() {
            if values.is_valid(row) {
                let value = values.value(row);
                total = Some(total.map_or(value, |total| combine(total, value)));
            }
            results.append_option(total);
        }
    }
    results.finish()
}
