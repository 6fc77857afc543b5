//! The syntax of the terms that have operands: operators, calls, casts, windows and subqueries.

use anyhow::Result;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::ScalarUDF;
use datafusion::sql::sqlparser::ast::helpers::attached_token::AttachedToken;
use datafusion::sql::sqlparser::ast::{self, BinaryOperator, Expr, Ident, UnaryOperator, Value};
use lacrime_base::invalid;
use lacrime_functions as functions;
use lacrime_types::{self as types, Typed};

use super::lower::{Lowered, Lowering, RESERVED};
use super::term::{Bound, SortTerm, SubqueryKind, Term, WindowSpec, name_parts};
use super::{Frame, headings};
use crate::resolve::same_name;
use crate::syntax;

fn binary_operator(name: &str) -> Option<BinaryOperator> {
    use BinaryOperator::*;
    Some(match name {
        "+" => Plus,
        "-" => Minus,
        "*" => Multiply,
        "/" => Divide,
        "%" => Modulo,
        "=" | "==" => Eq,
        "<" => Lt,
        "<=" => LtEq,
        ">" => Gt,
        ">=" => GtEq,
        "<=>" => Spaceship,
        "and" => And,
        "or" => Or,
        "&" => BitwiseAnd,
        "|" => BitwiseOr,
        "^" => BitwiseXor,
        _ => return None,
    })
}

fn function(name: &str, args: Vec<Expr>, distinct: bool) -> Expr {
    let args =
        args.into_iter().map(|arg| ast::FunctionArg::Unnamed(ast::FunctionArgExpr::Expr(arg)));
    Expr::Function(ast::Function {
        name: Ident::new(name).into(),
        uses_odbc_syntax: false,
        parameters: ast::FunctionArguments::None,
        args: ast::FunctionArguments::List(ast::FunctionArgumentList {
            duplicate_treatment: distinct.then_some(ast::DuplicateTreatment::Distinct),
            args: args.collect(),
            clauses: Vec::new(),
        }),
        filter: None,
        null_treatment: None,
        over: None,
        within_group: Vec::new(),
    })
}

/// The conditions and results alternate, and a last one on its own is the default.
fn case(args: Vec<Expr>, texts: &[String]) -> Lowered {
    let (mut args, mut conditions, mut else_result) = (args.into_iter(), Vec::new(), None);
    while let Some(condition) = args.next() {
        match args.next() {
            Some(result) => conditions.push(ast::CaseWhen { condition, result }),
            None => else_result = Some(Box::new(condition)),
        }
    }
    let (case_token, end_token) = (AttachedToken::empty(), AttachedToken::empty());
    let expr = Expr::Case { case_token, end_token, operand: None, conditions, else_result };
    Lowered::new(expr, headings::case(texts))
}

fn frame_bound(bound: Bound, is_first: bool) -> ast::WindowFrameBound {
    use ast::WindowFrameBound::{CurrentRow, Following, Preceding};
    let distance = |offset: i64| {
        Some(Box::new(Expr::Value(Value::Number(offset.unsigned_abs().to_string(), false).into())))
    };
    match bound {
        Bound::Unbounded if is_first => Preceding(None),
        Bound::Unbounded => Following(None),
        Bound::CurrentRow => CurrentRow,
        Bound::Offset(offset @ ..0) => Preceding(distance(offset)),
        Bound::Offset(offset) => Following(distance(offset)),
    }
}

impl Lowering<'_, '_> {
    /// A `*` among the terms stands for its columns.
    pub fn lower_all(&mut self, terms: &[Term]) -> Result<Vec<Lowered>> {
        let mut all = Vec::new();
        for term in terms {
            match term {
                Term::Star { prefix, frame } => {
                    for column in self.star(prefix.as_deref(), frame.as_ref())? {
                        all.push(self.bind_column(&column));
                    }
                }
                _ => all.push(self.lower(term)?),
            }
        }
        Ok(all)
    }

    pub fn call(&mut self, written: &str, args: &[Term], distinct: bool) -> Result<Lowered> {
        let name = written.to_lowercase();
        if let ("count", [Term::Star { prefix: None, .. }], false) = (name.as_str(), args, distinct)
        {
            return self.call("count", &[Term::literal(1)], false);
        }
        if name == "distributed_sequence_id" {
            // `zipWithIndex` numbers the rows from 0, in their order.
            let order_by = vec![Term::call("monotonically_increasing_id", []).ascending()];
            let window = WindowSpec { order_by, ..WindowSpec::default() };
            let number = Term::Window { function: Box::new(Term::call("row_number", [])), window };
            return self.lower(&Term::call("-", [number, Term::literal(1_i64)]));
        }
        if let ("nth_value", [value, n, Term::Literal(ScalarValue::Boolean(skips))]) =
            (name.as_str(), args)
        {
            let mut lowered = self.call(written, &[value.clone(), n.clone()], distinct)?;
            if let (Expr::Function(call), Some(true)) = (&mut lowered.expr, skips) {
                call.null_treatment = Some(ast::NullTreatment::IgnoreNulls);
                lowered.text += " ignore nulls";
            }
            return Ok(lowered);
        }
        let mut lowered = self.lower_all(args)?;
        if matches!(name.as_str(), "struct" | "arrays_zip") {
            for (arg, term) in
                lowered.iter_mut().zip(args.iter().map(Some).chain(std::iter::repeat(None)))
            {
                let is_cast = matches!(term, Some(Term::Cast { .. }));
                let inner =
                    Box::new(std::mem::replace(&mut arg.expr, Expr::Value(Value::Null.into())));
                arg.expr = match arg.name.as_ref().filter(|_| !is_cast) {
                    Some(name) => Expr::Named { expr: inner, name: Ident::new(name) },
                    None if matches!(*inner, Expr::CompoundIdentifier(_)) => unnamed(*inner),
                    None => *inner,
                };
            }
        }
        let (mut exprs, texts): (Vec<Expr>, Vec<String>) =
            lowered.into_iter().map(|arg| (arg.expr, arg.text)).unzip();
        if let (Some(op), [left, right]) = (binary_operator(&name), texts.as_slice()) {
            let text = format!("({left} {op} {right})");
            let (right, left) = (Box::new(exprs.remove(1)), Box::new(exprs.remove(0)));
            return Ok(Lowered::new(Expr::BinaryOp { left, op, right }, text));
        }
        let mut first = || Box::new(exprs.remove(0));
        Ok(match (name.as_str(), texts.as_slice()) {
            ("not" | "!", [text]) => Lowered::new(
                Expr::UnaryOp { op: UnaryOperator::Not, expr: first() },
                format!("(NOT {text})"),
            ),
            ("~", [text]) => Lowered::new(
                Expr::UnaryOp { op: UnaryOperator::BitwiseNot, expr: first() },
                format!("~{text}"),
            ),
            ("isnull", [text]) => Lowered::new(Expr::IsNull(first()), format!("({text} IS NULL)")),
            ("isnotnull", [text]) => {
                Lowered::new(Expr::IsNotNull(first()), format!("({text} IS NOT NULL)"))
            }
            ("in", [text]) => {
                self.resolve(&first())?;
                Lowered::new(Expr::Value(Value::Boolean(false).into()), format!("({text} IN ())"))
            }
            ("in", [text, list @ ..]) => Lowered::new(
                Expr::InList { expr: first(), list: exprs, negated: false },
                format!("({text} IN ({}))", list.join(", ")),
            ),
            ("when", [_, _, ..]) => case(exprs, &texts),
            _ => {
                let own = self.sql.scope.functions.iter().find(|udf| same_name(udf.name(), &name));
                let text = match own {
                    Some(udf) => format!("{}({})", udf.name(), texts.join(", ")),
                    None => functions::column_name(&name, &texts, distinct),
                };
                Lowered::new(function(written, exprs, distinct), text)
            }
        })
    }

    pub fn user_function(&mut self, name: &str, udf: &ScalarUDF, args: &[Term]) -> Result<Lowered> {
        let (mut values, mut texts) = (Vec::new(), Vec::new());
        for arg in self.lower_all(args)? {
            values.push(self.resolve(&arg.expr)?);
            texts.push(arg.text);
        }
        let value = self.sql.own_function(udf, values).map_err(|message| invalid!("{message}"))?;
        let text = format!("{name}({})", texts.join(", "));
        Ok(Lowered::new(self.bind(&text, value), text))
    }

    pub fn cast(&mut self, term: &Term, to: &str, checked: bool) -> Result<Lowered> {
        let inner = self.lower(term)?;
        let (kind, word) = if checked {
            (ast::CastKind::TryCast, "TRY_CAST")
        } else {
            (ast::CastKind::Cast, "CAST")
        };
        let data_type = ast::DataType::Custom(Ident::new(to).into(), Vec::new());
        let heading = match types::parse_type(to, self.sql.zone) {
            Ok(to) if !matches!(to, DataType::Duration(_) | DataType::Interval(_)) => {
                headings::type_heading(&to)
            }
            _ => to.to_uppercase(),
        };
        Ok(Lowered {
            expr: Expr::Cast {
                kind,
                expr: Box::new(inner.expr),
                data_type,
                array: false,
                format: None,
            },
            text: format!("{word}({} AS {})", inner.text, heading),
            name: inner.name,
        })
    }

    pub fn sort_key(&mut self, key: &SortTerm) -> Result<(ast::OrderByExpr, String)> {
        let Lowered { expr, text, .. } = self.lower(&key.term)?;
        let options =
            ast::OrderByOptions { asc: Some(key.ascending), nulls_first: Some(key.nulls_first) };
        Ok((ast::OrderByExpr { expr, options, with_fill: None }, headings::sort_key(&text, key)))
    }

    pub fn window(&mut self, function: &Term, window: &WindowSpec) -> Result<Lowered> {
        let mut lowered = self.lower(function)?;
        let Expr::Function(call @ ast::Function { over: None, .. }) = &mut lowered.expr else {
            return Err(invalid!(
                "`{}` cannot be computed over a window; call over() on the aggregate or the \
                 window function itself",
                lowered.text
            ));
        };
        let (partition_by, partition_texts): (Vec<_>, Vec<_>) = self
            .lower_all(&window.partition_by)?
            .into_iter()
            .map(|key| (key.expr, key.text))
            .unzip();
        let keys = window.order_by.iter().map(|key| self.sort_key(key));
        let (order_by, order_texts): (Vec<_>, Vec<_>) = keys.collect::<Result<_>>()?;
        let window_frame = window.frame.map(|(by_rows, first, last)| ast::WindowFrame {
            units: if by_rows { ast::WindowFrameUnits::Rows } else { ast::WindowFrameUnits::Range },
            start_bound: frame_bound(first, true),
            end_bound: Some(frame_bound(last, false)),
        });
        let spec = ast::WindowSpec { window_name: None, partition_by, order_by, window_frame };
        call.over = Some(ast::WindowType::WindowSpec(spec));
        let over = headings::window(function, window, &partition_texts, &order_texts);
        Ok(Lowered::new(lowered.expr, format!("{} OVER ({over})", lowered.text)))
    }

    pub fn extract(&mut self, term: &Term, key: &Term) -> Result<Lowered> {
        let (base, index) = (self.lower(term)?, self.lower(key)?);
        // A lambda's variable has no type yet, and is most often a struct.
        let is_field = matches!(key, Term::Literal(ScalarValue::Utf8(_)))
            && !self
                .resolve(&base.expr)
                .is_ok_and(|base| matches!(base.data_type, DataType::Map(..)));
        let text = if is_field {
            format!("{}.{}", base.text, index.text)
        } else {
            format!("{}[{}]", base.text, index.text)
        };
        let access = ast::AccessExpr::Subscript(ast::Subscript::Index { index: index.expr });
        let root = Box::new(Expr::Nested(Box::new(base.expr)));
        Ok(Lowered::new(Expr::CompoundFieldAccess { root, access_chain: vec![access] }, text))
    }

    pub fn update_field(
        &mut self,
        term: &Term,
        path: &str,
        value: Option<&Term>,
    ) -> Result<Lowered> {
        let base = self.lower(term)?;
        let new = value.map(|value| self.value(value)).transpose()?;
        let change =
            new.as_ref().map_or("dropfield()".to_owned(), |(_, text)| format!("WithField({text})"));
        let old = self.resolve(&base.expr)?;
        let updated = name_parts(path)
            .and_then(|path| self.updated(old, &path, new.map(|(value, _)| value)))
            .map_err(|message| invalid!("{message}"))?;
        let text = format!("update_fields({}, {change})", base.text);
        Ok(Lowered::new(self.bind(&text, updated), text))
    }

    fn updated(&self, old: Typed, path: &[String], new: Option<Typed>) -> Result<Typed, String> {
        let (DataType::Struct(fields), [name, deeper @ ..]) = (&old.data_type, path) else {
            return Err(format!(
                "only a struct has fields, not {}",
                types::type_name(&old.data_type)
            ));
        };
        let new = match deeper {
            [] => new,
            _ => Some(self.updated(functions::field(old.clone(), name)?, deeper, new)?),
        };
        let (mut args, mut is_replaced) = (Vec::new(), false);
        let named = new.map(|new| [Typed::constant(name.as_str()), new]);
        for field in fields {
            if same_name(field.name(), name) {
                args.extend(named.clone().into_iter().flatten());
                is_replaced = true;
            } else {
                let value = functions::field(old.clone(), field.name())?;
                args.extend([Typed::constant(field.name().as_str()), value]);
            }
        }
        args.extend(named.filter(|_| !is_replaced).into_iter().flatten());
        if args.is_empty() {
            return Err("a struct cannot lose all its fields".to_owned());
        }
        let is_there = Typed::new(old.expr.is_not_null(), DataType::Boolean);
        types::case(vec![(is_there, self.sql.builtin("named_struct", args)?)], None, self.sql.zone)
    }

    pub fn lambda(&mut self, parameters: &[String], body: &Term) -> Result<Lowered> {
        let body = self.lower(body)?;
        let params = parameters.iter().map(|name| ast::LambdaFunctionParameter {
            name: Ident::new(format!("{RESERVED}{name}")),
            data_type: None,
        });
        let lambda = ast::LambdaFunction {
            params: ast::OneOrManyWithParens::Many(params.collect()),
            body: Box::new(body.expr),
            syntax: ast::LambdaSyntax::Arrow,
        };
        let variables = ", namedlambdavariable()".repeat(parameters.len());
        Ok(Lowered::new(Expr::Lambda(lambda), format!("lambdafunction({}{variables})", body.text)))
    }

    /// The frame becomes a WITH definition, which a query then selects from.
    pub fn subquery(&mut self, kind: &SubqueryKind, frame: &Frame) -> Result<Lowered> {
        self.sql.last_id = self.sql.last_id.max(frame.0.last_id);
        let name = format!("subquery_{}", self.sql.definitions.len());
        let subquery = syntax::query(&format!("SELECT * FROM {name}"))
            .map_err(|mistake| invalid!("{}", mistake.message))?;
        let relation = self.sql.relation(frame.0.rows.clone())?;
        self.sql.definitions.push((name, relation));
        Ok(match kind {
            SubqueryKind::Scalar => {
                Lowered::new(Expr::Subquery(subquery), "scalarsubquery()".to_owned())
            }
            SubqueryKind::Exists => {
                Lowered::new(Expr::Exists { subquery, negated: false }, "exists()".to_owned())
            }
            SubqueryKind::In(values) => {
                let (mut exprs, texts): (Vec<Expr>, Vec<String>) = self
                    .lower_all(values)?
                    .into_iter()
                    .map(|value| (value.expr, value.text))
                    .unzip();
                let expr =
                    Box::new(if exprs.len() == 1 { exprs.remove(0) } else { Expr::Tuple(exprs) });
                let text = format!("({} IN (listquery()))", texts.join(", "));
                Lowered::new(Expr::InSubquery { expr, subquery, negated: false }, text)
            }
        })
    }
}

/// Keeps a struct from naming its field after a bound value.
fn unnamed(bound: Expr) -> Expr {
    function("coalesce", vec![bound], false)
}
