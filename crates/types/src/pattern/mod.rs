//! Date patterns such as `dd/MM/yyyy HH:mm`, for functions and for files.
//!
//! Spark has two sets of rules. By default it follows Java's `DateTimeFormatter`, less some
//! letters. Under `spark.sql.legacy.timeParserPolicy=LEGACY` it follows `SimpleDateFormat`.

mod format;
mod legacy;
mod parse;
#[cfg(test)]
mod tests;
mod zone_names;

use chrono::NaiveDateTime;

use crate::time::Zone;

pub const MONTHS: [&str; 12] = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
];
pub const DAYS: [&str; 7] =
    ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];

/// The setting `spark.sql.legacy.timeParserPolicy`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub enum ParserPolicy {
    #[default]
    Corrected,
    Legacy,
    /// As `Corrected`, but text that only the legacy rules can read is an error, not a null.
    Exception,
}

impl ParserPolicy {
    pub fn parse(name: &str) -> Result<ParserPolicy, String> {
        let all = [ParserPolicy::Corrected, ParserPolicy::Legacy, ParserPolicy::Exception];
        let found = all.into_iter().find(|policy| policy.name().eq_ignore_ascii_case(name.trim()));
        found.ok_or_else(|| format!("`{name}` is not a policy; use CORRECTED, LEGACY or EXCEPTION"))
    }

    pub fn name(self) -> &'static str {
        match self {
            ParserPolicy::Corrected => "CORRECTED",
            ParserPolicy::Legacy => "LEGACY",
            ParserPolicy::Exception => "EXCEPTION",
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Rules {
    /// `DateTimeFormatter`.
    Strict,
    /// The same, but numbers may lack their leading zeros, and names and offsets have any form.
    Dataset,
    /// `SimpleDateFormat`, which Spark's functions tell to refuse impossible dates.
    Legacy,
    /// `FastDateFormat`, which Spark's readers use: February 30 is a day in March, and `S` is a
    /// fraction rather than a count of milliseconds.
    LegacyFile,
}

impl Rules {
    fn is_legacy(self) -> bool {
        matches!(self, Rules::Legacy | Rules::LegacyFile)
    }
}

#[derive(Debug, Clone, PartialEq)]
enum Item {
    Literal(char),
    /// A pattern letter, and how many times it is repeated.
    Field(u8, usize),
    Optional(Vec<Item>),
}

#[derive(Debug, Clone)]
pub struct Pattern {
    items: Vec<Item>,
    rules: Rules,
    /// With an era in the pattern, years count from 1 in both directions.
    has_era: bool,
    /// Under [`ParserPolicy::Exception`], the same pattern by the legacy rules.
    legacy: Option<Box<Pattern>>,
}

impl Pattern {
    pub fn for_formatting(pattern: &str, policy: ParserPolicy) -> Result<Pattern, String> {
        Pattern::with_policy(pattern, policy, Rules::Legacy, false)
    }

    pub fn for_parsing(pattern: &str, policy: ParserPolicy) -> Result<Pattern, String> {
        Pattern::with_policy(pattern, policy, Rules::Legacy, true)
    }

    /// For the `dateFormat` and `timestampFormat` of Spark's CSV and JSON readers.
    pub fn for_reading_files(pattern: &str, policy: ParserPolicy) -> Result<Pattern, String> {
        Pattern::with_policy(pattern, policy, Rules::LegacyFile, true)
    }

    /// For the `dateFormat` and `timestampFormat` of Spark's CSV and JSON writers.
    pub fn for_writing_files(pattern: &str, policy: ParserPolicy) -> Result<Pattern, String> {
        Pattern::with_policy(pattern, policy, Rules::LegacyFile, false)
    }

    /// For the `format` of a dataset's column, which forgives more than Spark does.
    pub fn for_datasets(pattern: &str) -> Result<Pattern, String> {
        Pattern::new(pattern, Rules::Dataset, true)
    }

    fn with_policy(
        pattern: &str,
        policy: ParserPolicy,
        legacy: Rules,
        parsing: bool,
    ) -> Result<Pattern, String> {
        let rules = if policy == ParserPolicy::Legacy { legacy } else { Rules::Strict };
        let mut built = Pattern::new(pattern, rules, parsing)?;
        if policy == ParserPolicy::Exception {
            built.legacy = Pattern::new(pattern, legacy, parsing).ok().map(Box::new);
        }
        Ok(built)
    }

    fn new(pattern: &str, rules: Rules, parsing: bool) -> Result<Pattern, String> {
        const MAX_DEPTH: usize = 16;
        let wrong = |reason: String| format!("in the date pattern `{pattern}`, {reason}");
        let (mut items, mut outer, mut has_era) = (Vec::new(), Vec::new(), false);
        let mut letters = pattern.chars().peekable();
        while let Some(letter) = letters.next() {
            match letter {
                '\'' if letters.next_if_eq(&'\'').is_some() => items.push(Item::Literal('\'')),
                '\'' => loop {
                    let quoted =
                        letters.next().ok_or_else(|| wrong("a quote is not closed".to_owned()))?;
                    if quoted == '\'' && letters.next_if_eq(&'\'').is_none() {
                        break;
                    }
                    items.push(Item::Literal(quoted));
                },
                'a'..='z' | 'A'..='Z' => {
                    let count = 1 + std::iter::from_fn(|| letters.next_if_eq(&letter)).count();
                    check_field(letter, count, rules, parsing).map_err(wrong)?;
                    has_era |= letter == 'G';
                    let field = Item::Field(letter as u8, count);
                    let is_fraction = letter == 'S' && rules == Rules::Dataset;
                    match items.pop_if(|last| is_fraction && *last == Item::Literal('.')) {
                        Some(point) => items.push(Item::Optional(vec![point, field])),
                        None => items.push(field),
                    }
                }
                _ if rules != Rules::Strict => items.push(Item::Literal(letter)),
                '[' if outer.len() < MAX_DEPTH => outer.push(std::mem::take(&mut items)),
                ']' if !outer.is_empty() => close_optional(&mut items, &mut outer),
                '[' | ']' | '{' | '}' | '#' => {
                    return Err(wrong(format!("`{letter}` must be in quotes")));
                }
                _ => items.push(Item::Literal(letter)),
            }
        }
        while !outer.is_empty() {
            close_optional(&mut items, &mut outer);
        }
        Ok(Pattern { items, rules, has_era, legacy: None })
    }

    /// The clock time that the text gives, and its zone if it names one.
    pub fn parse(&self, text: &str) -> Option<(NaiveDateTime, Option<Zone>)> {
        if self.rules.is_legacy() { legacy::parse(self, text) } else { parse::parse(self, text) }
    }

    /// The instant in microseconds, taking the text to be in `zone` unless it names another.
    /// The only error is that of [`ParserPolicy::Exception`].
    pub fn parse_instant(&self, text: &str, zone: Zone) -> Result<Option<i64>, String> {
        let Some((local, named)) = self.parse(text) else {
            if self.legacy.as_ref().is_some_and(|legacy| legacy.parse(text).is_some()) {
                return Err(format!(
                    "`{text}` fits its date pattern only by the rules of Spark 2; set \
                     spark.sql.legacy.timeParserPolicy to LEGACY to read it, or to CORRECTED for null"
                ));
            }
            return Ok(None);
        };
        let zone = named.unwrap_or(zone);
        let instant = zone.instant(local);
        if !self.rules.is_legacy() {
            return Ok(Some(instant));
        }
        if zone.local(instant) != Some(local) {
            // The clocks went forward past this time.
            return Ok((self.rules == Rules::LegacyFile).then_some(instant));
        }
        // Of a time that the clocks show twice, the old calendar takes the second.
        let later = zone.offset_seconds(instant.saturating_add(crate::time::MICROS_PER_DAY));
        let second = Zone::Fixed(later).instant(local);
        Ok(Some(if zone.local(second) == Some(local) { second } else { instant }))
    }
}

fn close_optional(items: &mut Vec<Item>, outer: &mut Vec<Vec<Item>>) {
    let optional = std::mem::replace(items, outer.pop().unwrap_or_default());
    items.push(Item::Optional(optional));
}

fn check_field(letter: char, count: usize, rules: Rules, parsing: bool) -> Result<(), String> {
    const MAX_COUNT: usize = 64;
    const OR_LEGACY: &str = "or set spark.sql.legacy.timeParserPolicy=LEGACY";
    let unknown = || Err(format!("`{letter}` means nothing; put plain letters in single quotes"));
    let counts = match letter {
        'W' | 'F' if rules.is_legacy() && parsing => {
            return Err(format!("reading `{letter}` is not supported"));
        }
        'X' if rules.is_legacy() => 1..=3,
        _ if rules.is_legacy() && "GyYMLwWDdFEuaHkKhmsSzZ".contains(letter) => 1..=MAX_COUNT,
        _ if rules.is_legacy() => return unknown(),
        _ if rules == Rules::Dataset && "yMdEHhmsSaXxZ".contains(letter) => 1..=MAX_COUNT,
        'E' | 'F' | 'Q' | 'q' if parsing => {
            return Err(format!("`{letter}` can be written but not read"));
        }
        'Y' => return Err(format!("`Y` is not allowed; write the year as `y`, {OR_LEGACY}")),
        'w' | 'W' | 'u' | 'e' | 'c' => {
            return Err(format!(
                "`{letter}` is not allowed; use `weekofyear` or `dayofweek`, {OR_LEGACY}"
            ));
        }
        'a' | 'F' => 1..=1,
        'd' | 'H' | 'h' | 'k' | 'K' | 'm' | 's' => 1..=2,
        'V' => 2..=2,
        'D' => 1..=3,
        'G' | 'M' | 'L' | 'E' | 'Q' | 'q' | 'z' => 1..=4,
        'O' if count < 4 => 1..=1,
        'O' => 4..=4,
        'X' | 'x' | 'Z' => 1..=5,
        'y' => 1..=6,
        'S' => 1..=9,
        _ => return unknown(),
    };
    if counts.contains(&count) {
        Ok(())
    } else {
        Err(format!("`{letter}` cannot stand {count} times in a row"))
    }
}

/// `Z` is short for a form of `x`, `X` or `O`.
fn offset_form(letter: u8, count: usize) -> (u8, usize) {
    match (letter, count) {
        (b'Z', 5) => (b'X', 5),
        (b'Z', 4) => (b'O', 4),
        (b'Z', _) => (b'x', 2),
        other => other,
    }
}
