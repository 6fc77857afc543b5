//! What a table of the metastore means. One that would be misread keeps its name and its columns,
//! and is refused when it is used.

use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail, ensure};
use datafusion::arrow::datatypes::DataType;
use lacrime_hadoop::metastore::{Column, Properties, Table};
use lacrime_types::time::Zone;

use super::formats::AVRO_SERDE;
use super::{HiveCatalog, HiveTable, Reading, avro, columns, views};
use crate::catalog::{Body, ColumnInfo, Definition, FILE_FORMATS, TableFiles, TableKind};

pub const PROVIDER: &str = "spark.sql.sources.provider";
pub const PARTITION_PROVIDER: &str = "spark.sql.partitionProvider";
pub const MANAGED: &str = "MANAGED_TABLE";
pub const EXTERNAL: &str = "EXTERNAL_TABLE";
pub const VIEW: &str = "VIRTUAL_VIEW";

fn is_true(properties: &Properties, key: &str) -> bool {
    properties
        .iter()
        .any(|(own, value)| own.eq_ignore_ascii_case(key) && value.eq_ignore_ascii_case("true"))
}

fn kind_of(Table { kind, properties, .. }: &Table) -> TableKind {
    // Hive 4 stores each managed table that is not transactional as an external one, so marked.
    let was_managed = is_true(properties, "TRANSLATED_TO_EXTERNAL")
        && is_true(properties, "external.table.purge");
    match kind.as_str() {
        VIEW => TableKind::View,
        MANAGED if !is_true(properties, "EXTERNAL") => TableKind::Managed,
        EXTERNAL if was_managed => TableKind::Managed,
        _ => TableKind::External,
    }
}

impl HiveCatalog {
    pub(super) async fn load(&self, table: Table) -> Definition {
        let kind = kind_of(&table);
        let loaded = match kind {
            TableKind::View => views::load(&table, &self.conf),
            _ => self.load_files(&table, kind == TableKind::Managed).await,
        };
        let (columns, body) = loaded.unwrap_or_else(|problem| {
            let reason = format!("`{}.{}` cannot be used: {problem:#}", table.database, table.name);
            let columns = self.hive_columns(&table.storage.columns, &table.partition_keys);
            (columns, Body::Refused { kind, reason })
        });
        let Table { name, mut properties, .. } = table;
        let comment = properties.remove("comment");
        properties.retain(|key, _| !key.starts_with("spark.sql.") && key != "EXTERNAL");
        Definition { name, columns, comment, properties: properties.into_iter().collect(), body }
    }

    fn hive_columns(&self, data: &[Column], keys: &[Column]) -> Vec<ColumnInfo> {
        let column = |column| columns::of_hive(column, &self.conf.time_zone);
        let keys = keys.iter().map(|key| ColumnInfo { is_partition: true, ..column(key) });
        data.iter().map(column).chain(keys).collect()
    }

    async fn load_files(&self, table: &Table, is_managed: bool) -> Result<(Vec<ColumnInfo>, Body)> {
        check_plain(table)?;
        let Table { storage, properties, .. } = table;
        let spark_source = spark_source(table)?;
        let of_spark = columns::of_spark(properties, &self.conf.time_zone)?;
        let (mut location, mut avro_schema) = (storage.location.as_ref(), None);
        let columns = if spark_source.is_some() {
            let mut options = storage.serde_properties.iter();
            let path = options.find(|(key, _)| key.eq_ignore_ascii_case("path"));
            location = path.map(|(_, path)| path).or(location);
            of_spark
                .context("Spark stored no columns for it; make it again with Spark 2.1 or later")?
        } else {
            avro_schema = self.avro_schema(table).await?;
            let of_avro = avro_schema.as_deref().map(avro::columns).transpose()?;
            let data = of_avro.as_ref().unwrap_or(&storage.columns);
            let of_hive = self.hive_columns(data, &table.partition_keys);
            // Spark's copy keeps the case of the names, but Hive may have changed the table since.
            let outline = |columns: &[ColumnInfo]| {
                let line = |column: &ColumnInfo| {
                    (column.name.clone() + " " + &column.type_name()).to_lowercase()
                };
                Vec::from_iter(columns.iter().map(line))
            };
            of_spark.filter(|own| outline(own) == outline(&of_hive)).unwrap_or(of_hive)
        };
        ensure!(columns.iter().any(|column| !column.is_partition), "it has no columns");
        for ColumnInfo { name, data_type, refusal, .. } in &columns {
            if let (DataType::Null, Some(refusal)) = (data_type, refusal) {
                bail!("it has the column `{name}`, and {refusal}");
            }
        }
        let location = self.storage.locate(location.context("it has no location")?, None)?;
        let is_tracked = properties.get(PARTITION_PROVIDER).is_some_and(|own| own == "catalog");
        let (format, options) = match &spark_source {
            Some(Reading { format, options, .. }) => (
                format.clone(),
                options.iter().map(|(key, value)| (key.into(), value.into())).collect(),
            ),
            None => ("hive".to_owned(), storage.serde_properties.clone().into_iter().collect()),
        };
        let hive = HiveTable {
            metastore: self.metastore.clone(),
            stored: table.clone(),
            location: location.clone(),
            tracks_partitions: !table.partition_keys.is_empty()
                && (is_tracked || spark_source.is_none()),
            columns: columns.clone(),
            spark_source,
            avro_schema,
            zone: Zone::parse(&self.conf.time_zone).map_err(|problem| anyhow!(problem))?,
        };
        let hive = Some(Arc::new(hive));
        Ok((columns, Body::Files(TableFiles { format, options, location, is_managed, hive })))
    }

    async fn avro_schema(&self, table: &Table) -> Result<Option<String>> {
        let get = |key: &str| {
            let value = table.properties.get(key).or(table.storage.serde_properties.get(key));
            value.filter(|value| *value != "none" && table.storage.serde == AVRO_SERDE)
        };
        let (None, Some(url)) = (get("avro.schema.literal"), get("avro.schema.url")) else {
            return Ok(get("avro.schema.literal").cloned());
        };
        // A bare path is in the table's own file system.
        let folder = self.storage.locate(table.storage.location.as_deref().unwrap_or("/"), None)?;
        let file = self.storage.locate(url.trim_start_matches('/'), Some(&folder.root()));
        let schema = async { self.storage.read(&file?).await }.await;
        Ok(Some(
            String::from_utf8_lossy(&schema.context("cannot read its avro.schema.url")?)
                .into_owned(),
        ))
    }
}

/// Refuses a table whose rows are not simply those of the files in its folders.
fn check_plain(Table { kind, properties, storage, .. }: &Table) -> Result<()> {
    let problem = if is_true(properties, "transactional") {
        "it is a transactional (ACID) table".to_owned()
    } else if let Some(handler) = properties.get("storage_handler") {
        format!("it is stored by the storage handler {handler}")
    } else if let Some(format) = properties.get("table_type") {
        format!("it is a table in the format {format}")
    } else if storage.has_skew_folders {
        "it is skewed, and STORED AS DIRECTORIES".to_owned()
    } else if ![MANAGED, EXTERNAL].contains(&kind.as_str()) {
        format!("it is a {kind}")
    } else {
        return Ok(());
    };
    bail!("{problem}, which is not supported; copy its rows to a plain Parquet table with Hive")
}

/// The format and the options of a table that Spark made with `USING`.
fn spark_source(table: &Table) -> Result<Option<Reading>> {
    let provider = table.properties.get(PROVIDER).map(|provider| provider.to_lowercase());
    let Some(provider) = provider.filter(|provider| provider != "hive") else { return Ok(None) };
    let prefixes = ["org.apache.spark.sql.", "com.databricks.spark."];
    let format =
        prefixes.iter().find_map(|prefix| provider.strip_prefix(prefix)).unwrap_or(&provider);
    ensure!(
        FILE_FORMATS.contains(&format),
        "it was made with USING {provider}, which is not supported; copy its rows to a Parquet \
         table with Spark"
    );
    let options = table.storage.serde_properties.iter();
    let options = options
        .filter(|(key, _)| !key.eq_ignore_ascii_case("path") && *key != "serialization.format");
    Ok(Some(Reading { format: format.to_owned(), options: options.collect(), warning: None }))
}
