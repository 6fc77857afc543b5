//! The columns of a Hive table whose Avro schema is given as a property. That schema counts, and
//! not the columns in the metastore, which are those of the day when the table was made.

use std::collections::HashMap;

use anyhow::{Result, anyhow};
use lacrime_hadoop::metastore::Column;
use serde_json::Value;

/// A named type can be used many times, so a small schema can stand for a huge type.
const MAX_TYPE_BYTES: usize = 1 << 20;
const UNKNOWN: &str = "unknown";

pub fn columns(schema: &str) -> Result<Vec<Column>> {
    let schema: Value = serde_json::from_str(schema)
        .map_err(|error| anyhow!("its Avro schema is not JSON: {error}"))?;
    let fields = schema["fields"].as_array();
    let fields = fields.ok_or_else(|| anyhow!("its Avro schema is not that of a record"))?;
    let mut named = HashMap::new();
    let column = |field: &Value| Column {
        name: field["name"].as_str().unwrap_or_default().to_lowercase(),
        type_name: type_name(&field["type"], &mut named),
        comment: field["doc"].as_str().map(str::to_owned),
    };
    Ok(fields.iter().map(column).collect())
}

/// Hive's name for the type. `named` holds the types that have been defined so far.
fn type_name(schema: &Value, named: &mut HashMap<String, String>) -> String {
    let short = |name: &str| name.rsplit('.').next().unwrap_or(name).to_owned();
    if let Some(choices) = schema.as_array() {
        return match &Vec::from_iter(choices.iter().filter(|choice| **choice != "null"))[..] {
            [only] => type_name(only, named),
            _ => "uniontype".to_owned(),
        };
    }
    let kind = schema.as_str().or(schema["type"].as_str()).unwrap_or(UNKNOWN);
    let number = |key: &str| schema[key].as_u64().unwrap_or(0);
    let name = match (kind, schema["logicalType"].as_str()) {
        ("int", Some("date")) => "date".to_owned(),
        ("long", Some("timestamp-millis")) => "timestamp".to_owned(),
        ("bytes", Some("decimal")) => {
            format!("decimal({},{})", number("precision"), number("scale"))
        }
        ("string", Some(kind @ ("char" | "varchar"))) => format!("{kind}({})", number("maxLength")),
        ("string" | "enum", _) => "string".to_owned(),
        (_, Some(logical)) => logical.to_owned() + " of Avro",
        ("boolean" | "int" | "float" | "double", _) => kind.to_owned(),
        ("long", _) => "bigint".to_owned(),
        ("bytes" | "fixed", _) => "binary".to_owned(),
        ("array", _) => format!("array<{}>", type_name(&schema["items"], named)),
        ("map", _) => format!("map<string,{}>", type_name(&schema["values"], named)),
        ("record", _) => {
            let mut members = String::new();
            for field in schema["fields"].as_array().into_iter().flatten() {
                let name = field["name"].as_str().unwrap_or_default();
                members += &format!("{name}:{},", type_name(&field["type"], named));
                if members.len() > MAX_TYPE_BYTES {
                    return UNKNOWN.to_owned();
                }
            }
            format!("struct<{}>", members.trim_end_matches(','))
        }
        _ => named.get(&short(kind)).cloned().unwrap_or_else(|| UNKNOWN.to_owned()),
    };
    if let Some(own) = schema["name"].as_str() {
        // Two types of one name, in different namespaces, are not told apart.
        let known = named.entry(short(own)).or_insert_with(|| name.clone());
        if *known != name {
            UNKNOWN.clone_into(known);
        }
    }
    name
}
