//! The operators of the pipe syntax. Each keeps the names of the tables before it in sight.

use anyhow::Result;
use datafusion::sql::sqlparser::ast::{
    self, AssignmentTarget, ExprWithAliasAndOrderBy, PipeOperator, SelectItem, Spanned,
};

use super::group::Grouping;
use super::names::Names;
use super::select::{Item, Selection};
use super::{Column, Place, ResolvedPlan, Resolver, nodes, same_name};
use crate::syntax::{self, start};

fn item_of(written: &ExprWithAliasAndOrderBy) -> SelectItem {
    let expr = written.expr.expr.clone();
    match written.expr.alias.clone() {
        Some(alias) => SelectItem::ExprWithAlias { expr, alias },
        None => SelectItem::UnnamedExpr(expr),
    }
}

impl<'a> Resolver<'a> {
    pub(super) fn pipe(
        &mut self,
        mut rows: ResolvedPlan,
        operator: &PipeOperator,
        place: Place<'a>,
    ) -> Result<ResolvedPlan> {
        match operator {
            PipeOperator::Where { expr } => self.filter(rows, expr, "WHERE"),
            PipeOperator::Extend { exprs } => self.extended(rows, exprs, place),
            PipeOperator::Set { assignments } => {
                assignments.iter().try_fold(rows, |rows, each| self.assigned(rows, each, place))
            }
            PipeOperator::Select { exprs } if exprs.is_empty() => Ok(rows),
            PipeOperator::Select { exprs } => {
                let selection = self.items(&rows, exprs)?;
                self.keeping_hidden(rows, selection, place)
            }
            PipeOperator::As { alias } => {
                rows.columns.retain(|column| !column.hidden);
                let name = Some(alias.value.clone());
                rows.columns.iter_mut().for_each(|column| column.qualifier.clone_from(&name));
                Ok(rows)
            }
            PipeOperator::Aggregate { full_table_exprs, group_by_expr } => {
                self.aggregated(rows, full_table_exprs, group_by_expr)
            }
            PipeOperator::OrderBy { exprs } => {
                let mut selection = Selection::of(&rows, place);
                self.order(exprs, Names::of(&rows.columns), &mut selection)?;
                self.keeping_hidden(rows, selection, place)
            }
            PipeOperator::Limit { expr, offset } => {
                let limit = Some(expr).filter(|expr| !matches!(expr, ast::Expr::Wildcard(_)));
                self.limited(rows, limit, offset.as_ref())
            }
            PipeOperator::TableSample { sample } => self.sampled(rows, sample, place),
            PipeOperator::Join(join) => self.next_join(rows, join),
            other => Err(self.unsupported(place.at, other)),
        }
    }

    /// Applies the selection, and keeps each side's keys of a USING join within reach.
    fn keeping_hidden(
        &mut self,
        rows: ResolvedPlan,
        mut selection: Selection<'a>,
        place: Place<'a>,
    ) -> Result<ResolvedPlan> {
        let (visible, hidden) =
            (selection.items.len(), rows.columns.iter().filter(|column| column.hidden));
        selection.items.extend(hidden.map(|column| Item::of(column, place)));
        let mut rows = self.apply(rows.plan, selection)?;
        rows.columns[visible..].iter_mut().for_each(|column| column.hidden = true);
        Ok(rows)
    }

    fn items(&mut self, rows: &ResolvedPlan, items: &[SelectItem]) -> Result<Selection<'a>> {
        let mut selection = Selection::default();
        for item in items {
            self.item(item, Names::of(&rows.columns), &mut selection)?;
        }
        Ok(selection)
    }

    fn extended(
        &mut self,
        rows: ResolvedPlan,
        items: &[SelectItem],
        place: Place<'a>,
    ) -> Result<ResolvedPlan> {
        let selection = self.items(&rows, items)?;
        for Item { placed, .. } in &selection.items {
            if nodes::holds(&placed.value.expr, nodes::is_aggregate) {
                return Err(self
                    .error_at(placed.place, "an aggregate needs OVER here; or use |> AGGREGATE"));
            }
        }
        self.with_items(rows, selection, place)
    }

    fn assigned(
        &mut self,
        rows: ResolvedPlan,
        assignment: &ast::Assignment,
        place: Place<'a>,
    ) -> Result<ResolvedPlan> {
        let AssignmentTarget::ColumnName(target) = &assignment.target else {
            return Err(self.unsupported(place.at, &assignment.target));
        };
        let alias = ast::Ident::with_span(target.span(), syntax::table_name(target));
        let is_target = |column: &Column| !column.hidden && same_name(&column.name, &alias.value);
        self.name(std::slice::from_ref(&alias), Names::of(&rows.columns))?;
        let Some(position) = rows.columns.iter().position(is_target) else {
            return Err(self.error(alias.span.start, format!("`{alias}` is not a column")));
        };
        let item = SelectItem::ExprWithAlias { expr: assignment.value.clone(), alias };
        let mut rows = self.extended(rows, &[item], place)?;
        rows.columns.swap_remove(position);
        Ok(rows)
    }

    /// The keys come first in the result. A number among them is the position of an input column.
    fn aggregated(
        &mut self,
        rows: ResolvedPlan,
        aggregates: &[ExprWithAliasAndOrderBy],
        keys: &[ExprWithAliasAndOrderBy],
    ) -> Result<ResolvedPlan> {
        let (mut selection, mut grouping) = (Selection::default(), Grouping::default());
        let visible: Vec<&Column> = rows.visible().collect();
        for key in keys {
            match self.ordinal(&key.expr.expr, visible.len())? {
                Some(position) => {
                    let item = Item::of(visible[position], self.place(start(&key.expr.expr)));
                    selection.items.push(match &key.expr.alias {
                        Some(alias) => Item::named(&alias.value, item.placed),
                        None => item,
                    });
                }
                None => self.item(&item_of(key), Names::of(&rows.columns), &mut selection)?,
            }
        }
        for item in &selection.items {
            self.add_key(&mut grouping, item.placed.clone())?;
        }
        selection.grouping = Some(grouping);
        self.check_unexploded(&selection)?;
        for aggregate in aggregates {
            self.item(&item_of(aggregate), Names::of(&rows.columns), &mut selection)?;
        }
        self.apply(rows.plan, selection)
    }
}
