//! One write, from its checks to its commit.

use std::collections::BTreeSet;
use std::sync::Arc;

use anyhow::{Result, bail};
use datafusion::arrow::array::RecordBatch;
use datafusion::logical_expr::{Extension, LogicalPlan};
use lacrime_base::error::suggest;
use lacrime_base::invalid;
use lacrime_operator::Relation;
use lacrime_storage::{Location, Storage};
use lacrime_types::type_name;

use crate::commit::{self, Change, Commit, StagedFile};
use crate::encode::{check_names, check_types};
use crate::node::WriteFiles;
use crate::options::Options;
use crate::partition::push_folder;
use crate::sink::Destination;
use crate::spec::{Dialect, SaveMode, WriteSpec};
use crate::task::PartFile;

/// Nothing shows at the location until [`Write::commit`]. A write that is dropped leaves a hidden
/// folder beside the location, which the next write there removes.
pub struct Write {
    spec: WriteSpec,
    options: Options,
    commit: Commit,
    /// Makes the names of this write's files differ from all that are already there.
    id: String,
    accepted: Option<Vec<StagedFile>>,
    /// Where tasks put their files, if they cannot reach the location themselves.
    pub(crate) relay: Option<Location>,
}

impl Write {
    /// Checks the options and the location before any work is done. Gives `None` if the mode is
    /// `Ignore` and the location exists. `inputs` are the files and folders that the rows are read
    /// from, which must not be overwritten.
    pub async fn begin(
        spec: WriteSpec,
        inputs: &[Location],
        run_id: &str,
        storage: &Storage,
    ) -> Result<Option<Write>> {
        let write = Write::new(spec, &format!("{run_id}-{:08x}", fastrand::u32(..)), storage)?;
        Ok(write.check(inputs).await?.then_some(write))
    }

    pub(crate) fn new(spec: WriteSpec, run_id: &str, storage: &Storage) -> Result<Write> {
        let options = Options::parse(&spec)?;
        if spec.static_partition.len() > spec.partition_by.len() {
            bail!("a write has more partition values than columns; this is a bug in lacrime");
        }
        let hex = format!("{:032x}", fastrand::u128(..));
        let id = [&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-");
        let mut commit = Commit::new(&spec.location, run_id, storage)?;
        if spec.mode == SaveMode::Append
            || options.is_dynamic_overwrite
            || !spec.static_partition.is_empty()
        {
            commit = commit.through_link()?;
        }
        Ok(Write { spec, options, commit, id, accepted: None, relay: None })
    }

    /// Whether to go ahead.
    pub(crate) async fn check(&self, inputs: &[Location]) -> Result<bool> {
        let (storage, target) = (&self.commit.storage, &self.commit.target);
        commit::recover(target, storage).await?;
        match (storage.status(target).await?, self.spec.mode) {
            (None, _) => {}
            (Some(_), SaveMode::Ignore) => return Ok(false),
            (Some(_), SaveMode::ErrorIfExists) => return Err(self.already_exists()),
            (Some(_), SaveMode::Overwrite) if !self.options.is_dynamic_overwrite => {
                let replaced = target.join(&self.static_folder());
                for input in inputs {
                    if storage.encloses(&replaced, input).await? {
                        return Err(invalid!(
                            "cannot overwrite {replaced}, because the rows are read from {input}; \
                             write to another folder"
                        ));
                    }
                }
                if let Ok(working) = Location::local(".".as_ref())
                    && storage.encloses(&replaced, &working).await?
                {
                    return Err(invalid!(
                        "overwriting {replaced} would delete the working folder; write to a \
                         folder of its own"
                    ));
                }
            }
            (Some(entry), _) if !entry.is_folder => {
                return Err(invalid!("cannot add files to {target}: it is a file, not a folder"));
            }
            (Some(_), _) => {
                for log in ["_delta_log", "_spark_metadata"] {
                    if storage.status(&target.join(log)).await?.is_some() {
                        return Err(invalid!(
                            "cannot add files to {target}: its readers see only the files that \
                             its {log} lists; write to another folder"
                        ));
                    }
                }
            }
        }
        self.commit.check_writable().await?;
        Ok(true)
    }

    /// Has the tasks write in `folder`, from where the commit copies their files. It is for a
    /// location on this machine and tasks on others.
    pub fn relay_through(&mut self, folder: &Location) {
        self.relay = Some(folder.join(&format!("relay-{}", self.id)));
    }

    /// One for each option that has no effect, for the user to see.
    pub fn warnings(&self) -> &[String] {
        &self.options.warnings
    }

    /// A plan, not yet optimized, whose tasks write `rows` in parallel and keep any ORDER BY.
    /// It returns one row for each file written.
    pub fn plan(&self, rows: &Relation) -> Result<LogicalPlan> {
        let partition_columns = self.check_columns(rows).map_err(|fault| {
            let location = &self.spec.location;
            match self.spec.dialect {
                Dialect::Result => {
                    invalid!("cannot write the result `{}`: {fault}", location.name())
                }
                _ => invalid!("cannot write {location}: {fault}"),
            }
        })?;
        let destination = Destination {
            folder: self.relay.clone().unwrap_or_else(|| self.commit.attempts()),
            spec: self.spec.clone(),
            columns: rows.names.clone(),
            partition_columns,
        };
        let node = Arc::new(WriteFiles { input: rows.plan.clone(), destination });
        Ok(LogicalPlan::Extension(Extension { node }))
    }

    /// Gives the positions of the partition columns.
    fn check_columns(&self, rows: &Relation) -> Result<Vec<usize>, String> {
        check_names(&rows.names)?;
        let type_of = |position: usize| rows.plan.schema().field(position).data_type();
        let mut keys = Vec::new();
        for key in &self.spec.partition_by {
            let found =
                rows.names.iter().position(|name| name.to_lowercase() == key.to_lowercase());
            let position = found.ok_or_else(|| {
                let hint = suggest(key, rows.names.iter().map(String::as_str));
                format!("there is no column `{key}` to partition by{hint}")
            })?;
            if keys.contains(&position) {
                return Err(format!("the partition column `{key}` is named twice"));
            }
            if type_of(position).is_nested() {
                let kind = type_name(type_of(position));
                return Err(format!("`{key}` is {kind}, which cannot name a partition folder"));
            }
            keys.push(position);
        }
        let data: Vec<_> = (rows.names.iter().enumerate())
            .filter(|(position, _)| !keys.contains(position))
            .map(|(position, name)| (name.as_str(), type_of(position)))
            .collect();
        if data.is_empty() {
            return Err("no column is left for the files; select one that is not a partition \
                        column"
                .to_owned());
        }
        check_types(&self.spec, &data)?;
        Ok(keys)
    }

    /// Takes all the rows that one successful run of [`Write::plan`] returned, in place of any
    /// that it took before. Gives the number of data rows written.
    pub fn accept(&mut self, files: &[RecordBatch]) -> Result<u64> {
        let mut files = PartFile::from_batches(files)?;
        fn place(file: &PartFile) -> (&str, u64, u64) {
            (&file.folder, file.task, file.number)
        }
        files.sort_by(|one, other| place(one).cmp(&place(other)));
        if files.windows(2).any(|pair| place(&pair[0]) == place(&pair[1])) {
            bail!("a part of {} was written twice; this is a bug in lacrime", self.spec.location);
        }
        let rows = files.iter().map(|file| file.rows).sum();
        // An empty file is kept only to tell the columns of an empty result.
        files.retain(|file| file.rows > 0 || rows == 0 || self.spec.dialect == Dialect::Rdd);
        let staged = files.chunk_by(|one, next| one.folder == next.folder).flat_map(|folder| {
            folder.iter().enumerate().map(|(position, file)| StagedFile {
                attempt: file.name.clone(),
                folder: file.folder.clone(),
                name: self.final_name(file, position),
            })
        });
        self.accepted = Some(staged.collect());
        Ok(rows)
    }

    /// The partition folders of the accepted files, relative to the location.
    pub fn folders(&self) -> BTreeSet<String> {
        let folders = self.accepted.iter().flatten().map(|file| file.folder.clone());
        folders.filter(|folder| !folder.is_empty()).collect()
    }

    /// `position` counts the files of one folder.
    fn final_name(&self, file: &PartFile, position: usize) -> String {
        let (id, extension) = (&self.id, &self.options.extension);
        match self.spec.dialect {
            Dialect::Spark => {
                let joint = if file.folder.is_empty() { '-' } else { '.' };
                format!("part-{:05}-{id}{joint}c{:03}{extension}", file.task, file.number)
            }
            _ if self.spec.mode == SaveMode::Append => {
                format!("part-{position:05}-{id}{extension}")
            }
            _ => format!("part-{position:05}{extension}"),
        }
    }

    /// Puts the accepted files in place, and removes the staging folder whether or not that works.
    pub async fn commit(self) -> Result<()> {
        let committed = async {
            self.gather().await?;
            self.publish().await
        };
        let committed = committed.await;
        self.abandon().await;
        committed
    }

    /// Removes all that this write staged.
    pub async fn abandon(self) {
        self.commit.remove_staging().await;
        if let Some(relay) = &self.relay {
            // If this fails, the files go with the folder that the caller gave.
            let _ = self.commit.storage.remove(relay).await;
        }
    }

    pub(crate) async fn gather(&self) -> Result<()> {
        let Some(files) = &self.accepted else {
            bail!("a write was committed before it had run; this is a bug in lacrime");
        };
        if let Some(relay) = &self.relay {
            for file in files {
                let (from, to) =
                    (relay.join(&file.attempt), self.commit.attempts().join(&file.attempt));
                self.commit.storage.copy(&from, &to, &|_| ()).await?;
            }
        }
        self.commit.gather(files).await
    }

    pub(crate) async fn publish(&self) -> Result<()> {
        let files = self.accepted.as_deref().unwrap_or_default();
        let change = match self.spec.mode {
            SaveMode::ErrorIfExists | SaveMode::Ignore => Change::Create,
            SaveMode::Append => Change::Merge { files, replaced: BTreeSet::new() },
            SaveMode::Overwrite if self.options.is_dynamic_overwrite => {
                let replaced = files.iter().map(|file| file.folder.clone()).collect();
                Change::Merge { files, replaced }
            }
            SaveMode::Overwrite if self.spec.static_partition.is_empty() => Change::Replace,
            SaveMode::Overwrite => Change::Merge { files, replaced: [self.static_folder()].into() },
        };
        let is_published = self.commit.publish(files, change).await?;
        if is_published || self.spec.mode == SaveMode::Ignore {
            Ok(())
        } else {
            Err(self.already_exists())
        }
    }

    /// The partition folder that a static overwrite replaces; empty for the whole location.
    fn static_folder(&self) -> String {
        let mut path = String::new();
        for (name, value) in self.spec.partition_by.iter().zip(&self.spec.static_partition) {
            push_folder(&mut path, name, value.as_deref());
        }
        path
    }

    fn already_exists(&self) -> anyhow::Error {
        let location = &self.spec.location;
        match self.spec.dialect {
            Dialect::Result => invalid!(
                "the output {location} already exists; add --overwrite to replace it, or --append"
            ),
            Dialect::Spark => invalid!(
                "[PATH_ALREADY_EXISTS] {location} already exists; set the mode to \"overwrite\" \
                 to replace it, or to \"append\""
            ),
            Dialect::Rdd => {
                invalid!("the output folder {location} already exists; remove it first")
            }
        }
    }
}
