//! A cluster profile: where a user's runs go, and their defaults there.
//!
//! `conf/profile.yaml` explains every setting.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;
use indexmap::IndexMap;
use serde::{Deserialize, Deserializer, Serialize};
use url::Url;

use super::resources::{ResourceWishes, Size, parse_memory};
use super::text::Text;
use super::yaml;

const FILE: &str = "lacrime/profile.yaml";
const MAX_TIMEOUT_SECONDS: u64 = 7 * 24 * 3600;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Master {
    Local,
    Yarn,
}

/// Local paths in a profile are made absolute when it is loaded.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Profile {
    /// Where it was read from; none for the defaults.
    #[serde(skip)]
    pub file: Option<PathBuf>,
    pub master: Option<Master>,
    pub data: Option<String>,
    pub history: Option<String>,
    /// An http(s) URL with no trailing slash.
    #[serde(deserialize_with = "web_address")]
    pub history_server: Option<String>,
    #[serde(deserialize_with = "section")]
    pub resources: ResourceWishes,
    #[serde(deserialize_with = "section")]
    pub conf: IndexMap<String, Text>,
    #[serde(deserialize_with = "section")]
    pub hadoop: HadoopSettings,
    #[serde(deserialize_with = "section")]
    pub yarn: YarnSettings,
}

/// How to reach the cluster. Each of these overrides the site files.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct HadoopSettings {
    pub conf_dir: Option<PathBuf>,
    #[serde(deserialize_with = "hdfs_address")]
    pub namenode: Option<String>,
    #[serde(deserialize_with = "web_address")]
    pub resource_manager: Option<String>,
    pub user: Option<String>,
    #[serde(deserialize_with = "section")]
    pub properties: IndexMap<String, Text>,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct YarnSettings {
    pub queue: Option<String>,
    #[serde(deserialize_with = "memory")]
    pub driver_memory: Option<Size>,
    pub executor_binary: Option<PathBuf>,
    #[serde(deserialize_with = "timeout")]
    pub start_timeout: Option<Duration>,
    #[serde(deserialize_with = "ports")]
    pub ports: Option<RangeInclusive<u16>>,
    #[serde(deserialize_with = "hdfs_folder")]
    pub staging: Option<String>,
    pub max_staged_input: Option<Size>,
}

impl Profile {
    /// Reads `flag`, else `LACRIME_PROFILE`, else the user's profile, else the machine's.
    /// None at all gives the defaults.
    pub fn load(flag: Option<&Path>) -> Result<Profile> {
        let named = flag.map(Path::to_owned).or_else(|| path_in("LACRIME_PROFILE"));
        let Some(file) = named.or_else(usual_file) else {
            return Ok(Profile::default());
        };
        // A file of nothing but comments is YAML's null.
        let profile: Option<Profile> = yaml::parse(&yaml::read(&file)?)?;
        Ok(profile.unwrap_or_default().found_at(std::path::absolute(file)?))
    }

    fn found_at(mut self, file: PathBuf) -> Profile {
        let folder = file.parent().unwrap_or(Path::new("/"));
        for place in [&mut self.data, &mut self.history].into_iter().flatten() {
            if !place.contains(":/") {
                *place = absolute(Path::new(place), folder).to_string_lossy().into_owned();
            }
        }
        let paths = [&mut self.hadoop.conf_dir, &mut self.yarn.executor_binary];
        for path in paths.into_iter().flatten() {
            *path = absolute(path, folder);
        }
        Profile { file: Some(file), ..self }
    }
}

/// The path in an environment variable; an empty one counts as unset.
pub fn path_in(variable: &str) -> Option<PathBuf> {
    std::env::var_os(variable).filter(|value| !value.is_empty()).map(PathBuf::from)
}

fn usual_file() -> Option<PathBuf> {
    let own = path_in("XDG_CONFIG_HOME").or_else(|| Some(path_in("HOME")?.join(".config")));
    let folders = own.into_iter().chain([PathBuf::from("/etc")]);
    folders.map(|folder| folder.join(FILE)).find(|file| file.exists())
}

fn absolute(path: &Path, folder: &Path) -> PathBuf {
    match (path.strip_prefix("~"), path_in("HOME")) {
        (Ok(rest), Some(home)) => home.join(rest),
        _ => folder.join(path),
    }
}

/// `90`, `90s`, `5m` or `1h`.
pub fn parse_timeout(text: &str) -> Result<Duration, String> {
    let digits = text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len());
    let (number, unit) = text.split_at(digits);
    let scale = match unit.trim() {
        "" | "s" => 1,
        "m" | "min" => 60,
        "h" => 3600,
        _ => 0,
    };
    match number.parse::<u64>().map(|number| number.saturating_mul(scale)) {
        Ok(seconds @ 1..=MAX_TIMEOUT_SECONDS) => Ok(Duration::from_secs(seconds)),
        _ => Err(format!("`{text}` is not a time from 1s to 168h; write it as 90s, 5m or 1h")),
    }
}

fn parse_ports(text: &str) -> Result<RangeInclusive<u16>, String> {
    let port = |text: &str| text.trim().parse::<u16>().ok().filter(|port| *port >= 1024);
    let ends = text.split_once('-').and_then(|(first, last)| Some(port(first)?..=port(last)?));
    ends.filter(|range| !range.is_empty()).ok_or_else(|| {
        format!("`{text}` is not a range of ports from 1024 to 65535; write it as 41000-41099")
    })
}

fn parse_address(text: &str, schemes: &[&str], example: &str) -> Result<String, String> {
    match Url::parse(text) {
        Ok(url) if schemes.contains(&url.scheme()) && url.has_host() && url.query().is_none() => {
            Ok(text.trim_end_matches('/').to_owned())
        }
        _ => Err(format!("`{text}` is not an address such as {example}")),
    }
}

/// A section whose lines are all commented out is YAML's null.
fn section<'de, D: Deserializer<'de>, T: Deserialize<'de> + Default>(
    deserializer: D,
) -> Result<T, D::Error> {
    Option::deserialize(deserializer).map(Option::unwrap_or_default)
}

fn web_address<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<String>, D::Error> {
    let parse = |text: &str| parse_address(text, &["http", "https"], "http://HOST:PORT");
    yaml::scalar(deserializer, parse).map(Some)
}

fn hdfs_address<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<String>, D::Error> {
    let parse = |text: &str| parse_address(text, &["hdfs"], "hdfs://master:9000");
    yaml::scalar(deserializer, parse).map(Some)
}

fn hdfs_folder<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<String>, D::Error> {
    let parse = |text: &str| match text.starts_with("hdfs://") {
        true => Ok(text.trim_end_matches('/').to_owned()),
        false => Err(format!("`{text}` is not an HDFS folder such as hdfs:///tmp/lacrime")),
    };
    yaml::scalar(deserializer, parse).map(Some)
}

fn memory<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Size>, D::Error> {
    yaml::scalar(deserializer, parse_memory).map(Some)
}

fn timeout<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Duration>, D::Error> {
    yaml::scalar(deserializer, parse_timeout).map(Some)
}

fn ports<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<RangeInclusive<u16>>, D::Error> {
    yaml::scalar(deserializer, parse_ports).map(Some)
}
