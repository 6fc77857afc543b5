//! What every command gets.

use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::Result;
use lacrime_base::Progress;
use lacrime_base::error::until_stopped;
use lacrime_hadoop::{Keytab, Site};
use lacrime_spec::conf;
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
    diverted: Diverted,
}

/// What Ctrl-C cancels in place of [`Context::stop`].
type Diverted = Arc<Mutex<Option<CancellationToken>>>;

impl Context {
    pub fn new(
        profile: Option<&Path>,
        keytab: Option<Keytab>,
        terminal: &Terminal,
    ) -> Result<Context> {
        let started = lacrime_base::units::now_millis();
        // In a master's container, the client's view of the cluster counts, and not the node's files.
        let (profile, site) = match lacrime_yarn::Handover::received()? {
            Some(handover) => (Profile::default(), handover.site),
            None => {
                let profile = Profile::load(profile)?;
                let site = Site::load(&profile, keytab)?;
                (profile, site)
            }
        };
        let storage = Storage::new(site);
        let settings = profile.conf.iter();
        storage.override_s3(
            settings.filter_map(|(key, value)| Some((conf::s3::property(key)?, value.as_str()))),
        );
        let notices = terminal.clone();
        storage.on_notice(move |notice| notices.warn(notice));
        let diverted = Diverted::default();
        Ok(Context {
            profile,
            storage,
            terminal: terminal.clone(),
            stop: stop_on_signal(terminal, Arc::clone(&diverted))?,
            started,
            diverted,
        })
    }

    /// From now on Ctrl-C cancels the token that was last given here, and the command goes on.
    /// SIGTERM still cancels `stop`, and with it this token.
    pub fn divert_interrupts(&self) -> CancellationToken {
        let token = self.stop.child_token();
        *self.diverted.lock().unwrap_or_else(PoisonError::into_inner) = Some(token.clone());
        token
    }

    /// For work that leaves nothing to clean up.
    pub async fn until_stopped<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        until_stopped(&self.stop, work).await
    }
}

/// A second signal ends the process at once.
fn stop_on_signal(terminal: &Terminal, diverted: Diverted) -> Result<CancellationToken> {
    let (mut interrupt, mut terminate) =
        (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    let stop = CancellationToken::new();
    let (stopping, terminal) = (stop.clone(), terminal.clone());
    tokio::spawn(async move {
        loop {
            let token = tokio::select! {
                _ = interrupt.recv() => diverted.lock().unwrap_or_else(PoisonError::into_inner).clone(),
                _ = terminate.recv() => None,
            };
            if stopping.is_cancelled() {
                terminal.clear();
                std::process::exit(130);
            }
            token.as_ref().unwrap_or(&stopping).cancel();
        }
    });
    Ok(stop)
}
