//! `SET`, `RESET` and `DECLARE`: settings and variables.

use anyhow::Result;
use lacrime_spec::conf::TIME_ZONE;
use lacrime_spec::text::Text;

use super::cursor::Cursor;
use super::scan::Kind;
use super::{Name, Statement};

#[derive(Debug, PartialEq, Eq)]
pub enum Setting {
    Set {
        key: String,
        value: String,
    },
    Show(String),
    /// `SET -v` also lists the settings that are at their defaults.
    ShowAll {
        with_defaults: bool,
    },
    /// With no key, every setting.
    Reset(Option<String>),
}

#[derive(Debug)]
pub struct Declare {
    pub names: Vec<Name>,
    pub replace: bool,
    pub data_type: Option<Text>,
    pub default: Option<Text>,
}

#[derive(Debug)]
pub enum SetVariables {
    /// `SET VAR a = 1, b = DEFAULT`. `DEFAULT` has no expression.
    Each(Vec<(Name, Option<Text>)>),
    /// `SET VAR (a, b) = (SELECT ...)`.
    FromQuery(Vec<Name>, Text),
}

/// Reads what follows `SET`.
pub fn set(cursor: &mut Cursor) -> Result<Statement> {
    let is_key = matches!(cursor.peek(1), "" | "=" | "." | ":");
    if !is_key && cursor.eat_any(&["VAR", "VARIABLE"]) {
        return set_variables(cursor).map(Statement::SetVariables);
    }
    let setting = if cursor.is_at_end() {
        Setting::ShowAll { with_defaults: false }
    } else if cursor.eat("- v") {
        Setting::ShowAll { with_defaults: true }
    } else if cursor.eat("TIME ZONE") {
        if cursor.kind(0) != Some(Kind::String) {
            return Err(cursor.expected("a time zone in quotes, such as 'Europe/Athens'"));
        }
        Setting::Set { key: TIME_ZONE.to_owned(), value: cursor.string()? }
    } else {
        let key = cursor.text_until(&["="], "the name of a setting")?;
        if key.contains(char::is_whitespace) && !key.starts_with('`') {
            return Err(key.error("expected SET key=value, or SET VAR name = value"));
        }
        let key = without_backticks(&key);
        match cursor.eat("=") {
            true => Setting::Set { key, value: rest(cursor) },
            false => Setting::Show(key),
        }
    };
    Ok(Statement::Setting(setting))
}

pub fn reset(cursor: &mut Cursor) -> Setting {
    Setting::Reset((!cursor.is_at_end()).then(|| rest(cursor)))
}

/// As in Spark, quotes around a value are part of it, and backticks are not.
fn rest(cursor: &mut Cursor) -> String {
    let start = cursor.offset();
    cursor.skip_to(&[]);
    without_backticks(&cursor.since(start))
}

fn without_backticks(text: &str) -> String {
    let inner = text.strip_prefix('`').and_then(|rest| rest.strip_suffix('`'));
    inner.map_or_else(|| text.to_owned(), |inner| inner.replace("``", "`"))
}

fn set_variables(cursor: &mut Cursor) -> Result<SetVariables> {
    if cursor.sees("(") {
        let names = cursor.list(Cursor::name)?;
        cursor.expect("=")?;
        return Ok(SetVariables::FromQuery(names, cursor.query()?));
    }
    let mut assignments = Vec::new();
    while assignments.is_empty() || cursor.eat(",") {
        let name = cursor.name()?;
        cursor.expect("=")?;
        let value = cursor.text_until(&[","], "a value")?;
        assignments
            .push((name, Some(value).filter(|value| !value.eq_ignore_ascii_case("DEFAULT"))));
    }
    Ok(SetVariables::Each(assignments))
}

/// Reads what follows `DECLARE`.
pub fn declare(cursor: &mut Cursor) -> Result<Declare> {
    let replace = cursor.eat("OR REPLACE");
    if !matches!(cursor.peek(1), "" | "=" | "," | ".") && !cursor.sees("VAR DEFAULT") {
        cursor.eat_any(&["VARIABLE", "VAR"]);
    }
    let mut names = vec![cursor.name()?];
    while cursor.eat(",") {
        names.push(cursor.name()?);
    }
    let has_type = !cursor.sees_any(&["DEFAULT", "="]);
    let data_type = has_type.then(|| cursor.data_type()).transpose()?;
    let has_default = cursor.eat_any(&["DEFAULT", "="]);
    let default = has_default.then(|| cursor.text_until(&[], "a value")).transpose()?;
    Ok(Declare { names, replace, data_type, default })
}
