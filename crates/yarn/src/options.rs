//! The settings that only YARN reads: flags, then the profile, then defaults.

use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

use lacrime_base::units::now_millis;
use lacrime_spec::profile::{Profile, parse_timeout};
use lacrime_spec::resources::{Size, parse_memory};

/// The flags of `submit` and `sql` that only YARN reads.
#[derive(Debug, Clone, Default, clap::Args)]
#[command(about = None, long_about = None)]
pub struct SubmitOptions {
    /// The queue to run in [default: default]
    #[arg(long, help_heading = "YARN")]
    pub queue: Option<String>,
    /// Print the application id and leave; fetch the results later with `status APP --results`
    #[arg(long, help_heading = "YARN")]
    pub detach: bool,
    /// Memory of the master's container [default: 512m]
    #[arg(long, value_name = "SIZE", value_parser = parse_memory, help_heading = "YARN")]
    pub driver_memory: Option<Size>,
    /// The lacrime binary for the nodes, if they cannot run this one
    #[arg(long, value_name = "FILE", help_heading = "YARN")]
    pub executor_binary: Option<PathBuf>,
    /// How long to wait for YARN to start the run [default: 5m]
    #[arg(long, value_name = "TIME", value_parser = parse_timeout, help_heading = "YARN")]
    pub start_timeout: Option<Duration>,
    /// When the flags were read, which is when the command began.
    #[arg(skip = now_millis())]
    pub began: u64,
}

impl SubmitOptions {
    /// The arguments that give these flags to another `lacrime` process.
    pub fn to_arguments(&self) -> Vec<String> {
        let arguments = [
            self.queue.as_ref().map(|queue| format!("--queue={queue}")),
            self.detach.then(|| "--detach".to_owned()),
            self.driver_memory.map(|size| format!("--driver-memory={size}")),
            self.executor_binary
                .as_ref()
                .map(|file| format!("--executor-binary={}", file.display())),
            self.start_timeout.map(|time| format!("--start-timeout={}s", time.as_secs())),
        ];
        arguments.into_iter().flatten().collect()
    }

    pub fn is_given(&self) -> bool {
        !self.to_arguments().is_empty()
    }
}

#[derive(Debug, Clone)]
pub struct Settings {
    pub queue: String,
    pub driver_memory: Size,
    pub executor_binary: Option<PathBuf>,
    pub timeout: Duration,
    pub ports: Option<RangeInclusive<u16>>,
    pub max_staged_input: Size,
}

impl Settings {
    pub fn new(flags: &SubmitOptions, profile: &Profile) -> Settings {
        let (flags, profile) = (flags.clone(), profile.yarn.clone());
        Settings {
            queue: flags.queue.or(profile.queue).unwrap_or_else(|| "default".to_owned()),
            driver_memory: flags.driver_memory.or(profile.driver_memory).unwrap_or(Size(512 << 20)),
            executor_binary: flags.executor_binary.or(profile.executor_binary),
            timeout: flags
                .start_timeout
                .or(profile.start_timeout)
                .unwrap_or(Duration::from_secs(300)),
            ports: profile.ports,
            max_staged_input: profile.max_staged_input.unwrap_or(Size(256 << 20)),
        }
    }
}
