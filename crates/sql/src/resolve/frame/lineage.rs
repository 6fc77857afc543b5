//! Follows a column from the frame that the program took it from, as in `df.x`, up to the step
//! that uses it, and brings back columns that earlier steps left out.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use datafusion::common::Result;
use datafusion::logical_expr::{Expr, LogicalPlan, Projection};
use lacrime_operator::hint::Hinted;
use lacrime_operator::route::Route;

use super::{Frame, Kind, Node};
use crate::resolve::{Column, ResolvedPlan};

/// A frame that a step reads.
#[derive(Clone)]
pub(super) struct Input {
    pub frame: Frame,
    /// The columns that pass through the step under a new internal name.
    pub renamed: HashMap<Expr, Expr>,
    passes_columns: bool,
}

impl Input {
    pub fn of(frame: &Frame) -> Input {
        Input { frame: frame.clone(), renamed: HashMap::new(), passes_columns: true }
    }

    pub fn without_columns(frame: &Frame) -> Input {
        Input { passes_columns: false, ..Input::of(frame) }
    }

    /// For a step whose result has the frame's columns in their order.
    pub fn by_position(frame: &Frame, result: &ResolvedPlan) -> Input {
        let pairs = frame.0.rows.visible().zip(result.visible());
        let renamed = pairs.map(|(old, new)| (old.value.expr.clone(), new.value.expr.clone()));
        Input { renamed: renamed.filter(|(old, new)| old != new).collect(), ..Input::of(frame) }
    }
}

#[derive(Clone)]
pub(super) enum Trace {
    Lost,
    /// The column's internal name now, and the number of steps that it came through.
    Found(Expr, usize),
    /// It comes through both sides of a join.
    Ambiguous,
}

/// The frame of this id among the inputs and their ancestors.
pub(super) fn ancestor(inputs: &[Input], id: i64) -> Option<Frame> {
    let mut seen = HashSet::new();
    let mut pending: Vec<&Frame> = inputs.iter().map(|input| &input.frame).collect();
    while let Some(frame) = pending.pop() {
        if frame.0.id == Some(id) {
            return Some(frame.clone());
        }
        if seen.insert(Arc::as_ptr(&frame.0)) {
            pending.extend(frame.0.inputs.iter().map(|input| &input.frame));
        }
    }
    None
}

/// The id of the nearest frame that both `owner` and the inputs were made from, and the position
/// there of the owner's column. That is mostly the owner itself, but classic Spark also finds
/// `df.filter(...).x` in `df`.
pub(super) fn shared_origin(
    inputs: &[Input],
    owner: &Frame,
    position: usize,
) -> Option<(i64, usize)> {
    let (mut frame, mut position) = (owner, position);
    loop {
        if let Some(id) = frame.0.id.filter(|id| ancestor(inputs, *id).is_some()) {
            return Some((id, position));
        }
        let now = &frame.0.rows.columns[position].value.expr;
        (frame, position) =
            frame.0.inputs.iter().filter(|input| input.passes_columns).find_map(|input| {
                let is_source = |column: &Column| {
                    input.renamed.get(&column.value.expr).unwrap_or(&column.value.expr) == now
                };
                Some((&input.frame, input.frame.0.rows.columns.iter().position(is_source)?))
            })?;
    }
}

/// What has become of the column that is at `position` in the frame of this id.
pub(super) fn trace(inputs: &[Input], id: i64, position: usize) -> Trace {
    Tracer { id, position, known: HashMap::new() }.through(inputs)
}

struct Tracer {
    id: i64,
    position: usize,
    known: HashMap<*const Node, Trace>,
}

impl Tracer {
    fn through(&mut self, inputs: &[Input]) -> Trace {
        let mut result = Trace::Lost;
        for input in inputs.iter().filter(|input| input.passes_columns) {
            let next = match self.within(&input.frame) {
                Trace::Found(expr, steps) => {
                    Trace::Found(input.renamed.get(&expr).cloned().unwrap_or(expr), steps)
                }
                other => other,
            };
            // When a frame is joined with one that was made from it, its own side is meant.
            result = match (result, next) {
                (only, Trace::Lost) | (Trace::Lost, only) => only,
                (Trace::Found(left, near), Trace::Found(_, far)) if near < far => {
                    Trace::Found(left, near)
                }
                (Trace::Found(_, 1..) | Trace::Ambiguous, right @ Trace::Found(_, 0))
                | (right @ Trace::Found(_, 0), Trace::Ambiguous) => right,
                _ => Trace::Ambiguous,
            };
        }
        result
    }

    fn within(&mut self, frame: &Frame) -> Trace {
        let node = &*frame.0;
        if node.id == Some(self.id) {
            let column = node.rows.columns.get(self.position);
            return column.map_or(Trace::Lost, |column| Trace::Found(column.value.expr.clone(), 0));
        }
        if let Some(known) = self.known.get(&Arc::as_ptr(&frame.0)) {
            return known.clone();
        }
        let trace = match self.through(&node.inputs) {
            Trace::Found(expr, steps) if node.rows.columns.iter().any(|c| c.value.expr == expr) => {
                Trace::Found(expr, steps + usize::from(!matches!(node.kind, Kind::Same)))
            }
            Trace::Found(..) => Trace::Lost,
            other => other,
        };
        self.known.insert(Arc::as_ptr(&frame.0), trace.clone());
        trace
    }
}

/// The earlier frames, nearest first, whose columns a filter or a sort of `frame` can name.
pub(super) fn within_reach(frame: &Frame) -> impl Iterator<Item = &Frame> {
    let earlier = |frame: &'_ Frame| match (&frame.0.kind, frame.0.inputs.as_slice()) {
        (Kind::Same | Kind::Narrow, [input]) => input.renamed.is_empty(),
        _ => false,
    };
    std::iter::successors(Some(frame), move |frame| {
        earlier(frame).then(|| &frame.0.inputs[0].frame)
    })
    .skip(1)
}

/// The column as it was in the nearest frame within reach that still had it.
pub(super) fn last_seen(frame: &Frame, id: i64, position: usize) -> Option<Column> {
    let mut tracer = Tracer { id, position, known: HashMap::new() };
    within_reach(frame).find_map(|earlier| match tracer.within(earlier) {
        Trace::Found(expr, _) => {
            earlier.0.rows.columns.iter().find(|column| column.value.expr == expr).cloned()
        }
        _ => None,
    })
}

/// Carries a column that a projection left out up to the top of the plan, if nothing on the way
/// groups or combines rows.
pub(super) fn exposed(plan: &LogicalPlan, column: &Expr) -> Result<Option<LogicalPlan>> {
    let Some(name) = column.try_as_col() else { return Ok(None) };
    if plan.schema().has_column(name) {
        return Ok(Some(plan.clone()));
    }
    let passes = match plan {
        LogicalPlan::Projection(_)
        | LogicalPlan::Filter(_)
        | LogicalPlan::Sort(_)
        | LogicalPlan::Limit(_)
        | LogicalPlan::Window(_)
        | LogicalPlan::Unnest(_) => true,
        LogicalPlan::Extension(extension) => {
            extension.node.as_any().is::<Hinted>() || extension.node.as_any().is::<Route>()
        }
        _ => false,
    };
    let input = if passes { exposed(plan.inputs()[0], column)? } else { None };
    let Some(input) = input else { return Ok(None) };
    Ok(Some(match plan {
        LogicalPlan::Projection(projection) => {
            let exprs = projection.expr.iter().chain([column]).cloned().collect();
            LogicalPlan::Projection(Projection::try_new(exprs, Arc::new(input))?)
        }
        LogicalPlan::Unnest(_) => plan.with_new_exprs(Vec::new(), vec![input])?,
        _ => plan.with_new_exprs(plan.expressions(), vec![input])?,
    }))
}
