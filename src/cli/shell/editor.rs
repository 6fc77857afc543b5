//! Reads statements from the terminal, and keeps them for later shells.

use std::io::IsTerminal;
use std::mem::MaybeUninit;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result};
use lacrime_base::Progress;
use lacrime_session::{Session, is_finished};
use lacrime_spec::profile::path_in;
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{Behavior, CompletionType, Config, Editor};

use super::completion::Completion;
use crate::cli::terminal::Terminal;

const PROMPT: &str = "lacrime> ";
const MAX_REMEMBERED: usize = 2000;

pub enum Input {
    /// Lines up to one that ends with a semicolon.
    Statements(String),
    Help,
    End,
}

pub struct LineEditor {
    /// None while a thread is reading with it.
    editor: Option<Editor<Completion, FileHistory>>,
    history: Option<PathBuf>,
    terminal: Terminal,
    modes: Option<libc::termios>,
}

impl LineEditor {
    pub fn new(session: &Arc<Session>, terminal: &Terminal) -> Result<LineEditor> {
        // Prompts must not land in a file that the results were sent to.
        let is_redirected = !std::io::stdout().is_terminal();
        let config = Config::builder()
            .max_history_size(MAX_REMEMBERED)?
            .completion_type(CompletionType::List)
            .behavior(if is_redirected { Behavior::PreferTerm } else { Behavior::Stdio })
            .build();
        let mut editor = Editor::with_config(config).context("cannot use the terminal")?;
        editor.set_helper(Some(Completion::new(session)));
        let history = history_file();
        if let Some(file) = history.as_ref().filter(|file| file.exists())
            && let Err(error) = editor.load_history(file)
        {
            terminal
                .warn(&format!("cannot read earlier statements in {}: {error}", file.display()));
        }
        Ok(LineEditor { editor: Some(editor), history, terminal: terminal.clone(), modes: modes() })
    }

    pub async fn read(&mut self) -> Result<Input> {
        let mut editor = self.editor.take().context("the terminal is being read already")?;
        let reading = tokio::task::spawn_blocking(move || (read_input(&mut editor), editor));
        let (input, editor) = reading.await?;
        let editor = self.editor.insert(editor);
        let input = input.context("cannot read from the terminal")?;
        if let Input::Statements(text) = &input
            && !sets_secret(text)
            && editor.add_history_entry(text.trim())?
            && let Some(file) = &self.history
        {
            let made = file.parent().map_or(Ok(()), std::fs::create_dir_all);
            if let Err(error) = made.map_err(Into::into).and_then(|()| editor.append_history(file))
            {
                self.terminal
                    .warn(&format!("cannot keep statements in {}: {error}", file.display()));
                self.history = None;
            }
        }
        Ok(input)
    }
}

/// When a signal ends the shell at its prompt, the reading thread never leaves raw mode itself.
impl Drop for LineEditor {
    fn drop(&mut self) {
        if let (None, Some(modes)) = (&self.editor, &self.modes) {
            // SAFETY: a system call that only reads `modes`.
            unsafe { libc::tcsetattr(libc::STDIN_FILENO, libc::TCSANOW, modes) };
            self.terminal.note("");
        }
    }
}

fn modes() -> Option<libc::termios> {
    let mut modes = MaybeUninit::zeroed();
    // SAFETY: a system call that fills `modes`, for which all zeros are a valid value too.
    unsafe {
        (libc::tcgetattr(libc::STDIN_FILENO, modes.as_mut_ptr()) == 0).then(|| modes.assume_init())
    }
}

/// Whether one of the statements gives a value to a setting such as a key for S3.
fn sets_secret(statements: &str) -> bool {
    let before_values = statements.split(';').filter_map(|statement| statement.split_once('='));
    before_values.map(|(before, _)| before.split_whitespace().rev()).any(|mut words| {
        words.next().is_some_and(lacrime_history::mentions_secret)
            && words.next().is_some_and(|word| word.eq_ignore_ascii_case("set"))
    })
}

fn history_file() -> Option<PathBuf> {
    let state = path_in("XDG_STATE_HOME").filter(|folder| folder.is_absolute());
    Some(
        state
            .or_else(|| Some(path_in("HOME")?.join(".local/state")))?
            .join("lacrime/shell-history"),
    )
}

/// Ctrl-C drops what has been typed, and starts again.
fn read_input(editor: &mut Editor<Completion, FileHistory>) -> rustyline::Result<Input> {
    loop {
        match editor.readline(PROMPT) {
            Ok(text) if text.trim().is_empty() => {}
            Ok(text) => return Ok(shell_command(&text).unwrap_or(Input::Statements(text))),
            Err(ReadlineError::Interrupted) => {}
            Err(ReadlineError::Eof) => return Ok(Input::End),
            Err(error) => return Err(error),
        }
    }
}

/// The shell's own words, which need no semicolon.
fn shell_command(text: &str) -> Option<Input> {
    match text.trim().trim_end_matches(';').trim_end().to_lowercase().as_str() {
        "exit" | "quit" | "\\q" => Some(Input::End),
        "help" | "\\?" => Some(Input::Help),
        _ => None,
    }
}

/// Until the statement is finished, Enter starts another line, and earlier lines can be edited.
impl Validator for Completion {
    fn validate(&self, typed: &mut ValidationContext) -> rustyline::Result<ValidationResult> {
        Ok(match is_finished(typed.input()) || shell_command(typed.input()).is_some() {
            true => ValidationResult::Valid(None),
            false => ValidationResult::Incomplete,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::sets_secret;

    #[test]
    fn only_a_statement_that_sets_a_secret_is_kept_out_of_the_history() {
        assert!(sets_secret("SELECT 1;\nset fs.s3a.secret.key = x;"));
        assert!(!sets_secret("SET fs.s3a.endpoint=x; SELECT * FROM t WHERE token = 1;"));
    }
}
