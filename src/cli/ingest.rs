//! `lacrime ingest`.

use std::path::PathBuf;
use std::time::Instant;

use anyhow::Result;
use lacrime_base::{Progress, units};
use lacrime_ingest::{Conversion, Existing, Keep, Plan, Report, Transfer};
use lacrime_spec::conf::{Conf, TIME_ZONE};
use lacrime_spec::dataset::Datasets;
use lacrime_spec::profile::Profile;
use lacrime_spec::yaml;

use super::context::Context;

/// Copy files, folders or downloads to HDFS or S3, as they are or as Parquet
///
/// A folder's contents land in the destination. What is already there unchanged is skipped, and
/// a file gets its name only when it is complete, so it is always safe to run again.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  lacrime ingest ./data hdfs:///data/la
  lacrime ingest https://example.org/rows.csv hdfs:///data/la/2020.csv
  lacrime ingest ./data hdfs:///data/fast --to parquet --datasets datasets.yaml")]
pub struct Args {
    /// Files, folders, globs or http(s) URLs
    #[arg(required = true, value_name = "SOURCE")]
    sources: Vec<String>,
    /// A folder, local, hdfs:// or s3a://; for one file, it may be the new file's name
    destination: String,
    /// Convert tables; jobs then need only another --data
    #[arg(long, value_name = "FORMAT")]
    to: Option<Format>,
    /// Convert by these declarations, rather than infer the types
    #[arg(long, value_name = "FILE", requires = "to")]
    datasets: Option<PathBuf>,
}

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
enum Format {
    Parquet,
}

pub async fn run(args: Args, context: &Context) -> Result<()> {
    let Context { storage, terminal, stop, profile, .. } = context;
    let started = Instant::now();
    let datasets =
        args.datasets.map(|file| yaml::parse::<Datasets>(&yaml::read(&file)?)).transpose()?;
    let conversion = match args.to {
        Some(Format::Parquet) => Some(Conversion { datasets, time_zone: time_zone(profile)? }),
        None => None,
    };
    let plan =
        context.until_stopped(Plan::ingest(&args.sources, &args.destination, storage)).await?;
    let (existing, keep) = (Existing::ReplaceIfChanged, Keep::Time);
    let transfer = Transfer { existing, keep, conversion, storage, progress: terminal, stop };
    let report = transfer.run(&plan).await;
    terminal.clear();
    let elapsed = units::millis(started.elapsed().as_millis() as u64);
    terminal.note(&format!("{} in {elapsed}", summary(&report?)));
    terminal.note(&format!("The data is in {}", plan.root));
    Ok(())
}

/// Read as jobs read it, which also take such spellings as `GMT+2`.
fn time_zone(profile: &Profile) -> Result<String> {
    let mut conf = Conf::default();
    if let Some(zone) = profile.conf.get(TIME_ZONE) {
        conf.set(TIME_ZONE, zone.as_str(), &mut Default::default())
            .map_err(|problem| zone.error(problem))?;
    }
    Ok(conf.time_zone)
}

/// `2 files converted, 1 file copied (1.5 MiB), 3 unchanged files skipped`.
fn summary(report: &Report) -> String {
    let counts = [(report.converted, "converted"), (report.copied, "copied")];
    let written = counts.iter().filter(|(count, _)| *count > 0);
    let written: Vec<String> =
        written.map(|(count, verb)| format!("{} {verb}", units::plural(*count, "file"))).collect();
    let mut summary = match written.join(", ") {
        nothing if nothing.is_empty() => "Nothing to copy".to_owned(),
        written => format!("{written} ({})", units::bytes(report.bytes)),
    };
    if report.unchanged > 0 {
        summary += &format!(", {} skipped as unchanged", units::count(report.unchanged));
    }
    summary
}
