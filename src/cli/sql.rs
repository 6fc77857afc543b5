//! `lacrime sql`.

use std::io::IsTerminal;
use std::path::PathBuf;

use anyhow::Result;
use lacrime_session::{JobFile, Settings, has_metastore, is_plain_query};
use lacrime_spec::profile::Master;
use lacrime_spec::text::Text;

use super::context::Context;
use super::job_flags::assignment;
use super::submit::{RunFlags, run_job};
use super::{script, shell};

/// Run Spark SQL statements, or open a shell for them
#[derive(Debug, clap::Args)]
#[command(
    args_override_self = true,
    after_help = "Examples:
  lacrime sql 'SELECT shop, count(*) FROM t GROUP BY shop' --table t=sales.csv
  lacrime sql - --datasets datasets.yaml --master yarn < query.sql
  lacrime sql -f load.sql
  lacrime sql --table t=sales.csv"
)]
pub struct Args {
    /// Statements, or - for standard input [default: the shell, on a terminal]
    statements: Option<String>,
    /// Run the statements in this file
    #[arg(short, long, value_name = "FILE", conflicts_with = "statements")]
    file: Option<PathBuf>,
    #[command(flatten)]
    tables: TableFlags,
    #[command(flatten)]
    flags: RunFlags,
}

#[derive(Debug, Default, clap::Args)]
pub struct TableFlags {
    /// A file that declares the tables of a query or a script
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

    pub fn job(&self, query: &str, context: &Context) -> Result<JobFile> {
        let query = Text::standalone("query", query);
        JobFile::of_query(query, self.datasets.as_deref(), &self.tables, &context.storage)
    }
}

pub async fn run(Args { statements, file, tables, flags }: Args, context: &Context) -> Result<()> {
    let text = match (statements, file) {
        (_, Some(file)) => return script::run_file(&file, &flags, &tables, context).await,
        (None, None) if std::io::stdin().is_terminal() => {
            return shell::run(&flags, &tables, context).await;
        }
        (statements, None) => text_of(statements.as_deref().unwrap_or("-"), context).await?,
    };
    if is_plain_query(&text, |_| false) {
        let job = tables.job(&text, context)?;
        let settings =
            Settings::layered(Master::Local, &context.profile, None, &flags.job.choices())?;
        // The client looks up the metastore's tables, so that no container needs to reach it.
        if !has_metastore(&settings, context.storage.site())
            || is_plain_query(&text, |table| !job.declares(table))
        {
            return run_job(job, flags, context).await;
        }
    }
    script::run("sql", &text, &flags, &tables, context).await
}

/// The argument itself, or for `-`, standard input.
pub async fn text_of(argument: &str, context: &Context) -> Result<Text> {
    if argument != "-" {
        return Ok(Text::standalone("query", argument.trim_start_matches('\u{feff}')));
    }
    let reading = tokio::task::spawn_blocking(|| script::read("standard input", std::io::stdin()));
    let text = context.until_stopped(async { reading.await? }).await?;
    Ok(Text::standalone("query", &text))
}
