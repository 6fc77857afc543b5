//! Distances and norms of arrays of floats. The sums are kept in doubles.

use std::sync::Arc;

use datafusion::arrow::array::{Array, AsArray, Float32Array};
use datafusion::arrow::datatypes::{DataType, Float32Type};
use lacrime_types::array_of;

use crate::builder::Want::Double;
use crate::builder::{Builder, Built};
use crate::kernel::{Args, Row};
use crate::registry::{Registry, apply};

pub fn register(registry: &mut Registry) {
    type Measure = fn(&[f32], &[f32]) -> Option<f64>;
    let measures: [(&str, Measure); 3] = [
        ("vector_inner_product", |a, b| Some(sum(a, b, |a, b| a * b))),
        ("vector_l2_distance", |a, b| Some(sum(a, b, |a, b| (a - b) * (a - b)).sqrt())),
        ("vector_cosine_similarity", |a, b| {
            let lengths = (sum(a, a, |a, b| a * b) * sum(b, b, |a, b| a * b)).sqrt();
            (lengths != 0.0).then(|| sum(a, b, |a, b| a * b) / lengths)
        }),
    ];
    for (name, measure) in measures {
        registry.compose(name, 2..=2, move |call| {
            apply(name, vec![vector(call, 0)?, vector(call, 1)?], DataType::Float32)
        });
        registry.kernel(name, move |args| {
            args.doubles(|row| {
                let (left, right) = (row.list(0)?.len(), row.list(1)?.len());
                if left != right {
                    return row.fail(format!(
                        "`{name}`: one vector has {left} elements and the other {right}"
                    ));
                }
                measure(floats(args, row, 0)?, floats(args, row, 1)?)
            })
        });
    }
    for (name, returns) in
        [("vector_norm", DataType::Float32), ("vector_normalize", array_of(DataType::Float32))]
    {
        registry.compose(name, 1..=2, move |call| {
            apply(name, vec![vector(call, 0)?, call.arg_or(1, Double, 2.0)?], returns.clone())
        });
    }
    registry.kernel("vector_norm", |args| args.doubles(|row| norm(row, floats(args, row, 0)?)));
    registry.kernel("vector_normalize", |args| {
        args.lists_of(
            |row, out| {
                let floats = floats(args, row, 0)?;
                let norm = norm(row, floats).filter(|norm| *norm != 0.0 || floats.is_empty())?;
                out.extend(floats.iter().map(|float| (f64::from(*float) / norm) as f32));
                Some(())
            },
            |floats| Ok(Arc::new(Float32Array::from(floats))),
        )
    });
}

pub fn vector(call: &Builder, position: usize) -> Built {
    let wanted = array_of(DataType::Float32);
    if *call.type_of(position) != wanted && !call.type_of(position).is_null() {
        return Err(call.wrong_type(position, "array<float>"));
    }
    call.cast(call.given(position), &wanted)
}

/// None if the array or any element is null.
fn floats<'a>(args: &'a Args, row: Row, position: usize) -> Option<&'a [f32]> {
    let (all, span) = (args.elements(position).as_primitive::<Float32Type>(), row.list(position)?);
    (all.null_count() == 0 || span.clone().all(|at| all.is_valid(at))).then(|| &all.values()[span])
}

fn sum(left: &[f32], right: &[f32], term: fn(f64, f64) -> f64) -> f64 {
    left.iter().zip(right).fold(0.0, |sum, (a, b)| sum + term((*a).into(), (*b).into()))
}

fn norm(row: Row, floats: &[f32]) -> Option<f64> {
    match row.double(1)? {
        1.0 => Some(sum(floats, floats, |a, _| a.abs())),
        2.0 => Some(sum(floats, floats, |a, b| a * b).sqrt()),
        f64::INFINITY => Some(
            floats.iter().map(|float| float.abs()).max_by(f32::total_cmp).unwrap_or(0.0).into(),
        ),
        other => {
            row.fail(format!("the degree of a vector's norm must be 1, 2 or infinity, not {other}"))
        }
    }
}
