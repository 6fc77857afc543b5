//! Window functions.
//!
//! A plan on its way to an executor loses IGNORE NULLS and the mark that the optimizer reversed a
//! window. So the functions that look at other rows are our own: they cannot be reversed, and
//! whether they skip nulls is a literal argument.

use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, Int32Array};
use datafusion::arrow::datatypes::{DataType, Field, FieldRef, Int32Type};
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::functions_window::{cume_dist, rank, row_number};
use datafusion::logical_expr::expr::WindowFunction;
use datafusion::logical_expr::function::{PartitionEvaluatorArgs, WindowUDFFieldArgs};
use datafusion::logical_expr::{
    Cast, Expr, Operator, PartitionEvaluator, Signature, Volatility, WindowFrame,
    WindowFunctionDefinition, WindowUDF, WindowUDFImpl,
};
use lacrime_types::{self as types, Arithmetic, Typed};

use super::builder::{Builder, Built, Want, is_not_null, is_null};
use super::kernel::gather;
use super::keys::validity;
use super::registry::{MANY, REGISTRY, Registry, apply};
use super::{Kind, Over};

pub fn register(registry: &mut Registry) {
    for (name, method) in
        [("shift", Method::Shift), ("nth_value", Method::Nth), ("ntile", Method::Tile)]
    {
        let signature = Signature::user_defined(Volatility::Immutable);
        let function = Window { name: format!("spark_{name}"), method, signature };
        registry.windows.insert(name, Arc::new(WindowUDF::new_from_impl(function)));
    }
    let ranks = [
        ("row_number", row_number::row_number_udwf(), DataType::Int32),
        ("rank", rank::rank_udwf(), DataType::Int32),
        ("dense_rank", rank::dense_rank_udwf(), DataType::Int32),
        ("percent_rank", rank::percent_rank_udwf(), DataType::Float64),
        ("cume_dist", cume_dist::cume_dist_udwf(), DataType::Float64),
    ];
    for (name, function, returns) in ranks {
        // Spark takes arguments to the ranks, and ignores them.
        let most = if name.ends_with("rank") { MANY } else { 0 };
        registry.define(Kind::Window, name, 0..=most, move |call| {
            let rank = node(Arc::clone(&function).into(), vec![], &frameless(call)?);
            let rank = if returns == DataType::Int32 {
                Expr::Cast(Cast::new(Box::new(rank), DataType::Int32))
            } else {
                rank
            };
            Ok(Typed::new(rank, returns.clone()))
        });
    }
    registry.define(Kind::Window, "ntile", 1..=1, |call| {
        ours("ntile", vec![Typed::constant(positive(call, 0)?)], &frameless(call)?)
    });
    registry.define(Kind::Window, "lag lead", 1..=3, |call| {
        let offset = if call.count() > 1 { call.constant_int(1)? } else { 1 };
        let offset = if call.name == "lag" { offset.saturating_neg() } else { offset };
        let value = call.given(0);
        let default = match call.args.get(2) {
            Some(default) => {
                types::implicit_cast(default.clone(), &value.data_type, call.time_zone)
                    .map_err(|_| call.wrong_type(2, &types::type_name(&value.data_type)))?
            }
            None => Typed::null(&value.data_type),
        };
        ours(
            "shift",
            vec![value, Typed::constant(offset), Typed::constant(call.ignore_nulls), default],
            &frameless(call)?,
        )
    });
    registry.kernel("decimal_difference", |args| {
        args.decimals(|row| row.decimal(0)?.checked_sub(row.decimal(1)?))
    });
    registry.define(Kind::Window, "counter_diff", 1..=2, counter_diff);
    registry.define(Kind::Window, "nth_value", 2..=2, |call| {
        nth_value(call.arg(0, Want::Any)?, positive(call, 1)?, call.ignore_nulls, ordered(call)?)
    });
}

/// How much a counter grew since its last reading. After a reset, which a lower count or a later
/// start time shows, that is not known.
fn counter_diff(call: &Builder) -> Built {
    (0..call.count()).try_for_each(|position| call.repeatable(position))?;
    let (count, over) = (call.arg(0, Want::Number)?, frameless(call)?);
    let before = |value: Typed| {
        let none = Typed::null(&value.data_type);
        ours("shift", vec![value, Typed::constant(-1), Typed::constant(true), none], &over)
    };
    let is_less = |left: &Typed, right: &Typed| {
        types::compare(Operator::Lt, left.clone(), right.clone(), call.time_zone)
    };
    let failure =
        |reason: &str| call.scalar("raise_error", vec![Typed::constant(call.refuse(reason))]);
    let (last, unknown) = (before(count.clone())?, Typed::null(&count.data_type));
    let mut branches = vec![(is_null(count.clone()), unknown.clone())];
    branches
        .push((is_less(&count, &Typed::constant(0))?, failure("a counter cannot be negative")?));
    if call.count() > 1 {
        // In an array, a null start time still counts as that of the last reading.
        let start = call.arg(1, Want::Time)?;
        let starts = call.choose(
            is_not_null(count.clone()),
            call.scalar("array", vec![start.clone()])?,
            None,
        )?;
        let last_start = call.scalar("get", vec![before(starts)?, Typed::constant(0)])?;
        branches.push((
            is_less(&start, &last_start)?,
            failure("a start time is earlier than the one before it")?,
        ));
        branches.push((is_less(&last_start, &start)?, unknown.clone()));
    }
    branches.push((is_less(&count, &last)?, unknown));
    let growth = match count.data_type {
        // Neither is negative, so the difference needs no further digit.
        DataType::Decimal128(..) => {
            apply("decimal_difference", vec![count.clone(), last], count.data_type)?
        }
        _ => types::arithmetic(Arithmetic::Subtract, count, last, call.time_zone)?,
    };
    types::case(branches, Some(growth), call.time_zone)
}

/// The `n`th value of the frame, from its end if `n` is negative.
pub fn nth_value(value: Typed, n: i32, ignore_nulls: bool, over: &Over) -> Built {
    ours("nth_value", vec![value, Typed::constant(n), Typed::constant(ignore_nulls)], over)
}

pub fn node(function: WindowFunctionDefinition, args: Vec<Expr>, over: &Over) -> Expr {
    let mut window = WindowFunction::new(function, args);
    window.params.partition_by = over.partition_by.clone();
    window.params.order_by = over.order_by.clone();
    let by_default = || WindowFrame::new((!over.order_by.is_empty()).then_some(false));
    window.params.window_frame = over.frame.clone().unwrap_or_else(by_default);
    window.into()
}

/// Each of our window functions returns the type of its first argument.
fn ours(name: &str, args: Vec<Typed>, over: &Over) -> Built {
    let function = REGISTRY
        .windows
        .get(name)
        .ok_or_else(|| format!("the window function `{name}` is missing"))?;
    let returns = args[0].data_type.clone();
    let args = args.into_iter().map(|arg| arg.expr).collect();
    Ok(Typed::new(node(Arc::clone(function).into(), args, over), returns))
}

fn positive(call: &Builder, position: usize) -> Result<i32, String> {
    let number = call.constant_int(position)?;
    if number > 0 {
        Ok(number)
    } else {
        Err(format!("argument {} of `{}` must be positive", position + 1, call.name))
    }
}

fn ordered<'a>(call: &'a Builder) -> Result<&'a Over, String> {
    let over = call.over.as_ref().filter(|over| !over.order_by.is_empty());
    over.ok_or_else(|| format!("`{}` needs an ordered window: add OVER (ORDER BY ...)", call.name))
}

/// The window of a function that has no use for a frame.
fn frameless(call: &Builder) -> Result<Over, String> {
    let over = ordered(call)?;
    let running = WindowFrame::new(Some(true));
    let is_running = |frame: &WindowFrame| {
        frame.start_bound.is_unbounded() && frame.end_bound == running.end_bound
    };
    if !over.frame.as_ref().is_none_or(is_running) {
        return Err(format!("`{}` does not take a window frame; remove ROWS or RANGE", call.name));
    }
    Ok(Over { frame: Some(running), ..over.clone() })
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
enum Method {
    /// Takes the value, the offset, whether to skip nulls, and the default.
    Shift,
    /// Takes the value, its number in the frame, and whether to skip nulls.
    Nth,
    /// Takes the number of tiles.
    Tile,
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Window {
    name: String,
    method: Method,
    signature: Signature,
}

impl WindowUDFImpl for Window {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, given: &[DataType]) -> Result<Vec<DataType>> {
        Ok(given.to_vec())
    }

    fn field(&self, args: WindowUDFFieldArgs) -> Result<FieldRef> {
        let returns =
            args.input_fields().first().map_or(DataType::Null, |first| first.data_type().clone());
        Ok(Arc::new(Field::new(args.name(), returns, true)))
    }

    fn partition_evaluator(
        &self,
        _: PartitionEvaluatorArgs,
    ) -> Result<Box<dyn PartitionEvaluator>> {
        Ok(Box::new(Evaluator { method: self.method, counted: None }))
    }
}

/// Is given one whole partition.
#[derive(Debug)]
struct Evaluator {
    method: Method,
    counted: Option<Vec<usize>>,
}

fn int_setting(values: &[ArrayRef], position: usize) -> i64 {
    values[position].as_primitive::<Int32Type>().value(0).into()
}

/// The rows that an offset counts.
fn counted_rows(values: &[ArrayRef]) -> Vec<usize> {
    let (skip_nulls, valid) = (values[2].as_boolean().value(0), validity(&values[0]));
    (0..values[0].len()).filter(|row| !skip_nulls || valid(*row)).collect()
}

impl PartitionEvaluator for Evaluator {
    fn uses_window_frame(&self) -> bool {
        self.method == Method::Nth
    }

    fn evaluate(&mut self, values: &[ArrayRef], frame: &Range<usize>) -> Result<ScalarValue> {
        let counted = self.counted.get_or_insert_with(|| counted_rows(values));
        let from = counted.partition_point(|row| *row < frame.start);
        let inside = &counted[from..counted.partition_point(|row| *row < frame.end).max(from)];
        let n = int_setting(values, 1);
        let position = if n > 0 { n - 1 } else { inside.len() as i64 + n };
        match usize::try_from(position).ok().and_then(|position| inside.get(position)) {
            Some(row) => ScalarValue::try_from_array(&values[0], *row),
            None => ScalarValue::try_new_null(values[0].data_type()),
        }
    }

    fn evaluate_all(&mut self, values: &[ArrayRef], rows: usize) -> Result<ArrayRef> {
        if rows == 0 {
            return Ok(Arc::clone(&values[0]));
        }
        if self.method == Method::Tile {
            return Ok(Arc::new(tiles(rows, int_setting(values, 0) as usize)));
        }
        let offset = int_setting(values, 1);
        if offset == 0 {
            return Ok(Arc::clone(&values[0]));
        }
        let counted = counted_rows(values);
        let mut before = 0;
        let picks = (0..rows).map(|row| {
            let is_counted = counted.get(before) == Some(&row);
            let target = before as i64 + offset - i64::from(offset > 0 && !is_counted);
            before += usize::from(is_counted);
            let found = usize::try_from(target).ok().and_then(|target| counted.get(target));
            found.map_or((1, row), |found| (0, *found))
        });
        gather(&[&values[0], &values[3]], &picks.collect::<Vec<_>>())
    }
}

/// The first tiles each get one of the rows that are left over.
fn tiles(rows: usize, tiles: usize) -> Int32Array {
    let (size, larger) = (rows / tiles, rows % tiles);
    let in_larger = larger * (size + 1);
    let tile = |row: usize| {
        if row < in_larger { row / (size + 1) } else { larger + (row - in_larger) / size }
    };
    Int32Array::from_iter_values((0..rows).map(|row| tile(row) as i32 + 1))
}
