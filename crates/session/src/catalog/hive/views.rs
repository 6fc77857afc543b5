//! Views in the metastore: their text, and what Spark notes of the session that made them.

use anyhow::{Context, Result, anyhow, ensure};
use indexmap::IndexMap;
use lacrime_hadoop::metastore::{Properties, Table};
use lacrime_spec::conf::{self, Conf};
use lacrime_spec::text::Text;

use super::columns::{self, numbered, put_numbered};
use crate::catalog::{Body, ColumnInfo, TableKey, ViewQuery, as_path, is_plain_name, split_name};

/// Each is the key of a count, and the start of the keys of that many values.
const NAMESPACE: [&str; 2] =
    ["view.catalogAndNamespace.numParts", "view.catalogAndNamespace.part."];
const QUERY_COLUMNS: [&str; 2] = ["view.query.out.numCols", "view.query.out.col."];
const SETTING: &str = "view.sqlConfig.";

pub fn load(view: &Table, session: &Conf) -> Result<(Vec<ColumnInfo>, Body)> {
    let properties = &view.properties;
    ensure!(!properties.contains_key("presto_view"), "it is a view of Presto's or Trino's");
    ensure!(
        properties.get("view.schemaMode").is_none_or(|mode| !mode.contains("EVOLUTION")),
        "it is a view WITH SCHEMA EVOLUTION, which is not supported; query its tables instead"
    );
    let conf = settings(properties, session)?;
    let of_hive = || {
        let columns = view.storage.columns.iter().chain(&view.partition_keys);
        columns.map(|column| columns::of_hive(column, &conf.time_zone)).collect()
    };
    let columns = columns::of_spark(properties, &conf.time_zone)?.unwrap_or_else(of_hive);
    let names = numbered(properties, QUERY_COLUMNS[0], QUERY_COLUMNS[1]).unwrap_or_default();
    ensure!(names.is_empty() || names.len() == columns.len(), "its list of columns is damaged");

    let name = format!("{}.{}", view.database, view.name);
    let text = Text::standalone(&name, view.view_text.as_deref().context("it has no query")?);
    let namespace = numbered(properties, NAMESPACE[0], NAMESPACE[1]).unwrap_or_default();
    ensure!(
        namespace.first().is_none_or(|catalog| catalog == "spark_catalog"),
        "it is a view of the catalog {}",
        namespace[0]
    );
    let database = namespace.get(1).or(properties.get("view.default.database"));
    let key = |written: String| {
        let (database, name) = split_name(&written, database.unwrap_or(&view.database));
        let path = as_path(&written).filter(|_| !is_plain_name(&name));
        (written, path.unwrap_or(TableKey::Table { database, name }))
    };
    let tables = lacrime_sql::tables(&text).context("the view's query is not understood")?;
    let tables = tables.into_iter().map(key).collect();
    let query = ViewQuery { text, tables, names, params: IndexMap::new(), conf, is_stored: true };
    Ok((columns, Body::Query(Box::new(query))))
}

/// A view has Spark's defaults but for the settings that it names, and the session's time zone.
fn settings(properties: &Properties, session: &Conf) -> Result<Conf> {
    let mut conf = Conf { time_zone: session.time_zone.clone(), ..Conf::default() };
    for (key, value) in properties {
        // Spark notes how it keeps sessions' jars apart in every view, which changes no row.
        if let Some(key) = key.strip_prefix(SETTING)
            && !key.starts_with("spark.sql.artifact.")
        {
            conf.set(key, value, &mut Default::default()).map_err(|_| {
                anyhow!(
                    "the view was made with {key}={value}, which is not supported; make it again \
                     without that setting, or query its tables instead"
                )
            })?;
        }
    }
    Ok(conf)
}

/// Adds what Spark needs in order to resolve the view as it was resolved here.
pub fn put_properties(properties: &mut Properties, view: &ViewQuery, current_database: &str) {
    let namespace = ["spark_catalog", current_database].map(str::to_owned);
    put_numbered(properties, NAMESPACE[0], NAMESPACE[1], &namespace);
    put_numbered(properties, QUERY_COLUMNS[0], QUERY_COLUMNS[1], &view.names);
    let settings = [
        (conf::TIME_ZONE, &*view.conf.time_zone),
        (conf::TIME_PARSER_POLICY, &*view.conf.time_parser_policy),
        ("spark.sql.ansi.enabled", "false"),
    ];
    properties.extend(settings.map(|(key, value)| (format!("{SETTING}{key}"), value.to_owned())));
}
