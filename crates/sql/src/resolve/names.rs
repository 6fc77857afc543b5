//! Finds the column that a name means.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::datatypes::Field;
use datafusion::logical_expr::Expr;
use datafusion::sql::sqlparser::ast::{self, Ident, NamedWindowDefinition};
use datafusion::sql::sqlparser::tokenizer::Location;
use lacrime_base::error::{nearest, suggest};
use lacrime_functions as functions;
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
    /// The column that `GROUP BY window(...)` makes, if there is one.
    pub time_window: &'n [Column],
}

impl<'n> Names<'n> {
    pub fn of(input: &'n [Column]) -> Names<'n> {
        Names { input, ..Names::default() }
    }

    /// Whether a lone key is the word ALL, which it is unless a column or an alias is called so.
    pub fn means_all(&self, key: &ast::Expr) -> bool {
        let is_called_all = |column: &Column| !column.hidden && same_name(&column.name, "all");
        matches!(key, ast::Expr::Identifier(name) if same_name(&name.value, "all"))
            && !self.input.iter().chain(self.aliases).any(is_called_all)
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
        let parts = match self.among(parts, names.input) {
            Ok(None) => self.without_database(parts),
            _ => parts,
        };
        let mut lists = [names.input, names.aliases];
        if names.aliases_first {
            lists.reverse();
        }
        for columns in lists.into_iter().chain([names.time_window]) {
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
        if parts.len() == 1 {
            match word.as_str() {
                "current_date" | "current_timestamp" | "current_user" | "session_user" => {
                    return self
                        .builtin(&word, Vec::new())
                        .map_err(|message| self.error(at, message));
                }
                "grouping__id" => {
                    let bits = self.grouping_call("grouping_id", Vec::new());
                    return bits.map_err(|message| self.error(at, message));
                }
                _ => {}
            }
        }
        match self.parameter(parts)?.or_else(|| self.variable(parts)) {
            Some((value, fields)) => self.fields(value, fields),
            // A dataset drops the spaces around a header's name, but a query for Spark has them.
            None if parts.iter().any(|part| part.value.trim() != part.value) => {
                let trimmed =
                    |part: &Ident| Ident { value: part.value.trim().to_owned(), ..part.clone() };
                self.name(&parts.iter().map(trimmed).collect::<Vec<_>>(), names)
            }
            None => Err(self.unknown_column(parts, names)),
        }
    }

    /// The variable that `x`, `session.x` or `system.session.x` names, and the parts that are left.
    fn variable<'p>(&self, parts: &'p [Ident]) -> Option<(Typed, &'p [Ident])> {
        [&["system", "session"][..], &["session"], &[]].into_iter().find_map(|prefix| {
            let (name, fields) = parts.get(prefix.len()..)?.split_first()?;
            let (_, value) =
                self.scope.variables.iter().find(|(known, _)| same_name(known, &name.value))?;
            let has_prefix =
                prefix.iter().zip(parts).all(|(word, part)| same_name(word, &part.value));
            has_prefix.then(|| (Typed::constant(value.clone()), fields))
        })
    }

    pub(super) fn database(&self) -> &str {
        if self.scope.database.is_empty() { "default" } else { &self.scope.database }
    }

    /// Takes the catalog and the database off the front of `spark_catalog.sales.orders.id`.
    pub(super) fn without_database<'p>(&self, parts: &'p [Ident]) -> &'p [Ident] {
        let rest = &parts[usize::from(same_name(&parts[0].value, "spark_catalog"))..];
        let [database, table, ..] = rest else { return parts };
        let dotted = format!("{}.{}", database.value, table.value);
        let is_known = self.scope.tables.keys().any(|known| {
            same_name(known.strip_prefix("spark_catalog.").unwrap_or(known), &dotted)
                || same_name(known, &table.value) && same_name(&database.value, self.database())
        });
        if is_known { &rest[1..] } else { parts }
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
        // A JSON file may have members that differ only in letter case, which nothing else tells apart.
        let is_exact = |column: &&Column| column.name == parts[used - 1].value;
        let is_of_first =
            |column: &&Column| column.qualifier.is_some() && column.qualifier == found[0].qualifier;
        if found.iter().all(is_of_first) && found.iter().any(is_exact) {
            found.retain(is_exact);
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
        if value.data_type.is_null() {
            return Ok(value);
        }
        fields.iter().try_fold(value, |value, field| {
            functions::field(value, &field.value)
                .map_err(|message| self.error(field.span.start, message))
        })
    }

    pub(super) fn unknown_column(&self, parts: &[Ident], names: Names) -> anyhow::Error {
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

    pub(super) fn unknown_qualifier(
        &self,
        at: Location,
        name: &str,
        known: &mut dyn Iterator<Item = &Column>,
    ) -> anyhow::Error {
        let tables: indexmap::IndexSet<&str> =
            known.filter_map(|column| column.qualifier.as_deref()).collect();
        self.error(at, format!("no table here is called `{name}`{}", suggest(name, tables)))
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
