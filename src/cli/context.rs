//! What every command gets.

use std::path::Path;

use anyhow::Result;
use lacrime_base::Progress;
use lacrime_base::error::until_stopped;
use lacrime_hadoop::Site;
use lacrime_spec::profile::Profile;
use lacrime_storage::Storage;
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;

use super::terminal::Terminal;

pub struct Context {
    pub profile: Profile,
    pub storage: Storage,
    /// Standard error: notes, warnings and the progress line.
    pub terminal: Terminal,
    /// Cancelled by Ctrl-C or SIGTERM. A command must then clean up and return `Interrupted`.
    pub stop: CancellationToken,
    /// When the command began, in milliseconds since the epoch.
    pub started: u64,
}

impl Context {
    pub fn new(profile: Option<&Path>, terminal: &Terminal) -> Result<Context> {
        let started = lacrime_base::units::now_millis();
        let profile = Profile::load(profile)?;
        let storage = Storage::new(Site::load(&profile)?);
        let notices = terminal.clone();
        storage.on_notice(move |notice| notices.warn(notice));
        Ok(Context {
            profile,
            storage,
            terminal: terminal.clone(),
            stop: stop_on_signal(terminal)?,
            started,
        })
    }

    /// For work that leaves nothing to clean up.
    pub async fn until_stopped<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        until_stopped(&self.stop, work).await
    }
}

/// A second signal ends the process at once.
fn stop_on_signal(terminal: &Terminal) -> Result<CancellationToken> {
    let (mut interrupt, mut terminate) =
        (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    let stop = CancellationToken::new();
    let (stopping, terminal) = (stop.clone(), terminal.clone());
    tokio::spawn(async move {
        loop {
            tokio::select! {
                _ = interrupt.recv() => {}
                _ = terminate.recv() => {}
            }
            if stopping.is_cancelled() {
                terminal.clear();
                std::process::exit(130);
            }
            stopping.cancel();
        }
    });
    Ok(stop)
}
