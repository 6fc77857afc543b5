//! `doctor`: checks that a job could run on the cluster.

use std::path::PathBuf;

use anyhow::{Result, bail};
use console::style;
use futures::FutureExt;
use lacrime_base::units::plural;
use lacrime_spec::job::Job;
use lacrime_spec::resources::{
    ResourceWishes, Resources, Size, parse_cores, parse_executors, parse_memory,
};
use lacrime_spec::yaml;
use lacrime_yarn::SubmitOptions;
use lacrime_yarn::doctor::{Findings, Verdict, examine};

use super::context::Context;
use super::print;

/// Check the cluster, and say how to mend what is wrong
#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  lacrime doctor jobs/q4.yaml --num-executors 4 --executor-memory 2g"
)]
pub struct Args {
    /// A job file, to check that its containers fit
    job: Option<PathBuf>,
    /// The number of executors to check for
    #[arg(long, value_name = "N", value_parser = parse_executors)]
    num_executors: Option<u32>,
    /// The cores of each
    #[arg(long, value_name = "N", value_parser = parse_cores)]
    executor_cores: Option<u32>,
    /// The memory of each, such as 2g
    #[arg(long, value_name = "SIZE", value_parser = parse_memory)]
    executor_memory: Option<Size>,
    /// The memory of the master's container
    #[arg(long, value_name = "SIZE", value_parser = parse_memory)]
    driver_memory: Option<Size>,
    /// The queue to check
    #[arg(long)]
    queue: Option<String>,
}

pub async fn run(args: Args, context: &Context) -> Result<()> {
    let mut wishes = ResourceWishes {
        executors: args.num_executors,
        cores: args.executor_cores,
        memory: args.executor_memory,
    };
    if let Some(path) = &args.job {
        wishes = wishes.or(Job::parse(&yaml::read(path)?)?.resources);
    }
    let resources = wishes.or(context.profile.resources).or_defaults(Resources::ON_YARN);
    let options = SubmitOptions {
        queue: args.queue,
        driver_memory: args.driver_memory,
        ..SubmitOptions::default()
    };

    let (mut failures, mut printed) = (0, Ok(()));
    let mut report = |subject: &str, verdict: Verdict, details: &str| {
        let mark = match verdict {
            Verdict::Passed => style("ok  ").green(),
            Verdict::Warning => style("warn").yellow(),
            Verdict::Failed => style("FAIL").red().bold(),
        };
        failures += u64::from(verdict == Verdict::Failed);
        if printed.is_ok() {
            printed = print::labelled(&format!("{mark}  {subject:17}"), details);
        }
    };
    let examination =
        examine(resources, &options, &context.profile, &context.storage, Findings(&mut report));
    context.until_stopped(examination.map(Ok)).await?;
    if failures > 0 {
        bail!("{} failed", plural(failures, "check"));
    }
    printed
}
