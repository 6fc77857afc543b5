//! Writes a plan's rows to files, as `df.write` does.

use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::Result;
use lacrime_base::error::until_stopped;
use lacrime_base::invalid;
use lacrime_base::units::now_millis;
use lacrime_operator::Relation;
use lacrime_output::{SaveMode, Write, WriteSpec};
use lacrime_sql::statement::{InsertDirectory, parse_name};
use lacrime_storage::Location;

use super::binder::{Binder, Params};
use super::files::take_path;
use super::insert::{Matching, Target};
use super::tables::{NewTable, table_exists};
use super::{Action, Session, hive_writes, same_name};
use crate::catalog::{Body, TableFiles, TableKey};

pub const OVERWRITE_MODE: &str = "partitionOverwriteMode";

/// What `df.write` is given.
#[derive(Debug, Clone)]
pub struct WriteOptions {
    /// Empty for the default format. `noop` computes the rows and drops them.
    pub format: String,
    pub mode: SaveMode,
    pub partition_by: Vec<String>,
    pub options: Vec<(String, String)>,
}

impl Default for WriteOptions {
    fn default() -> WriteOptions {
        let (format, partition_by, options) = Default::default();
        WriteOptions { format, mode: SaveMode::ErrorIfExists, partition_by, options }
    }
}

/// Tells the hidden files of one write from those of any other.
pub fn run_id() -> String {
    static COUNT: AtomicU64 = AtomicU64::new(0);
    format!("{}-{}-{}", now_millis(), std::process::id(), COUNT.fetch_add(1, Ordering::Relaxed))
}

pub fn write_spec(files: &TableFiles, mode: SaveMode) -> Result<WriteSpec> {
    if let Some(hive) = &files.hive {
        return hive_writes::write_spec(hive, mode);
    }
    let spec = WriteSpec::new(files.location.clone(), files.format.parse()?);
    Ok(WriteSpec { options: files.options.clone(), mode, ..spec })
}

impl Session {
    /// Where the tasks put their files first, if they cannot reach the folder themselves.
    pub(super) async fn relay_for(&self, folder: &Location) -> Result<Option<Location>> {
        match folder.as_local().is_some() && !self.is_local() {
            true => self.options.cluster.scratch().await.map(Some),
            false => Ok(None),
        }
    }

    /// The files appear only if every task has succeeded.
    pub async fn write_files(
        &self,
        rows: &Relation,
        spec: WriteSpec,
        action: &Action,
    ) -> Result<()> {
        let folder = spec.location.clone();
        match self.stage(rows, spec, action).await? {
            Some(write) => self.commit(write, &folder).await,
            None => Ok(()),
        }
    }

    /// The session's settings give the defaults of the options.
    fn with_settings(&self, spec: WriteSpec) -> WriteSpec {
        spec.with_settings(|key| self.state().settings.get(key).map(str::to_owned))
    }

    /// Whether an overwrite keeps the partitions that get no rows.
    pub(super) fn overwrites_dynamically(&self, spec: &WriteSpec) -> bool {
        let mut options = self.with_settings(spec.clone()).options.into_iter();
        let mode = options.rfind(|(key, _)| key.eq_ignore_ascii_case(OVERWRITE_MODE));
        mode.is_some_and(|(_, mode)| mode.eq_ignore_ascii_case("dynamic"))
    }

    /// Has the tasks write their files, which no reader sees yet. None if the mode says to leave
    /// the location alone.
    pub(super) async fn stage(
        &self,
        rows: &Relation,
        spec: WriteSpec,
        action: &Action,
    ) -> Result<Option<Write>> {
        let (folder, spec) = (spec.location.clone(), self.with_settings(spec));
        let mut pinned = until_stopped(&action.stop, self.pin(rows)).await?;
        let Some(mut write) =
            Write::begin(spec, &pinned.inputs(), &run_id(), self.storage()).await?
        else {
            return Ok(None);
        };
        write.warnings().iter().for_each(|warning| self.warn(warning));
        let writing = async {
            if let Some(relay) = self.relay_for(&folder).await? {
                write.relay_through(&relay);
            }
            pinned.rows.plan = write.plan(&pinned.rows)?;
            let files = self.run(pinned, None, None, action).await?;
            write.accept(&files.collect::<Result<Vec<_>>>()?)
        };
        if let Err(error) = writing.await {
            write.abandon().await;
            return Err(error);
        }
        Ok(Some(write))
    }

    pub(super) async fn commit(&self, write: Write, folder: &Location) -> Result<()> {
        let committed = write.commit().await;
        self.refresh_under(folder);
        committed
    }

    /// `df.write.save`. The path may be given as the option `path` instead.
    pub async fn write(
        &self,
        rows: &Relation,
        path: Option<&str>,
        options: &WriteOptions,
        action: &Action,
    ) -> Result<()> {
        let WriteOptions { format, mode, partition_by, mut options } = options.clone();
        let format = self.format_or_default(&format);
        if format == "noop" {
            return self.execute_head(rows, Some(0), action).await.map(drop);
        }
        let location = match (path, take_path(&mut options).as_deref()) {
            (Some(path), None) | (None, Some(path)) => self.locate(path)?,
            (None, None) => return Err(invalid!("there is no path to write to; give one")),
            _ => return Err(invalid!("the path is given twice; remove the option `path`")),
        };
        let spec =
            WriteSpec { options, mode, partition_by, ..WriteSpec::new(location, format.parse()?) };
        self.write_files(rows, spec, action).await
    }

    pub(super) async fn run_insert_directory(
        &self,
        InsertDirectory { is_local, path, format, options, query }: InsertDirectory,
        params: &Params,
        action: &Action,
    ) -> Result<()> {
        format
            .value
            .parse::<lacrime_output::FileFormat>()
            .map_err(|error| format.place.blame(error))?;
        let path = match path {
            Some(path) if is_local => {
                Some(format!("file://{}", self.storage().locate(&path, None)?))
            }
            path => path,
        };
        let rows = Binder::new(self).query_until_stopped(&query, params, action).await?;
        let (format, mode) = (format.value, SaveMode::Overwrite);
        let options = WriteOptions { format, mode, partition_by: Vec::new(), options };
        self.write(&rows, path.as_deref(), &options, action).await
    }

    /// `df.write.saveAsTable`.
    pub async fn save_as_table(
        &self,
        rows: &Relation,
        table: &str,
        options: &WriteOptions,
        action: &Action,
    ) -> Result<()> {
        let WriteOptions { format, mode, partition_by, options } = options.clone();
        let key = self.new_table_key(&parse_name(table)?.value).await?;
        let old = self.catalog()?.table(&key.0, &key.1).await?;
        let old_files = match (old.as_deref(), mode) {
            (None, _) => None,
            (Some(_), SaveMode::Ignore) => return Ok(()),
            (Some(_), SaveMode::ErrorIfExists) => return Err(table_exists(&key.1)),
            (Some(old), _) => match &old.body {
                Body::Files(files) => Some((files, old.partition_names())),
                Body::Refused { reason, .. } => return Err(invalid!("{reason}")),
                _ => return Err(invalid!("`{}` is a view, so it cannot be written to", key.1)),
            },
        };
        if let Some((files, partitions)) = old_files.as_ref().filter(|_| mode == SaveMode::Append) {
            let has_same_partitions = partitions.len() == partition_by.len()
                && partitions.iter().zip(&partition_by).all(|(old, new)| same_name(old, new));
            // The format `hive` stands for whatever the table has, and needs no partition columns.
            let format = self.format_or_default(&format);
            let is_hive = format == "hive" && partition_by.is_empty();
            if format != files.format || !(has_same_partitions || is_hive) {
                return Err(invalid!(
                    "the table `{}` is {}, partitioned by [{}]; give the same to append to it",
                    key.1,
                    files.format,
                    partitions.join(", ")
                ));
            }
            let key = TableKey::Table { database: key.0, name: key.1 };
            let target = Target { matching: Matching::ByName, ..Target::all_of(key, false) };
            return self.insert(rows, target, action).await;
        }
        let table = NewTable {
            replaces: old.is_some(),
            ..self.new_table(key, &format, options, None).await?
        };
        let old_folder = old_files.filter(|(old, _)| old.is_managed).map(|(old, _)| &old.location);
        let (new_folder, is_managed) = (table.files.location.clone(), table.files.is_managed);
        let replaces =
            mode == SaveMode::Overwrite && (!is_managed || old_folder == Some(&new_folder));
        if !replaces {
            self.require_empty(&table).await?;
        }
        let mode = if replaces { SaveMode::Overwrite } else { SaveMode::Append };
        self.fill_table(table, rows, &partition_by, mode, action).await?;
        match old_folder.filter(|old| !old.contains(&new_folder) && !new_folder.contains(old)) {
            Some(old) => self.storage().remove(old).await,
            None => Ok(()),
        }
    }
}
