//! Ballista's scheduler, for one attempt at one query.
//!
//! It is given the stages as opaque nodes. Its planner rewrites the joins, unions and limits
//! that it recognises, which would undo hints and, for some outer joins, change the rows.
//! It hears only of successes, because its recovery from a failure can hang or double rows.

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
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion_proto::protobuf::{LogicalPlanNode, PhysicalPlanNode};
use lacrime_history::event::ExecutorInfo;
use tokio::sync::mpsc;

use super::skeleton::{self, SkeletonCodec};
use crate::planning::Stage;

/// A task that the scheduler wants run.
pub struct Assignment {
    pub executor: String,
    /// The position of its stage in the query.
    pub stage: usize,
    pub partition: usize,
    receipt: TaskStatus,
}

pub struct Scheduler {
    server: SchedulerServer<LogicalPlanNode, PhysicalPlanNode>,
    cluster: BallistaCluster,
    assignments: mpsc::UnboundedReceiver<Result<Assignment>>,
    statuses: mpsc::Receiver<JobStatus>,
}

impl Scheduler {
    pub async fn start(stages: &[Stage], executors: &[ExecutorInfo]) -> Result<Scheduler> {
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
            Arc::new(Launcher(launched)),
        );
        server.init().await?;
        let (subscriber, statuses) = mpsc::channel(64);
        let scheduler = Scheduler { server, cluster, assignments, statuses };
        for executor in executors {
            scheduler.add_executor(executor).await?;
        }
        let config = SessionConfig::new()
            .with_option_extension(BallistaConfig::default())
            .set_str("ballista.scheduler.max_partitions_per_task", "1");
        let context = Arc::new(SessionContext::new_with_state(session(config)?));
        scheduler
            .server
            .submit_physical_plan("query", context, skeleton::of(stages), Some(subscriber))
            .await?;
        Ok(scheduler)
    }

    /// It is offered tasks from the next success on.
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

struct Launcher(mpsc::UnboundedSender<Result<Assignment>>);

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
            let _ = self.0.send(assignment(&executor.id, task));
        }
        Ok(HashSet::new())
    }
}

fn assignment(executor: &str, task: MultiTaskDefinition) -> Result<Assignment> {
    let [id] = &task.task_ids[..] else { bail!("the scheduler packed several tasks into one") };
    let [partition] = id.global_output_partition_ids[..] else {
        bail!("the scheduler gave a task several partitions")
    };
    let success = SuccessfulTask { executor_id: executor.to_owned(), ..SuccessfulTask::default() };
    Ok(Assignment {
        executor: executor.to_owned(),
        stage: skeleton::stage_in(&task.plan)?,
        partition: partition as usize,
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
