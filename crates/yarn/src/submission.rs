//! The steps of starting an application, which job files, sessions and programs share.

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::Result;
use lacrime_base::error::{Invalid, until_stopped};
use lacrime_base::{Fact, Progress};
use lacrime_hadoop::{
    ApplicationId, ApplicationReport, Launch, Resource, State, Submission, Unavailable, host_of,
};
use lacrime_spec::resources::Resources;
use lacrime_storage::Location;
use tokio_util::sync::CancellationToken;

use super::binary::Binary;
use super::capacity::Capacity;
use super::folder::RunFolder;
use super::order::ClusterOrder;
use super::{Cluster, Follower, KIND};

const LONGEST_NAME: usize = 200;
/// As in Spark. YARN does not count a master that it preempted or that was lost with its node.
const MASTER_ATTEMPTS: u32 = 2;
const SWEEP_DELAY: Duration = Duration::from_millis(300);

/// An application that the cluster is known to have room for.
pub struct Admission {
    pub id: ApplicationId,
    /// With as many of the executors as fit.
    pub resources: Resources,
    schedulers: Vec<String>,
    racks: BTreeMap<String, String>,
    binary: Binary,
}

pub enum Followed {
    /// A queue has accepted it, and the client was not to wait for more.
    Detached,
    /// With its last report, unless YARN has forgotten it.
    Ended(Option<Box<ApplicationReport>>),
}

impl Admission {
    /// Writes nothing to HDFS. `application` gives an id and the largest container, as
    /// `new_application` does.
    pub async fn check(
        cluster: &Cluster,
        application: impl Future<Output = Result<(ApplicationId, Resource)>>,
        resources: Resources,
        progress: &dyn Progress,
    ) -> Result<Admission> {
        progress.status("checking the cluster", None);
        let ((id, capacity), schedulers, binary) = tokio::try_join!(
            Capacity::survey_for(application, &cluster.manager),
            cluster.manager.scheduler_addresses(),
            Binary::open(cluster.settings.executor_binary.clone())
        )
        .map_err(with_remedy)?;
        let fit = capacity.fit(resources, cluster.settings.driver_memory);
        let shortage = match &fit {
            Ok(fit) => fit.warning.clone(),
            Err(error) => error.is::<Invalid>().then(|| error.to_string()),
        };
        if let Some(reason) = shortage {
            progress.record(Fact::TooFewExecutors(reason));
        }
        let fit = fit?;
        capacity.ailments().iter().chain(&fit.warning).for_each(|warning| progress.warn(warning));
        let racks =
            capacity.running_nodes().map(|node| (host_of(&node.id).to_owned(), node.rack.clone()));
        let resources = Resources { executors: fit.executors, ..resources };
        Ok(Admission { id, resources, schedulers, racks: racks.collect(), binary })
    }

    /// Puts the binary in HDFS if it is not there, and meanwhile finds where `inputs` lie.
    pub async fn stage(
        self,
        cluster: &Cluster,
        folder: &RunFolder,
        inputs: &[Location],
        progress: &dyn Progress,
    ) -> Result<ClusterOrder> {
        let Admission { id, schedulers, racks, binary, .. } = self;
        let binaries = cluster.staging()?.join("bin");
        let inputs = if racks.len() > 1 { inputs } else { &[] };
        let (binary, input) = tokio::join!(
            binary.stage(&binaries, folder, progress),
            cluster.storage.estimate_spread(inputs)
        );
        let mut binary = binary?;
        binary.namenode = cluster.namenode_for_nodes(&binary.namenode).await?;
        Ok(ClusterOrder {
            site: cluster.storage.site_for_containers()?,
            schedulers,
            binary,
            folder: folder.at.clone(),
            tracking_url: cluster.history_url(id).unwrap_or_default(),
            timeout: cluster.settings.timeout,
            ports: cluster.settings.ports.clone(),
            racks,
            input,
        })
    }
}

impl Cluster {
    pub(super) fn master_size(&self) -> Resource {
        Resource { mebibytes: self.settings.driver_memory.mebibytes(), cores: 1 }
    }

    pub(super) async fn start(
        &self,
        id: ApplicationId,
        name: &str,
        master: Launch,
        progress: &dyn Progress,
    ) -> Result<()> {
        // The name reaches other people's terminals through `yarn application -list`.
        let name: String =
            name.chars().take(LONGEST_NAME).map(|c| if c.is_control() { ' ' } else { c }).collect();
        let delegation = self.delegate().await?;
        let submission = Submission {
            id,
            name: &name,
            kind: KIND,
            queue: &self.settings.queue,
            attempts: MASTER_ATTEMPTS,
            master_size: self.master_size(),
            master,
            tokens: &delegation.tokens,
        };
        let submitted = self.manager.submit(&submission).await;
        match &submitted {
            Ok(()) => {
                progress.note(&format!("Submitted {id} as {}", self.storage.site().user()));
                progress.record(Fact::Application(id.to_string()));
            }
            Err(_) => delegation.cancel().await,
        }
        submitted
    }

    /// Undoes a submission that failed, perhaps after YARN had taken it.
    pub(super) async fn withdraw(&self, id: ApplicationId, folder: &RunFolder) {
        let undo = async {
            tokio::join!(self.manager.kill(id, "Its submission failed."), folder.remove())
        };
        // The first error is the one to tell, and a later run removes what is left.
        let _ = tokio::time::timeout(Duration::from_secs(3), undo).await;
    }

    /// Waits a moment first, so as not to slow the start of `own`.
    pub(super) async fn sweep_soon(&self, own: ApplicationId) {
        tokio::time::sleep(SWEEP_DELAY).await;
        // What fails now is tried again by the next run.
        let _ = self.sweep(own).await;
    }

    /// Kills the application if the wait fails, or `stop` is cancelled.
    pub(super) async fn follow(
        &self,
        id: ApplicationId,
        follower: &mut Follower<'_>,
        detach: bool,
        progress: &dyn Progress,
        stop: &CancellationToken,
    ) -> Result<Followed> {
        let followed = async {
            if detach && follower.is_accepted().await? {
                return Ok(Followed::Detached);
            }
            Ok(Followed::Ended(follower.wait().await?.map(Box::new)))
        };
        let sweep = async {
            self.sweep_soon(id).await;
            std::future::pending().await
        };
        let followed = tokio::select! {
            followed = until_stopped(stop, followed) => followed,
            never = sweep => never,
        };
        // Without a ResourceManager there is nobody to ask for the kill.
        if let Some(error) = followed.as_ref().err().filter(|error| !error.is::<Unavailable>()) {
            self.abort(id, error, progress).await;
        }
        followed
    }

    async fn abort(&self, id: ApplicationId, cause: &anyhow::Error, progress: &dyn Progress) {
        progress.status("killing the application", None);
        let reason =
            format!("The client: {}", cause.to_string().lines().next().unwrap_or_default());
        let killed = async {
            let state = self.kill(id, &reason).await?;
            self.folder(id)?.remove().await?;
            self.fetch_event_log(id).await?;
            anyhow::Ok(state)
        };
        match killed.await {
            Ok(State::Killed) => progress.note(&format!("Killed {id}")),
            Ok(state) => progress.note(&format!("{id} had already ended as {}", state.name())),
            Err(error) => progress.warn(&format!("{error:#}; see `lacrime status {id}`")),
        }
    }
}

/// Says what to do when no ResourceManager answers.
pub fn with_remedy(error: anyhow::Error) -> anyhow::Error {
    if !error.is::<Unavailable>() {
        return error;
    }
    anyhow::anyhow!(
        "{error}. Check that YARN is started, and that this is its web address \
         (yarn.resourcemanager.webapp.address, or `hadoop.resource_manager` in the profile)"
    )
}
