//! Java's date patterns, as Spark restricts them, and writing a time by one.

use std::fmt::Write;

use chrono::{Datelike, NaiveDateTime, Timelike};
use lacrime_types::time::Zone;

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

#[derive(Debug, PartialEq)]
pub enum Item {
    Literal(char),
    /// A pattern letter, and how many times it is repeated.
    Field(u8, usize),
    Optional(Vec<Item>),
}

#[derive(Debug)]
pub struct Pattern {
    pub items: Vec<Item>,
}

impl Pattern {
    pub fn for_formatting(pattern: &str) -> Result<Pattern, String> {
        Pattern::new(pattern, false)
    }

    pub fn for_parsing(pattern: &str) -> Result<Pattern, String> {
        Pattern::new(pattern, true)
    }

    fn new(pattern: &str, parsing: bool) -> Result<Pattern, String> {
        const DEEPEST: usize = 16;
        let wrong = |reason: String| format!("in the date pattern `{pattern}`, {reason}");
        let (mut items, mut outer) = (Vec::new(), Vec::new());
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
                '[' if outer.len() < DEEPEST => outer.push(std::mem::take(&mut items)),
                ']' if !outer.is_empty() => close_optional(&mut items, &mut outer),
                '[' | ']' | '{' | '}' | '#' => {
                    return Err(wrong(format!("`{letter}` must be in quotes")));
                }
                'a'..='z' | 'A'..='Z' => {
                    let count = 1 + std::iter::from_fn(|| letters.next_if_eq(&letter)).count();
                    check_field(letter, count, parsing).map_err(wrong)?;
                    items.push(Item::Field(letter as u8, count));
                }
                _ => items.push(Item::Literal(letter)),
            }
        }
        while !outer.is_empty() {
            close_optional(&mut items, &mut outer);
        }
        Ok(Pattern { items })
    }

    /// `zone_name` is the session's, as it was given.
    pub fn format(&self, micros: i64, zone: Zone, zone_name: &str, out: &mut String) -> Option<()> {
        write_items(
            &self.items,
            &Moment { local: zone.local(micros)?, offset: zone.offset_seconds(micros), zone_name },
            out,
        )
    }
}

fn close_optional(items: &mut Vec<Item>, outer: &mut Vec<Vec<Item>>) {
    let optional = std::mem::replace(items, outer.pop().unwrap_or_default());
    items.push(Item::Optional(optional));
}

fn check_field(letter: char, count: usize, parsing: bool) -> Result<(), String> {
    let counts = match letter {
        'E' | 'F' | 'Q' | 'q' if parsing => {
            return Err(format!("`{letter}` can be written but not read"));
        }
        'G' if parsing => return Err("reading an era is not supported".to_owned()),
        'z' | 'O' => {
            return Err(format!(
                "`{letter}` is not supported; use `XXX` for the offset or `VV` for the zone"
            ));
        }
        'Y' => return Err("`Y` is not allowed; the year is `y`".to_owned()),
        'w' | 'W' | 'u' | 'e' | 'c' => {
            return Err(format!("`{letter}` is not allowed; use `weekofyear` or `dayofweek`"));
        }
        'a' | 'F' => 1..=1,
        'd' | 'H' | 'h' | 'k' | 'K' | 'm' | 's' => 1..=2,
        'V' => 2..=2,
        'D' => 1..=3,
        'G' | 'M' | 'L' | 'E' | 'Q' | 'q' => 1..=4,
        'Z' if count == 4 => return Err("`ZZZZ` is not supported; use `XXX`".to_owned()),
        'X' | 'x' | 'Z' => 1..=5,
        'y' => 1..=6,
        'S' => 1..=9,
        _ => return Err(format!("`{letter}` means nothing; put plain letters in single quotes")),
    };
    if counts.contains(&count) {
        Ok(())
    } else {
        Err(format!("`{letter}` cannot stand {count} times in a row"))
    }
}

struct Moment<'a> {
    local: NaiveDateTime,
    offset: i32,
    zone_name: &'a str,
}

fn write_items(items: &[Item], moment: &Moment, out: &mut String) -> Option<()> {
    for item in items {
        match item {
            Item::Literal(letter) => out.push(*letter),
            Item::Optional(items) => write_items(items, moment, out)?,
            Item::Field(letter, count) => write_field(*letter, *count, moment, out).ok()?,
        }
    }
    Some(())
}

fn write_field(letter: u8, count: usize, moment: &Moment, out: &mut String) -> std::fmt::Result {
    let time = moment.local;
    let name = |name: &'static str| if count == 4 { name } else { &name[..3] };
    let quarter = time.month0() / 3 + 1;
    let number = match (letter, count) {
        (b'G', 4) => {
            return out.write_str(if time.year() > 0 { "Anno Domini" } else { "Before Christ" });
        }
        (b'G', _) => return out.write_str(if time.year() > 0 { "AD" } else { "BC" }),
        (b'M' | b'L', 3..) => return out.write_str(name(MONTHS[time.month0() as usize])),
        (b'E', _) => {
            return out.write_str(name(DAYS[time.weekday().num_days_from_monday() as usize]));
        }
        (b'Q' | b'q', 3) => return write!(out, "Q{quarter}"),
        (b'Q' | b'q', 4) => {
            return write!(out, "{} quarter", ["1st", "2nd", "3rd", "4th"][quarter as usize - 1]);
        }
        (b'a', _) => return out.write_str(if time.hour() < 12 { "AM" } else { "PM" }),
        (b'S', _) => return out.write_str(&format!("{:09}", time.nanosecond())[..count]),
        (b'V', _) => return out.write_str(moment.zone_name),
        (b'X' | b'x' | b'Z', _) => return write_offset(letter, count, moment.offset, out),
        (b'y', 2) => time.year().unsigned_abs() % 100,
        (b'y', _) => {
            let too_wide = count >= 4 && time.year() >= 10_i32.pow(count as u32);
            out.extend((time.year() < 0).then_some('-').or(too_wide.then_some('+')));
            time.year().unsigned_abs()
        }
        (b'M' | b'L', _) => time.month(),
        (b'Q' | b'q', _) => quarter,
        (b'd', _) => time.day(),
        (b'D', _) => time.ordinal(),
        (b'F', _) => time.day0() % 7 + 1,
        (b'H', _) => time.hour(),
        (b'k', _) => (time.hour() + 23) % 24 + 1,
        (b'h', _) => time.hour12().1,
        (b'K', _) => time.hour() % 12,
        (b'm', _) => time.minute(),
        _ => time.second(),
    };
    write!(out, "{number:0count$}")
}

/// `Z` is short for a form of `x` or `X`.
pub fn offset_form(letter: u8, count: usize) -> (u8, usize) {
    match (letter, count) {
        (b'Z', 5) => (b'X', 5),
        (b'Z', _) => (b'x', 2),
        other => other,
    }
}

fn write_offset(letter: u8, count: usize, offset: i32, out: &mut String) -> std::fmt::Result {
    let (letter, count) = offset_form(letter, count);
    if letter == b'X' && offset == 0 {
        return out.write_char('Z');
    }
    let (size, colon) = (offset.abs(), if matches!(count, 3 | 5) { ":" } else { "" });
    write!(out, "{}{:02}", if offset < 0 { '-' } else { '+' }, size / 3600)?;
    if count > 1 || size / 60 % 60 != 0 {
        write!(out, "{colon}{:02}", size / 60 % 60)?;
    }
    if count > 3 && size % 60 != 0 {
        write!(out, "{colon}{:02}", size % 60)?;
    }
    Ok(())
}
