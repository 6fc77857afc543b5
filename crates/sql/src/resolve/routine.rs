//! Calls of functions that are written in SQL. A call is replaced by the function's body.

use std::mem::{replace, take};

use anyhow::Result;
use datafusion::logical_expr::Expr;
use datafusion::sql::sqlparser::ast::{self, FunctionArg, FunctionArgExpr, Ident, SelectItem};
use datafusion::sql::sqlparser::tokenizer::Location;
use lacrime_base::error::suggest;
use lacrime_spec::text::Text;
use lacrime_types::{self as types, Typed};

use super::names::{Names, from_outside};
use super::select::{Item, Selection};
use super::special_call::has_aggregate_or_generator;
use super::{Column, Placed, ResolvedPlan, Resolver, nodes, same_name};
use crate::{Returns, SqlFunction, syntax};

/// A call whose body is being resolved.
pub struct Invocation<'a> {
    function: &'a SqlFunction,
    /// The arguments, under the names of their parameters.
    arguments: Vec<Column>,
    /// The columns of the query that makes the call.
    input: Vec<Column>,
}

/// The expression, if the query is `SELECT expression` and nothing more.
fn lone_expression(query: &ast::Query) -> Option<&ast::Expr> {
    let ast::SetExpr::Select(select) = &*query.body else { return None };
    let [SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. }] =
        &select.projection[..]
    else {
        return None;
    };
    let is_bare = select.from.is_empty()
        && select.lateral_views.is_empty()
        && select
            .selection
            .as_ref()
            .or(select.having.as_ref())
            .or(select.qualify.as_ref())
            .is_none()
        && query.with.is_none()
        && query.limit_clause.is_none()
        && query.pipe_operators.is_empty();
    is_bare.then_some(expr)
}

impl<'a> Resolver<'a> {
    pub(super) fn sql_function(&self, name: &str) -> Option<&'a SqlFunction> {
        self.scope.sql_functions.iter().rev().find(|function| same_name(&function.name, name))
    }

    /// Resolves the body with nulls for arguments, to find its mistakes when it is declared.
    pub fn check_function(mut self, function: &'a SqlFunction) -> Result<()> {
        let mut arguments = Vec::new();
        for (position, parameter) in function.parameters.iter().enumerate() {
            let (name, earlier) = (&parameter.name, &function.parameters[..position]);
            if earlier.iter().any(|other| same_name(&other.name, name)) {
                return Err(function.body.error(format!("the parameter `{name}` is listed twice")));
            }
            if let Some(default) = &parameter.default {
                let value = self.default_value(default)?;
                types::cast(value, &parameter.data_type, self.zone)
                    .map_err(|message| default.error(message))?;
            } else if earlier.iter().any(|other| other.default.is_some()) {
                let message =
                    format!("`{name}` needs a default, since a parameter before it has one");
                return Err(function.body.error(message));
            }
            arguments.push(Column::new(name, Typed::null(&parameter.data_type)));
        }
        let call = Invocation { function, arguments, input: Vec::new() };
        let checked = self.inside(call, Location::empty(), |resolver| match function.returns {
            Returns::Value(_) => resolver.function_value(function).map(drop),
            Returns::Table(_) => resolver.function_rows(function).map(drop),
        });
        checked.map_err(|error| self.placed(error))
    }

    pub(super) fn call_sql_function(
        &mut self,
        function: &'a SqlFunction,
        written: &[FunctionArg],
        names: Names,
        at: Location,
    ) -> Result<Typed> {
        if let Returns::Table(_) = function.returns {
            return Err(
                self.error(at, format!("`{}` gives a table; call it after FROM", function.name))
            );
        }
        let call = self.invocation(function, written, names, at)?;
        let random: Vec<Expr> = call
            .arguments
            .iter()
            .flat_map(|argument| nodes::find(&argument.value.expr, nodes::is_random))
            .cloned()
            .collect();
        let value = self.inside(call, at, |resolver| resolver.function_value(function))?;
        let draws = nodes::find(&value.expr, nodes::is_random);
        if random.iter().any(|call| draws.iter().filter(|draw| **draw == call).count() > 1) {
            return Err(
                self.error(at, "a random argument would be drawn twice; compute it in a subquery")
            );
        }
        Ok(value)
    }

    pub(super) fn call_table_function(
        &mut self,
        function: &'a SqlFunction,
        written: &[FunctionArg],
        at: Location,
    ) -> Result<ResolvedPlan> {
        if let Returns::Value(_) = function.returns {
            return Err(self.error(at, format!("`{}` gives a value, not a table", function.name)));
        }
        self.count_operators(1, at)?;
        let call = self.invocation(function, written, Names::default(), at)?;
        for argument in &call.arguments {
            self.check_plain(&argument.value, at, "the argument of a table function")?;
            if nodes::holds(&argument.value.expr, nodes::is_random) {
                return Err(self.unsupported(at, "a random argument of a table function"));
            }
        }
        self.inside(call, at, |resolver| resolver.function_rows(function))
    }

    /// Matches the arguments with the parameters, by position and then by name.
    fn invocation(
        &mut self,
        function: &'a SqlFunction,
        written: &[FunctionArg],
        names: Names,
        at: Location,
    ) -> Result<Invocation<'a>> {
        let parameters: Vec<&str> = function.parameters.iter().map(|each| &*each.name).collect();
        let given = self.by_parameter(&function.name, &parameters, written, at)?;
        let mut arguments = Vec::new();
        for (parameter, given) in function.parameters.iter().zip(given) {
            let value = match (given, &parameter.default) {
                (Some(expr), _) => self.expr(expr, names)?,
                (None, Some(default)) => self.default_value(default)?,
                (None, None) => {
                    let message =
                        format!("`{}` needs the argument `{}`", function.name, parameter.name);
                    return Err(self.error(at, message));
                }
            };
            let value = types::cast(value, &parameter.data_type, self.zone).map_err(|message| {
                self.error(at, format!("for `{}`, {message}", parameter.name))
            })?;
            arguments.push(Column::new(&parameter.name, value));
        }
        // No name reaches a hidden column that has no table.
        let hide = |column: &Column| Column { hidden: true, qualifier: None, ..column.clone() };
        Ok(Invocation { function, arguments, input: names.input.iter().map(hide).collect() })
    }

    /// The argument that is written for each parameter, if there is one.
    pub(super) fn by_parameter<'e>(
        &self,
        function: &str,
        parameters: &[&str],
        written: &'e [FunctionArg],
        at: Location,
    ) -> Result<Vec<Option<&'e ast::Expr>>> {
        let (mut given, mut any_named) = (vec![None; parameters.len()], false);
        for (position, argument) in written.iter().enumerate() {
            let (position, expr) = match argument {
                FunctionArg::Named { name, arg: FunctionArgExpr::Expr(expr), .. } => {
                    any_named = true;
                    let found = parameters.iter().position(|known| same_name(known, &name.value));
                    let unknown = || {
                        let advice = suggest(&name.value, parameters.iter().copied());
                        let message =
                            format!("`{function}` has no parameter `{}`{advice}", name.value);
                        self.error(name.span.start, message)
                    };
                    (found.ok_or_else(unknown)?, expr)
                }
                FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) if !any_named => (position, expr),
                _ => return Err(self.error(at, "arguments without names must come first")),
            };
            let Some(slot) = given.get_mut(position) else {
                let message = format!("`{function}` takes at most {} arguments", parameters.len());
                return Err(self.error(at, message));
            };
            if slot.replace(expr).is_some() {
                return Err(self.error(at, format!("`{}` is given twice", parameters[position])));
            }
        }
        Ok(given)
    }

    fn default_value(&mut self, default: &'a Text) -> Result<Typed> {
        let (text, outer) = (replace(&mut self.text, default), take(&mut self.outer));
        let value = self.parsed_value().and_then(|expr| self.expr(&expr, Names::default()));
        (self.text, self.outer) = (text, outer);
        value
    }

    pub(super) fn parsed_value(&self) -> Result<ast::Expr> {
        syntax::value(self.text).map_err(|mistake| self.error(mistake.at, mistake.message))
    }

    /// Runs `resolve` on the function's body, which sees none of the caller's names.
    fn inside<T>(
        &mut self,
        call: Invocation<'a>,
        at: Location,
        resolve: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        const MAX_CALLS: usize = 20_000;
        let function = call.function;
        if self.invocations.iter().any(|other| same_name(&other.function.name, &function.name)) {
            return Err(self.error(at, format!("`{}` calls itself", function.name)));
        }
        self.function_calls += 1;
        if self.function_calls > MAX_CALLS {
            let message =
                format!("the query is too large (over {MAX_CALLS} calls of SQL functions)");
            return Err(self.error(at, message));
        }
        let texts = (replace(&mut self.text, &function.body), take(&mut self.title));
        let names =
            (take(&mut self.outer), take(&mut self.definitions), take(&mut self.lambda_variables));
        self.invocations.push(call);
        let result = resolve(self);
        self.invocations.pop();
        (self.text, self.title) = texts;
        (self.outer, self.definitions, self.lambda_variables) = names;
        result
    }

    fn function_value(&mut self, function: &'a SqlFunction) -> Result<Typed> {
        let body = self.parsed_value()?;
        let input = self.invocations.last().map(|call| call.input.clone()).unwrap_or_default();
        let names = Names::of(&input);
        let lone = match &body {
            ast::Expr::Subquery(query) => lone_expression(query),
            _ => None,
        };
        let inlined = lone.filter(|expr| !has_aggregate_or_generator(expr));
        if lone.is_none() && has_aggregate_or_generator(&body) {
            let message = "a function can aggregate or explode only in a query of its own";
            return Err(self.error(syntax::start(&body), message));
        }
        let value = self.expr(inlined.unwrap_or(&body), names)?;
        match &function.returns {
            Returns::Value(Some(data_type)) => types::cast(value, data_type, self.zone)
                .map_err(|message| self.error(Location::empty(), message)),
            _ => Ok(value),
        }
    }

    fn function_rows(&mut self, function: &'a SqlFunction) -> Result<ResolvedPlan> {
        let query =
            syntax::query(self.text).map_err(|mistake| self.error(mistake.at, mistake.message))?;
        let (mut rows, place) = (self.query(&query)?, self.place(Location::empty()));
        if let Returns::Table(Some(declared)) = &function.returns {
            let found = rows.visible().count();
            if declared.len() != found {
                let message =
                    format!("this gives {found} columns, but RETURNS has {}", declared.len());
                return Err(self.error_at(place, message));
            }
            let mut selection = Selection::default();
            for (column, (name, data_type)) in rows.visible().zip(declared) {
                let value = types::cast(column.value.clone(), data_type, self.zone)
                    .map_err(|message| self.error_at(place, message))?;
                selection.items.push(Item::named(name, Placed { value, place }));
            }
            rows = self.apply(rows.plan, selection)?;
        }
        rows.columns.retain(|column| !column.hidden);
        rows.columns.iter_mut().for_each(|column| column.qualifier = Some(function.name.clone()));
        Ok(rows)
    }

    /// The argument that `parameter` or `function.parameter` names, and the parts that are left.
    pub(super) fn parameter<'p>(&self, parts: &'p [Ident]) -> Result<Option<(Typed, &'p [Ident])>> {
        let Some(call) = self.invocations.last() else { return Ok(None) };
        let qualified = same_name(&parts[0].value, &call.function.name);
        let found = match self.among(parts, &call.arguments)? {
            None if qualified && parts.len() > 1 => self.among(&parts[1..], &call.arguments)?,
            found => found,
        };
        let Some((value, fields)) = found else { return Ok(None) };
        if self.outer.is_empty() {
            return Ok(Some((value, fields)));
        }
        // In a subquery of the body, the caller's columns are outer columns.
        let is_stuck = |part: &Expr| {
            nodes::is_outer(part)
                || nodes::is_subquery(part)
                || nodes::is_aggregate(part)
                || nodes::is_window(part)
                || nodes::is_random(part)
                || matches!(part, Expr::LambdaVariable(_))
        };
        if nodes::holds(&value.expr, is_stuck)
            || self.outer.len() > 1 && value.expr.any_column_refs()
        {
            let message = format!(
                "the argument `{}` cannot be used in this subquery; compute it before the call",
                parts[0].value
            );
            return Err(self.error(parts[0].span.start, message));
        }
        let expr = nodes::replace(value.expr, &mut |part| {
            let column = call.input.iter().find(|column| column.value.expr == *part)?;
            Some(from_outside(column.value.clone()).expr)
        })?;
        Ok(Some((Typed::new(expr, value.data_type), fields)))
    }
}
