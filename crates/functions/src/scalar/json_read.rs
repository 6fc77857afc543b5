//! JSON text as typed values: `from_json`.

use std::borrow::Cow;
use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use datafusion::arrow::array::{ArrayRef, BinaryArray, MapArray, StringArray, StructArray};
use datafusion::arrow::buffer::{NullBuffer, OffsetBuffer};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::exec_err;
use datafusion::error::Result;
use lacrime_types::time::{MICROS_PER_SECOND, Zone};
use lacrime_types::{Typed, convert, interval, map_parts, type_name};
use serde_json::Value;

use super::json::{bare, long_integer, parse_with};
use super::options::{Options, Times, is_time, schema};
use crate::builder::{Builder, Want};
use crate::kernel::{Args, list_array};
use crate::registry::{Registry, apply};

const NOT_FINITE: [&str; 3] = ["NaN", "Infinity", "-Infinity"];
pub const OPTIONS: [&str; 8] = [
    "mode",
    "columnNameOfCorruptRecord",
    "allowUnquotedFieldNames",
    "allowNumericLeadingZeros",
    "allowComments",
    "multiLine",
    "primitivesAsString",
    "prefersDecimal",
];

pub fn register(registry: &mut Registry) {
    registry.compose("from_json", 2..=3, |call| {
        let (returns, options) = (schema(call, 1)?, Options::of(call, 2, &OPTIONS)?);
        check(call, &returns)?;
        Reader::new(&options).map_err(|reason| call.refuse(&reason))?;
        let args = vec![
            call.arg(0, Want::Text)?,
            Typed::constant(type_name(&returns)),
            options.constant(),
        ];
        apply("from_json", args, returns)
    });
    registry.kernel("from_json", from_json);
}

fn check(call: &Builder, data_type: &DataType) -> Result<(), String> {
    match (data_type, map_parts(data_type)) {
        (DataType::List(element), _) => check(call, element.data_type()),
        (DataType::Struct(fields), _) => {
            fields.iter().try_for_each(|field| check(call, field.data_type()))
        }
        (_, Some((DataType::Utf8, value))) => check(call, value),
        _ if data_type.is_nested() || interval::is_interval(data_type) => {
            Err(call.refuse(&format!("the type {} is not supported", type_name(data_type))))
        }
        _ => Ok(()),
    }
}

/// The departures from JSON that options allow.
#[derive(Clone, Copy, PartialEq, Default)]
pub struct Syntax {
    bare_names: bool,
    leading_zeros: bool,
    comments: bool,
}

impl Syntax {
    pub fn new(options: &Options) -> Result<Syntax, String> {
        Ok(Syntax {
            bare_names: options.flag("allowUnquotedFieldNames", false)?,
            leading_zeros: options.flag("allowNumericLeadingZeros", false)?,
            comments: options.flag("allowComments", false)?,
        })
    }

    /// The text without those departures.
    pub fn mended(self, text: &str) -> Cow<'_, str> {
        static TOKEN: std::sync::LazyLock<Option<regex::Regex>> = std::sync::LazyLock::new(|| {
            regex::Regex::new(r#"(?s)"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|(//[^\n]*|/\*.*?\*/)|([\w$]+)\s*:|([0-9][0-9.eE+-]*)"#).ok()
        });
        let Some(token) = TOKEN.as_ref().filter(|_| self != Syntax::default()) else {
            return text.into();
        };
        token.replace_all(text, |found: &regex::Captures| {
            match [1, 2, 3].map(|group| found.get(group)) {
                [Some(_), ..] if self.comments => " ".to_owned(),
                [_, Some(name), _] if self.bare_names => format!("\"{}\":", name.as_str()),
                [.., Some(number)] if self.leading_zeros => {
                    let digits = number.as_str().trim_start_matches('0');
                    let zero = if digits.starts_with(|first: char| first.is_ascii_digit()) {
                        ""
                    } else {
                        "0"
                    };
                    format!("{zero}{digits}")
                }
                _ => found[0].to_owned(),
            }
        })
    }
}

struct Reader {
    syntax: Syntax,
    times: Times,
    fails_fast: bool,
    corrupt_field: String,
}

fn from_json(args: &Args) -> Result<ArrayRef> {
    let reader = Options::in_kernel(args, Reader::new)?;
    let documents =
        (0..args.rows).map(|index| reader.document(args.row(index).text(0), &args.returns));
    let documents = documents.collect::<Result<Vec<_>>>()?;
    reader.read(&documents.iter().collect::<Vec<_>>(), &args.returns)
}

impl Reader {
    fn new(options: &Options) -> Result<Reader, String> {
        Ok(Reader {
            syntax: Syntax::new(options)?,
            times: Times::new(options, false)?,
            fails_fast: options.fails_fast()?,
            corrupt_field: options.corrupt_field(),
        })
    }

    /// Text that is not an object gives a struct of nulls, and a lone object may stand for an array of them.
    fn document(&self, text: Option<&str>, wanted: &DataType) -> Result<Value> {
        let Some(text) = text.filter(|text| !text.trim().is_empty()) else {
            return Ok(Value::Null);
        };
        let value = match (parse_with(&self.syntax.mended(text), &NOT_FINITE), wanted) {
            (Some(object @ Value::Object(_)), DataType::List(_)) => Value::Array(vec![object]),
            (value, _) => value.unwrap_or_default(),
        };
        let is_malformed = |value: &Value| value.is_null() || !self.fits(value, wanted, true);
        if self.fails_fast && is_malformed(&value) {
            return exec_err!(
                "`from_json`: `{text:.200}` does not fit the schema, and the mode is FAILFAST"
            );
        }
        let DataType::Struct(fields) = wanted else { return Ok(value) };
        let keeps_text = fields.find(&self.corrupt_field).is_some() && is_malformed(&value);
        let mut object =
            if let Value::Object(object) = value { object } else { Default::default() };
        if keeps_text {
            object.insert(self.corrupt_field.clone(), text.into());
        }
        Ok(Value::Object(object))
    }

    /// One wrong element spoils an array or a map, but a wrong field spoils only itself, unless `wholly`.
    fn fits(&self, value: &Value, wanted: &DataType, wholly: bool) -> bool {
        match (value, wanted) {
            (Value::Null, _) | (_, DataType::Utf8) | (Value::Bool(_), DataType::Boolean) => true,
            (Value::Object(_), DataType::Struct(fields)) => {
                !wholly
                    || fields
                        .iter()
                        .all(|field| self.fits(&value[field.name()], field.data_type(), wholly))
            }
            (Value::Array(elements), DataType::List(element)) => {
                elements.iter().all(|value| self.fits(value, element.data_type(), wholly))
            }
            (Value::Object(fields), _) => map_parts(wanted).is_some_and(|(_, wanted)| {
                fields.values().all(|value| self.fits(value, wanted, wholly))
            }),
            (Value::Number(number), _) if wanted.is_integer() => {
                number.as_i64().is_some_and(|whole| match wanted {
                    // Spark's parser takes a byte with or without a sign.
                    DataType::Int8 => (-128..=255).contains(&whole),
                    DataType::Int16 => i16::try_from(whole).is_ok(),
                    DataType::Int32 => i32::try_from(whole).is_ok(),
                    _ => true,
                })
            }
            _ if is_time(wanted) => self.time(value, wanted).is_some(),
            (Value::Number(_), _) => wanted.is_numeric(),
            (Value::String(_), _) if long_integer(value).is_some() => {
                wanted.is_numeric() && !wanted.is_integer()
            }
            (Value::String(text), _) if wanted.is_floating() => NOT_FINITE.contains(&text.as_str()),
            (Value::String(text), DataType::Binary) => STANDARD.decode(text).is_ok(),
            (Value::String(_), DataType::Decimal128(..)) => true,
            _ => false,
        }
    }

    fn time(&self, value: &Value, wanted: &DataType) -> Option<i64> {
        match (value, wanted) {
            (Value::Number(seconds), DataType::Timestamp(_, Some(_))) => {
                seconds.as_i64()?.checked_mul(MICROS_PER_SECOND)
            }
            _ => self.times.read(value.as_str()?, wanted),
        }
    }

    fn read(&self, values: &[&Value], wanted: &DataType) -> Result<ArrayRef> {
        if is_time(wanted) {
            return Ok(Times::array(values.iter().map(|value| self.time(value, wanted)), wanted));
        }
        let values: Vec<&Value> = values
            .iter()
            .map(|value| if self.fits(value, wanted, false) { value } else { &Value::Null })
            .collect();
        let nulls = Some(values.iter().map(|value| !value.is_null()).collect::<NullBuffer>());
        match (wanted, map_parts(wanted)) {
            (DataType::Struct(fields), _) => {
                let columns = fields.iter().map(|field| {
                    self.read(
                        &values.iter().map(|value| &value[field.name()]).collect::<Vec<_>>(),
                        field.data_type(),
                    )
                });
                let columns = columns.collect::<Result<_>>()?;
                Ok(Arc::new(StructArray::try_new_with_length(
                    fields.clone(),
                    columns,
                    nulls,
                    values.len(),
                )?))
            }
            (DataType::List(element), _) => {
                let lengths = values.iter().map(|value| value.as_array().map_or(0, Vec::len));
                let elements: Vec<&Value> =
                    values.iter().filter_map(|value| value.as_array()).flatten().collect();
                list_array(
                    OffsetBuffer::from_lengths(lengths),
                    self.read(&elements, element.data_type())?,
                    nulls,
                )
            }
            (DataType::Map(entry, _), Some((_, value_type))) => {
                let DataType::Struct(fields) = entry.data_type() else {
                    return exec_err!("expected a map");
                };
                let lengths =
                    values.iter().map(|value| value.as_object().map_or(0, |object| object.len()));
                let offsets = OffsetBuffer::from_lengths(lengths);
                let (keys, values): (Vec<&String>, Vec<&Value>) =
                    values.iter().filter_map(|value| value.as_object()).flatten().unzip();
                let columns = vec![
                    Arc::new(StringArray::from_iter_values(keys)),
                    self.read(&values, value_type)?,
                ];
                let pairs = StructArray::try_new(fields.clone(), columns, None)?;
                Ok(Arc::new(MapArray::try_new(Arc::clone(entry), offsets, pairs, nulls, false)?))
            }
            (DataType::Binary, _) => {
                let bytes = values.iter().map(|value| STANDARD.decode(value.as_str()?).ok());
                Ok(Arc::new(bytes.collect::<BinaryArray>()))
            }
            _ => {
                let texts: StringArray =
                    values.iter().map(|value| (!value.is_null()).then(|| bare(value))).collect();
                convert(&(Arc::new(texts) as ArrayRef), wanted, Zone::UTC)
            }
        }
    }
}
