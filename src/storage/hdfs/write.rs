//! Writing a file, around two weaknesses of `hdfs-native`: it cannot avoid a dead DataNode when
//! it starts a block, and it sleeps half a second when a close comes a moment too early.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use bytes::Bytes;
use futures::FutureExt;
use hdfs_native::file::FileWriter;
use hdfs_native::{Client, HdfsError, WriteOptions};

use super::{Call, Hdfs, errors, on_io_threads, pause};
use crate::storage::Location;

/// More than the client queues before it notices that a pipeline never worked.
const REPLAY_BYTES: u64 = 16 << 20;
/// The NameNode goes on offering a dead DataNode for ten minutes. Each new start is a new draw.
const MOST_RESTARTS: u32 = 24;
/// Each block is a new draw too, so a restarted file has few.
const RESTARTED_BLOCK_BYTES: u64 = 1 << 30;

pub struct Writer {
    hdfs: Arc<Hdfs>,
    at: Location,
    file: FileWriter,
    /// The file's length before this writer.
    earlier: u64,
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
        Ok(Writer { replay: Some(Vec::new()), ..Writer::new(self, at, file, 0) })
    }

    pub async fn append(self: &Arc<Self>, at: &Location) -> Result<Writer> {
        let call: Call<_> =
            Box::new(|client, path| async move { client.append(&path).await }.boxed());
        let file =
            self.call(at, call).await.map_err(|error| self.failure("append to", at, error))?;
        let earlier = self.status(at).await?.map_or(0, |entry| entry.size);
        Ok(Writer::new(self, at, file, earlier))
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
    fn new(hdfs: &Arc<Hdfs>, at: &Location, file: FileWriter, earlier: u64) -> Writer {
        Writer {
            hdfs: Arc::clone(hdfs),
            at: at.clone(),
            file,
            earlier,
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

    async fn try_close(&mut self) -> hdfs_native::Result<()> {
        let client = self.hdfs.client.get().filter(|_| self.written > 0);
        let Some(client) = client else { return self.file.close().await };
        let hurried =
            hurry_close(client.clone(), self.at.path().to_owned(), self.earlier + self.written);
        tokio::select! {
            biased;
            closed = self.file.close() => closed,
            Ok(()) = on_io_threads(hurried) => Ok(()),
        }
    }

    /// Writes the file again from its start, if that may get past `error`.
    async fn restart(&mut self, mut error: HdfsError) -> Result<()> {
        loop {
            // A DataNode that is silent, not refusing, makes every attempt slow.
            let timed_out = matches!(&error, HdfsError::IOError(error) if error.kind() == std::io::ErrorKind::TimedOut);
            self.restarts += if timed_out { MOST_RESTARTS / 4 } else { 1 };
            let may_help = errors::is_transfer(&error) && self.restarts <= MOST_RESTARTS;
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

/// Ends a close that the NameNode turned down because no DataNode had yet reported the last block.
///
/// The file has its full length only once that block is committed, which is after the DataNodes
/// acknowledged it. From then on, giving up the lease closes the file as soon as the report is in.
async fn hurry_close(client: Client, path: String, length: u64) -> hdfs_native::Result<()> {
    let is_full =
        async || Ok::<_, HdfsError>(client.get_file_info(&path).await?.length as u64 == length);
    for millis in [10, 10, 10, 20, 20, 40, 40, 80, 80, 160] {
        pause(Duration::from_millis(millis)).await;
        if is_full().await?
            && client.recover_lease(&path).await.is_ok_and(|is_closed| is_closed)
            && is_full().await?
        {
            return Ok(());
        }
    }
    Err(HdfsError::OperationFailed("the close is slow for another reason".to_owned()))
}
