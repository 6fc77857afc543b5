//! Runs tasks. The same executor serves an embedded run and a YARN container.

mod memory;
mod metrics;
mod root;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use anyhow::Context;
use ballista_core::config::BallistaConfig;
use ballista_core::execution_plans::sort_shuffle::SortShuffleConfig;
use ballista_core::execution_plans::{ShuffleWriterExec, SortShuffleWriterExec};
use ballista_core::serde::protobuf::ShuffleWritePartition;
use ballista_executor::execution_engine::{DefaultExecutionEngine, ExecutionEngine};
use bytes::Bytes;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::TaskContext;
use datafusion::execution::disk_manager::{DiskManagerBuilder, DiskManagerMode};
use datafusion::execution::runtime_env::{RuntimeEnv, RuntimeEnvBuilder};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::repartition::RepartitionExec;
use lacrime_base::error::{ErrorKind, PortableError};
use lacrime_operator::error::from_datafusion;
use lacrime_operator::store;
use lacrime_operator::task::{StageCache, Task};
use lacrime_storage::Storage;
use serde::{Deserialize, Serialize};
use tempfile::TempDir;
use tokio::runtime::Runtime;
use tokio_util::sync::CancellationToken;

use self::memory::TaskMemory;
pub use self::memory::task_bytes;
pub use self::metrics::Measured;
use self::root::TaskRootExec;
use super::shuffle::{self, Address, Block, FetchFailed, Fetcher, Reading, TaskInputs};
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
    pub partition: usize,
    pub time_zone: String,
    pub inputs: Vec<(u32, Reading, Vec<Block>)>,
    pub keys: Vec<(u32, Vec<Block>)>,
    #[serde(skip)]
    pub plan: Bytes,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct TaskOutput {
    pub blocks: Vec<Block>,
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
    runtime: Arc<RuntimeEnv>,
    functions: session::Functions,
    fetcher: Arc<Fetcher>,
    caches: Mutex<HashMap<u32, Arc<StageCache>>>,
}

impl Executor {
    /// `served_at` is where other executors fetch from, unless they share this process.
    pub fn new(
        options: ExecutorOptions,
        served_at: Option<(Address, Credential)>,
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
        let folder =
            folders.first().context("the executor was given no local folder")?.path().to_owned();
        let spills = DiskManagerMode::Directories(
            folders.iter().map(|folder| folder.path().to_owned()).collect(),
        );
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
        let (address, credential) = served_at.unzip();
        let address = address.unwrap_or_else(|| Address::Folder(folder.clone()));
        let fetcher = Fetcher::new(Some((options.id.clone(), folder)), credential);
        let functions = session::Functions::new(options.extensions);
        let shared = Shared {
            options,
            address,
            folders,
            runtime,
            functions,
            fetcher,
            caches: Mutex::default(),
        };
        Ok(Executor { shared: Arc::new(shared), threads: Some(threads) })
    }

    pub fn folder(&self) -> &Path {
        self.shared.folder()
    }

    /// Dropping the future cancels the task.
    pub async fn run(&self, order: TaskOrder) -> TaskResult {
        let cancelled = CancellationToken::new();
        let _cancel_on_drop = cancelled.clone().drop_guard();
        let shared = Arc::clone(&self.shared);
        let threads = self.threads.as_ref().expect("the threads end only on drop");
        let running = threads.spawn(async move { shared.run(order, cancelled).await });
        running.await.unwrap_or_else(|error| Err(TaskError::other(root::bug(&error.to_string()))))
    }

    /// Removes what these stages wrote and cached.
    pub fn discard(&self, stages: &[u32]) {
        for stage in stages {
            self.shared.caches.lock().unwrap_or_else(PoisonError::into_inner).remove(stage);
            // The stage may have had no task here.
            let _ = std::fs::remove_dir_all(shuffle::stage_folder(self.folder(), *stage));
        }
    }
}

impl Drop for Executor {
    fn drop(&mut self) {
        if let Some(threads) = self.threads.take() {
            threads.shutdown_background();
        }
        // A cancelled task may hold the folders for longer than the process lives.
        for folder in &self.shared.folders {
            let _ = std::fs::remove_dir_all(folder);
        }
    }
}

impl Shared {
    fn folder(&self) -> &Path {
        self.folders[0].path()
    }

    async fn run(&self, order: TaskOrder, cancelled: CancellationToken) -> TaskResult {
        let memory = Arc::new(TaskMemory::new(self.options.memory_bytes, self.options.cores));
        let (id, stage) = (order.id, order.stage);
        self.execute(order, &memory, cancelled).await.map_err(|error| {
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
        cancelled: CancellationToken,
    ) -> Result<TaskOutput> {
        let received = Instant::now();
        let context = Arc::new(self.context(&order, memory, cancelled.clone())?);
        let plan = codec::decode(&order.plan, &context, self.options.extensions)?;
        let decoded = Instant::now();

        let (job, stage, folder) =
            (shuffle::JOB, order.stage as usize, self.folder().to_string_lossy());
        let hashed = plan.downcast_ref::<RepartitionExec>();
        let root = Arc::new(TaskRootExec::new(
            hashed.map_or(&plan, RepartitionExec::input),
            order.partition,
            cancelled,
        ));
        let input = Arc::clone(&root) as Arc<dyn ExecutionPlan>;
        let writer: Arc<dyn ExecutionPlan> = match hashed {
            Some(hashed) => {
                let config = SortShuffleConfig::new(true, context.session_config().batch_size())
                    .with_memory_limit_per_task_bytes(memory.shuffle_buffer_bytes());
                let partitioning = hashed.partitioning().clone();
                Arc::new(SortShuffleWriterExec::try_new(
                    job.into(),
                    stage,
                    input,
                    String::new(),
                    partitioning,
                    config,
                )?)
            }
            None => Arc::new(ShuffleWriterExec::try_new(job.into(), stage, input, String::new())?),
        };
        let outputs = hashed.map_or(vec![order.partition], |hashed| {
            (0..hashed.partitioning().partition_count()).collect()
        });
        let config = context.session_config();
        let writer = DefaultExecutionEngine::new().create_query_stage_exec(
            job.into(),
            stage,
            order.partition,
            outputs,
            writer,
            &folder,
            config,
        )?;
        let written = writer.execute_query_stage(order.partition, context).await;
        let written = written
            .map_err(|error| root.take_error().unwrap_or_else(|| self.write_error(error)))?;

        let blocks: Vec<Block> = written
            .iter()
            .filter(|block| block.num_rows > 0)
            .map(|block| self.block(order.stage, block))
            .collect();
        let mut measured = Measured::of(&plan, &writer.collect_plan_metrics(), &blocks);
        measured.add_inputs(order.inputs.iter().flat_map(|(.., blocks)| blocks), &self.fetcher);
        measured.task.deserialize_millis = (decoded - received).as_millis() as u64;
        measured.task.run_millis = decoded.elapsed().as_millis() as u64;
        measured.task.peak_memory_bytes = memory.peak();
        Ok(TaskOutput { blocks, measured })
    }

    fn context(
        &self,
        order: &TaskOrder,
        memory: &Arc<TaskMemory>,
        cancelled: CancellationToken,
    ) -> Result<TaskContext> {
        let mut caches = self.caches.lock().unwrap_or_else(PoisonError::into_inner);
        let task = Task {
            partition: order.partition,
            unique_name: format!("t{}", order.id),
            stage_cache: Arc::clone(caches.entry(order.stage).or_default()),
            scratch: self.folder().to_owned(),
            cancelled,
        };
        drop(caches);
        let inputs = TaskInputs {
            fetcher: Arc::clone(&self.fetcher),
            blocks: order.inputs.clone(),
            keys: order.keys.clone(),
        };
        let mut config = session::config(&order.time_zone)
            .with_option_extension(BallistaConfig::default())
            // Flight compresses what crosses the network; a local file is read back sooner plain.
            .set_str("ballista.shuffle.compression.codec", "none")
            .with_extension(Arc::new(task))
            .with_extension(Arc::new(inputs));
        config.options_mut().execution.sort_spill_reservation_bytes = memory.merge_reserve_bytes();
        let runtime =
            RuntimeEnv { memory_pool: Arc::clone(memory) as _, ..self.runtime.as_ref().clone() };
        Ok(self.functions.task_context(config, Arc::new(runtime), order.partition))
    }

    fn block(&self, stage: u32, written: &ShuffleWritePartition) -> Block {
        Block {
            executor: self.options.id.clone(),
            address: self.address.clone(),
            stage,
            partition: written.partition_id as usize,
            file: written.file_id,
            is_hashed: written.is_sort_shuffle,
            rows: written.num_rows,
            bytes: written.num_bytes,
        }
    }

    fn write_error(&self, error: DataFusionError) -> DataFusionError {
        let context = format!("cannot write shuffle data under {}", self.folder().display());
        lacrime_operator::error::into_datafusion(from_datafusion(error).context(context))
    }
}
