//! A session on YARN: one application that serves many statements or actions.
//!
//! The driver stays in the client's process, so a small query needs no trip through HDFS. The
//! master only gets containers and watches them. The client opens no port: it connects to the
//! master and to each executor, with a credential that it made for this application.

mod application;
mod copies;
pub(crate) mod program;
pub(crate) mod protocol;

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use async_trait::async_trait;
use lacrime_base::error::until_stopped;
use lacrime_base::{Progress, invalid};
use lacrime_engine::Credential;
use lacrime_hadoop::{ApplicationId, Resource};
use lacrime_history as history;
use lacrime_session::cluster::{self, Application, EventLog, Launch};
use lacrime_spec::conf;
use lacrime_spec::profile::{Master, Profile};
use lacrime_spec::resources::{Resources, Size};
use lacrime_storage::{Entry, Location, Storage};
use tokio::sync::Mutex;
use tokio_util::sync::CancellationToken;

use self::application::{Attachment, YarnApplication};
use self::copies::Copies;
use self::program::{Handover, ProgramOrder};
use crate::folder::RunFolder;
use crate::inputs::{self, LocalFiles};
use crate::order::SessionOrder;
use crate::submission::{Admission, with_remedy};
use crate::{Cluster, Follower, SubmitOptions};

const ADDRESS_POLL: Duration = Duration::from_millis(10);

pub struct YarnCluster {
    cluster: Arc<Cluster>,
    progress: Arc<dyn Progress>,
    /// The application's id and folder. Files may be shared before it is submitted.
    reservation: Mutex<Option<Reservation>>,
    /// Set if this process runs in the container of a master that has started already.
    handover: Option<Handover>,
}

struct Reservation {
    id: ApplicationId,
    folder: RunFolder,
    /// YARN takes an id only once.
    is_submitted: bool,
    /// The limit on a container's size, which YARN tells with the id.
    largest: Resource,
    copies: Copies,
}

/// The application that is to be submitted.
struct Wanted<'a> {
    name: &'a str,
    resources: Resources,
    inputs: &'a [Location],
    program: Option<ProgramOrder>,
}

impl YarnCluster {
    /// Makes no connection yet.
    pub fn new(
        options: &SubmitOptions,
        profile: &Profile,
        storage: &Storage,
        progress: Arc<dyn Progress>,
    ) -> Result<YarnCluster> {
        let (mut cluster, handover) =
            (Cluster::new(options, profile, storage)?, Handover::received()?);
        let mut reservation = None;
        if let Some(Handover { id, folder, max_staged_input, .. }) = &handover {
            cluster.settings.max_staged_input = Size(*max_staged_input);
            let id = id.parse().ok().context("the master has handed over no application id")?;
            let folder = RunFolder { at: folder.clone(), storage: storage.clone() };
            let (largest, copies) = Default::default();
            reservation = Some(Reservation { id, folder, is_submitted: true, largest, copies });
        }
        Ok(YarnCluster {
            cluster: Arc::new(cluster),
            progress,
            reservation: reservation.into(),
            handover,
        })
    }

    async fn reserve<'a>(&self, slot: &'a mut Option<Reservation>) -> Result<&'a mut Reservation> {
        if let Some(reservation) = slot.take() {
            return Ok(slot.insert(reservation));
        }
        let (id, largest) = self.cluster.manager.new_application().await.map_err(with_remedy)?;
        let folder = self.cluster.folder(id)?;
        self.cluster.create_folder(&folder).await?;
        Ok(slot.insert(Reservation {
            id,
            folder,
            is_submitted: false,
            largest,
            copies: Copies::default(),
        }))
    }

    /// Copies those of `files` that are new or have changed, and gives the place of `location`.
    async fn copy(&self, location: &Location, files: Vec<Entry>) -> Result<Location> {
        let mut slot = self.reservation.lock().await;
        let reservation = self.reserve(&mut slot).await?;
        // The copy of a file that is gone would be listed, and read, with its former neighbours.
        for file in reservation.copies.take_gone(location, &files) {
            self.cluster.storage.remove(&inputs::staged(&file, &reservation.folder)).await?;
        }
        let new: Vec<&Entry> = files.iter().filter(|file| !reservation.copies.has(file)).collect();
        let local = LocalFiles::of_session(&new, self.cluster.settings.max_staged_input)?;
        local.stage(&reservation.folder, self.progress.as_ref()).await?;
        new.into_iter().for_each(|file| reservation.copies.add(file));
        Ok(inputs::staged(location, &reservation.folder))
    }

    /// Gives the executors that fit. Once YARN has been asked, the reservation is used up.
    async fn submit(
        &self,
        cluster: &Cluster,
        wanted: Wanted<'_>,
        credential: &Credential,
        reservation: &mut Reservation,
    ) -> Result<Resources> {
        let (Wanted { name, resources, inputs, program }, progress) =
            (wanted, self.progress.as_ref());
        let application = std::future::ready(Ok((reservation.id, reservation.largest)));
        let admission = Admission::check(cluster, application, resources, progress).await?;
        let resources = admission.resources;
        let staged = admission.stage(cluster, &reservation.folder, inputs, progress).await?;
        let order = SessionOrder { cluster: staged, program, resources };
        let master = order.launch(cluster.master_size(), credential)?;
        reservation.is_submitted = true;
        cluster.start(reservation.id, name, master, progress).await?;
        Ok(resources)
    }

    async fn attach(
        &self,
        id: ApplicationId,
        address: &str,
        credential: &Credential,
        history: &Location,
        launch: Launch,
    ) -> Result<Arc<dyn Application>> {
        let (cluster, progress) = (Arc::clone(&self.cluster), Arc::clone(&self.progress));
        let master = application::connect(address, credential).await?;
        let properties = match &self.handover {
            Some(handover) => handover.site.properties(),
            None => cluster.storage.site_for_containers()?.properties(),
        };
        let log = EventLog::on_yarn(&id.to_string(), &launch, history, &cluster.storage, &progress);
        let is_in_master = self.handover.is_some();
        let attachment =
            Attachment { cluster, id, master, launch, progress, is_in_master, properties };
        Ok(YarnApplication::attach(attachment, credential, log))
    }

    /// Waits for the master's `host:port`, and explains if the application ends first.
    async fn master_address(
        &self,
        cluster: &Cluster,
        id: ApplicationId,
        folder: &RunFolder,
    ) -> Result<String> {
        let published = async {
            loop {
                match folder.read_status().await.and_then(|status| status.address) {
                    Some(address) => return address,
                    None => tokio::time::sleep(ADDRESS_POLL).await,
                }
            }
        };
        let mut follower = Follower::new(cluster, id, self.progress.as_ref())?;
        let ended = tokio::select! {
            address = published => return Ok(address),
            ended = follower.wait() => ended?,
        };
        follower.collect(ended).await?;
        Err(anyhow!("{id} ended before the session began"))
    }
}

#[async_trait]
impl cluster::Cluster for YarnCluster {
    async fn start(
        &self,
        launch: Launch,
        stop: &CancellationToken,
    ) -> Result<Arc<dyn Application>> {
        launch.allocation.check().map_err(|problem| invalid!("{problem}"))?;
        let queue = launch.queue.as_ref().filter(|queue| **queue != self.cluster.settings.queue);
        let mut slot = self.reservation.lock().await;
        let reservation = until_stopped(stop, self.reserve(&mut slot)).await?;
        let id = reservation.id;
        if let Some(Handover { address, credential, history, .. }) = &self.handover {
            if queue.is_some() {
                self.progress.warn(&format!(
                    "{} is passed over, as the program runs in an application that has started; give --queue",
                    conf::QUEUE
                ));
            }
            return self.attach(id, address, credential, history, launch).await;
        }
        let cluster = &match queue {
            Some(queue) => Arc::new(self.cluster.in_queue(queue)?),
            None => Arc::clone(&self.cluster),
        };
        let credential = Credential::generate()?;
        let starting = async {
            let Launch { name, resources, inputs, .. } = &launch;
            let wanted = Wanted { name, resources: *resources, inputs, program: None };
            let resources = self.submit(cluster, wanted, &credential, reservation).await?;
            let address = self.master_address(cluster, id, &reservation.folder).await?;
            let history = history::folder(&cluster.profile, Master::Yarn, &cluster.storage)?;
            self.attach(id, &address, &credential, &history, Launch { resources, ..launch.clone() })
                .await
        };
        let started = until_stopped(stop, starting).await;
        match &started {
            Ok(_) => {
                let cluster = Arc::clone(cluster);
                tokio::spawn(async move { cluster.sweep_soon(id).await });
            }
            Err(_) => {
                if let Some(spent) = slot.take_if(|reservation| reservation.is_submitted) {
                    cluster.withdraw(id, &spent.folder).await;
                }
            }
        }
        started
    }

    async fn share(&self, location: &Location) -> Result<Location> {
        if location.as_local().is_none() {
            return Ok(location.clone());
        }
        self.copy(location, inputs::files_under(location, &self.cluster.storage).await?).await
    }

    async fn share_dataset(&self, location: &Location, files: &[Entry]) -> Result<Location> {
        match location.as_local() {
            Some(_) => self.copy(location, files.to_vec()).await,
            None => Ok(location.clone()),
        }
    }

    async fn scratch(&self) -> Result<Location> {
        let mut slot = self.reservation.lock().await;
        Ok(self.reserve(&mut slot).await?.folder.at.join("scratch"))
    }

    fn is_local(&self) -> bool {
        false
    }

    async fn close(&self) {
        // A master that runs the program removes the folder itself.
        if let Some(reservation) =
            self.reservation.lock().await.take_if(|_| self.handover.is_none())
            && let Err(error) = reservation.folder.remove().await
        {
            self.progress.warn(&format!("{error:#}"));
        }
    }
}
