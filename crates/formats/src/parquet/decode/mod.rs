//! Decodes the chosen rows of one column of a row group.
//!
//! Flat columns in the plain and dictionary encodings have a decoder of our own, which reaches any
//! row of a page without decoding those before it. The `parquet` crate reads all others, and also
//! parses and decompresses the pages of both.

mod flat;
mod hybrid;
mod library;
mod page;
mod plain;
mod simd;

use std::ops::Range;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use bytes::Bytes;
use datafusion::parquet::file::metadata::ColumnChunkMetaData;
use datafusion::parquet::file::serialized_reader::SerializedPageReader;

pub use self::flat::{Dictionary, FlatReader};
pub use self::library::LibraryReader;
pub use self::plain::FlatType;

/// Rows of a row group, in rising order. There is at least one.
///
/// A reader keeps only the pages that it may still need. So each request must be for some of the
/// rows of the request before it, or for rows after those.
#[derive(Debug, Clone)]
pub enum Rows<'a> {
    All(Range<usize>),
    Only(&'a [u32]),
}

impl<'a> Rows<'a> {
    pub fn len(&self) -> usize {
        match self {
            Rows::All(range) => range.len(),
            Rows::Only(rows) => rows.len(),
        }
    }

    /// From the first row to the last.
    fn span(&self) -> Range<usize> {
        match self {
            Rows::All(range) => range.clone(),
            Rows::Only(rows) => rows[0] as usize..rows[rows.len() - 1] as usize + 1,
        }
    }

    /// The rows before `end`, which is past the first, and the others if there are any.
    fn split_at(self, end: usize) -> (Rows<'a>, Option<Rows<'a>>) {
        match self {
            _ if self.span().end <= end => (self, None),
            Rows::All(range) => (Rows::All(range.start..end), Some(Rows::All(end..range.end))),
            Rows::Only(rows) => {
                let (before, after) = rows.split_at(rows.partition_point(|&row| row < end as u32));
                (Rows::Only(before), Some(Rows::Only(after)))
            }
        }
    }
}

/// Where a column's pages are in the file. Some writers give 0 as the place of a missing dictionary.
pub fn byte_range(chunk: &ColumnChunkMetaData, file_size: u64) -> Result<Range<u64>> {
    let dictionary = chunk.dictionary_page_offset().filter(|&offset| offset > 0);
    let start = u64::try_from(dictionary.unwrap_or(chunk.data_page_offset())).ok();
    let range = start.zip(u64::try_from(chunk.compressed_size()).ok());
    let range = range.map(|(start, length)| start..start + length);
    range.filter(|range| range.end <= file_size).ok_or_else(|| anyhow!("it lies outside the file"))
}

/// `bytes` are those of [`byte_range`].
fn pages(chunk: &ColumnChunkMetaData, bytes: Bytes) -> Result<SerializedPageReader<Bytes>> {
    let from_zero = ColumnChunkMetaData::builder(chunk.column_descr_ptr())
        .set_compression_codec(chunk.compression_codec())
        .set_total_compressed_size(bytes.len() as i64)
        .set_data_page_offset(0)
        .build()?;
    Ok(SerializedPageReader::new(Arc::new(bytes), &from_zero, 0, None)?)
}

#[cold]
fn cut_short() -> anyhow::Error {
    anyhow!("it has fewer values than the file says")
}
