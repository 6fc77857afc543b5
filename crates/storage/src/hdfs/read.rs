//! Reading ranges of a file from one list of its blocks, whichever DataNodes are left.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use bytes::Bytes;
use futures::stream::{self, BoxStream};
use futures::{FutureExt, StreamExt};
use hdfs_native::file::FileReader;

use super::{Call, Hdfs, errors, pause};
use crate::{ByteStream, Location, gather};

/// Long enough for the splits of a scan to share a block list.
const CACHE_LIFE: Duration = Duration::from_secs(30);
const CACHED_FILES: usize = 1024;
/// Long enough for a writer that opens a file only to append a few lines.
const CLOSE_WAIT: Duration = Duration::from_secs(2);
const CLOSE_POLL: Duration = Duration::from_millis(50);

#[derive(Default)]
pub struct Cache(Mutex<HashMap<Location, (Instant, Arc<FileReader>)>>);

impl Cache {
    fn lock(&self) -> MutexGuard<'_, HashMap<Location, (Instant, Arc<FileReader>)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn get(&self, at: &Location) -> Option<Arc<FileReader>> {
        let files = self.lock();
        let fresh = files.get(at).filter(|(opened, _)| opened.elapsed() < CACHE_LIFE);
        fresh.map(|(_, blocks)| Arc::clone(blocks))
    }

    fn put(&self, at: &Location, blocks: &Arc<FileReader>) {
        let mut files = self.lock();
        if files.len() >= CACHED_FILES {
            files.clear();
        }
        files.insert(at.clone(), (Instant::now(), Arc::clone(blocks)));
    }

    pub fn clear(&self) {
        self.lock().clear();
    }
}

#[derive(Clone)]
pub struct Reader {
    hdfs: Arc<Hdfs>,
    at: Location,
    blocks: Arc<FileReader>,
}

impl Hdfs {
    /// Refuses a file that a writer holds open. The library would silently leave out the whole of
    /// its last block, even bytes that were there before an append.
    pub async fn open(self: &Arc<Self>, at: &Location) -> Result<Reader> {
        let began = Instant::now();
        loop {
            let call: Call<_> = Box::new(|client, path| {
                async move {
                    let (blocks, length) =
                        tokio::join!(client.native.read(&path), client.name_node.length(&path));
                    Ok((blocks?, length.map_err(errors::from_ipc)?))
                }
                .boxed()
            });
            let opened = self.call(at, call).await;
            let (blocks, length) = opened.map_err(|error| self.failure("read", at, error))?;
            let size = blocks.file_length() as u64;
            if length.is_some_and(|length| !length.has_open_block && length.bytes == size) {
                let blocks = Arc::new(blocks);
                self.readers.put(at, &blocks);
                return Ok(Reader { hdfs: Arc::clone(self), at: at.clone(), blocks });
            }
            if began.elapsed() > CLOSE_WAIT {
                bail!(
                    "cannot read {at}: it is open for writing, and lacrime cannot read the end of \
                     such a file. Wait until its writer has closed it; if that writer has died, \
                     run `hdfs debug recoverLease -path` on the file"
                );
            }
            pause(CLOSE_POLL).await;
        }
    }

    /// The complete blocks of a file that may be open for writing.
    pub async fn open_growing(self: &Arc<Self>, at: &Location) -> Result<Reader> {
        let call: Call<_> =
            Box::new(|client, path| async move { client.native.read(&path).await }.boxed());
        let blocks = self.call(at, call).await.map_err(|error| self.failure("read", at, error))?;
        Ok(Reader { hdfs: Arc::clone(self), at: at.clone(), blocks: Arc::new(blocks) })
    }

    pub async fn open_cached(self: &Arc<Self>, at: &Location) -> Result<Reader> {
        match self.readers.get(at) {
            Some(blocks) => Ok(Reader { hdfs: Arc::clone(self), at: at.clone(), blocks }),
            None => self.open(at).await,
        }
    }
}

impl Reader {
    pub fn size(&self) -> u64 {
        self.blocks.file_length() as u64
    }

    /// `range` must lie within the file.
    pub fn stream(&self, range: Range<u64>) -> ByteStream {
        let packets = self.packets(&range);
        let reading = Reading { reader: self.clone(), packets, left: range, may_retry: true };
        stream::try_unfold(reading, Reading::next).boxed()
    }

    pub fn read(&self, range: Range<u64>) -> impl Future<Output = Result<Bytes>> + use<> {
        gather(self.stream(range.clone()), (range.end - range.start) as usize)
    }

    fn packets(&self, range: &Range<u64>) -> BoxStream<'static, hdfs_native::Result<Bytes>> {
        let length = range.end - range.start;
        self.blocks.read_range_stream(range.start as usize, length as usize).boxed()
    }
}

struct Reading {
    reader: Reader,
    packets: BoxStream<'static, hdfs_native::Result<Bytes>>,
    left: Range<u64>,
    may_retry: bool,
}

impl Reading {
    async fn next(mut self) -> Result<Option<(Bytes, Reading)>> {
        while !self.left.is_empty() {
            let Reader { hdfs, at, .. } = &self.reader;
            let error = match self.packets.next().await {
                Some(Ok(packet)) => {
                    self.left.start += packet.len() as u64;
                    self.may_retry = true;
                    return Ok(Some((packet, self)));
                }
                Some(Err(error)) => error,
                None => bail!("cannot read {at}: its blocks hold less than its length"),
            };
            if !(self.may_retry && errors::is_transfer(&error)) {
                return Err(hdfs.transfer_failure("read", at, error));
            }
            // The client has tried each replica that it knew of, but they may have moved since.
            let reopened = hdfs.open(at).await?;
            if reopened.size() != self.reader.size() {
                bail!("cannot read {at}: it was replaced while being read; run again");
            }
            self.packets = reopened.packets(&self.left);
            (self.reader, self.may_retry) = (reopened, false);
        }
        Ok(None)
    }
}
