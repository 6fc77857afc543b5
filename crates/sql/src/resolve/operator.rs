//! Binary operators, NOT and IN lists.

use anyhow::Result;
use datafusion::arrow::datatypes::DataType;
use datafusion::logical_expr::{BinaryExpr, Expr, Operator, binary_expr, lit};
use datafusion::sql::sqlparser::ast::{self, BinaryOperator, UnaryOperator};
use lacrime_types::{self as types, Arithmetic, Typed, type_name};

use super::expr::without_parentheses;
use super::names::Names;
use super::{Resolver, nodes};
use crate::syntax::start;

pub fn boolean(expr: Expr) -> Typed {
    Typed::new(expr, DataType::Boolean)
}

/// The operand of an IN list, or of the `a = 1 OR a = 2` that the simplifier turns into one.
fn listed(expr: &Expr) -> Option<&Expr> {
    fn compared(expr: &Expr) -> Option<&Expr> {
        match expr {
            Expr::BinaryExpr(BinaryExpr { left, op: Operator::Eq, right }) => {
                Some(if left.as_literal().is_some() { right } else { left })
            }
            other => listed(other),
        }
    }
    match expr {
        Expr::InList(list) => Some(&list.expr),
        Expr::BinaryExpr(BinaryExpr { left, op: Operator::Or, right }) => {
            compared(left).filter(|operand| compared(right) == Some(operand))
        }
        _ => None,
    }
}

/// Keeps IN lists from the simplifier, for the reason given at [`types::as_written`].
fn not(expr: Expr) -> Expr {
    !if nodes::holds(&expr, |part| listed(part).is_some()) { types::as_written(expr) } else { expr }
}

fn and(left: Expr, right: Expr) -> Expr {
    let same_operand = listed(&left).is_some_and(|operand| listed(&right) == Some(operand));
    left.and(if same_operand { types::as_written(right) } else { right })
}

pub fn negated_if(negated: bool, value: Typed) -> Typed {
    if negated { boolean(not(value.expr)) } else { value }
}

/// The operands of `a op b op c`, in order, found without recursion.
fn chain<'e>(mut expr: &'e ast::Expr, operator: &BinaryOperator) -> Vec<&'e ast::Expr> {
    let mut operands = Vec::new();
    while let ast::Expr::BinaryOp { left, op, right } = expr
        && op == operator
    {
        operands.push(&**right);
        expr = left;
    }
    operands.push(expr);
    operands.reverse();
    operands
}

fn tests_membership(expr: &ast::Expr) -> bool {
    match without_parentheses(expr) {
        ast::Expr::InSubquery { .. } => true,
        ast::Expr::UnaryOp { op: UnaryOperator::Not, expr } => tests_membership(expr),
        whole @ ast::Expr::BinaryOp {
            op: op @ (BinaryOperator::And | BinaryOperator::Or), ..
        } => chain(whole, op).into_iter().any(tests_membership),
        _ => false,
    }
}

impl Resolver<'_> {
    /// Spark's IN with a subquery is false where it should be null, and so is its NOT IN. They
    /// still filter rightly, because a NOT above them is first moved down to them.
    pub(super) fn negation(&mut self, expr: &ast::Expr, names: Names) -> Result<Expr> {
        match without_parentheses(expr) {
            ast::Expr::InSubquery { expr, subquery, negated } => {
                Ok(self.in_subquery(expr, subquery, !negated, names)?.expr)
            }
            ast::Expr::UnaryOp { op: UnaryOperator::Not, expr } => {
                Ok(self.condition(expr, names)?.expr)
            }
            whole @ ast::Expr::BinaryOp { op, .. } if tests_membership(whole) => {
                let operands =
                    chain(whole, op).into_iter().map(|operand| self.negation(operand, names));
                let combine = if *op == BinaryOperator::And { Expr::or } else { Expr::and };
                Ok(nodes::balanced(operands.collect::<Result<_>>()?, combine).unwrap_or_default())
            }
            _ => Ok(not(self.condition(expr, names)?.expr)),
        }
    }

    pub(super) fn binary(
        &mut self,
        whole: &ast::Expr,
        left: &ast::Expr,
        op: &BinaryOperator,
        right: &ast::Expr,
        names: Names,
    ) -> Result<Typed> {
        use BinaryOperator::*;
        let (at, zone) = (start(whole), self.zone);
        if let And | Or = op {
            let operands = chain(whole, op)
                .into_iter()
                .map(|operand| Ok(self.condition(operand, names)?.expr));
            let operands = operands.collect::<Result<_>>()?;
            return Ok(boolean(
                nodes::balanced(operands, if *op == And { and } else { Expr::or })
                    .unwrap_or_default(),
            ));
        }
        if *op == StringConcat {
            let parts = self.exprs(chain(whole, op), names)?;
            return self.builtin("concat", parts).map_err(|message| self.error(at, message));
        }
        let written = (left, right);
        let (left, right) = (self.expr(left, names)?, self.expr(right, names)?);
        if let Eq | NotEq | Lt | LtEq | Gt | GtEq = op {
            self.warn_of_null_operand(written.0, &left, &right);
            self.warn_of_null_operand(written.1, &right, &left);
        }
        let built = match op {
            Plus => types::arithmetic(Arithmetic::Add, left, right, zone),
            Minus => types::arithmetic(Arithmetic::Subtract, left, right, zone),
            Multiply => types::arithmetic(Arithmetic::Multiply, left, right, zone),
            Divide => types::arithmetic(Arithmetic::Divide, left, right, zone),
            MyIntegerDivide => types::arithmetic(Arithmetic::IntegralDivide, left, right, zone),
            Modulo => types::arithmetic(Arithmetic::Remainder, left, right, zone),
            Eq => types::compare(Operator::Eq, left, right, zone),
            NotEq => types::compare(Operator::NotEq, left, right, zone),
            Lt => types::compare(Operator::Lt, left, right, zone),
            LtEq => types::compare(Operator::LtEq, left, right, zone),
            Gt => types::compare(Operator::Gt, left, right, zone),
            GtEq => types::compare(Operator::GtEq, left, right, zone),
            Spaceship => types::compare(Operator::IsNotDistinctFrom, left, right, zone),
            BitwiseAnd => bitwise(Operator::BitwiseAnd, left, right, zone),
            BitwiseOr => bitwise(Operator::BitwiseOr, left, right, zone),
            BitwiseXor => bitwise(Operator::BitwiseXor, left, right, zone),
            PGBitwiseShiftLeft => self.builtin("shiftleft", vec![left, right]),
            PGBitwiseShiftRight => self.builtin("shiftright", vec![left, right]),
            Custom(_) => self.builtin("shiftrightunsigned", vec![left, right]),
            other => Err(format!("the operator {other} is not supported")),
        };
        built.map_err(|message| self.error(at, message))
    }

    pub(super) fn in_list(
        &mut self,
        tested: &ast::Expr,
        list: &[ast::Expr],
        negated: bool,
        names: Names,
    ) -> Result<Typed> {
        // The fields of `(a, b) IN ((1, 2))` are matched by position.
        let mut operand = |expr: &ast::Expr| match without_parentheses(expr) {
            ast::Expr::Tuple(items) => {
                let fields = self.exprs(items, names)?.into_iter().zip(1..);
                let args = fields
                    .flat_map(|(value, number)| [Typed::constant(format!("col{number}")), value])
                    .collect();
                self.builtin("named_struct", args)
                    .map_err(|message| self.error(start(expr), message))
            }
            _ => self.expr(expr, names),
        };
        let value = operand(tested)?;
        let (stars, plain): (Vec<_>, Vec<_>) = list.iter().partition(|item| {
            matches!(item, ast::Expr::Wildcard(_) | ast::Expr::QualifiedWildcard(..))
        });
        let mut list = plain.into_iter().map(operand).collect::<Result<Vec<_>>>()?;
        list.extend(self.arguments(&stars, names)?);
        self.warn_of_text_among_numbers(start(tested), &value, &list);
        let test = types::in_list(value, list, self.zone)
            .map_err(|message| self.error(start(tested), message))?;
        Ok(negated_if(negated, test))
    }
}

pub fn bitwise(operator: Operator, left: Typed, right: Typed, zone: &str) -> Result<Typed, String> {
    let wrong = [&left, &right]
        .into_iter()
        .find(|side| !side.data_type.is_integer() && !side.data_type.is_null());
    if let Some(wrong) = wrong {
        return Err(format!(
            "bitwise operators take whole numbers, not {}",
            type_name(&wrong.data_type)
        ));
    }
    let (sides, data_type) = types::unify(vec![left, right], zone)?;
    if data_type.is_null() {
        return Ok(Typed::null(&DataType::Int32));
    }
    let expr = sides.into_iter().map(|side| side.expr).reduce(|left, right| {
        let cancels = operator == Operator::BitwiseXor && right.any_column_refs();
        binary_expr(left, operator, if cancels { types::as_written(right) } else { right })
    });
    Ok(Typed::new(expr.unwrap_or(lit(0)), data_type))
}
