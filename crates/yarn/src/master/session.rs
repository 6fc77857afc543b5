//! The master of a session: it keeps executors ready for a client, which drives them itself.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, anyhow};
use lacrime_base::Progress;
use lacrime_engine::{Credential, Listen, Pool, serve_control, url_host};
use lacrime_hadoop::{Credentials, FinalStatus, Scheduler};
use lacrime_session::Tracker;
use lacrime_storage::Storage;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::{Mutex, mpsc, watch};
use tokio::time::{sleep, timeout};
use tokio_util::task::AbortOnDropHandle;

use super::fleet::{Fleet, LaunchConfig, Message, View};
use super::journal::Journal;
use super::{KILL_WAIT, STOP_POLL, fleet_listener, register, unregister};
use crate::folder::{RunFolder, Status};
use crate::order::{self, SessionOrder};
use crate::session::protocol::{Call, Roster, SILENCE, Verdict};

/// A live client attaches as soon as the master has published its address.
const ATTACH_WAIT: Duration = Duration::from_secs(20);
const STATUS_INTERVAL: Duration = Duration::from_secs(5);
/// Warnings wake nobody, so a watching client hears of them after this long at most.
const WARNING_DELAY: Duration = Duration::from_millis(250);

/// The master's end of the client's calls.
#[derive(Clone)]
struct Desk {
    pool: Pool,
    journal: Arc<Journal>,
    messages: mpsc::UnboundedSender<Message>,
    view: watch::Receiver<View>,
    client: watch::Sender<Client>,
}

#[derive(Debug, Clone)]
enum Client {
    Awaited,
    Attached,
    Gone(Verdict),
}

/// Fails only when the end of the session could not be told to YARN.
pub async fn run(log: Arc<dyn Progress>) -> Result<()> {
    let credentials = Credentials::of_this_container()?;
    let order: SessionOrder = order::receive(&credentials)?;
    let credential = order::receive_credential(&credentials)?;
    let (container, host, scheduler) = register(&order.cluster, &credentials, log.as_ref()).await?;
    let id = container.attempt.application;
    let scheduler = Arc::new(Mutex::new(scheduler));

    let folder = RunFolder {
        at: order.cluster.folder.clone(),
        storage: Storage::new(order.cluster.site.clone()),
    };
    let journal = Arc::new(Journal::new(log, Arc::new(|_| ()), Tracker::default()));
    let served = match container.attempt.number {
        1 => {
            serve(&order, &id.to_string(), &credential, &host, &folder, &journal, &scheduler).await
        }
        _ => Err(anyhow!("the first master was lost, and its session with it")),
    };
    let (status, diagnostics) = match served {
        Ok(Verdict::Succeeded) => (FinalStatus::Succeeded, String::new()),
        Ok(Verdict::Failed(message)) => (FinalStatus::Failed, message),
        Ok(Verdict::Killed) => (FinalStatus::Killed, "The session was stopped.".to_owned()),
        Err(error) => (FinalStatus::Failed, format!("{error:#}")),
    };
    journal.note(&format!("the session is over. {diagnostics}"));
    // If this fails, a later run removes the folder.
    let _ = folder.remove().await;
    unregister(&scheduler, status, &diagnostics, order.cluster.timeout).await
}

async fn serve(
    order: &SessionOrder,
    id: &str,
    credential: &Credential,
    host: &str,
    folder: &RunFolder,
    journal: &Arc<Journal>,
    scheduler: &Arc<Mutex<Scheduler>>,
) -> Result<Verdict> {
    let (messages, inbox) = mpsc::unbounded_channel();
    let (view_sender, view) = watch::channel(View::default());
    let pool = Pool::new(fleet_listener(journal, &messages));
    let at = Listen { host: host.to_owned(), ports: order.cluster.ports.clone() };
    let launch_config =
        LaunchConfig::listen(&order.cluster, order.resources, credential.clone(), &pool, host)
            .await?;
    let fleet =
        Fleet::new(launch_config, pool.clone(), Arc::clone(journal), messages.clone(), view_sender);
    let _fleet = AbortOnDropHandle::new(tokio::spawn(fleet.run(Arc::clone(scheduler), inbox)));

    let client = watch::Sender::new(Client::Awaited);
    let desk = Desk { pool, journal: Arc::clone(journal), messages, view, client };
    let answering = desk.clone();
    let port = serve_control(&at, credential, SILENCE, move |call| answering.clone().answer(call));
    let address = format!("{}:{}", url_host(host), port.await?);
    let work = async {
        match &order.program {
            Some(program) => program.run(order, id, &address, credential, &folder.storage).await,
            None => desk.client_verdict().await,
        }
    };
    let verdict = tokio::select! {
        verdict = work => verdict,
        stopped = wait_for_stop(folder, desk.view.clone()) => stopped.map(|()| Verdict::Killed),
        error = publish(order, &address, folder) => Err(error),
    };
    let _ = desk.messages.send(Message::Close);
    verdict
}

/// Keeps the status file fresh. It fails only if the first write does, since no client could then
/// find this master.
async fn publish(order: &SessionOrder, address: &str, folder: &RunFolder) -> anyhow::Error {
    let doing = if order.program.is_some() { "running the program" } else { "serving a session" };
    let mut status =
        Status { doing: doing.to_owned(), address: Some(address.to_owned()), ..Status::default() };
    loop {
        match folder.write_status(&status).await {
            Err(error) if status.beat == 0 => return error,
            _ => status.beat += 1,
        }
        sleep(STATUS_INTERVAL).await;
    }
}

/// Returns when YARN ends this master, or `lacrime kill` has asked for it and then gone.
async fn wait_for_stop(folder: &RunFolder, view: watch::Receiver<View>) -> Result<()> {
    let mut terminate = signal(SignalKind::terminate())?;
    while !view.borrow().is_disowned && timeout(STOP_POLL * 4, terminate.recv()).await.is_err() {
        if folder.is_asked_to_stop().await {
            folder.confirm_stop().await?;
            let _ = timeout(KILL_WAIT, terminate.recv()).await;
            break;
        }
    }
    Ok(())
}

impl Desk {
    async fn client_verdict(&self) -> Result<Verdict> {
        let mut client = self.client.subscribe();
        let arrival = client.wait_for(|client| !matches!(client, Client::Awaited));
        if timeout(ATTACH_WAIT, arrival).await.is_err() {
            return Err(anyhow!("no client has connected; it has died, or cannot reach this node"));
        }
        loop {
            if let Client::Gone(verdict) = client.borrow_and_update().clone() {
                return Ok(verdict);
            }
            client.changed().await?;
        }
    }

    async fn answer(self, call: Call) -> Result<Roster> {
        match call {
            Call::Attach => {
                self.client.send_replace(Client::Attached);
                let _attachment = Attachment(self.client.clone());
                std::future::pending().await
            }
            Call::Watch { known } => {
                let mut view = self.view.clone();
                while self.roster().fingerprint() == known {
                    tokio::select! {
                        Ok(()) = view.changed() => {}
                        () = self.pool.changed() => {}
                        () = sleep(WARNING_DELAY) => {}
                    }
                }
            }
            Call::Lose { id, reason } => self.pool.lose(&id, &reason),
            Call::Acquire(resources, input) => {
                self.resize(Message::Acquire(resources, input)).await?
            }
            Call::Scale(scale) => drop(self.messages.send(Message::Scale(scale))),
            Call::Configure(site) => drop(self.messages.send(Message::Configure(site))),
            Call::Release(reason) => self.resize(Message::Release(reason)).await?,
            Call::Finish(verdict) => drop(self.client.send_replace(Client::Gone(verdict))),
        }
        Ok(self.roster())
    }

    async fn resize(&self, message: Message) -> Result<()> {
        let before = self.view.borrow().resizes;
        let _ = self.messages.send(message);
        self.view.clone().wait_for(|view| view.resizes > before).await?;
        Ok(())
    }

    fn roster(&self) -> Roster {
        // The view is read first, so that a roster which is ready has the executors that made it so.
        let View { is_ready, resizes, .. } = *self.view.borrow();
        let (alive, lost, given_up) =
            (self.pool.addresses(), self.pool.losses(), self.pool.given_up());
        let is_ready = is_ready && (given_up.is_some() || !alive.is_empty());
        let (warnings, shortage) = (self.journal.warnings(), self.journal.shortage());
        Roster { alive, lost, given_up, is_ready, resizes, warnings, shortage }
    }
}

/// Is dropped with the client's open call, when the client dies.
struct Attachment(watch::Sender<Client>);

impl Drop for Attachment {
    fn drop(&mut self) {
        self.0.send_modify(|client| {
            if matches!(client, Client::Attached) {
                let reason = "the session's client died, or was cut off from the cluster";
                *client = Client::Gone(Verdict::Failed(reason.to_owned()));
            }
        });
    }
}
