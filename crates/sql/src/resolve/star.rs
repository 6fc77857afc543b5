//! The columns that `*` stands for.

use anyhow::Result;
use datafusion::arrow::datatypes::DataType;
use datafusion::sql::sqlparser::ast::{self, ExcludeSelectItem, Ident, ObjectName};
use lacrime_functions as functions;
use lacrime_types::Typed;

use super::expr::without_parentheses;
use super::names::{Names, from_outside, is_in};
use super::{Column, Resolver, same_name};

fn parts_of(name: &ObjectName) -> Vec<Ident> {
    name.0.iter().filter_map(|part| part.as_ident().cloned()).collect()
}

impl Resolver<'_> {
    /// The columns of `*`, `table.*` or `struct.*`. The table can be one of the query around this one.
    pub(super) fn star(
        &self,
        prefix: Option<&ObjectName>,
        input: &[Column],
    ) -> Result<Vec<Column>> {
        let Some(prefix) = prefix else {
            return Ok(input.iter().filter(|column| !column.hidden).cloned().collect());
        };
        let parts = parts_of(prefix);
        let parts = self.without_database(&parts);
        let (at, name) = (parts[0].span.start, &parts[0].value);
        let of_table = |columns: &[Column]| {
            let (hidden, visible): (Vec<_>, Vec<_>) = columns
                .iter()
                .filter(|column| is_in(column, name))
                .partition(|column| column.hidden);
            let shown = |column: &Column| Column { hidden: false, ..column.clone() };
            let found: Vec<Column> = hidden.into_iter().chain(visible).map(shown).collect();
            (parts.len() == 1 && !found.is_empty()).then_some(found)
        };
        if let Some(columns) = of_table(input) {
            return Ok(columns);
        }
        let outer = self.outer.last().map_or(&[][..], Vec::as_slice);
        if self.among(parts, input)?.is_none() {
            if let Some(columns) = of_table(outer) {
                let outside =
                    |column: Column| Column::new(&column.name, from_outside(column.value));
                return Ok(columns.into_iter().map(outside).collect());
            }
            if self.among(parts, outer)?.is_none() && self.parameter(parts)?.is_none() {
                return Err(self.unknown_qualifier(at, name, &mut input.iter()));
            }
        }
        let value = self.name(parts, Names::of(input))?;
        self.spread(&value, &parts[0])?
            .ok_or_else(|| self.error(at, format!("`{prefix}` is neither a table nor a struct")))
    }

    /// The fields of a struct, or None for any other value.
    fn spread(&self, value: &Typed, written: &Ident) -> Result<Option<Vec<Column>>> {
        let DataType::Struct(fields) = &value.data_type else { return Ok(None) };
        let fields = fields.iter().map(|field| {
            Ok(Column::new(field.name(), functions::field(value.clone(), field.name())?))
        });
        let fields = fields.collect::<Result<_, String>>();
        fields.map(Some).map_err(|message| self.error(written.span.start, message))
    }

    /// The columns, if the expression is a `*`.
    pub(super) fn starred(&self, expr: &ast::Expr, names: Names) -> Result<Option<Vec<Column>>> {
        match without_parentheses(expr) {
            ast::Expr::Wildcard(_) => self.star(None, names.input).map(Some),
            ast::Expr::QualifiedWildcard(prefix, _) => {
                self.star(Some(prefix), names.input).map(Some)
            }
            _ => Ok(None),
        }
    }

    /// Leaves out what `* EXCEPT (a, b.c)` names.
    pub(super) fn excepted(
        &self,
        mut columns: Vec<Column>,
        options: &ast::WildcardAdditionalOptions,
    ) -> Result<Vec<Column>> {
        let plain = options.opt_except.iter().flat_map(|except| {
            [&except.first_element].into_iter().chain(&except.additional_elements)
        });
        let mut names: Vec<Vec<Ident>> = plain.map(|name| vec![name.clone()]).collect();
        if let Some(ExcludeSelectItem::Multiple(dotted)) = &options.opt_exclude {
            names.extend(dotted.iter().map(parts_of));
        }
        for parts in names {
            self.leave_out(&mut columns, &parts)?;
        }
        Ok(columns)
    }

    fn leave_out(&self, columns: &mut Vec<Column>, parts: &[Ident]) -> Result<()> {
        let Some((value, fields)) = self.among(parts, columns)? else {
            return Err(self.unknown_column(parts, Names::of(columns)));
        };
        let name = &parts[parts.len() - fields.len() - 1];
        let is_named =
            |column: &Column| column.value == value && same_name(&column.name, &name.value);
        if fields.is_empty() {
            columns.retain(|column| !is_named(column));
            return Ok(());
        }
        let refusal = |message: String| self.error(name.span.start, message);
        let mut kept = self
            .spread(&value, name)?
            .ok_or_else(|| refusal(format!("`{}` is not a struct", name.value)))?;
        self.leave_out(&mut kept, fields)?;
        let args = kept.into_iter().flat_map(|field| [Typed::constant(field.name), field.value]);
        let narrowed = self.builtin("named_struct", args.collect()).map_err(refusal)?;
        for column in columns.iter_mut().filter(|column| is_named(column)) {
            *column = Column::new(&column.name, narrowed.clone());
        }
        Ok(())
    }
}
