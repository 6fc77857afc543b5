//! A stable sort that orders as many rows as fit in memory at once, and merges only what it had to
//! spill. DataFusion's sorts each batch alone and then merges them all, which is slower.

mod codes;
mod order;
mod run;

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::common::Result;
use datafusion::execution::memory_pool::MemoryConsumer;
use datafusion::physical_expr::LexOrdering;
use datafusion::physical_plan::ExecutionPlanProperties;
use datafusion::physical_plan::metrics::{BaselineMetrics, ExecutionPlanMetricsSet};
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::sorts::streaming_merge::{SortedSpillFile, StreamingMergeBuilder};
use datafusion::physical_plan::spill::SpillManager;
use futures::{StreamExt, TryStreamExt, stream};

use self::run::Run;
use crate::Plan;
use crate::batches::used_bytes;
use crate::stand_in::{self, Batches, Execution, timed};

/// A run's text columns are concatenated, and their offsets have 31 bits.
const MAX_RUN_BYTES: usize = 3 << 29;
/// For the packed keys and the positions of the range that is being sorted, which may be a large one.
const BYTES_PER_ROW: usize = 12;
/// What an array costs beside its values.
const BYTES_PER_ARRAY: usize = 256;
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
    let sort = |held| Run::new(held, Arc::clone(&schema), keys.clone());
    let spill = |held: Vec<RecordBatch>| {
        let rows: usize = held.iter().map(RecordBatch::num_rows).sum();
        let row_bytes = held.iter().map(used_bytes).sum::<usize>() / rows + 1;
        let batch_rows = (MAX_SPILLED_BATCH_BYTES / row_bytes).clamp(1, batch_rows);
        timed(&time, || write(sort(held)?, &files, batch_rows))
    };
    while let Some(batch) = input.try_next().await? {
        if batch.num_rows() == 0 {
            continue;
        }
        // Some of the rows are copied while they are sorted.
        let bytes = used_bytes(&batch) * 3 / 2
            + batch.num_rows() * BYTES_PER_ROW
            + batch.num_columns() * BYTES_PER_ARRAY;
        if memory.size() + bytes > MAX_RUN_BYTES || memory.try_grow(bytes).is_err() {
            if !held.is_empty() {
                spilled.extend(spill(std::mem::take(&mut held))?);
                memory.free();
            }
            memory.try_grow(bytes)?;
        }
        held.push(batch);
    }
    drop(input);
    if spilled.is_empty() {
        let mut run = timed(&time, || sort(held))?;
        let batches = std::iter::from_fn(move || {
            let _held = &memory;
            timed(&time, || run.next_batch(batch_rows)).transpose()
        });
        return Ok(stream::iter(batches).boxed());
    }
    spilled.extend(spill(held)?);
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

fn write(mut run: Run, files: &SpillManager, batch_rows: usize) -> Result<Option<SortedSpillFile>> {
    let (mut file, mut max_record_batch_memory) = (files.create_in_progress_file("sorting")?, 0);
    while let Some(batch) = run.next_batch(batch_rows)? {
        file.append_batch(&batch)?;
        max_record_batch_memory = max_record_batch_memory.max(used_bytes(&batch));
    }
    Ok(file.finish()?.map(|file| SortedSpillFile { file, max_record_batch_memory }))
}
