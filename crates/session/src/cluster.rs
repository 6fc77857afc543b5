//! Where a session gets its executors: from this process, or from YARN.
//!
//! The driver always stays in the session's process. Only tasks run elsewhere.

use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Context, Result};
use async_trait::async_trait;
use lacrime_base::units::now_millis;
use lacrime_base::{Fact, Progress};
use lacrime_engine::Pool;
use lacrime_history::event::Listener;
use lacrime_history::{self as history, Ending, Recorder};
use lacrime_spec::conf::DynamicAllocation;
use lacrime_spec::resources::Resources;
use lacrime_storage::{Entry, Location, Storage};
use tempfile::TempDir;
use tokio_util::sync::CancellationToken;

use crate::EXTENSIONS;

/// What a session asks for when it first needs executors.
#[derive(Debug, Clone)]
pub struct Launch {
    pub name: String,
    pub resources: Resources,
    /// Shown on the history's environment page.
    pub properties: Vec<(String, String)>,
    /// When the user's command began, in milliseconds since the epoch.
    pub submitted: u64,
    pub allocation: DynamicAllocation,
    /// A queue that the session has chosen itself. It overrides the flags and the profile.
    pub queue: Option<String>,
    /// The files of the first action, beside which the executors are wanted.
    pub inputs: Vec<Location>,
}

/// Serves one session.
#[async_trait]
pub trait Cluster: Send + Sync {
    /// Starts the session's application. After a failure it may be called again.
    async fn start(&self, launch: Launch, stop: &CancellationToken)
    -> Result<Arc<dyn Application>>;

    /// Gives a place at which every executor can read this file or folder, copying it there if
    /// need be. The copy lasts as long as the session. It may be called before `start`.
    async fn share(&self, location: &Location) -> Result<Location>;

    /// Like `share`, for a dataset: `files` are what its `location`, which may be a pattern, matches.
    async fn share_dataset(&self, location: &Location, files: &[Entry]) -> Result<Location>;

    /// A folder that executors can write to, and that lasts as long as the session.
    async fn scratch(&self) -> Result<Location>;

    /// Whether executors run on this machine, and so see its files.
    fn is_local(&self) -> bool;

    /// Removes the shared copies and the scratch folder. A session calls it last, started or not.
    async fn close(&self) {}
}

/// Keeps an application's executors from being given back for as long as it is held.
pub type Busy = Box<dyn Send + Sync>;

/// One pool of executors with one event log.
#[async_trait]
pub trait Application: Send + Sync {
    fn id(&self) -> &str;

    fn pool(&self) -> &Pool;

    /// Writes events to the log.
    fn listener(&self) -> Listener;

    /// Call it before each action, with the files that it reads. It takes executors again if they
    /// were given back while the session was idle, and waits until enough of them have started.
    async fn busy(&self, inputs: &[Location], stop: &CancellationToken) -> Result<Busy>;

    /// Ends the application and its log. Problems in doing so are shown as warnings.
    async fn finish(&self, ending: Ending);
}

/// Runs the executors as threads of this process.
pub struct EmbeddedCluster {
    storage: Storage,
    history: Location,
    progress: Arc<dyn Progress>,
    scratch: Mutex<Option<TempDir>>,
}

impl EmbeddedCluster {
    /// `history` is the folder of event logs.
    pub fn new(storage: &Storage, history: Location, progress: Arc<dyn Progress>) -> Self {
        EmbeddedCluster { storage: storage.clone(), history, progress, scratch: Mutex::default() }
    }

    /// Starts an application in this process, with the executors that `new_pool` gives.
    pub(crate) async fn start_with<F: Future<Output = Result<Pool>>>(
        &self,
        launch: &Launch,
        new_pool: impl FnOnce(Listener) -> F,
    ) -> Result<Arc<dyn Application>> {
        let id = format!("local-{}-{}", launch.submitted, std::process::id());
        self.progress.note(&format!("Application {id}"));
        self.progress.record(Fact::Application(id.clone()));
        let log = EventLog::start(&id, launch, None, &self.history, &self.storage, &self.progress);
        let pool = new_pool(log.listener()).await;
        if pool.is_err() {
            log.finish(Ending::of(&pool)).await;
        }
        Ok(Arc::new(EmbeddedApplication { id, pool: pool?, log }))
    }
}

#[async_trait]
impl Cluster for EmbeddedCluster {
    async fn start(&self, launch: Launch, _: &CancellationToken) -> Result<Arc<dyn Application>> {
        let new_pool = |listener| {
            std::future::ready(Pool::embedded(
                launch.resources,
                &self.storage,
                EXTENSIONS,
                listener,
            ))
        };
        self.start_with(&launch, new_pool).await
    }

    async fn share(&self, location: &Location) -> Result<Location> {
        Ok(location.clone())
    }

    async fn share_dataset(&self, location: &Location, _: &[Entry]) -> Result<Location> {
        Ok(location.clone())
    }

    async fn scratch(&self) -> Result<Location> {
        let mut scratch = self.scratch.lock().unwrap_or_else(PoisonError::into_inner);
        let folder = match scratch.take() {
            Some(folder) => folder,
            None => (tempfile::Builder::new().prefix("lacrime-").tempdir())
                .context("cannot make a temporary folder; free some space, or set TMPDIR")?,
        };
        Location::local(scratch.insert(folder).path())
    }

    fn is_local(&self) -> bool {
        true
    }

    async fn close(&self) {
        self.scratch.lock().unwrap_or_else(PoisonError::into_inner).take();
    }
}

struct EmbeddedApplication {
    id: String,
    pool: Pool,
    log: EventLog,
}

#[async_trait]
impl Application for EmbeddedApplication {
    fn id(&self) -> &str {
        &self.id
    }

    fn pool(&self) -> &Pool {
        &self.pool
    }

    fn listener(&self) -> Listener {
        self.log.listener()
    }

    async fn busy(&self, _: &[Location], _: &CancellationToken) -> Result<Busy> {
        Ok(Box::new(()))
    }

    async fn finish(&self, ending: Ending) {
        self.log.finish(ending).await;
    }
}

/// An application's event log, which can be finished through a shared reference.
pub struct EventLog {
    recorder: Mutex<Option<Recorder>>,
    listener: Listener,
    progress: Arc<dyn Progress>,
}

impl EventLog {
    /// For an application whose master has just started.
    pub fn on_yarn(
        id: &str,
        launch: &Launch,
        folder: &Location,
        storage: &Storage,
        progress: &Arc<dyn Progress>,
    ) -> EventLog {
        EventLog::start(id, launch, Some(now_millis()), folder, storage, progress)
    }

    fn start(
        id: &str,
        launch: &Launch,
        master_started: Option<u64>,
        folder: &Location,
        storage: &Storage,
        progress: &Arc<dyn Progress>,
    ) -> EventLog {
        let application = history::Application {
            id: id.to_owned(),
            name: launch.name.clone(),
            user: storage.site().user().to_owned(),
            submitted: launch.submitted,
            master_started,
            properties: launch.properties.clone(),
        };
        let recorder = Recorder::start(application, folder, storage);
        let listener = recorder.listener();
        EventLog { recorder: Mutex::new(Some(recorder)), listener, progress: Arc::clone(progress) }
    }

    pub fn listener(&self) -> Listener {
        Arc::clone(&self.listener)
    }

    /// A second call does nothing.
    pub async fn finish(&self, ending: Ending) {
        let recorder = self.recorder.lock().unwrap_or_else(PoisonError::into_inner).take();
        if let Some(recorder) = recorder
            && let Err(error) = recorder.finish(ending).await
        {
            self.progress.warn(&format!("this run is not in the history: {error:#}"));
        }
    }
}
