//! One timed run of `lacrime submit`.

use std::path::Path;
use std::process::{Output, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use lacrime_base::units;
use tokio::process::Command;
use tokio_util::sync::CancellationToken;

use super::Status;
use super::rows::Answer;

/// How long an interrupted run has to kill its application and remove what it staged.
const CLEANING_UP: Duration = Duration::from_secs(30);
const REASON_LINES: usize = 12;

pub struct Done {
    pub id: Option<String>,
    pub millis: u64,
    pub answers: Vec<Answer>,
}

/// A run that counts, or why it does not.
pub type Outcome = Result<Done, (Status, String)>;

/// Gives `None` when `stop` was cancelled. It fails only if no process can be started.
pub async fn submit(
    job: &Path,
    arguments: impl Iterator<Item = &String>,
    timeout: Option<Duration>,
    stop: &CancellationToken,
) -> Result<Option<Outcome>> {
    if stop.is_cancelled() {
        return Ok(None);
    }
    let mut command = Command::new(std::env::current_exe().context("cannot find lacrime itself")?);
    command.arg("submit").args(arguments).args(["--format=json", "--"]).arg(job);
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).env("NO_COLOR", "1");
    // Out of the terminal's reach: a second Ctrl-C, passed on by us, would cut its cleaning short.
    command.process_group(0).kill_on_drop(true);

    let began = Instant::now();
    let child = command.spawn().context("cannot start lacrime submit")?;
    let process = child.id();
    let mut output = std::pin::pin!(child.wait_with_output());
    let limit = timeout.unwrap_or(Duration::MAX);
    let outcome = match stop.run_until_cancelled(tokio::time::timeout(limit, &mut output)).await {
        Some(Ok(output)) => return Ok(Some(judge(&output?, began.elapsed()))),
        Some(Err(_)) => {
            let limit = units::millis(limit.as_millis() as u64);
            Some(Err((Status::TimedOut, format!("stopped after {limit}"))))
        }
        None => None,
    };
    if let Some(process) = process.and_then(|id| libc::pid_t::try_from(id).ok()) {
        // SAFETY: `kill` touches no memory. The child is not waited for yet, so the id is its own.
        unsafe { libc::kill(process, libc::SIGINT) };
    }
    let _ = tokio::time::timeout(CLEANING_UP, output).await;
    Ok(outcome)
}

fn judge(output: &Output, took: Duration) -> Outcome {
    let notes = String::from_utf8_lossy(&output.stderr);
    // A run on fewer executors than were asked for is not the variant that it stands for.
    if let Some(line) = notes.lines().find(|line| says_does_not_fit(line)) {
        let reason = line.trim_start_matches("error: ").trim_start_matches("warning: ");
        return Err((Status::DoesNotFit, reason.to_owned()));
    }
    if !output.status.success() {
        let error = notes.lines().skip_while(|line| !line.starts_with("error")).take(REASON_LINES);
        let error = error.collect::<Vec<_>>().join("\n");
        let last_words = || format!("{} {}", output.status, notes.lines().last().unwrap_or(""));
        let reason = error.strip_prefix("error: ").map_or_else(last_words, str::to_owned);
        return Err((Status::Failed, reason));
    }
    let answers = serde_json::Deserializer::from_slice(&output.stdout).into_iter();
    let answers = answers.collect::<Result<_, _>>();
    let announced =
        |line| ["Application ", "Submitted "].iter().find_map(|it| str::strip_prefix(line, *it));
    let id = notes.lines().find_map(announced).and_then(|rest| rest.split(' ').next());
    Ok(Done {
        id: id.map(str::to_owned),
        millis: took.as_millis() as u64,
        answers: answers
            .map_err(|error| (Status::Failed, format!("its rows cannot be read: {error}")))?,
    })
}

/// The YARN client's refusal of a container's size, or its warning of too few executors.
fn says_does_not_fit(line: &str) -> bool {
    let has = |wanted: &str| line.split(|c: char| !c.is_alphabetic()).any(|word| word == wanted);
    let is_warning = line.starts_with("warning: ");
    (is_warning && has("executors") && line.contains("running on "))
        || (line.starts_with("error: ")
            && line.contains(" does not fit")
            && (has("executor") || has("YARN")))
}
