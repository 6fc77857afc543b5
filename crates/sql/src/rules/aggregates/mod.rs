//! Rewrites of aggregations into several plain ones. They know the shapes that the resolver makes,
//! so they run before any other rule.

mod distinct;
mod grouping_sets;
mod two_steps;

use datafusion::common::tree_node::Transformed;
use datafusion::common::{Column, Result};
use datafusion::logical_expr::expr::AggregateFunction;
use datafusion::logical_expr::{Aggregate, Expr, LogicalPlan};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

#[derive(Debug)]
pub enum RewriteAggregates {
    GroupingSets,
    Distinct,
}

impl OptimizerRule for RewriteAggregates {
    fn name(&self) -> &str {
        match self {
            RewriteAggregates::GroupingSets => "expand_grouping_sets",
            RewriteAggregates::Distinct => "group_by_distinct_arguments",
        }
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::BottomUp)
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        _: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        let LogicalPlan::Aggregate(aggregate) = &plan else { return Ok(Transformed::no(plan)) };
        let rewritten = match (self, Parts::of(aggregate)) {
            (_, None) => None,
            (RewriteAggregates::GroupingSets, Some(parts)) => grouping_sets::rewrite(parts)?,
            (RewriteAggregates::Distinct, Some(parts)) => distinct::rewrite(parts)?,
        };
        Ok(rewritten.map_or(Transformed::no(plan), Transformed::yes))
    }
}

struct Parts<'a> {
    input: &'a LogicalPlan,
    keys: Vec<Column>,
    calls: Vec<Call>,
}

#[derive(Clone)]
struct Call {
    function: AggregateFunction,
    /// The name of its result, which is unique in the query.
    name: String,
}

impl Parts<'_> {
    /// `None` unless the keys are columns and the calls have names.
    fn of(aggregate: &Aggregate) -> Option<Parts<'_>> {
        let call = |expr: &Expr| match expr {
            Expr::Alias(alias) if alias.relation.is_none() => match alias.expr.as_ref() {
                Expr::AggregateFunction(function) if function.params.order_by.is_empty() => {
                    Some(Call { function: function.clone(), name: alias.name.clone() })
                }
                _ => None,
            },
            _ => None,
        };
        let keys = aggregate.group_expr.iter().map(|key| key.try_as_col().cloned());
        Some(Parts {
            input: &aggregate.input,
            keys: keys.collect::<Option<_>>()?,
            calls: aggregate.aggr_expr.iter().map(call).collect::<Option<_>>()?,
        })
    }
}

impl Call {
    fn into_expr(self) -> Expr {
        Expr::AggregateFunction(self.function).alias(self.name)
    }

    /// The call's arguments and its filter.
    fn operands(&mut self) -> impl Iterator<Item = &mut Expr> {
        let params = &mut self.function.params;
        params.args.iter_mut().chain(params.filter.as_deref_mut())
    }
}

/// Values that a projection computes for the operators above it, each of them once.
#[derive(Default)]
struct Computed {
    values: Vec<Expr>,
    columns: Vec<Column>,
}

impl Computed {
    fn add(&mut self, value: Expr, column: Column) -> Column {
        self.values.push(value);
        self.columns.push(column.clone());
        column
    }

    /// Makes the call read columns, but for its literals. It may share those from `first` on.
    fn add_operands(&mut self, call: &mut Call, first: usize) {
        let name = call.name.clone();
        for operand in call.operands().filter(|operand| !matches!(operand, Expr::Literal(..))) {
            let known = self.values[first..].iter().position(|value| value == operand);
            *operand = Expr::Column(match known.filter(|_| !operand.is_volatile()) {
                Some(known) => self.columns[first + known].clone(),
                None => self.add(operand.clone(), self.fresh(&name)),
            });
        }
    }

    fn fresh(&self, stem: &str) -> Column {
        Column::new_unqualified(format!("{stem}_value{}", self.columns.len()))
    }

    fn project(&self, input: &LogicalPlan) -> Result<LogicalPlan> {
        let exprs = self.values.iter().zip(&self.columns).map(|(value, column)| {
            match value.try_as_col() == Some(column) {
                true => value.clone(),
                false => value.clone().alias_qualified(column.relation.clone(), &column.name),
            }
        });
        two_steps::project(input.clone(), exprs.collect())
    }
}

fn exprs(columns: &[Column]) -> Vec<Expr> {
    columns.iter().cloned().map(Expr::Column).collect()
}

fn aggregate(input: LogicalPlan, keys: &[Column], calls: Vec<Expr>) -> Result<LogicalPlan> {
    Aggregate::try_new(input.into(), exprs(keys), calls).map(LogicalPlan::Aggregate)
}
