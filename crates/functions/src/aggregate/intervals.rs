//! Sums and averages of intervals, which are computed on their months or microseconds.

use datafusion::arrow::datatypes::DataType;
use lacrime_types::interval::{self, MONTHS};
use lacrime_types::{DURATION, Typed};

use super::aggregate;
use crate::builder::{Builder, Built};
use crate::registry::{Registry, apply};
use crate::scalar::intervals::{has_length, length, of_length, with_all_fields};

pub fn register(registry: &mut Registry) {
    // Takes the total, the count, the largest total, and whether a larger one gives null.
    registry.kernel("interval_mean", |args| {
        args.longs(|row| {
            let (total, count, most) =
                (row.decimal(0)?, i128::from(row.long(1)?), i128::from(row.long(2)?));
            if !(-most - 1..=most).contains(&total) {
                (!row.flag(3)?).then_some(())?;
                return row.fail(
                    "a sum of intervals is too long; try_sum and try_avg give null instead"
                        .to_owned(),
                );
            }
            Some((total + total.signum() * (count / 2)).checked_div(count)? as i64)
        })
    });
}

pub fn are_summed(call: &Builder) -> bool {
    has_length(call.type_of(0))
}

pub fn sum(call: &Builder) -> Built {
    let total = of_length(mean(call, Typed::constant(1_i64))?, call.type_of(0))?;
    Ok(match interval::fields_of(&call.args[0]) {
        Some(fields) => interval::with_fields(total, fields),
        None => total,
    })
}

pub fn average(call: &Builder) -> Built {
    let count = aggregate(call, "count", vec![length(call.given(0))?])?;
    let returns = if *call.type_of(0) == MONTHS { MONTHS } else { DURATION };
    of_length(mean(call, count)?, &returns).map(with_all_fields)
}

fn mean(call: &Builder, count: Typed) -> Built {
    let lengths = call.cast(length(call.given(0))?, &DataType::Decimal128(20, 0))?;
    let most = if *call.type_of(0) == MONTHS { i32::MAX.into() } else { i64::MAX };
    let or_null = Typed::constant(call.name.starts_with("try_"));
    apply(
        "interval_mean",
        vec![aggregate(call, "sum", vec![lengths])?, count, Typed::constant(most), or_null],
        DataType::Int64,
    )
}
