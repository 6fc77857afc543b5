//! Schemas in the two forms of text that PySpark sends: DDL, such as `a INT, b STRING`, and JSON.

use anyhow::Result;
use datafusion::arrow::datatypes::{DataType, Field, Fields};
use lacrime_base::invalid;
use lacrime_types::parse_type;
use serde_json::Value;

use crate::data_types::{check_no_metadata, list_of, map_of};
use crate::errors::{invalid_from, unsupported};

/// A type, or a list of columns, in either form.
pub fn parse(text: &str, zone: &str) -> Result<DataType> {
    if let Ok(json @ (Value::Object(_) | Value::String(_))) = serde_json::from_str(text) {
        return from_json(&json, zone);
    }
    match parse_type(text, zone) {
        Ok(data_type) => Ok(data_type),
        Err(message) if !text.trim().contains([' ', ':', '\t', '\n']) => Err(invalid_from(message)),
        Err(_) => Ok(DataType::Struct(
            columns(text).map(|column| field(column, zone)).collect::<Result<_>>()?,
        )),
    }
}

pub fn parse_fields(text: &str, zone: &str) -> Result<Fields> {
    match parse(text, zone)? {
        DataType::Struct(fields) => Ok(fields),
        _ => Err(invalid!("`{text}` is not a schema; write one like `name STRING, age INT`")),
    }
}

/// Cuts the text at the commas that are outside brackets and quotes.
fn columns(text: &str) -> impl Iterator<Item = &str> {
    let (mut depth, mut quote) = (0, None);
    text.split(move |c: char| {
        match (quote, c) {
            (Some(open), _) => quote = (open != c).then_some(open),
            (None, '`' | '\'') => quote = Some(c),
            (None, '<' | '(') => depth += 1,
            (None, '>' | ')') => depth -= 1,
            _ => {}
        }
        c == ',' && depth == 0 && quote.is_none()
    })
}

/// `name type`, `name: type` or `name type NOT NULL`.
fn field(text: &str, zone: &str) -> Result<Field> {
    let text = text.trim();
    let parts = match text.strip_prefix('`') {
        Some(quoted) => quoted.split_once('`'),
        None => text.split_once(|c: char| c.is_whitespace() || c == ':'),
    };
    let (name, rest) = parts.ok_or_else(|| {
        invalid!("`{text}` is not a column; write its name and its type, as in `age INT`")
    })?;
    let rest = rest.trim_start().trim_start_matches(':');
    let required = rest.to_ascii_lowercase().strip_suffix(" not null").map(str::len);
    let data_type =
        parse_type(&rest[..required.unwrap_or(rest.len())], zone).map_err(invalid_from)?;
    Ok(Field::new(name, data_type, required.is_none()))
}

fn from_json(json: &Value, zone: &str) -> Result<DataType> {
    let malformed = || invalid!("{json} is not a type");
    let inner = |key: &str| from_json(&json[key], zone);
    let flag = |json: &Value, key: &str| json[key].as_bool().unwrap_or(true);
    Ok(match (json, json["type"].as_str()) {
        (Value::String(name), _) => parse_type(name, zone).map_err(invalid_from)?,
        (_, Some("array")) => list_of(inner("elementType")?, flag(json, "containsNull")),
        (_, Some("map")) => {
            map_of(inner("keyType")?, inner("valueType")?, flag(json, "valueContainsNull"))
        }
        (_, Some("struct")) => {
            let fields = json["fields"].as_array().ok_or_else(malformed)?.iter().map(|field| {
                check_no_metadata(field.get("metadata").map(Value::to_string).as_deref())?;
                let name = field["name"].as_str().ok_or_else(malformed)?;
                Ok(Field::new(name, from_json(&field["type"], zone)?, flag(field, "nullable")))
            });
            DataType::Struct(fields.collect::<Result<_>>()?)
        }
        (_, Some("udt")) => return Err(unsupported("a user-defined type")),
        _ => return Err(malformed()),
    })
}

#[cfg(test)]
mod tests {
    use lacrime_types::type_name;

    use super::*;

    #[test]
    fn a_list_of_columns_is_cut_only_at_its_own_commas() {
        let fields =
            parse_fields("`a, b` DECIMAL(5, 2) NOT NULL, m: map<string,int>", "UTC").unwrap();
        let described: Vec<_> = fields
            .iter()
            .map(|field| (field.name().as_str(), type_name(field.data_type()), field.is_nullable()))
            .collect();
        assert_eq!(
            described,
            [("a, b", "decimal(5,2)".into(), false), ("m", "map<string,int>".into(), true)]
        );
    }

    #[test]
    fn any_text_is_read_or_refused() {
        let pieces =
            ["a", " ", "int", ",", "`", "<", ">", ":", "array", " NOT NULL", "é", "{", "\"", "("];
        let mut random = fastrand::Rng::with_seed(3);
        let mut read = 0;
        for _ in 0..20_000 {
            let text: String =
                (0..random.usize(..7)).map(|_| pieces[random.usize(..pieces.len())]).collect();
            read += usize::from(parse(&text, "UTC").is_ok());
        }
        assert!(read > 100, "only {read} texts were schemas");
    }
}
