//! Expressions, but for operators, calls and subqueries.

use anyhow::Result;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{Expr, Operator, cast};
use datafusion::sql::sqlparser::ast::{
    self, AccessExpr, CastKind, Spanned, Subscript, UnaryOperator, Value,
};
use lacrime_base::error::suggest;
use lacrime_functions::{self as functions, Call};
use lacrime_types::{self as types, Typed, type_name};

use super::equivalence::equivalent;
use super::names::Names;
use super::operator::{bitwise, boolean, negated_if};
use super::{Placed, Resolver, literal, nodes};
use crate::syntax::{NO_QUANTIFIERS, start};

const MAX_DEPTH: usize = 5000;
const MAX_PARTS: usize = 200_000;

pub fn without_parentheses(mut expr: &ast::Expr) -> &ast::Expr {
    while let ast::Expr::Nested(inner) = expr {
        expr = inner;
    }
    expr
}

/// Aliases, BETWEEN and many functions copy their operands, so a short text can make a huge expression.
fn is_too_large(expr: &Expr, depth: usize, parts: &mut usize) -> bool {
    *parts += 1;
    if depth > MAX_DEPTH || *parts > MAX_PARTS {
        return true;
    }
    let visit = expr.apply_children(|child| {
        Ok(if is_too_large(child, depth + 1, parts) {
            TreeNodeRecursion::Stop
        } else {
            TreeNodeRecursion::Continue
        })
    });
    matches!(visit, Ok(TreeNodeRecursion::Stop))
}

impl<'a> Resolver<'a> {
    pub(super) fn expr(&mut self, expr: &ast::Expr, names: Names) -> Result<Typed> {
        let is_path = matches!(
            expr,
            ast::Expr::Identifier(_)
                | ast::Expr::CompoundIdentifier(_)
                | ast::Expr::CompoundFieldAccess { .. }
        );
        // In HAVING, no alias hides a grouping key, nor a field or an element of one.
        if !names.keys.is_empty()
            && let Ok(value) = self.expr(expr, Names::of(names.input))
        {
            let is_key = |part: &Expr| names.keys.iter().any(|key| equivalent(&key.expr, part));
            let mut columns = value.expr.column_refs().into_iter().peekable();
            let is_in_key = is_path
                && columns.peek().is_some()
                && columns.all(|column| is_key(&Expr::Column(column.clone())));
            if is_in_key || is_key(&value.expr) {
                return Ok(value);
            }
        }
        let value = self.bounded_expr(expr, names);
        if is_path && names.aliases_first && value.is_err() {
            // An alias that is ambiguous, or lacks the field, leaves the name to the input's column.
            return self.bounded_expr(expr, Names::of(names.input)).or(value);
        }
        value
    }

    fn bounded_expr(&mut self, expr: &ast::Expr, names: Names) -> Result<Typed> {
        self.expression_depth += 1;
        let value =
            (self.expression_depth <= MAX_DEPTH).then(|| self.any_expr(expr, names)).transpose();
        self.expression_depth -= 1;
        value?.filter(|value| !is_too_large(&value.expr, 1, &mut 0)).ok_or_else(|| {
            let limits = format!("{MAX_DEPTH} levels and {MAX_PARTS} parts");
            self.error(
                start(expr),
                format!(
                    "this expression is too large (at most {limits}); compute some of it in a view"
                ),
            )
        })
    }

    pub(super) fn placed_expr(&mut self, expr: &ast::Expr, names: Names) -> Result<Placed<'a>> {
        Ok(Placed { value: self.expr(expr, names)?, place: self.place(start(expr)) })
    }

    pub(super) fn exprs<'e>(
        &mut self,
        exprs: impl IntoIterator<Item = &'e ast::Expr>,
        names: Names,
    ) -> Result<Vec<Typed>> {
        exprs.into_iter().map(|expr| self.expr(expr, names)).collect()
    }

    pub(super) fn condition(&mut self, expr: &ast::Expr, names: Names) -> Result<Typed> {
        let value = self.expr(expr, names)?;
        match &value.data_type {
            DataType::Boolean => Ok(value),
            DataType::Null => Ok(Typed::null(&DataType::Boolean)),
            other => Err(self.error(
                start(expr),
                format!("a condition must be boolean, but this is {}", type_name(other)),
            )),
        }
    }

    /// The value of an expression that names no column, as a bigint.
    pub(super) fn integer(&mut self, expr: &ast::Expr, what: &str) -> Result<i64> {
        let value = self.expr(expr, Names::default())?;
        let whole = value
            .data_type
            .is_integer()
            .then(|| types::cast(value, &DataType::Int64, self.zone).ok()?.literal());
        match whole.flatten() {
            Some(ScalarValue::Int64(Some(number))) => Ok(number),
            _ => Err(self.error(
                start(expr),
                format!("{what} must be a whole number that is known before the query runs"),
            )),
        }
    }

    fn any_expr(&mut self, expr: &ast::Expr, names: Names) -> Result<Typed> {
        use ast::Expr::*;
        let zone = self.zone;
        let built = match expr {
            Identifier(name) => return self.name(std::slice::from_ref(name), names),
            CompoundIdentifier(parts) => return self.name(parts, names),
            CompoundFieldAccess { root, access_chain } => {
                return self.access(root, access_chain, names);
            }
            Nested(inner) => return self.expr(inner, names),
            Function(function) => return self.call(function, names),
            Subquery(query) => return self.scalar_subquery(query, names),
            Exists { subquery, negated } => Ok(negated_if(*negated, self.exists(subquery, names)?)),
            InSubquery { expr, subquery, negated } => {
                return self.in_subquery(expr, subquery, *negated, names);
            }
            BinaryOp { left, op, right } => return self.binary(expr, left, op, right, names),
            Value(value) => {
                if let ast::Value::SingleQuotedString(text) = &value.value {
                    self.warn_of_quoted_name(text, start(expr), names);
                }
                self.value(&value.value)
            }
            TypedString(typed) => literal::typed(
                &typed.data_type.to_string(),
                &typed.value.clone().into_string().unwrap_or_default(),
                zone,
            ),
            UnaryOp { op: UnaryOperator::Not, expr } => Ok(boolean(self.negation(expr, names)?)),
            UnaryOp { op: UnaryOperator::Minus, expr } => {
                types::negate(self.expr(expr, names)?, zone)
            }
            UnaryOp { op: UnaryOperator::Plus, expr } => {
                let value = self.expr(expr, names)?;
                self.builtin("positive", vec![value])
            }
            UnaryOp { op: UnaryOperator::BitwiseNot, expr } => {
                bitwise(Operator::BitwiseXor, self.expr(expr, names)?, Typed::constant(-1_i8), zone)
            }
            IsNull(inner) => Ok(boolean(self.expr(inner, names)?.expr.is_null())),
            IsNotNull(inner) => Ok(boolean(self.expr(inner, names)?.expr.is_not_null())),
            IsUnknown(inner) => Ok(boolean(self.condition(inner, names)?.expr.is_null())),
            IsNotUnknown(inner) => Ok(boolean(self.condition(inner, names)?.expr.is_not_null())),
            IsTrue(inner) | IsNotTrue(inner) | IsFalse(inner) | IsNotFalse(inner) => {
                let truth = Typed::constant(matches!(expr, IsTrue(_) | IsNotTrue(_)));
                let same = types::compare(
                    Operator::IsNotDistinctFrom,
                    self.expr(inner, names)?,
                    truth,
                    zone,
                );
                same.map(|same| negated_if(matches!(expr, IsNotTrue(_) | IsNotFalse(_)), same))
            }
            IsDistinctFrom(left, right) => types::compare(
                Operator::IsDistinctFrom,
                self.expr(left, names)?,
                self.expr(right, names)?,
                zone,
            ),
            InList { expr, list, negated } => return self.in_list(expr, list, *negated, names),
            Between { expr, negated, low, high } => {
                let value = self.expr(expr, names)?;
                let mut bound = |written: &ast::Expr| {
                    let bound = self.expr(written, names)?;
                    self.warn_of_null_operand(written, &bound, &value);
                    anyhow::Ok(bound)
                };
                let (low, high) = (bound(low)?, bound(high)?);
                if nodes::holds(&value.expr, nodes::is_random) {
                    return Err(self.unsupported(start(expr), "BETWEEN on a random value"));
                }
                types::compare(Operator::GtEq, value.clone(), low, zone).and_then(|above| {
                    let below = types::compare(Operator::LtEq, value, high, zone)?;
                    Ok(negated_if(*negated, boolean(above.expr.and(below.expr))))
                })
            }
            Like { negated, any: false, expr: text, pattern, escape_char }
            | ILike { negated, any: false, expr: text, pattern, escape_char } => {
                let mut args = self.exprs([&**text, pattern], names)?;
                args.extend(
                    escape_char
                        .clone()
                        .and_then(|escape| escape.into_string())
                        .map(Typed::constant),
                );
                self.builtin(if matches!(expr, Like { .. }) { "like" } else { "ilike" }, args)
                    .map(|test| negated_if(*negated, test))
            }
            RLike { negated, expr, pattern, .. } => {
                let args = self.exprs([&**expr, pattern], names)?;
                self.builtin("rlike", args).map(|test| negated_if(*negated, test))
            }
            Cast { kind, expr, data_type: ast::DataType::Custom(name, _), .. } => {
                if let Some(fields) = types::interval::Fields::parse(&name.to_string()) {
                    let (value, checked) = (self.expr(expr, names)?, *kind == CastKind::TryCast);
                    return types::cast_to_interval(value, fields, zone, checked)
                        .map_err(|message| self.error(start(expr), message));
                }
                let to = types::parse_type(&name.to_string(), zone)
                    .map_err(|message| self.error(name.span().start, message))?;
                explicit_cast(self.expr(expr, names)?, &to, *kind == CastKind::TryCast, zone)
            }
            Case { operand, conditions, else_result, .. } => {
                self.case(operand.as_deref(), conditions, else_result.as_deref(), names)?
            }
            Tuple(items) if !items.is_empty() => {
                let args = self.struct_arguments(&items.iter().collect::<Vec<_>>(), names)?;
                self.builtin("named_struct", args)
            }
            Wildcard(_) | QualifiedWildcard(..) => Err("`*` cannot be used here".to_owned()),
            Lambda(_) => {
                Err("a lambda must be the last argument of a function such as transform or filter"
                    .to_owned())
            }
            AllOp { .. } => Err(NO_QUANTIFIERS.to_owned()),
            Named { .. } => Err("AS cannot be used here".to_owned()),
            _ => Err("this kind of expression is not supported".to_owned()),
        };
        built.map_err(|message| self.error(start(expr), message))
    }

    pub(super) fn builtin(&self, name: &str, args: Vec<Typed>) -> Result<Typed, String> {
        functions::call(
            name,
            Call { args, time_zone: self.zone, now: self.scope.now, ..Call::default() },
        )
    }

    fn value(&self, value: &Value) -> Result<Typed, String> {
        let scalar = match value {
            Value::Number(digits, _) => literal::number(digits)?,
            Value::SingleQuotedString(text) => text.as_str().into(),
            Value::HexStringLiteral(hex) => literal::binary(hex)?,
            Value::Boolean(truth) => (*truth).into(),
            Value::Null => ScalarValue::Null,
            Value::Placeholder(name) if name.starts_with('?') => {
                let value = self.scope.params.get(&name[1..]).cloned();
                value.ok_or("this `?` has no value; a parameter is written :name")?
            }
            Value::Placeholder(name) => {
                let (name, params) = (&name[1..], &self.scope.params);
                params.get(name).cloned().ok_or_else(|| {
                    match suggest(name, params.keys().map(String::as_str)) {
                        none if none.is_empty() => {
                            format!("the parameter `{name}` has no value; give --set {name}=VALUE")
                        }
                        advice => format!("unknown parameter `{name}`{advice}"),
                    }
                })?
            }
            other => return Err(format!("the literal {other} is not supported")),
        };
        Ok(Typed::constant(scalar))
    }

    fn case(
        &mut self,
        operand: Option<&ast::Expr>,
        branches: &[ast::CaseWhen],
        otherwise: Option<&ast::Expr>,
        names: Names,
    ) -> Result<Result<Typed, String>> {
        let operand = operand.map(|operand| self.expr(operand, names)).transpose()?;
        let mut resolved = Vec::new();
        for ast::CaseWhen { condition, result } in branches {
            let test = match &operand {
                Some(operand) => types::compare(
                    Operator::Eq,
                    operand.clone(),
                    self.expr(condition, names)?,
                    self.zone,
                )
                .map_err(|message| self.error(start(condition), message))?,
                None => self.condition(condition, names)?,
            };
            resolved.push((test, self.expr(result, names)?));
        }
        let otherwise = otherwise.map(|otherwise| self.expr(otherwise, names)).transpose()?;
        Ok(types::case(resolved, otherwise, self.zone).and_then(functions::as_constant_case))
    }

    /// `table.column[0].field`.
    fn access(
        &mut self,
        root: &ast::Expr,
        mut chain: &[AccessExpr],
        names: Names,
    ) -> Result<Typed> {
        let at = start(root);
        let mut value = if let ast::Expr::Identifier(first) = root {
            let mut parts = vec![first.clone()];
            while let [AccessExpr::Dot(ast::Expr::Identifier(part)), rest @ ..] = chain {
                parts.push(part.clone());
                chain = rest;
            }
            if let [AccessExpr::Dot(ast::Expr::Function(function)), rest @ ..] = chain {
                let owner: Vec<String> =
                    parts.iter().map(|part| part.value.to_lowercase()).collect();
                let owner = owner.join(".");
                let owner = owner
                    .strip_prefix("system.")
                    .or(owner.strip_prefix("spark_catalog."))
                    .unwrap_or(&owner);
                if !["builtin", "session", self.database()].contains(&owner) {
                    return Err(self.unsupported(at, "a function with a qualified name"));
                }
                chain = rest;
                self.call(function, names)?
            } else {
                self.name(&parts, names)?
            }
        } else {
            self.expr(root, names)?
        };
        for access in chain {
            value = match access {
                AccessExpr::Dot(ast::Expr::Identifier(field)) => {
                    self.fields(value, std::slice::from_ref(field))?
                }
                AccessExpr::Subscript(Subscript::Index { index }) if value.data_type.is_null() => {
                    self.expr(index, names).map(|_| value)?
                }
                AccessExpr::Subscript(Subscript::Index { index }) => {
                    let index = self.expr(index, names)?;
                    functions::index(value, index, self.zone)
                        .map_err(|message| self.error(at, message))?
                }
                other => return Err(self.unsupported(at, format!("`{other}`"))),
            };
        }
        Ok(value)
    }
}

fn explicit_cast(value: Typed, to: &DataType, checked: bool, zone: &str) -> Result<Typed, String> {
    let mut value =
        if checked { types::try_cast(value, to, zone) } else { types::cast(value, to, zone) }?;
    // Beside a decimal, a bare integer has only its own digits and this one all of its type's.
    if to.is_integer() && matches!(value.expr, Expr::Literal(..)) {
        value.expr = cast(value.expr, to.clone());
    }
    Ok(value)
}
