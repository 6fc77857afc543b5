//! gRPC: routes each call to its handler, on a thread of its own.
//!
//! Messages pass through tonic as bytes. A plan is as deep as its DataFrame is long, so it is
//! decoded, resolved and dropped on a stack that is deeper than those of the runtime's threads.

use std::convert::Infallible;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::task::{self, Poll};

use anyhow::{Result, anyhow};
use bytes::{Buf, BufMut, Bytes};
use futures::StreamExt;
use futures::future::{Ready, ready};
use lacrime_base::error::Interrupted;
use lacrime_base::invalid;
use lacrime_protocol as proto;
use lacrime_session::Action;
use prost::Message;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::body::Body;
use tonic::codec::{Codec, DecodeBuf, Decoder, EncodeBuf, Encoder};
use tonic::codegen::{BoxFuture, BoxStream};
use tonic::server::{Grpc, ServerStreamingService};
use tonic::{Request, Response, Status};

use crate::context::{Context, Server};
use crate::errors::unsupported;
use crate::{analyze, config, execute};

/// The header in which the Python layer names the program's line, such as `show at q1.py:12`.
const CALL_SITE: &str = "lacrime-call-site-bin";
const MAX_REQUEST_BYTES: usize = 1 << 30;
/// Only the pages that are used take memory.
const STACK_BYTES: usize = 512 << 20;

#[derive(Clone)]
pub struct Service(pub Arc<Server>);

impl tonic::codegen::Service<http::Request<Body>> for Service {
    type Response = http::Response<Body>;
    type Error = Infallible;
    type Future = BoxFuture<Self::Response, Infallible>;

    fn poll_ready(&mut self, _: &mut task::Context) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: http::Request<Body>) -> Self::Future {
        let path = request.uri().path();
        let name = path.strip_prefix("/spark.connect.SparkConnectService/").unwrap_or(path);
        let method = Method { server: Arc::clone(&self.0), name: name.to_owned() };
        // On the wire, a call with one response is a stream of one.
        let mut grpc = Grpc::new(RawBytes).max_decoding_message_size(MAX_REQUEST_BYTES);
        Box::pin(async move { Ok(grpc.server_streaming(method, request).await) })
    }
}

struct Method {
    server: Arc<Server>,
    name: String,
}

impl ServerStreamingService<Bytes> for Method {
    type Response = Bytes;
    type ResponseStream = BoxStream<Bytes>;
    type Future = Ready<Result<Response<BoxStream<Bytes>>, Status>>;

    fn call(&mut self, request: Request<Bytes>) -> Self::Future {
        let call_site = request.metadata().get_bin(CALL_SITE).and_then(|site| site.to_bytes().ok());
        let job =
            call_site.map_or("action".into(), |site| String::from_utf8_lossy(&site).into_owned());
        let stop = self.server.stop.child_token();
        let context = Context {
            server: Arc::clone(&self.server),
            session: Arc::clone(&self.server.session),
            action: Action::new(&job, &stop),
            runtime: tokio::runtime::Handle::current(),
        };
        let (sender, receiver) = mpsc::channel(2);
        let (name, bytes) = (self.name.clone(), request.into_inner());
        let started = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(move || {
            let _runtime = context.runtime.enter();
            let replies = Replies(sender);
            let handled =
                catch_unwind(AssertUnwindSafe(|| dispatch(&context, &name, &bytes, &replies)));
            let bug = |_| Err(anyhow!("lacrime failed on this call; please report it"));
            if let Err(error) = handled.unwrap_or_else(bug) {
                let _ = replies.0.blocking_send(Err(context.server.reports.status(&error)));
            }
        });
        // A client that goes away drops the stream, which stops its action.
        let guard = stop.drop_guard();
        let stream = ReceiverStream::new(receiver).inspect(move |_| {
            let _held = &guard;
        });
        ready(match started {
            Ok(_) => Ok(Response::new(Box::pin(stream) as BoxStream<Bytes>)),
            Err(error) => {
                Err(Status::resource_exhausted(format!("cannot start a thread: {error}")))
            }
        })
    }
}

/// Waits while the client is slower than we are.
pub struct Replies(mpsc::Sender<Result<Bytes, Status>>);

impl Replies {
    pub fn send(&self, message: &impl Message) -> Result<()> {
        Ok(self.0.blocking_send(Ok(message.encode_to_vec().into())).map_err(|_| Interrupted)?)
    }
}

fn dispatch(context: &Context, method: &str, bytes: &[u8], replies: &Replies) -> Result<()> {
    fn decode<M: Message + Default>(method: &str, bytes: &[u8]) -> Result<M> {
        proto::decode(&format!("{method}Request"), bytes).map_err(|message| invalid!("{message}"))
    }
    match method {
        "ExecutePlan" => execute::execute(context, decode(method, bytes)?, replies),
        "AnalyzePlan" => replies.send(&analyze::analyze(context, decode(method, bytes)?)?),
        "Config" => replies.send(&config::config(context, decode(method, bytes)?)?),
        "Interrupt" => replies.send(&execute::interrupt(context, decode(method, bytes)?)),
        "FetchErrorDetails" => {
            replies.send(&context.server.reports.details(decode(method, bytes)?))
        }
        "ReleaseExecute" => {
            let proto::ReleaseExecuteRequest { session_id, .. } = decode(method, bytes)?;
            replies.send(&proto::ReleaseExecuteResponse { session_id, ..Default::default() })
        }
        "ReleaseSession" => {
            let proto::ReleaseSessionRequest { session_id, .. } = decode(method, bytes)?;
            let forgotten = std::mem::take(&mut *context.server.state());
            forgotten.operations.values().for_each(|operation| operation.stop.cancel());
            context.server.python.reset();
            context.wait(context.session.reset());
            replies.send(&proto::ReleaseSessionResponse { session_id, ..Default::default() })
        }
        "AddArtifacts" | "ArtifactStatus" => Err(unsupported(
            "addArtifact (give files to `lacrime submit` with --py-files or --files)",
        )),
        other => Err(unsupported(format!("the call {other} of Spark Connect"))),
    }
}

#[derive(Clone, Copy)]
struct RawBytes;

impl Codec for RawBytes {
    type Encode = Bytes;
    type Decode = Bytes;
    type Encoder = RawBytes;
    type Decoder = RawBytes;

    fn encoder(&mut self) -> RawBytes {
        RawBytes
    }

    fn decoder(&mut self) -> RawBytes {
        RawBytes
    }
}

impl Encoder for RawBytes {
    type Item = Bytes;
    type Error = Status;

    fn encode(&mut self, message: Bytes, buffer: &mut EncodeBuf) -> Result<(), Status> {
        buffer.put(message);
        Ok(())
    }
}

impl Decoder for RawBytes {
    type Item = Bytes;
    type Error = Status;

    fn decode(&mut self, buffer: &mut DecodeBuf) -> Result<Option<Bytes>, Status> {
        Ok(Some(buffer.copy_to_bytes(buffer.remaining())))
    }
}
