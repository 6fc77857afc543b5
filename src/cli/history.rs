//! `lacrime history`: past and running jobs, in the terminal and the browser.

use std::io::{Write, stdout};
use std::sync::Arc;

use anyhow::{Context as _, Result};
use lacrime_base::error::Interrupted;
use lacrime_base::{Progress, invalid, units};
use lacrime_history::markup::{clip, one_line};
use lacrime_history::model::Run;
use lacrime_history::sheet::{self, Kind};
use lacrime_history::{self as history, Catalog, compare, server, views};
use serde_json::{Value, json};
use tokio::net::TcpListener;

use super::context::Context;
use super::print::{self, Format};
use super::terminal::{room_on, wrap};

const EXAMPLES: &str = "Examples:
  lacrime history                       list the latest runs
  lacrime history last                  jobs, stages and executors of one
  lacrime history last --job 7          one statement or action of it
  lacrime history compare last~1 last   two runs side by side
  lacrime history serve                 all of it at http://127.0.0.1:18080
  lacrime history --dir spark-events    Spark's own logs";

/// Runs listed in a table unless `--limit` says otherwise. Programs get them all.
const LISTED: usize = 20;
/// The tables of a longer session show only this many jobs, and their stages.
const MAX_JOBS_SHOWN: usize = 30;
/// Shorter pauses between jobs are the run's own planning and printing.
const NOTABLE_IDLE_MILLIS: u64 = 1000;

/// Show where the time went, in past and running jobs
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(subcommand)]
    command: Option<Command>,
    /// A run: its id or the end of it, its name, `last`, `last~N`, or a log's path
    app: Option<String>,
    /// Read this folder of event logs instead of your own; may be repeated
    #[arg(long, value_name = "DIR|URL", global = true)]
    dir: Vec<String>,
    /// How to print tables
    #[arg(long, value_enum, default_value = "table", global = true)]
    format: Format,
    /// List this many runs [default: 20 in a table, else all]
    #[arg(long, value_name = "N", conflicts_with = "app")]
    limit: Option<std::num::NonZeroUsize>,
    /// Show only this job of the run, with its statement or its line of the program
    #[arg(long, value_name = "N", requires = "app")]
    job: Option<u64>,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    /// Set runs side by side, ours or Spark's
    #[command(after_help = "Examples:
  lacrime history compare last~1 last
  lacrime history compare q4 spark-events/application_1700000000000_0007")]
    Compare {
        /// Each an id or the end of one, a name, `last`, `last~N`, or a log's path
        #[arg(value_name = "APP", num_args = 2.., required = true)]
        apps: Vec<String>,
    },
    /// Serve the history as web pages and as Spark's /api/v1
    #[command(after_help = "Examples:
  lacrime history serve
  lacrime history serve --host 0.0.0.0 --dir hdfs:///lacrime/history")]
    Serve {
        /// The address to listen on. There is no login: whoever reaches it sees every run
        #[arg(long, default_value = "127.0.0.1")]
        host: String,
        /// The port to listen on; 0 picks a free one
        #[arg(long, default_value_t = 18080)]
        port: u16,
    },
}

pub async fn run(args: Args, context: &Context) -> Result<()> {
    let work = async {
        let catalog = catalog(&args, context).await?;
        match (&args.command, &args.app) {
            (None, None) => list(&catalog, &args, context).await,
            (None, Some(app)) => show(&*open(app, &catalog, &args, context).await?, &args, context),
            (Some(_), Some(app)) => Err(invalid!("`{app}` does not belong before a command")),
            (Some(Command::Compare { apps }), None) => {
                let mut runs = Vec::new();
                for app in apps {
                    runs.push(open(app, &catalog, &args, context).await?);
                }
                side_by_side(&runs, args.format)
            }
            (Some(Command::Serve { host, port }), None) => {
                serve(catalog, host, *port, context).await
            }
        }
    };
    let is_serving = matches!(args.command, Some(Command::Serve { .. }));
    match context.until_stopped(work).await {
        // That is how a server is meant to end.
        Err(error) if is_serving && error.is::<Interrupted>() => Ok(()),
        ended => ended,
    }
}

async fn catalog(args: &Args, Context { profile, storage, .. }: &Context) -> Result<Catalog> {
    let mut folders = Vec::new();
    for folder in &args.dir {
        let location = storage.locate(folder, None)?;
        // A server may well start before HDFS does, or before the first run.
        let must_exist =
            !matches!(args.command, Some(Command::Serve { .. })) || location.as_local().is_some();
        if must_exist && storage.status(&location).await?.is_none() {
            return Err(invalid!("--dir {folder}: there is no such folder"));
        }
        folders.push(location);
    }
    if folders.is_empty() {
        folders = history::folders(profile, storage)?;
    }
    Ok(Catalog::new(folders, storage))
}

async fn open(app: &str, catalog: &Catalog, args: &Args, context: &Context) -> Result<Arc<Run>> {
    let mut log = catalog.resolve(app).await;
    // The log of a detached run stays on the cluster, even when the history folder is local.
    if log.is_err() && args.dir.is_empty() && app.starts_with("application_") {
        let cluster = history::cluster_folders(&context.profile, &context.storage);
        log = Catalog::new(cluster, &context.storage).named(app).await.map_or(log, Ok);
    }
    let run = catalog.open(&log?).await?;
    for note in run.notes() {
        context.terminal.warn(&format!("{}: {note}", clip(&run.summary.id, 60)));
    }
    Ok(run)
}

async fn list(catalog: &Catalog, args: &Args, context: &Context) -> Result<()> {
    let default = if args.format == Format::Table { LISTED } else { usize::MAX };
    let listing = catalog.list(args.limit.map_or(default, usize::from)).await;
    listing.problems.iter().for_each(|problem| context.terminal.warn(problem));
    if listing.runs.is_empty() && args.format == Format::Table {
        context.terminal.note(&format!("No runs yet in {}", catalog.places()));
        return Ok(());
    }
    print::sheet(&views::runs(listing.runs.iter().map(|(run, _)| run)), args.format)?;
    if listing.older > 0 && args.limit.is_none() {
        let older = units::plural(listing.older as u64, "older run");
        context.terminal.note(&format!("{older} not shown; see --limit"));
    }
    Ok(())
}

fn show(run: &Run, args: &Args, context: &Context) -> Result<()> {
    let format = args.format;
    let part = match args.job {
        Some(job) if !run.jobs.contains_key(&job) => {
            let jobs = units::plural(run.jobs.len() as u64, "job");
            return Err(invalid!("--job {job}: there is no such job; the run has {jobs}, from 0"));
        }
        Some(job) => Some(run.with_jobs(&[job].into())),
        None if format == Format::Table && run.jobs.len() > MAX_JOBS_SHOWN => {
            Some(run.with_notable_jobs(MAX_JOBS_SHOWN))
        }
        None => None,
    };
    let shown = part.as_ref().unwrap_or(run);
    match format {
        Format::Table => introduce(run, args.job)?,
        Format::Csv | Format::Json => print::sheet(&views::overview(run), format)?,
    }
    for (title, sheet) in [
        ("Jobs", views::jobs(shown)),
        ("Stages", views::stages(shown)),
        ("Task durations", views::task_durations(shown)),
        ("Executors", views::executors(if args.job.is_some() { shown } else { run })),
    ] {
        match format {
            Format::Table if sheet.rows.is_empty() => continue,
            Format::Table => writeln!(stdout(), "\n{}", console::style(title).bold())?,
            Format::Csv => writeln!(stdout())?,
            Format::Json => {}
        }
        print::sheet(&sheet, format)?;
    }
    if part.is_some() && args.job.is_none() {
        context.terminal.note(&format!(
            "These are the {MAX_JOBS_SHOWN} failed or slowest of {} jobs; --job N shows any one, \
             and --format csv all.",
            units::count(run.jobs.len() as u64)
        ));
    }
    Ok(())
}

fn introduce(run: &Run, job: Option<u64>) -> Result<()> {
    let summary = &run.summary;
    let started = summary.span.started.map(|time| units::local_time(time, "%Y-%m-%d %H:%M:%S"));
    let phases = run.phases();
    let phases =
        [("waiting", phases.waiting), ("starting", phases.starting), ("running", phases.running)];
    let phases = phases.map(|(phase, time)| Some(format!("{phase} {}", units::millis(time?))));
    let mut phases = phases.into_iter().flatten().collect::<Vec<_>>().join(", ");
    if let Some(idle) = run.idle().filter(|idle| *idle >= NOTABLE_IDLE_MILLIS) {
        phases += &format!(" ({} of it with no job)", units::millis(idle));
    }
    let mut facts = vec![
        ("Run", Some(summary.id.clone())),
        ("Name", Some(summary.name.clone())),
        ("Status", Some(<&str>::from(summary.state).to_owned())),
        (
            "Started",
            started.map(|time| format!("{time} by {}, with {}", summary.user, summary.engine())),
        ),
        (
            "Took",
            run.duration(&summary.span).map(|time| format!("{}: {phases}", units::millis(time))),
        ),
        ("Error", views::failure(run).map(str::to_owned)),
    ];
    facts.extend(run.warnings.iter().map(|warning| ("Warning", Some(warning.clone()))));
    facts.extend(run.removals().into_iter().map(|removal| ("Removed", Some(removal))));
    if let Some(job) = job.and_then(|job| run.jobs.get(&job)) {
        let query = job.query.and_then(|query| run.queries.get(&query));
        facts.push(("Job", Some(job.name.clone())));
        facts.push(("Source", query.map(|query| query.source.clone())));
        facts.push(("Failure", job.span.error.clone()));
    }
    let room = room_on(&console::Term::stdout()).saturating_sub("Started  ".len());
    for (label, text) in facts {
        let labels = [label].into_iter().chain(std::iter::repeat(""));
        let lines = text.iter().flat_map(|text| text.lines()).take(12);
        for (label, line) in labels.zip(lines.flat_map(|line| wrap(&one_line(line), room))) {
            let label = console::style(format!("{label:8}")).bold();
            writeln!(stdout(), "{label} {line}")?;
        }
    }
    Ok(())
}

fn side_by_side(runs: &[Arc<Run>], format: Format) -> Result<()> {
    let rows = compare::compare(runs);
    if format != Format::Table {
        let ids = runs.iter().map(|run| run.summary.id.as_str());
        let columns: Vec<_> = ["group", "measure", "unit"].into_iter().chain(ids).collect();
        let cells = |row: compare::Row| -> Vec<Value> {
            [json!(row.group), json!(row.label), json!(row.unit)]
                .into_iter()
                .chain(row.values)
                .collect()
        };
        return print::table(
            "comparison",
            &columns,
            &rows.into_iter().map(cells).collect::<Vec<_>>(),
            format,
        );
    }
    // Ids are too long for headings.
    let numbers: Vec<_> = (1..=runs.len()).map(|number| format!("run {number}")).collect();
    for (number, run) in numbers.iter().zip(runs) {
        writeln!(stdout(), "{number}: {}", clip(&run.summary.id, 70))?;
    }
    writeln!(stdout())?;
    let cells = |row: &compare::Row| -> Vec<String> {
        let label =
            if row.group == "query" { format!("query {}", row.label) } else { row.label.clone() };
        let kind = row.unit.map_or(Kind::Text, Kind::Amount);
        [one_line(&label)]
            .into_iter()
            .chain(row.values.iter().map(|value| sheet::show(kind, value)))
            .collect()
    };
    let headings: Vec<_> = [""].into_iter().chain(numbers.iter().map(String::as_str)).collect();
    let rows = sheet::fit(
        &headings,
        rows.iter().map(cells).collect(),
        &vec![true; headings.len()],
        print::width(),
    );
    print::table("comparison", &headings, &rows, format)
}

async fn serve(catalog: Catalog, host: &str, port: u16, context: &Context) -> Result<()> {
    let listener = TcpListener::bind((host, port)).await.map_err(|error| match error.kind() {
        std::io::ErrorKind::AddrInUse => {
            anyhow::anyhow!("port {port} is taken, perhaps by another history server; give --port")
        }
        _ => invalid!("cannot listen on {host} port {port}: {error}; check --host and --port"),
    })?;
    let address = listener.local_addr()?;
    context.terminal.note(&format!("Reading {}", catalog.places()));
    if !address.ip().is_loopback() {
        context.terminal.warn("there is no login: whoever reaches this port sees every run");
    }
    context.terminal.note(&format!("Serving http://{address}/ (Ctrl-C stops it)"));
    server::serve(listener, catalog).await.context("the history server stopped")
}
