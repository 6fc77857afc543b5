//! Ballista's scheduler, for the pending tasks of one query.
//!
//! Each stage is a job of its own, submitted when its inputs are complete, because only then is its
//! number of tasks known. The job's plan is an empty leaf with a partition for each task: Ballista's
//! planner rewrites the joins, unions and limits that it recognises, which would undo hints and, for
//! some outer joins, change the rows.
//!
//! It hears only of successes, because its recovery from a failure can hang or double rows.
//! After a lost executor, a new scheduler is given the tasks that are missing.

use std::sync::Arc;

use anyhow::{Result, bail};
use ballista_core::config::TaskSchedulingPolicy;
use ballista_core::serde::BallistaCodec;
use ballista_core::serde::protobuf::scheduler_grpc_server::SchedulerGrpc;
use ballista_core::serde::protobuf::{JobStatus, TaskStatus, UpdateTaskStatusParams, job_status};
use ballista_core::serde::scheduler::{ExecutorData, ExecutorMetadata, ExecutorSpecification};
use ballista_scheduler::cluster::BallistaCluster;
use ballista_scheduler::cluster::memory::InMemoryJobState;
use ballista_scheduler::config::{SchedulerConfig, TaskDistributionPolicy};
use ballista_scheduler::metrics::NoopMetricsCollector;
use ballista_scheduler::scheduler_server::SchedulerServer;
use datafusion::arrow::datatypes::Schema;
use datafusion::execution::SessionStateBuilder;
use datafusion::physical_plan::empty::EmptyExec;
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion_proto::protobuf::{LogicalPlanNode, PhysicalPlanNode};
use lacrime_history::event::{ExecutorInfo, Locality};
use lacrime_storage::DataNode;
use tokio::runtime::Runtime;
use tokio::sync::mpsc;

use super::Pool;
use super::cluster_state::AllAlive;
use super::locality::{self, Preferences};
use super::placement::{Placement, TaskQueue};
use super::pool::Backlog;
use crate::planning::Stage;

/// A task that the scheduler wants run.
pub struct Assignment {
    pub executor: String,
    pub stage: u32,
    /// The task's number within its stage.
    pub partition: usize,
    /// The DataNodes that hold most of what it reads.
    pub(super) preferred: Vec<Arc<DataNode>>,
    pub(super) receipt: TaskStatus,
}

impl Assignment {
    /// A retry may run on another host than the scheduler chose.
    pub fn locality(&self, host: &str) -> Locality {
        match &self.preferred[..] {
            [] => Locality::NoPref,
            nodes if nodes.iter().any(|node| node.is_on(host)) => Locality::NodeLocal,
            _ => Locality::Any,
        }
    }
}

/// Ballista starts background loops that never end, so they get a runtime that ends with the query.
struct OwnRuntime(Option<Runtime>);

impl Drop for OwnRuntime {
    fn drop(&mut self) {
        if let Some(runtime) = self.0.take() {
            runtime.shutdown_background();
        }
    }
}

pub struct Scheduler {
    server: SchedulerServer<LogicalPlanNode, PhysicalPlanNode>,
    cluster: BallistaCluster,
    context: Arc<SessionContext>,
    pool: Pool,
    placement: Arc<Placement>,
    assignments: mpsc::UnboundedReceiver<Assignment>,
    subscriber: mpsc::Sender<JobStatus>,
    statuses: mpsc::Receiver<JobStatus>,
    _backlog: Backlog,
    _runtime: OwnRuntime,
}

impl Scheduler {
    pub async fn start(pool: &Pool, executors: Vec<ExecutorInfo>) -> Result<Scheduler> {
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .thread_name("scheduler")
            .enable_all()
            .build()?;
        let starting = runtime.spawn(Scheduler::new(pool.clone(), executors));
        let runtime = OwnRuntime(Some(runtime));
        Ok(Scheduler { _runtime: runtime, ..starting.await?? })
    }

    async fn new(pool: Pool, executors: Vec<ExecutorInfo>) -> Result<Scheduler> {
        const NEVER_SECONDS: u64 = 365 * 24 * 3600;
        let (backlog, (assigned, assignments)) = (pool.new_backlog(), mpsc::unbounded_channel());
        let placement = Arc::new(Placement::new(pool.clone(), backlog.count(), assigned));
        let config = SchedulerConfig {
            scheduling_policy: TaskSchedulingPolicy::PushStaged,
            task_distribution: TaskDistributionPolicy::Custom(Arc::clone(&placement) as _),
            executor_timeout_seconds: NEVER_SECONDS,
            expire_dead_executor_interval_seconds: NEVER_SECONDS,
            finished_job_data_clean_up_interval_seconds: 0,
            // It keeps a record of every task of a finished job, which nobody reads. Zero is for ever.
            finished_job_state_clean_up_interval_seconds: 1,
            // Its loop posts events to its own queue, and would wait for ever if that were full.
            event_loop_buffer_size: 1 << 24,
            // Its clean-up dials executors directly, in plain text; we clean up ourselves.
            override_create_grpc_client_endpoint: Some(Arc::new(|_| {
                Err("the scheduler opens no socket".into())
            })),
            ..SchedulerConfig::default()
        };
        let session = |config| Ok(SessionStateBuilder::new().with_config(config).build());
        let jobs = InMemoryJobState::new("driver", Arc::new(session), Arc::new(SessionConfig::new));
        let cluster = BallistaCluster::new(Arc::new(AllAlive::default()), Arc::new(jobs));
        let mut server = SchedulerServer::new(
            "driver".to_owned(),
            cluster.clone(),
            BallistaCodec::default(),
            Arc::new(config),
            Arc::new(NoopMetricsCollector::default()),
        );
        server.init().await?;
        let (subscriber, statuses) = mpsc::channel(1024);
        let scheduler = Scheduler {
            server,
            cluster,
            context: Arc::new(SessionContext::new_with_state(session(SessionConfig::new())?)),
            pool,
            placement,
            assignments,
            subscriber,
            statuses,
            _backlog: backlog,
            _runtime: OwnRuntime(None),
        };
        for executor in &executors {
            scheduler.register(executor).await?;
        }
        Ok(scheduler)
    }

    /// All that the stage reads must be complete.
    pub async fn submit(&mut self, stage: &Stage, tasks: Vec<usize>) -> Result<()> {
        let mut preferences = Preferences::default();
        if let Some(storage) = self.pool.storage()
            && let Some((located, input)) = locality::locate(stage, &tasks, storage).await
        {
            preferences = located;
            self.pool.note_input(input);
        }
        let plan = Arc::new(EmptyExec::new(Arc::new(Schema::empty())).with_partitions(tasks.len()));
        let name = self.placement.add_stage(TaskQueue::new(stage.id, tasks, preferences));
        let (context, subscriber) = (Arc::clone(&self.context), Some(self.subscriber.clone()));
        self.server.submit_physical_plan(&name, context, plan, subscriber).await?;
        Ok(())
    }

    pub async fn add_executor(&self, executor: &ExecutorInfo) -> Result<()> {
        self.register(executor).await?;
        // Ballista looks for free cores only when an executor reports, even if it reports no task.
        self.report(executor.id.clone(), Vec::new()).await
    }

    async fn register(&self, executor: &ExecutorInfo) -> Result<()> {
        self.placement.add_executor(executor);
        let (id, vcores) = (executor.id.clone(), executor.cores);
        let metadata = ExecutorMetadata {
            id: id.clone(),
            host: "localhost".to_owned(),
            port: 0,
            grpc_port: 0,
            specification: ExecutorSpecification { vcores },
            os_info: Default::default(),
        };
        let cores =
            ExecutorData { executor_id: id, total_vcores: vcores, available_vcores: vcores };
        Ok(self.cluster.cluster_state().register_executor(metadata, cores).await?)
    }

    /// Waits for the next task to run. Safe to cancel.
    pub async fn next(&mut self) -> Result<Assignment> {
        loop {
            tokio::select! {
                Some(assignment) = self.assignments.recv() => return Ok(assignment),
                Some(job) = self.statuses.recv() => {
                    if let Some(job_status::Status::Failed(failed)) = job.status {
                        bail!("the scheduler failed: {}", failed.error);
                    }
                }
            }
        }
    }

    pub async fn succeeded(&self, assignment: Assignment) -> Result<()> {
        self.report(assignment.executor, vec![assignment.receipt]).await
    }

    async fn report(&self, executor_id: String, task_status: Vec<TaskStatus>) -> Result<()> {
        let update = UpdateTaskStatusParams { executor_id, task_status };
        SchedulerGrpc::update_task_status(&self.server, tonic::Request::new(update)).await?;
        Ok(())
    }
}
