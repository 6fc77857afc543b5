//! [`Storage`] as tasks see it. They read ranges and write new files; the driver does the rest.

use std::fmt;
use std::fs::File;
use std::io::{Seek, SeekFrom};
use std::ops::Range;
use std::sync::Arc;

use anyhow::{Result, anyhow, bail};
use async_trait::async_trait;
use bytes::Bytes;
use chrono::DateTime;
use futures::stream::{self, BoxStream};
use futures::{FutureExt, StreamExt, TryStreamExt};
use lacrime_base::error::PortableError;
use object_store::path::Path;
use object_store::{
    CopyOptions, GetOptions, GetResult, GetResultPayload, ListResult, MultipartUpload, ObjectMeta,
    ObjectStore, PutMultipartOptions, PutOptions, PutPayload, PutResult, UploadPart,
};
use tokio::sync::Mutex;

use super::{ByteStream, FileWriter, Location, Storage, hdfs, local, s3};

/// Ranges of a remote file that are closer than this are fetched in one request.
const COALESCE_BYTES: u64 = 256 << 10;

impl Storage {
    pub fn object_store(&self, at: &Location) -> Result<Arc<dyn ObjectStore>> {
        Ok(Arc::new(Store { storage: self.clone(), root: at.root() }))
    }
}

/// An object store's error in the words that this module gave it.
pub fn store_error(error: object_store::Error) -> anyhow::Error {
    match PortableError::within(&error) {
        Some(ours) => ours.clone().into_error(),
        None => error.into(),
    }
}

fn carry(error: anyhow::Error) -> object_store::Error {
    object_store::Error::Generic { store: "storage", source: Box::new(PortableError::new(&error)) }
}

fn unsupported() -> object_store::Error {
    carry(anyhow!("a task's store can only read files and upload new ones"))
}

#[derive(Debug)]
struct Store {
    storage: Storage,
    root: Location,
}

impl fmt::Display for Store {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.root.fmt(f)
    }
}

enum Opened {
    Local(File),
    Hdfs(hdfs::Reader),
    S3(s3::Reader),
}

impl Store {
    /// The file and its size.
    async fn open(&self, at: &Location) -> Result<(Opened, u64)> {
        if let Some(hdfs) = self.storage.hdfs(at) {
            let reader = hdfs.open_cached(at).await?;
            let size = reader.size();
            return Ok((Opened::Hdfs(reader), size));
        }
        if let Some(bucket) = self.storage.bucket(at)? {
            let reader = bucket.open(at).await?;
            let size = reader.size();
            return Ok((Opened::S3(reader), size));
        }
        let opened = File::open(at.path())
            .and_then(|file| file.metadata().map(|metadata| (Opened::Local(file), metadata.len())));
        opened.map_err(|error| local::failure("read", at, error))
    }

    async fn get(&self, path: &Path, options: GetOptions) -> Result<GetResult> {
        let at = self.root.join(path.as_ref());
        let (opened, size) = self.open(&at).await?;
        let range = match options.range {
            _ if options.head => 0..0,
            Some(object_store::GetRange::Bounded(range)) => clip(&range, size, &at)?,
            Some(object_store::GetRange::Offset(start)) => clip(&(start..size), size, &at)?,
            Some(object_store::GetRange::Suffix(length)) => size.saturating_sub(length)..size,
            None => 0..size,
        };
        let chunks: ByteStream = match opened {
            Opened::Hdfs(reader) => reader.stream(range.clone()),
            Opened::S3(reader) => reader.stream(range.clone()),
            Opened::Local(mut file) => {
                let sought = file.seek(SeekFrom::Start(range.start));
                sought.map_err(|error| local::failure("read", &at, error))?;
                local::stream(file, at, Some(range.end - range.start))
            }
        };
        // A block list has no time, and scans take theirs from the listing.
        let last_modified = DateTime::UNIX_EPOCH;
        Ok(GetResult {
            payload: GetResultPayload::Stream(chunks.map_err(carry).boxed()),
            meta: ObjectMeta {
                location: path.clone(),
                last_modified,
                size,
                e_tag: None,
                version: None,
            },
            range,
            attributes: Default::default(),
        })
    }

    async fn get_many(&self, path: &Path, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
        let at = self.root.join(path.as_ref());
        let (opened, size) = self.open(&at).await?;
        let ranges = ranges.iter().map(|range| clip(range, size, &at));
        let ranges = ranges.collect::<Result<Vec<_>>>()?;
        match opened {
            Opened::Hdfs(reader) => {
                object_store::coalesce_ranges(&ranges, |range| reader.read(range), COALESCE_BYTES)
                    .await
            }
            Opened::S3(reader) => {
                object_store::coalesce_ranges(&ranges, |range| reader.read(range), COALESCE_BYTES)
                    .await
            }
            Opened::Local(file) => {
                let read = ranges.into_iter().map(|range| local::read_range(&file, range));
                let read: std::io::Result<_> = read.collect();
                read.map_err(|error| local::failure("read", &at, error))
            }
        }
    }
}

/// A range may end past the file, but not start there.
fn clip(range: &Range<u64>, size: u64, at: &Location) -> Result<Range<u64>> {
    let end = range.end.min(size);
    if range.start > end {
        bail!("cannot read {at}: it was cut short while being read");
    }
    Ok(range.start..end)
}

#[async_trait]
impl ObjectStore for Store {
    async fn get_opts(&self, path: &Path, options: GetOptions) -> object_store::Result<GetResult> {
        self.get(path, options).await.map_err(carry)
    }

    async fn get_ranges(
        &self,
        path: &Path,
        ranges: &[Range<u64>],
    ) -> object_store::Result<Vec<Bytes>> {
        self.get_many(path, ranges).await.map_err(carry)
    }

    async fn put_opts(
        &self,
        _: &Path,
        _: PutPayload,
        _: PutOptions,
    ) -> object_store::Result<PutResult> {
        Err(unsupported())
    }

    async fn put_multipart_opts(
        &self,
        path: &Path,
        _: PutMultipartOptions,
    ) -> object_store::Result<Box<dyn MultipartUpload>> {
        let writer = self.storage.create(&self.root.join(path.as_ref())).await.map_err(carry)?;
        Ok(Box::new(Upload(Arc::new(Mutex::new(Some(writer))))))
    }

    fn delete_stream(
        &self,
        _: BoxStream<'static, object_store::Result<Path>>,
    ) -> BoxStream<'static, object_store::Result<Path>> {
        stream::iter([Err(unsupported())]).boxed()
    }

    fn list(&self, _: Option<&Path>) -> BoxStream<'static, object_store::Result<ObjectMeta>> {
        stream::iter([Err(unsupported())]).boxed()
    }

    async fn list_with_delimiter(&self, _: Option<&Path>) -> object_store::Result<ListResult> {
        Err(unsupported())
    }

    async fn copy_opts(&self, _: &Path, _: &Path, _: CopyOptions) -> object_store::Result<()> {
        Err(unsupported())
    }
}

/// Writes straight to the file's name, one part at a time. Tasks write only in staging folders,
/// which are removed whole, so an abandoned file needs no care.
struct Upload(Arc<Mutex<Option<FileWriter>>>);

impl fmt::Debug for Upload {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("Upload")
    }
}

#[async_trait]
impl MultipartUpload for Upload {
    fn put_part(&mut self, part: PutPayload) -> UploadPart {
        let turn = Arc::clone(&self.0).try_lock_owned();
        let write = async move {
            let mut turn = turn.map_err(|_| anyhow!("the previous part is still being written"))?;
            let writer = turn.as_mut().ok_or_else(|| anyhow!("the upload has ended"))?;
            for bytes in part {
                writer.write(bytes).await?;
            }
            Ok(())
        };
        write.map(|written| written.map_err(carry)).boxed()
    }

    async fn complete(&mut self) -> object_store::Result<PutResult> {
        let writer = self.0.lock().await.take();
        let writer = writer.ok_or_else(|| carry(anyhow!("the upload has ended")))?;
        writer.close().await.map_err(carry)?;
        Ok(PutResult { e_tag: None, version: None })
    }

    async fn abort(&mut self) -> object_store::Result<()> {
        self.0.lock().await.take();
        Ok(())
    }
}
