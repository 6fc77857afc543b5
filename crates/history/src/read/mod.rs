//! From the files of a log, ours or Spark's, to a [`Run`].
//!
//! A line that cannot be read is counted and passed over, so a damaged log shows what it has.

mod line;
mod replay;
mod source;

use anyhow::{Result, bail};
use futures::StreamExt;
use lacrime_storage::Storage;
use line::{Line, Wanted};
use source::Blocks;
pub use source::Log;

use super::model::{Run, State, Summary};

/// How many bytes to read at each end of a log for its summary, in turn until it is found. Spark's
/// start event is about 100 KB into the file.
const SUMMARY_READ_BYTES: [u64; 3] = [8 << 10, 256 << 10, 4 << 20];

/// Reads only the two ends of an uncompressed log. A compressed one is read whole, but its task
/// events are not parsed.
pub async fn summary(log: &Log, storage: &Storage) -> Result<Summary> {
    let mut run = Run::default();
    let mut take = |text: &[u8]| {
        line::parse_all(text, Wanted::Ends).into_iter().for_each(|line| run.apply(line));
        (run.summary.span.started.is_some(), run.summary.span.ended.is_some())
    };
    let mut head = Vec::new();
    if let Some(size) = log.plain_size() {
        for window in SUMMARY_READ_BYTES {
            let tail = size.saturating_sub(window).max(window).min(size);
            if tail <= window {
                head = log.read(0..size, storage).await?;
                take(&head);
                break;
            }
            let (start, end) =
                tokio::join!(log.read(0..window, storage), log.read(tail..size, storage));
            head = start?;
            take(&head);
            let (started, ended) = take(&end?);
            if (started && (ended || log.in_progress)) || !line::holds_event(&head) {
                break;
            }
        }
    } else {
        let mut blocks = Blocks::new(log, 0, storage)?;
        // An error is ignored here, and reported when the run is opened.
        while let Ok(Some(block)) = blocks.next().await {
            take(&block);
            if head.is_empty() {
                head = block;
            }
        }
    }
    if run.summary.span.started.is_none() && !line::holds_event(&head) {
        bail!("it is empty, or not an event log");
    }
    add_file_facts(&mut run.summary, log);
    Ok(run.summary)
}

/// A run, and how far into its log it has been read.
#[derive(Clone, Default)]
pub struct Reading {
    pub run: std::sync::Arc<Run>,
    /// Set while more may be appended to the log.
    resume_at: Option<u64>,
}

/// Reads a whole log, or what was added since `earlier`. Blocks are parsed on every core.
pub async fn run(log: &Log, earlier: &Reading, storage: &Storage) -> Result<Reading> {
    let resumable = |offset: &u64| log.plain_size().is_some_and(|size| *offset <= size);
    let (mut run, offset) = match earlier.resume_at.filter(resumable) {
        Some(offset) => (Run::clone(&earlier.run), offset),
        None => (Run::default(), 0),
    };
    let mut blocks = Blocks::new(log, offset, storage)?;
    let mut parsing = futures::stream::FuturesOrdered::new();
    let ahead = std::thread::available_parallelism().map_or(2, |cores| cores.get().min(8) + 1);
    let (mut read, mut events, mut more) = (offset, offset > 0, true);
    let mut fault = None;
    loop {
        while more && parsing.len() < ahead {
            match blocks.next().await {
                Ok(Some(block)) => {
                    read += block.len() as u64;
                    let parse = move || line::parse_all(&block, Wanted::All);
                    parsing.push_back(tokio::task::spawn_blocking(parse));
                }
                Ok(None) => more = false,
                Err(error) => (fault, more) = (Some(error), false),
            }
        }
        let Some(lines) = parsing.next().await else { break };
        for line in lines? {
            events |= !matches!(line, Line::Damaged);
            run.apply(line);
        }
    }
    if !events {
        return Err(fault.unwrap_or_else(|| anyhow::anyhow!("it is empty, or not an event log")));
    }
    run.faults = fault.iter().map(|fault| format!("the rest cannot be read: {fault:#}")).collect();
    add_file_facts(&mut run.summary, log);
    let resume_at = (log.maybe_growing() && log.plain_size().is_some()).then_some(read);
    Ok(Reading { run: run.into(), resume_at })
}

/// Adds the facts that come from the log's files and not from its events: the name, the time and
/// whether it is still being written.
fn add_file_facts(summary: &mut Summary, log: &Log) {
    // A file is named after its run, and Spark adds the attempt to the name.
    if summary.id.is_empty() || log.name.starts_with(&summary.id) {
        summary.id.clone_from(&log.name);
    }
    summary.updated = log.modified();
    summary.log = log.location.to_string();
    refresh(summary, log);
}

/// Decides again whether an unfinished run is alive, since it may have died without any change to
/// its log.
pub fn refresh(summary: &mut Summary, log: &Log) {
    if summary.span.ended.is_none() {
        let alive = log.is_being_written(summary.format.is_some());
        summary.state = if alive { State::Running } else { State::Incomplete };
    }
}
