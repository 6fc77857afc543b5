//! Recognises and unpacks compressed text, a bounded piece at a time.

use std::io::{self, BufRead, ErrorKind, Read};

use bytes::{Buf, Bytes};
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Compression {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
    /// Hadoop's `.deflate`, which is zlib.
    Deflate,
    /// Without zlib's header, as in a zip archive.
    RawDeflate,
    HadoopSnappy,
    HadoopLz4,
}

const EXTENSIONS: [&str; 8] = ["gz", "bz2", "xz", "zst", "zstd", "deflate", "snappy", "lz4"];

/// A file's name without the extension of a codec.
pub fn unpacked_name(name: &str) -> &str {
    match name.rsplit_once('.') {
        Some((stem, last)) if EXTENSIONS.iter().any(|known| known.eq_ignore_ascii_case(last)) => {
            stem
        }
        _ => name,
    }
}

impl Compression {
    /// By the file's first bytes, or, as Hadoop's codecs have no signature, by its name.
    /// `Err` names a codec that cannot be read.
    pub fn detect(name: &str, start: &[u8]) -> Result<Option<Compression>, &'static str> {
        let extension = name.rsplit_once('.').map(|(_, last)| last.to_ascii_lowercase());
        Ok(Some(match (start, extension.as_deref()) {
            ([], _) => return Ok(None),
            ([0x1f, 0x8b, ..], _) => Compression::Gzip,
            ([b'B', b'Z', b'h', b'1'..=b'9', rest @ ..], _)
                if rest.starts_with(b"1AY&SY") || rest.starts_with(b"\x17rE8P\x90") =>
            {
                Compression::Bzip2
            }
            ([0xfd, b'7', b'z', b'X', b'Z', ..], _) => Compression::Xz,
            ([0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..], _) => {
                Compression::Zstd
            }
            ([0x04, 0x22, 0x4d, 0x18, ..], _) => return Err("the `lz4` command"),
            ([0xff, 6, 0, 0, b's', b'N', ..] | [0x82, b'S', b'N', b'A', ..], _) => {
                return Err("a form of snappy that is not Hadoop's");
            }
            (_, Some("deflate")) | ([0x78, 0x9c, ..], _) => Compression::Deflate,
            (_, Some("snappy")) => Compression::HadoopSnappy,
            (_, Some("lz4")) => Compression::HadoopLz4,
            ([0, 0..=4, _, _, 0, 0..=4, _, _, 1..=255, ..], _) => {
                return Err("snappy or lz4, it seems, though its name does not say which");
            }
            (_, Some("lzo" | "lzo_deflate")) => return Err("LZO"),
            _ => return Ok(None),
        }))
    }
}

/// The compressed bytes that have arrived. It reports `WouldBlock` when it needs more.
#[derive(Default)]
pub struct Feed {
    pub bytes: Bytes,
    pub has_ended: bool,
}

impl Read for Feed {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(into)?;
        self.consume(count);
        Ok(count)
    }
}

impl BufRead for Feed {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        let must_wait = self.bytes.is_empty() && !self.has_ended;
        if must_wait { Err(ErrorKind::WouldBlock.into()) } else { Ok(&self.bytes) }
    }

    fn consume(&mut self, count: usize) {
        self.bytes.advance(count);
    }
}

/// Reads what its [`Feed`] unpacks to. Several streams may follow one another, as `cat` joins them.
pub enum Unpacker {
    Plain(Feed),
    Gzip(flate2::bufread::MultiGzDecoder<Feed>),
    Bzip2(bzip2::bufread::MultiBzDecoder<Feed>),
    Xz(liblzma::bufread::XzDecoder<Feed>),
    Zstd(zstd::stream::read::Decoder<'static, Feed>),
    Deflate(Zlib),
    Blocks(HadoopBlocks),
}

impl Unpacker {
    pub fn new(compression: Option<Compression>) -> io::Result<Unpacker> {
        let feed = Feed::default();
        Ok(match compression {
            None => Unpacker::Plain(feed),
            Some(Compression::Gzip) => Unpacker::Gzip(flate2::bufread::MultiGzDecoder::new(feed)),
            Some(Compression::Bzip2) => Unpacker::Bzip2(bzip2::bufread::MultiBzDecoder::new(feed)),
            Some(Compression::Xz) => {
                Unpacker::Xz(liblzma::bufread::XzDecoder::new_multi_decoder(feed))
            }
            Some(Compression::Zstd) => {
                Unpacker::Zstd(zstd::stream::read::Decoder::with_buffer(feed)?)
            }
            Some(codec @ (Compression::Deflate | Compression::RawDeflate)) => {
                let has_header = codec == Compression::Deflate;
                Unpacker::Deflate(Zlib { feed, has_header, stream: None })
            }
            Some(codec) => Unpacker::Blocks(HadoopBlocks {
                feed,
                is_snappy: codec == Compression::HadoopSnappy,
                packed: Vec::new(),
                left_in_block: 0,
                ready: Bytes::new(),
            }),
        })
    }

    pub fn feed(&mut self) -> &mut Feed {
        match self {
            Unpacker::Plain(feed)
            | Unpacker::Deflate(Zlib { feed, .. })
            | Unpacker::Blocks(HadoopBlocks { feed, .. }) => feed,
            Unpacker::Gzip(decoder) => decoder.get_mut(),
            Unpacker::Bzip2(decoder) => decoder.get_mut(),
            Unpacker::Xz(decoder) => decoder.get_mut(),
            Unpacker::Zstd(decoder) => decoder.get_mut(),
        }
    }

    pub fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        match self {
            Unpacker::Plain(feed) => feed.read(into),
            Unpacker::Gzip(decoder) => decoder.read(into),
            Unpacker::Bzip2(decoder) => decoder.read(into),
            Unpacker::Xz(decoder) => decoder.read(into),
            Unpacker::Zstd(decoder) => decoder.read(into),
            Unpacker::Deflate(decoder) => decoder.read(into),
            Unpacker::Blocks(decoder) => decoder.read(into),
        }
    }
}

pub struct Zlib {
    feed: Feed,
    has_header: bool,
    /// `None` between streams.
    stream: Option<flate2::Decompress>,
}

impl Zlib {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        loop {
            let packed = self.feed.fill_buf()?;
            if packed.is_empty() && self.stream.is_none() {
                return Ok(0);
            }
            let stream =
                self.stream.get_or_insert_with(|| flate2::Decompress::new(self.has_header));
            let before = (stream.total_in(), stream.total_out());
            let status = stream.decompress(packed, into, flate2::FlushDecompress::None)?;
            let (taken, count) = (stream.total_in() - before.0, stream.total_out() - before.1);
            self.feed.consume(taken as usize);
            if status == flate2::Status::StreamEnd {
                self.stream = None;
            } else if taken == 0 && count == 0 {
                return Err(ErrorKind::UnexpectedEof.into());
            }
            if count > 0 {
                return Ok(count as usize);
            }
        }
    }
}

/// Hadoop's framing of snappy and lz4. A block is its unpacked length, then chunks that each start
/// with their packed length. Both lengths are big-endian.
pub struct HadoopBlocks {
    feed: Feed,
    is_snappy: bool,
    /// The block header or the chunk that is being collected.
    packed: Vec<u8>,
    left_in_block: usize,
    ready: Bytes,
}

impl HadoopBlocks {
    /// Hadoop writes 256 KiB. A far larger length shows that the file is something else.
    const MAX_LENGTH: usize = 128 << 20;

    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        while self.ready.is_empty() {
            let is_between_blocks = self.left_in_block == 0 && self.packed.is_empty();
            if is_between_blocks && self.feed.fill_buf()?.is_empty() {
                return Ok(0);
            }
            self.collect(4)?;
            let length = self.packed.as_slice().get_u32() as usize;
            if length > Self::MAX_LENGTH {
                return Err(io::Error::other("a block has an impossible length"));
            }
            if self.left_in_block == 0 {
                self.left_in_block = length;
            } else {
                self.collect(4 + length)?;
                self.ready = self.unpack(&self.packed[4..])?.into();
                self.left_in_block -= self.ready.len();
            }
            self.packed.clear();
        }
        let count = into.len().min(self.ready.len());
        self.ready.copy_to_slice(&mut into[..count]);
        Ok(count)
    }

    fn collect(&mut self, length: usize) -> io::Result<()> {
        while self.packed.len() < length {
            let arrived = self.feed.fill_buf()?;
            let count = arrived.len().min(length - self.packed.len());
            if count == 0 {
                return Err(ErrorKind::UnexpectedEof.into());
            }
            self.packed.extend_from_slice(&arrived[..count]);
            self.feed.consume(count);
        }
        Ok(())
    }

    fn unpack(&self, chunk: &[u8]) -> io::Result<Vec<u8>> {
        const BEST_RATIO: usize = 256;
        let mut text = vec![0; self.left_in_block.min(chunk.len() * BEST_RATIO)];
        let count = match self.is_snappy {
            true => snap::raw::Decoder::new().decompress(chunk, &mut text)?,
            false => lz4_flex::block::decompress_into(chunk, &mut text)
                .map_err(|error| io::Error::other(error.to_string()))?,
        };
        text.truncate(count);
        Ok(text)
    }
}
