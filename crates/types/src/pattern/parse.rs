//! Reading a time by a pattern as Java's `DateTimeFormatter` does: strictly, but in any letter case.

use chrono::{Datelike, NaiveDate, NaiveDateTime};

use super::{DAYS, Item, MONTHS, Pattern, Rules, offset_form, zone_names};
use crate::time::Zone;

/// The clock time, and the zone if the text has one.
pub fn parse(pattern: &Pattern, text: &str) -> Option<(NaiveDateTime, Option<Zone>)> {
    let forgives = pattern.rules == Rules::Dataset;
    let mut reader = Reader { rest: text.as_bytes(), forgives, ..Reader::default() };
    reader.items(&pattern.items)?;
    if !reader.rest.is_empty() {
        return None;
    }
    let year = reader.year.unwrap_or(1970);
    let year = if reader.before_christ { 1 - year } else { year };
    let date = match reader.day_of_year {
        Some(day) => NaiveDate::from_yo_opt(year, day).filter(|date| {
            reader.month.is_none_or(|month| month == date.month())
                && reader.day.is_none_or(|day| day == date.day())
        })?,
        None => NaiveDate::from_ymd_opt(year, reader.month.unwrap_or(1), reader.day.unwrap_or(1))?,
    };
    if reader.weekday.is_some_and(|day| day != date.weekday().num_days_from_monday()) {
        return None;
    }
    let hour = match (reader.hour, reader.afternoon) {
        (Some(hour), Some(afternoon)) if (hour >= 12) != afternoon => return None,
        (Some(hour), _) => hour,
        (None, afternoon) => {
            reader.hour_of_half.unwrap_or(0) + if afternoon == Some(true) { 12 } else { 0 }
        }
    };
    let time = date.and_hms_micro_opt(
        hour,
        reader.minute.unwrap_or(0),
        reader.second.unwrap_or(0),
        reader.nanos.unwrap_or(0) / 1000,
    )?;
    Some((time, reader.zone))
}

#[derive(Clone, Copy, Default)]
struct Reader<'a> {
    rest: &'a [u8],
    /// Follows [`Rules::Dataset`].
    forgives: bool,
    before_christ: bool,
    year: Option<i32>,
    weekday: Option<u32>,
    month: Option<u32>,
    day: Option<u32>,
    day_of_year: Option<u32>,
    hour: Option<u32>,
    hour_of_half: Option<u32>,
    afternoon: Option<bool>,
    minute: Option<u32>,
    second: Option<u32>,
    nanos: Option<u32>,
    zone: Option<Zone>,
}

/// The fewest and the most digits of a numeric field.
fn widths(letter: u8, count: usize) -> Option<(usize, usize)> {
    match (letter, count) {
        (b'M' | b'L', 3..) | (b'a' | b'E' | b'G' | b'O' | b'V' | b'X' | b'x' | b'Z' | b'z', _) => {
            None
        }
        (b'S', _) => Some((1, count)),
        (b'D', 2) => Some((2, 3)),
        (_, 1) | (b'y', 3..) => Some((count, 19)),
        _ => Some((count, count)),
    }
}

/// A field that is given twice must agree with itself.
fn set<T: PartialEq + Copy>(field: &mut Option<T>, value: T) -> Option<()> {
    (*field.get_or_insert(value) == value).then_some(())
}

impl Reader<'_> {
    fn items(&mut self, items: &[Item]) -> Option<()> {
        for (position, item) in items.iter().enumerate() {
            match item {
                Item::Literal(' ') if self.forgives => self.rest = self.rest.trim_ascii_start(),
                Item::Literal(letter) => self.word(letter.encode_utf8(&mut [0; 4]))?,
                Item::Field(letter, count) => {
                    self.field(*letter, *count, &items[position + 1..])?
                }
                Item::Optional(items) => {
                    let before = *self;
                    if self.items(items).is_none() {
                        *self = before;
                    }
                }
            }
        }
        Some(())
    }

    fn word(&mut self, word: &str) -> Option<()> {
        let (head, rest) = self.rest.split_at_checked(word.len())?;
        head.eq_ignore_ascii_case(word.as_bytes()).then(|| self.rest = rest)
    }

    /// The number and its length. Leaves `reserved` digits for the fields that follow, as in `yyyyMMdd`.
    fn digits(&mut self, least: usize, most: usize, reserved: usize) -> Option<(u32, usize)> {
        let available = self
            .rest
            .iter()
            .take(most + reserved)
            .take_while(|digit| digit.is_ascii_digit())
            .count();
        if available < least {
            return None;
        }
        let (digits, rest) = self.rest.split_at(available.saturating_sub(reserved).max(least));
        self.rest = rest;
        let value = digits.iter().try_fold(0_u32, |value, digit| {
            value.checked_mul(10)?.checked_add(u32::from(digit - b'0'))
        })?;
        Some((value, digits.len()))
    }

    fn field(&mut self, letter: u8, count: usize, following: &[Item]) -> Option<()> {
        let Some((least, most)) = widths(letter, count) else { return self.named(letter, count) };
        let fixed_width = |item: &Item| match item {
            Item::Field(letter, count) => widths(*letter, *count)
                .filter(|(least, most)| least == most)
                .map(|(width, _)| width),
            _ => None,
        };
        let (least, most) = match (letter, count) {
            _ if !self.forgives => (least, most),
            (b'S', _) => (1, 9),
            (b'y', 1 | 3..) => (1, 4),
            (b'D', _) => (1, 3),
            _ => (1, 2),
        };
        if self.forgives {
            self.rest = self.rest.trim_ascii_start();
        }
        let reserved = if least == most || letter == b'S' || self.forgives {
            0
        } else {
            following.iter().map_while(fixed_width).sum()
        };
        let signed = letter == b'y' && count != 2;
        let negative = signed && self.word("-").is_some();
        let positive = signed && !negative && count >= 4 && self.word("+").is_some();
        let (value, length) = self.digits(least, most, reserved)?;
        match letter {
            b'y' if count == 2 => set(&mut self.year, 2000 + value as i32),
            b'y' if count >= 4 && !negative && !self.forgives && positive != (length > count) => {
                None
            }
            b'y' => set(&mut self.year, i32::try_from(value).ok()? * if negative { -1 } else { 1 }),
            b'M' | b'L' => set(&mut self.month, value),
            b'd' => set(&mut self.day, value),
            b'D' => set(&mut self.day_of_year, value),
            b'H' => set(&mut self.hour, value),
            b'k' if (1..=24).contains(&value) => set(&mut self.hour, value % 24),
            b'h' if (1..=12).contains(&value) => set(&mut self.hour_of_half, value % 12),
            b'K' if value < 12 => set(&mut self.hour_of_half, value),
            b'm' => set(&mut self.minute, value),
            b's' => set(&mut self.second, value),
            b'S' => set(&mut self.nanos, value * 10_u32.pow(9 - length as u32)),
            _ => None,
        }
    }

    fn named(&mut self, letter: u8, count: usize) -> Option<()> {
        match letter {
            b'M' | b'L' => {
                let month = self.name(&MONTHS, count)?;
                set(&mut self.month, month + 1)
            }
            b'E' => {
                let day = self.name(&DAYS, count)?;
                set(&mut self.weekday, day)
            }
            b'G' => {
                let eras = if count == 4 { ["Anno Domini", "Before Christ"] } else { ["AD", "BC"] };
                self.before_christ = eras.iter().position(|era| self.word(era).is_some())? == 1;
                Some(())
            }
            b'a' => {
                let half = ["AM", "PM"].iter().position(|name| self.word(name).is_some())?;
                set(&mut self.afternoon, half == 1)
            }
            b'V' | b'z' => {
                // UTC and GMT may go on with an offset, so they are read as the ids of zones.
                let mut names = zone_names::NAMES
                    .iter()
                    .filter(|name| letter == b'z' && (count == 4 || name.offset != 0));
                let spelling =
                    |name: &zone_names::ZoneName| if count == 4 { name.long } else { name.short };
                if let Some(name) = names.find(|name| self.word(spelling(name)).is_some()) {
                    return set(&mut self.zone, Zone::Named(name.region));
                }
                let length = self
                    .rest
                    .iter()
                    .take_while(|byte| byte.is_ascii_alphanumeric() || b"/_+-:".contains(byte))
                    .count();
                let (name, rest) = self.rest.split_at(length);
                self.rest = rest;
                set(&mut self.zone, Zone::parse(str::from_utf8(name).ok()?).ok()?)
            }
            _ => {
                let form = match self.rest {
                    [_, _, _, b':', ..] if self.forgives => (b'X', 3),
                    _ if self.forgives => (b'X', 1),
                    _ => offset_form(letter, count),
                };
                let offset = self.offset(form)?;
                set(&mut self.zone, Zone::Fixed(offset))
            }
        }
    }

    fn name(&mut self, names: &[&str], count: usize) -> Option<u32> {
        let (long, short) = (count >= 4 || self.forgives, count < 4 || self.forgives);
        let found = names.iter().position(|name| {
            (long && self.word(name).is_some()) || (short && self.word(&name[..3]).is_some())
        });
        found.map(|position| position as u32)
    }

    fn offset(&mut self, (letter, count): (u8, usize)) -> Option<i32> {
        if letter == b'X' && self.word("Z").is_some() {
            return Some(0);
        }
        if letter == b'O' {
            self.word("GMT")?;
            if !matches!(self.rest, [b'+' | b'-', ..]) {
                return Some(0);
            }
        }
        let is_short = count == 1;
        let count = if letter == b'O' { 5 } else { count };
        let sign = if self.word("-").is_some() { -1 } else { self.word("+").map(|()| 1)? };
        let hours = self.digits(if letter == b'O' && is_short { 1 } else { 2 }, 2, 0)?.0;
        let mut part = || {
            let mut ahead = *self;
            ahead.word(if matches!(count, 3 | 5) { ":" } else { "" })?;
            let (value, _) = ahead.digits(2, 2, 0).filter(|(value, _)| *value < 60)?;
            *self = ahead;
            Some(value)
        };
        let minutes = part().or(is_short.then_some(0))?;
        let seconds = if count > 3 { part().unwrap_or(0) } else { 0 };
        Some(hours * 3600 + minutes * 60 + seconds)
            .filter(|total| *total <= 18 * 3600)
            .map(|total| sign * total as i32)
    }
}
