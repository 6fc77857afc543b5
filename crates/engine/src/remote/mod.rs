//! The driver and executors in separate processes.
//!
//! An executor's call to register stays open for as long as it belongs to the run. So either end
//! learns of the other's death at once, and HTTP/2 pings find one that is frozen or cut off.

mod control;
mod rpc;
mod shuffle;
#[cfg(test)]
mod tests;
mod tls;

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use bytes::Bytes;
use serde::{Deserialize, Serialize};
use tonic::service::Routes;
use tonic::transport::{Channel, Server};

pub use self::control::{ControlClient, serve_control};
pub use self::rpc::{Listen, url_host};
pub use self::shuffle::ShuffleClient;
pub use self::tls::Credential;
use super::driver::{Link, Pool};
use super::executor::{Executor, ExecutorOptions, TaskOrder, TaskResult};

const REGISTER: &str = "/lacrime.Driver/Register";
const RUN_TASK: &str = "/lacrime.Executor/RunTask";
const DISCARD: &str = "/lacrime.Executor/Discard";

const PING_EVERY: Duration = Duration::from_secs(1);
const EXECUTOR_SILENCE: Duration = Duration::from_secs(7);
const DRIVER_SILENCE: Duration = Duration::from_secs(60);

#[derive(Serialize, Deserialize)]
struct Registration {
    id: String,
    /// `host:port`.
    authority: String,
}

/// The driver's end of an executor in another process.
pub struct RemoteExecutor {
    /// `host:port`.
    pub authority: String,
    channel: Channel,
}

impl RemoteExecutor {
    pub async fn connect(authority: &str, credential: &Credential) -> Result<RemoteExecutor> {
        let channel = rpc::endpoint(authority, credential)?.connect().await.with_context(|| {
            format!(
                "the driver cannot reach an executor at {authority}; open the ports of `yarn.ports` \
                 in the profile between the machines"
            )
        })?;
        Ok(RemoteExecutor { authority: authority.to_owned(), channel })
    }

    pub async fn run(&self, order: TaskOrder) -> Result<TaskResult> {
        rpc::call(self.channel.clone(), RUN_TASK, &order, order.plan.clone())
            .await
            .context("it stopped answering")
    }

    /// Does not wait: files that stay behind go with the container.
    pub fn discard(&self, stages: &[u32]) {
        let (channel, stages) = (self.channel.clone(), stages.to_vec());
        tokio::spawn(async move { rpc::call::<()>(channel, DISCARD, &stages, Bytes::new()).await });
    }
}

pub async fn serve_driver(pool: Pool, at: &Listen, credential: &Credential) -> Result<u16> {
    let (connections, port) = at.bind().await?;
    let server = Server::builder()
        .tls_config(credential.server())?
        .http2_keepalive_interval(Some(PING_EVERY))
        .http2_keepalive_timeout(Some(EXECUTOR_SILENCE));
    let credential = credential.clone();
    let register =
        rpc::route(move |executor, _| keep_registered(pool.clone(), executor, credential.clone()));
    let routes = Routes::from(axum::Router::new().route(REGISTER, register));
    tokio::spawn({ server }.add_routes(routes).serve_with_incoming(connections));
    Ok(port)
}

async fn keep_registered(pool: Pool, executor: Registration, credential: Credential) -> Result<()> {
    struct LoseOnDrop(Pool, String);

    impl Drop for LoseOnDrop {
        fn drop(&mut self) {
            self.0.lose(&self.1, "it stopped answering");
        }
    }

    let Registration { id, authority } = executor;
    let executor = RemoteExecutor::connect(&authority, &credential).await?;
    let lost = pool.admit(&id, Link::Remote(executor))?;
    let _registered = LoseOnDrop(pool, id);
    lost.cancelled().await;
    Ok(())
}

/// Serves tasks and shuffle data, until the driver at `driver` (`host:port`) is gone or drops it.
pub async fn serve_executor(
    options: ExecutorOptions,
    at: &Listen,
    driver: &str,
    credential: &Credential,
) -> Result<()> {
    let (connections, port) = at.bind().await?;
    let registration = Registration {
        id: options.id.clone(),
        authority: format!("{}:{port}", url_host(&at.host)),
    };
    let served_at = (registration.authority.clone(), credential.clone());
    let executor = Arc::new(Executor::new(options, Some(served_at))?);
    let server =
        Server::builder().tls_config(credential.server())?.add_routes(executor_routes(executor));

    let membership = async {
        let endpoint = rpc::endpoint(driver, credential)?
            .http2_keep_alive_interval(PING_EVERY)
            .keep_alive_timeout(DRIVER_SILENCE);
        let channel = endpoint.connect().await.with_context(|| {
            format!("cannot reach the driver at {driver}; open the run's ports between the nodes")
        })?;
        match rpc::call::<()>(channel, REGISTER, &registration, Bytes::new()).await {
            Err(error) if error.is::<rpc::Refused>() => Err(error),
            // The driver does not say goodbye; its process just ends.
            _ => Ok(()),
        }
    };
    tokio::select! {
        served = server.serve_with_incoming(connections) => Ok(served?),
        ended = membership => ended,
    }
}

fn executor_routes(executor: Arc<Executor>) -> Routes {
    let fetch = shuffle::route(executor.shuffles());
    let runner = Arc::clone(&executor);
    let run = rpc::route(move |order: TaskOrder, plan| {
        let executor = Arc::clone(&runner);
        async move { Ok(executor.run(TaskOrder { plan, ..order }).await) }
    });
    let discard = rpc::route(move |stages: Vec<u32>, _| {
        let executor = Arc::clone(&executor);
        async move { Ok(tokio::task::spawn_blocking(move || executor.discard(&stages)).await?) }
    });
    let router = axum::Router::new().route(RUN_TASK, run).route(DISCARD, discard);
    Routes::from(router.route(shuffle::FETCH, fetch))
}
