//! Watches an application to its end, and turns that end into results or an explanation.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use lacrime_base::error::from_status;
use lacrime_base::{Fact, Progress, invalid};
use lacrime_hadoop::{
    ApplicationId, ApplicationReport, IDENTITY_REMEDY, LogPlace, Queue, State, Unavailable,
};
use lacrime_session::Finished;
use tokio::time::sleep;

use super::exit::{self, Role};
use super::folder::RunFolder;
use super::inputs::with_local_paths;
use super::report::{Failure, Report, WARNING_MARK};
use super::waiting::{self, Wait};
use super::{Cluster, logs};

/// A master writes its status several times in this long.
const USUAL_SILENCE: Duration = Duration::from_secs(20);

pub struct Follower<'a> {
    cluster: &'a Cluster,
    id: ApplicationId,
    folder: RunFolder,
    progress: &'a dyn Progress,
    warnings_shown: HashSet<String>,
    /// The container of the latest master.
    master: Option<LogPlace>,
    /// The master's latest beat, and when it was first seen.
    heard: (u64, Instant),
    /// What holds the run up at present.
    wait: Option<(Obstacle, Wait)>,
}

#[derive(Clone, Copy, PartialEq)]
enum Obstacle {
    NoResourceManager,
    NoMaster,
    SilentMaster,
}

impl<'a> Follower<'a> {
    pub fn new(
        cluster: &'a Cluster,
        id: ApplicationId,
        progress: &'a dyn Progress,
    ) -> Result<Follower<'a>> {
        let folder = cluster.folder(id)?;
        Ok(Follower {
            cluster,
            id,
            folder,
            progress,
            warnings_shown: HashSet::new(),
            master: None,
            heard: (0, Instant::now()),
            wait: None,
        })
    }

    /// Whether a queue has taken the application, which it decides just after the submission.
    pub(super) async fn is_accepted(&mut self) -> Result<bool> {
        for _ in 0..500 {
            let application = self.cluster.application(self.id).await?;
            self.check_owner(&application);
            match application.state {
                State::Submitted => sleep(Duration::from_millis(20)).await,
                state => return Ok(!matches!(state, State::Failed | State::Killed)),
            }
        }
        Ok(true)
    }

    /// Gives the application's last report, or none if YARN has forgotten it. It fails when a
    /// wait outlasts its deadline, and leaves the application as it is.
    pub async fn wait(&mut self) -> Result<Option<ApplicationReport>> {
        // A look at HDFS costs the cluster far less than a REST call, so the frequent question is
        // whether the report is there. Short runs are watched closely, and long ones cheaply.
        let began = Instant::now();
        let mut next_look = began;
        let mut reported: Option<Instant> = None;
        loop {
            let interval =
                (began.elapsed() / 200).clamp(Duration::from_millis(8), Duration::from_millis(250));
            if reported.is_none() && self.folder.has_report().await.unwrap_or(false) {
                reported = Some(Instant::now());
            }
            let is_due = Instant::now() >= next_look;
            if is_due || reported.is_some_and(|since| since.elapsed() < Duration::from_secs(1)) {
                match self.cluster.manager.application(self.id).await {
                    Ok(None) => return Ok(None),
                    Ok(Some(application)) if application.state.is_final() => {
                        return Ok(Some(application));
                    }
                    Ok(Some(application)) if is_due => self.observe(&application).await?,
                    Ok(Some(_)) => {}
                    Err(error) if error.is::<Unavailable>() => self.wait_for_manager(error)?,
                    Err(error) => return Err(error),
                }
            }
            if is_due {
                next_look = Instant::now() + (interval * 4).max(Duration::from_millis(400));
            }
            sleep(interval).await;
        }
    }

    /// Warns if YARN has given the application to another user than the one that submitted it.
    fn check_owner(&mut self, application: &ApplicationReport) {
        let (owner, user) = (&application.user, self.cluster.storage.site().user());
        if owner != user {
            self.show(&[format!(
                "YARN runs {} as {owner}, not as {user}, so `lacrime list`, `logs` and `kill` may \
                 not reach it: {IDENTITY_REMEDY}",
                self.id
            )]);
        }
    }

    async fn observe(&mut self, application: &ApplicationReport) -> Result<()> {
        self.check_owner(application);
        // A second master gets as long to register as the first.
        if let Some(master) = &application.master
            && self.master.replace(master.clone()).is_some_and(|earlier| earlier != *master)
        {
            self.wait = None;
        }
        if application.state != State::Running {
            self.heard.1 = Instant::now();
            self.progress.status("waiting for YARN to start the master", None);
            let Some(failure) =
                self.keep_waiting(Obstacle::NoMaster, &waiting::reason(application))
            else {
                return Ok(());
            };
            bail!("{failure}{}", self.master_log(application).await);
        }
        if let Some(status) = self.folder.read_status().await {
            self.show(&status.warnings);
            self.progress.status(&status.doing, Some(status.done));
            if status.beat != self.heard.0 {
                self.heard = (status.beat, Instant::now());
            }
        }
        if self.heard.1.elapsed() < USUAL_SILENCE {
            self.wait = None;
            return Ok(());
        }
        let reason =
            "the master has gone silent. It may be frozen or cut off from HDFS, or its node lost";
        match self.keep_waiting(Obstacle::SilentMaster, reason) {
            Some(failure) => bail!("{failure}{}", self.master_log(application).await),
            None => Ok(()),
        }
    }

    fn wait_for_manager(&mut self, error: anyhow::Error) -> Result<()> {
        self.heard.1 = Instant::now();
        match self.keep_waiting(Obstacle::NoResourceManager, &error.to_string()) {
            Some(_) => Err(error.context(format!(
                "gave up waiting (--start-timeout); the run may go on, so try `lacrime status {} --results` later",
                self.id
            ))),
            None => Ok(()),
        }
    }

    /// Tells of a wait now and then, and gives its failure once it has lasted too long.
    fn keep_waiting(&mut self, obstacle: Obstacle, reason: &str) -> Option<String> {
        self.wait.take_if(|(current, _)| *current != obstacle);
        let (_, wait) =
            self.wait.get_or_insert_with(|| (obstacle, Wait::new(self.cluster.settings.timeout)));
        if wait.is_over() {
            return Some(wait.failure(reason));
        }
        if let Some(message) = wait.message(reason) {
            self.progress.warn(&message);
        }
        None
    }

    fn show(&mut self, warnings: &[String]) {
        for warning in warnings {
            if self.warnings_shown.insert(warning.clone()) {
                self.progress.warn(&with_local_paths(warning, &self.folder));
            }
        }
    }

    /// Fetches what an ended application left. Results stay in HDFS until [`Follower::forget`];
    /// a run that failed is cleaned up now.
    pub async fn collect(&mut self, application: Option<ApplicationReport>) -> Result<Finished> {
        self.progress.status("fetching the results", None);
        let spool =
            tempfile::tempdir().context("cannot make a temporary folder for the results")?;
        let (report, log) = tokio::join!(
            Report::fetch(&self.folder, spool.path()),
            self.cluster.fetch_event_log(self.id)
        );
        if let Err(error) = log {
            self.progress.warn(&format!("{error:#}"));
        }
        let state = application.as_ref().map(|application| application.state);
        let error = match report {
            Ok(report) => {
                self.show(&report.warnings);
                if let Some(reason) = &report.shortage {
                    self.progress.record(Fact::TooFewExecutors(reason.clone()));
                }
                match report.result {
                    // The report is written last, so it holds even if the master died after it.
                    Ok(mut outcome) => {
                        let remarks = application.map(|run| run.diagnostics).unwrap_or_default();
                        let warning = remarks.split_once(WARNING_MARK);
                        outcome.warnings.extend(warning.map(|(_, warning)| warning.to_owned()));
                        for warning in &mut outcome.warnings {
                            *warning = with_local_paths(warning, &self.folder);
                        }
                        return Ok(Finished { id: self.id.to_string(), outcome, spool });
                    }
                    Err(failure) => {
                        self.forget().await;
                        return Err(self.explain_failure(failure, application.as_ref()).await);
                    }
                }
            }
            Err(error) => error,
        };
        if matches!(state, Some(State::Succeeded) | None) && self.folder.has_report().await? {
            return Err(
                error.context(format!("try again with `lacrime status {} --results`", self.id))
            );
        }
        let explanation = match &application {
            Some(application) => self.explain_end(application).await,
            None => anyhow!(
                "YARN no longer knows {}. A ResourceManager that restarts forgets its applications \
                 unless yarn.resourcemanager.recovery.enabled is true; submit the job again",
                self.id
            ),
        };
        if let Err(error) = self.cluster.discard(self.id, &self.folder).await {
            self.progress.warn(&format!("{error:#}"));
        }
        Err(explanation)
    }

    /// Removes the run's folder, results and all.
    pub async fn forget(&self) {
        if let Err(error) = self.folder.remove().await {
            self.progress.warn(&format!("{error:#}"));
        }
    }

    async fn explain_failure(
        &self,
        failure: Failure,
        application: Option<&ApplicationReport>,
    ) -> anyhow::Error {
        let log = match (&failure.executor, application) {
            // A wrong request is fully told by its message.
            _ if failure.exit_status != 1 => String::new(),
            (Some((id, place)), _) => {
                logs::tail(self.cluster, application, &format!("executor {id}"), place).await
            }
            (None, Some(application)) => self.master_log(application).await,
            (None, None) => String::new(),
        };
        from_status(
            failure.exit_status,
            with_local_paths(&format!("{}{log}", failure.message), &self.folder),
        )
    }

    /// For an application that left no report.
    async fn explain_end(&self, application: &ApplicationReport) -> anyhow::Error {
        let id = self.id;
        match application.state {
            State::Succeeded => invalid!(
                "the results of {id} have been fetched already; `lacrime history {id}` shows its stages"
            ),
            State::Failed
                if application.master.is_none() && application.diagnostics.contains("queue") =>
            {
                let known = self.cluster.check_queue().await.err();
                known.unwrap_or_else(|| invalid!("YARN refused {id}: {}", application.diagnostics))
            }
            State::Failed => anyhow!(
                "{}{}",
                self.cluster.diagnosis(application),
                self.master_log(application).await
            ),
            _ => anyhow!("{id} was killed: {}", self.cluster.diagnosis(application)),
        }
    }

    async fn master_log(&self, application: &ApplicationReport) -> String {
        match &application.master {
            Some(place) => logs::tail(self.cluster, Some(application), "the master", place).await,
            None => String::new(),
        }
    }
}

impl Cluster {
    /// Why an application waits, failed or was killed; empty if there is nothing to say.
    pub fn diagnosis(&self, application: &ApplicationReport) -> String {
        let diagnostics = &application.diagnostics;
        match (application.state, exit::master_status(diagnostics)) {
            (State::Submitted | State::Accepted, _) => waiting::reason(application),
            (State::Failed, _) if diagnostics.contains("Failed to renew token") => {
                "YARN cannot renew the run's HDFS token. yarn.resourcemanager.principal must name the \
                 ResourceManager's own principal, and that machine must reach the NameNode"
                    .to_owned()
            }
            (State::Failed, Some(status)) => {
                format!("the master {}", exit::explain(Role::Master, status, diagnostics))
            }
            (State::Succeeded, _) => {
                diagnostics.split_once(WARNING_MARK).unwrap_or_default().1.to_owned()
            }
            // A Java stack trace tells a user nothing.
            _ => diagnostics.split("\n\tat ").next().unwrap_or_default().to_owned(),
        }
    }

    /// The chosen queue, if it takes applications; none if YARN would make it on demand.
    pub(super) async fn check_queue(&self) -> Result<Option<Queue>> {
        let (name, scheduling) = (&self.settings.queue, self.manager.scheduling().await?);
        match scheduling.queue(name) {
            Some(queue) if queue.stopped => {
                Err(invalid!("queue {name} is stopped; choose another with --queue"))
            }
            Some(queue) => Ok(Some(queue.clone())),
            None if scheduling.may_create(name) => Ok(None),
            None => {
                let names =
                    scheduling.queues.iter().map(|queue| queue.path.trim_start_matches("root."));
                Err(invalid!(
                    "YARN has no queue `{name}` for --queue{}",
                    lacrime_base::error::suggest(name, names)
                ))
            }
        }
    }
}
