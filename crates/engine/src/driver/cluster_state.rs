//! Ballista's record of the executors, without its heartbeats.
//!
//! After every task, Ballista copies the heartbeat of each executor to see which are alive
//! (`ExecutorManager::get_alive_executors`). With 1,000 executors that is most of the driver's
//! work, and it is the pool that watches them.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, OnceLock};

use async_trait::async_trait;
use ballista_core::JobId;
use ballista_core::error::Result;
use ballista_core::serde::protobuf::ExecutorHeartbeat;
use ballista_core::serde::scheduler::{ExecutorData, ExecutorMetadata};
use ballista_scheduler::cluster::memory::InMemoryClusterState;
use ballista_scheduler::cluster::{BoundTask, ClusterState, ClusterStateEventStream, ExecutorSlot};
use ballista_scheduler::config::TaskDistributionPolicy;
use ballista_scheduler::state::task_manager::JobInfoCache;

#[derive(Default)]
pub struct AllAlive {
    inner: InMemoryClusterState,
    /// Ballista binds no task unless it sees one heartbeat.
    first_executor: OnceLock<String>,
}

#[async_trait]
impl ClusterState for AllAlive {
    fn executor_heartbeats(&self) -> HashMap<String, ExecutorHeartbeat> {
        let first = self.first_executor.get().and_then(|id| self.get_executor_heartbeat(id));
        first.into_iter().map(|beat| (beat.executor_id.clone(), beat)).collect()
    }

    async fn bind_schedulable_tasks(
        &self,
        policy: TaskDistributionPolicy,
        jobs: Arc<HashMap<JobId, JobInfoCache>>,
        _alive: Option<HashSet<String>>,
    ) -> Result<Vec<BoundTask>> {
        self.inner.bind_schedulable_tasks(policy, jobs, None).await
    }

    async fn register_executor(
        &self,
        metadata: ExecutorMetadata,
        cores: ExecutorData,
    ) -> Result<()> {
        self.first_executor.get_or_init(|| metadata.id.clone());
        self.inner.register_executor(metadata, cores).await
    }

    async fn unbind_tasks(&self, slots: Vec<ExecutorSlot>) -> Result<()> {
        self.inner.unbind_tasks(slots).await
    }

    async fn save_executor_metadata(&self, metadata: ExecutorMetadata) -> Result<()> {
        self.inner.save_executor_metadata(metadata).await
    }

    async fn get_executor_metadata(&self, id: &str) -> Result<ExecutorMetadata> {
        self.inner.get_executor_metadata(id).await
    }

    async fn registered_executor_metadata(&self) -> Vec<ExecutorMetadata> {
        self.inner.registered_executor_metadata().await
    }

    async fn save_executor_heartbeat(&self, heartbeat: ExecutorHeartbeat) -> Result<()> {
        self.inner.save_executor_heartbeat(heartbeat).await
    }

    async fn remove_executor(&self, id: &str) -> Result<()> {
        self.inner.remove_executor(id).await
    }

    fn get_executor_heartbeat(&self, id: &str) -> Option<ExecutorHeartbeat> {
        self.inner.get_executor_heartbeat(id)
    }

    async fn cluster_state_events(&self) -> Result<ClusterStateEventStream> {
        self.inner.cluster_state_events().await
    }
}
