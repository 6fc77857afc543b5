//! `lacrime submit PROGRAM.py` and `lacrime pyspark`: runs Python as a child, and serves it.

use std::ffi::OsString;
use std::io::{Write, stdout};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::ExitStatus;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context as _, Result, anyhow};
use lacrime_base::error::Interrupted;
use lacrime_base::invalid;
use lacrime_session::Session;
use tempfile::TempDir;
use tokio::net::UnixListener;
use tokio::process::{Child, Command};
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;

use super::context::Context;
use super::submit::RunFlags;

/// Keeps the working folder off the import path until the launcher has made its own imports.
const START_LAUNCHER: &str = "\
import sys
if sys.version_info < (3, 8):
    sys.exit('error: programs need Python 3.10 or later; name one in PYSPARK_DRIVER_PYTHON')
sys.path[:] = [folder for folder in sys.path if folder] + [sys.argv[1]]
from lacrime_spark.launcher import main
main()";

/// A socket's whole path may have about 100 bytes.
const MAX_TEMPORARY_PATH_BYTES: usize = 64;
/// How long a program may take to end after SIGTERM.
const GRACE: Duration = Duration::from_secs(3);

/// The status of a program that failed. It has printed its own message.
#[derive(Debug, thiserror::Error)]
#[error("the program ended with status {0}")]
pub struct ProgramFailed(pub u8);

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Programs")]
pub struct ProgramFlags {
    /// Modules (.py, .zip, .egg) that the program and its executors can import
    #[arg(long, value_name = "FILE,...")]
    py_files: Option<String>,
    /// Files for the executors; `SparkFiles.get` finds them
    #[arg(long, value_name = "FILE,...")]
    files: Option<String>,
    /// Archives to unpack for the executors; `env.tar.gz#env` names the folder
    #[arg(long, value_name = "FILE,...")]
    archives: Option<String>,
}

impl ProgramFlags {
    pub fn settings(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let ProgramFlags { py_files, files, archives } = self;
        [("spark.submit.pyFiles", py_files), ("spark.files", files), ("spark.archives", archives)]
            .into_iter()
            .filter_map(|(key, value)| Some((key, value.as_deref()?)))
    }
}

/// Open Python's prompt, with `spark` and `sc` ready
#[derive(Debug, clap::Args)]
#[command(
    args_override_self = true,
    after_help = "Examples:
  lacrime pyspark
  lacrime pyspark --master yarn --num-executors 4

In a notebook's first cell:
  import subprocess; exec(subprocess.check_output(['lacrime', 'pyspark', '--notebook']))"
)]
pub struct Args {
    /// Print the Python that gives a notebook `spark` and `sc`, with these flags
    #[arg(long)]
    notebook: bool,
    /// Serve the notebook that started this process, until standard input closes
    #[arg(long, hide = true, requires = "notebook")]
    serve: bool,
    #[command(flatten)]
    flags: RunFlags,
    #[command(flatten)]
    shipped: ProgramFlags,
}

/// All that follows a program's name is the program's, so `--` goes there.
pub fn mark_arguments(words: &mut Vec<OsString>, names_program: impl Fn(&[OsString]) -> bool) {
    let ends_with_program =
        |&end: &usize| is_program(Path::new(&words[end - 1])) && names_program(&words[..end]);
    if let Some(end) = (1..words.len()).find(ends_with_program) {
        words.insert(end, "--".into());
    }
}

pub fn is_program(path: &Path) -> bool {
    path.extension().is_some_and(|ending| ending == "py")
}

pub async fn submit(
    program: &Path,
    arguments: &[OsString],
    flags: &RunFlags,
    shipped: &ProgramFlags,
    context: &Context,
) -> Result<()> {
    if let Err(error) = std::fs::File::open(program) {
        return Err(invalid!("cannot read {}: {error}", program.display()));
    }
    if flags.runs_in_cluster(context) {
        return super::cluster_mode::submit(program, arguments, flags, shipped, context).await;
    }
    let name = program.file_name().unwrap_or_default().to_string_lossy();
    let command: Vec<OsString> = [program.into()].into_iter().chain(arguments.to_vec()).collect();
    serve(&name, flags, shipped, context, async |folder, session| {
        let interpreter = interpreter(session);
        super::cluster_mode::unpack_interpreter(&interpreter, session, context).await?;
        supervise(start_python(folder, &command, &interpreter)?, context).await
    })
    .await
}

pub async fn pyspark(args: Args, context: &Context) -> Result<()> {
    if args.notebook && !args.serve {
        return print_notebook_start();
    }
    serve("PySparkShell", &args.flags, &args.shipped, context, async |folder, session| {
        if !args.serve {
            return supervise(start_python(folder, &[], &interpreter(session))?, context).await;
        }
        writeln!(stdout(), "{}", folder.display())?;
        let (mut input, mut nowhere) = (tokio::io::stdin(), tokio::io::sink());
        context
            .until_stopped(async { Ok(tokio::io::copy(&mut input, &mut nowhere).await?) })
            .await?;
        Ok(())
    })
    .await
}

/// A JSON list of strings is also a Python one.
fn print_notebook_start() -> Result<()> {
    let own = [std::env::current_exe()?.into_os_string()].into_iter();
    let command = own.chain(std::env::args_os().skip(1)).chain(["--serve".into()]);
    let command: Vec<_> = command.map(|word| word.to_string_lossy().into_owned()).collect();
    let (start, command) = (lacrime_python::NOTEBOOK_START, serde_json::to_string(&command)?);
    Ok(writeln!(stdout(), "{start}\n\n_start_lacrime({command})")?)
}

/// Serves a session in a private folder for as long as `client` runs.
async fn serve(
    name: &str,
    flags: &RunFlags,
    shipped: &ProgramFlags,
    context: &Context,
    client: impl AsyncFnOnce(&Path, &Session) -> Result<()>,
) -> Result<()> {
    flags.require_client(name, context)?;
    let (folder, frames, calls) = private_folder().context("cannot make a temporary folder")?;
    let session = super::session::open(name, flags, None, context).await?;
    let stop = CancellationToken::new();
    let run = async {
        shipped.settings().try_for_each(|(key, value)| session.set(key, value))?;
        tokio::select! {
            ended = client(folder.path(), &session) => ended,
            failed = lacrime_connect::serve(frames, calls, Arc::clone(&session), stop.clone()) => failed,
        }
    };
    let outcome = run.await;
    stop.cancel();
    super::session::close(&session, outcome, context).await
}

/// No other user can enter it, and so none can reach the sockets.
fn private_folder() -> Result<(TempDir, UnixListener, UnixListener)> {
    let parent = Some(std::path::absolute(std::env::temp_dir())?)
        .filter(|parent| parent.as_os_str().len() <= MAX_TEMPORARY_PATH_BYTES);
    let folder = tempfile::Builder::new()
        .prefix("lacrime-program-")
        .permissions(PermissionsExt::from_mode(0o700))
        .tempdir_in(parent.unwrap_or_else(|| "/tmp".into()))?;
    lacrime_python::write_packages(folder.path())?;
    let listen = |name| UnixListener::bind(folder.path().join(name));
    let (frames, calls) = (listen("connect.sock")?, listen("calls.sock")?);
    Ok((folder, frames, calls))
}

fn interpreter(session: &Session) -> String {
    let set = ["spark.pyspark.driver.python", "spark.pyspark.python"].map(|key| session.get(key));
    let exported = ["PYSPARK_DRIVER_PYTHON", "PYSPARK_PYTHON"].map(|name| std::env::var(name).ok());
    let named = set.into_iter().chain(exported).flatten().find(|name| !name.is_empty());
    named.unwrap_or_else(super::interpreter::default)
}

fn start_python(folder: &Path, command: &[OsString], interpreter: &str) -> Result<Child> {
    let mut python = Command::new(interpreter);
    python.args(["-c", START_LAUNCHER]).arg(folder).args(command).kill_on_drop(true);
    // As under spark-submit, sets of strings then have the same order in every run.
    python.env("PYTHONHASHSEED", "0").spawn().map_err(|error| {
        invalid!(
            "cannot start `{interpreter}`: {error}; install Python 3.10 or later, or say where it is with\n  \
             export PYSPARK_DRIVER_PYTHON=/path/to/python3"
        )
    })
}

/// Waits for the program. Ctrl-C is the program's to handle, and it may carry on afterwards.
async fn supervise(mut python: Child, context: &Context) -> Result<()> {
    context.divert_interrupts();
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut hang_up = signal(SignalKind::hangup())?;
    loop {
        tokio::select! {
            status = python.wait() => return outcome(status?),
            _ = interrupt.recv() => {
                if !is_in_foreground() {
                    send(&python, libc::SIGINT);
                }
            }
            _ = context.stop.cancelled() => break,
            _ = hang_up.recv() => break,
        }
    }
    send(&python, libc::SIGTERM);
    if tokio::time::timeout(GRACE, python.wait()).await.is_err() {
        python.kill().await?;
    }
    Err(Interrupted.into())
}

fn outcome(status: ExitStatus) -> Result<()> {
    match (status.code(), status.signal()) {
        (Some(0), _) => Ok(()),
        (Some(code), _) => Err(ProgramFailed(code as u8).into()),
        (None, Some(libc::SIGINT)) => Err(Interrupted.into()),
        (None, _) => Err(anyhow!("the program was killed ({status})")),
    }
}

fn send(python: &Child, signal: libc::c_int) {
    if let Some(id) = python.id().and_then(|id| libc::pid_t::try_from(id).ok()) {
        // SAFETY: a system call that takes no pointers; the child is not reaped, so the id is its own.
        unsafe { libc::kill(id, signal) };
    }
}

/// If so, the terminal sends its Ctrl-C to the program as well.
fn is_in_foreground() -> bool {
    // SAFETY: system calls that take no pointers.
    unsafe { libc::tcgetpgrp(libc::STDIN_FILENO) == libc::getpgrp() }
}
