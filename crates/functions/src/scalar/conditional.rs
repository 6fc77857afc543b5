//! Conditions, nulls, and the casts that are named after their types.

use std::cmp::Ordering;

use datafusion::arrow::array::{ArrayRef, new_null_array};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::tree_node::TreeNode;
use datafusion::error::Result;
use datafusion::functions::core::coalesce;
use datafusion::logical_expr::{Expr, Operator};
use lacrime_types::{self as types, Typed};

use crate::builder::Want::{Bool, Bytes, Double, Text};
use crate::builder::{Builder, Built, is_not_null, is_null};
use crate::kernel::{Args, gather, is_random};
use crate::keys::keys;
use crate::registry::{MANY, Registry, apply};

pub fn register(registry: &mut Registry) {
    registry.compose(
        "boolean tinyint smallint int bigint float double decimal date timestamp string binary",
        1..=1,
        |call| call.cast(call.given(0), &types::parse_type(call.name, call.time_zone)?),
    );
    registry.compose("typeof", 1..=1, |call| {
        let fields = types::interval::fields_of(&call.args[0]);
        Ok(Typed::constant(
            fields.map_or_else(|| types::type_name(call.type_of(0)), |fields| fields.name()),
        ))
    });
    registry.compose("if", 3..=3, |call| {
        call.choose(call.arg(0, Bool)?, call.given(1), Some(call.given(2)))
    });
    registry.compose("coalesce", 1..=MANY, |call| first_not_null(call, call.args.clone()));
    registry.compose("nvl ifnull", 2..=2, |call| first_not_null(call, call.args.clone()));
    registry.compose("zeroifnull", 1..=1, |call| {
        first_not_null(call, vec![call.given(0), Typed::constant(0)])
    });
    registry.kernel("coalesce", |args| {
        let picks = (0..args.rows).map(|index| {
            let row = args.row(index);
            let present = |position: usize| Some((position, row.valid(position)?));
            (0..args.count()).find_map(present).unwrap_or((0, row.at(0)))
        });
        gather(&args.all_held(), &picks.collect::<Vec<_>>())
    });
    registry.compose("nvl2", 3..=3, |call| {
        call.choose(is_not_null(call.given(0)), call.given(1), Some(call.given(2)))
    });
    registry.compose("nullif", 2..=2, |call| null_if(call, call.given(1)));
    registry.compose("nullifzero", 1..=1, |call| null_if(call, Typed::constant(0)));
    registry.kernel("nullif", |args| {
        let (values, unwanted) = (keys(args.held(0))?, keys(args.held(1))?);
        args.picks(args.held(0), |row| {
            row.valid(0).filter(|at| values.row(*at).data() != unwanted.row(row.at(1)).data())
        })
    });
    registry.compose("isnull", 1..=1, |call| Ok(is_null(call.given(0))));
    registry.compose("isnotnull", 1..=1, |call| Ok(is_not_null(call.given(0))));
    registry.compose("equal_null", 2..=2, |call| {
        compare(call, Operator::IsNotDistinctFrom, call.given(1))
    });
    registry.function("isnan", (1, &[Double]), Bool, |args| {
        args.flags(|row| Some(row.double(0).is_some_and(f64::is_nan)))
    });
    registry.compose("nanvl", 2..=2, |call| {
        let floats = call.args.iter().all(|arg| arg.data_type == DataType::Float32);
        let value = apply("nanvl", call.args_as(&[Double])?, DataType::Float64)?;
        if floats { call.cast(value, &DataType::Float32) } else { Ok(value) }
    });
    registry.kernel("nanvl", |args| {
        args.doubles(|row| {
            row.double(0).and_then(|value| if value.is_nan() { row.double(1) } else { Some(value) })
        })
    });
    registry.compose("greatest least", 2..=MANY, |call| {
        let shared = call
            .shared_type(&call.args.iter().map(|arg| arg.data_type.clone()).collect::<Vec<_>>())?;
        let args = call
            .args
            .iter()
            .map(|arg| call.cast(arg.clone(), &shared))
            .collect::<Result<_, _>>()?;
        apply(call.name, args, shared)
    });
    registry.kernel("greatest", |args| extreme(args, Ordering::Greater));
    registry.kernel("least", |args| extreme(args, Ordering::Less));
    registry.compose("decode", 2..=MANY, decode);

    registry.compose("raise_error", 1..=1, |call| {
        apply("assert", vec![Typed::constant(false), call.arg(0, Text)?], DataType::Null)
    });
    registry.compose("assert_true", 1..=2, |call| {
        let message = call.arg_or(1, Text, "the condition of `assert_true` is not true")?;
        apply("assert", vec![call.arg(0, Bool)?, message], DataType::Null)
    });
    registry.kernel("assert", |args| {
        if let Some(row) =
            (0..args.rows).map(|index| args.row(index)).find(|row| row.flag(0) != Some(true))
        {
            row.fail::<()>(row.text(1).unwrap_or("null").to_owned());
        }
        Ok(new_null_array(&DataType::Null, args.rows))
    });
}

fn first_not_null(call: &Builder, values: Vec<Typed>) -> Built {
    let (values, data_type) = call.unify(values)?;
    if data_type == DataType::Null {
        return Ok(Typed::null(&data_type));
    }
    // DataFusion's is lazy, but computes all values except the last twice.
    if values.iter().rev().skip(1).any(|value| is_random(&value.expr)) {
        return apply("coalesce", values, data_type);
    }
    Ok(Typed::new(coalesce().call(values.into_iter().map(|value| value.expr).collect()), data_type))
}

fn compare(call: &Builder, operator: Operator, other: Typed) -> Built {
    types::compare(operator, call.given(0), other, call.time_zone)
        .map_err(|reason| call.refuse(&reason))
}

fn is_nullif(expr: &Expr) -> bool {
    matches!(expr, Expr::ScalarFunction(call) if call.name() == "spark_nullif")
}

fn null_if(call: &Builder, other: Typed) -> Built {
    let own_type = call.type_of(0);
    let shared = call.shared_type(&[own_type.clone(), other.data_type.clone()]);
    // CASE computes the value twice, so nested calls would double in size at each level.
    let value = &call.args[0].expr;
    let is_nested = value.exists(|part| Ok(matches!(part, Expr::Case(_)) || is_nullif(part)));
    if (is_random(value) || is_nested.unwrap_or(true))
        && shared.is_ok_and(|shared| shared == *own_type)
    {
        return apply("nullif", vec![call.given(0), call.cast(other, own_type)?], own_type.clone());
    }
    call.repeatable(0)?;
    call.choose(
        compare(call, Operator::Eq, other)?,
        Typed::null(call.type_of(0)),
        Some(call.given(0)),
    )
}

/// With two arguments, bytes to text; with more, Oracle's form of CASE.
fn decode(call: &Builder) -> Built {
    if call.count() == 2 {
        return apply("decode", vec![call.arg(0, Bytes)?, call.arg(1, Text)?], DataType::Utf8);
    }
    let (pairs, otherwise) = call.args[1..].as_chunks::<2>();
    if pairs.len() > 1 {
        call.repeatable(0)?;
    }
    let branch = |[search, result]: &[Typed; 2]| {
        Ok((compare(call, Operator::IsNotDistinctFrom, search.clone())?, result.clone()))
    };
    let branches = pairs.iter().map(branch).collect::<Result<_, String>>()?;
    let otherwise = otherwise.first().cloned().unwrap_or_else(|| Typed::null(&DataType::Utf8));
    types::case(branches, Some(otherwise), call.time_zone).map_err(|reason| call.refuse(&reason))
}

fn extreme(args: &Args, wanted: Ordering) -> Result<ArrayRef> {
    let sources = args.all_held();
    let keys = sources.iter().map(|source| keys(source)).collect::<Result<Vec<_>>>()?;
    let picks = (0..args.rows).map(|index| {
        let row = args.row(index);
        let present =
            (0..args.count()).filter_map(|position| Some((position, row.valid(position)?)));
        let key = |(position, at): (usize, usize)| keys[position].row(at);
        let best = present
            .reduce(|best, next| if key(next).cmp(&key(best)) == wanted { next } else { best });
        best.unwrap_or((0, row.at(0)))
    });
    gather(&sources, &picks.collect::<Vec<_>>())
}
