//! Reading and writing an object's bytes, a few megabytes to a request.

use std::ops::Range;
use std::sync::Arc;

use anyhow::{Result, bail, ensure};
use bytes::Bytes;
use futures::{StreamExt, stream};
use object_store::{
    GetOptions, MultipartUpload, ObjectMeta, ObjectStore, ObjectStoreExt, PutPayloadMut,
};

use super::Bucket;
use crate::{ByteStream, IO, Location, gather};

const PART_BYTES: usize = 8 << 20;
/// A reader often wants only the start of what it asks for, so the first request is small.
const FIRST_READ_BYTES: u64 = 1 << 20;
/// An upload has at most 10,000 parts, so they grow after this many.
const SMALL_PARTS: usize = 2000;

#[derive(Clone)]
pub struct Reader {
    bucket: Arc<Bucket>,
    at: Location,
    object: ObjectMeta,
}

impl Bucket {
    pub async fn open(self: &Arc<Self>, at: &Location) -> Result<Reader> {
        let (store, path) = (self.store.clone(), at.store_path()?);
        match self.call("read", at, async move { store.head(&path).await }).await {
            Ok(object) => Ok(Reader { bucket: Arc::clone(self), at: at.clone(), object }),
            Err(_) if self.status(at).await?.is_some_and(|entry| entry.is_folder) => {
                bail!("cannot read {at}: it is a folder")
            }
            Err(error) => Err(error),
        }
    }
}

impl Reader {
    pub fn size(&self) -> u64 {
        self.object.size
    }

    /// `range` must lie within the file.
    pub fn stream(&self, range: Range<u64>) -> ByteStream {
        let first = range.start..range.end.min(range.start + FIRST_READ_BYTES);
        let starts = (first.end..range.end).step_by(PART_BYTES);
        let rest = starts.map(move |start| start..range.end.min(start + PART_BYTES as u64));
        let fetch = |reader: Reader| move |part| reader.clone().fetch(part);
        let first = stream::iter((!first.is_empty()).then_some(first)).then(fetch(self.clone()));
        first.chain(stream::iter(rest).map(fetch(self.clone())).buffered(2)).boxed()
    }

    pub fn read(&self, range: Range<u64>) -> impl Future<Output = Result<Bytes>> + use<> {
        gather(self.stream(range.clone()), (range.end - range.start) as usize)
    }

    async fn fetch(self, part: Range<u64>) -> Result<Bytes> {
        let (store, path) = (self.bucket.store.clone(), self.object.location);
        // The tag makes sure that all parts are of one version of the object.
        let options = GetOptions {
            range: Some(part.clone().into()),
            if_match: self.object.e_tag,
            ..GetOptions::default()
        };
        let get = async move { store.get_opts(&path, options).await?.bytes().await };
        let bytes = self.bucket.call("read", &self.at, get).await?;
        let is_whole = bytes.len() as u64 == part.end - part.start;
        ensure!(is_whole, "cannot read {}: it was cut short while being read", self.at);
        Ok(bytes)
    }
}

/// The object appears, or is replaced, only when the writer is closed.
pub struct Writer {
    bucket: Arc<Bucket>,
    at: Location,
    pending: PutPayloadMut,
    /// None while the file is small enough for a single request.
    upload: Option<Arc<tokio::sync::Mutex<Box<dyn MultipartUpload>>>>,
    parts: usize,
}

impl Writer {
    pub fn new(bucket: Arc<Bucket>, at: &Location) -> Writer {
        Writer { bucket, at: at.clone(), pending: PutPayloadMut::new(), upload: None, parts: 0 }
    }

    pub async fn write(&mut self, mut bytes: Bytes) -> Result<()> {
        while !bytes.is_empty() {
            let part_bytes = if self.parts < SMALL_PARTS { PART_BYTES } else { PART_BYTES * 8 };
            match part_bytes - self.pending.content_length() {
                0 => self.send_part().await?,
                room => self.pending.push(bytes.split_to(room.min(bytes.len()))),
            }
        }
        Ok(())
    }

    async fn send_part(&mut self) -> Result<()> {
        let upload = match &self.upload {
            Some(upload) => upload,
            None => {
                let (store, path) = (self.bucket.store.clone(), self.at.store_path()?);
                let start = async move { store.put_multipart(&path).await };
                self.upload
                    .insert(Arc::new(self.bucket.call("write", &self.at, start).await?.into()))
            }
        };
        let sent = upload.lock().await.put_part(std::mem::take(&mut self.pending).freeze());
        self.parts += 1;
        self.bucket.call("write", &self.at, sent).await
    }

    pub async fn close(mut self) -> Result<()> {
        let Some(upload) = self.upload.clone() else {
            let (store, path) = (self.bucket.store.clone(), self.at.store_path()?);
            let contents = std::mem::take(&mut self.pending).freeze();
            let put = async move { store.put(&path, contents).await };
            return self.bucket.call("write", &self.at, put).await.map(drop);
        };
        self.send_part().await?;
        let complete = async move { upload.lock().await.complete().await };
        self.bucket.call("write", &self.at, complete).await?;
        self.upload = None;
        Ok(())
    }
}

impl Drop for Writer {
    /// The parts of an abandoned upload would be kept, unseen and paid for.
    fn drop(&mut self) {
        if let Some(upload) = self.upload.take() {
            IO.spawn(async move { upload.lock().await.abort().await });
        }
    }
}
