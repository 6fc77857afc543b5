//! Turns a subquery that names the columns of the query around it into a join.
//!
//! Conditions on outer columns are lifted out of the subquery and become the join's. Past an
//! aggregate, a window or a limit only equalities can be lifted, whose inner sides become keys.
//! In any other case the subquery is *bound*: joined with the distinct values of the outer columns,
//! which then stand in for them.

use anyhow::Result;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{self, ScalarValue};
use datafusion::functions_window::row_number::row_number;
use datafusion::logical_expr::utils::split_conjunction_owned;
use datafusion::logical_expr::{
    Aggregate, BinaryExpr, Expr, FetchType, JoinType, Limit, LogicalPlan, Operator, SkipType,
    SortExpr, Union, ident, lit, when,
};
use indexmap::{IndexMap, IndexSet};
use lacrime_types::{self as types, Typed};

use super::names::from_outside;
use super::{Place, Resolver, nodes, stem};

pub fn outer_references(plan: &LogicalPlan) -> Result<IndexMap<common::Column, DataType>> {
    let mut references = IndexMap::new();
    plan.apply(|node| {
        node.apply_expressions(|expr| {
            for reference in nodes::find(expr, nodes::is_outer) {
                if let Expr::OuterReferenceColumn(field, column) = reference {
                    references.insert(column.clone(), field.data_type().clone());
                }
            }
            Ok(TreeNodeRecursion::Continue)
        })
    })?;
    Ok(references)
}

/// Whether the plan gives exactly one row, whatever its input.
pub fn is_one_row(plan: &LogicalPlan) -> bool {
    match plan {
        LogicalPlan::Projection(projection) => is_one_row(&projection.input),
        LogicalPlan::Aggregate(aggregate) => aggregate.group_expr.is_empty(),
        LogicalPlan::EmptyRelation(empty) => empty.produce_one_row,
        _ => false,
    }
}

fn is_correlated(expr: &Expr) -> bool {
    nodes::holds(expr, nodes::is_outer)
}

/// Replaces outer references with their stand-ins, or with the columns themselves.
fn localize(exprs: Vec<Expr>, stand_ins: Option<&StandIns>) -> Result<Vec<Expr>> {
    let mut local = |part: &Expr| match part {
        Expr::OuterReferenceColumn(_, column) => {
            Some(stand_ins.map_or(Expr::Column(column.clone()), |all| all[column].clone()))
        }
        _ => None,
    };
    Ok(exprs.into_iter().map(|expr| nodes::replace(expr, &mut local)).collect::<Result<_, _>>()?)
}

type StandIns = IndexMap<common::Column, Expr>;

/// A plan without outer references. Its rows belong to the outer rows for which the conditions hold.
struct Lifted {
    plan: LogicalPlan,
    conditions: Vec<Expr>,
    stand_ins: Option<StandIns>,
}

impl Lifted {
    fn needed_columns(&self) -> IndexSet<Expr> {
        let mut columns: Vec<_> =
            self.conditions.iter().flat_map(Expr::column_refs).cloned().collect();
        columns.sort();
        columns
            .into_iter()
            .map(Expr::Column)
            .chain(self.stand_ins.iter().flat_map(|all| all.values().cloned()))
            .collect()
    }
}

struct Lifter<'r, 'a> {
    resolver: &'r mut Resolver<'a>,
    outer: &'r LogicalPlan,
    references: IndexMap<common::Column, DataType>,
    place: Place<'a>,
}

impl<'a> Resolver<'a> {
    fn lifter<'r>(
        &'r mut self,
        outer: &'r LogicalPlan,
        subquery: &LogicalPlan,
        place: Place<'a>,
    ) -> Result<Lifter<'r, 'a>> {
        let references = outer_references(subquery)?;
        if let Some(missing) = references.keys().find(|column| !outer.schema().has_column(column)) {
            return Err(self.error_at(
                place,
                format!(
                    "a subquery cannot name `{}` here; join its table instead",
                    stem(&missing.name)
                ),
            ));
        }
        Ok(Lifter { resolver: self, outer, references, place })
    }

    pub(super) fn correlated_join(
        &mut self,
        outer: LogicalPlan,
        subquery: LogicalPlan,
        kind: JoinType,
        mut conditions: Vec<Expr>,
        place: Place<'a>,
    ) -> Result<LogicalPlan> {
        let lifted = self.lifter(&outer, &subquery, place)?.lift(&subquery)?;
        conditions.extend(localize(lifted.conditions, None)?);
        Ok(nodes::join(outer, lifted.plan, kind, conditions)?)
    }

    /// Adds the columns of a subquery that [`is_one_row`] to each outer row.
    pub(super) fn one_row_join(
        &mut self,
        outer: LogicalPlan,
        subquery: &LogicalPlan,
        place: Place<'a>,
    ) -> Result<LogicalPlan> {
        match subquery {
            LogicalPlan::Projection(projection) => {
                let plan = self.one_row_join(outer, &projection.input, place)?;
                self.lifter(&plan, subquery, place)?;
                let computed = projection
                    .expr
                    .iter()
                    .filter(|expr| !matches!(expr, Expr::Column(_)))
                    .cloned()
                    .collect();
                Ok(nodes::extend(plan, localize(computed, None)?)?)
            }
            LogicalPlan::Aggregate(aggregate) => {
                self.lifter(&outer, subquery, place)?.total(outer.clone(), None, aggregate)
            }
            _ => Ok(outer),
        }
    }
}

impl Lifter<'_, '_> {
    fn refusal(&self, what: &str) -> anyhow::Error {
        self.resolver.error_at(
            self.place,
            format!(
                "a subquery that names an outer column {what} is not supported; write it as a join"
            ),
        )
    }

    fn lift(&mut self, plan: &LogicalPlan) -> Result<Lifted> {
        if outer_references(plan)?.is_empty() {
            return Ok(Lifted { plan: plan.clone(), conditions: Vec::new(), stand_ins: None });
        }
        match plan {
            LogicalPlan::Filter(filter) => {
                let input = self.lift(&filter.input)?;
                self.filtered(input, filter.predicate.clone())
            }
            LogicalPlan::Projection(projection) => {
                let input = self.lift(&projection.input)?;
                let (mut input, exprs) = self.evaluating(input, projection.expr.clone())?;
                let exprs: IndexSet<Expr> =
                    exprs.into_iter().chain(input.needed_columns()).collect();
                input.plan = nodes::project(input.plan, exprs.into_iter().collect())?;
                Ok(input)
            }
            LogicalPlan::Aggregate(aggregate) if aggregate.group_expr.is_empty() => {
                let mut domain = self.domain()?;
                domain.plan = self.total(domain.plan, domain.stand_ins.as_ref(), aggregate)?;
                Ok(domain)
            }
            LogicalPlan::Aggregate(aggregate) => {
                let (mut input, mut keys) = self.keyed(&aggregate.input, &aggregate.aggr_expr)?;
                keys.extend(aggregate.group_expr.iter().cloned());
                input.plan = nodes::aggregate(
                    input.plan,
                    keys.into_iter().collect(),
                    aggregate.aggr_expr.clone(),
                )?;
                Ok(input)
            }
            LogicalPlan::Window(window) => {
                let (mut input, keys) = self.keyed(&window.input, &window.window_expr)?;
                let calls = window
                    .window_expr
                    .iter()
                    .map(|call| partitioned(call.clone(), &keys, &[]))
                    .collect::<Result<_>>()?;
                input.plan = nodes::window(input.plan, calls)?;
                Ok(input)
            }
            LogicalPlan::Limit(limit) => self.limited(limit, &limit.input),
            LogicalPlan::Sort(sort) => self.lift(&sort.input),
            LogicalPlan::Join(join) => self.joined(
                &join.left,
                &join.right,
                join.join_type,
                join.filter.clone().unwrap_or(lit(true)),
            ),
            LogicalPlan::Unnest(_) | LogicalPlan::Extension(_) if plan.inputs().len() == 1 => {
                let mut input = self.lift(plan.inputs()[0])?;
                input.plan = plan.with_new_exprs(
                    plan.expressions()
                        .into_iter()
                        .filter(|_| !matches!(plan, LogicalPlan::Unnest(_)))
                        .collect(),
                    vec![input.plan],
                )?;
                Ok(input)
            }
            LogicalPlan::Union(union) => self.united(union),
            _ => Err(self.refusal("in this place")),
        }
    }

    fn filtered(&mut self, mut input: Lifted, condition: Expr) -> Result<Lifted> {
        let mut parts = split_conjunction_owned(condition);
        if input.stand_ins.is_some() {
            parts = localize(parts, input.stand_ins.as_ref())?;
        }
        let (correlated, plain): (Vec<_>, Vec<_>) = parts.into_iter().partition(is_correlated);
        input.conditions.extend(correlated);
        input.plan = nodes::filter(input.plan, plain)?;
        Ok(input)
    }

    /// The distinct values of the outer columns.
    fn domain(&mut self) -> Result<Lifted> {
        if !outer_references(self.outer)?.is_empty() {
            return Err(self.refusal("in this way, inside another such subquery,"));
        }
        self.resolver.count_plan(self.outer, self.place.at)?;
        let (mut exprs, mut stand_ins) = (Vec::new(), StandIns::new());
        for (column, data_type) in &self.references {
            let value = Typed::new(Expr::Column(column.clone()), data_type.clone());
            let (expr, stand_in) =
                self.resolver.define(stem(&column.name), types::normalized(value).expr, data_type);
            stand_ins.insert(column.clone(), stand_in.expr);
            exprs.push(expr);
        }
        let plan = nodes::aggregate(
            nodes::project(self.outer.clone(), exprs)?,
            stand_ins.values().cloned().collect(),
            Vec::new(),
        )?;
        self.bound(plan, stand_ins)
    }

    /// A plan whose rows belong to the outer rows that equal their stand-ins.
    fn bound(&self, plan: LogicalPlan, stand_ins: StandIns) -> Result<Lifted> {
        let mut conditions = Vec::new();
        for (column, data_type) in &self.references {
            let same = types::compare(
                Operator::IsNotDistinctFrom,
                Typed::new(stand_ins[column].clone(), data_type.clone()),
                from_outside(Typed::new(Expr::Column(column.clone()), data_type.clone())),
                self.resolver.zone,
            );
            conditions
                .push(same.map_err(|message| self.resolver.error_at(self.place, message))?.expr);
        }
        Ok(Lifted { plan, conditions, stand_ins: Some(stand_ins) })
    }

    /// The operands' conditions differ, so each is bound. INTERSECT and EXCEPT are built on a union.
    fn united(&mut self, union: &Union) -> Result<Lifted> {
        let names: Vec<String> =
            self.references.keys().map(|column| self.resolver.fresh(stem(&column.name))).collect();
        let mut inputs = Vec::new();
        for input in &union.inputs {
            let lifted = self.lift(input)?;
            let bound = self.bind(lifted)?;
            let own = bound.stand_ins.into_iter().flat_map(StandIns::into_values);
            let mut exprs = nodes::columns(input);
            exprs.extend(own.zip(&names).map(|(stand_in, name)| stand_in.alias(name)));
            inputs.push(nodes::project(bound.plan, exprs)?);
        }
        let stand_ins = self.references.keys().cloned().zip(names.iter().map(ident)).collect();
        self.bound(nodes::union(inputs)?, stand_ins)
    }

    fn bind(&mut self, input: Lifted) -> Result<Lifted> {
        if input.stand_ins.is_some() {
            return Ok(input);
        }
        let mut domain = self.domain()?;
        domain.plan = nodes::join(
            domain.plan,
            input.plan,
            JoinType::Inner,
            localize(input.conditions, domain.stand_ins.as_ref())?,
        )?;
        Ok(domain)
    }

    /// Makes it possible to evaluate `exprs` on the input.
    fn evaluating(&mut self, input: Lifted, exprs: Vec<Expr>) -> Result<(Lifted, Vec<Expr>)> {
        if !exprs.iter().any(is_correlated) {
            return Ok((input, exprs));
        }
        let bound = self.bind(input)?;
        let exprs = localize(exprs, bound.stand_ins.as_ref())?;
        Ok((bound, exprs))
    }

    /// Lifts the input of `calls`, and gives columns whose every combination of values is one outer row's.
    fn keyed(&mut self, input: &LogicalPlan, calls: &[Expr]) -> Result<(Lifted, IndexSet<Expr>)> {
        if calls.iter().any(is_correlated) {
            return Err(self.refusal("in an aggregate or a window"));
        }
        let mut input = self.lift(input)?;
        let sides = |condition: &Expr| match condition {
            Expr::BinaryExpr(BinaryExpr { left, op: Operator::Eq, right }) => {
                [(left, right), (right, left)]
                    .into_iter()
                    .find(|(inner, outer)| !is_correlated(inner) && !outer.any_column_refs())
                    .map(|(inner, outer)| (inner.as_ref().clone(), outer.as_ref().clone()))
            }
            _ => None,
        };
        if input.stand_ins.is_some()
            || input
                .conditions
                .iter()
                .any(|condition| condition.any_column_refs() && sides(condition).is_none())
        {
            input = self.bind(input)?;
        } else {
            for condition in
                input.conditions.iter_mut().filter(|condition| condition.any_column_refs())
            {
                let Some((inner, outer)) = sides(condition) else { continue };
                let name = self
                    .resolver
                    .fresh(inner.try_as_col().map_or("key", |column| stem(&column.name)));
                input.plan = nodes::extend(input.plan, vec![inner.alias(&name)])?;
                *condition = ident(name).eq(outer);
            }
        }
        let keys = input.needed_columns();
        Ok((input, keys))
    }

    /// Joins an aggregate without keys to `base`. A row that matches nothing gets the aggregates of no rows.
    fn total(
        &mut self,
        base: LogicalPlan,
        stand_ins: Option<&StandIns>,
        aggregate: &Aggregate,
    ) -> Result<LogicalPlan> {
        if self.references.is_empty() {
            return Ok(nodes::join(
                base,
                LogicalPlan::Aggregate(aggregate.clone()),
                JoinType::Inner,
                Vec::new(),
            )?);
        }
        let (input, keys) = self.keyed(&aggregate.input, &aggregate.aggr_expr)?;
        let (mut calls, mut results, mut of_nothing) = (Vec::new(), Vec::new(), Vec::new());
        let rows = self.resolver.fresh("rows");
        for (call, field) in aggregate.aggr_expr.iter().zip(aggregate.schema.fields()) {
            let (call, name) = (call.clone().unalias(), self.resolver.fresh(stem(field.name())));
            let function =
                if let Expr::AggregateFunction(call) = &call { call.func.name() } else { "" };
            let result = match function {
                "min" | "max" | "sum" | "avg" | "first_value" => ident(&name),
                "count" => when(ident(&name).is_null(), lit(0_i64)).otherwise(ident(&name))?,
                _ => {
                    let empty = self.resolver.fresh("of_no_rows");
                    of_nothing.push(call.clone().alias(&empty));
                    when(ident(&rows).is_null(), ident(empty)).otherwise(ident(&name))?
                }
            };
            results.push(result.alias(field.name()));
            calls.push(call.alias(name));
        }
        calls.push(nodes::count_rows().alias(rows));
        let mut kept = nodes::columns(&base);
        let grouped = nodes::aggregate(input.plan.clone(), keys.into_iter().collect(), calls)?;
        let mut plan =
            nodes::join(base, grouped, JoinType::Left, localize(input.conditions, stand_ins)?)?;
        if !of_nothing.is_empty() {
            let nothing =
                nodes::aggregate(nodes::limit(input.plan, 0, Some(0))?, Vec::new(), of_nothing)?;
            plan = nodes::join(plan, nothing, JoinType::Inner, Vec::new())?;
        }
        kept.extend(results);
        Ok(nodes::project(plan, kept)?)
    }

    /// Numbers each outer row's rows in the order of the sort below the limit.
    fn limited(&mut self, limit: &Limit, input: &LogicalPlan) -> Result<Lifted> {
        let (input, order) = match input {
            LogicalPlan::Projection(projection)
                if projection.expr.iter().all(|expr| matches!(expr, Expr::Column(_))) =>
            {
                let mut lifted = self.limited(limit, &projection.input)?;
                let exprs: IndexSet<Expr> =
                    projection.expr.iter().cloned().chain(lifted.needed_columns()).collect();
                lifted.plan = nodes::project(lifted.plan, exprs.into_iter().collect())?;
                return Ok(lifted);
            }
            LogicalPlan::Sort(sort) => (sort.input.as_ref(), sort.expr.as_slice()),
            _ if input.exists(|node| Ok(matches!(node, LogicalPlan::Sort(_))))? => {
                return Err(self.refusal("with a LIMIT apart from its ORDER BY"));
            }
            _ => (input, &[][..]),
        };
        let sort_exprs: Vec<Expr> = order.iter().map(|key| key.expr.clone()).collect();
        let (mut input, keys) = self.keyed(input, &sort_exprs)?;
        let (SkipType::Literal(skip), FetchType::Literal(fetch)) =
            (limit.get_skip_type()?, limit.get_fetch_type()?)
        else {
            return Err(self.refusal("with this LIMIT"));
        };
        let number = self.resolver.fresh("row_number");
        input.plan = nodes::window(
            input.plan,
            vec![partitioned(row_number(), &keys, order)?.alias(&number)],
        )?;
        let bound = |count: usize| lit(ScalarValue::from(count as u64));
        let last = fetch.map(|fetch| ident(&number).lt_eq(bound(skip + fetch)));
        input.plan = nodes::filter(
            input.plan,
            last.into_iter().chain([ident(&number).gt(bound(skip))]).collect(),
        )?;
        Ok(input)
    }

    fn joined(
        &mut self,
        left: &LogicalPlan,
        right: &LogicalPlan,
        kind: JoinType,
        condition: Expr,
    ) -> Result<Lifted> {
        let (mut left, right) = (self.lift(left)?, self.lift(right)?);
        let mut parts = [split_conjunction_owned(condition), right.conditions].concat();
        match kind {
            JoinType::Inner => {
                let (correlated, plain): (Vec<_>, Vec<_>) =
                    parts.into_iter().partition(is_correlated);
                left.plan = nodes::join(left.plan, right.plan, kind, plain)?;
                self.filtered(left, nodes::balanced(correlated, Expr::and).unwrap_or(lit(true)))
            }
            JoinType::Left | JoinType::LeftSemi | JoinType::LeftAnti => {
                (left, parts) = self.evaluating(left, parts)?;
                left.plan = nodes::join(left.plan, right.plan, kind, parts)?;
                Ok(left)
            }
            _ => Err(self.refusal("under a right or full join")),
        }
    }
}

/// The window call, computed apart for each combination of `keys`.
fn partitioned(call: Expr, keys: &IndexSet<Expr>, order: &[SortExpr]) -> Result<Expr> {
    Ok(nodes::replace(call, &mut |part| {
        let Expr::WindowFunction(window) = part else { return None };
        let mut window = window.clone();
        window.params.partition_by.extend(keys.iter().cloned());
        window.params.order_by.extend_from_slice(order);
        Some(Expr::WindowFunction(window))
    })?)
}
