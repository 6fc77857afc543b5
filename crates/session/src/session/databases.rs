//! Databases, which group the catalog's tables.

use anyhow::Result;
use lacrime_base::error::suggest;
use lacrime_base::invalid;
use lacrime_sql::statement::parse_name;

use super::Session;
use super::listings::is_like;
use super::names::GLOBAL_VIEWS;
use super::tables::check_name;
use crate::catalog::{DEFAULT_DATABASE, DatabaseInfo};

pub fn database_key(name: &str) -> String {
    let name = name.to_lowercase();
    name.strip_prefix("spark_catalog.").unwrap_or(&name).to_owned()
}

impl Session {
    pub fn current_database(&self) -> String {
        self.state().database.clone()
    }

    /// Sorted by name.
    pub async fn databases(&self, pattern: Option<&str>) -> Result<Vec<DatabaseInfo>> {
        let mut databases = self.options.catalog.databases().await?;
        databases.retain(|database| is_like(&database.name, pattern));
        databases.sort_by(|one, other| one.name.cmp(&other.name));
        Ok(databases)
    }

    pub async fn use_database(&self, name: &str) -> Result<()> {
        let name = database_key(&parse_name(name)?.value);
        self.require_database(&name).await?;
        self.state().database = name;
        Ok(())
    }

    async fn has_database(&self, name: &str) -> Result<bool> {
        Ok(self.databases(None).await?.iter().any(|database| database.name == name))
    }

    pub(super) async fn require_database(&self, name: &str) -> Result<()> {
        if self.has_database(name).await? {
            return Ok(());
        }
        let known = self.databases(None).await?;
        let suggestion = suggest(name, known.iter().map(|database| database.name.as_str()));
        Err(invalid!("unknown database `{name}`{suggestion}"))
    }

    pub async fn create_database(
        &self,
        name: &str,
        if_not_exists: bool,
        comment: Option<String>,
    ) -> Result<()> {
        let name = database_key(&parse_name(name)?.value);
        check_name(&name)?;
        match name == GLOBAL_VIEWS || self.has_database(&name).await? {
            true if if_not_exists => Ok(()),
            true => Err(invalid!("the database `{name}` already exists; add IF NOT EXISTS")),
            false => self.options.catalog.create_database(DatabaseInfo { name, comment }).await,
        }
    }

    pub async fn drop_database(&self, name: &str, if_exists: bool, cascade: bool) -> Result<()> {
        let name = database_key(&parse_name(name)?.value);
        if if_exists && !self.has_database(&name).await? {
            return Ok(());
        }
        self.require_database(&name).await?;
        let tables = self.options.catalog.table_names(&name).await?;
        if name == DEFAULT_DATABASE {
            return Err(invalid!("the database `{name}` cannot be dropped"));
        } else if !cascade && !tables.is_empty() {
            return Err(invalid!("the database `{name}` has tables; add CASCADE to drop them too"));
        }
        for table in tables {
            self.remove_table(&name, &table).await?;
        }
        self.options.catalog.drop_database(&name).await
    }
}
