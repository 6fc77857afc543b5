//! Calls that the table of functions cannot answer: those that depend on the session or on the
//! query around them, and those with named arguments.

use std::borrow::Cow;
use std::ops::ControlFlow;

use anyhow::Result;
use datafusion::common::ScalarValue;
use datafusion::sql::sqlparser::ast::{self, FunctionArg, Value, Visit, Visitor};
use datafusion::sql::sqlparser::tokenizer::{Location, Span};
use lacrime_functions::{self as functions, Kind};
use lacrime_types::Typed;

use super::Resolver;
use super::names::Names;
use crate::syntax;

/// The parameters of those of Spark's functions that take arguments by name.
fn parameters(function: &str) -> Option<&'static [&'static str]> {
    Some(match function.strip_suffix("_outer").unwrap_or(function) {
        "explode" | "posexplode" => &["collection"],
        "inline" => &["input"],
        "mask" => &["str", "upperChar", "lowerChar", "digitChar", "otherChar"],
        "count_min_sketch" => &["column", "epsilon", "confidence", "seed"],
        "tuple_sketch_agg_double" | "tuple_sketch_agg_integer" => {
            &["key", "summary", "lgNomEntries", "mode"]
        }
        "tuple_union_agg_double" | "tuple_union_agg_integer" => &["child", "lgNomEntries", "mode"],
        "tuple_union_double"
        | "tuple_union_integer"
        | "tuple_union_theta_double"
        | "tuple_union_theta_integer" => &["first", "second", "lgNomEntries", "mode"],
        _ => return None,
    })
}

fn default_of(parameter: &str) -> Option<Value> {
    Some(match parameter {
        "upperChar" => Value::SingleQuotedString("X".to_owned()),
        "lowerChar" => Value::SingleQuotedString("x".to_owned()),
        "digitChar" => Value::SingleQuotedString("n".to_owned()),
        "otherChar" => Value::Null,
        "lgNomEntries" => Value::Number("12".to_owned(), false),
        "mode" => Value::SingleQuotedString("sum".to_owned()),
        _ => return None,
    })
}

/// Whether the expression, outside its subqueries, calls anything but a function of one row.
pub fn has_aggregate_or_generator(expr: &ast::Expr) -> bool {
    struct Finder {
        subqueries: usize,
    }
    impl Visitor for Finder {
        type Break = ();

        fn pre_visit_query(&mut self, _: &ast::Query) -> ControlFlow<()> {
            self.subqueries += 1;
            ControlFlow::Continue(())
        }

        fn post_visit_query(&mut self, _: &ast::Query) -> ControlFlow<()> {
            self.subqueries -= 1;
            ControlFlow::Continue(())
        }

        fn pre_visit_expr(&mut self, expr: &ast::Expr) -> ControlFlow<()> {
            let ast::Expr::Function(call) = expr else { return ControlFlow::Continue(()) };
            match functions::kind(&super::call::name_of(call)) {
                Some(kind) if kind != Kind::Scalar && self.subqueries == 0 => {
                    ControlFlow::Break(())
                }
                _ => ControlFlow::Continue(()),
            }
        }
    }
    expr.visit(&mut Finder { subqueries: 0 }).is_break()
}

impl Resolver<'_> {
    /// The arguments in the order of the function's parameters.
    pub(super) fn positional<'e>(
        &self,
        function: &str,
        written: &'e [FunctionArg],
        at: Location,
    ) -> Result<Vec<Cow<'e, ast::Expr>>> {
        let plain = written.iter().map(|arg| syntax::plain_argument(arg).map(Cow::Borrowed));
        if let Some(plain) = plain.collect() {
            return Ok(plain);
        }
        let parameters = parameters(&function.to_lowercase())
            .ok_or_else(|| self.error(at, format!("`{function}` takes no arguments by name")))?;
        let given = self.by_parameter(function, parameters, written, at)?;
        let argument = |(given, parameter): (Option<&'e ast::Expr>, &&str)| {
            let default = || default_of(parameter).map(|value| Cow::Owned(ast::Expr::value(value)));
            let missing =
                || self.error(at, format!("`{function}` needs the argument `{parameter}`"));
            given.map(Cow::Borrowed).or_else(default).ok_or_else(missing)
        };
        given.into_iter().zip(parameters).map(argument).collect()
    }

    /// None leaves the call to the table of functions.
    pub(super) fn special_call(
        &mut self,
        name: &str,
        written: &[&ast::Expr],
        names: Names,
        span: Span,
    ) -> Result<Option<Typed>> {
        let built = match (name, written) {
            ("current_database" | "current_schema", []) => Ok(Typed::constant(self.database())),
            ("input_file_name", []) => Ok(super::file_name::placeholder()),
            ("window" | "session_window", _) => {
                let args = self.arguments(written, Names::of(names.input))?;
                self.time_window(name, args)
            }
            ("window_time", [window]) => {
                let window = self.expr(window, names)?;
                self.window_time(window)
            }
            ("identifier", [text]) => match self.expr(text, Names::default())?.literal() {
                Some(ScalarValue::Utf8(Some(text))) => match syntax::name_parts(&text, span) {
                    Ok(parts) => Ok(self.name(&parts, names)?),
                    Err(message) => Err(message),
                },
                _ => Err("IDENTIFIER needs text that is known before the query runs".to_owned()),
            },
            _ => return Ok(None),
        };
        built.map(Some).map_err(|message| self.error(span.start, message))
    }
}
