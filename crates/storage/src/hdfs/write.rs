//! Writing a file, around two weaknesses of `hdfs-native`: it cannot avoid a dead DataNode when
//! it starts a block, and it sleeps half a second when a close comes a moment too early.

use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use anyhow::Result;
use bytes::Bytes;
use futures::FutureExt;
use hdfs_native::file::FileWriter;
use hdfs_native::{HdfsError, WriteOptions};

use super::{Call, Hdfs, errors, pause};
use crate::Location;

/// More than the client queues before it notices that a pipeline never worked.
const REPLAY_BYTES: u64 = 16 << 20;
/// The NameNode goes on offering a dead DataNode for ten minutes. Each new start is a new draw.
const MAX_RESTARTS: u32 = 24;
/// Each block is a new draw too, so a restarted file has few.
const RESTARTED_BLOCK_BYTES: u64 = 1 << 30;
const BLOCK_REPORT_WAIT: Duration = Duration::from_millis(12);

pub struct Writer {
    hdfs: Arc<Hdfs>,
    at: Location,
    file: FileWriter,
    written: u64,
    /// All that was written, while it is little enough to keep.
    replay: Option<Vec<Bytes>>,
    restarts: u32,
    /// The number of copies to ask for afterwards, when only one is being written.
    owed_replication: Option<u32>,
}

impl Hdfs {
    pub async fn create(self: &Arc<Self>, at: &Location) -> Result<Writer> {
        let file = self.start(at, self.write_options()).await?;
        Ok(Writer { replay: Some(Vec::new()), ..Writer::new(self, at, file) })
    }

    pub async fn append(self: &Arc<Self>, at: &Location) -> Result<Writer> {
        let call: Call<_> =
            Box::new(|client, path| async move { client.append(&path).await }.boxed());
        let file =
            self.call(at, call).await.map_err(|error| self.failure("append to", at, error))?;
        Ok(Writer::new(self, at, file))
    }

    /// As for Hadoop's own client, the settings on this machine count; else the NameNode's do.
    fn write_options(&self) -> WriteOptions {
        WriteOptions {
            block_size: self.site.get("dfs.blocksize").and_then(parse_block_size),
            replication: self
                .site
                .get("dfs.replication")
                .and_then(|copies| copies.trim().parse().ok()),
            permission: self.masked(0o666),
            overwrite: true,
            create_parent: true,
        }
    }

    async fn start(&self, at: &Location, options: WriteOptions) -> Result<FileWriter> {
        let call: Call<_> = Box::new(move |client, path| {
            let options = options.clone();
            async move { client.create(&path, options).await }.boxed()
        });
        self.call(at, call).await.map_err(|error| self.failure("create", at, error))
    }
}

/// `134217728` or `128m`.
fn parse_block_size(text: &str) -> Option<u64> {
    let text = text.trim().to_ascii_lowercase();
    let digits = text.trim_end_matches(['k', 'm', 'g']);
    let power = ["", "k", "m", "g"].iter().position(|unit| *unit == &text[digits.len()..])?;
    digits.parse::<u64>().ok()?.checked_mul(1 << (10 * power))
}

impl Writer {
    fn new(hdfs: &Arc<Hdfs>, at: &Location, file: FileWriter) -> Writer {
        Writer {
            hdfs: Arc::clone(hdfs),
            at: at.clone(),
            file,
            written: 0,
            replay: None,
            restarts: 0,
            owed_replication: None,
        }
    }

    pub async fn write(&mut self, bytes: Bytes) -> Result<()> {
        if self.written > REPLAY_BYTES {
            self.replay = None;
        }
        if let Some(replay) = &mut self.replay {
            replay.push(bytes.clone());
        }
        self.written += bytes.len() as u64;
        match self.file.write_bytes(bytes).await {
            Ok(_) => Ok(()),
            Err(error) => self.restart(error).await,
        }
    }

    pub async fn close(mut self) -> Result<()> {
        while let Err(error) = self.try_close().await {
            self.restart(error).await?;
        }
        self.hdfs.readers.clear();
        if let Some(copies) = self.owed_replication {
            let call: Call<_> = Box::new(move |client, path| {
                async move { client.set_replication(&path, copies).await }.boxed()
            });
            let asked = self.hdfs.call(&self.at, call).await;
            asked.map_err(|error| self.hdfs.failure("replicate", &self.at, error))?;
            self.hdfs.notice(&format!(
                "a DataNode cannot be reached, so a file in {} has one copy until HDFS makes more",
                self.at.join("..")
            ));
        }
        Ok(())
    }

    /// The first poll sends the last packet. Holding back the next one gives the DataNodes time
    /// to report the block, without which the NameNode turns the close down.
    async fn try_close(&mut self) -> hdfs_native::Result<()> {
        let mut closing = std::pin::pin!(self.file.close());
        if let Poll::Ready(closed) = futures::poll!(closing.as_mut()) {
            return closed;
        }
        if self.written > 0 {
            pause(BLOCK_REPORT_WAIT).await;
        }
        closing.await
    }

    /// Writes the file again from its start, if that may get past `error`.
    async fn restart(&mut self, mut error: HdfsError) -> Result<()> {
        loop {
            // A DataNode that is silent, not refusing, makes every attempt slow.
            let timed_out = matches!(&error, HdfsError::IOError(error) if error.kind() == std::io::ErrorKind::TimedOut);
            self.restarts += if timed_out { MAX_RESTARTS / 4 } else { 1 };
            let may_help = errors::is_transfer(&error) && self.restarts <= MAX_RESTARTS;
            let Some(replay) = self.replay.clone().filter(|_| may_help) else {
                return Err(self.hdfs.transfer_failure("write", &self.at, error));
            };
            let mut options = self.hdfs.write_options().block_size(RESTARTED_BLOCK_BYTES);
            // On a small cluster every pipeline holds the dead node, unless it has only one node.
            if self.restarts > 2 {
                if self.owed_replication.is_none() {
                    let status = self.hdfs.status(&self.at).await?;
                    self.owed_replication = status.map(|status| status.replication);
                }
                options = options.replication(1);
            }
            self.file = self.hdfs.start(&self.at, options).await?;
            let replayed = async {
                for bytes in replay {
                    self.file.write_bytes(bytes).await?;
                }
                Ok(())
            };
            match replayed.await {
                Ok(()) => return Ok(()),
                Err(next) => error = next,
            }
        }
    }
}
