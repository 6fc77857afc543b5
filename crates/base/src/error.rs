//! The kinds of error, which decide the exit status, and helpers for the text of messages.
//!
//! Errors are `anyhow` chains. One that holds an [`Invalid`] ends the process with status 2,
//! an [`Interrupted`] with 130, and any other with 1.

use serde::{Deserialize, Serialize};
use tokio_util::sync::CancellationToken;

/// The request was wrong: a flag, a job file or a query.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Invalid(pub String);

/// The user pressed Ctrl-C, or the process was told to stop.
#[derive(Debug, thiserror::Error)]
#[error("interrupted")]
pub struct Interrupted;

/// A task could not prove where its split of a text file starts or ends. The run is then
/// repeated with every file read whole, which cannot fail this way. Holds the message.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct UnsafeSplit(pub String);

/// A fault that may well pass, such as a dead worker process or a broken connection. A task that
/// fails with one is tried again. Holds the message.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Transient(pub String);

/// A function that the user wrote has raised an exception. Holds the message, with its traceback.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Raised(pub String);

/// Drops `work` when `stop` is cancelled. Use it only for work that leaves nothing to clean up.
pub async fn until_stopped<T>(
    stop: &CancellationToken,
    work: impl Future<Output = anyhow::Result<T>>,
) -> anyhow::Result<T> {
    stop.run_until_cancelled(work).await.ok_or(Interrupted)?
}

/// Makes an [`Invalid`](crate::error::Invalid) error, with the arguments of `format!`.
#[macro_export]
macro_rules! invalid {
    ($($message:tt)*) => {
        anyhow::Error::new($crate::error::Invalid(format!($($message)*)))
    };
}

/// The kinds of error that some caller must tell apart.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum ErrorKind {
    Interrupted,
    Invalid,
    UnsafeSplit,
    Transient,
    Raised,
    Other,
}

impl ErrorKind {
    pub fn of(error: &anyhow::Error) -> ErrorKind {
        if error.chain().any(|cause| cause.is::<Interrupted>()) {
            ErrorKind::Interrupted
        } else if error.chain().any(|cause| cause.is::<Invalid>()) {
            ErrorKind::Invalid
        } else if error.chain().any(|cause| cause.is::<UnsafeSplit>()) {
            ErrorKind::UnsafeSplit
        } else if error.chain().any(|cause| cause.is::<Transient>()) {
            ErrorKind::Transient
        } else if error.chain().any(|cause| cause.is::<Raised>()) {
            ErrorKind::Raised
        } else {
            ErrorKind::Other
        }
    }
}

pub fn exit_status(error: &anyhow::Error) -> u8 {
    match ErrorKind::of(error) {
        ErrorKind::Interrupted => 130,
        ErrorKind::Invalid => 2,
        ErrorKind::UnsafeSplit | ErrorKind::Transient | ErrorKind::Raised | ErrorKind::Other => 1,
    }
}

/// Rebuilds an error that crossed a process boundary as a status and a message.
pub fn from_status(status: u8, message: String) -> anyhow::Error {
    match status {
        130 => Interrupted.into(),
        2 => Invalid(message).into(),
        _ => anyhow::Error::msg(message),
    }
}

/// An error reduced to its kind and its message, so that it can pass through another library's
/// error type, or from an executor to the driver, and still be told apart on arrival.
#[derive(Debug, Clone, thiserror::Error, Serialize, Deserialize)]
#[error("{message}")]
pub struct PortableError {
    pub kind: ErrorKind,
    pub message: String,
}

impl PortableError {
    pub fn new(error: &anyhow::Error) -> PortableError {
        PortableError { kind: ErrorKind::of(error), message: format!("{error:#}") }
    }

    /// Looks for one among the causes of another library's error.
    pub fn within<'a>(error: &'a (dyn std::error::Error + 'static)) -> Option<&'a PortableError> {
        std::iter::successors(Some(error), |&cause| cause.source())
            .find_map(|cause| cause.downcast_ref())
    }

    pub fn into_error(self) -> anyhow::Error {
        match self.kind {
            ErrorKind::Interrupted => Interrupted.into(),
            ErrorKind::Invalid => Invalid(self.message).into(),
            ErrorKind::UnsafeSplit => UnsafeSplit(self.message).into(),
            ErrorKind::Transient => Transient(self.message).into(),
            ErrorKind::Raised => Raised(self.message).into(),
            ErrorKind::Other => anyhow::Error::msg(self.message),
        }
    }
}

/// The candidate that `word` is most likely a misspelling of.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word = word.to_lowercase();
    let likeness = |candidate: &str| {
        let candidate = candidate.to_lowercase();
        let by_edits = strsim::normalized_damerau_levenshtein(&word, &candidate);
        let shares_a_stem = word.len().min(candidate.len()) >= 3
            && (candidate.contains(&word) || word.contains(&candidate));
        if shares_a_stem { 0.55 + by_edits * 0.45 } else { by_edits }
    };
    candidates
        .into_iter()
        .map(|candidate| (likeness(candidate), candidate))
        .filter(|(score, _)| *score >= 0.5)
        .reduce(|best, next| if next.0 > best.0 { next } else { best })
        .map(|(_, candidate)| candidate)
}

/// The end of a message about an unknown name: the nearest candidate, or else the choices.
pub fn suggest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    const MAX_LISTED: usize = 30;
    let candidates: Vec<&str> = candidates.into_iter().collect();
    if let Some(candidate) = nearest(word, candidates.iter().copied()) {
        format!("; did you mean `{candidate}`?")
    } else if candidates.is_empty() || candidates.len() > MAX_LISTED {
        String::new()
    } else {
        format!("; the choices are `{}`", candidates.join("`, `"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_error_keeps_its_kind_between_processes() {
        let sent = anyhow::Error::new(UnsafeSplit("a.csv".into())).context("task 3");
        let json = serde_json::to_string(&PortableError::new(&sent)).unwrap();
        let received = serde_json::from_str::<PortableError>(&json).unwrap().into_error();
        assert_eq!(ErrorKind::of(&received), ErrorKind::UnsafeSplit);
        assert_eq!(received.to_string(), "task 3: a.csv");
    }

    #[test]
    fn the_words_of_a_message_do_not_decide_its_kind() {
        let error = anyhow::anyhow!("the value `cannot be split safely` is not an int");
        assert_eq!(ErrorKind::of(&error), ErrorKind::Other);
    }
}
