//! One HDFS, through `hdfs-native`: deadlines, retries, and errors that say what to do.

mod connect;
mod errors;
mod read;
mod write;

use std::io::ErrorKind;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use futures::FutureExt;
use futures::future::BoxFuture;
use hdfs_native::client::FileStatus;
use hdfs_native::{Client, HdfsError};
use lacrime_hadoop::Site;
use tokio::runtime::Runtime;
use tokio::sync::OnceCell;
use tokio_util::task::AbortOnDropHandle;

pub use self::read::Reader;
pub use self::write::Writer;
use super::{Entry, Location, Notices};

/// How long a NameNode that starts or restarts is waited for.
const START_UP_WAIT: Duration = Duration::from_secs(45);
/// An address that never answered is likely wrong; one that did is likely just busy.
const FIRST_ANSWER_WAIT: Duration = Duration::from_secs(10);
const ANSWER_WAIT: Duration = Duration::from_secs(120);

/// Sockets, checksums and lease renewals get threads of their own. Tasks keep their threads busy
/// for long, and the main runtime has heartbeats to answer.
static IO: LazyLock<Runtime> = LazyLock::new(|| {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    builder.worker_threads(cores.min(4)).thread_name("hdfs").enable_all();
    builder.build().expect("the system can start threads")
});

type Call<T> =
    Box<dyn Fn(Client, String) -> BoxFuture<'static, hdfs_native::Result<T>> + Send + Sync>;

pub struct Hdfs {
    authority: String,
    site: Arc<Site>,
    notices: Notices,
    client: OnceCell<Client>,
    has_answered: AtomicBool,
    readers: read::Cache,
}

impl Hdfs {
    pub fn new(authority: &str, site: Arc<Site>, notices: Notices) -> Hdfs {
        Hdfs {
            authority: authority.to_owned(),
            site,
            notices,
            client: OnceCell::new(),
            has_answered: AtomicBool::new(false),
            readers: read::Cache::default(),
        }
    }

    fn notice(&self, message: &str) {
        match self.notices.get() {
            Some(listener) => listener(message),
            None => tracing::warn!("{message}"),
        }
    }

    /// Makes one NameNode call about `at`, waiting out a start-up.
    async fn call<T: Send + 'static>(
        &self,
        at: &Location,
        call: Call<T>,
    ) -> hdfs_native::Result<T> {
        let client = self.client.get_or_try_init(|| connect::client(&self.authority, &self.site));
        let client = client.await?;
        let mut waiting_since = None;
        loop {
            let has_answered = self.has_answered.load(Ordering::Relaxed);
            let is_patient =
                has_answered || connect::is_highly_available(&self.authority, &self.site);
            let limit = if is_patient { ANSWER_WAIT } else { FIRST_ANSWER_WAIT };
            let attempt = call(client.clone(), at.path().to_owned());
            let result = on_io_threads(async move {
                let answer = tokio::time::timeout(limit, attempt).await;
                answer.unwrap_or_else(|_| Err(HdfsError::IOError(ErrorKind::TimedOut.into())))
            });
            let error = match result.await {
                Ok(value) => {
                    self.has_answered.store(true, Ordering::Relaxed);
                    return Ok(value);
                }
                Err(error) => error,
            };
            let Some(reason) = errors::passing(&error, has_answered) else { return Err(error) };
            let since = waiting_since.get_or_insert_with(|| {
                self.notice(&format!("{reason}; waiting up to {} s", START_UP_WAIT.as_secs()));
                Instant::now()
            });
            if since.elapsed() > START_UP_WAIT {
                return Err(error);
            }
            pause(Duration::from_millis(500)).await;
        }
    }

    fn entry(&self, status: FileStatus) -> Entry {
        Entry {
            location: Location::hdfs(&self.authority, &status.path),
            is_folder: status.isdir,
            is_special: false,
            size: status.length as u64,
            modified_millis: status.modification_time,
            mode: u32::from(status.permission) & 0o7777,
            owner: status.owner,
            group: status.group,
            replication: status.replication.unwrap_or(0),
        }
    }

    pub async fn status(&self, at: &Location) -> Result<Option<Entry>> {
        let call: Call<_> = Box::new(|client, path| {
            let status = async move { client.get_file_info(&path).await };
            status
                .map(|status| match status {
                    Err(error) if errors::is_absent(&error) => Ok(None),
                    other => other.map(Some),
                })
                .boxed()
        });
        match self.call(at, call).await {
            Ok(status) => Ok(status.map(|status| self.entry(status))),
            Err(error) => Err(self.failure("look at", at, error)),
        }
    }

    pub async fn list(&self, folder: &Location) -> Result<Vec<Entry>> {
        let call: Call<_> =
            Box::new(|client, path| async move { client.list_status(&path, false).await }.boxed());
        let statuses = self.call(folder, call).await;
        let statuses = statuses.map_err(|error| self.failure("list", folder, error))?;
        if statuses.first().is_some_and(|status| status.path == folder.path()) {
            bail!("cannot list {folder}: it is a file");
        }
        Ok(statuses.into_iter().map(|status| self.entry(status)).collect())
    }

    /// The mode that Hadoop's own client would give.
    fn masked(&self, mode: u32) -> u32 {
        let mask = self.site.get("fs.permissions.umask-mode");
        mode & !mask.and_then(|mask| u32::from_str_radix(mask.trim(), 8).ok()).unwrap_or(0o022)
    }

    pub async fn make_folder(&self, folder: &Location) -> Result<()> {
        let mode = self.masked(0o777);
        let call: Call<_> = Box::new(move |client, path| {
            async move { client.mkdirs(&path, mode, true).await }.boxed()
        });
        self.call(folder, call).await.map_err(|error| self.failure("create", folder, error))
    }

    pub async fn set_mode(&self, at: &Location, mode: u32) -> Result<()> {
        let call: Call<_> = Box::new(move |client, path| {
            async move { client.set_permission(&path, mode).await }.boxed()
        });
        self.call(at, call).await.map_err(|error| self.failure("change", at, error))
    }

    pub async fn set_modified(&self, at: &Location, millis: u64) -> Result<()> {
        // The NameNode reads this as -1, which leaves the access time alone.
        const UNCHANGED: u64 = u64::MAX;
        let call: Call<_> = Box::new(move |client, path| {
            async move { client.set_times(&path, millis, UNCHANGED).await }.boxed()
        });
        self.call(at, call).await.map_err(|error| self.failure("change", at, error))
    }

    pub async fn rename(&self, from: &Location, to: &Location, replace: bool) -> Result<()> {
        let new_path = to.path().to_owned();
        let call: Call<_> = Box::new(move |client, path| {
            let new_path = new_path.clone();
            async move { client.rename(&path, &new_path, replace).await }.boxed()
        });
        let result = self.call(from, call).await;
        self.readers.clear();
        result.map_err(|error| self.failure(&format!("move {from} to"), to, error))
    }

    pub async fn remove(&self, at: &Location) -> Result<()> {
        let call: Call<_> = Box::new(|client, path| {
            async move { client.delete(&path, true).await.map(drop) }.boxed()
        });
        let result = self.call(at, call).await;
        self.readers.clear();
        result.map_err(|error| self.failure("remove", at, error))
    }

    pub async fn trash(&self, at: &Location) -> Result<Option<Location>> {
        let call: Call<_> =
            Box::new(|client, path| async move { client.trash(&path).await }.boxed());
        match self.call(at, call).await {
            Ok(moved) => Ok(moved.map(|path| Location::hdfs(&self.authority, &path))),
            Err(HdfsError::TrashNotEnabled) => Ok(None),
            Err(error) => Err(self.failure("move to the trash", at, error)),
        }
    }
}

/// Also turns a panic of `hdfs-native`, which unwraps bytes from the network, into an error.
async fn on_io_threads<T: Send + 'static>(
    work: impl Future<Output = hdfs_native::Result<T>> + Send + 'static,
) -> hdfs_native::Result<T> {
    let ended = AbortOnDropHandle::new(IO.spawn(work)).await;
    ended.unwrap_or_else(|panic| Err(HdfsError::OperationFailed(panic.to_string())))
}

/// Sleeps without needing a timer in the caller's runtime.
fn pause(duration: Duration) -> tokio::time::Sleep {
    let _inside = IO.enter();
    tokio::time::sleep(duration)
}
