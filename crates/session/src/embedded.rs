//! A job whose driver is this process.

use std::sync::Arc;

use anyhow::{Context, Result};
use lacrime_base::Progress;
use lacrime_history::{self as history, Ending};
use lacrime_spec::profile::{Master, Profile};
use tokio_util::sync::CancellationToken;

use super::cluster::{Application, Cluster, EmbeddedCluster, Launch};
use super::{Finished, Prepared, Tracker};

/// `submitted` is when the user's command began.
pub async fn run_embedded(
    prepared: &Prepared,
    submitted: u64,
    profile: &Profile,
    progress: Arc<dyn Progress>,
    stop: &CancellationToken,
) -> Result<Finished> {
    let cluster = prepared.embedded_cluster(profile, &progress)?;
    let starting = cluster.start(prepared.launch(submitted), stop);
    prepared.run_on(starting, progress, stop).await
}

impl Prepared {
    pub(crate) fn embedded_cluster(
        &self,
        profile: &Profile,
        progress: &Arc<dyn Progress>,
    ) -> Result<EmbeddedCluster> {
        let history = history::folder(profile, Master::Local, &self.storage)?;
        Ok(EmbeddedCluster::new(&self.storage, history, Arc::clone(progress)))
    }

    pub(crate) fn launch(&self, submitted: u64) -> Launch {
        Launch {
            name: self.request.name.clone(),
            resources: self.request.resources,
            properties: self.request.properties(),
            submitted,
            allocation: self.request.conf.allocation,
            queue: None,
            inputs: Vec::new(),
        }
    }

    /// Starts an application, runs the job on it, and ends it.
    pub(crate) async fn run_on(
        &self,
        starting: impl Future<Output = Result<Arc<dyn Application>>>,
        progress: Arc<dyn Progress>,
        stop: &CancellationToken,
    ) -> Result<Finished> {
        let spool = tempfile::Builder::new().prefix("lacrime-").tempdir();
        let spool =
            spool.context("cannot make a temporary folder; free some space, or set TMPDIR")?;
        let application = starting.await?;
        let listener = Tracker::new(&self.request).showing(progress, application.listener());
        let id = application.id().to_owned();
        let outcome = self.execute(&id, application.pool(), listener, spool.path(), stop).await;
        application.finish(Ending::of(&outcome)).await;
        Ok(Finished { id, outcome: outcome?, spool })
    }
}
