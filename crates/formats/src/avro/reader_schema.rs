//! The option `avroSchema`, which names the columns and gives defaults for those that a file lacks.

use anyhow::Result;
use datafusion::arrow::datatypes::{DataType, Field};
use lacrime_base::invalid;
use serde_json::Value;

use super::schema::Schema;
use crate::fault::quoted;
use crate::typed::{FileSchema, same_name};

pub struct ReaderSchema {
    pub fields: Vec<Field>,
    /// The JSON of each field.
    declarations: Vec<Value>,
}

impl ReaderSchema {
    pub fn parse(text: &str, time_zone: &str) -> Result<ReaderSchema> {
        let parse = || {
            let json: Value = serde_json::from_str(text)?;
            let fields = Schema::of_rows(&json, time_zone)?.fields();
            let declarations = json["fields"].as_array().cloned().unwrap_or_default();
            anyhow::Ok(ReaderSchema { fields, declarations })
        };
        parse().map_err(|error| invalid!("the option `avroSchema` cannot be used: {error:#}"))
    }

    /// Where a file has the column of this name, or else its value in that file.
    pub fn resolve(&self, name: &str, file: FileSchema) -> Result<(Option<usize>, Option<String>)> {
        let declared = self.fields.iter().zip(&self.declarations);
        let Some((field, declaration)) = declared.clone().find(|it| same_name(it.0.name(), name))
        else {
            return Ok((None, None));
        };
        let aliases = declaration["aliases"].as_array().into_iter().flatten();
        let mut names =
            [field.name().as_str()].into_iter().chain(aliases.filter_map(Value::as_str));
        let position = names.find_map(|name| file.fields.iter().position(|it| it.name() == name));
        let refuse = |problem: &str| {
            let (file, name) = (file.location, quoted(name));
            Err(invalid!("{file} {problem} for {name}; correct the option `avroSchema`"))
        };
        if let Some(position) = position {
            if file.fields[position].data_type() != field.data_type()
                && fills_inner_fields(&declaration["type"])
            {
                return refuse(
                    "needs defaults or aliases inside a record, which are not supported,",
                );
            }
            return Ok((Some(position), None));
        }
        let kind = field.data_type();
        let is_number = kind.is_integer() || kind.is_floating();
        match declaration.get("default") {
            None => refuse("has no value, and there is no default,"),
            Some(Value::Null) => Ok((None, None)),
            Some(Value::String(text)) if *kind == DataType::Utf8 => Ok((None, Some(text.clone()))),
            Some(Value::Bool(flag)) if *kind == DataType::Boolean => {
                Ok((None, Some(flag.to_string())))
            }
            Some(Value::Number(number)) if is_number => Ok((None, Some(number.to_string()))),
            Some(_) => refuse("needs a default of a type that is not supported"),
        }
    }
}

/// Whether a nested field that a file lacks could be anything but null.
fn fills_inner_fields(json: &Value) -> bool {
    match json {
        Value::Array(items) => items.iter().any(fills_inner_fields),
        Value::Object(members) => {
            members.contains_key("aliases")
                || members.get("default").is_some_and(|default| !default.is_null())
                || members.values().any(fills_inner_fields)
        }
        _ => false,
    }
}
