//! Values as text: as Spark shows them, and as JSON.

use std::fmt::Write;

use anyhow::Result;
use base64::Engine;
use datafusion::arrow::array::{Array, ArrayRef, AsArray, RecordBatch, StringArray};
use datafusion::arrow::buffer::{NullBuffer, OffsetBuffer};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Date32Type, TimeUnit, TimestampMicrosecondType};
use lacrime_operator::error::from_datafusion;
use lacrime_types::convert;
use lacrime_types::pattern::Pattern;
use lacrime_types::time::{MICROS_PER_DAY, Zone, timestamp_to_text};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Style {
    /// As Spark's `show`: `2020-03-01 12:00:00`, `1.0E7`, `[a, NULL]`, `{1 -> x}`, `[0A FF]`.
    Shown,
    /// A JSON value. NaN and the infinities are strings, binary is Base64, maps are objects, and
    /// a key that is an array or a struct is its JSON as a string.
    Json,
    /// In files, a timestamp is in ISO form with its offset, so it reads back in any zone.
    CsvFile,
    JsonFile,
}

impl Style {
    fn is_json(self) -> bool {
        matches!(self, Style::Json | Style::JsonFile)
    }
}

/// Present when values must be spelt as Spark's CSV and JSON writers spell them.
pub(crate) struct SparkFormats {
    pub date: Pattern,
    pub timestamp: Pattern,
    pub timestamp_ntz: Pattern,
    /// With its name. Without one, timestamps are in the session's zone.
    pub zone: Option<(Zone, String)>,
    pub skips_null_fields: bool,
}

/// A column, ready to be written row by row.
pub struct Cells {
    style: Style,
    /// Spark spells some of JSON's escapes differently.
    is_spark: bool,
    skips_null_fields: bool,
    nulls: Option<NullBuffer>,
    values: Values,
}

enum Values {
    Text(StringArray),
    /// Numbers and booleans, which JSON does not quote.
    Bare(StringArray),
    List(OffsetBuffer<i32>, Box<Cells>),
    /// Each field comes with what is written before its value, which in JSON is its key.
    Struct(Vec<(String, Cells)>),
    Map(OffsetBuffer<i32>, Box<[Cells; 2]>),
}

impl Cells {
    pub fn of_batch(batch: &RecordBatch, style: Style) -> Result<Vec<Cells>> {
        batch.columns().iter().map(|column| Cells::new(column, style, None)).collect()
    }

    pub(crate) fn new(
        column: &ArrayRef,
        style: Style,
        spark: Option<&SparkFormats>,
    ) -> Result<Cells> {
        use DataType::*;
        let values = match column.data_type() {
            Dictionary(_, values) => return Cells::new(&cast(column, values)?, style, spark),
            LargeList(item) | FixedSizeList(item, _) | ListView(item) | LargeListView(item) => {
                return Cells::new(&cast(column, &List(item.clone()))?, style, spark);
            }
            List(_) => {
                let list = column.as_list::<i32>();
                Values::List(
                    list.offsets().clone(),
                    Box::new(Cells::new(list.values(), style, spark)?),
                )
            }
            Struct(fields) => {
                let parts = fields.iter().zip(column.as_struct().columns());
                let parts = parts.map(|(field, part)| {
                    let mut key = String::new();
                    if style.is_json() {
                        write_json_text(field.name(), spark.is_some(), &mut key);
                        key.push(':');
                    }
                    Ok((key, Cells::new(part, style, spark)?))
                });
                Values::Struct(parts.collect::<Result<_>>()?)
            }
            Map(..) => {
                let map = column.as_map();
                let keys = match map.keys().data_type() {
                    // Spark writes such a key as the number that it is stored as.
                    Date32 if spark.is_some() => cast(map.keys(), &Int32)?,
                    Timestamp(..) if spark.is_some() => cast(map.keys(), &Int64)?,
                    _ => map.keys().clone(),
                };
                // As shown, the keys `["a, b"]` and `["a", "b"]` would be one member of the object.
                let is_nested_json = style == Style::Json && keys.data_type().is_nested();
                let keys =
                    Cells::new(&keys, if is_nested_json { style } else { Style::Shown }, None)?;
                let entries = [keys, Cells::new(map.values(), style, spark)?];
                Values::Map(map.offsets().clone(), Box::new(entries))
            }
            Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => {
                Values::Text(binaries(column, style)?)
            }
            Date32 | Timestamp(..) if let Some(spark) = spark => Values::Text(spark.times(column)?),
            // In files, Spark writes very small decimals with an exponent, as its cast does.
            Decimal128(..) if spark.is_some() => Values::Bare(cast_to_text(column)?),
            Timestamp(_, zone) => Values::Text(timestamps(column, zone.as_deref(), style)?),
            Float16 | Float32 | Float64 => Values::Bare(cast_to_text(column)?),
            // Arrow's digits are Spark's here, and its decimals have no exponent, as in `show`.
            kind if kind.is_numeric() || *kind == Boolean => {
                Values::Bare(cast(column, &Utf8)?.as_string().clone())
            }
            _ => Values::Text(cast_to_text(column)?),
        };
        // A date beyond the calendar has no text, and casts to null.
        let nulls = match &values {
            Values::Text(texts) | Values::Bare(texts) => texts.nulls().cloned(),
            _ => column.logical_nulls(),
        };
        let skips_null_fields = spark.is_some_and(|spark| spark.skips_null_fields);
        Ok(Cells { style, is_spark: spark.is_some(), skips_null_fields, nulls, values })
    }

    pub fn is_null(&self, row: usize) -> bool {
        self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row))
    }

    /// The text of a cell that is not null and not nested, before any JSON quoting.
    pub fn plain(&self, row: usize) -> Option<&str> {
        match &self.values {
            Values::Text(texts) | Values::Bare(texts) if !self.is_null(row) => {
                Some(texts.value(row))
            }
            _ => None,
        }
    }

    /// Appends one cell to `out`; a null is `NULL`, or JSON's `null`.
    pub fn write(&self, row: usize, out: &mut String) {
        let is_json = self.style.is_json();
        let span = |offsets: &OffsetBuffer<i32>| offsets[row] as usize..offsets[row + 1] as usize;
        match &self.values {
            _ if self.is_null(row) => out.push_str(if is_json { "null" } else { "NULL" }),
            Values::Text(texts) if is_json => write_json_text(texts.value(row), self.is_spark, out),
            Values::Bare(texts)
                if is_json && matches!(texts.value(row), "NaN" | "Infinity" | "-Infinity") =>
            {
                write_json_string(texts.value(row), out);
            }
            Values::Text(texts) | Values::Bare(texts) => out.push_str(texts.value(row)),
            Values::List(offsets, items) => {
                self.write_each(['[', ']'], span(offsets), out, &|item, out| {
                    items.write(item, out)
                });
            }
            Values::Struct(fields) => {
                let shown = (0..fields.len())
                    .filter(|&field| !(self.skips_null_fields && fields[field].1.is_null(row)));
                self.write_each(['{', '}'], shown, out, &|field, out| {
                    let (key, values) = &fields[field];
                    out.push_str(key);
                    values.write(row, out);
                })
            }
            Values::Map(offsets, entries) => {
                self.write_each(['{', '}'], span(offsets), out, &|entry, out| {
                    let [keys, values] = &**entries;
                    if is_json {
                        let mut key = String::new();
                        keys.write(entry, &mut key);
                        write_json_text(&key, self.is_spark, out);
                        out.push(':');
                    } else {
                        keys.write(entry, out);
                        out.push_str(" -> ");
                    }
                    values.write(entry, out);
                })
            }
        }
    }

    fn write_each(
        &self,
        [open, close]: [char; 2],
        items: impl Iterator<Item = usize>,
        out: &mut String,
        write: &dyn Fn(usize, &mut String),
    ) {
        out.push(open);
        for (position, item) in items.enumerate() {
            if position > 0 {
                out.push_str(if self.style.is_json() { "," } else { ", " });
            }
            write(item, out);
        }
        out.push(close);
    }
}

impl SparkFormats {
    /// Dates or timestamps, by their pattern.
    fn times(&self, column: &ArrayRef) -> Result<StringArray> {
        let text = |pattern: &Pattern, micros: i64, zone: Zone, zone_name: &str| {
            let mut text = String::new();
            pattern
                .format(micros, zone, zone_name, &mut text)
                .map(|()| text)
                .map_err(anyhow::Error::msg)
        };
        let DataType::Timestamp(_, session_zone) = column.data_type() else {
            let days = column.as_primitive::<Date32Type>().iter();
            let midnight = |days| i64::from(days).saturating_mul(MICROS_PER_DAY);
            let date = |days| text(&self.date, midnight(days), Zone::UTC, "UTC");
            return days.map(|days| days.map(date).transpose()).collect();
        };
        let (pattern, zone, name) = match (session_zone, &self.zone) {
            (None, _) => (&self.timestamp_ntz, Zone::UTC, "UTC"),
            (_, Some((zone, name))) => (&self.timestamp, *zone, name.as_str()),
            (Some(name), None) => {
                (&self.timestamp, Zone::parse(name).map_err(anyhow::Error::msg)?, &**name)
            }
        };
        let in_micros = DataType::Timestamp(TimeUnit::Microsecond, session_zone.clone());
        let column = cast(column, &in_micros)?;
        let instants = column.as_primitive::<TimestampMicrosecondType>().iter();
        instants.map(|at| at.map(|at| text(pattern, at, zone, name)).transpose()).collect()
    }
}

fn cast_to_text(column: &ArrayRef) -> Result<StringArray> {
    let texts = convert(column, &DataType::Utf8, Zone::UTC).map_err(from_datafusion)?;
    Ok(texts.as_string().clone())
}

fn binaries(column: &ArrayRef, style: Style) -> Result<StringArray> {
    let text = |bytes: &[u8]| {
        if style.is_json() {
            return base64::engine::general_purpose::STANDARD.encode(bytes);
        }
        let pairs: Vec<String> = bytes.iter().map(|byte| format!("{byte:02X}")).collect();
        format!("[{}]", pairs.join(" "))
    };
    let column = cast(column, &DataType::Binary)?;
    Ok(column.as_binary::<i32>().iter().map(|bytes| bytes.map(text)).collect())
}

fn timestamps(column: &ArrayRef, zone: Option<&str>, style: Style) -> Result<StringArray> {
    let column = cast(column, &DataType::Timestamp(TimeUnit::Microsecond, zone.map(Into::into)))?;
    let zone = zone.map(Zone::parse).transpose().map_err(anyhow::Error::msg)?;
    let text = |micros: i64| {
        let wall = |zone: Zone| zone.local(micros).map(timestamp_to_text);
        let iso = |zone: Zone| wall(zone).map(|text| text.replacen(' ', "T", 1));
        let Some(zone) = zone else {
            return if matches!(style, Style::Shown | Style::Json) {
                wall(Zone::UTC)
            } else {
                iso(Zone::UTC)
            };
        };
        match (style, zone.offset_seconds(micros)) {
            (Style::Shown | Style::Json, _) => wall(zone),
            // Few readers take the offsets of the 19th century, which have seconds.
            (_, seconds) if seconds == 0 || seconds % 60 != 0 => Some(iso(Zone::UTC)? + "Z"),
            (_, seconds) => {
                let (sign, minutes) = (if seconds < 0 { '-' } else { '+' }, seconds.abs() / 60);
                Some(format!("{}{sign}{:02}:{:02}", iso(zone)?, minutes / 60, minutes % 60))
            }
        }
    };
    Ok(column
        .as_primitive::<TimestampMicrosecondType>()
        .iter()
        .map(|micros| text(micros?))
        .collect())
}

pub fn write_json_string(text: &str, out: &mut String) {
    write_json_text(text, false, out);
}

fn write_json_text(text: &str, is_spark: bool, out: &mut String) {
    out.push('"');
    let mut rest = text;
    while let Some(at) = rest.bytes().position(|byte| matches!(byte, 0..0x20 | b'"' | b'\\')) {
        out.push_str(&rest[..at]);
        match rest.as_bytes()[at] {
            b'\n' => out.push_str("\\n"),
            b'\r' => out.push_str("\\r"),
            b'\t' => out.push_str("\\t"),
            b'"' => out.push_str("\\\""),
            b'\\' => out.push_str("\\\\"),
            0x08 if is_spark => out.push_str("\\b"),
            0x0c if is_spark => out.push_str("\\f"),
            control if is_spark => {
                write!(out, "\\u{control:04X}").expect("a String takes any text");
            }
            control => write!(out, "\\u{control:04x}").expect("a String takes any text"),
        }
        rest = &rest[at + 1..];
    }
    out.push_str(rest);
    out.push('"');
}
