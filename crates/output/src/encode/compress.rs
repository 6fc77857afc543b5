//! Compresses a whole text file as Hadoop's codecs do.

use std::io::Write;

use anyhow::Result;
use bzip2::write::BzEncoder;
use flate2::write::{GzEncoder, ZlibEncoder};

/// Hadoop's readers of Snappy and LZ4 have a buffer of 256 KiB, which a block must fit even if
/// compression makes it larger.
const BLOCK_BYTES: usize = 128 << 10;

#[derive(Debug, Clone, Copy)]
pub enum Codec {
    Gzip,
    Deflate,
    Bzip2,
    Zstd,
    Snappy,
    Lz4,
}

impl Codec {
    /// Takes Spark's short names and Hadoop's class names. `None` is no compression.
    pub fn parse(name: &str) -> Result<Option<Codec>, String> {
        let lower = name.to_lowercase();
        let class = lower.strip_prefix("org.apache.hadoop.io.compress.");
        Ok(Some(match class.and_then(|class| class.strip_suffix("codec")).unwrap_or(&lower) {
            "none" | "uncompressed" => return Ok(None),
            "gzip" => Codec::Gzip,
            "deflate" | "default" => Codec::Deflate,
            "bzip2" => Codec::Bzip2,
            "zstd" | "zstandard" => Codec::Zstd,
            "snappy" => Codec::Snappy,
            "lz4" => Codec::Lz4,
            _ => {
                return Err(format!(
                    "`{name}` is not a codec for text; use gzip, bzip2, deflate, snappy, lz4, \
                     zstd or none"
                ));
            }
        }))
    }

    pub fn extension(self) -> &'static str {
        match self {
            Codec::Gzip => ".gz",
            Codec::Deflate => ".deflate",
            Codec::Bzip2 => ".bz2",
            Codec::Zstd => ".zst",
            Codec::Snappy => ".snappy",
            Codec::Lz4 => ".lz4",
        }
    }
}

pub enum Compressor {
    None,
    Gzip(GzEncoder<Vec<u8>>),
    Deflate(ZlibEncoder<Vec<u8>>),
    Bzip2(BzEncoder<Vec<u8>>),
    Zstd(zstd::Encoder<'static, Vec<u8>>),
    /// Each block is its plain length, its compressed length, and the compressed bytes.
    Blocks(fn(&[u8]) -> Result<Vec<u8>>),
}

impl Compressor {
    pub fn new(codec: Option<Codec>) -> Result<Compressor> {
        let Some(codec) = codec else { return Ok(Compressor::None) };
        Ok(match codec {
            Codec::Gzip => Compressor::Gzip(GzEncoder::new(Vec::new(), Default::default())),
            Codec::Deflate => Compressor::Deflate(ZlibEncoder::new(Vec::new(), Default::default())),
            Codec::Bzip2 => Compressor::Bzip2(BzEncoder::new(Vec::new(), Default::default())),
            Codec::Zstd => Compressor::Zstd(zstd::Encoder::new(Vec::new(), 0)?),
            Codec::Snappy => {
                Compressor::Blocks(|block| Ok(snap::raw::Encoder::new().compress_vec(block)?))
            }
            Codec::Lz4 => Compressor::Blocks(|block| Ok(lz4_flex::block::compress(block))),
        })
    }

    /// The next bytes of the file, which may be none yet.
    pub fn compress(&mut self, plain: Vec<u8>) -> Result<Vec<u8>> {
        let ready = match self {
            Compressor::None => return Ok(plain),
            Compressor::Gzip(stream) => stream.write_all(&plain).map(|()| stream.get_mut()),
            Compressor::Deflate(stream) => stream.write_all(&plain).map(|()| stream.get_mut()),
            Compressor::Bzip2(stream) => stream.write_all(&plain).map(|()| stream.get_mut()),
            Compressor::Zstd(stream) => stream.write_all(&plain).map(|()| stream.get_mut()),
            Compressor::Blocks(compress) => {
                let mut out = Vec::new();
                for block in plain.chunks(BLOCK_BYTES) {
                    let compressed = compress(block)?;
                    out.extend((block.len() as u32).to_be_bytes());
                    out.extend((compressed.len() as u32).to_be_bytes());
                    out.extend(compressed);
                }
                return Ok(out);
            }
        };
        Ok(std::mem::take(ready?))
    }

    pub fn finish(self) -> Result<Vec<u8>> {
        Ok(match self {
            Compressor::None | Compressor::Blocks(_) => Vec::new(),
            Compressor::Gzip(stream) => stream.finish()?,
            Compressor::Deflate(stream) => stream.finish()?,
            Compressor::Bzip2(stream) => stream.finish()?,
            Compressor::Zstd(stream) => stream.finish()?,
        })
    }
}
