//! `spark.catalog`. The client reads each answer's columns by position.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::{ArrayRef, BooleanArray, ListBuilder, StringArray, StringBuilder};
use datafusion::arrow::datatypes::{DataType, Field};
use lacrime_base::invalid;
use lacrime_protocol::catalog::CatType;
use lacrime_protocol::{self as proto, variant_name};
use lacrime_session::{DatabaseInfo, ReadOptions, TableInfo, TableKind, is_like};
use lacrime_sql::frame::Frame;
use lacrime_types::type_name;

use crate::context::Context;
use crate::errors::{required, unsupported};
use crate::sources::sorted_options;

const CATALOG: &str = "spark_catalog";

fn texts<T>(rows: &[T], text: impl Fn(&T) -> Option<String>) -> ArrayRef {
    Arc::new(rows.iter().map(text).collect::<StringArray>())
}

fn flags<T>(rows: &[T], flag: impl Fn(&T) -> bool) -> ArrayRef {
    Arc::new(rows.iter().map(|row| Some(flag(row))).collect::<BooleanArray>())
}

fn qualified(database: &Option<String>, name: &str) -> String {
    database.as_ref().map_or_else(|| name.to_owned(), |database| format!("{database}.{name}"))
}

pub fn answer(context: &Context, request: &proto::Catalog) -> Result<Frame> {
    use CatType::*;
    let session = &context.session;
    let flag = |value: bool| context.table_of(vec![flags(&[value], |value| *value)]);
    let text =
        |value: &str| context.table_of(vec![texts(&[value], |value| Some((*value).to_owned()))]);
    let done = |outcome: Result<()>| outcome.and_then(|()| context.table_of(Vec::new()));
    let table = |name: String| context.wait(session.table_info(&name));
    let database = |name: &str| context.wait(session.database(name));
    let function = |name: &str| {
        session.functions(None).into_iter().find(|each| each.eq_ignore_ascii_case(name))
    };
    match required(request.cat_type.as_ref(), "catalog")? {
        CurrentCatalog(_) => text(CATALOG),
        SetCurrentCatalog(set) if set.catalog_name == CATALOG => done(Ok(())),
        SetCurrentCatalog(set) => {
            Err(invalid!("there is no catalog `{}`, only `{CATALOG}`", set.catalog_name))
        }
        ListCatalogs(list) => {
            let found: Vec<&str> =
                is_like(CATALOG, list.pattern.as_deref()).then_some(CATALOG).into_iter().collect();
            context.table_of(vec![
                texts(&found, |name| Some((*name).to_owned())),
                texts(&found, |_| None),
            ])
        }
        CurrentDatabase(_) => text(&session.current_database()),
        SetCurrentDatabase(set) => done(context.wait(session.use_database(&set.db_name))),
        ListDatabases(list) => {
            context.databases(&context.wait(session.databases(list.pattern.as_deref()))?)
        }
        GetDatabase(get) => context.databases(&[database(&get.db_name)?
            .ok_or_else(|| invalid!("unknown database `{}`", get.db_name))?]),
        DatabaseExists(asked) => flag(database(&asked.db_name)?.is_some()),
        ListTables(list) => context.tables(
            &context.wait(session.tables(list.db_name.as_deref(), list.pattern.as_deref()))?,
        ),
        ListViews(list) => {
            let mut found =
                context.wait(session.tables(list.db_name.as_deref(), list.pattern.as_deref()))?;
            found.retain(|table| matches!(table.kind, TableKind::Temporary | TableKind::View));
            context.tables(&found)
        }
        GetTable(get) => {
            let found = table(qualified(&get.db_name, &get.table_name))?;
            context.tables(&[found.ok_or_else(|| invalid!("unknown table `{}`", get.table_name))?])
        }
        TableExists(asked) => flag(table(qualified(&asked.db_name, &asked.table_name))?.is_some()),
        ListColumns(list) => {
            let found =
                context.wait(session.columns(&qualified(&list.db_name, &list.table_name)))?;
            context.table_of(vec![
                texts(&found, |column| Some(column.name.clone())),
                texts(&found, |column| column.comment.clone()),
                texts(&found, |column| Some(type_name(&column.data_type))),
                flags(&found, |_| true),
                flags(&found, |column| column.is_partition),
                flags(&found, |_| false),
                flags(&found, |_| false),
            ])
        }
        ListFunctions(list) => context.functions(&session.functions(list.pattern.as_deref())),
        GetFunction(get) => {
            let found = function(&get.function_name);
            context.functions(&[
                found.ok_or_else(|| invalid!("unknown function `{}`", get.function_name))?
            ])
        }
        FunctionExists(asked) => flag(function(&asked.function_name).is_some()),
        CreateTable(create) => context.create_table(create),
        DropTempView(view) => flag(session.drop_view(&view.view_name, false)),
        DropGlobalTempView(view) => flag(session.drop_view(&view.view_name, true)),
        IsCached(asked) => flag(context.wait(session.is_cached(&asked.table_name))?),
        CacheTable(cache) => done(context.wait(session.cache_table(&cache.table_name))),
        UncacheTable(cache) => done(context.wait(session.uncache_table(&cache.table_name))),
        DropTable(drop) => done(context.wait(session.drop_table(&drop.table_name, drop.if_exists))),
        DropView(drop) => {
            done(context.wait(session.drop_any_view(&drop.view_name, drop.if_exists)))
        }
        CreateDatabase(create) if create.properties.is_empty() => {
            done(context.wait(session.create_database(
                &create.db_name,
                create.if_not_exists,
                None,
                None,
            )))
        }
        CreateDatabase(_) => Err(unsupported("a database with properties")),
        DropDatabase(drop) => {
            done(context.wait(session.drop_database(&drop.db_name, drop.if_exists, drop.cascade)))
        }
        TruncateTable(table) => {
            done(context.wait(session.truncate_table(&table.table_name, &context.action)))
        }
        ListPartitions(list) => {
            let found = context.wait(session.partitions(&list.table_name))?;
            context.table_of(vec![texts(&found, |partition| Some(partition.clone()))])
        }
        RefreshByPath(refresh) => {
            done(session.locate(&refresh.path).map(|folder| session.refresh_under(&folder)))
        }
        ClearCache(_) => {
            let ids: Vec<i64> = context.server.state().persisted.keys().copied().collect();
            context.unpersist(ids);
            session.clear_cache();
            done(Ok(()))
        }
        RefreshTable(table) => done(context.wait(session.refresh_table(&table.table_name))),
        RecoverPartitions(table) => done(context.wait(session.repair_table(&table.table_name))),
        _ => Err(unsupported(format!("the catalog's `{}`", variant_name("Catalog", request)))),
    }
}

impl Context {
    fn table_of(&self, columns: Vec<ArrayRef>) -> Result<Frame> {
        let fields =
            columns.iter().map(|column| Field::new("value", column.data_type().clone(), true));
        let count = columns.first().map_or(0, |column| column.len());
        self.local(fields.collect(), columns, count)
    }

    fn databases(&self, found: &[DatabaseInfo]) -> Result<Frame> {
        self.table_of(vec![
            texts(found, |database| Some(database.name.clone())),
            texts(found, |_| Some(CATALOG.to_owned())),
            texts(found, |database| Some(database.comment.clone().unwrap_or_default())),
            texts(found, |database| Some(database.location.clone().unwrap_or_default())),
        ])
    }

    fn tables(&self, found: &[TableInfo]) -> Result<Frame> {
        let mut namespaces = ListBuilder::new(StringBuilder::new());
        found.iter().for_each(|table| namespaces.append_value(table.database.iter().map(Some)));
        let is_temporary = |table: &TableInfo| matches!(table.kind, TableKind::Temporary);
        let kind = |table: &TableInfo| match table.kind {
            TableKind::Temporary => "TEMPORARY",
            TableKind::View => "VIEW",
            TableKind::Managed => "MANAGED",
            TableKind::External => "EXTERNAL",
        };
        self.table_of(vec![
            texts(found, |table| Some(table.name.clone())),
            texts(found, |table| (!is_temporary(table)).then(|| CATALOG.to_owned())),
            Arc::new(namespaces.finish()),
            texts(found, |table| table.comment.clone()),
            texts(found, |table| Some(kind(table).to_owned())),
            flags(found, is_temporary),
        ])
    }

    /// Functions have no namespace, description or Java class.
    fn functions(&self, names: &[String]) -> Result<Frame> {
        let mut columns = vec![texts(names, |name| Some(name.clone()))];
        columns.extend([(); 4].map(|()| texts(names, |_| None)));
        columns.push(flags(names, |_| true));
        self.table_of(columns)
    }

    fn create_table(&self, create: &proto::CreateTable) -> Result<Frame> {
        if !create.description().is_empty() {
            return Err(unsupported("the description of createTable"));
        }
        let schema =
            match create.schema.as_ref().map(|schema| self.data_type(schema)).transpose()? {
                Some(DataType::Struct(fields)) => Some(self.file_schema(&fields)),
                _ => None,
            };
        let source = ReadOptions {
            format: create.source.clone().unwrap_or_else(|| "parquet".to_owned()),
            paths: create.path.iter().cloned().collect(),
            schema,
            options: sorted_options(&create.options),
        };
        self.wait(self.session.create_table(&create.table_name, &source))?;
        self.source(self.wait(self.session.table(&create.table_name))?)
    }
}
