//! ORDER BY, and the keys that sorts and windows share.

use anyhow::Result;
use datafusion::logical_expr::{Expr, LogicalPlan, SortExpr, ident};
use datafusion::sql::sqlparser::ast::{self, OrderByExpr, OrderByKind, OrderByOptions, Value};
use lacrime_functions::SortKey;
use lacrime_types::{self as types, Typed, type_name};

use super::expr::without_parentheses;
use super::names::Names;
use super::select::Selection;
use super::{Placed, ResolvedPlan, Resolver, nodes};
use crate::syntax::{self, start};

pub struct Ordering<'a> {
    pub placed: Placed<'a>,
    /// The item that the key names, if it is just a name or a position.
    item: Option<usize>,
    options: OrderByOptions,
}

/// Nulls are the least values unless the key says otherwise.
pub fn sort_key(value: Typed, options: &OrderByOptions) -> SortKey {
    let ascending = options.asc.unwrap_or(true);
    SortKey { value, ascending, nulls_first: options.nulls_first.unwrap_or(ascending) }
}

pub fn sort_expr(key: SortKey) -> SortExpr {
    types::normalized(key.value).expr.sort(key.ascending, key.nulls_first)
}

impl<'a> Resolver<'a> {
    pub(super) fn check_comparable(&self, value: &Placed) -> Result<()> {
        if types::comparable(&value.value.data_type) {
            return Ok(());
        }
        Err(self.error_at(
            value.place,
            format!(
                "values of type {} cannot be sorted or grouped",
                type_name(&value.value.data_type)
            ),
        ))
    }

    /// The item that `GROUP BY 2` or `ORDER BY 2` means.
    pub(super) fn ordinal(&self, expr: &ast::Expr, items: usize) -> Result<Option<usize>> {
        let ast::Expr::Value(value) = without_parentheses(expr) else { return Ok(None) };
        let Value::Number(digits, _) = &value.value else { return Ok(None) };
        match digits.parse::<i32>() {
            Ok(position) if (1..=items as i32).contains(&position) => {
                Ok(Some(position as usize - 1))
            }
            Ok(position) => Err(self.error(
                start(expr),
                format!("there is no column {position}; positions go from 1 to {items}"),
            )),
            Err(_) => Ok(None),
        }
    }

    pub(super) fn order_by(
        &mut self,
        order_by: &ast::OrderBy,
        names: Names,
        selection: &mut Selection<'a>,
    ) -> Result<()> {
        let options = match &order_by.kind {
            OrderByKind::Expressions(keys) => match &keys[..] {
                [only] if names.means_all(&only.expr) => only.options,
                _ => return self.order(keys, names, selection),
            },
            OrderByKind::All(options) => *options,
        };
        let keys = selection.items.iter().enumerate();
        selection.order = keys
            .map(|(at, item)| Ordering { placed: item.placed.clone(), item: Some(at), options })
            .collect();
        Ok(())
    }

    pub(super) fn order<'k>(
        &mut self,
        keys: impl IntoIterator<Item = &'k OrderByExpr>,
        names: Names,
        selection: &mut Selection<'a>,
    ) -> Result<()> {
        for key in keys {
            let (placed, item) = match self.ordinal(&key.expr, selection.items.len())? {
                Some(position) => (selection.items[position].placed.clone(), Some(position)),
                None => {
                    let placed = self.placed_expr(&key.expr, names)?;
                    let label = syntax::label(&key.expr, &self.scope.functions);
                    let item = selection.items.iter().position(|item| {
                        item.placed.value == placed.value && super::same_name(&item.name, &label)
                    });
                    (placed, item)
                }
            };
            selection.order.push(Ordering { placed, item, options: key.options });
        }
        Ok(())
    }

    /// Sorts by the items' columns where it can, so that no item is computed twice.
    pub(super) fn sorted(&self, rows: &ResolvedPlan, selection: &Selection) -> Result<LogicalPlan> {
        let outputs = selection.items.iter().zip(&rows.columns);
        let outputs: Vec<(Expr, Expr)> = outputs
            .map(|(item, column)| (item.placed.value.expr.clone(), column.value.expr.clone()))
            .collect();
        let mut keys = Vec::new();
        for key in &selection.order {
            let mut value = key.placed.value.clone();
            match key.item {
                _ if matches!(value.expr, Expr::Literal(..)) => continue,
                Some(item) => value = rows.columns[item].value.clone(),
                None => nodes::substitute(&mut value.expr, &outputs)?,
            }
            if value.expr.column_refs().iter().any(|column| !rows.plan.schema().has_column(column))
            {
                return Err(self.error_at(
                    key.placed.place,
                    "after DISTINCT, rows can be sorted only by what is selected",
                ));
            }
            keys.push(sort_expr(sort_key(value, &key.options)));
        }
        let mut plan = rows.plan.clone();
        // A sort evaluates its keys again when it merges.
        let is_computed_first = |key: &Expr| key.is_volatile() || crate::depth::is_deep(key);
        for (number, key) in
            keys.iter_mut().enumerate().filter(|(_, key)| is_computed_first(&key.expr))
        {
            let name = format!("sort_key_{number}");
            plan = nodes::extend(
                plan,
                vec![std::mem::replace(&mut key.expr, ident(&name)).alias(name)],
            )?;
        }
        Ok(nodes::sort(plan, keys))
    }
}
