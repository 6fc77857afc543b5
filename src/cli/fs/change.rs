//! `mkdir`, `put`, `get`, `mv` and `rm`.

use anyhow::Result;
use lacrime_base::{Progress, invalid};
use lacrime_ingest::{Existing, Keep, Plan, Transfer, matches};
use lacrime_storage::{Entry, Location};

use super::{Copying, Removal, Shell, Side};

impl Shell<'_> {
    pub(super) async fn make_folders(&self, paths: &[String], parents: bool) -> Result<()> {
        for text in paths {
            let folder = self.locate(text, Side::Cluster)?;
            match self.storage.status(&folder).await? {
                Some(entry) if entry.is_folder && parents => continue,
                Some(_) => return Err(invalid!("{folder} already exists")),
                None if !parents && self.storage.status(&folder.join("..")).await?.is_none() => {
                    return Err(invalid!(
                        "{} does not exist; add -p to make it too",
                        folder.join("..")
                    ));
                }
                None => self.storage.make_folder(&folder).await?,
            }
        }
        Ok(())
    }

    /// The new name of each source: inside the destination if that is a folder, else itself.
    async fn targets(
        &self,
        sources: &[Entry],
        destination: &str,
        side: Side,
    ) -> Result<Vec<Location>> {
        let to = self.locate(destination, side)?;
        let is_folder = match self.storage.status(&to).await? {
            Some(entry) => entry.is_folder,
            None => destination.ends_with('/') || destination == ".",
        };
        match sources {
            _ if is_folder => {
                Ok(sources.iter().map(|source| to.join(source.location.name())).collect())
            }
            [_] => Ok(vec![to]),
            _ => Err(invalid!(
                "there are several sources, but {to} is no folder; end it in `/` to make it"
            )),
        }
    }

    pub(super) async fn copy(&self, copying: &Copying, from: Side, to: Side) -> Result<()> {
        let (sources, destination) = match copying.paths.split_last() {
            Some((last, sources)) if !sources.is_empty() => (sources, last.as_str()),
            _ => (&copying.paths[..], "."),
        };
        if destination == "-" {
            return Err(invalid!("to write to standard output, use `lacrime fs cat`"));
        }
        let sources = self.find(sources, from).await?;
        let targets = self.targets(&sources, destination, to).await?;
        let mut plan = Plan::new(self.locate(destination, to)?);
        for (source, target) in sources.into_iter().zip(targets) {
            plan.add(source, target, self.storage).await?;
        }
        let transfer = Transfer {
            existing: if copying.force { Existing::Replace } else { Existing::Refuse },
            keep: if copying.preserve { Keep::TimeAndMode } else { Keep::Nothing },
            conversion: None,
            storage: self.storage,
            progress: &self.context.terminal,
            stop: &self.context.stop,
        };
        let report = transfer.run(&plan).await;
        self.context.terminal.clear();
        report.map(drop)
    }

    pub(super) async fn rename(&self, sources: &[String], destination: &str) -> Result<()> {
        let sources = self.find(sources, Side::Cluster).await?;
        let targets = self.targets(&sources, destination, Side::Cluster).await?;
        let mut taken = std::collections::HashSet::new();
        for (Entry { location: from, .. }, to) in sources.iter().zip(&targets) {
            if !from.shares_file_system(to) {
                return Err(invalid!(
                    "{from} and {to} are in different file systems; use put or get"
                ));
            } else if !taken.insert(to) || self.storage.status(to).await?.is_some() {
                return Err(invalid!("cannot move {from}: {to} is taken; remove that first"));
            } else if from.contains(to) {
                return Err(invalid!("cannot move {from} into itself"));
            }
        }
        for (source, to) in sources.iter().zip(&targets) {
            self.storage.make_folder(&to.join("..")).await?;
            self.storage.rename(&source.location, to, false).await?;
        }
        Ok(())
    }

    pub(super) async fn remove(&self, removal: &Removal) -> Result<()> {
        let mut doomed = Vec::new();
        for text in &removal.paths {
            let pattern = self.locate(text, Side::Cluster)?;
            doomed.extend(match removal.force {
                true => self.storage.glob(&pattern).await?,
                false => matches(&pattern, self.storage).await?,
            });
        }
        for Entry { location, is_folder, .. } in &doomed {
            if location.parent().is_none() {
                return Err(invalid!(
                    "{location} is the root of its file system, which is never removed"
                ));
            } else if *is_folder && !removal.recursive {
                return Err(invalid!(
                    "{location} is a folder; add -r to remove it with its contents"
                ));
            }
        }
        let uses_trash = !removal.skip_trash && removal.skip_trash_as_in_hadoop.is_none();
        for Entry { location, .. } in &doomed {
            let trashed = if uses_trash { self.storage.trash(location).await? } else { None };
            let shown = self.show(location);
            self.context.terminal.note(&match trashed {
                Some(kept) => format!("Moved {shown} to {}", self.show(&kept)),
                None => {
                    self.storage.remove(location).await?;
                    format!("Removed {shown}")
                }
            });
        }
        Ok(())
    }
}
