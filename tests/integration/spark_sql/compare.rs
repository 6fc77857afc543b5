//! Compares one result with Spark's.

use serde_json::Value;

use super::Case;

pub fn types(case: &Case, result: &Value) -> Result<(), String> {
    let fields = case.spark.types.iter().enumerate().map(|(at, name)| format!("c{at}:{name}"));
    let spark = format!("struct<{}>", fields.collect::<Vec<_>>().join(","));
    let ours = &result["rows"][0][0];
    if *ours == spark { Ok(()) } else { Err(format!("types\n   ours {ours}\n  Spark \"{spark}\"")) }
}

pub fn result(case: &Case, result: &Value) -> Result<(), String> {
    let columns: Vec<String> = serde_json::from_value(result["columns"].clone()).unwrap();
    let is_free = |name: &str| {
        let is_word = name.starts_with(char::is_alphabetic)
            && name.chars().all(|c| c.is_alphanumeric() || c == '_');
        case.file != "column_names" && (!is_word || ["true", "false", "NULL"].contains(&name))
    };
    let named_alike = columns
        .iter()
        .zip(&case.spark.columns)
        .all(|(ours, spark)| ours == spark || is_free(spark));
    if columns.len() != case.spark.columns.len() || !named_alike {
        return Err(format!("columns\n   ours {columns:?}\n  Spark {:?}", case.spark.columns));
    }

    let mut rows: Vec<Vec<Value>> = serde_json::from_value(result["rows"].clone()).unwrap();
    let (count, ordered) = (rows.len(), case.name.ends_with("-ordered") || is_sorted(&case.query));
    for (number, spark) in case.spark.rows.iter().enumerate() {
        let fits = |row: &Vec<Value>| {
            row.iter()
                .zip(spark)
                .zip(&case.spark.types)
                .all(|((ours, spark), kind)| same(ours, spark, kind))
        };
        let candidates = if ordered { 1 } else { rows.len() };
        let Some(found) = rows.iter().take(candidates).position(fits) else {
            let ours =
                rows.first().map_or("none".to_owned(), |row| Value::from(row.clone()).to_string());
            return Err(format!(
                "row {} ({count} rows)\n   ours {ours}\n  Spark {}",
                number + 1,
                Value::from(spark.clone())
            ));
        };
        rows.remove(found);
    }
    match rows.first() {
        Some(row) => {
            Err(format!("{} rows too many, such as {}", rows.len(), Value::from(row.clone())))
        }
        None => Ok(()),
    }
}

/// Whether ORDER BY occurs outside all parentheses.
fn is_sorted(query: &str) -> bool {
    let query = query.to_uppercase();
    query
        .match_indices("ORDER BY")
        .any(|(at, _)| query[at..].matches('(').count() == query[at..].matches(')').count())
}

/// Floating-point numbers may differ in their last digits, as sums depend on their order.
fn same(ours: &Value, spark: &Value, kind: &str) -> bool {
    match (ours, spark) {
        (Value::Number(ours), Value::Number(spark)) if ours.is_f64() || spark.is_f64() => {
            let (ours, spark) = (ours.as_f64().unwrap(), spark.as_f64().unwrap());
            let tolerance = [("float", 1e-6), ("double", 1e-11)]
                .into_iter()
                .find(|(name, _)| kind.contains(name));
            (ours - spark).abs()
                <= tolerance.map_or(0.0, |(_, share)| share * spark.abs().max(1e-3))
        }
        (Value::Array(ours), Value::Array(spark)) => {
            ours.len() == spark.len()
                && ours.iter().zip(spark).all(|(ours, spark)| same(ours, spark, kind))
        }
        (Value::Object(ours), Value::Object(spark)) => {
            ours.len() == spark.len()
                && spark
                    .iter()
                    .all(|(key, spark)| ours.get(key).is_some_and(|ours| same(ours, spark, kind)))
        }
        _ => ours == spark,
    }
}
