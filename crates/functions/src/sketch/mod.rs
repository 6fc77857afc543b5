//! Theta and tuple sketches, which estimate the sizes of sets and of their unions and intersections.

mod groups;
mod layout;
mod theta;

use datafusion::arrow::array::{Array, ArrayRef, AsArray};
use datafusion::arrow::datatypes::{DataType, Int32Type, Int64Type};
use datafusion::error::Result;
use lacrime_types::{Typed, array_of};

use self::groups::{Operation, Sketches};
use self::theta::{Family, Mode, Rules, Sketch};
use crate::Kind;
use crate::aggregate::{aggregate, implement};
use crate::builder::Want::{Bytes, Double, Int, Long, Text};
use crate::builder::{Builder, Built};
use crate::kernel::{Args, Row};
use crate::keys::plain;
use crate::registry::{Registry, apply};

/// A sketch keeps two to the power of its size in hashes.
const USUAL_SIZE: i32 = 12;

fn rules(family: Family, size: i32, mode: &str) -> Result<Rules, String> {
    if !(4..=26).contains(&size) {
        return Err(format!("the size of a sketch must be from 4 to 26, not {size}"));
    }
    Ok(Rules { family, mode: Mode::parse(mode)?, nominal: 1 << size })
}

fn read(bytes: &[u8], family: Family, rules: Rules) -> Result<Sketch, String> {
    layout::read(bytes, family, rules.neutral()).ok_or_else(|| {
        let maker = match family {
            Family::Theta => "theta_sketch_agg",
            Family::Doubles => "tuple_sketch_agg_double",
            Family::Integers => "tuple_sketch_agg_integer",
        };
        format!("a value is not a sketch of the kind that `{maker}` makes")
    })
}

fn family_of(function: &str) -> Family {
    match function.rsplit('_').next() {
        Some("double") => Family::Doubles,
        Some("integer") => Family::Integers,
        _ => Family::Theta,
    }
}

pub fn register(registry: &mut Registry) {
    let aggregates = [
        (Operation::Build, "theta_sketch_agg tuple_sketch_agg_double tuple_sketch_agg_integer"),
        (Operation::Unite, "theta_union_agg tuple_union_agg_double tuple_union_agg_integer"),
        (
            Operation::Intersect,
            "theta_intersection_agg tuple_intersection_agg_double tuple_intersection_agg_integer",
        ),
    ];
    for (operation, names) in aggregates {
        for name in names.split(' ') {
            let (family, has_size) = (family_of(name), operation != Operation::Intersect);
            let has_mode = family != Family::Theta;
            let least = 1 + usize::from(has_mode && operation == Operation::Build);
            implement(
                registry,
                name,
                2,
                |_| DataType::Binary,
                move |setup| Sketches::start(operation, family, setup),
            );
            let most = least + usize::from(has_size) + usize::from(has_mode);
            registry.define(Kind::Aggregate, name, least..=most, move |call| {
                let mut args = if operation == Operation::Build {
                    hash_and_summary(call, family)?
                } else {
                    vec![call.arg(0, Bytes)?]
                };
                let size = if has_size && call.count() > least {
                    call.constant_int(least)?
                } else {
                    USUAL_SIZE
                };
                let mode = if has_mode && call.count() == most {
                    call.constant_text(most - 1)?
                } else {
                    "sum".to_owned()
                };
                rules(family, size, &mode).map_err(|reason| call.refuse(&reason))?;
                args.extend([Typed::constant(size), Typed::constant(mode)]);
                aggregate(call, name, args)
            });
        }
    }
    registry.kernel("sketch_hash", hashes);
    pairs(registry);
    measures(registry);
}

fn hash_and_summary(call: &Builder, family: Family) -> Result<Vec<Typed>, String> {
    let key = match call.type_of(0) {
        DataType::Utf8 => call.given(0),
        DataType::Binary | DataType::Null => call.arg(0, Bytes)?,
        given if given.is_integer() => call.arg(0, Long)?,
        given if given.is_floating() => call.arg(0, Double)?,
        given if [DataType::Int32, DataType::Int64].map(array_of).contains(given) => call.given(0),
        _ => {
            return Err(call
                .wrong_type(0, "an integer, a double, a string, binary or an array of integers"));
        }
    };
    let summary = match family {
        Family::Theta => Typed::constant(0.0),
        Family::Doubles => call.arg(1, Double)?,
        Family::Integers => call.cast(call.arg(1, Int)?, &DataType::Float64)?,
    };
    Ok(vec![apply("sketch_hash", vec![key], DataType::Int64)?, summary])
}

/// Spark hashes a string's original bytes. Ours are lost if they were not UTF-8, and the sketch
/// would then disagree with Spark's sketch of the same data.
fn intact(text: &str) -> Result<&str, String> {
    match text.contains(char::REPLACEMENT_CHARACTER) {
        true => Err("a string holds U+FFFD, which may stand for any bytes that are not UTF-8; \
                     give the values as binary"
            .to_owned()),
        false => Ok(text),
    }
}

/// An empty string or array is not counted.
fn hashes(args: &Args) -> Result<ArrayRef> {
    let of = |bytes: &[u8]| (!bytes.is_empty()).then(|| theta::hash(bytes) as i64);
    args.longs(|row| match args.held(0).data_type() {
        DataType::Utf8 => of(row.check(intact(row.text(0)?))?.as_bytes()),
        DataType::Binary => of(row.bytes(0)?),
        DataType::Int64 => of(&row.long(0)?.to_le_bytes()),
        DataType::Float64 => of(&plain(row.double(0)?).to_le_bytes()),
        _ => {
            let (elements, mut bytes) = (args.elements(0), Vec::new());
            for at in row.list(0)? {
                let present = elements.is_valid(at);
                match elements.as_primitive_opt::<Int32Type>() {
                    Some(ints) => bytes.extend((ints.value(at) * i32::from(present)).to_le_bytes()),
                    None => bytes.extend(
                        (elements.as_primitive::<Int64Type>().value(at) * i64::from(present))
                            .to_le_bytes(),
                    ),
                }
            }
            of(&bytes)
        }
    })
}

/// The functions of two sketches. Where the name holds `theta`, the second has no summaries.
fn pairs(registry: &mut Registry) {
    const NAMES: &str = "theta_union theta_intersection theta_difference \
        tuple_union_double tuple_union_integer tuple_union_theta_double tuple_union_theta_integer \
        tuple_intersection_double tuple_intersection_integer tuple_intersection_theta_double \
        tuple_intersection_theta_integer tuple_difference_double tuple_difference_integer \
        tuple_difference_theta_double tuple_difference_theta_integer";
    for name in NAMES.split(' ') {
        let (family, unites, subtracts) =
            (family_of(name), name.contains("union"), name.contains("difference"));
        let second = if name.contains("theta") { Family::Theta } else { family };
        let mode_position = 2 + usize::from(unites);
        let most = mode_position + usize::from(family != Family::Theta && !subtracts);
        registry.compose(name, 2..=most, move |call| -> Built {
            let size =
                if unites { call.arg_or(2, Int, USUAL_SIZE)? } else { Typed::constant(USUAL_SIZE) };
            let args = vec![
                call.arg(0, Bytes)?,
                call.arg(1, Bytes)?,
                size,
                call.arg_or(mode_position, Text, "sum")?,
            ];
            apply(name, args, DataType::Binary)
        });
        registry.kernel(name, move |args| {
            args.bytes(|row, out| {
                let (left, right) = (row.bytes(0)?, row.bytes(1)?);
                let rules = row.check(rules(family, row.int(2)?, row.text(3)?))?;
                let (mut sketch, other) =
                    (row.check(read(left, family, rules))?, row.check(read(right, second, rules))?);
                if unites {
                    sketch.unite(&other, rules);
                    sketch.trim(rules.nominal, rules);
                } else if subtracts {
                    sketch.subtract(&other);
                } else {
                    sketch.intersect(&other, rules);
                }
                out.extend(layout::write(&sketch, family, rules.mode));
                Some(())
            })
        });
    }
}

fn measures(registry: &mut Registry) {
    fn sketch(row: Row, name: &str) -> Option<(Sketch, Rules)> {
        let (bytes, family) = (row.bytes(0)?, family_of(name));
        let rules = row.check(rules(family, USUAL_SIZE, row.text_or(1, "sum")?))?;
        Some((row.check(read(bytes, family, rules))?, rules))
    }
    registry.function("theta_sketch_estimate", (1, &[Bytes]), Long, |args| {
        args.longs(|row| Some(sketch(row, "theta")?.0.estimate().round() as i64))
    });
    for name in ["tuple_sketch_estimate_double", "tuple_sketch_estimate_integer"] {
        registry.function(name, (1, &[Bytes]), Double, move |args| {
            args.doubles(|row| Some(sketch(row, name)?.0.estimate()))
        });
    }
    for name in ["tuple_sketch_theta_double", "tuple_sketch_theta_integer"] {
        registry.function(name, (1, &[Bytes]), Double, move |args| {
            args.doubles(|row| Some(sketch(row, name)?.0.fraction()))
        });
    }
    // The total of ints is a bigint, so it is added up as the total of doubles is.
    fn total(row: Row, name: &str) -> Option<f64> {
        let (sketch, rules) = sketch(row, name)?;
        let (rules, summaries) =
            (Rules { family: Family::Doubles, ..rules }, sketch.entries.values().copied());
        Some(match rules.mode {
            Mode::AlwaysOne => summaries.len() as f64,
            _ => summaries.reduce(|total, next| rules.combine(total, next)).unwrap_or(0.0),
        })
    }
    registry.function("tuple_sketch_summary_double", (1, &[Bytes, Text]), Double, |args| {
        args.doubles(|row| total(row, "double"))
    });
    registry.function("tuple_sketch_summary_integer", (1, &[Bytes, Text]), Long, |args| {
        args.longs(|row| Some(total(row, "integer")? as i64))
    });
}
