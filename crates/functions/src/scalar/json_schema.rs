//! `schema_of_json`, which is worked out while planning.

use std::collections::BTreeMap;

use datafusion::arrow::datatypes::{DataType, Field};
use lacrime_types::{self as types, Typed, array_of};
use serde_json::value::RawValue;

use super::json::{LONG_INTEGER, standardized};
use super::json_read::{OPTIONS, Syntax};
use super::options::{Options, schema_text};
use crate::registry::Registry;

pub fn register(registry: &mut Registry) {
    registry.compose("schema_of_json", 1..=2, |call| {
        let (text, options) = (call.constant_text(0)?, Options::of(call, 1, &OPTIONS)?);
        let schema = schema_of(&text, &options).map_err(|reason| call.refuse(&reason))?;
        Ok(Typed::constant(schema_text(&schema)))
    });
}

fn schema_of(text: &str, options: &Options) -> Result<DataType, String> {
    let text = standardized(&Syntax::new(options)?.mended(text), &[]);
    let inference = Inference {
        only_strings: options.flag("primitivesAsString", false)?,
        prefers_decimal: options.flag("prefersDecimal", false)?,
    };
    // Reading it whole first also bounds how deep it is.
    let inferred = serde_json::from_str::<serde_json::Value>(&text)
        .and_then(|_| inference.type_of(text.trim()));
    let inferred = inferred.map_err(|error| format!("the text is not JSON: {error}"))?;
    let empty = DataType::Struct(Default::default());
    Ok(settled(&inferred).unwrap_or(if matches!(inferred, DataType::List(_)) {
        array_of(empty)
    } else {
        empty
    }))
}

struct Inference {
    only_strings: bool,
    prefers_decimal: bool,
}

impl Inference {
    /// Works on the text, because the type of a number depends on how it is written.
    fn type_of(&self, json: &str) -> serde_json::Result<DataType> {
        Ok(match json.as_bytes() {
            b"null" | b"\"\"" => DataType::Null,
            [b'{', ..] => {
                let fields = serde_json::from_str::<BTreeMap<String, &RawValue>>(json)?.into_iter();
                let fields = fields
                    .map(|(name, value)| Ok(Field::new(name, self.type_of(value.get())?, true)));
                DataType::Struct(fields.collect::<serde_json::Result<_>>()?)
            }
            [b'[', ..] => {
                let mut elements = serde_json::from_str::<Vec<&RawValue>>(json)?.into_iter();
                array_of(elements.try_fold(DataType::Null, |so_far, element| {
                    self.type_of(element.get()).map(|next| merged(&so_far, &next))
                })?)
            }
            _ if self.only_strings => DataType::Utf8,
            b"true" | b"false" => DataType::Boolean,
            [b'"', ..] => json[1..json.len() - 1]
                .strip_prefix(LONG_INTEGER)
                .map_or(DataType::Utf8, decimal_for),
            _ if json.parse::<i64>().is_ok() => DataType::Int64,
            _ if self.prefers_decimal && !json.contains(['e', 'E']) => decimal_for(json),
            _ => DataType::Float64,
        })
    }
}

fn decimal_for(number: &str) -> DataType {
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    match whole.trim_start_matches(['-', '0']).len() + fraction.len() {
        precision @ 1..=38 => DataType::Decimal128(precision as u8, fraction.len() as i8),
        _ => DataType::Float64,
    }
}

fn merged(left: &DataType, right: &DataType) -> DataType {
    match (left, right) {
        (DataType::List(left), DataType::List(right)) => {
            array_of(merged(left.data_type(), right.data_type()))
        }
        (DataType::Struct(left), DataType::Struct(right)) => {
            let mut fields = BTreeMap::new();
            for field in left.iter().chain(right) {
                let known = fields.entry(field.name()).or_insert(DataType::Null);
                *known = merged(known, field.data_type());
            }
            DataType::Struct(
                fields.into_iter().map(|(name, inner)| Field::new(name, inner, true)).collect(),
            )
        }
        _ => types::common_type_without_text(&[left.clone(), right.clone()])
            .unwrap_or(DataType::Utf8),
    }
}

/// What is only ever null is text, and a struct with no fields is left out.
fn settled(data_type: &DataType) -> Option<DataType> {
    match data_type {
        DataType::Null => Some(DataType::Utf8),
        DataType::List(element) => settled(element.data_type()).map(array_of),
        DataType::Struct(fields) => {
            let kept = fields.iter().filter_map(|field| {
                Some(Field::new(field.name(), settled(field.data_type())?, true))
            });
            Some(kept.collect::<Vec<_>>())
                .filter(|kept| !kept.is_empty())
                .map(|kept| DataType::Struct(kept.into()))
        }
        other => Some(other.clone()),
    }
}
