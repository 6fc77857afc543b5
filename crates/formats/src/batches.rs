//! One split of a file as record batches.

use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use async_trait::async_trait;
use datafusion::arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions, UInt32Array};
use datafusion::arrow::compute::take_record_batch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::ScalarValue;
use datafusion::physical_plan::metrics::Count;

use crate::avro::AvroSplit;
use crate::counters::Counters;
use crate::input::Store;
use crate::orc::OrcSplit;
use crate::plan::{Common, FilePlan, Layout, Origin};
use crate::text_split::TextSplit;
use crate::typed::Fitter;
use crate::values::constant;
use crate::workbook::SheetSplit;

/// Ends a batch of long rows early, to bound its memory.
pub const MAX_BYTES_A_BATCH: u64 = 4 << 20;

/// A single record that gives more rows than this, such as a JSON array, is handed on in pieces.
const MAX_ROWS_A_BATCH: usize = 1 << 17;

/// What the splits of one task share.
pub struct Scan {
    pub common: Arc<Common>,
    pub schema: SchemaRef,
    pub store: Store,
    pub batch_rows: usize,
    /// Whether the query may stop before a split's end, where the next one's start is checked.
    pub checks_splits_first: bool,
    pub counters: Counters,
    pub input_bytes: Count,
    pub input_rows: Count,
}

impl Scan {
    /// Gives the columns of an ORC or Avro file the types that the table has for them.
    pub fn fitted(&self, arrays: Vec<ArrayRef>, plan: &FilePlan) -> Result<Vec<ArrayRef>> {
        let fitter = Fitter {
            file: &plan.file.stored.location,
            common: &self.common,
            counters: &self.counters,
        };
        arrays
            .iter()
            .zip(plan.read_columns())
            .map(|(array, plan)| fitter.fit(array, plan))
            .collect()
    }
}

/// Some rows of a file, as one array for each column that is not constant.
pub struct Decoded {
    pub rows: usize,
    pub arrays: Vec<ArrayRef>,
}

/// What a format provides to read a split.
#[async_trait]
pub trait SplitReader: Send {
    /// Gives at least one row, or `None` at the split's end.
    async fn next(&mut self) -> Result<Option<Decoded>>;
}

pub struct Batches {
    scan: Arc<Scan>,
    reader: Box<dyn SplitReader>,
    constants: Vec<(usize, ScalarValue)>,
    /// What is left of a batch that is handed on in pieces.
    oversized: Option<RecordBatch>,
}

impl Batches {
    pub async fn open(scan: Arc<Scan>, plan: Arc<FilePlan>, split: Range<u64>) -> Result<Batches> {
        let mut constants = Vec::new();
        for (index, column) in plan.columns.iter().enumerate() {
            if let Some(caution) = &column.caution {
                scan.counters.warn(caution.clone(), 1);
            }
            if let Origin::Constant(text) = &column.origin {
                let value =
                    constant(text.as_deref(), column, &scan.common, &plan.file.stored.location);
                constants.push((index, value?));
            }
        }
        let (shared, file) = (Arc::clone(&scan), Arc::clone(&plan));
        let reader: Box<dyn SplitReader> = match &plan.file.layout {
            Layout::Orc { machine_zone } => {
                Box::new(OrcSplit::open(shared, file, split, machine_zone).await?)
            }
            Layout::Avro { machine_zone } => {
                Box::new(AvroSplit::open(shared, file, split, machine_zone).await?)
            }
            Layout::Sheet(rows) => Box::new(SheetSplit::open(shared, &plan, rows.clone()).await?),
            _ => Box::new(TextSplit::new(shared, file, split)?),
        };
        Ok(Batches { scan, reader, constants, oversized: None })
    }

    pub async fn next(&mut self) -> Result<Option<RecordBatch>> {
        let mut batch = self.oversized.take();
        let is_piece = batch.is_some();
        if !is_piece {
            batch = self.build().await?;
        }
        let Some(batch) = batch else { return Ok(None) };
        let rows = batch.num_rows();
        if batch.num_columns() == 0 || !is_piece && rows <= MAX_ROWS_A_BATCH {
            return Ok(Some(batch));
        }
        // A copy, since a slice would count as the whole batch against the memory limit.
        let count = rows.min(self.scan.batch_rows);
        self.oversized = (count < rows).then(|| batch.slice(count, rows - count));
        Ok(Some(take_record_batch(&batch, &UInt32Array::from_iter_values(0..count as u32))?))
    }

    async fn build(&mut self) -> Result<Option<RecordBatch>> {
        let Some(Decoded { rows, mut arrays }) = self.reader.next().await? else { return Ok(None) };
        for (index, value) in &self.constants {
            arrays.insert(*index, value.to_array_of_size(rows)?);
        }
        self.scan.input_rows.add(rows);
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        Ok(Some(RecordBatch::try_new_with_options(self.scan.schema.clone(), arrays, &options)?))
    }
}
