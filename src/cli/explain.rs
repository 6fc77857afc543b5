//! `lacrime explain`.

use std::io::{Write, stdout};
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result};
use console::style;
use lacrime_base::{Progress, invalid};
use lacrime_engine::Query;
use lacrime_history as history;
use lacrime_session::{JobFile, Prepared};

use super::context::Context;
use super::print::{self, Format};
use super::sql::{TableFlags, text_of};
use super::submit::{RunFlags, is_script};
use super::terminal::printable;

/// Show a job's or a query's plans, without running it
#[derive(Debug, clap::Args)]
#[command(
    args_override_self = true,
    after_help = "Examples:
  lacrime explain job.yaml --hint merge
  lacrime explain job.yaml --graph plan.svg
  lacrime explain 'SELECT count(*) FROM t' --table t=sales.csv"
)]
pub struct Args {
    /// A job file, or a query
    #[arg(value_name = "JOB.yaml|QUERY")]
    subject: String,
    /// Draw the physical plans in this file, and print nothing
    #[arg(long, value_name = "FILE.svg")]
    graph: Option<PathBuf>,
    #[command(flatten)]
    tables: TableFlags,
    // All of `submit`'s, so that changing the one word explains any command.
    #[command(flatten)]
    flags: RunFlags,
}

pub async fn run(Args { subject, graph, tables, flags }: Args, context: &Context) -> Result<()> {
    let is_file =
        Path::new(&subject).is_file() || subject.ends_with(".yaml") || subject.ends_with(".yml");
    if is_file && is_script(Path::new(&subject)) {
        return Err(invalid!(
            "a script is not explained whole; put EXPLAIN before a statement in it"
        ));
    }
    if is_file && tables.is_given() {
        return Err(invalid!(
            "--datasets and --table are for a query; a job file names its own datasets"
        ));
    }
    if let Some(graph) = graph
        .as_ref()
        .filter(|graph| !graph.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("svg")))
    {
        return Err(invalid!(
            "--graph writes SVG, so its name must end in .svg, and {} does not",
            graph.display()
        ));
    }
    let job = if is_file {
        JobFile::read(Path::new(&subject))?
    } else {
        tables.job(&text_of(&subject, context).await?, context)?
    };
    let planning = async {
        let request = flags.job.request(job, flags.job.choices(), context).await?;
        let prepared = Prepared::new(&request, &context.storage).await?;
        Ok((prepared.explain().await?, prepared))
    };
    let (queries, prepared) = context.until_stopped(planning).await?;
    match graph {
        Some(file) => {
            let plans: Vec<_> =
                queries.iter().map(|query| (query.info.name.as_str(), &query.info.plan)).collect();
            std::fs::write(&file, history::plans_svg(&plans))
                .with_context(|| format!("cannot write {}", file.display()))?;
            context.terminal.note(&format!("Drew {}", file.display()));
        }
        None => print_plans(&queries, flags.format)?,
    }
    let warnings: indexmap::IndexSet<_> =
        prepared.warnings().chain(queries.iter().flat_map(|query| &query.warnings)).collect();
    warnings.into_iter().for_each(|warning| context.terminal.warn(warning));
    Ok(())
}

fn print_plans(queries: &[Query], format: Format) -> Result<()> {
    if format != Format::Table {
        let rows: Vec<_> = queries
            .iter()
            .map(|Query { info, .. }| {
                vec![info.name.as_str().into(), info.plan_text.as_str().into()]
            })
            .collect();
        return print::table("plans", &["step", "plan"], &rows, format);
    }
    for (position, Query { info, .. }) in queries.iter().enumerate() {
        let gap = if position > 0 { "\n" } else { "" };
        writeln!(
            stdout(),
            "{gap}{}\n{}",
            style(format!("# {}", info.name)).bold(),
            printable(&info.plan_text)
        )?;
    }
    Ok(())
}
