//! One S3 bucket as a file system. As for Hadoop, a folder is what the keys under it have in
//! common, or an empty object whose key ends in a slash.

mod buckets;
mod errors;
mod settings;
mod transfer;

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use futures::{StreamExt, TryStreamExt, stream};
use lacrime_hadoop::Site;
use object_store::aws::{AmazonS3, AwsAuthorizer};
use object_store::client::{HttpClient, HttpConnector, HttpRequestBody, ReqwestConnector};
use object_store::list::{PaginatedListOptions, PaginatedListStore};
use object_store::{ClientOptions, ObjectMeta, ObjectStore, ObjectStoreExt, RetryConfig};
use tokio_util::task::AbortOnDropHandle;

pub use self::buckets::Buckets;
use self::settings::Settings;
pub use self::transfer::{Reader, Writer};
use super::{Entry, IO, Location};

/// While a folder holds a file of this name, a write is changing it, and it cannot be listed.
pub const UNFINISHED: &str = "_lacrime_unfinished";
/// What that file holds while a folder is moved in. It tells a later write to remove the folder.
const UNFINISHED_MOVE: &[u8] = br#"{"is_new_target": true}"#;
const CALLS_AT_ONCE: usize = 16;
/// S3 copies no larger object in one request.
const MAX_COPY_BYTES: u64 = 5 << 30;

pub struct Bucket {
    root: Location,
    url: String,
    region: String,
    is_anonymous: bool,
    store: AmazonS3,
    /// For keys that end in a slash, which `store` cannot name.
    http: HttpClient,
}

impl Bucket {
    pub fn new(root: Location, site: &Site) -> Result<Bucket> {
        let Settings { builder, url, region, is_anonymous } =
            Settings::of(root.authority().unwrap_or_default(), site)?;
        let options = ClientOptions::new()
            .with_allow_http(url.starts_with("http://"))
            .with_timeout(Duration::from_secs(300));
        let retry_timeout = Duration::from_secs(60);
        let retry = RetryConfig { max_retries: 6, retry_timeout, ..RetryConfig::default() };
        let http = ReqwestConnector::default().connect(&options)?;
        let store = builder.with_client_options(options).with_retry(retry).build()?;
        Ok(Bucket { root, url, region, is_anonymous, store, http })
    }

    /// Runs a request on the storage threads, and words its error.
    async fn call<T: Send + 'static>(
        &self,
        doing: &str,
        at: &Location,
        request: impl Future<Output = object_store::Result<T>> + Send + 'static,
    ) -> Result<T> {
        let ended = AbortOnDropHandle::new(IO.spawn(request)).await;
        let answer = ended.map_err(|_| anyhow!("cannot {doing} {at}: the S3 client crashed"))?;
        answer.map_err(|error| self.failure(doing, at, error))
    }

    fn entry(&self, location: Location, file: Option<&ObjectMeta>) -> Entry {
        Entry {
            location,
            is_folder: file.is_none(),
            is_special: false,
            size: file.map_or(0, |file| file.size),
            modified_millis: file.map_or(0, |file| file.last_modified.timestamp_millis() as u64),
            mode: if file.is_none() { 0o755 } else { 0o644 },
            owner: "-".to_owned(),
            group: "-".to_owned(),
            replication: 1,
        }
    }

    pub async fn status(&self, at: &Location) -> Result<Option<Entry>> {
        let (store, path, is_root) = (self.store.clone(), at.store_path()?, at.parent().is_none());
        let look = async move {
            let file = match is_root {
                true => None,
                false => Some(store.head(&path).await),
            };
            let refusal = match file {
                Some(Ok(file)) if file.size > 0 => return Ok(Some(Some(file))),
                Some(Err(object_store::Error::NotFound { .. })) | None => Ok(None),
                Some(other) => other.map(Some),
            };
            // Some servers answer for a folder as for an empty file. A refused HEAD has no body,
            // so the listing's error is also the more telling one.
            let prefix = (!is_root).then(|| format!("{path}/"));
            let options = PaginatedListOptions {
                max_keys: Some(1),
                delimiter: Some("/".into()),
                ..Default::default()
            };
            let found = store.list_paginated(prefix.as_deref(), options).await?.result;
            if is_root || !found.objects.is_empty() || !found.common_prefixes.is_empty() {
                return Ok(Some(None));
            }
            Ok(refusal?.map(Some))
        };
        let found = self.call("look at", at, look).await?;
        Ok(found.map(|file| self.entry(at.clone(), file.as_ref())))
    }

    async fn list(&self, folder: &Location) -> Result<Vec<Entry>> {
        let (store, path) = (self.store.clone(), folder.store_path()?);
        let listing = async move { store.list_with_delimiter(Some(&path)).await };
        let found = self.call("list", folder, listing).await?;
        let folders = found.common_prefixes.iter().map(|path| (path, None));
        let files = found.objects.iter().map(|file| (&file.location, Some(file)));
        let root = folder.root();
        let entries =
            folders.chain(files).map(|(path, file)| self.entry(root.join(path.as_ref()), file));
        // The folder's own marker is listed too.
        Ok(entries.filter(|entry| entry.location != *folder).collect())
    }

    /// Refuses a folder that a write is changing, as its files are then neither the old set nor
    /// the new one.
    pub async fn list_finished(&self, folder: &Location) -> Result<Vec<Entry>> {
        let entries = self.list(folder).await?;
        if entries.iter().any(|entry| entry.location.name() == UNFINISHED) {
            bail!(
                "a write to {folder} is unfinished. Wait for it; if it was killed, the next write \
                 there first makes the folder whole again"
            );
        }
        // A folder with no keys is not an error, because some servers list one that was emptied.
        if entries.is_empty() && self.status(folder).await?.is_some_and(|entry| !entry.is_folder) {
            bail!("cannot list {folder}: it is a file");
        }
        Ok(entries)
    }

    /// `top` and all under it, each folder before its contents.
    async fn tree(&self, top: Entry) -> Result<Vec<Entry>> {
        let (mut found, mut listed) = (vec![top], 0);
        while listed < found.len() {
            let folders = found[listed..].iter().filter(|entry| entry.is_folder);
            let listings: Vec<_> = folders.map(|folder| self.list(&folder.location)).collect();
            let below = stream::iter(listings).buffered(CALLS_AT_ONCE).try_concat().await?;
            listed = found.len();
            found.extend(below);
        }
        Ok(found)
    }

    pub async fn make_folder(&self, folder: &Location) -> Result<()> {
        match self.status(folder).await? {
            Some(entry) if entry.is_folder => Ok(()),
            Some(_) => bail!("cannot create {folder}: a file is where a folder is needed"),
            None => self.change_marker(http::Method::PUT, "create", folder).await,
        }
    }

    async fn change_marker(
        &self,
        method: http::Method,
        doing: &str,
        folder: &Location,
    ) -> Result<()> {
        let escape = |byte: u8| match byte.is_ascii_alphanumeric() || b"-._~/".contains(&byte) {
            true => char::from(byte).to_string(),
            false => format!("%{byte:02X}"),
        };
        let url = format!("{}{}/", self.url, folder.path().bytes().map(escape).collect::<String>());
        let request = http::Request::builder().method(method).uri(url).header("content-length", 0);
        let mut request = request.body(HttpRequestBody::empty())?;
        let (store, http, region) = (self.store.clone(), self.http.clone(), self.region.clone());
        let is_anonymous = self.is_anonymous;
        let send = async move {
            let failed = |source| object_store::Error::Generic { store: "S3", source };
            if !is_anonymous {
                let key = store.credentials().get_credential().await?;
                AwsAuthorizer::new(&key, "s3", &region).authorize(&mut request, None);
            }
            let status =
                http.execute(request).await.map_err(|error| failed(error.into()))?.status();
            match status.is_success() {
                true => Ok(()),
                false => Err(failed(format!("status code: {status}").into())),
            }
        };
        self.call(doing, folder, send).await
    }

    /// Copies one file within the bucket, and gives its size.
    pub async fn copy(self: &Arc<Self>, from: &Location, to: &Location) -> Result<u64> {
        let source = self.open(from).await?;
        if source.size() <= MAX_COPY_BYTES {
            let (store, old, new) = (self.store.clone(), from.store_path()?, to.store_path()?);
            self.call("write", to, async move { store.copy(&old, &new).await }).await?;
            return Ok(source.size());
        }
        let (mut chunks, mut writer) =
            (source.stream(0..source.size()), Writer::new(Arc::clone(self), to));
        while let Some(chunk) = chunks.try_next().await? {
            writer.write(chunk).await?;
        }
        writer.close().await.map(|()| source.size())
    }

    /// Nothing is removed until everything has been copied, and until then a new folder cannot be
    /// listed.
    pub async fn rename(
        self: &Arc<Self>,
        from: &Location,
        to: &Location,
        replace: bool,
    ) -> Result<()> {
        let Some(top) = self.status(from).await? else {
            bail!("cannot move {from} to {to}: it does not exist");
        };
        if from.contains(&from.root().join(to.path())) {
            bail!("cannot move {from} into itself");
        }
        if self.status(to).await?.is_some_and(|old| !replace || old.is_folder || top.is_folder) {
            bail!("cannot move {from} to {to}: the new name is taken");
        }
        let tree = self.tree(top).await?;
        let has_journal = tree.iter().any(|entry| entry.location == from.join(UNFINISHED));
        let marker = (tree[0].is_folder && !has_journal).then(|| to.join(UNFINISHED));
        if let Some(marker) = &marker {
            let mut writer = Writer::new(Arc::clone(self), marker);
            writer.write(UNFINISHED_MOVE.into()).await?;
            writer.close().await?;
        }
        let mut copies = Vec::new();
        for entry in &tree {
            let new = to.join(entry.location.relative_to(from).unwrap_or_default());
            copies.push(async move {
                match entry.is_folder {
                    true => self.change_marker(http::Method::PUT, "create", &new).await,
                    false => self.copy(&entry.location, &new).await.map(drop),
                }
            });
        }
        stream::iter(copies).buffered(CALLS_AT_ONCE).try_collect::<()>().await?;
        if let Some(marker) = &marker {
            self.remove(marker).await?;
        }
        self.remove_tree(from, &tree).await
    }

    pub async fn remove(&self, at: &Location) -> Result<()> {
        let Some(top) = self.status(at).await? else { return Ok(()) };
        self.remove_tree(at, &self.tree(top).await?).await
    }

    async fn remove_tree(&self, top: &Location, tree: &[Entry]) -> Result<()> {
        let files = tree.iter().filter(|entry| !entry.is_folder);
        let paths: Vec<_> = files.map(|file| file.location.store_path()).collect::<Result<_>>()?;
        let removals = self.store.delete_stream(stream::iter(paths.into_iter().map(Ok)).boxed());
        self.call("remove", top, removals.try_collect::<Vec<_>>()).await?;
        for folder in
            tree.iter().rev().filter(|entry| entry.is_folder && entry.location != self.root)
        {
            self.change_marker(http::Method::DELETE, "remove", &folder.location).await?;
        }
        Ok(())
    }
}
