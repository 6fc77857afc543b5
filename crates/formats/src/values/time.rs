//! Dates and times in their usual spellings, or by a pattern.

use chrono::{DateTime, Timelike};
use lacrime_spec::dataset::DateOrder;
use lacrime_types::pattern::Pattern;
use lacrime_types::time::{Zone, days};

use super::bad::Bad;
use super::fast;

const MICROS: i64 = 1_000_000;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Moment {
    pub days: i32,
    pub micros_of_day: i64,
    /// Seconds east of UTC, if the value says.
    pub offset: Option<i32>,
    /// The bytes that the date takes, before any time of day.
    pub date_length: usize,
}

impl Moment {
    pub fn wall_micros(&self) -> i64 {
        i64::from(self.days) * 86_400 * MICROS + self.micros_of_day
    }

    pub fn instant(&self, zone: Zone) -> Option<i64> {
        let local = DateTime::from_timestamp_micros(self.wall_micros())?.naive_utc();
        Some(self.offset.map_or(zone, Zone::Fixed).instant(local))
    }
}

struct Cursor<'a>(&'a [u8]);

#[derive(Clone, Copy)]
enum Part {
    Small(u32),
    Year(u32),
    Month(u32),
}

impl<'a> Cursor<'a> {
    fn run(&mut self, belongs: impl Fn(&u8) -> bool) -> &'a [u8] {
        let (run, rest) = self.0.split_at(self.0.iter().take_while(|byte| belongs(byte)).count());
        self.0 = rest;
        run
    }

    fn eat(&mut self, any_of: &[u8]) -> Option<u8> {
        let (first, rest) = self.0.split_first().filter(|(first, _)| any_of.contains(first))?;
        self.0 = rest;
        Some(*first)
    }

    fn number(&mut self, lengths: &[usize]) -> Option<u32> {
        let digits = self.run(u8::is_ascii_digit);
        lengths.contains(&digits.len()).then(|| value(digits))
    }

    fn part(&mut self) -> Option<Part> {
        const MONTHS: [&str; 12] = [
            "january",
            "february",
            "march",
            "april",
            "may",
            "june",
            "july",
            "august",
            "september",
            "october",
            "november",
            "december",
        ];
        let digits = self.run(u8::is_ascii_digit);
        match digits.len() {
            1 | 2 => Some(Part::Small(value(digits))),
            4 => Some(Part::Year(value(digits))),
            0 => {
                let word = self.run(u8::is_ascii_alphabetic);
                let month = fast::short_month(*word.first_chunk()?)?;
                let name = MONTHS[month as usize - 1].as_bytes().get(..word.len())?;
                name.eq_ignore_ascii_case(word).then_some(Part::Month(month))
            }
            _ => None,
        }
    }

    fn parts(&mut self) -> Option<[Part; 3]> {
        if self.0.iter().take_while(|byte| byte.is_ascii_digit()).count() == 8 {
            let digits = self.run(u8::is_ascii_digit);
            let [year, month, day] = [&digits[..4], &digits[4..6], &digits[6..]].map(value);
            let parts = [Part::Year(year), Part::Small(month), Part::Small(day)];
            // An earlier year is more likely a day and a month.
            return (year > 1231).then_some(parts);
        }
        let first = self.part()?;
        let mut next = || {
            let gap = self.run(|byte| b"-/. ,".contains(byte));
            self.part().filter(|_| (1..=2).contains(&gap.len()))
        };
        Some([first, next()?, next()?])
    }

    /// Microseconds of the day, and the offset from UTC.
    fn time(&mut self) -> Option<(i64, Option<i32>)> {
        if self.0.is_empty() {
            return Some((0, None));
        }
        if self.eat(b"T").is_none() && self.run(|byte| b" ,".contains(byte)).is_empty() {
            return None;
        }
        let mut hour = self.number(&[1, 2])?;
        self.eat(b":")?;
        let minute = self.number(&[2])?;
        let second = if self.eat(b":").is_some() { self.number(&[2])? } else { 0 };
        let mut micros = 0;
        if self.eat(b".,").is_some() {
            let digits = self.run(u8::is_ascii_digit);
            let digits = &digits[..digits.len().min(6)];
            micros = value(digits) * 10_u32.pow(6 - digits.len() as u32);
        }
        self.eat(b" ");
        if let Some(half) = self.eat(b"AaPp") {
            self.eat(b"Mm").filter(|_| hour <= 12)?;
            hour = hour % 12 + if half.eq_ignore_ascii_case(&b'p') { 12 } else { 0 };
            self.eat(b" ");
        }
        let offset = match self.0 {
            b"" => None,
            b"Z" | b"UTC" | b"GMT" => Some(0),
            _ => Some(self.offset()?),
        };
        let seconds = i64::from(hour * 3600 + minute * 60 + second);
        (hour < 24 && minute < 60 && second < 60)
            .then_some((seconds * MICROS + i64::from(micros), offset))
    }

    fn offset(&mut self) -> Option<i32> {
        let sign = if self.eat(b"+-")? == b'-' { -1 } else { 1 };
        let digits = self.run(u8::is_ascii_digit);
        let mut next = || {
            if self.eat(b":").is_some() { self.number(&[2]) } else { Some(0) }
        };
        let (hours, minutes, seconds) = match digits.len() {
            2 => (value(digits), next()?, next()?),
            4 => (value(&digits[..2]), value(&digits[2..]), 0),
            _ => return None,
        };
        (self.0.is_empty() && hours <= 18 && minutes < 60 && seconds < 60)
            .then_some(sign * (hours * 3600 + minutes * 60 + seconds) as i32)
    }
}

fn value(digits: &[u8]) -> u32 {
    digits.iter().fold(0, |value, digit| value * 10 + u32::from(digit - b'0'))
}

/// Reads a date with a four-digit year, and any time of day after it.
pub fn moment(text: &[u8], order: Option<DateOrder>) -> Result<Moment, Bad> {
    use Part::{Month, Small, Year};
    let mut cursor = Cursor(text);
    let parts = cursor.parts().ok_or(Bad::Unreadable)?;
    let date_length = text.len() - cursor.0.len();
    let (micros_of_day, offset) = cursor.time().ok_or(Bad::Unreadable)?;
    let days = match parts {
        [Year(year), Small(month) | Month(month), Small(day)]
        | [Small(day), Month(month), Year(year)]
        | [Month(month), Small(day), Year(year)] => fast::days(year, month, day),
        [Small(first), Small(second), Year(year)] => {
            match (order, fast::days(year, first, second), fast::days(year, second, first)) {
                (_, None, None) => None,
                (Some(DateOrder::MonthFirst), None, _) => {
                    return Err(Bad::OtherOrder(DateOrder::DayFirst));
                }
                (Some(DateOrder::DayFirst), _, None) => {
                    return Err(Bad::OtherOrder(DateOrder::MonthFirst));
                }
                (Some(DateOrder::DayFirst), _, day_first) => day_first,
                (None, Some(_), Some(_)) if first != second => return Err(Bad::AmbiguousOrder),
                (_, month_first, day_first) => month_first.or(day_first),
            }
        }
        [Small(_) | Month(_), Small(_) | Month(_), Small(_)] => return Err(Bad::ShortYear),
        _ => None,
    };
    Ok(Moment { days: days.ok_or(Bad::Unreadable)?, micros_of_day, offset, date_length })
}

pub fn moment_by_pattern(text: &str, pattern: &Pattern) -> Option<Moment> {
    let (local, zone) = pattern.parse(text)?;
    let seconds = i64::from(local.num_seconds_from_midnight());
    Some(Moment {
        days: days(local.date()),
        micros_of_day: seconds * MICROS + i64::from(local.nanosecond() / 1000),
        offset: zone.map(|zone| zone.offset_seconds(zone.instant(local))),
        date_length: text.len(),
    })
}
