//! The header and the blocks of an Avro file.
//!
//! The header and every block end with the file's marker, which is 16 random bytes. A block belongs
//! to the split in which the marker before it starts.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, ensure};
use lacrime_base::{invalid, units};

use super::FORMAT;
use super::cursor::{Cursor, CutOff};
use super::schema::Schema;
use crate::fault::quoted;
use crate::input::{Input, Store};
use crate::plan::Stored;
use crate::typed::{BlockCodec, unreadable};

/// The limit for a header, and for a block both packed and unpacked. Writers make blocks of 64 KB.
const LARGEST_BLOCK: usize = 256 << 20;

type Marker = [u8; 16];

pub struct Header {
    pub schema: Arc<Schema>,
    /// Whether Spark wrote the file's dates in the old calendar.
    pub is_julian: bool,
    /// The time zone in which it did so, if it said.
    pub julian_zone: Option<String>,
    codec: Option<BlockCodec>,
    marker: Marker,
}

impl Header {
    fn parse(cursor: &mut Cursor, time_zone: &str) -> Result<Header> {
        ensure!(cursor.take(4)? == b"Obj\x01", "it does not start as an Avro file does");
        let mut notes = HashMap::new();
        cursor.items(|cursor| {
            notes.insert(cursor.bytes()?, cursor.bytes()?);
            Ok(())
        })?;
        let marker = cursor.array()?;
        let note =
            |key: &str| notes.get(key.as_bytes()).map(|value| String::from_utf8_lossy(value));
        let schema = note("avro.schema").context("its header has no schema")?;
        let schema = serde_json::from_str(&schema).context("its schema is not JSON")?;
        let codec = match note("avro.codec").as_deref() {
            None | Some("null") => None,
            Some("deflate") => Some(BlockCodec::Deflate),
            Some("snappy") => Some(BlockCodec::Snappy),
            Some("zstandard") => Some(BlockCodec::Zstd),
            Some("bzip2") => Some(BlockCodec::Bzip2),
            Some("xz") => Some(BlockCodec::Xz),
            Some(other) => {
                return Err(invalid!(
                    "is compressed with {}, which cannot be read; write it with snappy or zstandard",
                    quoted(other)
                ));
            }
        };
        let is_julian = note("org.apache.spark.version").is_some_and(|version| {
            &*version < "3.0.0" || note("org.apache.spark.legacyDateTime").is_some()
        });
        let julian_zone = note("org.apache.spark.timeZone").map(String::from);
        let schema = Schema::of_rows(&schema, time_zone)?;
        Ok(Header { schema, is_julian, julian_zone, codec, marker })
    }
}

pub struct Blocks {
    stored: Stored,
    pub input: Input,
    /// How much of the input's chunk has been read.
    taken: usize,
    codec: Option<BlockCodec>,
    marker: Marker,
    /// No block is read whose marker starts here or later.
    end: u64,
}

impl Blocks {
    /// Reads the header, after which all blocks follow.
    pub async fn open(stored: &Stored, store: &Store, time_zone: &str) -> Result<(Header, Blocks)> {
        let input = Input::open(stored, store, 0..stored.size).await?;
        let (stored, end) = (stored.clone(), u64::MAX);
        let mut blocks = Blocks { stored, input, taken: 0, codec: None, marker: [0; 16], end };
        let header = blocks.parse(|cursor| Header::parse(cursor, time_zone)).await?;
        (blocks.codec, blocks.marker) = (header.codec, header.marker);
        Ok((header, blocks))
    }

    /// Leaves only the blocks of one split.
    pub async fn narrow_to(&mut self, split: Range<u64>, store: &Store) -> Result<()> {
        if split.end < self.stored.size {
            self.end = split.end;
        }
        if split.start <= self.last_marker() {
            return Ok(());
        }
        self.input = Input::open(&self.stored, store, split.start..self.stored.size).await?;
        while self.input.position < self.end && self.input.fill(LARGEST_BLOCK).await? {
            let text = self.input.chunk().text;
            if let Some(at) = memchr::memmem::find(text, &self.marker) {
                self.taken = at + size_of::<Marker>();
                return Ok(());
            }
            self.input.consume(text.len().saturating_sub(size_of::<Marker>() - 1));
        }
        self.end = 0;
        Ok(())
    }

    /// Judged by the first blocks.
    pub async fn estimated_rows(&mut self) -> Result<u64> {
        const ENOUGH: u64 = 32 << 10;
        let (start, mut rows) = (self.last_marker(), 0);
        while self.last_marker() - start < ENOUGH {
            let Some((count, _)) = self.next_packed().await? else { return Ok(rows) };
            rows = rows.saturating_add(count as u64);
        }
        let share = (self.last_marker() - start) as f64 / self.stored.text_size() as f64;
        Ok((rows as f64 / share) as u64)
    }

    /// Unpacks the next block into `rows`, and gives the number of rows in it.
    pub async fn next(&mut self, rows: &mut Vec<u8>) -> Result<Option<usize>> {
        let Some((count, place)) = self.next_packed().await? else { return Ok(None) };
        rows.clear();
        let packed = &self.input.chunk().text[place];
        unpack(self.codec, packed, rows).map_err(|error| self.damaged(error))?;
        Ok(Some(count))
    }

    pub fn damaged(&self, error: anyhow::Error) -> anyhow::Error {
        unreadable(&self.stored.location, FORMAT, error)
    }

    fn last_marker(&self) -> u64 {
        (self.input.position + self.taken as u64).saturating_sub(size_of::<Marker>() as u64)
    }

    /// The number of rows in the next block, and where it is in the input's chunk.
    async fn next_packed(&mut self) -> Result<Option<(usize, Range<usize>)>> {
        if self.last_marker() >= self.end
            || self.taken == self.input.chunk().text.len() && !self.fill().await?
        {
            return Ok(None);
        }
        let marker = self.marker;
        let block = |cursor: &mut Cursor| {
            let (count, length) = (cursor.size()?, cursor.size()?);
            ensure!(length <= LARGEST_BLOCK, too_large());
            cursor.take(length)?;
            ensure!(cursor.array()? == marker, "a block does not end with the file's marker");
            Ok((count, length))
        };
        let (count, length) = self.parse(block).await?;
        let end = self.taken - size_of::<Marker>();
        Ok(Some((count, end - length..end)))
    }

    /// Reads on until `parse` has all the bytes that it needs.
    async fn parse<T>(&mut self, parse: impl Fn(&mut Cursor) -> Result<T>) -> Result<T> {
        loop {
            let text = self.input.chunk().text;
            let mut cursor = Cursor::new(&text[self.taken..]);
            let (outcome, held) = (parse(&mut cursor), text.len() - self.taken);
            let error = match outcome {
                Ok(parsed) => {
                    self.taken = text.len() - cursor.rest.len();
                    return Ok(parsed);
                }
                Err(error) if !error.is::<CutOff>() => error,
                Err(_) if self.fill().await? => continue,
                Err(_) if held > LARGEST_BLOCK => anyhow!(too_large()),
                Err(_) => anyhow!("it ends in the middle of a block"),
            };
            return Err(self.damaged(error));
        }
    }

    async fn fill(&mut self) -> Result<bool> {
        self.input.consume(std::mem::take(&mut self.taken));
        self.input.fill(LARGEST_BLOCK + 64).await
    }
}

fn too_large() -> String {
    format!("a block is larger than the limit of {}", units::bytes(LARGEST_BLOCK as u64))
}

fn unpack(codec: Option<BlockCodec>, packed: &[u8], rows: &mut Vec<u8>) -> Result<()> {
    match codec {
        None => rows.extend_from_slice(packed),
        Some(BlockCodec::Snappy) => {
            let (packed, checksum) = packed.split_last_chunk().ok_or(CutOff)?;
            BlockCodec::Snappy.unpack(packed, LARGEST_BLOCK, rows)?;
            let is_sound = crc32fast::hash(rows) == u32::from_be_bytes(*checksum);
            ensure!(is_sound, "a block does not match its checksum");
        }
        Some(codec) => codec.unpack(packed, LARGEST_BLOCK, rows)?,
    }
    Ok(())
}
