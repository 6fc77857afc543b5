//! A parsed footer, which the tasks that run in the planner's process share with it.

use std::collections::BTreeMap;
use std::future::poll_fn;
use std::hash::{BuildHasher, RandomState};
use std::pin::pin;
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::task::Poll;

use anyhow::{Result, ensure};
use datafusion::arrow::datatypes::{Schema, TimeUnit};
use datafusion::datasource::physical_plan::parquet::Int96Coercer;
use datafusion::datasource::physical_plan::parquet::metadata::DFParquetMetadata;
use datafusion::parquet::arrow::parquet_to_arrow_schema;
use datafusion::parquet::file::metadata::{PageIndexPolicy, ParquetMetaData, RowGroupMetaData};
use futures::TryFutureExt;
use lacrime_operator::error::from_datafusion;
use object_store::ObjectMeta;

use crate::input::Store;
use crate::panics::contained;

static IN_USE: Mutex<BTreeMap<u64, Weak<Metadata>>> = Mutex::new(BTreeMap::new());
/// The footer that a task read last, since the next task is likely to have the same file.
static LAST_READ: Mutex<Option<Arc<Metadata>>> = Mutex::new(None);

#[derive(Debug)]
pub struct Metadata {
    /// Names one opening of the file, so a file that was replaced is never taken for the old one.
    pub id: u64,
    pub parquet: Arc<ParquetMetaData>,
    /// The types in which the columns are decoded.
    pub schema: Schema,
}

impl Metadata {
    pub async fn read(store: &Store, object: &ObjectMeta) -> Result<Arc<Metadata>> {
        Metadata::read_as(RandomState::new().hash_one(&object.location), store, object).await
    }

    /// The footer that the planner knows by `id`.
    pub async fn for_task(id: u64, store: &Store, object: &ObjectMeta) -> Result<Arc<Metadata>> {
        let known = IN_USE.lock().unwrap_or_else(PoisonError::into_inner).get(&id).cloned();
        if let Some(known) = known.and_then(|known| known.upgrade()) {
            return Ok(known);
        }
        let read = Metadata::read_as(id, store, object).await?;
        *LAST_READ.lock().unwrap_or_else(PoisonError::into_inner) = Some(Arc::clone(&read));
        Ok(read)
    }

    async fn read_as(id: u64, store: &Store, object: &ObjectMeta) -> Result<Arc<Metadata>> {
        let reader = DFParquetMetadata::new(store.as_ref(), object)
            .with_metadata_size_hint(Some(64 << 10))
            .with_page_index_policy(Some(PageIndexPolicy::Skip));
        let mut fetch = pin!(reader.fetch_metadata().map_err(from_datafusion));
        let parquet = poll_fn(|context| match contained(|| Ok(fetch.as_mut().poll(context))) {
            Ok(progress) => progress,
            Err(panic) => Poll::Ready(Err(panic)),
        });
        let parquet = parquet.await?;
        for rows in parquet.row_groups().iter().map(RowGroupMetaData::num_rows) {
            ensure!(i32::try_from(rows).is_ok_and(|rows| rows >= 0), "a row group has {rows} rows");
        }
        let about = parquet.file_metadata();
        let schema = contained(|| {
            Ok(parquet_to_arrow_schema(about.schema_descr(), about.key_value_metadata())?)
        })?;
        // Spark's INT96 timestamps are instants, and range further than nanoseconds can.
        let int96 = Int96Coercer::new(about.schema_descr(), &schema, &TimeUnit::Microsecond);
        let schema = int96.with_timezone(Some("UTC".into())).coerce().unwrap_or(schema);
        let metadata = Arc::new(Metadata { id, parquet, schema });
        IN_USE.lock().unwrap_or_else(PoisonError::into_inner).insert(id, Arc::downgrade(&metadata));
        Ok(metadata)
    }
}

impl Drop for Metadata {
    fn drop(&mut self) {
        IN_USE.lock().unwrap_or_else(PoisonError::into_inner).remove(&self.id);
    }
}

/// A row group belongs to the split that holds this byte.
pub fn offset_of(group: &RowGroupMetaData) -> Option<u64> {
    group.columns().first().map(|first| first.data_page_offset().clamp(0, i64::MAX - 1) as u64)
}
