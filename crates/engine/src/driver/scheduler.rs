//! Ballista's scheduler, for the pending tasks of one query.
//!
//! Each stage is a job of its own, submitted when its inputs are complete, because only then is its
//! number of tasks known. The job's plan is an empty leaf with a partition for each task: Ballista's
//! planner rewrites the joins, unions and limits that it recognises, which would undo hints and, for
//! some outer joins, change the rows.
//!
//! It hears only of successes, because its recovery from a failure can hang or double rows.
//! After a lost executor, a new scheduler is given the tasks that are missing.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use async_trait::async_trait;
use ballista_core::JobId;
use ballista_core::config::{BallistaConfig, TaskSchedulingPolicy};
use ballista_core::serde::protobuf::scheduler_grpc_server::SchedulerGrpc;
use ballista_core::serde::protobuf::{
    JobStatus, MultiTaskDefinition, SuccessfulTask, TaskStatus, UpdateTaskStatusParams, job_status,
    task_status,
};
use ballista_core::serde::scheduler::{ExecutorData, ExecutorMetadata, ExecutorSpecification};
use ballista_core::serde::BallistaCodec;
use ballista_scheduler::cluster::BallistaCluster;
use ballista_scheduler::config::{SchedulerConfig, TaskDistributionPolicy};
use ballista_scheduler::metrics::NoopMetricsCollector;
use ballista_scheduler::scheduler_server::SchedulerServer;
use ballista_scheduler::state::executor_manager::ExecutorManager;
use ballista_scheduler::state::task_manager::TaskLauncher;
use datafusion::arrow::datatypes::Schema;
use datafusion::execution::SessionStateBuilder;
use datafusion::physical_plan::empty::EmptyExec;
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion_proto::protobuf::{LogicalPlanNode, PhysicalPlanNode};
use lacrime_history::event::ExecutorInfo;
use tokio::runtime::Runtime;
use tokio::sync::mpsc;

use super::recovery::PendingStage;

/// A task that the scheduler wants run.
pub struct Assignment {
    pub executor: String,
    pub stage: u32,
    /// The task's number within its stage.
    pub partition: usize,
    receipt: TaskStatus,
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
    jobs: HashMap<JobId, PendingStage>,
    launched: mpsc::UnboundedReceiver<(String, MultiTaskDefinition)>,
    subscriber: mpsc::Sender<JobStatus>,
    statuses: mpsc::Receiver<JobStatus>,
    _runtime: OwnRuntime,
}

impl Scheduler {
    pub async fn start(executors: Vec<ExecutorInfo>) -> Result<Scheduler> {
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .thread_name("scheduler")
            .enable_all()
            .build()?;
        let starting = runtime.spawn(Scheduler::new(executors));
        let runtime = OwnRuntime(Some(runtime));
        Ok(Scheduler { _runtime: runtime, ..starting.await?? })
    }

    async fn new(executors: Vec<ExecutorInfo>) -> Result<Scheduler> {
        const NEVER_SECONDS: u64 = 365 * 24 * 3600;
        let config = SchedulerConfig {
            scheduling_policy: TaskSchedulingPolicy::PushStaged,
            task_distribution: TaskDistributionPolicy::RoundRobin,
            executor_timeout_seconds: NEVER_SECONDS,
            expire_dead_executor_interval_seconds: NEVER_SECONDS,
            finished_job_data_clean_up_interval_seconds: 0,
            // Its clean-up dials executors directly, in plain text; we clean up ourselves.
            override_create_grpc_client_endpoint: Some(Arc::new(|_| {
                Err("the scheduler opens no socket".into())
            })),
            ..SchedulerConfig::default()
        };
        let session = |config| Ok(SessionStateBuilder::new().with_config(config).build());
        let cluster =
            BallistaCluster::new_memory("driver", Arc::new(session), Arc::new(SessionConfig::new));
        let (sender, launched) = mpsc::unbounded_channel();
        let mut server = SchedulerServer::new_with_task_launcher(
            "driver".to_owned(),
            cluster.clone(),
            BallistaCodec::default(),
            Arc::new(config),
            Arc::new(NoopMetricsCollector::default()),
            Arc::new(Launcher(sender)),
        );
        server.init().await?;
        let config = SessionConfig::new()
            .with_option_extension(BallistaConfig::default())
            .set_str("ballista.scheduler.max_partitions_per_task", "1");
        let (subscriber, statuses) = mpsc::channel(1024);
        let scheduler = Scheduler {
            server,
            cluster,
            context: Arc::new(SessionContext::new_with_state(session(config)?)),
            jobs: HashMap::new(),
            launched,
            subscriber,
            statuses,
            _runtime: OwnRuntime(None),
        };
        for executor in &executors {
            scheduler.add_executor(executor).await?;
        }
        Ok(scheduler)
    }

    /// All that the stage reads must be complete.
    pub async fn submit(&mut self, stage: PendingStage) -> Result<()> {
        let plan = EmptyExec::new(Arc::new(Schema::empty())).with_partitions(stage.tasks.len());
        let (context, subscriber) = (Arc::clone(&self.context), Some(self.subscriber.clone()));
        let job = self.server.submit_physical_plan("stage", context, Arc::new(plan), subscriber);
        self.jobs.insert(job.await?, stage);
        Ok(())
    }

    /// The new executor is given tasks once any running task has succeeded.
    pub async fn add_executor(&self, executor: &ExecutorInfo) -> Result<()> {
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
                Some((executor, task)) = self.launched.recv() => return self.assignment(executor, task),
                Some(job) = self.statuses.recv() => {
                    if let Some(job_status::Status::Failed(failed)) = job.status {
                        bail!("the scheduler failed: {}", failed.error);
                    }
                }
            }
        }
    }

    fn assignment(&self, executor: String, task: MultiTaskDefinition) -> Result<Assignment> {
        let [id] = &task.task_ids[..] else { bail!("the scheduler packed several tasks into one") };
        let [partition] = id.global_output_partition_ids[..] else {
            bail!("the scheduler gave a task several partitions")
        };
        let stage = self.jobs.get(&JobId::from(task.job_id.clone()));
        let stage = stage.context("the scheduler sent a task of no known stage")?;
        let success = SuccessfulTask { executor_id: executor.clone(), ..SuccessfulTask::default() };
        Ok(Assignment {
            executor,
            stage: stage.id,
            partition: stage.tasks[partition as usize],
            receipt: TaskStatus {
                task_id: id.task_id,
                job_id: task.job_id,
                stage_id: task.stage_id,
                stage_attempt_num: task.stage_attempt_num,
                status: Some(task_status::Status::Successful(success)),
                ..TaskStatus::default()
            },
        })
    }

    pub async fn succeeded(&self, assignment: Assignment) -> Result<()> {
        let update = UpdateTaskStatusParams {
            executor_id: assignment.executor,
            task_status: vec![assignment.receipt],
        };
        SchedulerGrpc::update_task_status(&self.server, tonic::Request::new(update)).await?;
        Ok(())
    }
}

/// Passes on each task with the id of its executor.
struct Launcher(mpsc::UnboundedSender<(String, MultiTaskDefinition)>);

#[async_trait]
impl TaskLauncher for Launcher {
    async fn launch_tasks(
        &self,
        executor: &ExecutorMetadata,
        tasks: Vec<MultiTaskDefinition>,
        _: &ExecutorManager,
    ) -> ballista_core::error::Result<HashSet<JobId>> {
        for task in tasks {
            // No one listens once the attempt is abandoned.
            let _ = self.0.send((executor.id.clone(), task));
        }
        Ok(HashSet::new())
    }
}
