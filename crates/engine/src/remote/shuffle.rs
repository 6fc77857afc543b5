//! Serves an executor's shuffle data to other executors and to the driver.

use std::sync::Arc;

use anyhow::{Context, Result};
use axum::routing::MethodRouter;
use bytes::Bytes;
use datafusion::arrow::buffer::Buffer;
use futures::stream::{self, BoxStream, StreamExt};
use tonic::transport::Channel;

use super::{Credential, rpc};
use crate::shuffle::{Piece, Selection, ShuffleStore};

pub const FETCH: &str = "/lacrime.Executor/Fetch";

/// A merge holds many streams open and unread, which must not use up the connection's window.
const STREAM_WINDOW: u32 = 1 << 20;
const CONNECTION_WINDOW: u32 = i32::MAX as u32;

pub fn route(store: Arc<ShuffleStore>) -> MethodRouter {
    rpc::streaming_route(move |selection: Selection| {
        let pieces = store.read(&selection)?.map(|piece| to_message(piece?));
        // Reading and compressing must not hold up the thread that answers the driver's pings.
        let messages = stream::unfold(pieces, |mut pieces| async move {
            let next = tokio::task::spawn_blocking(move || (pieces.next(), pieces));
            let (message, pieces) = next.await.ok()?;
            Some((message?, pieces))
        });
        Ok(messages.boxed())
    })
}

/// A batch travels compressed, and the end of a task as an empty message.
fn to_message(piece: Piece) -> Result<Bytes> {
    let compress = |bytes: &[u8]| lz4_flex::block::compress_prepend_size(bytes).into();
    Ok(match piece {
        Piece::Batch(batch) => compress(&Piece::encode(&batch)?),
        Piece::Encoded(bytes) => compress(&bytes),
        Piece::EndOfTask => Bytes::new(),
    })
}

fn from_message(message: &[u8]) -> Result<Piece> {
    if message.is_empty() {
        return Ok(Piece::EndOfTask);
    }
    let bytes = lz4_flex::block::decompress_size_prepended(message);
    Ok(Piece::Encoded(Buffer::from_vec(bytes.ok().context("a batch arrived damaged")?)))
}

#[derive(Clone)]
pub struct ShuffleClient(pub(super) Channel);

impl ShuffleClient {
    pub async fn connect(authority: String, credential: Credential) -> Result<ShuffleClient> {
        let endpoint = rpc::endpoint(&authority, &credential)?
            .initial_stream_window_size(STREAM_WINDOW)
            .initial_connection_window_size(CONNECTION_WINDOW);
        Ok(ShuffleClient(endpoint.connect().await?))
    }

    pub async fn fetch(self, selection: &Selection) -> Result<BoxStream<'static, Result<Piece>>> {
        let messages = rpc::call_streaming(self.0, FETCH, selection).await?;
        Ok(messages.map(|message| from_message(&message?)).boxed())
    }
}
