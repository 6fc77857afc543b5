//! The pieces of text from which Spark makes the heading of a column that has no alias.

use datafusion::arrow::datatypes::{DataType, Fields};
use datafusion::common::ScalarValue;
use lacrime_types::{self as types, Typed, map_parts, type_name};

use super::term::{Bound, SortTerm, Term, WindowSpec};
use crate::syntax;

pub fn quoted(name: &str) -> String {
    let is_plain = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
        && name.starts_with(|c: char| !c.is_ascii_digit());
    if is_plain { name.to_owned() } else { format!("`{}`", name.replace('`', "``")) }
}

/// A constant as a cast to string writes it. None for a null.
pub fn as_text(value: &ScalarValue, zone: &str) -> Option<String> {
    match types::cast(Typed::constant(value.clone()), &DataType::Utf8, zone).ok()?.literal()? {
        ScalarValue::Utf8(text) => text,
        _ => None,
    }
}

pub fn literal(value: &ScalarValue, zone: &str) -> String {
    let text = || as_text(value, zone).unwrap_or_else(|| value.to_string());
    match value {
        _ if value.is_null() => "NULL".to_owned(),
        ScalarValue::Utf8(Some(text)) => text.clone(),
        ScalarValue::Int32(_) | ScalarValue::Int64(_) => value.to_string(),
        ScalarValue::Binary(Some(bytes)) => {
            format!("X'{}'", bytes.iter().map(|byte| format!("{byte:02X}")).collect::<String>())
        }
        ScalarValue::Date32(_) => format!("DATE '{}'", text()),
        ScalarValue::TimestampMicrosecond(_, Some(_)) => format!("TIMESTAMP '{}'", text()),
        ScalarValue::TimestampMicrosecond(_, None) => format!("TIMESTAMP_NTZ '{}'", text()),
        ScalarValue::DurationMicrosecond(Some(micros)) => types::time::duration_to_text(*micros),
        _ => text(),
    }
}

/// The type as `parse_type` reads it.
pub fn type_text(data_type: &DataType) -> String {
    match (data_type, map_parts(data_type)) {
        (DataType::List(item), _) => format!("array<{}>", type_text(item.data_type())),
        (DataType::Struct(fields), _) => {
            let fields = fields
                .iter()
                .map(|field| format!("{}:{}", quoted(field.name()), type_text(field.data_type())));
            format!("struct<{}>", fields.collect::<Vec<_>>().join(","))
        }
        (_, Some((key, value))) => format!("map<{},{}>", type_text(key), type_text(value)),
        _ => type_name(data_type),
    }
}

/// The type as a heading, or a schema in DDL, has it.
pub fn type_heading(data_type: &DataType) -> String {
    match (data_type, map_parts(data_type)) {
        (DataType::List(item), _) => format!("ARRAY<{}>", type_heading(item.data_type())),
        (DataType::Struct(fields), _) => {
            let fields = fields.iter().map(|field| {
                format!("{}: {}", quoted(field.name()), type_heading(field.data_type()))
            });
            format!("STRUCT<{}>", fields.collect::<Vec<_>>().join(", "))
        }
        (_, Some((key, value))) => format!("MAP<{}, {}>", type_heading(key), type_heading(value)),
        _ => type_name(data_type).to_uppercase(),
    }
}

/// The columns as DDL lists them.
pub fn schema_text(fields: &Fields) -> String {
    let columns = fields.iter().map(|field| {
        let constraint = if field.is_nullable() { "" } else { " NOT NULL" };
        format!("{} {}{constraint}", quoted(field.name()), type_heading(field.data_type()))
    });
    columns.collect::<Vec<_>>().join(",")
}

pub fn case(texts: &[String]) -> String {
    let branches = texts.chunks(2).map(|branch| match branch {
        [condition, result] => format!(" WHEN {condition} THEN {result}"),
        otherwise => format!(" ELSE {}", otherwise.concat()),
    });
    format!("CASE{} END", branches.collect::<String>())
}

pub fn sort_key(text: &str, key: &SortTerm) -> String {
    syntax::sort_key_label(text, key.ascending, key.nulls_first)
}

/// What stands in the parentheses of OVER.
pub fn window(
    function: &Term,
    window: &WindowSpec,
    partition: &[String],
    order: &[String],
) -> String {
    let (name, args) = match function {
        Term::Call { name, args, .. } => (name.as_str(), args.as_slice()),
        _ => ("", &[][..]),
    };
    let offset = match args.get(1) {
        Some(Term::Literal(ScalarValue::Int32(offset))) => offset.map(i64::from),
        _ => None,
    };
    let bound = |bound: Bound, side: &str| match bound {
        Bound::Unbounded => format!("UNBOUNDED {side}"),
        Bound::CurrentRow => "CURRENT ROW".to_owned(),
        Bound::Offset(offset) => format!("{offset} FOLLOWING"),
    };
    let frame = window.frame.map(|(by_rows, first, last)| {
        let units = if by_rows { "ROWS" } else { "RANGE" };
        format!("{units} BETWEEN {} AND {}", bound(first, "PRECEDING"), bound(last, "FOLLOWING"))
    });
    syntax::window_label(name, offset, partition, order, frame)
}
