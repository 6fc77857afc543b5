//! The catalog of a Hive metastore, which holds tables as Spark and Hive store them there.

mod avro;
mod columns;
mod formats;
mod loading;
mod saving;
mod table;
mod views;

use std::sync::Arc;

use anyhow::Result;
use async_trait::async_trait;
use lacrime_hadoop::metastore::{Database, Metastore};
use lacrime_spec::conf::Conf;
use lacrime_storage::Storage;

pub use self::formats::Reading;
pub use self::table::{HiveTable, PartitionName, PartitionValues};
use super::{Body, Catalog, DatabaseInfo, Definition, is_pattern, is_plain_name};

pub struct HiveCatalog {
    pub metastore: Metastore,
    pub storage: Storage,
    /// The session's, whose time zone is part of the type of a timestamp.
    pub conf: Conf,
}

impl HiveCatalog {
    async fn remove_if_empty(&self, url: Option<String>) -> Result<()> {
        if let Some(folder) = url.and_then(|url| self.storage.locate(&url, None).ok())
            && self.storage.list(&folder).await.is_ok_and(|entries| entries.is_empty())
        {
            self.storage.remove(&folder).await?;
        }
        Ok(())
    }

    /// The metastore would remove these folders too, although the table does not own them.
    async fn detach_outer_partitions(&self, table: &HiveTable) -> Result<()> {
        let names = table.partition_names().await?;
        for (name, partition) in table.partitions(&Vec::from_iter(&names)).await? {
            let folder = table.folder_of(&partition, &self.storage);
            if !folder.is_ok_and(|folder| table.location.contains(&folder)) {
                table.drop_partition(name).await?;
            }
        }
        Ok(())
    }
}

#[async_trait]
impl Catalog for HiveCatalog {
    fn outlives_session(&self) -> bool {
        true
    }

    async fn database_names(&self) -> Result<Vec<String>> {
        self.metastore.database_names().await
    }

    async fn database(&self, name: &str) -> Result<Option<DatabaseInfo>> {
        if !is_plain_name(name) {
            return Ok(None);
        }
        let info = |Database { name, comment, location }| DatabaseInfo { name, comment, location };
        Ok(self.metastore.database(name).await?.map(info))
    }

    async fn create_database(&self, database: DatabaseInfo) -> Result<()> {
        let DatabaseInfo { name, comment, location } = database;
        self.metastore.create_database(&Database { name, comment, location }).await
    }

    /// The folder is removed only if it is empty, since external tables may have left files there.
    async fn drop_database(&self, database: &str) -> Result<()> {
        let folder = self.database(database).await?.and_then(|database| database.location);
        self.metastore.drop_database(database).await?;
        self.remove_if_empty(folder).await
    }

    async fn table_names(&self, database: &str) -> Result<Vec<String>> {
        self.metastore.table_names(database).await
    }

    async fn table(&self, database: &str, name: &str) -> Result<Option<Arc<Definition>>> {
        // Such a name is a path, which must be readable while the metastore is down.
        if !is_plain_name(database) || !is_plain_name(name) {
            return Ok(None);
        }
        let Some(table) = self.metastore.table(database, name).await? else { return Ok(None) };
        Ok(Some(Arc::new(self.load(table).await)))
    }

    fn check_table(&self, database: &str, table: &Definition) -> Result<()> {
        saving::stored_form(database, table).map(drop)
    }

    async fn put_table(&self, database: &str, table: Definition, replaces: bool) -> Result<()> {
        let mut stored = saving::stored_form(database, &table)?;
        // The metastore makes a table's folder, so it must not be told of a file or a pattern.
        // Spark finds those by the option `path`.
        if let Body::Files(files) = &table.body
            && (is_pattern(&files.location)
                || self.storage.status(&files.location).await?.is_some_and(|it| !it.is_folder))
        {
            stored.storage.location = None;
        }
        match (&table.body, replaces) {
            (Body::Query(_), true) => return self.metastore.alter_table(&stored).await,
            (_, true) => self.metastore.drop_table(database, &table.name, false).await?,
            _ => {}
        }
        self.metastore.create_table(&stored).await?;
        if stored.storage.location.is_none() && !table.is_view() {
            // The metastore has made a folder of its own choice, which nothing will use.
            let made = self.metastore.table(database, &table.name).await?;
            self.remove_if_empty(made.and_then(|made| made.storage.location)).await?;
        }
        Ok(())
    }

    async fn drop_table(&self, database: &str, table: &Definition) -> Result<()> {
        let removes_files = match &table.body {
            Body::Files(files) if let Some(hive) = &files.hive => {
                if files.is_managed && hive.tracks_partitions {
                    self.detach_outer_partitions(hive).await?;
                }
                files.is_managed
            }
            _ => false,
        };
        self.metastore.drop_table(database, &table.name, removes_files).await
    }
}
