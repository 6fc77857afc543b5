//! Reads the stripes that start within one split of an ORC file.

use std::ops::Range;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use async_trait::async_trait;
use lacrime_types::time::Zone;

use super::FORMAT;
use super::columns::{Decoder, Stripe, VALUE_STREAMS};
use super::messages::{self, StripeFooter};
use super::schema::Column;
use super::stream::Stream;
use super::tail::Tail;
use crate::batches::{Decoded, MAX_BYTES_A_BATCH, Scan, SplitReader};
use crate::input::{read_bytes, read_ranges};
use crate::plan::FilePlan;
use crate::typed::unreadable;

pub struct OrcSplit {
    scan: Arc<Scan>,
    plan: Arc<FilePlan>,
    tail: Tail,
    machine_zone: Zone,
    /// The stripes that are still to be read, the last first.
    pending: Vec<messages::Stripe>,
    decoders: Vec<Decoder>,
    rows_left: u64,
}

impl OrcSplit {
    pub async fn open(
        scan: Arc<Scan>,
        plan: Arc<FilePlan>,
        split: Range<u64>,
        machine_zone: &str,
    ) -> Result<OrcSplit> {
        let tail = Tail::read(&plan.file.stored, &scan.store, &scan.common.time_zone).await?;
        let stripes = tail.footer.stripes.iter().rev().copied();
        let pending = stripes.filter(|stripe| split.contains(&stripe.offset)).collect();
        let machine_zone = Zone::parse(machine_zone).map_err(anyhow::Error::msg)?;
        Ok(OrcSplit { scan, plan, tail, machine_zone, pending, decoders: Vec::new(), rows_left: 0 })
    }

    fn columns(&self) -> Result<Vec<&Column>> {
        let column = |position: usize| self.tail.root.children.get(position);
        let columns: Option<_> = self.plan.positions().map(column).collect();
        columns.with_context(|| self.plan.file.stored.changed())
    }

    fn damaged(&self, error: anyhow::Error) -> anyhow::Error {
        unreadable(&self.plan.file.stored.location, FORMAT, error)
    }

    /// Fetches only the streams of the columns that are read.
    async fn decoders_for(&self, at: &messages::Stripe) -> Result<Vec<Decoder>> {
        let (columns, stored, store) = (self.columns()?, &self.plan.file.stored, &self.scan.store);
        if columns.is_empty() {
            return Ok(Vec::new());
        }
        let footer = read_bytes(stored, store, at.footer_start()..at.end()).await?;
        let footer = Stream::new(footer, self.tail.packing).message::<StripeFooter>();
        let footer = footer.context("a stripe's footer cannot be decoded");
        let footer = footer.map_err(|error| self.damaged(error))?;
        let mut is_read = vec![false; self.tail.root.ids.end];
        columns.iter().for_each(|column| is_read[column.ids.clone()].fill(true));
        let places = stream_places(&footer, at, &is_read).map_err(|error| self.damaged(error))?;
        let (keys, ranges): (Vec<_>, Vec<_>) = places.into_iter().unzip();
        let streams = read_ranges(stored, store, &ranges).await?;
        let fetched: usize = streams.iter().map(|stream| stream.len()).sum();
        self.scan.input_bytes.add(fetched + at.footer_length as usize);

        let stripe = Stripe {
            footer,
            streams: keys.into_iter().zip(streams).collect(),
            packing: self.tail.packing,
            machine_zone: self.machine_zone,
            is_julian: self.tail.is_julian(),
        };
        let decoders = columns.iter().map(|column| Decoder::new(column, &stripe));
        decoders.collect::<Result<_>>().map_err(|error| self.damaged(error))
    }
}

/// A stream's column and kind, and where it lies in the file.
type StreamPlace = ((usize, u32), Range<u64>);

fn stream_places(
    footer: &StripeFooter,
    stripe: &messages::Stripe,
    is_read: &[bool],
) -> Result<Vec<StreamPlace>> {
    let (mut places, mut start) = (Vec::new(), stripe.offset);
    for stream in &footer.streams {
        let (column, end) = (stream.column as usize, start.saturating_add(stream.length));
        if is_read.get(column) == Some(&true) && VALUE_STREAMS.contains(&stream.kind) && end > start
        {
            places.push(((column, stream.kind), start..end));
        }
        start = end;
    }
    ensure!(start == stripe.footer_start(), "the streams of a stripe do not fill it");
    Ok(places)
}

#[async_trait]
impl SplitReader for OrcSplit {
    async fn next(&mut self) -> Result<Option<Decoded>> {
        while self.rows_left == 0 {
            self.decoders.clear();
            let Some(stripe) = self.pending.pop() else { return Ok(None) };
            (self.decoders, self.rows_left) = (self.decoders_for(&stripe).await?, stripe.rows);
        }
        let sizes = self.columns()?.into_iter().map(|column| self.tail.row_size(column));
        let fitting = MAX_BYTES_A_BATCH / sizes.fold(1, u64::saturating_add);
        let rows = self.rows_left.min(fitting.clamp(1, self.scan.batch_rows as u64)) as usize;
        self.rows_left -= rows as u64;
        let arrays = self.decoders.iter_mut().map(|decoder| decoder.read(rows, None));
        let arrays = arrays.collect::<Result<_>>().map_err(|error| self.damaged(error))?;
        Ok(Some(Decoded { rows, arrays: self.scan.fitted(arrays, &self.plan)? }))
    }
}
