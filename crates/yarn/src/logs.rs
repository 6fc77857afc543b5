//! The logs of an application's containers.
//!
//! YARN lists only containers that run, so the master names each executor's in its own log.

use std::time::Duration;

use anyhow::Result;
use lacrime_hadoop::{ApplicationReport, ContainerId, LogPlace, LogTail};

use super::{Cluster, aggregated};

const TAIL_BYTES: usize = 4096;
const TAIL_LINES: usize = 12;
const TAIL_WAIT: Duration = Duration::from_secs(5);
/// How much of the end of each log `lacrime logs` shows.
const MAX_LOG_BYTES: usize = 4 << 20;

/// The line in the master's log by which [`Reader`] finds an executor.
pub fn announcement(executor: &str, place: &LogPlace) -> String {
    format!("executor {executor} starts in {} on {}", place.container, place.node)
}

fn announced(line: &str, application: &ApplicationReport) -> Option<Log> {
    let words: Vec<&str> = line.split(' ').collect();
    let [_time, "executor", executor, "starts", "in", container, "on", node] = words[..] else {
        return None;
    };
    ContainerId::parse(container)
        .filter(|container| container.attempt.application == application.id)?;
    let place = LogPlace { container: container.to_owned(), node: node.to_owned() };
    Some(Log { owner: format!("executor {executor}"), place, read: 0 })
}

/// The end of a log, from its node or else from HDFS.
async fn read(
    cluster: &Cluster,
    application: Option<&ApplicationReport>,
    place: &LogPlace,
    most_bytes: usize,
) -> Result<LogTail> {
    match (cluster.manager.log(place, most_bytes).await, application) {
        (Err(error), Some(application)) if application.state.is_final() => {
            aggregated::log(cluster, application, place, most_bytes).await?.ok_or(error)
        }
        (from_node, _) => from_node,
    }
}

/// The last lines of a log under a heading, to end an error message with.
pub(super) async fn tail(
    cluster: &Cluster,
    application: Option<&ApplicationReport>,
    owner: &str,
    place: &LogPlace,
) -> String {
    let reading = read(cluster, application, place, TAIL_BYTES);
    let tail = match tokio::time::timeout(TAIL_WAIT, reading).await {
        Ok(Ok(tail)) => tail,
        Ok(Err(error)) => return format!("\n\nThere is no log of {owner}: {error:#}"),
        Err(_) => return format!("\n\nThere is no log of {owner}: {} does not answer", place.node),
    };
    let text = printable(&tail.bytes);
    // The first line is cut, unless this is the whole file.
    let lines: Vec<&str> = text.lines().skip(usize::from(tail.offset > 0)).collect();
    match &lines[lines.len().saturating_sub(TAIL_LINES)..] {
        [] => format!("\n\nThe log of {owner} ({}) is empty.", place.container),
        last => {
            format!("\n\nThe log of {owner} ({}) ends:\n  {}", place.container, last.join("\n  "))
        }
    }
}

/// A log may quote data, which must not steer the terminal.
fn printable(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes)
        .replace(|c: char| c.is_control() && !matches!(c, '\n' | '\t'), "\u{fffd}")
}

struct Log {
    owner: String,
    place: LogPlace,
    read: usize,
}

/// What a container has added to its log.
pub struct Piece {
    pub heading: String,
    pub text: Result<String>,
}

/// Reads the master's log and those that it names, a piece at a time.
#[derive(Default)]
pub struct Reader {
    logs: Vec<Log>,
}

impl Reader {
    pub async fn next_pieces(
        &mut self,
        cluster: &Cluster,
        application: &ApplicationReport,
    ) -> Vec<Piece> {
        self.add(application.master.clone().map(|place| Log {
            owner: "master".to_owned(),
            place,
            read: 0,
        }));
        let mut pieces = Vec::new();
        while let Some(log) = self.logs.get_mut(pieces.len()) {
            let heading = format!("{}, {} on {}", log.owner, log.place.container, log.place.node);
            let text = log.next_text(cluster, application).await;
            if let Some(text) = text.as_ref().ok().filter(|_| log.owner == "master") {
                text.lines().for_each(|line| self.add(announced(line, application)));
            }
            pieces.push(Piece { heading, text });
        }
        pieces
    }

    fn add(&mut self, log: Option<Log>) {
        let new = log.filter(|log| self.logs.iter().all(|known| known.place != log.place));
        self.logs.extend(new);
    }
}

impl Log {
    async fn next_text(
        &mut self,
        cluster: &Cluster,
        application: &ApplicationReport,
    ) -> Result<String> {
        let tail = read(cluster, Some(application), &self.place, MAX_LOG_BYTES).await?;
        let skipped = tail.offset.saturating_sub(self.read);
        let new = tail.bytes.get(self.read.saturating_sub(tail.offset)..).unwrap_or_default();
        // A line that is still being written waits for the next call.
        let whole = if application.state.is_final() {
            new.len()
        } else {
            memchr::memrchr(b'\n', new).map_or(0, |end| end + 1)
        };
        self.read += skipped + whole;
        let gap = if skipped > 0 { format!("[{skipped} bytes left out]\n") } else { String::new() };
        Ok(gap + &printable(&new[..whole]))
    }
}
