//! How many executors a run gets, and how large they are.

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::profile::Master;

pub(crate) const MAX_EXECUTORS: u32 = 1000;
const MAX_CORES: u32 = 256;
const MIN_MEMORY: Size = Size(64 << 20);

/// A number of bytes, written as Spark writes it: `512m`, `2g`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Size(pub u64);

impl Size {
    pub fn mebibytes(self) -> u64 {
        self.0.div_ceil(1 << 20)
    }
}

impl FromStr for Size {
    type Err = String;

    fn from_str(text: &str) -> Result<Size, String> {
        let wrong =
            || format!("`{text}` is not a size; write a number and a unit, as in 512m or 2g");
        let lower = text.trim().to_lowercase();
        let digits = lower.find(|c: char| !c.is_ascii_digit() && c != '.');
        let (number, unit) = lower.split_at(digits.unwrap_or(lower.len()));
        let shift = match unit.trim_start() {
            "" | "b" => 0,
            "k" | "kb" | "kib" => 10,
            "m" | "mb" | "mib" => 20,
            "g" | "gb" | "gib" => 30,
            "t" | "tb" | "tib" => 40,
            _ => return Err(wrong()),
        };
        let bytes = number.parse::<f64>().map_err(|_| wrong())? * (1u64 << shift) as f64;
        if bytes >= i64::MAX as f64 { Err(wrong()) } else { Ok(Size(bytes as u64)) }
    }
}

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let units = [(30, "g"), (20, "m"), (10, "k")];
        let whole = units.iter().find(|(shift, _)| self.0 > 0 && self.0.trailing_zeros() >= *shift);
        let (shift, unit) = whole.unwrap_or(&(0, "b"));
        write!(f, "{}{unit}", self.0 >> shift)
    }
}

impl Serialize for Size {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Size {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Size, D::Error> {
        super::yaml::scalar(deserializer, str::parse)
    }
}

impl JsonSchema for Size {
    fn schema_name() -> Cow<'static, str> {
        "Size".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({ "type": ["string", "integer"], "examples": ["512m", "2g"] })
    }
}

/// What a flag, a job file or a profile asks for. Whatever it leaves out comes from the next.
#[derive(Debug, Clone, Copy, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ResourceWishes {
    /// The number of executors.
    #[serde(default, deserialize_with = "executors")]
    pub executors: Option<u32>,
    /// Tasks that each executor runs at once.
    #[serde(default, deserialize_with = "cores")]
    pub cores: Option<u32>,
    /// Memory of each executor, such as `2g`.
    #[serde(default, deserialize_with = "memory")]
    pub memory: Option<Size>,
}

impl ResourceWishes {
    pub fn or(self, weaker: ResourceWishes) -> ResourceWishes {
        ResourceWishes {
            executors: self.executors.or(weaker.executors),
            cores: self.cores.or(weaker.cores),
            memory: self.memory.or(weaker.memory),
        }
    }

    pub fn or_defaults(self, defaults: Resources) -> Resources {
        Resources {
            executors: self.executors.unwrap_or(defaults.executors),
            cores: self.cores.unwrap_or(defaults.cores),
            memory: self.memory.unwrap_or(defaults.memory),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Resources {
    pub executors: u32,
    pub cores: u32,
    pub memory: Size,
}

impl Resources {
    /// What a run on YARN gets when nothing says otherwise.
    pub const ON_YARN: Resources = Resources { executors: 2, cores: 1, memory: Size(1 << 30) };

    pub fn total_cores(self) -> usize {
        self.executors as usize * self.cores as usize
    }
}

/// What `--master` or `spark.master` says.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum MasterUrl {
    Plain(Master),
    /// `local[4]`: one executor here with so many cores. `local[*]` gives it all of them.
    Threads(Option<u32>),
}

impl MasterUrl {
    pub fn master(self) -> Master {
        match self {
            MasterUrl::Plain(master) => master,
            MasterUrl::Threads(_) => Master::Local,
        }
    }
}

impl FromStr for MasterUrl {
    type Err = String;

    fn from_str(text: &str) -> Result<MasterUrl, String> {
        let threads = text.strip_prefix("local[").and_then(|rest| rest.strip_suffix(']'));
        match (text, threads.map(str::trim)) {
            ("local", _) => Ok(MasterUrl::Plain(Master::Local)),
            ("yarn", _) => Ok(MasterUrl::Plain(Master::Yarn)),
            (_, Some("*")) => Ok(MasterUrl::Threads(None)),
            (_, Some(cores)) => parse_cores(cores).map(|cores| MasterUrl::Threads(Some(cores))),
            _ => Err("the masters are local, local[N], local[*] and yarn".to_owned()),
        }
    }
}

impl fmt::Display for MasterUrl {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            MasterUrl::Plain(Master::Local) => f.write_str("local"),
            MasterUrl::Plain(Master::Yarn) => f.write_str("yarn"),
            MasterUrl::Threads(None) => f.write_str("local[*]"),
            MasterUrl::Threads(Some(cores)) => write!(f, "local[{cores}]"),
        }
    }
}

pub fn parse_executors(text: &str) -> Result<u32, String> {
    parse_count(text, "executors", MAX_EXECUTORS)
}

pub fn parse_cores(text: &str) -> Result<u32, String> {
    parse_count(text, "cores", MAX_CORES)
}

pub fn parse_memory(text: &str) -> Result<Size, String> {
    match text.parse()? {
        size if size >= MIN_MEMORY => Ok(size),
        _ => Err(format!(
            "`{text}` is too little memory; give at least {MIN_MEMORY}, with its unit, as in 2g"
        )),
    }
}

pub(super) fn parse_count(text: &str, what: &str, most: u32) -> Result<u32, String> {
    let count = text.parse().ok().filter(|count| (1..=most).contains(count));
    count.ok_or_else(|| format!("`{text}` is not a number of {what}; give one from 1 to {most}"))
}

fn executors<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<u32>, D::Error> {
    super::yaml::scalar(deserializer, parse_executors).map(Some)
}

fn cores<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<u32>, D::Error> {
    super::yaml::scalar(deserializer, parse_cores).map(Some)
}

fn memory<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Size>, D::Error> {
    super::yaml::scalar(deserializer, parse_memory).map(Some)
}
