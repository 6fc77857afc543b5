//! Subqueries in expressions. They are resolved to DataFusion's subquery nodes, which only carry
//! them until the operator that evaluates the expression is built, and there become joins.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::{self, Spans};
use datafusion::functions_aggregate::count::count;
use datafusion::functions_aggregate::first_last::first_value_udaf;
use datafusion::logical_expr::expr::{Exists, InSubquery};
use datafusion::logical_expr::utils::split_conjunction_owned;
use datafusion::logical_expr::{
    Expr, ExprSchemable, JoinType, LogicalPlan, Operator, Subquery, ident, lit, when,
};
use datafusion::sql::sqlparser::ast::{self, Query};
use lacrime_types::{self as types, Typed};

use super::decorrelate::{is_one_row, outer_references};
use super::expr::without_parentheses;
use super::names::{Names, from_outside};
use super::{Place, Placed, ResolvedPlan, Resolver, nodes};
use crate::syntax::{query_start, start};

fn carrier(plan: LogicalPlan) -> Subquery {
    Subquery { subquery: Arc::new(plan), outer_ref_columns: Vec::new(), spans: Spans::new() }
}

fn plan_of(expr: &Expr) -> Option<&LogicalPlan> {
    match expr {
        Expr::ScalarSubquery(subquery)
        | Expr::Exists(Exists { subquery, .. })
        | Expr::InSubquery(InSubquery { subquery, .. }) => Some(&subquery.subquery),
        _ => None,
    }
}

/// The columns of the query around it that a subquery expression needs.
pub fn named_columns(expr: &Expr) -> Result<Vec<common::Column>> {
    let inside = plan_of(expr).map(outer_references).transpose()?.unwrap_or_default();
    Ok(inside.into_keys().chain(expr.column_refs().into_iter().cloned()).collect())
}

fn only_column(plan: &LogicalPlan) -> Expr {
    nodes::columns(plan).swap_remove(0)
}

impl<'a> Resolver<'a> {
    fn subquery(&mut self, query: &Query, names: Names) -> Result<ResolvedPlan> {
        if !self.title.is_empty() {
            return Err(self.error(
                query_start(&query.body),
                "a dataframe cannot hold a subquery; make a view and join it",
            ));
        }
        self.count_operators(10, query_start(&query.body))?;
        self.outer.push(names.input.to_vec());
        let rows = self.query(query);
        self.outer.pop();
        let mut rows = rows?;
        rows.columns.retain(|column| !column.hidden);
        Ok(rows)
    }

    pub(super) fn scalar_subquery(&mut self, query: &Query, names: Names) -> Result<Typed> {
        let rows = self.subquery(query, names)?;
        let [column] = &rows.columns[..] else {
            let message = format!(
                "a subquery used as a value must have one column, but this has {}",
                rows.columns.len()
            );
            return Err(self.error(query_start(&query.body), message));
        };
        let plan = nodes::project(rows.plan, vec![column.value.expr.clone()])?;
        Ok(Typed::new(Expr::ScalarSubquery(carrier(plan)), column.value.data_type.clone()))
    }

    pub(super) fn exists(&mut self, query: &Query, names: Names) -> Result<Typed> {
        let plan = self.subquery(query, names)?.plan;
        Ok(Typed::new(Expr::Exists(Exists::new(carrier(plan), false)), DataType::Boolean))
    }

    pub(super) fn in_subquery(
        &mut self,
        tested: &ast::Expr,
        query: &Query,
        negated: bool,
        names: Names,
    ) -> Result<Typed> {
        let at = start(tested);
        let values = match without_parentheses(tested) {
            ast::Expr::Tuple(items) => self.exprs(items, names)?,
            _ => vec![self.expr(tested, names)?],
        };
        let ResolvedPlan { mut plan, columns } = self.subquery(query, names)?;
        if values.len() != columns.len() {
            return Err(self.error(
                at,
                format!(
                    "IN compares {} values with a subquery of {} columns",
                    values.len(),
                    columns.len()
                ),
            ));
        }
        let mut pairs = Vec::new();
        for (value, column) in values.into_iter().zip(columns) {
            let (pair, _) = types::unify(vec![value, column.value], self.zone)
                .map_err(|message| self.error(at, message))?;
            pairs.push((pair[0].clone(), pair[1].clone()));
        }
        let expr = if let [(value, member)] = &pairs[..] {
            let (extended, member) =
                self.compute(plan, "member", types::normalized(member.clone()))?;
            let subquery = carrier(nodes::project(extended, vec![member.expr])?);
            Expr::InSubquery(InSubquery::new(
                Box::new(types::normalized(value.clone()).expr),
                subquery,
                negated,
            ))
        } else {
            // A row is in no other if it surely differs from each.
            for (value, member) in pairs {
                self.check_plain(&value, at, "a list of values before IN")?;
                let input = |column: &common::Column| {
                    names.input.iter().find(|each| each.value.expr.try_as_col() == Some(column))
                };
                let outside = nodes::replace(value.expr, &mut |part| {
                    Some(from_outside(input(part.try_as_col()?)?.value.clone()).expr)
                })?;
                let equal = types::compare(
                    Operator::Eq,
                    member,
                    Typed::new(outside, value.data_type),
                    self.zone,
                );
                let equal = equal.map_err(|message| self.error(at, message))?.expr;
                plan =
                    nodes::filter(plan, vec![if negated { equal.is_not_false() } else { equal }])?;
            }
            Expr::Exists(Exists::new(carrier(plan), negated))
        };
        Ok(Typed::new(expr, DataType::Boolean))
    }

    pub(super) fn filter(
        &mut self,
        mut rows: ResolvedPlan,
        condition: &ast::Expr,
        clause: &str,
    ) -> Result<ResolvedPlan> {
        let value = self.condition(condition, Names::of(&rows.columns))?;
        self.check_plain(&value, start(condition), clause)?;
        rows.plan = self.keep(rows.plan, Placed { value, place: self.place(start(condition)) })?;
        Ok(rows)
    }

    /// Keeps the rows where the condition is true.
    pub(super) fn keep(
        &mut self,
        plan: LogicalPlan,
        mut condition: Placed<'a>,
    ) -> Result<LogicalPlan> {
        let plan = self.file_names(plan, &mut [&mut condition])?;
        let plan = self.time_windows(plan, &mut [], &mut [&mut condition], 0)?;
        let (place, parts) = (condition.place, split_conjunction_owned(condition.value.expr));
        // The plain parts go first, next to the joins whose conditions they may be.
        let (nested, plain): (Vec<_>, Vec<_>) =
            parts.into_iter().partition(|part| nodes::holds(part, nodes::is_subquery));
        let mut plan = nodes::filter(plan, plain)?;
        for part in nested {
            let (inner, negated) = match &part {
                Expr::Not(inner) => (&**inner, true),
                other => (other, false),
            };
            plan = match inner {
                Expr::Exists(exists) if !named_columns(inner)?.is_empty() => {
                    let kind = if exists.negated != negated {
                        JoinType::LeftAnti
                    } else {
                        JoinType::LeftSemi
                    };
                    self.correlated_join(
                        plan,
                        exists.subquery.subquery.as_ref().clone(),
                        kind,
                        Vec::new(),
                        place,
                    )?
                }
                Expr::InSubquery(test)
                    if !negated
                        && !test.negated
                        && !nodes::holds(&test.expr, nodes::is_subquery) =>
                {
                    let members = test.subquery.subquery.as_ref().clone();
                    let equal = test.expr.as_ref().clone().eq(only_column(&members));
                    self.correlated_join(plan, members, JoinType::LeftSemi, vec![equal], place)?
                }
                _ => {
                    let mut part = Placed { value: Typed::new(part, DataType::Boolean), place };
                    nodes::filter(self.subqueries(plan, &mut [&mut part])?, vec![part.value.expr])?
                }
            };
        }
        Ok(plan)
    }

    /// Adds a column for each of the values' subqueries, and makes the values name those.
    /// An IN that tests a window function is left for a call after the windows.
    pub(super) fn subqueries(
        &mut self,
        mut plan: LogicalPlan,
        values: &mut [&mut Placed<'a>],
    ) -> Result<LogicalPlan> {
        fn is_innermost(expr: &Expr) -> bool {
            let is_pending = |part: &Expr| nodes::is_subquery(part) || nodes::is_window(part);
            match expr {
                Expr::InSubquery(test) => !nodes::holds(&test.expr, is_pending),
                other => nodes::is_subquery(other),
            }
        }
        loop {
            let next = values.iter().find_map(|each| {
                Some((nodes::find(&each.value.expr, is_innermost).pop()?.clone(), each.place))
            });
            let Some((subquery, place)) = next else { return Ok(plan) };
            let mut kept = nodes::columns(&plan);
            let (joined, result) = self.evaluate(plan, &subquery, place)?;
            let name = self.fresh("subquery");
            kept.push(result.alias(&name));
            plan = nodes::project(joined, kept)?;
            let pair = [(subquery, ident(name))];
            values
                .iter_mut()
                .try_for_each(|each| nodes::substitute(&mut each.value.expr, &pair))?;
        }
    }

    /// Every kind of subquery is answered by aggregating its rows into one for each outer row.
    fn evaluate(
        &mut self,
        plan: LogicalPlan,
        subquery: &Expr,
        place: Place<'a>,
    ) -> Result<(LogicalPlan, Expr)> {
        let rows = plan_of(subquery).cloned().unwrap_or_default();
        match subquery {
            Expr::Exists(exists) => {
                let rows = if outer_references(&rows)?.is_empty() {
                    nodes::limit(rows, 0, Some(1))?
                } else {
                    rows
                };
                let (plan, [found]) = self.summarize(plan, rows, [nodes::count_rows()], place)?;
                Ok((plan, if exists.negated { found.eq(lit(0_i64)) } else { found.gt(lit(0_i64)) }))
            }
            Expr::InSubquery(test) => {
                let data_type = test.expr.get_type(plan.schema())?;
                let (plan, tested) = self.compute(
                    plan,
                    "tested",
                    Typed::new(test.expr.as_ref().clone(), data_type),
                )?;
                let member = only_column(&rows);
                let equal = nodes::filter(
                    rows.clone(),
                    vec![member.clone().eq(from_outside(tested.clone()).expr)],
                )?;
                let (plan, [matches]) =
                    self.summarize(plan, equal, [nodes::count_rows()], place)?;
                if !test.negated {
                    return Ok((plan, matches.gt(lit(0_i64))));
                }
                let (plan, [all, known]) =
                    self.summarize(plan, rows, [nodes::count_rows(), count(member)], place)?;
                let surely_absent = matches
                    .eq(lit(0_i64))
                    .and(tested.expr.is_not_null())
                    .and(all.clone().eq(known));
                Ok((plan, when(all.eq(lit(0_i64)), lit(true)).otherwise(surely_absent)?))
            }
            _ if is_one_row(&rows) => {
                Ok((self.one_row_join(plan, &rows, place)?, only_column(&rows)))
            }
            _ => {
                let first = first_value_udaf().call(vec![only_column(&rows)]);
                let (plan, [value, found]) =
                    self.summarize(plan, rows, [first, nodes::count_rows()], place)?;
                Ok((plan, types::single_row(value, found)))
            }
        }
    }

    fn summarize<const N: usize>(
        &mut self,
        plan: LogicalPlan,
        rows: LogicalPlan,
        aggregates: [Expr; N],
        place: Place<'a>,
    ) -> Result<(LogicalPlan, [Expr; N])> {
        let names = [(); N].map(|()| self.fresh("summary"));
        let aggregates = aggregates
            .into_iter()
            .zip(&names)
            .map(|(aggregate, name)| aggregate.alias(name))
            .collect();
        let summary = nodes::aggregate(rows, Vec::new(), aggregates)?;
        Ok((self.one_row_join(plan, &summary, place)?, names.map(ident)))
    }
}
