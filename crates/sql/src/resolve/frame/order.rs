//! Sorting, and the order in which a program sees rows that it has not sorted.

use anyhow::Result;
use datafusion::arrow::datatypes::DataType;
use datafusion::logical_expr::{Aggregate, Expr, LogicalPlan, SortExpr, Window, ident};
use lacrime_types::Typed;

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

    /// Programs print grouped and ranked rows without sorting them. Spark promises no order there,
    /// but gives a small result in the same one each time, and so we give it in that order too.
    /// `partitions` is the setting `spark.sql.shuffle.partitions`.
    pub fn in_usual_order(&mut self, frame: &Frame, partitions: i32) -> Result<Frame> {
        let mut plan = self.rows_of(frame).plan;
        let mut last = &plan;
        while let LogicalPlan::Projection(_) | LogicalPlan::Filter(_) = last {
            last = last.inputs()[0];
        }
        let keys = match last {
            LogicalPlan::Window(window) => window_order(window),
            LogicalPlan::Aggregate(aggregate) if !aggregate.group_expr.is_empty() => {
                self.group_order(aggregate, partitions)
            }
            _ => None,
        };
        let Some(keys) = keys else { return Ok(frame.clone()) };
        for column in keys.iter().flat_map(|key| key.expr.column_refs()) {
            match exposed(&plan, &Expr::Column(column.clone()))? {
                Some(wider) => plan = wider,
                None => return Ok(frame.clone()),
            }
        }
        self.same_columns(frame, nodes::sort(plan, keys))
    }

    /// Groups come in the order of their shuffle partitions. If an aggregate keeps values that have
    /// no fixed size, and collects none, Spark sorts the groups by their keys instead.
    fn group_order(&self, aggregate: &Aggregate, partitions: i32) -> Option<Vec<SortExpr>> {
        let (key_fields, results) = aggregate.schema.fields().split_at(aggregate.group_expr.len());
        let keys =
            key_fields.iter().map(|key| Typed::new(ident(key.name()), key.data_type().clone()));
        let keys: Vec<Typed> = keys.collect();
        let has =
            |test: fn(&DataType) -> bool| results.iter().any(|result| test(result.data_type()));
        let is_sorted =
            has(|each| matches!(each, DataType::Utf8 | DataType::Binary | DataType::Struct(_)))
                && !has(|each| matches!(each, DataType::List(_)));
        let hash = self.sql.builtin("hash", keys.clone()).ok()?;
        let partition = self.sql.builtin("pmod", vec![hash, Typed::constant(partitions)]).ok()?;
        let keys = (!is_sorted).then_some(partition).into_iter().chain(keys);
        Some(keys.map(|key| key.expr.sort(true, true)).collect())
    }
}

/// Spark sorts the rows by the window's keys to compute it.
fn window_order(window: &Window) -> Option<Vec<SortExpr>> {
    let call = nodes::find(window.window_expr.first()?, nodes::is_window).pop()?;
    let Expr::WindowFunction(call) = call else { return None };
    let partition = call.params.partition_by.iter().map(|key| key.clone().sort(true, true));
    let keys: Vec<SortExpr> = partition.chain(call.params.order_by.iter().cloned()).collect();
    let is_plain = !keys.iter().any(|key| key.expr.is_volatile());
    (is_plain && !call.params.partition_by.is_empty()).then_some(keys)
}
