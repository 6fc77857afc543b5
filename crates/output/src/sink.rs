//! The operator that writes each partition to a file of its own.

use std::fmt;
use std::sync::Arc;

use anyhow::Context;
use datafusion::arrow::array::{AsArray, RecordBatch, StringArray, UInt64Array};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef, UInt64Type};
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::metrics::{
    Count, ExecutionPlanMetricsSet, MetricBuilder, MetricsSet, Time,
};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, Partitioning,
    PlanProperties,
};
use futures::{TryStreamExt, stream};
use lacrime_operator::error::into_datafusion;
use lacrime_operator::store::store_url;
use lacrime_operator::task::{Task, counter};
use lacrime_storage::Location;
use object_store::{MultipartUpload, ObjectStoreExt};
use serde::{Deserialize, Serialize};

use super::FileFormat;
use super::encode::Encoder;

#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Serialize, Deserialize)]
pub struct Destination {
    pub folder: Location,
    pub format: FileFormat,
    /// The names that the user sees; those of the plan are internal.
    pub columns: Vec<String>,
}

/// What a task tells the driver of the file that it wrote.
pub struct PartFile {
    pub partition: u64,
    pub name: String,
    pub rows: u64,
}

impl PartFile {
    pub fn schema() -> SchemaRef {
        Arc::new(Schema::new(vec![
            Field::new("partition", DataType::UInt64, false),
            Field::new("file", DataType::Utf8, false),
            Field::new("rows", DataType::UInt64, false),
        ]))
    }

    fn into_batch(self) -> Result<RecordBatch> {
        let columns = vec![
            Arc::new(UInt64Array::from(vec![self.partition])) as _,
            Arc::new(StringArray::from(vec![self.name])) as _,
            Arc::new(UInt64Array::from(vec![self.rows])) as _,
        ];
        Ok(RecordBatch::try_new(PartFile::schema(), columns)?)
    }

    pub fn from_batches(batches: &[RecordBatch]) -> anyhow::Result<Vec<PartFile>> {
        let read = |batch: &RecordBatch, row| {
            let [partition, name, rows] = batch.columns() else { return None };
            Some(PartFile {
                partition: partition.as_primitive_opt::<UInt64Type>()?.value(row),
                name: name.as_string_opt::<i32>()?.value(row).to_owned(),
                rows: rows.as_primitive_opt::<UInt64Type>()?.value(row),
            })
        };
        let files =
            batches.iter().flat_map(|batch| (0..batch.num_rows()).map(|row| read(batch, row)));
        files.collect::<Option<_>>().context("a write returned rows that name no files")
    }
}

#[derive(Debug)]
pub struct WriteFilesExec {
    input: Arc<dyn ExecutionPlan>,
    pub destination: Destination,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
}

impl WriteFilesExec {
    pub fn plan(
        input: &Arc<dyn ExecutionPlan>,
        destination: Destination,
    ) -> Arc<dyn ExecutionPlan> {
        let properties = Arc::new(PlanProperties::new(
            EquivalenceProperties::new(PartFile::schema()),
            Partitioning::UnknownPartitioning(input.output_partitioning().partition_count()),
            EmissionType::Final,
            Boundedness::Bounded,
        ));
        let (input, metrics) = (Arc::clone(input), ExecutionPlanMetricsSet::new());
        Arc::new(WriteFilesExec { input, destination, properties, metrics })
    }
}

impl DisplayAs for WriteFilesExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "WriteFilesExec: format={}", self.destination.format.extension())
    }
}

impl ExecutionPlan for WriteFilesExec {
    fn name(&self) -> &str {
        "WriteFilesExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        vec![&self.input]
    }

    /// Makes the optimiser treat a sort below as the query's ORDER BY, which it must keep and
    /// merge into one partition.
    fn maintains_input_order(&self) -> Vec<bool> {
        vec![true]
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(
        self: Arc<Self>,
        children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(WriteFilesExec::plan(&children[0], self.destination.clone()))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let metric = || MetricBuilder::new(&self.metrics);
        let write = PartWrite {
            destination: self.destination.clone(),
            task: Task::of(&context)?,
            context: Arc::clone(&context),
            rows: metric().counter(counter::WRITTEN_ROWS, partition),
            bytes: metric().counter(counter::WRITTEN_BYTES, partition),
            encoding: metric().elapsed_compute(partition),
        };
        let file = write.run(self.input.execute(partition, context)?);
        Ok(Box::pin(RecordBatchStreamAdapter::new(PartFile::schema(), stream::once(file))))
    }
}

struct PartWrite {
    destination: Destination,
    task: Arc<Task>,
    context: Arc<TaskContext>,
    rows: Count,
    bytes: Count,
    encoding: Time,
}

impl PartWrite {
    async fn run(self, mut input: SendableRecordBatchStream) -> Result<RecordBatch> {
        let mut next = input.try_next().await?;
        while next.as_ref().is_some_and(|batch| batch.num_rows() == 0) {
            next = input.try_next().await?;
        }
        // The first partition always writes, so that an empty result still has its columns.
        if next.is_none() && self.task.partition > 0 {
            return Ok(RecordBatch::new_empty(PartFile::schema()));
        }
        let Destination { folder, format, columns } = &self.destination;
        let mut encoder =
            Encoder::new(*format, columns, &input.schema()).map_err(into_datafusion)?;
        let name = format!("{}-{:08x}", self.task.unique_name, fastrand::u32(..));
        let path = folder.join(&name).store_path().map_err(into_datafusion)?;
        let store = self.context.runtime_env().object_store(store_url(folder))?;
        let mut upload = store.put_multipart(&path).await?;
        let mut rows = 0;
        while let Some(batch) = next {
            let timer = self.encoding.timer();
            let encoded = encoder.encode(&batch).map_err(into_datafusion)?;
            timer.done();
            self.send(upload.as_mut(), encoded).await?;
            rows += batch.num_rows();
            next = input.try_next().await?;
        }
        let timer = self.encoding.timer();
        let encoded = encoder.finish().map_err(into_datafusion)?;
        timer.done();
        self.send(upload.as_mut(), encoded).await?;
        upload.complete().await?;
        self.rows.add(rows);
        PartFile { partition: self.task.partition as u64, name, rows: rows as u64 }.into_batch()
    }

    async fn send(&self, upload: &mut dyn MultipartUpload, encoded: Vec<u8>) -> Result<()> {
        if !encoded.is_empty() {
            self.bytes.add(encoded.len());
            upload.put_part(encoded.into()).await?;
        }
        Ok(())
    }
}
