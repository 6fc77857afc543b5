//! Finds what the name of a table stands for.

use std::sync::Arc;

use anyhow::Result;
use lacrime_base::error::suggest;
use lacrime_base::invalid;
use lacrime_operator::Relation;
use lacrime_sql::Scope;
use lacrime_sql::statement::parse_name;

use super::Session;
use super::binder::Binder;
use crate::catalog::{Definition, TableKey, as_path, split_name};
use crate::plan::COLUMNS_TABLE;

pub const GLOBAL_VIEWS: &str = "global_temp";

impl Session {
    /// Where a table of this name is, or would be, in the catalog.
    pub(super) fn table_key(&self, name: &str) -> (String, String) {
        split_name(name, &self.current_database())
    }

    /// A temporary view hides a table, and a table hides a path.
    pub(super) async fn find(&self, name: &str) -> Result<Option<TableKey>> {
        let lower = name.to_lowercase();
        if self.state().temporary.contains_key(&lower) {
            return Ok(Some(TableKey::Temporary(lower)));
        }
        if lower == COLUMNS_TABLE {
            return Ok(Some(TableKey::Columns));
        }
        let (database, table) = self.table_key(name);
        Ok(if self.catalog()?.table(&database, &table).await?.is_some() {
            Some(TableKey::Table { database, name: table })
        } else {
            as_path(name)
        })
    }

    pub(super) async fn require(&self, name: &str) -> Result<TableKey> {
        if let Some(key) = self.find(name).await? {
            return Ok(key);
        }
        let known = self.names_like(name).await?;
        Err(invalid!("unknown table `{name}`{}", suggest(name, known.iter().map(String::as_str))))
    }

    /// As [`Session::require`], for a name that may have backticks.
    pub(super) async fn existing(&self, written: &str) -> Result<TableKey> {
        self.require(&parse_name(written)?.value).await
    }

    /// None for a path, and for what has been dropped.
    pub(super) async fn definition(&self, key: &TableKey) -> Result<Option<Arc<Definition>>> {
        match key {
            TableKey::Temporary(name) => Ok(self.state().temporary.get(name).cloned()),
            TableKey::Table { database, name } => self.catalog()?.table(database, name).await,
            TableKey::Path { .. } | TableKey::Columns => Ok(None),
        }
    }

    /// What an unknown name may be a misspelling of.
    pub(super) async fn names_like(&self, unknown: &str) -> Result<Vec<String>> {
        self.warn_of_missing_metastore();
        let (database, _) = self.table_key(unknown);
        if !unknown.contains('.') || self.database(&database).await?.is_none() {
            return self.table_names().await;
        }
        let names = self.catalog()?.table_names(&database).await?;
        Ok(names.iter().map(|name| format!("{database}.{name}")).collect())
    }

    /// The temporary views, and the tables of the current database.
    pub async fn table_names(&self) -> Result<Vec<String>> {
        let mut names = self.catalog()?.table_names(&self.current_database()).await?;
        let state = self.state();
        let shown = |(key, view): (&String, &Arc<Definition>)| match key.contains('.') {
            true => key.clone(),
            false => view.name.clone(),
        };
        names.extend(state.temporary.iter().map(shown));
        Ok(names)
    }

    /// What a name stood for is gone or replaced, and so are the rows cached from it.
    pub(super) fn forget(&self, key: &TableKey) {
        self.state().listed.remove(key);
        self.uncache_where(|_, cached| cached.reads.contains(key));
    }

    /// The rows of a table or a view, as `spark.table` gives them.
    pub async fn table(&self, name: &str) -> Result<Relation> {
        Binder::new(self).relation(&self.existing(name).await?).await
    }

    /// What a DataFrame can name: the functions, the variables, and those of `tables` that exist.
    pub async fn scope(&self, tables: &[String]) -> Result<Scope> {
        let mut binder = Binder::new(self);
        let keys = binder.keys(tables.to_vec()).await?;
        let mut scope = binder.scope(&keys, &self.conf(), self.params()).await?;
        // A function that is not called must not fail the query.
        for (name, key) in binder.keys(self.function_tables(None)).await.unwrap_or_default() {
            if let Ok(rows) = binder.relation(&key).await {
                scope.tables.entry(name).or_insert(rows);
            }
        }
        Ok(scope)
    }
}
