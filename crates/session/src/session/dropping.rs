//! Dropping tables and views. Only the files of a managed table are ever removed.

use anyhow::Result;
use lacrime_sql::statement::{Name, parse_name};

use super::Session;
use crate::catalog::{Body, Definition, TableKey};

impl Session {
    /// `DROP TABLE` or `DROP VIEW`. Both drop a view, as in Spark.
    pub(super) async fn run_drop(&self, name: &Name, is_view: bool, if_exists: bool) -> Result<()> {
        if self.drop_temporary(&name.value.to_lowercase()) {
            return Ok(());
        }
        let (database, table) = self.table_key(&name.value);
        let problem = match self.catalog()?.table(&database, &table).await? {
            None if if_exists => return Ok(()),
            None => format!("there is no `{}` to drop; add IF EXISTS to allow that", name.value),
            Some(found) if is_view && !found.is_view() => {
                format!("`{table}` is a table; use DROP TABLE")
            }
            Some(found) => return self.remove_table(&database, &found).await,
        };
        Err(name.place.error(problem))
    }

    pub async fn drop_any_view(&self, name: &str, if_exists: bool) -> Result<()> {
        self.run_drop(&parse_name(name)?, true, if_exists).await
    }

    pub async fn drop_table(&self, name: &str, if_exists: bool) -> Result<()> {
        self.run_drop(&parse_name(name)?, false, if_exists).await
    }

    pub(super) async fn remove_table(&self, database: &str, table: &Definition) -> Result<()> {
        if !table.is_view() {
            table.check_usable()?;
        }
        let catalog = self.catalog()?;
        catalog.drop_table(database, table).await?;
        if let Body::Files(files) = &table.body
            && files.is_managed
        {
            if !catalog.outlives_session() {
                self.storage().remove(&files.location).await?;
            }
            self.refresh_under(&files.location);
        }
        self.forget(&TableKey::Table { database: database.to_owned(), name: table.name.clone() });
        Ok(())
    }
}
