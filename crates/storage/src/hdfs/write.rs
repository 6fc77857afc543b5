//! Writing a file, around the weaknesses of `hdfs-native`. It cannot avoid a dead DataNode when it
//! starts a block, it does not wait for a NameNode that restarts, it computes only Reed-Solomon
//! parity, and it sleeps half a second when a close comes a moment too early.

use std::sync::{Arc, MutexGuard, PoisonError};
use std::task::Poll;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use bytes::Bytes;
use futures::FutureExt;
use hdfs_native::file::FileWriter;
use hdfs_native::{HdfsError, WriteOptions};
use lacrime_hadoop::{FileLayout, NameNode};

use super::call::ANSWER_WAIT;
use super::{Call, Hdfs, connect, errors, modes, pause};
use crate::Location;

/// More than the client queues before it notices that a pipeline never worked.
const REPLAY_BYTES: u64 = 16 << 20;
/// How long the NameNode, with its default settings, goes on offering a DataNode that has died.
const DEAD_NODE_OFFERED: Duration = Duration::from_secs(630);
/// Each new start of a file is a new chance of a pipeline without the dead DataNode.
const MAX_RESTARTS: u32 = 24;
/// Each further block may be given the dead DataNode, when it is too late to start again. So files
/// have few blocks while a DataNode is taken for dead.
const LARGE_BLOCK_BYTES: u64 = 1 << 30;
const BLOCK_REPORT_WAIT: Duration = Duration::from_millis(12);
/// A NameNode that answered this recently is taken to be still there.
const RECENT_ANSWER: Duration = Duration::from_millis(500);

pub struct Writer {
    hdfs: Arc<Hdfs>,
    at: Location,
    file: FileWriter,
    /// The file as it was opened.
    layout: FileLayout,
    /// The NameNode that was active then, and when a NameNode last answered this writer.
    name_node: Arc<NameNode>,
    answered: Instant,
    written: u64,
    /// All that was written, while it is little enough to keep.
    replay: Option<Vec<Bytes>>,
    restarts: u32,
    /// The number of copies to ask for afterwards, when only one is being written.
    owed_replication: Option<u32>,
}

impl Hdfs {
    pub async fn create(self: &Arc<Self>, at: &Location) -> Result<Writer> {
        let file = self.start(at, self.write_options()?).await?;
        let writer = Writer::new(self, at, file).await;
        if writer.is_err() {
            // The first error is the one worth telling.
            let _ = self.remove(at).await;
        }
        Ok(Writer { replay: Some(Vec::new()), ..writer? })
    }

    pub async fn append(self: &Arc<Self>, at: &Location) -> Result<Writer> {
        // A refusal after the file is opened would leave it locked.
        self.writable_layout(at).await?;
        let call: Call<_> =
            Box::new(|client, path| async move { client.native.append(&path).await }.boxed());
        let file =
            self.call(at, call).await.map_err(|error| self.failure("append to", at, error))?;
        Writer::new(self, at, file).await
    }

    /// Refuses a file whose parity the library would compute wrongly, which nobody would notice
    /// until a block was lost.
    async fn writable_layout(&self, at: &Location) -> Result<(FileLayout, Arc<NameNode>)> {
        let call: Call<_> = Box::new(|client, path| {
            async move {
                let layout = client.name_node.layout(&path).await.map_err(errors::from_ipc)?;
                Ok(layout.map(|layout| (layout, client.name_node)))
            }
            .boxed()
        });
        let found = self.call(at, call).await.map_err(|error| self.failure("write", at, error))?;
        let found = found.with_context(|| format!("cannot write {at}: it does not exist"))?;
        if let Some(codec) = found.0.codec.as_ref().filter(|codec| *codec != "rs") {
            bail!(
                "cannot write {at}: its folder's erasure-coding policy uses the {codec} codec, and \
                 lacrime computes only Reed-Solomon parity. Choose another folder, or give this one \
                 an RS policy or replication with `hdfs ec -setPolicy`"
            );
        }
        Ok(found)
    }

    fn failed_write(&self) -> MutexGuard<'_, Option<Instant>> {
        self.failed_write.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// As for Hadoop's own client, the settings on this machine count; else the NameNode's do.
    fn write_options(&self) -> Result<WriteOptions> {
        let block_size = match *self.failed_write() {
            Some(failed) if failed.elapsed() < DEAD_NODE_OFFERED => Some(LARGE_BLOCK_BYTES),
            _ => self.site.get("dfs.blocksize").and_then(parse_block_size),
        };
        Ok(WriteOptions {
            block_size,
            replication: self
                .site
                .get("dfs.replication")
                .and_then(|copies| copies.trim().parse().ok()),
            permission: 0o666 & !modes::umask(&self.site)?,
            overwrite: true,
            create_parent: true,
        })
    }

    async fn start(&self, at: &Location, options: WriteOptions) -> Result<FileWriter> {
        let call: Call<_> = Box::new(move |client, path| {
            let options = options.clone();
            async move { client.native.create(&path, options).await }.boxed()
        });
        let file = self.call(at, call).await.map_err(|error| self.failure("create", at, error))?;
        if let Some(mode) = self.inherited_mode(&at.join("..")).await? {
            self.set_mode(at, mode).await?;
        }
        Ok(file)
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
    async fn new(hdfs: &Arc<Hdfs>, at: &Location, file: FileWriter) -> Result<Writer> {
        let (layout, name_node) = hdfs.writable_layout(at).await?;
        Ok(Writer {
            layout,
            name_node,
            answered: Instant::now(),
            hdfs: Arc::clone(hdfs),
            at: at.clone(),
            file,
            written: 0,
            replay: None,
            restarts: 0,
            owed_replication: None,
        })
    }

    /// The library asks the NameNode for each new block and for the close, and a failure there
    /// cannot be tried again. So the waiting is done first, with a change that changes nothing:
    /// unlike a question, it is also refused in safe mode.
    async fn wait_for_name_node(&mut self) -> Result<()> {
        if self.answered.elapsed() < RECENT_ANSWER {
            return Ok(());
        }
        const UNCHANGED: u64 = u64::MAX;
        let call: Call<_> = Box::new(|client, path| {
            async move {
                client.native.set_times(&path, UNCHANGED, UNCHANGED).await?;
                Ok(client.name_node)
            }
            .boxed()
        });
        let answer = self.hdfs.call(&self.at, call).await;
        let active = answer.map_err(|error| self.hdfs.failure("write", &self.at, error))?;
        self.answered = Instant::now();
        // The open file still talks to the old NameNode, which may be cut off rather than down.
        if active.address() != self.name_node.address() && self.replay.is_some() {
            self.restart(HdfsError::IOError(std::io::ErrorKind::ConnectionReset.into())).await?;
        }
        Ok(())
    }

    fn starts_a_block(&self, length: u64) -> bool {
        let blocks = |end: u64| (self.layout.length + end).div_ceil(self.layout.block_size.max(1));
        blocks(self.written + length) > blocks(self.written)
    }

    pub async fn write(&mut self, bytes: Bytes) -> Result<()> {
        if self.starts_a_block(bytes.len() as u64) {
            self.wait_for_name_node().await?;
        }
        if self.written > REPLAY_BYTES {
            self.replay = None;
        }
        if let Some(replay) = &mut self.replay {
            replay.push(bytes.clone());
        }
        self.written += bytes.len() as u64;
        match with_deadline(self.file.write_bytes(bytes)).await {
            Ok(_) => Ok(()),
            Err(error) => self.restart(error).await,
        }
    }

    pub async fn close(mut self) -> Result<()> {
        self.wait_for_name_node().await?;
        while let Err(error) = with_deadline(self.try_close()).await {
            self.restart(error).await?;
        }
        self.hdfs.readers.clear();
        if let Some(copies) = self.owed_replication {
            let call: Call<_> = Box::new(move |client, path| {
                async move { client.native.set_replication(&path, copies).await }.boxed()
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
            if errors::is_transfer(&error) {
                *self.hdfs.failed_write() = Some(Instant::now());
            }
            // A DataNode that is silent, not refusing, makes every attempt slow.
            let timed_out = matches!(&error, HdfsError::IOError(error) if error.kind() == std::io::ErrorKind::TimedOut);
            self.restarts += if timed_out { MAX_RESTARTS / 4 } else { 1 };
            let may_help = (errors::is_transfer(&error)
                || errors::passing(&error, true, true).is_some())
                && self.restarts <= MAX_RESTARTS;
            let Some(replay) = self.replay.clone().filter(|_| may_help) else {
                return Err(self.explain(error).await);
            };
            let mut options = self.hdfs.write_options()?;
            // On a small cluster every pipeline holds the dead node, unless it has only one node.
            if self.restarts > 2 {
                if self.owed_replication.is_none() {
                    let status = self.hdfs.status(&self.at).await?;
                    self.owed_replication = status.map(|status| status.replication);
                }
                options = options.replication(1);
            }
            self.file = self.hdfs.start(&self.at, options).await?;
            (self.layout, self.name_node) = self.hdfs.writable_layout(&self.at).await?;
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

    /// The library gives the same error for a lost NameNode as for a lost DataNode.
    async fn explain(&self, error: HdfsError) -> anyhow::Error {
        if let HdfsError::IOError(_) = error {
            let name_node = Arc::clone(&self.name_node);
            let probe = async move { name_node.layout("/").await.map_err(errors::from_ipc) };
            if let Err(error) = super::on_io_threads(probe).await {
                return self.hdfs.failure("write", &self.at, error);
            }
        }
        self.hdfs.transfer_failure("write", &self.at, error)
    }
}

/// The library waits for ever on a NameNode that has been cut off.
async fn with_deadline<T>(
    work: impl Future<Output = hdfs_native::Result<T>>,
) -> hdfs_native::Result<T> {
    tokio::select! {
        biased;
        done = work => done,
        () = pause(ANSWER_WAIT * 5) => Err(connect::silence()),
    }
}
