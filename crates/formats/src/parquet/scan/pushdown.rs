//! Hands filters, and sorts with a limit, to the Parquet scans right below them in a task's plan.
//!
//! The plan keeps its shape, as the driver knows a task's operators by their positions.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::datasource::source::DataSourceExec;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::projection::ProjectionExpr;
use datafusion::physical_expr::{HigherOrderFunctionExpr, conjunction, split_conjunction};
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_plan::filter::{FilterExec, FilterExecBuilder};
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::{ExecutionPlan, replace_children_if_necessary};
use lacrime_operator::SunkFilterExec;
use lacrime_operator::scan_keys::input_column;

use super::source::{Demand, ParquetSource};
use super::top::Top;
use super::{Expr, columns_of, with_columns};

type Plan = Arc<dyn ExecutionPlan>;

/// With a higher limit, to keep the best keys in order costs more than it saves.
const MAX_TOP_ROWS: usize = 4096;

pub fn push_into_scans(plan: Plan) -> Result<Plan> {
    let push = |node: Plan| {
        let pushed = match (node.downcast_ref(), node.downcast_ref()) {
            (Some(filter), _) => push_filter(filter)?,
            (_, Some(sort)) => push_top(sort)?,
            _ => None,
        };
        Ok(pushed.map_or(Transformed::no(node), Transformed::yes))
    };
    plan.transform_up(push).data()
}

fn push_filter(filter: &FilterExec) -> Result<Option<Plan>> {
    let (input, schema) = (filter.input(), filter.input().schema());
    let conditions = split_conjunction(filter.predicate());
    // A seeded `rand` draws once for each row that gets to it, so no later condition goes first.
    let movable = conditions.iter().take_while(|condition| !is_volatile(condition)).count();
    let reaches = |condition: &Expr| {
        // A lambda finds its variables by their positions after the input's columns.
        let has_lambda = condition.exists(|part| Ok(part.is::<HigherOrderFunctionExpr>()));
        has_lambda.is_ok_and(|has| !has) && reaches_scans(input, &columns_of(condition), true)
    };
    let (mut sunk, mut left) = (Vec::new(), Vec::new());
    for (position, condition) in conditions.into_iter().cloned().enumerate() {
        if position < movable && reaches(&condition) { &mut sunk } else { &mut left }
            .push(condition);
    }
    if sunk.is_empty() {
        return Ok(None);
    }
    let kept = filter.projection().as_deref().map(<[usize]>::to_vec);
    let output = kept.clone().unwrap_or_else(|| (0..schema.fields().len()).collect());
    let used = output.iter().copied().chain(left.iter().flat_map(columns_of)).collect();
    let input = hand_down(input, sunk, Some(used), &|demand, sunk| demand.conditions.extend(sunk))?;
    let rest: Plan = if left.is_empty() && filter.fetch().is_none() {
        let copy = |&at: &usize| {
            let name = schema.field(at).name();
            ProjectionExpr::new(Arc::new(Column::new(name, at)), name)
        };
        Arc::new(ProjectionExec::try_new(output.iter().map(copy), input)?)
    } else {
        let rest = FilterExecBuilder::new(conjunction(left), input).with_fetch(filter.fetch());
        Arc::new(rest.apply_projection(kept)?.build()?)
    };
    Ok(Some(Arc::new(SunkFilterExec { rest, properties: Arc::clone(filter.properties()) })))
}

fn push_top(sort: &SortExec) -> Result<Option<Plan>> {
    let Some(rows) = sort.fetch().filter(|rows| (1..=MAX_TOP_ROWS).contains(rows)) else {
        return Ok(None);
    };
    let (first, input) = (sort.expr().first(), sort.input());
    let (columns, key_type) = (columns_of(&first.expr), first.expr.data_type(&input.schema())?);
    let is_plain = key_type.is_numeric() || key_type.is_temporal() || key_type.is_string();
    // The key is worked out once more, which for anything but a column could cost more than it saves.
    let is_column = |expr: &Expr| expr.is::<Column>();
    let is_normalized = matches!(first.expr.children()[..], [float] if is_column(float));
    let is_cheap = is_column(&first.expr) || key_type.is_floating() && is_normalized;
    if !is_plain || !is_cheap || is_volatile(&first.expr) || !reaches_scans(input, &columns, false)
    {
        return Ok(None);
    }
    let set_top = |demand: &mut Demand, mut keys: Vec<Expr>| {
        demand.top = keys.pop().map(|key| Top { key, order: first.options, rows });
    };
    let input = hand_down(input, vec![Arc::clone(&first.expr)], None, &set_top)?;
    replace_children_if_necessary(Arc::new(sort.clone()), vec![input]).map(Some)
}

/// Whether all of a plan's rows come from scans, with these columns unchanged.
fn reaches_scans(plan: &Plan, columns: &[usize], may_drop_rows: bool) -> bool {
    if plan.fetch().is_some() {
        return false;
    }
    if let Some((_, source)) = ParquetSource::of(plan.as_ref()) {
        return columns.iter().all(|&at| !source.columns[at].is_converted);
    }
    let is_filter = unwrapped(plan).is::<FilterExec>();
    let below: Option<Vec<usize>> = columns.iter().map(|&at| input_column(plan, at)).collect();
    let Some(below) = below.filter(|below| !below.is_empty() && !is_filter) else { return false };
    (may_drop_rows || plan.name() != "KeyFilterExec")
        && plan.children().into_iter().all(|input| reaches_scans(input, &below, may_drop_rows))
}

fn unwrapped(plan: &Plan) -> &Plan {
    plan.downcast_ref::<SunkFilterExec>().map_or(plan, |filter| &filter.rest)
}

/// Gives expressions that reach the scans to `record`, in terms of each scan's columns. `used` are
/// the plan's columns that are still needed, if not all are.
fn hand_down(
    plan: &Plan,
    exprs: Vec<Expr>,
    used: Option<Vec<usize>>,
    record: &dyn Fn(&mut Demand, Vec<Expr>),
) -> Result<Plan> {
    let scan = ParquetSource::of(plan.as_ref());
    let below = |at| if scan.is_some() { at } else { input_column(plan, at).unwrap_or(at) };
    let exprs: Vec<Expr> =
        exprs.iter().map(|expr| with_columns(expr, below)).collect::<Result<_>>()?;
    if let Some((config, source)) = scan {
        let (mut config, mut source) = (config.clone(), source.clone());
        record(&mut source.demand, exprs);
        for (at, is_used) in source.demand.is_used.iter_mut().enumerate() {
            *is_used &= used.as_ref().is_none_or(|used| used.contains(&at));
        }
        config.file_source = Arc::new(source);
        return Ok(DataSourceExec::from_data_source(config));
    }
    let used = match unwrapped(plan).downcast_ref::<ProjectionExec>() {
        Some(projection) => used.map(|used| {
            let exprs = projection.expr().iter().map(|one| &one.expr).enumerate();
            let needed = exprs.filter(|(at, expr)| used.contains(at) || !expr.is::<Column>());
            needed.flat_map(|(_, expr)| columns_of(expr)).collect()
        }),
        None => used.filter(|_| plan.name() != "KeyFilterExec"),
    };
    let inputs = plan.children().into_iter();
    let inputs = inputs.map(|input| hand_down(input, exprs.clone(), used.clone(), record));
    replace_children_if_necessary(Arc::clone(plan), inputs.collect::<Result<_>>()?)
}
