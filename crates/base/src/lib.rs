//! What every other crate needs: kinds of error, sizes and times as text, and progress reports.
//!
//! It knows nothing of Hadoop, SQL or DataFusion.

pub mod error;
pub mod spreadsheet;
pub mod units;

/// How long-running work tells the user what it is doing, without printing anything itself.
pub trait Progress: Send + Sync {
    /// A line that stays on the screen, such as the application id.
    fn note(&self, line: &str);
    fn warn(&self, message: &str);
    /// What is going on now, and how far it is (0 to 1). Shown on a terminal only.
    fn status(&self, doing: &str, done: Option<f32>);
    /// The work is over, so its status is no longer shown.
    fn clear_status(&self) {}
}
