//! `lacrime bench`: an experiment in one command.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, bail};
use lacrime_base::error::Interrupted;
use lacrime_base::units::plural;
use lacrime_base::{Progress, invalid};
use lacrime_bench::{Experiment, Options, Report, is_program};
use lacrime_history::{self as history, Catalog};
use lacrime_spec::profile::parse_timeout;
use lacrime_yarn::SubmitOptions;

use super::context::Context;
use super::job_flags::JobFlags;
use super::print::{self, Format};

const HELP: &str = "What --vary takes:
  api=sql,dataframe,udf,rdd       hint=none,broadcast,merge,shuffle_hash
  executors=2,3,4                 resources=2x4x8g,4x2x4g
  cores=1,2    memory=1g,2g       data=DIR,URL    master=local,yarn
  PARAM=A,B                       CONF.KEY=A,B
  argument=A,B                    (the last argument of a program)

Examples:
  lacrime bench jobs/q3.yaml --vary executors=2,3,4
  lacrime bench jobs/q1.yaml jobs/q2.yaml --vary api=sql,rdd --report forms
  lacrime bench q4.py --vary hint=broadcast,merge -- hdfs:///data";

/// Time jobs in several variants, and check that all give the same rows
#[derive(Debug, clap::Args)]
#[command(after_help = HELP, mut_arg("detach", |flag| flag.hide(true)))]
pub struct Args {
    /// Job files, SQL scripts or PySpark programs
    #[arg(value_name = "FILE", required_unless_present = "program_arguments")]
    jobs: Vec<PathBuf>,
    /// Arguments for the programs
    #[arg(value_name = "ARGS", last = true)]
    program_arguments: Vec<String>,
    /// What to vary; with several, every combination is run
    #[arg(long, value_name = "KEY=A,B")]
    vary: Vec<String>,
    /// How often to run each variant
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..=1000))]
    repeat: u32,
    /// Stop a run after this long, such as 90s or 5m, and go on with the rest
    #[arg(long, value_name = "TIME", value_parser = parse_timeout)]
    timeout: Option<Duration>,
    /// Write CSV files, a chart, the plans and one HTML page to this folder
    #[arg(long, value_name = "DIR")]
    report: Option<PathBuf>,
    /// Do not compare rows, as when the data varies in size
    #[arg(long)]
    no_check: bool,
    /// How to print the table
    #[arg(long, value_enum, default_value = "table")]
    format: Format,
    #[command(flatten)]
    flags: JobFlags,
    #[command(flatten)]
    yarn: SubmitOptions,
    #[arg(from_global)]
    profile: Option<PathBuf>,
}

pub async fn run(mut args: Args, context: &Context) -> Result<()> {
    let Context { profile, storage, terminal, stop, .. } = context;
    if args.yarn.detach {
        return Err(invalid!("bench waits for each run; leave out --detach"));
    }
    if !args.jobs.iter().any(|job| is_program(job)) {
        // With no program before it, `--` only ends the flags.
        args.jobs.extend(args.program_arguments.drain(..).map(PathBuf::from));
    }
    let mut arguments = args.flags.to_arguments();
    arguments.extend(args.yarn.to_arguments());
    arguments.extend(args.profile.map(|file| format!("--profile={}", file.display())));
    if let Some(keytab) = storage.site().keytab() {
        arguments.push(format!("--principal={}", keytab.principal));
        arguments.push(format!("--keytab={}", keytab.file.display()));
    }
    let mut experiment = Experiment::new(Options {
        jobs: args.jobs,
        vary: args.vary,
        arguments,
        program_arguments: args.program_arguments,
        repeat: args.repeat,
        timeout: args.timeout,
        check_rows: !args.no_check,
    })?;
    let report = args.report.as_deref().map(Report::at).transpose()?;
    let logs = Catalog::new(history::folders(profile, storage)?, storage);
    experiment.run(&logs, terminal, stop).await?;
    terminal.clear();

    // The report comes first, so that a closed pipe cannot cost it.
    let page = report.map(|report| report.write(&experiment)).transpose();
    print::sheet(&experiment.summary(), args.format)?;
    experiment.warnings().iter().for_each(|warning| terminal.warn(warning));
    let faults = experiment.faults();
    faults.iter().for_each(|fault| terminal.warn(fault));
    experiment.agreement().into_iter().for_each(|line| terminal.note(line));
    if let Some(page) = page? {
        terminal.note(&format!("The report is {}", page.display()));
    }
    if stop.is_cancelled() {
        return Err(Interrupted.into());
    }
    if !faults.is_empty() {
        bail!("{} went wrong; the reasons are above", plural(faults.len() as u64, "variant"));
    }
    Ok(())
}
