//! Makes the operators for a graph's joins in a given order.

use std::collections::BTreeSet;
use std::sync::Arc;

use datafusion::arrow::datatypes::Schema;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{JoinType, NullEquality, Result, internal_datafusion_err};
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::conjunction_opt;
use datafusion::physical_expr::expressions::{BinaryExpr, Column};
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::utils::JoinFilter;
use datafusion::physical_plan::joins::{
    CrossJoinExec, HashJoinExec, NestedLoopJoinExec, PartitionMode,
};
use datafusion::physical_plan::projection::ProjectionExec;

use super::Plan;
use super::early_aggregate::Placing;
use super::graph::{Condition, Expr, Graph, Order, Tables, Test};
use super::search::Step;
use crate::planning::estimate::Estimator;

/// The graph's numbers of columns.
pub type Numbers = BTreeSet<usize>;

/// A plan, with the number of each of its columns.
pub struct Rows {
    pub plan: Plan,
    pub columns: Vec<usize>,
}

pub struct Builder<'a> {
    pub graph: &'a Graph,
    pub estimator: &'a mut Estimator,
}

impl Builder<'_> {
    /// The columns get the names that they have in `schema`.
    pub fn joined(mut self, order: &Order, schema: &Schema) -> Result<Plan> {
        let output = &self.graph.output;
        let rows = self.build(order, &output.iter().copied().collect(), &mut None)?;
        let names = schema.fields().iter().map(|field| field.name().clone());
        rows.project(output.iter().copied().zip(names))
    }

    pub fn aggregated(mut self, order: &Order, mut placing: Placing) -> Result<Plan> {
        let rows = self.build(order, &placing.group_columns(), &mut Some(&mut placing))?;
        placing.finish(rows)
    }

    /// Gives those of the `wanted` columns that the order's tables have, and those of `placing`.
    fn build(
        &mut self,
        order: &Order,
        wanted: &Numbers,
        placing: &mut Option<&mut Placing>,
    ) -> Result<Rows> {
        let graph = self.graph;
        let kept = wanted | &placing.as_ref().map(|placing| placing.carried()).unwrap_or_default();
        let sides = match order {
            Order::Join(sides) => sides,
            Order::Table(position) => {
                let table = &graph.tables[*position];
                let columns = (table.first_column..).take(table.plan.schema().fields().len());
                let rows = Rows { plan: Arc::clone(&table.plan), columns: columns.collect() };
                return rows.filter(all_of(graph.filters_of(1 << position)))?.keep(&kept);
            }
        };
        let step = graph.step(tables_of(&sides[0]), tables_of(&sides[1]));
        let step =
            step.ok_or_else(|| internal_datafusion_err!("joins came in an invalid order"))?;
        let [during, after] = [&step.during, &step.after].map(|all| all_of(all.iter().copied()));
        let operands = step.keys.iter().flatten().map(|operand| &operand.expr);
        let needed = wanted | &numbers_in(operands.chain(&during).chain(&after));
        let mut side = |order: &Order, may_be_aggregated: bool| {
            let rows = self.build(order, &needed, placing)?;
            match placing.as_mut().filter(|_| may_be_aggregated) {
                Some(placing) => placing.try_at(rows, &needed, graph, self.estimator),
                None => Ok(rows),
            }
        };
        let (left, right) =
            (side(&sides[0], true)?, side(&sides[1], step.kind == JoinType::Inner)?);
        join(&step, during, left, right)?.filter(after)?.keep(&kept)
    }
}

fn tables_of(order: &Order) -> Tables {
    match order {
        Order::Table(table) => 1 << table,
        Order::Join(sides) => tables_of(&sides[0]) | tables_of(&sides[1]),
    }
}

fn all_of<'a>(conditions: impl IntoIterator<Item = &'a Condition>) -> Option<Expr> {
    conjunction_opt(conditions.into_iter().map(|condition| match &condition.test {
        Test::Equal(pair, _) => {
            let [left, right] = [0, 1].map(|side| Arc::clone(&pair[side].expr));
            Arc::new(BinaryExpr::new(left, Operator::Eq, right)) as Expr
        }
        Test::Other(test, _) => Arc::clone(test),
    }))
}

pub fn numbers_in<'a>(exprs: impl IntoIterator<Item = &'a Expr>) -> Numbers {
    exprs.into_iter().flat_map(collect_columns).map(|column| column.index()).collect()
}

fn join(step: &Step, during: Option<Expr>, left: Rows, right: Rows) -> Result<Rows> {
    let keys = step.keys.iter().map(|[a, b]| Ok((left.bind(&a.expr)?, right.bind(&b.expr)?)));
    let keys = keys.collect::<Result<Vec<_>>>()?;
    let filter = during.map(|test| join_filter(&test, &left, &right)).transpose()?;
    let (kind, mut columns) = (step.kind, left.columns);
    if matches!(kind, JoinType::Inner | JoinType::Left) {
        columns.extend(right.columns);
    }
    let plan: Plan = if !keys.is_empty() {
        let (mode, nulls) = (PartitionMode::Auto, NullEquality::NullEqualsNothing);
        let (left, right) = (left.plan, right.plan);
        Arc::new(HashJoinExec::try_new(left, right, keys, filter, &kind, None, mode, nulls, false)?)
    } else if filter.is_none() && kind == JoinType::Inner {
        Arc::new(CrossJoinExec::new(left.plan, right.plan))
    } else {
        Arc::new(NestedLoopJoinExec::try_new(left.plan, right.plan, filter, &kind, None)?)
    };
    Ok(Rows { plan, columns })
}

fn join_filter(test: &Expr, left: &Rows, right: &Rows) -> Result<JoinFilter> {
    let named = numbers_in([test]);
    let (mut numbers, mut fields) = (Vec::new(), Vec::new());
    let [of_left, of_right] = [left, right].map(|side| {
        let positions = (0..side.columns.len()).filter(|at| named.contains(&side.columns[*at]));
        let positions: Vec<usize> = positions.collect();
        numbers.extend(positions.iter().map(|at| side.columns[*at]));
        fields.extend(positions.iter().map(|at| side.plan.schema().field(*at).clone()));
        positions
    });
    let schema = Arc::new(Schema::new(fields));
    let test = bind(test, &numbers, &schema)?;
    Ok(JoinFilter::new(test, JoinFilter::build_column_indices(of_left, of_right), schema))
}

fn column(number: usize, columns: &[usize], schema: &Schema) -> Result<Expr> {
    let position = columns.iter().position(|own| *own == number);
    let position = position.ok_or_else(|| internal_datafusion_err!("a join lost a column"))?;
    Ok(Arc::new(Column::new(schema.field(position).name(), position)))
}

/// Makes an expression of the graph read rows that have these columns.
fn bind(expr: &Expr, columns: &[usize], schema: &Schema) -> Result<Expr> {
    let change = |part: Expr| match part.downcast_ref::<Column>() {
        Some(numbered) => column(numbered.index(), columns, schema).map(Transformed::yes),
        None => Ok(Transformed::no(part)),
    };
    Arc::clone(expr).transform_up(change).data()
}

impl Rows {
    pub fn bind(&self, expr: &Expr) -> Result<Expr> {
        bind(expr, &self.columns, &self.plan.schema())
    }

    fn filter(mut self, condition: Option<Expr>) -> Result<Rows> {
        if let Some(condition) = condition {
            self.plan = Arc::new(FilterExec::try_new(self.bind(&condition)?, self.plan)?);
        }
        Ok(self)
    }

    fn keep(self, wanted: &Numbers) -> Result<Rows> {
        let schema = self.plan.schema();
        let named = self.columns.iter().zip(schema.fields());
        let kept = named.filter(|(number, _)| wanted.contains(number));
        let kept: Vec<_> = kept.map(|(number, field)| (*number, field.name().clone())).collect();
        if kept.len() == self.columns.len() {
            return Ok(self);
        }
        let columns = kept.iter().map(|(number, _)| *number).collect();
        Ok(Rows { plan: self.project(kept)?, columns })
    }

    fn project(self, named: impl IntoIterator<Item = (usize, String)>) -> Result<Plan> {
        let schema = self.plan.schema();
        let pick = |(number, name)| Ok((column(number, &self.columns, &schema)?, name));
        let picks = named.into_iter().map(pick).collect::<Result<Vec<_>>>()?;
        Ok(Arc::new(ProjectionExec::try_new(picks, self.plan)?))
    }
}
