//! The ApplicationMaster: it gets executors, drives the job, and leaves its report in HDFS.

mod blacklist;
mod fleet;
mod journal;
mod places;
pub mod session;

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use lacrime_base::Progress;
use lacrime_base::error::{Interrupted, exit_status, until_stopped};
use lacrime_base::units::now_millis;
use lacrime_engine::{Allocator, Credential, Pool};
use lacrime_hadoop::{ContainerId, Credentials, FinalStatus, Scheduler, SchedulerError};
use lacrime_history::event::{Event, Listener};
use lacrime_history::{Application, Ending, Recorder};
use lacrime_output::Staging;
use lacrime_session::{Outcome, Prepared, Tracker};
use lacrime_storage::Storage;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::{Mutex, mpsc, watch};
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use self::fleet::{Fleet, LaunchConfig, Message, View};
use self::journal::Journal;
use super::cluster::run_id;
use super::folder::{RunFolder, Status};
use super::inputs::with_local_paths;
use super::order::{self, ClusterOrder, MasterOrder, variable};
use super::report::{Failure, Report, WARNING_MARK};

const RETRY_PAUSE: Duration = Duration::from_millis(500);
/// YARN has only just started this master, so a scheduler that stays silent is at another address.
const REGISTRATION_WAIT: Duration = Duration::from_secs(30);
const STOP_POLL: Duration = Duration::from_millis(250);
/// After a clean stop, how long the client gets to have the application marked as killed.
const KILL_WAIT: Duration = Duration::from_secs(10);
const EXIT_STATUS_WAIT: Duration = Duration::from_secs(5);
const LONGEST_DIAGNOSTICS: usize = 4000;

struct Master {
    order: MasterOrder,
    container: ContainerId,
    host: String,
    folder: RunFolder,
    scheduler: Arc<Mutex<Scheduler>>,
    journal: Arc<Journal>,
    messages: mpsc::UnboundedSender<Message>,
    view: watch::Receiver<View>,
    /// Cancelled when a client asks for a stop, and with `ended`.
    stop: CancellationToken,
    /// Cancelled when YARN ends this master; another one may follow it.
    ended: CancellationToken,
}

/// Fails only when the end of the run could not be told to YARN.
pub async fn run(log: Arc<dyn Progress>) -> Result<()> {
    let started = now_millis();
    let credentials = Credentials::of_this_container()?;
    let mut order: MasterOrder = order::receive(&credentials)?;
    let (container, host, mut scheduler) =
        register(&order.cluster, &credentials, log.as_ref()).await?;
    let id = container.attempt.application;

    let storage = Storage::new(order.cluster.site.clone());
    if container.attempt.number > 1
        && let Some((status, diagnostics)) = earlier_ending(&order, &storage).await
    {
        log.note("an earlier master has finished the job");
        let finished =
            persist(order.cluster.timeout, async || scheduler.finish(status, &diagnostics).await);
        return finished.await.context("the master cannot unregister");
    }
    let application = Application {
        id: id.to_string(),
        name: order.request.name.clone(),
        user: order.cluster.site.user().to_owned(),
        submitted: order.submitted,
        master_started: Some(started),
        properties: std::mem::take(&mut order.properties),
    };
    let recorder = Recorder::start(application, &order.history, &storage);
    let journal = Arc::new(Journal::new(log, recorder.listener(), Tracker::new(&order.request)));
    let noticing = Arc::clone(&journal);
    storage.on_notice(move |notice| noticing.warn(notice));

    let (messages, inbox) = mpsc::unbounded_channel();
    let (view_sender, view) = watch::channel(View::default());
    let ended = CancellationToken::new();
    let master = Master {
        folder: RunFolder { at: order.cluster.folder.clone(), storage },
        scheduler: Arc::new(Mutex::new(scheduler)),
        stop: ended.child_token(),
        order,
        container,
        host,
        journal,
        messages,
        view,
        ended,
    };
    let _watcher = AbortOnDropHandle::new(tokio::spawn(master.watch_for_stop()?));
    let status = Status {
        output: master.order.request.output.clone(),
        attempt: container.attempt.number,
        ..Status::default()
    };
    let publisher = AbortOnDropHandle::new(tokio::spawn(
        Arc::clone(&master.journal).publish(master.folder.clone(), status),
    ));

    // The working folder is on YARN's local disks, and goes with the container.
    let spool = tempfile::tempdir_in(std::env::current_dir()?)?;
    let pool = Pool::new(master.listener()).with_locality(&master.folder.storage);
    let (result, fleet) = match master.fleet(&pool, view_sender).await {
        Ok(fleet) => {
            let fleet = AbortOnDropHandle::new(tokio::spawn(
                fleet.run(Arc::clone(&master.scheduler), inbox),
            ));
            (master.execute(&pool, spool.path()).await, Some(fleet))
        }
        Err(error) => (Err(error), None),
    };
    let _ = master.messages.send(Message::Close);

    if result.is_err() && master.stop.is_cancelled() {
        drop(publisher);
        return master.leave_stopped(recorder).await;
    }
    let (status, diagnostics) = master.report(result, recorder, spool.path()).await;
    drop((publisher, fleet));
    master.unregister(status, &diagnostics).await
}

/// How the job ended, if an earlier master was lost after it had written its report.
async fn earlier_ending(order: &MasterOrder, storage: &Storage) -> Option<(FinalStatus, String)> {
    let folder = RunFolder { at: order.cluster.folder.clone(), storage: storage.clone() };
    let spool = tempfile::tempdir_in(std::env::current_dir().ok()?).ok()?;
    Some(match Report::fetch(&folder, spool.path()).await.ok()?.result {
        Ok(_) => (FinalStatus::Succeeded, String::new()),
        Err(failure) => {
            (FinalStatus::Failed, failure.message.chars().take(LONGEST_DIAGNOSTICS).collect())
        }
    })
}

impl Master {
    fn listener(&self) -> Listener {
        fleet_listener(&self.journal, &self.messages)
    }

    fn watch_for_stop(&self) -> Result<impl Future<Output = ()> + use<>> {
        let mut terminate = signal(SignalKind::terminate())?;
        let (stop, ended) = (self.stop.clone(), self.ended.clone());
        let (folder, view) = (self.folder.clone(), self.view.clone());
        Ok(async move {
            while !view.borrow().is_disowned && timeout(STOP_POLL, terminate.recv()).await.is_err()
            {
                if folder.is_asked_to_stop().await {
                    stop.cancel();
                }
            }
            ended.cancel();
        })
    }

    async fn fleet(&self, pool: &Pool, view: watch::Sender<View>) -> Result<Fleet> {
        let (MasterOrder { cluster, request, .. }, credential) =
            (&self.order, Credential::generate()?);
        let launch_config =
            LaunchConfig::listen(cluster, request.resources, credential, pool, &self.host).await?;
        Ok(Fleet::new(
            launch_config,
            pool.clone(),
            Arc::clone(&self.journal),
            self.messages.clone(),
            view,
        ))
    }

    /// Plans while the executors start, then runs the job.
    async fn execute(&self, pool: &Pool, spool: &Path) -> Result<Outcome> {
        let (request, storage) = (&self.order.request, &self.folder.storage);
        let (id, attempt) = (self.container.attempt.application, self.container.attempt.number);
        if attempt > 1 {
            self.journal.warn("the master was lost or preempted, so YARN has started another, and the job starts again");
        }
        let prepare = async {
            for (output, earlier) in request
                .output
                .iter()
                .flat_map(|output| (1..attempt).map(move |earlier| (output, earlier)))
            {
                Staging::new(output, &run_id(id, earlier), storage).abandon().await;
            }
            let prepared = Prepared::new(request, storage).await?;
            self.view.clone().wait_for(|view| view.is_ready).await?;
            anyhow::Ok(prepared)
        };
        let prepared = until_stopped(&self.stop, prepare).await?;
        let run = run_id(id, attempt);
        tokio::select! {
            outcome = prepared.execute(&run, pool, self.listener(), spool, &self.stop) => outcome,
            never = self.allocate_dynamically(pool), if request.conf.allocation.is_enabled => never,
        }
    }

    /// Runs until it is dropped.
    async fn allocate_dynamically<Never>(&self, pool: &Pool) -> Never {
        let mut allocator =
            Allocator::new(self.order.request.conf.allocation, self.order.request.resources);
        loop {
            sleep(Allocator::INTERVAL).await;
            if let Some(scale) = allocator.adjust(pool, true) {
                let _ = self.messages.send(Message::Scale(scale));
            }
        }
    }

    /// Leaves everything in HDFS that a client will want, and gives what to tell YARN.
    async fn report(
        &self,
        result: Result<Outcome>,
        recorder: Recorder,
        spool: &Path,
    ) -> (FinalStatus, String) {
        let result = match result {
            Ok(outcome) => Ok(outcome),
            Err(error) => Err(self.failure(&error).await),
        };
        let failure = result.as_ref().err().map(|failure| failure.message.clone());
        self.journal.note(
            &failure.as_ref().map_or("the job is done".to_owned(), |message| {
                format!("the job failed: {message}")
            }),
        );
        let (warnings, shortage) = (self.journal.warnings(), self.journal.shortage());
        let reported = Report::write(result, warnings, shortage, spool, &self.folder).await;
        // Until the report is there, another master may need the inputs. If their removal fails,
        // they go with the run's folder.
        let _ = self.folder.storage.remove(&self.folder.inputs()).await;
        let unstored =
            |error| format!("the job ran, but its results could not be stored: {error:#}");
        let failure = failure.or_else(|| reported.err().map(unstored));
        // The log ends last, so that it tells the same ending as YARN.
        let logged =
            recorder.finish(failure.clone().map_or(Ending::Succeeded, Ending::Failed)).await;
        match failure {
            Some(message) => (FinalStatus::Failed, message),
            None => (
                FinalStatus::Succeeded,
                logged.err().map_or(String::new(), |error| format!("{WARNING_MARK}{error:#}")),
            ),
        }
    }

    async fn failure(&self, error: &anyhow::Error) -> Failure {
        let mut view = self.view.clone();
        // The pool misses an executor before YARN says what became of it, which is the true cause.
        let _ = timeout(EXIT_STATUS_WAIT, view.wait_for(|view| !view.awaits_exit_status)).await;
        let view = view.borrow().clone();
        let mut message = with_local_paths(&format!("{error:#}"), &self.folder);
        let mut executor = self.journal.failed_executor();
        if let Some((id, loss)) = view.last_loss.filter(|_| executor.is_none()) {
            if !message.contains(&loss) {
                message = format!("{message}\nThe last loss: {loss}");
            }
            executor = Some(id);
        }
        let executor = executor.and_then(|id| Some((id.clone(), view.places.get(&id)?.clone())));
        Failure { exit_status: exit_status(error), message, executor }
    }

    async fn leave_stopped(&self, recorder: Recorder) -> Result<()> {
        self.journal.note("the job was stopped");
        if let Err(error) = recorder.finish(Ending::Killed).await {
            self.journal.note(&format!("{error:#}"));
        }
        if self.ended.is_cancelled() {
            return Err(Interrupted.into());
        }
        self.folder.confirm_stop().await?;
        if timeout(KILL_WAIT, self.ended.cancelled()).await.is_ok() {
            return Ok(());
        }
        // The client that asked has gone.
        self.folder.remove().await?;
        self.unregister(FinalStatus::Killed, "Stopped at a client's request.").await
    }

    async fn unregister(&self, status: FinalStatus, diagnostics: &str) -> Result<()> {
        unregister(&self.scheduler, status, diagnostics, self.order.cluster.timeout).await
    }
}

/// Passes every event to the journal, and tells the fleet of executors that come and go.
fn fleet_listener(journal: &Arc<Journal>, messages: &mpsc::UnboundedSender<Message>) -> Listener {
    let (journal, messages) = (Arc::clone(journal), messages.clone());
    Arc::new(move |event| {
        journal.observe(event);
        let _ = messages.send(match event {
            Event::ExecutorAdded { executor, .. } => Message::Registered(executor.id.clone()),
            Event::ExecutorRemoved { id, reason, .. } => {
                Message::Lost { id: id.clone(), reason: reason.clone() }
            }
            _ => return,
        });
    })
}

/// Gives this master's container and host, and its conversation with the scheduler.
async fn register(
    order: &ClusterOrder,
    credentials: &Credentials,
    log: &dyn Progress,
) -> Result<(ContainerId, String, Scheduler)> {
    let container = ContainerId::parse(&variable("CONTAINER_ID")?)
        .context("CONTAINER_ID is not a container's id")?;
    let (id, host) = (container.attempt.application, variable("NM_HOST")?);
    log.note(&format!("the master of {id} runs on {host} as {}", order.site.user()));
    let mut scheduler =
        Scheduler::new(order.schedulers.clone(), credentials, &host, &order.tracking_url)?;
    let limit = REGISTRATION_WAIT.min(order.timeout / 2);
    persist(limit, async || scheduler.register().await).await.context(
        "the master cannot register; yarn.resourcemanager.scheduler.address, as the client has it, \
         must be one that the nodes can reach",
    )?;
    Ok((container, host, scheduler))
}

async fn unregister(
    scheduler: &Mutex<Scheduler>,
    status: FinalStatus,
    diagnostics: &str,
    limit: Duration,
) -> Result<()> {
    let diagnostics: String = diagnostics.chars().take(LONGEST_DIAGNOSTICS).collect();
    let mut scheduler = scheduler.lock().await;
    persist(limit, async || scheduler.finish(status, &diagnostics).await)
        .await
        .context("the master cannot unregister")
}

/// Repeats a call while no ResourceManager takes it.
async fn persist(
    limit: Duration,
    mut call: impl AsyncFnMut() -> Result<(), SchedulerError>,
) -> Result<(), SchedulerError> {
    let began = Instant::now();
    // Under high availability the first addresses may simply be those on standby.
    let mut pause = Duration::from_millis(10);
    loop {
        match call().await {
            Err(SchedulerError::Unavailable(_)) if began.elapsed() < limit => sleep(pause).await,
            answer => return answer,
        }
        pause = (pause * 2).min(RETRY_PAUSE);
    }
}
