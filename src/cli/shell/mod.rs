//! The SQL shell: `lacrime sql` on a terminal.

mod completion;
mod editor;

use std::time::Instant;

use anyhow::Result;
use lacrime_base::error::Interrupted;
use lacrime_base::{Progress, invalid, units};
use lacrime_session::{Session, split};
use lacrime_spec::text::Text;
use tokio::signal::unix::{SignalKind, signal};

use self::editor::{Input, LineEditor};
use super::context::Context;
use super::script::Statements;
use super::sql::TableFlags;
use super::submit::RunFlags;
use super::{is_closed_pipe, session};

const HELP: &str = "A statement ends with a semicolon, and may have several lines.
  SHOW TABLES;               the tables and views
  DESCRIBE t;                the columns of one
  SELECT * FROM csv.`path`;  a file's rows; also parquet, json and text
  Tab                        completes a keyword, a table or a column
  Up, Ctrl-R                 earlier statements
  Ctrl-C                     stops the statement, or drops what is typed
  Ctrl-D, exit               leaves";

pub async fn run(flags: &RunFlags, tables: &TableFlags, context: &Context) -> Result<()> {
    if flags.runs_in_cluster(context) {
        return Err(invalid!("the shell runs here; remove --detach and --deploy-mode cluster"));
    }
    let statements = Statements::new(flags, context)?;
    let session = session::open("shell", flags, Some(tables), context).await?;
    let (mut hangup, stop) = (signal(SignalKind::hangup())?, context.stop.clone());
    tokio::spawn(async move {
        hangup.recv().await;
        stop.cancel();
    });
    let outcome = match LineEditor::new(&session, &context.terminal) {
        Ok(editor) => converse(editor, statements, &session, context).await,
        Err(error) => Err(error),
    };
    session::close(&session, outcome, context).await
}

async fn converse(
    mut editor: LineEditor,
    mut statements: Statements<'_>,
    session: &Session,
    context: &Context,
) -> Result<()> {
    let terminal = &context.terminal;
    let version = env!("CARGO_PKG_VERSION");
    terminal
        .note(&format!("lacrime {version}. End a statement with a semicolon; type help for more."));
    context.divert_interrupts();
    for number in 1.. {
        let text = match context.until_stopped(editor.read()).await? {
            Input::Statements(text) => Text::standalone(&format!("input {number}"), &text),
            Input::Help => {
                terminal.note(HELP);
                continue;
            }
            Input::End => break,
        };
        let stop = context.divert_interrupts();
        for statement in split(&text) {
            let started = Instant::now();
            terminal.restart_clock();
            match statements.run(session, &statement, &stop).await {
                Ok(()) => {
                    let taken = units::millis(started.elapsed().as_millis() as u64);
                    terminal.note(&format!("Time taken: {taken}"));
                }
                Err(_) if context.stop.is_cancelled() => return Err(Interrupted.into()),
                Err(error) if is_closed_pipe(&error) => return Err(error),
                Err(error) => {
                    terminal.error(&error);
                    break;
                }
            }
        }
    }
    Ok(())
}
