//! Time zones, and dates and timestamps as Spark's casts read and write them.

use chrono::{
    DateTime, Datelike, LocalResult, NaiveDate, NaiveDateTime, NaiveTime, Offset, TimeZone,
    Timelike, Utc,
};
use chrono_tz::Tz;

use super::interval;
use super::text::{push_padded, trim_blanks};

pub const MICROS_PER_SECOND: i64 = 1_000_000;
pub const MICROS_PER_DAY: i64 = 86_400 * MICROS_PER_SECOND;
const EPOCH_DAYS_FROM_CE: i32 = 719_163;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Zone {
    /// Seconds east of Greenwich.
    Fixed(i32),
    Named(Tz),
}

impl Zone {
    pub const UTC: Zone = Zone::Fixed(0);

    /// Reads a zone as Java's `ZoneId.of` does, with its three-letter aliases.
    pub fn parse(name: &str) -> Result<Zone, String> {
        let offset = ["UTC", "GMT", "UT"].iter().find_map(|prefix| name.strip_prefix(prefix));
        let zone = match offset.unwrap_or(name) {
            "" if offset.is_some() => Some(Zone::UTC),
            "Z" => Some(Zone::UTC),
            signed if signed.starts_with(['+', '-']) => parse_offset(signed).map(Zone::Fixed),
            _ => long_name(name).parse().ok().map(Zone::Named),
        };
        zone.ok_or_else(|| {
            format!("`{name}` is not a time zone; write one like `Europe/Athens` or `+02:00`")
        })
    }

    pub fn offset_seconds(self, micros: i64) -> i32 {
        match self {
            Zone::Fixed(seconds) => seconds,
            Zone::Named(zone) => DateTime::from_timestamp_micros(micros).map_or(0, |utc| {
                zone.offset_from_utc_datetime(&utc.naive_utc()).fix().local_minus_utc()
            }),
        }
    }

    /// The wall-clock time of an instant.
    pub fn local(self, micros: i64) -> Option<NaiveDateTime> {
        let shifted =
            micros.checked_add(i64::from(self.offset_seconds(micros)) * MICROS_PER_SECOND)?;
        Some(DateTime::from_timestamp_micros(shifted)?.naive_utc())
    }

    /// The instant of a wall-clock time. In a gap or an overlap, the earlier offset counts.
    pub fn instant(self, local: NaiveDateTime) -> i64 {
        let micros = local.and_utc().timestamp_micros();
        let seconds = match self {
            Zone::Fixed(seconds) => seconds,
            Zone::Named(zone) => match zone.offset_from_local_datetime(&local) {
                LocalResult::Single(offset) | LocalResult::Ambiguous(offset, _) => {
                    offset.fix().local_minus_utc()
                }
                LocalResult::None => self.offset_seconds(micros - MICROS_PER_DAY),
            },
        };
        micros - i64::from(seconds) * MICROS_PER_SECOND
    }
}

fn long_name(name: &str) -> &str {
    match name {
        "ACT" => "Australia/Darwin",
        "AET" => "Australia/Sydney",
        "AGT" => "America/Argentina/Buenos_Aires",
        "ART" => "Africa/Cairo",
        "AST" => "America/Anchorage",
        "BET" => "America/Sao_Paulo",
        "BST" => "Asia/Dhaka",
        "CAT" => "Africa/Harare",
        "CNT" => "America/St_Johns",
        "CST" => "America/Chicago",
        "CTT" => "Asia/Shanghai",
        "EAT" => "Africa/Addis_Ababa",
        "ECT" => "Europe/Paris",
        "IET" => "America/Indiana/Indianapolis",
        "IST" => "Asia/Kolkata",
        "JST" => "Asia/Tokyo",
        "MIT" => "Pacific/Apia",
        "NET" => "Asia/Yerevan",
        "NST" => "Pacific/Auckland",
        "PLT" => "Asia/Karachi",
        "PNT" => "America/Phoenix",
        "PRT" => "America/Puerto_Rico",
        "PST" => "America/Los_Angeles",
        "SST" => "Pacific/Guadalcanal",
        "VST" => "Asia/Ho_Chi_Minh",
        other => other,
    }
}

/// `+h`, `+hh:mm`, `+hhmm` or either with seconds.
fn parse_offset(text: &str) -> Option<i32> {
    let mut rest = Digits(&text.as_bytes()[1..]);
    let hours = rest.number(1, 2)?;
    let mut part = || {
        if rest.0.is_empty() {
            return Some(0);
        }
        let fewest = if rest.skip(b':') { 1 } else { 2 };
        rest.number(fewest, 2).filter(|part| *part < 60)
    };
    let seconds = (hours * 3600 + part()? * 60 + part()?) as i32;
    (rest.0.is_empty() && seconds <= 18 * 3600).then_some(if text.starts_with('-') {
        -seconds
    } else {
        seconds
    })
}

pub fn date(days: i32) -> Option<NaiveDate> {
    NaiveDate::from_num_days_from_ce_opt(days.checked_add(EPOCH_DAYS_FROM_CE)?)
}

pub fn days(date: NaiveDate) -> i32 {
    date.num_days_from_ce() - EPOCH_DAYS_FROM_CE
}

/// The unread part of a text.
struct Digits<'a>(&'a [u8]);

impl Digits<'_> {
    fn skip(&mut self, byte: u8) -> bool {
        let found = self.0.first() == Some(&byte);
        self.0 = &self.0[usize::from(found)..];
        found
    }

    fn number(&mut self, fewest: usize, most: usize) -> Option<u32> {
        let length = self.0.iter().take(most).take_while(|byte| byte.is_ascii_digit()).count();
        let (digits, rest) = self.0.split_at(length);
        self.0 = rest;
        (length >= fewest)
            .then(|| digits.iter().fold(0, |sum, digit| sum * 10 + u32::from(digit - b'0')))
    }

    /// `yyyy`, `yyyy-m` or `yyyy-m-d`. Only the last may be followed by more, after a space or `T`.
    fn date(&mut self) -> Option<NaiveDate> {
        let sign = if !self.skip(b'+') && self.skip(b'-') { -1 } else { 1 };
        let year = sign * self.number(4, 7)? as i32;
        let mut parts = [1, 1];
        for part in &mut parts {
            if self.0.is_empty() {
                break;
            }
            self.skip(b'-').then_some(())?;
            *part = self.number(1, 2)?;
        }
        matches!(self.0.first(), None | Some(b' ' | b'T')).then_some(())?;
        NaiveDate::from_ymd_opt(year, parts[0], parts[1])
    }

    /// `h`, `h:m` or `h:m:s[.fraction]`. Only the last may be followed by a zone.
    fn time(&mut self) -> Option<(NaiveTime, Option<Zone>)> {
        let mut parts = [self.number(1, 2)?, 0, 0];
        for part in &mut parts[1..] {
            if self.0.is_empty() {
                break;
            }
            self.skip(b':').then_some(())?;
            *part = self.number(1, 2)?;
        }
        let mut micros = 0;
        if self.skip(b'.') {
            let before = self.0.len();
            micros = self.number(0, 6)?;
            micros *= 10u32.pow(6 - (before - self.0.len()) as u32);
            while self.number(1, 1).is_some() {}
        }
        let zone = match std::str::from_utf8(self.0).ok()?.trim() {
            "" => None,
            name => Some(Zone::parse(name).ok()?),
        };
        Some((NaiveTime::from_hms_micro_opt(parts[0], parts[1], parts[2], micros)?, zone))
    }
}

pub fn parse_date(text: &str) -> Option<i32> {
    Digits(trim_blanks(text)).date().map(days)
}

/// The wall-clock time that a text gives, and the zone if it names one.
pub fn parse_local_timestamp(text: &str) -> Option<(NaiveDateTime, Option<Zone>)> {
    let mut rest = Digits(trim_blanks(text));
    let date = rest.date()?;
    if !rest.skip(b' ') && !rest.skip(b'T') {
        return Some((date.into(), None));
    }
    let (time, zone) = rest.time()?;
    Some((date.and_time(time), zone))
}

pub fn parse_timestamp(text: &str, zone: Zone) -> Option<i64> {
    if let Some((local, named)) = parse_local_timestamp(text) {
        return Some(named.unwrap_or(zone).instant(local));
    }
    // A time of day alone is taken to be today's.
    let mut rest = Digits(trim_blanks(text));
    (rest.skip(b'T') || rest.0.contains(&b':')).then_some(())?;
    let (time, named) = rest.time()?;
    let zone = named.unwrap_or(zone);
    Some(zone.instant(zone.local(Utc::now().timestamp_micros())?.date().and_time(time)))
}

/// The microseconds since midnight of `h:m` or `h:m:s[.fraction]`.
pub fn parse_time_of_day(text: &str) -> Option<i64> {
    let (time, zone) = Digits(trim_blanks(text)).time()?;
    (time - NaiveTime::MIN).num_microseconds().filter(|_| zone.is_none() && text.contains(':'))
}

pub fn push_date(date: NaiveDate, out: &mut String) {
    match date.year() {
        ..0 => out.push('-'),
        0..10_000 => {}
        _ => out.push('+'),
    }
    push_padded(date.year().unsigned_abs().into(), 4, out);
    for part in [date.month(), date.day()] {
        out.push('-');
        push_padded(part.into(), 2, out);
    }
}

/// The fraction of a second loses its trailing zeros.
pub fn push_timestamp(local: NaiveDateTime, out: &mut String) {
    push_date(local.date(), out);
    for (before, part) in [(' ', local.hour()), (':', local.minute()), (':', local.second())] {
        out.push(before);
        push_padded(part.into(), 2, out);
    }
    if let micros @ 1.. = local.nanosecond() / 1000 {
        out.push('.');
        push_padded(micros.into(), 6, out);
        out.truncate(out.trim_end_matches('0').len());
    }
}

pub fn date_to_text(date: NaiveDate) -> String {
    let mut text = String::with_capacity(10);
    push_date(date, &mut text);
    text
}

pub fn timestamp_to_text(local: NaiveDateTime) -> String {
    let mut text = String::with_capacity(26);
    push_timestamp(local, &mut text);
    text
}

/// `INTERVAL '1 02:03:04' DAY TO SECOND`.
pub fn duration_to_text(micros: i64) -> String {
    interval::to_text(micros, interval::Fields::DAY_TO_SECOND)
}
