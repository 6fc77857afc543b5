//! Carries the calls of `lacrime_spark/server.py`, one to a connection.
//!
//! Both sides send frames: a kind, a length and a body. A request is answered by any number of
//! blocks, and then by a result in JSON or by a failure. Closing the connection stops the call.

use std::io::{BufWriter, Write};
use std::sync::Arc;

use anyhow::{Context as _, Result, ensure};
use lacrime_base::error::exit_status;
use lacrime_session::Action;
use serde::Deserialize;
use tokio::io::AsyncReadExt;
use tokio::net::{UnixListener, UnixStream};
use tokio::runtime::Handle;

use super::calls::Call;
use crate::context::{Context, Server};

const REQUEST: u8 = b'R';
const BLOCK: u8 = b'B';
const END: u8 = b'E';
const FAILED: u8 = b'F';
const MAX_REQUEST_BYTES: u64 = 1 << 30;
/// Plans are resolved and optimized by recursion.
const STACK_BYTES: usize = 256 << 20;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Request {
    call: Call,
    /// The line of the program that made the call, which names its job.
    site: String,
    /// Handles that the program has dropped since its last call.
    released: Vec<u64>,
}

pub struct Replies(BufWriter<std::os::unix::net::UnixStream>);

impl Replies {
    pub fn block(&mut self, target: i32, data: &[u8]) -> Result<()> {
        self.send(BLOCK, &target.to_le_bytes(), data)
    }

    fn send(&mut self, kind: u8, head: &[u8], rest: &[u8]) -> Result<()> {
        let length = ((head.len() + rest.len()) as u64).to_le_bytes();
        Ok([&[kind], &length[..], head, rest].iter().try_for_each(|part| self.0.write_all(part))?)
    }
}

pub async fn serve(listener: UnixListener, server: Arc<Server>) -> Result<()> {
    loop {
        let (connection, _) = listener.accept().await.context("cannot serve the program")?;
        // A failure here means that the program has gone, so there is nobody to tell.
        tokio::spawn(answer(connection, Arc::clone(&server)));
    }
}

async fn answer(mut connection: UnixStream, server: Arc<Server>) -> Result<()> {
    let (kind, length) = (connection.read_u8().await?, connection.read_u64_le().await?);
    ensure!(kind == REQUEST && length <= MAX_REQUEST_BYTES, "not a request");
    let mut body = Vec::new();
    (&mut connection).take(length).read_to_end(&mut body).await?;
    let connection = connection.into_std()?;
    connection.set_nonblocking(false)?;
    let mut watched = connection.try_clone()?;
    let (stop, runtime) = (server.stop.child_token(), Handle::current());
    let stopping = stop.clone();
    std::thread::Builder::new().name("call-watch".into()).spawn(move || {
        let _ = std::io::Read::read(&mut watched, &mut [0]);
        stopping.cancel();
    })?;
    std::thread::Builder::new().name("call".into()).stack_size(STACK_BYTES).spawn(move || {
        let _entered = runtime.enter();
        let mut replies = Replies(BufWriter::new(connection));
        let mut run = || {
            let Request { call, site, released } = serde_json::from_slice(&body)?;
            server.python.held().retain(|handle, _| !released.contains(handle));
            let (session, action) = (Arc::clone(&server.session), Action::new(&site, &stop));
            let context =
                Context { server: Arc::clone(&server), session, action, runtime: runtime.clone() };
            call.answer(&context, &mut replies)
        };
        // Without an answer the program would wait for ever, since the watcher holds the connection.
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(&mut run));
        match outcome.unwrap_or_else(|_| Err(anyhow::anyhow!("lacrime failed; please report this")))
        {
            Ok(result) => replies.send(END, &[], result.to_string().as_bytes()),
            Err(error) => {
                replies.send(FAILED, &[exit_status(&error)], format!("{error:#}").as_bytes())
            }
        }
    })?;
    Ok(())
}
