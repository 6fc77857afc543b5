//! Comparisons, IN and CASE.

use datafusion::arrow::datatypes::{DataType, IntervalUnit};
use datafusion::common::ScalarValue;
use datafusion::logical_expr::{Case, Expr, Operator, binary_expr, lit};

use super::coerce::with_own_digits;
use super::{Typed, as_decimal, cast, common_type_without_text, kernels, type_name, unify};

pub fn compare(
    operator: Operator,
    left: Typed,
    right: Typed,
    time_zone: &str,
) -> Result<Typed, String> {
    let ordering =
        matches!(operator, Operator::Lt | Operator::LtEq | Operator::Gt | Operator::GtEq);
    let right = fitted(&left.data_type, operator, right);
    let left = fitted(&right.data_type, operator.swap().unwrap_or(operator), left);
    let types = (&left.data_type, &right.data_type);
    let common = match types {
        (DataType::Boolean, number) | (number, DataType::Boolean)
            if number.is_numeric() && !ordering =>
        {
            Some(number.clone())
        }
        // Text would have to be read by the interval's fields.
        (DataType::Utf8, other) | (other, DataType::Utf8)
            if super::interval::is_interval(other) =>
        {
            None
        }
        _ => comparison_type(types.0, types.1),
    };
    let common = common.filter(comparable).ok_or_else(|| {
        format!("cannot compare {} with {}", type_name(types.0), type_name(types.1))
    })?;
    let common = if common.is_null() { DataType::Boolean } else { common };
    // An exact number never becomes NaN or -0.0, and Parquet's statistics see through a bare cast.
    let to_common = |side: Typed| {
        let is_exact = as_decimal(&side.data_type).is_some();
        cast(side, &common, time_zone).map(|side| if is_exact { side } else { normalized(side) })
    };
    let (left, right) = (to_common(left)?, to_common(right)?);
    let is_literal = |side: &Typed| matches!(side.expr, Expr::Literal(..));
    let expr = match (operator, ScalarValue::new_default(&common)) {
        _ if is_literal(&left) || is_literal(&right) => {
            binary_expr(left.expr, operator, right.expr)
        }
        (Operator::IsNotDistinctFrom, Ok(filler)) => null_safe_equal(left.expr, right.expr, filler),
        (Operator::IsDistinctFrom, Ok(filler)) => !null_safe_equal(left.expr, right.expr, filler),
        _ => binary_expr(left.expr, operator, right.expr),
    };
    Ok(Typed::new(expr, DataType::Boolean))
}

/// A literal as Spark rewrites it in `other operator value`, so that neither side loses digits.
fn fitted(other: &DataType, operator: Operator, value: Typed) -> Typed {
    match value.expr {
        Expr::Literal(ScalarValue::Decimal128(Some(unscaled), _, scale), _)
            if other.is_integer() =>
        {
            let unit = 10i128.pow(scale.unsigned_abs().into());
            let whole = match operator {
                Operator::Gt | Operator::LtEq => unscaled.div_euclid(unit),
                Operator::GtEq | Operator::Lt => -(-unscaled).div_euclid(unit),
                _ => return value,
            };
            i64::try_from(whole).map_or(value, Typed::constant)
        }
        _ if matches!(other, DataType::Decimal128(..)) => with_own_digits(value),
        _ => value,
    }
}

/// `<=>` as two plain equalities, which any join can take as keys. DataFusion has one setting for
/// the nulls of all keys of a join, and mixes the settings up when it reorders joins.
fn null_safe_equal(left: Expr, right: Expr, filler: ScalarValue) -> Expr {
    let filled = |side: &Expr| {
        let branch = (Box::new(side.clone().is_null()), Box::new(lit(filler.clone())));
        Expr::Case(Case::new(None, vec![branch], Some(Box::new(side.clone()))))
    };
    filled(&left).eq(filled(&right)).and(left.is_null().eq(right.is_null()))
}

/// Text takes the type of the other side.
fn comparison_type(left: &DataType, right: &DataType) -> Option<DataType> {
    use DataType::*;
    match (left, right) {
        (Utf8, Decimal128(..)) | (Decimal128(..), Utf8) => Some(Float64),
        (Utf8, other) | (other, Utf8) if !other.is_null() && !other.is_nested() => {
            Some(other.clone())
        }
        // Structs compare by position, whatever their fields are called.
        (Struct(_), Struct(_)) if left.equals_datatype(right) => Some(left.clone()),
        _ => common_type_without_text(&[left.clone(), right.clone()]),
    }
}

/// Whether values of the type can be compared, sorted and grouped.
pub fn comparable(data_type: &DataType) -> bool {
    match data_type {
        DataType::Map(..) | DataType::Interval(IntervalUnit::MonthDayNano) => false,
        DataType::List(item) => comparable(item.data_type()),
        DataType::Struct(fields) => fields.iter().all(|field| comparable(field.data_type())),
        _ => true,
    }
}

fn holds_floats(data_type: &DataType) -> bool {
    match data_type {
        DataType::List(item) => holds_floats(item.data_type()),
        DataType::Struct(fields) => fields.iter().any(|field| holds_floats(field.data_type())),
        other => other.is_floating(),
    }
}

/// With one NaN and no -0.0. Arrow orders floats by their bits, where Spark has NaN above all.
pub fn normalized(value: Typed) -> Typed {
    if !holds_floats(&value.data_type) {
        return value;
    }
    match &value.expr {
        Expr::Literal(ScalarValue::Float64(Some(x)), _) => {
            Typed::constant(if x.is_nan() { f64::NAN } else { x + 0.0 })
        }
        Expr::Literal(ScalarValue::Float32(Some(x)), _) => {
            Typed::constant(if x.is_nan() { f32::NAN } else { x + 0.0 })
        }
        Expr::Literal(literal, _) if literal.is_null() => value,
        _ => Typed::new(kernels::normalize(value.expr), value.data_type),
    }
}

pub fn in_list(value: Typed, list: Vec<Typed>, time_zone: &str) -> Result<Typed, String> {
    let (values, common) = unify([value].into_iter().chain(list).collect(), time_zone)?;
    if !comparable(&common) {
        return Err(format!("cannot compare values of type {}", type_name(&common)));
    }
    if common.is_null() {
        return Ok(Typed::null(&DataType::Boolean));
    }
    let mut list: Vec<Expr> = values.into_iter().map(|value| normalized(value).expr).collect();
    let value = list.remove(0);
    // DataFusion merges the lists of `a IN (..) AND a NOT IN (..)` as if they held no nulls.
    let length = list.len();
    list.retain(|item| !matches!(item, Expr::Literal(literal, _) if literal.is_null()));
    let unknown = Typed::null(&DataType::Boolean).expr;
    // It also takes items that are written differently to differ.
    let constant = list.iter().all(|item| matches!(item, Expr::Literal(..)));
    let test = |list| {
        if constant {
            value.in_list(list, false)
        } else {
            kernels::as_written(value.in_list(list, false))
        }
    };
    let expr = match list.len() {
        0 => unknown,
        left if left < length => test(list).or(unknown),
        _ => test(list),
    };
    Ok(Typed::new(expr, DataType::Boolean))
}

/// `CASE WHEN condition THEN result ... ELSE otherwise END`.
pub fn case(
    branches: Vec<(Typed, Typed)>,
    otherwise: Option<Typed>,
    time_zone: &str,
) -> Result<Typed, String> {
    let (conditions, mut results): (Vec<_>, Vec<_>) = branches.into_iter().unzip();
    results.extend(otherwise);
    let (results, data_type) = unify(results, time_zone)?;
    if data_type.is_null() && results.iter().all(|result| matches!(result.expr, Expr::Literal(..)))
    {
        return Ok(Typed::null(&data_type));
    }
    let mut results = results.into_iter().map(|result| Box::new(result.expr));
    let mut branches = Vec::new();
    for (condition, result) in conditions.into_iter().zip(&mut results) {
        if !matches!(condition.data_type, DataType::Boolean | DataType::Null) {
            return Err(format!(
                "a condition must be boolean, not {}",
                type_name(&condition.data_type)
            ));
        }
        branches.push((Box::new(cast(condition, &DataType::Boolean, time_zone)?.expr), result));
    }
    Ok(Typed::new(Expr::Case(Case::new(None, branches, results.next())), data_type))
}
