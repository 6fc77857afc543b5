//! The share of the rows that a condition keeps.

use datafusion::logical_expr::Operator;
use datafusion::physical_expr::ScalarFunctionExpr;
use datafusion::physical_expr::expressions::{
    BinaryExpr, InListExpr, IsNotNullExpr, IsNullExpr, LikeExpr, Literal, NotExpr,
};

use super::Expr;
use super::values::{Range, Values, column_of, number};

const KEPT_BY_EQUALITY: f64 = 0.1;
const KEPT_BY_OTHER_TEST: f64 = 0.5;
/// The bounds of one file say little of how the values lie between them, so no test is trusted to
/// remove everything.
const LEAST_KEPT: f64 = 1e-6;

/// Also narrows `columns` to the values that pass, so that two bounds on a column make one range.
pub fn kept_by(test: &Expr, columns: &mut [Values]) -> f64 {
    let kept = if let Some(binary) = test.downcast_ref::<BinaryExpr>() {
        kept_by_binary(binary, columns)
    } else if let Some(list) = test.downcast_ref::<InListExpr>() {
        let kept = kept_by_values(list.list().len(), values_of(list.expr(), columns).as_deref());
        if list.negated() { 1.0 - kept.min(0.5) } else { kept }
    } else if let Some(not) = test.downcast_ref::<NotExpr>() {
        1.0 - kept_by(not.arg(), &mut columns.to_vec()).min(0.9)
    } else if let Some(like) = test.downcast_ref::<LikeExpr>() {
        if like.negated() { 1.0 - KEPT_BY_EQUALITY } else { KEPT_BY_EQUALITY }
    } else if let Some(is_null) = test.downcast_ref::<IsNullExpr>() {
        // An outer join may have added nulls since they were counted.
        let nulls = values_of(is_null.arg(), columns).and_then(|values| values.nulls);
        nulls.filter(|nulls| *nulls > 0.0).unwrap_or(KEPT_BY_OTHER_TEST)
    } else if let Some(is_there) = test.downcast_ref::<IsNotNullExpr>() {
        1.0 - values_of(is_there.arg(), columns).and_then(|values| values.nulls).unwrap_or(0.0)
    } else if test.is::<ScalarFunctionExpr>() && columns.iter().any(|one| one.nulls.is_some()) {
        // Most such calls match a pattern. Beside tests that statistics measure, half is too many.
        KEPT_BY_EQUALITY
    } else if test.is::<Literal>() {
        1.0
    } else {
        KEPT_BY_OTHER_TEST
    };
    kept.clamp(LEAST_KEPT, 1.0)
}

fn values_of<'a>(expr: &Expr, columns: &'a mut [Values]) -> Option<&'a mut Values> {
    columns.get_mut(column_of(expr)?)
}

/// The share of a column's rows that have one of `count` values.
fn kept_by_values(count: usize, values: Option<&Values>) -> f64 {
    match values.filter(|values| values.is_counted) {
        Some(values) => count as f64 / values.distinct,
        None => (count as f64 * KEPT_BY_EQUALITY).min(KEPT_BY_OTHER_TEST),
    }
}

fn kept_by_binary(binary: &BinaryExpr, columns: &mut [Values]) -> f64 {
    let (left, right) = (binary.left(), binary.right());
    let (tested, operator, constant) = match (binary.op(), left.downcast_ref::<Literal>()) {
        (Operator::And, _) => return kept_by(left, columns) * kept_by(right, columns),
        (Operator::Or, _) => {
            let [a, b] = [left, right].map(|side| kept_by(side, &mut columns.to_vec()));
            return a + b - a * b;
        }
        (operator, Some(constant)) => (right, operator.swap().unwrap_or(*operator), Some(constant)),
        (operator, None) => (left, *operator, right.downcast_ref::<Literal>()),
    };
    let values = values_of(tested, columns).filter(|_| constant.is_some());
    let constant = constant.and_then(|constant| number(constant.value()));
    match operator {
        Operator::Eq | Operator::IsNotDistinctFrom => {
            let kept = kept_by_values(1, values.as_deref());
            if let Some(values) = values {
                values.distinct = 1.0;
                let only = |(range, at): (Range, f64)| Range { least: at, most: at, ..range };
                values.range = values.range.zip(constant).map(only);
            }
            kept
        }
        Operator::NotEq | Operator::IsDistinctFrom => 1.0,
        _ => values
            .zip(constant)
            .and_then(|(values, constant)| narrow(values, operator, constant))
            .unwrap_or(KEPT_BY_OTHER_TEST),
    }
}

fn narrow(values: &mut Values, operator: Operator, bound: f64) -> Option<f64> {
    let range = values.range.as_mut()?;
    let (least, most) = match operator {
        Operator::Lt => (range.least, bound - range.step),
        Operator::LtEq => (range.least, bound),
        Operator::Gt => (bound + range.step, range.most),
        Operator::GtEq => (bound, range.most),
        _ => return None,
    };
    let kept = range.share_within(least, most);
    if kept == 0.0 {
        // The bound may be the very end of the range, which many rows can have.
        return Some(if least <= range.most && most >= range.least {
            KEPT_BY_EQUALITY
        } else {
            0.0
        });
    }
    (range.least, range.most) = (range.least.max(least), range.most.min(most));
    values.distinct = (values.distinct * kept).max(1.0);
    Some(kept)
}
