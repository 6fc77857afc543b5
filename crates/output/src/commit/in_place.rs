//! Commits to S3, which cannot rename a folder. The target is changed one file at a time while it
//! holds a journal, and lacrime refuses to list a folder that holds one. If the run is killed, the
//! next write there undoes the change, or finishes it if all new files had arrived.
//!
//! ```text
//! DIR/NAME/_lacrime_unfinished   the journal
//! DIR/.NAME.backup/              the old files whose names the new ones take
//! ```

use std::collections::BTreeSet;

use anyhow::{Context, Result};
use futures::FutureExt;
use lacrime_base::invalid;
use lacrime_storage::{Location, Storage, UNFINISHED};
use serde::{Deserialize, Serialize};

use super::{Change, Commit, STAGING, SUCCESS, StagedFile, hidden, several_at_once, siblings};

/// Its paths are relative to the target.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Journal {
    added: Vec<String>,
    overwritten: Vec<String>,
    /// Old files and folders, which stay until the write is committed.
    dropped: Vec<String>,
    is_new_target: bool,
    is_committed: bool,
}

pub async fn publish(commit: &Commit, files: &[StagedFile], change: Change<'_>) -> Result<bool> {
    let (storage, target) = (&commit.storage, &commit.target);
    for other in siblings(target, STAGING, storage).await? {
        if other != commit.staging() {
            // It may be another user's, which does not harm the target.
            let _ = storage.remove(&other).await;
        }
    }
    recover(target, storage).await?;
    let old = storage.status(target).await?;
    let replaced: Vec<Location> = match (change, &old) {
        (_, None) => Vec::new(),
        (Change::Create, _) => return Ok(false),
        (_, Some(old)) if !old.is_folder => {
            return Err(invalid!(
                "{target} is a file, which S3 cannot swap for a folder; remove it first"
            ));
        }
        (Change::Replace, _) => vec![target.clone()],
        (Change::Merge { replaced, .. }, _) => replaced.iter().map(|at| target.join(at)).collect(),
    };
    let place = |file: &StagedFile| target.join(&file.folder).join(&file.name);
    let mut journal = plan(files.iter().map(place).collect(), &replaced, target, storage).await?;
    journal.is_new_target = old.is_none();

    let applied = async {
        copy_all(&journal.overwritten, target, &backup(target), storage).await?;
        write_file(&target.join(UNFINISHED), serde_json::to_vec(&journal)?, storage).await?;
        let copies = files.iter().map(|file| {
            let (from, to) = (commit.attempts().join(&file.attempt), place(file));
            async move { storage.copy(&from, &to, &|_| ()).await }.boxed()
        });
        several_at_once(copies).await.with_context(|| commit.lost_files())?;
        journal.is_committed = true;
        write_file(&target.join(UNFINISHED), serde_json::to_vec(&journal)?, storage).await
    };
    let applied = applied.await;
    let recovered = recover(target, storage).await;
    applied?;
    recovered
        .with_context(|| format!("the new rows are in {target}, so do not append them again"))?;
    Ok(true)
}

/// Sorts the `new` files, and the old ones in the `replaced` folders, by what happens to them.
async fn plan(
    new: BTreeSet<Location>,
    replaced: &[Location],
    target: &Location,
    storage: &Storage,
) -> Result<Journal> {
    let ancestors = |file: &Location| std::iter::successors(file.parent(), Location::parent);
    let needed_folders: BTreeSet<Location> = new.iter().flat_map(ancestors).collect();
    let relative = |at: &Location| at.relative_to(target).unwrap_or_default().to_owned();
    let (mut journal, mut added, mut pending) = (Journal::default(), new, Vec::new());
    for folder in replaced {
        pending.extend(storage.status(folder).await?);
    }
    while let Some(old) = pending.pop() {
        let at = &old.location;
        if old.is_folder && (at == target || needed_folders.contains(at)) {
            pending.extend(storage.list(at).await?);
        } else if added.remove(at) {
            journal.overwritten.push(relative(at));
        } else {
            journal.dropped.push(relative(at));
        }
    }
    journal.added = added.iter().map(relative).collect();
    Ok(journal)
}

/// Finishes or undoes the write whose journal `target` holds. It may itself be killed at any
/// point, and run again.
pub async fn recover(target: &Location, storage: &Storage) -> Result<()> {
    let file = target.join(UNFINISHED);
    if storage.status(&file).await?.is_some() {
        let journal: Journal =
            serde_json::from_slice(&storage.read(&file).await?).with_context(|| {
                format!("{file} is damaged; check the folder's files, then remove it")
            })?;
        if journal.is_committed {
            remove_all(&journal.dropped, target, storage).await?;
            write_file(&target.join(SUCCESS), Vec::new(), storage).await?;
        } else {
            remove_all(&journal.added, target, storage).await?;
            copy_all(&journal.overwritten, &backup(target), target, storage).await?;
        }
        let is_waste = journal.is_new_target && !journal.is_committed;
        storage.remove(if is_waste { target } else { &file }).await?;
    }
    storage.remove(&backup(target)).await
}

fn backup(target: &Location) -> Location {
    hidden(target, ".backup")
}

async fn write_file(at: &Location, contents: Vec<u8>, storage: &Storage) -> Result<()> {
    let mut file = storage.create(at).await?;
    file.write(contents.into()).await?;
    file.close().await
}

async fn copy_all(
    paths: &[String],
    from: &Location,
    to: &Location,
    storage: &Storage,
) -> Result<()> {
    let copies = paths.iter().map(|path| {
        async move { storage.copy(&from.join(path), &to.join(path), &|_| ()).await }.boxed()
    });
    several_at_once(copies).await.map(drop)
}

async fn remove_all(paths: &[String], folder: &Location, storage: &Storage) -> Result<()> {
    let inside = paths.iter().map(|path| folder.join(path));
    let inside = inside.filter(|at| at != folder && folder.contains(at));
    several_at_once(inside.map(|at| async move { storage.remove(&at).await }.boxed()))
        .await
        .map(drop)
}
