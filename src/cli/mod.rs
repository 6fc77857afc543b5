//! The command line: one file a command. This is the only module that prints.

mod bench;
mod cluster_mode;
mod container;
mod context;
mod control;
mod doctor;
mod explain;
mod fs;
mod generate;
mod history;
mod ingest;
mod init;
mod interpreter;
mod job_flags;
mod man;
mod output_flags;
mod print;
mod process;
mod program;
mod properties;
mod reference;
mod results;
mod script;
mod session;
mod shell;
mod simulate;
mod sql;
mod submit;
mod table;
mod terminal;

use std::ffi::OsString;
use std::io::{ErrorKind, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};
use lacrime_base::error::exit_status;
use lacrime_hadoop::Keytab;

use self::context::Context;
use self::program::ProgramFailed;
use self::terminal::Terminal;

/// Runs Spark SQL jobs on Hadoop YARN, or on this machine, with no JVM.
#[derive(Debug, Parser)]
#[command(name = "lacrime", version, args_override_self = true, max_term_width = 80, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// The cluster profile [default: $LACRIME_PROFILE, else lacrime/profile.yaml in your configuration folder, else in /etc]
    #[arg(long, global = true, value_name = "FILE", help_heading = "Cluster")]
    profile: Option<PathBuf>,
    /// The Kerberos principal to log in as, instead of using the ticket from `kinit`
    #[arg(long, global = true, requires = "keytab", value_name = "NAME", help_heading = "Cluster")]
    principal: Option<String>,
    /// The file that holds that principal's key; it stays on this machine
    #[arg(
        long,
        global = true,
        requires = "principal",
        value_name = "FILE",
        help_heading = "Cluster"
    )]
    keytab: Option<PathBuf>,
}

const EXAMPLES: &str = "Examples:
  lacrime init course
  lacrime submit job.yaml
  lacrime submit job.yaml --master yarn --num-executors 4
  lacrime submit script.sql
  lacrime sql 'SELECT count(*) FROM t' --table t=sales.csv

Exit status: 0 done, 1 the job failed, 2 the request was wrong, 130 interrupted.";

#[derive(Debug, Subcommand)]
enum Command {
    Submit(submit::Args),
    Sql(sql::Args),
    Pyspark(program::Args),
    Explain(explain::Args),
    Bench(bench::Args),
    History(history::Args),
    Ingest(ingest::Args),
    Fs(fs::Args),
    #[command(flatten)]
    Control(control::Command),
    Doctor(doctor::Args),
    Init(init::Args),
    Generate(generate::Args),
    /// Print a script that completes commands and flags in a shell
    #[command(after_help = "Example:\n  source <(lacrime completions bash)")]
    Completions {
        shell: clap_complete::Shell,
    },
    /// Print the manual page, in roff
    #[command(after_help = "Example:\n  lacrime man | man -l -")]
    Man,
    /// Print one of the manual's lists, in Markdown
    #[command(hide = true)]
    Reference {
        list: reference::List,
    },
    #[command(hide = true)]
    Simulate(simulate::Args),
    #[command(flatten)]
    Container(container::Command),
}

/// Runs the command in the process's arguments, and gives its exit status.
pub fn main() -> ExitCode {
    let status = process::run(|| async {
        let terminal = Terminal::new();
        match dispatch(Cli::parse_from(arguments()), &terminal).await {
            Err(ref error) if let Some(failed) = error.downcast_ref::<ProgramFailed>() => failed.0,
            Err(ref error) if !is_closed_pipe(error) => {
                terminal.error(error);
                exit_status(error)
            }
            _ => {
                terminal.clear();
                0
            }
        }
    });
    ExitCode::from(status)
}

/// A query may start with a `--` comment. A space before it keeps it from being taken for a flag.
fn arguments() -> Vec<OsString> {
    let is_query = |text: &str| {
        text.starts_with("--")
            && text.contains('\n')
            && text.chars().take_while(|c| *c != '=').any(char::is_whitespace)
    };
    let mut words: Vec<OsString> = std::env::args_os().collect();
    // A master starts its child with no arguments, which other users of the node could read.
    if let (1, Ok(Some(handover))) = (words.len(), lacrime_yarn::Handover::received()) {
        words.extend(handover.arguments.into_iter().map(OsString::from));
    }
    program::mark_arguments(&mut words, |start| {
        let command = Cli::try_parse_from(start).map(|cli| cli.command);
        matches!(command, Ok(Command::Submit(args)) if program::is_program(&args.job))
    });
    for word in words.iter_mut().take_while(|word| *word != "--") {
        if let Some(text) = word.to_str().filter(|text| is_query(text)) {
            *word = format!(" {text}").into();
        }
    }
    words
}

async fn dispatch(
    Cli { command, profile, principal, keytab }: Cli,
    terminal: &Terminal,
) -> Result<()> {
    process::start_logging(matches!(command, Command::Container(_)));
    let keytab = principal.zip(keytab).map(|(principal, file)| Keytab { principal, file });
    let context = || Context::new(profile.as_deref(), keytab.clone(), terminal);
    match command {
        Command::Submit(args) => submit::run(args, &context()?).await,
        Command::Sql(args) => sql::run(args, &context()?).await,
        Command::Pyspark(args) => program::pyspark(args, &context()?).await,
        Command::Explain(args) => explain::run(args, &context()?).await,
        Command::Bench(args) => bench::run(args, &context()?).await,
        Command::History(args) => history::run(args, &context()?).await,
        Command::Ingest(args) => ingest::run(args, &context()?).await,
        Command::Fs(args) => fs::run(args, &context()?).await,
        Command::Control(command) => control::run(command, &context()?).await,
        Command::Doctor(args) => doctor::run(args, &context()?).await,
        Command::Generate(args) => generate::run(args, &context()?).await,
        Command::Simulate(args) => simulate::run(args, &context()?).await,
        Command::Init(args) => init::run(args, terminal),
        Command::Man => man::run(Cli::command()),
        Command::Reference { list } => reference::run(list, &Cli::command()),
        Command::Container(command) => container::run(command).await,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "lacrime", &mut script);
            Ok(std::io::stdout().write_all(&script)?)
        }
    }
}

/// `head` has seen enough. A broken connection is not this: it comes with words around it.
fn is_closed_pipe(error: &anyhow::Error) -> bool {
    let outermost = error.chain().next().and_then(|error| error.downcast_ref::<std::io::Error>());
    outermost.is_some_and(|error| error.kind() == ErrorKind::BrokenPipe)
        && process::is_output_closed()
}
