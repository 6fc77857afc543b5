//! Strings that remember where they were written, so that errors can point there.

use std::borrow::Cow;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::{Deref, Range};
use std::sync::Arc;

use lacrime_base::error::{ErrorKind, PortableError};
use lacrime_base::invalid;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, Serializer, ser};
use serde_saphyr::Spanned;

pub(super) const COMMA_ADVICE: &str =
    "; inside `[ ]` or `{ }` a comma ends a value, so put the whole value in quotes";

pub(super) fn has_open_call(text: &str) -> bool {
    text.matches('(').count() > text.matches(')').count()
}

/// A file's name, as the user would write it, and its contents.
#[derive(Debug, Clone)]
pub struct Source {
    pub name: String,
    pub text: String,
}

impl Source {
    /// An invalid-request error that quotes a line and points at a column, both counted from 1.
    pub fn error_at(
        &self,
        line: usize,
        column: usize,
        message: impl fmt::Display,
    ) -> anyhow::Error {
        let quoted = self.text.lines().nth(line.saturating_sub(1)).unwrap_or("");
        pointing_error(&self.name, line, column, quoted, &message)
    }
}

/// A string from a YAML file or the command line. It deserializes from any YAML scalar.
#[derive(Clone)]
pub struct Text(Arc<Written>);

#[derive(Serialize, Deserialize)]
struct Written {
    value: String,
    file: String,
    line: usize,
    column: usize,
    /// The file's lines from `line` on, as far as the value reaches.
    lines: Vec<Arc<str>>,
}

impl Text {
    /// Text that stands on its own, such as a query on the command line.
    pub fn standalone(name: &str, value: &str) -> Text {
        Text(Arc::new(Written {
            value: value.to_owned(),
            file: name.to_owned(),
            line: 1,
            column: 1,
            lines: value.lines().map(Arc::from).collect(),
        }))
    }

    fn within(source: &Source, scalar: Spanned<String>) -> Text {
        let line = (scalar.defined.line() as usize).max(1);
        let column = (scalar.defined.column() as usize).max(1);
        let rest = || source.text.lines().skip(line - 1);
        let last = align(&scalar.value, rest(), column).map_or(0, |(line, _)| line);
        Text(Arc::new(Written {
            value: scalar.value,
            file: source.name.clone(),
            line,
            column,
            lines: rest().take(last + 1).map(Arc::from).collect(),
        }))
    }

    /// Some bytes of a standalone text, such as the query of a statement.
    pub fn slice(&self, range: Range<usize>) -> Text {
        self.slices(vec![range]).remove(0)
    }

    /// Parts of a standalone text, such as the statements of a script. The ranges are in order.
    pub fn slices(&self, ranges: Vec<Range<usize>>) -> Vec<Text> {
        let Written { value, file, line, lines, .. } = &*self.0;
        let (mut passed, mut index, mut column) = (0, 0, self.0.column);
        let slice = |range: Range<usize>| {
            for c in value[passed..range.start].chars() {
                (index, column) = if c == '\n' { (index + 1, 1) } else { (index, column + 1) };
            }
            passed = range.start;
            let value = value[range].to_owned();
            let count = value.matches('\n').count() + 1;
            let lines =
                lines.get(index..).unwrap_or_default().iter().take(count).cloned().collect();
            Text(Arc::new(Written { value, file: file.clone(), line: line + index, column, lines }))
        };
        ranges.into_iter().map(slice).collect()
    }

    /// The same text with spaces for some of its bytes, so that the rest keeps its place.
    pub fn blanked(&self, range: Range<usize>) -> Text {
        let Written { value, file, line, column, lines } = &*self.0;
        let blank = value[range.clone()].replace(|c| c != '\n', " ");
        let value = [&value[..range.start], &blank, &value[range.end..]].concat();
        let (file, lines) = (file.clone(), lines.clone());
        Text(Arc::new(Written { value, file, line: *line, column: *column, lines }))
    }

    /// Another text that starts at the same place. Errors quote the new text.
    pub fn rewritten(&self, value: String) -> Text {
        let Written { file, line, column, .. } = &*self.0;
        let lines = (" ".repeat(column - 1) + &value).lines().map(Arc::from).collect();
        Text(Arc::new(Written { value, file: file.clone(), line: *line, column: *column, lines }))
    }

    /// Points an error at the start of the text, unless it shows a place in this file already.
    /// The error keeps its kind.
    pub fn blame(&self, error: anyhow::Error) -> anyhow::Error {
        let PortableError { kind, message } = PortableError::new(&error);
        if kind == ErrorKind::Interrupted || message.contains(&format!("--> {}:", self.0.file)) {
            return error;
        }
        PortableError { kind, message: self.error(message).to_string() }.into_error()
    }

    pub fn as_str(&self) -> &str {
        &self.0.value
    }

    /// `file:line:column` of the text's start.
    pub fn place(&self) -> String {
        format!("{}:{}:{}", self.0.file, self.0.line, self.0.column)
    }

    /// The same for a line and a column (in characters, both from 1) within the text.
    pub fn place_at(&self, line: usize, column: usize) -> String {
        let (index, column) = self.in_source(line, column);
        format!("{}:{}:{column}", self.0.file, self.0.line + index)
    }

    /// An invalid-request error that quotes the source and points at the text's start.
    pub fn error(&self, message: impl fmt::Display) -> anyhow::Error {
        self.error_at(1, 1, message)
    }

    /// The same, pointing at a line and a column within the text.
    pub fn error_at(
        &self,
        line: usize,
        column: usize,
        message: impl fmt::Display,
    ) -> anyhow::Error {
        let (index, column) = self.in_source(line, column);
        let quoted = self.0.lines.get(index).map_or("", |line| line);
        let advice = if self.is_cut_by_comma() { COMMA_ADVICE } else { "" };
        let message = format!("{message}{advice}");
        pointing_error(&self.0.file, self.0.line + index, column, quoted, &message)
    }

    /// As `round(a` is in `[round(a, 2)]`.
    fn is_cut_by_comma(&self) -> bool {
        let Written { value, lines, .. } = &*self.0;
        has_open_call(value) && lines.iter().any(|line| line.contains(&format!("{value},")))
    }

    /// An index into `lines`, and a column there.
    fn in_source(&self, line: usize, column: usize) -> (usize, usize) {
        let Written { value, lines, .. } = &*self.0;
        let line_start: usize =
            value.split_inclusive('\n').take(line.saturating_sub(1)).map(str::len).sum();
        let mut onwards = value[line_start..].char_indices().skip(column.saturating_sub(1));
        let end = match onwards.find(|(_, c)| !c.is_whitespace()) {
            Some((at, c)) => line_start + at + c.len_utf8(),
            None => value.len(),
        };
        let start = self.0.column;
        align(&value[..end], lines.iter().map(|line| &**line), start).unwrap_or((0, start))
    }
}

/// Finds the last visible character of `value` in the source, as a line index and a column.
/// YAML changes only a scalar's white space, quotes and escapes, so its visible characters
/// occur in the source in order.
fn align<'a>(
    value: &str,
    lines: impl Iterator<Item = &'a str>,
    first_column: usize,
) -> Option<(usize, usize)> {
    let mut source = lines
        .enumerate()
        .flat_map(|(index, line)| line.chars().zip(1..).map(move |(c, column)| (c, index, column)))
        .skip_while(|&(_, index, column)| index == 0 && column < first_column);
    let mut found = None;
    for wanted in value.chars().filter(|c| !c.is_whitespace()) {
        let (_, index, column) = source.find(|&(c, ..)| c == wanted)?;
        found = Some((index, column));
    }
    found
}

fn pointing_error(
    file: &str,
    line: usize,
    column: usize,
    quoted: &str,
    message: &dyn fmt::Display,
) -> anyhow::Error {
    const SHOWN: usize = 68;
    let characters: Vec<char> =
        quoted.chars().map(|c| if c.is_control() { ' ' } else { c }).collect();
    let caret = column.saturating_sub(1).min(characters.len());
    let start = caret.saturating_sub(SHOWN / 2).min(characters.len().saturating_sub(SHOWN));
    let end = characters.len().min(start + SHOWN);
    let cut = |is_cut: bool| if is_cut { "…" } else { "" };
    let before = format!("{}{}", cut(start > 0), String::from_iter(&characters[start..caret]));
    let after =
        format!("{}{}", String::from_iter(&characters[caret..end]), cut(end < characters.len()));
    let gutter = " ".repeat(line.to_string().len());
    let indent = " ".repeat(console::measure_text_width(&before));
    invalid!(
        "{message}\n{gutter}--> {file}:{line}:{column}\n{gutter} |\n{line} | {before}{after}\n{gutter} | {indent}^"
    )
}

impl Deref for Text {
    type Target = str;

    fn deref(&self) -> &str {
        self.as_str()
    }
}

impl fmt::Display for Text {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self)
    }
}

impl fmt::Debug for Text {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Debug::fmt(self.as_str(), f)
    }
}

impl PartialEq for Text {
    fn eq(&self, other: &Text) -> bool {
        self.as_str() == other.as_str()
    }
}

impl Eq for Text {}

impl Hash for Text {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.as_str().hash(state);
    }
}

/// The place travels to the master inside one string, so that a `Text` can be a JSON key.
impl Serialize for Text {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&serde_json::to_string(&self.0).map_err(ser::Error::custom)?)
    }
}

impl<'de> Deserialize<'de> for Text {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Text, D::Error> {
        if let Some(source) = super::yaml::being_parsed() {
            return Spanned::deserialize(deserializer).map(|scalar| Text::within(&source, scalar));
        }
        let travelled = String::deserialize(deserializer)?;
        serde_json::from_str(&travelled).map(Text).map_err(serde::de::Error::custom)
    }
}

impl JsonSchema for Text {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        "Text".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({ "type": ["string", "number", "boolean"] })
    }
}
