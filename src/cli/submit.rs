//! `lacrime submit`, and the running that `lacrime sql` shares with it.

use std::io::{Write, stdout};
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use lacrime_base::{Progress, invalid, units};
use lacrime_session::{Choices, JobFile, Prepared, run_embedded};
use lacrime_spec::profile::Master;
use lacrime_yarn::{self as yarn, SubmitOptions, Submitted};

use super::context::Context;
use super::job_flags::JobFlags;
use super::output_flags::OutputFlags;
use super::print::Format;
use super::results::{self, MAX_TABLE_ROWS};

/// Rows shown in a table of a result that is also written.
const PREVIEW_ROWS: u64 = 20;

/// Run a job file, here or on YARN
#[derive(Debug, clap::Args)]
#[command(
    args_override_self = true,
    after_help = "Examples:
  lacrime submit job.yaml
  lacrime submit job.yaml --master yarn --num-executors 4 --data hdfs:///data
  lacrime submit job.yaml --output out --output-format parquet"
)]
pub struct Args {
    /// The job file
    #[arg(value_name = "JOB.yaml")]
    job: PathBuf,
    #[command(flatten)]
    flags: RunFlags,
}

#[derive(Debug, clap::Args)]
pub struct RunFlags {
    #[command(flatten)]
    pub job: JobFlags,
    /// How to print the results
    #[arg(long, default_value = "table", help_heading = "Results")]
    pub format: Format,
    #[command(flatten)]
    output: OutputFlags,
    #[command(flatten, next_help_heading = "YARN")]
    yarn: SubmitOptions,
}

pub async fn run(args: Args, context: &Context) -> Result<()> {
    run_job(JobFile::read(&args.job)?, args.flags, context).await
}

pub async fn run_job(job: JobFile, flags: RunFlags, context: &Context) -> Result<()> {
    let Context { profile, storage, terminal, stop, started } = context;
    let master = flags.job.master(context);
    if master == Master::Local && flags.yarn.detach {
        return Err(invalid!("--detach needs a cluster to leave the job on; add --master yarn"));
    }
    if master == Master::Local && flags.yarn.is_given() {
        terminal.warn("flags for YARN do nothing without --master yarn");
    }
    terminal.status("planning", None);
    let planning = async {
        let request = flags.job.request(job, flags.choices(context)?, context).await?;
        let prepared = Prepared::new(&request, storage).await?;
        // A lone step that runs here meets its mistakes as soon without this.
        if master == Master::Yarn || request.steps.all().count() > 1 {
            prepared.check().await?;
        }
        Ok((request, prepared))
    };
    let (request, prepared) = context.until_stopped(planning).await?;
    let finished = match master {
        Master::Local => {
            run_embedded(&prepared, *started, profile, Arc::new(terminal.clone()), stop).await?
        }
        Master::Yarn => {
            match yarn::submit(&request, &prepared, &flags.yarn, profile, storage, terminal, stop)
                .await?
            {
                Submitted::Finished(finished) => finished,
                Submitted::Detached { id } => {
                    terminal.clear();
                    return Ok(writeln!(stdout(), "{id}")?);
                }
            }
        }
    };
    results::print(&finished, flags.format, flags.output.guard_formulas, context).await?;
    let elapsed = units::millis(units::now_millis().saturating_sub(*started));
    terminal.note(&format!("Done in {elapsed}. More: lacrime history {}", finished.id));
    Ok(())
}

impl RunFlags {
    fn choices(&self, context: &Context) -> Result<Choices> {
        let output = self.output.output(self.format == Format::Csv, &context.storage)?;
        let table_rows = if output.is_some() { PREVIEW_ROWS } else { MAX_TABLE_ROWS };
        // A detached run's results may be fetched in any format.
        let is_cut = self.format == Format::Table && (!self.yarn.detach || output.is_some());
        Ok(Choices { output, print_limit: is_cut.then_some(table_rows), ..self.job.choices() })
    }
}
