//! Runs the statements of a script in turn, and prints the rows of each.

use std::io::{Read, Write, stdout};
use std::path::Path;

use anyhow::{Result, bail, ensure};
use indexmap::IndexMap;
use lacrime_base::error::Interrupted;
use lacrime_base::{Progress, invalid, units};
use lacrime_output::Output;
use lacrime_session::{Action, Reply, Session, split};
use lacrime_spec::text::Text;
use tokio_util::sync::CancellationToken;

use super::context::Context;
use super::print::Format;
use super::results::{self, Printer};
use super::sql::TableFlags;
use super::submit::RunFlags;
use super::{is_closed_pipe, session};

const MAX_SCRIPT_BYTES: u64 = 16 << 20;

/// `name` says what is read, in an error and in the places of the script.
pub fn read(name: &str, input: impl Read) -> Result<Text> {
    let mut bytes = Vec::new();
    let read = input.take(MAX_SCRIPT_BYTES + 1).read_to_end(&mut bytes);
    if read.map_err(|error| invalid!("cannot read {name}: {error}"))? as u64 > MAX_SCRIPT_BYTES {
        return Err(invalid!("{name} has more than 16 MiB; put its data in a file, and read that"));
    }
    let text = String::from_utf8(bytes).map_err(|error| {
        let valid = &error.as_bytes()[..error.utf8_error().valid_up_to()];
        let line = valid.split(|byte| *byte == b'\n').count();
        invalid!("cannot read {name}: line {line} is not valid UTF-8; save it in that encoding")
    })?;
    Ok(Text::standalone(name, text.trim_start_matches('\u{feff}')))
}

pub async fn run_file(
    path: &Path,
    flags: &RunFlags,
    tables: &TableFlags,
    context: &Context,
) -> Result<()> {
    let (file, name) = (path.to_owned(), path.display().to_string());
    // The file may be a pipe, whose reading only Ctrl-C would end.
    let reading = tokio::task::spawn_blocking(move || {
        let file =
            std::fs::File::open(file).map_err(|error| invalid!("cannot read {name}: {error}"))?;
        read(&name, file)
    });
    let script = context.until_stopped(async { reading.await? }).await?;
    let name = path.file_stem().unwrap_or_default().to_string_lossy();
    run(&name, &script, flags, tables, context).await
}

/// Stops at the first error. What earlier statements printed and wrote stays.
pub async fn run(
    name: &str,
    script: &Text,
    flags: &RunFlags,
    tables: &TableFlags,
    context: &Context,
) -> Result<()> {
    flags.require_client("a script", context)?;
    let mut statements = Statements::new(flags, context)?;
    let session = session::open(name, flags, Some(tables), context).await?;
    let running = async {
        let mut rest = split(script).into_iter().peekable();
        while let Some(statement) = rest.next() {
            match (statements.run(&session, &statement, &context.stop).await, rest.peek()) {
                // A closed pipe is otherwise a success, which would hide the writes that are left.
                (Err(error), Some(next)) if is_closed_pipe(&error) => {
                    bail!(
                        "standard output was closed, so the script stopped before {}",
                        next.place()
                    )
                }
                (outcome, _) => outcome?,
            }
        }
        Ok(())
    };
    let outcome = running.await;
    session::close(&session, outcome, context).await
}

/// Runs statements and prints their results, for a script or the shell.
pub struct Statements<'a> {
    printer: Printer<'a>,
    output: Option<Output>,
    print_limit: Option<u64>,
    /// The results that have been printed, and those of them that were also written.
    printed: usize,
    written: usize,
}

impl<'a> Statements<'a> {
    pub fn new(flags: &RunFlags, context: &'a Context) -> Result<Statements<'a>> {
        let choices = flags.choices(context)?;
        let printer = flags.printer(context);
        let (output, print_limit) = (choices.output, choices.print_limit);
        Ok(Statements { printer, output, print_limit, printed: 0, written: 0 })
    }

    pub async fn run(
        &mut self,
        session: &Session,
        statement: &Text,
        stop: &CancellationToken,
    ) -> Result<()> {
        ensure!(!stop.is_cancelled(), Interrupted);
        let source = statement.to_string();
        let mut action = Action { name: job_name(statement), source, stop: stop.clone() };
        let (mut name, mut written_to, mut is_plan) = ("result".to_owned(), None, false);
        let rows = match (session.sql(statement, &IndexMap::new(), &action).await?, &self.output) {
            (Reply::Done, _) => return Ok(()),
            (Reply::Query(rows), Some(output)) => {
                self.written += 1;
                if self.written > 1 {
                    name = format!("{name}-{}", self.written);
                }
                written_to = Some(output.folder.join(&name));
                action.name.clone_from(&name);
                session.execute_to_output(&rows, self.print_limit, output, &action).await
            }
            (Reply::Query(rows), None) => {
                session.execute_head(&rows, self.print_limit, &action).await
            }
            (Reply::Rows(rows), _) => {
                is_plan = rows.names == ["plan"];
                session.execute(&rows, &action).await
            }
        };
        let rows = rows.map_err(|error| statement.blame(error))?;

        let terminal = self.printer.terminal;
        terminal.clear();
        if self.printed > 0 && self.printer.format != Format::Json {
            writeln!(stdout())?;
        }
        self.printed += 1;
        if is_plan && self.printer.format == Format::Table {
            return results::print_text(rows);
        }
        let (columns, count) = (rows.names.clone(), rows.count);
        self.printer.print(&name, &columns, count, rows, stop).await?;
        if let Some(folder) = written_to {
            terminal.note(&format!("Wrote {} to {folder}", units::plural(count, "row")));
        }
        Ok(())
    }
}

/// Such as `load.sql:12 INSERT INTO sales`.
fn job_name(statement: &Text) -> String {
    let place = statement.place();
    let line = place.rsplit_once(':').map_or(&*place, |(line, _)| line);
    let line = line.rsplit('/').next().unwrap_or(line);
    let words = Vec::from_iter(statement.split_whitespace().take(3)).join(" ");
    format!("{line} {}", String::from_iter(words.chars().take(40)))
}
