//! Turning one file into Parquet, read exactly as a job would read it.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Context, Result, bail};
use bytes::Bytes;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::DataType;
use datafusion::execution::TaskContext;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::parquet::file::metadata::KeyValue;
use datafusion::physical_plan::metrics::MetricValue;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};
use datafusion::prelude::{SessionConfig, SessionContext};
use futures::{StreamExt, TryStreamExt, stream};
use indexmap::IndexMap;
use lacrime_base::units;
use lacrime_formats::{self as formats, ScanOptions};
use lacrime_operator::error::from_datafusion;
use lacrime_operator::store;
use lacrime_operator::task::counter;
use lacrime_output::ParquetEncoder;
use lacrime_spec::dataset::{Dataset, Datasets};
use lacrime_storage::{ByteStream, Draft, Entry, Location, Storage, store_error};
use object_store::{GetOptions, GetRange};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;

const LABEL_KEY: &str = "lacrime.ingest";
/// How much of a file's end to search for the label, which is in the footer. If it is missed, the
/// file is merely converted again.
const LABEL_SEARCH_BYTES: u64 = 256 << 10;

/// `--to parquet`.
pub struct Conversion {
    /// Without declarations, types are inferred.
    pub datasets: Option<Datasets>,
    /// For timestamps that are written without an offset.
    pub time_zone: String,
}

/// Where the Parquet form of a file is kept; readers look for it there.
pub fn converted(file: &Location) -> Location {
    file.sibling(&format!("{}.parquet", file.name()))
}

/// Whether the file's extension is that of a table whose columns can be inferred. A workbook is
/// not one, since converting it would leave its other sheets behind.
pub fn is_table(name: &str) -> bool {
    let lower = name.to_ascii_lowercase();
    let plain = lower.strip_suffix(".gz").unwrap_or(&lower);
    !name.starts_with(['.', '_'])
        && [".csv", ".tsv", ".jsonl", ".ndjson", ".orc", ".avro"]
            .iter()
            .any(|extension| plain.ends_with(extension))
}

/// One file, and how to read it.
pub struct Table<'a> {
    pub file: &'a Entry,
    pub name: &'a str,
    pub dataset: &'a Dataset,
    pub time_zone: &'a str,
    pub storage: &'a Storage,
}

pub struct Scan {
    plan: Arc<dyn ExecutionPlan>,
    context: Arc<TaskContext>,
    warnings: Vec<String>,
}

impl Table<'_> {
    /// A digest of all that decides the Parquet file's contents.
    fn label(&self) -> Result<String> {
        let mut rules = serde_json::to_value(self.dataset)?;
        rules["path"].take();
        let Entry { size, modified_millis, location, .. } = self.file;
        let (name, zone, version) = (location.name(), self.time_zone, env!("CARGO_PKG_VERSION"));
        let facts = format!("{name} {size} {modified_millis} {zone} {version} {rules}");
        Ok(blake3::hash(facts.as_bytes()).to_hex().to_string())
    }

    /// Whether `parquet` was made from this file as it is now, by the same rules.
    pub async fn is_current(&self, parquet: &Location) -> Result<bool> {
        let range = Some(GetRange::Suffix(LABEL_SEARCH_BYTES));
        let (store, path) = (self.storage.object_store(parquet)?, parquet.store_path()?);
        let tail = store.get_opts(&path, GetOptions { range, ..Default::default() }).await;
        let tail = tail.map_err(store_error)?.bytes().await.map_err(store_error)?;
        Ok(memchr::memmem::find(&tail, self.label()?.as_bytes()).is_some())
    }

    /// Gives the warnings of the read. `done` grows by the file's size as it is read.
    pub async fn write(
        &self,
        scan: Scan,
        parquet: &Location,
        done: &AtomicU64,
    ) -> Result<Vec<String>> {
        let Scan { plan: scan, context, mut warnings } = scan;
        let schema = scan.schema();
        let names: Vec<String> = schema.fields().iter().map(|field| field.name().clone()).collect();
        let label = KeyValue::new(LABEL_KEY.to_owned(), self.label()?);
        let encoder = ParquetEncoder::new(&names, &schema, Some(label))?;
        let contents = encode(read(Arc::clone(&scan), context), encoder);

        let counted = Mutex::new(0);
        let advance_to = |bytes: u64| {
            let mut counted = counted.lock().unwrap_or_else(PoisonError::into_inner);
            let bytes = bytes.clamp(*counted, self.file.size);
            done.fetch_add(bytes - std::mem::replace(&mut *counted, bytes), Ordering::Relaxed);
        };
        let on_bytes =
            |_| advance_to(counts(&scan).get(counter::INPUT_BYTES).copied().unwrap_or(0));
        let published = Draft::new(parquet).publish(contents, None, self.storage, &on_bytes).await;
        advance_to(self.file.size);
        published?;

        for (name, count) in counts(&scan) {
            if let Some(warning) = name.strip_prefix(counter::WARNING_PREFIX).filter(|_| count > 0)
            {
                warnings.push(warning.replace("{count}", &units::count(count)));
            }
        }
        let is_instant = |kind: &DataType| matches!(kind, DataType::Timestamp(_, Some(_)));
        if let Some(field) = schema.fields().iter().find(|field| is_instant(field.data_type())) {
            warnings.push(format!(
                "times in `{}` that have no offset were stored as times of {}",
                field.name(),
                self.time_zone
            ));
        }
        Ok(warnings)
    }

    pub async fn scan(&self) -> Result<Scan> {
        let time_zone = self.time_zone.to_owned();
        let options = ScanOptions { infer_from_all_rows: true, time_zone, ..Default::default() };
        let at = &self.file.location;
        let table = formats::open(self.name, self.dataset, at, self.storage, &options).await?;
        if table.guessed_no_header {
            bail!("it seems to have no header, so its columns have no names");
        }
        // A declared column that the file lacks is left out of the Parquet file. It then stays an
        // error only for the jobs that use it, as with the original.
        let schema = table.provider.schema();
        let present: Vec<usize> = (0..schema.fields().len())
            .filter(|&column| !table.lacking.contains(schema.field(column).name()))
            .collect();
        if present.is_empty() {
            bail!("it has none of the columns of `{}`", self.name);
        }
        let mut config = SessionConfig::new()
            .with_target_partitions(1)
            .with_extension(Arc::new(lacrime_operator::ReadWholeFiles));
        config.options_mut().execution.time_zone = Some(self.time_zone.to_owned());
        let runtime =
            RuntimeEnvBuilder::new().with_object_store_registry(store::registry(self.storage));
        let state = SessionContext::new_with_config_rt(config, runtime.build_arc()?).state();
        let scan = table.provider.scan(&state, Some(&present), &[], None).await;
        Ok(Scan {
            plan: scan.map_err(from_datafusion)?,
            context: state.task_ctx(),
            warnings: table.warnings,
        })
    }
}

/// The sums of the plan's counters, by name.
fn counts(plan: &Arc<dyn ExecutionPlan>) -> IndexMap<String, u64> {
    let mut sums = IndexMap::new();
    let mut pending = vec![plan];
    while let Some(plan) = pending.pop() {
        for metric in plan.metrics().unwrap_or_default().iter() {
            if let MetricValue::Count { name, count } = metric.value() {
                *sums.entry(name.to_string()).or_default() += count.value() as u64;
            }
        }
        pending.extend(plan.children());
    }
    sums
}

/// Scans the file in order, on a thread of its own. `None` is sent at the end, so that a thread
/// that died is not mistaken for one that finished.
fn read(
    scan: Arc<dyn ExecutionPlan>,
    context: Arc<TaskContext>,
) -> mpsc::Receiver<Result<Option<RecordBatch>>> {
    let (sender, receiver) = mpsc::channel(4);
    let work = async move {
        let partitions = stream::iter(0..scan.output_partitioning().partition_count());
        let batches = partitions.map(|partition| scan.execute(partition, Arc::clone(&context)));
        let mut batches = batches.try_flatten();
        loop {
            let next = batches.try_next().await.map_err(from_datafusion);
            let is_last = !matches!(next, Ok(Some(_)));
            if sender.send(next).await.is_err() || is_last {
                return;
            }
        }
    };
    let runtime = tokio::runtime::Handle::current();
    tokio::task::spawn_blocking(move || runtime.block_on(work));
    receiver
}

/// Encodes on a second thread, which takes about as long as the scan.
fn encode(
    mut batches: mpsc::Receiver<Result<Option<RecordBatch>>>,
    mut encoder: ParquetEncoder,
) -> ByteStream {
    let (sender, receiver) = mpsc::channel(2);
    let worker = tokio::task::spawn_blocking(move || {
        while let Some(batch) = batches.blocking_recv().context("the scan ended early")?? {
            sender
                .blocking_send(Ok(Bytes::from(encoder.encode(&batch)?)))
                .ok()
                .context("stopped")?;
        }
        encoder.finish().map(Bytes::from)
    });
    ReceiverStream::new(receiver).chain(stream::once(async { worker.await? })).boxed()
}
