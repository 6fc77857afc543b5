//! Which of our readers stands for a SerDe and an input format of Hive's, and with which options.

use anyhow::Result;
use lacrime_base::invalid;
use lacrime_formats::{HIVE_TEXT, HIVE_TEXT_LENGTHS, HIVE_TEXT_PROPERTIES, SparkOptions};
use lacrime_hadoop::metastore::{Properties, StorageDescriptor};

use super::HiveTable;

pub const TEXT_SERDE: &str = "org.apache.hadoop.hive.serde2.lazy.LazySimpleSerDe";
pub const PARQUET_SERDE: &str = "org.apache.hadoop.hive.ql.io.parquet.serde.ParquetHiveSerDe";
pub const PARQUET_INPUT: &str = "org.apache.hadoop.hive.ql.io.parquet.MapredParquetInputFormat";
pub const AVRO_SERDE: &str = "org.apache.hadoop.hive.serde2.avro.AvroSerDe";

/// A SerDe, an input format, and our name for the two.
const FORMATS: [(&str, &str, &str); 5] = [
    (PARQUET_SERDE, PARQUET_INPUT, "parquet"),
    ("parquet.hive.serde.ParquetHiveSerDe", "parquet.hive.DeprecatedParquetInputFormat", "parquet"),
    (
        "org.apache.hadoop.hive.ql.io.orc.OrcSerde",
        "org.apache.hadoop.hive.ql.io.orc.OrcInputFormat",
        "orc",
    ),
    (AVRO_SERDE, "org.apache.hadoop.hive.ql.io.avro.AvroContainerInputFormat", "avro"),
    (TEXT_SERDE, "org.apache.hadoop.mapred.TextInputFormat", HIVE_TEXT),
];

/// Properties that change how files of a format are read, in ways that are not supported.
const REFUSED_PROPERTIES: [(&str, &str); 5] = [
    ("parquet", "parquet.column.index.access"),
    ("orc", "orc.force.positional.evolution"),
    (HIVE_TEXT, "timestamp.formats"),
    (HIVE_TEXT, "textinputformat.record.delimiter"),
    (HIVE_TEXT, "hive.lazysimple.extended_boolean_literal"),
];
const SKIPPED_LINES: [&str; 2] = ["skip.header.line.count", "skip.footer.line.count"];

/// How to read the files of a table, or of one of its partitions.
#[derive(Debug, Clone, PartialEq)]
pub struct Reading {
    pub format: String,
    pub options: SparkOptions,
    pub warning: Option<String>,
}

impl HiveTable {
    /// As in Hive, a partition's SerDe overrides the table's, and the table's properties both.
    pub fn properties_for(&self, storage: &StorageDescriptor) -> Properties {
        let table = &self.stored;
        let layers =
            [&table.storage.serde_properties, &storage.serde_properties, &table.properties];
        layers.into_iter().flatten().map(|(key, value)| (key.clone(), value.clone())).collect()
    }

    pub fn reading(&self, storage: &StorageDescriptor) -> Result<Reading> {
        if let Some(reading) = &self.spark_source {
            return Ok(reading.clone());
        }
        let StorageDescriptor { serde, input_format, .. } = storage;
        let found = FORMATS.iter().find(|known| known.0 == serde && known.1 == input_format);
        let Some(&(.., format)) = found else {
            return Err(invalid!(
                "it is stored with the SerDe {serde} and the input format {input_format}, and only \
                 Hive's Parquet, ORC, Avro and delimited text are supported; read its folder by \
                 its path, or copy it to a Parquet table with Hive or Spark"
            ));
        };
        let properties = self.properties_for(storage);
        let is_set = |key: &str| {
            properties
                .get(key)
                .is_some_and(|value| !["", "0", "false"].contains(&&*value.to_lowercase()))
        };
        if let Some((_, key)) =
            REFUSED_PROPERTIES.iter().find(|(of, key)| *of == format && is_set(key))
        {
            return Err(invalid!("its property {key} is not supported; read it with Hive"));
        }
        let (mut options, mut warning) = (SparkOptions::default(), None);
        if let Some(schema) = self.avro_schema.as_ref().filter(|_| format == "avro") {
            options.insert("avroSchema", schema);
        } else if format == HIVE_TEXT {
            let known =
                properties.iter().filter(|(key, _)| HIVE_TEXT_PROPERTIES.contains(&&***key));
            options = known.collect();
            let lengths = self.columns.iter().map(|column| column.max_length);
            let lengths = lengths.map(|length| length.map(|n| n.to_string()).unwrap_or_default());
            options.insert(HIVE_TEXT_LENGTHS, Vec::from_iter(lengths).join(","));
            warning = SKIPPED_LINES.into_iter().find(|key| is_set(key)).map(|key| {
                format!(
                    "`{}` has {key}, which only Hive obeys; as in Spark, those lines are rows",
                    self.name()
                )
            });
        }
        Ok(Reading { format: format.to_owned(), options, warning })
    }
}
