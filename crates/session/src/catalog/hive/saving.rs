//! A table or a view of ours in the form in which Spark would store it.

use anyhow::{Result, bail};
use datafusion::arrow::datatypes::DataType;
use lacrime_base::invalid;
use lacrime_hadoop::metastore::{Column, Properties, StorageDescriptor, Table};
use lacrime_types::map_parts;

use super::formats::{PARQUET_INPUT, PARQUET_SERDE, TEXT_SERDE};
use super::loading::{EXTERNAL, MANAGED, PARTITION_PROVIDER, PROVIDER, VIEW};
use super::{columns, views};
use crate::catalog::{Body, ColumnInfo, Definition, TableKey, is_plain_name, url};

const PARQUET_OUTPUT: &str = "org.apache.hadoop.hive.ql.io.parquet.MapredParquetOutputFormat";
/// Properties that say what a table is. A user who set one would change that by a back door.
const RESERVED: [&str; 6] = [
    "external",
    "external.table.purge",
    "storage_handler",
    "table_type",
    "transactional",
    "translated_to_external",
];

pub fn stored_form(database: &str, table: &Definition) -> Result<Table> {
    let mut properties = own_properties(table)?;
    columns::put_schema(&mut properties, &table.columns);
    let (keys, data): (Vec<_>, Vec<_>) = table.columns.iter().partition(|it| it.is_partition);
    if let Some(key) = keys.iter().find(|key| !suits_hive(key)) {
        return Err(invalid!(
            "the metastore cannot partition by `{}`, of the type {}; rename or cast it",
            key.name,
            key.type_name()
        ));
    }
    let is_for_hive = data.iter().all(|column| suits_hive(column));
    let mut storage;
    let (kind, view_text) = match &table.body {
        Body::Query(view) => {
            // Every name without a database was looked for in the same one.
            let unqualified = view.tables.iter().find(|(name, _)| !name.contains('.'));
            let current = match unqualified {
                Some((_, TableKey::Table { database, .. })) => database.as_str(),
                _ => database,
            };
            views::put_properties(&mut properties, view, current);
            storage = if is_for_hive {
                with_columns(&data, Default::default())
            } else {
                only_for_spark()
            };
            (VIEW, Some(view.text.to_string()))
        }
        Body::Files(files) => {
            storage = match is_for_hive && files.format == "parquet" {
                true => with_columns(&data, parquet()),
                false => only_for_spark(),
            };
            storage.serde_properties = files.options.iter().cloned().collect();
            storage.serde_properties.insert("path".to_owned(), url(&files.location));
            storage.location = Some(url(&files.location));
            properties.insert(PROVIDER.to_owned(), files.format.clone());
            if !keys.is_empty() {
                properties.insert(PARTITION_PROVIDER.to_owned(), "catalog".to_owned());
            }
            if !files.is_managed {
                properties.insert("EXTERNAL".to_owned(), "TRUE".to_owned());
            }
            (if files.is_managed { MANAGED } else { EXTERNAL }, None)
        }
        _ => bail!("`{}` cannot be kept in a metastore; this is a bug in lacrime", table.name),
    };
    Ok(Table {
        database: database.to_owned(),
        name: table.name.clone(),
        kind: kind.to_owned(),
        storage,
        partition_keys: keys.iter().map(|key| hive_column(key)).collect(),
        properties,
        view_text,
    })
}

fn own_properties(table: &Definition) -> Result<Properties> {
    for (key, value) in &table.properties {
        let is_reserved =
            RESERVED.contains(&&*key.to_lowercase()) && !value.eq_ignore_ascii_case("false");
        if is_reserved || key.starts_with("spark.sql.") || key.starts_with("view.") {
            return Err(invalid!(
                "the property `{key}` cannot be set; remove it from TBLPROPERTIES"
            ));
        }
    }
    let comment = table.comment.clone().map(|comment| ("comment".to_owned(), comment));
    Ok(table.properties.iter().cloned().chain(comment).collect())
}

fn suits_hive(column: &ColumnInfo) -> bool {
    fn is_known(data_type: &DataType) -> bool {
        use DataType::*;
        match data_type {
            Null | Timestamp(_, None) | Interval(_) | Duration(_) | Time64(_) => false,
            List(element) => is_known(element.data_type()),
            Struct(fields) => fields
                .iter()
                .all(|field| is_plain_name(field.name()) && is_known(field.data_type())),
            _ => map_parts(data_type).is_none_or(|(key, value)| is_known(key) && is_known(value)),
        }
    }
    // The metastore's database has room for no longer name of a type.
    is_plain_name(&column.name) && is_known(&column.data_type) && column.type_name().len() < 4000
}

fn hive_column(column: &ColumnInfo) -> Column {
    // The whole comment is in Spark's schema, and the metastore has room only for a short one.
    let comment = column.comment.clone().filter(|comment| comment.len() < 256);
    Column { name: column.name.to_lowercase(), type_name: column.type_name(), comment }
}

fn with_columns(columns: &[&ColumnInfo], storage: StorageDescriptor) -> StorageDescriptor {
    StorageDescriptor { columns: columns.iter().map(|it| hive_column(it)).collect(), ..storage }
}

fn parquet() -> StorageDescriptor {
    StorageDescriptor {
        input_format: PARQUET_INPUT.to_owned(),
        output_format: PARQUET_OUTPUT.to_owned(),
        serde: PARQUET_SERDE.to_owned(),
        ..StorageDescriptor::default()
    }
}

/// What Spark stores for a table that Hive cannot read. The truth is then in the properties.
fn only_for_spark() -> StorageDescriptor {
    let (name, type_name) = ("col".to_owned(), "array<string>".to_owned());
    StorageDescriptor {
        columns: vec![Column { name, type_name, comment: None }],
        input_format: "org.apache.hadoop.mapred.SequenceFileInputFormat".to_owned(),
        output_format: "org.apache.hadoop.hive.ql.io.HiveSequenceFileOutputFormat".to_owned(),
        serde: TEXT_SERDE.to_owned(),
        ..StorageDescriptor::default()
    }
}
