//! A session on YARN: one application that serves many statements or actions.
//!
//! The driver stays in the client's process, so a small query needs no trip through HDFS. The
//! master only gets containers and watches them. The client opens no port: it connects to the
//! master and to each executor, with a credential that it made for this application.

mod application;
pub(crate) mod program;
pub(crate) mod protocol;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use async_trait::async_trait;
use lacrime_base::Progress;
use lacrime_base::error::until_stopped;
use lacrime_engine::Credential;
use lacrime_hadoop::ApplicationId;
use lacrime_history as history;
use lacrime_session::cluster::{self, Application, EventLog, Launch};
use lacrime_spec::profile::{Master, Profile};
use lacrime_spec::resources::{Resources, Size};
use lacrime_storage::{Entry, Location, Storage};
use tokio::sync::Mutex;
use tokio_util::sync::CancellationToken;

use self::application::{Attachment, YarnApplication};
use self::program::{Handover, ProgramOrder};
use crate::binary::Binary;
use crate::capacity::Capacity;
use crate::folder::RunFolder;
use crate::inputs::{self, LocalFiles};
use crate::order::SessionOrder;
use crate::submit::{self, master_size, with_remedy};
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
    /// Local files that have been copied, with their size and time.
    copied: BTreeSet<(Location, u64, u64)>,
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
            reservation =
                Some(Reservation { id, folder, is_submitted: true, copied: BTreeSet::new() });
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
        let (id, _) = self.cluster.manager.new_application().await.map_err(with_remedy)?;
        let folder = self.cluster.folder(id)?;
        self.cluster.create_folder(&folder).await?;
        Ok(slot.insert(Reservation { id, folder, is_submitted: false, copied: BTreeSet::new() }))
    }

    /// Copies those of `files` that are new or have changed, and gives the place of `location`.
    async fn copy(&self, location: &Location, files: Vec<Entry>) -> Result<Location> {
        let mut slot = self.reservation.lock().await;
        let reservation = self.reserve(&mut slot).await?;
        // The copy of a file that is gone would be listed, and read, with its former neighbours.
        let is_gone =
            |(file, ..): &(Location, u64, u64)| file.as_local().is_some_and(|path| !path.exists());
        let gone: Vec<_> = reservation.copied.extract_if(.., is_gone).collect();
        for (file, ..) in gone {
            self.cluster.storage.remove(&inputs::staged(&file, &reservation.folder)).await?;
        }
        let key = |file: &Entry| (file.location.clone(), file.size, file.modified_millis);
        let new: Vec<&Entry> =
            files.iter().filter(|file| !reservation.copied.contains(&key(file))).collect();
        let local = LocalFiles::of_session(&new, self.cluster.settings.max_staged_input)?;
        local.stage(&reservation.folder, self.progress.as_ref()).await?;
        reservation.copied.extend(files.iter().map(key));
        Ok(inputs::staged(location, &reservation.folder))
    }

    /// Gives the executors that fit. Once YARN has been asked, the reservation is used up.
    async fn submit(
        &self,
        name: &str,
        resources: Resources,
        program: Option<ProgramOrder>,
        credential: &Credential,
        reservation: &mut Reservation,
    ) -> Result<Resources> {
        let (cluster, progress) = (self.cluster.as_ref(), self.progress.as_ref());
        progress.status("checking the cluster", None);
        let ((_, capacity), schedulers, binary) = tokio::try_join!(
            Capacity::survey(&cluster.manager),
            cluster.manager.scheduler_addresses(),
            Binary::open(cluster.settings.executor_binary.clone())
        )
        .map_err(with_remedy)?;
        let fit = capacity.fit(resources, cluster.settings.driver_memory)?;
        capacity.ailments().iter().chain(&fit.warning).for_each(|warning| progress.warn(warning));
        let binaries = cluster.staging()?.join("bin");
        let mut binary = binary.stage(&binaries, &reservation.folder, progress).await?;
        binary.namenode = cluster.namenode_for_nodes(&binary.namenode).await?;
        let order = SessionOrder {
            program,
            resources: Resources { executors: fit.executors, ..resources },
            site: cluster.storage.site_for_containers()?,
            schedulers,
            binary,
            folder: reservation.folder.at.clone(),
            tracking_url: cluster.history_url(reservation.id).unwrap_or_default(),
            timeout: cluster.settings.timeout,
            ports: cluster.settings.ports.clone(),
        };
        let master = order.launch(master_size(cluster), credential)?;
        reservation.is_submitted = true;
        submit::start(cluster, reservation.id, name, master).await?;
        progress.note(&format!("Submitted {} as {}", reservation.id, order.site.user()));
        Ok(order.resources)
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
    async fn master_address(&self, id: ApplicationId, folder: &RunFolder) -> Result<String> {
        let published = async {
            loop {
                match folder.read_status().await.and_then(|status| status.address) {
                    Some(address) => return address,
                    None => tokio::time::sleep(ADDRESS_POLL).await,
                }
            }
        };
        let mut follower = Follower::new(&self.cluster, id, self.progress.as_ref())?;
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
        let cluster = &self.cluster;
        let mut slot = self.reservation.lock().await;
        let reservation = until_stopped(stop, self.reserve(&mut slot)).await?;
        let id = reservation.id;
        if let Some(Handover { address, credential, history, .. }) = &self.handover {
            return self.attach(id, address, credential, history, launch).await;
        }
        let credential = Credential::generate()?;
        let starting = async {
            let resources =
                self.submit(&launch.name, launch.resources, None, &credential, reservation).await?;
            let address = self.master_address(id, &reservation.folder).await?;
            let history = history::folder(&cluster.profile, Master::Yarn, &cluster.storage)?;
            self.attach(id, &address, &credential, &history, Launch { resources, ..launch.clone() })
                .await
        };
        let started = until_stopped(stop, starting).await;
        match &started {
            // What fails now is tried again by the next run.
            Ok(_) => drop(tokio::spawn(sweep(Arc::clone(cluster), id))),
            Err(_) => {
                if let Some(spent) = slot.take_if(|reservation| reservation.is_submitted) {
                    submit::withdraw(cluster, id, &spent.folder).await;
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

async fn sweep(cluster: Arc<Cluster>, except: ApplicationId) -> Result<()> {
    // Later, so as not to slow the start.
    tokio::time::sleep(Duration::from_secs(1)).await;
    cluster.sweep(except).await
}
