//! What every other crate needs: kinds of error, sizes and times as text, and progress reports.
//!
//! It knows nothing of Hadoop, SQL or DataFusion.

pub mod error;
pub mod spreadsheet;
pub mod units;

/// Names a file to which a run adds its [`Fact`]s, one line of JSON each. `lacrime bench` sets it.
pub const FACTS_VARIABLE: &str = "LACRIME_FACTS_FILE";

/// What the program that started a run must know of it, without reading the run's messages.
#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Fact {
    /// An application with this id has started.
    Application(String),
    /// The cluster gives fewer executors than were asked for, or none. Holds the reason.
    TooFewExecutors(String),
}

/// How long-running work tells the user what it is doing, without printing anything itself.
pub trait Progress: Send + Sync {
    /// A line that stays on the screen, such as the application id.
    fn note(&self, line: &str);
    fn warn(&self, message: &str);
    /// What is going on now, and how far it is (0 to 1). Shown on a terminal only.
    fn status(&self, doing: &str, done: Option<f32>);
    /// The work is over, so its status is no longer shown.
    fn clear_status(&self) {}
    /// The user is told of the same fact by a note, a warning or an error.
    fn record(&self, _: Fact) {}
}
