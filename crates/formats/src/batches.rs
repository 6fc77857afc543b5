//! One split of a file as record batches.

use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::{RecordBatch, RecordBatchOptions, UInt32Array};
use datafusion::arrow::compute::take_record_batch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::ScalarValue;
use datafusion::physical_plan::metrics::Count;

use crate::counters::Counters;
use crate::csv::CsvParser;
use crate::fault::Fault;
use crate::input::Store;
use crate::json;
use crate::lines::Lines;
use crate::parser::Builder;
use crate::plan::{ColumnPlan, Common, FilePlan, Layout, Origin};
use crate::reader::{Reader, locate, next_line_start, start_is_proved};
use crate::spark_parsers::{CsvColumns, JsonColumns, TextColumn};
use crate::spark_settings::TextSettings;
use crate::values::{Column, constant};

/// Ends a batch of long rows early, to bound its memory.
const MAX_TEXT_A_BATCH: u64 = 4 << 20;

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

pub struct Batches {
    scan: Arc<Scan>,
    plan: Arc<FilePlan>,
    split: Range<u64>,
    /// `None` before the first batch.
    reader: Option<Reader>,
    builder: Box<dyn Builder>,
    constants: Vec<(usize, ScalarValue)>,
    /// What is left of a batch that is handed on in pieces.
    oversized: Option<RecordBatch>,
    ended: bool,
}

impl Batches {
    pub fn new(scan: Arc<Scan>, plan: Arc<FilePlan>, split: Range<u64>) -> Result<Batches> {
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
        let builder = builder(&plan, &scan.common)?;
        Ok(Batches {
            scan,
            plan,
            split,
            reader: None,
            builder,
            constants,
            oversized: None,
            ended: false,
        })
    }

    pub async fn next(&mut self) -> Result<Option<RecordBatch>> {
        let mut batch = self.oversized.take();
        let is_piece = batch.is_some();
        while batch.is_none() && !self.ended {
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

    /// Gives `None` if the text that was read held no rows.
    async fn build(&mut self) -> Result<Option<RecordBatch>> {
        if let Err(error) = self.read().await {
            return Err(Box::pin(explain(&self.scan, &self.plan, &self.split, error)).await);
        }
        let rows = self.builder.rows();
        let counters = &self.scan.counters;
        let mut arrays = self.builder.take(&mut |warning, count| counters.warn(warning, count))?;
        if rows == 0 {
            return Ok(None);
        }
        for (index, value) in &self.constants {
            arrays.insert(*index, value.to_array_of_size(rows)?);
        }
        self.scan.input_rows.add(rows);
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        Ok(Some(RecordBatch::try_new_with_options(self.scan.schema.clone(), arrays, &options)?))
    }

    async fn read(&mut self) -> Result<()> {
        let reader = match &mut self.reader {
            Some(reader) => reader,
            none => {
                let opening =
                    open(&self.scan, &self.plan, self.split.clone(), self.builder.as_mut());
                none.insert(Box::pin(opening).await?)
            }
        };
        let enough_text = reader.input.position + MAX_TEXT_A_BATCH;
        while !self.ended {
            self.ended = !reader.step(self.builder.as_mut()).await?;
            let rows = self.builder.rows();
            if rows >= self.scan.batch_rows || reader.input.position >= enough_text {
                break;
            }
        }
        self.scan.input_bytes.add(reader.input.take_fetched());
        Ok(())
    }
}

async fn open(
    scan: &Scan,
    plan: &FilePlan,
    mut split: Range<u64>,
    parser: &mut dyn Builder,
) -> Result<Reader> {
    let (file, store) = (&plan.file, &scan.store);
    if let Layout::SparkText(TextSettings { line_end: Some(end), splits_like_hadoop: true }) =
        &file.layout
    {
        split = next_line_start(file, store, split.start, end).await?
            ..next_line_start(file, store, split.end, end).await?;
        // An empty range at the file's end would look back, and take the last line again.
        if split.is_empty() {
            split = 0..0;
        }
    }
    if scan.checks_splits_first
        && split.end < file.stored.size
        && !start_is_proved(file, store, split.end, parser).await?
    {
        read_through(scan, &FilePlan { file: file.clone(), columns: Vec::new() }, split.clone())
            .await?;
    }
    Reader::open(file, store, split, parser).await
}

/// Reads a split only to find its faults.
async fn read_through(scan: &Scan, plan: &FilePlan, split: Range<u64>) -> Result<()> {
    let mut builder = builder(plan, &scan.common)?;
    let mut reader = Reader::open(&plan.file, &scan.store, split, builder.as_mut()).await?;
    while reader.step(builder.as_mut()).await? {
        builder.take(&mut |_, _| ())?;
        // Lets the task be cancelled.
        tokio::task::coop::consume_budget().await;
    }
    Ok(())
}

/// A split that started in the wrong place sees faults that are not there, and one that started
/// rightly may not hold the first. Reading from the top settles both.
async fn explain(
    scan: &Scan,
    plan: &FilePlan,
    split: &Range<u64>,
    error: anyhow::Error,
) -> anyhow::Error {
    let doubtful = split.start > plan.file.data_start
        && error.downcast_ref::<Fault>().is_some_and(|fault| !fault.is_unsafe_split);
    let error = match doubtful {
        true => read_through(scan, plan, 0..u64::MAX)
            .await
            .err()
            .unwrap_or_else(|| Fault::unsafe_split().into()),
        false => error,
    };
    locate(error, &plan.file, &scan.store).await
}

/// Builds the columns that are not constant, in order.
fn builder(plan: &FilePlan, common: &Arc<Common>) -> Result<Box<dyn Builder>> {
    let read = plan.columns.iter().filter(|column| !matches!(column.origin, Origin::Constant(_)));
    let code_page = plan.file.stored.code_page();
    let listed: Vec<&ColumnPlan> = read.clone().collect();
    let mut columns = read.clone().map(|column| Column::new(column.clone(), common, code_page));
    Ok(match &plan.file.layout {
        Layout::Csv(dialect) => {
            let name = plan.file.stored.location.to_string();
            Box::new(CsvParser::new(name, dialect, columns.collect::<Result<_>>()?))
        }
        Layout::Text => Box::new(Lines::new(columns.next().transpose()?)),
        Layout::Json(framing) => json::builder(framing, read, common, code_page)?,
        Layout::SparkCsv(settings) => Box::new(CsvColumns::new(settings, &listed, common)?),
        Layout::SparkJson(settings) => Box::new(JsonColumns::new(settings, &listed, common)?),
        Layout::SparkText(settings) => {
            Box::new(TextColumn::new(settings.line_end.clone(), !listed.is_empty()))
        }
    })
}
