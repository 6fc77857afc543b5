//! Reads YAML strictly, and turns its errors into messages that name the place and the likely fix.

use std::cell::RefCell;
use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::rc::Rc;

use anyhow::Result;
use lacrime_base::error::suggest;
use lacrime_base::{invalid, units};
use serde::de::{self, DeserializeOwned, Deserializer, Visitor};
use serde_saphyr::budget::BudgetBreach;
use serde_saphyr::{Budget, Error, Options, UserMessageFormatter};

use super::text::{COMMA_ADVICE, Source, has_open_call};

const MAX_YAML_BYTES: u64 = 1 << 20;
const MAX_DEPTH: usize = 32;
const MAX_NODES: usize = 20_000;
/// What Spark or SQL calls some of our keys, in lower case and without underscores.
const SYNONYMS: [(&str, &str); 5] = [
    ("where", "filter"),
    ("orderby", "sort"),
    ("withcolumn", "with"),
    ("dropduplicates", "distinct"),
    ("query", "sql"),
];

thread_local! {
    // The file that is being parsed. It is thread-local because Serde cannot pass it to a `Text` in
    // any other way.
    static BEING_PARSED: RefCell<Option<Rc<Source>>> = const { RefCell::new(None) };
}

pub(super) fn being_parsed() -> Option<Rc<Source>> {
    BEING_PARSED.with_borrow(Clone::clone)
}

/// Reads a file in UTF-8, or in UTF-16 with a byte-order mark, as Windows editors save it.
pub fn read(path: &Path) -> Result<Source> {
    let name = path.display().to_string();
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_YAML_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| invalid!("cannot read {name}: {error}{}", similar_file(path)))?;
    if bytes.len() as u64 > MAX_YAML_BYTES {
        let limit = units::bytes(MAX_YAML_BYTES);
        return Err(invalid!("{name} is larger than {limit}, the limit for a YAML file"));
    }
    let (text, _, malformed) = encoding_rs::UTF_8.decode(&bytes);
    let source = Source { name, text: text.replace("\r\n", "\n").replace('\r', "\n") };
    let bad_line = source.text.lines().zip(1..).find_map(|(line, number)| {
        let column = line.chars().position(|c| c == '\0' || (malformed && c == '\u{fffd}'))?;
        Some((number, column + 1))
    });
    match bad_line {
        Some((line, column)) => {
            Err(source.error_at(line, column, "this is not UTF-8 text; save the file as UTF-8"))
        }
        None => Ok(source),
    }
}

fn similar_file(path: &Path) -> String {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    let entries = std::fs::read_dir(folder.unwrap_or(Path::new("."))).into_iter().flatten();
    let names: Vec<String> =
        entries.filter_map(|entry| entry.ok()?.file_name().into_string().ok()).collect();
    let wanted = path.file_name().unwrap_or_default().to_string_lossy();
    let candidates =
        names.iter().map(String::as_str).filter(|name| name.ends_with("ml") && *name != wanted);
    let completed = candidates.clone().find(|name| Path::new(name).file_stem() == path.file_name());
    let nearest = completed.or_else(|| lacrime_base::error::nearest(&wanted, candidates));
    nearest.map_or_else(String::new, |name| {
        format!("; did you mean {}?", path.with_file_name(name).display())
    })
}

/// Errors give the file, the line, the column and a suggestion.
pub fn parse<T: DeserializeOwned>(source: &Source) -> Result<T> {
    let mut budget = Budget::default();
    budget.max_depth = MAX_DEPTH;
    budget.max_nodes = MAX_NODES;
    let mut options = Options::default();
    options.budget = Some(budget);
    options.with_snippet = false;
    // Keep `NO` and `0344` as text. YAML 1.1 would read them as a boolean and an octal number.
    options.strict_booleans = true;
    options.leading_zero_numbers_as_strings = true;

    let outer = BEING_PARSED.replace(Some(Rc::new(source.clone())));
    let parsed = serde_saphyr::from_str_with_options(&source.text, options);
    BEING_PARSED.set(outer);
    parsed.map_err(|error| match error.location().filter(|at| at.line() > 0) {
        Some(at) => no_break_space_error(source).unwrap_or_else(|| {
            let (line, column) = (at.line() as usize, at.column() as usize);
            let advice = if is_within_call(source, line, column) { COMMA_ADVICE } else { "" };
            source.error_at(line, column, describe(&error) + advice)
        }),
        None => invalid!("{}: {}", source.name, describe(&error)),
    })
}

/// Whether the place follows the comma of something like `{ a: round(b, 2) }`.
fn is_within_call(source: &Source, line: usize, column: usize) -> bool {
    let line = source.text.lines().nth(line - 1).unwrap_or_default();
    let before: String = line.chars().take(column).collect();
    let until_comma = before.rsplit_once(',').map_or("", |(start, _)| start);
    until_comma.contains('{') && has_open_call(until_comma)
}

/// Explains an error that is caused by no-break spaces. Text pasted from a web page often has them,
/// and YAML does not count them as spaces.
fn no_break_space_error(source: &Source) -> Option<anyhow::Error> {
    source.text.lines().zip(1..).find_map(|(line, number)| {
        let (before, _) = line.split_once('\u{a0}')?;
        let is_syntax = before.ends_with(':') || before.trim_start_matches([' ', '-']).is_empty();
        let message = "this is a no-break space; replace it with a plain one";
        is_syntax.then(|| source.error_at(number, before.chars().count() + 1, message))
    })
}

fn describe(error: &Error) -> String {
    use serde_saphyr::MessageFormatter;
    match error.original_error() {
        Error::SerdeUnknownField { field, expected, .. } => {
            let plain = field.replace('_', "").to_lowercase();
            let ours =
                SYNONYMS.iter().find(|(other, ours)| *other == plain && expected.contains(ours));
            let meant = ours.map_or(field.as_str(), |(_, ours)| ours);
            format!("unknown key `{field}`{}", suggest(meant, expected.iter().copied()))
        }
        Error::SerdeUnknownVariant { variant, expected, .. } => {
            format!("unknown value `{variant}`{}", suggest(variant, expected.iter().copied()))
        }
        Error::Eof { .. } => "the file is empty, or ends too soon".into(),
        Error::SerdeMissingField { field, .. } => format!("the key `{field}` is missing; add it"),
        Error::DuplicateMappingKey { key: Some(key), .. } => {
            format!("the key `{key}` is given twice; keep one")
        }
        Error::NullIntoString { .. } => {
            "a value is missing here; write one, or remove the key".into()
        }
        Error::Unexpected { expected, .. } => match *expected {
            "mapping start" => "expected keys and values here, as in `key: value`".into(),
            "sequence start" => "expected a list here; start each item with `- `".into(),
            "string scalar" | "scalar" => "expected one value here; put it in quotes if it \
                holds `: ` or starts with `[` or `{`"
                .into(),
            expected => format!("expected {expected} here"),
        },
        Error::Budget { breach: BudgetBreach::Depth { .. }, .. } => {
            format!("this is nested more than {MAX_DEPTH} levels deep, the limit; flatten it")
        }
        Error::Budget { .. } => {
            format!(
                "the file holds too much, with aliases expanded; the limit is {MAX_NODES} values"
            )
        }
        error @ Error::ExternalMessage { .. } => format!(
            "this is not valid YAML: {}; check the indentation, and write text that holds `: `, \
             ` #` or a leading symbol in quotes or under `|`",
            UserMessageFormatter.format_message(error)
        ),
        error => UserMessageFormatter.format_message(error).into_owned(),
    }
}

/// For `deserialize_with`: reads any scalar as text and parses it, so that an error points at it.
pub fn scalar<'de, D: Deserializer<'de>, T>(
    deserializer: D,
    parse: impl FnOnce(&str) -> Result<T, String>,
) -> Result<T, D::Error> {
    struct Parser<F>(F);

    impl<T, F: FnOnce(&str) -> Result<T, String>> Visitor<'_> for Parser<F> {
        type Value = T;

        fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
            f.write_str("one value")
        }

        fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
            (self.0)(text).map_err(E::custom)
        }
    }

    deserializer.deserialize_string(Parser(parse))
}
