//! When two expressions are the same to Spark although they are written differently.
//!
//! It matters in GROUP BY: `a * 10` and `10 * a` are one key, and either names it.

use std::hash::{DefaultHasher, Hash, Hasher};

use datafusion::common::ScalarValue;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::{BinaryExpr, Expr, Operator, binary_expr};

fn rank(expr: &Expr) -> u64 {
    let mut hasher = DefaultHasher::new();
    expr.hash(&mut hasher);
    hasher.finish()
}

fn gather(expr: Expr, operator: Operator, operands: &mut Vec<Expr>) {
    match expr {
        Expr::BinaryExpr(BinaryExpr { left, op, right }) if op == operator => {
            gather(*left, operator, operands);
            gather(*right, operator, operands);
        }
        other => operands.push(other),
    }
}

fn reordered(expr: Expr) -> Expr {
    use Operator::*;
    match expr {
        Expr::BinaryExpr(BinaryExpr {
            op: op @ (Plus | Multiply | And | Or | BitwiseAnd | BitwiseOr | BitwiseXor),
            ..
        }) => {
            let mut operands = Vec::new();
            gather(expr, op, &mut operands);
            operands.sort_by_cached_key(rank);
            operands
                .into_iter()
                .reduce(|left, right| binary_expr(left, op, right))
                .unwrap_or_default()
        }
        Expr::BinaryExpr(BinaryExpr { left, op, right }) => match op.swap() {
            Some(swapped) if rank(&right) < rank(&left) => binary_expr(*right, swapped, *left),
            _ => binary_expr(*left, op, *right),
        },
        Expr::InList(mut test) => {
            test.list.sort_by_cached_key(rank);
            Expr::InList(test)
        }
        Expr::ScalarFunction(mut call) => {
            let symbol =
                call.args.get(1).and_then(Expr::as_literal).and_then(ScalarValue::try_as_str);
            match (call.name(), symbol.flatten()) {
                ("spark_greatest" | "spark_least", _) => call.args.sort_by_cached_key(rank),
                ("spark_arithmetic", Some("+" | "*"))
                    if rank(&call.args[2]) < rank(&call.args[0]) =>
                {
                    call.args.swap(0, 2)
                }
                ("spark_as_written", _) => return call.args.swap_remove(0),
                _ => {}
            }
            Expr::ScalarFunction(call)
        }
        other => other,
    }
}

/// A form that is only for comparing: it may not be fit to evaluate.
fn canonical(expr: &Expr) -> Option<Expr> {
    let ordered = expr.clone().transform_up(|part| Ok(Transformed::yes(reordered(part))));
    ordered.ok().map(|ordered| ordered.data)
}

pub fn equivalent(one: &Expr, other: &Expr) -> bool {
    const MAX_PARTS: usize = 1000;
    let is_small = |expr| crate::depth::size(expr) <= MAX_PARTS;
    one == other
        || matches!(
            one,
            Expr::BinaryExpr(_)
                | Expr::InList(_)
                | Expr::ScalarFunction(_)
                | Expr::Case(_)
                | Expr::Cast(_)
        ) && std::mem::discriminant(one) == std::mem::discriminant(other)
            && is_small(one)
            && is_small(other)
            && one.column_refs() == other.column_refs()
            && canonical(one).is_some_and(|one| Some(one) == canonical(other))
}
