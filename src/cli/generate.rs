//! `lacrime generate`.

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Result, ensure};
use lacrime_base::error::Interrupted;
use lacrime_base::{Progress, invalid, units};
use lacrime_generate::{self as generate, Options};

use super::context::Context;

/// Write made-up input files for the example jobs, at any size
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:
  lacrime generate /tmp/la --rows 3000000
  lacrime submit jobs/q4.yaml --data /tmp/la")]
pub struct Args {
    /// A local folder that is new or empty
    #[arg(value_name = "DIR")]
    folder: PathBuf,

    /// How many crimes; the other files grow with it (3000000 makes 1.4 GB)
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=10_000_000_000))]
    rows: u64,

    /// The same seed and rows give the same files
    #[arg(long, value_name = "S", default_value_t = 1)]
    seed: u64,

    /// Write in a folder that is not empty, replacing files of the same names
    #[arg(long)]
    overwrite: bool,
}

pub async fn run(args: Args, context: &Context) -> Result<()> {
    let Args { folder, rows, seed, overwrite } = args;
    let shown = folder.display().to_string();
    if shown.contains("://") {
        return Err(invalid!(
            "generate writes a local folder; make one, then run `lacrime ingest FOLDER {shown}`"
        ));
    }
    let started = Instant::now();
    let (terminal, stop) = (context.terminal.clone(), context.stop.clone());
    let written = tokio::task::spawn_blocking(move || {
        generate::write(&folder, Options { rows, seed, overwrite }, &|done| {
            ensure!(!stop.is_cancelled(), Interrupted);
            terminal.status("Generating", Some(done));
            Ok(())
        })
    })
    .await?;
    context.terminal.clear();
    let written = written?;
    context.terminal.note(&format!(
        "Generated {} in {shown}: {}, {}, {}",
        units::plural(rows, "crime"),
        units::plural(written.files, "file"),
        units::bytes(written.bytes),
        units::millis(started.elapsed().as_millis() as u64),
    ));
    Ok(())
}
