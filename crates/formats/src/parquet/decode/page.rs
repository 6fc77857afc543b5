//! A decompressed data page, in which any row can be found.

use std::ops::Range;

use anyhow::{Result, bail, ensure};
use bytes::Bytes;
use datafusion::arrow::array::NullBufferBuilder;
use datafusion::arrow::buffer::{BooleanBuffer, NullBuffer};
use datafusion::parquet::basic::Encoding;
use datafusion::parquet::column::page::Page;

use super::hybrid::{Codes, Validity};
use super::plain::{FlatType, Plain};
use super::simd::{self, SLACK};
use super::{Rows, cut_short};

/// To find one code costs about as much as to unpack this many.
const PICK_COST: usize = 12;

pub enum Values {
    Coded(Codes),
    Plain(Plain),
}

pub struct DataPage {
    /// In the row group.
    pub rows: Range<usize>,
    pub values: Values,
    validity: Option<Validity>,
}

/// Lists that are reused from one read to the next. They only grow, so they are cleared only once.
#[derive(Default)]
pub struct Scratch {
    without_nulls: Vec<u32>,
    all_rows: Vec<u32>,
}

/// The start of a list, with room for `length` numbers and what the kernels write past them.
pub fn room(list: &mut Vec<u32>, length: usize) -> &mut [u32] {
    if list.len() < length + SLACK {
        list.resize(length + SLACK, 0);
    }
    list
}

impl DataPage {
    pub fn new(page: Page, rows: Range<usize>, kind: &FlatType, is_optional: bool) -> Result<Self> {
        let (encoding, mut bytes) = (page.encoding(), page.buffer().clone());
        let validity = match page {
            Page::DataPageV2 { def_levels_byte_len, rep_levels_byte_len, .. } => {
                take(&mut bytes, rep_levels_byte_len as usize)?;
                let levels = take(&mut bytes, def_levels_byte_len as usize)?;
                if is_optional { Validity::new(&levels, rows.len())? } else { None }
            }
            _ if !is_optional => None,
            Page::DataPage { def_level_encoding: Encoding::RLE, .. } => {
                let length = simd::bits_at(&take(&mut bytes, 4)?, 0, 32);
                Validity::new(&take(&mut bytes, length as usize)?, rows.len())?
            }
            #[expect(deprecated)]
            Page::DataPage { def_level_encoding: Encoding::BIT_PACKED, .. } => {
                Some(Validity::of_bit_packed(&take(&mut bytes, rows.len().div_ceil(8))?))
            }
            _ => bail!("a page stores its nulls in an unknown way"),
        };
        let count = validity.as_ref().map_or(rows.len(), |valid| valid.rank(rows.len()) as usize);
        let values = match encoding {
            Encoding::PLAIN => Values::Plain(Plain::new(kind, bytes, count)?),
            Encoding::PLAIN_DICTIONARY | Encoding::RLE_DICTIONARY => {
                Values::Coded(Codes::new(bytes, count)?)
            }
            other => bail!("a page has the encoding {other}, which the footer does not list"),
        };
        Ok(DataPage { rows, values, validity })
    }

    pub fn has_nulls(&self) -> bool {
        self.validity.is_some()
    }

    /// The number of values before a row of the row group.
    #[inline]
    pub fn rank(&self, row: usize) -> u32 {
        let row = row - self.rows.start;
        self.validity.as_ref().map_or(row as u32, |validity| validity.rank(row))
    }

    /// Puts each row's code in `out`, or for plain values its position, and `null` for a null.
    /// `null` is the number of values that there are to choose from.
    pub fn picks(
        &self,
        rows: &Rows,
        null: u32,
        scratch: &mut Scratch,
        out: &mut [u32],
    ) -> Result<()> {
        let span = rows.span();
        match (rows, &self.values) {
            (Rows::All(_), _) => self.all_picks(span, null, &mut scratch.without_nulls, out)?,
            (Rows::Only(rows), Values::Plain(_)) => self.each_pick(rows, null, |at| at, out),
            (Rows::Only(rows), Values::Coded(codes)) if rows.len() * PICK_COST < span.len() => {
                let mut code_at = codes.picker(self.rank(span.start) as usize);
                let mut is_sound = true;
                let checked = |at| {
                    let code = code_at(at);
                    is_sound &= code < null;
                    code
                };
                self.each_pick(rows, null, checked, out);
                ensure!(is_sound, NO_SUCH_ENTRY);
            }
            (Rows::Only(rows), Values::Coded(_)) => {
                let all = room(&mut scratch.all_rows, span.len());
                self.all_picks(span.clone(), null, &mut scratch.without_nulls, all)?;
                for (slot, &row) in out.iter_mut().zip(*rows) {
                    *slot = all[row as usize - span.start];
                }
            }
        }
        Ok(())
    }

    fn all_picks(
        &self,
        rows: Range<usize>,
        null: u32,
        without_nulls: &mut Vec<u32>,
        out: &mut [u32],
    ) -> Result<()> {
        let positions = self.rank(rows.start)..self.rank(rows.end);
        let count = positions.len();
        let validity = self.validity.as_ref().filter(|_| count < rows.len());
        let picks = if validity.is_some() { room(without_nulls, count) } else { &mut *out };
        match &self.values {
            Values::Plain(_) => picks.iter_mut().zip(positions).for_each(|(slot, at)| *slot = at),
            Values::Coded(codes) => {
                codes.unpack(positions.start as usize..positions.end as usize, picks);
                let is_sound = picks[..count].iter().fold(true, |all, &code| all & (code < null));
                ensure!(is_sound, NO_SUCH_ENTRY);
            }
        }
        if let Some(validity) = validity {
            let bits = validity.bits(rows.start - self.rows.start..rows.end - self.rows.start);
            simd::spread(without_nulls, bits.bit_chunks().iter_padded(), null, out);
        }
        Ok(())
    }

    #[inline]
    fn each_pick(
        &self,
        rows: &[u32],
        null: u32,
        mut pick: impl FnMut(u32) -> u32,
        out: &mut [u32],
    ) {
        for (slot, &row) in out.iter_mut().zip(rows) {
            let row = row as usize - self.rows.start;
            *slot = match &self.validity {
                None => pick(row as u32),
                Some(validity) if validity.is_valid(row) => pick(validity.rank(row)),
                Some(_) => null,
            };
        }
    }

    /// `picks` and `null` are those of [`DataPage::picks`].
    pub fn append_nulls(&self, rows: &Rows, picks: &[u32], null: u32, to: &mut NullBufferBuilder) {
        let start = self.rows.start;
        to.append_buffer(&NullBuffer::new(match (&self.validity, rows) {
            (None, _) => return to.append_n_non_nulls(rows.len()),
            (Some(validity), Rows::All(rows)) => {
                validity.bits(rows.start - start..rows.end - start)
            }
            _ => BooleanBuffer::collect_bool(picks.len(), |row| picks[row] != null),
        }));
    }
}

const NO_SUCH_ENTRY: &str = "a value is not in its dictionary";

fn take(bytes: &mut Bytes, length: usize) -> Result<Bytes> {
    if length > bytes.len() { Err(cut_short()) } else { Ok(bytes.split_to(length)) }
}
