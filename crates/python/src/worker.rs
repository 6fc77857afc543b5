//! A worker process, and the conversation with it.
//!
//! Its standard input is a socket, on which both sides send frames: a kind, a length and a body.
//! The first frame is the setup. Each request is then followed by runs of batches, and answered
//! by one such run or by a failure. Its standard output is a pipe that nobody reads, whose closing
//! kills it. It moves both aside before any of the job's code runs.

use std::os::fd::OwnedFd;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, LazyLock, Mutex, PoisonError, Weak};
use std::time::Duration;

use anyhow::{Result, anyhow};
use bytes::Bytes;
use futures::channel::mpsc;
use futures::stream::BoxStream;
use futures::{FutureExt, SinkExt, Stream, StreamExt, TryStreamExt, future, stream};
use lacrime_base::error::{Raised, Transient, from_status};
use serde_json::{Map, Value, json};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt};
use tokio::net::UnixStream;
use tokio::runtime::{Builder, Runtime};
use tokio::sync::Notify;

use super::setup::Setup;

const REQUEST: u8 = b'R';
const BATCH: u8 = b'B';
const END: u8 = b'E';
/// Stands for an exit status in a failure's frame, as in `code.py`.
const USER_EXCEPTION: u8 = 3;
const FAILED: u8 = b'F';
/// The task has all the input that it wants, so the run of batches may end early.
const ENOUGH: u8 = b'S';

/// A dead worker's socket stays open while a process that it forked lives, so its status is polled.
const DEATH_CHECK_INTERVAL: Duration = Duration::from_millis(100);
const LONGEST_WAIT_FOR_STATUS: Duration = Duration::from_secs(2);

/// Drives the sockets. Workers outlive tasks, and a function blocks its task's thread.
pub fn runtime() -> Result<&'static Runtime> {
    static RUNTIME: LazyLock<std::io::Result<Runtime>> = LazyLock::new(|| {
        Builder::new_multi_thread().worker_threads(1).thread_name("python-io").enable_all().build()
    });
    RUNTIME.as_ref().map_err(|error| anyhow!("cannot start a thread for Python workers: {error}"))
}

#[derive(Clone)]
pub struct Frame {
    kind: u8,
    body: Bytes,
}

impl Frame {
    /// Ends a run of batches.
    pub const END: Frame = Frame { kind: END, body: Bytes::new() };

    pub fn request(request: &Value) -> Frame {
        Frame { kind: REQUEST, body: request.to_string().into() }
    }

    pub fn batch(pickle: impl Into<Bytes>) -> Frame {
        Frame { kind: BATCH, body: pickle.into() }
    }
}

/// Workers that have answered their last request in full.
#[derive(Default)]
pub struct Idle(Mutex<Vec<Worker>>);

impl Idle {
    pub fn take(&self) -> Option<Worker> {
        let mut workers = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        workers.retain_mut(|worker| matches!(worker.process.try_wait(), Ok(None)));
        workers.pop()
    }
}

/// Dropping it kills the process, with any commands that it started.
pub struct Worker {
    process: Child,
    socket: UnixStream,
    unsent_setup: Option<Frame>,
    home: Weak<Idle>,
    /// The numbers of the broadcasts that it has: those of its latest rdd request.
    pub broadcasts: Vec<u64>,
}

impl Worker {
    pub fn start(mut command: Command, setup: &Setup, home: &Arc<Idle>) -> Result<Worker> {
        let (ours, theirs) = std::os::unix::net::UnixStream::pair()?;
        ours.set_nonblocking(true)?;
        let socket = {
            let _entered = runtime()?.enter();
            UnixStream::from_std(ours)?
        };
        // In a group of its own, it is spared the terminal's Ctrl-C and can be killed whole.
        command.stdin(OwnedFd::from(theirs)).stdout(Stdio::piped()).process_group(0);
        let process = command.spawn().map_err(|error| {
            let remedy = match &setup.program_version {
                Some(version) => format!(
                    "install Python {version} where the executors run, or say where it is with\n  \
                     export PYSPARK_PYTHON=/path/to/python{version}"
                ),
                None => "install Python 3.8 or later where the executors run, \
                         or set `interpreter` or `environment` under the job's `python`"
                    .to_owned(),
            };
            anyhow!("cannot start `{}`: {error}; {remedy}", setup.interpreter)
        })?;
        let functions: Map<_, _> =
            setup.functions.iter().map(|code| (code.step.clone(), json!(code))).collect();
        let unsent_setup =
            Some(Frame::request(&json!({ "modules": setup.modules, "functions": functions })));
        Ok(Worker {
            process,
            socket,
            unsent_setup,
            home: Arc::downgrade(home),
            broadcasts: Vec::new(),
        })
    }

    /// Sends `frames` while it gives the batches that come back, so that neither side waits on the
    /// other. Only a worker that gets to the end is kept for another task.
    pub fn converse(
        mut self,
        frames: BoxStream<'static, Result<Frame>>,
    ) -> impl Stream<Item = Result<Vec<u8>>> {
        let (sender, replies) = mpsc::channel(0);
        let conversation = async move {
            self.exchange(frames, sender).await?;
            if let Some(home) = self.home.upgrade() {
                home.0.lock().unwrap_or_else(PoisonError::into_inner).push(self);
            }
            Ok(())
        };
        let failure = conversation
            .into_stream()
            .filter_map(|ended: Result<()>| future::ready(ended.err().map(Err)));
        stream::select(replies.map(Ok), failure)
    }

    async fn exchange(
        &mut self,
        frames: BoxStream<'static, Result<Frame>>,
        mut replies: mpsc::Sender<Vec<u8>>,
    ) -> Result<()> {
        let enough = Notify::new();
        let frames = stream::iter(self.unsent_setup.take().map(Ok)).chain(frames);
        let mut frames = std::pin::pin!(frames.take_until(enough.notified()));
        let (mut reader, mut writer) = self.socket.split();
        let process = &mut self.process;
        let send = async {
            let mut has_ended = false;
            while let Some(Frame { kind, body }) =
                frames.try_next().await?.or((!has_ended).then_some(Frame::END))
            {
                has_ended = kind == END;
                let mut header = [kind; 9];
                header[1..].copy_from_slice(&(body.len() as u64).to_le_bytes());
                if writer.write_all_buf(&mut bytes::Buf::chain(&header[..], body)).await.is_err() {
                    // The other half finds out why.
                    break;
                }
            }
            Ok(())
        };
        let receive = async {
            loop {
                let frame = tokio::select! {
                    biased;
                    frame = read_frame(&mut reader) => frame,
                    status = exit_status(process) => return Err(died(status.ok())),
                };
                match frame {
                    Ok((BATCH, body)) => replies.send(body).await?,
                    Ok((END, _)) => return Ok(()),
                    Ok((ENOUGH, _)) => enough.notify_one(),
                    Ok((FAILED, body)) if !body.is_empty() => {
                        let message = String::from_utf8_lossy(&body[1..]).into_owned();
                        return Err(match body[0] {
                            USER_EXCEPTION => Raised(message).into(),
                            status => from_status(status, message),
                        });
                    }
                    _ => {
                        return Err(died(tokio::select! {
                            status = exit_status(process) => status.ok(),
                            _ = sleep(LONGEST_WAIT_FOR_STATUS) => None,
                        }));
                    }
                }
            }
        };
        future::try_join(receive, send).await.map(|_| ())
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        if let Ok(group) = libc::pid_t::try_from(self.process.id()) {
            // SAFETY: a system call that takes no pointers; std cannot signal a process group.
            unsafe { libc::killpg(group, libc::SIGKILL) };
        }
        // It may have left the group. Either call fails only if the process is already gone.
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

async fn read_frame(reader: &mut (impl AsyncRead + Unpin)) -> Result<(u8, Vec<u8>)> {
    let mut header = [0; 9];
    reader.read_exact(&mut header).await?;
    let [kind, length @ ..] = header;
    let length = u64::from_le_bytes(length);
    anyhow::ensure!([BATCH, END, FAILED, ENOUGH].contains(&kind), "unknown frame");
    let mut body = Vec::with_capacity(length.min(1 << 24) as usize);
    reader.take(length).read_to_end(&mut body).await?;
    anyhow::ensure!(body.len() as u64 == length, "short frame");
    Ok((kind, body))
}

async fn sleep(duration: Duration) -> Result<()> {
    let timer = {
        let _entered = runtime()?.enter();
        tokio::time::sleep(duration)
    };
    timer.await;
    Ok(())
}

async fn exit_status(process: &mut Child) -> Result<ExitStatus> {
    loop {
        sleep(DEATH_CHECK_INTERVAL).await?;
        if let Some(status) = process.try_wait()? {
            return Ok(status);
        }
    }
}

fn died(status: Option<ExitStatus>) -> anyhow::Error {
    use std::os::unix::process::ExitStatusExt;
    let Some(status) = status else {
        return anyhow!(
            "a Python worker broke its connection; the job's code must not use descriptors it did not open"
        );
    };
    let advice = match status.signal() {
        Some(libc::SIGKILL) => "it may have run out of memory",
        _ => "what it printed is above, or on YARN in `lacrime logs`",
    };
    Transient(format!("a Python worker died ({status}); {advice}")).into()
}
