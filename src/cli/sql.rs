//! `lacrime sql`.

use std::io::Read;
use std::path::PathBuf;

use anyhow::Result;
use lacrime_base::invalid;
use lacrime_session::JobFile;
use lacrime_spec::text::Text;

use super::context::Context;
use super::job_flags::assignment;
use super::submit::{RunFlags, run_job};

/// More than any query may be, so that the planner's own limit is the one that users meet.
const MAX_READ_BYTES: u64 = 16 << 20;

/// Run one Spark SQL query
#[derive(Debug, clap::Args)]
#[command(
    args_override_self = true,
    after_help = "Examples:
  lacrime sql 'SELECT shop, count(*) FROM t GROUP BY shop' --table t=sales.csv
  lacrime sql - --datasets datasets.yaml --master yarn < query.sql"
)]
pub struct Args {
    /// The query, or - to read it from standard input
    query: String,
    #[command(flatten)]
    tables: TableFlags,
    #[command(flatten)]
    flags: RunFlags,
}

#[derive(Debug, clap::Args)]
pub struct TableFlags {
    /// A file that declares the query's tables
    #[arg(long, value_name = "FILE")]
    datasets: Option<PathBuf>,
    /// A file or folder to read as a table, with its types inferred
    #[arg(long = "table", value_name = "NAME=PATH", value_parser = assignment)]
    tables: Vec<(String, String)>,
}

impl TableFlags {
    pub fn is_given(&self) -> bool {
        self.datasets.is_some() || !self.tables.is_empty()
    }

    pub async fn job(&self, query: &str, context: &Context) -> Result<JobFile> {
        let query = match query {
            "-" => {
                context
                    .until_stopped(async { tokio::task::spawn_blocking(read_input).await? })
                    .await?
            }
            _ => query.to_owned(),
        };
        let query = Text::standalone("query", query.trim_start_matches('\u{feff}'));
        JobFile::of_query(query, self.datasets.as_deref(), &self.tables, &context.storage)
    }
}

pub async fn run(args: Args, context: &Context) -> Result<()> {
    run_job(args.tables.job(&args.query, context).await?, args.flags, context).await
}

fn read_input() -> Result<String> {
    let mut query = String::new();
    let read = std::io::stdin().take(MAX_READ_BYTES).read_to_string(&mut query);
    read.map_err(|error| invalid!("cannot read the query from standard input: {error}"))?;
    Ok(query)
}
