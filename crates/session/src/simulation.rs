//! Runs a job's real driver against executors that only pretend to work, to measure it at a scale
//! that no test cluster has. They live in a child process, so that this one's memory and time are
//! those of a master.

use std::io::Write;
use std::process::{Command, Stdio};
use std::sync::Arc;

use anyhow::{Context, Result};
use lacrime_base::Progress;
use lacrime_base::error::until_stopped;
use lacrime_engine::{Credential, Listen, Pool, pretend_executor};
use lacrime_history::event::{ExecutorInfo, Listener};
use lacrime_spec::conf;
use lacrime_spec::profile::Profile;
use serde::{Deserialize, Serialize};
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio_util::sync::CancellationToken;

use crate::{Prepared, StageSummary};

const HOST: &str = "127.0.0.1";
/// One process does the TLS handshakes of all executors, and would not finish more in time.
const STARTING_AT_ONCE: usize = 16;

/// The first line of the child's standard input. Each further line is the id of an executor to start.
#[derive(Serialize, Deserialize)]
struct Order {
    partitions: usize,
    driver: String,
    credential: Credential,
}

fn loopback() -> Listen {
    Listen { host: HOST.to_owned(), ports: None }
}

/// `child` is a command that calls [`pretend_executors`]. It ends by itself with this process.
pub async fn simulate(
    prepared: &Prepared,
    child: Command,
    submitted: u64,
    profile: &Profile,
    progress: Arc<dyn Progress>,
    stop: &CancellationToken,
) -> Result<Vec<StageSummary>> {
    let (cluster, launch) =
        (prepared.embedded_cluster(profile, &progress)?, prepared.launch(submitted));
    let new_pool = |listener| until_stopped(stop, pretend_pool(prepared, child, listener));
    let finished = prepared.run_on(cluster.start_with(&launch, new_pool), progress, stop).await?;
    Ok(finished.outcome.stages)
}

async fn pretend_pool(prepared: &Prepared, mut child: Command, listener: Listener) -> Result<Pool> {
    let (resources, credential) = (prepared.request.resources, Credential::generate()?);
    let partitions = prepared.request.conf.shuffle_partitions;
    let partitions = partitions.with_context(|| format!("set {}", conf::SHUFFLE_PARTITIONS))?;
    let pool = Pool::new(listener).with_locality(&prepared.storage);
    let driver = format!("{HOST}:{}", pool.listen(&loopback(), &credential).await?);
    for number in 1..=resources.executors {
        pool.expect(ExecutorInfo {
            id: number.to_string(),
            host: HOST.to_owned(),
            cores: resources.cores,
            memory_bytes: resources.memory.0,
            log_urls: Default::default(),
        });
    }
    let order = Order { partitions, driver, credential };
    child.stdin(Stdio::piped()).stdout(Stdio::null());
    let mut child = child.spawn().context("cannot start the executors' process")?;
    let mut input = child.stdin.take().context("the child has no input")?;
    let start_executors = async {
        writeln!(input, "{}", serde_json::to_string(&order)?)?;
        for number in 1..=resources.executors as usize {
            pool.wait_for(number.saturating_sub(STARTING_AT_ONCE)).await;
            writeln!(input, "{number}")?;
        }
        drop(input);
        pool.wait_for(resources.executors as usize).await;
        anyhow::Ok(())
    };
    tokio::select! {
        started = start_executors => started?,
        ended = tokio::task::spawn_blocking(move || child.wait()) => {
            anyhow::bail!("the executors' process has ended ({})", ended??)
        }
    }
    pool.give_up("a simulated executor is not replaced");
    Ok(pool)
}

/// Serves the driver that is named on standard input, until it is gone.
pub async fn pretend_executors() -> Result<()> {
    let mut lines = BufReader::new(tokio::io::stdin()).lines();
    let order = lines.next_line().await?.context("no driver is named; give a job file")?;
    let order: Arc<Order> = Arc::new(serde_json::from_str(&order)?);
    let mut executors = tokio::task::JoinSet::<Result<()>>::new();
    loop {
        tokio::select! {
            Ok(Some(id)) = lines.next_line() => {
                let order = Arc::clone(&order);
                executors.spawn(async move {
                    let Order { partitions, driver, credential } = &*order;
                    pretend_executor(id, *partitions, &loopback(), driver, credential).await
                });
            }
            Some(ended) = executors.join_next() => ended??,
            else => return Ok(()),
        }
    }
}
