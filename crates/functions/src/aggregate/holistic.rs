//! Aggregates that look at all of a group's values: lists, percentiles and the mode.

use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, Float64Array, StringArray, UInt32Array, new_null_array,
};
use datafusion::arrow::buffer::{NullBuffer, OffsetBuffer};
use datafusion::arrow::compute::{SortOptions, take};
use datafusion::arrow::datatypes::{DataType, Float64Type};
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use lacrime_types::{self as types, Typed, array_of};

use super::collect::{Collect, Gathered};
use super::{aggregate, first_type, implement};
use crate::Kind;
use crate::builder::{Builder, Built, Want, element_type};
use crate::kernel::{check_bytes, list_array};
use crate::keys::{keys, plain, row_keys};
use crate::registry::{Registry, apply};
use crate::scalar::intervals;
use crate::scalar::map::with_sorted_maps;

type Finish = fn(&Gathered, &[ScalarValue]) -> Result<ArrayRef>;

pub fn register(registry: &mut Registry) {
    let mut collecting = |name, settings, distinct, returns, finish: Finish| {
        implement(registry, name, settings, returns, move |setup| {
            let settings = setup.settings.clone();
            Ok(Collect::start(&setup.types, distinct, move |gathered| finish(gathered, &settings)))
        });
    };
    let list: fn(&[DataType]) -> DataType = |given| array_of(given[0].clone());
    collecting("collect_list", 0, false, list, |rows, _| {
        list_array(rows.offsets.clone(), Arc::clone(&rows.columns[0]), None)
    });
    collecting("collect_set", 0, true, list, sorted_lists);
    collecting("percentile", 2, false, percentile_type, interpolated);
    collecting("percentile_disc", 2, false, percentile_type, discrete);
    collecting("mode", 1, false, first_type, mode);
    collecting("listagg", 2, false, first_type, joined);

    registry.define(Kind::Aggregate, "collect_list array_agg", 1..=1, |call| {
        aggregate(call, "collect_list", vec![call.given(0)])
    });
    registry.define(Kind::Aggregate, "collect_set", 1..=1, |call| {
        call.ordered(call.type_of(0))?;
        aggregate(call, "collect_set", vec![call.given(0)])
    });
    registry.define(Kind::Aggregate, "median", 1..=1, |call| {
        percentile(call, call.given(0), Typed::constant(0.5), false)
    });
    registry.define(Kind::Aggregate, "percentile", 2..=3, |call| {
        percentile(call, call.given(0), fractions(call, 1)?, false)
    });
    registry.define(Kind::Aggregate, "percentile_cont percentile_disc", 1..=1, |call| {
        let [key] = &call.within_group[..] else { return Err(needs_one_key(call)) };
        percentile(call, key.value.clone(), fractions(call, 0)?, !key.ascending)
    });
    registry.kernel("percentile_as_interval", |args| {
        let as_intervals = |lengths: &ArrayRef, to: &DataType| {
            types::interval::from_lengths(
                &lengths.as_primitive::<Float64Type>().unary(|length| length as i64),
                to,
            )
        };
        match args.held(0).as_list_opt::<i32>() {
            Some(lists) => list_array(
                lists.offsets().clone(),
                as_intervals(lists.values(), &element_type(&args.returns)),
                lists.nulls().cloned(),
            ),
            None => Ok(as_intervals(args.held(0), &args.returns)),
        }
    });
    registry.define(Kind::Aggregate, "percentile_approx approx_percentile", 2..=3, |call| {
        if call.count() == 3 && call.constant_int(2)? <= 0 {
            return Err(call.refuse("the accuracy must be positive"));
        }
        let want = if call.type_of(0).is_temporal() { Want::Any } else { Want::Number };
        aggregate(
            call,
            "percentile_disc",
            vec![call.arg(0, want)?, fractions(call, 1)?, Typed::constant(false)],
        )
    });
    registry.define(Kind::Aggregate, "mode", 0..=2, |call| {
        let (value, highest) = match (&call.args[..], &call.within_group[..]) {
            ([], [key]) => (key.value.clone(), !key.ascending),
            ([value, ..], []) => (value.clone(), call.flag(1).map(|_| false)?),
            _ => return Err(call.refuse("give either an argument or WITHIN GROUP (ORDER BY x)")),
        };
        aggregate(call, "mode", vec![with_sorted_maps(value)?, Typed::constant(highest)])
    });
    registry.define(Kind::Aggregate, "listagg string_agg", 1..=2, listagg);
}

/// An interval is measured by its length.
fn percentile(call: &Builder, value: Typed, fractions: Typed, descending: bool) -> Built {
    let given = value.data_type.clone();
    let number = if intervals::has_length(&given) { intervals::length(value)? } else { value };
    let number = types::implicit_cast(number, &DataType::Float64, call.time_zone)
        .map_err(|reason| call.refuse(&reason))?;
    let frequency = call.args.get(2).filter(|frequency| {
        frequency.literal() != Some(1.into()) && frequency.literal() != Some(1_i64.into())
    });
    let found = if frequency.is_some() {
        super::lists::weighted_percentile(
            call,
            number,
            fractions,
            call.cast(call.arg(2, Want::Whole)?, &DataType::Int64)?,
        )?
    } else {
        let method = if call.name == "percentile_disc" { call.name } else { "percentile" };
        aggregate(call, method, vec![number, fractions, Typed::constant(descending)])?
    };
    if !intervals::has_length(&given) {
        return Ok(found);
    }
    let interval = if given == types::interval::MONTHS { given } else { types::DURATION };
    let returns = if found.data_type.is_nested() { array_of(interval) } else { interval };
    apply("percentile_as_interval", vec![found], returns).map(intervals::with_all_fields)
}

fn needs_one_key(call: &Builder) -> String {
    format!("`{}` needs WITHIN GROUP (ORDER BY x), with one key", call.name)
}

/// A constant from 0 to 1, or an array of them.
fn fractions(call: &Builder, position: usize) -> Built {
    let given = match call.type_of(position) {
        DataType::List(_) => call.cast(call.given(position), &array_of(DataType::Float64))?,
        _ => call.arg(position, Want::Double)?,
    };
    let valid = |value: &ScalarValue| {
        fraction_values(value).iter().all(|fraction| (0.0..=1.0).contains(fraction))
    };
    let value = given.literal().filter(valid);
    value.map(Typed::constant).ok_or_else(|| {
        call.refuse("the percentage must be a constant from 0.0 to 1.0, or an array of them")
    })
}

/// Nulls become NaN.
fn fraction_values(setting: &ScalarValue) -> Vec<f64> {
    match setting {
        ScalarValue::Float64(Some(fraction)) => vec![*fraction],
        ScalarValue::List(list) if list.is_valid(0) => list
            .value(0)
            .as_primitive::<Float64Type>()
            .iter()
            .map(|fraction| fraction.unwrap_or(f64::NAN))
            .collect(),
        _ => vec![f64::NAN],
    }
}

fn percentile_type(given: &[DataType]) -> DataType {
    if matches!(given[1], DataType::List(_)) {
        array_of(given[0].clone())
    } else {
        given[0].clone()
    }
}

/// Wraps each group's percentiles in an array, if an array of them was asked for.
fn shaped(values: ArrayRef, rows: &Gathered, fractions: &ScalarValue) -> Result<ArrayRef> {
    if !matches!(fractions, ScalarValue::List(_)) {
        return Ok(values);
    }
    let width = fraction_values(fractions).len();
    let nulls: NullBuffer = rows.ranges().map(|group| !group.is_empty() && width > 0).collect();
    list_array(OffsetBuffer::from_lengths(rows.ranges().map(|_| width)), values, Some(nulls))
}

fn is_set(setting: &ScalarValue) -> bool {
    *setting == ScalarValue::Boolean(Some(true))
}

fn interpolated(rows: &Gathered, settings: &[ScalarValue]) -> Result<ArrayRef> {
    let mut values: Vec<f64> =
        rows.columns[0].as_primitive::<Float64Type>().values().iter().copied().map(plain).collect();
    let (fractions, descending) = (fraction_values(&settings[0]), is_set(&settings[1]));
    let mut results = Vec::new();
    for group in rows.ranges() {
        let group = &mut values[group];
        for fraction in &fractions {
            results.push(group.len().checked_sub(1).map(|last| {
                let mut nth = |n: f64| {
                    let n = if descending { last - n as usize } else { n as usize };
                    *group.select_nth_unstable_by(n, f64::total_cmp).1
                };
                let position = last as f64 * fraction;
                let (below, above) = (position.floor(), position.ceil());
                let (low, high) = (nth(below), nth(above));
                if below == above || low == high {
                    low
                } else {
                    (above - position) * low + (position - below) * high
                }
            }));
        }
    }
    shaped(Arc::new(Float64Array::from(results)), rows, &settings[0])
}

/// The numbers of the rows, sorted within each group.
fn sorted(rows: &Gathered, columns: &[ArrayRef], orders: &[SortOptions]) -> Result<Vec<u32>> {
    let mut order: Vec<u32> = (0..rows.columns[0].len() as u32).collect();
    if !columns.is_empty() {
        let keys = row_keys(columns, orders)?;
        rows.ranges().for_each(|group| order[group].sort_by_key(|row| keys.row(*row as usize)));
    }
    Ok(order)
}

fn sorted_values(rows: &Gathered, descending: bool) -> Result<Vec<u32>> {
    sorted(rows, &rows.columns[..1], &[SortOptions { descending, nulls_first: true }])
}

fn values_at(rows: &Gathered, picks: Vec<Option<u32>>) -> Result<ArrayRef> {
    let values = &rows.columns[0];
    if values.is_empty() {
        return Ok(new_null_array(values.data_type(), picks.len()));
    }
    Ok(take(values, &UInt32Array::from(picks), None)?)
}

/// Sorted, so that a set does not depend on how its rows were split.
fn sorted_lists(rows: &Gathered, _: &[ScalarValue]) -> Result<ArrayRef> {
    let values = take(&rows.columns[0], &UInt32Array::from(sorted_values(rows, false)?), None)?;
    list_array(rows.offsets.clone(), values, None)
}

fn discrete(rows: &Gathered, settings: &[ScalarValue]) -> Result<ArrayRef> {
    let order = sorted_values(rows, is_set(&settings[1]))?;
    let fractions = fraction_values(&settings[0]);
    let mut picks = Vec::new();
    for group in rows.ranges() {
        let group = &order[group];
        let rank =
            |fraction: &f64| ((group.len() as f64 * fraction).ceil() as usize).saturating_sub(1);
        picks.extend(fractions.iter().map(|fraction| group.get(rank(fraction)).copied()));
    }
    shaped(values_at(rows, picks)?, rows, &settings[0])
}

fn mode(rows: &Gathered, settings: &[ScalarValue]) -> Result<ArrayRef> {
    // `max_by_key` keeps the last of equals, so the value that wins a tie is sorted last.
    let order = sorted_values(rows, !is_set(&settings[0]))?;
    let keys = keys(&rows.columns[0])?;
    let commonest = rows.ranges().map(|group| {
        let runs = order[group].chunk_by(|a, b| keys.row(*a as usize) == keys.row(*b as usize));
        runs.max_by_key(|run| run.len()).map(|run| run[0])
    });
    values_at(rows, commonest.collect())
}

/// The sort keys follow the text as further columns, and a literal has one letter for each key.
fn listagg(call: &Builder) -> Built {
    // Bytes are joined as their hexadecimal digits, since they need not be text.
    let is_binary = *call.type_of(0) == DataType::Binary;
    let text = |position| {
        if is_binary {
            call.scalar("hex", vec![call.arg(position, Want::Bytes)?])
        } else {
            call.arg(position, Want::Text)
        }
    };
    let separator = if call.count() > 1 { text(1)?.literal() } else { Some("".into()) };
    let separator = separator.ok_or_else(|| call.refuse("the separator must be a constant"))?;
    let mut args = vec![text(0)?];
    let mut orders = String::new();
    for key in &call.within_group {
        call.ordered(&key.value.data_type)?;
        if call.distinct && key.value != call.args[0] {
            return Err(call.refuse("with DISTINCT, WITHIN GROUP may order only by the argument"));
        }
        args.push(key.value.clone());
        let letter = if key.ascending { 'a' } else { 'd' };
        orders.push(if key.nulls_first { letter } else { letter.to_ascii_uppercase() });
    }
    args.extend([Typed::constant(separator), Typed::constant(orders)]);
    let joined = aggregate(call, "listagg", args)?;
    if is_binary { call.scalar("unhex", vec![joined]) } else { Ok(joined) }
}

fn joined(rows: &Gathered, settings: &[ScalarValue]) -> Result<ArrayRef> {
    let text = |position: usize| settings[position].try_as_str().flatten().unwrap_or_default();
    let options = |letter: char| SortOptions {
        descending: letter.eq_ignore_ascii_case(&'d'),
        nulls_first: letter.is_lowercase(),
    };
    let order =
        sorted(rows, &rows.columns[1..], &text(1).chars().map(options).collect::<Vec<_>>())?;
    let values = rows.columns[0].as_string::<i32>();
    let separators: usize = rows.ranges().map(|group| group.len().saturating_sub(1)).sum();
    check_bytes(values.offsets().lengths().sum::<usize>() + separators * text(0).len())?;
    let lines = rows.ranges().map(|group| {
        let parts: Vec<&str> = order[group].iter().map(|row| values.value(*row as usize)).collect();
        (!parts.is_empty()).then(|| parts.join(text(0)))
    });
    Ok(Arc::new(lines.collect::<StringArray>()))
}
