//! Looking into JSON text.

use std::fmt::Write;

use datafusion::arrow::array::StringArray;
use serde_json::Value;

use crate::sql::functions::builder::Want::{Int, Text, Texts};
use crate::sql::functions::kernel::Memo;
use crate::sql::functions::registry::Registry;
use crate::sql::types::text::double_to_text;

pub fn register(registry: &mut Registry) {
    registry.function("get_json_object", (2, &[Text, Text]), Text, |args| {
        let mut paths = Memo::new(|path| Ok(steps(path)));
        args.texts(|row, out| {
            let steps = paths.get(row, 1)?.as_ref()?;
            if steps.iter().filter(|step| **step == Step::Each).count() > 1 {
                return row.fail(
                    "`get_json_object`: a path with more than one `[*]` is not supported"
                        .to_owned(),
                );
            }
            write_bare(&follow(&parse(row.text(0)?)?, steps)?, out)
        })
    });
    registry.kernel("json_field", |args| {
        args.texts(|row, out| {
            write_bare(
                parse(row.text(0)?)?.get(row.text(1)?).filter(|value| !value.is_null())?,
                out,
            )
        })
    });
    registry.function("json_array_length", (1, &[Text]), Int, |args| {
        args.ints(|row| Some(parse(row.text(0)?)?.as_array()?.len() as i32))
    });
    registry.function("json_object_keys", (1, &[Text]), Texts, |args| {
        args.lists_of(
            |row, out| {
                parse(row.text(0)?)?.as_object().map(|object| out.extend(object.keys().cloned()))
            },
            |keys| Ok(std::sync::Arc::new(StringArray::from(keys))),
        )
    });
}

/// Reads the first value. Like Spark, it allows single quotes and raw control characters in strings.
pub fn parse(text: &str) -> Option<Value> {
    let first = |text: &str| serde_json::Deserializer::from_str(text).into_iter().next()?.ok();
    first(text).or_else(|| first(&with_standard_strings(text)))
}

fn with_standard_strings(text: &str) -> String {
    let (mut out, mut open, mut letters) = (String::new(), None, text.chars());
    while let Some(letter) = letters.next() {
        match (letter, open) {
            ('"' | '\'', None) => {
                open = Some(letter);
                out.push('"');
            }
            (_, Some(quote)) if letter == quote => {
                open = None;
                out.push('"');
            }
            ('\\', Some(_)) => match letters.next() {
                Some('\'') => out.push('\''),
                escaped => out.extend(std::iter::once('\\').chain(escaped)),
            },
            ('"' | ..'\x20', Some(_)) => out += &format!("\\u{:04x}", letter as u32),
            _ => out.push(letter),
        }
    }
    out
}

#[derive(PartialEq)]
enum Step {
    Key(String),
    Index(usize),
    Each,
}

fn steps(path: &str) -> Option<Vec<Step>> {
    let (mut rest, mut steps) = (path.strip_prefix('$')?, Vec::new());
    while !rest.is_empty() {
        let (step, after) = if let Some(after) = rest.strip_prefix("['") {
            after.split_once("']").map(|(key, after)| (Step::Key(key.to_owned()), after))?
        } else if let Some(after) = rest.strip_prefix('[') {
            let (index, after) = after.split_once(']')?;
            (if index == "*" { Step::Each } else { Step::Index(index.parse().ok()?) }, after)
        } else {
            let after = rest.strip_prefix('.')?;
            let (key, after) = after.split_at(after.find(['.', '[']).unwrap_or(after.len()));
            ((!key.is_empty()).then(|| Step::Key(key.to_owned()))?, after)
        };
        steps.push(step);
        rest = after;
    }
    Some(steps)
}

fn follow(value: &Value, steps: &[Step]) -> Option<Value> {
    let every = |list: &Value, rest: &[Step]| {
        Some(
            list.as_array()?.iter().filter_map(|element| follow(element, rest)).collect::<Vec<_>>(),
        )
    };
    match steps {
        [] => Some(value.clone()),
        [Step::Key(key), rest @ ..] => {
            follow(value.get(key).filter(|value| !value.is_null())?, rest)
        }
        [Step::Index(index), Step::Each, rest @ ..] => {
            every(value.get(index)?, rest).filter(|found| !found.is_empty()).map(Value::Array)
        }
        [Step::Index(index), rest @ ..] => follow(value.get(index)?, rest),
        [Step::Each, rest @ ..] => match &every(value, rest)?[..] {
            [] => None,
            // A lone match loses its brackets, but a string keeps its quotes.
            [only] => Some(Value::String(to_text(only))),
            found => Some(Value::Array(found.to_vec())),
        },
    }
}

/// A string is written without its quotes.
fn write_bare(value: &Value, out: &mut String) -> Option<()> {
    out.write_str(&value.as_str().map_or_else(|| to_text(value), str::to_owned)).ok()
}

/// Compact JSON, with fractions as Java writes them.
pub fn to_text(value: &Value) -> String {
    match value {
        Value::Number(number) if number.is_f64() => {
            double_to_text(number.as_f64().unwrap_or_default())
        }
        Value::Array(elements) => {
            format!("[{}]", elements.iter().map(to_text).collect::<Vec<_>>().join(","))
        }
        Value::Object(fields) => {
            let fields = fields
                .iter()
                .map(|(key, value)| format!("{}:{}", Value::from(key.as_str()), to_text(value)));
            format!("{{{}}}", fields.collect::<Vec<_>>().join(","))
        }
        plain => plain.to_string(),
    }
}
