//! `lacrime fs`: the everyday commands of `hadoop fs`, without a JVM.

mod change;
mod look;

use anyhow::Result;
use clap::ArgAction;
use lacrime_base::units;
use lacrime_ingest::matches;
use lacrime_storage::{Entry, Location, Storage, has_scheme};

use super::context::Context;

/// Look at and manage files in HDFS, as `hadoop fs` does
///
/// A path is in the default HDFS, and a relative one starts at your home folder there. Quote
/// globs, so that the shell leaves them alone.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  lacrime fs put -f stations.csv /data/la
  lacrime fs ls -h '/data/la/*.csv'")]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

// The aliases are what the fingers of `hadoop fs` users type.
#[derive(Debug, clap::Subcommand)]
enum Command {
    /// List files and folders
    #[command(alias = "-ls", disable_help_flag = true)]
    #[command(after_help = "Example:\n  lacrime fs ls -R -h /data")]
    Ls {
        /// List the folders inside too
        #[arg(short = 'R', short_alias = 'r')]
        recursive: bool,
        /// List a folder itself, not its contents
        #[arg(short = 'd')]
        folder_itself: bool,
        #[command(flatten)]
        sizes: Sizes,
        /// Your home folder if there is none
        #[arg(value_name = "PATH")]
        paths: Vec<String>,
    },
    /// Make folders
    #[command(alias = "-mkdir", after_help = "Example:\n  lacrime fs mkdir -p /data/la")]
    Mkdir {
        /// Make missing parents, and accept a folder that exists
        #[arg(short)]
        parents: bool,
        /// The folders to make
        #[arg(required = true, value_name = "PATH")]
        paths: Vec<String>,
    },
    /// Copy local files or folders to HDFS; `-` is standard input
    #[command(aliases = ["-put", "-copyFromLocal"], after_help = "Example:\n  lacrime fs put -f a.csv b.csv /data/la")]
    #[command(override_usage = "lacrime fs put [-f] [-p] LOCAL... [DESTINATION]")]
    Put(Copying),
    /// Copy files or folders from HDFS to this machine
    #[command(aliases = ["-get", "-copyToLocal"], after_help = "Example:\n  lacrime fs get /results/by_year .")]
    #[command(override_usage = "lacrime fs get [-f] [-p] PATH... [LOCAL]")]
    Get(Copying),
    /// Print files
    #[command(alias = "-cat")]
    #[command(after_help = "Example:\n  lacrime fs cat '/results/by_year/part-*'")]
    Cat {
        /// Files, or quoted patterns
        #[arg(required = true, value_name = "PATH")]
        paths: Vec<String>,
    },
    /// Rename, or move into a folder; nothing is ever replaced
    #[command(alias = "-mv", after_help = "Example:\n  lacrime fs mv '/data/*.csv' /data/old")]
    Mv {
        /// Files, folders, or quoted patterns
        #[arg(required = true, value_name = "SOURCE")]
        sources: Vec<String>,
        /// The new name, or a folder to move them into
        destination: String,
    },
    /// Remove files, to the trash if the cluster has one
    #[command(alias = "-rm", after_help = "Example:\n  lacrime fs rm -r /results/by_year")]
    Rm(Removal),
    /// Show sizes, without and with replicas or parity
    #[command(alias = "-du", disable_help_flag = true)]
    #[command(after_help = "Example:\n  lacrime fs du -s -h /data")]
    Du {
        /// One total for each path, not one for each entry in it
        #[arg(short)]
        summary: bool,
        #[command(flatten)]
        sizes: Sizes,
        /// Your home folder if there is none
        #[arg(value_name = "PATH")]
        paths: Vec<String>,
    },
}

/// Takes `-h` away from the help.
#[derive(Debug, clap::Args)]
struct Sizes {
    /// Sizes in KiB, MiB and GiB
    #[arg(short = 'h')]
    human: bool,
    /// Print help
    #[arg(long, action = ArgAction::Help)]
    help: Option<bool>,
}

impl Sizes {
    fn show(&self, size: u64) -> String {
        if self.human { units::bytes(size) } else { size.to_string() }
    }
}

#[derive(Debug, clap::Args)]
struct Copying {
    /// Replace files that exist
    #[arg(short)]
    force: bool,
    /// Keep the files' times and permissions
    #[arg(short)]
    preserve: bool,
    /// The sources, then the folder to copy into or the new name
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<String>,
}

#[derive(Debug, clap::Args)]
struct Removal {
    /// Remove folders, with all that is in them
    #[arg(short, short_alias = 'R')]
    recursive: bool,
    /// Accept a path that does not exist
    #[arg(short)]
    force: bool,
    /// Remove for good at once
    #[arg(long)]
    skip_trash: bool,
    /// Hadoop's `-skipTrash` parses as `-s` with a value.
    #[arg(short = 's', hide = true, value_parser = ["kipTrash"])]
    skip_trash_as_in_hadoop: Option<String>,
    /// Files, folders, or quoted patterns
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<String>,
}

pub async fn run(args: Args, context: &Context) -> Result<()> {
    let shell = Shell { storage: &context.storage, context };
    let work = async {
        match &args.command {
            Command::Ls { recursive, folder_itself, sizes, paths } => {
                shell.list(paths, *recursive, *folder_itself, sizes).await
            }
            Command::Mkdir { parents, paths } => shell.make_folders(paths, *parents).await,
            Command::Put(copying) => shell.copy(copying, Side::Local, Side::Cluster).await,
            Command::Get(copying) => shell.copy(copying, Side::Cluster, Side::Local).await,
            Command::Cat { paths } => shell.print(paths).await,
            Command::Mv { sources, destination } => shell.rename(sources, destination).await,
            Command::Rm(removal) => shell.remove(removal).await,
            Command::Du { summary, sizes, paths } => shell.measure(paths, *summary, sizes).await,
        }
    };
    match args.command {
        // These have drafts to clean up when they are stopped.
        Command::Put(_) | Command::Get(_) => work.await,
        _ => context.until_stopped(work).await,
    }
}

/// Where a path without a scheme is.
#[derive(Clone, Copy)]
enum Side {
    Local,
    Cluster,
}

struct Shell<'a> {
    storage: &'a Storage,
    context: &'a Context,
}

impl Shell<'_> {
    fn locate(&self, text: &str, side: Side) -> Result<Location> {
        match side {
            Side::Local if text == "-" => self.storage.locate("/dev/stdin", None),
            Side::Cluster if !has_scheme(text) && !text.is_empty() => {
                // Never the local disk for want of a cluster: `fs rm -r /data` would go there.
                let full = self
                    .storage
                    .locate(&format!("hdfs:///{}", text.trim_start_matches('/')), None)?;
                Ok(if text.starts_with('/') { full } else { self.storage.home()?.join(text) })
            }
            _ => self.storage.locate(text, None),
        }
    }

    async fn find(&self, paths: &[String], side: Side) -> Result<Vec<Entry>> {
        let mut found = Vec::new();
        for text in paths.iter().map(String::as_str).chain(paths.is_empty().then_some(".")) {
            found.extend(matches(&self.locate(text, side)?, self.storage).await?);
        }
        Ok(found)
    }

    /// As short as these commands would take it back.
    fn show(&self, at: &Location) -> String {
        match self.storage.home() {
            Ok(home) if home.shares_file_system(at) => printable(at.path()),
            _ if at.as_local().is_some() => printable(&format!("file://{at}")),
            _ => printable(at.as_str()),
        }
    }
}

/// Others choose these names, and must not be able to steer the terminal.
fn printable(name: &str) -> String {
    name.replace(char::is_control, "?")
}
