//! Serves Spark Connect to PySpark's own client: its messages become calls of a session.
//!
//! This crate knows the protocol, and nothing of how a plan is built or run. DataFrames are
//! resolved by `lacrime-sql`, and actions go through [`Session`]. A message that we cannot honour
//! is refused by its name.

mod analyze;
mod catalog;
mod commands;
mod config;
mod context;
mod data_types;
mod eager;
mod errors;
mod execute;
mod expressions;
mod literals;
mod python;
mod relations;
mod results;
mod schemas;
mod show;
mod sources;
mod transport;

use std::sync::Arc;

use anyhow::{Context as _, Result};
use lacrime_session::Session;
use tokio::net::UnixListener;
use tokio_stream::wrappers::UnixListenerStream;
use tokio_util::sync::CancellationToken;

/// Answers a program until `stop` is cancelled, which also stops the action that is running. Spark
/// Connect comes on `frames`, and the calls of RDDs on `calls`. Whoever can reach either socket
/// acts as the session's user.
pub async fn serve(
    frames: UnixListener,
    calls: UnixListener,
    session: Arc<Session>,
    stop: CancellationToken,
) -> Result<()> {
    let server = Arc::new(context::Server::new(session, stop.clone()));
    let service = transport::Service(Arc::clone(&server));
    let frames = tonic::transport::Server::builder()
        .serve_with_incoming(service, UnixListenerStream::new(frames));
    tokio::select! {
        ended = frames => ended.context("cannot serve the program"),
        ended = python::socket::serve(calls, server) => ended,
        () = stop.cancelled() => Ok(()),
    }
}
