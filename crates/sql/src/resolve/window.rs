//! Window specifications, and the operators that compute window functions.

use anyhow::Result;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::functions_window::rank::dense_rank_udwf;
use datafusion::logical_expr::expr::WindowFunction;
use datafusion::logical_expr::{
    Expr, ExprSchemable, LogicalPlan, WindowFrame, WindowFrameBound, WindowFrameUnits, cast, ident,
};
use datafusion::sql::sqlparser::ast::{self, Ident, NamedWindowExpr, WindowSpec, WindowType};
use datafusion::sql::sqlparser::tokenizer::Location;
use indexmap::{IndexMap, IndexSet};
use lacrime_base::error::suggest;
use lacrime_functions::{Over, SortKey};
use lacrime_types::time::MICROS_PER_DAY;
use lacrime_types::{self as types, Typed, type_name};

use super::names::Names;
use super::order::{sort_expr, sort_key};
use super::{Placed, Resolver, nodes, same_name};
use crate::syntax::start;

/// The call ordered by its keys' rank, if DataFusion could not find the peers of a RANGE frame by
/// the keys themselves. It refuses some types, and misplaces the nulls within arrays and structs.
fn ordered_by_rank(call: &WindowFunction, input: &DFSchema) -> Option<Expr> {
    let is_awkward = |key: DataType| {
        key.is_nested()
            || matches!(key, DataType::Binary | DataType::Interval(_) | DataType::Duration(_))
    };
    let params = &call.params;
    if params.window_frame.units != WindowFrameUnits::Range
        || !params.order_by.iter().any(|key| key.expr.get_type(input).is_ok_and(is_awkward))
    {
        return None;
    }
    let mut rank = WindowFunction::new(dense_rank_udwf(), Vec::new());
    rank.params.partition_by.clone_from(&params.partition_by);
    rank.params.order_by.clone_from(&params.order_by);
    rank.params.window_frame = WindowFrame::new(Some(true));
    let mut call = call.clone();
    call.params.order_by = vec![cast(rank.into(), DataType::Int64).sort(true, true)];
    Some(call.into())
}

fn is_innermost(expr: &Expr) -> bool {
    let Expr::WindowFunction(window) = expr else { return false };
    let params = &window.params;
    let mut parts = params
        .args
        .iter()
        .chain(&params.partition_by)
        .chain(params.order_by.iter().map(|key| &key.expr));
    !parts.any(|part| nodes::holds(part, nodes::is_window))
}

fn distance_type(bound: &WindowFrameBound) -> Option<DataType> {
    match bound {
        WindowFrameBound::Preceding(distance) | WindowFrameBound::Following(distance) => {
            (!distance.is_null()).then(|| distance.data_type())
        }
        WindowFrameBound::CurrentRow => None,
    }
}

impl<'a> Resolver<'a> {
    fn key(&mut self, expr: &ast::Expr, names: Names) -> Result<Typed> {
        let key = self.placed_expr(expr, names)?;
        self.check_comparable(&key)?;
        Ok(key.value)
    }

    pub(super) fn over(&mut self, window: &WindowType, at: Location, names: Names) -> Result<Over> {
        let window = match window {
            WindowType::WindowSpec(WindowSpec {
                window_name: Some(name),
                partition_by,
                order_by,
                window_frame: None,
            }) if partition_by.is_empty() && order_by.is_empty() => {
                self.named_window(name, names)?
            }
            WindowType::WindowSpec(window) => window,
            WindowType::NamedWindow(name) => self.named_window(name, names)?,
        };
        if let Some(name) = &window.window_name {
            return Err(self.unsupported(name.span.start, "adding clauses to a named window"));
        }
        let names = Names { windows: &[], ..names };
        let mut over = Over::default();
        for expr in &window.partition_by {
            over.partition_by.push(types::normalized(self.key(expr, names)?).expr);
        }
        over.partition_by.retain(|key| !matches!(key, Expr::Literal(..)));
        let mut keys = Vec::new();
        for key in &window.order_by {
            keys.push(sort_key(self.key(&key.expr, names)?, &key.options));
        }
        over.frame = window
            .window_frame
            .as_ref()
            .map(|frame| self.frame(frame, &mut keys, at))
            .transpose()?;
        over.order_by = keys.into_iter().map(sort_expr).collect();
        Ok(over)
    }

    fn named_window<'n>(&self, mut name: &'n Ident, names: Names<'n>) -> Result<&'n WindowSpec> {
        for _ in names.windows {
            match names
                .windows
                .iter()
                .find(|window| same_name(&window.0.value, &name.value))
                .map(|window| &window.1)
            {
                Some(NamedWindowExpr::WindowSpec(window)) => return Ok(window),
                Some(NamedWindowExpr::NamedWindow(other)) => name = other,
                None => break,
            }
        }
        let known = names.windows.iter().map(|window| window.0.value.as_str());
        Err(self.error(
            name.span.start,
            format!("no WINDOW clause defines `{}`{}", name.value, suggest(&name.value, known)),
        ))
    }

    fn frame(
        &mut self,
        frame: &ast::WindowFrame,
        keys: &mut [SortKey],
        at: Location,
    ) -> Result<WindowFrame> {
        use ast::WindowFrameBound::{CurrentRow, Following, Preceding};
        let bounds = [&frame.start_bound, frame.end_bound.as_ref().unwrap_or(&CurrentRow)];
        let whole = matches!(bounds, [Preceding(None), Following(None)]);
        let by_rows = frame.units == ast::WindowFrameUnits::Rows || whole;
        if !by_rows && keys.is_empty() {
            return Err(self.error(at, "a RANGE frame needs an ORDER BY"));
        }
        let mut bound = |bound: &ast::WindowFrameBound| -> Result<WindowFrameBound> {
            let offset = match bound {
                CurrentRow => return Ok(WindowFrameBound::CurrentRow),
                Preceding(None) | Following(None) => ScalarValue::UInt64(None),
                Preceding(Some(rows)) | Following(Some(rows)) if by_rows => match self
                    .integer(rows, "a frame's bound")?
                {
                    count @ 0..=0x7fff_ffff => ScalarValue::from(count as u64),
                    _ => {
                        return Err(
                            self.error(start(rows), "a frame's bound must be from 0 to 2147483647")
                        );
                    }
                },
                Preceding(Some(distance)) | Following(Some(distance)) => {
                    self.range_offset(distance, keys)?
                }
            };
            Ok(if let Preceding(_) = bound {
                WindowFrameBound::Preceding(offset)
            } else {
                WindowFrameBound::Following(offset)
            })
        };
        let (first, last) = (bound(bounds[0])?, bound(bounds[1])?);
        let backwards = match (&first, &last) {
            _ if matches!(bounds, [Following(None), _] | [_, Preceding(None)]) => true,
            (WindowFrameBound::Preceding(first), WindowFrameBound::Preceding(last)) => {
                !first.is_null() && first < last
            }
            (WindowFrameBound::Following(first), WindowFrameBound::Following(last)) => {
                !last.is_null() && first > last
            }
            _ => matches!(
                bounds,
                [Following(_), CurrentRow | Preceding(_)] | [CurrentRow, Preceding(_)]
            ),
        };
        if backwards {
            return Err(self.error(at, "this frame ends before it starts"));
        }
        let distances: Vec<DataType> =
            [&first, &last].into_iter().filter_map(distance_type).collect();
        if distances.first() != distances.last() {
            return Err(self.error(at, "give both bounds as intervals, or both as numbers"));
        }
        // DataFusion's ranges go by the keys' differences, which overflow and which dates do not have.
        if let ([key], Some(DataType::Int64)) = (keys, distances.first()) {
            key.value = Typed::new(cast(key.value.expr.clone(), DataType::Int64), DataType::Int64);
        }
        Ok(WindowFrame::new_bounds(
            if by_rows { WindowFrameUnits::Rows } else { WindowFrameUnits::Range },
            first,
            last,
        ))
    }

    fn range_offset(&mut self, distance: &ast::Expr, keys: &[SortKey]) -> Result<ScalarValue> {
        let [key] = keys else {
            return Err(self.error(
                start(distance),
                "a RANGE frame with a distance needs exactly one ORDER BY key",
            ));
        };
        let (value, key_type) = (self.expr(distance, Names::default())?, &key.value.data_type);
        let times = matches!(key_type, DataType::Date32 | DataType::Timestamp(..));
        let offset = match value.literal() {
            Some(ScalarValue::IntervalYearMonth(Some(months @ 0..))) if times => {
                Some(ScalarValue::new_interval_mdn(months, 0, 0))
            }
            Some(ScalarValue::IntervalDayTime(Some(span))) if times && span.days >= 0 => {
                Some(ScalarValue::new_interval_mdn(0, span.days, 0))
            }
            Some(ScalarValue::DurationMicrosecond(Some(micros @ 0..)))
                if matches!(key_type, DataType::Timestamp(..)) =>
            {
                Some(ScalarValue::new_interval_mdn(
                    0,
                    (micros / MICROS_PER_DAY) as i32,
                    micros % MICROS_PER_DAY * 1000,
                ))
            }
            Some(number)
                if value.data_type.is_numeric()
                    && (key_type.is_numeric() || *key_type == DataType::Date32) =>
            {
                let to = if key_type.is_integer() || times { &DataType::Int64 } else { key_type };
                let offset = types::cast(Typed::constant(number), to, self.zone)
                    .ok()
                    .and_then(|offset| offset.literal());
                offset.filter(|offset| {
                    !offset.is_null() && ScalarValue::new_zero(to).is_ok_and(|zero| *offset >= zero)
                })
            }
            _ => None,
        };
        offset.ok_or_else(|| {
            self.error(
                start(distance),
                format!("this is not a distance between values of type {}", type_name(key_type)),
            )
        })
    }

    /// Above another window, computes the operands of the innermost calls first. DataFusion would
    /// move an operand that occurs twice below both windows, even if it names the lower one's result.
    fn with_plain_operands(
        &mut self,
        plan: LogicalPlan,
        values: &mut [&mut Placed<'a>],
    ) -> Result<LogicalPlan> {
        let calls = values.iter().flat_map(|each| nodes::find(&each.value.expr, is_innermost));
        let calls: IndexSet<Expr> = calls.cloned().collect();
        if calls.is_empty() || !plan.exists(|node| Ok(matches!(node, LogicalPlan::Window(_))))? {
            return Ok(plan);
        }
        let (mut operands, mut plain_calls) = (IndexMap::new(), Vec::new());
        for call in calls {
            let plain = call.clone().map_children(|operand| {
                if operand.try_as_col().is_some() || !operand.any_column_refs() {
                    return Ok(Transformed::no(operand));
                }
                let name = operands.entry(operand).or_insert_with(|| self.fresh("operand"));
                Ok(Transformed::yes(ident(&*name)))
            })?;
            plain_calls.push((call, plain.data));
        }
        for each in values {
            nodes::substitute(&mut each.value.expr, &plain_calls)?;
        }
        let operands = operands.into_iter().map(|(operand, name)| operand.alias(name));
        Ok(nodes::extend(plan, operands.collect())?)
    }

    /// Computes the values' window functions, innermost first, and makes the values name the results.
    pub(super) fn windows(
        &mut self,
        mut plan: LogicalPlan,
        values: &mut [&mut Placed<'a>],
    ) -> Result<LogicalPlan> {
        // A sort evaluates its keys more than once, and `monotonically_increasing_id` sees the rows' order.
        let windows =
            values.iter().flat_map(|each| nodes::find(&each.value.expr, nodes::is_window));
        let random: IndexSet<Expr> =
            windows.flat_map(|window| nodes::find(window, nodes::is_random)).cloned().collect();
        for call in random {
            let name = self.fresh("random");
            plan = nodes::extend(self.keep_order(plan)?, vec![call.clone().alias(&name)])?;
            let pair = [(call, ident(name))];
            values
                .iter_mut()
                .try_for_each(|each| nodes::substitute(&mut each.value.expr, &pair))?;
        }
        loop {
            plan = self.with_plain_operands(plan, values)?;
            let calls: IndexSet<&Expr> = values
                .iter()
                .flat_map(|each| nodes::find(&each.value.expr, is_innermost))
                .collect();
            if calls.is_empty() {
                return Ok(plan);
            }
            let mut groups: IndexMap<_, Vec<Expr>> = IndexMap::new();
            let mut results = Vec::new();
            for call in calls {
                let Expr::WindowFunction(window) = call else { continue };
                if let Some(ranked) = ordered_by_rank(window, plan.schema()) {
                    results.push((call.clone(), ranked));
                    continue;
                }
                let name = self.fresh(window.fun.name());
                groups
                    .entry((&window.params.partition_by, &window.params.order_by))
                    .or_default()
                    .push(call.clone().alias(&name));
                results.push((call.clone(), ident(name)));
            }
            // Windows over all rows go last, since they gather the rows in one task.
            groups.sort_by_cached_key(|(partition_by, _), _| partition_by.is_empty());
            plan = groups.into_values().try_fold(plan, nodes::window)?;
            values
                .iter_mut()
                .try_for_each(|each| nodes::substitute(&mut each.value.expr, &results))?;
        }
    }
}
