//! Reading a time as Java's `SimpleDateFormat` does: numbers have any length, names have either
//! form, and text after the end of the pattern is ignored.

use chrono::{Datelike, Months, NaiveDate, NaiveDateTime, TimeDelta, Utc};

use super::{DAYS, Item, MONTHS, Pattern, Rules, zone_names};
use crate::time::Zone;

pub fn parse(pattern: &Pattern, text: &str) -> Option<(NaiveDateTime, Option<Zone>)> {
    let mut reader = Reader { rest: text.as_bytes(), ..Reader::default() };
    for (position, item) in pattern.items.iter().enumerate() {
        match item {
            Item::Literal(letter) => {
                reader.rest =
                    reader.rest.strip_prefix(letter.encode_utf8(&mut [0; 4]).as_bytes())?
            }
            Item::Field(letter, count) => {
                let next = pattern.items.get(position + 1);
                let abuts =
                    matches!(next, Some(Item::Field(next, count)) if is_number(*next, *count));
                reader.field(*letter, *count, abuts, pattern.rules)?
            }
            Item::Optional(_) => return None,
        }
    }
    let time = reader.time(pattern.rules, 0)?;
    // A year of two digits lies in the hundred years that began eighty years ago.
    let is_too_early = reader.year_is_short && time < century_start();
    Some((if is_too_early { reader.time(pattern.rules, 100)? } else { time }, reader.zone))
}

fn century_start() -> NaiveDateTime {
    let now = Utc::now().naive_utc();
    now.checked_sub_months(Months::new(80 * 12)).unwrap_or(now)
}

fn is_number(letter: u8, count: usize) -> bool {
    b"yYwWDdFuHkKhmsS".contains(&letter) || (b"ML".contains(&letter) && count < 3)
}

/// In the United States, a year's first week starts on the Sunday up to its first day.
pub fn first_week(year: i32) -> Option<NaiveDate> {
    let first = NaiveDate::from_yo_opt(year, 1)?;
    first.checked_sub_signed(TimeDelta::days(first.weekday().num_days_from_sunday().into()))
}

#[derive(Default)]
struct Reader<'a> {
    rest: &'a [u8],
    before_christ: bool,
    year: Option<i64>,
    year_is_short: bool,
    year_is_of_weeks: bool,
    month: Option<i64>,
    day: Option<i64>,
    day_of_year: Option<i64>,
    week: Option<i64>,
    /// Days since Sunday.
    weekday: Option<i64>,
    hour: Option<i64>,
    hour_of_half: i64,
    afternoon: Option<bool>,
    minute: i64,
    second: i64,
    micros: i64,
    zone: Option<Zone>,
}

impl Reader<'_> {
    fn word(&mut self, word: &str) -> Option<()> {
        let (head, rest) = self.rest.split_at_checked(word.len())?;
        head.eq_ignore_ascii_case(word.as_bytes()).then(|| self.rest = rest)
    }

    fn name(&mut self, names: &[&str]) -> Option<i64> {
        let long = names.iter().position(|name| self.word(name).is_some());
        let mut short = |name: &&str| name.get(..3).and_then(|name| self.word(name)).is_some();
        long.or_else(|| names.iter().position(&mut short)).map(|position| position as i64)
    }

    fn digits(&mut self, least: usize, most: usize) -> Option<i64> {
        let length = self.rest.iter().take(most).take_while(|byte| byte.is_ascii_digit()).count();
        let (digits, rest) = self.rest.split_at(length);
        self.rest = rest;
        let value: i32 = str::from_utf8(digits).ok()?.parse().ok()?;
        (length >= least).then_some(value.into())
    }

    /// A number keeps to the width of its field only if it `abuts` another number.
    fn field(&mut self, letter: u8, count: usize, abuts: bool, rules: Rules) -> Option<()> {
        let start = self.rest.len();
        while let [b' ' | b'\t', rest @ ..] = self.rest {
            self.rest = rest;
        }
        if !is_number(letter, count) {
            return self.named(letter, count);
        }
        let negative = rules == Rules::Legacy && self.word("-").is_some();
        let before = self.rest.len();
        let most = if abuts { count.checked_sub(start - before)? } else { usize::MAX };
        let value = self.digits(1, most)? * if negative { -1 } else { 1 };
        let within = |least: i64, most: i64| {
            (rules == Rules::LegacyFile || (least..=most).contains(&value)).then_some(value)
        };
        match letter {
            b'y' | b'Y' => {
                self.year_is_of_weeks = letter == b'Y';
                self.year_is_short = count <= 2
                    && if rules == Rules::Legacy {
                        before - self.rest.len() == 2
                    } else {
                        value < 100
                    }
                    && !negative;
                self.year = Some(if self.year_is_short {
                    let first = i64::from(century_start().year());
                    first + (value - first).rem_euclid(100)
                } else {
                    within(1, i64::MAX)?
                });
            }
            b'M' | b'L' => self.month = Some(within(1, 12)?),
            b'd' => self.day = Some(within(1, 31)?),
            b'D' => self.day_of_year = Some(within(1, 366)?),
            b'w' => self.week = Some(within(1, 53)?),
            b'u' => self.weekday = Some(within(1, 7)? % 7),
            b'H' => self.hour = Some(within(0, 23)?),
            b'k' => self.hour = Some(if value == 24 { 0 } else { within(1, 24)? }),
            b'h' => self.hour_of_half = if value == 12 { 0 } else { within(1, 12)? },
            b'K' => self.hour_of_half = within(0, 11)?,
            b'm' => self.minute = within(0, 59)?,
            b's' => self.second = within(0, 59)?,
            b'S' if rules == Rules::Legacy => self.micros = within(0, 999)? * 1000,
            b'S' => self.micros = value * 1_000_000 / 10_i64.checked_pow(count as u32)?,
            _ => return None,
        }
        Some(())
    }

    fn named(&mut self, letter: u8, count: usize) -> Option<()> {
        match letter {
            b'M' | b'L' => self.month = Some(self.name(&MONTHS)? + 1),
            b'E' => self.weekday = Some((self.name(&DAYS)? + 1) % 7),
            b'a' => self.afternoon = Some(self.name(&["AM", "PM"])? == 1),
            b'G' => self.before_christ = self.name(&["AD", "BC"])? == 1,
            b'X' if self.rest.starts_with(b"Z") => {
                self.zone = self.word("Z").map(|()| Zone::UTC);
            }
            b'X' => self.offset(2, (count > 1).then_some(if count == 3 { ":" } else { "" }))?,
            _ if matches!(self.rest, [b'+' | b'-', ..]) => self.offset(2, Some(""))?,
            _ if self.word("GMT").is_some() => match self.rest {
                [b'+' | b'-', ..] => self.offset(1, Some(":"))?,
                _ => self.zone = Some(Zone::UTC),
            },
            _ => {
                let name = zone_names::NAMES.iter().find(|name| {
                    self.word(name.long).or_else(|| self.word(name.short)).is_some()
                })?;
                self.zone = Some(Zone::Fixed(name.offset * 60));
            }
        }
        Some(())
    }

    fn offset(&mut self, hour_digits: usize, before_minutes: Option<&str>) -> Option<()> {
        let sign = if self.word("-").is_some() { -1 } else { self.word("+").map(|()| 1)? };
        let hours = self.digits(hour_digits, 2).filter(|hours| *hours < 24)?;
        let minutes = match before_minutes {
            Some(mark) => self.word(mark).and_then(|()| self.digits(2, 2))?,
            None => 0,
        };
        (minutes < 60)
            .then(|| self.zone = Some(Zone::Fixed(sign * (hours * 60 + minutes) as i32 * 60)))
    }

    fn date(&self, is_strict: bool, years_later: i64) -> Option<NaiveDate> {
        let year = i32::try_from(self.year.unwrap_or(1970) + years_later).ok()?;
        let year = if self.before_christ { 1 - year } else { year };
        let after = |day: NaiveDate, days: i64| day.checked_add_signed(TimeDelta::try_days(days)?);
        if self.year_is_of_weeks || (self.week.is_some() && self.day.is_none()) {
            let days = (self.week.unwrap_or(1) - 1) * 7 + self.weekday.unwrap_or(0);
            let date = after(first_week(year)?, days)?;
            let is_in_year =
                date < first_week(year + 1)? && (self.year_is_of_weeks || date.year() == year);
            return (is_in_year || !is_strict).then_some(date);
        }
        let months = i64::from(year) * 12 + self.month.unwrap_or(1) - 1;
        let (year_of_month, month) = (months.div_euclid(12), months.rem_euclid(12) as u32 + 1);
        let first = NaiveDate::from_ymd_opt(year_of_month.try_into().ok()?, month, 1)?;
        let date = match (self.day_of_year, self.day, self.weekday) {
            (Some(day), ..) => after(NaiveDate::from_yo_opt(year, 1)?, day - 1)?,
            (_, None, Some(weekday)) => after(
                first,
                (weekday - i64::from(first.weekday().num_days_from_sunday())).rem_euclid(7),
            )?,
            (_, day, _) => after(first, day.unwrap_or(1) - 1)?,
        };
        let agrees =
            |given: Option<i64>, found: u32| given.is_none_or(|given| given == i64::from(found));
        let is_skipped = (date.year(), date.month()) == (1582, 10) && (5..15).contains(&date.day());
        let exists = date.year() == year
            && agrees(self.month, date.month())
            && agrees(self.day, date.day())
            && agrees(self.weekday, date.weekday().num_days_from_sunday())
            && !is_skipped;
        (exists || !is_strict).then_some(date)
    }

    fn time(&self, rules: Rules, years_later: i64) -> Option<NaiveDateTime> {
        let is_strict = rules == Rules::Legacy;
        let hour = match (self.hour, self.afternoon) {
            (Some(hour), Some(afternoon)) if is_strict && (hour >= 12) != afternoon => return None,
            (Some(hour), _) => hour,
            (None, afternoon) => self.hour_of_half + if afternoon == Some(true) { 12 } else { 0 },
        };
        let seconds = TimeDelta::try_seconds((hour * 60 + self.minute) * 60 + self.second)?;
        NaiveDateTime::from(self.date(is_strict, years_later)?)
            .checked_add_signed(seconds + TimeDelta::microseconds(self.micros))
    }
}
