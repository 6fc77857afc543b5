//! `window(time, duration)` and `session_window(time, gap)`, which put rows into spans of time.
//!
//! A call can multiply or drop rows, so it is first resolved to a placeholder. The operators are
//! built when the SELECT or the filter that holds it is.

use std::ops::ControlFlow;
use std::sync::LazyLock;

use anyhow::Result;
use datafusion::arrow::datatypes::{DataType, Field};
use datafusion::common::{ScalarValue, plan_err};
use datafusion::logical_expr::{
    ColumnarValue, Expr, ExprSchemable, LogicalPlan, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl,
    Signature, Volatility, WindowFrame, WindowFrameBound, WindowFrameUnits, cast, ident, lit, when,
};
use datafusion::sql::sqlparser::ast::{self, GroupByExpr, visit_expressions};
use lacrime_functions::{self as functions, Call, Over};
use lacrime_types::time::MICROS_PER_DAY;
use lacrime_types::{self as types, Typed, text};

use super::group::repeat_rows;
use super::names::Names;
use super::{Column, Place, Placed, Resolver, nodes};

/// How many windows one row can fall into.
const MAX_OVERLAP: i64 = 100_000;
const MISPLACED: &str = "a time window belongs in the select list, GROUP BY or WHERE";

/// `(time, duration, slide, offset)` or `(time, end)`. All but the time are in microseconds.
#[derive(Debug, PartialEq, Eq, Hash)]
struct Placeholder(&'static str);

fn span_of(time: &DataType) -> DataType {
    DataType::Struct(
        ["start", "end"].map(|name| Field::new(name, time.clone(), true)).to_vec().into(),
    )
}

impl ScalarUDFImpl for Placeholder {
    fn name(&self) -> &str {
        self.0
    }

    fn signature(&self) -> &Signature {
        static ANY: LazyLock<Signature> =
            LazyLock::new(|| Signature::variadic_any(Volatility::Stable));
        &ANY
    }

    fn return_type(&self, arguments: &[DataType]) -> datafusion::common::Result<DataType> {
        Ok(span_of(&arguments[0]))
    }

    fn invoke_with_args(&self, _: ScalarFunctionArgs) -> datafusion::common::Result<ColumnarValue> {
        plan_err!("{MISPLACED}")
    }
}

/// `window` or `session_window`, if the expression is a call of it.
pub fn name_of(expr: &Expr) -> Option<&'static str> {
    let Expr::ScalarFunction(call) = expr else { return None };
    call.func.inner().downcast_ref::<Placeholder>().map(|placeholder| placeholder.0)
}

pub fn is_time_window(expr: &Expr) -> bool {
    name_of(expr).is_some()
}

fn is_innermost(expr: &Expr) -> bool {
    matches!(expr, Expr::ScalarFunction(call) if is_time_window(expr) && !nodes::holds(&call.args[0], is_time_window))
}

/// Reads `1 day 30 minutes`, and gives its weeks and days apart from the rest, both in microseconds.
fn micros(written: &str) -> Option<[i64; 2]> {
    let lower = written.to_lowercase();
    let words: Vec<&str> =
        lower.split_whitespace().skip_while(|word| *word == "interval").collect();
    let part = |pair: &[&str]| {
        let [amount, unit] = pair else { return None };
        let size = match unit.strip_suffix('s').unwrap_or(unit) {
            "week" => 7 * MICROS_PER_DAY,
            "day" => MICROS_PER_DAY,
            "hour" => 3_600_000_000,
            "minute" => 60_000_000,
            "second" => return text::parse_decimal(amount, 18, 6)?.try_into().ok(),
            "millisecond" => 1000,
            "microsecond" => 1,
            _ => return None,
        };
        amount.parse::<i64>().ok()?.checked_mul(size)
    };
    words.first()?;
    words.chunks(2).try_fold([0_i64; 2], |mut totals, pair| {
        let total = &mut totals[usize::from(!pair.last()?.starts_with(['w', 'd']))];
        *total = total.checked_add(part(pair)?)?;
        Some(totals)
    })
}

fn length(value: &Typed) -> Result<[i64; 2], String> {
    let found = match value.literal() {
        Some(ScalarValue::Utf8(Some(written))) => micros(&written),
        Some(ScalarValue::Int32(micros)) => micros.map(|micros| [0, micros.into()]),
        Some(ScalarValue::Int64(micros)) => micros.map(|micros| [0, micros]),
        _ => None,
    };
    found.filter(|parts| parts.iter().all(|micros| micros.unsigned_abs() < 1 << 59)).ok_or_else(|| {
        "a window's length must be constant text such as '10 minutes', in weeks or smaller units".to_owned()
    })
}

impl<'a> Resolver<'a> {
    /// The last microsecond of a window.
    pub(super) fn window_time(&self, window: Typed) -> Result<Typed, String> {
        let end = functions::field(window, "end")?;
        if !matches!(end.data_type, DataType::Timestamp(..)) {
            return Err("this is not the result of `window`".to_owned());
        }
        let last = cast(end.expr, DataType::Int64) - lit(1_i64);
        Ok(Typed::new(cast(last, end.data_type.clone()), end.data_type))
    }

    pub(super) fn time_window(&self, name: &str, args: Vec<Typed>) -> Result<Typed, String> {
        let usage = "write window(time, duration[, slide[, offset]]) or session_window(time, gap)";
        let (time, lengths) = args.split_first().ok_or(usage)?;
        let time = match time.data_type {
            DataType::Timestamp(..) => time.clone(),
            DataType::Struct(_) => self.window_time(time.clone())?,
            DataType::Utf8 | DataType::Date32 | DataType::Null => {
                types::cast(time.clone(), &types::timestamp(self.zone), self.zone)?
            }
            ref other => {
                return Err(format!("`{name}` needs a time, not {}", types::type_name(other)));
            }
        };
        let lengths = lengths.iter().map(length).collect::<Result<Vec<_>, _>>()?;
        let totals: Vec<i64> = lengths.iter().map(|[days, rest]| days + rest).collect();
        let (name, settings) = match (name, &totals[..]) {
            ("session_window", [_]) => {
                // The days of a gap move the clock, so one of them can have 23 or 25 hours.
                let [days, rest] = lengths[0];
                let days = Typed::constant((days / MICROS_PER_DAY) as i32);
                let end =
                    self.builtin("timestampadd", vec![Typed::constant("DAY"), days, time.clone()])?;
                ("session_window", vec![cast(end.expr, DataType::Int64) + lit(rest)])
            }
            ("window", [duration, rest @ ..]) if rest.len() <= 2 => {
                let (slide, offset) =
                    (*rest.first().unwrap_or(duration), *rest.get(1).unwrap_or(&0));
                if slide <= 0 || slide > *duration || offset.abs() >= slide {
                    let rule =
                        "a window's slide must be above 0 and its offset, and at most its duration";
                    return Err(rule.to_owned());
                }
                if duration / slide >= MAX_OVERLAP {
                    return Err(format!(
                        "a row can fall into at most {MAX_OVERLAP} windows; slide further"
                    ));
                }
                ("window", [*duration, slide, offset].map(lit).to_vec())
            }
            _ => return Err(usage.to_owned()),
        };
        let args = [time.expr].into_iter().chain(settings).collect();
        Ok(Typed::new(ScalarUDF::from(Placeholder(name)).call(args), span_of(&time.data_type)))
    }

    /// The column `window` or `session_window` that a call in GROUP BY makes.
    pub(super) fn grouped_window(
        &mut self,
        group_by: &GroupByExpr,
        names: Names,
    ) -> Result<Option<Column>> {
        let ControlFlow::Break(call) = visit_expressions(group_by, |expr| match expr {
            ast::Expr::Function(call)
                if matches!(&*super::call::name_of(call), "window" | "session_window") =>
            {
                ControlFlow::Break(expr.clone())
            }
            _ => ControlFlow::Continue(()),
        }) else {
            return Ok(None);
        };
        let value = self.expr(&call, names)?;
        Ok(name_of(&value.expr).map(|name| Column::new(name, value)))
    }

    pub(super) fn check_no_time_window(&self, placed: &Placed) -> Result<()> {
        match nodes::holds(&placed.value.expr, is_time_window) {
            true => Err(self.error_at(placed.place, MISPLACED)),
            false => Ok(()),
        }
    }

    /// Computes the time windows of `keys` and `values`, and makes those and `later` name them.
    pub(super) fn time_windows(
        &mut self,
        mut plan: LogicalPlan,
        keys: &mut [Placed<'a>],
        values: &mut [&mut Placed<'a>],
        later: usize,
    ) -> Result<LogicalPlan> {
        loop {
            let sources =
                keys.iter().chain(values[..values.len() - later].iter().map(|each| &**each));
            let calls: Vec<(&Expr, Place)> = sources
                .flat_map(|each| {
                    nodes::find(&each.value.expr, is_innermost)
                        .into_iter()
                        .map(|call| (call, each.place))
                })
                .collect();
            let Some(&(whole @ Expr::ScalarFunction(call), place)) = calls.first() else {
                values.iter().try_for_each(|each| self.check_no_time_window(each))?;
                return Ok(plan);
            };
            if let Some((_, place)) = calls.iter().find(|(other, _)| *other != whole) {
                return Err(self.error_at(*place, "a SELECT can have only one kind of time window"));
            }
            let number = |at: usize| match call.args.get(at).and_then(Expr::as_literal) {
                Some(ScalarValue::Int64(Some(micros))) => *micros,
                _ => 0,
            };
            let mut time =
                Placed { value: Typed::new(call.args[0].clone(), DataType::Null), place };
            self.check_plain(&time.value, place.at, "a time window")?;
            plan = self.subqueries(plan, &mut [&mut time])?;
            let time_type = time.value.expr.get_type(plan.schema())?;
            let micros = Typed::new(cast(time.value.expr, DataType::Int64), DataType::Int64);
            let (extended, micros) = self.compute(plan, "time", micros)?;
            plan = nodes::filter(extended, vec![micros.expr.clone().is_not_null()])?;
            let (bounded, bounds) = if call.name() == "window" {
                self.fixed_windows(plan, micros.expr, [1, 2, 3].map(number))?
            } else if keys.iter().all(|key| key.value.expr != *whole) {
                // Spark merges the rows' own spans only where the call is a whole grouping key.
                let end = call.args[1].clone();
                (
                    nodes::filter(plan, vec![end.clone().gt(micros.expr.clone())])?,
                    [micros.expr, end],
                )
            } else {
                let others =
                    keys.iter().filter(|key| !nodes::holds(&key.value.expr, is_time_window));
                let others = others.map(|key| types::normalized(key.value.clone()).expr).collect();
                self.sessions(plan, [micros.expr, call.args[1].clone()], others, place)?
            };
            let fields = ["start", "end"].into_iter().zip(bounds).flat_map(|(name, micros)| {
                [
                    Typed::constant(name),
                    Typed::new(cast(micros, time_type.clone()), time_type.clone()),
                ]
            });
            let span = self.builtin("named_struct", fields.collect());
            let span = span.map_err(|message| self.error_at(place, message))?;
            let (extended, column) = self.compute(bounded, call.name(), span)?;
            plan = extended;
            let pair = [(whole.clone(), column.expr)];
            for each in keys.iter_mut().chain(values.iter_mut().map(|each| &mut **each)) {
                nodes::substitute(&mut each.value.expr, &pair)?;
            }
        }
    }

    /// Repeats each row for each window that holds it, and gives the window's bounds.
    fn fixed_windows(
        &mut self,
        mut plan: LogicalPlan,
        time: Expr,
        [duration, slide, offset]: [i64; 3],
    ) -> Result<(LogicalPlan, [Expr; 2])> {
        let past_start = ((time.clone() - lit(offset)) % lit(slide) + lit(slide)) % lit(slide);
        let mut start = time.clone() - past_start;
        if slide < duration {
            let copy = self.fresh("overlap");
            plan = repeat_rows(plan, (duration as u64).div_ceil(slide as u64) as usize, &copy)?;
            start = start - cast(ident(copy), DataType::Int64) * lit(slide);
            plan = nodes::filter(plan, vec![time.lt(start.clone() + lit(duration))])?;
        }
        Ok((plan, [start.clone(), start + lit(duration)]))
    }

    /// A session starts at a row that comes after the ends of all the rows before it.
    fn sessions(
        &mut self,
        plan: LogicalPlan,
        [time, end]: [Expr; 2],
        keys: Vec<Expr>,
        place: Place<'a>,
    ) -> Result<(LogicalPlan, [Expr; 2])> {
        let mut plan = nodes::filter(plan, vec![end.clone().gt(time.clone())])?;
        let mut latest = |value: Expr, partition_by: Vec<Expr>, last: Option<WindowFrameBound>| {
            let first = WindowFrameBound::Preceding(ScalarValue::UInt64(None));
            let over = Over {
                partition_by: partition_by.into_iter().filter(Expr::any_column_refs).collect(),
                order_by: last.iter().map(|_| time.clone().sort(true, true)).collect(),
                frame: last.map(|last| match last {
                    WindowFrameBound::CurrentRow => {
                        WindowFrame::new_bounds(WindowFrameUnits::Range, first, last)
                    }
                    _ => WindowFrame::new_bounds(WindowFrameUnits::Rows, first, last),
                }),
            };
            let args = vec![Typed::new(value, DataType::Int64)];
            let call = Call { args, over: Some(over), time_zone: self.zone, ..Call::default() };
            let value =
                functions::call("max", call).map_err(|message| self.error_at(place, message))?;
            let mut placed = Placed { value, place };
            plan = self.windows(std::mem::take(&mut plan), &mut [&mut placed])?;
            anyhow::Ok(placed.value.expr)
        };
        let row_before = WindowFrameBound::Preceding(ScalarValue::from(1_u64));
        let previous = latest(end.clone(), keys.clone(), Some(row_before))?;
        let opens = when(time.clone().gt(previous).is_not_false(), time.clone()).end()?;
        let start = latest(opens, keys.clone(), Some(WindowFrameBound::CurrentRow))?;
        let last = latest(end, [keys, vec![start.clone()]].concat(), None)?;
        Ok((plan, [start, last]))
    }
}
