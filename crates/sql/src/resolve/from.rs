//! The FROM clause: tables, subqueries, table functions and lateral views.

use std::collections::HashSet;
use std::sync::Arc;

use anyhow::Result;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{Expr, JoinType, LogicalPlan, Projection};
use datafusion::sql::sqlparser::ast::{
    self, JoinConstraint, JoinOperator, Spanned, TableAlias, TableFactor, TableSampleKind,
};
use datafusion::sql::sqlparser::tokenizer::Location;
use lacrime_base::error::suggest;
use lacrime_types::{self as types, Typed};

use super::join::Matching;
use super::names::Names;
use super::table_function::TableCall;
use super::{Column, ResolvedPlan, Resolver, nodes, same_name};
use crate::{Relation, syntax};

const MAX_OPERATORS: usize = 4000;
/// The size of a plan is kept in fifths of an operator, since a filter or a projection costs less.
const FIFTHS: usize = 5;

fn factor_start(factor: &TableFactor) -> Location {
    match factor {
        TableFactor::Table { name, .. } | TableFactor::Function { name, .. } => name.span().start,
        TableFactor::Derived { subquery, .. } => syntax::query_start(&subquery.body),
        TableFactor::NestedJoin { table_with_joins, .. } => {
            factor_start(&table_with_joins.relation)
        }
        TableFactor::Pivot { table, .. } | TableFactor::Unpivot { table, .. } => {
            factor_start(table)
        }
        _ => Location::empty(),
    }
}

fn join_kind(operator: &JoinOperator) -> Option<(JoinType, &JoinConstraint)> {
    use JoinOperator::*;
    Some(match operator {
        Join(constraint) | Inner(constraint) | CrossJoin(constraint) => {
            (JoinType::Inner, constraint)
        }
        Left(constraint) | LeftOuter(constraint) => (JoinType::Left, constraint),
        Right(constraint) | RightOuter(constraint) => (JoinType::Right, constraint),
        FullOuter(constraint) => (JoinType::Full, constraint),
        Semi(constraint) | LeftSemi(constraint) => (JoinType::LeftSemi, constraint),
        Anti(constraint) | LeftAnti(constraint) => (JoinType::LeftAnti, constraint),
        _ => return None,
    })
}

impl<'a> Resolver<'a> {
    pub(super) fn source(&mut self, select: &ast::Select) -> Result<ResolvedPlan> {
        let mut rows = None;
        for table in &select.from {
            rows = Some(self.joined(rows, table)?);
        }
        let mut rows = rows.map_or_else(
            || nodes::one_row().map(|plan| ResolvedPlan { plan, columns: Vec::new() }),
            Ok,
        )?;
        for view in &select.lateral_views {
            let place = self.place(syntax::start(&view.lateral_view));
            let generator = self.generator(&view.lateral_view, Names::of(&rows.columns))?;
            let mut generator = generator.ok_or_else(|| {
                self.error_at(place, "LATERAL VIEW needs a generator such as explode")
            })?;
            generator.outer |= view.outer;
            let aliases: Vec<&str> =
                view.lateral_col_alias.iter().map(|alias| alias.value.as_str()).collect();
            rows = self.generated(
                rows,
                generator,
                Some(&syntax::table_name(&view.lateral_view_name)),
                &aliases,
                place,
            )?;
        }
        Ok(rows)
    }

    /// A comma binds as tightly as JOIN does, so everything joins from the left.
    fn joined(
        &mut self,
        left: Option<ResolvedPlan>,
        table: &ast::TableWithJoins,
    ) -> Result<ResolvedPlan> {
        let first =
            self.next_factor(left, &table.relation, JoinType::Inner, &JoinConstraint::None)?;
        table.joins.iter().try_fold(first, |rows, join| self.next_join(rows, join))
    }

    pub(super) fn next_join(
        &mut self,
        left: ResolvedPlan,
        join: &ast::Join,
    ) -> Result<ResolvedPlan> {
        let (kind, constraint) = join_kind(&join.join_operator)
            .ok_or_else(|| self.unsupported(factor_start(&join.relation), "this kind of join"))?;
        self.next_factor(Some(left), &join.relation, kind, constraint)
    }

    fn next_factor(
        &mut self,
        left: Option<ResolvedPlan>,
        factor: &TableFactor,
        kind: JoinType,
        constraint: &JoinConstraint,
    ) -> Result<ResolvedPlan> {
        let place = self.place(factor_start(factor));
        let matching = match constraint {
            JoinConstraint::On(condition) => Matching::On(condition),
            JoinConstraint::Using(names) => Matching::Using(
                names
                    .iter()
                    .map(|name| (syntax::table_name(name), self.place(name.span().start)))
                    .collect(),
            ),
            JoinConstraint::Natural => Matching::Natural,
            JoinConstraint::None => Matching::Any,
        };
        let is_unconditional = matches!(kind, JoinType::Inner | JoinType::Left)
            && match matching {
                Matching::On(condition) => condition.to_string() == "true",
                _ => matches!(matching, Matching::Any),
            };
        match (left, factor) {
            // These apply to all that is joined before them.
            (left, TableFactor::Pivot { table, .. } | TableFactor::Unpivot { table, .. }) => {
                self.count_operators(20, place.at)?;
                let rows = self.next_factor(left, table, kind, constraint)?;
                self.reshaped(rows, factor, place)
            }
            (
                Some(left),
                &TableFactor::Function {
                    lateral: true,
                    ref name,
                    ref args,
                    ref alias,
                    with_ordinality,
                },
            ) if is_unconditional
                && self.is_generator(&TableCall { name, args, with_ordinality }) =>
            {
                let call = TableCall { name, args, with_ordinality };
                self.table_generator(left, &call, alias.as_ref(), kind == JoinType::Left)
            }
            (
                Some(left),
                TableFactor::Derived { lateral: true, .. }
                | TableFactor::Function { lateral: true, .. },
            ) => {
                self.outer.push(left.columns.clone());
                let right = self.factor(factor);
                self.outer.pop();
                self.lateral_join(left, right?, kind, matching, place)
            }
            (Some(left), _) => {
                let right = self.factor(factor)?;
                self.join(left, right, kind, matching, place)
            }
            (None, _) => self.factor(factor),
        }
    }

    fn factor(&mut self, factor: &TableFactor) -> Result<ResolvedPlan> {
        let at = factor_start(factor);
        let (rows, alias) = match factor {
            TableFactor::Table { name, args: None, alias, .. } => {
                let mut rows = self.table(&syntax::table_name(name), at)?;
                let last = name.0.last().and_then(|part| Some(part.as_ident()?.value.clone()));
                rows.columns.iter_mut().for_each(|column| column.qualifier.clone_from(&last));
                (rows, alias)
            }
            TableFactor::Function { name, args, alias, with_ordinality, .. } => {
                let call = TableCall { name, args, with_ordinality: *with_ordinality };
                (self.table_function(&call)?, alias)
            }
            TableFactor::Derived { subquery, alias, .. } if syntax::is_pipe_input(subquery) => {
                (self.query(subquery)?, alias)
            }
            TableFactor::Derived { subquery, alias, .. } => {
                let mut rows = self.query(subquery)?;
                rows.columns.retain(|column| !column.hidden);
                rows.columns.iter_mut().for_each(|column| column.qualifier = None);
                // Marks where the subquery ends: a nearest-neighbour join applies only its own WHERE before it searches.
                let columns = nodes::columns(&rows.plan);
                rows.plan =
                    LogicalPlan::Projection(Projection::try_new(columns, Arc::new(rows.plan))?);
                (rows, alias)
            }
            TableFactor::NestedJoin { table_with_joins, alias } => {
                (self.joined(None, table_with_joins)?, alias)
            }
            _ => return Err(self.unsupported(at, "this kind of table")),
        };
        let mut rows = self.aliased(rows, alias.as_ref())?;
        if let TableFactor::Table { sample, .. } | TableFactor::Derived { sample, .. } = factor
            && let Some(TableSampleKind::BeforeTableAlias(sample)) = sample
        {
            rows = self.sampled(rows, sample, self.place(at))?;
        }
        let name = match (alias, factor) {
            (Some(alias), _) => alias.name.value.clone(),
            (None, TableFactor::Table { name, .. }) => syntax::table_name(name),
            _ => return Ok(rows),
        };
        rows.plan = self.attach_hints(rows.plan, &name);
        Ok(rows)
    }

    pub(super) fn aliased(
        &mut self,
        mut rows: ResolvedPlan,
        alias: Option<&TableAlias>,
    ) -> Result<ResolvedPlan> {
        let Some(TableAlias { name, columns: renamed, .. }) = alias else { return Ok(rows) };
        rows.columns.retain(|column| !column.hidden);
        if !renamed.is_empty() && renamed.len() != rows.columns.len() {
            let message = format!(
                "`{}` has {} columns, but {} names are given",
                name.value,
                rows.columns.len(),
                renamed.len()
            );
            return Err(self.error(name.span.start, message));
        }
        // A column that is selected twice becomes two, which PIVOT and ROLLUP must tell apart.
        let (mut seen, mut copies) = (HashSet::new(), Vec::new());
        for (column, new) in rows.columns.iter_mut().zip(renamed) {
            column.name = new.name.value.clone();
            let Typed { expr, data_type } = column.value.clone();
            if !seen.insert(expr.clone()) {
                let (copy, value) = self.define(&column.name, expr, &data_type);
                copies.push(copy);
                column.value = value;
            }
        }
        rows.plan = nodes::extend(rows.plan, copies)?;
        rows.columns.iter_mut().for_each(|column| column.qualifier = Some(name.value.clone()));
        Ok(rows)
    }

    /// A WITH definition, a view or a dataset.
    pub(super) fn table(&mut self, name: &str, at: Location) -> Result<ResolvedPlan> {
        let definitions = self.definitions.iter().rev().map(|(name, relation)| (name, relation));
        let tables = || definitions.clone().chain(&self.scope.tables);
        // Names that are paths can differ only in their letter case.
        let found = definitions.clone().find(|(known, _)| same_name(known, name));
        let found = found.or(self.scope.tables.get_key_value(name));
        let Some((_, relation)) = found.or(tables().find(|(known, _)| same_name(known, name)))
        else {
            let known: indexmap::IndexSet<&str> = tables()
                .map(|(known, _)| known)
                .chain(&self.scope.declared)
                .map(String::as_str)
                .collect();
            let advice = if known.is_empty() {
                format!(
                    "; declare it under `datasets` in the job file, or give `lacrime sql` \
                     --table {name}=PATH or --datasets FILE"
                )
            } else {
                suggest(name, known)
            };
            return Err(self.error(at, format!("unknown table `{name}`{advice}")));
        };
        // Spark computes a query with random values once, where each mention here computes it anew.
        let is_repeated = self.tables_read.contains(relation.plan.schema());
        if is_repeated && nodes::has_random_values(&relation.plan) {
            let message = format!(
                "`{name}` holds random values and is read twice, which would give two sets \
                 of them; make it a view of a job, which is computed once"
            );
            return Err(self.error(at, message));
        }
        self.tables_read.extend((!is_repeated).then(|| relation.plan.schema().clone()));
        let mut rows = self.mention(relation.clone(), at)?;
        rows.columns.iter_mut().for_each(|column| column.qualifier = Some(name.to_owned()));
        Ok(rows)
    }

    /// Each mention of a relation has columns of its own, so it can be joined with itself.
    pub(super) fn mention(&mut self, relation: Relation, at: Location) -> Result<ResolvedPlan> {
        self.count_plan(&relation.plan, at)?;
        let (mut exprs, mut columns) = (Vec::new(), Vec::new());
        let fields =
            nodes::columns(&relation.plan).into_iter().zip(relation.plan.schema().fields());
        for ((source, field), name) in fields.zip(&relation.names) {
            let usual = types::canonical(field.data_type(), self.zone);
            let value =
                types::cast(Typed::new(source, field.data_type().clone()), &usual, self.zone)
                    .map_err(|message| self.error(at, message))?;
            let (expr, value) = self.define(name, value.expr, &usual);
            exprs.push(expr);
            columns.push(Column::new(name, value));
        }
        Ok(ResolvedPlan { plan: nodes::project(relation.plan, exprs)?, columns })
    }

    /// Accounts for a copy of the plan. Definitions that each use the one before twice double it each time.
    pub(super) fn count_plan(&mut self, plan: &LogicalPlan, at: Location) -> Result<()> {
        let mut fifths = 0;
        plan.apply(|node| {
            let is_computed = |expr: &Expr| match expr {
                Expr::Alias(alias) => alias.expr.try_as_col().is_none(),
                other => other.try_as_col().is_none(),
            };
            fifths += match node {
                LogicalPlan::Projection(projection) if projection.expr.iter().any(is_computed) => {
                    FIFTHS
                }
                LogicalPlan::Projection(_) | LogicalPlan::Filter(_) => 1,
                LogicalPlan::Join(_) => 4 * FIFTHS,
                _ => FIFTHS,
            };
            let is_too_large = fifths > MAX_OPERATORS * FIFTHS;
            Ok(if is_too_large { TreeNodeRecursion::Stop } else { TreeNodeRecursion::Continue })
        })?;
        self.count_fifths(fifths, at)
    }

    pub(super) fn count_operators(&mut self, count: usize, at: Location) -> Result<()> {
        self.count_fifths(count * FIFTHS, at)
    }

    fn count_fifths(&mut self, fifths: usize, at: Location) -> Result<()> {
        self.operators += fifths;
        if self.operators > MAX_OPERATORS * FIFTHS {
            return Err(self.error(
                at,
                format!(
                    "the query is too large (over {MAX_OPERATORS} operators); split it into jobs"
                ),
            ));
        }
        Ok(())
    }
}
