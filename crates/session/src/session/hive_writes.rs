//! Changes the files of a table in the metastore, and then tells the metastore of its partitions.

use std::collections::BTreeSet;

use anyhow::{Context, Result};
use lacrime_base::invalid;
use lacrime_operator::Relation;
use lacrime_output::{FileFormat, SaveMode, WriteSpec};

use super::write::OVERWRITE_MODE;
use super::{Action, Session};
use crate::catalog::{HiveTable, PartitionName};

/// How to write the files of the table, if they can be written at all.
pub fn write_spec(table: &HiveTable, mode: SaveMode) -> Result<WriteSpec> {
    let refusal = |problem: String| {
        invalid!("`{}` cannot be written to, because {problem}; write to a new table", table.name())
    };
    if let Some(problem) = table.why_unwritable() {
        return Err(refusal(problem));
    }
    let stored = &table.stored.storage;
    let reading = table.reading(stored).ok();
    let format = reading.as_ref().and_then(|reading| reading.format.parse::<FileFormat>().ok());
    let (Some(reading), Some(format)) = (reading, format) else {
        let format = table.spark_source.as_ref().map_or(&stored.serde, |source| &source.format);
        return Err(refusal(format!("writing its format, {format}, is not supported")));
    };
    let options = reading.options.iter().map(|(key, value)| (key.to_owned(), value.to_owned()));
    let mut options = Vec::from_iter(options);
    if table.spark_source.is_none() {
        options.extend(table.properties_for(stored).remove_entry("parquet.compression"));
        // Hive's own tables keep the partitions that get no rows, whatever the session says.
        options.push((OVERWRITE_MODE.to_owned(), "dynamic".to_owned()));
    }
    Ok(WriteSpec { options, mode, ..WriteSpec::new(table.location.clone(), format) })
}

impl Session {
    /// `fixed` are the values that the statement gives to the first partition columns.
    pub(super) async fn write_hive_table(
        &self,
        table: &HiveTable,
        rows: &Relation,
        spec: WriteSpec,
        fixed: &[Option<String>],
        action: &Action,
    ) -> Result<()> {
        if !table.tracks_partitions {
            self.write_files(rows, spec, action).await?;
            return table.forget_statistics(&[]).await.context(ROWS_ARE_WRITTEN);
        }
        let clears = spec.mode == SaveMode::Overwrite && !self.overwrites_dynamically(&spec);
        let Some(write) = self.stage(rows, spec, action).await? else { return Ok(()) };
        let mut written = write.folders();
        if fixed.len() == table.keys().count() {
            written.insert(table.path_of(fixed));
        }
        let old = match self.check_partitions(table, &written).await {
            Ok(old) => old,
            Err(error) => {
                write.abandon().await;
                return Err(error);
            }
        };
        self.commit(write, &table.location).await?;

        let (changed, others): (Vec<_>, Vec<_>) =
            old.iter().partition(|partition| written.contains(&table.path_of(&partition.values)));
        let registering = async {
            let mut new = written.clone();
            for partition in &changed {
                new.remove(&table.path_of(&partition.values));
            }
            table.add_partitions(&new).await?;
            let is_cleared = |partition: &&&PartitionName| {
                clears && table.path_of(&partition.values[..fixed.len()]) == table.path_of(fixed)
            };
            for partition in Vec::from_iter(others.iter().filter(is_cleared)) {
                table.drop_partition(partition).await?;
            }
            table.forget_statistics(&changed).await
        };
        registering.await.context(ROWS_ARE_WRITTEN)
    }

    /// Gives all the table's partitions. Refuses one among `written` whose readers would not look
    /// where the write puts its files, or would take them for another format.
    async fn check_partitions(
        &self,
        table: &HiveTable,
        written: &BTreeSet<String>,
    ) -> Result<Vec<PartitionName>> {
        let all = table.partition_names().await?;
        let changed = all.iter().filter(|it| written.contains(&table.path_of(&it.values)));
        let format = table.reading(&table.stored.storage)?.format;
        for (name, partition) in table.partitions(&Vec::from_iter(changed)).await? {
            let usual = table.location.join(&table.path_of(&name.values));
            let problem = if table.folder_of(&partition, self.storage()).ok() != Some(usual) {
                format!("a location of its own, {}", partition.storage.location.unwrap_or_default())
            } else if !table.reading(&partition.storage).is_ok_and(|own| own.format == format) {
                format!("a format of its own, {}", partition.storage.serde)
            } else {
                continue;
            };
            return Err(invalid!(
                "the partition {} of `{}` has {problem}, so nothing was written; write to it with \
                 Spark, or drop that partition first",
                table.path_of(&name.written),
                table.name()
            ));
        }
        Ok(all)
    }

    /// As in Spark, the table keeps its folders and its partitions.
    pub(super) async fn truncate_hive_table(&self, table: &HiveTable) -> Result<()> {
        let (mut names, mut folders) = (Vec::new(), vec![table.location.clone()]);
        if table.tracks_partitions {
            names = table.partition_names().await?;
            let partitions = table.partitions(&Vec::from_iter(&names)).await?;
            let folder = |(_, partition): &(_, _)| table.folder_of(partition, self.storage());
            folders = partitions.iter().map(folder).collect::<Result<_>>()?;
        }
        if let Some(outer) = folders.iter().find(|folder| !table.location.contains(folder)) {
            return Err(invalid!(
                "`{}` has a partition outside its folder, at {outer}, so it is not truncated; drop \
                 that partition first",
                table.name()
            ));
        }
        table.forget_statistics(&Vec::from_iter(&names)).await?;
        for folder in &folders {
            if self.storage().status(folder).await?.is_some() {
                for entry in self.storage().list(folder).await? {
                    self.storage().remove(&entry.location).await?;
                }
            }
        }
        Ok(())
    }
}

pub const ROWS_ARE_WRITTEN: &str = "the rows are written, but the metastore was not told; do not \
    write them again, and run MSCK REPAIR TABLE if the table has partitions";
