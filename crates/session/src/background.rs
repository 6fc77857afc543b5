//! Plans on a thread of its own.
//!
//! Planning recurses as deep as the plan is, and cannot be interrupted. So it gets a large stack,
//! and a caller that is interrupted leaves the thread to finish alone.

use anyhow::{Context, Result};
use tokio::runtime::Handle;
use tokio::sync::oneshot;

/// Only the pages of the stack that are used take memory.
const STACK_BYTES: usize = 256 << 20;

pub async fn on_deep_stack<T: Send + 'static>(
    work: impl Future<Output = Result<T>> + Send + 'static,
) -> Result<T> {
    let (runtime, (sender, receiver)) = (Handle::current(), oneshot::channel());
    std::thread::Builder::new()
        .name("planning".into())
        .stack_size(STACK_BYTES)
        .spawn(move || drop(sender.send(runtime.block_on(work))))
        .context("cannot start a thread; raise `ulimit -u` or `ulimit -v`")?;
    receiver.await.context("planning ended with a fault in lacrime; please report it")?
}
