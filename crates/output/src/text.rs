//! Values as text: as Spark shows them, and as JSON.

use std::fmt::Write;
use std::ops::Range;

use anyhow::Result;
use base64::Engine;
use datafusion::arrow::array::{Array, ArrayRef, AsArray, RecordBatch, StringArray};
use datafusion::arrow::buffer::{NullBuffer, OffsetBuffer};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, TimeUnit, TimestampMicrosecondType};
use lacrime_operator::error::from_datafusion;
use lacrime_types::convert;
use lacrime_types::time::{Zone, timestamp_to_text};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Style {
    /// As Spark's `show`: `2020-03-01 12:00:00`, `1.0E7`, `[a, NULL]`, `{1 -> x}`, `[0A FF]`.
    Shown,
    /// A JSON value. NaN and the infinities are strings, binary is Base64, maps are objects.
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

/// A column, ready to be written row by row.
pub struct Cells {
    style: Style,
    nulls: Option<NullBuffer>,
    values: Values,
}

enum Values {
    Text(StringArray),
    /// Numbers and booleans, which JSON does not quote.
    Bare(StringArray),
    List(OffsetBuffer<i32>, Box<Cells>),
    Struct(Vec<(String, Cells)>),
    Map(OffsetBuffer<i32>, Box<[Cells; 2]>),
}

impl Cells {
    pub fn of_batch(batch: &RecordBatch, style: Style) -> Result<Vec<Cells>> {
        batch.columns().iter().map(|column| Cells::new(column, style)).collect()
    }

    fn new(column: &ArrayRef, style: Style) -> Result<Cells> {
        use DataType::*;
        let values = match column.data_type() {
            Dictionary(_, values) => return Cells::new(&cast(column, values)?, style),
            LargeList(item) | FixedSizeList(item, _) | ListView(item) | LargeListView(item) => {
                return Cells::new(&cast(column, &List(item.clone()))?, style);
            }
            List(_) => {
                let list = column.as_list::<i32>();
                Values::List(list.offsets().clone(), Box::new(Cells::new(list.values(), style)?))
            }
            Struct(fields) => {
                let parts = fields.iter().zip(column.as_struct().columns());
                let parts =
                    parts.map(|(field, part)| Ok((field.name().clone(), Cells::new(part, style)?)));
                Values::Struct(parts.collect::<Result<_>>()?)
            }
            Map(..) => {
                let map = column.as_map();
                let entries =
                    [Cells::new(map.keys(), Style::Shown)?, Cells::new(map.values(), style)?];
                Values::Map(map.offsets().clone(), Box::new(entries))
            }
            Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => {
                Values::Text(binaries(column, style)?)
            }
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
        Ok(Cells { style, nulls, values })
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
            Values::Text(texts) if is_json => write_json_string(texts.value(row), out),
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
                self.write_each(['{', '}'], 0..fields.len(), out, &|field, out| {
                    let (name, values) = &fields[field];
                    if is_json {
                        write_json_string(name, out);
                        out.push(':');
                    }
                    values.write(row, out);
                })
            }
            Values::Map(offsets, entries) => {
                self.write_each(['{', '}'], span(offsets), out, &|entry, out| {
                    let [keys, values] = &**entries;
                    if is_json {
                        let mut key = String::new();
                        keys.write(entry, &mut key);
                        write_json_string(&key, out);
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
        items: Range<usize>,
        out: &mut String,
        write: &dyn Fn(usize, &mut String),
    ) {
        out.push(open);
        for item in items.clone() {
            if item > items.start {
                out.push_str(if self.style.is_json() { "," } else { ", " });
            }
            write(item, out);
        }
        out.push(close);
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
            control => write!(out, "\\u{control:04x}").expect("a String takes any text"),
        }
        rest = &rest[at + 1..];
    }
    out.push_str(rest);
    out.push('"');
}
