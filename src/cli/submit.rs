//! `lacrime submit`, and the running that `lacrime sql` shares with it.

use std::ffi::OsString;
use std::io::{Write, stdout};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use lacrime_base::{Progress, invalid, units};
use lacrime_session::{Choices, JobFile, Prepared, run_embedded};
use lacrime_spec::conf::Conf;
use lacrime_spec::profile::Master;
use lacrime_yarn::{self as yarn, SubmitOptions, Submitted};

use super::context::Context;
use super::job_flags::{DeployMode, JobFlags};
use super::output_flags::OutputFlags;
use super::print::Format;
use super::program::{self, ProgramFlags};
use super::results::{self, MAX_TABLE_ROWS, Printer};
use super::script;
use super::sql::TableFlags;

/// Rows shown in a table of a result that is also written.
const PREVIEW_ROWS: u64 = 20;

/// Run a job file, a SQL script or a PySpark program, here or on YARN
#[derive(Debug, clap::Args)]
#[command(
    args_override_self = true,
    after_help = "Examples:
  lacrime submit job.yaml
  lacrime submit job.yaml --master yarn --num-executors 4 --data hdfs:///data
  lacrime submit job.yaml --output out --output-format parquet
  lacrime submit script.sql --table t=sales.csv
  lacrime submit --master yarn program.py ARGS"
)]
pub struct Args {
    /// The job file, the script or the program
    #[arg(value_name = "JOB.yaml|SCRIPT.sql|PROGRAM.py")]
    pub job: PathBuf,
    /// All that follows a program is its own; lacrime's flags come before it
    #[arg(value_name = "ARGS")]
    arguments: Vec<OsString>,
    #[command(flatten)]
    tables: TableFlags,
    #[command(flatten)]
    flags: RunFlags,
    #[command(flatten)]
    shipped: ProgramFlags,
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
    pub yarn: SubmitOptions,
}

pub async fn run(args: Args, context: &Context) -> Result<()> {
    if program::is_program(&args.job) && !args.tables.is_given() {
        let Args { job, arguments, flags, shipped, .. } = &args;
        return program::submit(job, arguments, flags, shipped, context).await;
    }
    if let Some(extra) = args.arguments.first() {
        return Err(invalid!("unexpected argument {extra:?}; only a program takes arguments"));
    }
    if args.shipped.settings().next().is_some() {
        return Err(invalid!(
            "--py-files, --files and --archives are for a program; a job file lists its own `files`"
        ));
    }
    if is_script(&args.job) {
        return script::run_file(&args.job, &args.flags, &args.tables, context).await;
    }
    if args.tables.is_given() {
        return Err(invalid!(
            "--datasets and --table are for a script; a job file names its own datasets"
        ));
    }
    run_job(JobFile::read(&args.job)?, args.flags, context).await
}

pub fn is_script(file: &Path) -> bool {
    let endings = ["sql", "hql"];
    file.extension()
        .is_some_and(|own| endings.iter().any(|ending| own.eq_ignore_ascii_case(ending)))
}

pub async fn run_job(job: JobFile, flags: RunFlags, context: &Context) -> Result<()> {
    let Context { profile, storage, terminal, stop, started, .. } = context;
    let master = flags.checked_master(context)?;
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
            let options = flags.yarn_options(&request.conf);
            match yarn::submit(&request, &prepared, &options, profile, storage, terminal, stop)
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
    /// Also refuses the flags that contradict it.
    pub fn checked_master(&self, context: &Context) -> Result<Master> {
        let master = self.job.master(context);
        if master == Master::Local && self.yarn.detach {
            return Err(invalid!(
                "--detach needs a cluster to leave the job on; add --master yarn"
            ));
        }
        if master == Master::Local && self.runs_in_cluster(context) {
            return Err(invalid!("--deploy-mode cluster needs a cluster; add --master yarn"));
        }
        if master == Master::Local && self.yarn.is_given() {
            context.terminal.warn("flags for YARN do nothing without --master yarn");
        }
        Ok(master)
    }

    /// Whether the driver is to run in the master's container, and not in this process.
    pub fn runs_in_cluster(&self, context: &Context) -> bool {
        self.yarn.detach || self.job.deploy_mode(context) == DeployMode::Cluster
    }

    pub fn require_client(&self, what: &str, context: &Context) -> Result<()> {
        match self.runs_in_cluster(context) {
            true => {
                Err(invalid!("{what} is run from here; remove --detach and --deploy-mode cluster"))
            }
            false => Ok(()),
        }
    }

    pub fn yarn_options(&self, conf: &Conf) -> SubmitOptions {
        let queue = self.yarn.queue.clone().or_else(|| conf.queue.clone());
        SubmitOptions { queue, ..self.yarn.clone() }
    }

    pub fn printer<'a>(&self, context: &'a Context) -> Printer<'a> {
        let guards_formulas = self.output.guard_formulas;
        Printer { format: self.format, guards_formulas, terminal: &context.terminal }
    }

    pub fn choices(&self, context: &Context) -> Result<Choices> {
        let output = self.output.output(self.format == Format::Csv, &context.storage)?;
        let table_rows = if output.is_some() { PREVIEW_ROWS } else { MAX_TABLE_ROWS };
        // A detached run's results may be fetched in any format.
        let is_cut = self.format == Format::Table && (!self.yarn.detach || output.is_some());
        Ok(Choices { output, print_limit: is_cut.then_some(table_rows), ..self.job.choices() })
    }
}
