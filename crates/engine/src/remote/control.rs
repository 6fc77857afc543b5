//! A channel for a run's own messages, with the same TLS as its tasks. A session's client uses it
//! to talk to the application's master.

use std::time::Duration;

use anyhow::Result;
use bytes::Bytes;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tonic::service::Routes;
use tonic::transport::{Channel, Server};

use super::{Credential, Listen, PING_EVERY, rpc};

const CONTROL: &str = "/lacrime.Master/Control";

/// Answers calls in the background, and gives the port. A call's future is dropped when its caller
/// dies, or has answered no ping for `silence`.
pub async fn serve_control<Q, A, F>(
    at: &Listen,
    credential: &Credential,
    silence: Duration,
    answer: impl Fn(Q) -> F + Clone + Send + Sync + 'static,
) -> Result<u16>
where
    Q: DeserializeOwned,
    A: Serialize,
    F: Future<Output = Result<A>> + Send + 'static,
{
    let (connections, port) = at.bind().await?;
    let mut server = Server::builder()
        .tls_config(credential.server())?
        .http2_keepalive_interval(Some(PING_EVERY))
        .http2_keepalive_timeout(Some(silence));
    let route = rpc::route(move |question, _| answer(question));
    let routes = Routes::from(axum::Router::new().route(CONTROL, route));
    tokio::spawn(server.add_routes(routes).serve_with_incoming(connections));
    Ok(port)
}

#[derive(Clone)]
pub struct ControlClient(Channel);

impl ControlClient {
    /// Open calls fail when the server has answered no ping for `silence`.
    pub async fn connect(
        authority: &str,
        credential: &Credential,
        silence: Duration,
    ) -> Result<ControlClient> {
        let endpoint = rpc::endpoint(authority, credential)?
            .http2_keep_alive_interval(PING_EVERY)
            .keep_alive_timeout(silence);
        Ok(ControlClient(endpoint.connect().await?))
    }

    pub async fn call<A: DeserializeOwned>(&self, question: &impl Serialize) -> Result<A> {
        rpc::call(self.0.clone(), CONTROL, question, Bytes::new()).await
    }
}
