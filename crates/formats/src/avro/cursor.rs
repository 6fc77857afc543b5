//! Avro's binary encoding of numbers, strings and lists.

use anyhow::{Context, Result, bail};

/// The bytes end in the middle of a value.
#[derive(Debug, thiserror::Error)]
#[error("a value is cut off")]
pub struct CutOff;

pub struct Cursor<'a> {
    pub rest: &'a [u8],
    /// How many more rows and elements there may be. Few kinds of value take no bytes at all.
    pub items_left: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(bytes: &'a [u8]) -> Cursor<'a> {
        const EMPTY_ITEMS: usize = 1 << 20;
        Cursor { rest: bytes, items_left: bytes.len() + EMPTY_ITEMS }
    }

    #[inline]
    pub fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        Ok(self.rest.split_off(..count).ok_or(CutOff)?)
    }

    #[inline]
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        Ok(self.take(N)?.try_into()?)
    }

    /// Seven bits in each byte, the lowest first. The lowest bit of all is the sign.
    #[inline]
    pub fn long(&mut self) -> Result<i64> {
        let mut bits = 0;
        for shift in (0..u64::BITS).step_by(7) {
            let byte = *self.rest.split_off_first().ok_or(CutOff)?;
            bits |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok((bits >> 1) as i64 ^ -((bits & 1) as i64));
            }
        }
        bail!("a number is too long")
    }

    #[inline]
    pub fn size(&mut self) -> Result<usize> {
        usize::try_from(self.long()?).ok().context("a length is negative")
    }

    #[inline]
    pub fn bytes(&mut self) -> Result<&'a [u8]> {
        let length = self.size()?;
        self.take(length)
    }

    /// The one of a union's branches, or of an enum's symbols, that the next number names.
    #[inline]
    pub fn choice<'c, T>(&mut self, choices: &'c [T]) -> Result<&'c T> {
        choices
            .get(self.long()? as usize)
            .context("a value is of no type or symbol that it may have")
    }

    pub fn count_items(&mut self, count: usize) -> Result<()> {
        let left = self.items_left.checked_sub(count).ok_or(CutOff);
        self.items_left = left.context("a block has more values than bytes")?;
        Ok(())
    }

    /// Calls `read` for each item of an array or a map, and gives their number.
    pub fn items(&mut self, mut read: impl FnMut(&mut Self) -> Result<()>) -> Result<usize> {
        let mut total = 0;
        loop {
            let count = match self.long()? {
                0 => return Ok(total),
                // The size in bytes follows a negative count.
                count @ ..0 => self.long().map(|_| count.unsigned_abs() as usize)?,
                count => count as usize,
            };
            self.count_items(count)?;
            (0..count).try_for_each(|_| read(self))?;
            total += count;
        }
    }
}
