//! Cluster deploy mode: a program that runs in the master's container.
//!
//! The master starts `lacrime submit` as a child process. That child is the session's client, and
//! drives the executors just as a client on the user's machine would.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow};
use lacrime_base::Progress;
use lacrime_base::error::until_stopped;
use lacrime_engine::Credential;
use lacrime_hadoop::State;
use lacrime_spec::profile::Profile;
use lacrime_spec::resources::{Resources, Size};
use lacrime_storage::{Location, Storage};
use serde::{Deserialize, Serialize};
use tokio_util::sync::CancellationToken;

use super::protocol::Verdict;
use super::{Wanted, YarnCluster};
use crate::folder::RunFolder;
use crate::inputs::{self, LocalFiles};
use crate::order::SessionOrder;
use crate::submission::Followed;
use crate::{Follower, SubmitOptions};

/// Names the file from which the child learns that it runs in a master.
const HANDOVER_VARIABLE: &str = "LACRIME_HANDOVER";
/// The container holds the master, the driver and Python with PySpark's client.
const DRIVER_MEMORY: Size = Size(1 << 30);

/// A program, and all that it needs in the master's container.
pub struct Program {
    pub name: String,
    /// Of `lacrime`. They name the files as they lie in the program's working folder.
    pub arguments: Vec<String>,
    /// Each local file or folder, with its name in that folder.
    pub files: Vec<(PathBuf, String)>,
    pub environment: Vec<(String, String)>,
}

#[derive(Serialize, Deserialize)]
pub struct ProgramOrder {
    arguments: Vec<String>,
    /// Where each file was staged, and its path in the working folder.
    files: Vec<(Location, PathBuf)>,
    environment: Vec<(String, String)>,
    history: Location,
    max_staged_input: u64,
}

/// What the master tells its child.
#[derive(Serialize, Deserialize)]
pub struct Handover {
    pub arguments: Vec<String>,
    pub site: lacrime_hadoop::Site,
    pub(super) id: String,
    pub(super) address: String,
    pub(super) credential: Credential,
    pub(super) folder: Location,
    pub(super) history: Location,
    pub(super) max_staged_input: u64,
}

impl Handover {
    /// `None` unless a master has started this process.
    pub fn received() -> Result<Option<Handover>> {
        let Some(path) = std::env::var_os(HANDOVER_VARIABLE) else { return Ok(None) };
        let bytes = std::fs::read(path).context("cannot read what the master has handed over")?;
        // The parser's message could quote the credential.
        serde_json::from_slice(&bytes).ok().context("the master's handover is damaged").map(Some)
    }
}

/// Gives the application's id once the program has ended well, or with `--detach` once it is accepted.
pub async fn submit_program(
    program: Program,
    options: &SubmitOptions,
    profile: &Profile,
    storage: &Storage,
    progress: Arc<dyn Progress>,
    stop: &CancellationToken,
) -> Result<String> {
    let driver_memory =
        options.driver_memory.or(profile.yarn.driver_memory).or(Some(DRIVER_MEMORY));
    let options = SubmitOptions { driver_memory, ..options.clone() };
    let yarn = YarnCluster::new(&options, profile, storage, Arc::clone(&progress))?;
    let mut slot = None;
    let reservation = until_stopped(stop, yarn.reserve(&mut slot)).await?;
    let (cluster, id) = (yarn.cluster.as_ref(), reservation.id);
    let submitting = async {
        let order = yarn.stage(&program, &reservation.folder).await?;
        // The program sizes the application itself, when it first needs executors.
        let none = Resources { executors: 0, ..Resources::ON_YARN };
        let wanted =
            Wanted { name: &program.name, resources: none, inputs: &[], program: Some(order) };
        yarn.submit(cluster, wanted, &Credential::generate()?, reservation).await
    };
    if let Err(error) = until_stopped(stop, submitting).await {
        cluster.withdraw(id, &reservation.folder).await;
        return Err(error);
    }

    let mut follower = Follower::new(cluster, id, progress.as_ref())?;
    match cluster.follow(id, &mut follower, options.detach, progress.as_ref(), stop).await? {
        Followed::Detached => Ok(id.to_string()),
        Followed::Ended(Some(application)) if application.state == State::Succeeded => {
            if let Err(error) = cluster.fetch_event_log(id).await {
                progress.warn(&format!("{error:#}"));
            }
            Ok(id.to_string())
        }
        Followed::Ended(last) => {
            follower.collect(last.map(|last| *last)).await.and(Err(anyhow!("{id} has failed")))
        }
    }
}

impl YarnCluster {
    async fn stage(&self, program: &Program, folder: &RunFolder) -> Result<ProgramOrder> {
        let (mut found, mut files) = (Vec::new(), Vec::new());
        for (path, name) in &program.files {
            let root = Location::local(path)?;
            for file in inputs::files_under(&root, &folder.storage).await? {
                let below = file.location.path().strip_prefix(root.path()).unwrap_or_default();
                files.push((
                    inputs::staged(&file.location, folder),
                    format!("{name}{below}").into(),
                ));
                found.push(file);
            }
        }
        let limit = self.cluster.settings.max_staged_input;
        let local = LocalFiles::of_session(&found.iter().collect::<Vec<_>>(), limit)?;
        local.stage(folder, self.progress.as_ref()).await?;
        Ok(ProgramOrder {
            arguments: program.arguments.clone(),
            files,
            environment: program.environment.clone(),
            history: self.cluster.history_folders()?.0,
            max_staged_input: limit.0,
        })
    }
}

impl ProgramOrder {
    /// Runs in the master. The program's output goes to the container's log.
    pub async fn run(
        &self,
        session: &SessionOrder,
        id: &str,
        address: &str,
        credential: &Credential,
        storage: &Storage,
    ) -> Result<Verdict> {
        let working = std::env::current_dir()?.join("program");
        std::fs::create_dir_all(&working)?;
        for (staged, path) in &self.files {
            storage.copy(staged, &Location::local(&working.join(path))?, &|_| ()).await?;
        }
        // Only its owner can read a temporary file.
        let mut handover = tempfile::NamedTempFile::new_in(std::env::current_dir()?)?;
        handover.write_all(&serde_json::to_vec(&Handover {
            arguments: self.arguments.clone(),
            site: session.cluster.site.clone(),
            id: id.to_owned(),
            address: address.to_owned(),
            credential: credential.clone(),
            folder: session.cluster.folder.clone(),
            history: self.history.clone(),
            max_staged_input: self.max_staged_input,
        })?)?;

        let mut child = tokio::process::Command::new(std::env::current_exe()?);
        child.current_dir(&working).kill_on_drop(true);
        child.stdin(Stdio::null()).stdout(std::io::stderr());
        child.env(HANDOVER_VARIABLE, handover.path()).env("PYTHONUNBUFFERED", "1");
        // Each thread of these libraries reserves address space, for which YARN kills a container.
        child.env("OPENBLAS_NUM_THREADS", "1").env("ARROW_DEFAULT_MEMORY_POOL", "system");
        // The user's own interpreter counts only if this node has it too.
        let is_missing = |(name, value): &&(String, String)| {
            name.starts_with("PYSPARK_") && value.starts_with('/') && !Path::new(value).exists()
        };
        child.envs(self.environment.iter().filter(|variable| !is_missing(variable)).cloned());
        let status = child.status().await.context("cannot start the program's driver")?;
        Ok(match status.success() {
            true => Verdict::Succeeded,
            false => Verdict::Failed(format!("the program failed ({status})")),
        })
    }
}
