//! Finds the files of a table in the metastore. Each partition has its own folder and format.

use std::sync::Arc;

use anyhow::{Context, Result};
use datafusion::arrow::datatypes::{DataType, SchemaRef};
use futures::{StreamExt, TryStreamExt, stream};
use lacrime_formats::{self as formats, HIVE_TEXT, Listed, SparkSource, Table};
use lacrime_storage::{Entry, Location, UNFINISHED};

use super::Session;
use super::pruning::Demand;
use crate::catalog::{HiveTable, PartitionValues, Reading, is_pattern};
use crate::settings::scan_options;

const FOLDERS_AT_ONCE: usize = 16;

/// Files that one reader can scan, since they have the same format and file system.
#[derive(Debug)]
pub struct FileGroup {
    reading: Reading,
    root: Location,
    files: Vec<(Entry, PartitionValues)>,
}

impl PartialEq for FileGroup {
    fn eq(&self, other: &FileGroup) -> bool {
        fn identity((file, values): &(Entry, PartitionValues)) -> impl PartialEq {
            (&file.location, file.size, file.modified_millis, values)
        }
        self.reading == other.reading
            && self.files.iter().map(identity).eq(other.files.iter().map(identity))
    }
}

/// Whether the table is read as `spark.read` reads a path, and not as the metastore's folders.
pub fn is_read_by_path(table: &HiveTable) -> bool {
    let Some(Reading { options, .. }) = &table.spark_source else { return false };
    !table.tracks_partitions
        && (table.keys().next().is_some()
            || is_pattern(&table.location)
            || options.get("recursiveFileLookup").is_some())
}

impl Session {
    pub(super) async fn file_groups(
        &self,
        table: &HiveTable,
        demands: &[Demand],
    ) -> Result<Vec<FileGroup>> {
        let cannot_read = || format!("cannot read the table `{}`", table.name());
        let mut folders = Vec::new();
        if table.tracks_partitions {
            let names = table.partition_names().await?;
            let needed = self.prune(table, &names, demands).await?;
            for (name, partition) in table.partitions(&needed).await? {
                let place =
                    || format!("{}, partition {}", cannot_read(), table.path_of(&name.written));
                let reading = table.reading(&partition.storage).with_context(place)?;
                let folder = table.folder_of(&partition, self.storage()).with_context(place)?;
                self.warn_of_null_keys(table, &reading, &name.values);
                folders.push((folder, reading, name.values.clone()));
            }
        } else {
            let reading = table.reading(&table.stored.storage).with_context(cannot_read)?;
            folders.push((table.location.clone(), reading, Vec::new()));
        }
        if folders.iter().any(|(folder, ..)| table.location.contains(folder)) {
            self.check_whole(&table.location).await.with_context(cannot_read)?;
        }
        let listings = folders.iter().map(|(folder, ..)| self.shared_files(folder, table));
        let listings = stream::iter(Vec::from_iter(listings)).buffered(FOLDERS_AT_ONCE);
        let listings: Vec<Vec<Entry>> = listings.try_collect().await.with_context(cannot_read)?;

        let mut groups: Vec<FileGroup> = Vec::new();
        for ((_, reading, values), files) in folders.into_iter().zip(listings) {
            let Some(root) = files.first().map(|file| file.location.root()) else { continue };
            let files = files.into_iter().map(|file| (file, values.clone()));
            match groups.iter_mut().find(|group| group.reading == reading && group.root == root) {
                Some(group) => group.files.extend(files),
                None => groups.push(FileGroup { reading, root, files: files.collect() }),
            }
        }
        Ok(groups)
    }

    /// In Hive's text and Avro, Spark filters such a key as a null but shows the folder's name.
    fn warn_of_null_keys(&self, table: &HiveTable, reading: &Reading, values: &PartitionValues) {
        let is_by_serde =
            table.spark_source.is_none() && [HIVE_TEXT, "avro"].contains(&&*reading.format);
        for (key, value) in table.keys().zip(values) {
            if is_by_serde && value.is_none() && key.data_type == DataType::Utf8 {
                self.warn(&format!(
                    "`{}` of `{}` is null in a partition where Spark shows __HIVE_DEFAULT_PARTITION__",
                    key.name,
                    table.name()
                ));
            }
        }
    }

    /// A write that was killed has left its mark at the table's folder, and not in a partition's.
    async fn check_whole(&self, folder: &Location) -> Result<()> {
        if folder.is_s3() && self.storage().status(&folder.join(UNFINISHED)).await?.is_some() {
            // Listing such a folder is refused, with the remedy.
            self.storage().list(folder).await?;
        }
        self.is_missing(folder).await.map(drop)
    }

    /// The files of one folder, at a place where the executors can read them.
    async fn shared_files(&self, folder: &Location, table: &HiveTable) -> Result<Vec<Entry>> {
        let Some(files) = self.files_in(folder).await? else {
            self.warn(&format!("a folder of `{}` is missing, so it has no rows", table.name()));
            return Ok(Vec::new());
        };
        if files.is_empty() {
            return Ok(files);
        }
        match self.options.cluster.share_dataset(folder, &files).await? {
            same if same == *folder => Ok(files),
            copy => Ok(self.files_in(&copy).await?.unwrap_or_default()),
        }
    }

    /// None if there is nothing at the location, which may also be that of a single file.
    async fn files_in(&self, location: &Location) -> Result<Option<Vec<Entry>>> {
        let entries = match self.storage().status(location).await? {
            Some(entry) if entry.is_folder => self.storage().list(location).await?,
            Some(file) => vec![file],
            None => return Ok(None),
        };
        formats::data_files(location, entries).map(Some)
    }

    pub(super) async fn open_group(
        &self,
        table: &HiveTable,
        schema: &SchemaRef,
        FileGroup { reading, root, files }: &FileGroup,
    ) -> Result<Table> {
        reading.warning.iter().for_each(|warning| self.warn(warning));
        let source = SparkSource {
            format: reading.format.clone(),
            paths: vec![root.join(&table.stored.name)],
            schema: Some(Arc::clone(schema)),
            options: reading.options.clone(),
        };
        let listed = |(entry, values): &(Entry, PartitionValues)| {
            let keys = table.keys().map(|key| key.name.clone());
            Listed { entry: entry.clone(), partition: keys.zip(values.iter().cloned()).collect() }
        };
        let (files, options) =
            (files.iter().map(listed).collect(), scan_options(&self.conf(), self.resources()));
        let opened = formats::open_listed(&source, files, self.storage(), &options).await;
        opened.with_context(|| format!("cannot read the table `{}`", table.name()))
    }
}
