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

/// Answers the clients that connect to `listener`, until `stop` is cancelled. That also stops the
/// action that is running. Whoever can reach the socket acts as the session's user.
pub async fn serve(
    listener: UnixListener,
    session: Arc<Session>,
    stop: CancellationToken,
) -> Result<()> {
    let service = transport::Service(Arc::new(context::Server::new(session, stop.clone())));
    let serving = tonic::transport::Server::builder()
        .serve_with_incoming(service, UnixListenerStream::new(listener));
    stop.run_until_cancelled(serving).await.transpose().context("cannot serve the program")?;
    Ok(())
}
