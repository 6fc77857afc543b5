//! What one task of a write does: it encodes its rows into files, and reports them.

use std::sync::Arc;

use anyhow::{Context, Result};
use datafusion::arrow::array::{AsArray, RecordBatch, StringArray, UInt64Array};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef, UInt64Type};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::metrics::{Count, ExecutionPlanMetricsSet, MetricValue, Time};
use futures::TryStreamExt;
use lacrime_operator::error::into_datafusion;
use lacrime_operator::store::store_url;
use lacrime_operator::task::Task;
use lacrime_storage::store_error;
use object_store::{MultipartUpload, ObjectStore, ObjectStoreExt};

use crate::encode::Encoder;
use crate::options::Options;
use crate::partition::Partitioner;
use crate::sink::Destination;
use crate::spec::Dialect;

/// What a task tells the driver of a file that it wrote.
#[derive(Debug)]
pub struct PartFile {
    /// The task's partition within its stage.
    pub task: u64,
    /// Counts the task's files in one folder, from 0.
    pub number: u64,
    /// The partition folder that the file belongs in, such as `a=1/b=2`, or nothing.
    pub folder: String,
    /// Its name in the staging folder.
    pub name: String,
    pub rows: u64,
}

impl PartFile {
    pub fn schema() -> SchemaRef {
        Arc::new(Schema::new(vec![
            Field::new("partition", DataType::UInt64, false),
            Field::new("number", DataType::UInt64, false),
            Field::new("folder", DataType::Utf8, false),
            Field::new("file", DataType::Utf8, false),
            Field::new("rows", DataType::UInt64, false),
        ]))
    }

    fn to_batch(files: &[PartFile]) -> datafusion::error::Result<RecordBatch> {
        let columns = vec![
            Arc::new(UInt64Array::from_iter_values(files.iter().map(|file| file.task))) as _,
            Arc::new(UInt64Array::from_iter_values(files.iter().map(|file| file.number))) as _,
            Arc::new(StringArray::from_iter_values(files.iter().map(|file| &file.folder))) as _,
            Arc::new(StringArray::from_iter_values(files.iter().map(|file| &file.name))) as _,
            Arc::new(UInt64Array::from_iter_values(files.iter().map(|file| file.rows))) as _,
        ];
        Ok(RecordBatch::try_new(PartFile::schema(), columns)?)
    }

    pub fn from_batches(batches: &[RecordBatch]) -> Result<Vec<PartFile>> {
        let read = |batch: &RecordBatch, row| {
            let [task, number, folder, name, rows] = batch.columns() else { return None };
            Some(PartFile {
                task: task.as_primitive_opt::<UInt64Type>()?.value(row),
                number: number.as_primitive_opt::<UInt64Type>()?.value(row),
                folder: folder.as_string_opt::<i32>()?.value(row).to_owned(),
                name: name.as_string_opt::<i32>()?.value(row).to_owned(),
                rows: rows.as_primitive_opt::<UInt64Type>()?.value(row),
            })
        };
        let files =
            batches.iter().flat_map(|batch| (0..batch.num_rows()).map(|row| read(batch, row)));
        files.collect::<Option<_>>().context("a write returned rows that name no files")
    }
}

pub struct WriteTask {
    pub destination: Destination,
    pub task: Arc<Task>,
    pub context: Arc<TaskContext>,
    pub metrics: ExecutionPlanMetricsSet,
    pub rows: Count,
    pub bytes: Count,
    pub encoding: Time,
    /// No other task of the stage runs beside it, so it may use all of the executor's cores.
    pub is_alone: bool,
}

impl WriteTask {
    pub async fn run(
        self,
        mut input: SendableRecordBatchStream,
    ) -> datafusion::error::Result<RecordBatch> {
        let Destination { folder, spec, columns, partition_columns } = &self.destination;
        let options = Options::parse(spec).map_err(into_datafusion)?;
        let data: Vec<usize> =
            (0..columns.len()).filter(|column| !partition_columns.contains(column)).collect();
        let names: Vec<String> = data.iter().map(|&column| columns[column].clone()).collect();
        let mut files = Files {
            write: &self,
            options: &options,
            names: &names,
            schema: input.schema().project(&data)?,
            store: self.context.runtime_env().object_store(store_url(folder))?,
            open: None,
            written: Vec::new(),
        };
        if partition_columns.is_empty() {
            // The first task always writes a file, so that an empty result still has its columns.
            if self.task.partition == 0 || spec.dialect == Dialect::Rdd {
                files.start("").await.map_err(into_datafusion)?;
            }
            while let Some(batch) = input.try_next().await? {
                files.write("", batch).await.map_err(into_datafusion)?;
            }
        } else {
            let partitioner = Partitioner {
                keys: partition_columns.iter().map(|&at| (columns[at].clone(), at)).collect(),
                data,
                zone: options.zone.as_ref().map(|(zone, _)| *zone),
                folders: Arc::default(),
            };
            let sort = partitioner.sort(input)?;
            let mut sorted = sort.execute(0, Arc::clone(&self.context))?;
            while let Some(batch) = sorted.try_next().await? {
                for (folder, rows) in partitioner.split(&batch)? {
                    files.write(&folder, rows).await.map_err(into_datafusion)?;
                }
            }
            // The sort is not in the plan, so what it spilled is reported as the write's own.
            for metric in sort.metrics().unwrap_or_default().iter() {
                if let MetricValue::SpilledBytes(_) | MetricValue::SpillCount(_) = metric.value() {
                    self.metrics.register(Arc::clone(metric));
                }
            }
        }
        files.close().await.map_err(into_datafusion)?;
        PartFile::to_batch(&files.written)
    }
}

/// A task's files, of which at most one is open.
struct Files<'a> {
    write: &'a WriteTask,
    options: &'a Options,
    names: &'a [String],
    schema: Schema,
    store: Arc<dyn ObjectStore>,
    open: Option<OpenFile<'a>>,
    written: Vec<PartFile>,
}

struct OpenFile<'a> {
    part: PartFile,
    encoder: Encoder<'a>,
    upload: Box<dyn MultipartUpload>,
}

impl Files<'_> {
    async fn write(&mut self, folder: &str, mut batch: RecordBatch) -> Result<()> {
        let max_rows = self.options.max_rows_per_file.unwrap_or(usize::MAX);
        while batch.num_rows() > 0 {
            let has_room = |file: &&mut OpenFile| {
                file.part.folder == folder && (file.part.rows as usize) < max_rows
            };
            let Some(file) = self.open.as_mut().filter(has_room) else {
                self.start(folder).await?;
                continue;
            };
            let rows = batch.num_rows().min(max_rows - file.part.rows as usize);
            let timer = self.write.encoding.timer();
            let part = if rows == batch.num_rows() { batch.clone() } else { batch.slice(0, rows) };
            let encoded = file.encoder.encode(&part)?;
            timer.done();
            send(file.upload.as_mut(), encoded, &self.write.bytes).await?;
            file.part.rows += rows as u64;
            batch = batch.slice(rows, batch.num_rows() - rows);
        }
        Ok(())
    }

    async fn start(&mut self, folder: &str) -> Result<()> {
        self.close().await?;
        let WriteTask { task, destination, .. } = self.write;
        let earlier = self.written.last().filter(|file| file.folder == folder);
        let part = PartFile {
            task: task.partition as u64,
            number: earlier.map_or(0, |file| file.number + 1),
            folder: folder.to_owned(),
            name: format!("{}-{}-{:08x}", task.unique_name, self.written.len(), fastrand::u32(..)),
            rows: 0,
        };
        let mut encoder = Encoder::new(self.options, self.names, &self.schema)?;
        if let (Encoder::Parquet(encoder), true) = (&mut encoder, self.write.is_alone) {
            encoder.set_threads(tokio::runtime::Handle::current().metrics().num_workers());
        }
        let path = destination.folder.join(&part.name).store_path()?;
        let upload = self.store.put_multipart(&path).await.map_err(store_error)?;
        self.open = Some(OpenFile { part, encoder, upload });
        Ok(())
    }

    async fn close(&mut self) -> Result<()> {
        let Some(OpenFile { part, encoder, mut upload }) = self.open.take() else { return Ok(()) };
        let timer = self.write.encoding.timer();
        let encoded = encoder.finish()?;
        timer.done();
        send(upload.as_mut(), encoded, &self.write.bytes).await?;
        upload.complete().await.map_err(store_error)?;
        self.write.rows.add(part.rows as usize);
        self.written.push(part);
        // Local files never make a task wait, so without this it could not be cancelled.
        tokio::task::yield_now().await;
        Ok(())
    }
}

async fn send(upload: &mut dyn MultipartUpload, encoded: Vec<u8>, sent: &Count) -> Result<()> {
    if !encoded.is_empty() {
        sent.add(encoded.len());
        upload.put_part(encoded.into()).await.map_err(store_error)?;
    }
    Ok(())
}
