//! The map of options that the JSON and CSV functions take, and the date formats among them.

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, Date32Array, TimestampMicrosecondArray};
use datafusion::arrow::datatypes::{DataType, TimestampMicrosecondType};
use datafusion::common::ScalarValue;
use datafusion::error::{DataFusionError, Result};
use lacrime_base::error::suggest;
use lacrime_types::pattern::{ParserPolicy, Pattern};
use lacrime_types::time::{self, Zone};
use lacrime_types::{self as types, TIMESTAMP_NTZ, Typed, map_of};

use crate::builder::Builder;
use crate::kernel::Args;

const TIME_OPTIONS: [&str; 4] = ["dateFormat", "timestampFormat", "timestampNTZFormat", "timeZone"];
const POLICY: &str = "timeParserPolicy";

/// Keyed by the usual spelling of each name. It reaches the executors as a JSON literal.
pub struct Options(BTreeMap<String, String>);

impl Options {
    /// The argument at `position`, if there is one. `known` are the names besides those of dates.
    pub fn of(call: &Builder, position: usize, known: &[&str]) -> Result<Options, String> {
        let session = [("timeZone", call.time_zone), (POLICY, call.parser_policy.name())];
        let mut options =
            BTreeMap::from(session.map(|(name, value)| (name.to_owned(), value.to_owned())));
        if position >= call.count() {
            return Ok(Options(options));
        }
        let texts = call.cast(call.given(position), &map_of(DataType::Utf8, DataType::Utf8));
        let Some(ScalarValue::Map(map)) = texts.ok().and_then(|texts| texts.literal()) else {
            return Err(call.refuse(
                "the options must be a constant, such as map('dateFormat', 'dd/MM/yyyy')",
            ));
        };
        let entries = map.value(0);
        let [names, values] = [0, 1].map(|column| entries.column(column).as_string::<i32>().iter());
        for (name, value) in names.flatten().zip(values) {
            let mut all = known.iter().chain(&TIME_OPTIONS).copied();
            let choices = all.clone();
            let usual = all.find(|usual| usual.eq_ignore_ascii_case(name)).ok_or_else(|| {
                call.refuse(&format!(
                    "the option `{name}` is not supported{}",
                    suggest(name, choices)
                ))
            })?;
            let value =
                value.ok_or_else(|| call.refuse(&format!("the option `{name}` is null")))?;
            options.insert(usual.to_owned(), value.to_owned());
        }
        Ok(Options(options))
    }

    #[cfg(test)]
    pub fn in_utc() -> Options {
        Options(
            [("timeZone", "UTC"), (POLICY, "CORRECTED")]
                .map(|(name, value)| (name.into(), value.into()))
                .into(),
        )
    }

    pub fn constant(&self) -> Typed {
        Typed::constant(serde_json::json!(self.0).to_string())
    }

    /// From the last argument of a kernel, which is a [`Options::constant`].
    pub fn in_kernel<T>(args: &Args, build: impl Fn(&Options) -> Result<T, String>) -> Result<T> {
        let options = serde_json::from_str(args.row(0).text(args.count() - 1).unwrap_or_default());
        let options = options.map_err(|error| error.to_string());
        options.and_then(|options| build(&Options(options))).map_err(DataFusionError::Execution)
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    pub fn flag(&self, name: &str, default: bool) -> Result<bool, String> {
        let value = self.text(name).map_or(Ok(default), |text| text.to_lowercase().parse());
        value.map_err(|_| format!("the option `{name}` must be true or false"))
    }

    /// Whether a malformed record ends the query.
    pub fn fails_fast(&self) -> Result<bool, String> {
        match self.text("mode").map(str::to_uppercase).as_deref() {
            None | Some("PERMISSIVE") => Ok(false),
            Some("FAILFAST") => Ok(true),
            _ => Err("the option `mode` must be PERMISSIVE or FAILFAST".to_owned()),
        }
    }

    /// The field that is given the text of a malformed record.
    pub fn corrupt_field(&self) -> String {
        self.text("columnNameOfCorruptRecord").unwrap_or("_corrupt_record").to_owned()
    }
}

/// A schema, written as a type or as a list of fields.
pub fn schema(call: &Builder, position: usize) -> Result<DataType, String> {
    let text = call.constant_text(position)?;
    let fields = types::parse_type(&format!("struct<{text}>"), call.time_zone);
    let whole = types::parse_type(&text, call.time_zone).ok().filter(DataType::is_nested);
    whole.map_or(fields, Ok).map_err(|reason| {
        call.refuse(&format!("{reason}; write the schema like `a INT, b STRING`"))
    })
}

/// A type as `schema_of_json` and `schema_of_csv` spell it.
pub fn schema_text(data_type: &DataType) -> String {
    match data_type {
        DataType::List(element) => format!("ARRAY<{}>", schema_text(element.data_type())),
        DataType::Struct(fields) => {
            let fields = fields.iter().map(|field| {
                let (name, inner) = (field.name(), schema_text(field.data_type()));
                let is_plain = name.starts_with(|first: char| !first.is_ascii_digit())
                    && name.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
                if is_plain {
                    format!("{name}: {inner}")
                } else {
                    format!("`{}`: {inner}", name.replace('`', "``"))
                }
            });
            format!("STRUCT<{}>", fields.collect::<Vec<_>>().join(", "))
        }
        other => types::type_name(other).to_uppercase(),
    }
}

pub fn is_time(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Date32 | DataType::Timestamp(..))
}

/// How dates and timestamps are read or written.
pub struct Times {
    /// For dates, for timestamps, and for those with no zone. Without one, text is read as a cast reads it.
    patterns: [Option<Pattern>; 3],
    zone: Zone,
    zone_name: String,
    is_legacy: bool,
}

impl Times {
    pub fn new(options: &Options, writing: bool) -> Result<Times, String> {
        let policy = ParserPolicy::parse(options.text(POLICY).unwrap_or_default())?;
        let pattern = |name: &str, default: &str, policy| match options.text(name) {
            given if writing => {
                Pattern::for_writing_files(given.unwrap_or(default), policy).map(Some)
            }
            given => given.map(|text| Pattern::for_reading_files(text, policy)).transpose(),
        };
        let zone_name = options.text("timeZone").unwrap_or_default().to_owned();
        let patterns = [
            pattern("dateFormat", "yyyy-MM-dd", policy)?,
            pattern("timestampFormat", "yyyy-MM-dd'T'HH:mm:ss.SSSXXX", policy)?,
            pattern("timestampNTZFormat", "yyyy-MM-dd'T'HH:mm:ss.SSS", ParserPolicy::Corrected)?,
        ];
        Ok(Times {
            patterns,
            zone: Zone::parse(&zone_name)?,
            zone_name,
            is_legacy: policy == ParserPolicy::Legacy,
        })
    }

    fn rules(&self, data_type: &DataType) -> (Option<&Pattern>, Zone) {
        match data_type {
            DataType::Date32 => (self.patterns[0].as_ref(), Zone::UTC),
            DataType::Timestamp(_, Some(_)) => (self.patterns[1].as_ref(), self.zone),
            _ => (self.patterns[2].as_ref(), Zone::UTC),
        }
    }

    /// Days for a date, and microseconds for a timestamp.
    pub fn read(&self, text: &str, to: &DataType) -> Option<i64> {
        let (pattern, zone) = self.rules(to);
        let by_pattern = |pattern: &Pattern| match to {
            DataType::Date32 => Some(time::days(pattern.parse(text)?.0.date()).into()),
            DataType::Timestamp(_, Some(_)) => pattern.parse_instant(text, zone).ok()?,
            _ => pattern
                .parse(text)
                .filter(|(_, zone)| zone.is_none())
                .map(|(local, _)| zone.instant(local)),
        };
        let as_cast = || match to {
            DataType::Date32 => time::parse_date(text).map(i64::from),
            DataType::Timestamp(_, Some(_)) => time::parse_timestamp(text, zone),
            _ => time::parse_local_timestamp(text)
                .filter(|(_, zone)| zone.is_none())
                .map(|(local, _)| zone.instant(local)),
        };
        match pattern {
            Some(pattern) if self.is_legacy && *to != TIMESTAMP_NTZ => {
                by_pattern(pattern).or_else(as_cast)
            }
            Some(pattern) => by_pattern(pattern),
            None => as_cast(),
        }
    }

    /// An array of what [`Times::read`] gave.
    pub fn array(values: impl Iterator<Item = Option<i64>>, to: &DataType) -> ArrayRef {
        match to {
            DataType::Date32 => {
                Arc::new(values.map(|days| days?.try_into().ok()).collect::<Date32Array>())
            }
            _ => Arc::new(values.collect::<TimestampMicrosecondArray>().with_data_type(to.clone())),
        }
    }

    pub fn write(&self, times: &ArrayRef) -> Result<Vec<Option<String>>> {
        let (pattern, zone) = self.rules(times.data_type());
        let micros = types::convert(times, &TIMESTAMP_NTZ, Zone::UTC)?;
        let texts = micros.as_primitive::<TimestampMicrosecondType>().iter().map(|micros| {
            let (Some(micros), Some(pattern)) = (micros, pattern) else { return Ok(None) };
            let mut text = String::new();
            pattern.format(micros, zone, &self.zone_name, &mut text).map(|()| Some(text))
        });
        texts.collect::<Result<_, _>>().map_err(DataFusionError::Execution)
    }
}
