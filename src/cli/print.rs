//! Results and other tables, in the three formats.

use std::fs::File;
use std::io::{BufWriter, Write, stdout};

use anyhow::Result;
use console::{Term, style};
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::ipc::reader::StreamReader;
use serde_json::{Value, json};

use super::table::Table;
use super::terminal::Terminal;
use crate::history::event::Volume;
use crate::output::text::{Cells, Style};
use crate::run::{Finished, Progress, ResultRows, StageSummary};
use crate::units;

/// A table is for reading; the other formats print every row.
pub const MOST_TABLE_ROWS: u64 = 1000;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    #[default]
    Table,
    Csv,
    Json,
}

/// A small table on standard output. Columns of numbers and of amounts (`1.2 s`) are set right.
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
            write_csv_row(&mut out, columns.iter().map(Some))?;
            rows.iter().try_for_each(|row| write_csv_row(&mut out, row.iter().map(text)))?;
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

/// A run's results on standard output, then its warnings and stages on standard error.
pub fn finished(run: &Finished, format: Format, terminal: &Terminal) -> Result<()> {
    terminal.clear();
    let results = &run.outcome.results;
    for (position, result) in results.iter().enumerate() {
        let file =
            result.file.as_ref().map(|file| File::open(run.spool.path().join(file))).transpose()?;
        let batches = file.map(|file| StreamReader::try_new_buffered(file, None)).transpose()?;
        let batches = batches.into_iter().flatten().map(|batch| Ok(batch?));
        let mut out = BufWriter::with_capacity(1 << 16, stdout().lock());
        if position > 0 && format != Format::Json {
            writeln!(out)?;
        }
        let printed = match format {
            Format::Table => write_table(&mut out, result, batches)?,
            Format::Csv => write_csv(&mut out, result, batches)?,
            Format::Json => write_json(&mut out, result, batches)?,
        };
        out.flush()?;
        if printed < result.rows {
            let (printed, all) = (units::count(printed), units::count(result.rows));
            terminal.note(&format!(
                "These are the first {printed} of {all} rows; --format csv prints them all."
            ));
        }
    }
    terminal.note(&format!("\n{}", stages(&run.outcome.stages).render(&Term::stderr()).trim_end()));
    for result in results {
        if let Some(folder) = &result.written_to {
            terminal.note(&format!("Wrote {} to {folder}", units::plural(result.rows, "row")));
        }
    }
    run.outcome.warnings.iter().for_each(|warning| terminal.warn(warning));
    Ok(())
}

type Batches<'a> = &'a mut dyn Iterator<Item = Result<RecordBatch>>;

/// Calls `each` with the columns of a batch and a row in it; gives the number of rows.
fn for_each_row(
    batches: Batches,
    style: Style,
    mut each: impl FnMut(&RecordBatch, &[Cells], usize) -> Result<bool>,
) -> Result<u64> {
    let mut count = 0;
    for batch in batches {
        let batch = batch?;
        let columns = batch
            .columns()
            .iter()
            .map(|column| Cells::new(column, style))
            .collect::<Result<Vec<_>>>()?;
        for row in 0..batch.num_rows() {
            count += 1;
            if !each(&batch, &columns, row)? {
                return Ok(count);
            }
        }
    }
    Ok(count)
}

fn cell(column: &Cells, row: usize) -> String {
    let mut text = String::new();
    column.write(row, &mut text);
    text
}

fn write_table(
    out: &mut impl Write,
    result: &ResultRows,
    mut batches: impl Iterator<Item = Result<RecordBatch>>,
) -> Result<u64> {
    let mut table = Table {
        columns: result.columns.clone(),
        is_numeric: vec![false; result.columns.len()],
        rows: Vec::new(),
    };
    let count = for_each_row(&mut batches, Style::Shown, |batch, columns, row| {
        table.is_numeric =
            batch.columns().iter().map(|column| column.data_type().is_numeric()).collect();
        table.rows.push(columns.iter().map(|column| cell(column, row)).collect());
        Ok((table.rows.len() as u64) < MOST_TABLE_ROWS)
    })?;
    writeln!(out, "{} ({})", style(&result.name).bold(), units::plural(result.rows, "row"))?;
    out.write_all(table.render(&Term::stdout()).as_bytes())?;
    Ok(count)
}

fn write_csv(
    out: &mut impl Write,
    result: &ResultRows,
    mut batches: impl Iterator<Item = Result<RecordBatch>>,
) -> Result<u64> {
    write_csv_row(out, result.columns.iter().map(Some))?;
    for_each_row(&mut batches, Style::Shown, |_, columns, row| {
        write_csv_row(
            out,
            columns.iter().map(|column| (!column.is_null(row)).then(|| cell(column, row))),
        )?;
        Ok(true)
    })
}

/// Null is nothing and empty text is `""`, as in Spark. The `csv` crate cannot tell them apart.
fn write_csv_row(
    out: &mut impl Write,
    cells: impl Iterator<Item = Option<impl AsRef<str>>>,
) -> std::io::Result<()> {
    for (position, cell) in cells.enumerate() {
        out.write_all(if position > 0 { b"," } else { b"" })?;
        match cell.as_ref().map(AsRef::as_ref) {
            Some(text) if text.is_empty() || text.contains([',', '"', '\n', '\r']) => {
                write!(out, "\"{}\"", text.replace('"', "\"\""))?
            }
            text => out.write_all(text.unwrap_or_default().as_bytes())?,
        }
    }
    writeln!(out)
}

fn write_json(
    out: &mut impl Write,
    result: &ResultRows,
    mut batches: impl Iterator<Item = Result<RecordBatch>>,
) -> Result<u64> {
    let names: Vec<String> = result.columns.iter().map(|name| json!(name).to_string()).collect();
    write!(
        out,
        r#"{{"name": {}, "columns": [{}], "rows": ["#,
        json!(result.name),
        names.join(", ")
    )?;
    let mut text = String::from("[");
    let count = for_each_row(&mut batches, Style::Json, |_, columns, row| {
        for (position, column) in columns.iter().enumerate() {
            text.push_str(if position > 0 { ", " } else { "" });
            column.write(row, &mut text);
        }
        write!(out, "{text}]")?;
        text.replace_range(.., ", [");
        Ok(true)
    })?;
    writeln!(out, "]}}")?;
    Ok(count)
}

fn stages(stages: &[StageSummary]) -> Table {
    let size = |volume: Volume| {
        if volume == Volume::default() { String::new() } else { units::bytes(volume.bytes) }
    };
    let rows = stages.iter().map(|stage| {
        vec![
            stage.id.to_string(),
            if stage.failed { format!("{} (failed)", stage.step) } else { stage.step.clone() },
            units::count(stage.tasks.into()),
            units::millis(stage.millis),
            size(stage.input),
            size(stage.shuffle_read),
            size(stage.shuffle_write),
        ]
    });
    let columns = ["stage", "step", "tasks", "duration", "input", "shuffle in", "shuffle out"];
    Table {
        columns: columns.map(String::from).into(),
        is_numeric: columns.map(|name| name != "step").into(),
        rows: rows.collect(),
    }
}
