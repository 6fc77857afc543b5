//! Computes a window partition that does not fit in memory. Each call reads the partition's file
//! for itself, and the results are joined to the rows as they come.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, NullArray, RecordBatch, RecordBatchOptions};
use datafusion::arrow::compute::{concat, concat_batches};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::{Result, internal_datafusion_err};
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, SpillFile, TaskContext};
use datafusion::physical_expr::aggregate::AggregateFunctionExpr;
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_expr::{LexOrdering, PhysicalSortExpr};
use datafusion::physical_plan::spill::SpillManager;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};
use datafusion::physical_plan::windows::{BoundedWindowAggExec, WindowExpr};
use datafusion::physical_plan::{ExecutionPlan, InputOrderMode};
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};

use super::chunk::Chunk;
use super::function::reach;
use super::streamed::Streamed;
use super::{Function, Window};
use crate::batches::used_bytes;
use crate::stand_in::Batches;

const BATCH_ROWS: usize = 8192;

type Results = BoxStream<'static, Result<ArrayRef>>;
/// Appends a batch to a spill file, or with `None` closes it. DataFusion does not export the type.
type Writer = Box<dyn FnMut(Option<&RecordBatch>) -> Result<Option<Arc<dyn SpillFile>>> + Send>;

pub struct SpilledPartition {
    files: SpillManager,
    writer: Writer,
    rows: usize,
}

impl SpilledPartition {
    pub fn new(files: &SpillManager) -> Result<SpilledPartition> {
        let mut file = files.create_in_progress_file("computing a window")?;
        let writer: Writer = Box::new(move |batch| match batch {
            Some(batch) => file.append_batch(batch).map(|_| None),
            None => file.finish(),
        });
        Ok(SpilledPartition { files: files.clone(), writer, rows: 0 })
    }

    pub fn append(&mut self, batches: Vec<RecordBatch>) -> Result<()> {
        for batch in batches.iter().filter(|batch| batch.num_rows() > 0) {
            self.rows += batch.num_rows();
            (self.writer)(Some(batch))?;
        }
        Ok(())
    }

    pub fn into_results(
        mut self,
        window: &Arc<Window>,
        context: &Arc<TaskContext>,
    ) -> Result<Batches> {
        let Some(file) = (self.writer)(None)? else { return Ok(stream::empty().boxed()) };
        let partition = Partition { files: self.files, file, rows: self.rows };
        let columns = window.calls.iter().map(|call| {
            let results = results(
                partition.clone(),
                Arc::clone(call),
                Arc::clone(window),
                Arc::clone(context),
            );
            Column { results: stream::once(results).try_flatten().boxed(), rest: None }
        });
        let state = (partition.read(), columns.collect::<Vec<_>>(), Arc::clone(window));
        let joined = stream::try_unfold(state, |(mut rows, mut columns, window)| async move {
            let Some(batch) = rows.try_next().await? else { return Ok(None) };
            let mut results = Vec::new();
            for column in &mut columns {
                results.push(column.next(batch.num_rows()).await?);
            }
            Ok(Some((window.with_results(&batch, results)?, (rows, columns, window))))
        });
        Ok(joined.boxed())
    }
}

#[derive(Clone)]
struct Partition {
    files: SpillManager,
    file: Arc<dyn SpillFile>,
    rows: usize,
}

impl Partition {
    fn read(&self) -> Batches {
        let opened = self.files.read_spill_as_stream_unbuffered(Arc::clone(&self.file), None);
        stream::iter([opened]).try_flatten().boxed()
    }
}

impl fmt::Debug for Partition {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "a spilled partition of {} rows", self.rows)
    }
}

impl PartitionStream for Partition {
    fn schema(&self) -> &SchemaRef {
        self.files.schema()
    }

    fn execute(&self, _: Arc<TaskContext>) -> SendableRecordBatchStream {
        Box::pin(RecordBatchStreamAdapter::new(Arc::clone(self.files.schema()), self.read()))
    }
}

/// One call's results, cut to the lengths of the batches that they join.
struct Column {
    results: Results,
    rest: Option<ArrayRef>,
}

impl Column {
    async fn next(&mut self, mut wanted: usize) -> Result<ArrayRef> {
        let mut parts = Vec::new();
        while wanted > 0 {
            let values = match self.rest.take() {
                Some(rest) => Some(rest),
                None => self.results.try_next().await?,
            };
            let values =
                values.ok_or_else(|| internal_datafusion_err!("a window gave too few rows"))?;
            let taken = wanted.min(values.len());
            parts.push(values.slice(0, taken));
            self.rest = (taken < values.len()).then(|| values.slice(taken, values.len() - taken));
            wanted -= taken;
        }
        Ok(concat(&parts.iter().map(AsRef::as_ref).collect::<Vec<_>>())?)
    }
}

async fn results(
    partition: Partition,
    call: Arc<dyn WindowExpr>,
    window: Arc<Window>,
    context: Arc<TaskContext>,
) -> Result<Results> {
    let memory = MemoryConsumer::new("Window").register(context.memory_pool());
    if let Function::OfPartition(aggregate) = Function::of(call.as_ref()) {
        return of_partition(&partition, call.as_ref(), aggregate, &memory).await;
    }
    if let Some(mut streamed) = Streamed::new(&call, partition.rows)? {
        let results = partition.read().map(move |rows| streamed.push(&rows?).map(stream::iter));
        return Ok(results.try_flatten().boxed());
    }
    match reach(call.as_ref()) {
        Some((before, after)) => Ok(by_neighbours(&partition, call, before, after, memory)),
        None if call.uses_bounded_memory() => by_datafusion(partition, call, &window, context),
        None => from_own_columns(&partition, call.as_ref(), memory).await,
    }
}

async fn of_partition(
    partition: &Partition,
    call: &dyn WindowExpr,
    aggregate: &AggregateFunctionExpr,
    memory: &MemoryReservation,
) -> Result<Results> {
    let (mut accumulator, mut rows) = (aggregate.create_accumulator()?, partition.read());
    while let Some(batch) = rows.try_next().await? {
        accumulator.update_batch(&call.evaluate_args(&batch)?)?;
        memory.try_resize(accumulator.size())?;
    }
    let result = accumulator.evaluate()?;
    let count = partition.rows.min(BATCH_ROWS);
    memory.try_resize(result.size() * count)?;
    Ok(stream::repeat(result.to_array_of_size(count)?).map(Ok).boxed())
}

/// Evaluates the call on stretches of rows that overlap by as many rows as it can see.
fn by_neighbours(
    partition: &Partition,
    call: Arc<dyn WindowExpr>,
    before: usize,
    after: usize,
    memory: MemoryReservation,
) -> Results {
    let schema = Arc::clone(partition.files.schema());
    let batches = partition.read().map_ok(Some).chain(stream::iter([Ok(None)]));
    // The first `done` of the held rows have had their results.
    let (mut held, mut done) = (Vec::new(), 0);
    let results = batches.map(move |batch| {
        let batch = batch?;
        let is_last = batch.is_none();
        memory.try_grow(batch.as_ref().map_or(0, used_bytes) * 2)?;
        held.extend(batch);
        let count: usize = held.iter().map(RecordBatch::num_rows).sum();
        let end = if is_last { count } else { count.saturating_sub(after) };
        // Waiting for as many new rows as the overlap keeps the total work linear.
        if end <= done || (!is_last && end - done < before + after) {
            return Ok(None);
        }
        let rows = concat_batches(&schema, &held)?;
        let results = whole(&rows, call.as_ref())?.slice(done, end - done);
        let kept = end.saturating_sub(before);
        (held, done) = (vec![rows.slice(kept, count - kept)], end - kept);
        memory.try_resize(used_bytes(&held[0]) * 2)?;
        Ok(Some(results))
    });
    results.try_filter_map(|results| std::future::ready(Ok(results))).boxed()
}

/// For RANGE frames and other running aggregates, which DataFusion computes as the rows stream by.
fn by_datafusion(
    partition: Partition,
    call: Arc<dyn WindowExpr>,
    window: &Window,
    context: Arc<TaskContext>,
) -> Result<Results> {
    let schema = Arc::clone(partition.files.schema());
    // The partition keys are constant here, so the rows are sorted by them in any sense.
    let keys =
        window.partition_keys().iter().map(|key| PhysicalSortExpr::new_default(Arc::clone(key)));
    let ordering = LexOrdering::new(keys.chain(call.order_by().iter().cloned()));
    let rows = StreamingTableExec::try_new(
        schema,
        vec![Arc::new(partition)],
        None,
        ordering,
        false,
        None,
    )?;
    let operator =
        BoundedWindowAggExec::try_new(vec![call], Arc::new(rows), InputOrderMode::Sorted, false)?;
    let last_column = |batch: RecordBatch| Arc::clone(batch.column(batch.num_columns() - 1));
    Ok(operator.execute(0, context)?.map_ok(last_column).boxed())
}

/// For a call that needs the whole partition at once: holds only the columns that it reads, and
/// fails if those do not fit.
async fn from_own_columns(
    partition: &Partition,
    call: &dyn WindowExpr,
    memory: MemoryReservation,
) -> Result<Results> {
    let read = call
        .expressions()
        .into_iter()
        .chain(call.order_by().iter().map(|key| Arc::clone(&key.expr)));
    let read: Vec<usize> =
        read.flat_map(|expr| collect_columns(&expr)).map(|column| column.index()).collect();
    let fields = partition.files.schema().fields().iter().enumerate().map(|(position, field)| {
        match read.contains(&position) {
            true => Arc::clone(field),
            false => Arc::new(Field::new(field.name(), DataType::Null, true)),
        }
    });
    let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
    let (mut batches, mut held) = (partition.read(), Vec::new());
    while let Some(batch) = batches.try_next().await? {
        // A column is copied, since all columns of a spilled batch share one buffer.
        let columns = batch.columns().iter().enumerate().map(|(position, column)| {
            match read.contains(&position) {
                true => concat(&[column, &column.slice(0, 0)]),
                false => Ok(Arc::new(NullArray::new(column.len())) as ArrayRef),
            }
        });
        let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
        let narrow = RecordBatch::try_new_with_options(
            Arc::clone(&schema),
            columns.collect::<Result<_, _>>()?,
            &options,
        )?;
        // DataFusion's evaluators keep a range or a boxed value for each row.
        memory.try_grow(used_bytes(&narrow) * 2 + narrow.num_rows() * 32)?;
        held.push(narrow);
    }
    let rows = concat_batches(&schema, &held)?;
    drop(held);
    let results = whole(&rows, call)?;
    memory.resize(results.get_array_memory_size());
    // The reservation lasts as long as the stream that holds the results.
    Ok(stream::iter([Ok(results)]).inspect(move |_| _ = memory.size()).boxed())
}

fn whole(partition: &RecordBatch, call: &dyn WindowExpr) -> Result<ArrayRef> {
    Chunk::new(partition, Vec::from_iter(Some(0..partition.num_rows()))).evaluate(call)
}
