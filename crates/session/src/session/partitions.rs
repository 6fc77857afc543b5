//! `SHOW PARTITIONS` and `MSCK REPAIR TABLE`.

use std::collections::BTreeSet;

use anyhow::Result;
use lacrime_formats::key_and_value;
use lacrime_sql::statement::{Name, parse_name};
use lacrime_storage::Location;

use super::{Session, same_name};
use crate::catalog::{Body, TableKey};

impl Session {
    /// Such as `year=2020/month=1`, sorted.
    pub async fn partitions(&self, table: &str) -> Result<Vec<String>> {
        self.partitions_of(&parse_name(table)?).await
    }

    pub(super) async fn partitions_of(&self, name: &Name) -> Result<Vec<String>> {
        let table = self.definition(&self.named(name).await?).await?;
        table.iter().try_for_each(|table| table.check_usable())?;
        let keys = table.as_ref().map(|table| table.partition_names()).unwrap_or_default();
        let Some(Body::Files(files)) =
            table.as_ref().map(|table| &table.body).filter(|_| !keys.is_empty())
        else {
            return Err(name.place.error(format!("`{}` is not a partitioned table", name.value)));
        };
        let paths = match files.hive.as_ref().filter(|hive| hive.tracks_partitions) {
            Some(hive) => {
                hive.partition_names().await?.iter().map(|it| hive.path_of(&it.written)).collect()
            }
            None => self.partition_folders(&files.location, &keys).await?,
        };
        Ok(paths.into_iter().collect())
    }

    /// Finds the partitions that are in the table's folder. The metastore gains those that it lacks.
    pub async fn repair_table(&self, name: &str) -> Result<()> {
        self.repair(&self.existing(name).await?).await
    }

    pub(super) async fn repair(&self, key: &TableKey) -> Result<()> {
        if let Some(table) = self.definition(key).await?
            && let Body::Files(files) = &table.body
            && let Some(hive) = files.hive.as_ref().filter(|hive| hive.tracks_partitions)
        {
            let paths = self.partition_folders(&files.location, &table.partition_names()).await?;
            hive.add_partitions(&paths).await?;
        }
        self.refresh(key).await
    }

    /// The paths within `root` of the folders that have a value for each of the keys.
    async fn partition_folders(
        &self,
        root: &Location,
        keys: &[String],
    ) -> Result<BTreeSet<String>> {
        let mut folders = Vec::from_iter(self.storage().status(root).await?);
        for key in keys {
            for folder in std::mem::take(&mut folders) {
                folders.extend(self.storage().list(&folder.location).await?);
            }
            folders.retain(|entry| {
                let found = key_and_value(entry.location.name());
                entry.is_folder && found.is_some_and(|(own, _)| same_name(&own, key))
            });
        }
        let paths = folders.iter().filter_map(|folder| folder.location.relative_to(root));
        Ok(paths.map(str::to_owned).collect())
    }
}
