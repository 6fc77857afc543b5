//! The casts that Spark inserts by itself, with ANSI mode off.

use datafusion::arrow::datatypes::{DataType, Field, IntervalUnit};
use datafusion::common::ScalarValue;
use datafusion::logical_expr::Expr;

use super::{Typed, array_of, cast, map_of, map_parts, type_name};

pub const MAX_DIGITS: i32 = 38;

/// The precision and scale of a decimal, or of the decimal that holds an integer type.
pub fn as_decimal(data_type: &DataType) -> Option<(u8, i8)> {
    match data_type {
        DataType::Int8 => Some((3, 0)),
        DataType::Int16 => Some((5, 0)),
        DataType::Int32 => Some((10, 0)),
        DataType::Int64 => Some((20, 0)),
        DataType::Decimal128(precision, scale) => Some((*precision, *scale)),
        _ => None,
    }
}

/// Beside a decimal, an integer literal becomes a decimal of just its own digits.
pub fn with_own_digits(value: Typed) -> Typed {
    let whole: i128 = match value.expr {
        Expr::Literal(ScalarValue::Int16(Some(whole)), _) => whole.into(),
        Expr::Literal(ScalarValue::Int32(Some(whole)), _) => whole.into(),
        Expr::Literal(ScalarValue::Int64(Some(whole)), _) => whole.into(),
        _ => return value,
    };
    let digits = whole.unsigned_abs().checked_ilog10().unwrap_or(0) as u8 + 1;
    Typed::constant(ScalarValue::Decimal128(Some(whole), digits, 0))
}

/// Casts a function's argument to the type that the function takes, where Spark would.
pub fn implicit_cast(value: Typed, to: &DataType, time_zone: &str) -> Result<Typed, String> {
    if is_implicit(&value.data_type, to) {
        cast(value, to, time_zone)
    } else {
        Err(format!("expected {}, found {}", type_name(to), type_name(&value.data_type)))
    }
}

fn is_implicit(from: &DataType, to: &DataType) -> bool {
    use DataType::*;
    match (from, to) {
        _ if from == to => true,
        (Null, _) => true,
        (Date32 | Timestamp(..), Date32 | Timestamp(..)) => true,
        (Interval(IntervalUnit::DayTime), Duration(_)) => true,
        (List(from), List(to)) => is_implicit(from.data_type(), to.data_type()),
        (Struct(_), Struct(_)) | (Map(..), Map(..)) => wider(from, to, true).is_some(),
        (Utf8, _) => to.is_numeric() || matches!(to, Date32 | Timestamp(..) | Binary),
        (_, Utf8) => !from.is_nested(),
        _ => from.is_numeric() && to.is_numeric(),
    }
}

/// A number stays as it is; text and null become double.
pub fn numeric(value: Typed, time_zone: &str) -> Result<Typed, String> {
    match &value.data_type {
        DataType::Utf8 | DataType::Null => cast(value, &DataType::Float64, time_zone),
        number if number.is_numeric() => Ok(value),
        other => Err(format!("expected a number, found {}", type_name(other))),
    }
}

/// The type in which the branches of a CASE or a UNION meet: the widest, up to string.
pub fn common_type(types: &[DataType]) -> Option<DataType> {
    // Widen strings first: an int and a date have no common type but string.
    let (texts, others): (Vec<_>, Vec<_>) =
        types.iter().partition(|data_type| holds_text(data_type));
    texts
        .into_iter()
        .chain(others)
        .try_fold(DataType::Null, |common, next| wider(&common, next, true))
}

/// As [`common_type`], for the functions that do not turn other types into text.
pub fn common_type_without_text(types: &[DataType]) -> Option<DataType> {
    types.iter().try_fold(DataType::Null, |common, next| wider(&common, next, false))
}

/// Casts all values to their common type.
pub fn unify(values: Vec<Typed>, time_zone: &str) -> Result<(Vec<Typed>, DataType), String> {
    let types: Vec<DataType> = values.iter().map(|value| value.data_type.clone()).collect();
    let common = common_type(&types).ok_or_else(|| no_common_type(&types))?;
    let values = values
        .into_iter()
        .map(|value| cast(value, &common, time_zone))
        .collect::<Result<_, _>>()?;
    Ok((values, common))
}

pub fn no_common_type(types: &[DataType]) -> String {
    let names: indexmap::IndexSet<String> =
        types.iter().filter(|each| !each.is_null()).map(type_name).collect();
    format!("{} have no common type; add a CAST", Vec::from_iter(names).join(" and "))
}

fn holds_text(data_type: &DataType) -> bool {
    match data_type {
        DataType::List(item) => holds_text(item.data_type()),
        other => *other == DataType::Utf8,
    }
}

fn wider(left: &DataType, right: &DataType, up_to_text: bool) -> Option<DataType> {
    use DataType::*;
    let rank = |number: &DataType| {
        [Int8, Int16, Int32, Int64, Float32, Float64].iter().position(|each| each == number)
    };
    Some(match (left, right) {
        _ if left == right => left.clone(),
        (Null, other) | (other, Null) => other.clone(),
        (Decimal128(..), Float32 | Float64) | (Float32 | Float64, Decimal128(..)) => Float64,
        (Utf8, other) | (other, Utf8) => {
            let printable = other.is_numeric() || other.is_temporal();
            (up_to_text && printable).then_some(Utf8)?
        }
        (Decimal128(..), _) | (_, Decimal128(..)) => {
            wider_decimal(as_decimal(left)?, as_decimal(right)?)
        }
        (Date32 | Timestamp(..), zoned @ Timestamp(_, Some(_)))
        | (zoned @ Timestamp(_, Some(_)), Date32 | Timestamp(..)) => zoned.clone(),
        (Date32, local @ Timestamp(..)) | (local @ Timestamp(..), Date32) => local.clone(),
        (Interval(IntervalUnit::DayTime), exact @ Duration(_))
        | (exact @ Duration(_), Interval(IntervalUnit::DayTime)) => exact.clone(),
        (List(left), List(right)) => {
            array_of(wider(left.data_type(), right.data_type(), up_to_text)?)
        }
        (Map(..), Map(..)) => {
            let (left, right) = (map_parts(left)?, map_parts(right)?);
            map_of(wider(left.0, right.0, up_to_text)?, wider(left.1, right.1, up_to_text)?)
        }
        (Struct(left), Struct(right)) if left.len() == right.len() => {
            let fields = left.iter().zip(right).map(|(left, right)| {
                let data_type = wider(left.data_type(), right.data_type(), up_to_text)?;
                left.name()
                    .eq_ignore_ascii_case(right.name())
                    .then(|| Field::new(left.name(), data_type, true))
            });
            Struct(fields.collect::<Option<Vec<_>>>()?.into())
        }
        _ => if rank(left)? > rank(right)? { left } else { right }.clone(),
    })
}

/// Past 38 digits, those after the point give way.
fn wider_decimal(left: (u8, i8), right: (u8, i8)) -> DataType {
    let whole = |(precision, scale): (u8, i8)| i32::from(precision) - i32::from(scale);
    let whole = whole(left).max(whole(right));
    let scale = i32::from(left.1.max(right.1)).min(MAX_DIGITS - whole);
    DataType::Decimal128((whole + scale) as u8, scale as i8)
}
