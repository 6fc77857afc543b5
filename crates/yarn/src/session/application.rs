//! The client's hold on a running session: a pool that mirrors the master's executors.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use async_trait::async_trait;
use lacrime_base::error::until_stopped;
use lacrime_base::{Fact, Progress};
use lacrime_engine::{Allocator, ControlClient, Credential, Pool};
use lacrime_hadoop::ApplicationId;
use lacrime_history::Ending;
use lacrime_history::event::{Event, Listener};
use lacrime_session::cluster::{Application, Busy, EventLog, Launch};
use lacrime_storage::Location;
use tokio::sync::{Mutex, watch};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::protocol::{Call, Roster, SILENCE, Verdict};
use crate::Cluster;
use crate::waiting::duration;

/// How long the client waits for YARN to know that the application has ended.
const END_WAIT: Duration = Duration::from_secs(5);
const END_POLL: Duration = Duration::from_millis(10);

pub async fn connect(address: &str, credential: &Credential) -> Result<ControlClient> {
    ControlClient::connect(address, credential, SILENCE).await.with_context(|| {
        format!(
            "this machine cannot reach the master at {address}. A session connects to the nodes: \
             open the ports of `yarn.ports` in the profile, or use --deploy-mode cluster"
        )
    })
}

pub struct YarnApplication {
    name: String,
    log: EventLog,
    link: Arc<Link>,
    /// Ending these ends the open call by which the master knows that the client lives.
    background: Mutex<JoinSet<()>>,
}

/// What a client knows once it has reached the master.
pub struct Attachment {
    pub cluster: Arc<Cluster>,
    pub id: ApplicationId,
    pub master: ControlClient,
    pub launch: Launch,
    pub progress: Arc<dyn Progress>,
    /// Whether the master has started this client. It then has no executors yet, and it outlives
    /// the client.
    pub is_in_master: bool,
    /// The Hadoop properties with which the master starts executors.
    pub properties: HashMap<String, String>,
}

struct Link {
    cluster: Arc<Cluster>,
    id: ApplicationId,
    master: ControlClient,
    launch: Launch,
    progress: Arc<dyn Progress>,
    is_in_master: bool,
    pool: Pool,
    listener: Listener,
    /// The latest roster that the pool has been brought in line with, or why the master is gone.
    mirrored: watch::Sender<Result<Roster, String>>,
    /// The number of running actions.
    actions: watch::Sender<usize>,
    /// Whether the executors have been given back. It is locked while that changes.
    is_released: Mutex<bool>,
    allocator: Mutex<Allocator>,
    properties: Mutex<HashMap<String, String>>,
}

impl YarnApplication {
    pub fn attach(
        attachment: Attachment,
        credential: &Credential,
        log: EventLog,
    ) -> Arc<dyn Application> {
        let Attachment { cluster, id, master, launch, progress, is_in_master, properties } =
            attachment;
        let (record, reporter, runtime) =
            (log.listener(), master.clone(), tokio::runtime::Handle::current());
        let report_losses: Listener = Arc::new(move |event| {
            record(event);
            if let Event::ExecutorRemoved { id, reason, .. } = event {
                // The master ignores a loss that it knows of already.
                let (master, loss) =
                    (reporter.clone(), Call::Lose { id: id.clone(), reason: reason.clone() });
                runtime.spawn(async move { master.call::<Roster>(&loss).await });
            }
        });
        let pool = Pool::mirror(credential, report_losses).with_locality(&cluster.storage);
        let link = Arc::new(Link {
            cluster,
            id,
            master,
            is_in_master,
            is_released: Mutex::new(is_in_master),
            allocator: Mutex::new(Allocator::new(launch.allocation, launch.resources)),
            properties: Mutex::new(properties),
            launch,
            pool,
            listener: log.listener(),
            progress,
            mirrored: watch::Sender::new(Ok(Roster::default())),
            actions: watch::Sender::new(0),
        });
        let mut background = JoinSet::new();
        background.spawn(Arc::clone(&link).follow_master());
        match link.launch.allocation.is_enabled {
            true => background.spawn(Arc::clone(&link).allocate_dynamically()),
            false => background.spawn(Arc::clone(&link).release_when_idle()),
        };
        Arc::new(YarnApplication {
            name: id.to_string(),
            log,
            link,
            background: Mutex::new(background),
        })
    }
}

impl Link {
    async fn follow_master(self: Arc<Self>) {
        let error = tokio::select! {
            Err(error) = self.master.call::<Roster>(&Call::Attach) => error,
            Err(error) = self.mirror_executors() => error,
        };
        let reason = self.explain_end(&error).await;
        self.pool.give_up(&reason);
        self.pool.alive().iter().for_each(|id| self.pool.lose(id, &reason));
        let _ = self.mirrored.send_replace(Err(reason));
    }

    /// Runs until the master stops answering.
    async fn mirror_executors(&self) -> Result<()> {
        let (mut known, mut warnings_shown, mut tried) =
            (Roster::default().fingerprint(), 0, HashSet::new());
        loop {
            let roster: Roster = self.master.call(&Call::Watch { known }).await?;
            known = roster.fingerprint();
            roster.warnings.iter().skip(warnings_shown).for_each(|warning| self.warn(warning));
            warnings_shown = roster.warnings.len();
            if let Some(reason) = &roster.shortage {
                self.progress.record(Fact::TooFewExecutors(reason.clone()));
            }
            roster.lost.iter().for_each(|(id, reason)| self.pool.lose(id, reason));
            let new = roster.alive.iter().filter(|(executor, _)| tried.insert(executor.id.clone()));
            let connections: Vec<_> = new
                .map(|(executor, address)| async move {
                    if let Err(error) = self.pool.connect(executor.clone(), address).await {
                        let (id, reason) = (executor.id.clone(), format!("{error:#}"));
                        self.warn(&reason);
                        self.master.call::<Roster>(&Call::Lose { id, reason }).await?;
                    }
                    anyhow::Ok(())
                })
                .collect();
            futures::future::try_join_all(connections).await?;
            match &roster.given_up {
                Some(reason) => self.pool.give_up(reason),
                None => self.pool.resume(),
            }
            let _ = self.mirrored.send_replace(Ok(roster));
        }
    }

    fn warn(&self, message: &str) {
        self.progress.warn(message);
        (self.listener)(&Event::Warning { message: message.to_owned() });
    }

    async fn explain_end(&self, error: &anyhow::Error) -> String {
        let cause = self.wait_for_end().await.filter(|diagnosis| !diagnosis.is_empty());
        let cause = cause.unwrap_or_else(|| format!("its master stopped answering ({error:#})"));
        format!(
            "{} has ended: {}; start a new session",
            self.id,
            cause.trim().trim_end_matches('.')
        )
    }

    /// Gives YARN's diagnosis, or `None` if it does not report an end in time.
    async fn wait_for_end(&self) -> Option<String> {
        let ended = async {
            loop {
                let application = self.cluster.manager.application(self.id).await.ok()??;
                if application.state.is_final() {
                    return Some(self.cluster.diagnosis(&application));
                }
                sleep(END_POLL).await;
            }
        };
        timeout(END_WAIT, ended).await.ok()?
    }

    async fn release_when_idle(self: Arc<Self>) {
        let mut actions = self.actions.subscribe();
        let idle_timeout = self.launch.allocation.idle_timeout();
        loop {
            if timeout(idle_timeout, actions.changed()).await.is_ok() {
                continue;
            }
            let mut is_released = self.is_released.lock().await;
            if !*is_released && *actions.borrow() == 0 {
                let reason = format!("the session was idle for {}", duration(idle_timeout));
                *is_released = self.master.call::<Roster>(&Call::Release(reason)).await.is_ok();
            }
        }
    }

    async fn allocate_dynamically(self: Arc<Self>) {
        loop {
            sleep(Allocator::INTERVAL).await;
            let mut is_released = self.is_released.lock().await;
            if *is_released && self.pool.alive().is_empty() {
                continue;
            }
            let is_busy = *self.actions.borrow() > 0;
            if let Some(scale) = self.allocator.lock().await.adjust(&self.pool, is_busy) {
                *is_released |= scale.executors == 0 && self.pool.alive().is_empty();
                // If the master is gone, the next action says so.
                let _ = self.master.call::<Roster>(&Call::Scale(scale)).await;
            }
        }
    }

    async fn acquire(&self, inputs: &[Location]) -> Result<()> {
        let mut is_released = self.is_released.lock().await;
        let mut mirrored = self.mirrored.subscribe();
        let has_given_up = match &*mirrored.borrow() {
            Ok(roster) => roster.given_up.is_some(),
            Err(reason) => bail!("{reason}"),
        };
        // An executor gets its keys for S3 when it starts, so new keys need new executors.
        let site = self.cluster.storage.site_for_containers()?;
        let (wanted, mut properties) = (site.properties(), self.properties.lock().await);
        if *properties != wanted {
            self.master.call::<Roster>(&Call::Configure(Box::new(site))).await?;
            if !*is_released {
                let reason = "the settings for S3 have changed".to_owned();
                self.master.call::<Roster>(&Call::Release(reason)).await?;
                *is_released = true;
            }
            *properties = wanted;
        }
        let mut resizes = 0;
        if *is_released || has_given_up {
            let Launch { resources, allocation, .. } = self.launch;
            let input = self.cluster.storage.estimate_spread(inputs).await;
            resizes = self.master.call::<Roster>(&Call::Acquire(resources, input)).await?.resizes;
            *self.allocator.lock().await = Allocator::new(allocation, resources);
            *is_released = false;
        }
        drop(is_released);
        let is_settled = |mirrored: &Result<Roster, String>| {
            mirrored.as_ref().map_or(true, |roster| roster.resizes >= resizes && roster.is_ready)
        };
        if !is_settled(&mirrored.borrow()) {
            self.progress.status("starting executors", None);
        }
        let settled = mirrored.wait_for(is_settled).await?;
        settled.as_ref().map(drop).map_err(|reason| anyhow!("{reason}"))
    }
}

/// Counts as a running action until it is dropped.
struct Action(watch::Sender<usize>);

impl Drop for Action {
    fn drop(&mut self) {
        self.0.send_modify(|count| *count -= 1);
    }
}

#[async_trait]
impl Application for YarnApplication {
    fn id(&self) -> &str {
        &self.name
    }

    fn pool(&self) -> &Pool {
        &self.link.pool
    }

    fn listener(&self) -> Listener {
        self.log.listener()
    }

    async fn busy(&self, inputs: &[Location], stop: &CancellationToken) -> Result<Busy> {
        self.link.actions.send_modify(|count| *count += 1);
        let action = Action(self.link.actions.clone());
        until_stopped(stop, self.link.acquire(inputs)).await?;
        Ok(Box::new(action))
    }

    async fn finish(&self, ending: Ending) {
        let verdict = match &ending {
            Ending::Succeeded => Verdict::Succeeded,
            Ending::Failed(message) => Verdict::Failed(message.clone()),
            Ending::Killed => Verdict::Killed,
        };
        let end_application = async {
            // A master that does not hear this ends when the open call does.
            let _ =
                timeout(END_WAIT, self.link.master.call::<Roster>(&Call::Finish(verdict))).await;
            self.background.lock().await.shutdown().await;
            if !self.link.is_in_master {
                self.link.wait_for_end().await;
            }
        };
        tokio::join!(self.log.finish(ending), end_application);
    }
}
