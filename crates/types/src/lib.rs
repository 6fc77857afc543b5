//! Spark's types on Arrow's, the casts, coercions and operators between them, and their spellings
//! as text. It knows nothing of SQL syntax, of named functions or of files.
//!
//! | Spark | Arrow |
//! | --- | --- |
//! | void, boolean, tinyint .. bigint, float, double | `Null`, `Boolean`, `Int8` .. `Int64`, `Float32`, `Float64` |
//! | decimal(p,s), string, binary, date | `Decimal128`, `Utf8`, `Binary`, `Date32` |
//! | timestamp, timestamp_ntz | microseconds with the session's zone, and with none |
//! | array, map, struct | [`array_of`], [`map_of`], `Struct`; every element, value and field is nullable |
//! | interval year to month, interval day | `Interval(YearMonth)`, `Interval(DayTime)` (whole days) |
//! | any other interval of days to seconds, calendar interval | `Duration(Microsecond)`, `Interval(MonthDayNano)` |
//!
//! Builders give `Err` with a message that has no place; the resolver adds the place.

mod arithmetic;
mod cast;
mod coerce;
mod compare;
mod convert;
mod decimal;
mod exact;
pub mod interval;
mod kernels;
mod names;
mod operators;
pub mod pattern;
pub mod text;
pub mod time;

use std::sync::Arc;

pub use arithmetic::{Arithmetic, DURATION, arithmetic, negate, try_arithmetic};
pub use cast::{cast, cast_to_interval, try_cast};
pub use coerce::{
    as_decimal, common_type, common_type_without_text, implicit_cast, no_common_type, numeric,
    unify,
};
pub use compare::{case, comparable, compare, in_list, normalized};
pub use convert::convert;
use datafusion::arrow::datatypes::{DataType, Field, Fields, TimeUnit};
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::{Expr, ExprSchemable, lit};
use datafusion::optimizer::simplify_expressions::ExprSimplifier;
pub use kernels::{as_written, before_decoding, before_normalizing, implementations, single_row};
pub use names::{parse_type, type_name};

/// An expression and the exact Arrow type that it yields.
#[derive(Debug, Clone, PartialEq)]
pub struct Typed {
    pub expr: Expr,
    pub data_type: DataType,
}

impl Typed {
    pub fn new(expr: Expr, data_type: DataType) -> Typed {
        Typed { expr, data_type }
    }

    pub fn constant(value: impl Into<ScalarValue>) -> Typed {
        let value = value.into();
        Typed { data_type: value.data_type(), expr: lit(value) }
    }

    pub fn null(data_type: &DataType) -> Typed {
        Typed::constant(ScalarValue::try_new_null(data_type).unwrap_or(ScalarValue::Null))
    }

    /// The value, if the expression is a literal or can be computed without a row.
    pub fn literal(&self) -> Option<ScalarValue> {
        if let Expr::Literal(value, _) = &self.expr {
            return Some(value.clone());
        }
        let schema = DFSchema::empty();
        if self.expr.any_column_refs() || self.expr.get_type(&schema).is_err() {
            return None;
        }
        let simplifier = ExprSimplifier::new(SimplifyContext::default());
        match simplifier.simplify(simplifier.coerce(self.expr.clone(), &schema).ok()?) {
            Ok(Expr::Literal(value, _)) => Some(value),
            _ => None,
        }
    }
}

pub fn timestamp(time_zone: &str) -> DataType {
    DataType::Timestamp(TimeUnit::Microsecond, Some(time_zone.into()))
}

pub const TIMESTAMP_NTZ: DataType = DataType::Timestamp(TimeUnit::Microsecond, None);

pub fn array_of(element: DataType) -> DataType {
    DataType::new_list(element, true)
}

pub fn map_of(key: DataType, value: DataType) -> DataType {
    let pair = Fields::from(vec![Field::new("key", key, false), Field::new("value", value, true)]);
    DataType::Map(Arc::new(Field::new("entries", DataType::Struct(pair), false)), false)
}

/// The key's and the value's type, if this is a map.
pub fn map_parts(data_type: &DataType) -> Option<(&DataType, &DataType)> {
    let DataType::Map(entries, _) = data_type else { return None };
    let DataType::Struct(pair) = entries.data_type() else { return None };
    Some((pair.first()?.data_type(), pair.get(1)?.data_type()))
}

/// The type of the table above that holds the values of any Arrow type.
pub fn canonical(data_type: &DataType, time_zone: &str) -> DataType {
    use DataType::*;
    match data_type {
        UInt8 => Int16,
        UInt16 => Int32,
        UInt32 => Int64,
        UInt64 => Decimal128(20, 0),
        Float16 => Float32,
        Decimal32(precision, scale) | Decimal64(precision, scale) => Decimal128(*precision, *scale),
        LargeUtf8 | Utf8View => Utf8,
        LargeBinary | BinaryView | FixedSizeBinary(_) => Binary,
        Date64 => Date32,
        Timestamp(_, Some(_)) => timestamp(time_zone),
        Timestamp(_, None) => TIMESTAMP_NTZ,
        Duration(_) => Duration(TimeUnit::Microsecond),
        Dictionary(_, value) => canonical(value, time_zone),
        List(item) | LargeList(item) | FixedSizeList(item, _) => {
            array_of(canonical(item.data_type(), time_zone))
        }
        Struct(fields) => Struct(
            fields
                .iter()
                .map(|field| {
                    Field::new(field.name(), canonical(field.data_type(), time_zone), true)
                })
                .collect(),
        ),
        other => match map_parts(other) {
            Some((key, value)) => map_of(canonical(key, time_zone), canonical(value, time_zone)),
            None => other.clone(),
        },
    }
}
