//! Databases, which group the catalog's tables.

use anyhow::Result;
use lacrime_base::error::suggest;
use lacrime_base::invalid;
use lacrime_spec::conf;
use lacrime_sql::statement::parse_name;

use super::Session;
use super::names::GLOBAL_VIEWS;
use super::show::is_like;
use super::tables::check_name;
use crate::catalog::{DEFAULT_DATABASE, DatabaseInfo, url};

pub fn database_key(name: &str) -> String {
    let name = name.to_lowercase();
    name.strip_prefix("spark_catalog.").unwrap_or(&name).to_owned()
}

impl Session {
    pub fn current_database(&self) -> String {
        self.state().database.clone()
    }

    /// Sorted.
    pub(super) async fn database_names(&self, pattern: Option<&str>) -> Result<Vec<String>> {
        self.warn_of_missing_metastore();
        let mut names = self.catalog()?.database_names().await?;
        names.retain(|name| is_like(name, pattern));
        names.sort();
        Ok(names)
    }

    /// Sorted by name.
    pub async fn databases(&self, pattern: Option<&str>) -> Result<Vec<DatabaseInfo>> {
        let mut databases = Vec::new();
        for name in self.database_names(pattern).await? {
            databases.extend(self.database(&name).await?);
        }
        Ok(databases)
    }

    pub async fn database(&self, name: &str) -> Result<Option<DatabaseInfo>> {
        self.catalog()?.database(&database_key(name)).await
    }

    pub async fn use_database(&self, name: &str) -> Result<()> {
        let name = database_key(&parse_name(name)?.value);
        self.require_database(&name).await?;
        self.state().database = name;
        Ok(())
    }

    pub(super) async fn require_database(&self, name: &str) -> Result<DatabaseInfo> {
        if let Some(database) = self.database(name).await? {
            return Ok(database);
        }
        let known = self.database_names(None).await?;
        Err(invalid!(
            "unknown database `{name}`{}",
            suggest(name, known.iter().map(String::as_str))
        ))
    }

    pub async fn create_database(
        &self,
        name: &str,
        if_not_exists: bool,
        comment: Option<String>,
        location: Option<String>,
    ) -> Result<()> {
        let name = database_key(&parse_name(name)?.value);
        check_name(&name)?;
        if name == GLOBAL_VIEWS || self.database(&name).await?.is_some() {
            return match if_not_exists {
                true => Ok(()),
                false => Err(invalid!("the database `{name}` already exists; add IF NOT EXISTS")),
            };
        }
        let folder = match (location, self.get(conf::WAREHOUSE)) {
            (Some(path), _) => Some(self.locate(&path)?),
            (_, Some(warehouse)) => Some(self.locate(&warehouse)?.join(&format!("{name}.db"))),
            _ => None,
        };
        let location = folder.as_ref().map(url);
        self.catalog()?.create_database(DatabaseInfo { name, comment, location }).await
    }

    pub async fn drop_database(&self, name: &str, if_exists: bool, cascade: bool) -> Result<()> {
        let (catalog, name) = (self.catalog()?, database_key(&parse_name(name)?.value));
        if if_exists && catalog.database(&name).await?.is_none() {
            return Ok(());
        }
        self.require_database(&name).await?;
        let names = catalog.table_names(&name).await?;
        if name == DEFAULT_DATABASE {
            return Err(invalid!("the database `{name}` cannot be dropped"));
        } else if !cascade && !names.is_empty() {
            return Err(invalid!("the database `{name}` has tables; add CASCADE to drop them too"));
        }
        let mut tables = Vec::new();
        for table in names {
            tables.extend(catalog.table(&name, &table).await?);
        }
        tables
            .iter()
            .filter(|table| !table.is_view())
            .try_for_each(|table| table.check_usable())?;
        for table in tables {
            self.remove_table(&name, &table).await?;
        }
        catalog.drop_database(&name).await
    }
}
