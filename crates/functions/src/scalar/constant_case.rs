//! A CASE that sorts rows into named bands, or chooses among numbers that are at hand. DataFusion's
//! copies the rows that are left after each condition; this tries cheap conditions on all rows instead.

use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, ArrowPrimitiveType, AsArray, PrimitiveArray, UInt8Array, downcast_primitive,
};
use datafusion::arrow::buffer::{BooleanBuffer, NullBuffer};
use datafusion::arrow::compute::{concat, take};
use datafusion::common::internal_err;
use datafusion::error::Result;
use datafusion::logical_expr::{BinaryExpr, Case, Expr, Operator};
use lacrime_types::{Typed, before_normalizing};

use crate::builder::Built;
use crate::kernel::Args;
use crate::registry::{Registry, apply};

const MAX_BANDS: usize = 32;
const MAX_NUMBERS: usize = 4;

pub fn register(registry: &mut Registry) {
    registry.kernel("case", first_band);
    registry.kernel("case_of_numbers", |args| {
        macro_rules! of_type {
            ($kind:ty, $args:ident) => {
                first_number::<$kind>($args)
            };
        }
        downcast_primitive! {
            &args.returns => (of_type, args),
            other => internal_err!("a CASE of {other} was planned as one of numbers"),
        }
    });
}

/// The same value as `case`, by the quicker way if there is one.
pub fn as_constant_case(case: Typed) -> Built {
    let Expr::Case(Case { expr: None, when_then_expr: bands, else_expr }) = &case.expr else {
        return Ok(case);
    };
    let otherwise = else_expr.as_deref().cloned().unwrap_or(Typed::null(&case.data_type).expr);
    let is_band = |(test, name): &(Box<Expr>, Box<Expr>)| is_cheap(test) && is_literal(name);
    let is_plain = !case.data_type.is_nested() && is_literal(&otherwise);
    let is_at_hand = |(test, value): &(Box<Expr>, Box<Expr>)| is_cheap(test) && is_cheap(value);
    let has_numbers = case.data_type.is_numeric() && is_cheap(&otherwise);
    let kernel = match bands.len() {
        2..=MAX_BANDS if is_plain && bands.iter().all(is_band) => "case",
        1..=MAX_NUMBERS if has_numbers && bands.iter().all(is_at_hand) => "case_of_numbers",
        _ => return Ok(case),
    };
    let args = bands.iter().flat_map(|(test, name)| [*test.clone(), *name.clone()]);
    // A kernel reads only its arguments' values.
    let args = args.chain([otherwise]).map(|arg| Typed::new(arg, case.data_type.clone()));
    apply(kernel, args.collect(), case.data_type.clone())
}

fn is_literal(expr: &Expr) -> bool {
    expr.as_literal().is_some()
}

/// Whether it is quick and cannot fail, so that it may be tried on rows that do not need it.
fn is_cheap(expr: &Expr) -> bool {
    use Operator::{And, Eq, Gt, GtEq, Lt, LtEq, NotEq, Or};
    match expr {
        Expr::Column(_) | Expr::Literal(..) => true,
        Expr::BinaryExpr(BinaryExpr { left, op, right }) => {
            [And, Or, Eq, NotEq, Lt, LtEq, Gt, GtEq].contains(op)
                && is_cheap(left)
                && is_cheap(right)
        }
        Expr::Not(inner) | Expr::IsNull(inner) | Expr::IsNotNull(inner) => is_cheap(inner),
        Expr::InList(list) => is_cheap(&list.expr) && list.list.iter().all(is_literal),
        // The resolver makes a plain cast only where it cannot fail.
        Expr::Cast(cast) => is_cheap(&cast.expr),
        other => before_normalizing(other).is_some_and(is_cheap),
    }
}

/// DataFusion tries a join's filter on a column of untyped nulls, and infers nothing if that fails.
fn untyped<T>() -> Result<T> {
    internal_err!("a CASE was given a column of another type than it was planned for")
}

fn holds(args: &Args, band: usize) -> Result<BooleanBuffer> {
    let test = args.array(2 * band)?;
    let Some(test) = test.as_boolean_opt() else { return untyped() };
    Ok(test.nulls().map_or_else(|| test.values().clone(), |valid| test.values() & valid.inner()))
}

/// The arguments are as for [`first_band`], but a value may differ from row to row.
fn first_number<T: ArrowPrimitiveType>(args: &Args) -> Result<ArrayRef> {
    let valid_rows = |position: usize| match args.held(position).nulls() {
        Some(nulls) if !args.is_constant(position) => nulls.inner().clone(),
        Some(nulls) if nulls.is_null(0) => BooleanBuffer::new_unset(args.rows),
        _ => BooleanBuffer::new_set(args.rows),
    };
    let numbers = |position: usize| &args.held(position).as_primitive::<T>().values()[..];
    let last = args.count() - 1;
    let mut values = (1..last).step_by(2).chain([last]);
    if values.any(|position| args.held(position).as_primitive_opt::<T>().is_none()) {
        return untyped();
    }
    let mut valid = valid_rows(last);
    let mut chosen = match numbers(last) {
        &[constant] => vec![constant; args.rows],
        each => each.to_vec(),
    };
    for band in (0..last / 2).rev() {
        let holds = holds(args, band)?;
        match numbers(2 * band + 1) {
            &[constant] => holds.set_indices().for_each(|row| chosen[row] = constant),
            each => holds.set_indices().for_each(|row| chosen[row] = each[row]),
        }
        valid = &(&holds & &valid_rows(2 * band + 1)) | &(&!&holds & &valid);
    }
    let nulls = Some(NullBuffer::new(valid)).filter(|nulls| nulls.null_count() > 0);
    let chosen = PrimitiveArray::<T>::new(chosen.into(), nulls);
    Ok(Arc::new(chosen.with_data_type(args.returns.clone())))
}

/// The arguments are each condition and its value, then the value for the other rows.
fn first_band(args: &Args) -> Result<ArrayRef> {
    let count = args.count() / 2;
    let mut bands = vec![count as u8; args.rows];
    for band in (0..count).rev() {
        holds(args, band)?.set_indices().for_each(|row| bands[row] = band as u8);
    }
    let positions = (0..count).map(|band| 2 * band + 1).chain([2 * count]);
    let values: Vec<ArrayRef> = positions.map(|position| args.held(position).slice(0, 1)).collect();
    let values = concat(&values.iter().map(AsRef::as_ref).collect::<Vec<_>>())?;
    Ok(take(&values, &UInt8Array::from(bands), None)?)
}
