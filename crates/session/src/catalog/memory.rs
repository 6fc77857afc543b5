//! A catalog whose tables last as long as the session.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::Result;
use async_trait::async_trait;

use super::{Catalog, DEFAULT_DATABASE, DatabaseInfo, Definition};

#[derive(Default)]
pub struct MemoryCatalog(Mutex<Contents>);

#[derive(Default)]
struct Contents {
    /// All but the default one.
    databases: Vec<DatabaseInfo>,
    /// By database and name.
    tables: BTreeMap<(String, String), Arc<Definition>>,
}

impl MemoryCatalog {
    fn contents(&self) -> MutexGuard<'_, Contents> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[async_trait]
impl Catalog for MemoryCatalog {
    fn outlives_session(&self) -> bool {
        false
    }

    async fn database_names(&self) -> Result<Vec<String>> {
        let contents = self.contents();
        let names = contents.databases.iter().map(|database| database.name.clone());
        Ok(names.chain([DEFAULT_DATABASE.to_owned()]).collect())
    }

    async fn database(&self, name: &str) -> Result<Option<DatabaseInfo>> {
        if name == DEFAULT_DATABASE {
            let comment = Some("default database".to_owned());
            return Ok(Some(DatabaseInfo { name: name.to_owned(), comment, location: None }));
        }
        Ok(self.contents().databases.iter().find(|database| database.name == name).cloned())
    }

    async fn create_database(&self, database: DatabaseInfo) -> Result<()> {
        self.contents().databases.push(database);
        Ok(())
    }

    async fn drop_database(&self, database: &str) -> Result<()> {
        self.contents().databases.retain(|other| other.name != database);
        Ok(())
    }

    async fn table_names(&self, database: &str) -> Result<Vec<String>> {
        let contents = self.contents();
        let keys = contents.tables.keys().filter(|(owner, _)| owner == database);
        Ok(keys.map(|(_, name)| name.clone()).collect())
    }

    async fn table(&self, database: &str, name: &str) -> Result<Option<Arc<Definition>>> {
        Ok(self.contents().tables.get(&(database.to_owned(), name.to_owned())).cloned())
    }

    async fn put_table(&self, database: &str, table: Definition, _replaces: bool) -> Result<()> {
        self.contents().tables.insert((database.to_owned(), table.name.clone()), Arc::new(table));
        Ok(())
    }

    async fn drop_table(&self, database: &str, table: &Definition) -> Result<()> {
        self.contents().tables.remove(&(database.to_owned(), table.name.clone()));
        Ok(())
    }
}
