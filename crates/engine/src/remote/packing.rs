//! Keeps a task's order and its answer small on the wire, however large the shuffle is.
//!
//! The list of the tasks that wrote a shuffle is sent to each executor once, and an order only
//! names it. Sizes by partition and by holder travel as packed numbers, outside the JSON.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use anyhow::{Context, Result};
use bytes::Bytes;
use lacrime_history::event::Volume;
use prost::Message;

use crate::executor::{TaskOrder, TaskResult};
use crate::shuffle::{Holder, Source};

/// A shorter list is not worth a call of its own.
const MAX_UNSHARED_OUTPUTS: usize = 32;

type Outputs = Arc<Vec<(u32, u64)>>;

#[derive(Message)]
struct PackedOrder {
    #[prost(bytes = "bytes", tag = "1")]
    plan: Bytes,
    #[prost(bytes = "vec", repeated, tag = "2")]
    splits: Vec<Vec<u8>>,
    #[prost(message, repeated, tag = "3")]
    sources: Vec<PackedSource>,
}

#[derive(Message)]
struct PackedSource {
    /// Among the order's inputs, followed by its keys.
    #[prost(uint64, tag = "1")]
    position: u64,
    #[prost(uint64, tag = "2")]
    listing: u64,
    #[prost(message, required, tag = "3")]
    volumes: PackedVolumes,
}

#[derive(Message)]
struct PackedVolumes {
    /// Bytes and rows in turn.
    #[prost(uint64, repeated, tag = "1")]
    figures: Vec<u64>,
}

impl PackedVolumes {
    fn new(volumes: impl Iterator<Item = Volume>) -> PackedVolumes {
        PackedVolumes { figures: volumes.flat_map(|volume| [volume.bytes, volume.rows]).collect() }
    }

    fn volumes(&self) -> impl Iterator<Item = Volume> {
        self.figures.as_chunks().0.iter().map(|&[bytes, rows]| Volume { bytes, rows })
    }
}

#[derive(Message)]
struct PackedListing {
    #[prost(uint64, tag = "1")]
    id: u64,
    #[prost(uint32, tag = "2")]
    stage: u32,
    /// As JSON.
    #[prost(bytes = "vec", tag = "3")]
    holders: Vec<u8>,
    #[prost(uint32, repeated, tag = "4")]
    positions: Vec<u32>,
    /// Each attempt's id, less the one before it.
    #[prost(sint64, repeated, tag = "5")]
    attempt_steps: Vec<i64>,
}

/// On the driver: the writers of one stage, packed once for all executors.
pub struct Listing {
    pub id: u64,
    pub stage: u32,
    pub bytes: Bytes,
    outputs: Outputs,
}

impl Listing {
    /// All readers of a finished stage share its `outputs`, by which the listing is found again.
    fn of(source: &Source) -> Result<Arc<Listing>> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        static IN_USE: Mutex<Vec<Weak<Listing>>> = Mutex::new(Vec::new());
        let mut in_use = IN_USE.lock().unwrap_or_else(PoisonError::into_inner);
        in_use.retain(|listing| listing.strong_count() > 0);
        let mut listings = in_use.iter().filter_map(Weak::upgrade);
        if let Some(known) = listings.find(|known| Arc::ptr_eq(&known.outputs, &source.outputs)) {
            return Ok(known);
        }
        let (id, stage, mut last) = (NEXT_ID.fetch_add(1, Ordering::Relaxed), source.stage, 0);
        let step = |&(_, attempt): &(u32, u64)| {
            attempt.wrapping_sub(std::mem::replace(&mut last, attempt)) as i64
        };
        let holders: Vec<&Holder> = source.holders.iter().map(|(holder, _)| holder).collect();
        let packed = PackedListing {
            id,
            stage,
            holders: serde_json::to_vec(&holders)?,
            positions: source.outputs.iter().map(|(position, _)| *position).collect(),
            attempt_steps: source.outputs.iter().map(step).collect(),
        };
        let (bytes, outputs) = (packed.encode_to_vec().into(), Arc::clone(&source.outputs));
        let listing = Arc::new(Listing { id, stage, bytes, outputs });
        in_use.push(Arc::downgrade(&listing));
        Ok(listing)
    }
}

fn sources(order: &mut TaskOrder) -> impl Iterator<Item = &mut Source> {
    order.inputs.iter_mut().map(|(_, source)| source).chain(&mut order.keys)
}

/// Moves all that is large from `order` to an attachment. The executor must be sent the listings first.
pub fn pack_order(order: &mut TaskOrder) -> Result<(Bytes, Vec<Arc<Listing>>)> {
    let splits = order.splits.iter_mut().map(|split| std::mem::take(&mut split.plan)).collect();
    let mut packed =
        PackedOrder { plan: std::mem::take(&mut order.plan), splits, sources: Vec::new() };
    let mut listings = Vec::new();
    for (position, source) in (0..).zip(sources(order)) {
        if source.outputs.len() > MAX_UNSHARED_OUTPUTS {
            let listing = Listing::of(source)?;
            let holders = std::mem::take(&mut source.holders).into_iter();
            let volumes = PackedVolumes::new(holders.map(|(_, volume)| volume));
            source.outputs = Outputs::default();
            packed.sources.push(PackedSource { position, listing: listing.id, volumes });
            listings.push(listing);
        }
    }
    Ok((packed.encode_to_vec().into(), listings))
}

/// On an executor: the listings that it has been sent, by id.
#[derive(Default)]
pub struct Listings(Mutex<HashMap<u64, ReceivedListing>>);

struct ReceivedListing {
    stage: u32,
    holders: Vec<Holder>,
    outputs: Outputs,
}

impl Listings {
    fn lock(&self) -> MutexGuard<'_, HashMap<u64, ReceivedListing>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn receive(&self, bytes: Bytes) -> Result<()> {
        let PackedListing { id, stage, holders, positions, attempt_steps } =
            Message::decode(bytes)?;
        let attempts = attempt_steps.into_iter().scan(0_u64, |attempt, step| {
            *attempt = attempt.wrapping_add_signed(step);
            Some(*attempt)
        });
        let outputs = Arc::new(positions.into_iter().zip(attempts).collect());
        let holders = serde_json::from_slice(&holders)?;
        self.lock().insert(id, ReceivedListing { stage, holders, outputs });
        Ok(())
    }

    pub fn discard(&self, stages: &[u32]) {
        self.lock().retain(|_, listing| !stages.contains(&listing.stage));
    }

    pub fn unpack_order(&self, mut order: TaskOrder, attachment: Bytes) -> Result<TaskOrder> {
        let packed = PackedOrder::decode(attachment)?;
        order.plan = packed.plan;
        order.splits.iter_mut().zip(packed.splits).for_each(|(split, plan)| split.plan = plan);
        let (listings, mut all) = (self.lock(), Vec::from_iter(sources(&mut order)));
        for PackedSource { position, listing, volumes } in packed.sources {
            let found = all.get_mut(position as usize).zip(listings.get(&listing));
            let (source, listing) =
                found.context("a task names shuffle output that is unknown here")?;
            source.holders = listing.holders.iter().cloned().zip(volumes.volumes()).collect();
            source.outputs = Arc::clone(&listing.outputs);
        }
        Ok(order)
    }
}

pub fn pack_result(mut result: TaskResult) -> (TaskResult, Bytes) {
    let partitions = result.iter_mut().flat_map(|output| std::mem::take(&mut output.partitions));
    let attachment = PackedVolumes::new(partitions).encode_to_vec().into();
    (result, attachment)
}

pub fn unpack_result(mut result: TaskResult, attachment: Bytes) -> Result<TaskResult> {
    if let Ok(output) = &mut result {
        output.partitions = PackedVolumes::decode(attachment)?.volumes().collect();
    }
    Ok(result)
}
