//! The commands that YARN starts in containers.

use std::io::Write;
use std::sync::Arc;

use anyhow::Result;
use lacrime_base::Progress;
use lacrime_yarn as yarn;

// Flattened into the top-level commands. They load no profile.
#[derive(Debug, clap::Subcommand)]
pub enum Command {
    #[command(hide = true)]
    Master {
        #[arg(long)]
        session: bool,
    },
    #[command(hide = true)]
    Executor,
}

pub async fn run(command: Command) -> Result<()> {
    match command {
        Command::Master { session: false } => yarn::master::run(Arc::new(Log)).await,
        Command::Master { session: true } => yarn::master::session::run(Arc::new(Log)).await,
        Command::Executor => yarn::executor::run(&Log).await,
    }
}

/// A container's standard error, which is its log.
struct Log;

impl Progress for Log {
    fn note(&self, line: &str) {
        let time = chrono::Utc::now().format("%H:%M:%S%.3fZ");
        // A full log disk must not stop the job.
        let _ = std::io::stderr().write_all(format!("{time} {line}\n").as_bytes());
    }

    fn warn(&self, message: &str) {
        self.note(&format!("warning: {message}"));
    }

    fn status(&self, _doing: &str, _done: Option<f32>) {}
}
