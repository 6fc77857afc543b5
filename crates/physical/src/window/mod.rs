//! Window functions over sorted rows, many window partitions at a time.
//!
//! DataFusion's operators hold a task's whole input outside the memory limit, or compute one row at
//! a time. This one holds only the partition that is still open, and spills it if it is too large.

mod chunk;
mod framed;
mod frames;
mod function;
mod ranks;
mod spilled;
mod streamed;

use std::collections::VecDeque;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch};
use datafusion::arrow::compute::concat_batches;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::Result;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::InputOrderMode;
use datafusion::physical_plan::metrics::Time;
use datafusion::physical_plan::spill::SpillManager;
use datafusion::physical_plan::windows::{BoundedWindowAggExec, WindowAggExec, WindowExpr};
use futures::{StreamExt, TryStreamExt, stream};

use self::chunk::{Chunk, ranges_of_equal_keys};
pub use self::function::Function;
pub use self::ranks::Ranking;
use self::spilled::SpilledPartition;
use crate::Plan;
use crate::batches::used_bytes;
use crate::stand_in::{self, Batches, Execution};

/// Keeps a partition's text columns, which are concatenated, within their 31-bit offsets.
const MAX_PARTITION_BYTES: usize = 1 << 30;
/// For the frame, the peers and the running sums of a row.
const BYTES_PER_ROW: usize = 8;

/// The calls of a window operator whose input is sorted by its partition keys.
pub fn calls_over_sorted_rows(plan: &Plan) -> Option<&[Arc<dyn WindowExpr>]> {
    if let Some(window) = plan.downcast_ref::<WindowAggExec>() {
        return Some(window.window_expr());
    }
    let window = plan.downcast_ref::<BoundedWindowAggExec>()?;
    (window.input_order_mode == InputOrderMode::Sorted).then(|| window.window_expr())
}

/// What all partitions of one window operator share.
struct Window {
    calls: Vec<Arc<dyn WindowExpr>>,
    schema: SchemaRef,
}

impl Window {
    fn partition_keys(&self) -> &[Arc<dyn PhysicalExpr>] {
        self.calls[0].partition_by()
    }

    fn with_results(&self, rows: &RecordBatch, results: Vec<ArrayRef>) -> Result<RecordBatch> {
        Ok(RecordBatch::try_new(Arc::clone(&self.schema), [rows.columns(), &results].concat())?)
    }
}

pub fn stand_in(plan: &Plan) -> Option<Plan> {
    let calls = calls_over_sorted_rows(plan).filter(|calls| !calls.is_empty())?.to_vec();
    let window = Arc::new(Window { calls, schema: plan.schema() });
    Some(stand_in::replace(plan, "WindowExec", move |execution| {
        let cutter = Cutter::new(Arc::clone(&window), execution);
        let groups = stream::try_unfold(cutter, |mut cutter| async move {
            Result::<_>::Ok(cutter.next_results().await?.map(|results| (results, cutter)))
        });
        Ok(groups.try_flatten().boxed())
    }))
}

/// Cuts the input where window partitions end.
struct Cutter {
    window: Arc<Window>,
    /// `None` once it has ended.
    input: Option<SendableRecordBatchStream>,
    context: Arc<TaskContext>,
    time: Time,
    files: SpillManager,
    memory: MemoryReservation,
    max_held_bytes: usize,
    /// Rows of the open partition. Its earlier rows are in `spilled`, if it has been too large.
    held: Vec<RecordBatch>,
    spilled: Option<SpilledPartition>,
    last_row: Option<RecordBatch>,
    ready: VecDeque<Batches>,
}

impl Cutter {
    fn new(window: Arc<Window>, execution: Execution) -> Cutter {
        let limit = execution.memory_limit();
        let Execution { input, context, time, spills } = execution;
        Cutter {
            window,
            files: SpillManager::new(context.runtime_env(), spills, input.schema()),
            memory: MemoryConsumer::new("Window").register(context.memory_pool()),
            // The rows are copied once more, and their results take room too.
            max_held_bytes: (limit / 8).min(MAX_PARTITION_BYTES),
            input: Some(input),
            context,
            time,
            held: Vec::new(),
            spilled: None,
            last_row: None,
            ready: VecDeque::new(),
        }
    }

    async fn next_results(&mut self) -> Result<Option<Batches>> {
        while self.ready.is_empty()
            && let Some(input) = &mut self.input
        {
            match input.try_next().await? {
                Some(batch) if batch.num_rows() == 0 => {}
                Some(batch) => self.push(&batch)?,
                None => {
                    self.input = None;
                    self.close_partitions()?;
                }
            }
        }
        Ok(self.ready.pop_front())
    }

    fn push(&mut self, batch: &RecordBatch) -> Result<()> {
        let time = self.time.clone();
        let _timer = time.timer();
        let (keys, count) = (self.window.partition_keys(), batch.num_rows());
        let partitions = ranges_of_equal_keys(keys, batch)?;
        let continues = match self.last_row.replace(batch.slice(count - 1, 1)) {
            Some(last) => {
                let pair = concat_batches(batch.schema_ref(), [&last, &batch.slice(0, 1)])?;
                ranges_of_equal_keys(keys, &pair)?.len() == 1
            }
            None => false,
        };
        if continues && partitions.len() == 1 {
            return self.hold(batch.clone());
        }
        // A spilled partition is computed alone, so only its own last rows may join it.
        let mut start = 0;
        if self.spilled.is_some() {
            start = if continues { partitions[0].end } else { 0 };
            self.held.push(batch.slice(0, start));
            self.close_partitions()?;
        }
        let open = partitions[partitions.len() - 1].start;
        self.held.push(batch.slice(start, open - start));
        self.close_partitions()?;
        self.hold(batch.slice(open, count - open))
    }

    fn hold(&mut self, rows: RecordBatch) -> Result<()> {
        let bytes = used_bytes(&rows) + rows.num_rows() * BYTES_PER_ROW;
        self.held.push(rows);
        let fits = self.spilled.is_none()
            && self.memory.size() + bytes <= self.max_held_bytes
            && self.memory.try_grow(bytes).is_ok();
        if !fits {
            let spilled = match self.spilled.take() {
                Some(spilled) => spilled,
                None => SpilledPartition::new(&self.files)?,
            };
            self.spilled.insert(spilled).append(std::mem::take(&mut self.held))?;
            self.memory.free();
        }
        Ok(())
    }

    /// Computes the rows that are held, all of whose partitions have ended.
    fn close_partitions(&mut self) -> Result<()> {
        let held = std::mem::take(&mut self.held);
        self.memory.free();
        if let Some(mut spilled) = self.spilled.take() {
            spilled.append(held)?;
            self.ready.push_back(spilled.into_results(&self.window, &self.context)?);
            return Ok(());
        }
        let rows = concat_batches(self.files.schema(), &held)?;
        drop(held);
        let (count, batch_rows) = (rows.num_rows(), self.context.session_config().batch_size());
        if count == 0 {
            return Ok(());
        }
        let chunk = Chunk::new(&rows, ranges_of_equal_keys(self.window.partition_keys(), &rows)?);
        let results = self.window.calls.iter().map(|call| chunk.evaluate(call.as_ref()));
        let whole = self.window.with_results(&rows, results.collect::<Result<_>>()?)?;
        // Up to two batches' worth is passed on as one, so as not to leave a tiny rest.
        let step = if count < 2 * batch_rows { count } else { batch_rows };
        let slice = move |start| Ok(whole.slice(start, step.min(count - start)));
        self.ready.push_back(stream::iter((0..count).step_by(step).map(slice)).boxed());
        Ok(())
    }
}
