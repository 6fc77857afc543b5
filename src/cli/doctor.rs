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
    /// Also check that PySpark programs can run, by running a small one on the nodes
    #[arg(long)]
    programs: bool,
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
        queue: args.queue.clone(),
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
    if args.programs {
        let on_nodes = [
            Some("--master=yarn".to_owned()),
            Some(format!("--num-executors={}", resources.executors)),
            Some(format!("--executor-memory={}", resources.memory)),
            args.queue.map(|queue| format!("--queue={queue}")),
        ];
        let checks = [
            ("PySpark", vec!["--master=local".to_owned()], "client"),
            ("nodes' Python", on_nodes.into_iter().flatten().collect(), "nodes"),
        ];
        for (subject, flags, part) in checks {
            match context.until_stopped(run_probe(&flags, part, context)).await? {
                Ok(found) => report(subject, Verdict::Passed, &found),
                Err(problem) => {
                    report(subject, Verdict::Failed, &problem);
                    break;
                }
            }
        }
    }
    if failures > 0 {
        bail!("{} failed", plural(failures, "check"));
    }
    printed
}

/// Submits `doctor_program.py` as a user would, and gives what it printed or else why it failed.
async fn run_probe(
    flags: &[String],
    part: &str,
    context: &Context,
) -> Result<Result<String, String>> {
    let folder = tempfile::tempdir()?;
    let program = folder.path().join("doctor.py");
    std::fs::write(&program, include_str!("doctor_program.py"))?;
    let mut lacrime = tokio::process::Command::new(std::env::current_exe()?);
    if let Some(file) = &context.profile.file {
        lacrime.arg("--profile").arg(file);
    }
    if let Some(keytab) = context.storage.site().keytab() {
        lacrime.args(["--principal", &keytab.principal, "--keytab"]).arg(&keytab.file);
    }
    lacrime.args(["submit", "--deploy-mode=client"]).args(flags).arg(&program).arg(part);
    let ran = lacrime.kill_on_drop(true).output().await?;
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).trim().to_owned();
    Ok(if ran.status.success() { Ok(text(&ran.stdout)) } else { Err(text(&ran.stderr)) })
}
