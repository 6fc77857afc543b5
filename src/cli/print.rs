//! Small tables in the three formats, and labelled text.

use std::io::{Write, stdout};

use anyhow::Result;
use console::Term;
use lacrime_history::markup::one_line;
use lacrime_history::sheet::Sheet;
use lacrime_output::Csv;
use serde_json::{Value, json};

use super::table::Table;
use super::terminal::wrap;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    #[default]
    Table,
    Csv,
    Json,
}

/// A small table on standard output. Its CSV is for spreadsheets, and may hold the names that other
/// users gave their jobs, so formulas are always guarded.
/// Columns of numbers and of amounts (`1.2 s`) are set right.
pub fn table(name: &str, columns: &[&str], rows: &[Vec<Value>], format: Format) -> Result<()> {
    let text = |cell: &Value| match cell {
        Value::Null => None,
        Value::String(text) => Some(text.clone()),
        other => Some(other.to_string()),
    };
    let mut out = stdout().lock();
    match format {
        Format::Json => {
            writeln!(out, "{}", json!({ "name": name, "columns": columns, "rows": rows }))?
        }
        Format::Csv => {
            let mut lines = String::new();
            Csv::Guarded.write_row(columns.iter().map(Some), &mut lines);
            rows.iter().for_each(|row| Csv::Guarded.write_row(row.iter().map(text), &mut lines));
            out.write_all(lines.as_bytes())?;
        }
        Format::Table => {
            let rows: Vec<Vec<String>> = rows
                .iter()
                .map(|row| row.iter().map(|cell| text(cell).unwrap_or_default()).collect())
                .collect();
            let is_numeric = (0..columns.len())
                .map(|column| rows.iter().all(|row| is_amount(&row[column])))
                .collect();
            let columns = columns.iter().map(ToString::to_string).collect();
            out.write_all(Table { columns, is_numeric, rows }.render(&Term::stdout()).as_bytes())?;
        }
    }
    Ok(())
}

fn is_amount(cell: &str) -> bool {
    let (number, unit) = cell.split_once(' ').unwrap_or((cell, ""));
    number.chars().all(|c| c.is_ascii_digit() || ".,-+%/×".contains(c))
        && unit.chars().all(char::is_alphabetic)
}

pub fn sheet(sheet: &Sheet, format: Format) -> Result<()> {
    let (columns, rows) = match format {
        Format::Table => sheet.for_people(width()),
        Format::Csv | Format::Json => sheet.for_programs(),
    };
    table(sheet.name, &columns, &rows, format)
}

/// The columns of standard output.
pub fn width() -> usize {
    Term::stdout().size_checked().map_or(80, |(_, columns)| columns.into())
}

/// Writes `label`, and beside it `text` wrapped to 80 columns.
pub fn labelled(label: &str, text: &str) -> Result<()> {
    let indent = console::measure_text_width(label);
    let room = 80_usize.saturating_sub(indent);
    let lines: Vec<String> = text.lines().flat_map(|line| wrap(&one_line(line), room)).collect();
    Ok(writeln!(stdout(), "{label}{}", lines.join(&format!("\n{:indent$}", "")))?)
}
