//! The English names of the commonest time zones, for the pattern letter `z`.

use chrono::{DateTime, TimeZone};
use chrono_tz::{OffsetName, Tz};

use crate::time::Zone;

pub struct ZoneName {
    pub short: &'static str,
    pub long: &'static str,
    /// Minutes east of Greenwich.
    pub offset: i32,
    /// The place whose rules Java follows when it reads the name.
    pub region: Tz,
}

const fn name(short: &'static str, long: &'static str, offset: i32, region: Tz) -> ZoneName {
    ZoneName { short, long, offset, region }
}

pub const NAMES: [ZoneName; 17] = [
    name("UTC", "Coordinated Universal Time", 0, Tz::UTC),
    name("GMT", "Greenwich Mean Time", 0, Tz::GMT),
    name("BST", "British Summer Time", 60, Tz::Europe__London),
    name("CET", "Central European Standard Time", 60, Tz::Europe__Paris),
    name("CEST", "Central European Summer Time", 120, Tz::Europe__Paris),
    name("EET", "Eastern European Standard Time", 120, Tz::Europe__Bucharest),
    name("EEST", "Eastern European Summer Time", 180, Tz::Europe__Bucharest),
    name("JST", "Japan Standard Time", 540, Tz::Asia__Tokyo),
    name("HST", "Hawaii-Aleutian Standard Time", -600, Tz::Pacific__Honolulu),
    name("EST", "Eastern Standard Time", -300, Tz::America__New_York),
    name("EDT", "Eastern Daylight Time", -240, Tz::America__New_York),
    name("CST", "Central Standard Time", -360, Tz::America__Chicago),
    name("CDT", "Central Daylight Time", -300, Tz::America__Chicago),
    name("MST", "Mountain Standard Time", -420, Tz::America__Denver),
    name("MDT", "Mountain Daylight Time", -360, Tz::America__Denver),
    name("PST", "Pacific Standard Time", -480, Tz::America__Los_Angeles),
    name("PDT", "Pacific Daylight Time", -420, Tz::America__Los_Angeles),
];

/// The name of a zone at an instant, if it is among the above.
pub fn at(zone: Tz, micros: i64) -> Option<&'static ZoneName> {
    const JANUARY_2020: i64 = 1_577_836_800_000_000;
    let offset =
        zone.offset_from_utc_datetime(&DateTime::from_timestamp_micros(micros)?.naive_utc());
    let short = offset.abbreviation()?;
    // Java gives local mean time the name of the standard time that replaced it.
    if short == "LMT" && micros < JANUARY_2020 {
        return at(zone, JANUARY_2020);
    }
    let seconds = Zone::Named(zone).offset_seconds(micros);
    NAMES.iter().find(|name| name.short == short && name.offset * 60 == seconds)
}
