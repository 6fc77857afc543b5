//! Looks up each row of one streamed partition in the index.

use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, BinaryArray, RecordBatch, RecordBatchOptions, UInt32Array,
    new_null_array,
};
use datafusion::arrow::compute::take;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::metrics::{BaselineMetrics, RecordOutput};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::{TryStreamExt, stream};
use lacrime_operator::error::into_datafusion;
use lacrime_operator::task::Task;

use super::exec::{Keep, SpatialJoinExec};
use super::index::Index;

/// A batch that repeats a large geometry is cut short at about this size.
const BATCH_BYTES: usize = 16 << 20;

pub(super) fn join(
    join: SpatialJoinExec,
    partition: usize,
    context: Arc<TaskContext>,
) -> Result<SendableRecordBatchStream> {
    let schema = join.schema();
    let batches = stream::once(Probe::start(join, partition, context)).map_ok(|probe| {
        stream::try_unfold(probe, |mut probe| async {
            Ok(probe.next().await?.map(|batch| (batch, probe)))
        })
    });
    Ok(Box::pin(RecordBatchStreamAdapter::new(schema, batches.try_flatten())))
}

/// A row of each side; `None` stands for the nulls of an outer join.
type Pair = (Option<u32>, Option<u32>);

struct Probe {
    join: SpatialJoinExec,
    index: Arc<Index>,
    filter_schema: SchemaRef,
    metrics: BaselineMetrics,
    batch_size: usize,
    /// The most bytes that an indexed row adds to a batch.
    indexed_width: usize,
    /// Which indexed rows were in a pair, for a full join.
    paired: Vec<bool>,
    input: Option<SendableRecordBatchStream>,
    batch: RecordBatch,
    geometries: BinaryArray,
    next_row: usize,
    rows_per_batch: usize,
    /// Pairs that wait to be output, which refer to `batch`, and how many of them have been output.
    pending: Vec<Pair>,
    given: usize,
}

impl Probe {
    async fn start(
        join: SpatialJoinExec,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<Probe> {
        let layout = &join.layout;
        let metrics = BaselineMetrics::new(&join.metrics, partition);
        let build = Index::build(&join, Arc::clone(&context), metrics.elapsed_compute());
        let key = format!("spatial index {}", layout.id);
        let index = Task::of(&context)?.stage_cache.get_or_build(&key, build).await?;
        let (indexed, streamed) = (join.indexed.schema(), join.streamed.schema());
        let batch_size = context.session_config().batch_size();
        Ok(Probe {
            filter_schema: Arc::new(layout.schema(&indexed, &streamed, &layout.filter_columns)),
            metrics,
            batch_size,
            indexed_width: widest_row(&index.columns),
            paired: vec![false; if layout.keep == Keep::Everything { index.rows() } else { 0 }],
            input: Some(join.streamed.execute(partition, context)?),
            batch: RecordBatch::new_empty(streamed),
            geometries: BinaryArray::new_null(0),
            next_row: 0,
            rows_per_batch: batch_size,
            pending: Vec::new(),
            given: 0,
            index,
            join,
        })
    }

    async fn next(&mut self) -> Result<Option<RecordBatch>> {
        let busy = self.metrics.elapsed_compute().clone();
        loop {
            if self.given < self.pending.len() {
                let _timer = busy.timer();
                let end = self.pending.len().min(self.given + self.rows_per_batch);
                let pairs = &self.pending[self.given..end];
                let batch = self.gather(pairs, &self.join.layout.output, self.join.schema())?;
                self.given = end;
                return Ok(Some(batch.record_output(&self.metrics)));
            }
            self.pending.clear();
            self.given = 0;
            if self.next_row < self.batch.num_rows() {
                let _timer = busy.timer();
                self.search()?;
            } else if let Some(input) = &mut self.input {
                match input.try_next().await? {
                    Some(batch) => {
                        let _timer = busy.timer();
                        self.begin(batch)?;
                    }
                    None => {
                        self.input = None;
                        let alone = (0..).zip(&self.paired).filter(|(_, paired)| !**paired);
                        self.pending.extend(alone.map(|(row, _)| (Some(row), None)));
                    }
                }
            } else {
                self.metrics.done();
                return Ok(None);
            }
        }
    }

    fn begin(&mut self, batch: RecordBatch) -> Result<()> {
        let geometries = self.join.expressions.streamed.evaluate(&batch)?;
        self.geometries = geometries.into_array(batch.num_rows())?.as_binary().clone();
        let width = self.indexed_width + widest_row(batch.columns());
        self.rows_per_batch = (BATCH_BYTES / width.max(1)).clamp(1, self.batch_size);
        (self.batch, self.next_row) = (batch, 0);
        Ok(())
    }

    /// Joins the next rows of the batch, until there are enough pairs for a batch of output.
    fn search(&mut self) -> Result<()> {
        let first_row = self.next_row as u32;
        let (mut pairs, mut found) = (Vec::new(), Vec::new());
        while self.next_row < self.batch.num_rows() && pairs.len() < self.batch_size {
            let row = self.next_row;
            if self.geometries.is_valid(row) {
                let geometry = self.geometries.value(row);
                self.index.search(geometry, &mut found).map_err(into_datafusion)?;
                pairs.extend(found.drain(..).map(|indexed| (Some(indexed), Some(row as u32))));
            }
            self.next_row += 1;
        }
        let pairs = self.filter(pairs)?;

        let keep = self.join.layout.keep;
        if keep != Keep::Pairs {
            let mut rows = pairs.iter().filter_map(|&(_, row)| row).peekable();
            for row in first_row..self.next_row as u32 {
                let is_matched = rows.peek() == Some(&row);
                while rows.next_if_eq(&row).is_some() {}
                if is_matched == (keep == Keep::Matched) {
                    self.pending.push((None, Some(row)));
                }
            }
        }
        if keep == Keep::Everything {
            let rows = pairs.iter().filter_map(|&(row, _)| row);
            rows.for_each(|row| self.paired[row as usize] = true);
        }
        if !matches!(keep, Keep::Matched | Keep::Unmatched) {
            self.pending.extend(pairs);
        }
        Ok(())
    }

    fn filter(&self, pairs: Vec<Pair>) -> Result<Vec<Pair>> {
        let Some(filter) = &self.join.expressions.filter else {
            return Ok(pairs);
        };
        let mut kept = Vec::new();
        for pairs in pairs.chunks(self.rows_per_batch) {
            let schema = Arc::clone(&self.filter_schema);
            let batch = self.gather(pairs, &self.join.layout.filter_columns, schema)?;
            let verdicts = filter.evaluate(&batch)?.into_array(pairs.len())?;
            // A filter that is a bare NULL has no boolean type, and keeps no pair.
            let judged = pairs.iter().zip(verdicts.as_boolean_opt().into_iter().flatten());
            kept.extend(judged.filter(|(_, verdict)| *verdict == Some(true)).map(|(pair, _)| pair));
        }
        Ok(kept)
    }

    fn gather(&self, pairs: &[Pair], columns: &[usize], schema: SchemaRef) -> Result<RecordBatch> {
        let indexed: UInt32Array = pairs.iter().map(|pair| pair.0).collect();
        let streamed: UInt32Array = pairs.iter().map(|pair| pair.1).collect();
        let gather = |&column: &usize| {
            let (values, rows) = match column.checked_sub(self.index.columns.len()) {
                None => (&self.index.columns[column], &indexed),
                Some(column) => (self.batch.column(column), &streamed),
            };
            if values.is_empty() {
                return Ok(new_null_array(values.data_type(), rows.len()));
            }
            take(values, rows, None)
        };
        let columns = columns.iter().map(gather).collect::<Result<_, _>>()?;
        let options = RecordBatchOptions::new().with_row_count(Some(pairs.len()));
        Ok(RecordBatch::try_new_with_options(schema, columns, &options)?)
    }
}

/// The longest value of each binary or string column, summed.
fn widest_row(columns: &[ArrayRef]) -> usize {
    let widest = |column: &ArrayRef| {
        let binary = column.as_binary_opt::<i32>().map(|values| values.offsets());
        binary.or(column.as_string_opt::<i32>().map(|values| values.offsets()))?.lengths().max()
    };
    columns.iter().filter_map(widest).sum()
}
