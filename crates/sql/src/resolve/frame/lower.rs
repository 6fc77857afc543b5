//! Turns terms into the syntax trees of SQL, and works out the headings that Spark gives them.
//!
//! What syntax cannot say, such as which side of a self-join `df.x` means, is resolved here and
//! *bound*: added to the input as a hidden column, which the tree then names.

use std::ops::ControlFlow;

use anyhow::Result;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::LogicalPlan;
use datafusion::sql::sqlparser::ast::{self, Ident, SelectItem, Value};
use lacrime_base::invalid;
use lacrime_types::Typed;

use super::lineage::{self, Input, Trace};
use super::term::{Owner, Term, name_parts};
use super::{Frame, headings};
use crate::resolve::names::Names;
use crate::resolve::{Column, Resolver};
use crate::syntax;

/// Starts the qualifier of a bound value, and the name of a lambda's variable.
pub(super) const RESERVED: char = '\0';

pub(super) fn is_reserved(qualifier: &Option<String>) -> bool {
    qualifier.as_ref().is_some_and(|qualifier| qualifier.starts_with(RESERVED))
}

pub(super) fn remove_bindings(columns: &mut Vec<Column>) {
    columns.retain(|column| !(column.hidden && is_reserved(&column.qualifier)));
    for column in columns.iter_mut().filter(|column| is_reserved(&column.qualifier)) {
        column.qualifier = None;
    }
}

pub(super) struct Lowered {
    pub expr: ast::Expr,
    /// How it is written within the heading of a larger expression.
    pub text: String,
    /// Its own heading, if it is a column or has an alias.
    pub name: Option<String>,
}

impl Lowered {
    pub fn new(expr: ast::Expr, text: String) -> Lowered {
        Lowered { expr, text, name: None }
    }

    pub fn heading(&self) -> &str {
        self.name.as_ref().unwrap_or(&self.text)
    }
}

pub(super) struct Lowering<'s, 'a> {
    pub sql: &'s mut Resolver<'a>,
    inputs: Vec<Input>,
    /// The input's columns, and then the bound values.
    pub columns: Vec<Column>,
    /// How many of `columns` are the input's.
    pub own: usize,
    /// The earlier items of a select list.
    pub aliases: Vec<Column>,
    /// For a filter or a sort: the input's plan, to which left-out columns are added on demand.
    pub widened: Option<LogicalPlan>,
}

impl<'s, 'a> Lowering<'s, 'a> {
    pub fn new(sql: &'s mut Resolver<'a>, inputs: Vec<Input>, columns: Vec<Column>) -> Self {
        Lowering { sql, inputs, own: columns.len(), columns, aliases: Vec::new(), widened: None }
    }

    pub fn of(sql: &'s mut Resolver<'a>, frame: &Frame) -> Self {
        sql.last_id = sql.last_id.max(frame.0.last_id);
        Lowering::new(sql, vec![Input::of(frame)], frame.0.rows.columns.clone())
    }

    pub fn resolve(&mut self, expr: &ast::Expr) -> Result<Typed> {
        self.sql.expr(expr, Names { aliases: &self.aliases, ..Names::of(&self.columns) })
    }

    /// The term's value and its heading.
    pub fn value(&mut self, term: &Term) -> Result<(Typed, String)> {
        let lowered = self.lower(term)?;
        Ok((self.resolve(&lowered.expr)?, lowered.heading().to_owned()))
    }

    pub fn bind(&mut self, name: &str, value: Typed) -> ast::Expr {
        let qualifier = format!("{RESERVED}{}", self.columns.len());
        let parts = vec![Ident::new(&qualifier), Ident::new(name)];
        let column = Column::new(name, value);
        self.columns.push(Column { qualifier: Some(qualifier), hidden: true, ..column });
        ast::Expr::CompoundIdentifier(parts)
    }

    pub fn bind_column(&mut self, column: &Column) -> Lowered {
        let expr = self.bind(&column.name, column.value.clone());
        Lowered { expr, text: column.name.clone(), name: Some(column.name.clone()) }
    }

    pub fn lower(&mut self, term: &Term) -> Result<Lowered> {
        match term {
            Term::Column { name, frame } => self.column(name, frame.as_ref()),
            Term::Position(position) => {
                let column = self.columns.iter().filter(|column| !column.hidden).nth(*position);
                let column = column.ok_or_else(|| invalid!("there is no column {position}"))?;
                Ok(self.bind_column(&column.clone()))
            }
            Term::Star { .. } | Term::Matching(_) => {
                Err(invalid!("`*` and colRegex stand for several columns, and cannot be used here"))
            }
            Term::Literal(value) => Ok(self.literal(value)),
            Term::Sql { text, tables } => {
                self.sql.definitions.extend_from_slice(tables);
                self.sql_text(text)
            }
            Term::Call { name, args, distinct } => self.call(name, args, *distinct),
            Term::UserFunction { name, function, args } => self.user_function(name, function, args),
            Term::Alias { term, names } => {
                let (inner, name) = (self.lower(term)?, names.join(", "));
                let text = format!("{} AS {}", inner.text, headings::quoted(&name));
                Ok(Lowered { expr: inner.expr, text, name: Some(name) })
            }
            Term::Cast { term, to, checked } => self.cast(term, to, *checked),
            Term::Window { function, window } => self.window(function, window),
            Term::Extract { term, key } => self.extract(term, key),
            Term::UpdateField { term, path, value } => {
                self.update_field(term, path, value.as_deref())
            }
            Term::Lambda { parameters, body } => self.lambda(parameters, body),
            Term::LambdaVariable(name) => Ok(Lowered::new(
                ast::Expr::Identifier(Ident::new(format!("{RESERVED}{name}"))),
                "namedlambdavariable()".to_owned(),
            )),
            Term::Subquery { kind, frame } => self.subquery(kind, frame),
        }
    }

    /// The commonest literals are written as syntax, since a long list of bound ones is slow.
    fn literal(&mut self, value: &ScalarValue) -> Lowered {
        let text = headings::literal(value, self.sql.zone);
        let written = match value {
            ScalarValue::Null => Value::Null,
            ScalarValue::Boolean(Some(truth)) => Value::Boolean(*truth),
            ScalarValue::Utf8(Some(text)) => Value::SingleQuotedString(text.clone()),
            ScalarValue::Int32(Some(number)) => Value::Number(number.to_string(), false),
            ScalarValue::Int64(Some(number)) => Value::Number(format!("{number}L"), false),
            ScalarValue::Float64(Some(number)) if number.is_finite() => {
                Value::Number(format!("{number:E}D"), false)
            }
            _ => return Lowered::new(self.bind(&text, Typed::constant(value.clone())), text),
        };
        Lowered::new(ast::Expr::Value(written.into()), text)
    }

    fn sql_text(&mut self, text: &str) -> Result<Lowered> {
        let (expr, alias) = match parse_item(text)? {
            SelectItem::UnnamedExpr(expr) => (expr, None),
            SelectItem::ExprWithAlias { expr, alias } => (expr, Some(alias.value)),
            _ => return Err(invalid!("`{text}` cannot be used here")),
        };
        let mut mentioned = Vec::new();
        let _ = ast::visit_expressions(&expr, |part| {
            match part {
                ast::Expr::Identifier(name) => mentioned.push(vec![name.clone()]),
                ast::Expr::CompoundIdentifier(parts) => mentioned.push(parts.clone()),
                _ => {}
            }
            ControlFlow::<()>::Continue(())
        });
        mentioned.iter().try_for_each(|parts| self.reach_back(parts))?;
        let text = syntax::label(&expr, &self.sql.scope.functions);
        let is_name = matches!(expr, ast::Expr::Identifier(_) | ast::Expr::CompoundIdentifier(_));
        Ok(Lowered { name: alias.or_else(|| is_name.then(|| text.clone())), expr, text })
    }

    fn column(&mut self, name: &str, frame: Option<&Owner>) -> Result<Lowered> {
        let parts = identifiers(name)?;
        let (expr, fields) = match frame {
            Some(owner) => {
                let (value, fields) = self.column_of_frame(owner, name, &parts)?;
                let value = self.sql.fields(value, &parts[parts.len() - fields..])?;
                (self.bind(name, value), fields)
            }
            None => {
                self.reach_back(&parts)?;
                let fields =
                    self.sql.among(&parts, &self.columns)?.map_or(0, |(_, rest)| rest.len());
                let expr = match parts.as_slice() {
                    [only] => ast::Expr::Identifier(only.clone()),
                    _ => ast::Expr::CompoundIdentifier(parts.clone()),
                };
                (expr, fields)
            }
        };
        let path: Vec<&str> =
            parts[parts.len() - fields - 1..].iter().map(|part| part.value.as_str()).collect();
        Ok(Lowered { expr, text: path.join("."), name: path.last().map(|last| (*last).to_owned()) })
    }

    /// The column, and how many parts of its name are fields of a struct.
    fn column_of_frame(
        &mut self,
        owner: &Owner,
        name: &str,
        parts: &[Ident],
    ) -> Result<(Typed, usize)> {
        let owner = self.owner(owner, name)?;
        let columns = &owner.0.rows.columns;
        let Some((value, fields)) = self.sql.among(parts, columns)? else {
            // This fails, with the usual advice.
            return Ok((self.sql.name(parts, Names::of(columns))?, 0));
        };
        let position = columns.iter().position(|column| column.value == value).unwrap_or(0);
        let column = self.traced(&owner, position)?.ok_or_else(|| {
invalid!(
"the column `{name}` was taken from another DataFrame, and this one does not have it \
                 or has replaced it; write col(\"{name}\") for the present one"
            )
        })?;
        Ok((column.value, fields.len()))
    }

    pub fn owner(&self, owner: &Owner, name: &str) -> Result<Frame> {
        lineage::ancestor(&self.inputs, owner.id).or_else(|| owner.frame.clone()).ok_or_else(|| {
            invalid!(
                "the column `{name}` belongs to another DataFrame; join the two, or write \
                 col(\"{name}\") for this one's column"
            )
        })
    }

    /// What a column of another frame is here. None if it is gone, or never came.
    pub fn traced(&mut self, owner: &Frame, position: usize) -> Result<Option<Column>> {
        let original = &owner.0.rows.columns[position];
        let Some((id, position)) = lineage::shared_origin(&self.inputs, owner, position) else {
            return Ok(None);
        };
        match lineage::trace(&self.inputs, id, position) {
            Trace::Found(expr, _) => {
                let now = self.columns.iter().find(|column| column.value.expr == expr);
                Ok(now.map(|now| Column {
                    name: original.name.clone(),
                    hidden: false,
                    ..now.clone()
                }))
            }
            Trace::Ambiguous => Err(invalid!(
                "the column `{name}` is ambiguous, since both sides of a join are made from its \
                 DataFrame; name the sides with alias(\"a\") and alias(\"b\"), and write \
                 col(\"a.{name}\")",
                name = original.name
            )),
            Trace::Lost => {
                let input = self.inputs[0].frame.clone();
                let last_seen =
                    self.widened.is_some().then(|| lineage::last_seen(&input, id, position));
                let Some(column) = last_seen.flatten() else { return Ok(None) };
                Ok(self.widen(&column)?.then_some(column))
            }
        }
    }

    /// Spark lets a filter or a sort name a column that the steps before it have left out.
    fn reach_back(&mut self, parts: &[Ident]) -> Result<()> {
        if self.widened.is_none() || self.sql.among(parts, &self.columns)?.is_some() {
            return Ok(());
        }
        let input = self.inputs[0].frame.clone();
        for earlier in lineage::within_reach(&input) {
            let columns = &earlier.0.rows.columns;
            if let Some((value, _)) = self.sql.among(parts, columns)? {
                let column = columns.iter().find(|column| {
                    column.value == value
                        && parts
                            .iter()
                            .any(|part| crate::resolve::same_name(&part.value, &column.name))
                });
                if let Some(column) = column
                    && self.widen(column)?
                {
                    self.columns.push(column.clone());
                }
                break;
            }
        }
        Ok(())
    }

    fn widen(&mut self, column: &Column) -> Result<bool> {
        let Some(plan) = &mut self.widened else { return Ok(false) };
        Ok(lineage::exposed(plan, &column.value.expr)?.map(|wider| *plan = wider).is_some())
    }

    /// The columns of `*`, `df["*"]`, `table.*` or `struct.*`.
    pub fn star(&mut self, prefix: Option<&str>, frame: Option<&Owner>) -> Result<Vec<Column>> {
        let Some(owner) = frame else {
            let prefix = prefix.map(identifiers).transpose()?.map(ast::ObjectName::from);
            return self.sql.star(prefix.as_ref(), &self.columns[..self.own]);
        };
        let (owner, mut columns) = (self.owner(owner, "*")?, Vec::new());
        for (position, column) in owner.0.rows.columns.iter().enumerate() {
            if !column.hidden {
                columns.push(self.traced(&owner, position)?.ok_or_else(|| {
                    invalid!("`*` stands for `{}`, which an earlier step has dropped", column.name)
                })?);
            }
        }
        Ok(columns)
    }
}

pub(super) fn identifiers(name: &str) -> Result<Vec<Ident>> {
    let parts = name_parts(name).map_err(|message| invalid!("{message}"))?;
    Ok(parts.into_iter().map(|part| Ident::with_quote('`', part)).collect())
}

/// The tables that the subqueries of a select list's item read.
pub fn tables_of_item(text: &str) -> Result<Vec<String>> {
    Ok(syntax::mentions(&parse_item(text)?))
}

pub(super) fn parse_item(text: &str) -> Result<SelectItem> {
    syntax::parse(text, &syntax::select_item).map_err(|mistake| {
        let text = lacrime_spec::text::Text::standalone("expression", text);
        crate::resolve::error_in(&text, mistake.at, &mistake.message)
    })
}
