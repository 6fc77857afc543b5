//! Ballista's `DistributionPolicy`: which of the tasks that can run goes to which free core.
//!
//! A core gets a task whose blocks are on its machine if one is left, and otherwise any task. No
//! core is kept idle for the sake of locality.

use std::collections::{HashMap, HashSet, VecDeque};
use std::fmt;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use async_trait::async_trait;
use ballista_core::JobId;
use ballista_core::serde::protobuf::{AvailableVcores, SuccessfulTask, TaskStatus, task_status};
use ballista_scheduler::cluster::{BoundTask, DistributionPolicy};
use ballista_scheduler::state::execution_graph::create_task_info;
use ballista_scheduler::state::execution_stage::RunningStage;
use ballista_scheduler::state::task_manager::JobInfoCache;
use lacrime_history::event::ExecutorInfo;
use tokio::sync::mpsc;

use super::Pool;
use super::locality::Preferences;
use super::scheduler::Assignment;

/// The tasks of one stage that have not been given out. They are named by their position in `tasks`.
pub struct TaskQueue {
    stage: u32,
    tasks: Vec<usize>,
    is_taken: Vec<bool>,
    preferences: Preferences,
    /// The tasks that prefer each DataNode. One that is taken is passed over when it comes up.
    by_node: Vec<VecDeque<u32>>,
    /// The DataNodes on each host that has been asked about.
    by_host: HashMap<String, Vec<u32>>,
    /// Every task, starting with those that no executor has the blocks of. None until it is needed.
    any: Option<VecDeque<u32>>,
}

impl TaskQueue {
    pub fn new(stage: u32, tasks: Vec<usize>, preferences: Preferences) -> TaskQueue {
        let mut by_node = vec![VecDeque::new(); preferences.nodes.len()];
        for (task, nodes) in (0..).zip(&preferences.by_task) {
            nodes.iter().flatten().for_each(|node| by_node[*node as usize].push_back(task));
        }
        let (is_taken, by_host) = (vec![false; tasks.len()], HashMap::new());
        TaskQueue { stage, tasks, is_taken, preferences, by_node, by_host, any: None }
    }

    fn nodes_on(&mut self, host: &str) -> Vec<u32> {
        let nodes = (0..).zip(&self.preferences.nodes);
        let find = || nodes.filter(|(_, node)| node.is_on(host)).map(|(at, _)| at).collect();
        self.by_host.entry(host.to_owned()).or_insert_with(find).clone()
    }

    fn preferred(&self, task: usize) -> impl Iterator<Item = u32> {
        self.preferences.by_task.get(task).into_iter().flatten().flatten().copied()
    }

    fn take_local(&mut self, host: &str) -> Option<usize> {
        let mut nodes = self.nodes_on(host).into_iter();
        nodes.find_map(|node| take_first(&mut self.by_node[node as usize], &mut self.is_taken))
    }

    /// `hosts` are those of all executors.
    fn take_any<'a>(&mut self, hosts: impl Iterator<Item = &'a String>) -> Option<usize> {
        let any = self.any.take().unwrap_or_else(|| {
            let served: HashSet<u32> = hosts.flat_map(|host| self.nodes_on(host)).collect();
            let is_served =
                |task: &u32| self.preferred(*task as usize).any(|at| served.contains(&at));
            let (served, unserved): (Vec<u32>, Vec<u32>) =
                (0..self.tasks.len() as u32).partition(is_served);
            [unserved, served].concat().into()
        });
        take_first(self.any.insert(any), &mut self.is_taken)
    }

    fn assignment(&self, task: usize, executor: String, receipt: TaskStatus) -> Assignment {
        let node = |at: u32| Arc::clone(&self.preferences.nodes[at as usize]);
        let preferred = self.preferred(task).map(node).collect();
        Assignment { executor, stage: self.stage, partition: self.tasks[task], preferred, receipt }
    }
}

fn take_first(queue: &mut VecDeque<u32>, is_taken: &mut [bool]) -> Option<usize> {
    let mut tasks = std::iter::from_fn(|| queue.pop_front().map(|task| task as usize));
    tasks.find(|task| !std::mem::replace(&mut is_taken[*task], true))
}

pub struct Placement {
    pool: Pool,
    assignments: mpsc::UnboundedSender<Assignment>,
    /// How many tasks could run and have no core.
    backlog: Arc<AtomicUsize>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// In the order of submission. A queue's position is the name of its job in Ballista.
    queues: Vec<TaskQueue>,
    /// By executor.
    hosts: HashMap<String, String>,
}

impl Placement {
    pub fn new(
        pool: Pool,
        backlog: Arc<AtomicUsize>,
        assignments: mpsc::UnboundedSender<Assignment>,
    ) -> Placement {
        Placement { pool, assignments, backlog, state: Mutex::default() }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn add_executor(&self, executor: &ExecutorInfo) {
        self.state().hosts.insert(executor.id.clone(), executor.host.clone());
    }

    /// Gives the name under which the stage's job must be submitted.
    pub fn add_stage(&self, queue: TaskQueue) -> String {
        self.backlog.fetch_add(queue.tasks.len(), Ordering::Relaxed);
        let queues = &mut self.state().queues;
        queues.push(queue);
        (queues.len() - 1).to_string()
    }

    /// Goes round the executors one core at a time, so that a few tasks are spread over them all.
    fn fill(
        &self,
        queue: usize,
        job: &JobId,
        stage: &mut RunningStage,
        cores: &mut [&mut AvailableVcores],
    ) {
        let State { queues, hosts } = &mut *self.state();
        let queue = &mut queues[queue];
        for only_local in [true, false] {
            let mut has_bound = true;
            while std::mem::take(&mut has_bound) {
                for free in cores.iter_mut().filter(|free| free.vcores > 0) {
                    let task = match only_local {
                        true => queue.take_local(&hosts[&free.executor_id]),
                        false => queue.take_any(hosts.values()),
                    };
                    let Some(task) = task else { continue };
                    let receipt = bind(job, stage, task, free);
                    self.backlog.fetch_sub(1, Ordering::Relaxed);
                    // No one listens once the attempt is abandoned.
                    let _ = self.assignments.send(queue.assignment(
                        task,
                        free.executor_id.clone(),
                        receipt,
                    ));
                    has_bound = true;
                }
            }
        }
    }
}

/// Records in Ballista's graph that the task is running, and gives the status that will end it.
fn bind(
    job: &JobId,
    stage: &mut RunningStage,
    task: usize,
    free: &mut AvailableVcores,
) -> TaskStatus {
    // Ballista's own queue can only be taken from in order, so it serves just as a count.
    stage.pending.next_slice(1);
    let task_id = stage.task_infos.len();
    let mut info = create_task_info(free.executor_id.clone(), task_id);
    (info.global_input_partition_ids, info.vcores_consumed) = (vec![task], 1);
    stage.task_infos.push(info);
    free.vcores -= 1;
    TaskStatus {
        task_id: task_id as u32,
        job_id: job.to_string(),
        stage_id: stage.stage_id as u32,
        stage_attempt_num: stage.stage_attempt_num as u32,
        status: Some(task_status::Status::Successful(SuccessfulTask::default())),
        ..TaskStatus::default()
    }
}

impl fmt::Debug for Placement {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name())
    }
}

#[async_trait]
impl DistributionPolicy for Placement {
    /// The tasks go straight to the driver, and none is returned. Ballista would encode a plan and
    /// every setting of the session for each, which costs more than all the rest of a task's handling.
    async fn bind_tasks(
        &self,
        mut cores: Vec<&mut AvailableVcores>,
        jobs: Arc<HashMap<JobId, JobInfoCache>>,
    ) -> datafusion::error::Result<Vec<BoundTask>> {
        if self.backlog.load(Ordering::Relaxed) == 0 {
            return Ok(Vec::new());
        }
        let mut graphs = Vec::new();
        for (job, cached) in jobs.iter() {
            let graph = cached.execution_graph.write().await;
            graphs.extend(graph.job_name().parse::<usize>().ok().map(|queue| (queue, job, graph)));
        }
        graphs.sort_by_key(|(queue, ..)| *queue);
        for (queue, job, mut graph) in graphs {
            if let Some(stage) = graph.fetch_running_stage(&[]) {
                cores.retain(|free| free.vcores > 0 && !self.pool.is_returned(&free.executor_id));
                cores.sort_by_key(|free| std::cmp::Reverse(free.vcores));
                self.fill(queue, job, stage, &mut cores);
            }
        }
        Ok(Vec::new())
    }

    fn name(&self) -> &str {
        "locality"
    }
}

#[cfg(test)]
mod tests {
    use lacrime_storage::DataNode;

    use super::*;

    #[test]
    fn an_executor_takes_its_own_tasks_then_those_of_nobody_and_then_the_rest() {
        let node = |name: &str| Arc::new(DataNode { address: String::new(), name: name.into() });
        let on = |nodes: &[u32]| std::array::from_fn(|at| nodes.get(at).copied());
        let by_task = vec![on(&[1]), on(&[1, 0]), on(&[2]), on(&[0]), on(&[1])];
        let preferences = Preferences { nodes: ["a", "b", "c"].map(node).into(), by_task };
        let mut queue = TaskQueue::new(0, (0..5).collect(), preferences);
        let hosts = ["a", "b"].map(String::from);
        let next = || queue.take_local("a").or_else(|| queue.take_any(hosts.iter()));
        assert_eq!(Vec::from_iter(std::iter::from_fn(next)), [1, 3, 2, 0, 4]);
        assert_eq!(queue.take_local("b"), None);
    }
}
