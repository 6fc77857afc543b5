//! Makes several changes to a folder where they cannot be one step, as on HDFS. The folder is
//! moved aside meanwhile, so no reader sees it half changed, and a journal lets the next run undo
//! the changes if this one is killed.
//!
//! ```text
//! DIR/.NAME.updating-RUN/steps.json   the journal, complete before `data` exists
//! DIR/.NAME.updating-RUN/new/         the new files that are not yet in `data`
//! DIR/.NAME.updating-RUN/data/        the target; moving it back is what commits the write
//! DIR/.NAME.updating-RUN/old-N/       what step N took out of `data`
//! ```

use anyhow::{Context, Result, bail};
use futures::FutureExt;
use lacrime_storage::{Location, Storage};

use super::merge::{Step, Steps};
use super::{Commit, hidden, several_at_once, siblings};

const UPDATING: &str = ".updating-";
const JOURNAL: &str = "steps.json";

pub async fn apply(commit: &Commit, steps: &Steps) -> Result<()> {
    let (storage, target) = (&commit.storage, &commit.target);
    let work = hidden(target, &format!("{UPDATING}{}", commit.run_id));
    let (data, new) = (work.join("data"), work.join("new"));
    let applied = async {
        let mut journal = storage.create(&work.join(JOURNAL)).await?;
        journal.write(serde_json::to_vec(steps)?.into()).await?;
        journal.close().await?;
        storage.rename(&commit.ready(), &new, false).await?;
        storage.rename(target, &data, false).await?;
        let changes = steps.iter().enumerate().map(|(number, (path, step))| {
            let (at, from, step) = (data.join(path), new.join(path), *step);
            let old = work.join(&format!("old-{number}"));
            let change = async move {
                if step != Step::Add {
                    storage.rename(&at, &old, false).await?;
                }
                if step != Step::Remove {
                    storage.rename(&from, &at, false).await?;
                }
                Ok(())
            };
            change.boxed()
        });
        several_at_once(changes).await?;
        storage.rename(&data, target, false).await
    };
    let Err(error) = applied.await else {
        commit.discard(&work).await;
        return Ok(());
    };
    match roll_back(&work, target, storage).await {
        Ok(()) => Err(error),
        Err(_) => Err(error.context(format!(
            "the old files are in a hidden folder beside {target}, and the next write there \
             puts them back"
        ))),
    }
}

/// Undoes what killed runs had begun to do to `target`.
pub async fn roll_back_all(target: &Location, storage: &Storage) -> Result<()> {
    for work in siblings(target, UPDATING, storage).await? {
        let undone = roll_back(&work, target, storage).await;
        undone.with_context(|| format!("cannot undo an unfinished write to {target}"))?;
    }
    Ok(())
}

/// May itself be killed at any point, and run again.
async fn roll_back(found: &Location, target: &Location, storage: &Storage) -> Result<()> {
    if storage.status(found).await?.is_none() {
        return Ok(());
    }
    // The folder's owner may still be alive. Once the name has changed, its next step fails.
    let work = hidden(target, &format!("{UPDATING}{:016x}", fastrand::u64(..)));
    storage.rename(found, &work, false).await?;
    let data = work.join("data");
    if storage.status(&data).await?.is_some() {
        if storage.status(target).await?.is_some() {
            bail!("its old files are in {data}, but it has been made anew; remove one of the two");
        }
        let steps: Steps = serde_json::from_slice(&storage.read(&work.join(JOURNAL)).await?)?;
        let undoings = steps.iter().enumerate().map(|(number, (path, step))| {
            let (at, from, step) = (data.join(path), work.join("new").join(path), *step);
            let old = work.join(&format!("old-{number}"));
            let undoing = async move {
                if step == Step::Add && storage.status(&from).await?.is_none() {
                    storage.remove(&at).await?;
                } else if step != Step::Add && storage.status(&old).await?.is_some() {
                    storage.remove(&at).await?;
                    storage.rename(&old, &at, false).await?;
                }
                Ok(())
            };
            undoing.boxed()
        });
        several_at_once(undoings).await?;
        storage.rename(&data, target, false).await?;
    }
    storage.remove(&work).await
}
