//! The types of `+ - * / DIV %`, and the expressions that compute them.

use datafusion::arrow::datatypes::{DataType, IntervalUnit, TimeUnit};
use datafusion::common::ScalarValue;
use datafusion::logical_expr::{Expr, Operator, binary_expr, cast as native_cast};

use super::coerce::{MAX_DIGITS, with_own_digits};
use super::interval::{self, CALENDAR, DAYS, Fields, MONTHS, is_interval};
use super::{Typed, as_decimal, cast, common_type, kernels, numeric, timestamp, type_name};

pub const DURATION: DataType = DataType::Duration(TimeUnit::Microsecond);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    IntegralDivide,
    Remainder,
}

impl Arithmetic {
    pub(super) const ALL: [Arithmetic; 6] = [
        Self::Add,
        Self::Subtract,
        Self::Multiply,
        Self::Divide,
        Self::IntegralDivide,
        Self::Remainder,
    ];

    pub fn symbol(self) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => "/",
            Self::IntegralDivide => "div",
            Self::Remainder => "%",
        }
    }

    fn native(self, left: Typed, right: Typed, data_type: DataType) -> Typed {
        let operator = match self {
            Self::Add => Operator::Plus,
            Self::Subtract => Operator::Minus,
            Self::Multiply => Operator::Multiply,
            Self::Divide | Self::IntegralDivide => Operator::Divide,
            Self::Remainder => Operator::Modulo,
        };
        Typed::new(binary_expr(left.expr, operator, right.expr), data_type)
    }

    fn kernel(self, left: Typed, right: Typed, data_type: DataType) -> Typed {
        self.kernel_or_null(left, right, data_type, false)
    }

    fn kernel_or_null(
        self,
        left: Typed,
        right: Typed,
        data_type: DataType,
        or_null: bool,
    ) -> Typed {
        Typed::new(kernels::arithmetic(self, left.expr, right.expr, &data_type, or_null), data_type)
    }
}

pub fn arithmetic(
    operator: Arithmetic,
    left: Typed,
    right: Typed,
    time_zone: &str,
) -> Result<Typed, String> {
    build(operator, left, right, time_zone, false)
}

/// As [`arithmetic`], but an interval that overflows or is divided by zero becomes null.
pub fn try_arithmetic(
    operator: Arithmetic,
    left: Typed,
    right: Typed,
    time_zone: &str,
) -> Result<Typed, String> {
    build(operator, left, right, time_zone, true)
}

fn build(
    operator: Arithmetic,
    left: Typed,
    right: Typed,
    time_zone: &str,
    or_null: bool,
) -> Result<Typed, String> {
    let mismatch = format!(
        "cannot apply `{}` to {} and {}",
        operator.symbol(),
        type_name(&left.data_type),
        type_name(&right.data_type)
    );
    let is_time = |side: &Typed| {
        matches!(side.data_type, DataType::Date32 | DataType::Timestamp(..))
            || (side.data_type == DataType::Utf8
                && matches!(operator, Arithmetic::Add | Arithmetic::Subtract))
    };
    let sides = [&left, &right];
    let result = if sides.iter().any(|side| is_interval(&side.data_type))
        && !sides.into_iter().any(is_time)
    {
        intervals(operator, left, right, time_zone, or_null)
    } else if left.data_type.is_temporal() || right.data_type.is_temporal() {
        temporal(operator, left, right, time_zone)
    } else {
        numbers(operator, left, right, time_zone)
    };
    result.ok_or(mismatch)
}

pub fn negate(value: Typed, time_zone: &str) -> Result<Typed, String> {
    if is_interval(&value.data_type) {
        let (fields, data_type) = (interval::fields_of(&value), value.data_type.clone());
        let zero =
            ScalarValue::new_zero(&data_type).map_err(|error| error.message().into_owned())?;
        let subtracted = Arithmetic::Subtract.kernel(Typed::constant(zero), value, data_type);
        return Ok(noted(subtracted, fields));
    }
    let value = numeric(value, time_zone)?;
    let data_type = value.data_type.clone();
    if data_type.is_integer() {
        // DataFusion's negation of the least integer is an error, where this wraps.
        let zero = cast(Typed::constant(0), &data_type, time_zone)?;
        return Ok(Arithmetic::Subtract.native(zero, value, data_type));
    }
    Ok(Typed::new(Expr::Negative(Box::new(value.expr)), data_type))
}

fn numbers(operator: Arithmetic, left: Typed, right: Typed, time_zone: &str) -> Option<Typed> {
    use Arithmetic::*;
    let typed_like = |value: Typed, other: &DataType| match value.data_type {
        DataType::Null if other.is_numeric() => Some(Typed::null(other)),
        _ => numeric(value, time_zone).ok(),
    };
    let left = typed_like(left, &right.data_type)?;
    let right = typed_like(right, &left.data_type)?;
    let common = match common_type(&[left.data_type.clone(), right.data_type.clone()])? {
        DataType::Decimal128(..) => return decimals(operator, left, right, time_zone),
        _ if operator == Divide => DataType::Float64,
        common if operator == IntegralDivide => common.is_integer().then_some(DataType::Int64)?,
        common => common,
    };
    let (left, right) =
        (cast(left, &common, time_zone).ok()?, cast(right, &common, time_zone).ok()?);
    let safe_divisor = matches!(&right.expr, Expr::Literal(divisor, _)
        if !divisor.is_null() && ScalarValue::new_zero(&common).is_ok_and(|zero| *divisor > zero));
    Some(if matches!(operator, Add | Subtract | Multiply) || safe_divisor {
        operator.native(left, right, common)
    } else {
        operator.kernel(left, right, common)
    })
}

fn to_decimal(value: Typed, time_zone: &str) -> Option<(Typed, i32, i32)> {
    let value = with_own_digits(value);
    let (precision, scale) = as_decimal(&value.data_type)?;
    Some((
        cast(value, &DataType::Decimal128(precision, scale), time_zone).ok()?,
        precision.into(),
        scale.into(),
    ))
}

fn decimals(operator: Arithmetic, left: Typed, right: Typed, time_zone: &str) -> Option<Typed> {
    use Arithmetic::*;
    let (left, p1, s1) = to_decimal(left, time_zone)?;
    let (right, p2, s2) = to_decimal(right, time_zone)?;
    let (whole, scale) = match operator {
        Add | Subtract => ((p1 - s1).max(p2 - s2) + 1, s1.max(s2)),
        Multiply => (p1 - s1 + p2 - s2 + 1, s1 + s2),
        Divide => (p1 - s1 + s2, (s1 + p2 + 1).max(6)),
        Remainder => ((p1 - s1).min(p2 - s2), s1.max(s2)),
        IntegralDivide => return Some(operator.kernel(left, right, DataType::Int64)),
    };
    if whole + scale > MAX_DIGITS {
        let scale = (MAX_DIGITS - whole).max(scale.min(6));
        return Some(operator.kernel(
            left,
            right,
            DataType::Decimal128(MAX_DIGITS as u8, scale as i8),
        ));
    }
    let exact = DataType::Decimal128((whole + scale) as u8, scale as i8);
    // Otherwise a constant would be brought to the result's scale anew for each row.
    let aligned = |side: Typed, whole: i32| {
        if !matches!(side.expr, Expr::Literal(..)) {
            return Some(side);
        }
        cast(side, &DataType::Decimal128((whole + scale) as u8, scale as i8), time_zone).ok()
    };
    Some(match operator {
        Add | Subtract => operator.kernel(aligned(left, p1 - s1)?, aligned(right, p2 - s2)?, exact),
        _ => operator.kernel(left, right, exact),
    })
}

fn noted(value: Typed, fields: Option<Fields>) -> Typed {
    match fields {
        Some(fields) => interval::with_fields(value, fields),
        None => interval::with_unknown_fields(value),
    }
}

/// An interval with another, or with a number.
fn intervals(
    operator: Arithmetic,
    left: Typed,
    right: Typed,
    time_zone: &str,
    or_null: bool,
) -> Option<Typed> {
    use Arithmetic::*;
    let to = |value: Typed, data_type: &DataType| cast(value, data_type, time_zone).ok();
    match operator {
        Add | Subtract | IntegralDivide => {
            let common = common_type(&[left.data_type.clone(), right.data_type.clone()])
                .filter(is_interval)?;
            let present = [&left, &right].into_iter().filter(|side| !side.data_type.is_null());
            let fields: Option<Vec<Fields>> = present.map(interval::fields_of).collect();
            let fields = fields.and_then(|fields| fields.into_iter().reduce(Fields::merged));
            let (left, right) = (to(left, &common)?, to(right, &common)?);
            if operator == IntegralDivide {
                return (common != CALENDAR).then(|| operator.kernel(left, right, DataType::Int64));
            }
            Some(noted(operator.kernel_or_null(left, right, common, or_null), fields))
        }
        Multiply if !is_interval(&left.data_type) => {
            intervals(operator, right, left, time_zone, or_null)
        }
        Multiply | Divide if is_interval(&left.data_type) => {
            let scaled = if left.data_type == DAYS { DURATION } else { left.data_type.clone() };
            let factor = numeric(right, time_zone).ok()?;
            let factor_type = match as_decimal(&factor.data_type) {
                Some((precision, scale)) if scaled != CALENDAR => {
                    DataType::Decimal128(precision, scale)
                }
                _ => DataType::Float64,
            };
            let (left, factor) = (to(left, &scaled)?, to(factor, &factor_type)?);
            let product = operator.kernel_or_null(left, factor, scaled.clone(), or_null);
            Some(if scaled == MONTHS { noted(product, Fields::widest(&MONTHS)) } else { product })
        }
        _ => None,
    }
}

fn temporal(operator: Arithmetic, left: Typed, right: Typed, time_zone: &str) -> Option<Typed> {
    use Arithmetic::*;
    use DataType::*;
    let to = |value: Typed, data_type: &DataType| cast(value, data_type, time_zone).ok();
    let (left_type, right_type) = (left.data_type.clone(), right.data_type.clone());
    let common = common_type(&[left_type.clone(), right_type.clone()]);
    match (operator, &left_type, &right_type) {
        (Add, Date32, Null) => Some(Typed::null(&timestamp(time_zone))),
        (Subtract, Date32, Null) => Some(Typed::null(&DAYS)),
        (Add, time @ Timestamp(..), Null) | (Add, Null, time @ Timestamp(..)) => {
            Some(Typed::null(time))
        }
        (Add | Subtract, Date32, Int8 | Int16 | Int32) => {
            let days = Typed::new(native_cast(left.expr, Int32), Int32);
            let moved = operator.native(days, to(right, &Int32)?, Int32);
            Some(Typed::new(native_cast(moved.expr, Date32), Date32))
        }
        (Add | Subtract, Date32, Interval(_))
        | (Add | Subtract, Timestamp(..), Interval(_) | Duration(_)) => {
            Some(operator.kernel(left, right, left_type))
        }
        (Add | Subtract, Date32, Duration(_)) => {
            temporal(operator, to(left, &timestamp(time_zone))?, right, time_zone)
        }
        (
            Add | Subtract,
            Utf8,
            Interval(IntervalUnit::DayTime | IntervalUnit::MonthDayNano) | Duration(_),
        ) => to(temporal(operator, to(left, &timestamp(time_zone))?, right, time_zone)?, &Utf8),
        (Add, Int8 | Int16 | Int32 | Null, Date32)
        | (Add, Interval(_) | Duration(_), Date32 | Timestamp(..) | Utf8) => {
            temporal(operator, right, left, time_zone)
        }
        (Subtract, Date32 | Utf8 | Null, Date32) => {
            Some(operator.kernel(to(left, &Date32)?, right, Interval(IntervalUnit::DayTime)))
        }
        (Subtract, Date32 | Timestamp(..) | Null, Date32 | Timestamp(..) | Null) => {
            let common = common.filter(|common| *common != Date32)?;
            Some(operator.kernel(to(left, &common)?, to(right, &common)?, DURATION))
        }
        _ => None,
    }
}
