//! Joins: their conditions, and the columns that they leave.

use anyhow::Result;
use datafusion::logical_expr::expr::InSubquery;
use datafusion::logical_expr::utils::split_conjunction_owned;
use datafusion::logical_expr::{Expr, JoinType, LogicalPlan, Operator, lit, when};
use datafusion::sql::sqlparser::ast::{self, Ident};
use lacrime_base::error::suggest;
use lacrime_types::{self as types, Typed};

use super::decorrelate::outer_references;
use super::names::Names;
use super::subquery::named_columns;
use super::{Column, Place, Placed, ResolvedPlan, Resolver, file_name, nodes, same_name};
use crate::syntax::start;

pub enum Matching<'e, 'a> {
    Any,
    On(&'e ast::Expr),
    Using(Vec<(String, Place<'a>)>),
    Natural,
}

fn keeps_right(kind: JoinType) -> bool {
    !matches!(kind, JoinType::LeftSemi | JoinType::LeftAnti)
}

/// Whether Spark's optimizer would put a constant in the column's place.
fn is_constant(column: &datafusion::common::Column, plan: &LogicalPlan) -> bool {
    match plan {
        LogicalPlan::Projection(projection) => {
            projection.schema.maybe_index_of_column(column).is_some_and(|position| {
                let expr = &projection.expr[position];
                let sources = expr.column_refs();
                let is_plain = !expr.is_volatile() && !nodes::holds(expr, nodes::is_outer);
                is_plain
                    && sources.len() <= 1
                    && sources.iter().all(|source| is_constant(source, &projection.input))
            })
        }
        LogicalPlan::Filter(_) | LogicalPlan::Sort(_) | LogicalPlan::Limit(_) => {
            is_constant(column, plan.inputs()[0])
        }
        _ => false,
    }
}

/// Whether Spark evaluates this part of a condition in the join, and not in a filter on one side.
fn stays_in_join(
    part: &Expr,
    kind: JoinType,
    left: &LogicalPlan,
    right: &LogicalPlan,
) -> Result<bool> {
    let mut named: Vec<_> = part.column_refs().into_iter().cloned().collect();
    for subquery in nodes::find(part, nodes::is_subquery) {
        named.extend(named_columns(subquery)?);
    }
    named.retain(|column| !is_constant(column, left) && !is_constant(column, right));
    let is_on = |side: &LogicalPlan| named.iter().all(|column| side.schema().has_column(column));
    Ok(match kind {
        JoinType::Full => true,
        JoinType::Left | JoinType::LeftAnti => is_on(left) || !is_on(right),
        JoinType::Right => !is_on(left),
        _ => !is_on(left) && !is_on(right),
    })
}

/// In a join, Spark's `constant IN (subquery)` follows SQL and is null where a null leaves it open.
/// Anywhere else it is false then.
fn with_nulls_from_constant_tests(condition: Expr, sides: [&LogicalPlan; 2]) -> Result<Expr> {
    Ok(nodes::replace(condition, &mut |part| {
        let Expr::InSubquery(test) = part else { return None };
        let is_known = |column| sides.iter().any(|side| is_constant(column, side));
        let tested = test.expr.column_refs().into_iter().all(is_known);
        (tested && outer_references(&test.subquery.subquery).ok()?.is_empty()).then_some(())?;
        let opposite = Expr::InSubquery(InSubquery { negated: !test.negated, ..test.clone() });
        when(part.clone(), lit(true)).when(opposite, lit(false)).end().ok()
    })?)
}

impl<'a> Resolver<'a> {
    pub(super) fn join(
        &mut self,
        left: ResolvedPlan,
        right: ResolvedPlan,
        kind: JoinType,
        matching: Matching<'_, 'a>,
        place: Place<'a>,
    ) -> Result<ResolvedPlan> {
        self.count_operators(10, place.at)?;
        let mut columns = [left.columns.as_slice(), &right.columns].concat();
        let plan = match matching {
            Matching::Any => nodes::join(left.plan, right.plan, kind, Vec::new())?,
            Matching::On(condition) => {
                let condition = self.join_condition(condition, &columns)?;
                self.join_on(left.plan, right.plan, kind, condition)?
            }
            Matching::Using(names) => return self.join_using(left, right, kind, &names),
            Matching::Natural => {
                let shared = left.visible().filter(|column| {
                    right.visible().any(|other| same_name(&other.name, &column.name))
                });
                let names: Vec<_> = shared.map(|column| (column.name.clone(), place)).collect();
                return self.join_using(left, right, kind, &names);
            }
        };
        if !keeps_right(kind) {
            columns.truncate(left.columns.len());
        }
        Ok(ResolvedPlan { plan, columns })
    }

    fn join_condition(&mut self, condition: &ast::Expr, columns: &[Column]) -> Result<Placed<'a>> {
        let value = self.condition(condition, Names::of(columns))?;
        self.check_plain(&value, start(condition), "a join's condition")?;
        let placed = Placed { value, place: self.place(start(condition)) };
        self.check_no_time_window(&placed)?;
        if nodes::holds(&placed.value.expr, file_name::is_file_name) {
            return Err(self.error_at(placed.place, file_name::MISPLACED));
        }
        Ok(placed)
    }

    fn join_on(
        &mut self,
        mut left: LogicalPlan,
        mut right: LogicalPlan,
        kind: JoinType,
        condition: Placed<'a>,
    ) -> Result<LogicalPlan> {
        let (mut during, mut after) = (Vec::new(), Vec::new());
        for expr in split_conjunction_owned(condition.value.expr.clone()) {
            let mut part = Placed { value: Typed { expr, ..condition.value.clone() }, ..condition };
            if nodes::holds(&part.value.expr, nodes::is_subquery)
                && stays_in_join(&part.value.expr, kind, &left, &right)?
            {
                part.value.expr = with_nulls_from_constant_tests(part.value.expr, [&left, &right])?;
            }
            if kind == JoinType::Inner
                && (nodes::holds(&part.value.expr, nodes::is_subquery)
                    || part.value.expr.is_volatile())
            {
                after.push(part);
                continue;
            }
            // Each subquery is computed on the side whose columns it names.
            for subquery in nodes::find(&part.value.expr.clone(), nodes::is_subquery) {
                let named = named_columns(subquery)?;
                let side = if named.iter().all(|column| right.schema().has_column(column)) {
                    &mut right
                } else {
                    &mut left
                };
                let mut result = Placed {
                    value: Typed { expr: subquery.clone(), ..part.value.clone() },
                    ..part
                };
                *side = self.subqueries(std::mem::take(side), &mut [&mut result])?;
                nodes::substitute(&mut part.value.expr, &[(subquery.clone(), result.value.expr)])?;
            }
            during.push(part.value.expr);
        }
        after
            .into_iter()
            .try_fold(nodes::join(left, right, kind, during)?, |plan, part| self.keep(plan, part))
    }

    /// The keys come first and once; each side's own copy stays within reach of its table's name.
    fn join_using(
        &mut self,
        mut left: ResolvedPlan,
        mut right: ResolvedPlan,
        kind: JoinType,
        names: &[(String, Place<'a>)],
    ) -> Result<ResolvedPlan> {
        let (mut conditions, mut pairs) = (Vec::new(), Vec::new());
        for (name, place) in names {
            let pair = (
                self.take_key(&mut left, name, "left", *place)?,
                self.take_key(&mut right, name, "right", *place)?,
            );
            let equal =
                types::compare(Operator::Eq, pair.0.value.clone(), pair.1.value.clone(), self.zone);
            conditions.push(equal.map_err(|message| self.error_at(*place, message))?.expr);
            pairs.push((pair, *place));
        }
        let mut plan = nodes::join(left.plan, right.plan, kind, conditions)?;
        let (mut keys, mut hidden) = (Vec::new(), Vec::new());
        for ((left, right), place) in pairs {
            match kind {
                JoinType::Full => {
                    let is_there = Typed::new(
                        left.value.expr.clone().is_not_null(),
                        datafusion::arrow::datatypes::DataType::Boolean,
                    );
                    let either = types::case(
                        vec![(is_there, left.value.clone())],
                        Some(right.value.clone()),
                        self.zone,
                    );
                    let (extended, value) = self.compute(
                        plan,
                        &left.name,
                        either.map_err(|message| self.error_at(place, message))?,
                    )?;
                    plan = extended;
                    keys.push(Column::new(&left.name, value));
                    hidden.extend([left, right]);
                }
                JoinType::Right => {
                    keys.push(right);
                    hidden.push(left);
                }
                _ => {
                    keys.push(left);
                    hidden.extend(keeps_right(kind).then_some(right));
                }
            }
        }
        let others =
            left.columns.into_iter().chain(right.columns.into_iter().filter(|_| keeps_right(kind)));
        let hidden = hidden.into_iter().map(|column| Column { hidden: true, ..column });
        Ok(ResolvedPlan { plan, columns: keys.into_iter().chain(others).chain(hidden).collect() })
    }

    fn take_key(
        &self,
        rows: &mut ResolvedPlan,
        name: &str,
        side: &str,
        place: Place,
    ) -> Result<Column> {
        let found = self
            .among(&[Ident::with_span(place.at.span_to(place.at), name)], &rows.columns)?
            .map(|(value, _)| value);
        let position = rows.columns.iter().position(|column| {
            Some(&column.value) == found.as_ref() && same_name(&column.name, name)
        });
        position.map(|position| rows.columns.remove(position)).ok_or_else(|| {
            let advice = suggest(name, rows.visible().map(|column| column.name.as_str()));
            self.error_at(
                place,
                format!("the {side} side of the join has no column `{name}`{advice}"),
            )
        })
    }

    /// `right` may name the columns of `left`.
    pub(super) fn lateral_join(
        &mut self,
        left: ResolvedPlan,
        right: ResolvedPlan,
        kind: JoinType,
        matching: Matching,
        place: Place<'a>,
    ) -> Result<ResolvedPlan> {
        let columns = [left.columns, right.columns].concat();
        let written: Option<Expr> = match matching {
            Matching::Any => None,
            Matching::On(condition) => Some(self.join_condition(condition, &columns)?.value.expr),
            _ => return Err(self.unsupported(place.at, "USING or NATURAL with LATERAL")),
        };
        if !matches!(kind, JoinType::Inner | JoinType::Left)
            || written.iter().any(|expr| nodes::holds(expr, nodes::is_subquery))
        {
            return Err(self.unsupported(place.at, "this kind of LATERAL join"));
        }
        let plan = self.correlated_join(
            left.plan,
            right.plan,
            kind,
            written.into_iter().collect(),
            place,
        )?;
        Ok(ResolvedPlan { plan, columns })
    }
}
