//! A run whose executors live in this process.

use std::sync::Arc;

use anyhow::{Context, Result};
use lacrime_base::Progress;
use lacrime_base::error::exit_status;
use lacrime_engine::Pool;
use lacrime_history::event::Listener;
use lacrime_history::{self as history, Application, Ending, Recorder};
use lacrime_spec::profile::{Master, Profile};
use tokio_util::sync::CancellationToken;

use super::{EXTENSIONS, Finished, Prepared, Tracker};

/// `submitted` is when the user's command began.
pub async fn run_embedded(
    prepared: &Prepared,
    submitted: u64,
    profile: &Profile,
    progress: Arc<dyn Progress>,
    stop: &CancellationToken,
) -> Result<Finished> {
    let Prepared { request, storage, .. } = prepared;
    let spool = tempfile::Builder::new().prefix("lacrime-").tempdir();
    let spool = spool.context("cannot make a temporary folder; free some space, or set TMPDIR")?;
    let id = format!("local-{submitted}-{}", std::process::id());
    progress.note(&format!("Application {id}"));
    let application = Application {
        id: id.clone(),
        name: request.name.clone(),
        user: storage.site().user().to_owned(),
        submitted,
        master_started: None,
        properties: request.properties(),
    };
    let recorder =
        Recorder::start(application, &history::folder(profile, Master::Local, storage)?, storage);
    let (record, tracker, terminal) =
        (recorder.listener(), Tracker::new(request), Arc::clone(&progress));
    let listener: Listener = Arc::new(move |event| {
        record(event);
        tracker.observe(event);
        let (doing, done) = tracker.status();
        terminal.status(&doing, Some(done));
    });

    let running = async {
        let pool = Pool::embedded(request.resources, storage, EXTENSIONS, Arc::clone(&listener))?;
        prepared.execute(&id, &pool, listener, spool.path(), stop).await
    };
    let outcome = running.await;
    let ending = match &outcome {
        Ok(_) => Ending::Succeeded,
        Err(error) if exit_status(error) == 130 => Ending::Killed,
        Err(error) => Ending::Failed(format!("{error:#}")),
    };
    if let Err(error) = recorder.finish(ending).await {
        progress.warn(&format!("this run is not in the history: {error:#}"));
    }
    Ok(Finished { id, outcome: outcome?, spool })
}
