//! Writes a run's event log as the run goes.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use lacrime_base::error::ErrorKind;
use lacrime_base::units::now_millis;
use lacrime_storage::{Location, Storage};
use tokio::sync::oneshot;
use tokio::task::JoinHandle;

use super::IN_PROGRESS;
use super::encode::Encoder;
use super::event::{Event, Listener};

const LOCAL_INTERVAL: Duration = Duration::from_millis(200);
/// Each write to HDFS costs several calls to the NameNode; a short run makes two writes in all.
const HDFS_INTERVAL: Duration = Duration::from_secs(2);
/// A quiet run still writes this often, so that readers can tell it from a dead one.
pub const HEARTBEAT: Duration = Duration::from_secs(20);
const FINISH_TIMEOUT: Duration = Duration::from_secs(20);

pub struct Application {
    pub id: String,
    pub name: String,
    pub user: String,
    /// When the user's command began.
    pub submitted: u64,
    /// On YARN, when the master's process began: the end of "waiting".
    pub master_started: Option<u64>,
    pub properties: Vec<(String, String)>,
}

pub enum Ending {
    Succeeded,
    Failed(String),
    Killed,
}

impl Ending {
    pub fn of<T>(outcome: &Result<T>) -> Ending {
        match outcome {
            Ok(_) => Ending::Succeeded,
            Err(error) if ErrorKind::of(error) == ErrorKind::Interrupted => Ending::Killed,
            Err(error) => Ending::Failed(format!("{error:#}")),
        }
    }
}

type Queue = Arc<Mutex<Vec<Event>>>;

/// Writes one run's event log as it goes, off the run's critical path.
pub struct Recorder {
    queue: Queue,
    end: oneshot::Sender<(u64, Ending)>,
    writer: JoinHandle<Result<()>>,
    log: Location,
}

impl Recorder {
    /// Returns at once. Call it inside a Tokio runtime.
    pub fn start(application: Application, folder: &Location, storage: &Storage) -> Recorder {
        let queue = Queue::default();
        let (end, ended) = oneshot::channel();
        let log = folder.join(&application.id);
        let sink = Sink {
            storage: storage.clone(),
            growing: folder.join(&format!("{}{IN_PROGRESS}", application.id)),
            finished: log.clone(),
            local: None,
            stored: 0,
            copy: Vec::new(),
            may_append: false,
        };
        let writer = tokio::spawn(write_log(application, Arc::clone(&queue), ended, sink));
        Recorder { queue, end, writer, log }
    }

    pub fn listener(&self) -> Listener {
        let queue = Arc::clone(&self.queue);
        Arc::new(move |event| {
            let event = event.clone();
            queue.lock().unwrap_or_else(PoisonError::into_inner).push(event);
        })
    }

    /// Gives the finished log's place. An error here is a warning to the user, never the run's
    /// failure.
    pub async fn finish(self, ending: Ending) -> Result<Location> {
        // If the writer is gone, awaiting it says why.
        let _ = self.end.send((now_millis(), ending));
        let written = match tokio::time::timeout(FINISH_TIMEOUT, self.writer).await {
            Ok(joined) => joined.unwrap_or_else(|panic| Err(panic.into())),
            Err(_) => Err(anyhow!("no answer in {} s", FINISH_TIMEOUT.as_secs())),
        };
        written.with_context(|| format!("cannot write the event log {}", self.log))?;
        Ok(self.log)
    }
}

async fn write_log(
    application: Application,
    queue: Queue,
    mut ended: oneshot::Receiver<(u64, Ending)>,
    mut sink: Sink,
) -> Result<()> {
    let interval = if sink.growing.as_local().is_some() { LOCAL_INTERVAL } else { HDFS_INTERVAL };
    let mut encoder = Encoder::new(&application);
    let mut last_write = Instant::now();
    loop {
        if encoder.pending.is_empty() && last_write.elapsed() >= HEARTBEAT {
            encoder.heartbeat(now_millis());
        }
        if !encoder.pending.is_empty() {
            last_write = Instant::now();
            // Bytes that were not stored stay pending for the next write. If the fault lasts, the
            // final write reports it.
            if let Err(error) = sink.store(&mut encoder.pending).await {
                tracing::debug!("cannot write {} yet: {error:#}", sink.growing);
            }
        }
        let end = tokio::time::timeout(interval, &mut ended).await;
        let events = std::mem::take(&mut *queue.lock().unwrap_or_else(PoisonError::into_inner));
        events.iter().for_each(|event| encoder.event(event));
        if let Ok(end) = end {
            // A recorder that was dropped belongs to a run that was abandoned.
            let (time, ending) = end.unwrap_or_else(|_| (now_millis(), Ending::Killed));
            encoder.end(time, &ending);
            sink.store(&mut encoder.pending).await?;
            return sink.rename_to_finished().await;
        }
    }
}

struct Sink {
    storage: Storage,
    growing: Location,
    finished: Location,
    /// Kept open and locked, so that readers know at once when the process has died.
    local: Option<File>,
    stored: u64,
    /// A compressed copy of all that was written to HDFS. An append fails while a DataNode with the
    /// file's last block is dead, and the whole log is then written again from this copy.
    copy: Vec<u8>,
    may_append: bool,
}

impl Sink {
    /// Empties `pending` once it is stored. After a failure it is safe to call again.
    async fn store(&mut self, pending: &mut Vec<u8>) -> Result<()> {
        if let Some(path) = self.growing.as_local() {
            let file = self.local.take().map_or_else(|| create_locked(path), Ok)?;
            self.local.insert(file).write_all_at(pending, self.stored)?;
        } else {
            let appended = self.may_append && self.write(pending.clone(), true).await.is_ok();
            self.may_append = false;
            if !appended {
                let earlier = (self.stored > 0).then(|| zstd::decode_all(&self.copy[..]));
                let mut whole = earlier.transpose()?.unwrap_or_default();
                whole.extend_from_slice(pending);
                self.write(whole, false).await?;
            }
            self.copy.extend(zstd::bulk::compress(pending, 1)?);
            self.may_append = true;
        }
        self.stored += pending.len() as u64;
        pending.clear();
        Ok(())
    }

    /// Closing after each write leaves no lease behind when the container is killed.
    async fn write(&self, bytes: Vec<u8>, append: bool) -> Result<()> {
        let mut file = match append {
            true => self.storage.append(&self.growing).await?,
            false => self.storage.create(&self.growing).await?,
        };
        file.write(bytes.into()).await?;
        file.close().await
    }

    async fn rename_to_finished(self) -> Result<()> {
        match (self.growing.as_local(), self.finished.as_local()) {
            (Some(growing), Some(finished)) => Ok(std::fs::rename(growing, finished)?),
            _ => self.storage.rename(&self.growing, &self.finished, true).await,
        }
    }
}

fn create_locked(path: &Path) -> std::io::Result<File> {
    path.parent().map(std::fs::create_dir_all).transpose()?;
    let file = File::create(path)?;
    // On a file system without locks, readers fall back on the heartbeat.
    let _ = file.lock();
    Ok(file)
}
