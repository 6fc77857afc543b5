//! Ballista's scheduler, for the pending tasks of one query.
//!
//! It is given the stages as opaque nodes. Its planner rewrites the joins, unions and limits
//! that it recognises, which would undo hints and, for some outer joins, change the rows.
//! It hears only of successes, because its recovery from a failure can hang or double rows.
//! After a lost executor, a new scheduler is given the tasks that are missing.

use std::collections::HashSet;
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
use ballista_core::serde::{BallistaCodec, BallistaLogicalExtensionCodec};
use ballista_scheduler::cluster::BallistaCluster;
use ballista_scheduler::config::{SchedulerConfig, TaskDistributionPolicy};
use ballista_scheduler::metrics::NoopMetricsCollector;
use ballista_scheduler::scheduler_server::SchedulerServer;
use ballista_scheduler::state::executor_manager::ExecutorManager;
use ballista_scheduler::state::task_manager::TaskLauncher;
use datafusion::execution::SessionStateBuilder;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion_proto::protobuf::{LogicalPlanNode, PhysicalPlanNode};
use lacrime_history::event::ExecutorInfo;
use tokio::runtime::Runtime;
use tokio::sync::mpsc;

use super::recovery::PendingStage;
use super::skeleton::{self, SkeletonCodec};

/// Ballista walks the tree of stages by recursion.
const STACK_BYTES: usize = 64 << 20;

/// A task that the scheduler wants run.
pub struct Assignment {
    pub executor: String,
    /// The position of its stage in the query.
    pub stage: usize,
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
    assignments: mpsc::UnboundedReceiver<Result<Assignment>>,
    statuses: mpsc::Receiver<JobStatus>,
    _runtime: OwnRuntime,
}

impl Scheduler {
    pub async fn start(stages: &[PendingStage], executors: Vec<ExecutorInfo>) -> Result<Scheduler> {
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .thread_name("scheduler")
            .thread_stack_size(STACK_BYTES)
            .enable_all()
            .build()?;
        let tasks = stages.iter().map(|stage| (stage.position, stage.tasks.clone())).collect();
        let starting = runtime.spawn(Scheduler::submit(skeleton::of(stages), tasks, executors));
        let runtime = OwnRuntime(Some(runtime));
        Ok(Scheduler { _runtime: runtime, ..starting.await?? })
    }

    async fn submit(
        skeleton: Arc<dyn ExecutionPlan>,
        tasks: TasksByStage,
        executors: Vec<ExecutorInfo>,
    ) -> Result<Scheduler> {
        const NEVER_SECONDS: u64 = 365 * 24 * 3600;
        let config = SchedulerConfig {
            scheduling_policy: TaskSchedulingPolicy::PushStaged,
            task_distribution: TaskDistributionPolicy::RoundRobin,
            executor_timeout_seconds: NEVER_SECONDS,
            expire_dead_executor_interval_seconds: NEVER_SECONDS,
            // Its clean-up dials executors directly, in plain text; we clean up ourselves.
            override_create_grpc_client_endpoint: Some(Arc::new(|_| {
                Err("the scheduler opens no socket".into())
            })),
            ..SchedulerConfig::default()
        };
        let session = |config| Ok(SessionStateBuilder::new().with_config(config).build());
        let cluster =
            BallistaCluster::new_memory("driver", Arc::new(session), Arc::new(SessionConfig::new));
        let codec = BallistaCodec::new(
            Arc::new(BallistaLogicalExtensionCodec::default()),
            Arc::new(SkeletonCodec),
        );
        let (launched, assignments) = mpsc::unbounded_channel();
        let mut server = SchedulerServer::new_with_task_launcher(
            "driver".to_owned(),
            cluster.clone(),
            codec,
            Arc::new(config),
            Arc::new(NoopMetricsCollector::default()),
            Arc::new(Launcher { launched, tasks }),
        );
        server.init().await?;
        let (subscriber, statuses) = mpsc::channel(64);
        let scheduler =
            Scheduler { server, cluster, assignments, statuses, _runtime: OwnRuntime(None) };
        for executor in &executors {
            scheduler.add_executor(executor).await?;
        }
        let config = SessionConfig::new()
            .with_option_extension(BallistaConfig::default())
            .set_str("ballista.scheduler.max_partitions_per_task", "1");
        let context = Arc::new(SessionContext::new_with_state(session(config)?));
        scheduler.server.submit_physical_plan("query", context, skeleton, Some(subscriber)).await?;
        Ok(scheduler)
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

    /// The next task to run, or `None` once all have succeeded. Safe to cancel.
    pub async fn next(&mut self) -> Result<Option<Assignment>> {
        loop {
            tokio::select! {
                Some(assignment) = self.assignments.recv() => return assignment.map(Some),
                status = self.statuses.recv() => match status.context("the scheduler stopped")?.status {
                    Some(job_status::Status::Successful(_)) => return Ok(None),
                    Some(job_status::Status::Failed(failed)) => bail!("the scheduler failed: {}", failed.error),
                    _ => {}
                },
            }
        }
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

/// For each stage as Ballista numbers them: its position in the query, and its pending tasks.
type TasksByStage = Vec<(usize, Vec<usize>)>;

struct Launcher {
    launched: mpsc::UnboundedSender<Result<Assignment>>,
    tasks: TasksByStage,
}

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
            let _ = self.launched.send(assignment(&executor.id, task, &self.tasks));
        }
        Ok(HashSet::new())
    }
}

fn assignment(
    executor: &str,
    task: MultiTaskDefinition,
    tasks: &TasksByStage,
) -> Result<Assignment> {
    let [id] = &task.task_ids[..] else { bail!("the scheduler packed several tasks into one") };
    let [partition] = id.global_output_partition_ids[..] else {
        bail!("the scheduler gave a task several partitions")
    };
    let success = SuccessfulTask { executor_id: executor.to_owned(), ..SuccessfulTask::default() };
    let (stage, pending) = &tasks[skeleton::stage_in(&task.plan)?];
    Ok(Assignment {
        executor: executor.to_owned(),
        stage: *stage,
        partition: pending[partition as usize],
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
