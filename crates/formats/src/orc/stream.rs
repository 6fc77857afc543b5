//! One stream of an ORC file, unpacked a chunk at a time.

use anyhow::{Result, bail, ensure};
use bytes::{Buf, Bytes};
use prost::Message;

use crate::typed::BlockCodec;

/// How a file's streams are compressed.
#[derive(Debug, Clone, Copy, Default)]
pub struct Packing {
    pub codec: Option<BlockCodec>,
    /// The most that a chunk unpacks to.
    pub block_size: usize,
}

pub struct Stream {
    packing: Packing,
    packed: Bytes,
    ready: Vec<u8>,
    /// How much of `ready` has been read.
    position: usize,
}

impl Stream {
    pub fn new(packed: Bytes, packing: Packing) -> Stream {
        Stream { packing, packed, ready: Vec::new(), position: 0 }
    }

    /// Decodes the whole stream as one message.
    pub fn message<M: Message + Default>(mut self) -> Result<M> {
        const LARGEST: usize = 256 << 20;
        while !self.packed.is_empty() {
            self.unpack_chunk()?;
            ensure!(self.ready.len() <= LARGEST, "a footer is impossibly large");
        }
        Ok(M::decode(self.ready.as_slice())?)
    }

    #[inline]
    pub fn take(&mut self, count: usize) -> Result<&[u8]> {
        while self.ready.len() - self.position < count {
            self.unpack_chunk()?;
        }
        self.position += count;
        Ok(&self.ready[self.position - count..self.position])
    }

    #[inline]
    pub fn byte(&mut self) -> Result<u8> {
        Ok(self.take(1)?[0])
    }

    /// Seven bits in each byte, the lowest first.
    #[inline]
    pub fn varint(&mut self) -> Result<u128> {
        let mut value = 0;
        for shift in (0..u128::BITS).step_by(7) {
            let byte = self.byte()?;
            value |= u128::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }
        bail!("a number is too long")
    }

    #[inline(never)]
    fn unpack_chunk(&mut self) -> Result<()> {
        const PLAIN_CHUNK: usize = 64 << 10;
        const ENDS_EARLY: &str = "a column has fewer values than its stripe has rows";
        ensure!(!self.packed.is_empty(), ENDS_EARLY);
        self.ready.drain(..std::mem::take(&mut self.position));
        let Some(codec) = self.packing.codec else {
            let chunk = self.packed.split_to(self.packed.len().min(PLAIN_CHUNK));
            self.ready.extend_from_slice(&chunk);
            return Ok(());
        };
        let header = self.packed.try_get_uint_le(3).unwrap_or(u64::MAX);
        let (length, is_plain) = ((header >> 1) as usize, header & 1 == 1);
        ensure!(length <= self.packed.len(), "a block is longer than its stream");
        let chunk = self.packed.split_to(length);
        if is_plain {
            self.ready.extend_from_slice(&chunk);
            return Ok(());
        }
        codec.unpack(&chunk, self.packing.block_size, &mut self.ready)
    }
}
