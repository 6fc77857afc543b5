//! Standard error: lines that stay, and under them one progress line that does not.

use std::borrow::Cow;
use std::io::Write;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use console::{Term, measure_text_width, style};
use indicatif::{ProgressBar, ProgressStyle};
use lacrime_base::{FACTS_VARIABLE, Fact, Progress};

/// Work that is over sooner shows no progress, which would only flicker.
const QUIET: Duration = Duration::from_millis(150);
const BAR_STEPS: f32 = 1000.0;

#[derive(Clone)]
pub struct Terminal {
    line: Arc<Mutex<Line>>,
    /// The progress line shows the time since then.
    started: Arc<Mutex<Instant>>,
}

#[derive(Default)]
struct Line {
    bar: Option<ProgressBar>,
    status: Option<(String, Option<f32>)>,
}

impl Terminal {
    pub fn new() -> Terminal {
        let terminal =
            Terminal { line: Arc::default(), started: Arc::new(Mutex::new(Instant::now())) };
        if console::user_attended_stderr() {
            let ticking = terminal.clone();
            std::thread::spawn(move || {
                loop {
                    std::thread::sleep(QUIET);
                    ticking.draw();
                }
            });
        }
        terminal
    }

    /// Removes the progress line. Call it before printing to standard output.
    pub fn clear(&self) {
        if let Some(bar) = std::mem::take(&mut *self.line()).bar {
            bar.finish_and_clear();
        }
    }

    /// Makes the progress line count its time from now.
    pub fn restart_clock(&self) {
        *self.started() = Instant::now();
    }

    fn started(&self) -> MutexGuard<'_, Instant> {
        self.started.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn error(&self, error: &anyhow::Error) {
        self.clear();
        self.print(&format!(
            "{} {}",
            style("error:").for_stderr().red().bold(),
            printable(&format!("{error:#}"))
        ));
    }

    fn line(&self) -> MutexGuard<'_, Line> {
        self.line.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn draw(&self) {
        let line = &mut *self.line();
        let elapsed = self.started().elapsed();
        let Some((doing, done)) = line.status.as_ref().filter(|_| elapsed >= QUIET) else { return };
        let template = if done.is_some() {
            "{elapsed:>4} {bar:24} {wide_msg}"
        } else {
            "{elapsed:>4} {spinner} {wide_msg}"
        };
        let bar = line
            .bar
            .get_or_insert_with(|| ProgressBar::new(BAR_STEPS as u64).with_elapsed(elapsed));
        bar.set_style(ProgressStyle::with_template(template).expect("the template is valid"));
        bar.set_position((done.unwrap_or(0.0) * BAR_STEPS) as u64);
        bar.set_message(printable(doing).replace('\n', " "));
        bar.tick();
    }

    fn print(&self, text: &str) {
        let room = room_on(&Term::stderr());
        let lines: Vec<String> = text.split('\n').flat_map(|line| wrap(line, room)).collect();
        let text = lines.join("\n");
        // With standard error closed there is no one to tell.
        let print = || drop(writeln!(std::io::stderr(), "{text}"));
        match &self.line().bar {
            Some(bar) => bar.suspend(print),
            None => print(),
        }
    }
}

impl Progress for Terminal {
    fn record(&self, fact: Fact) {
        let Some(path) = std::env::var_os(FACTS_VARIABLE) else { return };
        let added = std::fs::File::options().append(true).open(&path).and_then(|mut file| {
            file.write_all(format!("{}\n", serde_json::to_string(&fact)?).as_bytes())
        });
        if let Err(error) = added {
            self.warn(&format!("cannot add to {}: {error}", path.display()));
        }
    }

    fn note(&self, line: &str) {
        self.print(&printable(line));
    }

    fn warn(&self, message: &str) {
        self.print(&format!(
            "{} {}",
            style("warning:").for_stderr().yellow().bold(),
            printable(message)
        ));
    }

    fn status(&self, doing: &str, done: Option<f32>) {
        self.line().status = Some((doing.to_owned(), done));
    }

    fn clear_status(&self) {
        self.clear();
    }
}

/// Keeps control characters in users' data from acting on the terminal.
pub fn printable(text: &str) -> Cow<'_, str> {
    let acts = |c: char| c.is_control() && c != '\n' && c != '\t';
    if !text.contains(acts) {
        return text.into();
    }
    text.chars()
        .map(|c| if acts(c) { c.escape_default().to_string() } else { c.to_string() })
        .collect()
}

/// The columns of a terminal. A file or a pipe has no limit.
pub fn room_on(screen: &Term) -> usize {
    screen.size_checked().map_or(usize::MAX, |(_, columns)| columns.into())
}

/// Breaks a line between words. One that is indented, as commands to paste are, or that is quoted
/// from a file (`12 | ...`) stays whole.
pub fn wrap(line: &str, room: usize) -> Vec<String> {
    let is_quoted = line.trim_start_matches(|c: char| c.is_ascii_digit()).starts_with(" |");
    if line.starts_with(' ') || is_quoted || measure_text_width(line) <= room {
        return vec![line.to_owned()];
    }
    let mut lines: Vec<String> = Vec::new();
    for word in line.split(' ') {
        match lines.last_mut() {
            Some(last) if measure_text_width(last) + measure_text_width(word) < room => {
                last.extend([" ", word]);
            }
            _ => lines.push(word.to_owned()),
        }
    }
    lines
}

#[cfg(test)]
mod tests {
    use super::wrap;

    #[test]
    fn only_prose_is_wrapped() {
        assert_eq!(wrap("one two three unbreakable", 7), ["one two", "three", "unbreakable"]);
        for whole in ["  lacrime fs ls /data", "12 | sql: SELECT 1", ""] {
            assert_eq!(wrap(whole, 7), [whole]);
        }
    }
}
