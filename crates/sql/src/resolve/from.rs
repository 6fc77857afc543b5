//! The FROM clause: tables, subqueries, table functions and lateral views.

use std::collections::HashSet;
use std::sync::Arc;

use anyhow::Result;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{JoinType, LogicalPlan, Projection};
use datafusion::sql::sqlparser::ast::{
    self, FunctionArg, JoinConstraint, JoinOperator, ObjectName, Spanned, TableAlias, TableFactor,
};
use datafusion::sql::sqlparser::tokenizer::Location;
use lacrime_base::error::suggest;
use lacrime_functions::Generator;
use lacrime_types::{self as types, Typed};

use super::join::Matching;
use super::names::Names;
use super::select::Selection;
use super::{Column, Place, ResolvedPlan, Resolver, nodes, same_name};
use crate::{Relation, syntax};

const MAX_OPERATORS: usize = 2000;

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
            let aliases: Vec<&str> = view
                .lateral_col_alias
                .iter()
                .map(|alias| alias.value.as_str())
                .filter(|alias| !alias.is_empty())
                .collect();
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
        let mut rows =
            self.next_factor(left, &table.relation, JoinType::Inner, &JoinConstraint::None)?;
        for join in &table.joins {
            let kind = join_kind(&join.join_operator);
            let (kind, constraint) = kind.ok_or_else(|| {
                self.unsupported(factor_start(&join.relation), "this kind of join")
            })?;
            rows = self.next_factor(Some(rows), &join.relation, kind, constraint)?;
        }
        Ok(rows)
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
        match (left, factor) {
            // These apply to all that is joined before them.
            (left, TableFactor::Pivot { table, .. } | TableFactor::Unpivot { table, .. }) => {
                self.count_operators(20, place.at)?;
                let rows = self.next_factor(left, table, kind, constraint)?;
                self.reshaped(rows, factor, place)
            }
            (Some(left), TableFactor::Function { name, args, alias, .. }) => {
                let always = matches!(matching, Matching::Any)
                    || matches!(matching, Matching::On(condition) if condition.to_string() == "true");
                if !always || !matches!(kind, JoinType::Inner | JoinType::Left) {
                    return Err(self.unsupported(place.at, "a condition on a LATERAL function"));
                }
                self.table_generator(left, name, args, alias.as_ref(), kind == JoinType::Left)
            }
            (Some(left), TableFactor::Derived { lateral: true, .. }) => {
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
            TableFactor::Table { sample: Some(_), .. }
            | TableFactor::Derived { sample: Some(_), .. } => {
                return Err(self
                    .error(at, "TABLESAMPLE is not supported; use WHERE rand() < 0.1, or LIMIT"));
            }
            TableFactor::Table { with_hints, .. } if !with_hints.is_empty() => {
                return Err(self.unsupported(at, "WITH after a table"));
            }
            TableFactor::Table { name, args: None, alias, .. } => {
                (self.table(&syntax::table_name(name), at)?, alias)
            }
            TableFactor::Table {
                name,
                args: Some(ast::TableFunctionArgs { args, .. }),
                alias,
                ..
            }
            | TableFactor::Function { name, args, alias, .. } => {
                if same_name(&syntax::table_name(name), "range") {
                    (self.range(args, at)?, alias)
                } else {
                    let nothing = ResolvedPlan { plan: nodes::one_row()?, columns: Vec::new() };
                    (self.table_generator(nothing, name, args, None, false)?, alias)
                }
            }
            TableFactor::Derived { subquery, alias, .. } => {
                let mut rows = self.query(subquery)?;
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
        let Some((_, relation)) = tables().find(|(known, _)| same_name(known, name)) else {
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
        if super::nodes::has_random_values(&relation.plan) {
            // Spark computes such a query once, where each mention here computes it anew.
            if self.random_tables.contains(relation.plan.schema()) {
                let message = format!(
                    "`{name}` holds random values and is read twice, which would give two sets \
                     of them; make it a view of a job, which is computed once"
                );
                return Err(self.error(at, message));
            }
            self.random_tables.push(relation.plan.schema().clone());
        }
        let mut rows = self.mention(relation.clone(), at)?;
        let short = name.strip_prefix("information_schema.").unwrap_or(name);
        rows.columns.iter_mut().for_each(|column| column.qualifier = Some(short.to_owned()));
        Ok(rows)
    }

    /// Each mention of a relation has columns of its own, so it can be joined with itself.
    fn mention(&mut self, relation: Relation, at: Location) -> Result<ResolvedPlan> {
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
        let mut count = 0;
        plan.apply(|node| {
            count += usize::from(!matches!(node, LogicalPlan::Projection(_)));
            Ok(if count > MAX_OPERATORS {
                TreeNodeRecursion::Stop
            } else {
                TreeNodeRecursion::Continue
            })
        })?;
        self.count_operators(count, at)
    }

    pub(super) fn count_operators(&mut self, count: usize, at: Location) -> Result<()> {
        self.operators += count;
        if self.operators > MAX_OPERATORS {
            return Err(self.error(
                at,
                format!(
                    "the query is too large (over {MAX_OPERATORS} operators); split it into jobs"
                ),
            ));
        }
        Ok(())
    }

    fn table_arguments<'e>(
        &self,
        args: &'e [FunctionArg],
        at: Location,
    ) -> Result<Vec<&'e ast::Expr>> {
        args.iter()
            .map(|arg| {
                syntax::plain_argument(arg)
                    .ok_or_else(|| self.unsupported(at, format!("the argument `{arg}`")))
            })
            .collect()
    }

    fn range(&mut self, args: &[FunctionArg], at: Location) -> Result<ResolvedPlan> {
        let numbers = self
            .table_arguments(args, at)?
            .into_iter()
            .map(|arg| self.integer(arg, "an argument of range"));
        let (start, end, step) = match numbers.collect::<Result<Vec<_>>>()?[..] {
            [end] => (0, end, 1),
            [start, end] => (start, end, 1),
            [start, end, step] | [start, end, step, _] if step != 0 => (start, end, step),
            _ => {
                return Err(self.error(
                    at,
                    "write range(end) or range(start, end[, step]), with a step that is not 0",
                ));
            }
        };
        let plan = super::range::plan(start, end, step)?;
        self.mention(Relation { plan, names: vec!["id".to_owned()] }, at)
    }

    fn table_generator(
        &mut self,
        rows: ResolvedPlan,
        name: &ObjectName,
        args: &[FunctionArg],
        alias: Option<&TableAlias>,
        outer: bool,
    ) -> Result<ResolvedPlan> {
        let place = self.place(name.span().start);
        let mut generator =
            self.generate(name, &self.table_arguments(args, place.at)?, Names::of(&rows.columns))?;
        generator.outer |= outer;
        let aliases: Vec<&str> = alias
            .iter()
            .flat_map(|alias| &alias.columns)
            .map(|column| column.name.value.as_str())
            .collect();
        self.generated(
            rows,
            generator,
            alias.map(|alias| alias.name.value.as_str()),
            &aliases,
            place,
        )
    }

    /// Adds a generator's columns to the rows.
    pub(super) fn generated(
        &mut self,
        rows: ResolvedPlan,
        generator: Generator,
        table: Option<&str>,
        aliases: &[&str],
        place: Place<'a>,
    ) -> Result<ResolvedPlan> {
        self.check_plain(&generator.list, place.at, "a generator")?;
        self.count_operators(10, place.at)?;
        let mut selection = Selection::default();
        self.generated_items(generator, aliases, place, &mut selection)?;
        selection.items.iter_mut().for_each(|item| item.qualifier = table.map(str::to_owned));
        self.with_items(rows, selection, place)
    }

    /// Applies the selection after the rows' own columns, hidden ones too.
    pub(super) fn with_items(
        &mut self,
        rows: ResolvedPlan,
        mut selection: Selection<'a>,
        place: Place<'a>,
    ) -> Result<ResolvedPlan> {
        selection
            .items
            .splice(..0, rows.columns.iter().map(|column| super::select::Item::of(column, place)));
        let mut result = self.apply(rows.plan, selection)?;
        result.columns.iter_mut().zip(&rows.columns).for_each(|(new, old)| new.hidden = old.hidden);
        Ok(result)
    }
}
