//! A whole query: WITH, its body, ORDER BY and LIMIT.

use anyhow::Result;
use datafusion::arrow::datatypes::{DataType, Field};
use datafusion::common::DFSchema;
use datafusion::logical_expr::{Expr, LogicalPlan, Values, ident};
use datafusion::sql::sqlparser::ast::{self, LimitClause, Query, SetExpr};
use datafusion::sql::sqlparser::tokenizer::Location;
use lacrime_types::{self as types, Typed};

use super::names::Names;
use super::select::Selection;
use super::{Column, ResolvedPlan, Resolver, nodes, same_name};
use crate::depth;
use crate::syntax::{query_start, start};

impl Resolver<'_> {
    pub(super) fn query(&mut self, query: &Query) -> Result<ResolvedPlan> {
        let enclosing = self.definitions.len();
        let rows = self.define_all(query).and_then(|()| self.after_definitions(query));
        self.definitions.truncate(enclosing);
        rows
    }

    fn after_definitions(&mut self, query: &Query) -> Result<ResolvedPlan> {
        let mut rows = self.ordered_body(query)?;
        if let Some(LimitClause::LimitOffset { limit, offset, .. }) = &query.limit_clause {
            rows =
                self.limited(rows, limit.as_ref(), offset.as_ref().map(|offset| &offset.value))?;
        }
        let place = self.place(query_start(&query.body));
        query.pipe_operators.iter().try_fold(rows, |rows, next| self.pipe(rows, next, place))
    }

    pub(super) fn limited(
        &mut self,
        mut rows: ResolvedPlan,
        limit: Option<&ast::Expr>,
        offset: Option<&ast::Expr>,
    ) -> Result<ResolvedPlan> {
        let fetch = limit.map(|limit| self.row_count(limit, "LIMIT")).transpose()?;
        let skip = offset.map(|offset| self.row_count(offset, "OFFSET")).transpose()?;
        rows.plan = nodes::limit(rows.plan, skip.unwrap_or(0), fetch)?;
        Ok(rows)
    }

    pub(super) fn row_count(&mut self, expr: &ast::Expr, clause: &str) -> Result<usize> {
        match self.integer(expr, clause)? {
            count @ 0..=0x7fff_ffff => Ok(count as usize),
            _ => Err(self.error(start(expr), format!("{clause} must be from 0 to 2147483647"))),
        }
    }

    pub(super) fn define_all(&mut self, query: &Query) -> Result<()> {
        let Some(with) = &query.with else { return Ok(()) };
        let first = self.definitions.len();
        for cte in &with.cte_tables {
            let name = &cte.alias.name;
            if self.definitions[first..].iter().any(|(defined, _)| same_name(defined, &name.value))
            {
                return Err(
                    self.error(name.span.start, format!("`{}` is defined twice", name.value))
                );
            }
            // A definition adds to the plan only where it is mentioned.
            let before = self.operators;
            let relation = if with.recursive && super::recursive::mentions(&cte.query, &name.value)
            {
                self.recursive(cte)?
            } else {
                let rows = self.query(&cte.query)?;
                let rows = self.aliased(rows, Some(&cte.alias))?;
                self.relation(rows)?
            };
            self.operators = before;
            self.definitions.push((name.value.clone(), relation));
        }
        Ok(())
    }

    fn ordered_body(&mut self, query: &Query) -> Result<ResolvedPlan> {
        // A SELECT can be sorted by columns and aggregates that it leaves out.
        if let SetExpr::Select(select) = &*query.body {
            return self.select(select, query.order_by.as_ref());
        }
        let rows = self.body(&query.body)?;
        let Some(order_by) = &query.order_by else { return Ok(rows) };
        let mut selection = Selection::of(&rows, self.place(query_start(&query.body)));
        self.order_by(order_by, Names::of(&rows.columns), &mut selection)?;
        self.apply(rows.plan, selection)
    }

    pub(super) fn body(&mut self, body: &SetExpr) -> Result<ResolvedPlan> {
        match body {
            SetExpr::Select(select) => self.select(select, None),
            SetExpr::Query(query) => self.query(query),
            SetExpr::SetOperation { .. } => self.set_operations(body),
            SetExpr::Values(values) => self.values(values, query_start(body)),
            _ => Err(self.unsupported(Location::empty(), "this kind of statement")),
        }
    }

    fn values(&mut self, values: &ast::Values, at: Location) -> Result<ResolvedPlan> {
        let mut table: Vec<Vec<Typed>> = Vec::new();
        for row in &values.rows {
            let (at, cells) =
                (row.opening_token.0.span.start, self.exprs(&row.content, Names::default())?);
            if table.first().is_some_and(|first| first.len() != cells.len()) {
                return Err(self.error(
                    at,
                    format!(
                        "this row has {} values, but the first has {}",
                        cells.len(),
                        table[0].len()
                    ),
                ));
            }
            for cell in &cells {
                self.check_plain(cell, at, "VALUES")?;
                if nodes::holds(&cell.expr, nodes::is_subquery) || cell.expr.is_volatile() {
                    return Err(
                        self.error(at, "VALUES can hold only constants; use SELECT and UNION ALL")
                    );
                }
            }
            table.push(cells);
        }
        let (mut fields, mut columns) = (Vec::new(), Vec::new());
        for position in 0..table.first().map_or(0, Vec::len) {
            let found: Vec<DataType> =
                table.iter().map(|row| row[position].data_type.clone()).collect();
            let common = types::common_type_without_text(&found)
                .ok_or_else(|| self.error(at, types::no_common_type(&found)))?;
            let name = format!("col{}", position + 1);
            let internal = self.fresh(&name);
            columns.push(Column::new(&name, Typed::new(ident(&internal), common.clone())));
            fields.push(Field::new(internal, common, true));
        }
        let cast_row = |row: Vec<Typed>| -> Result<_, String> {
            row.into_iter()
                .zip(&fields)
                .map(|(cell, field)| Ok(types::cast(cell, field.data_type(), self.zone)?.expr))
                .collect()
        };
        let values: Vec<Vec<Expr>> = table
            .into_iter()
            .map(cast_row)
            .collect::<Result<_, _>>()
            .map_err(|message| self.error(at, message))?;
        let is_computed = |cell: &Expr| nodes::holds(cell, nodes::is_outer) || depth::is_deep(cell);
        if values.iter().flatten().any(is_computed) {
            self.count_operators(values.len(), at)?;
            let row = |cells: Vec<Expr>| {
                let named =
                    cells.into_iter().zip(&fields).map(|(cell, field)| cell.alias(field.name()));
                nodes::project(nodes::one_row()?, named.collect())
            };
            let mut rows = values.into_iter().map(row).collect::<Result<Vec<_>, _>>()?;
            let plan = if rows.len() == 1 { rows.remove(0) } else { nodes::union(rows)? };
            return Ok(ResolvedPlan { plan, columns });
        }
        let schema = DFSchema::from_unqualified_fields(fields.into(), Default::default())?.into();
        Ok(ResolvedPlan { plan: LogicalPlan::Values(Values { schema, values }), columns })
    }
}
