//! Exact and approximate percentiles.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, Float64Array};
use datafusion::arrow::buffer::{NullBuffer, OffsetBuffer};
use datafusion::arrow::datatypes::{DataType, Float64Type};
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use lacrime_types::{self as types, Typed, array_of};

use super::bags::Bags;
use super::codes::{decode_options, has_codes};
use super::frame::{Groups, Setup};
use super::quantiles::Summary;
use super::tally::{Ranked, Tally};
use super::{aggregate, implement};
use crate::Kind;
use crate::builder::{Builder, Built, Want, element_type};
use crate::kernel::list_array;
use crate::registry::{Registry, apply};
use crate::scalar::intervals;

const DEFAULT_ACCURACY: i32 = 10_000;

pub fn register(registry: &mut Registry) {
    implement(registry, "percentile", 2, percentile_type, |setup| {
        Ok(exact(setup, |ranked, fraction| ranked.interpolated(fraction)))
    });
    implement(registry, "percentile_disc", 2, percentile_type, |setup| {
        Ok(exact(setup, |ranked, fraction| ranked.discrete(fraction)))
    });
    implement(registry, "percentile_approx", 2, percentile_type, |setup| Ok(approximate(setup)));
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
    registry.define(
        Kind::Aggregate,
        "percentile_approx approx_percentile",
        2..=3,
        plan_approximate,
    );
}

fn plan_approximate(call: &Builder) -> Built {
    let accuracy = if call.count() == 3 { call.constant_int(2)? } else { DEFAULT_ACCURACY };
    if accuracy <= 0 {
        return Err(call.refuse("the accuracy must be positive"));
    }
    let given = call.type_of(0);
    let value = call
        .arg(0, if given.is_temporal() && has_codes(given) { Want::Any } else { Want::Number })?;
    let (data_type, fractions) = (value.data_type.clone(), fractions(call, 1)?);
    let returns = percentile_type(&[data_type.clone(), fractions.data_type.clone()]);
    let find = |value| {
        aggregate(call, "percentile_approx", vec![value, fractions, Typed::constant(accuracy)])
    };
    match has_codes(&data_type) {
        true => find(value),
        // A long decimal is summarised as a double, as in Spark.
        false => call.cast(find(call.cast(value, &DataType::Float64)?)?, &returns),
    }
}

/// The settings are the fractions, and whether the order is descending.
fn exact(setup: &Setup, find: fn(&mut Ranked, f64) -> f64) -> Box<dyn Groups> {
    let settings = setup.settings.clone();
    Bags::start(Tally::default(), move |bags| {
        let (fractions, mut found) = (fraction_values(&settings[0]), Vec::new());
        for bag in bags.iter_mut() {
            let mut ranked = Ranked::new(bag, settings[1] == ScalarValue::Boolean(Some(true)));
            found.extend(fractions.iter().map(|fraction| Some(find(ranked.as_mut()?, *fraction))));
        }
        shaped(Arc::new(Float64Array::from(found)), bags.len(), &settings[0])
    })
}

/// The settings are the fractions and the accuracy.
fn approximate(setup: &Setup) -> Box<dyn Groups> {
    let (settings, data_type) = (setup.settings.clone(), setup.types[0].clone());
    let empty = Summary::new(match settings.get(1) {
        Some(ScalarValue::Int32(Some(accuracy))) => *accuracy,
        _ => DEFAULT_ACCURACY,
    });
    Bags::start(empty.clone(), move |bags| {
        let (fractions, mut found) = (fraction_values(&settings[0]), Vec::new());
        for summary in bags.iter_mut().map(|bag| Summary::of(bag, &empty)) {
            found.extend(
                fractions.iter().map(|fraction| Some(summary.as_ref()?.quantile(*fraction))),
            );
        }
        shaped(decode_options(&found, &data_type)?, bags.len(), &settings[0])
    })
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
fn shaped(values: ArrayRef, groups: usize, fractions: &ScalarValue) -> Result<ArrayRef> {
    if !matches!(fractions, ScalarValue::List(_)) {
        return Ok(values);
    }
    let width = fraction_values(fractions).len();
    let nulls: NullBuffer =
        (0..groups).map(|group| width > 0 && values.is_valid(group * width)).collect();
    list_array(OffsetBuffer::from_repeated_length(width, groups), values, Some(nulls))
}
