//! The settings given by `--conf` or under `conf:`, under Spark's names.

mod allocation;
mod keys;
pub mod manual;
pub mod s3;

use lacrime_base::error::suggest;
use serde::{Deserialize, Serialize};

pub use self::allocation::{DynamicAllocation, PREFIX as DYNAMIC_ALLOCATION};
pub use self::keys::FOR_METASTORE;
use super::resources::{self, ResourceWishes, Size};

pub const TIME_ZONE: &str = "spark.sql.session.timeZone";
pub const SPLIT_BYTES: &str = "spark.sql.files.maxPartitionBytes";
pub const SHUFFLE_PARTITIONS: &str = "spark.sql.shuffle.partitions";
pub const ADVISORY_BYTES: &str = "spark.sql.adaptive.advisoryPartitionSizeInBytes";
pub const BROADCAST_THRESHOLD: &str = "spark.sql.autoBroadcastJoinThreshold";
const ANSI: &str = "spark.sql.ansi.enabled";
pub const EXECUTORS: &str = "spark.executor.instances";
pub const CORES: &str = "spark.executor.cores";
pub const MEMORY: &str = "spark.executor.memory";
pub const TIME_PARSER_POLICY: &str = "spark.sql.legacy.timeParserPolicy";
pub const APP_NAME: &str = "spark.app.name";
pub const MASTER: &str = "spark.master";
pub const DEPLOY_MODE: &str = "spark.submit.deployMode";
pub const QUEUE: &str = "spark.yarn.queue";
const MAX_TASK_FAILURES: &str = "spark.task.maxFailures";
pub const DEFAULT_FORMAT: &str = "spark.sql.sources.default";
pub const DEFAULT_FILE_SYSTEM: &str = "spark.hadoop.fs.defaultFS";
pub const PARTITION_OVERWRITE: &str = "spark.sql.sources.partitionOverwriteMode";
pub const STORE_ASSIGNMENT: &str = "spark.sql.storeAssignmentPolicy";
pub const SUBSTITUTE: &str = "spark.sql.variable.substitute";
pub const WAREHOUSE: &str = "spark.sql.warehouse.dir";
pub const CATALOG: &str = "spark.sql.catalogImplementation";
const KEYS: [&str; 10] = [
    TIME_ZONE,
    TIME_PARSER_POLICY,
    SPLIT_BYTES,
    SHUFFLE_PARTITIONS,
    ADVISORY_BYTES,
    BROADCAST_THRESHOLD,
    ANSI,
    EXECUTORS,
    CORES,
    MEMORY,
];

const MAX_SHUFFLE_PARTITIONS: usize = 2000;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Conf {
    /// Also DataFusion's `execution.time_zone`, in every session and task.
    pub time_zone: String,
    /// `None` lets the size follow from the input and the cores.
    pub split_bytes: Option<u64>,
    /// `None` lets the number follow from the input and the cores.
    pub shuffle_partitions: Option<usize>,
    /// What a task should read of a shuffle. `None` lets that follow from its memory.
    #[serde(default)]
    pub advisory_bytes: Option<u64>,
    /// The largest side of a join that is broadcast unasked; `None` is never.
    pub broadcast_bytes: Option<u64>,
    /// `CORRECTED`, `LEGACY` or `EXCEPTION`.
    pub time_parser_policy: String,
    pub app_name: Option<String>,
    pub queue: Option<String>,
    /// How often a task may be tried. `None` leaves it to the engine.
    pub max_task_failures: Option<u32>,
    pub allocation: DynamicAllocation,
}

/// What became of a setting that was not refused.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Effect {
    Applied,
    /// Only a script, the shell or a program reads it, so the caller must keep its value.
    ForSessions,
    /// The same, but only a program reads it.
    ForPrograms,
    /// It only tunes Spark or the JVM. The caller warns of it with [`passed_over`].
    PassedOver,
}

impl Default for Conf {
    fn default() -> Conf {
        Conf {
            time_zone: "UTC".to_owned(),
            split_bytes: None,
            shuffle_partitions: None,
            advisory_bytes: None,
            broadcast_bytes: Some(10 << 20),
            time_parser_policy: "CORRECTED".to_owned(),
            app_name: None,
            queue: None,
            max_task_failures: None,
            allocation: DynamicAllocation::default(),
        }
    }
}

impl Conf {
    /// A key is refused if Spark's answer might depend on it and we do not honour it.
    pub fn set(
        &mut self,
        key: &str,
        value: &str,
        wishes: &mut ResourceWishes,
    ) -> Result<Effect, String> {
        let in_key = |problem: String| format!("{key}: {problem}");
        match key {
            TIME_ZONE => self.time_zone = parse_time_zone(value).map_err(in_key)?,
            SPLIT_BYTES => match value.parse::<Size>().map_err(in_key)? {
                Size(0) => return Err(in_key("a split needs at least one byte".into())),
                Size(bytes) => self.split_bytes = Some(bytes),
            },
            SHUFFLE_PARTITIONS => {
                let count =
                    resources::parse_count(value, "partitions", MAX_SHUFFLE_PARTITIONS as u32);
                self.shuffle_partitions = Some(count.map_err(in_key)? as usize);
            }
            ADVISORY_BYTES => match value.parse::<Size>().map_err(in_key)? {
                Size(0) => return Err(in_key("a partition needs at least one byte".into())),
                Size(bytes) => self.advisory_bytes = Some(bytes),
            },
            BROADCAST_THRESHOLD if is_negative_size(value) => self.broadcast_bytes = None,
            BROADCAST_THRESHOLD => {
                self.broadcast_bytes = Some(value.parse::<Size>().map_err(in_key)?.0)
            }
            TIME_PARSER_POLICY => {
                self.time_parser_policy =
                    one_of(value, &["CORRECTED", "LEGACY", "EXCEPTION"]).map_err(in_key)?
            }
            EXECUTORS => {
                wishes.executors = Some(resources::parse_executors(value).map_err(in_key)?)
            }
            CORES => wishes.cores = Some(resources::parse_cores(value).map_err(in_key)?),
            MEMORY => wishes.memory = Some(resources::parse_memory(value).map_err(in_key)?),
            APP_NAME => self.app_name = Some(value.to_owned()),
            MAX_TASK_FAILURES => {
                let tries = resources::parse_count(value, "tries", 1000);
                self.max_task_failures = Some(tries.map_err(in_key)?);
            }
            QUEUE => self.queue = Some(value.to_owned()),
            _ if let Some(name) = key.strip_prefix(DYNAMIC_ALLOCATION) => {
                return self.allocation.set(name, value).map_err(in_key);
            }
            _ => return effect_of_other(key, value),
        }
        Ok(Effect::Applied)
    }

    pub fn has_legacy_time_parser(&self) -> bool {
        self.time_parser_policy == "LEGACY"
    }
}

/// Whether the key says how to reach Hive's metastore, with or without `spark.hadoop.` before it.
pub fn is_for_metastore(key: &str) -> bool {
    let name = key.strip_prefix("spark.hadoop.").unwrap_or(key);
    FOR_METASTORE.contains(&name)
}

fn effect_of_other(key: &str, value: &str) -> Result<Effect, String> {
    if let Some(property) = s3::property(key) {
        return Ok(if s3::is_followed(property) { Effect::Applied } else { Effect::PassedOver });
    }
    let choices: &[&str] = match key {
        PARTITION_OVERWRITE => &["STATIC", "DYNAMIC"],
        STORE_ASSIGNMENT => &["ANSI", "LEGACY"],
        CATALOG => &["HIVE", "IN-MEMORY"],
        SUBSTITUTE => &["TRUE", "FALSE"],
        // The third choice would drop the microseconds.
        "spark.sql.parquet.outputTimestampType" => &["INT96", "TIMESTAMP_MICROS"],
        _ => &[],
    };
    if !choices.is_empty() {
        one_of(value, choices).map_err(|problem| format!("{key}: {problem}"))?;
    }
    if is_for_metastore(key) {
        return Ok(Effect::ForSessions);
    }
    let readers =
        [(keys::FOR_SESSIONS, Effect::ForSessions), (keys::FOR_PROGRAMS, Effect::ForPrograms)];
    for (table, effect) in readers {
        if table.iter().any(|(known, _)| keys::matches(known, key)) {
            return Ok(effect);
        }
    }
    match keys::FIXED.iter().find(|(known, _)| keys::matches(known, key)) {
        Some((_, only)) if value.trim().eq_ignore_ascii_case(only) => Ok(Effect::Applied),
        Some((_, only)) => Err(format!("{key}: only `{only}` is supported; remove the setting")),
        None if keys::only_tunes(key) && likely_meant(key, 1).is_empty() => Ok(Effect::PassedOver),
        None if key.starts_with("hive.metastore.") => Ok(Effect::PassedOver),
        None if key.starts_with("spark.hadoop.") => Err(format!(
            "{key} cannot be set here; put it, without `spark.hadoop.`, under `hadoop: \
             properties:` in the profile"
        )),
        None => Err(unknown_key(key)),
    }
}

/// The one warning about these settings, whose effect was [`Effect::PassedOver`].
pub fn passed_over(keys: &[&str]) -> Option<String> {
    let advice = match keys.contains(&"spark.driver.memory") {
        true => "; to size the master's container on YARN, give --driver-memory",
        false => "",
    };
    match keys {
        [] => None,
        [key] => Some(format!("{key} is passed over, as it has no effect here{advice}")),
        _ => Some(format!(
            "{} are passed over, as they have no effect here{advice}",
            keys.join(", ")
        )),
    }
}

/// Spark's defaults for the settings that we know.
pub fn defaults() -> impl Iterator<Item = (&'static str, &'static str)> {
    let own = [
        (TIME_ZONE, "UTC"),
        (TIME_PARSER_POLICY, "CORRECTED"),
        (SPLIT_BYTES, "134217728b"),
        (SHUFFLE_PARTITIONS, "200"),
        (BROADCAST_THRESHOLD, "10485760b"),
        (ANSI, "false"),
        ("spark.sql.adaptive.enabled", "true"),
    ];
    let read = keys::FOR_SESSIONS.iter().chain(keys::FOR_PROGRAMS);
    let read = read.filter_map(|(key, value)| Some((*key, (*value)?)));
    let all = own.into_iter().chain(read).chain(keys::FIXED.iter().copied());
    all.filter(|(key, _)| !key.ends_with('*'))
}

/// The settings that we honour whose names are within so many edits of `key`.
fn likely_meant(key: &str, edits: usize) -> Vec<&'static str> {
    let is_close = |known: &&str| {
        strsim::damerau_levenshtein(&key.to_lowercase(), &known.to_lowercase()) <= edits
            || known.ends_with(key)
    };
    KEYS.into_iter().filter(is_close).collect()
}

fn unknown_key(key: &str) -> String {
    // All keys start alike, so likeness as a whole would always find one.
    match suggest(key, likely_meant(key, 4)) {
        none if none.is_empty() => format!(
            "unknown setting `{key}`, which might change Spark's answer; remove it, or use one \
             of:\n  {}",
            KEYS.join("\n  ")
        ),
        suggestion => format!("unknown setting `{key}`{suggestion}"),
    }
}

/// Gives the value in upper case.
fn one_of(value: &str, choices: &[&str]) -> Result<String, String> {
    let upper = value.trim().to_uppercase();
    match choices.contains(&upper.as_str()) {
        true => Ok(upper),
        false => Err(format!("`{value}` is not supported; use {}", choices.join(" or "))),
    }
}

fn is_negative_size(value: &str) -> bool {
    value.trim().strip_prefix('-').is_some_and(|size| size.parse::<Size>().is_ok())
}

fn parse_time_zone(text: &str) -> Result<String, String> {
    let offset = text.strip_prefix("UTC").or(text.strip_prefix("GMT")).unwrap_or(text);
    let offset = match offset.split_at_checked(1) {
        Some((sign @ ("+" | "-"), rest)) => {
            let (hours, minutes) = rest.split_once(':').unwrap_or((rest, "00"));
            format!("{sign}{hours:0>2}:{minutes}")
        }
        _ => text.to_owned(),
    };
    match is_utc_offset(&offset) || offset.parse::<chrono_tz::Tz>().is_ok() {
        true => Ok(offset),
        false => {
            let zones = chrono_tz::TZ_VARIANTS.iter().map(|zone| zone.name());
            let example = lacrime_base::error::nearest(text, zones).unwrap_or("Europe/Athens");
            Err(format!("`{text}` is not a time zone; give one such as {example} or +02:00"))
        }
    }
}

/// Whether `text` is `+HH:MM` or `-HH:MM`, of less than a day.
fn is_utc_offset(text: &str) -> bool {
    text.len() == 6 && text.is_ascii() && text.parse::<chrono::FixedOffset>().is_ok()
}
