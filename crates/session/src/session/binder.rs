//! Resolves a query, and first the views and tables that it names.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::UNIX_EPOCH;

use anyhow::{Context, Result};
use datafusion::arrow::datatypes::{Field, Schema};
use datafusion::common::ScalarValue;
use futures::future::{BoxFuture, FutureExt};
use indexmap::IndexMap;
use lacrime_base::error::until_stopped;
use lacrime_base::invalid;
use lacrime_operator::Relation;
use lacrime_spec::conf::Conf;
use lacrime_spec::text::Text;
use lacrime_sql::{self as sql, Scope};

use super::listing::{FileTable, Source};
use super::{Action, ReadOptions, Session, views};
use crate::background::on_deep_stack;
use crate::catalog::{Body, ColumnInfo, TableKey, ViewQuery};
use crate::plan;
use crate::settings::empty_scope;

/// Spark's own limit.
const MAX_VIEW_DEPTH: usize = 100;

pub type Params = IndexMap<String, ScalarValue>;

/// Resolves the tables of one statement, each only once.
pub struct Binder<'s> {
    session: &'s Session,
    resolved: HashMap<TableKey, Relation>,
    /// Every table and view that was met, also those inside views.
    pub reads: HashSet<TableKey>,
    /// What the unknown names may be misspellings of. The catalog is asked only if there is one.
    candidates: Vec<String>,
    depth: usize,
    /// What `now()` gives throughout the statement, in microseconds since the epoch.
    now: i64,
}

impl<'s> Binder<'s> {
    pub fn new(session: &'s Session) -> Binder<'s> {
        let now = UNIX_EPOCH.elapsed().unwrap_or_default().as_micros() as i64;
        let (resolved, reads, candidates) = Default::default();
        Binder { session, resolved, reads, candidates, depth: 0, now }
    }

    /// Leaves out an unknown name, so that the resolver reports it at its place.
    pub async fn keys(&mut self, mut names: Vec<String>) -> Result<Vec<(String, TableKey)>> {
        names.sort();
        names.dedup();
        let mut keys = Vec::new();
        for name in names {
            match self.session.find(&name).await? {
                Some(key) => keys.push((name, key)),
                None => self.candidates.extend(self.session.names_like(&name).await?),
            }
        }
        Ok(keys)
    }

    /// The tables that `list` finds in a text, and those of the functions that the text may call.
    pub async fn keys_in(
        &mut self,
        text: &Text,
        list: fn(&Text) -> Result<Vec<String>>,
    ) -> Result<Vec<(String, TableKey)>> {
        let own = text.clone();
        let mut names = on_deep_stack(async move { list(&own) }).await?;
        names.extend(self.session.function_tables(Some(text)));
        self.keys(names).await
    }

    pub async fn query(&mut self, text: &Text, params: &Params) -> Result<Relation> {
        let keys = self.keys_in(text, sql::tables).await?;
        let scope = self.scope(&keys, &self.session.conf(), params.clone()).await?;
        self.resolve(text, scope, sql::plan_query).await
    }

    pub async fn query_until_stopped(
        &mut self,
        text: &Text,
        params: &Params,
        action: &Action,
    ) -> Result<Relation> {
        until_stopped(&action.stop, self.query(text, params)).await
    }

    /// One row of one column.
    pub async fn expression(&mut self, text: &Text, params: &Params) -> Result<Relation> {
        let keys = self.keys_in(text, sql::expression_tables).await?;
        let scope = self.scope(&keys, &self.session.conf(), params.clone()).await?;
        self.resolve(text, scope, sql::plan_expression).await
    }

    pub async fn resolve(
        &self,
        text: &Text,
        scope: Scope,
        plan: fn(&Text, &Scope) -> Result<Relation>,
    ) -> Result<Relation> {
        let text = text.clone();
        let resolving = async move { Ok((plan(&text, &scope)?, scope.warnings.into_inner())) };
        let (rows, warnings) = on_deep_stack(resolving).await?;
        warnings.iter().flatten().for_each(|warning| self.session.warn(warning));
        Ok(rows)
    }

    pub async fn scope(
        &mut self,
        tables: &[(String, TableKey)],
        conf: &Conf,
        params: Params,
    ) -> Result<Scope> {
        let declared = self.candidates.clone();
        let (database, now) = (self.session.current_database(), Some(self.now));
        let mut scope = Scope { declared, params, database, now, ..empty_scope(conf)? };
        self.session.add_routines(&mut scope);
        for (name, key) in tables {
            scope.tables.insert(name.clone(), self.relation(key).await?);
        }
        Ok(scope)
    }

    pub fn relation<'a>(&'a mut self, key: &'a TableKey) -> BoxFuture<'a, Result<Relation>> {
        async move {
            self.reads.insert(key.clone());
            if let Some(cached) = self.session.state().cached.get(key) {
                self.reads.extend(cached.reads.iter().cloned());
                return Ok(cached.stored.relation());
            }
            if let Some(rows) = self.resolved.get(key) {
                return Ok(rows.clone());
            }
            if self.depth == MAX_VIEW_DEPTH {
                return Err(invalid!(
                    "views can be nested at most {MAX_VIEW_DEPTH} deep; make a table of one of them"
                ));
            }
            self.depth += 1;
            let rows = self.uncached(key).await;
            self.depth -= 1;
            let rows = rows?;
            self.resolved.insert(key.clone(), rows.clone());
            Ok(rows)
        }
        .boxed()
    }

    async fn uncached(&mut self, key: &TableKey) -> Result<Relation> {
        let session = self.session;
        let definition = match key {
            TableKey::Path { format, path } => {
                let (format, paths) = (format.clone(), vec![path.clone()]);
                return session.read(&ReadOptions { format, paths, ..Default::default() }).await;
            }
            TableKey::Columns => return self.all_columns().await,
            _ => session.definition(key).await?,
        };
        let definition =
            definition.ok_or_else(|| invalid!("a view reads `{key}`, which has been dropped"))?;
        let listed = session.state().listed.get(key).cloned();
        let files = match (&definition.body, listed) {
            (Body::Refused { reason, .. }, _) => return Err(invalid!("{reason}")),
            (Body::Rows(rows), _) => return Ok(rows.clone()),
            (Body::Query(view), _) => {
                let rows = self.view(view).await;
                let rows = rows.and_then(|rows| views::as_defined(rows, view, &definition.columns));
                return rows.with_context(|| match view.is_stored {
                    true => format!("the view `{key}` cannot be used"),
                    false => format!("the view `{key}` is no longer valid"),
                });
            }
            (Body::Files(files), Some(listed)) if listed.is_of(files) => listed,
            (Body::Dataset(_), Some(listed)) => listed,
            (Body::Files(files), _) => {
                Arc::new(FileTable::of_table(&definition.name, files, &definition.columns))
            }
            (Body::Dataset(input), None) => {
                session.open(&definition.name, Source::Dataset(input.clone())).await?
            }
        };
        session.state().listed.insert(key.clone(), Arc::clone(&files));
        files.relation()
    }

    pub async fn view(&mut self, view: &ViewQuery) -> Result<Relation> {
        let mut scope = self.scope(&view.tables, &view.conf, view.params.clone()).await?;
        if view.is_stored {
            (scope.functions, scope.sql_functions, scope.variables) = Default::default();
        }
        self.resolve(&view.text, scope, sql::plan_query).await
    }

    /// A table that cannot be opened is left out: only those that a query reads need exist.
    async fn all_columns(&mut self) -> Result<Relation> {
        let mut entries = Vec::new();
        for (name, key) in self.keys(self.session.table_names().await?).await? {
            let columns = self.columns(&key).await.unwrap_or_default().into_iter();
            let fields = columns.map(|column| Field::new(column.name, column.data_type, true));
            entries.extend(plan::column_entries(&name, &Schema::new(Vec::from_iter(fields))));
        }
        plan::columns_table(&entries)
    }

    pub async fn columns(&mut self, key: &TableKey) -> Result<Vec<ColumnInfo>> {
        match self.session.definition(key).await? {
            Some(known) if !matches!(known.body, Body::Dataset(_)) => Ok(known.columns.clone()),
            _ => Ok(ColumnInfo::all_of(&self.relation(key).await?)),
        }
    }
}
