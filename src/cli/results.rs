//! Prints a finished run: its rows, then its stages and warnings.

use std::fs::File;
use std::io::{Write, stdout};

use anyhow::{Result, ensure};
use console::{Term, style};
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::ipc::reader::StreamReader;
use futures::{StreamExt, TryStreamExt, stream};
use lacrime_base::error::Interrupted;
use lacrime_base::{Progress, units};
use lacrime_history::event::Volume;
use lacrime_output::Csv;
use lacrime_output::text::{Cells, Style};
use lacrime_session::{Finished, StageSummary};
use serde_json::json;
use tokio_util::sync::CancellationToken;

use super::context::Context;
use super::print::Format;
use super::table::Table;
use super::terminal::{Terminal, printable};

/// A table is for reading; the other formats print every row.
pub const MAX_TABLE_ROWS: u64 = 1000;
const MAX_BATCHES_AT_ONCE: usize = 8;

/// Results go to standard output, and the rest to standard error.
pub async fn print(
    run: &Finished,
    format: Format,
    guards_formulas: bool,
    context: &Context,
) -> Result<()> {
    let Context { terminal, stop, .. } = context;
    terminal.clear();
    let printer = Printer { format, guards_formulas, terminal };
    let results = &run.outcome.results;
    for (position, result) in results.iter().enumerate() {
        let file =
            result.file.as_ref().map(|file| File::open(run.spool.path().join(file))).transpose()?;
        let batches = file.map(|file| StreamReader::try_new_buffered(file, None)).transpose()?;
        let batches = batches.into_iter().flatten().map(|batch| Ok(batch?));
        if position > 0 && format != Format::Json {
            writeln!(stdout())?;
        }
        printer.print(&result.name, &result.columns, result.rows, batches, stop).await?;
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

pub struct Printer<'a> {
    pub format: Format,
    pub guards_formulas: bool,
    pub terminal: &'a Terminal,
}

impl Printer<'_> {
    /// Prints one result of `count` rows, of which `batches` may hold only the first.
    pub async fn print(
        &self,
        name: &str,
        columns: &[String],
        count: u64,
        batches: impl Iterator<Item = Result<RecordBatch>>,
        stop: &CancellationToken,
    ) -> Result<()> {
        let printed = match self.format {
            Format::Table => print_table(name, columns, count, batches)?,
            Format::Csv => print_csv(columns, batches, self.guards_formulas, stop).await?,
            Format::Json => print_json(name, columns, batches, stop).await?,
        };
        stdout().flush()?;
        if printed < count {
            let (printed, all) = (units::count(printed), units::count(count));
            self.terminal.note(&format!(
                "These are the first {printed} of {all} rows; --format csv prints them all."
            ));
        }
        Ok(())
    }
}

/// Like the other two formats, gives the number of rows printed.
fn print_table(
    name: &str,
    names: &[String],
    count: u64,
    batches: impl Iterator<Item = Result<RecordBatch>>,
) -> Result<u64> {
    let mut table =
        Table { columns: names.to_vec(), is_numeric: vec![false; names.len()], rows: Vec::new() };
    for batch in batches {
        let (batch, room) = (batch?, MAX_TABLE_ROWS as usize - table.rows.len());
        let columns = Cells::of_batch(&batch, Style::Shown)?;
        for row in 0..batch.num_rows().min(room) {
            table.is_numeric =
                batch.columns().iter().map(|column| column.data_type().is_numeric()).collect();
            table.rows.push(columns.iter().map(|column| cell(column, row)).collect());
        }
        if batch.num_rows() >= room {
            break;
        }
    }
    let (name, rows) = (style(name).bold(), units::plural(count, "row"));
    write!(stdout(), "{name} ({rows})\n{}", table.render(&Term::stdout()))?;
    Ok(table.rows.len() as u64)
}

/// Prints the cells of the first column as they are. A table would put a plan on one line.
pub fn print_text(batches: impl Iterator<Item = Result<RecordBatch>>) -> Result<()> {
    for batch in batches {
        let batch = batch?;
        let columns = Cells::of_batch(&batch, Style::Shown)?;
        for row in 0..batch.num_rows() {
            writeln!(stdout(), "{}", printable(cell(&columns[0], row).trim_end()))?;
        }
    }
    Ok(())
}

fn cell(column: &Cells, row: usize) -> String {
    let mut text = String::new();
    column.write(row, &mut text);
    text
}

async fn print_csv(
    columns: &[String],
    batches: impl Iterator<Item = Result<RecordBatch>>,
    guards_formulas: bool,
    stop: &CancellationToken,
) -> Result<u64> {
    let csv = if guards_formulas { Csv::Guarded } else { Csv::Printed };
    let mut header = String::new();
    csv.write_row(columns.iter().map(Some), &mut header);
    stdout().write_all(header.as_bytes())?;
    print_batches(batches, move |batch| csv.lines(batch, String::new()), "", stop).await
}

async fn print_json(
    name: &str,
    columns: &[String],
    batches: impl Iterator<Item = Result<RecordBatch>>,
    stop: &CancellationToken,
) -> Result<u64> {
    let names: Vec<String> = columns.iter().map(|name| json!(name).to_string()).collect();
    let (name, names) = (json!(name), names.join(", "));
    write!(stdout(), r#"{{"name": {name}, "columns": [{names}], "rows": ["#)?;
    let count = print_batches(batches, json_rows, ", ", stop).await?;
    writeln!(stdout(), "]}}")?;
    Ok(count)
}

/// `[1, "a"], [2, "b"]`.
fn json_rows(batch: &RecordBatch) -> Result<String> {
    let columns = Cells::of_batch(batch, Style::Json)?;
    let mut text = String::new();
    for row in 0..batch.num_rows() {
        text.push_str(if row > 0 { ", [" } else { "[" });
        for (position, column) in columns.iter().enumerate() {
            if position > 0 {
                text.push_str(", ");
            }
            column.write(row, &mut text);
        }
        text.push(']');
    }
    Ok(text)
}

/// Making the text takes far longer than printing it, so each core does that for a batch.
async fn print_batches(
    batches: impl Iterator<Item = Result<RecordBatch>>,
    encode: impl Fn(&RecordBatch) -> Result<String> + Copy + Send + 'static,
    between: &str,
    stop: &CancellationToken,
) -> Result<u64> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let start = |batch: Result<RecordBatch>| {
        tokio::task::spawn_blocking(move || {
            let batch = batch?;
            anyhow::Ok((batch.num_rows() as u64, encode(&batch)?))
        })
    };
    let mut texts = stream::iter(batches).map(start).buffered(MAX_BATCHES_AT_ONCE.min(cores + 1));
    let mut printed = 0;
    while let Some(encoded) = texts.try_next().await? {
        ensure!(!stop.is_cancelled(), Interrupted);
        let (rows, text) = encoded?;
        if printed > 0 && rows > 0 {
            stdout().write_all(between.as_bytes())?;
        }
        stdout().write_all(text.as_bytes())?;
        printed += rows;
    }
    Ok(printed)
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
