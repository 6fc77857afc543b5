//! A client's hold on a cluster: finding, killing and cleaning up after applications.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use lacrime_base::invalid;
use lacrime_base::units::now_millis;
use lacrime_hadoop::{ApplicationId, ApplicationReport, ResourceManager, State};
use lacrime_history as history;
use lacrime_output::Staging;
use lacrime_spec::profile::{Master, Profile};
use lacrime_storage::{Delegation, Location, Storage};
use tokio::time::sleep;

use super::KIND;
use super::folder::RunFolder;
use super::options::{Settings, SubmitOptions};
use super::report::Report;

const POLL: Duration = Duration::from_millis(50);
/// How long a master gets to stop by itself before YARN is told to kill it.
const STOP_WAIT: Duration = Duration::from_secs(5);
const KILL_WAIT: Duration = Duration::from_secs(30);
/// YARN calls an application dead a node's heartbeat before its processes are.
const DYING_TIME: Duration = Duration::from_secs(2);
const DAY_MILLIS: u64 = 24 * 3600 * 1000;

pub struct Cluster {
    pub manager: ResourceManager,
    pub(super) storage: Storage,
    pub(super) profile: Profile,
    pub(super) settings: Settings,
}

impl Cluster {
    /// Makes no connection yet.
    pub fn new(options: &SubmitOptions, profile: &Profile, storage: &Storage) -> Result<Cluster> {
        Ok(Cluster {
            manager: ResourceManager::new(storage.site())?,
            storage: storage.clone(),
            profile: profile.clone(),
            settings: Settings::new(options, profile),
        })
    }

    pub(super) fn in_queue(&self, queue: &str) -> Result<Cluster> {
        let settings = Settings { queue: queue.to_owned(), ..self.settings.clone() };
        Ok(Cluster {
            settings,
            ..Cluster::new(&SubmitOptions::default(), &self.profile, &self.storage)?
        })
    }

    /// The user's own folder for binaries and runs.
    pub(super) fn staging(&self) -> Result<Location> {
        match &self.profile.yarn.staging {
            Some(shared) => Ok(self.storage.locate(shared, None)?.join(self.storage.site().user())),
            None => Ok(self.storage.home()?.join(".lacrime")),
        }
    }

    pub(super) fn folder(&self, id: ApplicationId) -> Result<RunFolder> {
        Ok(RunFolder {
            at: self.staging()?.join(&format!("runs/{id}")),
            storage: self.storage.clone(),
        })
    }

    /// Makes a run's folder, in a staging folder that no other user controls.
    pub(super) async fn create_folder(&self, folder: &RunFolder) -> Result<()> {
        let (staging, user) = (self.staging()?, self.storage.site().user());
        if let Err(error) = folder.create().await {
            if !format!("{error:#}").to_lowercase().contains("permission denied") {
                return Err(error);
            }
            let home = staging.join("..");
            let command = match self.profile.yarn.staging {
                Some(_) => format!("hdfs dfs -chmod 1777 {}", home.path()),
                None => format!("hdfs dfs -chown {user} {}", home.path()),
            };
            bail!(
                "permission denied: user {user} cannot write {staging}, where runs are staged. Set \
                 `yarn.staging` in the profile, or have the administrator of HDFS run\n  \
                 hdfs dfs -mkdir -p {}\n  {command}",
                home.path()
            );
        }
        match self.storage.status(&staging).await? {
            Some(found) if found.owner != user && self.profile.yarn.staging.is_some() => bail!(
                "{staging} belongs to {}, who could replace the binary that runs as {user}; choose \
                 another `yarn.staging`",
                found.owner
            ),
            _ => Ok(()),
        }
    }

    /// How NodeManagers can name the HDFS that holds the binary. They look a name service up in
    /// their own files, so one that only the client may know gives way to its active NameNode.
    pub(super) async fn namenode_for_nodes(&self, authority: &str) -> Result<String> {
        let (site, key) = (self.storage.site(), format!("dfs.ha.namenodes.{authority}"));
        let address =
            |id: &str| site.get(&format!("dfs.namenode.rpc-address.{authority}.{}", id.trim()));
        let addresses: Vec<&str> =
            site.get(&key).unwrap_or_default().split(',').filter_map(address).collect();
        if addresses.is_empty() || self.manager.setting(&key).await.is_some() {
            return Ok(authority.to_owned());
        }
        let probe = async |address: &str| {
            self.storage.status(&self.storage.locate(&format!("hdfs://{address}/"), None)?).await?;
            anyhow::Ok(address.to_owned())
        };
        let probes: Vec<_> = addresses.iter().map(|address| Box::pin(probe(address))).collect();
        Ok(futures::future::select_ok(probes).await?.0)
    }

    /// The tokens with which containers reach HDFS; none are needed without Kerberos.
    pub(super) async fn delegate(&self) -> Result<Delegation> {
        if !self.storage.site().has_kerberos() {
            return Ok(Delegation::default());
        }
        let mut needed = vec![self.staging()?, self.history_folders()?.0];
        needed.extend(self.storage.home());
        self.storage.delegate(&self.manager.renewer().await?, &needed).await
    }

    /// Where the master writes the event log, and the local folder that wants a copy, if any.
    pub(super) fn history_folders(&self) -> Result<(Location, Option<Location>)> {
        let chosen = history::folder(&self.profile, Master::Yarn, &self.storage)?;
        Ok(match (chosen.as_local(), &self.profile.yarn.staging) {
            (None, _) => (chosen, None),
            (Some(_), None) => (history::cluster_folder(&self.storage)?, Some(chosen)),
            // The user may have no home in HDFS.
            (Some(_), Some(_)) => (self.staging()?.join("history"), Some(chosen)),
        })
    }

    /// Copies a run's event log to the history folder, if that is on this machine.
    pub(super) async fn fetch_event_log(&self, id: ApplicationId) -> Result<()> {
        let (written, Some(wanted)) = self.history_folders()? else { return Ok(()) };
        for name in [id.to_string(), format!("{id}{}", history::IN_PROGRESS)] {
            if self.storage.status(&written.join(&name)).await?.is_some() {
                let copied =
                    self.storage.copy(&written.join(&name), &wanted.join(&name), &|_| ()).await;
                return copied.context("cannot copy the event log");
            }
        }
        Ok(())
    }

    /// The history server's page for a run, if the profile names the server.
    pub fn history_url(&self, id: ApplicationId) -> Option<String> {
        self.profile.history_server.as_ref().map(|server| format!("{server}/history/{id}"))
    }

    /// Oldest first.
    pub async fn applications(&self, of_all_users: bool) -> Result<Vec<ApplicationReport>> {
        self.manager.applications(KIND, (!of_all_users).then(|| self.storage.site().user())).await
    }

    pub async fn application(&self, id: ApplicationId) -> Result<ApplicationReport> {
        if let Some(application) = self.manager.application(id).await? {
            return Ok(application);
        }
        let next = match self.has_report(id).await {
            Ok(true) => format!("its results still wait for `lacrime status {id} --results`"),
            _ => "`lacrime list` shows those that it knows, and `lacrime history` older runs"
                .to_owned(),
        };
        Err(invalid!("YARN does not know {id}; {next}"))
    }

    pub async fn has_report(&self, id: ApplicationId) -> Result<bool> {
        self.folder(id)?.has_report().await
    }

    /// What a running application is doing, and its warnings so far.
    pub async fn activity(&self, id: ApplicationId) -> Option<(String, Vec<String>)> {
        let status = self.folder(id).ok()?.read_status().await?;
        Some((status.doing, status.warnings))
    }

    /// Refuses what a mistyped id could name, since YARN by default lets anyone kill anything.
    pub fn check_own(&self, application: &ApplicationReport) -> Result<()> {
        let ApplicationReport { id, kind, user, .. } = application;
        if kind != KIND {
            return Err(invalid!(
                "{id} is a {kind} application, not one of lacrime's; use `yarn application`"
            ));
        }
        if user != self.storage.site().user() {
            return Err(invalid!(
                "{id} belongs to {user}, and you are {}",
                self.storage.site().user()
            ));
        }
        Ok(())
    }

    /// Ends an application and removes what it leaves. Gives its last state, which is not
    /// `Killed` if it ended first.
    pub async fn kill(&self, id: ApplicationId, reason: &str) -> Result<State> {
        let folder = self.folder(id)?;
        let mut state = self.state(id).await?;
        if state == State::Running {
            // Without HDFS the master cannot be asked, but it can still be killed.
            let _ = tokio::time::timeout(STOP_WAIT, self.stop_gently(id, &folder)).await;
            state = self.state(id).await?;
        }
        if !state.is_final() {
            self.manager.kill(id, reason).await?;
        }
        let asked = Instant::now();
        while !state.is_final() {
            if asked.elapsed() > KILL_WAIT {
                bail!(
                    "YARN has not killed {id} after {} s; try `lacrime kill {id}`",
                    KILL_WAIT.as_secs()
                );
            }
            sleep(POLL).await;
            state = self.state(id).await?;
        }
        self.tidy(id, Some(state)).await?;
        Ok(state)
    }

    async fn state(&self, id: ApplicationId) -> Result<State> {
        Ok(self
            .manager
            .application(id)
            .await?
            .map_or(State::Killed, |application| application.state))
    }

    /// YARN gives a process 250 ms between SIGTERM and SIGKILL, too little to close the event log
    /// or to finish a commit.
    async fn stop_gently(&self, id: ApplicationId, folder: &RunFolder) -> Result<()> {
        folder.ask_to_stop().await?;
        while folder.is_asked_to_stop().await && !self.state(id).await?.is_final() {
            sleep(POLL).await;
        }
        Ok(())
    }

    /// Removes the folder of an application that has ended, unless a report waits there.
    /// `state` is none if YARN does not know the application.
    pub async fn tidy(&self, id: ApplicationId, state: Option<State>) -> Result<()> {
        let folder = self.folder(id)?;
        let Some(entry) = self.storage.status(&folder.at).await? else { return Ok(()) };
        let is_old = entry.modified_millis + DAY_MILLIS < now_millis();
        let is_waste = match state {
            Some(State::Killed) => true,
            Some(State::Failed) => is_old || !has_failure(&folder).await?,
            Some(State::Succeeded) => !folder.has_report().await?,
            // It may be another client's, which is still staging.
            None => is_old && !folder.has_report().await?,
            Some(_) => false,
        };
        if is_waste { self.discard(id, &folder).await } else { Ok(()) }
    }

    /// Removes a run's folder, and any output that its master had no time to abandon.
    pub(super) async fn discard(&self, id: ApplicationId, folder: &RunFolder) -> Result<()> {
        if let Some(status) = folder.read_status().await
            && let Some(output) = &status.output
        {
            sleep(DYING_TIME).await;
            for attempt in 1..=status.attempt.max(1) {
                Staging::new(output, &run_id(id, attempt), &self.storage).abandon().await;
            }
        }
        folder.remove().await
    }

    /// Cleans up after runs whose master was killed while no client watched.
    pub(super) async fn sweep(&self, except: ApplicationId) -> Result<()> {
        for entry in self.storage.list(&self.staging()?.join("runs")).await? {
            let Some(id) = entry.location.name().parse().ok().filter(|id| *id != except) else {
                continue;
            };
            let application = self.manager.application(id).await?;
            self.tidy(id, application.map(|application| application.state)).await?;
        }
        Ok(())
    }
}

async fn has_failure(folder: &RunFolder) -> Result<bool> {
    let spool = tempfile::tempdir()?;
    Ok(Report::fetch(folder, spool.path()).await.is_ok_and(|report| report.result.is_err()))
}

/// Names what a master stages under `--output`. YARN starts another master when the first is
/// lost, and that one's executors may still be writing.
pub fn run_id(id: ApplicationId, attempt: i32) -> String {
    if attempt <= 1 { id.to_string() } else { format!("{id}_{attempt}") }
}
