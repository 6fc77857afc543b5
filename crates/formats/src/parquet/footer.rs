//! What a Parquet file's footer says, in Spark's types.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::Result;
use chrono::DateTime;
use datafusion::arrow::datatypes::{DataType, Field, FieldRef, Schema, SchemaRef, TimeUnit};
use datafusion::datasource::physical_plan::parquet::Int96Coercer;
use datafusion::datasource::physical_plan::parquet::metadata::DFParquetMetadata;
use datafusion::parquet::arrow::parquet_to_arrow_schema;
use datafusion::parquet::basic::ConvertedType;
use datafusion::parquet::file::metadata::{PageIndexPolicy, ParquetMetaData, RowGroupMetaData};
use futures::{StreamExt, TryStreamExt};
use lacrime_base::invalid;
use lacrime_operator::error::from_datafusion;
use lacrime_storage::Location;
use lacrime_types::{array_of, canonical, map_of, map_parts};
use object_store::ObjectMeta;

use super::dictionary;
use super::repair::Repair;
use super::row_count::rows_in_groups;
use crate::folders::Listed;
use crate::input::{FILES_AT_ONCE, Store};

#[derive(Debug)]
pub struct Footer {
    pub location: Location,
    pub object: ObjectMeta,
    pub metadata: Arc<ParquetMetaData>,
    pub fields: Vec<Field>,
    /// One for each field.
    pub(super) repairs: Vec<Repair>,
    /// The types that the reader gives unasked, if none is nested.
    flat: Option<Schema>,
}

#[derive(Default)]
pub struct RowGroup {
    /// DataFusion gives a row group to the range that holds this byte.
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
        let unreadable = |cause: &dyn std::fmt::Display| {
            invalid!(
                "cannot read {location} as Parquet; it may be cut off, or of another format\n{cause}"
            )
        };
        let reader = DFParquetMetadata::new(store.as_ref(), &object)
            .with_metadata_size_hint(Some(64 << 10))
            .with_page_index_policy(Some(PageIndexPolicy::Skip));
        let metadata =
            reader.fetch_metadata().await.map_err(|error| unreadable(&from_datafusion(error)))?;

        let about = metadata.file_metadata();
        let schema = parquet_to_arrow_schema(about.schema_descr(), about.key_value_metadata());
        let schema = schema.map_err(|error| unreadable(&error))?;
        let is_flat = schema.fields().iter().all(|field| !field.data_type().is_nested());
        let flat = is_flat.then(|| Schema::new(schema.fields().clone()));
        // Spark's INT96 timestamps are instants, and range further than nanoseconds can.
        let int96 = Int96Coercer::new(about.schema_descr(), &schema, &TimeUnit::Microsecond);
        let schema = int96.with_timezone(Some("UTC".into())).coerce().unwrap_or(schema);
        let ours = |field: &FieldRef| {
            Field::new(field.name(), times_as_text(&canonical(field.data_type(), time_zone)), true)
        };
        let mut fields: Vec<Field> = schema.fields().iter().map(ours).collect();
        let named = fields.iter().map(|field| (field.name().as_str(), field.data_type()));
        let repairs = Repair::for_fields(&metadata, named, time_zone);
        for (field, repair) in fields.iter_mut().zip(&repairs) {
            if let Some(interval) = repair.interval {
                field.set_data_type(interval.data_type());
            }
        }
        Ok(Footer { location, object, metadata, fields, repairs, flat })
    }

    pub fn lacks_row_count(&self) -> bool {
        self.metadata.file_metadata().num_rows() <= 0 && rows_in_groups(&self.metadata) > 0
    }

    /// Whether a text column is keys into dictionaries that are small beside its rows.
    pub fn has_small_dictionary(&self, field: &Field) -> bool {
        /// Text that is stored plainly takes this for its length alone.
        const PLAIN_BYTES: i64 = 4;
        let position = self.flat.as_ref().and_then(|flat| flat.index_of(field.name()).ok());
        let Some(position) = position.filter(|_| *field.data_type() == DataType::Utf8) else {
            return false;
        };
        let chunks =
            self.metadata.row_groups().iter().filter_map(|group| group.columns().get(position));
        let (bytes, values) = chunks.fold((0, 0), |(bytes, values), chunk| {
            (
                chunk.uncompressed_size().saturating_add(bytes),
                chunk.num_values().saturating_add(values),
            )
        });
        let stored = self.metadata.file_metadata().schema_descr().column(position);
        stored.converted_type() == ConvertedType::UTF8 && bytes / PLAIN_BYTES < values
    }

    /// The file's schema, if text must be decoded in another form than the file suggests.
    /// A cast afterwards would cost as much as the decoding.
    pub fn decoded_for(&self, scanned: &Schema) -> Option<SchemaRef> {
        let flat = self.flat.as_ref()?;
        let is_text = |kind: &DataType| kind.is_string() || *kind == dictionary::data_type();
        let decoded = |field: &FieldRef| match scanned.field_with_name(field.name()) {
            Ok(wanted) if is_text(wanted.data_type()) && is_text(field.data_type()) => {
                Field::clone(field).with_data_type(wanted.data_type().clone())
            }
            _ => Field::clone(field),
        };
        let schema = Schema::new(flat.fields().iter().map(decoded).collect::<Vec<_>>());
        (schema != *flat).then(|| Arc::new(schema))
    }

    /// In the order of their offsets. Any that share one count as one, as no range can part them.
    pub fn row_groups(&self, scanned: &Schema) -> Vec<RowGroup> {
        let mut groups: BTreeMap<u64, RowGroup> = BTreeMap::new();
        for group in self.metadata.row_groups() {
            let Some(first) = group.columns().first() else { continue };
            let offset =
                first.dictionary_page_offset().unwrap_or_else(|| first.data_page_offset()).max(0)
                    as u64;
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
