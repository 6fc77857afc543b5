//! Finds the column that a name means.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::datatypes::{DataType, Field};
use datafusion::logical_expr::Expr;
use datafusion::sql::sqlparser::ast::{Ident, NamedWindowDefinition, ObjectName};
use datafusion::sql::sqlparser::tokenizer::Location;
use lacrime_base::error::{nearest, suggest};
use lacrime_functions::{self as functions, Call};
use lacrime_types::Typed;

use super::{Column, Resolver, nodes, same_name};

/// What an expression can name.
#[derive(Clone, Copy, Default)]
pub struct Names<'n> {
    pub input: &'n [Column],
    /// Items of the select list, whose values are whole expressions.
    pub aliases: &'n [Column],
    /// In ORDER BY and HAVING an alias hides an input column; elsewhere it is the other way round.
    pub aliases_first: bool,
    /// In HAVING, the grouping expressions, which no alias hides.
    pub keys: &'n [Typed],
    pub windows: &'n [NamedWindowDefinition],
}

impl<'n> Names<'n> {
    pub fn of(input: &'n [Column]) -> Names<'n> {
        Names { input, ..Names::default() }
    }
}

pub fn is_in(column: &Column, table: &str) -> bool {
    column.qualifier.as_deref().is_some_and(|qualifier| same_name(qualifier, table))
}

/// Turns a column into a reference from a subquery to the query around it.
pub fn from_outside(value: Typed) -> Typed {
    let Expr::Column(column) = value.expr else { return value };
    let field = Arc::new(Field::new(&column.name, value.data_type.clone(), true));
    Typed::new(Expr::OuterReferenceColumn(field, column), value.data_type)
}

impl Resolver<'_> {
    /// `column`, `table.column`, and either followed by the fields of a struct.
    pub(super) fn name(&self, parts: &[Ident], names: Names) -> Result<Typed> {
        let variable = self
            .lambda_variables
            .iter()
            .rev()
            .find(|variable| same_name(&variable.name, &parts[0].value));
        if let Some(variable) = variable {
            return self.fields(variable.value.clone(), &parts[1..]);
        }
        let mut lists = [names.input, names.aliases];
        if names.aliases_first {
            lists.reverse();
        }
        for columns in lists {
            if let Some((value, fields)) = self.among(parts, columns)? {
                return self.fields(value, fields);
            }
        }
        let at = parts[0].span.start;
        for (level, columns) in self.outer.iter().rev().enumerate() {
            match self.among(parts, columns)? {
                Some((value, fields)) if level == 0 => {
                    return self.fields(from_outside(value), fields);
                }
                Some(_) => {
                    return Err(self.error(
                        at,
                        "a subquery can name only the columns of the query right around it",
                    ));
                }
                None => {}
            }
        }
        let word = parts[0].value.to_lowercase();
        if parts.len() == 1 && matches!(word.as_str(), "current_date" | "current_timestamp") {
            return functions::call(&word, Call { time_zone: self.zone, ..Call::default() })
                .map_err(|message| self.error(at, message));
        }
        Err(self.unknown_column(parts, names))
    }

    /// The column, and the parts of the name that are left.
    pub(super) fn among<'p>(
        &self,
        parts: &'p [Ident],
        columns: &[Column],
    ) -> Result<Option<(Typed, &'p [Ident])>> {
        let named = |part: usize| {
            columns.iter().filter(move |column| {
                parts.get(part).is_some_and(|part| same_name(&column.name, &part.value))
            })
        };
        let mut used = 2;
        let mut found: Vec<&Column> =
            named(1).filter(|column| is_in(column, &parts[0].value)).collect();
        if found.is_empty() {
            (used, found) = (1, named(0).filter(|column| !column.hidden).collect());
        }
        let Some(first) = found.first() else { return Ok(None) };
        if found.iter().any(|other| other.value != first.value) {
            let mut choices: Vec<String> = found
                .iter()
                .filter_map(|column| {
                    Some(format!("{}.{}", quoted(column.qualifier.as_ref()?), quoted(&column.name)))
                })
                .collect();
            choices.dedup();
            let advice = if choices.len() > 1 {
                format!("write {}", choices.join(" or "))
            } else {
                "give the columns different names".to_owned()
            };
            return Err(self.error(
                parts[0].span.start,
                format!("`{}` is ambiguous; {advice}", parts[used - 1].value),
            ));
        }
        Ok(Some((first.value.clone(), &parts[used..])))
    }

    pub(super) fn fields(&self, value: Typed, fields: &[Ident]) -> Result<Typed> {
        fields.iter().try_fold(value, |value, field| {
            functions::field(value, &field.value)
                .map_err(|message| self.error(field.span.start, message))
        })
    }

    fn unknown_column(&self, parts: &[Ident], names: Names) -> anyhow::Error {
        let known = || {
            names.input.iter().chain(names.aliases).chain(self.outer.last().into_iter().flatten())
        };
        let first = &parts[0];
        let Some(second) = parts.get(1) else {
            let choices: indexmap::IndexSet<&str> =
                known().map(|column| column.name.as_str()).collect();
            let name = &first.value;
            let meant = nearest(name, choices.iter().copied());
            let backticks = match meant {
                Some(meant) if first.quote_style.is_none() && quoted(meant) != meant => {
                    " Write it with the backticks."
                }
                _ => "",
            };
            let advice = suggest(name, choices);
            return self
                .error(first.span.start, format!("unknown column `{name}`{advice}{backticks}"));
        };
        let choices: Vec<&str> = known()
            .filter(|column| is_in(column, &first.value))
            .map(|column| column.name.as_str())
            .collect();
        if choices.is_empty() {
            return self.unknown_qualifier(first.span.start, &first.value, &mut known());
        }
        self.error(
            second.span.start,
            format!(
                "`{}` has no column `{}`{}",
                first.value,
                second.value,
                suggest(&second.value, choices)
            ),
        )
    }

    fn unknown_qualifier(
        &self,
        at: Location,
        name: &str,
        known: &mut dyn Iterator<Item = &Column>,
    ) -> anyhow::Error {
        let tables: indexmap::IndexSet<&str> =
            known.filter_map(|column| column.qualifier.as_deref()).collect();
        self.error(at, format!("no table here is called `{name}`{}", suggest(name, tables)))
    }

    /// The columns of `*`, `table.*` or `struct.*`.
    pub(super) fn star(
        &self,
        prefix: Option<&ObjectName>,
        input: &[Column],
    ) -> Result<Vec<Column>> {
        let Some(prefix) = prefix else {
            return Ok(input.iter().filter(|column| !column.hidden).cloned().collect());
        };
        let parts: Vec<Ident> =
            prefix.0.iter().filter_map(|part| part.as_ident().cloned()).collect();
        let (at, name) = (parts[0].span.start, &parts[0].value);
        if parts.len() == 1 && input.iter().any(|column| is_in(column, name)) {
            let (hidden, visible): (Vec<_>, Vec<_>) =
                input.iter().filter(|column| is_in(column, name)).partition(|column| column.hidden);
            return Ok(hidden
                .into_iter()
                .chain(visible)
                .map(|column| Column { hidden: false, ..column.clone() })
                .collect());
        }
        let Some((value, fields)) = self.among(&parts, input)? else {
            return Err(self.unknown_qualifier(at, name, &mut input.iter()));
        };
        let value = self.fields(value, fields)?;
        let DataType::Struct(fields) = &value.data_type else {
            return Err(self.error(at, format!("`{prefix}` is neither a table nor a struct")));
        };
        let fields = fields.iter().map(|field| {
            Ok(Column::new(field.name(), functions::field(value.clone(), field.name())?))
        });
        fields.collect::<Result<_, String>>().map_err(|message| self.error(at, message))
    }

    /// Refuses aggregates and windows in a clause that works on single rows.
    pub(super) fn check_plain(&self, value: &Typed, at: Location, clause: &str) -> Result<()> {
        if nodes::holds(&value.expr, nodes::is_window) {
            return Err(self.error(at, format!("{clause} cannot hold a window function; compute it in an earlier step or a subquery")));
        }
        if nodes::holds(&value.expr, nodes::is_aggregate) {
            return Err(self.error(
                at,
                format!(
                    "{clause} cannot hold an aggregate; compute it in an earlier step or a subquery"
                ),
            ));
        }
        Ok(())
    }
}

fn quoted(name: &str) -> String {
    if name.chars().all(|c| c.is_alphanumeric() || c == '_') {
        name.to_owned()
    } else {
        format!("`{name}`")
    }
}
