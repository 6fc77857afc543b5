//! The protocol's expressions as terms of a DataFrame's step.

use anyhow::Result;
use datafusion::common::ScalarValue;
use lacrime_base::invalid;
use lacrime_protocol::expression::cast::{CastToType, EvalMode};
use lacrime_protocol::expression::sort_order::{NullOrdering, SortDirection};
use lacrime_protocol::expression::window::window_frame::frame_boundary::Boundary;
use lacrime_protocol::expression::window::window_frame::{FrameBoundary, FrameType};
use lacrime_protocol::expression::{self as kinds, ExprType};
use lacrime_protocol::subquery_expression::SubqueryType;
use lacrime_protocol::{self as proto, Expression, variant_name};

use lacrime_sql::frame::{
    Bound, Owner, SortTerm, SubqueryKind, Term, WindowSpec, tables_of_item, type_text,
};

use crate::context::Context;
use crate::data_types::{check_no_metadata, interval_name};
use crate::errors::{required, unsupported};
use crate::{python, schemas};

impl Context {
    pub fn terms(&self, expressions: &[Expression]) -> Result<Vec<Term>> {
        expressions.iter().map(|expression| self.term(expression)).collect()
    }

    /// An operand that the client always sets.
    pub fn operand(&self, expression: Option<&Expression>) -> Result<Term> {
        self.term(required(expression, "expression")?)
    }

    pub fn term(&self, expression: &Expression) -> Result<Term> {
        let boxed =
            |operand: &Option<Box<Expression>>| self.operand(operand.as_deref()).map(Box::new);
        Ok(match required(expression.expr_type.as_ref(), "expression")? {
            ExprType::Literal(literal) => Term::Literal(self.literal(literal)?),
            ExprType::UnresolvedAttribute(column) if column.is_metadata_column() => {
                return Err(unsupported("metadataColumn"));
            }
            ExprType::UnresolvedAttribute(column) => Term::Column {
                name: column.unparsed_identifier.clone(),
                frame: self.owner(column.plan_id),
            },
            ExprType::UnresolvedStar(star) => {
                let prefix =
                    star.unparsed_target.as_ref().and_then(|target| target.strip_suffix(".*"));
                Term::Star { prefix: prefix.map(str::to_owned), frame: self.owner(star.plan_id) }
            }
            ExprType::UnresolvedRegex(pattern) => {
                match pattern.col_name.strip_prefix('`').and_then(|rest| rest.strip_suffix('`')) {
                    Some(pattern) => Term::Matching(pattern.to_owned()),
                    None => Term::Column {
                        name: pattern.col_name.clone(),
                        frame: self.owner(pattern.plan_id),
                    },
                }
            }
            ExprType::UnresolvedFunction(call) => {
                self.call(&call.function_name, &call.arguments, call.is_distinct)?
            }
            ExprType::CallFunction(call) => {
                self.call(&call.function_name, &call.arguments, false)?
            }
            ExprType::CommonInlineUserDefinedFunction(udf) => Term::UserFunction {
                name: udf.function_name.clone(),
                function: python::function(self, udf)?,
                args: self.terms(&udf.arguments)?,
            },
            ExprType::ExpressionString(text) => self.sql_term(&text.expression)?,
            ExprType::Alias(alias) => {
                check_no_metadata(alias.metadata.as_deref())?;
                Term::Alias { term: boxed(&alias.expr)?, names: alias.name.clone() }
            }
            ExprType::Cast(cast) => self.cast(cast)?,
            ExprType::Window(window) => Term::Window {
                function: boxed(&window.window_function)?,
                window: self.window(window)?,
            },
            ExprType::UnresolvedExtractValue(extract) => {
                Term::Extract { term: boxed(&extract.child)?, key: boxed(&extract.extraction)? }
            }
            ExprType::UpdateFields(update) => Term::UpdateField {
                term: boxed(&update.struct_expression)?,
                path: update.field_name.clone(),
                value: update
                    .value_expression
                    .is_some()
                    .then(|| boxed(&update.value_expression))
                    .transpose()?,
            },
            ExprType::LambdaFunction(lambda) => Term::Lambda {
                parameters: lambda.arguments.iter().map(|each| each.name_parts.join(".")).collect(),
                body: boxed(&lambda.function)?,
            },
            ExprType::UnresolvedNamedLambdaVariable(variable) => {
                Term::LambdaVariable(variable.name_parts.join("."))
            }
            ExprType::SubqueryExpression(subquery) => self.subquery(subquery)?,
            ExprType::SortOrder(_) => {
                return Err(invalid!("asc() and desc() can be used only to sort rows or a window"));
            }
            _ => {
                let kind = variant_name("Expression", expression);
                return Err(unsupported(format!("the expression `{kind}`")));
            }
        })
    }

    fn call(&self, name: &str, arguments: &[Expression], distinct: bool) -> Result<Term> {
        let mut args = self.terms(arguments)?;
        // The client sends a schema that is an object as JSON, where SQL has it in DDL.
        if let ("from_json" | "from_csv", Some(Term::Literal(ScalarValue::Utf8(Some(schema))))) =
            (name, args.get_mut(1))
            && schema.starts_with('{')
        {
            *schema = type_text(&schemas::parse(schema, &self.zone())?);
        }
        // Only `agg({"x": "mean"})` sends these names, and classic Spark calls its column `avg(x)`.
        let name = if matches!(name, "mean" | "average") { "avg" } else { name };
        Ok(Term::Call { name: name.to_owned(), args, distinct })
    }

    fn owner(&self, id: Option<i64>) -> Option<Owner> {
        id.map(|id| Owner { id, frame: self.server.state().frames.get(&id).cloned() })
    }

    fn sql_term(&self, text: &str) -> Result<Term> {
        if text.trim() == "*" {
            return Ok(Term::Star { prefix: None, frame: None });
        }
        let mut tables = Vec::new();
        for name in tables_of_item(text)? {
            tables.push((name.clone(), self.wait(self.session.table(&name))?));
        }
        Ok(Term::Sql { text: text.to_owned(), tables })
    }

    fn cast(&self, cast: &kinds::Cast) -> Result<Term> {
        let to = match required(cast.cast_to_type.as_ref(), "type")? {
            CastToType::Type(data_type) => match interval_name(data_type) {
                Some(name) => name,
                None => type_text(&self.data_type(data_type)?),
            },
            CastToType::TypeStr(text) => text.clone(),
        };
        if cast.eval_mode() == EvalMode::Ansi {
            return Err(unsupported("a cast in ANSI mode"));
        }
        let term = Box::new(self.operand(cast.expr.as_deref())?);
        Ok(Term::Cast { term, to, checked: cast.eval_mode() == EvalMode::Try })
    }

    pub fn sort_terms(&self, keys: &[kinds::SortOrder]) -> Result<Vec<SortTerm>> {
        let sort_term = |key: &kinds::SortOrder| {
            let ascending = key.direction() != SortDirection::Descending;
            let nulls_first = match key.null_ordering() {
                NullOrdering::SortNullsUnspecified => ascending,
                given => given == NullOrdering::SortNullsFirst,
            };
            Ok(SortTerm { term: self.unsorted(key.child.as_deref())?, ascending, nulls_first })
        };
        keys.iter().map(sort_term).collect()
    }

    /// The expression without its `asc()` or `desc()`.
    pub fn unsorted(&self, expression: Option<&Expression>) -> Result<Term> {
        match expression.and_then(|expression| expression.expr_type.as_ref()) {
            Some(ExprType::SortOrder(inner)) => self.unsorted(inner.child.as_deref()),
            _ => self.operand(expression),
        }
    }

    fn window(&self, window: &kinds::Window) -> Result<WindowSpec> {
        let frame = window.frame_spec.as_ref().map(|frame| {
            let (first, last) =
                (self.bound(frame.lower.as_deref())?, self.bound(frame.upper.as_deref())?);
            anyhow::Ok((frame.frame_type() == FrameType::Row, first, last))
        });
        Ok(WindowSpec {
            partition_by: self.terms(&window.partition_spec)?,
            order_by: self.sort_terms(&window.order_spec)?,
            frame: frame.transpose()?,
        })
    }

    fn bound(&self, bound: Option<&FrameBoundary>) -> Result<Bound> {
        Ok(match required(bound.and_then(|bound| bound.boundary.as_ref()), "boundary")? {
            Boundary::CurrentRow(_) => Bound::CurrentRow,
            Boundary::Unbounded(_) => Bound::Unbounded,
            Boundary::Value(offset) => match self.term(offset)? {
                Term::Literal(ScalarValue::Int32(Some(offset))) => Bound::Offset(offset.into()),
                Term::Literal(ScalarValue::Int64(Some(offset))) => Bound::Offset(offset),
                _ => return Err(invalid!("the bounds of a window's frame must be whole numbers")),
            },
        })
    }

    /// The subquery's plan came among the references of the step that uses it.
    fn subquery(&self, subquery: &proto::SubqueryExpression) -> Result<Term> {
        let kind = match subquery.subquery_type() {
            SubqueryType::Scalar => SubqueryKind::Scalar,
            SubqueryType::Exists => SubqueryKind::Exists,
            SubqueryType::In => SubqueryKind::In(self.terms(&subquery.in_subquery_values)?),
            _ => return Err(unsupported("a DataFrame as the argument of a table function")),
        };
        let frame = self.server.state().frames.get(&subquery.plan_id).cloned();
        Ok(Term::Subquery { kind, frame: required(frame, "subquery")? })
    }
}
