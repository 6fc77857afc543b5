//! One split of a file as record batches.

use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::ScalarValue;
use datafusion::physical_plan::metrics::{Count, ExecutionPlanMetricsSet, MetricBuilder};
use lacrime_operator::task::counter;

use super::csv::CsvParser;
use super::fault::Fault;
use super::input::Store;
use super::json;
use super::lines::Lines;
use super::plan::{Common, FilePlan, Layout, Origin};
use super::reader::{Parser, Reader, locate};
use super::values::{Column, constant};

/// Ends a batch of long rows early, to bound its memory.
const MAX_TEXT_A_BATCH: u64 = 4 << 20;

/// A parser that keeps the rows it takes.
pub trait Builder: Parser {
    fn rows(&self) -> usize;

    /// Hands over the rows so far. `warn` gets a warning's words and how often it applied.
    fn take(&mut self, warn: &mut dyn FnMut(String, usize)) -> Result<Vec<ArrayRef>>;
}

/// The counters of one partition of an operator.
pub struct Counters {
    metrics: ExecutionPlanMetricsSet,
    partition: usize,
    warnings: std::sync::Mutex<Vec<(String, Count)>>,
}

impl Counters {
    pub fn new(metrics: &ExecutionPlanMetricsSet, partition: usize) -> Counters {
        Counters { metrics: metrics.clone(), partition, warnings: Default::default() }
    }

    pub fn counter(&self, name: impl Into<String>) -> Count {
        MetricBuilder::new(&self.metrics).counter(name.into(), self.partition)
    }

    pub fn warn(&self, warning: String, count: usize) {
        let mut known = self.warnings.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        let index = known.iter().position(|(words, _)| *words == warning).unwrap_or_else(|| {
            let counter = self.counter(format!("{}{warning}", counter::WARNING_PREFIX));
            known.push((warning, counter));
            known.len() - 1
        });
        known[index].1.add(count);
    }
}

/// What the splits of one task share.
pub struct Scan {
    pub common: Arc<Common>,
    pub schema: SchemaRef,
    pub store: Store,
    pub batch_rows: usize,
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
    ended: bool,
}

impl Batches {
    pub fn new(scan: Arc<Scan>, plan: Arc<FilePlan>, split: Range<u64>) -> Result<Batches> {
        let mut constants = Vec::new();
        for (index, column) in plan.columns.iter().enumerate() {
            if let Origin::Constant(text) = &column.origin {
                let value =
                    constant(text.as_deref(), column, &scan.common, &plan.file.stored.location);
                constants.push((index, value?));
            }
        }
        let builder = builder(&plan, &scan.common)?;
        Ok(Batches { scan, plan, split, reader: None, builder, constants, ended: false })
    }

    pub async fn next(&mut self) -> Result<Option<RecordBatch>> {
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
            none => none
                .insert(Reader::open(&self.plan.file, &self.scan.store, self.split.clone()).await?),
        };
        let enough_text = reader.input.position + MAX_TEXT_A_BATCH;
        while !self.ended {
            self.ended = !reader.step(self.builder.as_mut()).await?;
            let rows = self.builder.rows();
            if rows >= self.scan.batch_rows || rows > 0 && reader.input.position >= enough_text {
                break;
            }
        }
        self.scan.input_bytes.add(reader.input.take_fetched());
        Ok(())
    }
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
    let from_the_top = async {
        let mut builder = builder(plan, &scan.common)?;
        let mut reader = Reader::open(&plan.file, &scan.store, 0..u64::MAX).await?;
        while reader.step(builder.as_mut()).await? {
            builder.take(&mut |_, _| ())?;
            // Lets the task be cancelled.
            tokio::task::coop::consume_budget().await;
        }
        anyhow::Ok(Fault::unsafe_split().into())
    };
    let error = if doubtful { from_the_top.await.unwrap_or_else(|first| first) } else { error };
    locate(error, &plan.file, &scan.store).await
}

/// Builds the columns that are not constant, in order.
fn builder(plan: &FilePlan, common: &Arc<Common>) -> Result<Box<dyn Builder>> {
    let read = plan.columns.iter().filter(|column| !matches!(column.origin, Origin::Constant(_)));
    let code_page = plan.file.stored.code_page();
    let mut columns = read.clone().map(|column| Column::new(column.clone(), common, code_page));
    Ok(match &plan.file.layout {
        Layout::Csv(dialect) => {
            let name = plan.file.stored.location.to_string();
            Box::new(CsvParser::new(name, dialect, columns.collect::<Result<_>>()?))
        }
        Layout::Text => Box::new(Lines::new(columns.next().transpose()?)),
        Layout::Json(framing) => json::builder(framing, read, common, code_page)?,
    })
}
