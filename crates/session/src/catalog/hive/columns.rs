//! A table's columns, from Hive's names of types or from the JSON schema that Spark keeps among the
//! table's properties.

use anyhow::{Result, anyhow};
use datafusion::arrow::datatypes::{DataType, Field};
use lacrime_hadoop::metastore::{Column, Properties};
use lacrime_types::{array_of, map_of, map_parts, parse_type, type_name};
use serde_json::{Map, Value, json};

use crate::catalog::ColumnInfo;

pub const SCHEMA: &str = "spark.sql.sources.schema";
/// Where Spark notes that a string was declared as `CHAR(n)` or `VARCHAR(n)`.
const WRITTEN_TYPE: &str = "__CHAR_VARCHAR_TYPE_STRING";
/// Some of the databases under a metastore hold no longer value.
const MAX_PROPERTY_BYTES: usize = 4000;

/// A column of a type that we do not have is a string that no query may use.
pub fn of_hive(column: &Column, zone: &str) -> ColumnInfo {
    let info = match parse_type(&column.type_name, zone) {
        Ok(data_type) => with_lengths(ColumnInfo::new(&column.name, data_type), &column.type_name),
        Err(_) => of_unknown_type(&column.name, &column.type_name),
    };
    ColumnInfo { comment: column.comment.clone(), ..info }
}

fn of_unknown_type(name: &str, written: &str) -> ColumnInfo {
    let refusal = Some(format!("its type {written} is not supported"));
    let written_type = Some(written.to_owned());
    ColumnInfo { written_type, refusal, ..ColumnInfo::new(name, DataType::Null) }
}

/// Spark pads a `CHAR` and whatever it is compared with, which the resolver does not do.
fn with_lengths(column: ColumnInfo, written: &str) -> ColumnInfo {
    let lower = written.to_lowercase();
    let length = lower.strip_prefix("varchar(").and_then(|rest| rest.strip_suffix(')'));
    match length.and_then(|length| length.parse().ok()) {
        None if lower.contains("char(") => {
            ColumnInfo { data_type: column.data_type, ..of_unknown_type(&column.name, written) }
        }
        max_length => ColumnInfo { max_length, ..column },
    }
}

/// The values of `{start}0`, `{start}1` and so on, as many as the property `count` says.
pub fn numbered(properties: &Properties, count: &str, start: &str) -> Option<Vec<String>> {
    let count: usize = properties.get(count)?.parse().ok()?;
    (0..count).map(|index| properties.get(&format!("{start}{index}")).cloned()).collect()
}

pub fn put_numbered(properties: &mut Properties, count: &str, start: &str, values: &[String]) {
    properties.insert(count.to_owned(), values.len().to_string());
    let keys = (0..).map(|index| format!("{start}{index}"));
    properties.extend(keys.zip(values.iter().cloned()));
}

/// None if Spark did not make the table. Partition columns are marked, and come last.
pub fn of_spark(properties: &Properties, zone: &str) -> Result<Option<Vec<ColumnInfo>>> {
    let list = |count: &str, start: &str| {
        numbered(properties, &format!("{SCHEMA}.{count}"), &format!("{SCHEMA}.{start}."))
    };
    let parts = || list("numParts", "part").map(|parts| parts.concat());
    let Some(text) = properties.get(SCHEMA).cloned().or_else(parts) else { return Ok(None) };
    let damaged = || anyhow!("its property {SCHEMA} is damaged");
    let schema: Value = serde_json::from_str(&text).map_err(|_| damaged())?;
    let fields = schema["fields"].as_array().ok_or_else(damaged)?.iter();
    let columns: Option<Vec<_>> = fields.map(|field| of_field(field, zone)).collect();
    let mut columns = columns.ok_or_else(damaged)?;
    for key in list("numPartCols", "partCol").unwrap_or_default() {
        let position = columns.iter().position(|column| column.name == key).ok_or_else(damaged)?;
        let column = columns.remove(position);
        columns.push(ColumnInfo { is_partition: true, ..column });
    }
    Ok(Some(columns))
}

fn of_field(field: &Value, zone: &str) -> Option<ColumnInfo> {
    let (name, kind, metadata) = (field["name"].as_str()?, &field["type"], &field["metadata"]);
    let mut column = match data_type(kind, zone) {
        Some(data_type) => {
            let written = metadata[WRITTEN_TYPE].as_str().or(kind.as_str()).unwrap_or_default();
            with_lengths(ColumnInfo::new(name, data_type), written)
        }
        None => of_unknown_type(name, kind.as_str().or(kind["type"].as_str())?),
    };
    column.comment = metadata["comment"].as_str().map(str::to_owned);
    if metadata["EXISTS_DEFAULT"].is_string() || metadata["CURRENT_DEFAULT"].is_string() {
        column.refusal = Some("a DEFAULT is not supported".to_owned());
    } else if field.to_string().contains("\"__COLLATIONS\":") {
        column.refusal = Some("a collation is not supported".to_owned());
    }
    Some(column)
}

fn data_type(json: &Value, zone: &str) -> Option<DataType> {
    let inner = |key: &str| data_type(&json[key], zone);
    Some(match (json, json["type"].as_str()) {
        (Value::String(name), _) => parse_type(name, zone).ok()?,
        (_, Some("array")) => array_of(inner("elementType")?),
        (_, Some("map")) => map_of(inner("keyType")?, inner("valueType")?),
        (_, Some("struct")) => {
            let field = |field: &Value| {
                Some(Field::new(field["name"].as_str()?, data_type(&field["type"], zone)?, true))
            };
            DataType::Struct(json["fields"].as_array()?.iter().map(field).collect::<Option<_>>()?)
        }
        _ => return None,
    })
}

/// Adds the properties from which Spark takes a table's columns.
pub fn put_schema(properties: &mut Properties, columns: &[ColumnInfo]) {
    let field = |column: &ColumnInfo| {
        let comment = column.comment.clone().map(|comment| ("comment", comment));
        let written = column.max_length.map(|_| (WRITTEN_TYPE, column.type_name()));
        let metadata =
            comment.into_iter().chain(written).map(|(key, text)| (key.into(), text.into()));
        field_json(&column.name, &column.data_type, metadata.collect())
    };
    let text = json!({"type": "struct", "fields": Vec::from_iter(columns.iter().map(field))});
    let (text, mut parts, mut start) = (text.to_string(), Vec::new(), 0);
    while start < text.len() {
        let end = text.floor_char_boundary(start + MAX_PROPERTY_BYTES);
        parts.push(text[start..end].to_owned());
        start = end;
    }
    let mut put = |count: &str, start: &str, values: &[String]| {
        put_numbered(
            properties,
            &format!("{SCHEMA}.{count}"),
            &format!("{SCHEMA}.{start}."),
            values,
        );
    };
    put("numParts", "part", &parts);
    let keys = columns.iter().filter(|column| column.is_partition);
    let keys = Vec::from_iter(keys.map(|column| column.name.clone()));
    if !keys.is_empty() {
        put("numPartCols", "partCol", &keys);
    }
}

fn field_json(name: &str, data_type: &DataType, metadata: Map<String, Value>) -> Value {
    json!({"name": name, "type": type_json(data_type), "nullable": true, "metadata": metadata})
}

fn type_json(data_type: &DataType) -> Value {
    match data_type {
        DataType::Int8 => "byte".into(),
        DataType::Int16 => "short".into(),
        DataType::Int32 => "integer".into(),
        DataType::Int64 => "long".into(),
        DataType::List(element) => {
            json!({"type": "array", "elementType": type_json(element.data_type()), "containsNull": true})
        }
        DataType::Struct(fields) => {
            let fields =
                fields.iter().map(|field| field_json(field.name(), field.data_type(), Map::new()));
            json!({"type": "struct", "fields": Vec::from_iter(fields)})
        }
        _ => match map_parts(data_type).map(|(key, value)| [key, value].map(type_json)) {
            Some([key, value]) => {
                json!({"type": "map", "keyType": key, "valueType": value, "valueContainsNull": true})
            }
            None => type_name(data_type).into(),
        },
    }
}
