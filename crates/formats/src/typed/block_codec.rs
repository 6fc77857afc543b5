//! Unpacks the blocks of ORC and Avro files, each of which is compressed by itself.

use std::io::Read;

use anyhow::{Context, Result, ensure};
use lacrime_base::units;

use crate::panics::contained;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum BlockCodec {
    /// Without zlib's header.
    Deflate,
    Snappy,
    Lz4,
    Lzo,
    Zstd,
    Bzip2,
    Xz,
}

impl BlockCodec {
    /// Appends what `packed` unpacks to, which may be `limit` bytes at the most.
    pub fn unpack(self, packed: &[u8], limit: usize, into: &mut Vec<u8>) -> Result<()> {
        let start = into.len();
        self.unpack_up_to(packed, limit + 1, into).context("a block cannot be unpacked")?;
        let limit_text = || units::bytes(limit as u64);
        ensure!(into.len() - start <= limit, "a block unpacks to more than {}", limit_text());
        Ok(())
    }

    fn unpack_up_to(self, packed: &[u8], most: usize, into: &mut Vec<u8>) -> Result<()> {
        /// Neither snappy nor lz4 compresses better than this.
        const BEST_RATIO: usize = 256;
        let (start, room) = (into.len(), most.min(packed.len().saturating_mul(BEST_RATIO)));
        let mut drain = |reader: &mut dyn Read| reader.take(most as u64).read_to_end(into);
        let count = match self {
            BlockCodec::Deflate => drain(&mut flate2::bufread::DeflateDecoder::new(packed))?,
            BlockCodec::Zstd => drain(&mut zstd::stream::read::Decoder::with_buffer(packed)?)?,
            BlockCodec::Bzip2 => drain(&mut bzip2::bufread::BzDecoder::new(packed))?,
            BlockCodec::Xz => drain(&mut liblzma::bufread::XzDecoder::new(packed))?,
            BlockCodec::Lzo => {
                let bytes = contained(|| Ok(lzokay_native::decompress_all(packed, None)?))?;
                drain(&mut bytes.as_slice())?
            }
            BlockCodec::Snappy => {
                into.resize(start + snap::raw::decompress_len(packed)?.min(room), 0);
                snap::raw::Decoder::new().decompress(packed, &mut into[start..])?
            }
            BlockCodec::Lz4 => {
                into.resize(start + room, 0);
                let count = lz4_flex::block::decompress_into(packed, &mut into[start..]);
                count.map_err(anyhow::Error::msg)?
            }
        };
        into.truncate(start + count);
        Ok(())
    }
}
