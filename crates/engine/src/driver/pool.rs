//! The executors of a run. They outlive any one query.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use lacrime_base::units::now_millis;
use lacrime_history::event::{Event, ExecutorInfo, Listener};
use lacrime_spec::resources::Resources;
use lacrime_storage::{BlockSpread, Storage};
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use crate::Extensions;
use crate::executor::{Executor, ExecutorOptions, TaskOrder, TaskResult};
use crate::remote::{self, Credential, Listen, RemoteExecutor};

pub enum Link {
    Embedded(Executor),
    Remote(RemoteExecutor),
}

pub struct Member {
    pub info: ExecutorInfo,
    link: Link,
    pub lost: CancellationToken,
    usage: Mutex<Usage>,
}

struct Usage {
    running: usize,
    /// When its latest task ended, or else when it joined.
    last_busy: Instant,
    /// The stages of which it holds rows that have not been discarded.
    held: HashSet<u32>,
}

/// Counts as a running task until it is dropped, which also happens when the task is cancelled.
struct RunningTask<'a>(&'a Member);

impl Drop for RunningTask<'_> {
    fn drop(&mut self) {
        let mut usage = locked(&self.0.usage);
        (usage.running, usage.last_busy) = (usage.running - 1, Instant::now());
    }
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Member {
    /// An `Err` means that the executor did not answer.
    pub async fn run(&self, order: TaskOrder) -> Result<TaskResult> {
        locked(&self.usage).running += 1;
        let (_running, stage) = (RunningTask(self), order.stage);
        let result = match &self.link {
            Link::Embedded(executor) => executor.run(order).await,
            Link::Remote(executor) => executor.run(order).await?,
        };
        if result.as_ref().is_ok_and(|output| output.partitions.iter().any(|part| part.rows > 0)) {
            locked(&self.usage).held.insert(stage);
        }
        Ok(result)
    }

    pub fn discard(&self, stages: &[u32]) {
        locked(&self.usage).held.retain(|stage| !stages.contains(stage));
        match &self.link {
            Link::Embedded(executor) => executor.discard(stages),
            Link::Remote(executor) => executor.discard(stages),
        }
    }

    /// How long it has run no task, and whether it holds rows. `None` while it runs one.
    pub fn idleness(&self) -> Option<(Duration, bool)> {
        let usage = locked(&self.usage);
        (usage.running == 0).then(|| (usage.last_busy.elapsed(), !usage.held.is_empty()))
    }
}

#[derive(Default)]
pub struct Members {
    expected: HashMap<String, ExecutorInfo>,
    pub alive: Vec<Arc<Member>>,
    /// The reason for each loss, by executor.
    pub lost: HashMap<String, String>,
    /// Those of the lost that were given back idle, so that no query has to make up for them.
    pub returned: HashSet<String>,
    pub given_up: Option<String>,
    pub credential: Option<Credential>,
}

/// What the schedulers want of the pool.
#[derive(Default)]
struct Demand {
    backlogs: Vec<Arc<AtomicUsize>>,
    /// Where the blocks are that the latest query reads.
    input: BlockSpread,
}

/// One scheduler's count of the tasks that wait for a core. It counts until this is dropped.
pub struct Backlog {
    count: Arc<AtomicUsize>,
    demand: Arc<Mutex<Demand>>,
}

impl Backlog {
    pub fn count(&self) -> Arc<AtomicUsize> {
        Arc::clone(&self.count)
    }
}

impl Drop for Backlog {
    fn drop(&mut self) {
        locked(&self.demand).backlogs.retain(|count| !Arc::ptr_eq(count, &self.count));
    }
}

#[derive(Clone)]
pub struct Pool {
    members: Arc<watch::Sender<Members>>,
    demand: Arc<Mutex<Demand>>,
    listener: Listener,
    storage: Option<Storage>,
}

impl Pool {
    /// `listener` hears of each executor that is added or removed.
    pub fn new(listener: Listener) -> Pool {
        Pool { members: Arc::default(), demand: Arc::default(), listener, storage: None }
    }

    /// Places tasks on the machines that hold their blocks, which it asks `storage` about.
    pub fn with_locality(self, storage: &Storage) -> Pool {
        Pool { storage: Some(storage.clone()), ..self }
    }

    /// Executors in this process, which open no socket.
    pub fn embedded(
        resources: Resources,
        storage: &Storage,
        extensions: &'static dyn Extensions,
        listener: Listener,
    ) -> Result<Pool> {
        let pool = Pool::new(listener);
        for number in 1..=resources.executors {
            let (id, cores, memory_bytes) =
                (number.to_string(), resources.cores, resources.memory.0);
            let info = ExecutorInfo {
                id: id.clone(),
                host: "localhost".into(),
                cores,
                memory_bytes,
                log_urls: BTreeMap::new(),
            };
            let local_folders = vec![std::env::temp_dir()];
            let options = ExecutorOptions {
                id,
                cores,
                memory_bytes,
                local_folders,
                storage: storage.clone(),
                extensions,
            };
            pool.expect(info);
            pool.admit(&number.to_string(), Link::Embedded(Executor::new(options, None)?))?;
        }
        pool.give_up("an embedded executor is not replaced");
        Ok(pool)
    }

    /// Opens the port at which executors register, and gives its number.
    pub async fn listen(&self, at: &Listen, credential: &Credential) -> Result<u16> {
        self.members.send_modify(|members| members.credential = Some(credential.clone()));
        remote::serve_driver(self.clone(), at, credential).await
    }

    /// A pool for executors that have registered with another process. Each is added by `connect`.
    pub fn mirror(credential: &Credential, listener: Listener) -> Pool {
        let pool = Pool::new(listener);
        pool.members.send_modify(|members| members.credential = Some(credential.clone()));
        pool
    }

    pub async fn connect(&self, executor: ExecutorInfo, authority: &str) -> Result<()> {
        let credential = self.members.borrow().credential.clone();
        let credential = credential.ok_or_else(|| anyhow!("this pool has no credential"))?;
        let link = Link::Remote(RemoteExecutor::connect(authority, &credential).await?);
        let id = executor.id.clone();
        self.expect(executor);
        self.admit(&id, link).map(drop)
    }

    /// The live executors of other processes, each with its `host:port`.
    pub fn addresses(&self) -> Vec<(ExecutorInfo, String)> {
        let address = |member: &Arc<Member>| match &member.link {
            Link::Remote(executor) => Some((member.info.clone(), executor.authority.clone())),
            Link::Embedded(_) => None,
        };
        self.members.borrow().alive.iter().filter_map(address).collect()
    }

    /// The reason for each loss so far, by executor.
    pub fn losses(&self) -> BTreeMap<String, String> {
        self.members.borrow().lost.clone().into_iter().collect()
    }

    pub fn given_up(&self) -> Option<String> {
        self.members.borrow().given_up.clone()
    }

    /// Undoes `give_up`: executors are on their way again.
    pub fn resume(&self) {
        self.members.send_if_modified(|members| members.given_up.take().is_some());
    }

    /// Waits for the next change to the pool.
    pub async fn changed(&self) {
        // The sender is ours, so the wait cannot fail.
        let _ = self.watch().changed().await;
    }

    /// Only an executor that is expected may register, and only once.
    pub fn expect(&self, executor: ExecutorInfo) {
        self.members
            .send_modify(|members| drop(members.expected.insert(executor.id.clone(), executor)));
    }

    pub(crate) fn admit(&self, id: &str, link: Link) -> Result<CancellationToken> {
        let mut info = None;
        self.members.send_modify(|members| info = members.expected.remove(id));
        let info = info.ok_or_else(|| anyhow!("no executor {id} is expected"))?;
        (self.listener)(&Event::ExecutorAdded { time: now_millis(), executor: info.clone() });
        let lost = CancellationToken::new();
        let usage = Usage { running: 0, last_busy: Instant::now(), held: HashSet::new() };
        let member = Member { info, link, lost: lost.clone(), usage: Mutex::new(usage) };
        self.members.send_modify(|members| members.alive.push(Arc::new(member)));
        Ok(lost)
    }

    pub fn alive(&self) -> Vec<String> {
        self.members.borrow().alive.iter().map(|member| member.info.id.clone()).collect()
    }

    pub async fn wait_for(&self, count: usize) {
        // The sender is ours, so the wait cannot fail.
        let _ = self.watch().wait_for(|members| members.alive.len() >= count).await;
    }

    /// Drops an executor; a query that relied on it repeats what it had done. A second call does nothing.
    pub fn lose(&self, id: &str, reason: &str) {
        let mut removed = None;
        self.members.send_modify(|members| {
            members.expected.remove(id);
            members.lost.entry(id.to_owned()).or_insert_with(|| reason.to_owned());
            removed = members.alive.extract_if(.., |member| member.info.id == id).next();
        });
        if let Some(member) = removed {
            member.lost.cancel();
            (self.listener)(&Event::ExecutorRemoved {
                time: now_millis(),
                id: id.to_owned(),
                reason: reason.to_owned(),
            });
        }
    }

    /// Drops an executor that runs no task and holds nothing that a running query needs.
    pub(super) fn give_back(&self, id: &str, reason: &str) {
        self.members.send_modify(|members| members.returned.extend([id.to_owned()]));
        self.lose(id, reason);
    }

    pub(super) fn is_returned(&self, id: &str) -> bool {
        self.members.borrow().returned.contains(id)
    }

    pub(super) fn storage(&self) -> Option<&Storage> {
        self.storage.as_ref()
    }

    pub(super) fn new_backlog(&self) -> Backlog {
        let backlog = Backlog { count: Arc::default(), demand: Arc::clone(&self.demand) };
        locked(&self.demand).backlogs.push(backlog.count());
        backlog
    }

    pub(super) fn waiting_tasks(&self) -> usize {
        locked(&self.demand).backlogs.iter().map(|count| count.load(Ordering::Relaxed)).sum()
    }

    pub(super) fn running_tasks(&self) -> usize {
        self.members.borrow().alive.iter().map(|member| locked(&member.usage).running).sum()
    }

    pub(super) fn note_input(&self, input: BlockSpread) {
        locked(&self.demand).input = input;
    }

    pub(super) fn input(&self) -> BlockSpread {
        locked(&self.demand).input.clone()
    }

    /// No executor will come any more: a query that has none fails with `reason`.
    pub fn give_up(&self, reason: &str) {
        self.members.send_modify(|members| members.given_up = Some(reason.to_owned()));
    }

    /// Waits until one of these executors is lost, and gives its id.
    pub(super) async fn first_lost(&self, ids: &BTreeSet<String>) -> Option<String> {
        let lost =
            |members: &Members| ids.iter().find(|id| members.lost.contains_key(*id)).cloned();
        let mut watch = self.watch();
        let members = watch.wait_for(|members| lost(members).is_some()).await.ok()?;
        lost(&members)
    }

    pub(super) fn watch(&self) -> watch::Receiver<Members> {
        self.members.subscribe()
    }
}
