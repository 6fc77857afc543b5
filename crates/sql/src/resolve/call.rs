//! Calls of Spark's functions, of the job's own, and of generators.

use std::borrow::Cow;
use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::functions_aggregate::grouping::grouping_udaf;
use datafusion::logical_expr::type_coercion::functions::fields_with_udf;
use datafusion::logical_expr::{AggregateUDF, Expr, ReturnFieldArgs, ScalarUDF};
use datafusion::sql::sqlparser::ast::{self, Function, FunctionArguments, NullTreatment, Spanned};
use lacrime_base::error::suggest;
use lacrime_functions::{self as functions, Call, Generator, Kind, Lambda};
use lacrime_operator::error::from_datafusion;
use lacrime_types::{self as types, Typed};

use super::expr::without_parentheses;
use super::names::Names;
use super::order::sort_key;
use super::{Column, Resolver, nodes, same_name};
use crate::syntax::{self, start};

/// The functions of Spark's that we lack and people reach for, where a similar name would mislead.
const MISSING: [(&str, &str); 5] = [
    ("parse_json try_parse_json variant_get try_variant_get", "use from_json or get_json_object"),
    ("from_xml to_xml schema_of_xml", "use xpath and its kin"),
    ("hll_sketch_agg hll_union hll_union_agg", "use theta_sketch_agg or approx_count_distinct"),
    ("approx_top_k", "use GROUP BY with count(*), ORDER BY and LIMIT"),
    ("reflect try_reflect java_method", "there is no JVM; write the function in Python"),
];

pub fn name_of(function: &Function) -> String {
    syntax::table_name(&function.name).to_lowercase()
}

fn is_distinct(function: &Function) -> bool {
    matches!(&function.args, FunctionArguments::List(list) if list.duplicate_treatment == Some(ast::DuplicateTreatment::Distinct))
}

fn has_clauses(function: &Function) -> bool {
    is_distinct(function)
        || function.filter.is_some()
        || function.over.is_some()
        || function.null_treatment.is_some()
        || !function.within_group.is_empty()
}

fn fields_of(args: &[Typed]) -> Vec<FieldRef> {
    args.iter().map(|arg| Arc::new(Field::new("argument", arg.data_type.clone(), true))).collect()
}

impl<'a> Resolver<'a> {
    pub(super) fn call(&mut self, function: &Function, names: Names) -> Result<Typed> {
        let (name, at, scope) = (name_of(function), function.name.span().start, self.scope);
        let FunctionArguments::List(list) = &function.args else {
            return Err(self.unsupported(at, function));
        };
        if let Some(own) = self.sql_function(&name).filter(|_| !has_clauses(function)) {
            return self.call_sql_function(own, &list.args, names, at);
        }
        if list.args.iter().any(|arg| syntax::plain_argument(arg).is_none()) {
            let plain = |arg: Cow<ast::Expr>| {
                ast::FunctionArg::Unnamed(ast::FunctionArgExpr::Expr(arg.into_owned()))
            };
            let args = self.positional(&name, &list.args, at)?.into_iter().map(plain).collect();
            let args = FunctionArguments::List(ast::FunctionArgumentList { args, ..list.clone() });
            return self.call(&Function { args, ..function.clone() }, names);
        }
        let written = syntax::arguments(function);
        if !has_clauses(function)
            && let Some(value) = self.special_call(&name, &written, names, function.name.span())?
        {
            return Ok(value);
        }
        let own = scope
            .functions
            .iter()
            .chain(&scope.extra.scalar)
            .find(|udf| same_name(udf.name(), &name));
        let own_aggregate = scope.extra.aggregate.iter().find(|udf| same_name(udf.name(), &name));
        let is_grouping = matches!(name.as_str(), "grouping" | "grouping_id");
        if (own.is_some() || own_aggregate.is_some() || is_grouping) && has_clauses(function) {
            return Err(self.error(at, format!("{name} takes no DISTINCT, FILTER or OVER")));
        }
        let built = if let Some(udf) = own {
            let args = self.arguments(&written, names)?;
            self.own_function(udf, args)
        } else if let Some(udf) = own_aggregate {
            let args = self.arguments(&written, Names::of(names.input))?;
            self.own_aggregate(udf, args)
        } else if is_grouping {
            let args = self.arguments(&written, Names { aliases_first: false, ..names })?;
            self.grouping_call(&name, args)
        } else {
            let call = self.builtin_call(&name, function, names)?;
            functions::call(&name, call)
        };
        let value = built.map_err(|message| self.error(at, message))?;
        if self.outer.is_empty() { Ok(value) } else { self.moved_outside(value, at) }
    }

    fn builtin_call(&mut self, name: &str, function: &Function, names: Names) -> Result<Call<'a>> {
        let at = function.name.span().start;
        let kind = functions::kind(name).ok_or_else(|| self.unknown_function(function))?;
        if kind == Kind::Generator {
            return Err(self.error(
                at,
                format!("{name} must be a whole item of the select list, or in a LATERAL VIEW"),
            ));
        }
        let aggregates = kind == Kind::Aggregate && function.over.is_none();
        let names = if aggregates { Names::of(names.input) } else { names };
        let mut written = syntax::arguments(function);
        let mut call =
            Call { time_zone: self.zone, distinct: is_distinct(function), ..Call::default() };
        (call.parser_policy, call.now) = (self.scope.parser_policy, self.scope.now);
        let finishes = matches!(written[..], [_, _, ast::Expr::Lambda(_), ast::Expr::Lambda(_)]);
        let finish = written.pop_if(|_| finishes);
        let lambda = written.pop_if(|last| matches!(last, ast::Expr::Lambda(_)));
        call.args = match written.as_slice() {
            [ast::Expr::Wildcard(_)] if name == "count" && !call.distinct => Vec::new(),
            [] if name == "count" => {
                return Err(self.error(at, "count needs an argument; write count(*)"));
            }
            [ast::Expr::Identifier(unit), rest @ ..]
                if rest.len() == 2 && functions::takes_unit(name) =>
            {
                [vec![Typed::constant(unit.value.as_str())], self.arguments(rest, names)?].concat()
            }
            _ if matches!(name, "struct" | "arrays_zip") => {
                self.struct_arguments(&written, names)?
            }
            _ => self.arguments(&written, names)?,
        };
        if let Some(ast::Expr::Lambda(lambda)) = lambda {
            call.lambda = Some(self.lambda(name, lambda, &call.args, names)?);
        }
        if let Some(ast::Expr::Lambda(finish)) = finish {
            call.finish = Some(self.lambda(name, finish, &call.args, names)?);
        }
        if let Some(filter) = &function.filter {
            let condition = self.condition(filter, names)?;
            if aggregates {
                self.check_plain(&condition, start(filter), "FILTER")?;
            }
            call.filter = Some(condition.expr);
        }
        call.ignore_nulls = function.null_treatment == Some(NullTreatment::IgnoreNulls);
        for key in &function.within_group {
            let value = self.expr(&key.expr, names)?;
            call.within_group.push(sort_key(value, &key.options));
        }
        call.over =
            function.over.as_ref().map(|window| self.over(window, at, names)).transpose()?;
        if aggregates {
            for arg in &call.args {
                self.check_plain(arg, at, "an aggregate")?;
            }
        }
        Ok(call)
    }

    fn unknown_function(&self, function: &Function) -> anyhow::Error {
        let (name, scope) = (syntax::table_name(&function.name), self.scope);
        let at = function.name.span().start;
        let is_named =
            |names: &str| names.split(' ').any(|known| known.eq_ignore_ascii_case(&name));
        if let Some((_, instead)) = MISSING.iter().find(|(names, _)| is_named(names)) {
            return self.error(at, format!("Spark's `{name}` is not supported; {instead}"));
        }
        let mut known: Vec<&str> =
            scope.functions.iter().chain(&scope.extra.scalar).map(|udf| udf.name()).collect();
        known.extend(scope.extra.aggregate.iter().map(|udf| udf.name()));
        known.extend(scope.sql_functions.iter().map(|function| function.name.as_str()));
        functions::names().for_each(|name| known.push(name));
        self.error(at, format!("unknown function `{name}`{}", suggest(&name, known)))
    }

    /// A `*` among them stands for its columns.
    pub(super) fn arguments(&mut self, written: &[&ast::Expr], names: Names) -> Result<Vec<Typed>> {
        let mut args = Vec::new();
        for expr in written {
            match self.starred(expr, names)? {
                Some(columns) => args.extend(columns.into_iter().map(|column| column.value)),
                None => args.push(self.expr(expr, names)?),
            }
        }
        Ok(args)
    }

    /// The arguments of `named_struct` for those of `struct`.
    pub(super) fn struct_arguments(
        &mut self,
        written: &[&ast::Expr],
        names: Names,
    ) -> Result<Vec<Typed>> {
        let mut fields = Vec::new();
        for expr in written {
            if let Some(columns) = self.starred(expr, names)? {
                fields.extend(columns);
                continue;
            }
            let (name, value) = match without_parentheses(expr) {
                ast::Expr::Named { expr, name } => (name.value.clone(), &**expr),
                name @ (ast::Expr::Identifier(_) | ast::Expr::CompoundIdentifier(_)) => {
                    (syntax::label(name, &[]), name)
                }
                other => (format!("col{}", fields.len() + 1), other),
            };
            fields.push(Column::new(&name, self.expr(value, names)?));
        }
        Ok(fields
            .into_iter()
            .flat_map(|field| [Typed::constant(field.name), field.value])
            .collect())
    }

    fn lambda(
        &mut self,
        function: &str,
        lambda: &ast::LambdaFunction,
        args: &[Typed],
        names: Names,
    ) -> Result<Lambda> {
        let at = lambda.params.first().map_or(start(&lambda.body), |first| first.name.span.start);
        let types = functions::lambda_parameters(function, args)
            .map_err(|message| self.error(at, message))?;
        if lambda.params.len() > types.len() {
            return Err(self.error(
                at,
                format!("the lambda of {function} takes at most {} parameters", types.len()),
            ));
        }
        let (enclosing, mut parameters) = (self.lambda_variables.len(), Vec::new());
        for (parameter, data_type) in lambda.params.iter().zip(types) {
            let internal = self.fresh(&parameter.name.value);
            self.lambda_variables.push(Column::new(
                &parameter.name.value,
                functions::lambda_variable(&internal, data_type),
            ));
            parameters.push(internal);
        }
        let body = self.expr(&lambda.body, names);
        self.lambda_variables.truncate(enclosing);
        let body = body?;
        if nodes::holds(&body.expr, nodes::is_subquery) {
            return Err(self.unsupported(at, "a subquery in a lambda"));
        }
        Ok(Lambda { parameters, body })
    }

    /// DataFusion's `grouping` stands for the bits of its arguments until the aggregation is built.
    pub(super) fn grouping_call(&self, name: &str, args: Vec<Typed>) -> Result<Typed, String> {
        if name == "grouping" && args.len() != 1 {
            return Err("grouping takes one column".to_owned());
        }
        let bits = Typed::new(
            grouping_udaf().call(args.into_iter().map(|arg| arg.expr).collect()),
            DataType::Int64,
        );
        types::cast(
            bits,
            if name == "grouping" { &DataType::Int8 } else { &DataType::Int64 },
            self.zone,
        )
    }

    pub(super) fn own_function(&self, udf: &ScalarUDF, args: Vec<Typed>) -> Result<Typed, String> {
        let args = self.coerced(udf.name(), fields_with_udf(&fields_of(&args), udf), args)?;
        let literals: Vec<_> = args.iter().map(|arg| arg.expr.as_literal()).collect();
        let field = udf.return_field_from_args(ReturnFieldArgs {
            arg_fields: &fields_of(&args),
            scalar_arguments: &literals,
        });
        let data_type =
            field.map_err(|error| from_datafusion(error).to_string())?.data_type().clone();
        self.of_usual_type(udf.call(args.into_iter().map(|arg| arg.expr).collect()), data_type)
    }

    fn own_aggregate(&self, udf: &AggregateUDF, args: Vec<Typed>) -> Result<Typed, String> {
        let args = self.coerced(udf.name(), fields_with_udf(&fields_of(&args), udf), args)?;
        let data_type = udf
            .return_field(&fields_of(&args))
            .map_err(|error| from_datafusion(error).to_string())?
            .data_type()
            .clone();
        self.of_usual_type(udf.call(args.into_iter().map(|arg| arg.expr).collect()), data_type)
    }

    fn coerced(
        &self,
        name: &str,
        wanted: datafusion::common::Result<Vec<FieldRef>>,
        args: Vec<Typed>,
    ) -> Result<Vec<Typed>, String> {
        let wanted = wanted.map_err(|error| {
            // A function's own words come after DataFusion's.
            let message = from_datafusion(error).to_string();
            let given: Vec<String> =
                args.iter().map(|arg| types::type_name(&arg.data_type)).collect();
            match message.split_once("coercion failed with: ") {
                Some((_, own)) => own.trim_start_matches("Error during planning: ").to_owned(),
                None => format!("{name} cannot take ({})", given.join(", ")),
            }
        })?;
        args.into_iter()
            .zip(wanted)
            .map(|(arg, field)| types::cast(arg, field.data_type(), self.zone))
            .collect()
    }

    fn of_usual_type(&self, expr: Expr, data_type: DataType) -> Result<Typed, String> {
        let usual = types::canonical(&data_type, self.zone);
        types::cast(Typed::new(expr, data_type), &usual, self.zone)
    }

    /// The generator, if the expression is a call of one.
    pub(super) fn generator(
        &mut self,
        expr: &ast::Expr,
        names: Names,
    ) -> Result<Option<Generator>> {
        match without_parentheses(expr) {
            ast::Expr::Function(function)
                if functions::kind(&name_of(function)) == Some(Kind::Generator)
                    && !has_clauses(function) =>
            {
                let FunctionArguments::List(list) = &function.args else { return Ok(None) };
                let args = self.positional(&name_of(function), &list.args, start(expr))?;
                let args: Vec<&ast::Expr> = args.iter().map(|arg| &**arg).collect();
                self.generate(&function.name, &args, names).map(Some)
            }
            _ => Ok(None),
        }
    }

    pub(super) fn generate(
        &mut self,
        name: &ast::ObjectName,
        written: &[&ast::Expr],
        names: Names,
    ) -> Result<Generator> {
        let (at, name) = (name.span().start, syntax::table_name(name).to_lowercase());
        if functions::kind(&name) != Some(Kind::Generator) {
            let known = functions::names()
                .filter(|known| functions::kind(known) == Some(Kind::Generator))
                .chain(["range"]);
            return Err(self.error(
                at,
                format!("`{name}` is not a function that makes rows{}", suggest(&name, known)),
            ));
        }
        let args = self.arguments(written, names)?;
        functions::generate(&name, args, self.zone).map_err(|message| self.error(at, message))
    }
}
