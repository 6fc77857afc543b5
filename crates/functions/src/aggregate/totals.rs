//! Counts, sums, averages and extremes, with Spark's types.

use datafusion::arrow::array::{ArrayRef, AsArray};
use datafusion::arrow::datatypes::{DataType, Decimal256Type, Int64Type, i256};
use datafusion::error::Result;
use datafusion::functions_aggregate::{average, bit_and_or_xor, bool_and_or, count, min_max, sum};
use datafusion::logical_expr::{Cast, Expr};
use lacrime_types::{self as types, Typed};

use super::{adopt, aggregate, aggregate_all_rows, intervals, node};
use crate::Kind;
use crate::builder::{Builder, Built, Want};
use crate::kernel::Args;
use crate::keys::row_keys;
use crate::registry::{MANY, Registry, apply};
use crate::scalar::map::with_sorted_maps;

pub fn register(registry: &mut Registry) {
    let borrowed = [
        ("count", count::count_udaf()),
        ("sum", sum::sum_udaf()),
        ("avg", average::avg_udaf()),
        ("min", min_max::min_udaf()),
        ("max", min_max::max_udaf()),
        ("bool_and", bool_and_or::bool_and_udaf()),
        ("bool_or", bool_and_or::bool_or_udaf()),
        ("bit_and", bit_and_or_xor::bit_and_udaf()),
        ("bit_or", bit_and_or_xor::bit_or_udaf()),
        ("bit_xor", bit_and_or_xor::bit_xor_udaf()),
    ];
    for (name, function) in borrowed {
        adopt(registry, name, function, 0);
    }
    registry.define(Kind::Aggregate, "count", 0..=MANY, |call| {
        count(call, call.args.clone(), call.distinct)
    });
    registry.define(Kind::Aggregate, "regr_count", 2..=2, |call| {
        count(call, call.args_as(&[Want::Double])?, call.distinct)
    });
    registry.define(Kind::Aggregate, "approx_count_distinct", 1..=2, |call| {
        if call.over.is_none() {
            return count(call, vec![call.given(0)], true);
        }
        let set = aggregate(call, "collect_set", vec![call.given(0)])?;
        call.cast(call.scalar("size", vec![set])?, &DataType::Int64)
    });
    registry.define(Kind::Aggregate, "count_if", 1..=1, |call| {
        aggregate(
            call,
            "count",
            vec![call.choose(call.arg(0, Want::Bool)?, Typed::constant(true), None)?],
        )
    });
    registry.define(Kind::Aggregate, "sum try_sum", 1..=1, sum);
    registry.define(Kind::Aggregate, "avg mean try_avg", 1..=1, average);
    registry.define(Kind::Aggregate, "min max", 1..=1, extreme);
    for (names, name) in [("bool_and every", "bool_and"), ("bool_or any some", "bool_or")] {
        registry.define(Kind::Aggregate, names, 1..=1, move |call| {
            aggregate_all_rows(call, name, vec![call.arg(0, Want::Bool)?])
        });
    }
    registry.define(Kind::Aggregate, "bit_and bit_or bit_xor", 1..=1, |call| {
        if call.distinct && call.name == "bit_xor" {
            let value = call.arg(0, Want::Whole)?;
            let set =
                aggregate(call, "collect_set", vec![widened(value.clone(), DataType::Int64)])?;
            return call.cast(apply("xor_all", vec![set], DataType::Int64)?, &value.data_type);
        }
        aggregate_all_rows(call, call.name, vec![call.arg(0, Want::Whole)?])
    });
    registry.kernel("xor_all", |args| {
        let values = args.elements(0).as_primitive::<Int64Type>().values();
        args.longs(|row| values[row.list(0)?].iter().copied().reduce(|all, next| all ^ next))
    });
    registry.kernel("row_key", |args| {
        let keys = row_keys(&args.arrays()?, &[])?;
        args.bytes(|row, out| {
            (0..args.count()).try_for_each(|position| row.valid(position).map(drop))?;
            out.extend_from_slice(keys.row(row.index).data());
            Some(())
        })
    });
    registry.kernel("decimal_mean", decimal_mean);
}

fn count(call: &Builder, mut args: Vec<Typed>, distinct: bool) -> Built {
    if distinct {
        args = args.into_iter().map(with_sorted_maps).collect::<Result<_, _>>()?;
    }
    let by_bits = |data_type: &DataType| !(data_type.is_floating() || data_type.is_nested());
    let counted = match &args[..] {
        [] => Typed::constant(1_i64),
        [only] if only.data_type == DataType::Null => Typed::null(&DataType::Int64),
        [only] if !distinct || by_bits(&only.data_type) => args.remove(0),
        _ => apply("row_key", args, DataType::Binary)?,
    };
    node(call, "count", vec![counted], distinct)
}

/// A cast between number types that loses nothing.
fn widened(value: Typed, to: DataType) -> Typed {
    if value.data_type == to {
        value
    } else {
        Typed::new(Expr::Cast(Cast::new(Box::new(value.expr), to.clone())), to)
    }
}

fn double(call: &Builder, value: Typed) -> Built {
    let value = call.cast(value, &DataType::Float64)?;
    Ok(if call.distinct { types::normalized(value) } else { value })
}

/// DataFusion's sums wrap, so decimals that are near the limit are summed in 256 bits.
fn decimal_sum(call: &Builder, value: Typed, precision: u8, scale: i8) -> Built {
    let value =
        if precision > 28 { widened(value, DataType::Decimal256(precision, scale)) } else { value };
    aggregate(call, "sum", vec![value])
}

/// A timestamp counts as its seconds.
fn number(call: &Builder) -> Built {
    match call.type_of(0) {
        DataType::Timestamp(_, Some(_)) => call.cast(call.given(0), &DataType::Float64),
        _ => call.arg(0, Want::Number),
    }
}

fn sum(call: &Builder) -> Built {
    if intervals::are_summed(call) {
        return intervals::sum(call);
    }
    let value = number(call)?;
    match value.data_type {
        DataType::Decimal128(precision, scale) => {
            let total = decimal_sum(call, value, precision, scale)?;
            if precision <= 28 {
                return Ok(total);
            }
            apply(
                "decimal_mean",
                vec![total, Typed::constant(1_i64)],
                DataType::Decimal128(38, scale),
            )
        }
        DataType::Float32 | DataType::Float64 => aggregate(call, "sum", vec![double(call, value)?]),
        _ if call.name == "try_sum" => {
            let total = aggregate(call, "sum", vec![widened(value, DataType::Decimal128(20, 0))])?;
            types::try_cast(total, &DataType::Int64, call.time_zone)
        }
        _ => aggregate(call, "sum", vec![widened(value, DataType::Int64)]),
    }
}

fn average(call: &Builder) -> Built {
    if intervals::are_summed(call) {
        return intervals::average(call);
    }
    let value = number(call)?;
    let DataType::Decimal128(precision, scale) = value.data_type else {
        return aggregate(call, "avg", vec![double(call, value)?]);
    };
    let total = decimal_sum(call, value.clone(), precision, scale)?;
    let args = vec![
        widened(total, DataType::Decimal256(48, scale)),
        aggregate(call, "count", vec![value])?,
    ];
    apply("decimal_mean", args, DataType::Decimal128((precision + 4).min(38), (scale + 4).min(38)))
}

/// A 256-bit total over a count, rounded half up.
fn decimal_mean(args: &Args) -> Result<ArrayRef> {
    let totals = args.held(0).as_primitive::<Decimal256Type>();
    let scale = match args.returns {
        DataType::Decimal128(_, scale) => scale,
        _ => totals.scale(),
    };
    let shift = i256::from_i128(10_i128.pow((scale - totals.scale()) as u32));
    args.decimals(|row| {
        let (total, count) = (totals.value(row.valid(0)?).checked_mul(shift)?, row.long(1)?);
        let half = i256::from(count / 2);
        let total =
            if total.is_negative() { total.checked_sub(half)? } else { total.checked_add(half)? };
        total.checked_div(i256::from(count))?.to_i128()
    })
}

fn extreme(call: &Builder) -> Built {
    let value = call.given(0);
    call.ordered(&value.data_type)?;
    match &value.data_type {
        given if given.is_floating() => {
            let found = aggregate_all_rows(
                call,
                &format!("{}_double", call.name),
                vec![widened(value.clone(), DataType::Float64)],
            )?;
            call.cast(found, given)
        }
        given if given.is_nested() || given.is_null() => {
            aggregate_all_rows(call, &format!("{}_by", call.name), vec![value.clone(), value])
        }
        _ => aggregate_all_rows(call, call.name, vec![value]),
    }
}
