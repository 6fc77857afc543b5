//! A range of a file as text, in one reused buffer that fits the processor's cache.

use std::fs::File;
use std::io::ErrorKind;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use bytes::{Buf, Bytes};
use encoding_rs::DecoderResult;
use futures::StreamExt;
use futures::stream::BoxStream;
use lacrime_base::invalid;
use lacrime_storage::{Entry, store_error};
use object_store::{GetOptions, ObjectStore};

use crate::archive::{self, Checker};
use crate::compression::{Compression, Unpacker};
use crate::plan::Stored;
use crate::respelling::Respeller;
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

struct Raw {
    name: String,
    medium: Medium,
    range: Range<u64>,
    fetched: usize,
}

enum Medium {
    /// Read on the task's own thread, straight into the buffer.
    Local(File),
    Remote(BoxStream<'static, object_store::Result<Bytes>>, Bytes),
    Nothing,
}

impl Raw {
    async fn open(stored: &Stored, store: &Store, range: Range<u64>) -> Result<Raw> {
        let name = stored.location.to_string();
        let medium = if range.is_empty() {
            Medium::Nothing
        } else if let Some(path) = stored.location.as_local() {
            Medium::Local(File::open(path).with_context(|| format!("cannot read {name}"))?)
        } else {
            let options = GetOptions { range: Some(range.clone().into()), ..GetOptions::default() };
            let found = store.get_opts(&stored.location.store_path()?, options).await;
            Medium::Remote(found.map_err(store_error)?.into_stream(), Bytes::new())
        };
        Ok(Raw { name, medium, range, fetched: 0 })
    }

    fn left(&self) -> u64 {
        self.range.end.saturating_sub(self.range.start)
    }

    async fn read(&mut self, into: &mut [u8]) -> Result<usize> {
        let wanted = self.left().min(into.len() as u64) as usize;
        let count = match &mut self.medium {
            _ if wanted == 0 => return Ok(0),
            Medium::Nothing => 0,
            Medium::Local(file) => file
                .read_at(&mut into[..wanted], self.range.start)
                .with_context(|| format!("cannot read {}", self.name))?,
            Medium::Remote(packets, packet) => {
                while packet.is_empty()
                    && let Some(next) = packets.next().await
                {
                    *packet = next.map_err(store_error)?;
                }
                let count = wanted.min(packet.len());
                packet.copy_to_slice(&mut into[..count]);
                count
            }
        };
        if count == 0 {
            bail!("{} became shorter while it was read; run the job again", self.name);
        }
        self.range.start += count as u64;
        self.fetched += count;
        Ok(count)
    }
}

/// Unpacks, turns into UTF-8 and respells, as far as each is needed.
struct Decoder {
    unpacker: Unpacker,
    checker: Option<Checker>,
    letters: Option<encoding_rs::Decoder>,
    respeller: Option<Respeller>,
    ready: Bytes,
    to_skip: usize,
    ended: bool,
}

impl Decoder {
    fn new(stored: &Stored, to_skip: usize) -> Result<Decoder> {
        Ok(Decoder {
            unpacker: Unpacker::new(stored.compression)?,
            checker: stored.member.as_ref().map(Checker::new),
            letters: stored.transcoded().map(|encoding| encoding.0.new_decoder()),
            respeller: stored.respelling.clone().map(Respeller::new),
            ready: Bytes::new(),
            to_skip,
            ended: false,
        })
    }

    async fn read(&mut self, raw: &mut Raw, into: &mut [u8]) -> Result<usize> {
        while self.ready.is_empty() && !self.ended {
            let bytes = self.unpack(raw).await?;
            self.ended = bytes.is_empty();
            if self.checker.as_mut().is_some_and(|checker| !checker.accepts(&bytes)) {
                bail!(
                    "{} is damaged (its data does not match its checksum); copy it again",
                    raw.name
                );
            }
            let mut text = self.transcode(bytes, &raw.name)?;
            if let Some(respeller) = &mut self.respeller {
                text = respeller.rewrite(&text, self.ended).with_context(|| {
                    format!("{} has the control character U+001F, which a separator of several characters rules out; remove it", raw.name)
                })?;
            }
            self.ready = text.into();
            let skipped = self.to_skip.min(self.ready.len());
            self.ready.advance(skipped);
            self.to_skip -= skipped;
        }
        let count = into.len().min(self.ready.len());
        self.ready.copy_to_slice(&mut into[..count]);
        Ok(count)
    }

    /// The next piece, which is empty only at the end.
    async fn unpack(&mut self, raw: &mut Raw) -> Result<Vec<u8>> {
        const PIECE: usize = 64 << 10;
        let mut bytes = vec![0; PIECE];
        loop {
            match self.unpacker.read(&mut bytes) {
                Ok(count) => {
                    bytes.truncate(count);
                    return Ok(bytes);
                }
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                Err(error) => bail!("{} is cut off or damaged ({error}); copy it again", raw.name),
            }
            let mut packed = vec![0; PIECE];
            let count = raw.read(&mut packed).await?;
            packed.truncate(count);
            let feed = self.unpacker.feed();
            (feed.bytes, feed.has_ended) = (packed.into(), count == 0);
        }
    }

    fn transcode(&mut self, bytes: Vec<u8>, name: &str) -> Result<Vec<u8>> {
        let Some(letters) = &mut self.letters else {
            return Ok(bytes);
        };
        let room = letters.max_utf8_buffer_length_without_replacement(bytes.len());
        let mut text = vec![0; room.unwrap_or_default()];
        match letters.decode_to_utf8_without_replacement(&bytes, &mut text, self.ended) {
            (DecoderResult::InputEmpty, _, written) => text.truncate(written),
            _ => bail!(
                "{name} is cut off, or is not {} text\nSet the dataset's `encoding` to the one that \
                 the file was saved in.",
                letters.encoding().name()
            ),
        }
        Ok(text)
    }
}
