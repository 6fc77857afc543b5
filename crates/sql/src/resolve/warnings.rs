//! Warns of conditions that Spark accepts in silence, but that are unlikely to mean what was intended.

use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::{BinaryExpr, Expr, Operator};
use datafusion::sql::sqlparser::ast::{self, Value};
use datafusion::sql::sqlparser::tokenizer::Location;
use lacrime_types::{self as types, Typed, type_name};

use super::names::Names;
use super::{Resolver, same_name};
use crate::syntax::start;

impl Resolver<'_> {
    /// In most other dialects, double quotes name a column.
    pub(super) fn warn_of_quoted_name(&self, text: &str, at: Location, names: Names) {
        let is_double_quoted = || {
            let line = self.text.lines().nth((at.line as usize).checked_sub(1)?)?;
            Some(line.chars().nth((at.column as usize).checked_sub(1)?)? == '"')
        };
        if names.input.iter().any(|column| same_name(&column.name, text))
            && is_double_quoted() == Some(true)
        {
            self.warn_at(
                at,
                format!("\"{text}\" is text, not the column; for that write `{text}`"),
            );
        }
    }

    /// A constant that is null, or becomes null in the type of what it is compared with.
    pub(super) fn warn_of_null_operand(&self, written: &ast::Expr, value: &Typed, other: &Typed) {
        let at = start(written);
        if matches!(written, ast::Expr::Value(constant) if constant.value == Value::Null) {
            self.warn_at(at, "a comparison with NULL is never true; use IS [NOT] NULL".to_owned());
        }
        let Some(ScalarValue::Utf8(Some(text))) = value.expr.as_literal() else { return };
        let probe = Typed::new(Expr::Column("other".into()), other.data_type.clone());
        if let Ok(test) = types::compare(Operator::Eq, probe, value.clone(), self.zone)
            && let Expr::BinaryExpr(BinaryExpr { right, .. }) = test.expr
            && right.as_literal().is_some_and(ScalarValue::is_null)
        {
            let advice = if other.data_type.is_temporal() {
                "; write it as '2020-12-31', or use to_date with a pattern"
            } else {
                ""
            };
            let kind = type_name(&other.data_type);
            self.warn_at(
                at,
                format!(
                    "'{text}' cannot be read as {kind}, so this comparison is never true{advice}"
                ),
            );
        }
    }

    /// Unlike `=`, IN turns the numbers into text, so `'01' IN (1)` is false.
    pub(super) fn warn_of_text_among_numbers(&self, at: Location, value: &Typed, list: &[Typed]) {
        if value.data_type == DataType::Utf8 && list.iter().any(|item| item.data_type.is_numeric())
        {
            let message = "this is text, so IN compares it with the numbers as text, and '01' is \
                           not 1; cast it to a number, or put the list's values in quotes";
            self.warn_at(at, message.to_owned());
        }
    }

    fn warn_at(&self, at: Location, message: String) {
        const MOST: usize = 20;
        if self.text.is_empty() {
            self.warn(message);
        } else if self.warnings().len() < MOST {
            let place = self.text.place_at(at.line as usize, at.column as usize);
            self.warn(format!("{place}: {message}"));
        }
    }
}
