//! The end of an ORC file, which says what its columns are and where its stripes lie.

use std::ops::Range;

use anyhow::{Context, Result, bail, ensure};
use bytes::Bytes;
use datafusion::arrow::datatypes::{DataType, Field};
use lacrime_base::invalid;
use prost::Message;

use super::FORMAT;
use super::messages::{Footer, Metadata, PostScript, StripeStatistics, Type};
use super::schema::{Column, Kind};
use super::stream::{Packing, Stream};
use crate::input::{Store, read_bytes};
use crate::plan::Stored;
use crate::typed::{BlockCodec, unreadable};

const MAGIC: &[u8] = b"ORC";
const STRUCT: u32 = 12;

#[derive(Debug)]
pub struct Tail {
    pub packing: Packing,
    pub writer_version: u32,
    pub footer: Footer,
    /// A struct of the file's columns.
    pub root: Column,
    /// Where the statistics of the stripes are.
    metadata: Range<u64>,
    /// The bytes that were fetched from the file's end.
    last_bytes: Bytes,
}

impl Tail {
    pub async fn read(stored: &Stored, store: &Store, time_zone: &str) -> Result<Tail> {
        const FIRST_LOOK: u64 = 32 << 10;
        let damaged = |error| unreadable(&stored.location, FORMAT, error);
        let size = stored.size;
        let last_bytes = read_bytes(stored, store, size.saturating_sub(FIRST_LOOK)..size).await?;
        let (script, footer_at) = postscript(&last_bytes, size).map_err(damaged)?;
        let footer = fetch(stored, store, &last_bytes, footer_at.clone()).await?;
        Tail::decode(&script, footer, footer_at.start, last_bytes, time_zone).map_err(damaged)
    }

    fn decode(
        script: &PostScript,
        footer: Bytes,
        footer_start: u64,
        last_bytes: Bytes,
        time_zone: &str,
    ) -> Result<Tail> {
        let packing = packing(script)?;
        let is_bare = footer.is_empty();
        let mut footer: Footer =
            Stream::new(footer, packing).message().context("its footer cannot be decoded")?;
        if is_bare {
            footer.types.push(Type { kind: STRUCT, ..Type::default() });
        }
        let root = Column::read(&footer.types, 0, 0, time_zone)?;
        ensure!(root.ids.end == footer.types.len(), "its list of types is not a tree");
        refuse_what_is_misread(&footer, &root)?;

        let metadata_start = footer_start.checked_sub(script.metadata_length);
        let metadata = metadata_start.context("its footer is longer than the file")?..footer_start;
        let (mut rows, mut end) = (0_u64, 0);
        for stripe in &footer.stripes {
            let is_in_order = end <= stripe.offset && stripe.offset < stripe.end();
            ensure!(is_in_order && stripe.end() <= metadata.start, "a stripe is out of place");
            (rows, end) = (rows.saturating_add(stripe.rows), stripe.end());
        }
        ensure!(rows == footer.rows, "its stripes do not have as many rows as its footer says");
        let writer_version = script.writer_version;
        Ok(Tail { packing, writer_version, footer, root, metadata, last_bytes })
    }

    pub fn fields(&self) -> Vec<Field> {
        let DataType::Struct(fields) = &self.root.data_type else { return Vec::new() };
        fields.iter().map(|field| Field::clone(field)).collect()
    }

    /// Whether dates are in the old calendar, as they are unless the writer says otherwise.
    pub fn is_julian(&self) -> bool {
        const PROLEPTIC_GREGORIAN: u32 = 2;
        self.footer.calendar != PROLEPTIC_GREGORIAN
    }

    /// One for each stripe, or none at all.
    pub async fn stripe_statistics(
        &self,
        stored: &Stored,
        store: &Store,
    ) -> Result<Vec<StripeStatistics>> {
        let bytes = fetch(stored, store, &self.last_bytes, self.metadata.clone()).await?;
        let metadata = Stream::new(bytes, self.packing).message::<Metadata>();
        let metadata = metadata.context("its statistics cannot be decoded");
        let stripes =
            metadata.map_err(|error| unreadable(&stored.location, FORMAT, error))?.stripes;
        Ok(if stripes.len() == self.footer.stripes.len() { stripes } else { Vec::new() })
    }

    /// The bytes that one row of a column takes in memory, on average.
    pub fn row_size(&self, column: &Column) -> u64 {
        let statistics = self.footer.statistics.get(column.ids.clone()).unwrap_or_default();
        let sizes = statistics.iter().map(|column| {
            let text = column.strings.as_ref().map(|strings| strings.total_length);
            let length = text.or(column.binary.as_ref().map(|binary| binary.total_length));
            8.0 * column.values.unwrap_or(0) as f64 + length.unwrap_or(0) as f64
        });
        (sizes.sum::<f64>() / self.footer.rows.max(1) as f64) as u64
    }
}

async fn fetch(stored: &Stored, store: &Store, last: &Bytes, range: Range<u64>) -> Result<Bytes> {
    match range.start.checked_sub(stored.size - last.len() as u64) {
        Some(start) => Ok(last.slice(start as usize..(start + range.end - range.start) as usize)),
        None => read_bytes(stored, store, range).await,
    }
}

/// The last message of the file, and where the footer is.
fn postscript(last_bytes: &[u8], size: u64) -> Result<(PostScript, Range<u64>)> {
    const NO_END: &str = "it does not end as an ORC file does";
    // Hive leaves such a file for a bucket without rows.
    if last_bytes == MAGIC {
        return Ok((PostScript::default(), size..size));
    }
    let (&length, rest) = last_bytes.split_last().context(NO_END)?;
    let start = rest.len().checked_sub(length.into()).context(NO_END)?;
    let script = PostScript::decode(&rest[start..]).ok().context(NO_END)?;
    // Only the very first version of the format lacks the closing letters.
    let is_marked = script.magic.as_ref().map_or(script.version == [0, 11], |it| it == MAGIC);
    ensure!(is_marked && script.footer_length > 0, NO_END);
    let end = size - 1 - u64::from(length);
    let start = end.checked_sub(script.footer_length);
    Ok((script, start.context("its footer is longer than the file")?..end))
}

fn packing(script: &PostScript) -> Result<Packing> {
    /// A chunk's header has 23 bits for its length, but some writers ask for larger blocks.
    const LARGEST_BLOCK: u64 = 64 << 20;
    if let [major @ (1..), minor, ..] = script.version[..] {
        return Err(invalid!(
            "is in version {major}.{minor} of ORC, which cannot be read; write it as version 0.12"
        ));
    }
    let codec = match script.compression {
        0 => None,
        1 => Some(BlockCodec::Deflate),
        2 => Some(BlockCodec::Snappy),
        3 => Some(BlockCodec::Lzo),
        4 => Some(BlockCodec::Lz4),
        5 => Some(BlockCodec::Zstd),
        6 => {
            return Err(invalid!(
                "is compressed with brotli, which cannot be read; write it with zstd, zlib or snappy"
            ));
        }
        other => bail!("it has the unknown compression {other}"),
    };
    let block_size = script.block_size.unwrap_or(256 << 10).min(LARGEST_BLOCK) as usize;
    Ok(Packing { codec, block_size })
}

fn refuse_what_is_misread(footer: &Footer, root: &Column) -> Result<()> {
    const ACID: [&str; 6] =
        ["operation", "originalTransaction", "bucket", "rowId", "currentTransaction", "row"];
    let names = footer.types[0].field_names.iter().map(|name| name.to_lowercase());
    let problem = if root.kind != Kind::Struct {
        "holds single values and not rows; write them as a struct's field"
    } else if names.eq(ACID.map(str::to_lowercase)) {
        "is part of a transactional (ACID) Hive table, so it holds changes and not rows; copy the \
         table to one that is not transactional, and read that"
    } else if footer.encryption.as_ref().is_some_and(|keys| !keys.is_empty()) {
        "has encrypted columns, which cannot be read; write a copy without encryption"
    } else {
        return Ok(());
    };
    Err(invalid!("{problem}"))
}
