//! `--output`: a job's results, each in a folder of its name, hidden until all are complete.

use anyhow::Result;
use datafusion::arrow::array::RecordBatch;
use datafusion::logical_expr::LogicalPlan;
use lacrime_base::invalid;
use lacrime_operator::Relation;
use lacrime_storage::{Location, Storage};
use serde::{Deserialize, Serialize};

use crate::commit::{self, STAGING};
use crate::spec::{Dialect, FileFormat, SaveMode, WriteSpec};
use crate::write::Write;

/// `--output DIR` and the flags that go with it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Output {
    pub folder: Location,
    pub format: FileFormat,
    pub overwrite: bool,
    #[serde(default)]
    pub append: bool,
    #[serde(default)]
    pub partition_by: Vec<String>,
    #[serde(default)]
    pub compression: Option<String>,
    #[serde(default)]
    pub guard_formulas: bool,
    /// Whether each range of a sorted result is a part of its own.
    #[serde(default)]
    pub sorted_parts: bool,
}

impl Output {
    /// With none of the other flags.
    pub fn new(folder: Location, format: FileFormat) -> Output {
        Output {
            folder,
            format,
            overwrite: false,
            append: false,
            partition_by: Vec::new(),
            compression: None,
            guard_formulas: false,
            sorted_parts: false,
        }
    }

    /// Before any work: refuses existing output, overlap with an input, and a place that cannot
    /// be written. It also puts back old output that a killed run had moved aside.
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
            Write::new(self.spec(name), "", storage)?.check(&[]).await?;
            if self.append {
                self.check_layout(&target, storage).await?;
            }
        }
        Ok(())
    }

    /// The write of one result.
    pub fn spec(&self, result: &str) -> WriteSpec {
        let compression = self.compression.clone().map(|codec| ("compression", codec));
        let guard = self.guard_formulas.then(|| ("guardFormulas", "true".to_owned()));
        let options = compression.into_iter().chain(guard);
        WriteSpec {
            options: options.map(|(name, value)| (name.to_owned(), value)).collect(),
            mode: match (self.overwrite, self.append) {
                (true, _) => SaveMode::Overwrite,
                (_, true) => SaveMode::Append,
                _ => SaveMode::ErrorIfExists,
            },
            partition_by: self.partition_by.clone(),
            dialect: Dialect::Result,
            ..WriteSpec::new(self.folder.join(result), self.format)
        }
    }

    /// Refuses to append files of another format or partitioning, which would make the folder
    /// unreadable. One path down to a file stands for the whole folder.
    async fn check_layout(&self, target: &Location, storage: &Storage) -> Result<()> {
        let (mut at, mut keys) = (target.clone(), Vec::new());
        while storage.status(&at).await?.is_some_and(|entry| entry.is_folder) {
            let entries = storage.list(&at).await?;
            let is_data = |name: &str| {
                !name.starts_with('.') && (!name.starts_with('_') || name.contains('='))
            };
            let Some(first) = entries.iter().find(|entry| is_data(entry.location.name())) else {
                return Ok(());
            };
            at = first.location.clone();
            if first.is_folder {
                keys.push(at.name().split('=').next().unwrap_or_default().to_lowercase());
            }
        }
        let wanted = self.partition_by.iter().map(|name| {
            let mut folder = String::new();
            crate::partition::push_folder(&mut folder, name, None);
            folder.split('=').next().unwrap_or_default().to_lowercase()
        });
        let has_other_format = [("csv", FileFormat::Csv), ("json", FileFormat::Json)]
            .into_iter()
            .chain([("parquet", FileFormat::Parquet), ("txt", FileFormat::Text)])
            .any(|(end, format)| format != self.format && at.name().split('.').any(|s| s == end));
        if at != *target && (has_other_format || !wanted.eq(keys)) {
            return Err(invalid!(
                "cannot append to {target}, which holds {}; give the --output-format and \
                 --partition-by that it was written with",
                at.relative_to(target).unwrap_or_default()
            ));
        }
        Ok(())
    }
}

/// The outputs of one run.
pub struct Staging {
    output: Output,
    run_id: String,
    storage: Storage,
    accepted: Vec<(String, Write)>,
    relay: Option<Location>,
}

impl Staging {
    pub fn new(output: &Output, run_id: &str, storage: &Storage) -> Staging {
        Staging {
            output: output.clone(),
            run_id: run_id.to_owned(),
            storage: storage.clone(),
            accepted: Vec::new(),
            relay: None,
        }
    }

    pub fn has_sorted_parts(&self) -> bool {
        self.output.sorted_parts
    }

    /// As [`Write::relay_through`].
    pub fn relay_through(&mut self, folder: &Location) {
        self.relay = Some(folder.join(&format!("relay-{}", self.run_id)));
    }

    fn write(&self, result: &str) -> Result<Write> {
        let mut write = Write::new(self.output.spec(result), &self.run_id, &self.storage)?;
        write.relay = self.relay.as_ref().map(|relay| relay.join(result));
        Ok(write)
    }

    /// As [`Write::plan`].
    pub fn write_plan(&self, result: &str, rows: &Relation) -> Result<LogicalPlan> {
        self.write(result)?.plan(rows)
    }

    /// As [`Write::accept`].
    pub fn accept(&mut self, result: &str, files: &[RecordBatch]) -> Result<u64> {
        let mut write = self.write(result)?;
        let rows = write.accept(files)?;
        self.accepted.retain(|(name, _)| name != result);
        self.accepted.push((result.to_owned(), write));
        Ok(rows)
    }

    pub async fn commit(self) -> Result<()> {
        let committed = async {
            for (_, write) in &self.accepted {
                write.gather().await?;
            }
            for (_, write) in &self.accepted {
                write.publish().await?;
            }
            Ok(())
        };
        let committed = committed.await;
        self.abandon().await;
        committed
    }

    /// Removes all that this run staged, and puts back any old output that it had moved aside.
    /// Another process may do this for a run that was killed.
    pub async fn abandon(self) {
        for (_, write) in self.accepted {
            write.abandon().await;
        }
        let (folder, suffix) = (&self.output.folder, format!("{STAGING}{}", self.run_id));
        for entry in self.storage.list(folder).await.unwrap_or_default() {
            let name = entry.location.name().strip_prefix('.');
            let Some(result) = name.and_then(|name| name.strip_suffix(&suffix)) else { continue };
            let target = folder.join(result);
            let removed = self.storage.remove(&entry.location).await;
            if let Err(error) = removed.and(commit::recover(&target, &self.storage).await) {
                tracing::warn!("{error:#}");
            }
        }
    }
}
