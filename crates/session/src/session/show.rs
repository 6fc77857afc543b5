//! Lists tables, columns and functions: `SHOW`, and `spark.catalog`.

use std::collections::BTreeSet;

use anyhow::Result;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use lacrime_operator::Relation;
use lacrime_sql::statement::{FunctionKinds, Name, Show, parse_name};

use super::binder::Binder;
use super::databases::database_key;
use super::names::GLOBAL_VIEWS;
use super::{Session, rows};
use crate::catalog::{Body, ColumnInfo, Definition, TableInfo, TableKey, TableKind};

/// In a pattern, `*` stands for any text, `.` for one character, and `|` parts the alternatives.
pub fn is_like(name: &str, pattern: Option<&str>) -> bool {
    let letters = |text: &str| Vec::from_iter(text.to_lowercase().chars());
    let name = letters(name);
    let fits = |pattern: &str| {
        // Whether the pattern so far matches the name's first 0, 1, 2... characters.
        let mut ends: Vec<bool> = (0..=name.len()).map(|length| length == 0).collect();
        for symbol in letters(pattern) {
            let first = ends.iter().position(|end| *end).unwrap_or(ends.len());
            let reaches = |length: usize| match (symbol, length.checked_sub(1)) {
                ('*', _) => length >= first,
                (_, Some(last)) => ends[last] && (symbol == '.' || symbol == name[last]),
                (_, None) => false,
            };
            ends = (0..=name.len()).map(reaches).collect();
        }
        ends[name.len()]
    };
    pattern.is_none_or(|pattern| pattern.trim().split('|').any(fits))
}

pub fn info(key: &TableKey, table: &Definition) -> TableInfo {
    let (database, kind) = match (key, &table.body) {
        (TableKey::Table { database, .. }, Body::Files(files)) if files.is_managed => {
            (Some(database.as_str()), TableKind::Managed)
        }
        (TableKey::Table { database, .. }, Body::Files(_)) => {
            (Some(&**database), TableKind::External)
        }
        (TableKey::Table { database, .. }, Body::Refused { kind, .. }) => {
            (Some(&**database), *kind)
        }
        (TableKey::Table { database, .. }, _) => (Some(&**database), TableKind::View),
        _ => (key.to_string().contains('.').then_some(GLOBAL_VIEWS), TableKind::Temporary),
    };
    let (name, comment) = (table.name.clone(), table.comment.clone());
    TableInfo { database: database.map(str::to_owned), name, kind, comment }
}

/// The database, which is empty for a temporary view that is not global, and the name.
fn shown_name(key: &TableKey) -> (&str, &str) {
    match key {
        TableKey::Table { database, name } => (database, name),
        TableKey::Temporary(name) => name.split_once('.').unwrap_or(("", name)),
        TableKey::Path { .. } | TableKey::Columns => ("", ""),
    }
}

impl Session {
    /// The tables of a database, and then the temporary views, each sorted by name.
    pub async fn tables(
        &self,
        database: Option<&str>,
        pattern: Option<&str>,
    ) -> Result<Vec<TableInfo>> {
        let mut tables = Vec::new();
        for key in self.table_keys(database, pattern).await? {
            tables.extend(self.definition(&key).await?.map(|table| info(&key, &table)));
        }
        Ok(tables)
    }

    /// The same, without asking the catalog about each table.
    async fn table_keys(
        &self,
        database: Option<&str>,
        pattern: Option<&str>,
    ) -> Result<Vec<TableKey>> {
        self.warn_of_missing_metastore();
        let database = match database {
            Some(name) => database_key(&parse_name(name)?.value),
            None => self.current_database(),
        };
        let mut temporary: Vec<String> = self.state().temporary.keys().cloned().collect();
        temporary.retain(|name| database == GLOBAL_VIEWS || !name.contains('.'));
        temporary.sort_by_key(|name| (!name.contains('.'), name.clone()));
        let mut names = Vec::new();
        if database != GLOBAL_VIEWS {
            self.require_database(&database).await?;
            names = self.catalog()?.table_names(&database).await?;
            names.sort();
        }
        let keys =
            names.into_iter().map(|name| TableKey::Table { database: database.clone(), name });
        let keys = keys.chain(temporary.into_iter().map(TableKey::Temporary));
        Ok(keys.filter(|key| is_like(shown_name(key).1, pattern)).collect())
    }

    pub async fn table_info(&self, name: &str) -> Result<Option<TableInfo>> {
        let Some(key) = self.find(&parse_name(name)?.value).await? else { return Ok(None) };
        Ok(self.definition(&key).await?.map(|table| info(&key, &table)))
    }

    pub async fn columns(&self, table: &str) -> Result<Vec<ColumnInfo>> {
        Binder::new(self).columns(&self.existing(table).await?).await
    }

    /// The built-in functions and the user's, sorted.
    pub fn functions(&self, pattern: Option<&str>) -> Vec<String> {
        self.functions_of(FunctionKinds::All, pattern)
    }

    pub fn functions_of(&self, kinds: FunctionKinds, pattern: Option<&str>) -> Vec<String> {
        let mut names = BTreeSet::new();
        if kinds != FunctionKinds::User {
            let spatial = lacrime_geo::functions();
            names.extend(lacrime_functions::names().map(str::to_owned));
            names.extend(spatial.scalar.iter().map(|function| function.name().to_lowercase()));
            names.extend(spatial.aggregate.iter().map(|function| function.name().to_lowercase()));
        }
        if kinds != FunctionKinds::System {
            let state = self.state();
            names.extend(state.functions.keys().chain(state.sql_functions.keys()).cloned());
        }
        names.into_iter().filter(|name| is_like(name, pattern)).collect()
    }

    pub(super) async fn named(&self, name: &Name) -> Result<TableKey> {
        self.require(&name.value).await.map_err(|error| name.place.blame(error))
    }

    pub(super) async fn run_show(&self, statement: Show) -> Result<Relation> {
        match statement {
            Show::Tables { only_views, database, pattern } => {
                let database = database.as_ref().map(|name| name.place.as_str());
                let mut shown = Vec::new();
                for key in self.table_keys(database, pattern.as_deref()).await? {
                    if !only_views || self.definition(&key).await?.is_some_and(|it| it.is_view()) {
                        let (database, name) = shown_name(&key);
                        let is_temporary = ScalarValue::from(matches!(key, TableKey::Temporary(_)));
                        shown.push(vec![database.into(), name.into(), is_temporary]);
                    }
                }
                let name = if only_views { "viewName" } else { "tableName" };
                let columns = [
                    ("namespace", DataType::Utf8),
                    (name, DataType::Utf8),
                    ("isTemporary", DataType::Boolean),
                ];
                rows::of_values(&columns, shown)
            }
            Show::Columns(table) => {
                let columns = Binder::new(self).columns(&self.named(&table).await?).await?;
                rows::of_names("col_name", columns.into_iter().map(|column| column.name))
            }
            Show::Partitions(table) => {
                rows::of_names("partition", self.partitions_of(&table).await?)
            }
            Show::Functions { kinds, pattern } => {
                rows::of_names("function", self.functions_of(kinds, pattern.as_deref()))
            }
            Show::Databases(pattern) => {
                rows::of_names("namespace", self.database_names(pattern.as_deref()).await?)
            }
        }
    }
}
