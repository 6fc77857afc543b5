//! An executor's copy of a job's files, and the workers that wait there for the next task.

use std::collections::{HashMap, HashSet};
use std::fs::Permissions;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use anyhow::{Context, Result, bail};
use datafusion::execution::runtime_env::RuntimeEnv;
use futures::TryStreamExt;
use lacrime_operator::store::store_url;
use lacrime_operator::task::Task;
use object_store::ObjectStoreExt;
use tokio::io::AsyncWriteExt;
use tokio::sync::OnceCell;

use super::ShippedFile;
use super::inspect::python_command;
use super::packages::write_packages;
use super::setup::Setup;
use super::worker::{self, Idle, Worker};

/// Keeps the shipped files off the import path until the worker has made its own imports.
const START_WORKER: &str = "\
import sys
if sys.version_info < (3, 8):
    sys.exit('lacrime needs Python 3.8 or later, not ' + sys.version.split()[0])
sys.path[:] = [sys.argv.pop()] + [folder for folder in sys.path if folder]
from lacrime_worker.main import main
main()";

/// The task that needs a worker, and its executor.
#[derive(Debug, Clone)]
pub struct Host {
    pub task: Arc<Task>,
    pub runtime: Arc<RuntimeEnv>,
}

impl Host {
    /// One that an earlier task has finished with, or else a new one.
    pub async fn worker(&self, setup: &Arc<Setup>) -> Result<Worker> {
        self.worker_with_files(setup, &[]).await
    }

    /// A program ships more files as it runs. They are in the worker's folder when this returns.
    pub async fn worker_with_files(
        &self,
        setup: &Arc<Setup>,
        files: &[ShippedFile],
    ) -> Result<Worker> {
        let slot = slot(&self.task.scratch, setup);
        let site = match slot.get() {
            Some(site) => Arc::clone(site),
            None => {
                let (host, setup) = (self.clone(), Arc::clone(setup));
                let install = async move {
                    slot.get_or_try_init(|| Site::install(&host, &setup)).await.cloned()
                };
                worker::runtime()?.spawn(install).await??
            }
        };
        if !site.has(files).await {
            let (host, site, files) = (self.clone(), Arc::clone(&site), files.to_vec());
            worker::runtime()?.spawn(async move { site.add(&host, files).await }).await??;
        }
        match site.idle.take() {
            Some(worker) => Ok(worker),
            None => Worker::start(site.command()?, setup, &site.idle),
        }
    }
}

type Slot = Arc<OnceCell<Arc<Site>>>;
/// An executor's scratch folder, and the job.
type Owner = (PathBuf, Arc<Setup>);

fn slot(scratch: &Path, setup: &Arc<Setup>) -> Slot {
    static SITES: LazyLock<Mutex<HashMap<Owner, Slot>>> = LazyLock::new(Mutex::default);
    let mut sites = SITES.lock().unwrap_or_else(PoisonError::into_inner);
    let owner = (scratch.to_owned(), Arc::clone(setup));
    if !sites.contains_key(&owner) {
        // A process can outlive its embedded executors; this ends their workers.
        sites.retain(|(scratch, _), _| scratch.exists());
    }
    Arc::clone(sites.entry(owner).or_default())
}

struct Site {
    /// Holds the worker's package, and the folders below.
    root: PathBuf,
    /// The workers' working folder, with the shipped files.
    work: PathBuf,
    interpreter: PathBuf,
    is_archived: bool,
    /// The files that were fetched after those of the setup.
    added: tokio::sync::Mutex<HashSet<ShippedFile>>,
    idle: Arc<Idle>,
}

impl Site {
    async fn install(host: &Host, setup: &Setup) -> Result<Arc<Site>> {
        let scratch = &host.task.scratch;
        let (root, work) =
            lay_out(scratch).with_context(|| format!("cannot write to {}", scratch.display()))?;
        for file in &setup.files {
            fetch(host, file, &work.join(&file.name)).await?;
        }
        let mut interpreter = PathBuf::from(&setup.interpreter);
        if let Some(archive) = &setup.archive {
            let (packed, folder) = (root.join("environment.tar"), root.join("environment"));
            fetch(host, archive, &packed).await?;
            let unpacked =
                tokio::task::spawn_blocking(move || unpack(&packed, &folder, &interpreter));
            interpreter = unpacked
                .await?
                .with_context(|| format!("cannot use the environment {}", archive.name))?;
        }
        Ok(Arc::new(Site {
            root,
            work,
            interpreter,
            is_archived: setup.archive.is_some(),
            added: Default::default(),
            idle: Arc::default(),
        }))
    }

    async fn has(&self, files: &[ShippedFile]) -> bool {
        let added = self.added.lock().await;
        files.iter().all(|file| added.contains(file))
    }

    async fn add(&self, host: &Host, files: Vec<ShippedFile>) -> Result<()> {
        let mut added = self.added.lock().await;
        for file in files {
            if !added.contains(&file) {
                fetch(host, &file, &self.work.join(&file.name)).await?;
                added.insert(file);
            }
        }
        Ok(())
    }

    fn command(&self) -> Result<Command> {
        let mut command = python_command(&self.interpreter);
        command.args(["-c", START_WORKER]).arg(&self.root).current_dir(&self.work);
        // Workers must agree on `hash()`, and containers often have no locale.
        command.env("PYTHONHASHSEED", "0").env("PYTHONUTF8", "1");
        if let Some(programs) = self.interpreter.parent().filter(|_| self.is_archived) {
            let path = std::env::var_os("PATH").unwrap_or_default();
            let folders = [programs.to_owned()].into_iter().chain(std::env::split_paths(&path));
            command.env("PATH", std::env::join_paths(folders)?);
        }
        Ok(command)
    }
}

fn lay_out(scratch: &Path) -> std::io::Result<(PathBuf, PathBuf)> {
    std::fs::create_dir_all(scratch)?;
    let root =
        tempfile::Builder::new().prefix("python-").tempdir_in(scratch)?.keep().canonicalize()?;
    let work = root.join("work");
    std::fs::create_dir(&work)?;
    write_packages(&root)?;
    Ok((root, work))
}

/// Copies even a local file, so that the job's code cannot change the original.
async fn fetch(host: &Host, file: &ShippedFile, to: &Path) -> Result<()> {
    let copy = async {
        let store = host.runtime.object_store(store_url(&file.location))?;
        let mut chunks = store.get(&file.location.store_path()?).await?.into_stream();
        tokio::fs::create_dir_all(to.parent().unwrap_or(to)).await?;
        let mut copy = tokio::fs::File::create(to).await?;
        while let Some(chunk) = chunks.try_next().await? {
            copy.write_all(&chunk).await?;
        }
        copy.flush().await?;
        // Staging loses modes, and `pipe` may run any of the files.
        anyhow::Ok(copy.set_permissions(Permissions::from_mode(0o700)).await?)
    };
    copy.await.with_context(|| {
        format!("cannot fetch the job's file {} from {}", file.name, file.location)
    })
}

/// Unpacks a tar archive, compressed or not, into a new folder.
pub fn untar(archive: &Path, folder: &Path) -> Result<()> {
    std::fs::create_dir(folder)?;
    let mut tar = Command::new("tar");
    tar.arg("-xf").arg(archive).arg("-C").arg(folder).stdin(Stdio::null());
    let output = tar.output().context("cannot run `tar`")?;
    if !output.status.success() {
        bail!("{}", String::from_utf8_lossy(&output.stderr).trim());
    }
    Ok(())
}

/// Gives the interpreter's path. The archive may hold the environment's folder or its contents.
fn unpack(archive: &Path, folder: &Path, interpreter: &Path) -> Result<PathBuf> {
    untar(archive, folder)?;
    std::fs::remove_file(archive)?;
    let tops = std::fs::read_dir(folder)?.flatten().map(|entry| entry.path());
    let mut candidates =
        [folder.to_owned()].into_iter().chain(tops).map(|top| top.join(interpreter));
    let name = interpreter.display();
    match candidates.find(|path| path.symlink_metadata().is_ok()) {
        Some(path) if path.exists() => Ok(path),
        Some(_) => bail!(
            "its `{name}` links to a Python that this machine lacks; pack one that has its own"
        ),
        None => bail!("it holds no `{name}`; give the path within it as `python: interpreter`"),
    }
}
