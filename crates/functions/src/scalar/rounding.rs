//! `round`, `bround`, `ceil` and `floor`.

use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use lacrime_types::{self as types, Typed};

use crate::builder::{Builder, Built, Want};
use crate::java::digits::{Digits, Mode};
use crate::kernel::Args;
use crate::registry::{Registry, apply};

pub fn register(registry: &mut Registry) {
    for (name, mode) in [("round", Mode::HalfUp), ("bround", Mode::HalfEven)] {
        registry.compose(name, 1..=2, move |call| to_scale(call, name, call.arg(0, Want::Number)?));
        registry.kernel(name, move |args| round(args, mode));
    }
    for (names, name, mode) in
        [("ceil ceiling", "ceil", Mode::Ceiling), ("floor", "floor", Mode::Floor)]
    {
        registry.compose(names, 1..=2, move |call| directed(call, name));
        registry.kernel(name, move |args| match args.returns {
            DataType::Int64 if mode == Mode::Ceiling => {
                args.longs(|row| Some(row.double(0)?.ceil() as i64))
            }
            DataType::Int64 => args.longs(|row| Some(row.double(0)?.floor() as i64)),
            _ => round(args, mode),
        });
    }
}

fn directed(call: &Builder, kernel: &str) -> Built {
    let value = call.arg(0, Want::Number)?;
    if call.count() == 2 {
        let float = if value.data_type == DataType::Float32 { (14, 7) } else { (30, 15) };
        let (precision, scale) = types::as_decimal(&value.data_type).unwrap_or(float);
        return to_scale(call, kernel, call.cast(value, &DataType::Decimal128(precision, scale))?);
    }
    match &value.data_type {
        DataType::Decimal128(_, 0) => Ok(value),
        DataType::Decimal128(..) => to_scale(call, kernel, value),
        given if given.is_integer() => call.cast(value, &DataType::Int64),
        _ => apply(kernel, vec![call.cast(value, &DataType::Float64)?], DataType::Int64),
    }
}

fn to_scale(call: &Builder, kernel: &str, value: Typed) -> Built {
    let scale = if call.count() > 1 { call.constant(1, Want::Int)? } else { ScalarValue::from(0) };
    let wanted = if let ScalarValue::Int32(Some(scale)) = scale { i64::from(scale) } else { 0 };
    let (wide, returns) = match value.data_type {
        DataType::Decimal128(precision, given) => {
            let whole = i64::from(precision) - i64::from(given) + 1;
            let kept = wanted.clamp(0, given.max(0).into());
            let precision = if wanted < 0 { whole.max(1 - wanted) } else { whole + kept };
            return apply(
                kernel,
                vec![value, Typed::constant(scale)],
                DataType::Decimal128(precision.min(38) as u8, kept as i8),
            );
        }
        DataType::Float32 | DataType::Float64 => (DataType::Float64, value.data_type.clone()),
        _ => (DataType::Int64, value.data_type.clone()),
    };
    call.cast(
        apply(kernel, vec![call.cast(value, &wide)?, Typed::constant(scale)], wide)?,
        &returns,
    )
}

fn round(args: &Args, mode: Mode) -> Result<ArrayRef> {
    match (args.held(0).data_type(), &args.returns) {
        (DataType::Decimal128(_, given), DataType::Decimal128(_, kept)) => args.decimals(|row| {
            Digits { unscaled: row.decimal(0)?, scale: (*given).into() }
                .round(row.int(1)?, mode)
                .at_scale((*kept).into())
        }),
        (DataType::Int64, _) => args.longs(|row| {
            let rounded =
                Digits { unscaled: row.long(0)?.into(), scale: 0 }.round(row.int(1)?, mode);
            rounded.at_scale(0).map(|whole| whole as i64)
        }),
        _ => args.doubles(|row| round_double(row.double(0)?, row.int(1)?, mode)),
    }
}

fn round_double(value: f64, scale: i32, mode: Mode) -> Option<f64> {
    if !value.is_finite() {
        return Some(value);
    }
    // Away from a tie, the error of one multiplication cannot change the outcome.
    if (0..=15).contains(&scale) {
        let unit = 10_i64.pow(scale as u32) as f64;
        let scaled = value * unit;
        let nearest = scaled.round();
        if scaled.abs() < 1e12 && (scaled - nearest).abs() < 0.499 {
            return Some(nearest / unit + 0.0);
        }
        // With so few digits, only one decimal is nearest to a double, and here that is the tie.
        let tie = nearest - 0.5_f64.copysign(nearest - scaled);
        if scaled.abs() < 1e12 && tie / unit == value {
            let rounded =
                Digits { unscaled: ((tie * 10.0) as i64).into(), scale: 1 }.round(0, mode);
            return Some(rounded.unscaled as i64 as f64 / unit);
        }
    }
    Digits::of(value)?.round(scale, mode).to_double()
}
