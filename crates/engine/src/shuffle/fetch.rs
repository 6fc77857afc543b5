//! Reads a block of shuffle data from a local file or from another executor.

use std::collections::HashMap;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use ballista_core::client::BallistaClient;
use ballista_core::execution_plans::create_shuffle_path;
use ballista_core::execution_plans::sort_shuffle::{get_index_path, stream_sort_shuffle_partition};
use ballista_core::extension::BallistaConfigGrpcEndpoint;
use ballista_core::serde::scheduler::{PartitionId, ShuffleLayout};
use datafusion::arrow::array::{RecordBatch, RecordBatchOptions};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::arrow::ipc::reader::StreamReader;
use datafusion::error::{DataFusionError, Result};
use futures::stream::{self, BoxStream, StreamExt, TryStreamExt};
use serde::{Deserialize, Serialize};
use tokio::runtime::Handle;
use tokio::sync::{Mutex, OnceCell};

use crate::Credential;

/// Ballista files shuffles by job and stage. Our stage ids are unique in a run, so one job serves.
pub const JOB: &str = "shuffle";

pub fn stage_folder(executor_folder: &Path, stage: u32) -> PathBuf {
    executor_folder.join(JOB).join(stage.to_string())
}

/// Where an executor's files are found.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Address {
    /// An embedded executor's.
    Folder(PathBuf),
    Port {
        host: String,
        port: u16,
    },
}

/// What one task wrote for one partition of the next stage.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Block {
    pub executor: String,
    pub address: Address,
    pub stage: u32,
    pub partition: usize,
    pub file: Option<u64>,
    pub is_hashed: bool,
    pub rows: u64,
    pub bytes: u64,
}

/// The executor that holds a block must be taken for lost.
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

type Batches = BoxStream<'static, anyhow::Result<RecordBatch>>;

pub struct Fetcher {
    /// This executor's id and folder, so that it does not dial itself.
    own: Option<(String, PathBuf)>,
    credential: Option<Credential>,
    /// Connections live on the process's main runtime, which tasks do not keep busy.
    network: Handle,
    clients: Mutex<HashMap<Address, Arc<OnceCell<BallistaClient>>>>,
}

impl Fetcher {
    pub fn new(own: Option<(String, PathBuf)>, credential: Option<Credential>) -> Arc<Fetcher> {
        Arc::new(Fetcher { own, credential, network: Handle::current(), clients: Mutex::default() })
    }

    pub fn is_remote(&self, block: &Block) -> bool {
        self.own.as_ref().is_none_or(|(id, _)| *id != block.executor)
    }

    /// The blocks' rows, in order.
    pub fn read(
        self: &Arc<Self>,
        blocks: Vec<Block>,
        schema: SchemaRef,
    ) -> BoxStream<'static, Result<RecordBatch>> {
        let fetcher = Arc::clone(self);
        let width = schema.fields().len();
        stream::iter(blocks)
            .flat_map(move |block| Arc::clone(&fetcher).read_block(block, width))
            .map(move |batch| conform(batch?, &schema))
            .boxed()
    }

    fn read_block(
        self: Arc<Self>,
        block: Block,
        width: usize,
    ) -> BoxStream<'static, Result<RecordBatch>> {
        let (executor, rows) = (block.executor.clone(), block.rows);
        if width == 0 {
            return stream::iter(rows_without_columns(rows as usize)).boxed();
        }
        let batches = stream::once(async move { self.open(&block).await }).try_flatten().boxed();
        // A cut-off file or stream can end as if it were whole, so count.
        let counted = stream::try_unfold((batches, 0), move |(mut batches, seen)| async move {
            match batches.try_next().await? {
                Some(batch) => Ok(Some((batch.clone(), (batches, seen + batch.num_rows() as u64)))),
                None if seen == rows => Ok(None),
                None => Err(anyhow::anyhow!("a block has {seen} of its {rows} rows")),
            }
        });
        let blame = move |error: anyhow::Error| {
            let failed = FetchFailed { executor: executor.clone(), cause: format!("{error:#}") };
            DataFusionError::External(Box::new(failed))
        };
        counted.map_err(blame).boxed()
    }

    async fn open(&self, block: &Block) -> anyhow::Result<Batches> {
        let (host, port) = match (&block.address, &self.own) {
            (Address::Folder(folder), _) => return open_file(folder, block),
            (_, Some((id, folder))) if *id == block.executor => return open_file(folder, block),
            (Address::Port { host, port }, _) => (host, *port),
        };
        let slot = Arc::clone(self.clients.lock().await.entry(block.address.clone()).or_default());
        let mut client = slot.get_or_try_init(|| self.connect(host.clone(), port)).await?.clone();
        let id = PartitionId::new(&JOB.into(), block.stage as usize, block.partition);
        let layout = if block.is_hashed { ShuffleLayout::Sort } else { ShuffleLayout::Passthrough };
        let batches =
            client.fetch_partition(&block.executor, &id, block.file, layout, true).await?;
        Ok(batches.err_into().boxed())
    }

    async fn connect(&self, host: String, port: u16) -> anyhow::Result<BallistaClient> {
        // A merge holds many streams open and unread; they must not use up the connection's window.
        const STREAM_WINDOW: u32 = 1 << 20;
        const CONNECTION_WINDOW: u32 = i32::MAX as u32;
        let credential =
            self.credential.clone().ok_or_else(|| anyhow::anyhow!("this run has no credential"))?;
        let secure = BallistaConfigGrpcEndpoint::new(Arc::new(move |endpoint| {
            Ok(credential.secure(endpoint)?)
        }));
        let host = crate::remote::url_host(&host);
        let connecting = self.network.spawn(async move {
            let secure = Some(Arc::new(secure));
            BallistaClient::try_new(
                &host,
                port,
                usize::MAX,
                true,
                secure,
                1,
                0,
                CONNECTION_WINDOW,
                STREAM_WINDOW,
            )
            .await
        });
        Ok(connecting.await??)
    }
}

fn open_file(folder: &Path, block: &Block) -> anyhow::Result<Batches> {
    let stage = block.stage as usize;
    let path = create_shuffle_path(
        folder,
        &JOB.into(),
        stage,
        block.partition,
        block.file,
        block.is_hashed,
    )?;
    if block.is_hashed {
        let batches =
            stream_sort_shuffle_partition(&path, &get_index_path(&path), block.partition)?;
        return Ok(batches.err_into().boxed());
    }
    Ok(stream::iter(StreamReader::try_new_buffered(File::open(path)?, None)?).err_into().boxed())
}

fn rows_without_columns(rows: usize) -> impl Iterator<Item = Result<RecordBatch>> {
    const BATCH: usize = 8192;
    (0..rows).step_by(BATCH).map(move |start| {
        let options = RecordBatchOptions::new().with_row_count(Some(BATCH.min(rows - start)));
        let schema = Arc::new(datafusion::arrow::datatypes::Schema::empty());
        Ok(RecordBatch::try_new_with_options(schema, Vec::new(), &options)?)
    })
}

/// Flight unpacks dictionaries, and a decoded plan may name or mark its fields differently.
fn conform(batch: RecordBatch, schema: &SchemaRef) -> Result<RecordBatch> {
    let columns = batch.columns().iter().zip(schema.fields());
    let columns =
        columns.map(|(column, field)| cast(column, field.data_type())).collect::<Result<_, _>>()?;
    let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
    Ok(RecordBatch::try_new_with_options(Arc::clone(schema), columns, &options)?)
}
