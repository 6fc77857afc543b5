//! Dates and timestamps as Spark's CSV and JSON readers take them.

use anyhow::Result;
use lacrime_base::invalid;
use lacrime_spec::dataset::Type;
use lacrime_types::pattern::{ParserPolicy, Pattern};
use lacrime_types::time::{self, Zone};

use crate::spark_settings::TimeFormats;
use crate::values::Value;

const ISO_DATE: &str = "yyyy-MM-dd";
const LEGACY_TIMESTAMP: &str = "yyyy-MM-dd'T'HH:mm:ss.SSSXXX";

#[derive(Clone)]
pub struct Times {
    date: Pattern,
    /// Without a pattern, timestamps are read as a cast reads them.
    timestamp: Option<Pattern>,
    timestamp_ntz: Option<Pattern>,
    zone: Zone,
    dates_fall_back: bool,
    timestamps_fall_back: bool,
    /// Whether dates are written `2020-03-01`.
    pub has_iso_dates: bool,
    /// Whether a column of both dates and timestamps can be read as timestamps.
    pub dates_are_timestamps: bool,
}

impl Times {
    pub fn new(formats: &TimeFormats) -> Result<Times> {
        let legacy = formats.legacy_parser;
        let policy = if legacy { ParserPolicy::Legacy } else { ParserPolicy::Corrected };
        let compile =
            |text: &str| Pattern::for_reading_files(text, policy).map_err(|e| invalid!("{e}"));
        let date = formats.date.as_deref().unwrap_or(ISO_DATE);
        let timestamp = formats.timestamp.as_deref().or(legacy.then_some(LEGACY_TIMESTAMP));
        let falls_back =
            |given: &Option<String>| formats.falls_back.unwrap_or(legacy || given.is_none());
        let like_a_cast =
            [ISO_DATE, "yyyy-M-d", "yyyy-M-dd", "yyyy-MM-d", "yyyy-MM", "yyyy-M", "yyyy"];
        Ok(Times {
            date: compile(date)?,
            timestamp: timestamp.map(compile).transpose()?,
            timestamp_ntz: formats.timestamp_ntz.as_deref().map(compile).transpose()?,
            zone: Zone::parse(&formats.zone).map_err(|error| invalid!("{error}"))?,
            dates_fall_back: falls_back(&formats.date),
            timestamps_fall_back: falls_back(&formats.timestamp),
            has_iso_dates: date == ISO_DATE,
            dates_are_timestamps: timestamp.is_none() && like_a_cast.contains(&date),
        })
    }

    /// The date, if the text follows the pattern. Inference accepts nothing else.
    pub fn exact_date(&self, text: &str) -> Option<i32> {
        self.date.parse(text).map(|(local, _)| time::days(local.date()))
    }

    /// The instant, if the text follows the pattern. Inference accepts nothing else.
    pub fn exact_timestamp(&self, text: &str) -> Option<i64> {
        let Some(pattern) = &self.timestamp else { return time::parse_timestamp(text, self.zone) };
        pattern.parse(text).map(|(local, zone)| zone.unwrap_or(self.zone).instant(local))
    }

    pub fn value(&self, text: &str, kind: Type) -> Option<Value> {
        let cleaned = |allowed: bool| allowed.then(|| text.replacen("GMT", "", 1));
        let number: i64 = match kind {
            Type::Date => {
                let cast = || time::parse_date(&cleaned(self.dates_fall_back)?);
                self.exact_date(text).or_else(cast)?.into()
            }
            Type::Timestamp => {
                let cast =
                    || time::parse_timestamp(&cleaned(self.timestamps_fall_back)?, self.zone);
                self.exact_timestamp(text).or_else(cast)?
            }
            _ => {
                let (local, None) = (match &self.timestamp_ntz {
                    Some(pattern) => pattern.parse(text)?,
                    None => time::parse_local_timestamp(text)?,
                }) else {
                    return None;
                };
                local.and_utc().timestamp_micros()
            }
        };
        Some(Value::Integer(number.into()))
    }
}
