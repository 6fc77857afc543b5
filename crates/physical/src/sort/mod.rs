//! A stable sort that orders as many rows as fit in memory at once, and merges only what it had to
//! spill. DataFusion's sorts each batch alone and then merges them all, which is slower.

mod codes;
mod order;

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, RecordBatch, RecordBatchOptions, UInt32Array};
use datafusion::arrow::compute::{SortColumn, concat, take_arrays};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::Result;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::physical_expr::LexOrdering;
use datafusion::physical_plan::ExecutionPlanProperties;
use datafusion::physical_plan::metrics::{BaselineMetrics, ExecutionPlanMetricsSet, Time};
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::sorts::streaming_merge::{SortedSpillFile, StreamingMergeBuilder};
use datafusion::physical_plan::spill::{SpillManager, get_record_batch_memory_size};
use futures::{StreamExt, TryStreamExt, stream};

use crate::Plan;
use crate::stand_in::{self, Batches, Execution};

/// A run's text columns are concatenated, and their offsets have 31 bits.
const MAX_RUN_BYTES: usize = 3 << 29;
/// A row's packed key, its code in the column that is being packed, and its position.
const BYTES_PER_ROW: usize = 16 + 8 + 4;
/// A merge holds a few batches of each run, so spilled batches are kept small.
const MAX_SPILLED_BATCH_BYTES: usize = 256 << 10;
/// A merge holds a batch of every input at once. More inputs than this are sorted again instead,
/// which can spill.
const MAX_MERGED_INPUTS: usize = 32;

pub fn stand_in(plan: &Plan) -> Result<Option<Plan>> {
    if let Some(merge) = plan.downcast_ref::<SortPreservingMergeExec>() {
        let is_wide = merge.input().output_partitioning().partition_count() > MAX_MERGED_INPUTS;
        return Ok(
            (is_wide && merge.fetch().is_none()).then(|| sort_by(plan, merge.expr().clone()))
        );
    }
    let Some(sort) = plan.downcast_ref::<SortExec>() else { return Ok(None) };
    let (input, keys) = (sort.input(), sort.expr().clone());
    let is_by_partition =
        sort.preserve_partitioning() || input.output_partitioning().partition_count() == 1;
    if sort.fetch().is_some()
        || !is_by_partition
        || input.equivalence_properties().ordering_satisfy(keys.clone())?
    {
        return Ok(None);
    }
    Ok(Some(sort_by(plan, keys)))
}

fn sort_by(original: &Plan, keys: LexOrdering) -> Plan {
    stand_in::replace(original, "SortExec", move |execution| {
        Ok(stream::once(sort_all(execution, keys.clone())).try_flatten().boxed())
    })
}

async fn sort_all(execution: Execution, keys: LexOrdering) -> Result<Batches> {
    let Execution { mut input, context, time, spills } = execution;
    let (schema, batch_rows) = (input.schema(), context.session_config().batch_size());
    // The task's memory pool knows a sort and its merge by these names.
    let consumer = MemoryConsumer::new("ExternalSorter[0]").with_can_spill(true);
    let memory = consumer.register(context.memory_pool());
    let files = SpillManager::new(context.runtime_env(), spills, Arc::clone(&schema));
    let (mut held, mut spilled) = (Vec::new(), Vec::new());
    while let Some(batch) = input.try_next().await? {
        if batch.num_rows() == 0 {
            continue;
        }
        // One column at a time is copied while the batches are concatenated.
        let bytes = get_record_batch_memory_size(&batch) * 3 / 2 + batch.num_rows() * BYTES_PER_ROW;
        if memory.size() + bytes > MAX_RUN_BYTES || memory.try_grow(bytes).is_err() {
            if !held.is_empty() {
                spilled.extend(
                    Run::sort(&mut held, &schema, &keys, &time)?.spill(&files, batch_rows)?,
                );
                memory.free();
            }
            memory.try_grow(bytes)?;
        }
        held.push(batch);
    }
    drop(input);
    if held.is_empty() {
        return Ok(stream::empty().boxed());
    }
    let run = Run::sort(&mut held, &schema, &keys, &time)?;
    if spilled.is_empty() {
        return Ok(run.into_batches(batch_rows, memory, time));
    }
    spilled.extend(run.spill(&files, batch_rows)?);
    drop(memory);
    let merge = StreamingMergeBuilder::new()
        .with_sorted_spill_files(spilled)
        .with_spill_manager(files)
        .with_schema(schema)
        .with_expressions(&keys)
        .with_metrics(BaselineMetrics::new(&ExecutionPlanMetricsSet::new(), 0))
        .with_batch_size(batch_rows)
        .with_round_robin_tie_breaker(false)
        .with_reservation(
            MemoryConsumer::new("ExternalSorterMerge[0]").register(context.memory_pool()),
        );
    Ok(merge.build()?.boxed())
}

/// Rows as they came, and the order in which to give them out.
struct Run {
    rows: RecordBatch,
    order: UInt32Array,
}

impl Run {
    /// Empties `batches`.
    fn sort(
        batches: &mut Vec<RecordBatch>,
        schema: &SchemaRef,
        keys: &LexOrdering,
        time: &Time,
    ) -> Result<Run> {
        let _timer = time.timer();
        let count = batches.iter().map(RecordBatch::num_rows).sum();
        let mut parts: Vec<Vec<ArrayRef>> = vec![Vec::new(); schema.fields().len()];
        for batch in batches.drain(..) {
            parts.iter_mut().zip(batch.into_parts().1).for_each(|(parts, part)| parts.push(part));
        }
        let join =
            |parts: Vec<ArrayRef>| concat(&parts.iter().map(AsRef::as_ref).collect::<Vec<_>>());
        let rows = batch_of(schema, parts.into_iter().map(join).collect::<Result<_, _>>()?, count)?;
        let keys = keys.iter().map(|key| key.evaluate_to_sort_column(&rows));
        let order = order::stable_order(&keys.collect::<Result<Vec<SortColumn>>>()?, count)?;
        Ok(Run { rows, order: order.into() })
    }

    fn batch(&self, start: usize, max_rows: usize) -> Result<RecordBatch> {
        let positions = self.order.slice(start, max_rows.min(self.order.len() - start));
        let columns = take_arrays(self.rows.columns(), &positions, None)?;
        batch_of(self.rows.schema_ref(), columns, positions.len())
    }

    fn into_batches(self, batch_rows: usize, memory: MemoryReservation, time: Time) -> Batches {
        let held = get_record_batch_memory_size(&self.rows) + self.order.get_array_memory_size();
        memory.resize(held.min(memory.size()));
        let starts = stream::iter((0..self.order.len()).step_by(batch_rows));
        let batches = starts.map(move |start| {
            let (_timer, _held) = (time.timer(), &memory);
            self.batch(start, batch_rows)
        });
        batches.boxed()
    }

    fn spill(self, files: &SpillManager, batch_rows: usize) -> Result<Option<SortedSpillFile>> {
        let row_bytes = get_record_batch_memory_size(&self.rows).div_ceil(self.order.len()).max(1);
        let batch_rows = (MAX_SPILLED_BATCH_BYTES / row_bytes).clamp(1, batch_rows);
        let (mut file, mut max_record_batch_memory) =
            (files.create_in_progress_file("sorting")?, 0);
        for start in (0..self.order.len()).step_by(batch_rows) {
            let bytes = file.append_batch(&self.batch(start, batch_rows)?)?;
            max_record_batch_memory = max_record_batch_memory.max(bytes);
        }
        Ok(file.finish()?.map(|file| SortedSpillFile { file, max_record_batch_memory }))
    }
}

fn batch_of(schema: &SchemaRef, columns: Vec<ArrayRef>, rows: usize) -> Result<RecordBatch> {
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    Ok(RecordBatch::try_new_with_options(Arc::clone(schema), columns, &options)?)
}
