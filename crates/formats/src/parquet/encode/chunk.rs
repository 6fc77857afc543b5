//! Compresses a column's pages, and describes them for the footer and the page index.

use std::cmp::Ordering;
use std::io::Write;

use anyhow::{Result, bail, ensure};
use bytes::Bytes;
use datafusion::parquet::basic::{Compression, Encoding, PageType, Type as Physical};
use datafusion::parquet::column::page::{CompressedPage, Page, PageWriter};
use datafusion::parquet::column::writer::ColumnCloseResult;
use datafusion::parquet::data_type::ByteArray;
use datafusion::parquet::file::metadata::{
    ColumnChunkMetaData, ColumnIndexBuilder, OffsetIndexBuilder, PageEncodingStats,
};
use datafusion::parquet::file::statistics::{Statistics, ValueStatistics};
use datafusion::parquet::file::writer::{SerializedPageWriter, TrackedWrite};
use datafusion::parquet::schema::types::ColumnDescPtr;

use super::values::Bounds;

#[derive(Default)]
pub struct PageFacts {
    pub rows: usize,
    pub nulls: usize,
    pub is_coded: bool,
    /// What its values would take in the plain encoding.
    pub plain_bytes: usize,
    /// `None` if all rows are null.
    pub bounds: Option<Bounds>,
    /// Bounds would leave NaN out, and Spark would then skip rows that it should find.
    pub has_nan: bool,
}

pub struct Chunk {
    column: ColumnDescPtr,
    codec: Compression,
    pages: Vec<(CompressedPage, PageFacts)>,
}

impl Chunk {
    pub fn knows(codec: Compression) -> bool {
        use Compression::*;
        matches!(codec, UNCOMPRESSED | SNAPPY | GZIP(_) | ZSTD(_) | LZ4_RAW)
    }

    pub fn new(column: ColumnDescPtr, codec: Compression) -> Chunk {
        Chunk { column, codec, pages: Vec::new() }
    }

    pub fn is_empty(&self) -> bool {
        self.pages.is_empty()
    }

    pub fn bytes(&self) -> usize {
        self.pages.iter().map(|(page, _)| page.compressed_size()).sum()
    }

    fn compressed(&self, page: Vec<u8>) -> Result<Bytes> {
        ensure!(page.len() < 1 << 31, "a few thousand values of a column take more than 2 GiB");
        let mut bytes = match self.codec {
            Compression::UNCOMPRESSED => page,
            Compression::SNAPPY => snap::raw::Encoder::new().compress_vec(&page)?,
            Compression::ZSTD(level) => zstd::bulk::compress(&page, level.compression_level())?,
            Compression::LZ4_RAW => lz4_flex::block::compress(&page),
            Compression::GZIP(level) => {
                let level = flate2::Compression::new(level.compression_level());
                let mut encoder = flate2::write::GzEncoder::new(Vec::new(), level);
                encoder.write_all(&page)?;
                encoder.finish()?
            }
            other => bail!("{other} is not supported for Parquet"),
        };
        bytes.shrink_to_fit();
        Ok(bytes.into())
    }

    pub fn push(&mut self, page: Vec<u8>, facts: PageFacts) -> Result<()> {
        let length = page.len();
        let page = Page::DataPage {
            buf: self.compressed(page)?,
            num_values: facts.rows as u32,
            encoding: if facts.is_coded { Encoding::RLE_DICTIONARY } else { Encoding::PLAIN },
            def_level_encoding: Encoding::RLE,
            rep_level_encoding: Encoding::RLE,
            statistics: None,
        };
        self.pages.push((CompressedPage::new(page, length), facts));
        Ok(())
    }

    pub fn finish(
        mut self,
        dictionary: Vec<u8>,
        entries: usize,
    ) -> Result<(Bytes, ColumnCloseResult)> {
        let mut sink =
            TrackedWrite::new(Vec::with_capacity(self.bytes() + dictionary.len() + 4096));
        let mut writer = SerializedPageWriter::new(&mut sink);
        let (mut first_page, mut uncompressed) = (0, 0);
        let coded = self.pages.iter().filter(|(_, facts)| facts.is_coded).count();
        if coded > 0 {
            let length = dictionary.len();
            let page = Page::DictionaryPage {
                buf: self.compressed(dictionary)?,
                num_values: entries as u32,
                encoding: Encoding::PLAIN,
                is_sorted: false,
            };
            let written = writer.write_page(CompressedPage::new(page, length))?;
            (first_page, uncompressed) = (written.bytes_written, written.uncompressed_size);
        }
        let (pages, facts): (Vec<_>, Vec<_>) = std::mem::take(&mut self.pages).into_iter().unzip();
        let mut places = OffsetIndexBuilder::new();
        for (page, facts) in pages.into_iter().zip(&facts) {
            let written = writer.write_page(page)?;
            uncompressed += written.uncompressed_size;
            places.append_row_count(facts.rows as i64);
            places.append_offset_and_size(written.offset as i64, written.compressed_size as i32);
        }
        let bytes = Bytes::from(sink.into_inner()?);

        let kinds = [
            (PageType::DICTIONARY_PAGE, Encoding::PLAIN, coded.min(1)),
            (PageType::DATA_PAGE, Encoding::RLE_DICTIONARY, coded),
            (PageType::DATA_PAGE, Encoding::PLAIN, facts.len() - coded),
        ];
        let kinds: Vec<_> = (kinds.into_iter().filter(|(.., count)| *count > 0))
            .map(|(page_type, encoding, count)| PageEncodingStats {
                page_type,
                encoding,
                count: count as i32,
            })
            .collect();
        let sum = |of: fn(&PageFacts) -> usize| facts.iter().map(of).sum::<usize>() as i64;
        let (rows, nulls) = (sum(|page| page.rows), sum(|page| page.nulls));
        let physical = self.column.physical_type();
        let text_bytes = sum(|page| page.plain_bytes) - 4 * (rows - nulls);
        let metadata = ColumnChunkMetaData::builder(self.column)
            .set_compression(self.codec)
            .set_encodings(kinds.iter().map(|kind| kind.encoding).chain([Encoding::RLE]).collect())
            .set_page_encoding_stats(kinds)
            .set_num_values(rows)
            .set_total_compressed_size(bytes.len() as i64)
            .set_total_uncompressed_size(uncompressed as i64)
            .set_dictionary_page_offset((coded > 0).then_some(0))
            .set_data_page_offset(first_page as i64)
            .set_unencoded_byte_array_data_bytes(
                (physical == Physical::BYTE_ARRAY).then_some(text_bytes),
            )
            .set_statistics(statistics(physical, &facts, nulls as u64));
        let mut index = ColumnIndexBuilder::new(physical);
        for page in &facts {
            let (least, greatest) = page.bounds.clone().unwrap_or_default();
            index.append(page.bounds.is_none(), least, greatest, page.nulls as i64);
        }
        let has_index = facts.iter().all(|page| !page.has_nan);
        let about = ColumnCloseResult {
            bytes_written: bytes.len() as u64,
            rows_written: rows as u64,
            metadata: metadata.build()?,
            bloom_filter: None,
            column_index: has_index.then(|| index.build()).transpose()?,
            offset_index: Some(places.build()),
        };
        Ok((bytes, about))
    }
}

fn statistics(physical: Physical, pages: &[PageFacts], nulls: u64) -> Statistics {
    fn merged<T: PartialOrd>(
        pages: &[PageFacts],
        nulls: u64,
        read: fn(&[u8]) -> T,
    ) -> ValueStatistics<T> {
        let has_bounds = pages.iter().all(|page| !page.has_nan);
        let bounds = || pages.iter().filter_map(|page| page.bounds.as_ref()).filter(|_| has_bounds);
        let order = |one: &T, other: &T| one.partial_cmp(other).unwrap_or(Ordering::Equal);
        let least = bounds().map(|(least, _)| read(least)).min_by(order);
        let greatest = bounds().map(|(_, greatest)| read(greatest)).max_by(order);
        ValueStatistics::new(least, greatest, None, Some(nulls), false)
    }
    // The least and greatest of numbers also go where readers before parquet-mr 1.10 look.
    macro_rules! of_numbers {
        ($number:ty) => {
            merged(pages, nulls, |plain| <$number>::from_le_bytes(plain.as_chunks().0[0]))
                .with_backwards_compatible_min_max(true)
                .into()
        };
    }
    match physical {
        Physical::INT32 => of_numbers!(i32),
        Physical::INT64 => of_numbers!(i64),
        Physical::FLOAT => of_numbers!(f32),
        Physical::DOUBLE => of_numbers!(f64),
        // Long text is cut short.
        _ => merged(pages, nulls, |plain| ByteArray::from(plain.to_vec()))
            .with_min_is_exact(false)
            .with_max_is_exact(false)
            .into(),
    }
}
