//! Runs tasks. The same executor serves an embedded run and a YARN container.

mod memory;
mod metrics;

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use anyhow::Context;
use bytes::Bytes;
use datafusion::common::exec_datafusion_err;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::disk_manager::{DiskManagerBuilder, DiskManagerMode};
use datafusion::execution::runtime_env::{RuntimeEnv, RuntimeEnvBuilder};
use futures::TryStreamExt;
use lacrime_base::error::{ErrorKind, PortableError};
use lacrime_history::event::Volume;
use lacrime_operator::error::from_datafusion;
use lacrime_operator::store;
use lacrime_operator::task::{StageCache, Task};
use lacrime_storage::Storage;
use serde::{Deserialize, Serialize};
use tempfile::TempDir;
use tokio::runtime::Runtime;
use tokio::task::JoinError;
use tokio_util::sync::CancellationToken;

use self::memory::TaskMemory;
pub use self::memory::task_bytes;
pub use self::metrics::Measured;
use super::planning::Exchange;
use super::scan::EncodedSplit;
use super::shuffle::{
    Address, FetchFailed, Fetcher, Holder, Key, Reading, ShuffleStore, ShuffleWriter, Source,
    TaskInputs, split_off_exchange,
};
use super::{Credential, Extensions, codec, session};

/// Plans and expressions are walked by recursion.
const STACK_BYTES: usize = 8 << 20;

pub struct ExecutorOptions {
    pub id: String,
    pub cores: u32,
    /// All that the executor may use: on YARN, the container's grant.
    pub memory_bytes: u64,
    /// For shuffle files and spills.
    pub local_folders: Vec<PathBuf>,
    pub storage: Storage,
    pub extensions: &'static dyn Extensions,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct TaskOrder {
    pub id: u64,
    pub stage: u32,
    /// The task's number within its stage.
    pub task: usize,
    /// The partition of the plan that it runs.
    pub partition: usize,
    /// Grows when the stage's plan or its input may have changed, so that nothing cached is used.
    pub generation: u32,
    pub exchange: Exchange,
    pub time_zone: String,
    pub inputs: Vec<(Reading, Source)>,
    pub keys: Vec<Source>,
    pub splits: Vec<EncodedSplit>,
    #[serde(skip)]
    pub plan: Bytes,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct TaskOutput {
    pub holder: Holder,
    /// What it wrote for each partition of the next stage.
    pub partitions: Vec<Volume>,
    /// Some of its sort keys, if the exchange asks for them.
    pub sample: Vec<Key>,
    pub measured: Measured,
}

#[derive(Debug, Serialize, Deserialize)]
pub enum TaskError {
    Fetch(FetchFailed),
    /// A join held a side in memory that did not fit.
    JoinMemory(String),
    Other(PortableError),
}

impl TaskError {
    fn other(message: String) -> TaskError {
        TaskError::Other(PortableError { kind: ErrorKind::Other, message })
    }
}

pub type TaskResult = Result<TaskOutput, TaskError>;

pub struct Executor {
    shared: Arc<Shared>,
    /// Tasks get threads of their own, so that they cannot starve the network.
    threads: Option<Runtime>,
}

struct Shared {
    options: ExecutorOptions,
    address: Address,
    folders: Vec<TempDir>,
    shuffles: Arc<ShuffleStore>,
    runtime: Arc<RuntimeEnv>,
    functions: session::Functions,
    fetcher: Arc<Fetcher>,
    /// By stage, each with the generation of the tasks that filled it.
    caches: Mutex<HashMap<u32, (u32, Arc<StageCache>)>>,
}

impl Executor {
    /// `served_at` is the `host:port` that other executors fetch from, unless they share this process.
    pub fn new(
        options: ExecutorOptions,
        served_at: Option<(String, Credential)>,
    ) -> anyhow::Result<Executor> {
        let folders = options.local_folders.iter().map(|folder| {
            tempfile::Builder::new().prefix("lacrime-").tempdir_in(folder).with_context(|| {
                format!(
                    "cannot make a scratch folder in {}; free some space, or set TMPDIR",
                    folder.display()
                )
            })
        });
        let folders: Vec<TempDir> = folders.collect::<anyhow::Result<_>>()?;
        anyhow::ensure!(!folders.is_empty(), "the executor was given no local folder");
        let paths: Vec<PathBuf> = folders.iter().map(|folder| folder.path().to_owned()).collect();
        let spills = DiskManagerMode::Directories(paths.clone());
        let runtime = RuntimeEnvBuilder::new()
            .with_object_store_registry(store::registry(&options.storage))
            .with_disk_manager_builder(DiskManagerBuilder::default().with_mode(spills))
            .with_max_temp_directory_size(u64::MAX)
            .build_arc()?;
        let threads = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(options.cores as usize)
            .thread_name(format!("executor-{}", options.id))
            .thread_stack_size(STACK_BYTES)
            .enable_all()
            .build()?;
        let (authority, credential) = served_at.unzip();
        let room = memory::shuffle_store_bytes(options.memory_bytes, authority.is_some());
        let shuffles = Arc::new(ShuffleStore::new(paths, room));
        let address =
            authority.map_or_else(|| Address::InProcess(Arc::clone(&shuffles)), Address::Remote);
        let fetcher = Fetcher::new(Some((options.id.clone(), Arc::clone(&shuffles))), credential);
        let functions = session::Functions::new(options.extensions);
        let shared = Shared {
            options,
            address,
            folders,
            shuffles,
            runtime,
            functions,
            fetcher,
            caches: Mutex::default(),
        };
        Ok(Executor { shared: Arc::new(shared), threads: Some(threads) })
    }

    pub fn shuffles(&self) -> Arc<ShuffleStore> {
        Arc::clone(&self.shared.shuffles)
    }

    /// Dropping the future cancels the task.
    pub async fn run(&self, order: TaskOrder) -> TaskResult {
        let cancelled = CancellationToken::new();
        let _cancel_on_drop = cancelled.clone().drop_guard();
        let shared = Arc::clone(&self.shared);
        let threads = self.threads.as_ref().expect("the threads end only on drop");
        let running = threads.spawn(async move { shared.run(order, cancelled).await });
        running.await.unwrap_or_else(|error| Err(TaskError::other(describe_panic(error))))
    }

    /// Removes what these stages wrote and cached.
    pub fn discard(&self, stages: &[u32]) {
        for stage in stages {
            self.shared.caches.lock().unwrap_or_else(PoisonError::into_inner).remove(stage);
            self.shared.shuffles.discard(*stage);
        }
    }
}

impl Drop for Executor {
    fn drop(&mut self) {
        if let Some(threads) = self.threads.take() {
            threads.shutdown_background();
        }
        self.shared.shuffles.clear();
        // A cancelled task may hold the folders for longer than the process lives.
        for folder in &self.shared.folders {
            let _ = std::fs::remove_dir_all(folder);
        }
    }
}

impl Shared {
    async fn run(&self, order: TaskOrder, cancelled: CancellationToken) -> TaskResult {
        let memory = Arc::new(TaskMemory::new(self.options.memory_bytes, self.options.cores));
        let (id, stage) = (order.id, order.stage);
        let outcome = cancelled.run_until_cancelled(self.execute(order, &memory, &cancelled)).await;
        let outcome = outcome.ok_or_else(|| TaskError::other("the task was cancelled".into()))?;
        outcome.map_err(|error| {
            tracing::warn!("task {id} of stage {stage} failed: {}", error.find_root().message());
            if let Some(failed) = FetchFailed::within(&error) {
                return TaskError::Fetch(failed.clone());
            }
            memory
                .explain(&error)
                .unwrap_or_else(|| TaskError::Other(PortableError::new(&from_datafusion(error))))
        })
    }

    async fn execute(
        &self,
        order: TaskOrder,
        memory: &Arc<TaskMemory>,
        cancelled: &CancellationToken,
    ) -> Result<TaskOutput> {
        let received = Instant::now();
        let context = Arc::new(self.context(&order, memory, cancelled.clone())?);
        let plan = codec::decode(&order.plan, &order.splits, &context, self.options.extensions)?;
        let plan = self.options.extensions.before_running(plan)?;
        let decoded = Instant::now();

        let (computed, partitioner) = split_off_exchange(&plan, &order.exchange)?;
        let buffer_bytes = memory.shuffle_buffer_bytes();
        let mut writer =
            ShuffleWriter::new(&self.shuffles, order.stage, order.id, partitioner, buffer_bytes);
        let mut batches = computed.execute(order.partition, context)?;
        while let Some(batch) = batches.try_next().await? {
            writer.write(batch)?;
            // An operator with many batches ready never waits, so it would not be cancelled.
            if cancelled.is_cancelled() {
                return Err(exec_datafusion_err!("the task was cancelled"));
            }
        }
        drop(batches);
        let written = writer.finish()?;

        let mut measured = Measured::of(&plan, &written);
        measured.add_inputs(order.inputs.iter().map(|(_, source)| source), &self.fetcher);
        measured.task.deserialize_millis = (decoded - received).as_millis() as u64;
        measured.task.run_millis = decoded.elapsed().as_millis() as u64;
        measured.task.peak_memory_bytes = memory.peak();
        let holder = Holder { executor: self.options.id.clone(), address: self.address.clone() };
        Ok(TaskOutput { holder, partitions: written.partitions, sample: written.sample, measured })
    }

    fn context(
        &self,
        order: &TaskOrder,
        memory: &Arc<TaskMemory>,
        cancelled: CancellationToken,
    ) -> Result<TaskContext> {
        let mut caches = self.caches.lock().unwrap_or_else(PoisonError::into_inner);
        let (generation, cache) = caches.entry(order.stage).or_default();
        if std::mem::replace(generation, order.generation) != order.generation {
            *cache = Arc::default();
        }
        let task = Task {
            partition: order.task,
            unique_name: format!("t{}", order.id),
            stage_cache: Arc::clone(cache),
            scratch: self.folders[0].path().to_owned(),
            cancelled,
        };
        drop(caches);
        let inputs = TaskInputs {
            fetcher: Arc::clone(&self.fetcher),
            sources: (order.inputs.iter())
                .map(|(reading, source)| ((source.stage, *reading), source.clone()))
                .collect(),
            keys: order.keys.clone(),
        };
        let mut config = session::config(&order.time_zone)
            .with_extension(Arc::new(task))
            .with_extension(Arc::new(inputs));
        config.options_mut().execution.sort_spill_reservation_bytes = memory.merge_reserve_bytes();
        let runtime =
            RuntimeEnv { memory_pool: Arc::clone(memory) as _, ..self.runtime.as_ref().clone() };
        Ok(self.functions.task_context(config, Arc::new(runtime), order.task))
    }
}

fn describe_panic(error: JoinError) -> String {
    let panic = error.try_into_panic().ok();
    let text = panic.as_ref().and_then(|panic| {
        panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied())
    });
    let text = text.unwrap_or("a panic");
    format!("a task stopped on a fault in lacrime ({text}); please report it with the query")
}
