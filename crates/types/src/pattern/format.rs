//! Writing a time by a pattern.

use std::fmt::Write;

use chrono::{Datelike, NaiveDateTime, Timelike};

use super::legacy::first_week;
use super::{DAYS, Item, MONTHS, Pattern, Rules, offset_form, zone_names};
use crate::text::push_padded;
use crate::time::Zone;

impl Pattern {
    /// `zone_name` is the session's, as it was given.
    pub fn format(
        &self,
        micros: i64,
        zone: Zone,
        zone_name: &str,
        out: &mut String,
    ) -> Result<(), String> {
        let local = zone.local(micros).ok_or("a timestamp is too far off to be written")?;
        let offset = zone.offset_seconds(micros);
        let moment = Moment { pattern: self, micros, local, offset, zone, zone_name };
        write_items(&self.items, &moment, out).map_err(|_| {
            format!(
                "the pattern letter `z` has no name for the zone {zone_name}; use `XXX` or `VV`"
            )
        })
    }
}

struct Moment<'a> {
    pattern: &'a Pattern,
    micros: i64,
    local: NaiveDateTime,
    offset: i32,
    zone: Zone,
    zone_name: &'a str,
}

fn write_items(items: &[Item], moment: &Moment, out: &mut String) -> std::fmt::Result {
    items.iter().try_for_each(|item| match item {
        Item::Literal(letter) => out.write_char(*letter),
        Item::Optional(items) => write_items(items, moment, out),
        Item::Field(letter, count) if moment.pattern.rules.is_legacy() => {
            write_legacy_field(*letter, *count, moment, out)
        }
        Item::Field(letter, count) => write_field(*letter, *count, moment, out),
    })
}

/// The letters to which `SimpleDateFormat` gives another meaning.
fn write_legacy_field(
    letter: u8,
    count: usize,
    moment: &Moment,
    out: &mut String,
) -> std::fmt::Result {
    let (time, day) = (moment.local, moment.local.date());
    let of_weeks =
        day.year() + i32::from(first_week(day.year() + 1).is_some_and(|next| day >= next));
    let number = match letter {
        b'y' | b'Y' => {
            let year = year_of_era(if letter == b'Y' { of_weeks } else { day.year() });
            if count == 2 { year % 100 } else { year }
        }
        b'w' => first_week(of_weeks).map_or(0, |first| (day - first).num_weeks() as u32 + 1),
        b'W' => (day.day0() + 6 - day.weekday().num_days_from_sunday()) / 7 + 1,
        b'F' => day.day0() / 7 + 1,
        b'u' => day.weekday().number_from_monday(),
        b'S' if moment.pattern.rules == Rules::Legacy => time.nanosecond() / 1_000_000,
        b'S' => return write_field(letter, count.min(9), moment, out),
        b'G' | b'Z' => return write_field(letter, 1, moment, out),
        b'X' if count == 1 => return write_offset(letter, 1, moment.offset / 3600 * 3600, out),
        b'M' | b'L' | b'E' | b'z' => return write_field(letter, count.min(4), moment, out),
        _ => return write_field(letter, count, moment, out),
    };
    push_padded(number.into(), count, out);
    Ok(())
}

fn year_of_era(year: i32) -> u32 {
    if year > 0 { year.unsigned_abs() } else { year.unsigned_abs() + 1 }
}

/// Fails for a zone whose name is not known.
fn write_zone_name(count: usize, moment: &Moment, out: &mut String) -> std::fmt::Result {
    let name = match moment.zone {
        Zone::Named(zone) => zone_names::at(zone, moment.micros),
        Zone::Fixed(0) => zone_names::NAMES.iter().find(|name| name.short == moment.zone_name),
        Zone::Fixed(offset) if moment.zone_name.starts_with(['+', '-']) => {
            let letter = if moment.pattern.rules.is_legacy() { b'O' } else { b'X' };
            return write_offset(letter, 5, offset, out);
        }
        Zone::Fixed(_) => None,
    };
    let name = name.ok_or(std::fmt::Error)?;
    out.write_str(if count == 4 { name.long } else { name.short })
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
        (b'z', _) => return write_zone_name(count, moment, out),
        (b'X' | b'x' | b'Z' | b'O', _) => return write_offset(letter, count, moment.offset, out),
        (b'y', 2) if moment.pattern.has_era => year_of_era(time.year()) % 100,
        (b'y', _) if moment.pattern.has_era && time.year() <= 0 => year_of_era(time.year()),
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
    push_padded(number.into(), count, out);
    Ok(())
}

fn write_offset(letter: u8, count: usize, offset: i32, out: &mut String) -> std::fmt::Result {
    let (letter, count) = offset_form(letter, count);
    if letter == b'X' && offset == 0 {
        return out.write_char('Z');
    }
    if letter == b'O' {
        out.push_str("GMT");
        let (sign, size) = (if offset < 0 { '-' } else { '+' }, offset.abs());
        return match (size, count) {
            (0, _) => Ok(()),
            (_, 1) if size % 3600 == 0 => write!(out, "{sign}{}", size / 3600),
            (_, 1) if size % 60 == 0 => write!(out, "{sign}{}:{:02}", size / 3600, size / 60 % 60),
            (_, 1) => write!(out, "{sign}{}:{:02}:{:02}", size / 3600, size / 60 % 60, size % 60),
            _ => write_offset(b'x', 5, offset, out),
        };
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
