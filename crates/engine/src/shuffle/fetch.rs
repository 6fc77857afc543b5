//! Reads a stage's output from this executor and from others.
//!
//! Rows always come in the order of the tasks that wrote them, so that a sum of floating-point
//! numbers, or the first row of a group, is the same in every run.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Context, anyhow};
use datafusion::arrow::array::{RecordBatch, RecordBatchOptions};
use datafusion::arrow::compute::{cast, concat_batches};
use datafusion::arrow::datatypes::{Schema, SchemaRef};
use datafusion::error::{DataFusionError, Result};
use futures::stream::{self, BoxStream, StreamExt, TryStreamExt};
use lacrime_operator::error::into_datafusion;
use serde::{Deserialize, Serialize};
use tokio::runtime::Handle;
use tokio::sync::OnceCell;

use super::output::used_bytes;
use super::{Address, BATCH_ROWS, Holder, Piece, Selection, ShuffleStore, Source};
use crate::Credential;
use crate::remote::ShuffleClient;

/// The executor that holds some shuffle data must be taken for lost.
#[derive(Debug, Clone, thiserror::Error, Serialize, Deserialize)]
#[error("its shuffle data could not be read: {cause}")]
pub struct FetchFailed {
    pub executor: String,
    pub cause: String,
}

impl FetchFailed {
    pub fn within(error: &DataFusionError) -> Option<&FetchFailed> {
        lacrime_operator::error::causes(error).find_map(|cause| cause.downcast_ref())
    }
}

/// Smaller batches are joined, up to this size, since operators pay for each batch.
const MAX_JOINED_BYTES: usize = 1 << 20;

type Pieces = BoxStream<'static, anyhow::Result<Piece>>;

pub struct Fetcher {
    /// This executor's id and store, so that it does not connect to itself.
    own: Option<(String, Arc<ShuffleStore>)>,
    credential: Option<Credential>,
    /// Connections live on the process's main runtime, which tasks do not keep busy.
    network: Handle,
    /// By executor. A new executor may take the port of one that has ended.
    clients: Mutex<HashMap<String, Arc<OnceCell<ShuffleClient>>>>,
}

impl Fetcher {
    pub fn new(
        own: Option<(String, Arc<ShuffleStore>)>,
        credential: Option<Credential>,
    ) -> Arc<Fetcher> {
        Arc::new(Fetcher { own, credential, network: Handle::current(), clients: Mutex::default() })
    }

    pub fn is_remote(&self, holder: &Holder) -> bool {
        self.own.as_ref().is_none_or(|(id, _)| *id != holder.executor)
    }

    pub fn read(
        self: &Arc<Self>,
        source: Source,
        schema: SchemaRef,
    ) -> BoxStream<'static, Result<RecordBatch>> {
        if schema.fields().is_empty() {
            return stream::iter(rows_without_columns(source.volume().rows as usize)).boxed();
        }
        let streams = source.holders.iter().map(|_| (None, 0)).collect();
        let (fetcher, selections) = (Arc::clone(self), source.selections());
        let reader =
            Reader { fetcher, source, selections, schema, streams, position: 0, ahead: None };
        stream::try_unfold(reader, |mut reader| async move {
            Ok(reader.next_joined().await?.map(|batch| (batch, reader)))
        })
        .boxed()
    }

    async fn open(&self, holder: &Holder, selection: &Selection) -> anyhow::Result<Pieces> {
        let store = match (&holder.address, &self.own) {
            (Address::InProcess(store), _) => store,
            (_, Some((id, store))) if *id == holder.executor => store,
            (Address::Remote(authority), _) => {
                return self.client(&holder.executor, authority).await?.fetch(selection).await;
            }
        };
        Ok(stream::iter(store.read(selection)?).boxed())
    }

    async fn client(&self, executor: &str, authority: &str) -> anyhow::Result<ShuffleClient> {
        let slot = {
            let mut clients = self.clients.lock().unwrap_or_else(PoisonError::into_inner);
            Arc::clone(clients.entry(executor.to_owned()).or_default())
        };
        let connect = async || {
            let credential = self.credential.clone().context("this run has no credential")?;
            self.network.spawn(ShuffleClient::connect(authority.to_owned(), credential)).await?
        };
        slot.get_or_try_init(connect).await.cloned()
    }
}

/// Takes one stream from each holder, and moves among them from task to task.
struct Reader {
    fetcher: Arc<Fetcher>,
    source: Source,
    selections: Vec<Selection>,
    schema: SchemaRef,
    /// For each holder: its stream once opened, and the rows that it has given.
    streams: Vec<(Option<Pieces>, u64)>,
    /// In `source.outputs`.
    position: usize,
    /// A batch that was read, and was too large to join to those before it.
    ahead: Option<RecordBatch>,
}

impl Reader {
    async fn next_joined(&mut self) -> Result<Option<RecordBatch>> {
        let (mut batches, mut rows, mut bytes) = (Vec::new(), 0, 0);
        while let Some(batch) = self.next_batch().await? {
            let is_small = batch.num_rows() < BATCH_ROWS / 4;
            rows += batch.num_rows();
            bytes += if is_small { used_bytes(&batch) } else { 0 };
            if is_small && rows <= BATCH_ROWS && bytes <= MAX_JOINED_BYTES {
                batches.push(batch);
            } else if batches.is_empty() {
                return Ok(Some(batch));
            } else {
                self.ahead = Some(batch);
                break;
            }
        }
        match batches.len() {
            0 | 1 => Ok(batches.pop()),
            _ => Ok(Some(concat_batches(&self.schema, &batches)?)),
        }
    }

    async fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        if self.ahead.is_some() {
            return Ok(self.ahead.take());
        }
        while let Some(&(holder, _)) = self.source.outputs.get(self.position) {
            match self.next_of_task(holder).await {
                Ok(Some(batch)) => return conform(batch, &self.schema).map(Some),
                Ok(None) => self.position += 1,
                Err(error) => return Err(blame(&self.source.holders[holder as usize].0, error)),
            }
        }
        for ((holder, expected), (_, seen)) in self.source.holders.iter().zip(&self.streams) {
            if *seen != expected.rows {
                return Err(blame(holder, anyhow!("it gave {seen} of {} rows", expected.rows)));
            }
        }
        Ok(None)
    }

    /// `None` at the end of the task's output.
    async fn next_of_task(&mut self, position: u32) -> anyhow::Result<Option<RecordBatch>> {
        let (holder, expected) = &self.source.holders[position as usize];
        if expected.rows == 0 {
            return Ok(None);
        }
        let (stream, seen) = &mut self.streams[position as usize];
        let stream = match stream {
            Some(stream) => stream,
            None => {
                stream.insert(self.fetcher.open(holder, &self.selections[position as usize]).await?)
            }
        };
        let batch = stream.try_next().await?.context("the data ended early")?.into_batch()?;
        *seen += batch.as_ref().map_or(0, |batch| batch.num_rows() as u64);
        Ok(batch)
    }
}

/// A reader that has run out of file descriptors or memory would fail on any holder, so that is
/// its own error. Anything else counts against the holder.
fn blame(holder: &Holder, error: anyhow::Error) -> DataFusionError {
    let causes = error.chain().filter_map(|cause| cause.downcast_ref::<std::io::Error>());
    let remedy = causes.filter_map(std::io::Error::raw_os_error).find_map(|code| match code {
        libc::EMFILE | libc::ENFILE => Some("raise the limit on open files (ulimit -n)"),
        libc::ENOMEM | libc::ENOBUFS => Some("free some memory on this machine"),
        _ => None,
    });
    match remedy {
        Some(remedy) => into_datafusion(anyhow!("cannot read shuffle data: {error:#}; {remedy}")),
        None => DataFusionError::External(Box::new(FetchFailed {
            executor: holder.executor.clone(),
            cause: format!("{error:#}"),
        })),
    }
}

fn rows_without_columns(rows: usize) -> impl Iterator<Item = Result<RecordBatch>> {
    (0..rows).step_by(BATCH_ROWS).map(move |start| {
        let options = RecordBatchOptions::new().with_row_count(Some(BATCH_ROWS.min(rows - start)));
        Ok(RecordBatch::try_new_with_options(Arc::new(Schema::empty()), Vec::new(), &options)?)
    })
}

/// The reading stage's plan may name its fields differently, or differ in which may be null.
fn conform(batch: RecordBatch, schema: &SchemaRef) -> Result<RecordBatch> {
    let columns = batch.columns().iter().zip(schema.fields());
    let columns = columns.map(|(column, field)| match column.data_type() == field.data_type() {
        true => Ok(Arc::clone(column)),
        false => cast(column, field.data_type()),
    });
    let columns = columns.collect::<Result<_, _>>()?;
    let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
    Ok(RecordBatch::try_new_with_options(Arc::clone(schema), columns, &options)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_fault_of_the_holder_is_blamed_on_it() {
        let holder = Holder { executor: "2".into(), address: Address::Remote("node:1".into()) };
        let error = |code| blame(&holder, std::io::Error::from_raw_os_error(code).into());
        assert_eq!(FetchFailed::within(&error(libc::ENOENT)).unwrap().executor, "2");
        assert!(FetchFailed::within(&error(libc::EMFILE)).is_none());
        assert!(error(libc::EMFILE).to_string().contains("ulimit -n"));
    }
}
