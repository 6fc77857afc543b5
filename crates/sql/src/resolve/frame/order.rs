//! Sorting, and the order in which a program sees rows that it has not sorted.

use anyhow::Result;
use datafusion::logical_expr::{Expr, LogicalPlan, SortExpr};

use super::lineage::exposed;
use super::lower::Lowering;
use super::{Frame, SortTerm, Steps, Term};
use crate::resolve::names::Names;
use crate::resolve::nodes;
use crate::resolve::select::{Item, Selection};

impl Steps<'_> {
    pub fn sort(&mut self, frame: &Frame, keys: &[SortTerm]) -> Result<Frame> {
        let terms: Vec<&Term> = keys.iter().map(|key| &key.term).collect();
        if let Some((wider, terms)) = self.with_more_aggregates(frame, &terms)? {
            let keys = keys.iter().zip(terms).map(|(key, term)| SortTerm { term, ..key.clone() });
            let sorted = self.sort(&wider, &keys.collect::<Vec<_>>())?;
            return self.narrowed_to(frame, &sorted);
        }
        let place = self.place();
        let mut lowering = Lowering::of(&mut self.sql, frame);
        lowering.widened = Some(frame.0.rows.plan.clone());
        let keys = keys.iter().map(|key| Ok(lowering.sort_key(key)?.0));
        let keys = keys.collect::<Result<Vec<_>>>()?;
        let Lowering { columns, widened, .. } = lowering;
        // The hidden columns go last, since a number among the keys counts the visible ones.
        let mut selection = Selection::of(&frame.0.rows, place);
        let hidden = frame.0.rows.columns.iter().filter(|column| column.hidden);
        selection.items.extend(hidden.map(|column| Item::of(column, place)));
        self.sql.order(&keys, Names::of(&columns), &mut selection)?;
        let plan = self.sql.apply(widened.unwrap_or_default(), selection)?.plan;
        self.same_columns(frame, plan)
    }

    /// Spark sorts rows to compute a window, and gathers a small result in one partition. Programs
    /// print such rows without sorting them again, so they are given in that order here too.
    pub fn in_window_order(&mut self, frame: &Frame) -> Result<Frame> {
        let mut plan = self.rows_of(frame).plan;
        let Some(keys) = window_order(&plan) else { return Ok(frame.clone()) };
        for column in keys.iter().flat_map(|key| key.expr.column_refs()) {
            match exposed(&plan, &Expr::Column(column.clone()))? {
                Some(wider) => plan = wider,
                None => return Ok(frame.clone()),
            }
        }
        self.same_columns(frame, nodes::sort(plan, keys))
    }
}

/// The keys of the last window, if no later operator has moved its rows.
fn window_order(mut plan: &LogicalPlan) -> Option<Vec<SortExpr>> {
    while let LogicalPlan::Projection(_) | LogicalPlan::Filter(_) = plan {
        plan = plan.inputs()[0];
    }
    let LogicalPlan::Window(window) = plan else { return None };
    let call = nodes::find(window.window_expr.first()?, nodes::is_window).pop()?;
    let Expr::WindowFunction(call) = call else { return None };
    let partition = call.params.partition_by.iter().map(|key| key.clone().sort(true, true));
    let keys: Vec<SortExpr> = partition.chain(call.params.order_by.iter().cloned()).collect();
    let is_plain = !keys.iter().any(|key| key.expr.is_volatile());
    (is_plain && !call.params.partition_by.is_empty()).then_some(keys)
}
