//! A job's parameters. They are bound as values and never pasted into SQL.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "a parameter is one value: text, a number, true or false")]
pub enum Param {
    Boolean(bool),
    Integer(i64),
    Double(f64),
    Text(String),
}

impl Param {
    /// Infers the type of a parameter that has no default. Text is a number only if the number
    /// prints as the same text, so `007` stays text.
    pub fn infer(text: &str) -> Param {
        let typed = [Param::Boolean(false), Param::Integer(0)];
        let exact = typed
            .iter()
            .filter_map(|kind| kind.replaced_by(text).ok())
            .find(|value| value.to_string() == text);
        let is_fraction =
            text.split_once('.').is_some_and(|(whole, _)| whole == "0" || !whole.starts_with('0'));
        exact
            .or_else(|| Param::Double(0.0).replaced_by(text).ok().filter(|_| is_fraction))
            .unwrap_or_else(|| Param::Text(text.to_owned()))
    }

    /// A `--set` value takes the type of the default that it replaces.
    pub fn replaced_by(&self, text: &str) -> Result<Param, String> {
        let (value, kind) = match self {
            Param::Boolean(_) => (text.parse().ok().map(Param::Boolean), "true or false"),
            Param::Integer(_) => (text.parse().ok().map(Param::Integer), "a whole number"),
            Param::Double(_) => (
                text.parse().ok().filter(|number: &f64| number.is_finite()).map(Param::Double),
                "a number",
            ),
            Param::Text(_) => return Ok(Param::Text(text.to_owned())),
        };
        value.ok_or_else(|| format!("`{text}` is not {kind}, as the default `{self}` is"))
    }
}

impl fmt::Display for Param {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Param::Boolean(value) => write!(f, "{value}"),
            Param::Integer(value) => write!(f, "{value}"),
            Param::Double(value) => write!(f, "{value:?}"),
            Param::Text(value) => f.write_str(value),
        }
    }
}
