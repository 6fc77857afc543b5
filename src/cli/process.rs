//! Sets the process up: its threads, its limits and its log.

use std::io::Write;

use tracing::level_filters::LevelFilter;

/// Queries are planned by recursion, on the thread that runs the command.
const COMMAND_STACK_BYTES: usize = 64 << 20;
const WORKER_STACK_BYTES: usize = 8 << 20;

/// Runs a command to its exit status.
pub fn run<F: Future<Output = u8>>(command: impl FnOnce() -> F + Send + 'static) -> u8 {
    raise_open_file_limit();
    let run = || -> std::io::Result<u8> {
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .thread_stack_size(WORKER_STACK_BYTES)
            .enable_all()
            .build()?;
        let status = runtime.block_on(command());
        // Waiting would only wait for abandoned work.
        runtime.shutdown_background();
        Ok(status)
    };
    let thread = std::thread::Builder::new()
        .name("command".into())
        .stack_size(COMMAND_STACK_BYTES)
        .spawn(run);
    // A panic has printed its message already.
    thread.and_then(|thread| thread.join().unwrap_or(Ok(1))).unwrap_or_else(|error| {
        let _ = writeln!(
            std::io::stderr(),
            "error: cannot start a thread: {error}; raise `ulimit -u` or `ulimit -v`"
        );
        1
    })
}

/// `LACRIME_LOG` is a level, such as `debug`. Containers log by default, and the client does not.
pub fn start_logging(is_container: bool) {
    use tracing_subscriber::prelude::*;

    let asked: Option<LevelFilter> =
        std::env::var("LACRIME_LOG").ok().and_then(|level| level.parse().ok());
    let Some(level) = asked.or(is_container.then_some(LevelFilter::INFO)) else { return };
    let targets = tracing_subscriber::filter::Targets::new()
        .with_default(asked.unwrap_or(LevelFilter::WARN))
        .with_target("lacrime", level)
        // Its debug messages quote whole calls, with their block tokens and encryption keys.
        .with_target("hdfs_native", asked.unwrap_or(LevelFilter::WARN).min(LevelFilter::INFO))
        // These warn of each spill and each cancelled fetch, which would crowd out a failure.
        .with_target("ballista", asked.unwrap_or(LevelFilter::ERROR))
        // It complains each time that we keep it from dialling an executor.
        .with_target("ballista_scheduler", asked.unwrap_or(LevelFilter::OFF));
    tracing_subscriber::registry()
        .with(tracing_subscriber::fmt::layer().with_writer(std::io::stderr))
        .with(targets)
        .init();
}

/// Whether the reader of standard output has gone.
pub fn is_output_closed() -> bool {
    let mut output = libc::pollfd { fd: libc::STDOUT_FILENO, events: libc::POLLOUT, revents: 0 };
    // SAFETY: a system call on one valid `pollfd`, which does not wait.
    unsafe { libc::poll(&mut output, 1, 0) };
    output.revents & (libc::POLLERR | libc::POLLHUP) != 0
}

/// Spills and partitioned writes keep many files open.
fn raise_open_file_limit() {
    const ENOUGH: libc::rlim_t = 1 << 16;
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: system calls that only read and write `limit`.
    unsafe {
        if libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit) == 0 {
            limit.rlim_cur = limit.rlim_cur.max(limit.rlim_max.min(ENOUGH));
            libc::setrlimit(libc::RLIMIT_NOFILE, &limit);
        }
    }
}
