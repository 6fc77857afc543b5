//! Computes `count`, `sum` and `avg` of distinct values by grouping on those values first. A set of
//! values inside one group's state cannot be spilled or shared among tasks, but groups can.
//!
//! With several distinct arguments, each gets a copy of the rows in which the others are null, as
//! in Spark. So do the other calls together, unless they can be computed in two steps.

use datafusion::arrow::datatypes::DataType;
use datafusion::common::{Column, DFSchema, DataFusionError, Result};
use datafusion::logical_expr::expr::AggregateFunctionParams;
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan, ident, lit};
use lacrime_types::Typed;

use super::two_steps::TwoSteps;
use super::{Call, Computed, Parts, aggregate};
use crate::expand::expand;

/// The argument and the filter that some distinct calls share.
type Operands = (Expr, Option<Box<Expr>>);

pub fn rewrite(Parts { input, keys, mut calls }: Parts) -> Result<Option<LogicalPlan>> {
    let Some(arguments) = distinct_arguments(&calls, input.schema()) else { return Ok(None) };
    let number = format!("{}_copy", calls[0].name);
    let mut computed = Computed::default();
    keys.iter().for_each(|key| _ = computed.add(Expr::Column(key.clone()), key.clone()));
    // The copy that each computed column belongs to. A key belongs to all.
    let mut owners = vec![None; keys.len()];
    let mut columns: Vec<(Column, Option<Column>)> = Vec::new();
    for (copy, (value, filter)) in arguments.iter().enumerate() {
        let mut add = |value: &Expr| computed.add(value.clone(), computed.fresh(&number));
        columns.push((add(value), filter.as_deref().map(add)));
        owners.resize(computed.columns.len(), Some(copy));
    }
    let mut inner_keys = computed.columns.clone();
    for call in calls.iter_mut().filter(|call| !call.function.params.distinct) {
        computed.add_operands(call, inner_keys.len());
    }
    owners.resize(computed.columns.len(), Some(arguments.len()));

    let mut rows = computed.project(input)?;
    let plain = || calls.iter().filter(|call| !call.function.params.distinct);
    let is_copied = arguments.len() > 1 || !plain().all(TwoSteps::can_split);
    if is_copied {
        let copies = (0..arguments.len() + usize::from(plain().next().is_some()))
            .map(|copy| owners.iter().map(|owner| owner.is_none_or(|own| own == copy)).collect());
        rows = expand(rows, computed.columns, copies.collect(), &number)?;
        inner_keys.push(Column::new_unqualified(&number));
    }
    let in_plain_copy = ident(&number).eq(lit(arguments.len() as i32));
    let mut steps = TwoSteps::default();
    for mut call in calls {
        let params = &mut call.function.params;
        if let Some(copy) = arguments.iter().position(|known| is_call_of(params, known)) {
            // In the other copies the argument is null, which these functions skip.
            let (value, filter) = columns[copy].clone();
            params.args = vec![Expr::Column(value)];
            (params.filter, params.distinct) =
                (filter.map(|kept| Expr::Column(kept).into()), false);
            steps.add_second(Expr::AggregateFunction(call.function), &call.name, None)?;
            continue;
        }
        if is_copied {
            let filter = params.filter.take().into_iter().map(|filter| *filter);
            params.filter = Some(filter.fold(in_plain_copy.clone(), Expr::and).into());
        }
        match TwoSteps::can_split(&call) {
            true => steps.split(&call, rows.schema())?,
            false => pass_through(call, &in_plain_copy, &rows, &mut steps)?,
        }
    }
    let groups = aggregate(rows, &inner_keys, steps.first.clone())?;
    steps.finish(groups, &keys).map(Some)
}

fn is_call_of(params: &AggregateFunctionParams, (value, filter): &Operands) -> bool {
    params.distinct && params.args[0] == *value && params.filter == *filter
}

/// `None` if there are none, or if some call keeps the aggregation from being rewritten.
fn distinct_arguments(calls: &[Call], input: &DFSchema) -> Option<Vec<Operands>> {
    let mut arguments = Vec::new();
    for call in calls {
        let (name, params) = (call.function.func.name(), &call.function.params);
        if params.distinct {
            (["count", "sum", "avg"].contains(&name) && params.args.len() == 1).then_some(())?;
            if !arguments.iter().any(|known| is_call_of(params, known)) {
                arguments.push((params.args[0].clone(), params.filter.clone()));
            }
        } else if !TwoSteps::can_split(call) {
            // Only our own aggregates keep little for a group without rows. Of no rows at all, a
            // sketch is neither null nor the function's default.
            let returns = Expr::AggregateFunction(call.function.clone()).get_type(input).ok()?;
            (name.starts_with("spark_") && returns != DataType::Binary).then_some(())?;
        }
    }
    (!arguments.is_empty()).then_some(arguments)
}

/// The first step computes the whole result in one group, from which the second takes it.
fn pass_through(
    call: Call,
    in_plain_copy: &Expr,
    rows: &LogicalPlan,
    steps: &mut TwoSteps,
) -> Result<()> {
    let data_type = Expr::AggregateFunction(call.function.clone()).get_type(rows.schema())?;
    let of_no_rows =
        Some(call.function.func.default_value(&data_type)?).filter(|value| !value.is_null());
    let pick = lacrime_functions::Call {
        args: vec![Typed::new(steps.add_first(call.function, &call.name), data_type)],
        filter: Some(in_plain_copy.clone()),
        ..Default::default()
    };
    let picked = lacrime_functions::call("first", pick).map_err(DataFusionError::Internal)?;
    steps.add_second(picked.expr, &call.name, of_no_rows.map(lit))
}
