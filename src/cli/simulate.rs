//! `lacrime simulate`, with which `scripts/bench` measures the driver. It is not for users.

use std::io::{Write, stdout};
use std::path::PathBuf;
use std::process::Command;
use std::sync::Arc;

use anyhow::Result;
use lacrime_session::{Choices, JobFile, Prepared, pretend_executors, simulate};
use lacrime_spec::profile::Master;

use super::context::Context;

/// Schedule a job on executors that only pretend to work, and print its stages as JSON
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The job file. Without one, this process is the executors of the driver that started it
    job: Option<PathBuf>,
}

pub async fn run(args: Args, context: &Context) -> Result<()> {
    let Some(job) = args.job else { return pretend_executors().await };
    let Context { profile, storage, terminal, stop, started, .. } = context;
    let job = JobFile::read(&job)?;
    let request =
        job.into_request(Choices::default(), Master::Yarn, profile, storage, terminal).await?;
    let prepared = Prepared::new(&request, storage).await?;
    let mut child = Command::new(std::env::current_exe()?);
    child.arg("simulate");
    let stages =
        simulate(&prepared, child, *started, profile, Arc::new(terminal.clone()), stop).await?;
    terminal.clear();
    Ok(writeln!(stdout(), "{}", serde_json::to_string(&stages)?)?)
}
