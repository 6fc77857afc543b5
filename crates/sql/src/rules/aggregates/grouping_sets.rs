//! Makes `ROLLUP`, `CUBE` and `GROUPING SETS` copy as few rows as they can.
//!
//! The resolver explodes a list of the sets' numbers, and makes each key null by a `CASE` on that
//! number. This rule puts an `Expand` in their place. If one set has all the keys and the calls can
//! be computed in two steps, it copies that set's groups rather than the rows.

use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::Int32Type;
use datafusion::common::{Column, Result, ScalarValue};
use datafusion::logical_expr::{Expr, LogicalPlan, Projection};

use super::two_steps::TwoSteps;
use super::{Call, Computed, Parts, aggregate};
use crate::expand::expand;

struct Sets<'a> {
    /// The rows before they are repeated.
    input: &'a LogicalPlan,
    number: &'a Column,
    /// The keys but the number.
    keys: Computed,
    /// For each set, whether it has each of those keys.
    members: Vec<Vec<bool>>,
}

pub fn rewrite(parts: Parts) -> Result<Option<LogicalPlan>> {
    let Some(Sets { input, number, keys: mut computed, mut members }) = recognise(&parts) else {
        return Ok(None);
    };
    let (all_keys, mut calls) = (&parts.keys, parts.calls.clone());
    let keys = computed.columns.clone();
    calls.iter_mut().for_each(|call| computed.add_operands(call, keys.len()));
    let rows = computed.project(input)?;
    let has_full_set = members.iter().any(|set| !set.contains(&false));
    let mut copy = |rows, columns: Vec<Column>| {
        members.iter_mut().for_each(|set| set.resize(columns.len(), true));
        expand(rows, columns, std::mem::take(&mut members), &number.name)
    };
    if keys.is_empty() || !has_full_set || !calls.iter().all(TwoSteps::can_split) {
        let calls = calls.into_iter().map(Call::into_expr).collect();
        return aggregate(copy(rows, computed.columns)?, all_keys, calls).map(Some);
    }
    let mut steps = TwoSteps::default();
    calls.iter().try_for_each(|call| steps.split(call, rows.schema()))?;
    let groups = aggregate(rows, &keys, steps.first.clone())?;
    let copies = copy(groups, [keys, steps.partial_columns.clone()].concat())?;
    steps.finish(copies, all_keys).map(Some)
}

fn recognise<'a>(parts: &'a Parts) -> Option<Sets<'a>> {
    let LogicalPlan::Projection(cases) = parts.input else { return None };
    let LogicalPlan::Unnest(unnest) = cases.input.as_ref() else { return None };
    let LogicalPlan::Projection(listed) = unnest.input.as_ref() else { return None };
    let (number, keys) = parts.keys.split_last()?;
    let Expr::Literal(ScalarValue::List(list), _) = definition(listed, number)? else {
        return None;
    };
    let numbers = list.value(0);
    let numbers = numbers.as_primitive_opt::<Int32Type>()?;
    // What is computed from the rows alone can as well be computed before they are repeated.
    let is_of_rows = |value: &Expr| {
        let is_kept =
            |column: &Column| definition(cases, column).and_then(Expr::try_as_col) == Some(column);
        value.column_refs().into_iter().all(|column| column != number && is_kept(column))
    };
    let mut calls = parts.calls.clone();
    if unnest.exec_columns != [number.clone()]
        || definition(cases, number)?.try_as_col() != Some(number)
        || numbers.is_empty()
        || !numbers.iter().eq((0..numbers.len() as i32).map(Some))
        || !calls
            .iter_mut()
            .flat_map(Call::operands)
            .all(|value| is_of_rows(value) && !value.is_volatile())
    {
        return None;
    }
    let (mut computed, mut members) = (Computed::default(), vec![Vec::new(); numbers.len()]);
    for key in keys {
        let Expr::Case(case) = definition(cases, key)? else { return None };
        let (None, [(condition, value)], None) =
            (&case.expr, &case.when_then_expr[..], &case.else_expr)
        else {
            return None;
        };
        let sets = listed_sets(condition, number).filter(|_| is_of_rows(value))?;
        (0..).zip(&mut members).for_each(|(set, members)| members.push(sets.contains(&set)));
        computed.add(value.as_ref().clone(), key.clone());
    }
    Some(Sets { input: &unnest.input, number, keys: computed, members })
}

fn definition<'a>(projection: &'a Projection, column: &Column) -> Option<&'a Expr> {
    Some(match &projection.expr[projection.schema.maybe_index_of_column(column)?] {
        Expr::Alias(alias) => &alias.expr,
        other => other,
    })
}

/// The numbers for which `condition` holds.
fn listed_sets(condition: &Expr, number: &Column) -> Option<Vec<i32>> {
    let set = |item: &Expr| match item {
        Expr::Literal(ScalarValue::Int32(set), _) => *set,
        _ => None,
    };
    match condition {
        Expr::Literal(ScalarValue::Boolean(Some(false)), _) => Some(Vec::new()),
        Expr::InList(test) if !test.negated && test.expr.try_as_col() == Some(number) => {
            test.list.iter().map(set).collect()
        }
        _ => None,
    }
}
