//! Mathematics and bits.

use std::f64::consts;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray};
use datafusion::arrow::compute::binary;
use datafusion::arrow::datatypes::{DataType, Float64Type};
use datafusion::error::Result;
use datafusion::logical_expr::Operator;
use lacrime_types::{self as types, Arithmetic, Typed, interval};

use super::intervals::{has_length, length, of_length};
use crate::builder::Want::{Any, Double, Int, Long, Number, Text, Whole};
use crate::builder::{Builder, Built};
use crate::kernel::Args;
use crate::registry::{Registry, apply};

pub fn register(registry: &mut Registry) {
    real_functions(registry);
    operators(registry);
    bits(registry);
    registry.compose("pi", 0..=0, |_| Ok(Typed::constant(consts::PI)));
    registry.compose("e", 0..=0, |_| Ok(Typed::constant(consts::E)));
    registry.function("factorial", (1, &[Int]), Long, |args| {
        args.longs(|row| {
            row.int(0).filter(|n| (0..=20).contains(n)).map(|n| (1..=i64::from(n)).product())
        })
    });
    registry.function("width_bucket", (4, &[Double, Double, Double, Long]), Long, |args| {
        args.longs(|row| width_bucket(row.double(0)?, row.double(1)?, row.double(2)?, row.long(3)?))
    });
    intervals(registry);
    registry.function("conv", (3, &[Text, Int, Int]), Text, |args| {
        args.strings(|row| convert_base(row.text(0)?, row.int(1)?, row.int(2)?))
    });
    registry.function("bin", (1, &[Long]), Text, |args| {
        args.strings(|row| Some(format!("{:b}", row.long(0)?)))
    });
}

/// The functions of numbers that also take intervals, by their lengths.
fn intervals(registry: &mut Registry) {
    let is_interval = |call: &Builder| has_length(call.type_of(0));
    registry.overload("signum sign", is_interval, |call| {
        call.scalar("signum", vec![length(call.given(0))?])
    });
    registry.overload("abs", is_interval, |call| {
        call.repeatable(0)?;
        let zero = of_length(Typed::constant(0_i64), call.type_of(0))?;
        let is_negative = types::compare(Operator::Lt, call.given(0), zero, call.time_zone)?;
        let size = call.choose(
            is_negative,
            call.scalar("negative", vec![call.given(0)])?,
            Some(call.given(0)),
        )?;
        Ok(match interval::fields_of(&call.args[0]) {
            Some(fields) => interval::with_fields(size, fields),
            None => size,
        })
    });
    registry.overload("width_bucket", is_interval, |call| {
        let lengths = call.unify(call.args[..3].to_vec())?.0.into_iter().map(|value| {
            if has_length(&value.data_type) {
                length(value)
            } else {
                Err(call.refuse("the bounds must be intervals too"))
            }
        });
        call.scalar("width_bucket", lengths.chain([Ok(call.given(3))]).collect::<Result<_, _>>()?)
    });
}

fn real_functions(registry: &mut Registry) {
    type Real = fn(f64) -> f64;
    let total: [(&str, Real); 23] = [
        ("sqrt", f64::sqrt),
        ("cbrt", f64::cbrt),
        ("exp", f64::exp),
        ("expm1", f64::exp_m1),
        ("sin", f64::sin),
        ("cos", f64::cos),
        ("tan", f64::tan),
        ("cot", |x| 1.0 / x.tan()),
        ("sec", |x| 1.0 / x.cos()),
        ("csc", |x| 1.0 / x.sin()),
        ("asin", f64::asin),
        ("acos", f64::acos),
        ("atan", f64::atan),
        ("sinh", f64::sinh),
        ("cosh", f64::cosh),
        ("tanh", f64::tanh),
        ("asinh", f64::asinh),
        ("acosh", f64::acosh),
        ("atanh", f64::atanh),
        ("degrees", f64::to_degrees),
        ("radians", f64::to_radians),
        ("rint", f64::round_ties_even),
        ("signum sign", |x| if x == 0.0 { x } else { x.signum() }),
    ];
    for (names, function) in total {
        registry.function(names, (1, &[Double]), Double, move |args| map(args, function));
    }
    let logarithms: [(&str, f64, Real); 4] = [
        ("ln", 0.0, f64::ln),
        ("log10", 0.0, f64::log10),
        ("log2", 0.0, |x| x.ln() / consts::LN_2),
        ("log1p", -1.0, f64::ln_1p),
    ];
    for (name, bound, function) in logarithms {
        registry.function(name, (1, &[Double]), Double, move |args| {
            args.doubles(|row| above(row.double(0)?, bound).map(function))
        });
    }
    registry.function("log", (1, &[Double, Double]), Double, |args| {
        args.doubles(|row| {
            let first = above(row.double(0)?, 0.0)?.ln();
            Some(if row.has(1) { above(row.double(1)?, 0.0)?.ln() / first } else { first })
        })
    });
    registry.function("pow power", (2, &[Double, Double]), Double, |args| {
        if args.is_constant(1) && args.row(0).double(1) == Some(2.0) {
            return map(args, |x| x * x);
        }
        // Unlike C, Java gives no answer for 1 to an infinite or undefined power.
        combine(args, |x, y| if x.abs() == 1.0 && !y.is_finite() { f64::NAN } else { x.powf(y) })
    });
    registry.function("atan2", (2, &[Double, Double]), Double, |args| {
        combine(args, |y, x| (y + 0.0).atan2(x + 0.0))
    });
    registry.function("hypot", (2, &[Double, Double]), Double, |args| combine(args, f64::hypot));
}

fn above(value: f64, bound: f64) -> Option<f64> {
    if value <= bound { None } else { Some(value) }
}

fn map(args: &Args, function: impl Fn(f64) -> f64) -> Result<ArrayRef> {
    Ok(Arc::new(args.array(0)?.as_primitive::<Float64Type>().unary::<_, Float64Type>(function)))
}

fn combine(args: &Args, function: fn(f64, f64) -> f64) -> Result<ArrayRef> {
    let (left, right) = (args.array(0)?, args.array(1)?);
    Ok(Arc::new(binary::<Float64Type, Float64Type, _, Float64Type>(
        left.as_primitive(),
        right.as_primitive(),
        function,
    )?))
}

fn compute(call: &Builder, operator: Arithmetic, left: Typed, right: Typed) -> Built {
    let build =
        if call.name.starts_with("try_") { types::try_arithmetic } else { types::arithmetic };
    build(operator, left, right, call.time_zone).map_err(|reason| call.refuse(&reason))
}

fn operators(registry: &mut Registry) {
    registry.compose("positive", 1..=1, |call| {
        call.arg(0, if interval::is_interval(call.type_of(0)) { Any } else { Number })
    });
    registry.compose("negative", 1..=1, |call| {
        types::negate(call.given(0), call.time_zone).map_err(|reason| call.refuse(&reason))
    });
    for (names, operator) in [
        ("mod try_mod", Arithmetic::Remainder),
        ("try_divide", Arithmetic::Divide),
        ("div", Arithmetic::IntegralDivide),
    ] {
        registry.compose(names, 2..=2, move |call| {
            compute(call, operator, call.given(0), call.given(1))
        });
    }
    for (name, operator) in [
        ("try_add", Arithmetic::Add),
        ("try_subtract", Arithmetic::Subtract),
        ("try_multiply", Arithmetic::Multiply),
    ] {
        registry.compose(name, 2..=2, move |call| {
            let wrapping = compute(call, operator, call.given(0), call.given(1))?;
            if !wrapping.data_type.is_integer() {
                return Ok(wrapping);
            }
            let wide = |position| call.cast(call.given(position), &DataType::Decimal128(19, 0));
            types::try_cast(
                compute(call, operator, wide(0)?, wide(1)?)?,
                &wrapping.data_type,
                call.time_zone,
            )
        });
    }
    registry.compose("pmod", 2..=2, plan_pmod);
    registry.kernel("pmod", run_pmod);
    registry.compose("abs", 1..=1, |call| {
        let value = call.arg(0, Number)?;
        let wide = match &value.data_type {
            given if given.is_integer() => DataType::Int64,
            given if given.is_floating() => DataType::Float64,
            decimal => decimal.clone(),
        };
        call.cast(apply("abs", vec![call.cast(value.clone(), &wide)?], wide)?, &value.data_type)
    });
    registry.kernel("abs", |args| match args.returns {
        DataType::Int64 => args.longs(|row| row.long(0).map(i64::wrapping_abs)),
        DataType::Float64 => map(args, f64::abs),
        _ => args.decimals(|row| row.decimal(0).map(i128::wrapping_abs)),
    });
}

/// A negative remainder has the divisor added, and is divided again.
fn plan_pmod(call: &Builder) -> Built {
    let rest = compute(call, Arithmetic::Remainder, call.given(0), call.given(1))?;
    let wide = match rest.data_type {
        // Java adds bytes and shorts as ints, so their sum does not wrap.
        DataType::Int8 | DataType::Int16 | DataType::Int32 => DataType::Int32,
        DataType::Int64 | DataType::Float64 => rest.data_type.clone(),
        _ => return composed_pmod(call, rest),
    };
    let args = vec![call.cast(call.given(0), &wide)?, call.cast(call.given(1), &wide)?];
    call.cast(apply("pmod", args, wide)?, &rest.data_type)
}

/// For floats and decimals, which round as their own operators do.
fn composed_pmod(call: &Builder, rest: Typed) -> Built {
    (0..2).try_for_each(|position| call.repeatable(position))?;
    let raised = compute(call, Arithmetic::Add, rest.clone(), call.given(1))?;
    let raised = compute(call, Arithmetic::Remainder, raised, call.given(1))?;
    let negative = types::compare(Operator::Lt, rest.clone(), Typed::constant(0), call.time_zone)?;
    call.choose(negative, call.cast(raised, &rest.data_type)?, Some(rest))
}

fn run_pmod(args: &Args) -> Result<ArrayRef> {
    match args.returns {
        DataType::Int32 => args.ints(|row| {
            let divisor = row.int(1).filter(|divisor| *divisor != 0)?;
            let rest = row.int(0)?.wrapping_rem(divisor);
            Some(if rest < 0 { rest.wrapping_add(divisor).wrapping_rem(divisor) } else { rest })
        }),
        DataType::Int64 => args.longs(|row| {
            let divisor = row.long(1).filter(|divisor| *divisor != 0)?;
            let rest = row.long(0)?.wrapping_rem(divisor);
            Some(if rest < 0 { rest.wrapping_add(divisor).wrapping_rem(divisor) } else { rest })
        }),
        _ => args.doubles(|row| {
            let divisor = row.double(1).filter(|divisor| *divisor != 0.0)?;
            let rest = row.double(0)? % divisor;
            Some(if rest < 0.0 { (rest + divisor) % divisor } else { rest })
        }),
    }
}

fn bits(registry: &mut Registry) {
    type Shift<T> = fn(T, u32) -> T;
    let shifts: [(&str, Shift<i32>, Shift<i64>); 3] = [
        ("shiftleft", i32::wrapping_shl, i64::wrapping_shl),
        ("shiftright", i32::wrapping_shr, i64::wrapping_shr),
        (
            "shiftrightunsigned",
            |x, by| (x as u32).wrapping_shr(by) as i32,
            |x, by| (x as u64).wrapping_shr(by) as i64,
        ),
    ];
    for (name, narrow, wide) in shifts {
        registry.compose(name, 2..=2, move |call| {
            let value =
                call.arg(0, if *call.type_of(0) == DataType::Int64 { Long } else { Int })?;
            let returns = value.data_type.clone();
            apply(name, vec![value, call.arg(1, Int)?], returns)
        });
        registry.kernel(name, move |args| match args.returns {
            DataType::Int64 => args.longs(|row| Some(wide(row.long(0)?, row.int(1)? as u32))),
            _ => args.ints(|row| Some(narrow(row.int(0)?, row.int(1)? as u32))),
        });
    }
    // Spark counts the bits of the value as a bigint, whatever its type.
    registry.compose("bit_count", 1..=1, |call| {
        let value = match call.type_of(0) {
            DataType::Boolean => call.cast(call.given(0), &DataType::Int64)?,
            _ => call.arg(0, Long)?,
        };
        apply("bit_count", vec![value], DataType::Int32)
    });
    registry.kernel("bit_count", |args| args.ints(|row| Some(row.long(0)?.count_ones() as i32)));
    registry.compose("bit_get getbit", 2..=2, |call| {
        let value = call.arg(0, Whole)?;
        let width = Typed::constant(value.data_type.primitive_width().unwrap_or(8) as i32 * 8);
        apply(
            "bit_get",
            vec![call.cast(value, &DataType::Int64)?, width, call.arg(1, Int)?],
            DataType::Int8,
        )
    });
    registry.kernel("bit_get", |args| {
        args.ints(|row| {
            let (value, width, bit) = (row.long(0)?, row.int(1)?, row.int(2)?);
            if !(0..width).contains(&bit) {
                return row
                    .fail(format!("`bit_get`: there is no bit {bit} in a number of {width} bits"));
            }
            Some((value >> bit) as i32 & 1)
        })
    });
}

fn width_bucket(value: f64, from: f64, to: f64, buckets: i64) -> Option<i64> {
    if buckets <= 0
        || buckets == i64::MAX
        || value.is_nan()
        || from == to
        || !from.is_finite()
        || !to.is_finite()
    {
        return None;
    }
    let (before, after) =
        if from < to { (value < from, value >= to) } else { (value > from, value <= to) };
    Some(match (before, after) {
        (true, _) => 0,
        (_, true) => buckets + 1,
        _ => ((buckets as f64 * (value - from) / (to - from)) as i64).saturating_add(1),
    })
}

/// Reads digits up to the first that is not one, as an unsigned 64-bit number. A negative base writes it signed.
fn convert_base(text: &str, from: i32, to: i32) -> Option<String> {
    let (from, base) = (u32::try_from(from).ok()?, to.unsigned_abs());
    let text = text.trim_matches(' ');
    if text.is_empty() || !(2..=36).contains(&from) || !(2..=36).contains(&base) {
        return None;
    }
    let mut negative = text.starts_with('-');
    let digits = text[usize::from(negative)..].chars().map_while(|digit| digit.to_digit(from));
    let mut value = digits
        .fold(0_u64, |value, digit| value.saturating_mul(from.into()).saturating_add(digit.into()));
    let high = value > i64::MAX as u64;
    if negative && to > 0 {
        value = if high { u64::MAX } else { value.wrapping_neg() };
    } else if to < 0 && high {
        (value, negative) = (value.wrapping_neg(), true);
    }
    let mut written = Vec::new();
    while value > 0 || written.is_empty() {
        written
            .push(char::from_digit((value % u64::from(base)) as u32, base)?.to_ascii_uppercase());
        value /= u64::from(base);
    }
    written.extend((negative && to < 0).then_some('-'));
    Some(written.into_iter().rev().collect())
}
