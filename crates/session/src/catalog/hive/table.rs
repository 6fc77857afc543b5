//! A table of files in the metastore, and its partitions.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use anyhow::{Context, Result, anyhow};
use datafusion::arrow::array::{ArrayRef, AsArray, RecordBatch, StringArray};
use datafusion::arrow::datatypes::DataType;
use lacrime_formats::key_and_value;
use lacrime_hadoop::metastore::{Metastore, Partition, StorageDescriptor, Table};
use lacrime_output::push_folder;
use lacrime_storage::{Location, Storage};
use lacrime_types::convert;
use lacrime_types::time::Zone;

use super::Reading;
use crate::catalog::{ColumnInfo, url};

const NULL_PARTITION: &str = "__HIVE_DEFAULT_PARTITION__";

/// One for each partition column, as text.
pub type PartitionValues = Vec<Option<String>>;

#[derive(Debug)]
pub struct HiveTable {
    pub(super) metastore: Metastore,
    pub stored: Table,
    pub location: Location,
    /// Partition columns come last.
    pub columns: Vec<ColumnInfo>,
    /// For a table that Spark made with `USING`, its true format. Any other is read by its SerDe.
    pub spark_source: Option<Reading>,
    pub(super) avro_schema: Option<String>,
    /// Whether it has partitions and the metastore lists them. Otherwise its folders name any.
    pub tracks_partitions: bool,
    pub(super) zone: Zone,
}

#[derive(Debug)]
pub struct PartitionName {
    /// As the metastore spells it.
    name: String,
    /// As they were written, such as `01` for the number 1.
    pub written: PartitionValues,
    /// After a cast to the columns' types and back.
    pub values: PartitionValues,
}

/// The values in a path such as `year=2020/month=1`.
fn values_in(path: &str) -> PartitionValues {
    path.split('/').filter_map(key_and_value).map(|(_, value)| value).collect()
}

impl HiveTable {
    pub fn name(&self) -> String {
        format!("{}.{}", self.stored.database, self.stored.name)
    }

    pub fn is_same_as(&self, other: &HiveTable) -> bool {
        let types =
            |table: &HiveTable| Vec::from_iter(table.columns.iter().map(|it| it.data_type.clone()));
        self.stored == other.stored
            && self.avro_schema == other.avro_schema
            && types(self) == types(other)
    }

    pub fn keys(&self) -> impl Iterator<Item = &ColumnInfo> {
        self.columns.iter().filter(|column| column.is_partition)
    }

    /// The path, within the table's folder, at which a write puts the rows with these values.
    pub fn path_of(&self, values: &[Option<String>]) -> String {
        let mut path = String::new();
        for (key, value) in self.keys().zip(values) {
            push_folder(&mut path, &key.name, value.as_deref());
        }
        path
    }

    pub fn folder_of(&self, partition: &Partition, storage: &Storage) -> Result<Location> {
        storage.locate(partition.storage.location.as_deref().context("it has no location")?, None)
    }

    /// A row for each partition, with a column for each key. A value that does not fit is null.
    pub fn typed(&self, partitions: &[&PartitionValues]) -> Result<RecordBatch> {
        let column = |(position, key): (usize, &ColumnInfo)| {
            let texts = partitions.iter().map(|values| values.get(position)?.as_deref());
            let texts: ArrayRef = Arc::new(texts.collect::<StringArray>());
            Ok((key.name.clone(), convert(&texts, &key.data_type, self.zone)?, true))
        };
        let columns = self.keys().enumerate().map(column).collect::<Result<Vec<_>>>()?;
        Ok(RecordBatch::try_from_iter_with_nullable(columns)?)
    }

    /// All of them, sorted. No folder is listed for this.
    pub async fn partition_names(&self) -> Result<Vec<PartitionName>> {
        let mut names = self.metastore.partition_names(&self.stored).await?;
        names.sort();
        let written = Vec::from_iter(names.iter().map(|name| values_in(name)));
        let typed = self.typed(&Vec::from_iter(&written))?;
        let texts = typed.columns().iter().map(|array| convert(array, &DataType::Utf8, self.zone));
        let texts = texts.collect::<Result<Vec<_>, _>>()?;
        let partition = |(row, (name, written))| {
            let value = |texts: &ArrayRef| {
                texts.is_valid(row).then(|| texts.as_string::<i32>().value(row).to_owned())
            };
            PartitionName { name, written, values: texts.iter().map(value).collect() }
        };
        Ok(names.into_iter().zip(written).enumerate().map(partition).collect())
    }

    pub async fn partitions<'a>(
        &self,
        names: &[&'a PartitionName],
    ) -> Result<Vec<(&'a PartitionName, Partition)>> {
        let found = self.metastore.partitions(&self.stored, &spelled(names)).await?;
        let keyed = |partition: Partition| {
            let value = |value: &String| (value != NULL_PARTITION).then(|| value.clone());
            (PartitionValues::from_iter(partition.values.iter().map(value)), partition)
        };
        let mut found: HashMap<_, _> = found.into_iter().map(keyed).collect();
        let pair = |name: &&'a PartitionName| match found.remove(&name.written) {
            Some(partition) => Ok((*name, partition)),
            None => Err(anyhow!(
                "the partition {} of `{}` has just been dropped; run the statement again",
                name.name,
                self.name()
            )),
        };
        names.iter().map(pair).collect()
    }

    /// `paths` are within the table's folder. Partitions that exist stay as they are.
    pub async fn add_partitions(&self, paths: &BTreeSet<String>) -> Result<()> {
        let partition = |path: &String| {
            let value = |value: Option<String>| value.unwrap_or_else(|| NULL_PARTITION.to_owned());
            let location = Some(url(&self.location.join(path)));
            let mut storage = StorageDescriptor { location, ..self.stored.storage.clone() };
            storage.serde_properties.remove("path");
            Partition { values: values_in(path).into_iter().map(value).collect(), storage }
        };
        let partitions = Vec::from_iter(paths.iter().map(partition));
        self.metastore.add_partitions(&self.stored, &partitions).await
    }

    /// Its files stay.
    pub async fn drop_partition(&self, partition: &PartitionName) -> Result<()> {
        self.metastore.drop_partition(&self.stored, &partition.name).await
    }

    /// Call it when the files of the table, and of these partitions, have changed.
    pub async fn forget_statistics(&self, partitions: &[&PartitionName]) -> Result<()> {
        self.metastore.forget_statistics(&self.stored, &spelled(partitions)).await
    }

    /// Why rows cannot be written to the table, whatever its format.
    pub fn why_unwritable(&self) -> Option<String> {
        let Table { storage, properties, .. } = &self.stored;
        if !storage.bucket_columns.is_empty()
            || properties.contains_key("spark.sql.sources.schema.numBuckets")
        {
            return Some("it is bucketed".to_owned());
        }
        let refused = |column: &ColumnInfo| {
            Some(format!("it has the column `{}`, and {}", column.name, column.refusal.as_ref()?))
        };
        self.columns.iter().find_map(refused)
    }
}

fn spelled(partitions: &[&PartitionName]) -> Vec<String> {
    partitions.iter().map(|partition| partition.name.clone()).collect()
}
