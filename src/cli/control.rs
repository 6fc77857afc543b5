//! `list`, `status`, `logs` and `kill`: applications on YARN.

use std::io::Write;
use std::str::FromStr;
use std::time::Duration;

use anyhow::{Result, bail};
use lacrime_base::units::{self, local_time};
use lacrime_base::{Progress, invalid};
use lacrime_hadoop::{ApplicationId, ApplicationReport, State};
use lacrime_history::markup::{clip, one_line};
use lacrime_spec::resources::Size;
use lacrime_yarn::{Cluster, Follower, SubmitOptions, logs, with_remedy};
use serde_json::{Value, json};

use super::context::Context;
use super::print::{self, Format};
use super::results;

const MAX_ENDED_LISTED: usize = 20;
const NAME_WIDTH: usize = 14;
const FOLLOW_INTERVAL: Duration = Duration::from_millis(500);

// Flattened into the top-level commands.
#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// List your applications on YARN: those that run, and the last 20 that ended
    #[command(after_help = "Example:\n  lacrime list --all --format json")]
    List {
        /// Every application of lacrime's that YARN remembers, of every user
        #[arg(long)]
        all: bool,
        /// How to print the list
        #[arg(long, value_enum, default_value_t)]
        format: Format,
    },
    /// Show an application's state, or fetch the results of a detached run
    #[command(
        after_help = "Example:\n  app=$(lacrime submit jobs/q1.yaml --master yarn --detach)\n  lacrime status $app --results"
    )]
    Status {
        /// The application's id, the number that ends it, or `last`
        app: App,
        /// Wait for the end, print the results, and remove them from HDFS
        #[arg(long)]
        results: bool,
        /// How to print the state or the results
        #[arg(long, value_enum, default_value_t)]
        format: Format,
    },
    /// Print the logs of an application's master and executors
    #[command(after_help = "Example:\n  lacrime logs application_1700000000000_0007 --follow")]
    Logs {
        /// The application's id, the number that ends it, or `last`
        app: App,
        /// Keep printing until the application ends
        #[arg(short, long)]
        follow: bool,
    },
    /// Kill an application, and remove what it staged
    #[command(after_help = "Example:\n  lacrime kill application_1700000000000_0007")]
    Kill {
        /// The application's id, the number that ends it, or `last`
        app: App,
    },
}

/// An application as the user names it. The short forms reach only the user's own.
#[derive(Debug, Clone, Copy)]
pub enum App {
    Id(ApplicationId),
    Number(i32),
    Last,
}

impl FromStr for App {
    type Err = <ApplicationId as FromStr>::Err;

    fn from_str(text: &str) -> Result<App, Self::Err> {
        match text.parse() {
            Ok(number) => Ok(App::Number(number)),
            Err(_) if text == "last" => Ok(App::Last),
            Err(_) => text.parse().map(App::Id),
        }
    }
}

impl App {
    async fn id(self, cluster: &Cluster) -> Result<ApplicationId> {
        let number = match self {
            App::Id(id) => return Ok(id),
            App::Number(number) => Some(number),
            App::Last => None,
        };
        let own = cluster.applications(false).await?.into_iter().map(|application| application.id);
        let named = own.filter(|id| number.is_none_or(|number| id.number == number));
        named.max_by_key(|id| (id.cluster_started, id.number)).ok_or_else(|| {
            invalid!("YARN knows no such application of yours; `lacrime list` shows them")
        })
    }
}

pub async fn run(command: Command, context: &Context) -> Result<()> {
    let cluster = Cluster::new(&SubmitOptions::default(), &context.profile, &context.storage)?;
    let work = async {
        match command {
            Command::List { all, format } => list(&cluster, all, format, context).await,
            Command::Status { app, results: true, format } => {
                fetch_results(&cluster, app.id(&cluster).await?, format, context).await
            }
            Command::Status { app, format, .. } => {
                status(&cluster, app.id(&cluster).await?, format, context).await
            }
            Command::Logs { app, follow } => {
                print_logs(&cluster, app.id(&cluster).await?, follow, context).await
            }
            Command::Kill { app } => kill(&cluster, app.id(&cluster).await?, context).await,
        }
    };
    // None of these owns the application, so Ctrl-C leaves it running.
    context.until_stopped(work).await.map_err(with_remedy)
}

async fn list(cluster: &Cluster, all: bool, format: Format, context: &Context) -> Result<()> {
    let mut applications = cluster.applications(all).await?;
    applications.reverse();
    let mut ended = 0;
    applications.retain(|application| {
        ended += usize::from(application.state.is_final());
        all || !application.state.is_final() || ended <= MAX_ENDED_LISTED
    });
    if format != Format::Table {
        let rows: Vec<_> =
            applications.iter().map(|application| record(application).to_vec()).collect();
        return print::table("applications", &RECORD, &rows, format);
    }
    if applications.is_empty() {
        let whose =
            if all { String::new() } else { format!(" for {}", context.storage.site().user()) };
        context.terminal.note(&format!("YARN knows no application of lacrime's{whose}."));
        return Ok(());
    }
    let row = |application: &ApplicationReport| {
        let when = match all {
            true => application.user.clone(),
            false => local_time(application.started_millis, "%a %H:%M"),
        };
        let cells = [
            application.id.to_string(),
            clip(&application.name, NAME_WIDTH),
            application.state.name().to_owned(),
            when,
            units::millis(application.elapsed_millis),
        ];
        cells.map(Value::from).to_vec()
    };
    let columns = ["id", "name", "state", if all { "user" } else { "started" }, "time"];
    print::table(
        "applications",
        &columns,
        &applications.iter().map(row).collect::<Vec<_>>(),
        format,
    )
}

/// The columns that programs get.
const RECORD: [&str; 7] = ["id", "name", "state", "user", "queue", "started", "elapsed_ms"];

fn record(application: &ApplicationReport) -> [Value; 7] {
    [
        json!(application.id.to_string()),
        json!(application.name),
        json!(application.state.name()),
        json!(application.user),
        json!(application.queue),
        json!(local_time(application.started_millis, "%Y-%m-%dT%H:%M:%S%:z")),
        json!(application.elapsed_millis),
    ]
}

async fn status(
    cluster: &Cluster,
    id: ApplicationId,
    format: Format,
    context: &Context,
) -> Result<()> {
    let application = cluster.application(id).await?;
    let (mut detail, mut warnings) = (cluster.diagnosis(&application), Vec::new());
    let mut has_results = false;
    if application.state.is_final() {
        // The state is worth showing even when HDFS is down.
        if let Err(error) = cluster.tidy(id, Some(application.state)).await {
            warnings.push(format!("{error:#}"));
        }
        has_results =
            application.state == State::Succeeded && cluster.has_report(id).await.unwrap_or(false);
    } else if let Some(activity) = cluster.activity(id).await {
        (detail, warnings) = activity;
    }
    warnings.iter().for_each(|warning| context.terminal.warn(warning));
    if format != Format::Table {
        let columns = [&RECORD[..], &["containers", "detail", "results_waiting"]].concat();
        let row = [
            &record(&application)[..],
            &[json!(application.containers), json!(detail), json!(has_results)],
        ]
        .concat();
        return print::table("status", &columns, &[row], format);
    }
    let containers =
        format!("{} with {}", application.containers, Size(application.mebibytes << 20));
    let lines = [
        ("application", Some(id.to_string())),
        ("name", Some(one_line(&application.name))),
        ("state", Some(application.state.name().to_owned())),
        ("detail", Some(detail).filter(|detail| !detail.is_empty())),
        ("user", Some(application.user)),
        ("queue", Some(application.queue)),
        ("started", Some(local_time(application.started_millis, "%Y-%m-%d %H:%M:%S"))),
        ("time", Some(units::millis(application.elapsed_millis))),
        ("containers", (application.containers > 0).then_some(containers)),
        ("history", cluster.history_url(id)),
        ("results", has_results.then(|| format!("lacrime status {id} --results"))),
    ];
    for (label, text) in lines {
        if let Some(text) = text {
            print::labelled(&format!("{label:13}"), &text)?;
        }
    }
    Ok(())
}

async fn fetch_results(
    cluster: &Cluster,
    id: ApplicationId,
    format: Format,
    context: &Context,
) -> Result<()> {
    // Results outlive YARN's memory of their application.
    if !cluster.has_report(id).await? {
        cluster.check_own(&cluster.application(id).await?)?;
    }
    let mut follower = Follower::new(cluster, id, &context.terminal)?;
    let application = follower.wait().await?;
    let finished = follower.collect(application).await?;
    results::print(&finished, format, false, context).await?;
    // Only now, so that a full disk or a closed pipe does not cost the results.
    follower.forget().await;
    Ok(())
}

async fn print_logs(
    cluster: &Cluster,
    id: ApplicationId,
    follow: bool,
    context: &Context,
) -> Result<()> {
    let (mut reader, mut out) = (logs::Reader::default(), std::io::stdout());
    let mut heading = None;
    let mut has_told_of_wait = false;
    loop {
        let application = cluster.application(id).await?;
        let is_last = !follow || application.state.is_final();
        // YARN leaves the containers and the diagnosis out of a report that this user may not see.
        let is_blank = application.master.is_none() && cluster.diagnosis(&application).is_empty();
        let (owner, user) = (&application.user, context.storage.site().user());
        if is_blank && owner != user {
            bail!("{id} belongs to {owner}, and YARN does not show it to {user}");
        } else if application.master.is_none() && is_last {
            bail!(
                "{id} has no log, as no container was started: {}",
                cluster.diagnosis(&application)
            );
        } else if application.master.is_none() && !std::mem::replace(&mut has_told_of_wait, true) {
            context
                .terminal
                .note(&format!("No container yet: {}", cluster.diagnosis(&application)));
        }
        for piece in reader.next_pieces(cluster, &application).await {
            match piece.text {
                Ok(text) if !text.is_empty() => {
                    if heading.as_ref() != Some(&piece.heading) {
                        writeln!(
                            out,
                            "{}==> {}",
                            if heading.is_some() { "\n" } else { "" },
                            piece.heading
                        )?;
                        heading = Some(piece.heading);
                    }
                    out.write_all(text.as_bytes())?;
                }
                Err(error) if is_last && heading.is_none() => {
                    return Err(error.context(piece.heading));
                }
                Err(error) if is_last => {
                    context.terminal.warn(&format!("{}: {error:#}", piece.heading))
                }
                _ => {}
            }
        }
        if is_last {
            return Ok(out.flush()?);
        }
        tokio::time::sleep(FOLLOW_INTERVAL).await;
    }
}

async fn kill(cluster: &Cluster, id: ApplicationId, context: &Context) -> Result<()> {
    let application = cluster.application(id).await?;
    cluster.check_own(&application)?;
    match cluster.kill(id, "Asked for with `lacrime kill`.").await? {
        State::Killed if !application.state.is_final() => {
            context.terminal.note(&format!("Killed {id}"))
        }
        state => context.terminal.note(&format!("{id} had already ended as {}", state.name())),
    }
    Ok(())
}
