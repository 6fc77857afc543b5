//! Puts the files of a write in place, so that a reader sees all of them or none.
//!
//! For a target `DIR/NAME`:
//!
//! ```text
//! DIR/.NAME.staging-RUN/attempts/   what tasks write, failed attempts included
//! DIR/.NAME.staging-RUN/ready/      the accepted files under their final names, and _SUCCESS
//! DIR/.NAME.replaced/               the old target, between the two renames of an overwrite
//! DIR/.NAME.updating-RUN/           the target while it is changed in several steps (journal.rs)
//! ```
//!
//! HDFS has no locks, so a write that is about to publish first takes away the staging folders of
//! all other writes to its target. That removes what killed runs left, and makes a run that is
//! still writing there fail, instead of the two undoing each other's work.

mod in_place;
mod journal;
mod links;
mod merge;

use std::collections::BTreeSet;

use anyhow::{Context, Result, bail};
use futures::future::BoxFuture;
use futures::{FutureExt, StreamExt, TryStreamExt, stream};
use lacrime_base::invalid;
use lacrime_storage::{Location, Storage};

pub const STAGING: &str = ".staging-";
const SUCCESS: &str = "_SUCCESS";
const CALLS_AT_ONCE: usize = 16;

/// A file that a successful task attempt wrote, and where it belongs within the target.
pub struct StagedFile {
    pub attempt: String,
    pub folder: String,
    pub name: String,
}

/// What to do to a target that exists.
pub enum Change<'a> {
    /// Nothing: the target must be new.
    Create,
    Replace,
    /// Add the files, and drop the old contents of the `replaced` partition folders.
    Merge {
        files: &'a [StagedFile],
        replaced: BTreeSet<String>,
    },
}

pub struct Commit {
    pub storage: Storage,
    pub target: Location,
    run_id: String,
}

impl Commit {
    pub fn new(target: &Location, run_id: &str, storage: &Storage) -> Result<Commit> {
        target.store_path()?;
        if target.parent().is_none() {
            return Err(invalid!("cannot write to {target} itself; name a folder in it"));
        }
        Ok(Commit { storage: storage.clone(), target: target.clone(), run_id: run_id.to_owned() })
    }

    /// For a write that keeps some of the old files: it changes the folder that a link leads to.
    pub fn through_link(mut self) -> Result<Commit> {
        let link = self.target.as_local().filter(|path| path.is_symlink());
        if let Some(real) = link.and_then(|link| link.canonicalize().ok()) {
            self.target = Location::local(&real)?;
        }
        Ok(self)
    }

    fn staging(&self) -> Location {
        hidden(&self.target, &format!("{STAGING}{}", self.run_id))
    }

    pub fn attempts(&self) -> Location {
        self.staging().join("attempts")
    }

    fn ready(&self) -> Location {
        self.staging().join("ready")
    }

    /// Tries the nearest folder that exists, so that a run which fails leaves no empty ones.
    pub async fn check_writable(&self) -> Result<()> {
        let parent = self.target.join("..");
        for folder in std::iter::successors(Some(parent.clone()), Location::parent) {
            let Some(entry) = self.storage.status(&folder).await? else { continue };
            if !entry.is_folder {
                return Err(invalid!("the output needs a folder, but {folder} is a file"));
            }
            let probe = folder.join(&format!(".lacrime-probe-{:08x}", fastrand::u32(..)));
            if let Err(error) = self.storage.make_folder(&probe).await {
                bail!("{}", format!("{error:#}").replace(probe.as_str(), &format!("{parent}/")));
            }
            return self.storage.remove(&probe).await;
        }
        Ok(())
    }

    /// Moves the accepted files to `ready`, under their final names.
    pub async fn gather(&self, files: &[StagedFile]) -> Result<()> {
        if self.target.is_s3() {
            // There they are copied straight to the target.
            return Ok(());
        }
        let (storage, attempts, ready) = (&self.storage, self.attempts(), self.ready());
        // All folders are made before any file is moved, because making one also makes its parents
        // and renaming does not. If another run takes the staging folder away, a rename fails, and
        // a folder with too few files cannot appear.
        storage.create(&ready.join(SUCCESS)).await?.close().await?;
        let folders: BTreeSet<Location> =
            files.iter().map(|file| ready.join(&file.folder)).collect();
        several_at_once(folders.iter().map(|folder| storage.make_folder(folder).boxed())).await?;
        let moves = files.iter().map(|file| {
            let (from, to) =
                (attempts.join(&file.attempt), ready.join(&file.folder).join(&file.name));
            async move { storage.rename(&from, &to, false).await }.boxed()
        });
        several_at_once(moves).await.with_context(|| self.lost_files())?;
        Ok(())
    }

    fn lost_files(&self) -> String {
        format!(
            "the new files are not where their tasks wrote them; is another run writing {}?",
            self.target
        )
    }

    /// Shows what [`Self::gather`] made ready. False if the target had to be new, and is not.
    pub async fn publish(&self, files: &[StagedFile], change: Change<'_>) -> Result<bool> {
        if self.target.is_s3() {
            return in_place::publish(self, files, change).await;
        }
        let (storage, target) = (&self.storage, &self.target);
        for other in siblings(target, STAGING, storage).await? {
            if other != self.staging() {
                self.discard(&other).await;
            }
        }
        recover(target, storage).await?;
        if storage.status(&self.ready()).await?.is_none() {
            bail!(self.lost_files());
        }
        match change {
            _ if storage.status(target).await?.is_none() => {
                storage.rename(&self.ready(), target, false).await?;
            }
            Change::Create => return Ok(false),
            Change::Replace => self.replace().await?,
            Change::Merge { files, replaced } => self.merge(files, &replaced).await?,
        }
        self.discard(&replaced(target)).await;
        Ok(true)
    }

    async fn replace(&self) -> Result<()> {
        let (storage, target, ready) = (&self.storage, &self.target, self.ready());
        if storage.exchange(&ready, target) {
            return Ok(());
        }
        let replaced = replaced(target);
        storage.remove(&replaced).await?;
        storage.rename(target, &replaced, false).await?;
        let Err(error) = storage.rename(&ready, target, false).await else { return Ok(()) };
        Err(match recover(target, storage).await {
            Ok(()) => error,
            Err(_) => error.context(format!("the old output is kept in {replaced}")),
        })
    }

    /// Moves a folder into this write's staging folder, with which it is removed. That takes one
    /// step, so a run that still uses the folder never finds it half gone.
    async fn discard(&self, folder: &Location) {
        // It may be gone already, or be another user's; neither harms the target.
        let _ = self.storage.rename(folder, &self.staging().join(folder.name()), false).await;
    }

    pub async fn remove_staging(&self) {
        if let Err(error) = self.storage.remove(&self.staging()).await {
            tracing::warn!("{error:#}");
        }
    }
}

/// Puts back the old contents of `target`, if a run was killed while it had moved them aside.
pub async fn recover(target: &Location, storage: &Storage) -> Result<()> {
    if target.is_s3() {
        return in_place::recover(target, storage).await;
    }
    journal::roll_back_all(target, storage).await?;
    let replaced = replaced(target);
    if storage.status(&replaced).await?.is_some() && storage.status(target).await?.is_none() {
        storage.rename(&replaced, target, false).await?;
    }
    Ok(())
}

fn hidden(target: &Location, suffix: &str) -> Location {
    target.sibling(&format!(".{}{suffix}", target.name()))
}

fn replaced(target: &Location) -> Location {
    hidden(target, ".replaced")
}

/// The hidden folders of one kind that any runs have made for `target`.
async fn siblings(target: &Location, kind: &str, storage: &Storage) -> Result<Vec<Location>> {
    let (parent, start) = (target.join(".."), hidden(target, kind));
    if !storage.status(&parent).await?.is_some_and(|entry| entry.is_folder) {
        return Ok(Vec::new());
    }
    let entries = storage.list(&parent).await?.into_iter().map(|entry| entry.location);
    Ok(entries.filter(|entry| entry.name().starts_with(start.name())).collect())
}

/// Overlaps calls to a NameNode. The answers keep the order of the calls.
fn several_at_once<'a, T: Send + 'a>(
    calls: impl Iterator<Item = BoxFuture<'a, Result<T>>>,
) -> BoxFuture<'a, Result<Vec<T>>> {
    stream::iter(Vec::from_iter(calls)).buffered(CALLS_AT_ONCE).try_collect().boxed()
}
