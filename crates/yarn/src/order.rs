//! What a container is told. It all travels as YARN secrets, which reach the process in its token
//! file: nothing passes through a shell, and no file has to be written to HDFS first.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use lacrime_base::{invalid, units};
use lacrime_engine::Credential;
use lacrime_hadoop::{Credentials, Launch, LocalFile, Resource, Site};
use lacrime_session::Request;
use lacrime_spec::resources::Resources;
use lacrime_storage::{BlockSpread, Location};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::session::program::ProgramOrder;

/// The name of the binary in a container's working folder.
pub const BINARY: &str = "lacrime";
const ORDER: &str = "lacrime.order";
const CREDENTIAL: &str = "lacrime.credential";
const VERSION: &str = "lacrime.version";
/// A ResourceManager that recovers keeps each submission in a ZooKeeper node of at most 1 MiB.
const LARGEST_ORDER: usize = 512 << 10;

/// What every master needs in order to register and to get executors.
#[derive(Clone, Serialize, Deserialize)]
pub struct ClusterOrder {
    pub site: Site,
    pub schedulers: Vec<String>,
    pub binary: LocalFile,
    pub folder: Location,
    pub tracking_url: String,
    pub timeout: Duration,
    pub ports: Option<RangeInclusive<u16>>,
    /// The rack of each host that runs a NodeManager.
    pub racks: BTreeMap<String, String>,
    /// The first executors are wanted beside these blocks.
    pub input: BlockSpread,
}

#[derive(Serialize, Deserialize)]
pub struct MasterOrder {
    pub cluster: ClusterOrder,
    pub request: Request,
    /// As the user asked, before any path was changed by staging.
    pub properties: Vec<(String, String)>,
    pub history: Location,
    pub submitted: u64,
}

/// For the master of a session, which runs no query itself.
#[derive(Serialize, Deserialize)]
pub struct SessionOrder {
    pub cluster: ClusterOrder,
    /// In cluster deploy mode, the client that the master starts for itself.
    pub program: Option<ProgramOrder>,
    pub resources: Resources,
}

#[derive(Serialize, Deserialize)]
pub struct ExecutorOrder {
    pub id: String,
    pub cores: u32,
    pub memory_bytes: u64,
    /// The master's `host:port`.
    pub driver: String,
    pub site: Site,
    pub ports: Option<RangeInclusive<u16>>,
}

impl MasterOrder {
    pub fn launch(&self, size: Resource) -> Result<Launch> {
        launch("master", self, &self.cluster.binary, size)
    }
}

impl SessionOrder {
    pub fn launch(&self, size: Resource, credential: &Credential) -> Result<Launch> {
        let mut launch = launch("master --session", self, &self.cluster.binary, size)?;
        launch.secrets.push((CREDENTIAL, credential.to_bytes()));
        Ok(launch)
    }
}

impl ExecutorOrder {
    pub fn launch(&self, binary: &LocalFile, credential: &Credential) -> Result<Launch> {
        let size = Resource { mebibytes: self.memory_bytes >> 20, cores: self.cores };
        let mut launch = launch("executor", self, binary, size)?;
        launch.secrets.push((CREDENTIAL, credential.to_bytes()));
        Ok(launch)
    }
}

fn launch(
    role: &'static str,
    order: &impl Serialize,
    binary: &LocalFile,
    size: Resource,
) -> Result<Launch> {
    let order = zstd::encode_all(&serde_json::to_vec(order)?[..], 1)?;
    if order.len() > LARGEST_ORDER {
        return Err(invalid!(
            "the job is {} compressed, and YARN carries at most {}; move long lists of values \
             out of its text into a dataset",
            units::bytes(order.len() as u64),
            units::bytes(LARGEST_ORDER as u64)
        ));
    }
    // YARN kills a container for its address space, of which glibc reserves 64 MiB for each
    // arena, and by default both arenas and threads grow with the node's cores.
    let arenas = (size.mebibytes / 256).clamp(1, u64::from(size.cores) + 3);
    let threads = size.cores.max(2);
    // mimalloc would reserve a GiB at a time, which alone is too much for a small container.
    let reserve = (size.mebibytes / 16).clamp(64, 1024);
    Ok(Launch {
        file: binary.clone(),
        command: format!(
            "MALLOC_ARENA_MAX={arenas} TOKIO_WORKER_THREADS={threads} \
             MIMALLOC_ARENA_RESERVE={reserve}MiB \
             exec ./{BINARY} {role} 1><LOG_DIR>/stdout 2><LOG_DIR>/stderr"
        ),
        secrets: vec![(VERSION, env!("CARGO_PKG_VERSION").into()), (ORDER, order)],
    })
}

pub fn receive<T: DeserializeOwned>(credentials: &Credentials) -> Result<T> {
    let (own, client) =
        (env!("CARGO_PKG_VERSION"), String::from_utf8_lossy(credentials.secret(VERSION)?));
    ensure!(
        own == client,
        "this binary is lacrime {own} but the client is {client}; use one version for both"
    );
    let order = zstd::decode_all(credentials.secret(ORDER)?)?;
    serde_json::from_slice(&order)
        .context("cannot read what the client sent; is it another build of lacrime?")
}

pub fn receive_credential(credentials: &Credentials) -> Result<Credential> {
    Credential::from_bytes(credentials.secret(CREDENTIAL)?)
}

/// A variable that the NodeManager sets for every container.
pub fn variable(name: &str) -> Result<String> {
    std::env::var(name).with_context(|| format!("the NodeManager did not set {name}"))
}
