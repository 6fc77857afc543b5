//! Making and dropping views.

use std::sync::Arc;

use anyhow::Result;
use datafusion::common::Column;
use datafusion::logical_expr::{Expr, LogicalPlan, Projection};
use lacrime_base::invalid;
use lacrime_operator::Relation;
use lacrime_spec::text::Text;
use lacrime_sql as sql;
use lacrime_sql::statement::{ColumnDefinition, CreateView, ViewLifetime, parse_name};
use lacrime_types::{self as types, Typed, type_name};

use super::binder::{Binder, Params};
use super::names::GLOBAL_VIEWS;
use super::tables::check_distinct;
use super::{Session, same_name};
use crate::catalog::{Body, ColumnInfo, Definition, TableKey, ViewQuery};

fn temporary_key(name: &str, is_global: bool) -> String {
    if is_global { format!("{GLOBAL_VIEWS}.{name}") } else { name.to_owned() }.to_lowercase()
}

fn already_exists(name: &str) -> anyhow::Error {
    invalid!("the view `{name}` already exists; use CREATE OR REPLACE, or drop it first")
}

impl Session {
    /// Makes a temporary view of a DataFrame.
    pub fn create_view(
        &self,
        name: &str,
        rows: Relation,
        global: bool,
        replace: bool,
    ) -> Result<()> {
        let name = parse_name(name)?.value;
        let key = self.free_temporary_key(&name, global, replace)?;
        self.put_temporary(
            key,
            Definition::new(&name, ColumnInfo::all_of(&rows), Body::Rows(rows)),
        );
        Ok(())
    }

    /// Whether there was such a temporary view.
    pub fn drop_view(&self, name: &str, global: bool) -> bool {
        let name = parse_name(name).map_or_else(|_| name.to_owned(), |name| name.value);
        self.drop_temporary(&temporary_key(&name, global))
    }

    pub(super) fn drop_temporary(&self, key: &str) -> bool {
        self.forget(&TableKey::Temporary(key.to_owned()));
        self.state().temporary.shift_remove(key).is_some()
    }

    fn free_temporary_key(&self, name: &str, is_global: bool, replace: bool) -> Result<String> {
        let key = temporary_key(name, is_global);
        if name.contains('.') {
            Err(invalid!("a temporary view is in no database, so `{name}` can have no period"))
        } else if !replace && self.state().temporary.contains_key(&key) {
            Err(already_exists(name))
        } else {
            Ok(key)
        }
    }

    fn put_temporary(&self, key: String, view: Definition) {
        self.forget(&TableKey::Temporary(key.clone()));
        self.state().temporary.insert(key, Arc::new(view));
    }

    pub(super) async fn run_create_view(
        &self,
        statement: CreateView,
        params: &Params,
    ) -> Result<()> {
        let CreateView { name, lifetime, replace, if_not_exists, columns, clauses, query } =
            statement;
        let at_name = |error| name.place.blame(error);
        let mut replaces = false;
        let key = if lifetime == ViewLifetime::Permanent {
            let (database, table) = self.new_table_key(&name.value).await.map_err(at_name)?;
            let old = self.catalog()?.table(&database, &table).await?;
            replaces = old.is_some();
            match old.as_deref() {
                Some(_) if if_not_exists => return Ok(()),
                Some(old) if !old.is_view() => {
                    return Err(name.place.error(format!("there is already a table `{table}`")));
                }
                Some(_) if !replace => return Err(at_name(already_exists(&table))),
                _ => TableKey::Table { database, name: table },
            }
        } else if if_not_exists {
            return Err(name.place.error("a temporary view takes OR REPLACE, not IF NOT EXISTS"));
        } else {
            let is_global = lifetime == ViewLifetime::GlobalTemporary;
            let key = self.free_temporary_key(&name.value, is_global, replace);
            TableKey::Temporary(key.map_err(at_name)?)
        };
        let (comment, properties) = (clauses.comment.clone(), clauses.properties.clone());
        let (view, files) = match query {
            Some(query) => (self.view_of(&key, query, &columns, params).await?, None),
            None => {
                let (view, files) = self.view_of_files(&name.value, &columns, clauses).await?;
                (view, Some(files))
            }
        };
        let view = Definition { comment, properties, ..view };
        match key.clone() {
            TableKey::Table { database, name } => {
                self.forget(&key);
                self.catalog()?.put_table(&database, Definition { name, ..view }, replaces).await?;
            }
            key => self.put_temporary(key.to_string(), Definition { name: name.value, ..view }),
        }
        self.state().listed.extend(files.map(|files| (key, files)));
        Ok(())
    }

    async fn view_of(
        &self,
        key: &TableKey,
        text: Text,
        declared: &[ColumnDefinition],
        params: &Params,
    ) -> Result<Definition> {
        let (mut binder, conf) = (Binder::new(self), self.conf());
        let tables = binder.keys_in(&text, sql::tables).await?;
        let is_stored = matches!(key, TableKey::Table { .. }) && self.catalog()?.outlives_session();
        let params = if is_stored { Params::new() } else { params.clone() };
        let view = ViewQuery { text, tables, names: Vec::new(), params, conf, is_stored };
        let (rows, text) = (binder.view(&view).await?, &view.text);
        let is_temporary = |(_, key): &&(String, TableKey)| {
            matches!(key, TableKey::Temporary(_) | TableKey::Columns)
        };
        if let Some((name, _)) = view.tables.iter().find(is_temporary).filter(|_| is_stored) {
            return Err(text.error(format!(
                "a view in the metastore cannot read `{name}`, which is only in this session; \
                 write CREATE TEMP VIEW"
            )));
        }
        if binder.reads.contains(key) {
            return Err(
                text.error(format!("the view `{key}` would read itself; name it otherwise"))
            );
        }
        let mut columns = ColumnInfo::all_of(&rows);
        if !declared.is_empty() && declared.len() != columns.len() {
            let (named, given) = (declared.len(), columns.len());
            let problem = format!("the view names {named} columns, but its query gives {given}");
            return Err(declared[0].name.place.error(problem));
        }
        for (column, declared) in columns.iter_mut().zip(declared) {
            column.name.clone_from(&declared.name.value);
            column.comment.clone_from(&declared.comment);
        }
        check_distinct(&columns)?;
        let view = ViewQuery { names: rows.names, ..view };
        Ok(Definition::new(&key.to_string(), columns, Body::Query(Box::new(view))))
    }
}

/// Gives a view's rows the columns that the view was made with, although the tables under it may
/// have been replaced since.
pub fn as_defined(rows: Relation, view: &ViewQuery, columns: &[ColumnInfo]) -> Result<Relation> {
    let names = columns.iter().map(|column| column.name.clone()).collect();
    let schema = rows.plan.schema();
    let has_same_types =
        schema.fields().iter().zip(columns).all(|(field, old)| *field.data_type() == old.data_type);
    if view.names.is_empty() && rows.names.len() != columns.len() {
        return Err(invalid!(
            "it has {} columns, but its query gives {}",
            columns.len(),
            rows.names.len()
        ));
    }
    let own_names = if view.names.is_empty() { &rows.names } else { &view.names };
    if rows.names == *own_names && has_same_types {
        return Ok(Relation { plan: rows.plan, names });
    }
    let column = |(position, ColumnInfo { data_type: old, .. }): (usize, &ColumnInfo)| {
        let name = &own_names[position];
        let namesakes_before = own_names[..position].iter().filter(|other| same_name(other, name));
        let mut found = (0..rows.names.len()).filter(|at| same_name(&rows.names[*at], name));
        let found = found.nth(namesakes_before.count());
        let found = found.ok_or_else(|| invalid!("its query no longer gives `{name}`"))?;
        let (qualifier, field) = schema.qualified_field(found);
        let new = field.data_type();
        if types::common_type(&[new.clone(), old.clone()]).as_ref() != Some(old) {
            let (old, new) = (type_name(old), type_name(new));
            return Err(invalid!("`{name}` was {old} and is now {new}; make the view again"));
        }
        let value = Typed::new(Expr::Column(Column::from((qualifier, field))), new.clone());
        let value = types::cast(value, old, &view.conf.time_zone);
        Ok(value.map_err(|problem| invalid!("{problem}"))?.expr.alias(field.name()))
    };
    let exprs = columns.iter().enumerate().map(column).collect::<Result<_>>()?;
    let plan = LogicalPlan::Projection(Projection::try_new(exprs, Arc::new(rows.plan.clone()))?);
    Ok(Relation { plan, names })
}
