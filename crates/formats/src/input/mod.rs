//! A range of a file as text, in one reused buffer that fits the processor's cache.

mod decoder;
mod raw;

use std::ops::Range;
use std::sync::Arc;

use anyhow::{Result, ensure};
use bytes::Bytes;
use lacrime_base::invalid;
use lacrime_storage::{Entry, store_error};
use object_store::ObjectStore;

use self::decoder::Decoder;
use self::raw::Raw;
use crate::archive;
use crate::compression::Compression;
use crate::plan::Stored;
use crate::values::fast::WINDOW;

pub type Store = Arc<dyn ObjectStore>;

/// How many files are looked at together when a table is opened.
pub const FILES_AT_ONCE: usize = 16;

const CHUNK: usize = 128 << 10;

/// Text to parse. Values are read by whole words, so `padded` goes on past the text's end.
#[derive(Clone, Copy)]
pub struct Chunk<'a> {
    pub text: &'a [u8],
    pub padded: &'a [u8],
}

impl<'a> Chunk<'a> {
    /// With no padding, the last values take the slower way.
    pub fn unpadded(text: &'a [u8]) -> Chunk<'a> {
        Chunk { text, padded: text }
    }
}

pub struct Input {
    raw: Raw,
    decoder: Option<Box<Decoder>>,
    buffer: Vec<u8>,
    filled: usize,
    /// The position of the buffer's start in the text.
    pub position: u64,
}

impl Input {
    /// `range` is of the text. If the file is not seekable, it is read to its end.
    pub async fn open(stored: &Stored, store: &Store, range: Range<u64>) -> Result<Input> {
        let (raw_range, decoder) = if stored.is_seekable() {
            (range.clone(), None)
        } else {
            let whole = stored.member.as_ref().map_or(0..stored.size, |it| it.range.clone());
            (whole, Some(Box::new(Decoder::new(stored, range.start as usize)?)))
        };
        let raw = Raw::open(stored, store, raw_range).await?;
        Ok(Input { raw, decoder, buffer: Vec::new(), filled: 0, position: range.start })
    }

    pub fn chunk(&self) -> Chunk<'_> {
        Chunk { text: &self.buffer[..self.filled], padded: &self.buffer }
    }

    pub fn consume(&mut self, count: usize) {
        self.buffer.copy_within(count..self.filled, 0);
        self.filled -= count;
        self.position += count as u64;
    }

    /// Reads more, but holds no more than `most` bytes. Gives `false` if nothing was added.
    pub async fn fill(&mut self, most: usize) -> Result<bool> {
        let before = self.filled;
        // Doubling keeps the work on a long row linear, though each try starts it afresh.
        let mut goal = (before + before.max(CHUNK)).min(most);
        if self.decoder.is_none() {
            goal = goal.min(before.saturating_add(self.raw.left() as usize));
        }
        if self.buffer.len() < goal + WINDOW {
            self.buffer.resize(goal + WINDOW, 0);
        }
        while self.filled < goal {
            let room = &mut self.buffer[self.filled..goal];
            let count = match &mut self.decoder {
                Some(decoder) => decoder.read(&mut self.raw, room).await?,
                None => self.raw.read(room).await?,
            };
            if count == 0 {
                break;
            }
            self.filled += count;
        }
        Ok(self.filled > before)
    }

    /// Ends a last line that has no line break.
    pub fn add_line_break(&mut self) {
        self.buffer.insert(self.filled, b'\n');
        self.filled += 1;
    }

    /// The bytes fetched since the last call.
    pub fn take_fetched(&mut self) -> usize {
        std::mem::take(&mut self.raw.fetched)
    }
}

/// A range of the text, or as much of it as there is.
pub async fn read_range(stored: &Stored, store: &Store, range: Range<u64>) -> Result<Vec<u8>> {
    let length = (range.end - range.start) as usize;
    let end = if stored.is_seekable() { range.end.min(stored.size) } else { range.end };
    let mut input = Input::open(stored, store, range.start..end).await?;
    while input.fill(length).await? {}
    input.buffer.truncate(input.filled);
    Ok(input.buffer)
}

/// Ranges of the file's own bytes, which must all be there. A store fetches near ones together.
pub async fn read_ranges(
    stored: &Stored,
    store: &Store,
    ranges: &[Range<u64>],
) -> Result<Vec<Bytes>> {
    let pieces = store.get_ranges(&stored.location.store_path()?, ranges).await;
    let pieces = pieces.map_err(store_error)?;
    let is_whole =
        |(piece, range): (&Bytes, &Range<u64>)| piece.len() as u64 == range.end - range.start;
    ensure!(pieces.iter().zip(ranges).all(is_whole), stored.changed());
    Ok(pieces)
}

pub async fn read_bytes(stored: &Stored, store: &Store, range: Range<u64>) -> Result<Bytes> {
    if range.is_empty() {
        return Ok(Bytes::new());
    }
    Ok(read_ranges(stored, store, &[range]).await?.pop().unwrap_or_default())
}

/// How a file is packed, and up to `length` of its first bytes as they are stored.
pub async fn stored_form(file: &Entry, store: &Store, length: usize) -> Result<(Stored, Vec<u8>)> {
    let mut stored = Stored::plain(file);
    let start = read_range(&stored, store, 0..length as u64).await?;
    if archive::is_zip(&start) {
        return Ok((archive::enter(stored, store).await?, start));
    }
    stored.compression = Compression::detect(file.location.name(), &start).map_err(|codec| {
        invalid!(
            "{} is compressed with {codec}, which cannot be read; unpack it, or use gzip or zstd",
            file.location
        )
    })?;
    Ok((stored, start))
}
