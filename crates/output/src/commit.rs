//! Puts a run's files in place, so that a result's folder is always whole: old or new.
//!
//! ```text
//! DIR/.NAME.staging-RUN/attempts/   what tasks write, failed attempts included
//! DIR/.NAME.staging-RUN/ready/      the accepted files and _SUCCESS; becomes DIR/NAME
//! DIR/.NAME.replaced/               the old output, between the two renames of an overwrite
//! ```

use std::sync::Arc;

use anyhow::{Context, Result, bail};
use datafusion::arrow::array::RecordBatch;
use datafusion::logical_expr::{Extension, LogicalPlan};
use futures::{StreamExt, TryStreamExt, stream};
use lacrime_base::invalid;
use lacrime_operator::Relation;
use lacrime_storage::{Location, Storage};

use super::Output;
use super::encode::check_columns;
use super::node::WriteFiles;
use super::sink::{Destination, PartFile};

const STAGING: &str = ".staging-";
const RENAMES_AT_ONCE: usize = 16;

impl Output {
    /// Before any work: refuses existing output, overlap with an input, and a place that cannot
    /// be written. It also puts back an old output that a killed overwrite had moved aside.
    pub async fn check(
        &self,
        results: &[&str],
        inputs: &[Location],
        storage: &Storage,
    ) -> Result<()> {
        self.folder.store_path()?;
        for &name in results {
            if matches!(name, "" | "." | "..")
                || name.contains(|c: char| c == '/' || c.is_control())
            {
                return Err(invalid!("the result {name:?} cannot name a folder; rename it"));
            }
            let target = self.folder.join(name);
            for input in inputs {
                if storage.encloses(&target, input).await?
                    || storage.encloses(input, &target).await?
                {
                    return Err(invalid!(
                        "the output {target} overlaps the input {input}; choose another --output"
                    ));
                }
            }
            self.recover(name, storage).await?;
            if !self.overwrite && storage.status(&target).await?.is_some() {
                return Err(exists(&target));
            }
        }
        self.probe(storage).await
    }

    fn replaced(&self, name: &str) -> Location {
        self.folder.join(&format!(".{name}.replaced"))
    }

    async fn recover(&self, name: &str, storage: &Storage) -> Result<()> {
        let (target, replaced) = (self.folder.join(name), self.replaced(name));
        if storage.status(&replaced).await?.is_some() && storage.status(&target).await?.is_none() {
            storage.rename(&replaced, &target, false).await?;
        }
        Ok(())
    }

    /// Tries the nearest folder that exists, so that a run which fails leaves no empty ones.
    async fn probe(&self, storage: &Storage) -> Result<()> {
        for folder in std::iter::successors(Some(self.folder.clone()), Location::parent) {
            let Some(entry) = storage.status(&folder).await? else { continue };
            if !entry.is_folder {
                return Err(invalid!("--output needs a folder, but {folder} is a file"));
            }
            let probe = folder.join(&format!(".lacrime-probe-{:08x}", fastrand::u32(..)));
            if let Err(error) = storage.make_folder(&probe).await {
                bail!(
                    "{}",
                    format!("{error:#}").replace(probe.as_str(), &format!("{}/", self.folder))
                );
            }
            return storage.remove(&probe).await;
        }
        Ok(())
    }
}

fn exists(target: &Location) -> anyhow::Error {
    invalid!("the output {target} already exists; add --overwrite to replace it")
}

/// The outputs of one run, hidden until all are complete.
pub struct Staging {
    output: Output,
    run_id: String,
    storage: Storage,
    accepted: Vec<(String, Vec<PartFile>)>,
}

impl Staging {
    pub fn new(output: &Output, run_id: &str, storage: &Storage) -> Staging {
        Staging {
            output: output.clone(),
            run_id: run_id.to_owned(),
            storage: storage.clone(),
            accepted: Vec::new(),
        }
    }

    fn folder(&self, result: &str) -> Location {
        self.output.folder.join(&format!("{}{}", staging_prefix(result), self.run_id))
    }

    /// A plan whose tasks write `rows` in parallel, keeping any ORDER BY, and return one row for
    /// each file written.
    pub fn write_plan(&self, result: &str, rows: &Relation) -> Result<LogicalPlan> {
        let format = self.output.format;
        check_columns(format, &rows.names, rows.plan.schema().as_arrow())
            .map_err(|fault| invalid!("cannot write the result `{result}`: {fault}"))?;
        let folder = self.folder(result).join("attempts");
        let destination = Destination { folder, format, columns: rows.names.clone() };
        let node = Arc::new(WriteFiles { input: rows.plan.clone(), destination });
        Ok(LogicalPlan::Extension(Extension { node }))
    }

    /// Takes the rows that a successful attempt of `write_plan` returned; gives the number of
    /// data rows written.
    pub fn accept(&mut self, result: &str, files: &[RecordBatch]) -> Result<u64> {
        let mut files = PartFile::from_batches(files)?;
        files.sort_by_key(|file| file.partition);
        if files.windows(2).any(|pair| pair[0].partition == pair[1].partition) {
            bail!("a part of `{result}` was written twice; this is a bug in lacrime");
        }
        let rows = files.iter().map(|file| file.rows).sum();
        // An empty file is kept only to tell the columns of an empty result.
        files.retain(|file| file.rows > 0 || rows == 0);
        self.accepted.retain(|(name, _)| name != result);
        self.accepted.push((result.to_owned(), files));
        Ok(rows)
    }

    pub async fn commit(self) -> Result<()> {
        let committed = async {
            for (result, files) in &self.accepted {
                self.gather(result, files).await?;
            }
            for (result, _) in &self.accepted {
                self.publish(result).await?;
            }
            Ok(())
        };
        let committed = committed.await;
        self.abandon().await;
        committed
    }

    /// Removes all that this run staged.
    pub async fn abandon(self) {
        let suffix = format!("{STAGING}{}", self.run_id);
        for entry in self.storage.list(&self.output.folder).await.unwrap_or_default() {
            let name = entry.location.name();
            if name.starts_with('.')
                && name.ends_with(&suffix)
                && let Err(error) = self.storage.remove(&entry.location).await
            {
                tracing::warn!("{error:#}");
            }
        }
    }

    async fn gather(&self, result: &str, files: &[PartFile]) -> Result<()> {
        let staging = self.folder(result);
        let ready = staging.join("ready");
        // First, as creating makes parents and renaming does not: if another run takes this
        // folder away, a rename fails, and no folder with too few files can appear.
        self.storage.create(&ready.join("_SUCCESS")).await?.close().await?;
        let extension = self.output.format.extension();
        let moves: Vec<_> = (files.iter().enumerate())
            .map(|(number, file)| {
                let from = staging.join("attempts").join(&file.name);
                let to = ready.join(&format!("part-{number:05}.{extension}"));
                async move { self.storage.rename(&from, &to, false).await }
            })
            .collect();
        let moved = stream::iter(moves).buffer_unordered(RENAMES_AT_ONCE).try_collect::<()>().await;
        moved.with_context(|| {
            format!(
                "the files of `{result}` are not where its tasks wrote them; is another run \
                 writing {}?",
                self.output.folder.join(result)
            )
        })
    }

    async fn publish(&self, result: &str) -> Result<()> {
        let (storage, staging) = (&self.storage, self.folder(result));
        let (ready, target) = (staging.join("ready"), self.output.folder.join(result));
        let replaced = self.output.replaced(result);
        if storage.status(&target).await?.is_none() {
            storage.rename(&ready, &target, false).await?;
        } else if !self.output.overwrite {
            return Err(exists(&target));
        } else if !storage.exchange(&ready, &target) {
            storage.remove(&replaced).await?;
            storage.rename(&target, &replaced, false).await?;
            if let Err(error) = storage.rename(&ready, &target, false).await {
                let restored = self.output.recover(result, storage).await;
                return Err(match restored {
                    Ok(()) => error,
                    Err(_) => error.context(format!("the old output is kept in {replaced}")),
                });
            }
        }
        // The output is in place; what follows only tidies up, and the next run would do it too.
        let prefix = staging_prefix(result);
        for entry in storage.list(&self.output.folder).await.unwrap_or_default() {
            let left = entry.location;
            if left == replaced || (left != staging && left.name().starts_with(&prefix)) {
                // Moved in one step, so that a run which still uses it never finds it half gone.
                let _ = storage.rename(&left, &staging.join(left.name()), false).await;
            }
        }
        Ok(())
    }
}

fn staging_prefix(result: &str) -> String {
    format!(".{result}{STAGING}")
}
