//! Keeps a run supplied with executors: asks for containers, starts them, replaces the lost.

mod readiness;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use lacrime_engine::{Credential, Listen, Pool, Scale, url_host};
use lacrime_hadoop::{
    Allocation, ContainerId, Demand, Grant, LogPlace, Resource, Scheduler, SchedulerError, Site,
};
use lacrime_history::event::ExecutorInfo;
use lacrime_spec::resources::Resources;
use lacrime_storage::BlockSpread;
use tokio::sync::{Mutex, mpsc, watch};

use super::blacklist::Blacklist;
use super::journal::Journal;
use super::places::Places;
use crate::exit::{self, Role};
use crate::logs;
use crate::order::{ClusterOrder, ExecutorOrder};
use crate::waiting::{Wait, duration};

/// YARN may grant one container for each node and heartbeat, a second apart.
const GRANT_PAUSE: Duration = Duration::from_secs(3);
/// It includes the node's first fetch of the binary.
const REGISTRATION_WAIT: Duration = Duration::from_secs(120);
/// Giving a container back hides why it ended, so YARN first gets this long to say.
const EXIT_STATUS_WAIT: Duration = Duration::from_secs(3);

pub enum Message {
    Registered(String),
    Lost {
        id: String,
        reason: String,
    },
    NotStarted {
        id: String,
        error: anyhow::Error,
    },
    Answer(Result<Allocation, SchedulerError>),
    /// A session wants these executors beside these blocks, with a fresh allowance of failures.
    Acquire(Resources, BlockSpread),
    Scale(Scale),
    /// A session has changed the Hadoop settings that its next executors get.
    Configure(Box<Site>),
    /// A session gives all its executors back, for this reason.
    Release(String),
    /// The job is over: replace nothing more.
    Close,
}

/// What the rest of the master may know.
#[derive(Debug, Clone, Default)]
pub struct View {
    /// The job should start, or will get no executor and should fail.
    pub is_ready: bool,
    /// YARN has ended this master.
    pub is_disowned: bool,
    /// An executor is lost and YARN has yet to say why.
    pub awaits_exit_status: bool,
    /// The latest executor that failed, and what became of it.
    pub last_loss: Option<(String, String)>,
    /// How many `Acquire` and `Release` messages have been handled.
    pub resizes: u64,
    pub places: HashMap<String, LogPlace>,
}

/// What all of a run's executors are started with.
pub struct LaunchConfig {
    pub resources: Resources,
    pub cluster: ClusterOrder,
    credential: Credential,
    /// The `host:port` at which they register.
    driver: String,
}

impl LaunchConfig {
    /// Opens the port at which executors join `pool`.
    pub async fn listen(
        cluster: &ClusterOrder,
        resources: Resources,
        credential: Credential,
        pool: &Pool,
        host: &str,
    ) -> Result<LaunchConfig> {
        let at = Listen { host: host.to_owned(), ports: cluster.ports.clone() };
        let driver = format!("{}:{}", url_host(host), pool.listen(&at, &credential).await?);
        Ok(LaunchConfig { resources, cluster: cluster.clone(), credential, driver })
    }
}

struct Executor {
    id: String,
    container: ContainerId,
    host: String,
    phase: Phase,
    since: Instant,
}

enum Phase {
    Starting,
    Serving,
    /// Dropped by the pool for this reason, but its container is still ours.
    Lost(String),
}

pub struct Fleet {
    launch_config: LaunchConfig,
    pool: Pool,
    journal: Arc<Journal>,
    messages: mpsc::UnboundedSender<Message>,
    view: watch::Sender<View>,
    executors: Vec<Executor>,
    started: u32,
    failures: u32,
    /// The most executors that have been wanted at once, on which the allowance of failures rests.
    most_wanted: u32,
    places: Places,
    blacklist: Blacklist,
    /// Why no more containers are asked for.
    closed: Option<String>,
    releases: Vec<ContainerId>,
    last_change: Instant,
    first_registered: Option<Instant>,
    headroom: Option<Resource>,
    /// While there is no executor at all.
    drought: Option<Wait>,
    /// Why the latest heartbeat failed.
    outage: Option<String>,
}

impl Fleet {
    pub fn new(
        launch_config: LaunchConfig,
        pool: Pool,
        journal: Arc<Journal>,
        messages: mpsc::UnboundedSender<Message>,
        view: watch::Sender<View>,
    ) -> Fleet {
        Fleet {
            most_wanted: launch_config.resources.executors,
            places: Places::new(&launch_config.cluster.input, &launch_config.cluster.racks),
            launch_config,
            pool,
            journal,
            messages,
            view,
            executors: Vec::new(),
            started: 0,
            failures: 0,
            blacklist: Blacklist::default(),
            closed: None,
            releases: Vec::new(),
            last_change: Instant::now(),
            first_registered: None,
            headroom: None,
            drought: None,
            outage: None,
        }
    }

    /// Runs until it is dropped. Heartbeats go out as tasks, so a ResourceManager that hangs
    /// holds up nothing else.
    pub async fn run(
        mut self,
        scheduler: Arc<Mutex<Scheduler>>,
        mut inbox: mpsc::UnboundedReceiver<Message>,
    ) {
        let mut heartbeat = tokio::task::JoinSet::new();
        // None while a heartbeat is out.
        let mut last_answer = None;
        let mut is_due = true;
        loop {
            if is_due {
                let (demand, scheduler, messages) =
                    (self.demand(), Arc::clone(&scheduler), self.messages.clone());
                heartbeat.try_join_next();
                heartbeat.spawn(async move {
                    let _ = messages
                        .send(Message::Answer(scheduler.lock().await.allocate(demand).await));
                });
                last_answer = None;
            }
            if let Ok(Some(message)) = tokio::time::timeout(self.interval(), inbox.recv()).await {
                if matches!(message, Message::Answer(_)) {
                    last_answer = Some(Instant::now());
                }
                self.handle(message);
            }
            self.check_deadlines();
            self.check_readiness();
            is_due = last_answer.is_some_and(|answered| answered.elapsed() >= self.interval());
        }
    }

    /// Grants and exit statuses come only in answers, so heartbeats are quick while one is due.
    fn interval(&self) -> Duration {
        Duration::from_millis(match self.missing() {
            _ if self.outage.is_some() => 500,
            1.. if self.last_change.elapsed() < GRANT_PAUSE => 10,
            0 if self.count(|phase| matches!(phase, Phase::Serving))
                == self.executors.len() as u32 =>
            {
                1000
            }
            _ => 200,
        })
    }

    fn count(&self, wanted: impl Fn(&Phase) -> bool) -> u32 {
        self.executors.iter().filter(|executor| wanted(&executor.phase)).count() as u32
    }

    fn active(&self) -> u32 {
        self.count(|phase| !matches!(phase, Phase::Lost(_)))
    }

    fn missing(&self) -> u32 {
        if self.closed.is_some() {
            0
        } else {
            self.launch_config.resources.executors.saturating_sub(self.active())
        }
    }

    fn demand(&mut self) -> Demand {
        let Resources { memory, cores, .. } = self.launch_config.resources;
        let active =
            self.executors.iter().filter(|executor| !matches!(executor.phase, Phase::Lost(_)));
        let held: Vec<&str> = active.map(|executor| executor.host.as_str()).collect();
        Demand {
            missing: self.missing(),
            places: self.places.asks(self.missing(), &held),
            size: Resource { mebibytes: memory.mebibytes(), cores },
            releases: std::mem::take(&mut self.releases),
            blacklist: self.blacklist.hosts(self.missing() > 0),
            progress: self.journal.status().1,
        }
    }

    fn handle(&mut self, message: Message) {
        match message {
            Message::Registered(id) => {
                self.first_registered.get_or_insert_with(Instant::now);
                self.enter(&id, Phase::Serving);
            }
            Message::Lost { id, reason } => {
                self.last_change = Instant::now();
                self.enter(&id, Phase::Lost(reason));
            }
            Message::NotStarted { id, error } => {
                self.retire(&id, &format!("could not be started: {error:#}"), true)
            }
            Message::Answer(Ok(allocation)) => self.accept(allocation),
            Message::Answer(Err(error)) => self.miss(&error),
            Message::Acquire(resources, input) => {
                self.places = Places::new(&input, &self.launch_config.cluster.racks);
                self.resize(resources);
            }
            Message::Scale(scale) => self.scale(scale),
            Message::Configure(site) => self.launch_config.cluster.site = *site,
            Message::Release(reason) => {
                for executor in std::mem::take(&mut self.executors) {
                    self.releases.push(executor.container);
                    self.pool.lose(&executor.id, &reason);
                }
                self.journal.note(&format!("the executors are given back: {reason}"));
                self.resize(Resources { executors: 0, ..self.launch_config.resources });
            }
            Message::Close => self.closed = Some("the job is over".to_owned()),
        }
    }

    fn resize(&mut self, resources: Resources) {
        (self.launch_config.resources, self.most_wanted) = (resources, resources.executors);
        (self.failures, self.closed, self.drought, self.first_registered) = (0, None, None, None);
        self.last_change = Instant::now();
        self.pool.resume();
        self.view.send_modify(|view| (view.is_ready, view.resizes) = (false, view.resizes + 1));
    }

    fn scale(&mut self, Scale { executors, returned, input }: Scale) {
        for idle in self.executors.extract_if(.., |executor| returned.contains(&executor.id)) {
            self.releases.push(idle.container);
            self.pool.lose(&idle.id, "it was idle");
            self.journal.note(&format!("executor {} is idle, and is given back", idle.id));
        }
        if executors > self.launch_config.resources.executors {
            self.journal.note(&format!("tasks are waiting, so {executors} executors are wanted"));
            self.places = Places::new(&input, &self.launch_config.cluster.racks);
            (self.last_change, self.drought) = (Instant::now(), None);
        }
        self.launch_config.resources.executors = executors;
        self.most_wanted = self.most_wanted.max(executors);
    }

    fn enter(&mut self, id: &str, phase: Phase) {
        if let Some(executor) = self.executors.iter_mut().find(|executor| executor.id == id) {
            (executor.phase, executor.since) = (phase, Instant::now());
        }
    }

    fn accept(&mut self, allocation: Allocation) {
        if self.outage.take().is_some() {
            self.journal.warn("the master has reached a ResourceManager again");
        }
        self.headroom = allocation.headroom;
        for status in allocation.completed {
            let Some(executor) =
                self.executors.iter().find(|executor| executor.container == status.id)
            else {
                continue;
            };
            let fate = match (&executor.phase, status.exit_status) {
                // An executor that the pool drops leaves quietly.
                (Phase::Lost(reason), 0) => format!("was dropped: {reason}"),
                (_, code) => exit::explain(Role::Executor, code, &status.diagnostics),
            };
            if status.exit_status == exit::DISKS_FAILED {
                self.blacklist.note_fault(&executor.host, true);
            }
            self.retire(&executor.id.clone(), &fate, !exit::is_blameless(status.exit_status));
        }
        for grant in allocation.granted {
            match self.missing() {
                0 => self.releases.push(grant.container.id),
                _ => self.start(grant),
            }
        }
    }

    fn miss(&mut self, error: &SchedulerError) {
        match error {
            SchedulerError::Disowned(_) => {
                self.journal.note(&error.to_string());
                self.view.send_modify(|view| view.is_disowned = true);
            }
            SchedulerError::Refused(_) => self.closed = Some(error.to_string()),
            SchedulerError::Unavailable(_) if self.outage.is_none() => {
                self.journal.warn(&format!(
                    "the ResourceManager is gone or has restarted ({error}); the job goes on"
                ));
            }
            SchedulerError::Unavailable(_) => {}
        }
        self.outage = Some(error.to_string());
    }

    fn start(&mut self, grant: Grant) {
        self.started += 1;
        self.last_change = Instant::now();
        let (id, container, launch_config) =
            (self.started.to_string(), &grant.container, &self.launch_config);
        let place = LogPlace {
            container: container.id.to_string(),
            node: container.node_web_address.clone(),
        };
        self.journal.note(&logs::announcement(&id, &place));
        // By default YARN grants memory rounded up, and one core whatever was asked.
        let (cores, memory_bytes) = (launch_config.resources.cores, container.size.mebibytes << 20);
        self.pool.expect(ExecutorInfo {
            id: id.clone(),
            host: container.node.host.clone(),
            cores,
            memory_bytes,
            log_urls: ["stdout", "stderr"]
                .map(|file| (file.to_owned(), place.page(&launch_config.cluster.site, file)))
                .into(),
        });
        self.view.send_modify(|view| drop(view.places.insert(id.clone(), place)));
        self.executors.push(Executor {
            id: id.clone(),
            container: container.id,
            host: container.node.host.clone(),
            phase: Phase::Starting,
            since: Instant::now(),
        });

        let (driver, site, ports) = (
            launch_config.driver.clone(),
            launch_config.cluster.site.clone(),
            launch_config.cluster.ports.clone(),
        );
        let order = ExecutorOrder { id: id.clone(), cores, memory_bytes, driver, site, ports };
        let (launch, messages) = (
            order.launch(&launch_config.cluster.binary, &launch_config.credential),
            self.messages.clone(),
        );
        tokio::spawn(async move {
            if let Err(error) = async { launch?.start(&grant).await }.await {
                let _ = messages.send(Message::NotStarted { id, error });
            }
        });
    }

    /// Gives up an executor's container, which kills whatever still runs there.
    fn retire(&mut self, id: &str, fate: &str, is_failure: bool) {
        let Some(index) = self.executors.iter().position(|executor| executor.id == id) else {
            return;
        };
        let executor = self.executors.remove(index);
        self.releases.push(executor.container);
        if is_failure {
            self.blacklist.note_fault(&executor.host, matches!(executor.phase, Phase::Starting));
        }
        self.last_change = Instant::now();
        let loss = format!("executor {id} {fate}");
        self.pool.lose(id, &loss);
        self.failures += u32::from(is_failure);
        // As Spark's default.
        if self.closed.is_none() && self.failures >= (2 * self.most_wanted).max(3) {
            self.closed =
                Some(format!("executors failed {} times, so no more are started", self.failures));
        }
        self.journal.warn(&if self.closed.is_none() {
            format!("{loss}; replacing it")
        } else {
            loss.clone()
        });
        self.view.send_modify(|view| view.last_loss = Some((id.to_owned(), loss)));
    }

    fn check_deadlines(&mut self) {
        let registration_wait = REGISTRATION_WAIT.min(self.launch_config.cluster.timeout);
        let overdue = |executor: &Executor| {
            let fate = match &executor.phase {
                Phase::Starting if executor.since.elapsed() > registration_wait => format!(
                    "did not reach the master at {} in {}; check that the nodes can connect to each \
                     other, and set `yarn.ports` in the profile if a firewall parts them",
                    self.launch_config.driver,
                    duration(registration_wait)
                ),
                Phase::Lost(reason) if executor.since.elapsed() > EXIT_STATUS_WAIT => {
                    format!("is frozen, or its node is lost ({reason})")
                }
                _ => return None,
            };
            Some((executor.id.clone(), fate))
        };
        for (id, fate) in self.executors.iter().filter_map(overdue).collect::<Vec<_>>() {
            self.retire(&id, &fate, true);
        }
        let awaits = self.active() < self.executors.len() as u32;
        self.view.send_if_modified(|view| {
            std::mem::replace(&mut view.awaits_exit_status, awaits) != awaits
        });
    }
}
