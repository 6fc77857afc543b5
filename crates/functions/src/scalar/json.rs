//! Looking into JSON text.

use std::borrow::Cow;
use std::sync::Arc;

use datafusion::arrow::array::StringArray;
use lacrime_types::text::double_to_text;
use serde_json::Value;

use super::json_find::member;
use crate::builder::Want::{Int, Text, Texts};
use crate::kernel::Memo;
use crate::registry::Registry;

pub fn register(registry: &mut Registry) {
    registry.function("get_json_object", (2, &[Text, Text]), Text, |args| {
        let mut paths = Memo::new(|path| Ok(steps(path)));
        args.strings(|row| {
            let steps = paths.get(row, 1)?.as_ref()?;
            if steps.iter().filter(|step| **step == Step::Each).count() > 1 {
                return row.fail(
                    "`get_json_object`: a path with more than one `[*]` is not supported"
                        .to_owned(),
                );
            }
            look_up(row.text(0)?, steps)
        })
    });
    registry.kernel("json_field", |args| {
        let mut keys = Memo::new(|key| Ok([Step::Key(key.to_owned())]));
        args.strings(|row| look_up(row.text(0)?, keys.get(row, 1)?))
    });
    registry.function("json_array_length", (1, &[Text]), Int, |args| {
        args.ints(|row| Some(parse(row.text(0)?)?.as_array()?.len() as i32))
    });
    registry.function("json_object_keys", (1, &[Text]), Texts, |args| {
        args.lists_of(
            |row, out| {
                parse(row.text(0)?)?.as_object().map(|object| out.extend(object.keys().cloned()))
            },
            |keys| Ok(Arc::new(StringArray::from(keys))),
        )
    });
}

/// Reads the first value. Like Spark, it allows single quotes and raw control characters in strings.
fn parse(text: &str) -> Option<Value> {
    parse_with(text, &[])
}

/// The same, but the bare `words` are read as strings.
pub fn parse_with(text: &str, words: &[&str]) -> Option<Value> {
    let first = |text: &str| {
        let mut values = serde_json::Deserializer::from_str(text).into_iter::<Value>();
        let value = values.next()?.ok()?;
        let runs_on = text
            .as_bytes()
            .get(values.byte_offset())
            .is_some_and(|next| !next.is_ascii_whitespace());
        (!(value.is_number() && runs_on)).then_some(value)
    };
    let has_long_number =
        text.as_bytes().split(|byte| !byte.is_ascii_digit()).any(|digits| digits.len() > 18);
    let as_it_is = if has_long_number { None } else { first(text) };
    as_it_is.or_else(|| first(&standardized(text, words)))
}

/// An integer of more than 64 bits is held as a string that starts with this, to keep its digits.
pub const LONG_INTEGER: char = '\u{fdd0}';

pub fn long_integer(value: &Value) -> Option<&str> {
    value.as_str()?.strip_prefix(LONG_INTEGER)
}

pub fn standardized(text: &str, words: &[&str]) -> String {
    let (mut out, mut open, mut letters) = (String::new(), None, text.chars().peekable());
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
            ('-' | '0'..='9' | 'A'..='Z', None) => {
                let rest = std::iter::from_fn(|| {
                    letters.next_if(|next| {
                        next.is_ascii_alphanumeric() || matches!(*next, '.' | '+' | '-')
                    })
                });
                let number: String = std::iter::once(letter).chain(rest).collect();
                let is_long = number.len() > 18
                    && number[1..].bytes().all(|digit| digit.is_ascii_digit())
                    && number.parse::<i64>().is_err();
                out += &if is_long {
                    format!("\"{LONG_INTEGER}{number}\"")
                } else if words.contains(&number.as_str()) {
                    quoted(&number)
                } else {
                    number
                };
            }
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
            let after = rest.strip_prefix('.')?.trim_start();
            let (key, after) = after.split_at(after.find(['.', '[']).unwrap_or(after.len()));
            ((!key.is_empty()).then(|| Step::Key(key.to_owned()))?, after)
        };
        steps.push(step);
        rest = after;
    }
    Some(steps)
}

/// Members are found in the text for as long as that is possible, and only what is left is parsed.
fn look_up<'a>(mut text: &'a str, mut steps: &[Step]) -> Option<Cow<'a, str>> {
    while let [Step::Key(key), rest @ ..] = steps
        && let Ok(found) = member(text, key)
    {
        (text, steps) = (found.filter(|found| *found != "null")?, rest);
        let is_whole_number = text.bytes().all(|byte| byte.is_ascii_digit());
        match text.strip_prefix('"').and_then(|text| text.strip_suffix('"')) {
            _ if !steps.is_empty() => {}
            Some(plain) if !plain.contains('\\') => return Some(plain.into()),
            None if is_whole_number => return Some(text.into()),
            _ => {}
        }
    }
    follow(&parse(text)?, steps).map(|value| bare(&value).into())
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

/// A string is given without its quotes.
pub fn bare(value: &Value) -> String {
    value
        .as_str()
        .filter(|_| long_integer(value).is_none())
        .map_or_else(|| to_text(value), str::to_owned)
}

/// A JSON string. Java writes the hexadecimal digits of an escape in capitals.
pub fn quoted(text: &str) -> String {
    let mut out = String::with_capacity(text.len() + 2);
    out.push('"');
    for letter in text.chars() {
        match letter {
            '"' | '\\' => out.extend(['\\', letter]),
            '\n' => out += r"\n",
            '\r' => out += r"\r",
            '\t' => out += r"\t",
            '\x08' => out += r"\b",
            '\x0c' => out += r"\f",
            ..' ' => out += &format!("\\u{:04X}", letter as u32),
            _ => out.push(letter),
        }
    }
    out + "\""
}

/// Compact JSON, with fractions as Java writes them.
fn to_text(value: &Value) -> String {
    if let Some(digits) = long_integer(value) {
        return digits.to_owned();
    }
    match value {
        Value::Number(number) if number.is_f64() => {
            double_to_text(number.as_f64().unwrap_or_default())
        }
        Value::Array(elements) => {
            format!("[{}]", elements.iter().map(to_text).collect::<Vec<_>>().join(","))
        }
        Value::Object(fields) => {
            let fields =
                fields.iter().map(|(key, value)| format!("{}:{}", quoted(key), to_text(value)));
            format!("{{{}}}", fields.collect::<Vec<_>>().join(","))
        }
        Value::String(text) => quoted(text),
        plain => plain.to_string(),
    }
}
