//! Changes part of a target that exists: an append, or an overwrite of some partitions.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use anyhow::Result;
use futures::FutureExt;
use serde::{Deserialize, Serialize};

use super::{Commit, SUCCESS, StagedFile, journal, links, several_at_once};

/// What happens at each changed path within the target. None of the paths lies under another.
pub type Steps = BTreeMap<String, Step>;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Step {
    Add,
    Replace,
    Remove,
}

impl Commit {
    pub(super) async fn merge(
        &self,
        files: &[StagedFile],
        replaced: &BTreeSet<String>,
    ) -> Result<()> {
        let (storage, target, ready) = (&self.storage, &self.target, self.ready());
        let steps = self.steps(files, replaced).await?;
        match steps.first_key_value() {
            None => {}
            Some((path, Step::Add)) if steps.len() == 1 => {
                storage.rename(&ready.join(path), &target.join(path), false).await?;
            }
            _ if links::exchange(self, &steps) => {}
            _ => journal::apply(self, &steps).await?,
        }
        // The rows are in place, so a failure now must not make the user append them again.
        let marker = target.join(SUCCESS);
        if let Err(error) = async { storage.create(&marker).await?.close().await }.await {
            tracing::warn!("{error:#}");
        }
        Ok(())
    }

    /// A folder that the target lacks is added whole, in one step.
    async fn steps(&self, files: &[StagedFile], replaced: &BTreeSet<String>) -> Result<Steps> {
        let folders = files.iter().map(|file| &file.folder).chain(replaced);
        let folders: BTreeSet<&str> = folders.flat_map(|folder| ancestors(folder)).collect();
        let looks = folders.iter().map(|folder| {
            let (storage, at) = (&self.storage, self.target.join(folder));
            async move { storage.status(&at).await }.boxed()
        });
        let found = several_at_once(looks).await?;
        let existing: HashSet<&str> =
            folders.into_iter().zip(found).filter_map(|(at, entry)| entry.map(|_| at)).collect();

        let old = replaced.iter().filter(|folder| existing.contains(folder.as_str()));
        let mut steps: Steps = old.map(|folder| (folder.clone(), Step::Remove)).collect();
        for file in files {
            let changed = ancestors(&file.folder)
                .find(|folder| !existing.contains(folder) || replaced.contains(*folder));
            let (path, step) = match changed {
                Some(folder) if existing.contains(folder) => (folder.to_owned(), Step::Replace),
                Some(folder) => (folder.to_owned(), Step::Add),
                None if file.folder.is_empty() => (file.name.clone(), Step::Add),
                None => (format!("{}/{}", file.folder, file.name), Step::Add),
            };
            steps.insert(path, step);
        }
        Ok(steps)
    }
}

/// `a` and then `a/b`, for `a/b`.
fn ancestors(path: &str) -> impl Iterator<Item = &str> {
    let ends = path.match_indices('/').map(|(end, _)| end).chain([path.len()]);
    ends.filter(|end| *end > 0).map(|end| &path[..end])
}
