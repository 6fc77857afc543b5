//! One partition of a stage: what is sent to the worker, and what becomes of its replies.

use std::sync::Arc;

use anyhow::{Context, Result};
use bytes::Bytes;
use datafusion::arrow::array::{AsArray, BinaryArray, Int64Array, RecordBatch};
use datafusion::arrow::datatypes::{Int64Type, SchemaRef};
use datafusion::execution::TaskContext;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::metrics::{Count, ExecutionPlanMetricsSet, MetricBuilder};
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt, stream};
use lacrime_operator::error::from_datafusion;
use lacrime_operator::store::store_url;
use lacrime_operator::task::{Task, counter};
use lacrime_storage::{Location, store_error};
use object_store::ObjectStoreExt;
use serde_json::json;

use super::stage::{Input, Output, Stage};
use super::values::Form;
use crate::site::Host;
use crate::unpack::shape_of;
use crate::worker::Frame;

/// Object stores want all but the last part of a file to be at least 5 MB.
const PART_BYTES: usize = 8 << 20;

type Stream<T> = BoxStream<'static, Result<T>>;

pub struct StageTask {
    pub stage: Arc<Stage>,
    pub input: Option<Arc<dyn ExecutionPlan>>,
    pub schema: SchemaRef,
    pub partition: usize,
    pub context: Arc<TaskContext>,
    pub metrics: ExecutionPlanMetricsSet,
}

impl StageTask {
    pub async fn run(self) -> Result<Stream<RecordBatch>> {
        let Some(closure) = &self.stage.closure else { return self.measure().await };
        let host = Host { task: Task::of(&self.context)?, runtime: self.context.runtime_env() };
        let input_fields = self.input.iter().flat_map(|input| input.schema().fields().to_vec());
        let details = json!({
            "name": format!("`{}`", self.stage.name),
            "is_function": false,
            "partition": self.partition,
            "input_types": Vec::from_iter(input_fields.map(|field| shape_of(field.data_type()))),
            "output_names": self.stage.output.names(),
            "output_types": self.stage.column_types()?,
        });
        let clock = closure.clock().to_owned();
        let input = self.input_frames(clock.clone())?;
        let (worker, request) = closure.start(&host, details).await?;
        let frames = stream::iter([Ok(request)]).chain(input).chain(stream::iter([Ok(Frame::END)]));

        let form =
            if let Output::Arrow(_) = self.stage.output { Form::Arrow } else { Form::Objects };
        let schema = Arc::clone(&self.schema);
        let types: Vec<_> = schema.fields().iter().map(|field| field.data_type().clone()).collect();
        let batches = worker.converse(frames.boxed()).map(move |reply| {
            Ok(RecordBatch::try_new(Arc::clone(&schema), form.decode(&reply?, &types, &clock)?)?)
        });
        match &self.stage.output {
            Output::File(folder) => self.write_file(batches.boxed(), folder, &host.task).await,
            _ => Ok(batches.boxed()),
        }
    }

    fn counter(&self, name: &'static str) -> Count {
        MetricBuilder::new(&self.metrics).counter(name, self.partition)
    }

    fn input_batches(&self) -> Result<Stream<RecordBatch>> {
        let input = self.input.as_ref().context("a stage has no input")?;
        let batches = input.execute(self.partition, Arc::clone(&self.context));
        Ok(batches.map_err(from_datafusion)?.map_err(from_datafusion).boxed())
    }

    fn input_frames(&self, clock: String) -> Result<Stream<Frame>> {
        let form = match &self.stage.input {
            Input::Files(splits) => {
                let (runtime, read) =
                    (self.context.runtime_env(), self.counter(counter::INPUT_BYTES));
                let files = stream::iter(splits[self.partition].clone()).then(move |split| {
                    let runtime = Arc::clone(&runtime);
                    let end_of_file = stream::iter([Ok(Bytes::new())]);
                    async move { anyhow::Ok(split.read(&runtime).await?.chain(end_of_file)) }
                });
                let pieces = files.try_flatten().inspect_ok(move |piece| read.add(piece.len()));
                return Ok(pieces.map_ok(Frame::batch).boxed());
            }
            Input::Blocks(_) => {
                let blocks = self.input_batches()?.map_ok(|batch| {
                    let data = batch.column(1).as_binary::<i32>().clone();
                    let frame = move |row| Ok(Frame::batch(data.value(row).to_vec()));
                    stream::iter((0..batch.num_rows()).map(frame))
                });
                return Ok(blocks.try_flatten().boxed());
            }
            Input::Columns(_) => Form::Objects,
            Input::Arrow(_) => Form::Arrow,
        };
        let batches =
            self.input_batches()?.try_filter(|batch| std::future::ready(batch.num_rows() > 0));
        let frame = move |batch: Result<RecordBatch>| {
            let batch = batch?;
            Ok(Frame::batch(form.encode(batch.columns(), batch.num_rows(), &clock)?))
        };
        Ok(batches.map(frame).boxed())
    }

    fn block(&self, target: i64, data: &[u8]) -> Result<RecordBatch> {
        let (target, data) = (Int64Array::from(vec![target]), BinaryArray::from_vec(vec![data]));
        Ok(RecordBatch::try_new(Arc::clone(&self.schema), vec![Arc::new(target), Arc::new(data)])?)
    }

    async fn measure(&self) -> Result<Stream<RecordBatch>> {
        let mut rows = 0;
        if let Output::Size { counts_rows: true } = self.stage.output {
            let mut batches = self.input_batches()?;
            while let Some(batch) = batches.try_next().await? {
                rows += batch.num_rows();
            }
        }
        Ok(stream::iter([self.block(rows as i64, &[])]).boxed())
    }

    async fn write_file(
        &self,
        mut blocks: Stream<RecordBatch>,
        folder: &Location,
        task: &Task,
    ) -> Result<Stream<RecordBatch>> {
        let store = self.context.runtime_env().object_store(store_url(folder))?;
        let path = folder.join(&task.unique_name).store_path()?;
        let mut upload = store.put_multipart(&path).await.map_err(store_error)?;
        let (mut part, written) = (Vec::new(), self.counter(counter::WRITTEN_BYTES));
        let mut for_driver = vec![self.block(0, task.unique_name.as_bytes())];
        while let Some(batch) = blocks.try_next().await? {
            let targets = batch.column(0).as_primitive::<Int64Type>();
            let data = batch.column(1).as_binary::<i32>();
            for row in 0..targets.len() {
                if targets.value(row) < 0 {
                    for_driver.push(self.block(targets.value(row), data.value(row)));
                } else {
                    written.add(data.value(row).len());
                    part.extend_from_slice(data.value(row));
                }
            }
            if part.len() >= PART_BYTES {
                upload.put_part(std::mem::take(&mut part).into()).await.map_err(store_error)?;
            }
        }
        upload.put_part(part.into()).await.map_err(store_error)?;
        upload.complete().await.map_err(store_error)?;
        Ok(stream::iter(for_driver).boxed())
    }
}
