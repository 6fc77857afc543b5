//! Finds runs in the history folders, and remembers what it has read until a log changes.

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use futures::{StreamExt, stream};
use indexmap::IndexMap;
use lacrime_base::invalid;
use lacrime_storage::{Entry, Location, Storage};

use super::IN_PROGRESS;
use super::model::{Run, Summary};
use super::read::{self, Log, Reading};

/// How long to wait for HDFS, so that a cluster that is down does not hide the embedded runs.
const HDFS_TIMEOUT: Duration = Duration::from_secs(5);
const READS_AT_ONCE: usize = 16;
const MAX_CACHED_RUNS: usize = 8;

type FileVersion = (u64, u64, bool);
/// A cached run. It is locked while its log is read, so that the several requests of one page read
/// the log only once.
type Slot = Arc<tokio::sync::Mutex<(Option<FileVersion>, Reading)>>;

pub struct Catalog {
    storage: Storage,
    folders: Vec<Location>,
    summaries: Mutex<HashMap<Location, (FileVersion, Summary)>>,
    /// Keyed by folder and name, which do not change when a log is finished. The most recently used
    /// is last.
    runs: Mutex<IndexMap<(Option<Location>, String), Slot>>,
}

#[derive(Default)]
pub struct Listing {
    /// Newest first.
    pub runs: Vec<(Summary, Log)>,
    /// How many logs were not read because they are older than the limit allows.
    pub older: usize,
    /// Folders and files that could not be read.
    pub problems: Vec<String>,
}

impl Catalog {
    pub fn new(folders: Vec<Location>, storage: &Storage) -> Catalog {
        let (summaries, runs) = Default::default();
        Catalog { storage: storage.clone(), folders, summaries, runs }
    }

    /// The folders, for messages.
    pub fn places(&self) -> String {
        self.folders.iter().map(Location::to_string).collect::<Vec<_>>().join(" and ")
    }

    /// The `limit` runs that started last.
    pub async fn list(&self, limit: usize) -> Listing {
        let mut listing = Listing::default();
        let mut logs = self.logs(&mut listing.problems).await;
        let present: HashSet<_> = logs.iter().map(|log| log.location.clone()).collect();
        lock(&self.summaries).retain(|location, _| present.contains(location));
        logs.sort_by_key(|log| Reverse(log.modified()));

        let mut unread = &logs[..];
        let mut runs = HashMap::<String, (Summary, Log)>::new();
        while let Some(next) = unread.first() {
            // Count the runs that started after the next log was last written. No unread log can
            // hold a newer run than those.
            let later = |run: &&(Summary, Log)| run.0.span.started > Some(next.modified());
            let newer = runs.values().filter(later).count();
            if newer >= limit {
                break;
            }
            let batch;
            (batch, unread) = unread.split_at((limit - newer).max(4).min(unread.len()));
            let reads: Vec<_> = batch.iter().map(|log| self.summary(log)).collect();
            let summaries: Vec<_> = stream::iter(reads).buffered(READS_AT_ONCE).collect().await;
            for (log, summary) in batch.iter().zip(summaries) {
                match summary {
                    // A YARN run's log may be in both folders.
                    Ok(summary) if runs.get(&summary.id).is_some_and(|run| !run.1.in_progress) => {}
                    Ok(summary) => drop(runs.insert(summary.id.clone(), (summary, log.clone()))),
                    // Its run has only just begun.
                    Err(_) if log.in_progress && log.stamp().0 == 0 => {}
                    Err(error) => {
                        listing.problems.push(format!("left out {}: {error:#}", log.location))
                    }
                }
            }
        }
        listing.runs = runs.into_values().collect();
        listing.runs.sort_by_cached_key(|(run, _)| {
            Reverse((run.span.started.unwrap_or(run.updated), run.id.clone()))
        });
        listing.older = unread.len() + listing.runs.len().saturating_sub(limit);
        listing.runs.truncate(limit);
        listing
    }

    async fn logs(&self, problems: &mut Vec<String>) -> Vec<Log> {
        let mut logs = Vec::new();
        for folder in &self.folders {
            let entries =
                with_timeout(folder, self.entries(folder)).await.unwrap_or_else(|error| {
                    problems.push(format!("left out the runs in {folder}: {error:#}"));
                    Vec::new()
                });
            for entry in entries.into_iter().filter(Log::may_be) {
                let location = entry.location.clone();
                match Log::open(entry, &self.storage).await {
                    Ok(log) => logs.push(log),
                    Err(error) => problems.push(format!("left out {location}: {error:#}")),
                }
            }
        }
        logs
    }

    /// A folder that does not exist yet has no entries, and the path of a single log gives that
    /// log.
    async fn entries(&self, folder: &Location) -> Result<Vec<Entry>> {
        match self.storage.status(folder).await? {
            None => Ok(Vec::new()),
            Some(entry) if Log::may_be(&entry) => Ok(vec![entry]),
            Some(_) => self.storage.list(folder).await,
        }
    }

    async fn summary(&self, log: &Log) -> Result<Summary> {
        let known = lock(&self.summaries).get(&log.location).cloned();
        if let Some((_, mut summary)) = known.filter(|(stamp, _)| *stamp == log.stamp()) {
            read::refresh(&mut summary, log);
            return Ok(summary);
        }
        let summary = with_timeout(&log.location, read::summary(log, &self.storage)).await?;
        lock(&self.summaries).insert(log.location.clone(), (log.stamp(), summary.clone()));
        Ok(summary)
    }

    /// The log that is named after `id`, as ours are, without listing any folder.
    pub async fn named(&self, id: &str) -> Option<Log> {
        let is_name = |c: char| c.is_ascii_alphanumeric() || c == '-' || c == '_';
        if id.is_empty() || !id.chars().all(is_name) {
            return None;
        }
        let mut unfinished = None;
        for folder in &self.folders {
            // Try the unfinished name first, so that a log which is renamed between the two lookups
            // is still found.
            for name in [format!("{id}{IN_PROGRESS}"), id.to_owned()] {
                let file = folder.join(&name);
                let Ok(entry) = with_timeout(&file, self.storage.status(&file)).await else {
                    break;
                };
                let Some(entry) = entry.filter(Log::may_be) else { continue };
                let log = Log::open(entry, &self.storage).await.ok()?;
                if !log.in_progress {
                    return Some(log);
                }
                unfinished.get_or_insert(log);
            }
            if id.starts_with("local-") && unfinished.is_some() {
                break;
            }
        }
        unfinished
    }

    /// The log of the run with this id; of Spark's attempts, the last.
    pub async fn find(&self, id: &str) -> Option<Log> {
        if let Some(log) = self.named(id).await {
            return Some(log);
        }
        let runs = self.list(usize::MAX).await.runs;
        let is_attempt = |run: &Summary| {
            id.matches('_').count() == 2
                && run.id.rsplit_once('_').is_some_and(|(app, _)| app == id)
        };
        let exact = runs.iter().find(|(run, _)| run.id == id);
        exact.or_else(|| runs.iter().find(|(run, _)| is_attempt(run))).map(|(_, log)| log.clone())
    }

    /// The log that a user means: by id, `last`, `last~N`, name, the end of an id, or path.
    pub async fn resolve(&self, app: &str) -> Result<Log> {
        let back = if app == "last" { Some("0") } else { app.strip_prefix("last~") };
        if let Some(back) = back.and_then(|back| back.parse::<usize>().ok()) {
            let mut listing = self.list(back.saturating_add(1)).await;
            if back < listing.runs.len() {
                return Ok(listing.runs.swap_remove(back).1);
            }
            let count = lacrime_base::units::plural(listing.runs.len() as u64, "run");
            return Err(not_found(format!("`{app}`: {count} in {}", self.places()), &listing));
        }
        if let Some(log) = self.named(app).await {
            return Ok(log);
        }
        let listing = self.list(usize::MAX).await;
        let matching = |test: &dyn Fn(&Summary) -> bool| -> Vec<&(Summary, Log)> {
            listing.runs.iter().filter(|(run, _)| test(run)).collect()
        };
        let exact = [matching(&|run| run.id == app), matching(&|run| run.name == app)].concat();
        if let Some((_, log)) = exact.first() {
            return Ok(log.clone());
        }
        if let Some(log) = self.at_path(app).await? {
            return Ok(log);
        }
        let near = |run: &Summary| run.id.ends_with(app) || run.id.starts_with(&format!("{app}_"));
        match &matching(&near)[..] {
            [(_, log)] if !app.is_empty() => Ok(log.clone()),
            [(first, _), (second, _), ..] => {
                Err(invalid!("`{app}` could be {} or {}; give more of the id", first.id, second.id))
            }
            _ => {
                let names = listing.runs.iter().map(|(run, _)| run.name.as_str());
                let advice = lacrime_base::error::nearest(app, names).map_or_else(
                    || "`lacrime history` lists them".to_owned(),
                    |name| format!("did you mean `{name}`?"),
                );
                Err(not_found(format!("`{app}` in {}; {advice}", self.places()), &listing))
            }
        }
    }

    async fn at_path(&self, path: &str) -> Result<Option<Log>> {
        let Ok(location) = self.storage.locate(path, None) else { return Ok(None) };
        match self.storage.status(&location).await? {
            Some(entry) if entry.is_folder && !Log::may_be(&entry) => Err(invalid!(
                "{location} is a folder; list its runs with `lacrime history --dir {path}`"
            )),
            Some(entry) => Ok(Some(Log::open(entry, &self.storage).await?)),
            None => Ok(None),
        }
    }

    pub async fn open(&self, log: &Log) -> Result<Arc<Run>> {
        let slot = {
            let mut runs = lock(&self.runs);
            let key = (log.location.parent(), log.name.clone());
            let slot = runs.shift_remove(&key).unwrap_or_default();
            if runs.len() >= MAX_CACHED_RUNS {
                runs.shift_remove_index(0);
            }
            Arc::clone(runs.entry(key).or_insert(slot))
        };
        let (stamp, reading) = &mut *slot.lock().await;
        let mut summary = reading.run.summary.clone();
        read::refresh(&mut summary, log);
        let whole = reading.run.faults.is_empty();
        if *stamp != Some(log.stamp()) || summary.state != reading.run.summary.state || !whole {
            let read = read::run(log, reading, &self.storage).await;
            *reading = read.with_context(|| format!("cannot read {}", log.location))?;
            *stamp = Some(log.stamp());
        }
        Ok(Arc::clone(&reading.run))
    }
}

fn not_found(what: String, listing: &Listing) -> anyhow::Error {
    let problems = listing.problems.iter().take(3).map(|problem| format!("\n{problem}"));
    invalid!("no run {what}{}", problems.collect::<String>())
}

async fn with_timeout<T>(at: &Location, work: impl Future<Output = Result<T>>) -> Result<T> {
    if at.as_local().is_some() {
        return work.await;
    }
    let timed = tokio::time::timeout(HDFS_TIMEOUT, work).await;
    timed.map_err(|_| anyhow!("HDFS gave no answer in {} s", HDFS_TIMEOUT.as_secs()))?
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
