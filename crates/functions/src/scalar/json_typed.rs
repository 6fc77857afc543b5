//! Between JSON text and typed values: `from_json` and `to_json`.

use std::sync::Arc;

use chrono::DateTime;
use datafusion::arrow::array::{Array, ArrayRef, AsArray, MapArray, StringArray, StructArray};
use datafusion::arrow::buffer::{NullBuffer, OffsetBuffer};
use datafusion::arrow::datatypes::{DataType, TimestampMicrosecondType};
use datafusion::common::exec_err;
use datafusion::error::{DataFusionError, Result};
use lacrime_types::pattern::Pattern;
use lacrime_types::time::{Zone, parse_date, parse_timestamp};
use lacrime_types::{self as types, Typed, convert, map_parts, type_name};
use serde_json::Value;

use super::json::{bare, long_integer, parse_with, quoted};
use super::timestamp::zone_of;
use crate::builder::{Builder, Want};
use crate::kernel::list_array;
use crate::keys::validity;
use crate::registry::{Registry, apply};

const NOT_FINITE: [&str; 3] = ["NaN", "Infinity", "-Infinity"];

pub fn register(registry: &mut Registry) {
    registry.compose("from_json", 2..=2, |call| {
        let schema = call.constant_text(1)?;
        let parsed = types::parse_type(&schema, call.time_zone)
            .or_else(|_| types::parse_type(&format!("struct<{schema}>"), call.time_zone));
        let returns = parsed.ok().filter(DataType::is_nested);
        let returns = returns.ok_or_else(|| {
            call.refuse(
                "write the schema like `a INT, b STRING`, `array<int>` or `map<string,int>`",
            )
        })?;
        check(call, &returns, true)?;
        apply("from_json", vec![call.arg(0, Want::Text)?, Typed::constant(schema)], returns)
    });
    registry.kernel("from_json", |args| {
        let documents: Vec<Value> =
            (0..args.rows).map(|index| document(args.row(index).text(0), &args.returns)).collect();
        read(&documents.iter().collect::<Vec<_>>(), &args.returns)
    });
    registry.compose("to_json", 1..=1, |call| {
        if !call.type_of(0).is_nested() {
            return Err(call.wrong_type(0, "a struct, an array or a map"));
        }
        check(call, call.type_of(0), false)?;
        apply("to_json", vec![call.given(0)], DataType::Utf8)
    });
    registry.kernel("to_json", |args| Ok(Arc::new(StringArray::from(write(args.held(0))?))));
}

fn check(call: &Builder, data_type: &DataType, reading: bool) -> Result<(), String> {
    match (data_type, map_parts(data_type)) {
        (DataType::List(element), _) => check(call, element.data_type(), reading),
        (DataType::Struct(fields), _) => {
            fields.iter().try_for_each(|field| check(call, field.data_type(), reading))
        }
        (_, Some((key, value))) if *key == DataType::Utf8 || (!reading && key.is_integer()) => {
            check(call, value, reading)
        }
        (
            DataType::Map(..) | DataType::Binary | DataType::Interval(_) | DataType::Duration(_),
            _,
        ) => Err(call.refuse(&format!("the type {} is not supported", type_name(data_type)))),
        _ => Ok(()),
    }
}

/// Text that is not an object gives a struct of nulls, and a lone object may stand for an array of them.
fn document(text: Option<&str>, wanted: &DataType) -> Value {
    let Some(text) = text.filter(|text| !text.trim().is_empty()) else { return Value::Null };
    match (parse_with(text, &NOT_FINITE), wanted) {
        (Some(object @ Value::Object(_)), DataType::List(_)) => Value::Array(vec![object]),
        (Some(object @ Value::Object(_)), _) => object,
        (_, DataType::Struct(_)) => Value::Object(Default::default()),
        (value, _) => value.unwrap_or_default(),
    }
}

/// One wrong element spoils an array or a map, but a wrong field spoils only itself.
fn fits(value: &Value, wanted: &DataType) -> bool {
    match (value, wanted) {
        (Value::Null, _)
        | (_, DataType::Utf8)
        | (Value::Bool(_), DataType::Boolean)
        | (Value::Object(_), DataType::Struct(_)) => true,
        (Value::Array(elements), DataType::List(element)) => {
            elements.iter().all(|value| fits(value, element.data_type()))
        }
        (Value::Object(fields), _) => map_parts(wanted)
            .is_some_and(|(_, wanted)| fields.values().all(|value| fits(value, wanted))),
        (Value::Number(number), _) if wanted.is_integer() => {
            number.as_i64().is_some_and(|whole| match wanted {
                // Spark's parser takes a byte with or without a sign.
                DataType::Int8 => (-128..=255).contains(&whole),
                DataType::Int16 => i16::try_from(whole).is_ok(),
                DataType::Int32 => i32::try_from(whole).is_ok(),
                _ => true,
            })
        }
        (Value::Number(number), DataType::Timestamp(_, Some(_))) => number.is_i64(),
        (Value::Number(_), _) => wanted.is_numeric(),
        (Value::String(_), _) if long_integer(value).is_some() => {
            wanted.is_numeric() && !wanted.is_integer()
        }
        (Value::String(text), _) if wanted.is_floating() => NOT_FINITE.contains(&text.as_str()),
        (Value::String(text), DataType::Date32) => parse_date(text).is_some(),
        (Value::String(text), DataType::Timestamp(..)) => {
            parse_timestamp(text, Zone::UTC).is_some()
        }
        (Value::String(_), DataType::Decimal128(..)) => true,
        _ => false,
    }
}

fn read(values: &[&Value], wanted: &DataType) -> Result<ArrayRef> {
    let values: Vec<&Value> =
        values.iter().map(|value| if fits(value, wanted) { value } else { &Value::Null }).collect();
    let nulls = Some(values.iter().map(|value| !value.is_null()).collect::<NullBuffer>());
    match (wanted, map_parts(wanted)) {
        (DataType::Struct(fields), _) => {
            let columns = fields.iter().map(|field| {
                read(
                    &values.iter().map(|value| &value[field.name()]).collect::<Vec<_>>(),
                    field.data_type(),
                )
            });
            Ok(Arc::new(StructArray::try_new_with_length(
                fields.clone(),
                columns.collect::<Result<_>>()?,
                nulls,
                values.len(),
            )?))
        }
        (DataType::List(element), _) => {
            let offsets = OffsetBuffer::from_lengths(
                values.iter().map(|value| value.as_array().map_or(0, Vec::len)),
            );
            let elements: Vec<&Value> =
                values.iter().filter_map(|value| value.as_array()).flatten().collect();
            list_array(offsets, read(&elements, element.data_type())?, nulls)
        }
        (DataType::Map(entry, _), Some((_, value_type))) => {
            let DataType::Struct(fields) = entry.data_type() else {
                return exec_err!("expected a map");
            };
            let offsets = OffsetBuffer::from_lengths(
                values.iter().map(|value| value.as_object().map_or(0, |object| object.len())),
            );
            let (keys, values): (Vec<&String>, Vec<&Value>) =
                values.iter().filter_map(|value| value.as_object()).flatten().unzip();
            let pairs = StructArray::try_new(
                fields.clone(),
                vec![Arc::new(StringArray::from_iter_values(keys)), read(&values, value_type)?],
                None,
            )?;
            Ok(Arc::new(MapArray::try_new(Arc::clone(entry), offsets, pairs, nulls, false)?))
        }
        _ => {
            let texts = values.iter().map(|value| match value.as_i64() {
                Some(seconds) if wanted.is_temporal() => {
                    DateTime::from_timestamp(seconds, 0).map(|time| time.to_rfc3339())
                }
                _ => (!value.is_null()).then(|| bare(value)),
            });
            convert(
                &(Arc::new(texts.collect::<StringArray>()) as ArrayRef),
                wanted,
                zone_of(wanted)?,
            )
        }
    }
}

/// The JSON of each value. A struct leaves out its null fields.
fn write(array: &ArrayRef) -> Result<Vec<Option<String>>> {
    let or_null = |text: &Option<String>| text.clone().unwrap_or_else(|| "null".to_owned());
    let span =
        |offsets: &OffsetBuffer<i32>, at: usize| offsets[at] as usize..offsets[at + 1] as usize;
    let valid = validity(array);
    let each = |text: &dyn Fn(usize) -> String| {
        Ok((0..array.len()).map(|at| valid(at).then(|| text(at))).collect())
    };
    match array.data_type() {
        DataType::Struct(fields) => {
            let columns =
                array.as_struct().columns().iter().map(write).collect::<Result<Vec<_>>>()?;
            let names: Vec<String> = fields.iter().map(|field| quoted(field.name())).collect();
            each(&|at| {
                let present = names
                    .iter()
                    .zip(&columns)
                    .filter_map(|(name, column)| Some(format!("{name}:{}", column[at].as_ref()?)));
                format!("{{{}}}", present.collect::<Vec<_>>().join(","))
            })
        }
        DataType::List(_) => {
            let (lists, elements) =
                (array.as_list::<i32>(), write(array.as_list::<i32>().values())?);
            each(&|at| {
                format!(
                    "[{}]",
                    elements[span(lists.offsets(), at)]
                        .iter()
                        .map(or_null)
                        .collect::<Vec<_>>()
                        .join(",")
                )
            })
        }
        DataType::Map(..) => {
            let maps = array.as_map();
            let (keys, values) =
                (write(&convert(maps.keys(), &DataType::Utf8, Zone::UTC)?)?, write(maps.values())?);
            let pair = |at: usize| format!("{}:{}", or_null(&keys[at]), or_null(&values[at]));
            each(&|at| {
                format!("{{{}}}", span(maps.offsets(), at).map(pair).collect::<Vec<_>>().join(","))
            })
        }
        given @ DataType::Timestamp(_, name) => {
            let pattern = Pattern::for_formatting(
                if name.is_some() {
                    "yyyy-MM-dd'T'HH:mm:ss.SSSXXX"
                } else {
                    "yyyy-MM-dd'T'HH:mm:ss.SSS"
                },
                Default::default(),
            );
            let (pattern, zone) = (pattern.map_err(DataFusionError::Execution)?, zone_of(given)?);
            each(&|at| {
                let mut text = String::new();
                _ = pattern.format(
                    array.as_primitive::<TimestampMicrosecondType>().value(at),
                    zone,
                    "",
                    &mut text,
                );
                quoted(&text)
            })
        }
        given => {
            let texts = convert(array, &DataType::Utf8, Zone::UTC)?;
            each(&|at| {
                let text = texts.as_string::<i32>().value(at);
                let unquoted = *given == DataType::Boolean
                    || (given.is_numeric() && text.ends_with(|last: char| last.is_ascii_digit()));
                if unquoted { text.to_owned() } else { quoted(text) }
            })
        }
    }
}
