//! The driver and executors in separate processes.
//!
//! An executor's call to register stays open for as long as it belongs to the run. So either end
//! learns of the other's death at once, and HTTP/2 pings find one that is frozen or cut off.

mod control;
mod packing;
mod pretend;
mod rpc;
mod shuffle;
#[cfg(test)]
mod tests;
mod tls;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::{Context, Result};
use bytes::Bytes;
use serde::{Deserialize, Serialize};
use tokio::sync::{OnceCell, Semaphore};
use tonic::service::Routes;
use tonic::transport::{Channel, Server};

pub use self::control::{ControlClient, serve_control};
use self::packing::{Listing, Listings};
pub use self::pretend::pretend_executor;
pub use self::rpc::{Listen, url_host};
pub use self::shuffle::ShuffleClient;
pub use self::tls::Credential;
use super::driver::{Link, Pool};
use super::executor::{Executor, ExecutorOptions, TaskOrder, TaskResult};

const REGISTER: &str = "/lacrime.Driver/Register";
const RUN_TASK: &str = "/lacrime.Executor/RunTask";
const LISTING: &str = "/lacrime.Executor/Listing";
const DISCARD: &str = "/lacrime.Executor/Discard";

const PING_EVERY: Duration = Duration::from_secs(1);
const EXECUTOR_SILENCE: Duration = Duration::from_secs(7);
const DRIVER_SILENCE: Duration = Duration::from_secs(60);

/// Each listing that is on its way is a copy in the driver's memory, and may be a megabyte long.
static LISTINGS_AT_ONCE: Semaphore = Semaphore::const_new(16);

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
    listings: Mutex<HashMap<u64, Arc<SharedListing>>>,
}

/// A listing that an executor has, or is being sent.
struct SharedListing {
    listing: Arc<Listing>,
    sent: OnceCell<()>,
}

impl RemoteExecutor {
    pub async fn connect(authority: &str, credential: &Credential) -> Result<RemoteExecutor> {
        let channel = rpc::endpoint(authority, credential)?.connect().await.with_context(|| {
            format!(
                "the driver cannot reach an executor at {authority}; open the ports of `yarn.ports` \
                 in the profile between the machines"
            )
        })?;
        Ok(RemoteExecutor::new(authority, channel))
    }

    fn new(authority: &str, channel: Channel) -> RemoteExecutor {
        RemoteExecutor { authority: authority.to_owned(), channel, listings: Mutex::default() }
    }

    fn listings(&self) -> MutexGuard<'_, HashMap<u64, Arc<SharedListing>>> {
        self.listings.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub async fn run(&self, mut order: TaskOrder) -> Result<TaskResult> {
        let (attachment, listings) = packing::pack_order(&mut order)?;
        let answer = async {
            for listing in listings {
                self.share(listing).await?;
            }
            rpc::call_for_attachment(self.channel.clone(), RUN_TASK, &order, attachment).await
        };
        let (result, attachment) = answer.await.context("it stopped answering")?;
        packing::unpack_result(result, attachment)
    }

    /// Returns once the executor has the listing, whichever of its tasks has sent it.
    async fn share(&self, listing: Arc<Listing>) -> Result<()> {
        let id = listing.id;
        let unsent = || Arc::new(SharedListing { listing, sent: OnceCell::new() });
        let shared = Arc::clone(self.listings().entry(id).or_insert_with(unsent));
        let send = || async {
            let _turn = LISTINGS_AT_ONCE.acquire().await?;
            rpc::call(self.channel.clone(), LISTING, &(), shared.listing.bytes.clone()).await
        };
        shared.sent.get_or_try_init(send).await.copied()
    }

    /// Does not wait: files that stay behind go with the container.
    pub fn discard(&self, stages: &[u32]) {
        self.listings().retain(|_, shared| !stages.contains(&shared.listing.stage));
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
    let id = options.id.clone();
    let routes = |authority: &str| {
        let served_at = (authority.to_owned(), credential.clone());
        Ok(executor_routes(Arc::new(Executor::new(options, Some(served_at))?)))
    };
    serve_as_executor(id, at, driver, credential, routes).await
}

/// `routes` is given the `host:port` at which they are served.
async fn serve_as_executor(
    id: String,
    at: &Listen,
    driver: &str,
    credential: &Credential,
    routes: impl FnOnce(&str) -> Result<Routes>,
) -> Result<()> {
    let (connections, port) = at.bind().await?;
    let registration = Registration { id, authority: format!("{}:{port}", url_host(&at.host)) };
    let routes = routes(&registration.authority)?;
    let server = Server::builder().tls_config(credential.server())?.add_routes(routes);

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
    let listings = Arc::new(Listings::default());
    let (runner, known) = (Arc::clone(&executor), Arc::clone(&listings));
    let run = rpc::route_with_attachment(move |order: TaskOrder, attachment| {
        let (executor, order) = (Arc::clone(&runner), known.unpack_order(order, attachment));
        async move { Ok(packing::pack_result(executor.run(order?).await)) }
    });
    let known = Arc::clone(&listings);
    let listing = rpc::route(move |(): (), bytes| std::future::ready(known.receive(bytes)));
    let discard = rpc::route(move |stages: Vec<u32>, _| {
        listings.discard(&stages);
        let executor = Arc::clone(&executor);
        async move { Ok(tokio::task::spawn_blocking(move || executor.discard(&stages)).await?) }
    });
    let router = axum::Router::new().route(RUN_TASK, run).route(LISTING, listing);
    Routes::from(router.route(DISCARD, discard).route(shuffle::FETCH, fetch))
}
