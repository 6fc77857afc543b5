//! Local files, HDFS and S3 behind one interface. Nothing here knows of formats, SQL or jobs.

mod copy;
mod hdfs;
mod local;
mod location;
mod s3;
mod search;
mod store;

use std::collections::HashMap;
use std::fmt;
use std::fs::File;
use std::io::Write;
use std::ops::Range;
use std::sync::{Arc, LazyLock, Mutex, OnceLock, PoisonError};

use anyhow::{Result, bail};
use bytes::{Bytes, BytesMut};
use futures::TryStreamExt;
use futures::stream::BoxStream;
pub use lacrime_hadoop::DataNode;
use lacrime_hadoop::Site;
use tokio::runtime::Runtime;

pub use self::copy::Draft;
use self::hdfs::Hdfs;
pub use self::hdfs::{BlockMap, BlockSpread, Delegation};
pub use self::location::{Location, has_scheme};
use self::s3::Buckets;
pub use self::s3::UNFINISHED;
pub use self::search::name_matches;
pub use self::store::store_error;

pub type ByteStream = BoxStream<'static, Result<Bytes>>;

/// Sockets, checksums and lease renewals get threads of their own. Tasks keep their threads busy
/// for long, and the main runtime has heartbeats to answer.
static IO: LazyLock<Runtime> = LazyLock::new(|| {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    builder.worker_threads(cores.min(4)).thread_name("storage").enable_all();
    builder.build().expect("the system can start threads")
});

/// Hears of waits and retries that the user should not sit through in silence.
type Notices = Arc<OnceLock<Box<dyn Fn(&str) + Send + Sync>>>;

#[derive(Debug, Clone)]
pub struct Entry {
    pub location: Location,
    pub is_folder: bool,
    /// A pipe, a socket, a device or a link to nothing.
    pub is_special: bool,
    pub size: u64,
    pub modified_millis: u64,
    pub mode: u32,
    pub owner: String,
    pub group: String,
    pub replication: u32,
}

/// Cheap to clone; connects on first use. It may be called from any runtime.
#[derive(Clone)]
pub struct Storage {
    site: Arc<Site>,
    clusters: Arc<Mutex<HashMap<String, Arc<Hdfs>>>>,
    buckets: Arc<Mutex<Buckets>>,
    notices: Notices,
}

impl fmt::Debug for Storage {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("Storage")
    }
}

/// A file is complete only once [`FileWriter::close`] has succeeded.
pub struct FileWriter(Writing);

enum Writing {
    Local(File, Location),
    Hdfs(Box<hdfs::Writer>),
    S3(s3::Writer),
}

impl FileWriter {
    pub async fn write(&mut self, bytes: Bytes) -> Result<()> {
        match &mut self.0 {
            Writing::Local(file, at) => {
                file.write_all(&bytes).map_err(|error| local::failure("write", at, error))
            }
            Writing::Hdfs(writer) => writer.write(bytes).await,
            Writing::S3(writer) => writer.write(bytes).await,
        }
    }

    pub async fn close(self) -> Result<()> {
        match self.0 {
            Writing::Local(..) => Ok(()),
            Writing::Hdfs(writer) => writer.close().await,
            Writing::S3(writer) => writer.close().await,
        }
    }
}

impl Storage {
    pub fn new(site: Site) -> Storage {
        Storage {
            site: Arc::new(site),
            clusters: Arc::default(),
            buckets: Arc::default(),
            notices: Arc::default(),
        }
    }

    /// Sends notices of waits and retries to `listener` rather than to the log.
    pub fn on_notice(&self, listener: impl Fn(&str) + Send + Sync + 'static) {
        self.notices.get_or_init(|| Box::new(listener));
    }

    pub fn site(&self) -> &Site {
        &self.site
    }

    /// A path or URL as a user wrote it (`hdfs:///x` takes `fs.defaultFS`); a relative one
    /// starts at `base`, else the working folder.
    pub fn locate(&self, text: &str, base: Option<&Location>) -> Result<Location> {
        Location::parse(text, base, &self.site)
    }

    /// The user's folder in the default HDFS.
    pub fn home(&self) -> Result<Location> {
        Ok(home_in(&self.locate("hdfs:///", None)?, &self.site))
    }

    fn hdfs(&self, at: &Location) -> Option<Arc<Hdfs>> {
        let authority = at.authority().filter(|_| !at.is_s3())?;
        let mut clusters = self.clusters.lock().unwrap_or_else(PoisonError::into_inner);
        let hdfs = clusters.entry(authority.to_owned()).or_insert_with(|| {
            Arc::new(Hdfs::new(authority, Arc::clone(&self.site), Arc::clone(&self.notices)))
        });
        Some(Arc::clone(hdfs))
    }

    pub async fn status(&self, at: &Location) -> Result<Option<Entry>> {
        if let Some(bucket) = self.bucket(at)? {
            return bucket.status(at).await;
        }
        match self.hdfs(at) {
            Some(hdfs) => hdfs.status(at).await,
            None => local::status(at).map_err(|error| local::failure("look at", at, error)),
        }
    }

    /// A folder's entries, sorted by name.
    pub async fn list(&self, folder: &Location) -> Result<Vec<Entry>> {
        let mut entries = match (self.hdfs(folder), self.bucket(folder)?) {
            (Some(hdfs), _) => hdfs.list(folder).await?,
            (_, Some(bucket)) => bucket.list_finished(folder).await?,
            _ => local::list(folder).map_err(|error| local::failure("list", folder, error))?,
        };
        entries.sort_by(|one, other| one.location.cmp(&other.location));
        Ok(entries)
    }

    pub async fn read(&self, file: &Location) -> Result<Bytes> {
        gather(self.read_stream(file).await?, 0).await
    }

    /// The size of a file or of all under a folder, and the space that it takes with its replicas
    /// or its parity.
    pub async fn usage(&self, entry: &Entry) -> Result<(u64, u64)> {
        if let Some(hdfs) = self.hdfs(&entry.location) {
            return hdfs.usage(&entry.location).await;
        }
        let size = match entry.is_folder {
            true => self.walk(&entry.location).await?.iter().map(|file| file.size).sum(),
            false => entry.size,
        };
        Ok((size, size))
    }

    /// For a log that may be open for writing: the part of `range` that can be read at this
    /// moment, which in HDFS leaves out the open block.
    pub async fn read_growing(&self, file: &Location, range: Range<u64>) -> Result<Bytes> {
        let Some(hdfs) = self.hdfs(file) else { return self.read_range(file, range).await };
        hdfs.open_growing(file)
            .await
            .map(|reader| reader.read(within(&range, reader.size())))?
            .await
    }

    /// The part of `range` that lies within the file.
    pub async fn read_range(&self, file: &Location, range: Range<u64>) -> Result<Bytes> {
        let within = |size: u64| within(&range, size);
        if let Some(bucket) = self.bucket(file)? {
            return bucket.open(file).await.map(|reader| reader.read(within(reader.size())))?.await;
        }
        let Some(hdfs) = self.hdfs(file) else {
            let read = File::open(file.path())
                .and_then(|opened| local::read_range(&opened, within(opened.metadata()?.len())));
            return read.map_err(|error| local::failure("read", file, error));
        };
        hdfs.open(file).await.map(|reader| reader.read(within(reader.size())))?.await
    }

    pub async fn read_stream(&self, file: &Location) -> Result<ByteStream> {
        if let Some(bucket) = self.bucket(file)? {
            return bucket.open(file).await.map(|reader| reader.stream(0..reader.size()));
        }
        match self.hdfs(file) {
            Some(hdfs) => {
                let reader = hdfs.open(file).await?;
                Ok(reader.stream(0..reader.size()))
            }
            None => match File::open(file.path()) {
                Ok(opened) => Ok(local::stream(opened, file.clone(), None)),
                Err(error) => Err(local::failure("read", file, error)),
            },
        }
    }

    /// Makes missing parents, and replaces an existing file.
    pub async fn create(&self, file: &Location) -> Result<FileWriter> {
        if let Some(bucket) = self.bucket(file)? {
            return Ok(FileWriter(Writing::S3(s3::Writer::new(bucket, file))));
        }
        Ok(FileWriter(match self.hdfs(file) {
            Some(hdfs) => Writing::Hdfs(Box::new(hdfs.create(file).await?)),
            None => match local::create(file) {
                Ok(created) => Writing::Local(created, file.clone()),
                Err(error) => return Err(local::failure("create", file, error)),
            },
        }))
    }

    /// The file must exist.
    pub async fn append(&self, file: &Location) -> Result<FileWriter> {
        if file.is_s3() {
            bail!("cannot append to {file}: S3 only replaces whole files");
        }
        Ok(FileWriter(match self.hdfs(file) {
            Some(hdfs) => Writing::Hdfs(Box::new(hdfs.append(file).await?)),
            None => match File::options().append(true).open(file.path()) {
                Ok(opened) => Writing::Local(opened, file.clone()),
                Err(error) => return Err(local::failure("append to", file, error)),
            },
        }))
    }

    /// Makes missing parents too; an existing folder is no error.
    pub async fn make_folder(&self, folder: &Location) -> Result<()> {
        if let Some(bucket) = self.bucket(folder)? {
            return bucket.make_folder(folder).await;
        }
        match self.hdfs(folder) {
            Some(hdfs) => hdfs.make_folder(folder).await,
            None => std::fs::create_dir_all(folder.path())
                .map_err(|error| local::failure("create", folder, error)),
        }
    }

    /// S3 has no modes, so there it does nothing.
    pub async fn set_mode(&self, at: &Location, mode: u32) -> Result<()> {
        match self.hdfs(at) {
            Some(hdfs) => hdfs.set_mode(at, mode).await,
            None if at.is_s3() => Ok(()),
            None => local::set_mode(at, mode).map_err(|error| local::failure("change", at, error)),
        }
    }

    /// S3 sets the times itself, so there it does nothing.
    pub async fn set_modified(&self, at: &Location, millis: u64) -> Result<()> {
        match self.hdfs(at) {
            Some(hdfs) => hdfs.set_modified(at, millis).await,
            None if at.is_s3() => Ok(()),
            None => {
                local::set_modified(at, millis).map_err(|error| local::failure("change", at, error))
            }
        }
    }

    /// Atomic, except in S3, which copies and then removes. `to` is the new name itself, and its folder must exist.
    pub async fn rename(&self, from: &Location, to: &Location, replace: bool) -> Result<()> {
        if !from.shares_file_system(to) {
            bail!("cannot move {from} to {to}: they are in different file systems");
        }
        if let Some(bucket) = self.bucket(from)? {
            return bucket.rename(from, to, replace).await;
        }
        match self.hdfs(from) {
            Some(hdfs) => hdfs.rename(from, to, replace).await,
            None => local::rename(from, to, replace)
                .map_err(|error| local::failure(&format!("move {from} to"), to, error)),
        }
    }

    /// Swaps two existing names in one step, if the file system can; HDFS and S3 cannot.
    pub fn exchange(&self, one: &Location, other: &Location) -> bool {
        one.as_local().is_some() && other.as_local().is_some() && local::exchange(one, other)
    }

    /// Recursive; what is not there is no error.
    pub async fn remove(&self, at: &Location) -> Result<()> {
        if let Some(bucket) = self.bucket(at)? {
            return bucket.remove(at).await;
        }
        match self.hdfs(at) {
            Some(hdfs) => hdfs.remove(at).await,
            None => local::remove(at).map_err(|error| local::failure("remove", at, error)),
        }
    }

    /// Moves to the user's trash and says where, or does nothing if there is no trash.
    pub async fn trash(&self, at: &Location) -> Result<Option<Location>> {
        match self.hdfs(at) {
            Some(hdfs) => hdfs.trash(at).await,
            None => Ok(None),
        }
    }
}

fn home_in(root: &Location, site: &Site) -> Location {
    root.join(site.get("dfs.user.home.dir.prefix").unwrap_or("/user")).join(site.user())
}

fn within(range: &Range<u64>, size: u64) -> Range<u64> {
    range.start.min(range.end).min(size)..range.end.min(size)
}

/// Joins a stream's chunks; a lone chunk is not copied.
async fn gather(mut chunks: ByteStream, expected: usize) -> Result<Bytes> {
    let first = chunks.try_next().await?.unwrap_or_default();
    let Some(second) = chunks.try_next().await? else { return Ok(first) };
    let mut whole = BytesMut::with_capacity(expected);
    whole.extend_from_slice(&first);
    whole.extend_from_slice(&second);
    while let Some(chunk) = chunks.try_next().await? {
        whole.extend_from_slice(&chunk);
    }
    Ok(whole.freeze())
}
