//! The settings given by `--conf` or under `conf:`, under Spark's names.

use lacrime_base::error::suggest;
use serde::{Deserialize, Serialize};

use super::resources::{self, ResourceWishes, Size};

pub const TIME_ZONE: &str = "spark.sql.session.timeZone";
pub const SPLIT_BYTES: &str = "spark.sql.files.maxPartitionBytes";
pub const SHUFFLE_PARTITIONS: &str = "spark.sql.shuffle.partitions";
pub const BROADCAST_THRESHOLD: &str = "spark.sql.autoBroadcastJoinThreshold";
const ANSI: &str = "spark.sql.ansi.enabled";
pub const EXECUTORS: &str = "spark.executor.instances";
pub const CORES: &str = "spark.executor.cores";
pub const MEMORY: &str = "spark.executor.memory";
const KEYS: [&str; 8] = [
    TIME_ZONE,
    SPLIT_BYTES,
    SHUFFLE_PARTITIONS,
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
    /// The largest side of a join that is broadcast unasked; `None` is never.
    pub broadcast_bytes: Option<u64>,
}

impl Default for Conf {
    fn default() -> Conf {
        Conf {
            time_zone: "UTC".to_owned(),
            split_bytes: None,
            shuffle_partitions: None,
            broadcast_bytes: Some(10 << 20),
        }
    }
}

impl Conf {
    /// An unknown key is refused, because Spark's answer might depend on it.
    pub fn set(
        &mut self,
        key: &str,
        value: &str,
        wishes: &mut ResourceWishes,
    ) -> Result<(), String> {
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
            BROADCAST_THRESHOLD if value.trim() == "-1" => self.broadcast_bytes = None,
            BROADCAST_THRESHOLD => {
                self.broadcast_bytes = Some(value.parse::<Size>().map_err(in_key)?.0)
            }
            ANSI if value.eq_ignore_ascii_case("false") => {}
            ANSI => return Err(in_key("only `false` is supported; remove the setting".into())),
            EXECUTORS => {
                wishes.executors = Some(resources::parse_executors(value).map_err(in_key)?)
            }
            CORES => wishes.cores = Some(resources::parse_cores(value).map_err(in_key)?),
            MEMORY => wishes.memory = Some(resources::parse_memory(value).map_err(in_key)?),
            "spark.driver.memory" => return Err(in_key("give --driver-memory instead".into())),
            "spark.yarn.queue" => return Err(in_key("give --queue instead".into())),
            _ => return Err(unknown_key(key)),
        }
        Ok(())
    }
}

fn unknown_key(key: &str) -> String {
    // All keys start alike, so likeness as a whole would always find one.
    let close = KEYS.into_iter().filter(|known| {
        strsim::damerau_levenshtein(&key.to_lowercase(), &known.to_lowercase()) <= 4
            || known.ends_with(key)
    });
    match suggest(key, close) {
        none if none.is_empty() => {
            format!("unknown setting `{key}`; remove it, or use one of:\n  {}", KEYS.join("\n  "))
        }
        suggestion => format!("unknown setting `{key}`{suggestion}"),
    }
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
