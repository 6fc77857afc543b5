//! The files of one log: a plain file, a zstd file, or a rolling folder of either.

use std::ops::Range;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use lacrime_base::units::now_millis;
use lacrime_storage::{Entry, Location, Storage};
use zstd::stream::raw::{Decoder, Operation};

use crate::IN_PROGRESS;
use crate::recorder::HEARTBEAT;

const ROLLING_PREFIX: &str = "eventlog_v2_";
const OTHER_CODECS: [&str; 3] = ["lz4", "lzf", "snappy"];
const BLOCK_BYTES: usize = 2 << 20;
const MAX_LINE_BYTES: usize = 64 << 20;
/// How long Spark's log may stay unchanged before its run counts as dead. Spark writes nothing
/// during a long task.
const MAX_SPARK_SILENCE: Duration = Duration::from_secs(3600);

#[derive(Debug, Clone)]
pub struct Log {
    /// The file, or the rolling folder.
    pub location: Location,
    /// Its name without prefix and extensions, which is normally the run's id.
    pub name: String,
    pub in_progress: bool,
    files: Vec<Entry>,
}

impl Log {
    /// Whether a folder's entry may be a log at all.
    pub fn may_be(entry: &Entry) -> bool {
        let name = entry.location.name();
        !name.starts_with(['.', '_']) && (!entry.is_folder || name.starts_with(ROLLING_PREFIX))
    }

    pub async fn open(entry: Entry, storage: &Storage) -> Result<Log> {
        let location = entry.location.clone();
        let (files, in_progress) = if entry.is_folder {
            let mut files = storage.list(&location).await?;
            let in_progress = files.iter().any(|file| file.location.name().ends_with(IN_PROGRESS));
            files.retain(|file| rolling_index(file).is_some());
            // A compacted file replaces those before it.
            let compact = |file: &Entry| file.location.name().ends_with(".compact");
            files.sort_by_key(|file| (rolling_index(file), compact(file)));
            files.drain(..files.iter().rposition(compact).unwrap_or(0));
            (files, in_progress)
        } else {
            (vec![entry], location.name().ends_with(IN_PROGRESS))
        };
        let name = location.name().trim_start_matches(ROLLING_PREFIX);
        let name = split_codec(name).0.to_owned();
        Ok(Log { location, name, in_progress, files })
    }

    pub fn modified(&self) -> u64 {
        self.files.iter().map(|file| file.modified_millis).max().unwrap_or(0)
    }

    /// Changes whenever the log does.
    pub fn stamp(&self) -> (u64, u64, bool) {
        (self.files.iter().map(|file| file.size).sum(), self.modified(), self.in_progress)
    }

    /// The size of a log that can be read from any offset.
    pub(super) fn plain_size(&self) -> Option<u64> {
        match &self.files[..] {
            [file] if split_codec(file.location.name()).1.is_none() => Some(file.size),
            _ => None,
        }
    }

    fn silence(&self) -> Duration {
        Duration::from_millis(now_millis().saturating_sub(self.modified()))
    }

    pub(super) fn maybe_growing(&self) -> bool {
        self.in_progress && self.silence() < MAX_SPARK_SILENCE
    }

    /// `ours` says that lacrime wrote the log. Its writer holds a lock on a local log and writes
    /// heartbeats to any, so a dead run is noticed sooner.
    pub(super) fn is_being_written(&self, ours: bool) -> bool {
        if !self.in_progress || !ours {
            return self.maybe_growing();
        }
        let file = self.location.as_local().and_then(|path| std::fs::File::open(path).ok());
        match file.map(|file| file.try_lock_shared()) {
            Some(Ok(())) => false,
            Some(Err(std::fs::TryLockError::WouldBlock)) => true,
            _ => self.silence() < HEARTBEAT * 4,
        }
    }

    /// Part of a plain log.
    pub(super) async fn read(&self, range: Range<u64>, storage: &Storage) -> Result<Vec<u8>> {
        read_part(&self.files.first().context("it holds no events")?.location, range, storage).await
    }
}

fn rolling_index(file: &Entry) -> Option<u64> {
    file.location.name().strip_prefix("events_")?.split('_').next()?.parse().ok()
}

fn split_codec(name: &str) -> (&str, Option<&str>) {
    let name = name.trim_end_matches(IN_PROGRESS).trim_end_matches(".compact");
    match name.rsplit_once('.') {
        Some((stem, "zstd" | "zst")) => (stem, Some("zstd")),
        Some((stem, codec)) if OTHER_CODECS.contains(&codec) => (stem, Some(codec)),
        _ => (name, None),
    }
}

async fn read_part(file: &Location, range: Range<u64>, storage: &Storage) -> Result<Vec<u8>> {
    if range.is_empty() {
        return Ok(Vec::new());
    }
    let mut part = storage.read_growing(file, range.clone()).await;
    // The run may have ended, and its log been renamed, since the folder was listed.
    if let (Err(_), Some(name)) = (&part, file.name().strip_suffix(IN_PROGRESS)) {
        part = storage.read_growing(&file.sibling(name), range).await.or(part);
    }
    Ok(part?.into())
}

/// A log's text, decompressed, in blocks of whole lines.
pub(super) struct Blocks<'a> {
    files: &'a [Entry],
    storage: &'a Storage,
    /// How many bytes of the first of `files` have been fetched.
    offset: u64,
    decoder: Option<Decoder<'static>>,
    /// Fetched and not yet decompressed.
    compressed: Vec<u8>,
    /// The start of a line that the last block cut through.
    carried: Vec<u8>,
    /// Whether the log may still grow, in which case a last line with no line break is held back.
    growing: bool,
}

impl<'a> Blocks<'a> {
    pub fn new(log: &'a Log, offset: u64, storage: &'a Storage) -> Result<Blocks<'a>> {
        let mut codecs = log.files.iter().filter_map(|file| split_codec(file.location.name()).1);
        if let Some(codec) = codecs.find(|codec| *codec != "zstd") {
            bail!("{codec} logs cannot be read; set spark.eventLog.compression.codec=zstd");
        }
        Ok(Blocks {
            files: &log.files,
            storage,
            offset,
            decoder: None,
            compressed: Vec::new(),
            carried: Vec::new(),
            growing: log.maybe_growing(),
        })
    }

    pub async fn next(&mut self) -> Result<Option<Vec<u8>>> {
        while let Some(file) = self.files.first() {
            let Some(mut text) = self.next_text(file).await? else {
                (self.files, self.offset, self.decoder) = (&self.files[1..], 0, None);
                let unfinished = self.growing && self.files.is_empty();
                if self.carried.is_empty() || unfinished {
                    continue;
                }
                return Ok(Some(std::mem::take(&mut self.carried)));
            };
            let Some(end) = memchr::memrchr(b'\n', &text) else {
                self.carried.append(&mut text);
                if self.carried.len() > MAX_LINE_BYTES {
                    bail!("a line is longer than {} MiB", MAX_LINE_BYTES >> 20);
                }
                continue;
            };
            let mut block = std::mem::replace(&mut self.carried, text[end + 1..].to_vec());
            block.extend_from_slice(&text[..=end]);
            return Ok(Some(block));
        }
        Ok(None)
    }

    async fn fetch(&mut self, file: &Entry) -> Result<Vec<u8>> {
        let end = file.size.min(self.offset + BLOCK_BYTES as u64);
        let part = read_part(&file.location, self.offset..end, self.storage).await?;
        self.offset += part.len() as u64;
        Ok(part)
    }

    /// The next text of the file, or `None` at its end. It is at most one block, even if a few
    /// bytes decompress to far more.
    async fn next_text(&mut self, file: &Entry) -> Result<Option<Vec<u8>>> {
        if split_codec(file.location.name()).1.is_none() {
            return Ok(Some(self.fetch(file).await?).filter(|text| !text.is_empty()));
        }
        if self.compressed.is_empty() {
            self.compressed = self.fetch(file).await?;
        }
        let decoder = self.decoder.take().map_or_else(Decoder::new, Ok)?;
        let mut text = vec![0; BLOCK_BYTES];
        let step = self.decoder.insert(decoder).run_on_buffers(&self.compressed, &mut text);
        let step = step.context("its compressed data is damaged")?;
        self.compressed.drain(..step.bytes_read);
        text.truncate(step.bytes_written);
        Ok((step.bytes_read + step.bytes_written > 0).then_some(text))
    }
}
