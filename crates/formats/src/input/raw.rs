//! A range of a file's own bytes, from the local disk or from a store.

use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use anyhow::{Context, Result, bail};
use bytes::{Buf, Bytes};
use futures::StreamExt;
use futures::stream::BoxStream;
use lacrime_storage::store_error;
use object_store::GetOptions;

use super::Store;
use crate::plan::Stored;

pub struct Raw {
    pub name: String,
    medium: Medium,
    range: Range<u64>,
    pub fetched: usize,
}

enum Medium {
    /// Read on the task's own thread, straight into the buffer.
    Local(File),
    Remote(BoxStream<'static, object_store::Result<Bytes>>, Bytes),
    Nothing,
}

impl Raw {
    pub async fn open(stored: &Stored, store: &Store, range: Range<u64>) -> Result<Raw> {
        let name = stored.location.to_string();
        let medium = if range.is_empty() {
            Medium::Nothing
        } else if let Some(path) = stored.location.as_local() {
            Medium::Local(File::open(path).with_context(|| format!("cannot read {name}"))?)
        } else {
            let options = GetOptions { range: Some(range.clone().into()), ..GetOptions::default() };
            let found = store.get_opts(&stored.location.store_path()?, options).await;
            Medium::Remote(found.map_err(store_error)?.into_stream(), Bytes::new())
        };
        Ok(Raw { name, medium, range, fetched: 0 })
    }

    pub fn left(&self) -> u64 {
        self.range.end.saturating_sub(self.range.start)
    }

    pub async fn read(&mut self, into: &mut [u8]) -> Result<usize> {
        let wanted = self.left().min(into.len() as u64) as usize;
        let count = match &mut self.medium {
            _ if wanted == 0 => return Ok(0),
            Medium::Nothing => 0,
            Medium::Local(file) => file
                .read_at(&mut into[..wanted], self.range.start)
                .with_context(|| format!("cannot read {}", self.name))?,
            Medium::Remote(packets, packet) => {
                while packet.is_empty()
                    && let Some(next) = packets.next().await
                {
                    *packet = next.map_err(store_error)?;
                }
                let count = wanted.min(packet.len());
                packet.copy_to_slice(&mut into[..count]);
                count
            }
        };
        if count == 0 {
            bail!("{} became shorter while it was read; run the job again", self.name);
        }
        self.range.start += count as u64;
        self.fetched += count;
        Ok(count)
    }
}
