//! Aggregates a table's rows by their join keys before they are joined.
//!
//! An aggregate is computed in two halves: each task makes partial results, and these are merged.
//! If all the aggregated values come from one side of a join, the first half can run below it. The
//! join then repeats or drops each partial result, just as it would have each of its rows.

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Schema};
use datafusion::common::{Result, internal_datafusion_err};
use datafusion::physical_expr::ScalarFunctionExpr;
use datafusion::physical_expr::aggregate::AggregateFunctionExpr;
use datafusion::physical_expr::expressions::{
    BinaryExpr, CaseExpr, CastExpr, Column, InListExpr, IsNotNullExpr, IsNullExpr, Literal, NotExpr,
};
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateMode, PhysicalGroupBy};
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};

use super::Plan;
use super::graph::{Expr, Graph, renumber};
use super::rebuild::{Numbers, Rows, numbers_in};
use crate::Extensions;
use crate::planning::estimate::Estimator;

/// A task's rows must shrink at least this many times.
const LEAST_ROWS_PER_GROUP: f64 = 2.0;
/// Fewer rows than this are aggregated in no time anyway.
const LEAST_ROWS: f64 = 2000.0;

/// The first half of an aggregate. Its expressions read the rows of `joins`.
pub struct EarlyAggregate {
    pub joins: Plan,
    original: AggregateExec,
    groups: Vec<(Expr, String)>,
    /// Each call's arguments and filter.
    calls: Vec<(Vec<Expr>, Option<Expr>)>,
}

impl EarlyAggregate {
    pub fn of(plan: &Plan, extensions: &dyn Extensions) -> Result<Option<EarlyAggregate>> {
        let Some(original) = plan.downcast_ref::<AggregateExec>() else { return Ok(None) };
        let (groups, states) = (original.group_expr(), plan.schema());
        // The first value, the last, and lists of values would all come in another order.
        let is_plain = |call: &Arc<AggregateFunctionExpr>| {
            call.order_bys().is_empty()
                && !call.is_distinct()
                && !call.fun().order_sensitivity().is_beneficial()
        };
        if *original.mode() != AggregateMode::Partial
            || groups.has_grouping_set()
            || !original.aggr_expr().iter().all(is_plain)
            || states.fields().iter().any(|state| state.data_type().is_nested())
        {
            return Ok(None);
        }
        let calls = original.aggr_expr().iter().map(|call| call.expressions());
        let mut early = EarlyAggregate {
            joins: Arc::clone(original.input()),
            original: original.clone(),
            groups: groups.expr().to_vec(),
            calls: calls.zip(original.filter_expr().iter().cloned()).collect(),
        };
        if let Some(project) = original.input().downcast_ref::<ProjectionExec>() {
            early.change(|expr| project.projection_expr().unproject_expr(expr))?;
            early.joins = Arc::clone(project.input());
        }
        let schema = early.joins.schema();
        let is_safe = early.operands().all(|expr| never_fails(expr, &schema, extensions))
            && !early.groups.iter().any(|(key, _)| is_volatile(key));
        Ok(is_safe.then_some(early))
    }

    fn change(&mut self, change: impl Fn(&Expr) -> Result<Expr>) -> Result<()> {
        let operands = self.calls.iter_mut().flat_map(|(all, filter)| all.iter_mut().chain(filter));
        for expr in operands.chain(self.groups.iter_mut().map(|(key, _)| key)) {
            *expr = change(expr)?;
        }
        Ok(())
    }

    fn operands(&self) -> impl Iterator<Item = &Expr> {
        self.calls.iter().flat_map(|(arguments, filter)| arguments.iter().chain(filter))
    }

    /// `None` if it is not worth trying in these joins.
    pub fn placed_in(
        mut self,
        graph: &Graph,
        estimator: &mut Estimator,
    ) -> Result<Option<Placing>> {
        let joined = estimator.of(&self.joins);
        if !joined.has_statistics || joined.rows < LEAST_ROWS {
            return Ok(None);
        }
        self.change(|expr| renumber(expr, |column| graph.output[column]))?;
        let states = self.original.schema().fields().len() - self.groups.len();
        Ok(Some(Placing {
            operands: numbers_in(self.operands()),
            states: (graph.owners.len()..).take(states).collect(),
            joined_rows: joined.rows,
            is_placed: false,
            aggregate: self,
        }))
    }
}

/// Below the join, the expression also meets rows that the join would have dropped.
fn never_fails(expr: &Expr, schema: &Schema, extensions: &dyn Extensions) -> bool {
    let kind = |expr: &Expr| expr.data_type(schema).unwrap_or(DataType::Null);
    let is_safe = if let Some(call) = expr.downcast_ref::<ScalarFunctionExpr>() {
        kind(expr).is_numeric() && extensions.is_safe_on_numbers(call.name())
    } else if let Some(cast) = expr.downcast_ref::<CastExpr>() {
        kind(cast.expr()).is_numeric() && kind(expr).is_numeric()
    } else if let Some(binary) = expr.downcast_ref::<BinaryExpr>() {
        use datafusion::logical_expr::Operator::{Minus, Multiply, Plus};
        let wraps = kind(expr).is_integer() || kind(expr).is_floating();
        kind(expr) == DataType::Boolean || wraps && matches!(binary.op(), Plus | Minus | Multiply)
    } else {
        expr.is::<Column>()
            || expr.is::<Literal>()
            || expr.is::<CaseExpr>()
            || expr.is::<InListExpr>()
            || expr.is::<IsNullExpr>()
            || expr.is::<IsNotNullExpr>()
            || expr.is::<NotExpr>()
    };
    let is_interval = matches!(kind(expr), DataType::Interval(_) | DataType::Duration(_));
    is_safe
        && !is_interval
        && expr.children().iter().all(|part| never_fails(part, schema, extensions))
}

/// An aggregate that looks for its place while a graph's joins are built from the bottom up.
pub struct Placing {
    aggregate: EarlyAggregate,
    operands: Numbers,
    /// The numbers of the columns of its partial results, which follow those of the graph.
    states: Vec<usize>,
    joined_rows: f64,
    is_placed: bool,
}

impl Placing {
    pub fn group_columns(&self) -> Numbers {
        numbers_in(self.aggregate.groups.iter().map(|(key, _)| key))
    }

    /// The columns that must be passed up for it, beside those that are grouped by.
    pub fn carried(&self) -> Numbers {
        self.operands.iter().chain(&self.states).copied().collect()
    }

    /// Aggregates `rows` by their `wanted` columns, if they have its operands and would shrink.
    pub fn try_at(
        &mut self,
        rows: Rows,
        wanted: &Numbers,
        graph: &Graph,
        estimator: &mut Estimator,
    ) -> Result<Rows> {
        if self.is_placed || !self.operands.iter().all(|operand| rows.columns.contains(operand)) {
            return Ok(rows);
        }
        let (schema, estimate) = (rows.plan.schema(), estimator.of(&rows.plan));
        let keys = (0..rows.columns.len()).filter(|at| wanted.contains(&rows.columns[*at]));
        let keys: Vec<usize> = keys.collect();
        let mut by_table = BTreeMap::new();
        for &key in &keys {
            let table = graph.owners[rows.columns[key]];
            let groups: &mut f64 = by_table.entry(table).or_insert(1.0);
            *groups =
                graph.tables[table].estimate.rows.min(*groups * estimate.columns[key].distinct);
        }
        let tasks = rows.plan.output_partitioning().partition_count().max(1) as f64;
        let rows_per_task = estimate.rows.min(self.joined_rows) / tasks;
        // Floats that differ, such as 0.0 and -0.0, may be one group.
        let is_exact = |key: &usize| {
            let kind = schema.field(*key).data_type();
            !kind.is_floating() && !kind.is_nested()
        };
        if keys.is_empty()
            || !keys.iter().all(is_exact)
            || by_table.values().product::<f64>() * LEAST_ROWS_PER_GROUP > rows_per_task
        {
            return Ok(rows);
        }
        self.is_placed = true;
        let named = |key: &usize| {
            let name = schema.field(*key).name();
            (Arc::new(Column::new(name, *key)) as Expr, name.clone())
        };
        let plan = self.partial(&rows, keys.iter().map(named).collect())?;
        let columns = keys.iter().map(|key| rows.columns[*key]).chain(self.states.clone());
        Ok(Rows { plan, columns: columns.collect() })
    }

    /// Gives the rows of the original operator from those of all the joins.
    pub fn finish(&self, rows: Rows) -> Result<Plan> {
        let groups = self.aggregate.groups.iter();
        let groups = groups.map(|(key, name)| Ok((rows.bind(key)?, name.clone())));
        let mut groups = groups.collect::<Result<Vec<_>>>()?;
        if !self.is_placed {
            return self.partial(&rows, groups);
        }
        let schema = self.aggregate.original.schema();
        for (number, state) in self.states.iter().zip(&schema.fields()[groups.len()..]) {
            let column: Expr = Arc::new(Column::new(state.name(), *number));
            groups.push((rows.bind(&column)?, state.name().clone()));
        }
        Ok(Arc::new(ProjectionExec::try_new(groups, rows.plan)?))
    }

    fn partial(&self, rows: &Rows, groups: Vec<(Expr, String)>) -> Result<Plan> {
        let EarlyAggregate { original, calls: operands, .. } = &self.aggregate;
        let (mut calls, mut filters) = (Vec::new(), Vec::new());
        for (call, (arguments, filter)) in original.aggr_expr().iter().zip(operands) {
            let arguments = arguments.iter().map(|expr| rows.bind(expr)).collect::<Result<_>>()?;
            let call = call.with_new_expressions(arguments, Vec::new());
            calls.push(Arc::new(call.ok_or_else(|| internal_datafusion_err!("a call changed"))?));
            filters.push(filter.as_ref().map(|filter| rows.bind(filter)).transpose()?);
        }
        let groups = match groups.is_empty() {
            true => original.group_expr().clone(),
            false => PhysicalGroupBy::new_single(groups),
        };
        let (input, schema) = (Arc::clone(&rows.plan), rows.plan.schema());
        let mode = AggregateMode::Partial;
        Ok(Arc::new(AggregateExec::try_new(mode, groups, calls, filters, input, schema)?))
    }
}
