//! The operator that streams a partition through a worker.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use bytes::Bytes;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::SortOptions;
use datafusion::common::internal_err;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{
    Distribution, EquivalenceProperties, LexOrdering, OrderingRequirements, PhysicalExpr,
    PhysicalSortExpr,
};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::metrics::{
    BaselineMetrics, ExecutionPlanMetricsSet, MetricsSet, RecordOutput,
};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties,
    InputDistributionRequirements, Partitioning, PlanProperties, execute_stream,
};
use futures::{Stream, StreamExt, TryStreamExt, stream};
use lacrime_operator::error::{from_datafusion, into_datafusion};
use lacrime_operator::task::Task;
use serde_json::json;

use super::program::{Broadcast, Input, KEY, Program, RECORD, Shape};
use super::site::Host;
use super::worker::Frame;
use super::{pickle, unpack};

/// Every worker holds a broadcast whole, in several times the room of its pickles.
const LARGEST_BROADCAST_MEGABYTES: usize = 128;

#[derive(Debug)]
pub struct PythonExec {
    pub program: Arc<Program>,
    /// The records, then each broadcast.
    inputs: Vec<Arc<dyn ExecutionPlan>>,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
}

impl PythonExec {
    pub fn new(program: Arc<Program>, inputs: Vec<Arc<dyn ExecutionPlan>>) -> Result<PythonExec> {
        if inputs.len() != 1 + program.broadcasts.len() {
            return internal_err!("a Python operator was given {} inputs", inputs.len());
        }
        let properties = PlanProperties::new(
            EquivalenceProperties::new(program.schema().map_err(into_datafusion)?),
            Partitioning::UnknownPartitioning(inputs[0].output_partitioning().partition_count()),
            EmissionType::Incremental,
            Boundedness::Bounded,
        );
        Ok(PythonExec {
            program,
            inputs,
            properties: Arc::new(properties),
            metrics: ExecutionPlanMetricsSet::new(),
        })
    }

    /// A list with an entry for each input.
    fn per_input<T: Clone>(&self, records: T, each_broadcast: T) -> Vec<T> {
        let mut list = vec![each_broadcast; self.inputs.len()];
        list[0] = records;
        list
    }
}

fn keyed_columns() -> [Arc<dyn PhysicalExpr>; 2] {
    [Arc::new(Column::new(KEY, 0)), Arc::new(Column::new(RECORD, 1))]
}

impl DisplayAs for PythonExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        match format {
            DisplayFormatType::TreeRender => write!(f, "steps={}", self.program),
            _ => write!(f, "PythonExec: {}", self.program),
        }
    }
}

impl ExecutionPlan for PythonExec {
    fn name(&self) -> &str {
        "PythonExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        self.inputs.iter().collect()
    }

    fn input_distribution_requirements(&self) -> InputDistributionRequirements {
        let records = match self.program.input {
            Input::Sorted => Distribution::SinglePartition,
            Input::Groups { .. } => Distribution::KeyPartitioned(keyed_columns()[..1].to_vec()),
            _ => Distribution::UnspecifiedDistribution,
        };
        InputDistributionRequirements::new(self.per_input(records, Distribution::SinglePartition))
    }

    fn required_input_ordering(&self) -> Vec<Option<OrderingRequirements>> {
        let sorted_columns = match self.program.input {
            Input::Sorted => 2,
            Input::Groups { .. } => 1,
            _ => 0,
        };
        let ascending = |column| PhysicalSortExpr::new(column, SortOptions::default());
        let ordering =
            LexOrdering::new(keyed_columns().into_iter().take(sorted_columns).map(ascending));
        self.per_input(ordering.map(OrderingRequirements::from), None)
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        self.per_input(false, false)
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(
        self: Arc<Self>,
        inputs: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(Arc::new(PythonExec::new(Arc::clone(&self.program), inputs)?))
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let records = self.inputs[0].execute(partition, Arc::clone(&context))?;
        let (program, schema) = (Arc::clone(&self.program), self.schema());
        let metrics = BaselineMetrics::new(&self.metrics, partition);
        let replies = run(Arc::clone(&program), records, self.inputs[1..].to_vec(), context);
        let batches = stream::once(replies).try_flatten().map(move |reply| {
            let reply = reply.map_err(into_datafusion)?;
            let types = schema.fields().iter().map(|field| field.data_type());
            let columns = unpack::columns(&reply, types, &program.setup.time_zone)
                .map_err(into_datafusion)?;
            Ok(RecordBatch::try_new(Arc::clone(&schema), columns)?.record_output(&metrics))
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches)))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }
}

async fn run(
    program: Arc<Program>,
    records: SendableRecordBatchStream,
    broadcast_plans: Vec<Arc<dyn ExecutionPlan>>,
    context: Arc<TaskContext>,
) -> anyhow::Result<impl Stream<Item = anyhow::Result<Vec<u8>>>> {
    let host = Host { task: Task::of(&context)?, runtime: context.runtime_env() };
    let mut broadcasts = Vec::new();
    for (broadcast, plan) in program.broadcasts.iter().zip(broadcast_plans) {
        let key = format!("python broadcast {} at {}", broadcast.name, broadcast.place);
        let collect =
            Collected::new(broadcast, plan, Arc::clone(&context), &program.setup.time_zone);
        broadcasts.push(
            host.task.stage_cache.get_or_build(&key, collect).await.map_err(from_datafusion)?,
        );
    }
    let mut worker = host.worker(&program.setup).await?;

    let numbers: Vec<u64> = broadcasts.iter().map(|collected| collected.number).collect();
    let params = Frame::batch(program.params.values.clone());
    let mut opening = vec![Frame::request(&request(&program, &numbers)?), params, Frame::END];
    for collected in
        broadcasts.iter().filter(|collected| !worker.broadcasts.contains(&collected.number))
    {
        opening.extend(collected.batches.iter().cloned().map(Frame::batch).chain([Frame::END]));
    }
    worker.broadcasts = numbers;

    let batches = records.map(move |batch| {
        let batch = batch.map_err(from_datafusion)?;
        Ok(Frame::batch(pickle::columns(batch.columns(), &program.setup.time_zone)?))
    });
    let frames = stream::iter(opening).map(Ok).chain(batches).chain(stream::iter([Ok(Frame::END)]));
    Ok(worker.converse(frames.boxed()))
}

fn request(program: &Program, broadcast_numbers: &[u64]) -> anyhow::Result<serde_json::Value> {
    let mut output = serde_json::to_value(&program.output.shape)?;
    output["step"] = json!(program.output.step);
    if let Shape::Columns { .. } = program.output.shape {
        output["types"] = json!(program.column_types()?);
    }
    Ok(json!({
        "params": program.params.names,
        "broadcasts": program.broadcasts,
        "broadcast_numbers": broadcast_numbers,
        "input": program.input,
        "steps": program.steps,
        "output": output,
    }))
}

/// A broadcast, ready to send.
struct Collected {
    /// Unique in this process, so that a worker that has it is not sent it again.
    number: u64,
    batches: Vec<Bytes>,
}

impl Collected {
    async fn new(
        broadcast: &Broadcast,
        plan: Arc<dyn ExecutionPlan>,
        context: Arc<TaskContext>,
        time_zone: &str,
    ) -> Result<Collected> {
        static NEXT_NUMBER: AtomicU64 = AtomicU64::new(0);
        let mut input = execute_stream(plan, context)?;
        let (mut batches, mut size) = (Vec::new(), 0);
        while let Some(batch) = input.try_next().await? {
            let pickled = pickle::columns(batch.columns(), time_zone).map_err(into_datafusion)?;
            size += pickled.len();
            if size > LARGEST_BROADCAST_MEGABYTES << 20 {
                let Broadcast { name, place, .. } = broadcast;
                return Err(into_datafusion(anyhow::anyhow!(
                    "the broadcast `{name}` at {place} is over {LARGEST_BROADCAST_MEGABYTES} MB; \
                     keep less of it with `filter` and `map`, or use `join`"
                )));
            }
            batches.push(pickled.into());
        }
        Ok(Collected { number: NEXT_NUMBER.fetch_add(1, Ordering::Relaxed), batches })
    }
}
