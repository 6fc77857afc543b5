//! The client's part of running a job file: check, stage, submit, follow.

use anyhow::Result;
use lacrime_base::error::until_stopped;
use lacrime_base::{Progress, invalid};
use lacrime_session::{Finished, Prepared, Request};
use lacrime_spec::profile::Profile;
use lacrime_storage::Storage;
use tokio_util::sync::CancellationToken;

use super::inputs::{self, LocalFiles};
use super::order::MasterOrder;
use super::submission::{Admission, Followed};
use super::{Cluster, Follower, SubmitOptions};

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
    request.conf.allocation.check().map_err(|problem| invalid!("{problem}"))?;
    let check =
        Admission::check(&cluster, cluster.manager.new_application(), request.resources, progress);
    let admission = until_stopped(stop, check).await?;

    let (id, folder) = (admission.id, cluster.folder(admission.id)?);
    let stage = async {
        cluster.create_folder(&folder).await?;
        let request_there =
            Request { resources: admission.resources, ..inputs::relocated(request, &folder) };
        let inputs = prepared.all_input_files();
        let (staged, ()) = tokio::try_join!(
            admission.stage(&cluster, &folder, &inputs, progress),
            files.stage(&folder, progress)
        )?;
        let order = MasterOrder {
            cluster: staged,
            request: request_there,
            properties: request.properties(),
            history: cluster.history_folders()?.0,
            submitted: options.began,
        };
        order.launch(cluster.master_size())
    };
    let started = async {
        cluster.start(id, &request.name, until_stopped(stop, stage).await?, progress).await
    };
    if let Err(error) = started.await {
        cluster.withdraw(id, &folder).await;
        return Err(error);
    }

    let mut follower = Follower::new(&cluster, id, progress)?;
    match cluster.follow(id, &mut follower, options.detach, progress, stop).await? {
        Followed::Detached => {
            progress.note(&format!("Fetch the results with: lacrime status {id} --results"));
            Ok(Submitted::Detached { id: id.to_string() })
        }
        Followed::Ended(application) => {
            let finished =
                until_stopped(stop, follower.collect(application.map(|last| *last))).await?;
            follower.forget().await;
            Ok(Submitted::Finished(finished))
        }
    }
}
