//! What a Parquet file's footer says, in Spark's types.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::Result;
use chrono::DateTime;
use datafusion::arrow::datatypes::{DataType, Field, FieldRef, Schema};
use datafusion::parquet::file::metadata::RowGroupMetaData;
use futures::{StreamExt, TryStreamExt};
use lacrime_base::invalid;
use lacrime_storage::{Location, store_error};
use lacrime_types::{array_of, canonical, map_of, map_parts};
use object_store::{ObjectMeta, ObjectStoreExt};

use super::metadata::{Metadata, offset_of};
use super::repair::Repair;
use crate::folders::Listed;
use crate::input::{FILES_AT_ONCE, Store};

#[derive(Debug)]
pub struct Footer {
    pub location: Location,
    pub object: ObjectMeta,
    pub(super) metadata: Arc<Metadata>,
    pub fields: Vec<Field>,
    /// One for each field.
    pub(super) repairs: Vec<Repair>,
}

#[derive(Default)]
pub struct RowGroup {
    /// It belongs to the split that holds this byte.
    pub offset: u64,
    pub rows: u64,
    /// What the scanned columns take in memory.
    pub bytes: u64,
}

impl Footer {
    pub async fn read_all(
        files: Vec<&Listed>,
        store: &Store,
        time_zone: &str,
    ) -> Result<Vec<Footer>> {
        let footers: Vec<_> =
            files.into_iter().map(|file| Footer::read(file, store, time_zone)).collect();
        futures::stream::iter(footers).buffered(FILES_AT_ONCE).try_collect().await
    }

    async fn read(file: &Listed, store: &Store, time_zone: &str) -> Result<Footer> {
        let location = file.entry.location.clone();
        let object = ObjectMeta {
            location: location.store_path()?,
            last_modified: DateTime::from_timestamp_millis(file.entry.modified_millis as i64)
                .unwrap_or_default(),
            size: file.entry.size,
            e_tag: None,
            version: None,
        };
        let metadata = match Metadata::read(store, &object).await {
            Ok(metadata) => metadata,
            Err(cause) => {
                // A file that cannot even be opened, as when access is denied, is not to blame.
                store.head(&object.location).await.map_err(store_error)?;
                return Err(invalid!(
                    "cannot read {location} as Parquet; it may be cut off, or of another format\n{cause}"
                ));
            }
        };
        let ours = |field: &FieldRef| {
            Field::new(field.name(), times_as_text(&canonical(field.data_type(), time_zone)), true)
        };
        let mut fields: Vec<Field> = metadata.schema.fields().iter().map(ours).collect();
        let named = fields.iter().map(|field| (field.name().as_str(), field.data_type()));
        let repairs = Repair::for_fields(&metadata.parquet, named, time_zone);
        for (field, repair) in fields.iter_mut().zip(&repairs) {
            if let Some(interval) = repair.interval {
                field.set_data_type(interval.data_type());
            }
        }
        Ok(Footer { location, object, metadata, fields, repairs })
    }

    /// In the order of their offsets. Any that share one count as one, as no range can part them.
    pub fn row_groups(&self, scanned: &Schema) -> Vec<RowGroup> {
        let mut groups: BTreeMap<u64, RowGroup> = BTreeMap::new();
        for group in self.metadata.parquet.row_groups() {
            let Some(offset) = offset_of(group) else { continue };
            let sum = groups.entry(offset).or_insert(RowGroup { offset, ..RowGroup::default() });
            sum.rows += group.num_rows().max(0) as u64;
            sum.bytes +=
                scanned.fields().iter().map(|field| size_in_memory(field, group)).sum::<u64>();
        }
        groups.into_values().collect()
    }
}

/// Spark has no type for a time of day, so it is read as text.
fn times_as_text(data_type: &DataType) -> DataType {
    match data_type {
        DataType::Time32(_) | DataType::Time64(_) => DataType::Utf8,
        DataType::List(element) => array_of(times_as_text(element.data_type())),
        DataType::Struct(fields) => {
            let field =
                |field: &FieldRef| Field::new(field.name(), times_as_text(field.data_type()), true);
            DataType::Struct(fields.iter().map(field).collect())
        }
        other => match map_parts(other) {
            Some((key, value)) => map_of(times_as_text(key), times_as_text(value)),
            None => other.clone(),
        },
    }
}

fn size_in_memory(field: &Field, group: &RowGroupMetaData) -> u64 {
    let rows = group.num_rows().max(0) as u64;
    if let Some(width) = field.data_type().primitive_width() {
        return rows * width as u64;
    }
    let chunks = group
        .columns()
        .iter()
        .filter(|chunk| chunk.column_path().parts().first() == Some(field.name()));
    // Not every writer records the size before dictionary encoding.
    let sizes = chunks.map(|chunk| {
        chunk
            .unencoded_byte_array_data_bytes()
            .unwrap_or_else(|| chunk.uncompressed_size().max(chunk.num_values() * 8))
    });
    sizes.sum::<i64>().max(0) as u64 + rows * 4
}
