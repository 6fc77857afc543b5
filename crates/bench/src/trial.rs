//! One timed run of `lacrime submit`.

use std::path::Path;
use std::process::{Output, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use lacrime_base::{FACTS_VARIABLE, Fact, units};
use tokio::process::Command;
use tokio_util::sync::CancellationToken;

use super::rows::Answer;
use super::subject::{Kind, Subject};
use super::vary::Variant;
use super::{Options, Status, printed};

/// How long an interrupted run has to kill its application and remove what it staged.
const CLEAN_UP_TIME: Duration = Duration::from_secs(30);
const MAX_REASON_LINES: usize = 12;

pub struct Done {
    pub id: Option<String>,
    pub millis: u64,
    pub answers: Vec<Answer>,
    /// The standard output of a program.
    pub printed: Option<String>,
}

/// A run whose time can be used, or the reason that it cannot.
pub type Outcome = Result<Done, (Status, String)>;

/// Gives `None` when `stop` was cancelled. It fails only if no process can be started.
pub async fn submit(
    subject: &Subject,
    variant: &Variant,
    options: &Options,
    stop: &CancellationToken,
) -> Result<Option<Outcome>> {
    if stop.is_cancelled() {
        return Ok(None);
    }
    let mut command = Command::new(std::env::current_exe().context("cannot find lacrime itself")?);
    command.arg("submit").args(&options.arguments).args(&variant.arguments);
    command.args(variant.settings().map(|key| format!("--fixed={key}")));
    if subject.is_program() {
        // With `./` before it, a name cannot be taken for a flag.
        let is_like_flag = subject.path.to_string_lossy().starts_with('-');
        command.arg(Path::new(if is_like_flag { "." } else { "" }).join(&subject.path));
        command.args(&options.program_arguments).args(&variant.program_argument);
    } else {
        command.args(["--format=json", "--"]).arg(&subject.path);
    }
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).env("NO_COLOR", "1");
    let facts = tempfile::NamedTempFile::new().context("cannot make a temporary file")?;
    command.env(FACTS_VARIABLE, facts.path());
    // In a process group of its own, the run gets Ctrl-C only from us. If it also got the
    // terminal's, the second signal would end it before it had cleaned up.
    command.process_group(0).kill_on_drop(true);

    let began = Instant::now();
    let child = command.spawn().context("cannot start lacrime submit")?;
    let process = child.id();
    let mut output = std::pin::pin!(child.wait_with_output());
    let limit = options.timeout.unwrap_or(Duration::MAX);
    let outcome = match stop.run_until_cancelled(tokio::time::timeout(limit, &mut output)).await {
        Some(Ok(output)) => {
            let took = began.elapsed();
            let facts = serde_json::Deserializer::from_reader(facts).into_iter();
            let facts: Vec<Fact> =
                facts.collect::<Result<_, _>>().context("cannot read what the run recorded")?;
            return Ok(Some(judge(subject, &output?, &facts, took)));
        }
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
    let _ = tokio::time::timeout(CLEAN_UP_TIME, output).await;
    Ok(outcome)
}

fn judge(subject: &Subject, output: &Output, facts: &[Fact], took: Duration) -> Outcome {
    let notes = String::from_utf8_lossy(&output.stderr);
    let mut id = None;
    for fact in facts {
        match fact {
            // A run on fewer executors than were asked for is not the variant that it stands for.
            Fact::TooFewExecutors(reason) => return Err((Status::DoesNotFit, reason.clone())),
            Fact::Application(started) => id = id.or(Some(started.as_str())),
        }
    }
    if !output.status.success() {
        let error =
            notes.lines().skip_while(|line| !line.starts_with("error")).take(MAX_REASON_LINES);
        let error = error.collect::<Vec<_>>().join("\n");
        let last_words = || format!("{} {}", output.status, notes.lines().last().unwrap_or(""));
        let reason = error.strip_prefix("error: ").map_or_else(last_words, str::to_owned);
        return Err((Status::Failed, reason));
    }
    let printed =
        subject.is_program().then(|| String::from_utf8_lossy(&output.stdout).into_owned());
    let mut answers: Vec<Answer> = match &printed {
        Some(printed) => printed::answers(printed, id),
        None => (serde_json::Deserializer::from_slice(&output.stdout).into_iter())
            .collect::<Result<_, _>>()
            .map_err(|error| (Status::Failed, format!("its rows cannot be read: {error}")))?,
    };
    if let Kind::Script = subject.kind {
        // What EXPLAIN and SET print is meant to differ between variants.
        answers.retain(|answer| answer.columns != ["plan"] && answer.columns != ["key", "value"]);
    }
    Ok(Done { id: id.map(str::to_owned), millis: took.as_millis() as u64, answers, printed })
}
