//! CAST as an expression: which casts exist, and which of them DataFusion's own can serve.

use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::{Cast, Expr};

use super::convert::{Converter, cannot_cast};
use super::interval::{self, CALENDAR, Fields, is_interval};
use super::time::Zone;
use super::{Typed, as_decimal, canonical, kernels, map_parts};

pub fn cast(value: Typed, to: &DataType, time_zone: &str) -> Result<Typed, String> {
    build(value, to, time_zone, false, None)
}

/// As [`cast`], but a value that does not fit becomes null.
pub fn try_cast(value: Typed, to: &DataType, time_zone: &str) -> Result<Typed, String> {
    build(value, to, time_zone, true, None)
}

/// A cast to a type such as `interval hour`, which no Arrow type names. `checked` makes it a `try_cast`.
pub fn cast_to_interval(
    value: Typed,
    fields: Fields,
    time_zone: &str,
    checked: bool,
) -> Result<Typed, String> {
    let cast = build(value, &fields.data_type(), time_zone, checked, Some(fields))?;
    Ok(interval::with_fields(cast, fields))
}

fn build(
    value: Typed,
    to: &DataType,
    time_zone: &str,
    checked: bool,
    mut fields: Option<Fields>,
) -> Result<Typed, String> {
    let from = &value.data_type;
    if from == to && fields.is_none() {
        return Ok(value);
    }
    if !exists(&canonical(from, time_zone), &canonical(to, time_zone)) {
        return Err(cannot_cast(from, to));
    }
    // Bytes that are not UTF-8 survive a round trip through a string in Spark, though not in Arrow.
    if (from, to) == (&DataType::Binary, &DataType::Utf8) {
        return Ok(Typed::new(kernels::decode(value.expr), DataType::Utf8));
    }
    if let Some(bytes) = kernels::before_decoding(&value).filter(|_| *to == DataType::Binary) {
        return Ok(bytes);
    }
    if spells_intervals(from, to) {
        fields = interval::fields_of(&value);
        fields.map_or_else(|| interval::check_fields(&value), |_| Ok(()))?;
    }
    // Spark keeps such a fraction, but hides it wherever the interval is shown.
    if matches!(from, DataType::Decimal128(_, 1..))
        && fields
            .or(Fields::widest(to))
            .is_some_and(|fields| fields.unit() > 1 && !fields.has_fraction())
    {
        return Err(
            "a fraction can be cast only to an interval that ends in months or seconds".to_owned()
        );
    }
    if let Expr::Literal(literal, _) = &value.expr {
        let literal = without_special_date(literal, to)?;
        let converter = Converter { zone: Zone::parse(time_zone)?, checked, fields };
        let array = literal.to_array().and_then(|array| converter.run(&array, to));
        let converted = array.and_then(|array| ScalarValue::try_from_array(&array, 0));
        return converted.map(Typed::constant).map_err(|error| error.message().into_owned());
    }
    // A void value is null, unless it comes from a call such as `raise_error`.
    if *from == DataType::Null && matches!(value.expr, Expr::Column(_)) {
        return Ok(Typed::null(to));
    }
    let expr = if fields.is_none() && is_native(from, to, time_zone) {
        Expr::Cast(Cast::new(Box::new(value.expr), to.clone()))
    } else {
        kernels::cast_to(value.expr, to, time_zone, checked, fields)
    };
    Ok(Typed::new(expr, to.clone()))
}

/// Whether the cast turns an interval into text or a number, which depends on its fields.
fn spells_intervals(from: &DataType, to: &DataType) -> bool {
    match (from, to) {
        (DataType::List(from), DataType::List(to))
        | (DataType::Map(from, _), DataType::Map(to, _)) => {
            spells_intervals(from.data_type(), to.data_type())
        }
        (DataType::Struct(from), DataType::Struct(to)) => {
            from.iter().zip(to).any(|(from, to)| spells_intervals(from.data_type(), to.data_type()))
        }
        _ => (is_interval(from) || from.is_nested()) && !is_interval(to),
    }
}

/// In a constant, Spark takes a few words for dates. Only `epoch` means the same on every day.
fn without_special_date(literal: &ScalarValue, to: &DataType) -> Result<ScalarValue, String> {
    let text = literal.try_as_str().flatten().filter(|_| to.is_temporal() && !is_interval(to));
    match text.unwrap_or_default().trim().to_lowercase().as_str() {
        "epoch" if matches!(to, DataType::Timestamp(_, Some(_))) => {
            Ok("1970-01-01 00:00:00Z".into())
        }
        "epoch" => Ok("1970-01-01".into()),
        word @ ("now" | "today" | "yesterday" | "tomorrow") => Err(format!(
            "'{word}' is not supported as a date; use current_date() or write the date"
        )),
        _ => Ok(literal.clone()),
    }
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
        (_, Utf8) => true,
        (Utf8, Interval(_) | Duration(_)) => true,
        _ if *from == CALENDAR || *to == CALENDAR => false,
        (Interval(_) | Duration(_), _) => {
            to.is_numeric()
                || (is_interval(to) && (*from == interval::MONTHS) == (*to == interval::MONTHS))
        }
        (_, Interval(_) | Duration(_)) => as_decimal(from).is_some(),
        (Utf8, _) => number(to) || matches!(to, Binary | Date32 | Timestamp(..)),
        (Date32 | Timestamp(..), Date32 | Timestamp(..)) => true,
        (Date32 | Timestamp(_, Some(_)), _) => number(to),
        (_, Timestamp(_, Some(_))) => number(from),
        (_, Binary) => from.is_integer(),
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
