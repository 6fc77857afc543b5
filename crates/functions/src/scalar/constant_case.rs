//! A CASE that sorts rows into named bands. DataFusion's copies the rows that are left after each
//! condition; this tries cheap conditions on all rows instead.

use datafusion::arrow::array::{Array, ArrayRef, AsArray, UInt8Array};
use datafusion::arrow::compute::{concat, take};
use datafusion::error::Result;
use datafusion::logical_expr::{BinaryExpr, Case, Expr, Operator};
use lacrime_types::{Typed, before_normalizing};

use crate::builder::Built;
use crate::kernel::Args;
use crate::registry::{Registry, apply};

const MAX_BANDS: usize = 32;

pub fn register(registry: &mut Registry) {
    registry.kernel("case", first_band);
}

/// The same value as `case`, by the quicker way if there is one.
pub fn as_constant_case(case: Typed) -> Built {
    let Expr::Case(Case { expr: None, when_then_expr: bands, else_expr }) = &case.expr else {
        return Ok(case);
    };
    let otherwise = else_expr.as_deref().cloned().unwrap_or(Typed::null(&case.data_type).expr);
    let is_band = |(test, name): &(Box<Expr>, Box<Expr>)| is_cheap(test) && is_literal(name);
    let is_plain = !case.data_type.is_nested() && is_literal(&otherwise);
    if !(is_plain && (2..=MAX_BANDS).contains(&bands.len()) && bands.iter().all(is_band)) {
        return Ok(case);
    }
    let args = bands.iter().flat_map(|(test, name)| [*test.clone(), *name.clone()]);
    // A kernel reads only its arguments' values.
    let args = args.chain([otherwise]).map(|arg| Typed::new(arg, case.data_type.clone()));
    apply("case", args.collect(), case.data_type.clone())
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

/// The arguments are each condition and its value, then the value for the other rows.
fn first_band(args: &Args) -> Result<ArrayRef> {
    let count = args.count() / 2;
    let mut bands = vec![count as u8; args.rows];
    for band in (0..count).rev() {
        let test = args.array(2 * band)?;
        let test = test.as_boolean();
        let holds = test
            .nulls()
            .map_or_else(|| test.values().clone(), |valid| test.values() & valid.inner());
        holds.set_indices().for_each(|row| bands[row] = band as u8);
    }
    let positions = (0..count).map(|band| 2 * band + 1).chain([2 * count]);
    let values: Vec<ArrayRef> = positions.map(|position| args.held(position).slice(0, 1)).collect();
    let values = concat(&values.iter().map(AsRef::as_ref).collect::<Vec<_>>())?;
    Ok(take(&values, &UInt8Array::from(bands), None)?)
}
