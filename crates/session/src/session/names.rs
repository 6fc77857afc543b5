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
use crate::catalog::{Definition, TableKey};
use crate::plan::COLUMNS_TABLE;

pub const GLOBAL_VIEWS: &str = "global_temp";
/// The formats that can stand before a path, as in ``parquet.`/data/sales` ``.
const PATH_FORMATS: [&str; 7] = ["parquet", "csv", "json", "text", "orc", "avro", "geojson"];

/// The format and the path, if the name is like ``parquet.`path` ``.
pub fn as_path(name: &str) -> Option<TableKey> {
    let (format, path) = name.split_once('.')?;
    let format = Some(format.to_lowercase()).filter(|format| PATH_FORMATS.contains(&&**format))?;
    Some(TableKey::Path { format, path: path.to_owned() })
}

impl Session {
    /// Where a table of this name is, or would be, in the catalog.
    pub(super) fn table_key(&self, name: &str) -> (String, String) {
        let name = name.to_lowercase();
        let name =
            name.strip_prefix("spark_catalog.").filter(|rest| rest.contains('.')).unwrap_or(&name);
        match name.split_once('.') {
            Some((database, name)) => (database.to_owned(), name.to_owned()),
            None => (self.current_database(), name.to_owned()),
        }
    }

    /// A temporary view hides a table, and a table hides a path.
    pub(super) async fn find(&self, name: &str) -> Result<Option<TableKey>> {
        let lower = name.to_lowercase();
        if self.state().temporary.contains_key(&lower) {
            return Ok(Some(TableKey::Temporary(lower)));
        }
        let (database, table) = self.table_key(name);
        Ok(if self.options.catalog.table(&database, &table).await?.is_some() {
            Some(TableKey::Table { database, name: table })
        } else if lower == COLUMNS_TABLE {
            Some(TableKey::Columns)
        } else {
            as_path(name)
        })
    }

    pub(super) async fn require(&self, name: &str) -> Result<TableKey> {
        if let Some(key) = self.find(name).await? {
            return Ok(key);
        }
        let known = self.table_names().await?;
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
            TableKey::Table { database, name } => self.options.catalog.table(database, name).await,
            TableKey::Path { .. } | TableKey::Columns => Ok(None),
        }
    }

    /// The temporary views, and the tables of the current database.
    pub async fn table_names(&self) -> Result<Vec<String>> {
        let mut names = self.options.catalog.table_names(&self.current_database()).await?;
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
        for (name, key) in binder.keys(self.function_tables(None)).await? {
            // A function that is not called must not fail the query.
            if let Ok(rows) = binder.relation(&key).await {
                scope.tables.entry(name).or_insert(rows);
            }
        }
        Ok(scope)
    }
}
