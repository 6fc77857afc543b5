//! Carries out a [`Plan`], and leaves nothing half done however that ends.

use std::collections::{BTreeSet, HashMap, HashSet};

use anyhow::Result;
use lacrime_base::error::{Interrupted, until_stopped};
use lacrime_base::{Progress, invalid};
use lacrime_storage::{Draft, Entry, Location, Storage};
use tokio_util::sync::CancellationToken;

use super::convert::{Conversion, converted};
use super::declared::Declared;
use super::files::Files;
use super::plan::Plan;

/// What happens to a file that is already at the destination.
#[derive(Clone, Copy, PartialEq)]
pub enum Existing {
    Refuse,
    Replace,
    ReplaceIfChanged,
}

/// Which attributes a copy keeps from its source.
#[derive(Clone, Copy, PartialEq)]
pub enum Keep {
    Nothing,
    Time,
    TimeAndMode,
}

pub struct Transfer<'a> {
    pub existing: Existing,
    pub keep: Keep,
    pub conversion: Option<Conversion>,
    pub storage: &'a Storage,
    pub progress: &'a dyn Progress,
    pub stop: &'a CancellationToken,
}

/// Counts of files, and the bytes of the sources that were not skipped.
#[derive(Default)]
pub struct Report {
    pub copied: u64,
    pub converted: u64,
    pub unchanged: u64,
    pub bytes: u64,
}

impl Transfer<'_> {
    pub async fn run(&self, plan: &Plan) -> Result<Report> {
        plan.check()?;
        let declared = match self.conversion.as_ref().and_then(|to| to.datasets.as_ref()) {
            Some(datasets) => Some(Declared::new(datasets, plan).ok_or_else(|| {
                let paths: Vec<&str> =
                    datasets.datasets.values().map(|set| set.path.as_str()).collect();
                invalid!(
                    "no file would land at the path of a dataset ({}); check the folders, or \
                     leave out --datasets to infer the types",
                    paths.join(", ")
                )
            })?),
            None => None,
        };
        let present = until_stopped(self.stop, self.list_destination(plan)).await?;
        let files = Files::new(self, plan, declared, &present);
        files.check()?;
        for special in &plan.left_out {
            self.progress.warn(&format!("left out {special}, which is no ordinary file"));
        }
        self.remove_drafts(plan, &present).await;
        let report = tokio::select! {
            report = files.all() => report,
            () = files.show_progress() => unreachable!("it never ends"),
            () = self.stop.cancelled() => Err(Interrupted.into()),
        };
        if report.is_err()
            && let Ok(present) = self.list_destination(plan).await
        {
            self.remove_drafts(plan, &present).await;
        }
        report
    }

    /// What is now in the folders that will be written to.
    async fn list_destination(&self, plan: &Plan) -> Result<HashMap<Location, Entry>> {
        let parents = plan.items.iter().filter_map(|item| item.to.parent());
        let mut present = HashMap::new();
        for folder in parents.chain(plan.folders.iter().cloned()).collect::<BTreeSet<_>>() {
            match self.storage.status(&folder).await? {
                Some(entry) if entry.is_folder => {
                    let entries = self.storage.list(&folder).await?.into_iter();
                    present.extend(entries.map(|entry| (entry.location.clone(), entry)));
                }
                Some(_) => {
                    return Err(invalid!("{folder} is a file, but a folder is needed there"));
                }
                None => {}
            }
        }
        Ok(present)
    }

    /// Removes the unfinished copies of this plan's files only, since another process may be
    /// filling the same folder.
    async fn remove_drafts(&self, plan: &Plan, present: &HashMap<Location, Entry>) {
        let targets = plan.items.iter().flat_map(|item| [item.to.clone(), converted(&item.to)]);
        let ours: HashSet<Location> =
            targets.map(|to| to.sibling(&Draft::prefix_for(&to))).collect();
        for file in present.keys() {
            if Draft::prefix_of(file.name())
                .is_some_and(|prefix| ours.contains(&file.sibling(prefix)))
                && let Err(error) = self.storage.remove(file).await
            {
                self.progress.warn(&format!("{error:#}"));
            }
        }
    }
}
