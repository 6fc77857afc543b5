//! Whether two runs gave the same rows.
//!
//! Sums of floats depend on the order in which tasks end, and so does the order of rows that
//! `ORDER BY` leaves tied. Neither is a difference.

use std::cmp::Ordering;

use lacrime_base::units::plural;
use lacrime_history::markup::clip;
use lacrime_history::model::Run;
use serde::Deserialize;
use serde_json::Value;

/// The allowed relative difference. Below 1 it is absolute, since the terms of a sum may cancel.
const TOLERANCE: f64 = 1e-9;
/// How many rows that sorting failed to pair are compared each with each.
const MAX_UNPAIRED: usize = 2000;

/// One line of `--format json`, or one table that a program printed.
#[derive(Deserialize)]
pub struct Answer {
    pub name: String,
    pub columns: Vec<String>,
    pub rows: Vec<Vec<Value>>,
    /// Whether these are only the first rows of the result.
    #[serde(skip)]
    pub is_cut: bool,
}

pub struct Difference {
    pub text: String,
    /// False if only first rows differ, which they may in a result that has no order.
    pub is_certain: bool,
}

/// The first difference, in words. `run` gave `found`; its plans tell which results are ordered.
pub fn difference(expected: &[Answer], found: &[Answer], run: Option<&Run>) -> Option<Difference> {
    if !expected.iter().map(|answer| &answer.name).eq(found.iter().map(|answer| &answer.name)) {
        let text = "the results have other names".to_owned();
        return Some(Difference { text, is_certain: true });
    }
    let differences = expected.iter().zip(found).filter_map(|(expected, found)| {
        let order = run.map_or(Vec::new(), |run| ordering_columns(run, found));
        let text = format!("`{}` {}", found.name, rows_difference(expected, found, &order)?);
        Some(Difference { text, is_certain: !(expected.is_cut && found.is_cut) })
    });
    differences.min_by_key(|difference| !difference.is_certain)
}

fn rows_difference(expected: &Answer, found: &Answer, order: &[usize]) -> Option<String> {
    if expected.columns != found.columns {
        let (found, expected) = (found.columns.join(", "), expected.columns.join(", "));
        return Some(format!("has the columns {found}, not {expected}"));
    }
    if expected.rows.len() != found.rows.len() {
        let rows = plural(found.rows.len() as u64, "row");
        return Some(format!("has {rows}, not {}", expected.rows.len()));
    }
    let pairs = || expected.rows.iter().zip(&found.rows);
    if pairs().all(|(one, other)| all_same(one, other)) {
        return None;
    }
    if let Some((missing, extra)) = unpaired(&expected.rows, &found.rows) {
        let show = |row: &[Value]| clip(&Value::from(row).to_string(), 120);
        return Some(format!("has {} and lacks {}", show(extra), show(missing)));
    }
    let tied = |one: &[Value], other: &[Value]| {
        order.iter().all(|at| one.get(*at).zip(other.get(*at)).is_some_and(|(a, b)| same(a, b)))
    };
    let misplaced = pairs().position(|(one, other)| !tied(one, other))?;
    Some(format!("is in another order from row {}", misplaced + 1))
}

/// The positions of the result's columns that its plan sorts by, up to the first sort key that is
/// not a column of the result.
fn ordering_columns(run: &Run, answer: &Answer) -> Vec<usize> {
    let query = run.queries.values().rfind(|query| query.name == answer.name);
    let keys =
        query.and_then(|query| query.plan.as_ref()).map_or(Vec::new(), |plan| plan.sort_keys());
    let column = |key: &&str| {
        let name = key.rsplit_once('#').map_or(*key, |(name, _)| name);
        let mut places = (0..).zip(&answer.columns).filter(|(_, it)| it.eq_ignore_ascii_case(name));
        // Of two columns with one name, there is no telling which is the key.
        places.next().filter(|_| places.next().is_none()).map(|(at, _)| at)
    };
    keys.iter().map_while(column).collect()
}

/// A row that only `one` has, and a row that only `other` has. Both have as many rows.
fn unpaired<'a>(
    one: &'a [Vec<Value>],
    other: &'a [Vec<Value>],
) -> Option<(&'a [Value], &'a [Value])> {
    let sorted = |rows: &'a [Vec<Value>]| {
        let mut rows: Vec<&[Value]> = rows.iter().map(Vec::as_slice).collect();
        rows.sort_by(|one, other| {
            by_rows(one, other, false).then_with(|| by_rows(one, other, true))
        });
        rows.into_iter()
    };
    let (lacking, mut spare): (Vec<_>, Vec<_>) =
        sorted(one).zip(sorted(other)).filter(|(one, other)| !all_same(one, other)).unzip();
    // Floats that are nearly equal may have sorted differently on the two sides.
    let mut missing = None;
    for row in lacking.iter().take(MAX_UNPAIRED) {
        match spare.iter().take(MAX_UNPAIRED).position(|other| all_same(row, other)) {
            Some(at) => drop(spare.remove(at)),
            None => missing = missing.or(Some(*row)),
        }
    }
    Some((missing.or(lacking.get(MAX_UNPAIRED).copied())?, spare.first()?))
}

/// Unless `exactly`, floats are rounded first, so that nearly equal rows sort together.
fn by_rows(one: &[Value], other: &[Value], exactly: bool) -> Ordering {
    let cells = one.iter().zip(other).map(|(one, other)| by_cells(one, other, exactly));
    cells.into_iter().find(|order| order.is_ne()).unwrap_or(one.len().cmp(&other.len()))
}

fn by_cells(one: &Value, other: &Value, exactly: bool) -> Ordering {
    let rank = |value: &Value| match value {
        Value::Null => 0,
        Value::Bool(truth) => 1 + u8::from(*truth),
        Value::Number(_) => 3,
        Value::String(_) => 4,
        Value::Array(_) => 5,
        Value::Object(_) => 6,
    };
    let key = |value: &Value| {
        let figure = value.as_f64().unwrap_or(0.0) + 0.0;
        if exactly { figure } else { f64::from(figure as f32) }
    };
    match (one, other) {
        (Value::Number(a), Value::Number(b)) => {
            let whole = |number: &serde_json::Number| number.as_i128().filter(|_| exactly);
            key(one).total_cmp(&key(other)).then(whole(a).cmp(&whole(b)))
        }
        (Value::String(one), Value::String(other)) => one.cmp(other),
        (Value::Array(one), Value::Array(other)) => by_rows(one, other, exactly),
        (Value::Object(one), Value::Object(other)) => {
            let fields = one.values().zip(other.values()).map(|(a, b)| by_cells(a, b, exactly));
            fields.into_iter().find(|order| order.is_ne()).unwrap_or(one.len().cmp(&other.len()))
        }
        _ => rank(one).cmp(&rank(other)),
    }
}

fn all_same(one: &[Value], other: &[Value]) -> bool {
    one.len() == other.len() && one.iter().zip(other).all(|(one, other)| same(one, other))
}

fn same(one: &Value, other: &Value) -> bool {
    match (one, other) {
        (Value::Number(a), Value::Number(b)) if a.is_f64() || b.is_f64() => {
            let close =
                |(a, b): (f64, f64)| (a - b).abs() <= TOLERANCE * a.abs().max(b.abs()).max(1.0);
            a.as_f64().zip(b.as_f64()).is_some_and(close)
        }
        (Value::Array(one), Value::Array(other)) => all_same(one, other),
        (Value::Object(one), Value::Object(other)) => {
            let has =
                |(key, value): (&String, &Value)| other.get(key).is_some_and(|it| same(value, it));
            one.len() == other.len() && one.iter().all(has)
        }
        _ => one == other,
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn differs(expected: Value, found: Value, order: &[usize]) -> Option<String> {
        let answer = |rows| {
            serde_json::from_value(json!({ "name": "r", "columns": ["a", "b"], "rows": rows }))
        };
        rows_difference(&answer(expected).unwrap(), &answer(found).unwrap(), order)
    }

    #[test]
    fn floats_have_a_tolerance_and_integers_none() {
        assert_eq!(differs(json!([[0.1 + 0.2, [2.0]]]), json!([[0.3, [2]]]), &[]), None);
        assert!(differs(json!([[0.3001, 1]]), json!([[0.3, 1]]), &[]).is_some());
        assert!(differs(json!([[1u64 << 60, 1]]), json!([[(1u64 << 60) + 1, 1]]), &[]).is_some());
    }

    #[test]
    fn rows_are_a_multiset() {
        let rows = json!([[0.3, "x"], [0.1 + 0.2, "y"], [null, "z"]]);
        assert_eq!(differs(rows, json!([[null, "z"], [0.3, "y"], [0.1 + 0.2, "x"]]), &[]), None);
        let found = differs(json!([[1, 1], [1, 1], [2, 2]]), json!([[1, 1], [2, 2], [2, 2]]), &[]);
        assert_eq!(found.unwrap(), "has [2,2] and lacks [1,1]");
    }

    #[test]
    fn only_tied_rows_of_an_ordered_result_may_change_places() {
        let (rows, swapped) = (json!([[1, "x"], [1, "y"]]), json!([[1, "y"], [1, "x"]]));
        assert_eq!(differs(rows.clone(), swapped.clone(), &[0]), None);
        assert_eq!(differs(rows, swapped, &[0, 1]).unwrap(), "is in another order from row 1");
    }
}
