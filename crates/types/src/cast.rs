//! CAST as an expression: which casts exist, and which of them DataFusion's own can serve.

use datafusion::arrow::datatypes::{DataType, IntervalUnit};
use datafusion::common::ScalarValue;
use datafusion::logical_expr::{Cast, Expr};

use super::convert::{Converter, cannot_cast};
use super::time::Zone;
use super::{Typed, as_decimal, canonical, kernels, map_parts};

pub fn cast(value: Typed, to: &DataType, time_zone: &str) -> Result<Typed, String> {
    build(value, to, time_zone, false)
}

/// As [`cast`], but a value that does not fit becomes null.
pub fn try_cast(value: Typed, to: &DataType, time_zone: &str) -> Result<Typed, String> {
    build(value, to, time_zone, true)
}

fn build(value: Typed, to: &DataType, time_zone: &str, checked: bool) -> Result<Typed, String> {
    let from = &value.data_type;
    if from == to {
        return Ok(value);
    }
    if !exists(&canonical(from, time_zone), &canonical(to, time_zone)) {
        return Err(cannot_cast(from, to));
    }
    if let Expr::Literal(literal, _) = &value.expr {
        check_literal(literal, to)?;
        let converter = Converter { zone: Zone::parse(time_zone)?, checked };
        let array = literal.to_array().and_then(|array| converter.run(&array, to));
        let converted = array.and_then(|array| ScalarValue::try_from_array(&array, 0));
        return converted.map(Typed::constant).map_err(|error| error.message().into_owned());
    }
    // A void value is null, unless it comes from a call such as `raise_error`.
    if *from == DataType::Null && matches!(value.expr, Expr::Column(_)) {
        return Ok(Typed::null(to));
    }
    let expr = if is_native(from, to, time_zone) {
        Expr::Cast(Cast::new(Box::new(value.expr), to.clone()))
    } else {
        kernels::cast_to(value.expr, to, time_zone, checked)
    };
    Ok(Typed::new(expr, to.clone()))
}

/// Refuses the casts of constants to which Spark gives a meaning that we do not.
fn check_literal(literal: &ScalarValue, to: &DataType) -> Result<(), String> {
    match literal {
        ScalarValue::Utf8(Some(text)) if to.is_temporal() => {
            let word = text.trim().to_lowercase();
            if ["epoch", "now", "today", "yesterday", "tomorrow"].contains(&word.as_str()) {
                return Err(format!(
                    "'{word}' is not supported as a date; use current_date() or write the date"
                ));
            }
        }
        // The result depends on the units that the interval was written in, which are not kept.
        ScalarValue::DurationMicrosecond(Some(_)) if !to.is_temporal() => {
            return Err("casting an interval literal is not supported".to_owned());
        }
        _ => {}
    }
    Ok(())
}

fn exists(from: &DataType, to: &DataType) -> bool {
    use DataType::*;
    let number = |data_type: &DataType| data_type.is_numeric() || *data_type == Boolean;
    match (from, to) {
        _ if from == to => true,
        (Null, _) => true,
        (List(from), List(to)) => exists(from.data_type(), to.data_type()),
        (Struct(from), Struct(to)) => {
            from.len() == to.len()
                && from.iter().zip(to).all(|(from, to)| exists(from.data_type(), to.data_type()))
        }
        (Map(..), Map(..)) => map_parts(from)
            .zip(map_parts(to))
            .is_some_and(|(from, to)| exists(from.0, to.0) && exists(from.1, to.1)),
        (Interval(IntervalUnit::DayTime) | Duration(_), _) => {
            to.is_numeric() || matches!(to, Utf8 | Interval(IntervalUnit::DayTime) | Duration(_))
        }
        (Interval(_), _) => false,
        (_, Utf8) => true,
        (Utf8, _) => number(to) || matches!(to, Binary | Date32 | Timestamp(..)),
        (Date32 | Timestamp(..), Date32 | Timestamp(..)) => true,
        (Date32 | Timestamp(_, Some(_)), _) => number(to),
        (_, Timestamp(_, Some(_))) => number(from),
        (_, Binary | Interval(IntervalUnit::DayTime)) => from.is_integer(),
        _ => number(from) && number(to),
    }
}

/// Whether Arrow's cast gives Spark's value for every input. The optimizer can see through those.
fn is_native(from: &DataType, to: &DataType, time_zone: &str) -> bool {
    use DataType::*;
    match (from, to) {
        _ if !from.is_nested() && canonical(from, time_zone) == *to => true,
        (Int8 | Int16 | Int32 | Int64, Int16 | Int32 | Int64) => {
            from.primitive_width() < to.primitive_width()
        }
        (Int8 | Int16 | Int32 | Int64, Float32 | Float64 | Utf8) => true,
        (Boolean, Int8 | Int16 | Int32 | Int64 | Float32 | Float64 | Utf8) => true,
        (Float32, Float64) | (Float64, Float32) | (Utf8, Binary) => true,
        (Decimal128(precision, _), Float64) => *precision <= 15,
        (_, Decimal128(precision, scale)) => as_decimal(from).is_some_and(|(digits, places)| {
            places <= *scale && digits as i8 - places <= *precision as i8 - scale
        }),
        _ => false,
    }
}
