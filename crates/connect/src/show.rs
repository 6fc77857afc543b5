//! The table that `show` prints, and its HTML form for notebooks.

use anyhow::Result;
use datafusion::arrow::array::{Array, ArrayRef, AsArray};
use datafusion::arrow::datatypes::{DataType, Decimal128Type};
use lacrime_sql::frame::Frame;
use lacrime_types::time::Zone;

use crate::context::Context;
use crate::errors::invalid_from;

const MIN_WIDTH: usize = 3;

/// The first rows of a frame, as text.
pub struct Table {
    header: Vec<String>,
    rows: Vec<Vec<String>>,
    has_more: bool,
    /// Cells were cut to this length, unless it is 0.
    truncate: usize,
}

impl Table {
    pub fn of(context: &Context, frame: &Frame, count: i32, truncate: i32) -> Result<Table> {
        let (count, truncate) = (count.max(0) as usize, truncate.max(0) as usize);
        let batch = match frame.rows_at_hand() {
            Some(rows) => rows,
            None => context.batch(&context.first_rows(frame, count + 1)?)?,
        };
        let zone = Zone::parse(&context.zone()).map_err(invalid_from)?;
        let shown = batch.slice(0, count.min(batch.num_rows()));
        let columns = shown.columns().iter().map(|column| texts(column, zone));
        let columns = columns.collect::<Result<Vec<_>>>()?;
        let row =
            |row: usize| columns.iter().map(|cells| cut(escaped(&cells[row]), truncate)).collect();
        Ok(Table {
            header: frame.names().iter().map(|name| escaped(name)).collect(),
            rows: (0..shown.num_rows()).map(row).collect(),
            has_more: batch.num_rows() > count,
            truncate,
        })
    }

    fn footer(&self) -> String {
        match self.rows.len() {
            _ if !self.has_more => String::new(),
            1 => "only showing top 1 row".to_owned(),
            count => format!("only showing top {count} rows"),
        }
    }

    pub fn horizontal(&self) -> String {
        let all = || [&self.header].into_iter().chain(&self.rows);
        let widths: Vec<usize> =
            (0..self.header.len()).map(|at| widest(all().map(|row| &row[at]))).collect();
        let rule: Vec<String> = widths.iter().map(|width| "-".repeat(*width)).collect();
        let rule = format!("+{}+\n", rule.join("+"));
        let line = |row: &Vec<String>| {
            let cells = row.iter().zip(&widths).map(|(cell, width)| match self.truncate {
                0 => format!("{cell}{}", padding(cell, *width)),
                _ => format!("{}{cell}", padding(cell, *width)),
            });
            format!("|{}|\n", cells.collect::<Vec<_>>().join("|"))
        };
        let body: String = self.rows.iter().map(line).collect();
        format!("{rule}{}{rule}{body}{rule}{}", line(&self.header), self.footer())
    }

    pub fn vertical(&self) -> String {
        if self.rows.is_empty() {
            return "(0 rows)".to_owned();
        }
        let (names, values) = (widest(&self.header), widest(self.rows.iter().flatten()));
        let mut text = String::new();
        for (number, row) in self.rows.iter().enumerate() {
            text += &format!("{:-<1$}\n", format!("-RECORD {number}"), names + values + 5);
            for (name, cell) in self.header.iter().zip(row) {
                text += &format!(
                    " {name}{} | {cell}{} \n",
                    padding(name, names),
                    padding(cell, values)
                );
            }
        }
        text + &self.footer()
    }

    pub fn html(&self) -> String {
        let line = |tag: &str, row: &[String]| {
            let cells = row.iter().map(|cell| {
                let text = cell.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
                format!("<{tag}>{}</{tag}>", text.replace('"', "&quot;"))
            });
            format!("<tr>{}</tr>\n", cells.collect::<String>())
        };
        let body: String = self.rows.iter().map(|row| line("td", row)).collect();
        let footer = if self.has_more { self.footer() + "\n" } else { String::new() };
        format!("<table border='1'>\n{}{body}</table>\n{footer}", line("th", &self.header))
    }
}

/// Spark counts UTF-16 units, and the full-width characters of East Asian scripts twice.
fn width(text: &str) -> usize {
    let is_wide = |c: &char| {
        matches!(*c as u32, 0x1100..=0x115F | 0x2E80..=0xA4CF | 0xAC00..=0xD7A3 | 0xF900..=0xFAFF
            | 0xFE10..=0xFE19 | 0xFE30..=0xFE6F | 0xFF00..=0xFF60 | 0xFFE0..=0xFFE6)
    };
    text.encode_utf16().count() + text.chars().filter(is_wide).count()
}

fn widest<'t>(cells: impl IntoIterator<Item = &'t String>) -> usize {
    cells.into_iter().map(|cell| width(cell)).fold(MIN_WIDTH, usize::max)
}

fn padding(text: &str, to: usize) -> String {
    " ".repeat(to - width(text))
}

fn escaped(text: &str) -> String {
    let mut result = String::new();
    for c in text.chars() {
        match "\n\r\t\x0c\x08\x0b\x07".find(c) {
            Some(at) => result.extend(['\\', char::from(b"nrtfbva"[at])]),
            None => result.push(c),
        }
    }
    result
}

fn cut(text: String, truncate: usize) -> String {
    let units: Vec<u16> = text.encode_utf16().collect();
    // Half of a surrogate pair becomes a question mark on its way out of Java.
    let start = |length: usize| -> String {
        char::decode_utf16(units[..length].iter().copied()).map(|c| c.unwrap_or('?')).collect()
    };
    match truncate {
        _ if truncate == 0 || units.len() <= truncate => text,
        ..4 => start(truncate),
        _ => start(truncate - 3) + "...",
    }
}

/// Unlike a cast to string, this writes `NULL` within nested values, and bytes in hexadecimal.
fn texts(column: &ArrayRef, zone: Zone) -> Result<Vec<String>> {
    let nulls = column.logical_nulls();
    let each = |text: &dyn Fn(usize) -> Result<String>| {
        let is_null = |row: usize| nulls.as_ref().is_some_and(|nulls| nulls.is_null(row));
        (0..column.len())
            .map(|row| if is_null(row) { Ok("NULL".to_owned()) } else { text(row) })
            .collect()
    };
    match column.data_type() {
        DataType::List(_) => each(&|row| {
            Ok(format!("[{}]", texts(&column.as_list::<i32>().value(row), zone)?.join(", ")))
        }),
        DataType::Map(..) => each(&|row| {
            let entries = column.as_map().value(row);
            let (keys, values) = (texts(entries.column(0), zone)?, texts(entries.column(1), zone)?);
            let pairs = keys.iter().zip(values).map(|(key, value)| format!("{key} -> {value}"));
            Ok(format!("{{{}}}", pairs.collect::<Vec<_>>().join(", ")))
        }),
        DataType::Struct(_) => {
            let fields = column.as_struct().columns().iter().map(|field| texts(field, zone));
            let fields = fields.collect::<Result<Vec<_>>>()?;
            each(&|row| {
                let values: Vec<&str> = fields.iter().map(|field| field[row].as_str()).collect();
                Ok(format!("{{{}}}", values.join(", ")))
            })
        }
        DataType::Binary => each(&|row| {
            let bytes =
                column.as_binary::<i32>().value(row).iter().map(|byte| format!("{byte:02X}"));
            Ok(format!("[{}]", bytes.collect::<Vec<_>>().join(" ")))
        }),
        DataType::Decimal128(..) => {
            each(&|row| Ok(column.as_primitive::<Decimal128Type>().value_as_string(row)))
        }
        _ => {
            let text = lacrime_types::convert(column, &DataType::Utf8, zone)?;
            each(&|row| Ok(text.as_string::<i32>().value(row).to_owned()))
        }
    }
}
