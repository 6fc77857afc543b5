//! Java's old calendar, in which Hive and Spark 2 stored dates, and in which Spark still stores them
//! in ORC. It is the Julian calendar before October 15, 1582.

use std::sync::LazyLock;

use chrono::{DateTime, NaiveDate};
use lacrime_types::time::{self, MICROS_PER_DAY, MICROS_PER_SECOND, Zone};

/// From this day on, the two calendars agree on dates.
pub const OCTOBER_15_1582: i32 = -141_427;
/// From this instant on, they also agree on time zones.
pub const YEAR_1900: i64 = -2_208_988_800 * MICROS_PER_SECOND;

/// The zone that a JVM would have on this machine.
pub fn machine_zone() -> &'static str {
    static ZONE: LazyLock<String> = LazyLock::new(|| {
        let linked = || Some(std::fs::read_link("/etc/localtime").ok()?.to_str()?.to_owned());
        let written = || std::fs::read_to_string("/etc/timezone").ok();
        let given = std::env::var("TZ").ok().filter(|name| !name.is_empty());
        let known = |name: String| {
            let name = name.rsplit("zoneinfo/").next()?.trim().trim_start_matches(':');
            Zone::parse(name).is_ok().then(|| name.to_owned())
        };
        let zone = [given, linked(), written()].into_iter().flatten().find_map(known);
        zone.unwrap_or_else(|| "UTC".to_owned())
    });
    &ZONE
}

/// The Gregorian day that has the same year, month and day as this day has in the old calendar.
pub fn gregorian_days(days: i32) -> i32 {
    /// From March 1 of the Julian year 0 to 1970-01-01.
    const TO_EPOCH: i64 = 719_470;
    if days >= OCTOBER_15_1582 {
        return days;
    }
    // Years that start in March have the leap day last.
    let quarters = (i64::from(days) + TO_EPOCH) * 4 + 3;
    let (year, day_of_year) = (quarters.div_euclid(1461), quarters.rem_euclid(1461) / 4);
    let march = NaiveDate::from_ymd_opt(year as i32, 3, 1);
    march.map_or(days, |march| time::days(march) + day_of_year as i32)
}

/// A zone's offset in microseconds, as `java.util.TimeZone` gives it. That class knows no local
/// mean times: before 1900, a zone has its present standard offset.
pub fn old_offset(micros: i64, zone: Zone) -> i64 {
    const JANUARY_AND_JULY_2025: [i64; 2] = [1_735_689_600, 1_751_328_000];
    let seconds = if micros >= YEAR_1900 {
        zone.offset_seconds(micros)
    } else {
        let [winter, summer] =
            JANUARY_AND_JULY_2025.map(|at| zone.offset_seconds(at * MICROS_PER_SECOND));
        winter.min(summer)
    };
    i64::from(seconds) * MICROS_PER_SECOND
}

/// The instant that has the same date and time of day as this one has in the old calendar.
pub fn gregorian_micros(micros: i64, zone: Zone) -> i64 {
    same_wall_clock(micros, zone, gregorian_days)
}

/// The same for an instant whose days are already Gregorian, so that only its offset is old.
pub fn with_modern_offset(micros: i64, zone: Zone) -> i64 {
    same_wall_clock(micros, zone, |days| days)
}

fn same_wall_clock(micros: i64, zone: Zone, new_days: fn(i32) -> i32) -> i64 {
    if micros >= YEAR_1900 {
        return micros;
    }
    let local = micros.saturating_add(old_offset(micros, zone));
    let days = new_days(local.div_euclid(MICROS_PER_DAY) as i32);
    let local = i64::from(days).saturating_mul(MICROS_PER_DAY) + local.rem_euclid(MICROS_PER_DAY);
    DateTime::from_timestamp_micros(local).map_or(micros, |local| zone.instant(local.naive_utc()))
}
