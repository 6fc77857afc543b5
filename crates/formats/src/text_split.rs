//! Reads one split of a file in any of the text formats.

use std::ops::Range;
use std::sync::Arc;

use anyhow::{Result, bail};
use async_trait::async_trait;

use crate::batches::{Decoded, MAX_BYTES_A_BATCH, Scan, SplitReader};
use crate::csv::CsvParser;
use crate::fault::Fault;
use crate::json;
use crate::lines::Lines;
use crate::parser::Builder;
use crate::plan::{ColumnPlan, Common, FilePlan, Layout};
use crate::reader::{Reader, locate, next_line_start, start_is_proved};
use crate::spark_parsers::{CsvColumns, HiveColumns, JsonColumns, TextColumn};
use crate::spark_settings::TextSettings;
use crate::values::Column;

pub struct TextSplit {
    scan: Arc<Scan>,
    plan: Arc<FilePlan>,
    split: Range<u64>,
    /// `None` before the first batch.
    reader: Option<Reader>,
    builder: Box<dyn Builder>,
    ended: bool,
}

impl TextSplit {
    pub fn new(scan: Arc<Scan>, plan: Arc<FilePlan>, split: Range<u64>) -> Result<TextSplit> {
        let builder = builder(&plan, &scan.common)?;
        Ok(TextSplit { scan, plan, split, reader: None, builder, ended: false })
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
        let enough_text = reader.input.position + MAX_BYTES_A_BATCH;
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

#[async_trait]
impl SplitReader for TextSplit {
    async fn next(&mut self) -> Result<Option<Decoded>> {
        while !self.ended {
            if let Err(error) = self.read().await {
                return Err(Box::pin(explain(&self.scan, &self.plan, &self.split, error)).await);
            }
            let (rows, counters) = (self.builder.rows(), &self.scan.counters);
            let arrays = self.builder.take(&mut |warning, count| counters.warn(warning, count))?;
            if rows > 0 {
                return Ok(Some(Decoded { rows, arrays }));
            }
        }
        Ok(None)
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
    let read = plan.read_columns();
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
        Layout::HiveText(settings) => Box::new(HiveColumns::new(settings, &listed, common)?),
        Layout::SparkText(settings) => {
            Box::new(TextColumn::new(settings.line_end.clone(), !listed.is_empty()))
        }
        other => bail!("{} is not a format of text", other.format_name()),
    })
}
