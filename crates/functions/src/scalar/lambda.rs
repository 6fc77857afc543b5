//! Functions that take a lambda.
//!
//! All but `aggregate` and `array_sort` are built on one step, which maps a lambda of one parameter over an array.
//! A lambda of several is mapped over an array of structs.

use std::sync::Arc;

use datafusion::arrow::array::{Array as _, AsArray};
use datafusion::arrow::datatypes::{DataType, Field};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::Expr;
use datafusion::logical_expr::expr::{HigherOrderFunction, Lambda, LambdaVariable};
use lacrime_types::{Typed, array_of, map_parts, type_name};

use super::array::{positions, zip};
use super::map::{entries, from_arrays, from_entries, zipped, zipped_types};
use super::structure::field_at;
use crate::builder::Want::{Array, Map};
use crate::builder::{Builder, Built, element_type, is_not_null, takes_lambda};
use crate::higher_order::Traversal;
use crate::registry::{Registry, apply};

/// The types of the parameters that a lambda may take, given the arguments before it.
/// A lambda may name fewer.
pub fn lambda_parameters(name: &str, args: &[Typed]) -> Result<Vec<DataType>, String> {
    let element = |position: usize| {
        args.get(position).map_or(DataType::Null, |arg| element_type(&arg.data_type))
    };
    let first = args.first().map_or(&DataType::Null, |arg| &arg.data_type);
    match (name, first, map_parts(first)) {
        ("transform" | "filter", DataType::List(_) | DataType::Null, _) => {
            Ok(vec![element(0), DataType::Int32])
        }
        ("exists" | "forall", DataType::List(_) | DataType::Null, _) => Ok(vec![element(0)]),
        ("aggregate" | "reduce", DataType::List(_), _) if args.len() == 2 => {
            Ok(vec![args[1].data_type.clone(), element(0)])
        }
        ("aggregate" | "reduce", DataType::List(_), _) => {
            Err(format!("`{name}` takes an array, a start value and one lambda"))
        }
        ("array_sort", DataType::List(_) | DataType::Null, _) => Ok(vec![element(0); 2]),
        ("map_zip_with", ..) => zipped_types(args),
        ("zip_with", DataType::List(_) | DataType::Null, _) => Ok(vec![element(0), element(1)]),
        ("map_filter" | "transform_keys" | "transform_values", _, Some((key, value))) => {
            Ok(vec![key.clone(), value.clone()])
        }
        _ if takes_lambda(name) => {
            Err(format!("`{name}` cannot go through a value of type {}", type_name(first)))
        }
        _ => Err(format!("`{name}` does not take a lambda")),
    }
}

/// Spark takes a plain value in a lambda's place as a lambda that ignores its parameters.
pub fn from_last_argument(name: &str, args: &mut Vec<Typed>) -> Result<crate::Lambda, String> {
    let body = args.pop().ok_or_else(|| format!("`{name}` needs a lambda"))?;
    let parameters =
        (0..lambda_parameters(name, args)?.len()).map(|position| format!("unused{position}"));
    Ok(crate::Lambda { parameters: parameters.collect(), body })
}

pub fn lambda_variable(name: &str, data_type: DataType) -> Typed {
    let field = Arc::new(Field::new(name, data_type.clone(), true));
    Typed::new(Expr::LambdaVariable(LambdaVariable::new(name.to_owned(), Some(field))), data_type)
}

pub fn register(registry: &mut Registry) {
    registry.compose("transform", 1..=1, over_elements);
    registry.compose("filter", 1..=1, |call| keep(call, call.arg(0, Array)?, over_elements(call)?));
    registry.compose("aggregate reduce", 2..=2, fold);
    registry.compose("zip_with", 2..=2, |call| {
        over_pairs(call, pairs(call.arg(0, Array)?, call.arg(1, Array)?)?)
    });
    registry.compose("transform_keys transform_values map_filter", 1..=1, |call| {
        let entries = entries(call.arg(0, Map)?)?;
        let results = over_pairs(call, entries.clone())?;
        match call.name {
            "transform_keys" => from_arrays(call, results, field_at(entries, 1)?),
            "transform_values" => from_arrays(call, field_at(entries, 0)?, results),
            _ => from_entries(call, keep(call, entries, results)?),
        }
    });
    registry.compose("map_zip_with", 2..=2, |call| {
        (0..2).try_for_each(|position| call.repeatable(position))?;
        let entries = zipped(call)?;
        from_arrays(call, field_at(entries.clone(), 0)?, over_fields(call, entries, 3)?)
    });
    registry.overload("array_sort", |call| call.lambda.is_some(), sort);
    registry.kernel("filter", |args| {
        let flags = args.elements(1).as_boolean();
        args.lists(&[args.elements(0)], |row, out| {
            let kept = row
                .list(0)?
                .zip(row.list(1)?)
                .filter(|(_, flag)| flags.is_valid(*flag) && flags.value(*flag));
            out.extend(kept.map(|(at, _)| (0, at)));
            Some(())
        })
    });
    for (name, decisive) in [("exists", true), ("forall", false)] {
        registry.compose(name, 1..=1, |call| {
            apply(call.name, vec![conditions(call, over_elements(call)?)?], DataType::Boolean)
        });
        registry.kernel(name, move |args| {
            let flags = args.elements(0).as_boolean();
            args.flags(|row| {
                if row.list(0)?.any(|at| flags.is_valid(at) && flags.value(at) == decisive) {
                    return Some(decisive);
                }
                row.list(0)?.all(|at| flags.is_valid(at)).then_some(!decisive)
            })
        });
    }
}

fn conditions(call: &Builder, results: Typed) -> Built {
    match element_type(&results.data_type) {
        DataType::Boolean | DataType::Null => call.cast(results, &array_of(DataType::Boolean)),
        other => {
            Err(call.refuse(&format!("the lambda must give a boolean, not {}", type_name(&other))))
        }
    }
}

fn keep(call: &Builder, list: Typed, results: Typed) -> Built {
    call.repeatable(0)?;
    let returns = list.data_type.clone();
    apply("filter", vec![list, conditions(call, results)?], returns)
}

fn pairs(first: Typed, second: Typed) -> Built {
    zip(vec![("first".to_owned(), first), ("second".to_owned(), second)])
}

fn map_over(list: Typed, parameter: &str, body: Typed) -> Typed {
    let lambda = Expr::Lambda(Lambda::new(vec![parameter.to_owned()], body.expr));
    let mapped = HigherOrderFunction::new(Traversal::Map.udf(), vec![list.expr, lambda]);
    Typed::new(Expr::HigherOrderFunction(mapped), array_of(body.data_type))
}

fn over_elements(call: &Builder) -> Built {
    let list = call.arg(0, Array)?;
    match call.lambda.as_ref().map(|lambda| (&lambda.parameters[..], &lambda.body)) {
        Some(([element], body)) => Ok(map_over(list, element, body.clone())),
        Some(_) => over_pairs(call, pairs(list.clone(), positions(list)?)?),
        None => Err(call.refuse("the last argument must be a lambda, such as `x -> x > 0`")),
    }
}

fn sort(call: &Builder) -> Built {
    let (lambda, list) = (lambda_of(call, 2)?, call.arg(0, Array)?);
    if lambda.body.data_type != DataType::Int32 {
        return Err(call.refuse(&format!(
            "the lambda must give an int, not {}",
            type_name(&lambda.body.data_type)
        )));
    }
    let compare = Expr::Lambda(Lambda::new(lambda.parameters.clone(), lambda.body.expr.clone()));
    let sorted = HigherOrderFunction::new(Traversal::Sort.udf(), vec![list.expr, compare]);
    Ok(Typed::new(Expr::HigherOrderFunction(sorted), list.data_type))
}

fn fold(call: &Builder) -> Built {
    let (lambda, start) = (lambda_of(call, 2)?, call.given(1));
    // The fields of structs go by position.
    if !lambda.body.data_type.equals_datatype(&start.data_type) {
        let (given, wanted) = (type_name(&start.data_type), type_name(&lambda.body.data_type));
        return Err(call.refuse(&format!(
            "the start value is {given} but the lambda gives {wanted}; cast the start value"
        )));
    }
    let body = call.cast(lambda.body.clone(), &start.data_type)?;
    let step = Expr::Lambda(Lambda::new(lambda.parameters.clone(), body.expr));
    let folded = HigherOrderFunction::new(
        Traversal::Fold.udf(),
        vec![call.arg(0, Array)?.expr, start.expr, step],
    );
    let folded = Typed::new(Expr::HigherOrderFunction(folded), start.data_type);
    let Some(finish) = &call.finish else { return Ok(folded) };
    let [parameter] = &finish.parameters[..] else {
        return Err(call.refuse("the lambda that finishes takes one parameter"));
    };
    // A null array gives null without being finished, so the lambda is mapped over one value or none.
    call.repeatable(0)?;
    let results =
        call.choose(is_not_null(call.given(0)), call.scalar("array", vec![folded])?, None)?;
    call.scalar("get", vec![map_over(results, parameter, finish.body.clone()), Typed::constant(0)])
}

fn lambda_of<'a>(call: &'a Builder, parameters: usize) -> Result<&'a crate::Lambda, String> {
    let lambda = call.lambda.as_ref().filter(|lambda| lambda.parameters.len() == parameters);
    let example = if parameters == 2 {
        "two parameters, such as `(a, b) -> a + b`"
    } else {
        "three parameters, such as `(key, a, b) -> a + b`"
    };
    lambda.ok_or_else(|| call.refuse(&format!("the last argument must be a lambda of {example}")))
}

fn over_pairs(call: &Builder, pairs: Typed) -> Built {
    over_fields(call, pairs, 2)
}

fn over_fields(call: &Builder, structs: Typed, count: usize) -> Built {
    let lambda = lambda_of(call, count)?;
    let name = lambda.parameters.join("_");
    let whole = lambda_variable(&name, element_type(&structs.data_type));
    let fields = (0..count)
        .map(|position| field_at(whole.clone(), position))
        .collect::<Result<Vec<_>, _>>()?;
    let body = lambda.body.expr.clone().transform_up(|expr| {
        let position = match &expr {
            Expr::LambdaVariable(variable) => {
                lambda.parameters.iter().position(|name| *name == variable.name)
            }
            _ => None,
        };
        Ok(position.map_or(Transformed::no(expr), |position| {
            Transformed::yes(fields[position].expr.clone())
        }))
    });
    let body = body.map_err(|error| call.refuse(&error.message()))?.data;
    Ok(map_over(structs, &name, Typed::new(body, lambda.body.data_type.clone())))
}
