//! gRPC calls over mutual TLS, with a JSON body and an optional attachment.

use std::io::ErrorKind;
use std::net::SocketAddr;
use std::ops::RangeInclusive;

use anyhow::{Context, Result, anyhow, bail};
use axum::routing::{MethodRouter, post};
use bytes::Bytes;
use futures::future::{BoxFuture, TryFutureExt};
use futures::stream::{BoxStream, StreamExt};
use http::uri::PathAndQuery;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::net::{TcpListener, TcpSocket};
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Channel, Endpoint};
use tonic::{Request, Response, Status};
use tonic_prost::ProstCodec;

use super::Credential;

/// Where a process of the run listens: the address that `host` resolves to, on a free port of the range.
#[derive(Debug, Clone)]
pub struct Listen {
    pub host: String,
    pub ports: Option<RangeInclusive<u16>>,
}

impl Listen {
    pub(super) async fn bind(&self) -> Result<(TcpIncoming, u16)> {
        let Listen { host, ports } = self;
        let addresses = tokio::net::lookup_host((host.as_str(), 0)).await.into_iter().flatten();
        // A port in use must not send us on to the host's next address, which peers would not try.
        let address = addresses.min_by_key(|address| address.is_ipv6());
        let address = address.with_context(|| {
            format!("this node's name, {host}, does not resolve; add it to /etc/hosts")
        })?;
        let ports = ports.clone().unwrap_or(0..=0);
        for port in ports.clone() {
            match listen(SocketAddr::new(address.ip(), port)) {
                Ok(listener) => {
                    let port = listener.local_addr()?.port();
                    return Ok((TcpIncoming::from(listener).with_nodelay(Some(true)), port));
                }
                Err(error) if error.kind() == ErrorKind::AddrInUse => {}
                Err(error) => {
                    return Err(error).with_context(|| format!("cannot listen on {host}:{port}"));
                }
            }
        }
        bail!(
            "every port from {} to {} is in use on {host}; widen the range in the profile",
            ports.start(),
            ports.end()
        )
    }
}

/// Every executor of a run may connect in the same moment, and with the usual queue of 128
/// connections the rest would have to wait and try again.
fn listen(address: SocketAddr) -> std::io::Result<TcpListener> {
    const WAITING_CONNECTIONS: u32 = 4096;
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    socket.listen(WAITING_CONNECTIONS)
}

/// A host as a URL holds it.
pub fn url_host(host: &str) -> String {
    if host.contains(':') { format!("[{host}]") } else { host.to_owned() }
}

pub fn endpoint(authority: &str, credential: &Credential) -> Result<Endpoint> {
    Ok(credential.secure(Endpoint::from_shared(format!("https://{authority}"))?)?)
}

/// The other end answered, with an error.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Refused(String);

#[derive(prost::Message)]
struct Envelope {
    #[prost(bytes = "vec", tag = "1")]
    json: Vec<u8>,
    #[prost(bytes = "bytes", tag = "2")]
    attachment: Bytes,
}

pub async fn call<A: DeserializeOwned>(
    channel: Channel,
    path: &'static str,
    question: &impl Serialize,
    attachment: Bytes,
) -> Result<A> {
    Ok(call_for_attachment(channel, path, question, attachment).await?.0)
}

/// A call whose answer has an attachment too.
pub async fn call_for_attachment<A: DeserializeOwned>(
    channel: Channel,
    path: &'static str,
    question: &impl Serialize,
    attachment: Bytes,
) -> Result<(A, Bytes)> {
    let question = Request::new(Envelope { json: serde_json::to_vec(question)?, attachment });
    let mut client = tonic::client::Grpc::new(channel).max_decoding_message_size(usize::MAX);
    client.ready().await?;
    let answer = client
        .unary(
            question,
            PathAndQuery::from_static(path),
            ProstCodec::<Envelope, Envelope>::default(),
        )
        .await;
    let Envelope { json, attachment } = answer.map_err(from_status)?.into_inner();
    Ok((serde_json::from_slice(&json)?, attachment))
}

/// A call whose answer is a stream of attachments.
pub async fn call_streaming(
    channel: Channel,
    path: &'static str,
    question: &impl Serialize,
) -> Result<BoxStream<'static, Result<Bytes>>> {
    let question = Envelope { json: serde_json::to_vec(question)?, attachment: Bytes::new() };
    let mut client = tonic::client::Grpc::new(channel).max_decoding_message_size(usize::MAX);
    client.ready().await?;
    let (path, codec) =
        (PathAndQuery::from_static(path), ProstCodec::<Envelope, Envelope>::default());
    let answer = client.server_streaming(Request::new(question), path, codec).await;
    let messages = answer.map_err(from_status)?.into_inner();
    Ok(messages.map(|message| Ok(message.map_err(from_status)?.attachment)).boxed())
}

fn from_status(status: Status) -> anyhow::Error {
    if status.code() == tonic::Code::FailedPrecondition {
        return Refused(status.message().to_owned()).into();
    }
    let causes = std::iter::successors(std::error::Error::source(&status), |&cause| cause.source());
    anyhow!(causes.last().map_or_else(|| status.message().to_owned(), ToString::to_string))
}

fn refusal(error: anyhow::Error) -> Status {
    Status::failed_precondition(format!("{error:#}"))
}

/// The future that `answer` gives is dropped if the caller hangs up or dies.
pub fn route<Q, A, F>(
    answer: impl Fn(Q, Bytes) -> F + Clone + Send + Sync + 'static,
) -> MethodRouter
where
    Q: DeserializeOwned,
    A: Serialize,
    F: Future<Output = Result<A>> + Send + 'static,
{
    route_with_attachment(move |question, attachment| {
        answer(question, attachment).map_ok(|answer| (answer, Bytes::new()))
    })
}

/// As [`route`], for an answer that has an attachment.
pub fn route_with_attachment<Q, A, F>(
    answer: impl Fn(Q, Bytes) -> F + Clone + Send + Sync + 'static,
) -> MethodRouter
where
    Q: DeserializeOwned,
    A: Serialize,
    F: Future<Output = Result<(A, Bytes)>> + Send + 'static,
{
    let service = Unary(std::sync::Arc::new(move |Envelope { json, attachment }| {
        let answering = serde_json::from_slice(&json).map(|question| answer(question, attachment));
        Box::pin(async move {
            let (answer, attachment) = answering?.await?;
            Ok(Envelope { json: serde_json::to_vec(&answer)?, attachment })
        })
    }));
    post(move |request: axum::extract::Request| async move {
        let server = tonic::server::Grpc::new(ProstCodec::<Envelope, Envelope>::default());
        server.max_decoding_message_size(usize::MAX).unary(service, request).await
    })
}

type Handler = dyn Fn(Envelope) -> BoxFuture<'static, Result<Envelope>> + Send + Sync;

#[derive(Clone)]
struct Unary(std::sync::Arc<Handler>);

impl tonic::server::UnaryService<Envelope> for Unary {
    type Response = Envelope;
    type Future = BoxFuture<'static, Result<Response<Envelope>, Status>>;

    fn call(&mut self, request: Request<Envelope>) -> Self::Future {
        let answering = (self.0)(request.into_inner());
        Box::pin(answering.map_ok(Response::new).map_err(refusal))
    }
}

type Attachments = BoxStream<'static, Result<Bytes>>;

/// The stream that `answer` gives is dropped if the caller hangs up or dies.
pub fn streaming_route<Q: DeserializeOwned>(
    answer: impl Fn(Q) -> Result<Attachments> + Send + Sync + 'static,
) -> MethodRouter {
    let service = Streaming(std::sync::Arc::new(move |json| answer(serde_json::from_slice(json)?)));
    post(move |request: axum::extract::Request| async move {
        let server = tonic::server::Grpc::new(ProstCodec::<Envelope, Envelope>::default());
        server.max_decoding_message_size(usize::MAX).server_streaming(service, request).await
    })
}

type StreamingHandler = dyn Fn(&[u8]) -> Result<Attachments> + Send + Sync;

#[derive(Clone)]
struct Streaming(std::sync::Arc<StreamingHandler>);

impl tonic::server::ServerStreamingService<Envelope> for Streaming {
    type Response = Envelope;
    type ResponseStream = BoxStream<'static, Result<Envelope, Status>>;
    type Future = std::future::Ready<Result<Response<Self::ResponseStream>, Status>>;

    fn call(&mut self, request: Request<Envelope>) -> Self::Future {
        let wrap = |attachment: Result<Bytes>| {
            attachment.map(|attachment| Envelope { json: Vec::new(), attachment }).map_err(refusal)
        };
        let attachments = (self.0)(&request.into_inner().json).map_err(refusal);
        std::future::ready(attachments.map(|stream| Response::new(stream.map(wrap).boxed())))
    }
}
