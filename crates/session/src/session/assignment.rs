//! Fits a value to a table's column by Spark's store assignment rules.
//!
//! These are stricter than CAST even with ANSI mode off: text does not become a number or a date,
//! and a number that does not fit is an error.

use anyhow::Result;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::{Expr, lit, when};
use lacrime_base::invalid;
use lacrime_functions::Call;
use lacrime_types::{self as types, Typed, type_name};

use crate::catalog::ColumnInfo;

pub struct Assignment<'a> {
    pub zone: &'a str,
    /// `spark.sql.storeAssignmentPolicy=LEGACY`, under which any cast will do.
    pub is_legacy: bool,
}

impl Assignment<'_> {
    pub fn assign(&self, value: Typed, column: &ColumnInfo) -> Result<Typed> {
        let (from, to) = (&value.data_type, &column.data_type);
        if !self.is_legacy && !is_allowed(from, to, true) {
            return Err(invalid!(
                "the column `{}` is {}, and {} cannot be stored there safely; convert it with CAST",
                column.name,
                column.type_name(),
                type_name(from)
            ));
        }
        let stored = if !self.is_legacy && can_overflow(from, to) {
            let fitted = built(types::try_cast(value.clone(), to, self.zone))?;
            let overflows = value.expr.clone().is_not_null().and(fitted.expr.clone().is_null());
            self.failing_where(overflows, value, fitted, column)?
        } else {
            built(types::cast(value, to, self.zone))?
        };
        let Some(length) = column.max_length else { return Ok(stored) };
        // Spaces beyond the length are dropped, and anything else there is an error.
        let used = self.call("length", vec![self.call("rtrim", vec![stored.clone()])?])?;
        let cut = self.call("left", vec![stored.clone(), Typed::constant(length)])?;
        self.failing_where(used.expr.gt(lit(length)), stored, cut, column)
    }

    /// The value of `PARTITION (column = 'text')`, as a constant of the column's type.
    pub fn partition_value(&self, text: Option<&str>, column: &ColumnInfo) -> Result<Typed> {
        if text == Some("") {
            return Err(invalid!(
                "empty text cannot name a partition of `{}`; use NULL",
                column.name
            ));
        }
        let written = Typed::constant(ScalarValue::Utf8(text.map(str::to_owned)));
        let value = built(types::try_cast(written, &column.data_type, self.zone))?;
        let is_too_long = |text: &str| {
            column.max_length.is_some_and(|length| text.chars().count() > length as usize)
        };
        match text {
            Some(text)
                if value.literal().is_none_or(|value| value.is_null()) || is_too_long(text) =>
            {
                Err(invalid!(
                    "'{text}' does not fit `{}`, which is {}",
                    column.name,
                    column.type_name()
                ))
            }
            _ => Ok(value),
        }
    }

    /// Gives `fitted`, but ends the query at the first row that meets `condition`.
    fn failing_where(
        &self,
        condition: Expr,
        original: Typed,
        fitted: Typed,
        column: &ColumnInfo,
    ) -> Result<Typed> {
        let problem = format!(
            " does not fit the column `{}`, which is {}; convert it with CAST or try_cast",
            column.name,
            column.type_name()
        );
        let shown = built(types::cast(original, &DataType::Utf8, self.zone))?;
        let message = self.call("concat", vec![shown, Typed::constant(problem.as_str())])?;
        let failure = self.call("raise_error", vec![message])?;
        let failure = built(types::cast(failure, &fitted.data_type, self.zone))?;
        Ok(Typed::new(when(condition, failure.expr).otherwise(fitted.expr)?, fitted.data_type))
    }

    fn call(&self, function: &str, args: Vec<Typed>) -> Result<Typed> {
        let call = Call { args, time_zone: self.zone, ..Call::default() };
        built(lacrime_functions::call(function, call))
    }
}

fn built(value: Result<Typed, String>) -> Result<Typed> {
    value.map_err(|problem| invalid!("{problem}"))
}

/// Overflow is checked only at the top, so inside an array, a map or a struct it must be impossible.
fn is_allowed(from: &DataType, to: &DataType, is_top: bool) -> bool {
    use DataType::*;
    if let (Some(from), Some(to)) = (types::map_parts(from), types::map_parts(to)) {
        return is_allowed(from.0, to.0, false) && is_allowed(from.1, to.1, false);
    }
    match (from, to) {
        (Null, _) => true,
        (List(from), List(to)) => is_allowed(from.data_type(), to.data_type(), false),
        (Struct(from), Struct(to)) => {
            let mut pairs = from.iter().zip(to);
            from.len() == to.len()
                && pairs.all(|(from, to)| is_allowed(from.data_type(), to.data_type(), false))
        }
        (_, Utf8) => !from.is_nested(),
        (Date32 | Timestamp(..), Date32 | Timestamp(..)) => true,
        _ if from.is_numeric() && to.is_numeric() => is_top || !can_overflow(from, to),
        _ => from == to,
    }
}

fn can_overflow(from: &DataType, to: &DataType) -> bool {
    from.is_numeric()
        && (to.is_integer() || matches!(to, DataType::Decimal128(..)))
        && types::common_type(&[from.clone(), to.clone()]).as_ref() != Some(to)
}
