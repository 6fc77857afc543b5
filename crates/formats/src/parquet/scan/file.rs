//! Finds a scan's columns in one file.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use anyhow::{Context, Result, anyhow};
use bytes::Bytes;
use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::datatypes::{DataType, FieldRef};
use datafusion::common::ScalarValue;
use datafusion::logical_expr::ColumnarValue;
use datafusion::parquet::arrow::{FieldLevels, ProjectionMask, parquet_to_arrow_field_levels};
use datafusion::parquet::file::metadata::RowGroupMetaData;
use lacrime_storage::store_error;
use object_store::ObjectMeta;

use super::source::{Scan, ScanFile};
use crate::fault::quoted;
use crate::parquet::decode::FlatType;
use crate::parquet::metadata::Metadata;

pub enum Source {
    Constant(ScalarValue),
    Stored(StoredColumn),
}

pub struct StoredColumn {
    /// With the type that it has in the file.
    pub field: FieldRef,
    /// The file's columns that it is made of, of which a nested field has several.
    pub leaves: Vec<usize>,
    pub flat: Option<FlatType>,
    levels: OnceLock<FieldLevels>,
}

pub struct OpenFile {
    pub scan: Arc<Scan>,
    file: Arc<ScanFile>,
    pub object: ObjectMeta,
    pub metadata: Arc<Metadata>,
    /// One for each column of the scan.
    pub sources: Vec<Source>,
}

impl OpenFile {
    pub async fn open(scan: Arc<Scan>, file: Arc<ScanFile>, object: ObjectMeta) -> Result<Self> {
        let metadata = Metadata::for_task(file.footer_id, &scan.store, &object).await;
        let metadata = metadata.with_context(|| format!("cannot read {}", file.location))?;
        let stored = metadata.parquet.file_metadata().schema_descr();
        let mut leaves: HashMap<&str, Vec<usize>> = HashMap::new();
        for leaf in 0..stored.num_columns() {
            let known = leaves.entry(stored.get_column_root(leaf).name()).or_default();
            let root = |leaf| stored.get_column_root_idx(leaf);
            // Of two fields with one name, the first is read.
            if known.first().is_none_or(|&first| root(first) == root(leaf)) {
                known.push(leaf);
            }
        }
        let fields = metadata.schema.fields().iter().rev();
        let fields: HashMap<&str, &FieldRef> =
            fields.map(|field| (field.name().as_str(), field)).collect();
        let mut constants = file.constants.iter().cloned();
        let sources = scan.columns.iter().map(|column| {
            let Some(name) = column.stored_name.as_deref() else {
                return constants.next().map(Source::Constant);
            };
            let (field, leaves) = (Arc::clone(fields.get(name)?), leaves.get(name)?.clone());
            let flat = FlatType::of(&stored.column(leaves[0]), field.data_type());
            Some(Source::Stored(StoredColumn { field, leaves, flat, levels: OnceLock::new() }))
        });
        let sources = sources.collect::<Option<_>>().with_context(|| {
            format!("{} was replaced while it was being read; run again", file.location)
        })?;
        Ok(OpenFile { scan, file, object, metadata, sources })
    }

    pub fn group(&self, index: usize) -> &RowGroupMetaData {
        self.metadata.parquet.row_group(index)
    }

    pub fn stored(&self, column: usize) -> Option<&StoredColumn> {
        match &self.sources[column] {
            Source::Stored(stored) => Some(stored),
            Source::Constant(_) => None,
        }
    }

    /// The file's column whose statistics describe a column of the scan.
    pub fn bounded(&self, column: usize) -> Option<(usize, &FieldRef)> {
        let stored = self.stored(column).filter(|_| self.scan.columns[column].has_bounds)?;
        // A time of day is read as text.
        let is_time = matches!(stored.field.data_type(), DataType::Time32(_) | DataType::Time64(_));
        (!is_time).then_some((stored.leaves[0], &stored.field))
    }

    pub fn data_type(&self, column: usize) -> &DataType {
        self.scan.schema.field(column).data_type()
    }

    /// Casts values from the file's type to the scan's. The fields of structs are matched by name.
    pub fn adapted(&self, array: ArrayRef, column: usize) -> Result<ArrayRef> {
        if array.data_type() == self.data_type(column) {
            return Ok(array);
        }
        let rows = array.len();
        Ok(ColumnarValue::Array(array).cast_to(self.data_type(column), None)?.into_array(rows)?)
    }

    pub fn levels<'a>(&self, column: &'a StoredColumn) -> Result<&'a FieldLevels> {
        if let Some(levels) = column.levels.get() {
            return Ok(levels);
        }
        let stored = self.metadata.parquet.file_metadata().schema_descr();
        let mask = ProjectionMask::leaves(stored, column.leaves.iter().copied());
        let types = Some(self.metadata.schema.fields());
        let types = types.filter(|types| types.len() == stored.root_schema().get_fields().len());
        let levels = parquet_to_arrow_field_levels(stored, mask, types)?;
        Ok(column.levels.get_or_init(|| levels))
    }

    pub async fn fetch(&self, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
        let fetched = self.scan.store.get_ranges(&self.object.location, ranges).await;
        let fetched = fetched.map_err(store_error)?;
        self.scan.input_bytes.add(fetched.iter().map(Bytes::len).sum());
        Ok(fetched)
    }

    pub fn unreadable(&self, column: usize, cause: anyhow::Error) -> anyhow::Error {
        let name = quoted(self.scan.schema.field(column).name());
        anyhow!(
            "cannot read the column {name} of {}: {cause}; if the file is damaged, write it again",
            self.file.location
        )
    }
}
