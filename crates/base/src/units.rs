//! Sizes, times and counts as people read them.

use std::time::{SystemTime, UNIX_EPOCH};

use chrono::{DateTime, Local};

/// Milliseconds since the Unix epoch.
pub fn now_millis() -> u64 {
    let elapsed = SystemTime::now().duration_since(UNIX_EPOCH);
    elapsed.map_or(0, |elapsed| elapsed.as_millis() as u64)
}

/// Milliseconds since the epoch as local time, in a `strftime` pattern. Empty if the time is out of
/// range.
pub fn local_time(millis: u64, pattern: &str) -> String {
    let time = i64::try_from(millis).ok().and_then(DateTime::from_timestamp_millis);
    time.map(|time| time.with_timezone(&Local).format(pattern).to_string()).unwrap_or_default()
}

/// `512 B`, `1.5 MiB`.
pub fn bytes(size: u64) -> String {
    let mut scaled = size as f64;
    let mut unit = "B";
    for larger in ["KiB", "MiB", "GiB", "TiB"] {
        if scaled < 1023.95 {
            break;
        }
        (scaled, unit) = (scaled / 1024.0, larger);
    }
    if unit == "B" { format!("{size} B") } else { format!("{scaled:.1} {unit}") }
}

/// `35 ms`, `1.2 s`, `3.5 min`.
pub fn millis(duration: u64) -> String {
    let seconds = duration as f64 / 1000.0;
    match duration {
        0..1000 => format!("{duration} ms"),
        1000..100_000 => format!("{seconds:.1} s"),
        100_000..6_000_000 => format!("{:.1} min", seconds / 60.0),
        _ => format!("{:.1} h", seconds / 3600.0),
    }
}

/// `3,000,000`.
pub fn count(number: u64) -> String {
    indicatif::HumanCount(number).to_string()
}

/// `1 task`, `2 tasks`.
pub fn plural(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", count(number), if number == 1 { "" } else { "s" })
}
