//! The client's part of a run: check, stage, submit, follow.

use std::time::Duration;

use anyhow::Result;
use lacrime_base::Progress;
use lacrime_base::error::until_stopped;
use lacrime_hadoop::{ApplicationId, Launch, Resource, State, Submission, Unavailable};
use lacrime_session::{Finished, Prepared, Request};
use lacrime_spec::profile::Profile;
use lacrime_storage::Storage;
use tokio_util::sync::CancellationToken;

use super::binary::Binary;
use super::capacity::Capacity;
use super::folder::RunFolder;
use super::inputs::{self, LocalFiles};
use super::order::MasterOrder;
use super::{Cluster, Follower, KIND, SubmitOptions};

const LONGEST_NAME: usize = 200;
/// As in Spark. YARN does not count a master that it preempted or that was lost with its node.
const MASTER_ATTEMPTS: u32 = 2;

pub enum Submitted {
    Finished(Finished),
    Detached { id: String },
}

/// Stages, submits and follows one application. When `stop` is cancelled it kills it, cleans up
/// and fails with `Interrupted`.
pub async fn submit(
    request: &Request,
    prepared: &Prepared,
    options: &SubmitOptions,
    profile: &Profile,
    storage: &Storage,
    progress: &dyn Progress,
    stop: &CancellationToken,
) -> Result<Submitted> {
    let cluster = Cluster::new(options, profile, storage)?;
    let files =
        LocalFiles::find(request, prepared, cluster.settings.max_staged_input, storage).await?;
    progress.status("checking the cluster", None);
    let checks = async {
        let binary = Binary::open(cluster.settings.executor_binary.clone());
        tokio::try_join!(
            Capacity::survey(&cluster.manager),
            cluster.manager.scheduler_addresses(),
            binary
        )
    };
    let ((id, capacity), schedulers, binary) =
        until_stopped(stop, checks).await.map_err(with_remedy)?;
    let fit = capacity.fit(request.resources, cluster.settings.driver_memory)?;
    for warning in capacity.ailments().iter().chain(&fit.warning) {
        progress.warn(warning);
    }

    let folder = cluster.folder(id)?;
    let stage = async {
        cluster.create_folder(&folder).await?;
        let binaries = cluster.staging()?.join("bin");
        let (mut binary, ()) = tokio::try_join!(
            binary.stage(&binaries, &folder, progress),
            files.stage(&folder, progress)
        )?;
        binary.namenode = cluster.namenode_for_nodes(&binary.namenode).await?;
        let mut staged = inputs::relocated(request, &folder);
        staged.resources.executors = fit.executors;
        let order = MasterOrder {
            request: staged,
            properties: request.properties(),
            site: storage.site_for_containers()?,
            schedulers,
            binary,
            folder: folder.at.clone(),
            history: cluster.history_folders()?.0,
            tracking_url: cluster.history_url(id).unwrap_or_default(),
            submitted: options.began,
            timeout: cluster.settings.timeout,
            ports: cluster.settings.ports.clone(),
        };
        order.launch(master_size(&cluster))
    };
    let started =
        async { start(&cluster, id, &request.name, until_stopped(stop, stage).await?).await };
    if let Err(error) = started.await {
        withdraw(&cluster, id, &folder).await;
        return Err(error);
    }
    progress.note(&format!("Submitted {id} as {}", storage.site().user()));

    let mut follower = Follower::new(&cluster, id, progress)?;
    let followed = async {
        if options.detach && follower.is_accepted().await? {
            return Ok(None);
        }
        follower.wait().await.map(Some)
    };
    let sweep = async {
        // Later, so as not to slow the start. What fails now is tried again by the next run.
        tokio::time::sleep(Duration::from_millis(300)).await;
        let _ = cluster.sweep(id).await;
        std::future::pending().await
    };
    let ended = tokio::select! {
        ended = until_stopped(stop, followed) => ended,
        never = sweep => never,
    };
    match ended {
        Ok(None) => {
            progress.note(&format!("Fetch the results with: lacrime status {id} --results"));
            Ok(Submitted::Detached { id: id.to_string() })
        }
        Ok(Some(application)) => {
            let finished = until_stopped(stop, follower.collect(application)).await?;
            follower.forget().await;
            Ok(Submitted::Finished(finished))
        }
        // There is nobody to ask for the kill.
        Err(error) if error.is::<Unavailable>() => Err(error),
        Err(error) => {
            abort(&cluster, id, &error, progress).await;
            Err(error)
        }
    }
}

pub(super) fn master_size(cluster: &Cluster) -> Resource {
    Resource { mebibytes: cluster.settings.driver_memory.mebibytes(), cores: 1 }
}

pub(super) async fn start(
    cluster: &Cluster,
    id: ApplicationId,
    name: &str,
    master: Launch,
) -> Result<()> {
    // The name reaches other people's terminals through `yarn application -list`.
    let name: String =
        name.chars().take(LONGEST_NAME).map(|c| if c.is_control() { ' ' } else { c }).collect();
    let queue = &cluster.settings.queue;
    let delegation = cluster.delegate().await?;
    let submission = Submission {
        id,
        name: &name,
        kind: KIND,
        queue,
        attempts: MASTER_ATTEMPTS,
        master_size: master_size(cluster),
        master,
        tokens: &delegation.tokens,
    };
    let submitted = cluster.manager.submit(&submission).await;
    if submitted.is_err() {
        delegation.cancel().await;
    }
    submitted
}

/// Undoes a submission that failed, perhaps after YARN had taken it.
pub(super) async fn withdraw(cluster: &Cluster, id: ApplicationId, folder: &RunFolder) {
    let undo =
        async { tokio::join!(cluster.manager.kill(id, "Its submission failed."), folder.remove()) };
    // The first error is the one to tell, and a later run removes what is left.
    let _ = tokio::time::timeout(Duration::from_secs(3), undo).await;
}

pub(super) async fn abort(
    cluster: &Cluster,
    id: ApplicationId,
    cause: &anyhow::Error,
    progress: &dyn Progress,
) {
    progress.status("killing the application", None);
    let cause = cause.to_string();
    let killed = async {
        let state = cluster
            .kill(id, &format!("The client: {}", cause.lines().next().unwrap_or_default()))
            .await?;
        cluster.folder(id)?.remove().await?;
        cluster.fetch_event_log(id).await?;
        anyhow::Ok(state)
    };
    match killed.await {
        Ok(State::Killed) => progress.note(&format!("Killed {id}")),
        Ok(state) => progress.note(&format!("{id} had already ended as {}", state.name())),
        Err(error) => progress.warn(&format!("{error:#}; see `lacrime status {id}`")),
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
