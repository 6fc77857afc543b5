//! A table of figures, which can be printed for people or as CSV and JSON for programs.

use chrono::{DateTime, Local, SecondsFormat};
use serde_json::Value;

use super::markup::{clip, one_line};
use super::measure::Unit;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// Never cut short: ids, and words from a fixed list.
    Word,
    /// Cut short if the table would not fit.
    Text,
    Amount(Unit),
    /// Milliseconds since the epoch.
    Moment,
}

pub const COUNT: Kind = Kind::Amount(Unit::Count);
pub const BYTES: Kind = Kind::Amount(Unit::Bytes);
pub const MILLIS: Kind = Kind::Amount(Unit::Millis);

/// A column's name for programs, its heading for people, and its kind. An empty name or heading
/// leaves the column out of that form.
#[derive(Clone, Copy)]
pub struct Column<'a>(pub &'a str, pub &'a str, pub Kind);

pub struct Sheet<'a> {
    pub name: &'static str,
    pub columns: Vec<Column<'a>>,
    pub rows: Vec<Vec<Value>>,
}

/// Column names, and rows of cells.
pub type Table<'a> = (Vec<&'a str>, Vec<Vec<Value>>);

impl<'a> Sheet<'a> {
    /// With plain numbers and times in UTC.
    pub fn for_programs(&self) -> Table<'a> {
        let cell = |(Column(.., kind), value): (&Column, &Value)| match kind {
            Kind::Moment => {
                moment(value).map(|time| time.to_rfc3339_opts(SecondsFormat::Millis, true)).into()
            }
            _ => value.clone(),
        };
        let cells = |row: &Vec<Value>| {
            self.columns
                .iter()
                .zip(row)
                .filter(|(column, _)| !column.0.is_empty())
                .map(cell)
                .collect()
        };
        let names = self.columns.iter().map(|column| column.0).filter(|name| !name.is_empty());
        (names.collect(), self.rows.iter().map(cells).collect())
    }

    /// The columns that have a heading and something in them, with units, within `width`.
    pub fn for_people(&self, width: usize) -> Table<'a> {
        let is_blank =
            |kind, cell: &Value| cell.is_null() || *cell == "" || (kind == BYTES && *cell == 0);
        let shown: Vec<_> = (self.columns.iter().enumerate())
            .filter(|(_, Column(_, heading, _))| !heading.is_empty())
            .filter(|(at, Column(.., kind))| {
                !self.rows.iter().all(|row| is_blank(*kind, &row[*at]))
            })
            .collect();
        let cell = |kind, value: &Value| {
            if is_blank(kind, value) { String::new() } else { show(kind, value) }
        };
        let cells = |row: &Vec<Value>| {
            shown.iter().map(|(at, Column(.., kind))| cell(*kind, &row[*at])).collect()
        };
        let headings: Vec<_> = shown.iter().map(|(_, column)| column.1).collect();
        let may_cut: Vec<_> = shown.iter().map(|(_, column)| column.2 == Kind::Text).collect();
        let rows = fit(&headings, self.rows.iter().map(cells).collect(), &may_cut, width);
        (headings, rows)
    }
}

fn moment(value: &Value) -> Option<DateTime<chrono::Utc>> {
    DateTime::from_timestamp_millis(value.as_i64()?)
}

/// A cell as people read it. What was not measured is blank.
pub fn show(kind: Kind, value: &Value) -> String {
    match (kind, value) {
        (_, Value::Null) => String::new(),
        (_, Value::String(text)) => one_line(text),
        (Kind::Amount(unit), _) => value.as_u64().map_or(value.to_string(), |n| unit.show(n)),
        (Kind::Moment, _) => moment(value).map_or(String::new(), |time| {
            let time = time.with_timezone(&Local);
            let is_today = time.date_naive() == Local::now().date_naive();
            time.format(if is_today { "%H:%M:%S" } else { "%Y-%m-%d" }).to_string()
        }),
        _ => value.to_string(),
    }
}

/// Narrows the widest of the columns that may be cut, until the table is within `width`.
pub fn fit(
    headings: &[&str],
    rows: Vec<Vec<String>>,
    may_cut: &[bool],
    width: usize,
) -> Vec<Vec<Value>> {
    const COLUMN_GAP: usize = 2;
    const MIN_WIDTH: usize = 8;
    let widest = |(at, heading): (usize, &&str)| {
        let cells = rows.iter().map(|row| console::measure_text_width(&row[at]));
        cells.fold(heading.len(), usize::max).min(width)
    };
    let mut widths: Vec<usize> = headings.iter().enumerate().map(widest).collect();
    while widths.iter().map(|width| width + COLUMN_GAP).sum::<usize>()
        > width.saturating_add(COLUMN_GAP)
    {
        let cuttable = (0..widths.len())
            .filter(|at| may_cut[*at] && widths[*at] > headings[*at].len().max(MIN_WIDTH));
        let Some(at) = cuttable.max_by_key(|at| widths[*at]) else { break };
        widths[at] -= 1;
    }
    let cut = |row: &Vec<String>| {
        row.iter().zip(&widths).map(|(cell, to)| clip(cell, *to).into()).collect()
    };
    rows.iter().map(cut).collect()
}
