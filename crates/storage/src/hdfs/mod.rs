//! One HDFS, through `hdfs-native`: deadlines, retries, and errors that say what to do.

mod blocks;
mod call;
mod connect;
mod errors;
mod modes;
mod read;
mod tokens;
mod trash;
mod write;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use futures::FutureExt;
use hdfs_native::HdfsError;
use hdfs_native::client::FileStatus;
use lacrime_hadoop::Site;
use tokio::sync::Mutex;
use tokio_util::task::AbortOnDropHandle;

pub use self::blocks::{BlockMap, BlockSpread};
use self::call::Call;
use self::connect::Clients;
pub use self::read::Reader;
pub use self::tokens::Delegation;
pub use self::write::Writer;
use super::{Entry, IO, Location, Notices};

pub struct Hdfs {
    authority: String,
    site: Arc<Site>,
    notices: Notices,
    /// None until the first call, and again after a failover.
    clients: Mutex<Option<Clients>>,
    has_answered: AtomicBool,
    /// When a write last failed on a DataNode.
    failed_write: std::sync::Mutex<Option<Instant>>,
    readers: read::Cache,
}

impl Hdfs {
    pub fn new(authority: &str, site: Arc<Site>, notices: Notices) -> Hdfs {
        Hdfs {
            authority: authority.to_owned(),
            site,
            notices,
            clients: Mutex::default(),
            has_answered: AtomicBool::new(false),
            failed_write: std::sync::Mutex::default(),
            readers: read::Cache::default(),
        }
    }

    fn notice(&self, message: &str) {
        match self.notices.get() {
            Some(listener) => listener(message),
            None => tracing::warn!("{message}"),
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
            let status = async move { client.native.get_file_info(&path).await };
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
        let call: Call<_> = Box::new(|client, path| {
            async move { client.native.list_status(&path, false).await }.boxed()
        });
        let statuses = self.call(folder, call).await;
        let statuses = statuses.map_err(|error| self.failure("list", folder, error))?;
        if statuses.first().is_some_and(|status| status.path == folder.path()) {
            bail!("cannot list {folder}: it is a file");
        }
        Ok(statuses.into_iter().map(|status| self.entry(status)).collect())
    }

    /// The size of a file or of all under a folder, and the space that it takes on the DataNodes.
    pub async fn usage(&self, at: &Location) -> Result<(u64, u64)> {
        let call: Call<_> = Box::new(|client, path| {
            async move { client.native.get_content_summary(&path).await }.boxed()
        });
        let summary =
            self.call(at, call).await.map_err(|error| self.failure("measure", at, error))?;
        Ok((summary.length, summary.space_consumed))
    }

    pub async fn make_folder(&self, folder: &Location) -> Result<()> {
        let umask = modes::umask(&self.site)?;
        let call: Call<_> = Box::new(move |client, path| {
            async move { client.name_node.make_folder(&path, umask).await.map_err(errors::from_ipc) }
                .boxed()
        });
        self.call(folder, call).await.map_err(|error| self.failure("create", folder, error))
    }

    pub async fn set_mode(&self, at: &Location, mode: u32) -> Result<()> {
        let call: Call<_> = Box::new(move |client, path| {
            async move { client.native.set_permission(&path, mode).await }.boxed()
        });
        self.call(at, call).await.map_err(|error| self.failure("change", at, error))
    }

    pub async fn set_modified(&self, at: &Location, millis: u64) -> Result<()> {
        // The NameNode reads this as -1, which leaves the access time alone.
        const UNCHANGED: u64 = u64::MAX;
        let call: Call<_> = Box::new(move |client, path| {
            async move { client.native.set_times(&path, millis, UNCHANGED).await }.boxed()
        });
        self.call(at, call).await.map_err(|error| self.failure("change", at, error))
    }

    pub async fn rename(&self, from: &Location, to: &Location, replace: bool) -> Result<()> {
        let new_path = to.path().to_owned();
        let call: Call<_> = Box::new(move |client, path| {
            let new_path = new_path.clone();
            async move { client.native.rename(&path, &new_path, replace).await }.boxed()
        });
        let result = self.call(from, call).await;
        self.readers.clear();
        result.map_err(|error| self.failure(&format!("move {from} to"), to, error))
    }

    pub async fn remove(&self, at: &Location) -> Result<()> {
        let call: Call<_> = Box::new(|client, path| {
            async move { client.native.delete(&path, true).await.map(drop) }.boxed()
        });
        let result = self.call(at, call).await;
        self.readers.clear();
        result.map_err(|error| self.failure("remove", at, error))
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
